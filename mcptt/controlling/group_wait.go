package controlling

import (
	"github.com/mcptt-go/engines/mcptt/internal/conference"
)

// callerWaitRules is the rest of 10.1.1.4.2: the answer to the user who started a prearranged call.
var callerWaitRules = conference.WaitRules{
	{Step: "urgent", Do: conference.Wait.AnswerIfUrgent},
	{Step: "required", Do: conference.Wait.RefuseIfRequiredMissing},
	{Step: "TNG1", Do: conference.Wait.AwaitRequired},
	{Step: "200", Do: conference.Wait.AnswerIfEnough},
	{Step: "183", Do: conference.Wait.AnswerIfUnconfirmed},
	{Step: "refused", Do: conference.Wait.RefuseIfTooFew},
}

func answerWaitingCaller(f *conference.Focus) error { return callerWaitRules.Run(f, prearrangedClause) }
