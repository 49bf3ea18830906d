package media

import (
	"errors"
	"net/netip"

	"github.com/pion/rtp"
)

// A leg's mcptt.MediaProtection acts only where a packet meets the wire, or a client's user.
// A packet that cannot be sealed is not sent, and one that cannot be opened is refused.

// receiveOpaque reads no more than the header of speech that may be SRTP: the rest, with any
// padding, stays as it came.
func (s *Switch) receiveOpaque(l *leg, from netip.AddrPort, datagram []byte) {
	size, err := s.parsed.Header.Unmarshal(datagram)
	if err != nil || s.parsed.Version != rtpVersion {
		s.stats.Refused++
	} else if size < len(datagram) { // else it only keeps a NAT open
		l.arrive(s.carry(packet{from: from, header: datagram[:size], payload: datagram[size:], opaque: true}))
	}
}

// whole returns an opaque packet as its datagram.
func (s *Switch) whole(p *packet) []byte {
	if len(s.packed[0]) == 0 {
		s.packed[0] = append(append(s.packed[0], p.header...), p.payload...)
	}
	return s.packed[0]
}

// sealSpeech makes a client's packet final, in its leg's format, and then protects it.
func (l *leg) sealSpeech(p *packet) (*packet, error) {
	s := l.s
	datagram := s.pack(p, l.sendAs.OctetAligned)
	if len(datagram) == 0 {
		return nil, errors.New("the frames cannot be packed")
	}
	datagram[1] = datagram[1]&rtpMarker | l.sendAs.PayloadType
	sealed, err := l.protection.Speech.Seal(s.crypted[:0], datagram)
	if err != nil {
		return nil, err
	}
	s.crypted = sealed
	return s.carry(packet{header: sealed[:len(p.header)], payload: sealed[len(p.header):], opaque: true}), nil
}

// openSpeech returns the payload that a client may play, or nil.
func (l *leg) openSpeech(p *packet) []byte {
	s := l.s
	if !p.opaque && l.protection.Speech == nil {
		return p.payload
	}
	var err error
	s.crypted = append(append(s.crypted[:0], p.header...), p.payload...)
	datagram := s.crypted
	if l.protection.Speech != nil {
		datagram, err = l.protection.Speech.Open(datagram, datagram)
	}
	var plain rtp.Packet
	if err != nil || plain.Unmarshal(datagram) != nil {
		return nil
	}
	return plain.Payload
}

// openControl returns nothing for a datagram that is refused.
func (l *leg) openControl(datagram []byte) []byte {
	if l.protection.Control == nil {
		return datagram
	}
	plain, err := l.protection.Control.Open(nil, datagram)
	if err != nil {
		l.s.stats.Refused++
		return nil
	}
	return plain
}
