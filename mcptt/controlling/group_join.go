package controlling

import (
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// joinSteps is 10.1.1.4.2: a user asks for a prearranged call that is going on, and joins it.
// It is second-hand, so its steps have names.
var joinSteps = engine.Steps[*conference.UserInvite]{
	{Step: "body", Do: (*conference.UserInvite).IsGroupInvite},
	{Step: "congestion", Do: (*conference.UserInvite).Admitted},
	{Step: "media", Do: (*conference.UserInvite).OffersSpeech},
	{Step: "tags-", Do: (*conference.UserInvite).HasFeatureTags}, // a and b
	{Step: "isfocus", Do: (*conference.UserInvite).NotFromFocus},
	{Step: "document", Do: (*conference.UserInvite).FitsDocument},
	{Step: "priority", Do: (*conference.UserInvite).PriorityAuthorised},
	{Step: "resource-priority", Do: (*conference.UserInvite).ResourcePriorityEarned},
	{Step: "affiliation", Do: (*conference.UserInvite).AffiliatedUnlessUrgent},
	{Step: "join", Do: (*conference.UserInvite).MayJoin},
	{Step: "participants", Do: (*conference.UserInvite).HasRoom},
	{Step: "dialog", Do: (*conference.UserInvite).KeepDialog},
	{Step: "join", Do: (*conference.UserInvite).EnterExisting},
}
