package mediasec

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
)

func unhex(digits string) []byte { return must(hex.DecodeString(digits)) }

func TestPacketVectors(t *testing.T) {
	var vectors struct {
		Masters   []struct{ Name, Key, Rand string } `json:"master_keys"`
		Protected []struct{ Keys, Plain, Protected string }
	}
	require.NoError(t, json.Unmarshal(must(os.ReadFile(testenv.Shared(t, "vectors", "srtp-keys.json"))), &vectors))
	require.Len(t, vectors.Protected, 3)
	for _, v := range vectors.Protected {
		var key mcptt.Secret
		var rand []byte
		for _, m := range vectors.Masters {
			if m.Name == v.Keys {
				key, rand = mcptt.NewSecret(unhex(m.Key)), unhex(m.Rand)
			}
		}
		var from, to Protector
		switch v.Keys[:3] {
		case "pck":
			k := mcptt.CallKey{ID: 0x10000001, Key: key, Rand: rand}
			from, to = must(NewPrivate(k, Caller)), must(NewPrivate(k, Callee))
		case "csk":
			k := mcptt.HopKey{ID: 0x20000001, Key: key, Rand: rand}
			from, to = must(NewControl(k, LowerHalf, new(MemoryCounter))), must(NewControl(k, UpperHalf, new(MemoryCounter)))
		case "gmk":
			k := mcptt.GroupKey{ID: 0x00112233, Groups: []mcptt.GroupID{patrol}, Key: key, Rand: rand}
			ring := ringAt(&noon, alice, k)
			ring.rollover, ring.keys[k.ID].ours = 0, 0x01234567 // the vector names no user
			from, to = ring.Group(patrol), ringAt(&noon, bob, k).Group(patrol)
		}
		require.Equal(t, unhex(v.Protected), must(from.Seal(nil, unhex(v.Plain))), v.Keys)
		require.Equal(t, unhex(v.Plain), must(to.Open(nil, unhex(v.Protected))), v.Keys)
	}
}

func TestLibsrtpOpensOurPackets(t *testing.T) {
	compiler, program := testenv.Tool(t, "gcc"), filepath.Join(t.TempDir(), "unprotect")
	if _, err := os.Stat("/usr/include/srtp2/srtp.h"); err != nil && os.Getenv("CI") != "true" {
		t.Skip("libsrtp2-dev is not installed")
	}
	out, err := exec.CommandContext(t.Context(), compiler, "-o", program, "testdata/unprotect.c", "-lsrtp2").CombinedOutput()
	require.NoError(t, err, string(out))

	caller, callee := kinds[0].ends(1, 1)
	client, server := kinds[2].ends(1, 1)
	for _, c := range []struct {
		protocol string
		from     Protector
		kind     kind
		session  kdf.Session
		id       mcptt.KeyID
	}{
		{"rtp", caller, kinds[0], kdf.FromInitiator, pck(1).ID},
		{"rtp", callee, kinds[0], kdf.FromReceiver, pck(1).ID},
		{"rtcp", client, kinds[2], kdf.Control, csk(1).ID},
		{"rtcp", server, kinds[2], kdf.Control, csk(1).ID},
	} {
		key, salt := kdf.Master(secret(1), pck(1).Rand, c.session, c.id)
		args, want := []string{c.protocol, fmt.Sprintf("%x%x", key, salt), fmt.Sprintf("%x", kdf.Octets(c.id))}, []string{}
		for i := range uint16(4) {
			plain := c.kind.packet(65534 + i)
			protected := must(c.from.Seal(nil, plain))
			intact := hex.EncodeToString(protected)
			protected[13] ^= 1
			args, want = append(args, hex.EncodeToString(protected), intact), append(want, "refused", hex.EncodeToString(plain))
		}
		out, err := exec.CommandContext(t.Context(), program, args...).Output()
		require.NoError(t, err)
		require.Equal(t, want, strings.Fields(string(out)), "%s, session %d", c.protocol, c.session)
	}
}
