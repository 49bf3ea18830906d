package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// chooseCommencement decides whether the user is asked first (reading 27).
func (t *termination) chooseCommencement(mcptt.Step) error {
	asked := t.req.Header.PrivAnswerMode()
	t.automatic = asked.Mode == mcptt.AnswerAuto
	if asked.Mode == "" {
		asked = t.req.Header.AnswerMode()
		t.automatic, t.substep = t.bySetting(asked.Mode)
		if t.automatic && t.wouldOverhear(t.c, t.req.Body.SDP) {
			t.automatic, t.substep = false, ""
		}
	}
	t.automatic = t.automatic && t.c.Type != mime.FirstToAnswer // reading 19
	if asked.Required && t.automatic != (asked.Mode == mcptt.AnswerAuto) {
		t.Decision.Clause = "RFC 5373"
		return engine.Refuse("4.2", mcptt.StatusForbidden, 0, "the call requires an answer mode that the client does not use")
	}
	return nil
}

func (t *termination) commenceAutomatically(step mcptt.Step) error {
	if !t.automatic {
		return nil
	}
	t.Decide(mcptt.CommenceAuto, t.lettered(step))
	return t.accept(t.c)
}

func (t *termination) commenceManually(step mcptt.Step) error {
	t.Decide(mcptt.CommenceManual, t.lettered(step))
	t.ring(t.c)
	return nil
}

// lettered adds the case to a step of 10.1.1.2.1.2, the only clause that tells the cases apart.
func (t *termination) lettered(step mcptt.Step) mcptt.Step {
	if t.c.Type == mime.Prearranged {
		return step + t.substep
	}
	return step
}

// bySetting weighs Answer-Mode against the user's setting. The sub-step is empty where the
// clause has none for the case.
func (r *run) bySetting(asked mcptt.AnswerMode) (auto bool, substep mcptt.Step) {
	set := r.answerMode() == mcptt.AnswerAuto
	switch {
	case asked == "":
		return set, ""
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
	return (!c.isGroup() || !floor) && r.s.find(func(other *call) bool { return !other.ListenedTo && other.Phase != Ringing }) != nil
}

// ring is manual commencement (6.2.3.2, second-hand): 180 for a private call, 183 for a group's.
func (r *run) ring(c *call) {
	r.tell(c, mcptt.Notice{Kind: mcptt.NoticeRinging})
	status := mcptt.StatusRinging
	if c.isGroup() {
		status = mcptt.StatusSessionProgress
	}
	if !c.WithoutInvite {
		r.dialog(c).Progress(&r.Run, &mcptt.Response{Status: status})
	}
	if c.PreEstablished {
		r.startCallTimer(r.AnswerTimeout())
	} else {
		c.Leg.AwaitAnswer(&r.Run)
	}
}

// answer is the user's consent.
func (r *run) answer(c *call) error {
	r.At(clauseCommencement, "")
	r.Decide(mcptt.Accept, "answer")
	return r.accept(c)
}

// accept takes a call that the user or their setting has agreed to (6.2.3.1, second-hand).
func (r *run) accept(c *call) error {
	if c.WithoutInvite {
		c.NeedsFloor = c.isGroup() && (floorControlled(r.dialog(c)) || r.s.Session.FloorOffer != nil)
		return r.establish(c, "")
	}
	answer, err := r.ownAnswer(c, false)
	if err != nil {
		return err
	}
	r.Decision.Status = mcptt.StatusOK
	if err := r.sendOK(c, r.timerRequired(c), answer); err != nil {
		return err
	}
	return r.establishIfOnDemand(c)
}

// ownAnswer answers the call's offer. unasked says that neither the user nor their setting agreed:
// without floor control, they then only listen.
func (r *run) ownAnswer(c *call, unasked bool) (*mime.SDP, error) {
	l := r.dialog(c)
	if c.PreEstablished {
		l.Remote = l.Offered.Message.Body.SDP
	}
	answer, err := l.OwnAnswer(&r.Run)
	if err != nil {
		return nil, err
	}
	answer = answer.WithoutImplicitRequest()
	_, floor := answer.Floor()
	switch {
	case c.ListenedTo:
		answer = answer.WithDirection(mime.SendOnly)
	case c.Ambient != "":
		answer = answer.WithDirection(mime.ReceiveOnly)
	case unasked && !floor:
		answer = withoutMicrophone(answer)
	}
	c.NeedsFloor = c.isGroup() && floor
	if r.answerCarriesKey(c) {
		if answer, err = r.withNewKey(c, answer); err != nil {
			return nil, err
		}
	}
	// What was agreed to is all that a later offer can have.
	l.KeepDirection = answer.Direction() != mime.SendReceive
	return answer, nil
}

// timerRequired follows RFC 4028 section 9, except that a chat group's clause always has the tag.
func (r *run) timerRequired(c *call) mcptt.Header {
	if !r.dialog(c).Session.PeerHas && c.Type != mime.Chat {
		return nil
	}
	return mcptt.Header{{Name: "Require", Value: "timer"}}
}

// sendOK sends the 200, to which the leg adds the Contact and the session timer.
func (r *run) sendOK(c *call, header mcptt.Header, answer *mime.SDP) error {
	l := r.dialog(c)
	if c.PreEstablished {
		c.Phase, l.Local = Connecting, answer.AnswerFollowing(l.Local)
		r.startCallTimer(engine.TransactionTimeout)
		return l.AcceptReinvite(&r.Run, header, nil)
	}
	l.Accept(&r.Run, header, mime.Body{SDP: answer}, engine.UAS)
	return nil
}

// establishIfOnDemand leaves a call over the pre-established session to its connect message.
func (r *run) establishIfOnDemand(c *call) error {
	if c.PreEstablished {
		return nil
	}
	return r.establish(c, "")
}
