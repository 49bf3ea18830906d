package participating

import (
	"context"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Call is a call, a pre-established session, or a MESSAGE or subscription on its way through.
// It is a value that is never changed. The zero Call has ended.
type Call struct{ s *state }

type state struct {
	ID   mcptt.CallID `json:"id"`
	User mcptt.UserID `json:"user,omitempty"`
	// Client is the leg to the user's client. In a pre-established session it outlives the calls.
	Client engine.Leg `json:"client,omitzero"`
	// Device is the log-on that Client, or the subscription, belongs to and ends with.
	Device device `json:"device,omitzero"`
	// Doubted says that Device may have restarted, and Client has yet to show that it has not.
	Doubted  bool     `json:"doubted,omitempty"`
	Branches []branch `json:"branches,omitempty"`
	// Network is the leg to the controlling function.
	Network engine.Leg  `json:"network,omitzero"`
	Call    callDetails `json:"call,omitzero"`
	LastLeg mcptt.LegID `json:"last_leg,omitempty"`

	Session session             `json:"session,omitzero"`
	Message engine.MessageRelay `json:"message,omitzero"`
	// Implied is the affiliation that an alert gives its sender, once it is accepted.
	Implied      mcptt.Affiliation `json:"implied,omitzero"`
	Subscription *subscription     `json:"subscription,omitempty"`
	// Redirection is what the MESSAGE has entitled its user to, until they have answered it.
	Redirection mcptt.Redirection `json:"redirection,omitzero"`

	// Listed and Counted are our records under the user's AllCalls and under the user, as the store
	// has them, and ReviewAt is when timerReview expires. Only keepTrack changes them, so that no way
	// out of a call can leave one behind.
	Listed   mcptt.Participation `json:"listed,omitzero"`
	Counted  mcptt.Participation `json:"counted,omitzero"`
	ReviewAt time.Time           `json:"review_at,omitzero"`
}

// Originate takes a first request from a user's client: an INVITE for a private (11.1.1.3.1.1),
// ambient listening or group call or for a pre-established session, a MESSAGE that transfers or
// forwards a call or is about an emergency alert (12.1.2.1), or a SUBSCRIBE to a group call's participants. A REFER is for the Step method
// of the session that it names, and here gets the refusal for an unknown session.
//
// A private call reads Identities, Clock, IDs, Media, Bindings and Profiles; also Aliases if
// the caller uses one, and Redirections if it was transferred or forwarded. Group calls and
// subscriptions also read Affiliations and Sessions. If Sessions is set, every call keeps an
// mcptt.Participation there, by which an mcptt.Change finds it.
func Originate(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, Call, error) {
	return begin(ctx, env, req, (*state).originate)
}

// Terminate takes a first request from a controlling function: an INVITE for a private
// (11.1.1.3.2), ambient listening (11.1.6.3.2.1), prearranged (10.1.1.3.2) or chat call
// (10.1.2.3.1.3), which it delivers on demand, or a MESSAGE for a user. To deliver over a
// pre-established session instead, see [SessionsFor].
//
// A private call rings all the user's devices, and the first to answer gets it. A group call goes
// to the device that the request names, or else to the first of the affiliated ones to answer.
//
// It reads Identities, Clock, IDs, Media, Bindings, Settings and Profiles; also Affiliations,
// Aliases and Sessions if they are set.
func Terminate(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, Call, error) {
	return begin(ctx, env, req, (*state).terminate)
}

// CheckTerminate gives Terminate's verdict on an INVITE, for a host that delivers calls by itself.
// It reads only Clock, Bindings, Settings and Profiles, reserves nothing and begins no call.
//
// For a refusal, Send holds the response. If the user forwards the call at once it also holds
// the MESSAGE, which needs Identities. Forwarding on no answer is left to the host.
func CheckTerminate(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, error) {
	d, _, err := begin(ctx, env, req, (*state).checkTerminate)
	return d, err
}

func begin(ctx context.Context, env *mcptt.Env, req *mcptt.Request, procedure func(*state, *engine.Run, *mcptt.Request) error) (mcptt.Decision, Call, error) {
	r, s := new(engine.Run), &state{LastLeg: mcptt.FirstLeg}
	r.Describer = s
	err := r.Begin(ctx, env, req)
	if err == nil {
		err = procedure(s, r, req)
	}
	if err == nil {
		err = s.keepRoom(r)
	}
	if s.ID = r.Call; err == nil {
		err = s.keepTrack(r)
	}
	d, keep, err := r.Finish(err)
	if !keep {
		return d, Call{}, err
	}
	return d, Call{s}, nil
}

// Step takes a later event. A pre-established session also takes, on mcptt.NewLeg, a REFER to
// its identity (11.1.1.3.1.2) and a terminating INVITE that it [Call.Carries].
//
// On an mcptt.Change, and whenever the session is refreshed, it reads Bindings, Profiles and
// Aliases again and ends what the device is no longer entitled to.
func (c Call) Step(ctx context.Context, env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, Call, error) {
	d, s, err := engine.Next(ctx, env, c.ID(), c.s, ev, (*state).step)
	return d, Call{s}, err
}

func (s *state) step(r *engine.Run, ev mcptt.Event) error {
	r.Describer = s
	s.completeFormat1()
	if s.Subscription != nil {
		s.Subscription = new(*s.Subscription)
	}
	if err := s.reviewAndServe(r, ev); err != nil {
		return err
	}
	if err := s.keepRoom(r); err != nil {
		return err
	}
	if err := s.confirmDevice(r); err != nil {
		return err
	}
	return s.keepTrack(r)
}

// reviewAndServe checks the device's entitlement before any event that would prolong its stay.
func (s *state) reviewAndServe(r *engine.Run, ev mcptt.Event) error {
	switch {
	case ev.Change != nil:
		return s.review(r)
	case ev.Timer == timerReview:
		s.ReviewAt = time.Time{}
		return s.reviewQuietly(r)
	case !s.prolongs(ev):
		return s.serve(r, ev)
	}
	before := *s
	if err := s.reviewQuietly(r); err != nil {
		return err
	}
	if s.Client.Active() == before.Client.Active() && s.Network.Active() == before.Network.Active() && s.holds() == before.holds() {
		return s.serve(r, ev)
	}
	if ev.Request != nil {
		r.AnswerFirst(ev, mcptt.StatusForbidden)
	}
	if ev.Request == nil && s.Client.Active() { // the pre-established session still needs its refresh
		return s.serve(r, ev)
	}
	return nil
}

// prolongs is true for a refresh or a change of the session at either side, and of a subscription.
func (s *state) prolongs(ev mcptt.Event) bool {
	switch leg := engine.LegOf(ev); {
	case s.Subscription.active():
		return leg == subscriberLeg && ev.Request != nil
	case leg == s.Client.ID && s.Client.Established(), leg == s.Network.ID && s.Network.Established():
		return engine.AsksRefresh(ev)
	}
	return false
}

func (s *state) serve(r *engine.Run, ev mcptt.Event) error {
	leg := engine.LegOf(ev)
	switch s.turnTo(leg); {
	case ev.Release != nil:
		s.release(r, ev.Release)
		return nil
	case s.Message.Waiting:
		return s.messageAnswered(r, ev)
	case s.Subscription.active():
		return s.Subscription.handle(r, ev)
	case ev.Timer == timerTNP1:
		return s.noAnswer(r)
	case ev.Timer == timerRenew:
		return s.renewRecords(r)
	case ev.Timer == timerDoubt:
		return s.deviceSilent(r)
	case leg == mcptt.NewLeg && ev.Request != nil && ev.Request.Method == mcptt.MethodRefer:
		return s.originate(r, ev.Request)
	case leg == mcptt.NewLeg && ev.Request != nil && s.preEstablished():
		return s.terminateOverSession(r, ev.Request)
	case leg == s.Call.Forwarding && leg != mcptt.NewLeg:
		return s.forwardingAnswered(r, ev)
	case leg == s.Client.ID && ev.Control != nil:
		return s.acknowledged(r, ev.Control)
	case leg == s.Client.ID:
		return s.onClientLeg(r, ev)
	case leg == s.Network.ID:
		return s.onNetworkLeg(r, ev)
	}
	return s.onDrainingLeg(r, ev)
}

// holds reports whether a device has a call, a session or a subscription here.
func (s *state) holds() bool { return s.Client.Active() || s.Subscription.active() }

func (s *state) newLeg() mcptt.LegID {
	s.LastLeg++
	return s.LastLeg
}

// ID is the key on which a host serialises the call's events.
func (c Call) ID() mcptt.CallID {
	if c.s == nil {
		return ""
	}
	return c.s.ID
}

// Ended reports whether the call needs no more events.
func (c Call) Ended() bool {
	s := c.s
	return s == nil || s.Client.State == engine.Closed && s.Network.State == engine.Closed &&
		len(s.Session.Draining) == 0 && !s.Message.Waiting && !s.Subscription.active()
}

const kind engine.Kind = "participating"

// MarshalJSON encodes the call with its format version.
func (c Call) MarshalJSON() ([]byte, error) { return engine.Marshal(kind, c.s) }

// UnmarshalJSON decodes what this or an earlier release encoded.
func (c *Call) UnmarshalJSON(data []byte) error { return engine.Unmarshal(data, kind, &c.s) }
