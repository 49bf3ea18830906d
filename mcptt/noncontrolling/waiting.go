package noncontrolling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// answerWaitingPartner is the paragraphs of 10.1.1.5.2.2 that follow its steps.
func answerWaitingPartner(f *conference.Focus, progress *mcptt.Response) error {
	s := &f.Setup
	switch {
	case s.Urgent: // our own choice: a required member's refusal must not end an accepted emergency
		return f.AnswerCaller(clauseInitiate, "urgent", s.Answer())
	case progress != nil:
		return onProgress(f, progress)
	case f.Answers() == 0 && f.Invited == 0: // all have refused
		f.RefuseCaller(clauseInitiate, s.BestRefusal("refused/3"))
	case f.Answers() == 0: // nobody has accepted yet
	case s.Missing && !s.Proceed:
		// The clause would wait for ever for a required member who has refused.
		// We do what the group document says for the expiry of TNG1.
		f.RefuseCaller(clauseInitiate, conference.Abandoned("required", mcptt.StatusTemporarilyUnavailable))
	case s.Required > 0 && f.Urgency.Priority == mcptt.Emergency: // our own choice: a call for help waits for nobody in particular
		return f.AnswerCaller(clauseInitiate, "urgent", s.Answer())
	case s.Required > 0: // the required members come first
	case s.Missing:
		return f.AnswerCaller(clauseInitiate, "required", s.Answer())
	default:
		return f.AnswerCaller(clauseInitiate, "200/4", conference.Answer{})
	}
	return nil
}

// onProgress is the two paragraphs on a member's 18x. Neither applies once we have sent 183.
func onProgress(f *conference.Focus, resp *mcptt.Response) error {
	switch {
	case f.Setup.Progressed:
	case resp.Header.Get("P-Answer-State") == "":
		f.Run.At(clauseInitiate, "18x/2")
		sendProgress(f, nil)
	case resp.Header.AnswerState() == mcptt.Unconfirmed && f.Run.Env.Policy.MediaBuffering:
		return f.AnswerCaller(clauseInitiate, "18x-unconfirmed/4", conference.Answer{Unconfirmed: true})
	}
	return nil
}

// sendProgress sends the 183 of 6.3.4.2.2.1, which is second-hand.
func sendProgress(f *conference.Focus, info *mime.Info) {
	f.Setup.Progressed = true
	f.Party(f.Partner.Leg).Progress(f.Run, &mcptt.Response{
		Status: mcptt.StatusSessionProgress,
		Header: mcptt.Header{f.AssertedOn(f.Partner.Leg), {Name: "Supported", Value: "tdialog"}},
		Body:   mime.Body{Info: info},
	})
}
