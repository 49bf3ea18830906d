package conference

import (
	"cmp"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Setup is the wait of a prearranged call's first INVITE for the members.
//
// Leg is not zero exactly while that INVITE is unanswered, and the whole Setup is zero afterwards:
// afterEveryEvent goes by Leg, so a stale one would answer the INVITE twice. While Leg is set, its
// party counts in Present, which is why Answers takes one off.
type Setup struct {
	// Leg has that INVITE: a user's, or the partner's.
	Leg mcptt.LegID `json:"leg"`
	// Needed is how many must answer; at least one must.
	Needed int `json:"needed,omitempty"`
	// Required counts the required members who may still answer. Missing says that one will not,
	// and Proceed that the call may then start all the same.
	Required int  `json:"required,omitempty"`
	Missing  bool `json:"missing,omitempty"`
	Proceed  bool `json:"proceed,omitempty"`
	// Declined is how a required member refused.
	Declined mcptt.Status `json:"declined,omitempty"`
	// Timeout is the value of TNG1, and Timing says that it runs.
	Timeout time.Duration `json:"timeout,omitempty"`
	Timing  bool          `json:"timing,omitempty"`
	// Joined says that another user has called in. Urgent ends the wait: somebody else in the
	// call has an emergency, or a partner has taken the call over.
	Joined bool `json:"joined,omitempty"`
	Urgent bool `json:"urgent,omitempty"`
	// Progressed says that we have sent 183.
	Progressed bool `json:"progressed,omitempty"`
	// Refusal and RefusalWarning are the best refusal so far (RFC 3261 section 16.7).
	Refusal        mcptt.Status  `json:"refusal,omitempty"`
	RefusalWarning mcptt.Warning `json:"refusal_warning,omitempty"`
}

// Hold seats the party who starts a call, and leaves their INVITE unanswered for now.
func (f *Focus) Hold(p *Party, doc *mcptt.Group) {
	// Without a configured TNG1 we wait as long as a SIP transaction does.
	f.Setup = Setup{Proceed: doc.ProceedWithoutRequired, Timeout: cmp.Or(doc.RequiredTimeout, engine.TransactionTimeout)}
	f.Setup.Proceed = f.Setup.Proceed || f.Urgency.Priority == mcptt.Emergency // no absence ends a call for help
	f.hold(p)
}

func (f *Focus) hold(p *Party) {
	f.Setup.Leg = p.ID
	f.seat(p)
	p.AwaitAnswer(f.Run)
	f.Put(p)
}

// stopAwaiting ends the wait for a party, if it was a required one. A required member has come
// when one of their devices has, and is missing when the last has failed.
func (f *Focus) stopAwaiting(p *Party, came bool) {
	awaited, others := p.Required, false
	p.Required = false
	for _, other := range f.seatsOf(p.User.Key()) {
		if other.ID == p.ID || !other.Required {
			continue
		}
		if awaited, others = true, !came; came {
			other = f.Party(other.ID)
			other.Required = false
			f.Put(other)
		}
	}
	if s := &f.Setup; awaited && !others && s.Required > 0 {
		s.Required--
		s.Missing = s.Missing || !came
	}
}

func (s *Setup) noteRefusal(resp *mcptt.Response) {
	if s.Leg == 0 {
		return
	}
	if s.Missing && !s.Proceed && s.Declined == 0 {
		s.Declined = passedBack(resp.Status)
	}
	if engine.Better(resp.Status, s.Refusal) {
		s.Refusal, s.RefusalWarning = resp.Status, resp.Header.Warning()
	}
}

func passedBack(status mcptt.Status) mcptt.Status {
	return engine.Relayed(&mcptt.Response{Status: status}).Status
}

// BestRefusal is the answer when nobody is left to wait for.
func (s *Setup) BestRefusal(step mcptt.Step) *engine.Refusal {
	status := passedBack(cmp.Or(s.Refusal, mcptt.StatusTemporarilyUnavailable))
	return engine.Refuse(step, status, s.RefusalWarning, "too few of the invited members accepted")
}

// Answer is the 200 if the wait ends now.
func (s *Setup) Answer() Answer {
	if s.Missing || s.Required > 0 {
		return Answer{Warning: mcptt.WarnProceededWithoutRequired}
	}
	return Answer{}
}

// Abandoned is the answer when a required member is missing.
func Abandoned(step mcptt.Step, status mcptt.Status) *engine.Refusal {
	return engine.Refuse(step, status, mcptt.WarnAbandonedWithoutRequired, "a required member is not in the call")
}

// Answers counts those who are in the call besides its waiting caller.
func (f *Focus) Answers() int { return f.Present - 1 }

func (f *Focus) onProgress(p *Party, resp *mcptt.Response) {
	if p.isPeer() || !f.present(p.User) { // the caller's own other device promises no listener
		f.progress = resp
	}
	// A non-controlling function says so if it waits for required members (10.1.1.5.2.2 step 10).
	if p.isPeer() && !p.Required && f.Setup.Leg != 0 && engine.Info(resp.Body).Required.IsTrue() && !f.Setup.Missing && f.Urgency.Priority != mcptt.Emergency {
		p.Required = true
		f.Setup.Required++
	}
}

// outlivesCaller reports whether a call that is not yet established goes on without its caller.
// By our own choice it does for a user who has called in too, unless a required member is wanting.
func (f *Focus) outlivesCaller() bool {
	s := &f.Setup
	return s.Joined && (s.Proceed || s.Required == 0)
}

// AnswerCaller ends the wait with 200.
func (f *Focus) AnswerCaller(clause mcptt.Clause, step mcptt.Step, a Answer) error {
	if f.Run.Decision.Action == mcptt.Continue {
		f.Run.At(clause, step)
	}
	p := f.Party(f.Setup.Leg)
	f.endSetup()
	return f.AcceptInvite(step, p, a)
}

// RefuseCaller ends the wait, and the call with it.
func (f *Focus) RefuseCaller(clause mcptt.Clause, refusal *engine.Refusal) {
	f.Run.At(clause, refusal.Step)
	p := f.Party(f.Setup.Leg)
	p.Refuse(f.Run, f.Run.Reject(refusal))
	f.Put(p)
	f.release(nil)
}

func (f *Focus) endSetup() {
	f.stopTNG1()
	f.Setup = Setup{}
}

func (f *Focus) stopTNG1() {
	if f.Setup.Timing {
		f.Run.StopTimer(mcptt.Timer{Name: tng1})
		f.Setup.Timing = false
	}
}
