package media

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// focus is a controlling or a non-controlling function. A call can pass from one to the other, so
// one of server and partner is in use, as nonControlling says; or neither, in a duplex call.
type focus struct {
	base
	call *call
	ssrc uint32
	// members are all connected legs but upstream, which goes to a partner's controlling function.
	members  []*leg
	upstream *leg

	nonControlling, duplex bool
	server                 floor.Server
	partner                floor.NonControlling
}

func (f *focus) connect(l *leg) {
	if len(f.members) == 0 && f.upstream == nil {
		f.nonControlling = l.terms.Role == mcptt.MediaNonControlling
	}
	if l.peer == mcptt.MediaControlling {
		f.upstream = l
		return
	}
	if l.seat == 0 {
		f.members = append(f.members, l)
		l.seat = len(f.members)
	}
	wasDuplex := f.duplex
	f.duplex = !f.nonControlling && l.duplex() && !slices.ContainsFunc(f.members, func(m *leg) bool { return !m.duplex() })
	switch {
	case f.duplex:
		f.server = floor.Server{}
	case f.nonControlling:
		f.partnerDid(f.partner.Join(f.s.now, l.floorTerms(f.ssrc), l.member()))
	case wasDuplex:
		for _, m := range f.members {
			f.serverDid(f.server.Join(f.s.now, l.floorTerms(f.ssrc), m.member()))
		}
	default:
		f.serverDid(f.server.Join(f.s.now, l.floorTerms(f.ssrc), l.member()))
	}
	f.resume()
}

// resume wakes the legs that gate can hold: upstream, and a member who was alone.
func (f *focus) resume() {
	if f.upstream != nil {
		f.upstream.resume()
	}
	if len(f.members) > 0 {
		f.members[0].resume()
	}
}

func (f *focus) disconnect(l *leg) {
	if l == f.upstream {
		if f.upstream = nil; f.nonControlling {
			r, server := f.partner.Split(f.s.now)
			f.nonControlling, f.partner = false, floor.NonControlling{}
			f.serverDid(r, server)
		}
	}
	if l.seat == 0 {
		return
	}
	last := f.members[len(f.members)-1]
	f.members[l.seat-1], last.seat = last, l.seat
	f.members = slices.Delete(f.members, len(f.members)-1, len(f.members))
	if f.nonControlling {
		f.partnerDid(f.partner.Leave(f.s.now, l.id))
	} else {
		f.serverDid(f.server.Leave(f.s.now, l.id))
	}
	if len(f.members) == 0 { // a group's next call has the same ID
		f.server = floor.Server{}
	}
}

func (f *focus) gate(l *leg, p *packet) verdict {
	_, sessionControl := p.control.(*floor.SessionMessage)
	switch {
	case sessionControl, l.seat == 0 && l != f.upstream:
		return drop
	case l == f.upstream && (!f.nonControlling || len(f.members) == 0):
		return hold // until the switch is finished, or somebody listens
	case p.control != nil:
		return pass
	case f.duplex && l.terms.Party.ReceiveOnly:
		return drop
	case f.duplex && len(f.members) == 1 && l.terms.Party.Unconfirmed, len(f.members) == 1 && f.server.Buffering():
		return hold
	}
	return pass
}

func (f *focus) take(l *leg, p *packet) (timersChanged bool) {
	from := l.id
	if l == f.upstream {
		from = floor.Upstream
	}
	var r floor.Result
	switch m, _ := p.control.(*floor.Message); {
	case m != nil && f.nonControlling:
		f.partnerDid(f.partner.Receive(f.s.now, from, m))
	case m != nil:
		f.serverDid(f.server.Receive(f.s.now, from, m))
	case f.duplex:
		r = floor.Result{Relay: true, Except: from}
	case f.nonControlling:
		r, f.partner = f.partner.Speech(f.s.now, from, binary.BigEndian.Uint32(p.header[8:]))
	default:
		r, f.server = f.server.Speech(f.s.now, from)
	}
	switch f.send(r.Send); {
	case !r.Relay:
	case f.nonControlling && from != floor.Upstream:
		if f.upstream != nil {
			f.upstream.sendSpeech(p)
		}
	default:
		for _, m := range f.members {
			if m.id != r.Except {
				m.sendSpeech(p)
			}
		}
	}
	return true
}

func (f *focus) send(sends []floor.Send) {
	for _, send := range sends {
		to := f.upstream
		if send.To != floor.Upstream {
			to = f.call.legs[send.To]
		}
		if to != nil {
			to.sendControl(send.Packet)
		}
	}
}

func (f *focus) serverDid(r floor.Result, next floor.Server) {
	f.server = next
	f.send(r.Send)
	f.s.reportControls(r.Controls, f.call.id, 0)
}

func (f *focus) partnerDid(r floor.Result, next floor.NonControlling) {
	f.partner = next
	f.send(r.Send)
}

func (f *focus) signal(l *leg, c mcptt.Control) bool {
	if c.Kind != mcptt.ControlSpeaker || c.Speaker == nil || l.peer != mcptt.MediaNonControlling {
		return false
	}
	f.serverDid(f.server.Claim(f.s.now, l.id, *c.Speaker))
	return true
}

func (f *focus) deadline() time.Time { return f.server.Deadline() }

func (f *focus) tick() {
	f.serverDid(f.server.Tick(f.s.now))
	f.resume()
}

func (s *Switch) focusBelow(id mcptt.CallID, leg mcptt.LegID) (*focus, error) {
	if l := s.leg(id, leg); l != nil {
		if f, ok := l.role.(*focus); ok && f.upstream == l {
			return f, nil
		}
	}
	return nil, legError(id, leg, errors.New("it is not connected to a partner's controlling function"))
}

// BeginNonControlling implements [mcptt.FloorSwitch]. The call goes on as it was until the switch is finished.
func (s *Switch) BeginNonControlling(_ context.Context, id mcptt.CallID, leg mcptt.LegID) (*mime.FloorRequest, error) {
	s.begin()
	defer s.end()
	f, err := s.focusBelow(id, leg)
	if err != nil {
		return nil, err
	}
	return f.server.Speaker(), nil
}

// FinishNonControlling implements [mcptt.FloorSwitch]. Releasing the leg turns the call back.
func (s *Switch) FinishNonControlling(_ context.Context, id mcptt.CallID, leg mcptt.LegID) error {
	s.begin()
	defer s.end()
	f, err := s.focusBelow(id, leg)
	if err != nil || f.nonControlling {
		return err
	}
	r, partner := f.server.Merge(s.now)
	f.nonControlling, f.duplex, f.server = true, false, floor.Server{}
	f.partnerDid(r, partner)
	f.resume()
	return nil
}
