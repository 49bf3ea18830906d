package media

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// leg is one end of a media session. It has a role from its first connection to its release.
// What each packet of speech reads lies together, since a large call does not fit the processor's cache.
type leg struct {
	line
	s        *Switch
	role     role
	id       mcptt.LegID
	port     uint16 // of speech; zero if the leg has none
	released bool
	route

	call      *call
	own, peer mcptt.MediaRole
	at        mime.Endpoint
	ssrc      uint32
	// terms is the last connection. seat is the leg's place among its focus's members, from 1.
	terms mcptt.MediaConnection
	seat  int
	// protection is the reservation's, and then the last connection's.
	protection mcptt.MediaProtection
}

// route is what offer and answer have settled.
type route struct {
	// in and out say which ways speech may go.
	in, out bool
	// sendAs is the format of our packets, and formats those that we take.
	sendAs mime.SpeechFormat
	// twin is the other end if that is a leg of this Switch. Packets then pass in memory, provided
	// that each of the two is the other's twin. Otherwise the addresses count, which may be zero.
	twin              *leg
	speechTo, floorTo netip.AddrPort
	formats           []mime.SpeechFormat

	// hasFloorLine is true without floorControlled if the line only serves a pre-established session.
	hasFloorLine, floorControlled bool
	ours, theirs                  mime.FloorParams
}

func (l *leg) betweenServers() bool { return l.own != mcptt.MediaClient && l.peer != mcptt.MediaClient }

func (l *leg) close() {
	l.s.disarm(&l.alarm)
	l.route, l.role, l.released, l.line = route{}, nil, true, line{}
}

func sends(d mime.Direction) bool    { return d == mime.SendReceive || d == mime.SendOnly }
func receives(d mime.Direction) bool { return d == mime.SendReceive || d == mime.ReceiveOnly }

func (l *leg) agree(c mcptt.MediaConnection) error {
	if c.Local == nil || c.Remote == nil {
		return errors.New("it needs both descriptions")
	}
	var r route
	var ours, theirs bool
	r.ours, ours = c.Local.Floor()
	r.theirs, theirs = c.Remote.Floor()
	r.hasFloorLine = ours && theirs
	r.floorControlled = r.hasFloorLine && !r.ours.NoFloorControl && !r.theirs.NoFloorControl

	r.agreeFormats(c.Local.SpeechFormats(l.s.config.Codec), c.Remote.SpeechFormats(l.s.config.Codec))
	local, remote := c.Local.Direction(), c.Remote.Direction()
	r.in, r.out = receives(local) && sends(remote), sends(local) && receives(remote) && len(r.formats) > 0
	if err := l.findPeer(&r, c.Remote); err != nil {
		return err
	}
	if r.speechTo.IsValid() && r.speechTo != l.speechTo {
		l.s.env.Wire.Expect(l.port, r.speechTo)
	}
	if r.floorTo.IsValid() && r.floorTo != l.floorTo {
		l.s.env.Wire.Expect(l.port+floorOffset, r.floorTo)
	}
	l.route, l.terms, l.protection = r, c, c.Protection
	return nil
}

// agreeFormats takes the numbers of both descriptions, since an answer may have its own (RFC 3264
// section 6.1). A format is octet-aligned only if both sides have one that is.
func (r *route) agreeFormats(local, remote []mime.SpeechFormat) {
	if len(local) == 0 || len(remote) == 0 {
		return
	}
	aligned := func(f mime.SpeechFormat) bool { return f.OctetAligned }
	both := slices.ContainsFunc(local, aligned) && slices.ContainsFunc(remote, aligned)
	r.sendAs = remote[max(0, slices.IndexFunc(remote, func(f mime.SpeechFormat) bool {
		return slices.ContainsFunc(local, func(ours mime.SpeechFormat) bool { return ours.OctetAligned == f.OctetAligned })
	}))]
	r.formats = slices.Concat(local, remote)
	if !both {
		r.sendAs.OctetAligned = false
		for i := range r.formats {
			r.formats[i].OctetAligned = false
		}
	}
}

func (l *leg) findPeer(r *route, remote *mime.SDP) (err error) {
	s, at := l.s, remote.Endpoint()
	if at.SpeechPort == 0 {
		return nil // the stream is refused
	}
	if l.betweenServers() && strings.HasSuffix(at.Host, innerDomain) && s.config.Standalone {
		r.twin = s.inner[at.Host] // nil if the call is ending there
		return nil
	}
	if l.port == 0 {
		return fmt.Errorf("its peer at %q is another server, though Config.Standalone is set", at.Host)
	}
	if r.speechTo, err = s.address(at.Host, at.SpeechPort); err != nil {
		return err
	}
	if r.hasFloorLine {
		if r.floorTo, err = s.address(remote.FloorHost(), at.FloorPort); err != nil {
			return err
		}
	}
	ours := func(to netip.AddrPort) *leg {
		if to.Addr() != s.config.Host {
			return nil
		}
		return s.ports.leg(to.Port())
	}
	switch twin := cmp.Or(ours(r.speechTo), ours(r.floorTo)); {
	case twin == nil:
	case twin != l && l.betweenServers() && twin.betweenServers():
		r.twin, r.speechTo, r.floorTo = twin, netip.AddrPort{}, netip.AddrPort{}
	case l.own == mcptt.MediaClient: // a server that passes addresses through has no media for us
		r.speechTo, r.floorTo = netip.AddrPort{}, netip.AddrPort{}
	default:
		return errors.New("its peer's SDP names a port of our own")
	}
	return nil
}

// address reads where a peer takes packets. It is zero for the unspecified address, which puts a
// stream on hold. A name is not looked up: the source of each packet is compared with the answer.
func (s *Switch) address(host string, port uint16) (netip.AddrPort, error) {
	a, err := netip.ParseAddr(host)
	switch a = a.Unmap(); {
	case err != nil:
		return netip.AddrPort{}, fmt.Errorf("its peer's SDP has %.80q, not an IP address", host)
	case a.IsUnspecified():
		return netip.AddrPort{}, nil
	case !unicast(a), a.Is4() != s.config.Host.Is4(), a.IsLoopback() && !s.config.Host.IsLoopback():
		return netip.AddrPort{}, fmt.Errorf("its peer's SDP has %v, to which %v does not send", a, s.config.Host)
	}
	return netip.AddrPortFrom(a, port), nil
}

// member is the leg's party as the floor engines know it.
func (l *leg) member() floor.Member {
	m := floor.Member{
		Leg: l.id, User: l.terms.User, Party: l.terms.Party, Queueing: l.ours.Queueing && l.theirs.Queueing,
		SSRC: cmp.Or(l.ours.SSRC, l.theirs.SSRC, l.ssrc), Constituent: l.peer == mcptt.MediaNonControlling,
	}
	negotiated, speaks := min(l.ours.Priority, l.theirs.Priority), l.in
	if l.own == mcptt.MediaClient {
		m.Party.MaxPriority, speaks = negotiated, l.out
	}
	m.Party.MaxPriority = min(m.Party.MaxPriority, negotiated)
	m.Party.ReceiveOnly = m.Party.ReceiveOnly || !speaks || !l.floorControlled
	return m
}

func (l *leg) floorTerms(ssrc uint32) floor.Terms {
	return floor.Terms{Kind: l.terms.Kind, Priority: l.terms.Priority, Config: l.terms.Floor, Policy: l.s.config.Floor, SSRC: ssrc}
}

// duplex reports whether the leg may do without floor control. That of a group call never may.
func (l *leg) duplex() bool {
	kind := l.terms.Kind.Type
	return !l.floorControlled && (kind == mime.Private || kind == mime.FirstToAnswer || kind == mime.AmbientListening)
}
