package mediasec

import (
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"github.com/pion/srtp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt/internal/kdf"
)

type counterFunc func() (uint64, error)

func (f counterFunc) Next() (uint64, error) { return f() }

func TestNoIndexRepeatsAcrossEndsRestartsAndServers(t *testing.T) {
	seen := map[uint32]bool{}
	for _, half := range []Half{LowerHalf, UpperHalf} {
		var stored MemoryCounter
		for range 2 {
			servers := []*Control{must(NewControl(csk(1), half, &stored)), must(NewControl(csk(1), half, &stored))}
			for n := range 2*blockSize + 10 {
				packet := must(servers[n%2].Seal(nil, floorMessage(7)))
				index := binary.BigEndian.Uint32(packet[len(packet)-controlTrailerSize:])
				if seen[index] {
					t.Fatalf("index %x repeats", index)
				}
				seen[index] = true
			}
		}
	}
}

func TestNothingIsSealedWithoutAFreshBlock(t *testing.T) {
	const last = halfSize / blockSize
	n, down := uint64(last), error(nil)
	c := must(NewControl(csk(1), UpperHalf, counterFunc(func() (uint64, error) { return n, down })))
	peer := must(NewControl(csk(1), LowerHalf, new(MemoryCounter)))
	for range blockSize {
		must(peer.Open(nil, must(c.Seal(nil, floorMessage(7)))))
	}
	for _, step := range []struct {
		n    uint64
		down error
		want string
	}{{last, nil, "gone back"}, {0, nil, "gone back"}, {last + 1, nil, "used up"}, {1, errors.New("the store is down"), "is down"}} {
		n, down = step.n, step.down
		packet, err := c.Seal(nil, floorMessage(7))
		require.ErrorContains(t, err, step.want)
		require.Nil(t, packet)
	}
}

func TestSeveralMessagesShareADatagram(t *testing.T) {
	a, b := kinds[2].ends(1, 1)
	both := slices.Concat(floorMessage(7), floorMessage(7))
	seal := func() []byte { return must(a.Seal(nil, floorMessage(7))) }
	require.Equal(t, both, must(b.Open(nil, must(a.Seal(nil, both)))))
	datagram := slices.Concat(seal(), seal())
	require.Equal(t, both, must(b.Open(datagram, datagram)))
	requireRejected(t, b, slices.Concat(seal(), floorMessage(7)))
}

func TestAnotherVendorsServerCountsFromZeroButMustEncrypt(t *testing.T) {
	key := csk(1)
	vendor := func(option srtp.ContextOption) []byte {
		return must(must(newContext(key.Key, key.Rand, kdf.Control, key.ID, kdf.Octets(key.ID), option)).EncryptRTCP(nil, floorMessage(9), nil))
	}
	client := must(NewControl(key, LowerHalf, new(MemoryCounter)))
	must(client.Seal(nil, floorMessage(7)))
	requireRejected(t, client, vendor(srtp.SRTCPNoEncryption()))
	must(client.Open(nil, vendor(srtp.SRTCPEncryption())))
}
