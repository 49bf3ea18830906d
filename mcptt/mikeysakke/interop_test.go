package mikeysakke

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/mikey"
)

func readVectors(t *testing.T, name string, into any) {
	t.Helper()
	data, err := os.ReadFile(testenv.Shared(t, "vectors", name))
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, into))
}

func unhex(digits string) []byte { return must(hex.DecodeString(digits)) }

func TestUIDVectors(t *testing.T) {
	var vectors []struct {
		Source, UID string
		URI         mcptt.UserID
		KMS         string `json:"kms_uri"`
		Length      uint64 `json:"key_period"`
		Offset      uint64 `json:"key_offset"`
		Period      Period `json:"key_period_no"`
		Time        int64  `json:"ntp_time"`
	}
	readVectors(t, "ts33180-uid-vectors.json", &vectors)
	require.Len(t, vectors, 6)
	for _, v := range vectors {
		d := &Domain{uri: v.KMS, period: v.Length, offset: v.Offset}
		require.Equal(t, unhex(v.UID), d.uid(v.URI, v.Period), v.Source)
		if v.Time != 0 {
			require.Equal(t, v.Period, d.Period(time.Unix(v.Time+mikey.NTPEpoch, 0)))
		}
	}
}

func TestVendorMessages(t *testing.T) {
	var vectors struct {
		KMS             map[string]string
		Users, Messages []map[string]string
	}
	readVectors(t, "mikey-sakke-imessage-vectors.json", &vectors)
	domain, err := NewDomain(Certificate{
		URI:               vectors.KMS["KmsUri"],
		KeyPeriod:         must(time.ParseDuration(vectors.KMS["UserKeyPeriod"] + "s")),
		KeyOffset:         must(time.ParseDuration(vectors.KMS["UserKeyOffset"] + "s")),
		EncryptionKey:     unhex(vectors.KMS["PubEncKey"]),
		AuthenticationKey: unhex(vectors.KMS["PubAuthKey"]),
	})
	require.NoError(t, err)
	source := routed{users: map[mcptt.UserID]Source{}}
	for _, v := range vectors.Users {
		user := mcptt.UserID(v["UserUri"])
		keys, err := domain.NewUserKeys(KeySet{
			User:            user,
			Period:          Period(must(strconv.Atoi(v["KeyPeriodNo"]))),
			DecryptionKey:   mcptt.NewSecret(unhex(v["UserDecryptKey"])),
			SigningKey:      mcptt.NewSecret(unhex(v["UserSigningKeySSK"])),
			ValidationToken: unhex(v["UserPubTokenPVT"]),
		})
		require.NoError(t, err)
		require.Equal(t, unhex(v["UserID"]), keys.uid)
		source.users[user] = fixed{domain: domain, keys: keys}
	}

	require.Len(t, vectors.Messages, 4)
	for _, v := range vectors.Messages {
		t.Run(v["name"], func(t *testing.T) {
			kind := v["name"][:3]
			raw := must(base64.StdEncoding.DecodeString(strings.TrimPrefix(v["I-MESSAGE"], "mikey ")))
			message, err := mikey.Decode(raw)
			require.NoError(t, err)
			require.Equal(t, raw, must(message.Encode()))
			require.Equal(t, unhex(v[kind+"-RAND"]), message.Rand)

			m := managerAt(source, message.Timestamp.Time(noon))
			from, to := mcptt.UserID(v["Initiator URI"]), mcptt.UserID(v["Responder URI"])
			expect := mcptt.KeyExpectation{Recipient: to, Signers: []mcptt.UserID{from}}
			key, err := m.OpenKey(t.Context(), raw, expect)
			switch kind {
			case "CSK":
				require.ErrorContains(t, err, "purpose tag")
				expect.Use = "log-on"
				csk, openErr := m.OpenCSK(t.Context(), raw, expect)
				key, err = mcptt.CallKey{ID: csk.ID, Peer: csk.User, Key: csk.Key}, openErr
			case "GMK":
				require.ErrorContains(t, err, "purpose tag")
				gmk, openErr := m.OpenGMK(t.Context(), raw, expect)
				require.False(t, gmk.Revoked)
				key, err = mcptt.CallKey{ID: gmk.ID, Peer: from, Key: gmk.Key}, openErr
			}
			require.NoError(t, err)
			require.Equal(t, unhex(v[kind]), key.Key.Bytes())
			require.Equal(t, from, key.Peer)
			require.Equal(t, v[kind+"-ID"], fmt.Sprintf("%08x", uint32(key.ID)))

			// SAKKE is deterministic, so the sending side must give the vendor's octets too.
			ours, err := domain.encryption.Encapsulate(source.users[to].(fixed).keys.uid, [16]byte(key.Key.Bytes()))
			require.NoError(t, err)
			require.Equal(t, message.SAKKE.Data, ours)
		})
	}
}

func TestWiresharkReadsOurMessage(t *testing.T) {
	key, message := aliceToBob()
	const mikeyPort = "2269"
	wrap := exec.CommandContext(t.Context(), testenv.Tool(t, "text2pcap"), "-q", "-u", mikeyPort+","+mikeyPort, "-", "-")
	wrap.Stdin = strings.NewReader(fmt.Sprintf("000000 % x\n", message))
	capture, err := wrap.Output()
	require.NoError(t, err)

	read := exec.CommandContext(t.Context(), testenv.Tool(t, "tshark"), "-n", "-r", "-", "-T", "fields")
	var want []string
	for _, field := range [][2]string{
		{"mikey.type", "26"},
		{"mikey.csb_id", fmt.Sprintf("0x%08x", uint32(key.ID))},
		{"mikey.id.role", "1,2,6,7"},
		{"mikey.id.data", "sip:alice@example.org,sip:bob@example.org,kms.example.org,kms.example.org"},
		{"mikey.sakke.len", "273"},
		{"mikey.sign.type", "2"},
		{"mikey.sign.len", "129"},
		{"_ws.malformed", ""},
	} {
		read.Args, want = append(read.Args, "-e", field[0]), append(want, field[1])
	}
	read.Stdin = bytes.NewReader(capture)
	got, err := read.Output()
	require.NoError(t, err)
	require.Equal(t, strings.Join(want, "\t")+"\n", string(got))
}
