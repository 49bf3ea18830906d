package noncontrolling

import (
	"context"
	"errors"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Initiate takes a partner's INVITE for a group that has no call: clause 10.1.1.5.2.2 for a
// prearranged group, and 10.1.2.5.1.2 for a chat group. Our own Identities.Group counts as a partner.
// Like Join, it also takes the MESSAGE in which a partner tells of its temporary group's emergency or alert.
//
// It needs Identities.NonControlling, Partners, Clock, IDs, Media, Groups, Affiliations and
// Emergencies, and Directory or Identities.Terminating to invite members.
func Initiate(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, Call, error) {
	return result(conference.Invite(ctx, env, conference.State{}, req, &role))
}

// Join takes a partner's INVITE for a group that has a call: clause 10.1.1.5.2.3 for a prearranged
// call, and 10.1.2.5.1.3 for a chat call. It needs Floor besides what Initiate needs.
//
// Unless the Call that it returns has ended, that replaces the ongoing one, with the same ID and
// legs, and Decision.Leg is the partner's leg. On a refusal or an error it returns the zero Call,
// and the ongoing one stays. If the ongoing call has been released and only waits for its last
// legs to close, Join does what Initiate does, and keeps those legs.
func Join(ctx context.Context, env *mcptt.Env, ongoing Ongoing, req *mcptt.Request) (mcptt.Decision, Call, error) {
	if ongoing == nil {
		return mcptt.Decision{}, Call{}, errors.New("mcptt: the ongoing call is nil")
	}
	d, s, err := conference.Invite(ctx, env, conference.Of(ongoing), req, &role)
	if err != nil || d.Action == mcptt.Reject {
		return d, Call{}, err
	}
	return result(d, s, nil)
}

// role is this function's procedures.
var role = conference.Role{
	Partner:     &conference.PartnerRole{Invite: partnerInvites, Waits: answerWaitingPartner, Acknowledged: partnerAcknowledged},
	Originate:   userOriginates,
	Rejoin:      userRejoins,
	Subscribe:   conference.Subscribe,
	CallerWaits: answerWaitingUser,
}

// partnerInvites picks the clause for a partner's INVITE.
func partnerInvites(f *conference.Focus, req *mcptt.Request) error {
	clause, steps := clauseInitiate, initiateSteps
	switch {
	case f.Live() && f.Type == mime.Chat:
		clause, steps = clauseJoinChat, joinChatSteps
	case f.Live():
		clause, steps = clauseJoin, joinSteps
	case engine.Info(req.Body).SessionType == mime.Chat:
		clause, steps = clauseInitiateChat, initiateChatSteps
	}
	f.Run.At(clause, "")
	if f.Run.Env.Identities.NonControlling == "" {
		return engine.Missing("Identities.NonControlling")
	}
	if req.Method == mcptt.MethodMessage {
		return partnerNotifies(f, req)
	}
	if err := conference.Readable(req); err != nil {
		return err
	}
	return steps.Run(&partnerInvite{Run: f.Run, f: f, req: req, info: req.Body.Info})
}

// partnerNotifies takes the MESSAGE by which our members learn of a temporary group's emergency or alert.
func partnerNotifies(f *conference.Focus, req *mcptt.Request) error {
	p := &partnerInvite{Run: f.Run, f: f, req: req}
	f.Run.At(conference.ClauseLinked, "")
	if err := p.hasMutualAid("link"); err != nil {
		return err
	}
	return f.PartnerMessage(p.partner.Identity, req)
}
