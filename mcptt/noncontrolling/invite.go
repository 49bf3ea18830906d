package noncontrolling

import (
	"context"
	"errors"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	clauseInitiate     mcptt.Clause = "10.1.1.5.2.2"
	clauseJoin         mcptt.Clause = "10.1.1.5.2.3"
	clauseInitiateChat mcptt.Clause = "10.1.2.5.1.2"
	clauseJoinChat     mcptt.Clause = "10.1.2.5.1.3"
)

// Initiate takes a partner's INVITE for a group that has no call: clause 10.1.1.5.2.2 for a
// prearranged group, and 10.1.2.5.1.2 for a chat group. Our own Identities.Group counts as a partner.
//
// It needs Identities.NonControlling, Partners, Clock, IDs, Media, Groups, Affiliations and
// Emergencies, and Directory or Identities.Terminating to invite members.
func Initiate(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, Call, error) {
	return result(conference.Invite(ctx, env, conference.State{}, req, role{}))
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
	d, s, err := conference.Invite(ctx, env, conference.Of(ongoing), req, role{})
	if err != nil || d.Action == mcptt.Reject {
		return d, Call{}, err
	}
	return result(d, s, nil)
}

// role is this function's part in a conference.
type role struct{}

// Invited picks the clause for a partner's INVITE.
func (role) Invited(f *conference.Focus, req *mcptt.Request) error {
	chat := engine.Info(req.Body).SessionType == mime.Chat
	clause, procedure := clauseInitiate, initiate
	switch {
	case f.Live():
		clause, procedure = joinClause(f), join
	case chat:
		clause, procedure = clauseInitiateChat, initiateChat
	}
	f.Run.At(clause, "")
	if f.Run.Env.Identities.NonControlling == "" {
		return engine.Missing("Identities.NonControlling")
	}
	if err := conference.Readable(req); err != nil {
		return err
	}
	return procedure(f, req)
}

// steps numbers the checks that all four clauses share.
type steps struct{ media, tags, mutualAid mcptt.Step }

// check returns the partner who sent an acceptable request.
func (s steps) check(r *engine.Run, req *mcptt.Request) (mcptt.Partner, error) {
	if err := r.SpeechOffered(s.media, req.Body.SDP); err != nil {
		return mcptt.Partner{}, err
	}
	if err := engine.AcceptsMCPTT(s.tags, req); err != nil {
		return mcptt.Partner{}, err
	}
	return mutualAid(s.mutualAid, r.Env, req)
}

func mutualAid(step mcptt.Step, env *mcptt.Env, req *mcptt.Request) (mcptt.Partner, error) {
	var sender mcptt.Partner
	if conference.Asserts(req.Header, env.Identities.Group) {
		sender.Identity = env.Identities.Group // a temporary group of our own
	}
	for _, partner := range env.Partners {
		switch {
		case !conference.Asserts(req.Header, partner.Identity):
		case sender.Identity != "" && !sender.Identity.Equal(partner.Identity): // reading 4
			return sender, focusAssigned(step, "the asserted identities belong to different systems")
		default:
			sender = partner
		}
	}
	if sender.Identity == "" {
		return sender, focusAssigned(step, "we have no mutual aid relationship with the asserted identity")
	}
	return sender, nil
}

func focusAssigned(step mcptt.Step, reason string) *engine.Refusal {
	return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnIsFocusAlreadyAssigned, reason)
}

// partnerLeg notes the dialog's details.
func partnerLeg(f *conference.Focus, partner mcptt.Partner, req *mcptt.Request) (*conference.Party, error) {
	p, err := f.Incoming(req)
	p.Function = partner.Identity
	return p, err
}

// submit puts the call under the partner on p, and returns its request as a cause.
func submit(f *conference.Focus, p *conference.Party, req *mcptt.Request, initiated bool) conference.Cause {
	info := req.Body.Info
	f.Partner = conference.Partner{Leg: p.ID, Caller: mcptt.UserID(info.CallingUser), Initiated: initiated}
	if temporary := mcptt.GroupID(info.CallingGroup); !temporary.Equal(f.Group) {
		f.Partner.Group = temporary
	}
	return conference.CauseOf(p.ID, f.Partner.Caller, req, info.Alert.IsTrue())
}
