package kdf

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
)

type octets []byte

func (o *octets) UnmarshalText(text []byte) (err error) {
	*o, err = hex.DecodeString(string(text))
	return err
}

func (o octets) id() mcptt.KeyID { return mcptt.KeyID(binary.BigEndian.Uint32(o)) }

func TestVectors(t *testing.T) {
	var vectors struct {
		Masters []struct {
			Name       string
			Key, Rand  octets
			Session    Session `json:"cs_id"`
			Bundle     octets  `json:"csb_id"`
			MasterKey  octets  `json:"master_key"`
			MasterSalt octets  `json:"master_salt"`
		} `json:"master_keys"`
		GUKs []struct {
			Name  string
			User  mcptt.UserID
			GMK   octets
			GMKID octets `json:"gmk_id"`
			GUKID octets `json:"guk_id"`
		} `json:"guk_ids"`
	}
	data, err := os.ReadFile(testenv.Shared(t, "vectors", "srtp-keys.json"))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &vectors))
	require.Len(t, vectors.Masters, 9)
	require.Len(t, vectors.GUKs, 6)
	for _, v := range vectors.Masters {
		key, salt := Master(mcptt.NewSecret(v.Key), v.Rand, v.Session, v.Bundle.id())
		require.EqualValues(t, v.MasterKey, key, v.Name)
		require.EqualValues(t, v.MasterSalt, salt, v.Name)
	}
	for _, v := range vectors.GUKs {
		require.Equal(t, v.GUKID.id(), GUKID(mcptt.NewSecret(v.GMK), v.GMKID.id(), v.User), v.Name)
		require.Equal(t, v.GMKID.id(), GUKID(mcptt.NewSecret(v.GMK), v.GUKID.id(), v.User), v.Name)
	}
}

// No vector of these is known, so the input is spelt out.
func TestXMLKeys(t *testing.T) {
	const secret, parameters = "0123456789abcdef", "sip:a@b\x00\x07\x20\x00\x00\x01\x00\x04"
	key := mcptt.HopKey{ID: 0x20000001, User: "sip:a@B", Key: mcptt.NewSecret([]byte(secret))}
	for code, got := range map[string][]byte{"\x51": XMLCipher(key), "\x52": XMLSignature(key)} {
		h := hmac.New(sha256.New, []byte(secret))
		h.Write([]byte(code + parameters))
		require.Equal(t, h.Sum(nil)[16:], got)
	}
}
