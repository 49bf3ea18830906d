package controlling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const rejoinClause mcptt.Clause = "10.1.1.4.5.1"

// rejoinSteps is 10.1.1.4.5.1: a user rejoins a call by its session identity.
var rejoinSteps = engine.Steps[*conference.UserInvite]{
	{Step: "body", Do: (*conference.UserInvite).IsInvite},
	{Step: "1", Do: (*conference.UserInvite).Admitted},
	{Step: "2", Do: (*conference.UserInvite).CallOngoing},
	{Step: "3", Do: (*conference.UserInvite).OffersSpeech},
	{Step: "4", Do: (*conference.UserInvite).HasFeatureTags},
	{Step: "5", Do: (*conference.UserInvite).FindCaller},
	{Step: "6", Do: (*conference.UserInvite).MayJoin},
	{Step: "7", Do: (*conference.UserInvite).KeepDialog},
	{Step: "8", Do: (*conference.UserInvite).Affiliated},
	{Step: "9", Do: (*conference.UserInvite).PriorityAuthorised}, // Resource-Priority alone changes nothing
	{Step: "10", Do: (*conference.UserInvite).HasRoom},
	{Step: "14", Do: (*conference.UserInvite).Enter}, // with 11 to 13; the NOTIFYs of 15 and 16 follow every event
}

func rejoinGroup(f *conference.Focus, req *mcptt.Request) error {
	return f.RunUserInvite(rejoinClause, rejoinSteps, req)
}
