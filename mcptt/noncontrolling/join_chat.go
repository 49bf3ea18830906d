package noncontrolling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const clauseJoinChat mcptt.Clause = "10.1.2.5.1.3"

// joinChatSteps is 10.1.2.5.1.3: a partner joins an ongoing chat call. Its ACK is in join_ack.go.
var joinChatSteps = engine.Steps[*partnerInvite]{
	{Step: "1", Do: (*partnerInvite).offersSpeech},
	{Step: "2", Do: (*partnerInvite).hasFeatureTags},
	{Step: "3", Do: (*partnerInvite).hasMutualAid},
	{Step: "call", Do: (*partnerInvite).callCanMerge}, // not in the clause
	{Step: "4", Do: (*partnerInvite).keepDialog},
	{Step: "control", Do: (*partnerInvite).giveUpControl}, // not in the clause
	{Step: "5", Do: (*partnerInvite).takePriority},
	{Step: "7", Do: (*partnerInvite).connectMedia}, // with 6
	{Step: "8", Do: (*partnerInvite).beginFloorSwitch},
	{Step: "9", Do: (*partnerInvite).keepSpeaker},
	{Step: "10", Do: (*partnerInvite).answer},
}
