package controlling

import (
	"cmp"
	"math"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// equalUser stands in for a group document. By our own choice neither user of a private call
// reaches the pre-emptive priority, so only an emergency takes the floor from the other.
var equalUser = mcptt.Member{Priority: math.MaxUint8 - 1}

// MediaTerms implements engine.Describer.
func (s *privateState) MediaTerms(r *engine.Run, l *engine.Leg) engine.MediaTerms {
	service, caller := &r.Env.Service, l.ID == s.Caller.ID
	party := equalUser.FloorParty(service.Floor)
	party.Initiator, party.Unconfirmed = caller, caller && !s.Callee.Established()
	party.Requested = l.Local.ImplicitFloorRequest() // only an answer of ours has one
	if s.Emergency.of(l.ID).Raised {
		party.Raised = s.Emergency.priority()
	}
	if s.Type == mime.AmbientListening {
		party.Requested = caller == s.listensToCaller()
		party.ReceiveOnly = !party.Requested
	}
	return engine.MediaTerms{
		Role: mcptt.MediaControlling, Peer: mcptt.MediaParticipating, Priority: s.Emergency.priority(),
		Kind: mcptt.CallKind{Type: s.Type, HangTime: service.PrivateHangTime}, Party: party,
	}
}

// listensToCaller goes by the direction that the call began with, which no later offer changes.
func (s *privateState) listensToCaller() bool {
	if s.Caller.Local == nil {
		return s.Caller.Remote.Direction() == mime.SendOnly
	}
	return cmp.Or(s.Caller.Held, s.Caller.Local.Direction()) == mime.ReceiveOnly
}

// stepWithMedia is step, after which the media plane hears of whatever has changed.
func (s *privateState) stepWithMedia(r *engine.Run, ev mcptt.Event) error {
	r.Describer = s
	err := s.step(r, ev)
	for _, l := range [...]*engine.Leg{&s.Caller, &s.Callee} {
		if err == nil && (l.Outdated(r) || l.ToRestore(ev)) {
			err = l.Connect(r)
		}
	}
	return err
}
