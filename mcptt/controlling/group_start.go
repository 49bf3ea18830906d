package controlling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const prearrangedClause mcptt.Clause = "10.1.1.4.2"

// startSteps is 10.1.1.4.2: a user starts a prearranged call, and then waits as callerWaitRules say.
// It is second-hand, so its steps have names.
var startSteps = engine.Steps[*conference.UserInvite]{
	{Step: "body", Do: (*conference.UserInvite).IsGroupInvite},
	{Step: "congestion", Do: (*conference.UserInvite).Admitted},
	{Step: "media", Do: (*conference.UserInvite).OffersSpeech},
	{Step: "tags-", Do: (*conference.UserInvite).HasFeatureTags}, // a and b
	{Step: "isfocus", Do: (*conference.UserInvite).NotFromFocus},
	{Step: "document", Do: (*conference.UserInvite).FitsDocument},
	{Step: "priority", Do: (*conference.UserInvite).PriorityAuthorised},
	{Step: "resource-priority", Do: (*conference.UserInvite).ResourcePriorityEarned},
	{Step: "affiliation", Do: (*conference.UserInvite).AffiliatedUnlessUrgent},
	{Step: "initiate", Do: (*conference.UserInvite).MayInitiate},
	{Step: "members", Do: (*conference.UserInvite).EnoughAffiliated},
	{Step: "dialog", Do: (*conference.UserInvite).KeepDialog},
	{Step: "create", Do: (*conference.UserInvite).OpenPrearranged},
	{Step: "members", Do: (*conference.UserInvite).ChooseInvitees},
	{Step: "invite", Do: (*conference.UserInvite).InviteMembers},
}
