package mediasec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

const (
	alice, bob   mcptt.UserID  = "sip:alice@example.org", "sip:bob@example.org"
	patrol, fire mcptt.GroupID = "sip:patrol@example.org", "sip:fire@example.org"
)

var noon = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func secret(seed byte) mcptt.Secret { return mcptt.NewSecret(bytes.Repeat([]byte{seed}, 16)) }

func pck(seed byte) mcptt.CallKey {
	return mcptt.CallKey{ID: 0x10000001, Key: secret(seed), Rand: []byte("rand")}
}
func csk(seed byte) mcptt.HopKey {
	return mcptt.HopKey{ID: 0x20000001, Key: secret(seed), Rand: []byte("rand")}
}

func gmk(id mcptt.KeyID, seed byte) mcptt.GroupKey {
	return mcptt.GroupKey{ID: id, Groups: []mcptt.GroupID{patrol}, Key: secret(seed), Rand: []byte("rand")}
}

func ringAt(now *time.Time, user mcptt.UserID, keys ...mcptt.GroupKey) *Keyring {
	r := NewKeyring(user, mcptt.ClockFunc(func() time.Time { return *now }))
	for _, key := range keys {
		must(0, r.Add(key))
	}
	return r
}

func speech(ssrc uint32, sequence uint16) []byte {
	header := append(binary.BigEndian.AppendUint16([]byte{0x80, 97}, sequence), 0, 0, 1, 64)
	return append(binary.BigEndian.AppendUint32(header, ssrc), "thirty-three octets of one frame."...)
}

func floorMessage(ssrc uint32) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0x81, 204, 0, 3}, ssrc), "MCPT\x00\x02\x07\x00"...)
}

// kind makes the two ends of a leg, each under the key of its own seed.
type kind struct {
	name     string
	overhead int
	packet   func(n uint16) []byte
	ends     func(ours, theirs byte) (Protector, Protector)
}

var kinds = []kind{
	{"private", 20, func(n uint16) []byte { return speech(7, n) }, func(a, b byte) (Protector, Protector) {
		return must(NewPrivate(pck(a), Caller)), must(NewPrivate(pck(b), Callee))
	}},
	{"group", 28, func(n uint16) []byte { return speech(7, n) }, func(a, b byte) (Protector, Protector) {
		return ringAt(&noon, alice, gmk(1, a)).Group(patrol), ringAt(&noon, bob, gmk(1, b)).Group(patrol)
	}},
	{"control", 24, func(uint16) []byte { return floorMessage(7) }, func(a, b byte) (Protector, Protector) {
		return must(NewControl(csk(a), LowerHalf, new(MemoryCounter))), must(NewControl(csk(b), UpperHalf, new(MemoryCounter)))
	}},
}

func eachKind(t *testing.T, test func(*testing.T, kind)) {
	for _, k := range kinds {
		t.Run(k.name, func(t *testing.T) { test(t, k) })
	}
}

func requireRejected(t *testing.T, p Protector, packet []byte) {
	t.Helper()
	plain, err := p.Open(nil, packet)
	require.ErrorIs(t, err, ErrRejected)
	require.Nil(t, plain)
}

func TestEachEndOpensWhatTheOtherSealed(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		a, b := k.ends(1, 1)
		for i := range uint16(8) {
			plain := k.packet(65532 + i) // across a rollover
			fromA := must(a.Seal(nil, plain))
			require.Len(t, fromA, len(plain)+k.overhead)
			require.False(t, bytes.Contains(fromA, plain[12:]))
			require.Equal(t, plain, must(b.Open(nil, fromA)))

			buffer := slices.Grow(bytes.Clone(plain), 64)
			fromB := must(b.Seal(buffer, buffer))
			require.NotEqual(t, fromA[:len(plain)], fromB[:len(plain)], "the two directions share a key stream")
			require.Equal(t, plain, must(a.Open(fromB, fromB)))
		}
	})
}

func TestOnlyTheVeryPacketOpensAndOnlyOnce(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		for _, reversed := range []bool{false, true} {
			a, b := k.ends(1, 1)
			strangerA, stranger := k.ends(2, 2)
			if reversed {
				a, b, stranger = b, a, strangerA
			}
			first, second := must(a.Seal(nil, k.packet(1))), must(a.Seal(nil, k.packet(2)))
			for bit := range 8 * len(first) {
				flipped := bytes.Clone(first)
				flipped[bit/8] ^= 1 << (bit % 8)
				requireRejected(t, b, flipped)
				requireRejected(t, b, first[:bit/8])
			}
			requireRejected(t, b, k.packet(1))
			requireRejected(t, stranger, first)
			requireRejected(t, a, first)
			for _, packet := range [][]byte{second, first} {
				must(b.Open(nil, packet))
				requireRejected(t, b, packet)
			}
			_, err := a.Seal(nil, []byte{0x80})
			require.ErrorContains(t, err, "too short")
		}
	})
}

func TestBothDirectionsRunAtOnce(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		a, b := k.ends(1, 1)
		var wg sync.WaitGroup
		for _, ends := range [][2]Protector{{a, b}, {b, a}} {
			wg.Go(func() {
				for n := range uint16(100) {
					_, err := ends[1].Open(nil, must(ends[0].Seal(nil, k.packet(n))))
					assert.NoError(t, err)
				}
			})
		}
		wg.Wait()
	})
}

func TestAPrintedProtectorShowsNoKey(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		a, _ := k.ends(171, 171)
		must(a.Seal(nil, k.packet(1)))
		shown := fmt.Sprintf("%+v %s", a, a)
		require.NotContains(t, shown, "171 171")
		require.NotContains(t, shown, "srtpSSRCStates")
	})
}

func TestAPrivateCallNeverSealsASequenceNumberTwice(t *testing.T) {
	p := must(NewPrivate(pck(1), Caller))
	must(p.Seal(nil, speech(7, 100)))
	for _, sequence := range []uint16{100, 99, 40000} {
		_, err := p.Seal(nil, speech(7, sequence))
		require.ErrorContains(t, err, "does not advance")
	}
	must(p.Seal(nil, speech(8, 100)))
	p.sent[7] = 1<<48 - 1
	_, err := p.Seal(nil, speech(7, 0))
	require.ErrorIs(t, err, ErrExhausted)
}

func TestAPrivateCallsStreamsAreBounded(t *testing.T) {
	a, b := kinds[0].ends(1, 1)
	for ssrc := range uint32(mostPrivateStreams) {
		must(b.Open(nil, must(a.Seal(nil, speech(ssrc, 1)))))
	}
	requireRejected(t, b, must(a.Seal(nil, speech(mostPrivateStreams, 1))))
	must(b.Open(nil, must(a.Seal(nil, speech(0, 2)))))
}

func TestWrongKeysAndEndsAreRefused(t *testing.T) {
	second := func(_ any, err error) error { return err }
	for want, err := range map[string]error{
		"no PCK":            second(NewPrivate(mcptt.CallKey{Key: secret(1)}, Caller)),
		"16 octets":         second(NewPrivate(mcptt.CallKey{ID: pck(1).ID}, Caller)),
		"neither Caller":    second(NewPrivate(pck(1), 0)),
		"neither a CSK":     second(NewControl(mcptt.HopKey{Key: secret(1)}, LowerHalf, new(MemoryCounter))),
		"neither LowerHalf": second(NewControl(csk(1), 0, new(MemoryCounter))),
		"no Counter":        second(NewControl(csk(1), LowerHalf, nil)),
		"no GMK":            ringAt(&noon, alice).Add(gmk(csk(1).ID, 1)),
		"names no group":    ringAt(&noon, alice).Add(mcptt.GroupKey{Key: secret(1)}),
		"another GMK":       ringAt(&noon, alice, gmk(1, 1)).Add(gmk(1, 2)),
	} {
		require.ErrorContains(t, err, want)
	}
}

func FuzzOpen(f *testing.F) {
	for _, k := range kinds {
		a, _ := k.ends(2, 2)
		f.Add(must(a.Seal(nil, k.packet(1))))
		f.Add(append(must(a.Seal(nil, k.packet(2))), must(a.Seal(nil, k.packet(3)))...))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		for _, k := range kinds {
			a, b := k.ends(1, 1)
			requireRejected(t, b, packet)
			if protected, err := a.Seal(nil, packet); err == nil {
				if plain, err := b.Open(nil, protected); err == nil {
					require.Equal(t, packet, plain)
				}
			}
		}
	})
}

func BenchmarkSealAndOpen(b *testing.B) {
	for _, k := range kinds {
		b.Run(k.name, func(b *testing.B) {
			from, to := k.ends(1, 1)
			packet, buffer := k.packet(0), make([]byte, 128)
			b.ReportAllocs()
			for n := uint16(0); b.Loop(); n++ {
				if k.name != "control" {
					binary.BigEndian.PutUint16(packet[2:], n)
				}
				protected := must(from.Seal(buffer, packet))
				must(to.Open(protected, protected))
			}
		})
	}
}
