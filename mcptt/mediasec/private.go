package mediasec

import (
	"encoding/binary"
	"errors"
	"sync"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
)

// End is a party's place in a private call.
type End uint8

// The caller is the initiator even in a first-to-answer call, where the callee makes the key.
const (
	Caller End = iota + 1
	Callee
)

// mostPrivateStreams bounds the SSRCs that the peer may use in one call.
const mostPrivateStreams = 4096

// Private protects the speech of one private call.
//
// Each direction has its own master key, and Seal refuses a sequence number that does not advance.
// So no nonce repeats as long as you make one Private for a PCK, keep it for the whole call, and
// never store the PCK.
type Private struct {
	sending sync.Mutex
	out     hidden[srtp.Context]
	sent    map[uint32]uint64 // by SSRC: the latest rollover counter and sequence number

	receiving sync.Mutex
	in        hidden[srtp.Context]
	heard     map[uint32]bool
}

// NewPrivate returns our end of a call.
func NewPrivate(pck mcptt.CallKey, we End) (*Private, error) {
	ours, theirs := kdf.FromInitiator, kdf.FromReceiver
	switch {
	case pck.ID.Purpose() != mcptt.PurposePCK:
		return nil, errors.New("mediasec: the key is no PCK")
	case we == Callee:
		ours, theirs = theirs, ours
	case we != Caller:
		return nil, errors.New("mediasec: the end is neither Caller nor Callee")
	}
	out, err := newContext(pck.Key, pck.Rand, ours, pck.ID, kdf.Octets(pck.ID))
	if err != nil {
		return nil, err
	}
	in, err := newContext(pck.Key, pck.Rand, theirs, pck.ID, kdf.Octets(pck.ID), srtp.SRTPReplayProtection(replayWindow))
	if err != nil {
		return nil, err
	}
	return &Private{out: hide(out), in: hide(in), sent: map[uint32]uint64{}, heard: map[uint32]bool{}}, nil
}

// Seal adds 20 octets to an RTP packet. Start the sequence numbers below 32768: the rollover counter
// is not sent, so a peer that has heard nothing before the first rollover would hear nothing after it.
func (p *Private) Seal(dst, packet []byte) ([]byte, error) {
	if len(packet) < rtpHeaderSize {
		return sealed(nil, errShort)
	}
	ssrc, sequence := streamOf(packet)
	p.sending.Lock()
	defer p.sending.Unlock()
	index := uint64(sequence)
	if last, ok := p.sent[ssrc]; ok {
		step := int16(sequence - uint16(last))
		if step <= 0 {
			return sealed(nil, errors.New("the sequence number does not advance"))
		}
		if index = last + uint64(step); index >= 1<<48 {
			return nil, ErrExhausted
		}
	}
	p.sent[ssrc] = index
	p.out().SetROC(ssrc, uint32(index>>16))
	return sealed(p.out().EncryptRTP(dst, packet, nil))
}

// Open returns an RTP packet of the peer's, once.
func (p *Private) Open(dst, packet []byte) ([]byte, error) {
	if len(packet) < rtpHeaderSize {
		return nil, rejected(errShort)
	}
	ssrc, _ := streamOf(packet)
	p.receiving.Lock()
	defer p.receiving.Unlock()
	if len(p.heard) >= mostPrivateStreams && !p.heard[ssrc] {
		return nil, rejected(errors.New("the peer has used too many SSRCs"))
	}
	plain, err := p.in().DecryptRTP(dst, packet, nil)
	if err != nil {
		return nil, rejected(err)
	}
	p.heard[ssrc] = true
	return plain, nil
}

func streamOf(rtp []byte) (ssrc uint32, sequence uint16) {
	return binary.BigEndian.Uint32(rtp[8:]), binary.BigEndian.Uint16(rtp[2:])
}
