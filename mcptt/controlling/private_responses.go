package controlling

import (
	"cmp"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The paragraphs that follow the main procedure of 11.1.1.4.2.

var privateDurationTimer = mcptt.Timer{Name: "duration"}

// overtime is how often a call that an emergency keeps beyond its longest duration is looked at again.
const overtime = time.Minute

// onPartyLeg takes an event of the caller or of the one callee.
func (s *privateState) onPartyLeg(r *engine.Run, leg, other *engine.Leg, ev mcptt.Event) error {
	outcome, err := leg.Handle(r, ev)
	if err != nil {
		return err
	}
	if ev.Request != nil && ev.Request.Method == mcptt.MethodAck {
		s.Emergency.sendPendingInfo(r, leg)
	}
	switch outcome.Kind {
	case engine.Progressed:
		return s.calleeProgressed(r, outcome.Response)
	case engine.Accepted:
		return s.calleeAnswered(r, outcome.Response)
	case engine.Refused:
		r.At(s.Clause, "other")
		s.Caller.Refuse(r, engine.Relayed(outcome.Response))
		s.release(r, nil)
	case engine.Cancelled, engine.Ended:
		var farewell *mime.Info // only the reason: nothing else in a BYE has been authorised
		if info := outcome.Info(); info != nil && info.ReleaseReason != "" {
			farewell = &mime.Info{ReleaseReason: info.ReleaseReason}
			if leg == &s.Caller && info.ReleaseReason == mime.KeyAuthenticationFailed {
				r.At(s.Clause, "BYE/2") // its step 1, forgetting the emergency, is part of every release
			}
		}
		s.release(r, farewell)
	case engine.Reinvited:
		return s.changeEmergency(r, leg, other, outcome.Request)
	case engine.ReinviteAnswered:
		return s.newsAnswered(r, leg, other, outcome)
	}
	return nil
}

func (s *privateState) calleeProgressed(r *engine.Run, resp *mcptt.Response) error {
	switch {
	case s.Caller.State != engine.Invited:
	case resp.Status == mcptt.StatusRinging:
		if r.At(s.Clause, "180/1"); !s.Alerted {
			s.alertCaller(r, mcptt.StatusRinging)
		}
	case resp.Status == mcptt.StatusSessionProgress && resp.Header.AnswerState() == mcptt.Unconfirmed &&
		s.Type == mime.Private && r.Env.Policy.MediaBuffering && !s.OwnAnswerOnly:
		r.At(s.Clause, "183/6")
		answer, err := s.Caller.OwnAnswer(r)
		if err != nil {
			return err
		}
		return s.answerCaller(r, answer, mcptt.Unconfirmed)
	default:
		r.At(s.Clause, "other")
		s.Caller.Progress(r, engine.Relayed(resp))
	}
	return nil
}

func (s *privateState) alertCaller(r *engine.Run, status mcptt.Status) {
	s.Alerted = true
	s.Caller.Progress(r, &mcptt.Response{Status: status, Header: mcptt.Header{engine.Asserted(s.Service)}})
}

// calleeAnswered is the paragraph on the 200 of a private call, and steps 1 to 6 of that on a
// first-to-answer call.
func (s *privateState) calleeAnswered(r *engine.Run, ok *mcptt.Response) error {
	if r.At(s.Clause, "200/5"); s.Type == mime.FirstToAnswer {
		r.At(s.Clause, "200/6")
	}
	if s.Caller.State != engine.Invited && s.Callee.Remote.KeyMessage() != nil && s.Caller.Remote.KeyMessage() == nil {
		// The caller has had its answer, so the callee would be alone with this key.
		s.release(r, &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed})
		return nil
	}
	if err := s.Callee.Connect(r); err != nil || s.Caller.State != engine.Invited {
		return err
	}
	answer, err := s.Caller.RelayedAnswer(r, s.Callee.Remote)
	if err != nil {
		return err
	}
	if refusal := engine.AsRefusal(r.SpeechOffered("200/2", answer)); refusal != nil {
		refusal.Reason = "the called side answered with none of the offered speech formats"
		s.Caller.Refuse(r, r.Reject(refusal))
		s.release(r, nil)
		return nil
	}
	// The floor is ours to grant, whatever the callee answered.
	if _, has := answer.Floor(); has {
		floor, _ := s.Caller.Remote.Answer(r.Codec(), answer.Endpoint()).Floor()
		answer = answer.WithFloor(floor)
	}
	return s.answerCaller(r, answer, ok.Header.AnswerState())
}

// answerCaller sends the 200 (6.3.3.2.3.2, second-hand).
func (s *privateState) answerCaller(r *engine.Run, answer *mime.SDP, state mcptt.AnswerState) error {
	header := mcptt.Header{engine.Asserted(s.Service), {Name: "Supported", Value: "tdialog, norefersub, explicitsub, nosub"}}
	if state != "" {
		header = append(header, engine.AnswerState(state))
	}
	header = s.Emergency.accepted(r, s.Caller.ID, header)
	body := mime.Body{SDP: s.Caller.Limited(r, answer)}
	if s.Type == mime.FirstToAnswer { // our own choice: without a key, nothing else says who answered
		body.Info = &mime.Info{CalledParty: mcptt.URI(s.Callee.User)}
	}
	s.Caller.Accept(r, header, body, engine.UAC)

	limit := r.Env.Service.MaxPrivateCallWithoutFloor
	if _, has := answer.Floor(); has {
		limit = r.Env.Service.MaxPrivateCallWithFloor
	}
	if s.Limited = limit > 0; s.Limited {
		r.StartTimer(privateDurationTimer, limit)
	}
	return s.Caller.Connect(r)
}

// onTargetLeg takes an event of a first-to-answer target that has not won.
func (s *privateState) onTargetLeg(r *engine.Run, ev mcptt.Event) error {
	stored, found := s.Others.Get(engine.LegOf(ev))
	if !found || stored == nil {
		return r.Stray(ev)
	}
	leg := *stored
	lost := leg.State == engine.Cancelling && leg.Farewell != nil
	outcome, err := leg.Handle(r, ev)
	if err != nil {
		return err
	}
	if leg.State == engine.Closed || outcome.Kind == engine.Accepted {
		s.Others = s.Others.Delete(leg.ID)
	} else {
		s.Others = s.Others.Set(leg.ID, &leg)
	}
	switch {
	case lost && leg.State == engine.Closed && ev.Request == nil:
		r.At(s.Clause, lostStep(ev))
	case outcome.Kind == engine.Progressed && outcome.Response.Status != mcptt.StatusRinging:
		r.At(s.Clause, "other")
		resp := engine.Relayed(outcome.Response)
		resp.Header = resp.Header.Without("P-Answer-State") // nobody answers for a target
		s.Caller.Progress(r, resp)
	case outcome.Kind == engine.Progressed && !s.Alerted:
		r.At(s.Clause, "180/2")
		s.alertCaller(r, mcptt.StatusSessionProgress)
	case outcome.Kind == engine.Accepted:
		s.Callee = leg
		return s.firstAnswered(r, outcome.Response)
	case outcome.Kind == engine.Refused, outcome.Kind == engine.Ended:
		s.targetRefused(r, cmp.Or(outcome.Response, &mcptt.Response{Status: mcptt.StatusTemporarilyUnavailable}))
	}
	return nil
}

// lostStep names the step that closed the leg of a target who was not first.
func lostStep(ev mcptt.Event) mcptt.Step {
	switch {
	case ev.Response == nil:
		return "200/7d"
	case ev.Response.Status.Success():
		return "200/7a"
	}
	return "200/7c"
}

func (s *privateState) firstAnswered(r *engine.Run, ok *mcptt.Response) error {
	if err := s.cacheEmergency(r, s.Caller.User, s.Callee.User); err != nil {
		return err
	}
	if err := s.calleeAnswered(r, ok); err != nil {
		return err
	}
	s.hangUpOthers(r, &mime.Info{ReleaseReason: mime.NotSelected}) // step 7
	return nil
}

// targetRefused passes the best refusal back once every target has refused.
func (s *privateState) targetRefused(r *engine.Run, resp *mcptt.Response) {
	r.At(s.Clause, "other")
	if s.Refusal == nil || engine.Better(resp.Status, s.Refusal.Message.Status) {
		s.Refusal = engine.KeepResponse(engine.Relayed(resp))
	}
	if s.Ringing--; s.Ringing == 0 {
		s.Caller.Refuse(r, engine.Relayed(s.Refusal.Message))
		s.release(r, nil)
	}
}

func (s *privateState) hangUpOthers(r *engine.Run, farewell *mime.Info) {
	s.Ringing, s.Refusal = 0, nil
	for id, stored := range s.Others.All() {
		if leg := *stored; leg.Active() {
			leg.HangUp(r, farewell)
			s.Others = s.Others.Set(id, &leg)
		}
	}
}

// release ends the call for everybody who is still in it.
func (s *privateState) release(r *engine.Run, farewell *mime.Info) {
	s.Caller.HangUp(r, farewell)
	s.Callee.HangUp(r, farewell)
	s.hangUpOthers(r, nil)
	s.forgetEmergency(r)
	if s.Limited {
		s.Limited = false
		r.StopTimer(privateDurationTimer)
	}
}
