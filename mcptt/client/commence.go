package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// commence decides whether the user is asked first (10.1.1.2.1.2 steps 7 and 8, reading 27).
func (r *run) commence(c *call, req *mcptt.Request) (mcptt.Action, mcptt.Step, error) {
	switch {
	case c.Type == mime.AmbientListening:
		return mcptt.CommenceAuto, "automatic", r.mayListen(c, req.Body.SDP)
	case c.Type == mime.Chat && engine.PriorityOf(req.Body.Info) != mcptt.Normal:
		return mcptt.Accept, "12", nil
	}
	asked := req.Header.PrivAnswerMode()
	auto, substep := asked.Mode == mcptt.AnswerAuto, mcptt.Step("")
	if asked.Mode == "" {
		asked = req.Header.AnswerMode()
		auto, substep = r.bySetting(c, asked.Mode)
		if auto && r.wouldOverhear(c, req.Body.SDP) {
			auto, substep = false, ""
		}
	}
	if asked.Required && auto != (asked.Mode == mcptt.AnswerAuto) {
		r.Decision.Clause = "RFC 5373"
		return "", "", engine.Refuse("4.2", mcptt.StatusForbidden, 0, "the call requires an answer mode that the client does not use")
	}
	switch {
	case c.Type == mime.Prearranged && auto:
		return mcptt.CommenceAuto, "7" + substep, nil
	case c.Type == mime.Prearranged:
		return mcptt.CommenceManual, "8" + substep, nil
	case auto:
		return mcptt.CommenceAuto, "automatic", nil
	}
	return mcptt.CommenceManual, "manual", nil
}

// bySetting weighs Answer-Mode against the user's setting. The sub-step is empty where the
// clause has none for the case.
func (r *run) bySetting(c *call, asked mcptt.AnswerMode) (auto bool, substep mcptt.Step) {
	set := r.env.AnswerMode == mcptt.AnswerAuto
	switch {
	case asked == "":
		return set && c.Type != mime.FirstToAnswer, ""
	case set == (asked == mcptt.AnswerAuto):
		return set, "a"
	case !set && r.env.AllowAuto, set && !r.env.IgnoreManual:
		return !set, "b"
	}
	return set, ""
}

// wouldOverhear is our own rule: a second caller does not hear the first call unasked. In a
// group call with floor control, the user speaks only when they choose to.
func (r *run) wouldOverhear(c *call, offer *mime.SDP) bool {
	_, floor := offer.Floor()
	return (!c.isGroup() || !floor) && r.s.find(func(other *call) bool { return !other.Hidden && other.Phase != Ringing }) != nil
}

// mayListen checks an ambient listening call. It never rings: the servers have checked the
// caller's right, and that right is for one direction.
func (r *run) mayListen(c *call, offer *mime.SDP) error {
	theirs := mime.SendOnly
	if c.Hidden {
		theirs = mime.ReceiveOnly
	}
	switch d := offer.Direction(); {
	case c.Unsignalled:
		return badRequest("an ambient listening call needs an offer")
	case c.Hidden && r.env.RefuseAmbientListening:
		return engine.Refuse("policy", mcptt.StatusForbidden, mcptt.WarnNotAllowed, "the client refuses to be listened to")
	case d != theirs && d != mime.SendReceive:
		return engine.Refuse("direction", mcptt.StatusNotAcceptableHere, 0, "the offer's direction does not suit the type of ambient listening")
	case len(r.s.Calls) > 0:
		return engine.Refuse("resources", mcptt.StatusBusyHere, 0, "the user is in another call")
	}
	return nil
}

// ring is manual commencement (6.2.3.2, second-hand): 180 for a private call, 183 for a group's.
func (r *run) ring(c *call) {
	r.tell(c, mcptt.Notice{Kind: mcptt.NoticeRinging})
	status := mcptt.StatusRinging
	if c.isGroup() {
		status = mcptt.StatusSessionProgress
	}
	if !c.Unsignalled {
		r.dialog(c).Progress(&r.Run, &mcptt.Response{Status: status})
	}
	if c.Shared {
		r.startCallTimer(r.AnswerTimeout())
	} else {
		c.Leg.AwaitAnswer(&r.Run)
	}
}

// answer is the user's consent.
func (r *run) answer(c *call) error {
	r.At(clauseCommencement, "")
	r.Decide(mcptt.Accept, "answer")
	return r.accept(c, false)
}

// accept sends the 200 (10.1.2.2.1.6 steps 6 to 13; 6.2.3.1, second-hand). unasked says that
// neither the user nor their setting agreed: without floor control, they then only listen.
func (r *run) accept(c *call, unasked bool) error {
	l := r.dialog(c)
	if c.Unsignalled {
		c.NeedsFloor = c.isGroup() && (floorControlled(l) || r.s.Session.FloorOffer != nil)
		return r.establish(c, "")
	}
	if c.Shared {
		l.Remote = l.Offered.Message.Body.SDP
	}
	answer, err := l.OwnAnswer(&r.Run) // 11
	if err != nil {
		return err
	}
	answer = answer.WithoutImplicitRequest()
	_, floor := answer.Floor()
	switch {
	case c.Hidden:
		answer = answer.WithDirection(mime.SendOnly)
	case c.Ambient != "":
		answer = answer.WithDirection(mime.ReceiveOnly)
	case unasked && !floor:
		answer = withoutMicrophone(answer)
	}
	c.NeedsFloor = c.isGroup() && floor
	if r.keysAnswer(c) {
		if answer, err = r.withNewKey(c, answer); err != nil {
			return err
		}
	}
	// What was agreed to is all that a later offer can have.
	l.KeepDirection = answer.Direction() != mime.SendReceive
	r.Decision.Status = mcptt.StatusOK

	header := mcptt.Header{{Name: "Require", Value: "timer"}} // 7
	if !l.Session.PeerHas && c.Type != mime.Chat {
		header = nil // RFC 4028 section 9
	}
	if c.Shared {
		c.Phase, l.Local = Connecting, answer.Following(l.Local)
		r.startCallTimer(engine.TransactionTimeout)
		return l.AcceptReinvite(&r.Run, header, nil)
	}
	l.Accept(&r.Run, header, mime.Body{SDP: answer}, engine.UAS) // 8 to 10, 12
	return r.establish(c, "")                                    // 13
}
