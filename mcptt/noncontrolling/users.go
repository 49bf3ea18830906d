package noncontrolling

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Our own users reach a Call as they would reach a controlling.GroupCall, and may not notice which of
// the two holds their group's call. So toward them this function follows the controlling function's
// clauses. conferencetest.UserProcedures holds both to the same outcomes.
const (
	clauseUserPrearranged mcptt.Clause = "10.1.1.4.2"
	clauseUserChat        mcptt.Clause = "10.1.2.4.1.1"
	clauseUserRejoin      mcptt.Clause = "10.1.1.4.5.1"
)

// userJoinSteps is 10.1.1.4.2: our user joins a prearranged call (second-hand).
var userJoinSteps = engine.Steps[*conference.UserInvite]{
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

// userChatSteps is 10.1.2.4.1.1: our user joins or creates a chat call (second-hand).
var userChatSteps = engine.Steps[*conference.UserInvite]{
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

// userRejoinSteps is 10.1.1.4.5.1: our user rejoins a call by its session identity.
var userRejoinSteps = engine.Steps[*conference.UserInvite]{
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

// userStartSteps is 10.1.1.4.2: our user starts the group's next prearranged call, while this Call
// still waits for the last legs of a released one to close (second-hand).
var userStartSteps = engine.Steps[*conference.UserInvite]{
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

// userWaitRules is the rest of 10.1.1.4.2: the answer to that user, or to one who still waited when
// the partner joined.
var userWaitRules = conference.WaitRules{
	{Step: "urgent", Do: conference.Wait.AnswerIfUrgent},
	{Step: "required", Do: conference.Wait.RefuseIfRequiredMissing},
	{Step: "TNG1", Do: conference.Wait.AwaitRequired},
	{Step: "200", Do: conference.Wait.AnswerIfEnough},
	{Step: "183", Do: conference.Wait.AnswerIfUnconfirmed},
	{Step: "refused", Do: conference.Wait.RefuseIfTooFew},
}

// userOriginates picks the procedure for a user's INVITE to Identities.Group.
func userOriginates(f *conference.Focus, req *mcptt.Request) error {
	switch {
	case engine.Info(req.Body).SessionType == mime.Chat:
		return f.RunUserInvite(clauseUserChat, userChatSteps, req)
	case f.Live():
		return f.RunUserInvite(clauseUserPrearranged, userJoinSteps, req)
	}
	return f.RunUserInvite(clauseUserPrearranged, userStartSteps, req)
}

func userRejoins(f *conference.Focus, req *mcptt.Request) error {
	return f.RunUserInvite(clauseUserRejoin, userRejoinSteps, req)
}

func answerWaitingUser(f *conference.Focus) error { return userWaitRules.Run(f, clauseUserPrearranged) }
