package simulation

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/node"
)

const (
	// Where nothing was lost, nothing may have to wait for a session timer.
	calmEnd = 6 * time.Minute
	// Otherwise the longest wait is for a subscription of an hour.
	stormyEnd = 90 * time.Minute
)

// end has everybody hang up, lets time pass, and looks for what is left.
func (w *world) end() {
	limit, calm := stormyEnd, w.weather.calm && w.restarts == 0 // a restarted client has hung nothing up
	if calm {
		limit = calmEnd
	}
	w.logf("everybody hangs up")
	w.sabotage.beforeEnd(w)
	for w.hangUp() {
		w.pass(time.Second)
	}
	w.pass(time.Minute)
	w.hangUp()
	w.pass(time.Minute)
	if calm { // a session's end would hide what its last call left
		w.checkCallsGone()
	}
	w.weather = weather{calm: w.weather.calm}
	for until := w.now + limit; w.now < until && !w.quiet(); {
		w.hangUp()
		for _, u := range w.users {
			u.do(client.CloseSession{})
		}
		w.pass(time.Minute)
		for _, s := range w.systems {
			for _, p := range s.nodes {
				w.tick(p) // a host ticks all the time, and so takes over what another node has left
			}
		}
	}

	for _, t := range w.transactions {
		if t.arrived && t.finals == 0 && t.request.Method != mcptt.MethodAck {
			w.violate(checkAnswered, "%v", t)
		}
	}
	w.checkCallsGone()
	for _, s := range w.systems {
		s.checkEmpty()
	}
	for _, u := range w.users {
		u.checkIdle()
	}
	w.checkDialogsGone()
}

func (w *world) hangUp() (anybody bool) {
	for _, u := range w.users {
		for _, c := range u.client.State().Calls() {
			anybody = u.do(client.HangUp{Leg: c.Leg}) || anybody
		}
	}
	return anybody
}

func (w *world) quiet() bool {
	for _, s := range w.systems {
		for _, p := range s.nodes {
			if s.Store.Calls() > 0 || p.node.(*node.Node).Stats() != (node.Stats{}) {
				return false
			}
		}
	}
	return !slices.ContainsFunc(w.parties, func(p *party) bool { return p.timed }) &&
		!slices.ContainsFunc(w.events, func(e *event) bool { return e.to != nil })
}

func (w *world) checkCallsGone() {
	for _, s := range w.systems {
		for _, r := range s.Store.Records() {
			switch r := r.(type) {
			case mcptt.PrivateEmergency:
				w.violate(checkEmergency, "%+v", r)
			case mcptt.Participation:
				// An idle pre-established session stays listed.
				if _, err := s.Store.Load(ctx, r.Call); err != nil || r.Group != "" || r.Peer != "" {
					w.violate(checkParticipant, "%+v", r)
				}
			}
		}
	}
	for _, u := range w.users {
		if len(u.open) > 0 {
			w.violate(checkMicrophone, "%s is still connected", u.name)
		}
		u.checkMachines()
	}
}

func (s *system) checkEmpty() {
	w := s.w
	ids, _ := s.Store.Due(ctx, w.clock.Now().AddDate(1, 0, 0), 10)
	if s.Store.Calls() > 0 {
		var states []string
		for _, id := range ids {
			stored, _ := s.Store.Load(ctx, id)
			data, _ := stored.State.MarshalJSON()
			states = append(states, string(data))
		}
		w.violate(checkCallLeft, "%s has %v\n%s", s.Env.Host, ids, strings.Join(states, "\n"))
	}
	for _, r := range s.Store.Records() {
		if session, is := r.(mcptt.Session); is && session.Kind != mcptt.MappedSession { // a mapping is left to expire
			w.violate(checkCallLeft, "%+v", session)
		}
	}
	for _, p := range s.nodes {
		if stats := p.node.(*node.Node).Stats(); p.timed || stats != (node.Stats{}) {
			w.violate(checkTimerLeft, "%s has %+v", p.name, stats)
		}
	}
	if len(s.plane.reserved) > 0 {
		w.violate(checkMediaLeft, "%s has %v", s.Env.Host, s.plane.reserved)
	}
}

func (u *user) checkIdle() {
	w := u.w
	if state := u.client.State(); !state.Idle() || len(u.calls) > 0 {
		data, _ := state.MarshalJSON()
		w.violate(checkCallLeft, "%s was not told of the end of %d calls, and has %s", u.name, len(u.calls), data)
	}
	if at, timed := u.client.NextTick(); timed {
		w.violate(checkTimerLeft, "%s has one for %v", u.name, at.Sub(w.epoch))
	}
	if len(u.plane.reserved) > 0 {
		w.violate(checkMediaLeft, "%s has %v", u.name, u.plane.reserved)
	}
}

// checkMachines allows only what outlasts a call: an alert, and a group's emergency.
func (u *user) checkMachines() {
	w, state := u.w, u.client.State()
	var peers []mcptt.UserID
	for _, other := range w.users {
		peers = append(peers, other.ID)
	}
	for _, alias := range w.aliases {
		peers = append(peers, mcptt.UserID(alias))
	}
	for _, peer := range peers {
		if m := state.Private(peer); m != (client.PrivateState{}) && m != (client.PrivateState{MPEA: client.MPEAInitiated}) {
			w.violate(checkMachines, "%s has %+v with %s", u.name, m, peer)
		}
	}
	for _, g := range w.groups {
		m, lasting := state.Group(g.ID), client.GroupState{}
		if m.MEG == client.MEGInProgress {
			lasting.MEG = m.MEG
		}
		if m.MEA == client.MEAInitiated {
			lasting.MEA = m.MEA
		}
		if m != lasting {
			w.violate(checkMachines, "%s has %+v with %s", u.name, m, g.ID)
		}
	}
}

// checkDialogsGone asks each client about every dialog that it ever had. It must answer as it does
// for one that never was. A server's dialogs are part of its stored calls.
func (w *world) checkDialogsGone() {
	probe := func(u *user, callID, local, remote string) string {
		result, _ := u.client.Receive(ctx, &mcptt.Request{Method: mcptt.MethodOptions, URI: mcptt.URI(u.Public), Header: mcptt.Header{
			{Name: "From", Value: remote}, {Name: "To", Value: local}, {Name: "Call-ID", Value: callID}, {Name: "CSeq", Value: "99999 OPTIONS"},
		}}, node.Servers)
		return result.Decision.Reason
	}
	unknown := probe(w.users[0], "never", "<sip:a@b>;tag=never", "<sip:a@b>;tag=never")
	for _, t := range w.transactions {
		h := t.request.Header
		u, local, remote := t.from.user, h.Get("From"), t.answer
		if t.to.user != nil {
			u, local, remote = t.to.user, remote, local
		}
		if opens := !strings.Contains(h.Get("To"), ";tag="); opens && u != nil && u.successor == nil && t.answer != "" && probe(u, h.Get("Call-ID"), local, remote) != unknown {
			w.violate(checkDialogLeft, "%s still knows that of %v", u.name, t)
		}
	}
}
