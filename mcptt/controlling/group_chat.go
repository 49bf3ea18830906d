package controlling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const chatClause mcptt.Clause = "10.1.2.4.1.1"

// chatSteps is 10.1.2.4.1.1: a user joins a chat call, which the first one creates.
// It is second-hand, so its steps have names.
var chatSteps = engine.Steps[*conference.UserInvite]{
	{Step: "body", Do: (*conference.UserInvite).IsGroupInvite},
	{Step: "congestion", Do: (*conference.UserInvite).Admitted},
	{Step: "media", Do: (*conference.UserInvite).OffersSpeech},
	{Step: "tags-", Do: (*conference.UserInvite).HasFeatureTags}, // a and b
	{Step: "isfocus", Do: (*conference.UserInvite).NotFromFocus},
	{Step: "document", Do: (*conference.UserInvite).FitsDocument},
	{Step: "priority", Do: (*conference.UserInvite).PriorityAuthorised},
	{Step: "resource-priority", Do: (*conference.UserInvite).ResourcePriorityEarned},
	{Step: "affiliation", Do: (*conference.UserInvite).AffiliateImplicitly},
	{Step: "join", Do: (*conference.UserInvite).MayJoinChat},
	{Step: "participants", Do: (*conference.UserInvite).HasRoom},
	{Step: "dialog", Do: (*conference.UserInvite).KeepDialog},
	{Step: "create", Do: (*conference.UserInvite).CreateChat},
	{Step: "join", Do: (*conference.UserInvite).Enter},
}
