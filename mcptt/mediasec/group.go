package mediasec

import (
	"encoding/binary"
	"math"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/engines/mcptt"
)

// groupTrailerSize holds the GMK-ID, the talker's GUK-ID and the rollover counter.
const groupTrailerSize = 2*keyIDSize + 4

// Group protects the speech of one group call. A packet names its key, talker and rollover counter,
// so a member who enters late needs nothing that was sent before.
//
// Each user talks under a master key of their own. Within one Keyring no nonce repeats: a stream takes
// an unused rollover counter whenever its SSRC changes or its sequence number does not rise. Two
// Keyrings of a user, on two devices or across a restart, start that counter at 31 random bits.
// Draw each call's SSRC at random, and two of their streams meet with a chance of 2^-63.
type Group struct {
	ring  *Keyring
	group string

	// The latest packet that was sealed. The ring's lock guards them.
	talking        bool
	ssrc, rollover uint32
	sequence       uint16
}

// Group returns the Protector for one call of a group.
func (r *Keyring) Group(group mcptt.GroupID) *Group { return &Group{ring: r, group: group.Key()} }

// Seal adds 28 octets to an RTP packet, under the key in force that was activated last.
func (g *Group) Seal(dst, packet []byte) (_ []byte, err error) {
	if len(packet) < rtpHeaderSize {
		return sealed(nil, errShort)
	}
	r := g.ring
	r.mu.Lock()
	defer r.mu.Unlock()
	key := r.current(g.group)
	if key == nil {
		return nil, ErrNoKey
	}
	ssrc, sequence := streamOf(packet)
	if !g.talking || ssrc != g.ssrc || sequence <= g.sequence {
		if r.rollover >= math.MaxUint32 {
			return nil, ErrExhausted
		}
		g.rollover = uint32(r.rollover)
		r.rollover++
	}
	g.talking, g.ssrc, g.sequence = true, ssrc, sequence
	key.admit(groupStream{key.ours, ssrc, g.rollover}, sequence) // so that it cannot be played back to us
	if key.out == nil {
		if key.out, err = key.context(key.ours); err != nil {
			return nil, err
		}
	}
	key.out().SetROC(ssrc, g.rollover)
	return sealed(key.out().EncryptRTP(dst, packet, nil))
}

// Open returns an RTP packet of any member's, once. It takes a key that is not active yet, since the
// talker's clock may be ahead of ours.
func (g *Group) Open(dst, packet []byte) (_ []byte, err error) {
	if len(packet) < rtpHeaderSize+tagSize+groupTrailerSize {
		return nil, rejected(errShort)
	}
	trailer := packet[len(packet)-groupTrailerSize:]
	ssrc, sequence := streamOf(packet)
	stream := groupStream{mcptt.KeyID(binary.BigEndian.Uint32(trailer[keyIDSize:])), ssrc, binary.BigEndian.Uint32(trailer[2*keyIDSize:])}

	r := g.ring
	r.mu.Lock()
	defer r.mu.Unlock()
	key := r.keys[mcptt.KeyID(binary.BigEndian.Uint32(trailer))]
	if key == nil || !key.serves(g.group, r.clock.Now().Add(-expiryGrace)) {
		return nil, rejected(ErrNoKey)
	}
	in := key.talkers[stream.talker]
	if in == nil {
		if in, err = key.context(stream.talker); err != nil {
			return nil, err
		}
	}
	plain, err := in().DecryptRTP(dst, packet, nil)
	if err != nil {
		return nil, rejected(err)
	}
	if !key.admit(stream, sequence) {
		clear(plain)
		return nil, rejected(errReplay)
	}
	if key.talkers == nil {
		key.talkers = map[mcptt.KeyID]hidden[srtp.Context]{}
	}
	key.talkers[stream.talker] = in
	return plain, nil
}
