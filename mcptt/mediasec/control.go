package mediasec

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
)

// Half is the part of the SRTCP indexes in which one end of a hop sends. Both directions share a
// master key, so the two ends must take different halves.
type Half uint8

// A client takes the lower half and its server the upper. Two servers are each told theirs.
const (
	LowerHalf Half = iota + 1
	UpperHalf
)

// Counter numbers the blocks of indexes that one end has taken under one key. It must last as long as
// any copy of the key does, the peer's included, and be shared by every process that sends from that
// end. Several keys may share one.
type Counter interface {
	// Next returns a number, from 1 up, that it has never returned before, as Redis's INCR does.
	Next() (uint64, error)
}

// MemoryCounter is a client's Counter, for a CSK that it made and never stores. It will not do for a
// server, which may be sent the same CSK again after a restart. Its zero value is ready.
type MemoryCounter struct{ last atomic.Uint64 }

// Next never fails.
func (c *MemoryCounter) Next() (uint64, error) { return c.last.Add(1), nil }

const (
	rtcpHeaderSize     = 8
	controlTrailerSize = 4 + keyIDSize // the E flag and index, then the key's ID
	controlOverhead    = tagSize + controlTrailerSize
	encryptedFlag      = 1 << 31

	halfSize  = 1 << 30
	blockSize = 1 << 12
)

// Control protects floor control, session control and other RTCP on one hop, as SRTCP.
//
// A nonce is an SSRC and an index. Control never uses an index twice, whatever the SSRC: it sends in its
// Half, in blocks that it has first taken from its Counter. A restart wastes the rest of a block.
//
// Keep one Control for each key, and share it among that key's legs. It then knows a Floor Granted
// of an earlier call for a replay.
type Control struct {
	key     mcptt.HopKey
	mki     []byte
	half    Half
	counter Counter

	sending   sync.Mutex
	out       hidden[srtp.Context]
	next, end uint32 // what is left of the block

	receiving sync.Mutex
	in        hidden[srtp.Context]
	heard     replays[uint32]
	ours      recent[uint32, struct{}] // the SSRCs that we have sent under
}

// NewControl returns our end of a hop under a CSK or SPK. It takes its first block at once, and
// Seal takes another after each 4,096 packets.
func NewControl(key mcptt.HopKey, ours Half, counter Counter) (*Control, error) {
	switch {
	case key.ID.Purpose() != mcptt.PurposeCSK && key.ID.Purpose() != mcptt.PurposeSPK:
		return nil, errors.New("mediasec: the key is neither a CSK nor an SPK")
	case ours != LowerHalf && ours != UpperHalf:
		return nil, errors.New("mediasec: the half is neither LowerHalf nor UpperHalf")
	case counter == nil:
		return nil, errors.New("mediasec: there is no Counter")
	}
	key.Rand = bytes.Clone(key.Rand)
	c := &Control{key: key, mki: kdf.Octets(key.ID), half: ours, counter: counter}
	if err := errors.Join(c.renew(&c.out), c.renew(&c.in), c.takeBlock()); err != nil {
		return nil, err
	}
	return c, nil
}

// renew replaces a cipher. It needs no state, yet keeps some for each SSRC.
func (c *Control) renew(cipher *hidden[srtp.Context]) error {
	fresh, err := newContext(c.key.Key, c.key.Rand, kdf.Control, c.key.ID, c.mki)
	if err == nil {
		*cipher = hide(fresh)
	}
	return err
}

func (c *Control) takeBlock() error {
	n, err := c.counter.Next()
	if err != nil {
		return fmt.Errorf("mediasec: taking SRTCP indexes: %w", err)
	}
	if n > halfSize/blockSize {
		return ErrExhausted
	}
	start := uint32(c.half-LowerHalf)*halfSize + uint32(n-1)*blockSize
	if n == 0 || start < c.end {
		return errors.New("mediasec: the Counter has gone back")
	}
	c.next, c.end = max(start, 1), start+blockSize // pion/srtp cannot send index 0
	return nil
}

// Seal adds 24 octets to an RTCP packet.
func (c *Control) Seal(dst, packet []byte) ([]byte, error) {
	if len(packet) < rtcpHeaderSize {
		return sealed(nil, errShort)
	}
	ssrc := binary.BigEndian.Uint32(packet[4:])
	c.sending.Lock()
	defer c.sending.Unlock()
	if c.next == c.end {
		if err := c.takeBlock(); err != nil {
			return nil, err
		}
	}
	c.receiving.Lock()
	turned := c.ours.put(ssrc, struct{}{})
	c.receiving.Unlock()
	if turned {
		if err := c.renew(&c.out); err != nil {
			return nil, err
		}
	}
	c.out().SetIndex(ssrc, c.next-1)
	c.next++
	return sealed(c.out().EncryptRTCP(dst, packet, nil))
}

// Open returns what the peer sealed, once. A datagram may hold several messages, sealed as one or
// each by itself; it is accepted whole or not at all.
func (c *Control) Open(dst, packet []byte) ([]byte, error) {
	c.receiving.Lock()
	defer c.receiving.Unlock()
	if c.firstSize(packet) == len(packet) {
		return c.open(dst, packet)
	}
	dst = dst[:0]
	for len(packet) > 0 {
		size := c.firstSize(packet)
		plain, err := c.open(nil, packet[:size])
		if err != nil {
			return nil, err
		}
		dst, packet = append(dst, plain...), packet[size:]
	}
	return dst, nil
}

// firstSize returns the length of the first thing in a datagram that was sealed by itself.
func (c *Control) firstSize(datagram []byte) int {
	if len(datagram) >= rtcpHeaderSize {
		size := 4*(int(binary.BigEndian.Uint16(datagram[2:]))+1) + controlOverhead
		if size < len(datagram) && bytes.HasSuffix(datagram[:size], c.mki) {
			return size
		}
	}
	return len(datagram)
}

func (c *Control) open(dst, packet []byte) ([]byte, error) {
	if len(packet) < rtcpHeaderSize+controlOverhead {
		return nil, rejected(errShort)
	}
	ssrc, flagged := binary.BigEndian.Uint32(packet[4:]), binary.BigEndian.Uint32(packet[len(packet)-controlTrailerSize:])
	index := flagged &^ encryptedFlag
	switch {
	case flagged == index:
		return nil, rejected(errors.New("it is not encrypted"))
	case c.reflected(ssrc, index):
		return nil, rejected(errors.New("it came from our own end"))
	}
	plain, err := c.in().DecryptRTCP(dst, packet, nil)
	if err != nil {
		return nil, rejected(err)
	}
	fresh, turned := c.heard.admit(ssrc, index)
	if !fresh {
		clear(plain)
		return nil, rejected(errReplay)
	}
	if turned {
		if err := c.renew(&c.in); err != nil {
			return nil, err
		}
	}
	return plain, nil
}

// reflected cannot refuse the whole lower half: another vendor's end counts from zero, whichever it is.
func (c *Control) reflected(ssrc, index uint32) bool {
	if c.half == UpperHalf {
		return index >= halfSize
	}
	_, ours := c.ours.get(ssrc)
	return ours && index < halfSize
}
