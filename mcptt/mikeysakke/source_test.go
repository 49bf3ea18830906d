package mikeysakke

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

func TestNewUserKeysRefuses(t *testing.T) {
	good, other := must(home().Issue(alice, 7)), must(home().Issue(bob, 7))
	for _, c := range []struct {
		want   string
		change func(*KeySet)
	}{
		{"empty", func(s *KeySet) { s.User = "" }},
		{"not issued", func(s *KeySet) { s.User = bob }},
		{"not issued", func(s *KeySet) { s.Period++ }},
		{"SSK and PVT were not issued", func(s *KeySet) { s.SigningKey = other.SigningKey }},
		{"SSK and PVT were not issued", func(s *KeySet) { s.ValidationToken = other.ValidationToken }},
		{"RSK was not issued", func(s *KeySet) { s.DecryptionKey = other.DecryptionKey }},
		{"RSK: not", func(s *KeySet) { s.DecryptionKey = mcptt.Secret{} }},
	} {
		set := good
		c.change(&set)
		_, err := home().domain.NewUserKeys(set)
		require.ErrorContains(t, err, c.want)
	}
	_, err := partner().domain.NewUserKeys(good)
	require.ErrorContains(t, err, "not issued")
	_, err = new(Domain).NewUserKeys(good)
	require.ErrorIs(t, err, errNoDomain)
}

// printed is v through every fmt verb, slog and JSON, also from inside an unexported field.
func printed(v any) string {
	var out bytes.Buffer
	for _, v := range []any{v, struct{ hidden any }{v}} {
		for _, verb := range strings.Fields("%v %+v %#v %s %q %x %X %d %b %o %c %U %e %t %p") {
			fmt.Fprintf(&out, verb, v)
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", v)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
		_ = json.NewEncoder(&out).Encode(v) // a refusal shows nothing either
	}
	return out.String()
}

// shows looks for the end of a secret as octets and as a limb, and for its start in base64.
func shows(text string, secret []byte) bool {
	tail := secret[len(secret)-8:]
	for _, form := range []string{
		string(tail), hex.EncodeToString(tail), strings.Trim(fmt.Sprintf("%d", tail), "[]"),
		strconv.FormatUint(binary.BigEndian.Uint64(tail), 10), base64.StdEncoding.EncodeToString(secret[:9]),
	} {
		if strings.Contains(text, form) {
			return true
		}
	}
	return false
}

func TestSecretsNeverPrint(t *testing.T) {
	key, _ := aliceToBob()
	set, keys := must(home().Issue(alice, home().domain.Period(noon))), keysOf(alice)
	seed := must(hex.DecodeString("5ec2e75eed0123456789abcdef012345"))
	m := must(New(Config{Source: home(), Clock: clockAt(noon), Rand: bytes.NewReader(seed)}))
	require.True(t, shows(printed(keys), keys.uid), "the search must find what is printed")

	for _, v := range []any{key, &key, set, &set, keys, *keys, keys.signing, keys.decryption, home(), m, *m} {
		text := printed(v)
		for _, secret := range [][]byte{key.Key.Bytes(), set.SigningKey.Bytes(), set.DecryptionKey.Bytes(), seed} {
			require.False(t, shows(text, secret), "%T", v)
		}
	}
}

func BenchmarkNewUserKeys(b *testing.B) {
	set := must(home().Issue(alice, 7))
	for b.Loop() {
		_, err := home().domain.NewUserKeys(set)
		require.NoError(b, err)
	}
}
