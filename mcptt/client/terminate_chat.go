package client

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// takeChatSteps is 10.1.2.2.1.6: being brought into a chat group's emergency or imminent peril
// call. Step 5 asks for no action.
var takeChatSteps = engine.Steps[*termination]{
	{Step: "once", Do: (*termination).notThroughAnother}, // ours
	{Step: "1a", Do: (*termination).hasRoom},
	{Step: "1b", Do: (*termination).belowAliasLimit},
	{Step: "1c", Do: (*termination).callerAllowed}, // "bc" in the text
	{Step: "2", Do: (*termination).sendRefusal},
	{Step: "mode", Do: (*termination).chooseIfOrdinary}, // ours
	{Step: "call", Do: (*termination).addCall},          // ours
	{Step: "3", Do: (*termination).noteEmergency},
	{Step: "4", Do: (*termination).noteImminentPeril},
	{Step: "stale", Do: (*termination).noteOrdinaryCall},      // ours
	{Step: "show", Do: (*termination).showCall},               // what 3a, 4a and 14 display, before any speech
	{Step: "ordinary", Do: (*termination).commenceIfOrdinary}, // ours
	{Step: "6", Do: (*termination).acceptInvitation},
	{Step: "7", Do: (*termination).requireTimer},
	{Step: "11", Do: (*termination).makeAnswer},
	{Step: "12", Do: (*termination).sendAcceptance}, // with 8 to 10
	{Step: "13", Do: (*termination).startMedia},
}

// The clause is for calls for help. An invitation without a priority commences by its answer mode
// and the user's setting, so that it opens no microphone unasked.

func (t *termination) chooseIfOrdinary(step mcptt.Step) error {
	if t.priority() != mcptt.Normal {
		return nil
	}
	return t.chooseCommencement(step)
}

func (t *termination) commenceIfOrdinary(mcptt.Step) error {
	switch {
	case t.priority() != mcptt.Normal:
		return nil
	case t.automatic:
		return t.commenceAutomatically("automatic")
	}
	return t.commenceManually("manual")
}

func (t *termination) acceptInvitation(mcptt.Step) error {
	t.Decision.Status = mcptt.StatusOK
	return nil
}

func (t *termination) requireTimer(mcptt.Step) error {
	t.header = t.timerRequired(t.c)
	return nil
}

func (t *termination) makeAnswer(mcptt.Step) (err error) {
	t.sdp, err = t.ownAnswer(t.c, t.answerMode() != mcptt.AnswerAuto || t.wouldOverhear(t.c, t.req.Body.SDP))
	return err
}

func (t *termination) sendAcceptance(mcptt.Step) error { return t.sendOK(t.c, t.header, t.sdp) }

// startMedia ends the table, so it gives the verdict. That names step 12, which sent the 200.
func (t *termination) startMedia(mcptt.Step) error {
	t.Decide(mcptt.Accept, "12")
	return t.establishIfOnDemand(t.c)
}
