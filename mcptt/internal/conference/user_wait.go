package conference

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
)

// WaitRules decide on the INVITE of a user who waits for the members. After each event, the first
// rule that holds acts. They are not engine.Steps, because the event may have a verdict already.
type WaitRules []struct {
	Step mcptt.Step
	Do   func(Wait, mcptt.Step) (holds bool, err error)
}

// Wait is a call whose caller waits. Its exported methods are the rules.
type Wait struct {
	f      *Focus
	clause mcptt.Clause
}

// Run applies the rules of a clause. If none holds, the caller waits on, but not for required members.
func (rules WaitRules) Run(f *Focus, clause mcptt.Clause) error {
	for _, rule := range rules {
		if holds, err := rule.Do(Wait{f, clause}, rule.Step); holds || err != nil {
			return err
		}
	}
	f.stopTNG1()
	return nil
}

// AnswerIfUrgent answers at once for another user's emergency, or when a partner has taken over.
func (w Wait) AnswerIfUrgent(step mcptt.Step) (bool, error) {
	if !w.f.Setup.Urgent {
		return false, nil
	}
	return true, w.f.AnswerCaller(w.clause, step, w.f.Setup.Answer())
}

// RefuseIfRequiredMissing abandons a call that may not start without a member who will not come.
func (w Wait) RefuseIfRequiredMissing(step mcptt.Step) (bool, error) {
	s := &w.f.Setup
	if !s.Missing || s.Proceed {
		return false, nil
	}
	w.f.RefuseCaller(w.clause, Abandoned(step, cmp.Or(s.Declined, mcptt.StatusTemporarilyUnavailable)))
	return true, nil
}

// AwaitRequired runs TNG1 while a required member may still answer.
func (w Wait) AwaitRequired(mcptt.Step) (bool, error) {
	s := &w.f.Setup
	if s.Required > 0 && !s.Timing {
		s.Timing = true
		w.f.Run.StartTimer(mcptt.Timer{Name: tng1}, s.Timeout)
	}
	return s.Required > 0, nil
}

// AnswerIfEnough answers once the minimum to start has.
func (w Wait) AnswerIfEnough(step mcptt.Step) (bool, error) {
	f := w.f
	if f.Answers() < max(f.Setup.Needed, 1) && !f.constituentAnswered() {
		return false, nil
	}
	return true, f.AnswerCaller(w.clause, step, f.Setup.Answer())
}

// AnswerIfUnconfirmed answers on a member's unconfirmed 183, if the media plane buffers.
func (w Wait) AnswerIfUnconfirmed(step mcptt.Step) (bool, error) {
	f := w.f
	if f.progress == nil || f.progress.Header.AnswerState() != mcptt.Unconfirmed || !f.Run.Env.Policy.MediaBuffering {
		return false, nil
	}
	answer := f.Setup.Answer()
	answer.Unconfirmed = true
	return true, f.AnswerCaller(w.clause, step, answer)
}

// RefuseIfTooFew refuses once the open invitations cannot make up the minimum.
func (w Wait) RefuseIfTooFew(step mcptt.Step) (bool, error) {
	f := w.f
	tooFew := f.Invited == 0 || len(f.Peers) == 0 && f.Answers()+f.Invited < f.Setup.Needed
	if tooFew {
		f.RefuseCaller(w.clause, f.Setup.BestRefusal(step))
	}
	return tooFew, nil
}

// constituentAnswered stands for the minimum to start, since we cannot count a constituent's members.
func (f *Focus) constituentAnswered() bool {
	return slices.ContainsFunc(f.Peers, func(leg mcptt.LegID) bool {
		p, _ := f.Parties.Get(leg)
		return p.Seat == seatJoined
	})
}
