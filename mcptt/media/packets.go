package media

import (
	"errors"
	"net/netip"

	"github.com/pion/rtp"

	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// packet is what arrives at a leg: a control packet, or else speech.
type packet struct {
	// It came from twin in memory, or else from an address.
	twin *leg
	from netip.AddrPort

	control floor.Packet

	// header and payload are those of an RTP packet, without its padding.
	header, payload []byte
	// aligned is the payload's packing. It is changed only on the way out to the wire.
	aligned bool
	// opaque speech may be SRTP. Its payload is all that follows the header, and nothing is changed.
	opaque bool
}

// scratch is what a Switch reuses, so that speech costs no allocation. One packet of speech at a
// time is on its way.
type scratch struct {
	parsed rtp.Packet
	speech packet
	// packed is that packet as a datagram, bandwidth-efficient and octet-aligned. Each is empty
	// until a leg needs it.
	packed [2][]byte
	// copies of it are sent together, once its way through the legs is known. Between two system
	// calls, each leg would be a miss in the processor's cache.
	copies []copyOfSpeech
	hops   int
	// passing are the control packets on their way to twins. They queue, so that none overtakes
	// what the same event has yet to send.
	passing []passage
	encoded []byte
	// crypted is a client's speech as it was sealed or opened.
	crypted []byte
}

type copyOfSpeech struct {
	to   netip.AddrPort
	port uint16
	as   mime.SpeechFormat
}

type passage struct {
	from, to *leg
	control  floor.Packet
}

const (
	// maxHops ends a loop of legs. A call through a partner has five hops in memory at most.
	maxHops = 8
	// maxPackets bounds the work that one datagram can cause.
	maxPackets = 8

	rtpVersion = 2
	rtpPadding = 0x20
	rtpMarker  = 0x80
)

// Receive takes a datagram that has arrived at one of our ports. It does not keep it.
func (s *Switch) Receive(port uint16, from netip.AddrPort, datagram []byte) {
	s.begin()
	defer s.end()
	from = netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port())
	switch l := s.ports.leg(port); {
	case l == nil:
		s.stats.Refused++
	case port == l.port && l.protection.Opaque:
		s.receiveOpaque(l, from, datagram)
	case port == l.port:
		s.receiveSpeech(l, from, datagram)
	case l.role != nil && from != l.floorTo: // not worth parsing
		s.stats.Refused++
	default:
		s.receiveControl(l, from, l.openControl(datagram))
	}
}

func (s *Switch) receiveSpeech(l *leg, from netip.AddrPort, datagram []byte) {
	if s.parsed.Unmarshal(datagram) != nil || s.parsed.Version != rtpVersion {
		s.stats.Refused++
		return
	}
	if payload := s.parsed.Payload; len(payload) > 0 { // else it only keeps a NAT open
		header := datagram[:len(datagram)-int(s.parsed.Header.PaddingSize)-len(payload)]
		l.arrive(s.carry(packet{from: from, header: header, payload: payload}))
	}
}

// carry makes p the speech that is on its way.
func (s *Switch) carry(p packet) *packet {
	s.flush()
	s.speech, s.packed[0], s.packed[1] = p, s.packed[0][:0], s.packed[1][:0]
	return &s.speech
}

func (s *Switch) receiveControl(l *leg, from netip.AddrPort, datagram []byte) {
	for i := 0; i < maxPackets && len(datagram) > 0; i++ {
		control, rest, err := floor.Parse(datagram)
		switch datagram = rest; {
		case err == nil:
			l.arrive(&packet{from: from, control: control})
		case !errors.Is(err, floor.ErrIgnored):
			s.stats.Refused++
		}
	}
}

// fromPeer reports whether the packet is from where the SDP says, in a format that it has. It
// notes the packing of speech from the wire.
func (l *leg) fromPeer(p *packet) bool {
	switch {
	case p.twin != nil:
		return p.twin == l.twin
	case !p.from.IsValid():
		return false
	case p.control != nil:
		return p.from == l.floorTo
	case p.from != l.speechTo:
		return false
	}
	for _, f := range l.formats {
		if f.PayloadType == p.header[1]&^rtpMarker {
			p.aligned = f.OctetAligned
			return true
		}
	}
	return false
}

// sendSpeech sends the speech that is on its way, with the leg's payload type and packing.
func (l *leg) sendSpeech(p *packet) {
	s := l.s
	switch {
	case !l.out:
	case l.twin != nil && s.hops < maxHops:
		s.hops++
		p.twin = l
		l.twin.arrive(p)
		s.hops--
	case l.speechTo.IsValid():
		s.copies = append(s.copies, copyOfSpeech{l.speechTo, l.port, l.sendAs})
	}
}

// flush goes before anything else is sent, and before the lock is given up.
func (s *Switch) flush() {
	for _, c := range s.copies {
		if s.speech.opaque {
			s.send(c.port, c.to, s.whole(&s.speech))
		} else if datagram := s.pack(&s.speech, c.as.OctetAligned); len(datagram) > 0 {
			datagram[1] = datagram[1]&rtpMarker | c.as.PayloadType
			s.send(c.port, c.to, datagram)
		}
	}
	s.copies = s.copies[:0]
}

// pack returns nothing for a payload that has to be repacked and cannot be read.
func (s *Switch) pack(p *packet, aligned bool) []byte {
	datagram := &s.packed[0]
	if aligned {
		datagram = &s.packed[1]
	}
	if len(*datagram) > 0 {
		return *datagram
	}
	var ok bool
	b := append(*datagram, p.header...)
	b[0] &^= rtpPadding
	if aligned == p.aligned || !s.amr {
		b = append(b, p.payload...)
	} else if b, ok = repack(b, p.payload, p.aligned, aligned); !ok {
		b = b[:0]
	}
	*datagram = b
	return b
}

func (s *Switch) send(port uint16, to netip.AddrPort, datagram []byte) {
	if s.env.Wire.Send(port, to, datagram) == nil {
		s.stats.Sent++
	} else {
		s.stats.Unsent++
	}
}

func (l *leg) sendControl(p floor.Packet) {
	s := l.s
	switch m := p.(type) {
	case *floor.Message:
		if !l.floorControlled {
			return
		}
		if l.theirs.FloorSSRC != 0 && l.twin == nil {
			copied := *m
			copied.SSRC, p = l.theirs.FloorSSRC, &copied
		}
	case *floor.SessionMessage:
		copied := *m
		if copied.SSRC, p = l.ssrc, &copied; l.theirs.FloorSSRC != 0 {
			copied.SSRC = l.theirs.FloorSSRC
		}
	}
	switch {
	case l.twin != nil:
		s.passing = append(s.passing, passage{l, l.twin, p})
	case l.floorTo.IsValid():
		s.flush()
		var err error
		s.encoded, err = p.AppendBinary(s.encoded[:0])
		datagram := s.encoded
		if err == nil && l.protection.Control != nil {
			datagram, err = l.protection.Control.Seal(datagram, datagram)
		}
		if err != nil {
			s.stats.Unsent++
			return
		}
		s.send(l.port+floorOffset, l.floorTo, datagram)
	}
}

// settle delivers the control packets that are passing in memory, and those that they cause. What
// is left after as many rounds as any exchange needs is going round a loop.
func (s *Switch) settle() {
	for round := 0; len(s.passing) > 0; round++ {
		passing := s.passing
		if s.passing = nil; round == 4*maxHops {
			return
		}
		for _, p := range passing {
			p.to.arrive(&packet{twin: p.from, control: p.control})
		}
	}
}
