package controlling

import (
	"context"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// PrivateCall is a private, first-to-answer or ambient listening call, or a MESSAGE on its way
// through. It is a value that is never changed. The zero PrivateCall has ended.
type PrivateCall struct{ s *privateState }

type privateState struct {
	ID     mcptt.CallID      `json:"id"`
	Clause mcptt.Clause      `json:"clause,omitempty"`
	Type   mcptt.SessionType `json:"type,omitempty"`
	// Service is the identity that we assert.
	Service mcptt.URI  `json:"service,omitempty"`
	Caller  engine.Leg `json:"caller,omitzero"`
	// Callee is the called user, or in a first-to-answer call the one who answered first.
	Callee engine.Leg `json:"callee,omitzero"`
	// Others are the remaining targets of a first-to-answer call, until their legs close.
	Others pmap.Map[mcptt.LegID, *engine.Leg] `json:"others,omitzero"`
	// Ringing counts the targets that may still answer.
	Ringing int `json:"ringing,omitempty"`
	// Alerted says that the caller has had their one 180 or 183.
	Alerted bool `json:"alerted,omitempty"`
	// Refusal is the best one so far.
	Refusal *engine.Kept[*mcptt.Response] `json:"refusal,omitempty"`
	// OwnAnswerOnly says that the caller is not to get an unconfirmed 200.
	OwnAnswerOnly bool `json:"own_answer_only,omitempty"`
	// Limited says that the timer for the call's longest duration runs.
	Limited bool `json:"limited,omitempty"`

	Emergency privateEmergency    `json:"emergency,omitzero"`
	Message   engine.MessageRelay `json:"message,omitzero"`
}

// Private takes a first request from a participating function: an INVITE for a private or
// first-to-answer call (11.1.1.4.2) or an ambient listening call, or a MESSAGE that transfers or
// forwards a call.
//
// It reads Identities, IDs and Media; for an emergency also Profiles, Emergencies, Service, Clock
// and Aliases, if set; for a call to an alias Aliases and Clock; for ambient listening Profiles.
func Private(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, PrivateCall, error) {
	r, s := new(engine.Run), new(privateState)
	r.Describer = s
	err := r.Begin(ctx, env, req)
	if err == nil {
		err = s.begin(r, req)
	}
	s.ID = r.Call
	d, keep, err := r.Finish(err)
	if !keep {
		return d, PrivateCall{}, err
	}
	return d, PrivateCall{s}, nil
}

// Step takes a later event.
func (c PrivateCall) Step(ctx context.Context, env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, PrivateCall, error) {
	d, s, err := engine.Next(ctx, env, c.ID(), c.s, ev, (*privateState).stepWithMedia)
	return d, PrivateCall{s}, err
}

func (s *privateState) step(r *engine.Run, ev mcptt.Event) error {
	switch leg := engine.LegOf(ev); {
	case ev.Change != nil: // each user's participating function watches over that user's rights
		return nil
	case ev.Release != nil:
		if user := ev.Release.User; s.Caller.Active() && (user == "" || user.Equal(s.Caller.User) || user.Equal(s.Callee.User)) {
			r.At(engine.ClauseRelease, "operator")
			s.release(r, engine.ByAdministrator())
		}
		return nil
	case s.Message.Waiting:
		_, err := s.Message.Handle(r, ev)
		return err
	case ev.Timer == privateDurationTimer && s.Limited && s.Emergency.Granted:
		r.StartTimer(privateDurationTimer, overtime)
		return nil
	case ev.Timer == privateDurationTimer && s.Limited:
		r.At("6.3.8.2", "duration")
		s.release(r, &mime.Info{ReleaseReason: mime.PrivateCallExpiry})
		return nil
	case ev.Timer == privateRenewTimer:
		return s.renewEmergency(r)
	case ev.Control != nil:
		if ev.Control.Kind == mcptt.ControlInactivity && s.Caller.Established() && !s.Emergency.Granted { // its caller may be unable to speak
			r.At("6.3.8.2", "inactivity")
			s.release(r, nil)
		}
		return nil
	case leg == s.Caller.ID:
		return s.onPartyLeg(r, &s.Caller, &s.Callee, ev)
	case leg == s.Callee.ID:
		return s.onPartyLeg(r, &s.Callee, &s.Caller, ev)
	}
	return s.onTargetLeg(r, ev)
}

// ID is the key on which a host serialises the call's events.
func (c PrivateCall) ID() mcptt.CallID {
	if c.s == nil {
		return ""
	}
	return c.s.ID
}

// Ended reports whether the call needs no more events.
func (c PrivateCall) Ended() bool {
	s := c.s
	return s == nil || s.Caller.State == engine.Closed && s.Callee.State == engine.Closed && s.Others.Len() == 0 && !s.Message.Waiting
}

const privateKind engine.Kind = "controlling-private"

// MarshalJSON encodes the call with its format version.
func (c PrivateCall) MarshalJSON() ([]byte, error) { return engine.Marshal(privateKind, c.s) }

// UnmarshalJSON decodes what this or an earlier release encoded.
func (c *PrivateCall) UnmarshalJSON(data []byte) error {
	return engine.Unmarshal(data, privateKind, &c.s)
}
