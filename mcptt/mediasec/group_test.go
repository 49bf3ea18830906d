package mediasec

import (
	"encoding/binary"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

func gmkIn(packet []byte) mcptt.KeyID {
	return mcptt.KeyID(binary.BigEndian.Uint32(packet[len(packet)-groupTrailerSize:]))
}

func TestAMemberEntersLate(t *testing.T) {
	talker := ringAt(&noon, alice, gmk(1, 1)).Group(patrol)
	for n := range 10 { // over several rollovers
		plain := speech(7, uint16(n*30000))
		late := ringAt(&noon, bob, gmk(1, 1)).Group(patrol)
		require.Equal(t, plain, must(late.Open(nil, must(talker.Seal(nil, plain)))))
	}
}

func TestTheKeyChangesInTheMiddleOfATalkBurst(t *testing.T) {
	old, next := gmk(9, 1), gmk(2, 2)
	next.Activation, old.Expiry = noon.Add(time.Hour), noon.Add(2*time.Hour)
	talkerTime, listenerTime := noon, noon
	ring, expelled := ringAt(&talkerTime, alice, old), ringAt(&noon, "sip:eve@example.org", old).Group(patrol)
	talker, listener := ring.Group(patrol), ringAt(&listenerTime, bob, old, next).Group(patrol)
	require.NoError(t, ring.Add(next))

	before, delayed, stale := must(talker.Seal(nil, speech(7, 1))), must(talker.Seal(nil, speech(7, 2))), must(talker.Seal(nil, speech(7, 3)))
	talkerTime = next.Activation
	after := must(talker.Seal(nil, speech(7, 4)))
	require.Equal(t, []mcptt.KeyID{9, 2}, []mcptt.KeyID{gmkIn(before), gmkIn(after)})
	must(listener.Open(nil, before))
	must(listener.Open(nil, after))
	_, err := expelled.Open(nil, after)
	require.ErrorIs(t, err, ErrNoKey)

	listenerTime = old.Expiry
	must(listener.Open(nil, delayed))
	listenerTime = old.Expiry.Add(expiryGrace)
	requireRejected(t, listener, stale)
}

func TestAGroupWithNoKeyInForceIsSilent(t *testing.T) {
	packet := must(ringAt(&noon, bob, gmk(1, 1)).Group(patrol).Seal(nil, speech(7, 1)))
	early, expired := gmk(1, 1), gmk(1, 1)
	early.Activation, expired.Expiry = noon.Add(time.Second), noon
	revoked := ringAt(&noon, alice, gmk(1, 1), mcptt.GroupKey{ID: 1, Key: secret(1), Revoked: true}, gmk(1, 1))
	for _, ring := range []*Keyring{ringAt(&noon, alice, early), ringAt(&noon, alice, expired), revoked} {
		require.True(t, ring.Covers("sip:patrol@EXAMPLE.org"))
		require.False(t, ring.Covers(fire))
		_, err := ring.Group(patrol).Seal(nil, speech(7, 1))
		require.ErrorIs(t, err, ErrNoKey)
		requireRejected(t, ring.Group(fire), packet)
	}
	requireRejected(t, revoked.Group(patrol), packet)
}

func TestAnEarlierCallCannotBePlayedIntoTheNext(t *testing.T) {
	packet := must(ringAt(&noon, alice, gmk(1, 1)).Group(patrol).Seal(nil, speech(7, 1)))
	ring := ringAt(&noon, bob, gmk(1, 1))
	must(ring.Group(patrol).Open(nil, packet))
	require.NoError(t, ring.Add(gmk(1, 1)))
	requireRejected(t, ring.Group(patrol), packet)
}

func TestOneHeaderNeverGivesOneGroupNonceTwice(t *testing.T) {
	listener, seen := ringAt(&noon, bob, gmk(1, 1)).Group(patrol), map[string]bool{}
	for _, start := range []uint64{1000, 10} { // a restart
		ring := ringAt(&noon, alice, gmk(1, 1))
		ring.rollover = start
		for range 3 {
			call := ring.Group(patrol)
			for _, ssrc := range []uint32{7, 7, 8, 7} {
				packet := must(call.Seal(nil, speech(ssrc, 1)))
				require.False(t, seen[string(packet)])
				seen[string(packet)] = true
				must(listener.Open(nil, packet))
			}
		}
		ring.rollover = math.MaxUint32
		_, err := ring.Group(patrol).Seal(nil, speech(7, 1))
		require.ErrorIs(t, err, ErrExhausted)
	}
	starts := map[uint64]bool{}
	for range 3 {
		starts[ringAt(&noon, alice).rollover] = true
	}
	require.Greater(t, len(starts), 1)
}

func TestOnlyOldStreamsAreForgotten(t *testing.T) {
	for _, k := range kinds[1:] {
		a, b := k.ends(1, 1)
		packet := func(ssrc uint32) []byte {
			if k.name == "control" {
				return must(a.Seal(nil, floorMessage(ssrc)))
			}
			return must(a.Seal(nil, speech(ssrc, 1)))
		}
		var kept []byte
		for ssrc := range uint32(2*generation + 1) {
			p := packet(ssrc)
			must(b.Open(nil, p))
			if ssrc == generation {
				kept = p
			}
		}
		requireRejected(t, b, kept)
		switch b := b.(type) {
		case *Control:
			require.Equal(t, generation+1, len(b.heard.streams.young)+len(b.heard.streams.old))
		case *Group:
			streams := b.ring.keys[1].heard.streams
			require.Equal(t, generation+1, len(streams.young)+len(streams.old))
		}
	}
}
