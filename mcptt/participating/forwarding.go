package participating

import (
	"cmp"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	defaultImmediateForwardings = 5 // reading 21
	// defaultNoAnswerTimeout is our choice: the standard gives TNP1 no default.
	defaultNoAnswerTimeout = 20 * time.Second
)

var timerTNP1 = mcptt.Timer{Name: "TNP1"}

// forwarding is the MESSAGE that asks a caller to call somebody else (6.3.2.6, second-hand).
type forwarding struct {
	Caller mcptt.URI  `json:"caller"`
	Info   *mime.Info `json:"info"`
}

// forwardsOn reports whether the user has private calls forwarded under this condition.
func (t *termination) forwardsOn(condition mcptt.ForwardingCondition) (bool, error) {
	if t.info.SessionType != mime.Private {
		return false, nil // reading 21
	}
	if err := t.loadProfile(); err != nil {
		return false, err
	}
	f := t.profile.Forwarding
	return t.profile.Allows(mcptt.AllowCallForwarding) && f.On && f.Condition == condition &&
		f.Target != "" && t.info.CallingUser != "", nil
}

func (t *termination) forwarding(reason mime.ForwardingReason) *forwarding {
	return &forwarding{Caller: t.info.CallingUser, Info: &mime.Info{
		RequestType: mime.ForwardRequest, ForwardingReason: reason, ClientID: t.info.ClientID,
		CallingUser: mcptt.URI(t.user), ForwardedBy: mcptt.URI(t.user), ForwardedByAlias: t.info.CalledAlias,
		ForwardingOriginalTarget: t.profile.Forwarding.Target,
		ForwardingTargetIsAlias:  mime.FlagOf(t.profile.Forwarding.TargetIsAlias),
		ForwardedImmediately:     t.info.ForwardedImmediately,
		ForwardedOtherwise:       t.info.ForwardedOtherwise,
		ForwardingSequence:       t.info.ForwardingSequence,
	}}
}

func (t *termination) forwardImmediately(step mcptt.Step) error {
	if on, err := t.forwardsOn(mcptt.ForwardImmediately); !on {
		return err
	}
	if len(t.info.ForwardedImmediately) >= cmp.Or(t.Env.Service.MaxImmediateForwardings, defaultImmediateForwardings) {
		refusal := tooManyForwardings(step + "a")
		refusal.Needs = "max-immediate-forwardings"
		return refusal
	}
	return t.forwardNow(step+"b", mime.ForwardImmediate)
}

func (t *termination) forwardIfUnbound(step mcptt.Step) error {
	if on, err := t.forwardsOn(mcptt.ForwardOnNoAnswer); !on || len(t.devices) > 0 {
		return err
	}
	if len(t.info.ForwardedOtherwise) > 0 {
		return tooManyForwardings(step + "a")
	}
	return t.forwardNow(step+"b", mime.ForwardNoAnswer)
}

func (t *termination) planForwardingOnNoAnswer(mcptt.Step) error {
	on, err := t.forwardsOn(mcptt.ForwardOnNoAnswer)
	if on {
		t.noAnswer = t.forwarding(mime.ForwardNoAnswer)
	}
	return err
}

func tooManyForwardings(step mcptt.Step) *engine.Refusal {
	return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnTooManyForwardings, "the call has been forwarded as often as allowed")
}

func forwarded(step mcptt.Step) *engine.Refusal {
	return engine.Refuse(step, mcptt.StatusTemporarilyUnavailable, mcptt.WarnForwarded, "the called user has calls forwarded")
}

// forwardNow refuses the INVITE and sends the MESSAGE.
func (t *termination) forwardNow(step mcptt.Step, reason mime.ForwardingReason) error {
	if t.s.preEstablished() {
		t.Decision.Leg = t.s.newLeg()
	}
	t.Respond(t.Decision.Leg, mcptt.MethodInvite, t.Reject(forwarded(step)))
	t.Closed(t.Decision.Leg)
	leg, err := t.s.sendForwarding(t.Run, step, t.user, t.forwarding(reason))
	t.Closed(leg) // there is no call for its answer to save
	return err
}

func (s *state) sendForwarding(r *engine.Run, step mcptt.Step, user mcptt.UserID, f *forwarding) (mcptt.LegID, error) {
	if r.Env.Identities.Terminating == "" {
		return 0, engine.Missing("Identities.Terminating")
	}
	controlling, err := controllingFunction(r, step, mcptt.CallAttempt{Type: mime.Private, Caller: user})
	if err != nil {
		return 0, err
	}
	message := engine.Message(r.Env.Identities.Terminating, controlling)
	message.Body = mime.Body{Info: f.Info, List: &mime.ResourceList{Entries: []mcptt.URI{f.Caller}}}
	leg := s.newLeg()
	r.Send(leg, message)
	return leg, nil
}

const (
	clauseNoAnswer mcptt.Clause = "6.3.2.5"
	stepNoAnswer   mcptt.Step   = "TNP1"
)

// noAnswer is the expiry of TNP1 (6.3.2.5, second-hand). By our own policy the call rings on until
// the caller has accepted the forwarding, so that one which fails costs nobody their call.
func (s *state) noAnswer(r *engine.Run) (err error) {
	f := s.Call.NoAnswer
	if f == nil {
		return nil
	}
	r.At(clauseNoAnswer, stepNoAnswer)
	s.Call.NoAnswer = nil
	if len(f.Info.ForwardedOtherwise) > 0 {
		if s.Call.Priority == mcptt.Normal || !s.Client.Active() {
			s.refuseUnanswered(r, tooManyForwardings(stepNoAnswer))
		}
		return nil
	}
	s.Call.Forwarding, err = s.sendForwarding(r, stepNoAnswer, s.User, f)
	refusal := engine.AsRefusal(err)
	switch {
	case refusal == nil && err != nil:
		return err
	case !s.Client.Active():
		s.refuseUnanswered(r, cmp.Or(refusal, forwarded(stepNoAnswer)))
	}
	return nil
}

// forwardingAnswered takes an event on the leg of that MESSAGE.
func (s *state) forwardingAnswered(r *engine.Run, ev mcptt.Event) error {
	if ev.Response == nil || ev.Response.Status.Provisional() {
		return r.Stray(ev)
	}
	r.At(clauseNoAnswer, stepNoAnswer)
	if s.stopTNP1(r); ev.Response.Status.Success() {
		s.refuseUnanswered(r, forwarded(stepNoAnswer))
	}
	return nil
}

func (s *state) refuseUnanswered(r *engine.Run, refusal *engine.Refusal) {
	s.releaseClient(r, nil)
	s.Network.Refuse(r, r.Reject(refusal))
}

func (s *state) stopTNP1(r *engine.Run) {
	if s.Call.NoAnswer != nil {
		s.Call.NoAnswer = nil
		r.StopTimer(timerTNP1)
	}
	if s.Call.Forwarding != 0 {
		r.Closed(s.Call.Forwarding)
		s.Call.Forwarding = 0
	}
}
