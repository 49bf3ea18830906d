package noncontrolling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const clauseInitiateChat mcptt.Clause = "10.1.2.5.1.2"

// initiateChatSteps is 10.1.2.5.1.2: a partner initiates a chat call. The steps with names are not in
// the clause. Without "document", a partner could hold a call on any name, or on a prearranged group.
var initiateChatSteps = engine.Steps[*partnerInvite]{
	{Step: "1", Do: (*partnerInvite).admitted},
	{Step: "2", Do: (*partnerInvite).offersSpeech},
	{Step: "3", Do: (*partnerInvite).hasFeatureTags},
	{Step: "4", Do: (*partnerInvite).hasMutualAid},
	{Step: "document", Do: (*partnerInvite).fitsDocument},
	{Step: "dialog", Do: (*partnerInvite).keepDialog},
	{Step: "create", Do: (*partnerInvite).openCall},
	{Step: "5", Do: (*partnerInvite).takePriority},
	{Step: "9", Do: (*partnerInvite).answer}, // with 6 to 8
}
