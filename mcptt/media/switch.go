package media

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Switch is a [mcptt.MediaPlane] and a [mcptt.FloorSwitch], for a server or for one client. It is
// safe for concurrent use. One lock covers each packet from arrival to its last copy, so packets
// leave in the order in which they were decided.
type Switch struct {
	config Config
	env    Env
	amr    bool

	mu     sync.Mutex
	now    time.Time
	calls  map[mcptt.CallID]*call
	ports  ports
	alarms alarms
	// inner are the legs without ports, by the name in their SDP.
	inner map[string]*leg
	// handsets are a client's, by the call that they carry.
	handsets map[mcptt.LegID]*handset
	reports  []Report
	stats    Stats
	stirred  bool
	scratch
}

var (
	_ mcptt.MediaPlane  = (*Switch)(nil)
	_ mcptt.FloorSwitch = (*Switch)(nil)
)

// call is the legs of one CallID. At a server its connected legs share one role.
type call struct {
	id   mcptt.CallID
	legs map[mcptt.LegID]*leg
	role role
}

// role is what a function does with its connected legs.
type role interface {
	timed
	timer() *alarm
	// connect is called for each connection of a leg, and disconnect once.
	connect(l *leg)
	disconnect(l *leg)
	// gate says what becomes of a packet that is from the leg's peer, and take carries out "pass".
	gate(l *leg, p *packet) verdict
	take(l *leg, p *packet) (timersChanged bool)
	// signal reports whether the control means anything on this leg.
	signal(l *leg, c mcptt.Control) bool
}

// base is what every role has.
type base struct {
	s     *Switch
	alarm alarm
}

func (b *base) timer() *alarm { return &b.alarm }

// NewSwitch returns a Switch without legs.
func NewSwitch(c Config, env Env) (*Switch, error) {
	c, err := c.withDefaults()
	if err != nil {
		return nil, err
	}
	if env.Wire == nil || env.Clock == nil || env.Random == nil {
		return nil, errors.New("media: Env needs Wire, Clock and Random")
	}
	return &Switch{
		config: c, env: env, amr: strings.EqualFold(string(c.Codec), string(mime.AMRWB)), ports: newPorts(c, env.Wire, env.Random()),
		calls: map[mcptt.CallID]*call{}, inner: map[string]*leg{}, handsets: map[mcptt.LegID]*handset{},
	}, nil
}

func (s *Switch) begin() {
	s.mu.Lock()
	s.now = s.env.Clock.Now()
}

func (s *Switch) end() {
	defer s.mu.Unlock()
	s.settle()
	if s.flush(); s.stirred && s.env.Wake != nil {
		s.env.Wake()
	}
	s.stirred = false
}

func (s *Switch) leg(id mcptt.CallID, leg mcptt.LegID) *leg {
	if c := s.calls[id]; c != nil {
		return c.legs[leg]
	}
	return nil
}

func legError(id mcptt.CallID, leg mcptt.LegID, err error) error {
	return fmt.Errorf("media: leg %d of call %s: %w", leg, id, err)
}

// innerDomain never resolves (RFC 6761), so nothing is sent to a leg without ports.
const innerDomain = ".media.invalid"

// Reserve implements [mcptt.MediaPlane]. When the ports run out it returns [mcptt.ErrNoMediaResources].
func (s *Switch) Reserve(_ context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	s.begin()
	defer s.end()
	if l := s.leg(r.Call, r.Leg); l != nil {
		return l.at, nil
	}
	if r.Leg == 0 || !pairs[[2]mcptt.MediaRole{r.Role, r.Peer}] {
		return mime.Endpoint{}, legError(r.Call, r.Leg, fmt.Errorf("no leg has Role %q and Peer %q", r.Role, r.Peer))
	}
	l := &leg{s: s, id: r.Leg, own: r.Role, peer: r.Peer, ssrc: s.env.Random(), protection: r.Protection}
	l.alarm.owner = l
	if s.config.Standalone && l.betweenServers() && (r.Role == mcptt.MediaParticipating || r.Peer == mcptt.MediaParticipating) {
		for l.at.Host == "" || s.inner[l.at.Host] != nil {
			l.at = mime.Endpoint{Host: fmt.Sprintf("%08x%08x%s", s.env.Random(), s.env.Random(), innerDomain), SpeechPort: 2, FloorPort: 2 + floorOffset}
		}
		s.inner[l.at.Host] = l
	} else {
		if err := s.ports.take(l, r.Priority); err != nil {
			return mime.Endpoint{}, err
		}
		l.at = mime.Endpoint{Host: s.config.Host.String(), SpeechPort: l.port, FloorPort: l.port + floorOffset}
	}
	if l.call = s.calls[r.Call]; l.call == nil {
		l.call = &call{id: r.Call, legs: map[mcptt.LegID]*leg{}}
		s.calls[r.Call] = l.call
	}
	l.call.legs[r.Leg] = l
	s.stats.Legs++
	return l.at, nil
}

// pairs are the roles that can face each other on a leg.
var pairs = map[[2]mcptt.MediaRole]bool{
	{mcptt.MediaClient, mcptt.MediaParticipating}:         true,
	{mcptt.MediaParticipating, mcptt.MediaClient}:         true,
	{mcptt.MediaParticipating, mcptt.MediaControlling}:    true,
	{mcptt.MediaControlling, mcptt.MediaParticipating}:    true,
	{mcptt.MediaControlling, mcptt.MediaNonControlling}:   true,
	{mcptt.MediaNonControlling, mcptt.MediaControlling}:   true,
	{mcptt.MediaNonControlling, mcptt.MediaParticipating}: true,
	{mcptt.MediaParticipating, mcptt.MediaNonControlling}: true,
}

// Connect implements [mcptt.MediaPlane]. After an error the leg is as it was.
func (s *Switch) Connect(_ context.Context, c mcptt.MediaConnection) error {
	s.begin()
	defer s.end()
	l := s.leg(c.Call, c.Leg)
	if l == nil {
		return legError(c.Call, c.Leg, errors.New("it is not reserved"))
	}
	if c.Key != nil {
		return legError(c.Call, c.Leg, errors.New("its call has a key, and no mcptt.Edge has made a Protector of that"))
	}
	r, err := s.roleFor(l, c)
	if err == nil {
		err = l.agree(c)
	}
	if err != nil {
		return legError(c.Call, c.Leg, err)
	}
	if l.role = r; c.Role != mcptt.MediaClient {
		l.call.role = r
	}
	r.connect(l)
	s.arm(r.timer())
	l.resume()
	return nil
}

func (s *Switch) roleFor(l *leg, c mcptt.MediaConnection) (role, error) {
	r, fits := l.role, false
	if r == nil {
		r = l.call.role
	}
	switch c.Role {
	case mcptt.MediaClient:
		if r == nil {
			r = &handset{base: base{s: s}, leg: l}
		}
		_, fits = r.(*handset)
	case mcptt.MediaParticipating:
		if r == nil {
			r = &bridge{base: base{s: s}}
		}
		_, fits = r.(*bridge)
	case mcptt.MediaControlling, mcptt.MediaNonControlling:
		if r == nil {
			r = &focus{base: base{s: s}, call: l.call, ssrc: s.env.Random()}
		}
		_, fits = r.(*focus)
	}
	if !fits || c.Peer != l.peer || !pairs[[2]mcptt.MediaRole{c.Role, c.Peer}] {
		return nil, fmt.Errorf("its Role %q and Peer %q do not fit its reservation or its call", c.Role, c.Peer)
	}
	r.timer().owner = r
	return r, nil
}

// Release implements [mcptt.MediaPlane].
func (s *Switch) Release(_ context.Context, id mcptt.CallID, leg mcptt.LegID) {
	s.begin()
	defer s.end()
	l := s.leg(id, leg)
	if l == nil {
		return
	}
	l.hurry()
	if len(l.call.legs) == 2 { // the other one loses its last listener
		for _, other := range l.call.legs {
			other.hurry()
		}
	}
	s.settle()
	delete(l.call.legs, leg)
	s.stats.Legs--
	if l.port != 0 {
		s.ports.giveBack(l.port)
	} else {
		delete(s.inner, l.at.Host)
	}
	r := l.role
	l.close()
	if r != nil {
		r.disconnect(l)
		s.arm(r.timer())
	}
	if r != nil && r != l.call.role {
		s.disarm(r.timer())
	}
	if len(l.call.legs) == 0 {
		if delete(s.calls, id); l.call.role != nil {
			s.disarm(l.call.role.timer())
		}
	}
}

// Signal takes a Control that call control has sent: ControlConnect or ControlDisconnect of a
// participating function, ControlAcknowledge of a client, or ControlSpeaker. Its leg must be connected.
func (s *Switch) Signal(c mcptt.Control) error {
	s.begin()
	defer s.end()
	l := s.leg(c.Call, c.Leg)
	switch {
	case l == nil || l.role == nil:
		return legError(c.Call, c.Leg, errors.New("it is not connected"))
	case !l.role.signal(l, c):
		return legError(c.Call, c.Leg, fmt.Errorf("it takes no control %q", c.Kind))
	}
	s.arm(l.role.timer())
	return nil
}

// Reports returns what the Switch has had to tell since it was last asked, in order.
func (s *Switch) Reports() (reports []Report) {
	s.mu.Lock()
	defer s.mu.Unlock()
	reports, s.reports = s.reports, nil
	return reports
}

func (s *Switch) report(r Report) { s.reports, s.stirred = append(s.reports, r), true }

func (s *Switch) reportControls(controls []mcptt.Control, id mcptt.CallID, leg mcptt.LegID) {
	for _, c := range controls {
		c.Call, c.Leg = id, leg
		s.report(Report{Control: &c})
	}
}

// Holds implements [mcptt.MediaHolder].
func (s *Switch) Holds(id mcptt.CallID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := s.calls[id]
	return c != nil && len(c.legs) > 0
}

// Stats returns the counters.
func (s *Switch) Stats() Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	stats := s.stats
	stats.Room = len(s.ports.free) + len(s.ports.kept)
	return stats
}
