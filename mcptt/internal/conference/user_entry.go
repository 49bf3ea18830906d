package conference

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// This file holds the steps of a UserInvite that change the call.

// AffiliateImplicitly affiliates a caller who is not yet affiliated (9.2.2.3.7).
func (u *UserInvite) AffiliateImplicitly(mcptt.Step) error {
	if affiliated, err := u.f.affiliated(u.caller, u.info.ClientID); err != nil || affiliated {
		return err
	}
	u.Update(mcptt.Put, mcptt.Affiliation{Group: u.caller.group, User: u.caller.user, Client: u.info.ClientID})
	return nil
}

// KeepDialog opens the caller's leg (6.3.3.2.2).
func (u *UserInvite) KeepDialog(mcptt.Step) error {
	p, err := u.f.Incoming(u.req)
	p.User, p.Alias, p.NoFloor = u.caller.user, u.info.CallingAlias, u.caller.member.ReceiveOnly
	u.party = p
	return err
}

func (u *UserInvite) cause() Cause { return CauseOf(u.party.ID, u.caller.user, u.req, u.grant.alert) }

// takeGrant gives the call the priority that the caller was granted, and notes what they were not.
func (u *UserInvite) takeGrant() (Raised, error) {
	u.party.PendingInfo = u.grant.pendingInfo
	return u.f.Raise(u.grant.priority, u.cause())
}

// OpenPrearranged begins a prearranged call, in which the caller waits for the members.
func (u *UserInvite) OpenPrearranged(mcptt.Step) error {
	f := u.f
	if err := f.Open(u.doc, u.Env.Identities.Group); err != nil {
		return err
	}
	f.Initiator, f.Broadcast = u.caller.user, u.info.Broadcast.IsTrue()
	if _, err := u.takeGrant(); err != nil { // nobody is there to hear of it: the invitations state it
		return err
	}
	f.Hold(u.party, u.doc)
	f.Setup.Needed = u.doc.MinToStart
	return nil
}

// ChooseInvitees is 6.3.5.5. It refuses, before anybody is disturbed, a call that is bound to fail.
func (u *UserInvite) ChooseInvitees(step mcptt.Step) error {
	f := u.f
	members, err := f.Invitees(u.members)
	if err != nil {
		return err
	}
	constituents := f.constituents(u.doc)
	switch {
	case f.Setup.Missing && !f.Setup.Proceed:
		return Abandoned(step, mcptt.StatusTemporarilyUnavailable)
	case len(constituents) == 0 && len(members) < max(f.Setup.Needed, 1):
		return engine.Refuse(step, mcptt.StatusTemporarilyUnavailable, 0, "too few members can be invited")
	}
	u.invitees = append(members, constituents...)
	return nil
}

// InviteMembers sends the INVITEs.
func (u *UserInvite) InviteMembers(step mcptt.Step) error {
	u.Decide(mcptt.Forward, step)
	return u.f.InviteAll(u.invitees, u.cause())
}

// CreateChat begins a chat call for its first participant, and answers them. It passes over a call
// that is going on.
func (u *UserInvite) CreateChat(step mcptt.Step) error {
	f := u.f
	if f.Live() {
		return nil
	}
	if err := f.Open(u.doc, u.Env.Identities.Group); err != nil {
		return err
	}
	if err := u.Enter(step); err != nil {
		return err
	}
	return f.InviteAll(f.constituents(u.doc), u.cause())
}

// Enter seats a user who has passed every check, in place of any leg that they had, and answers them.
func (u *UserInvite) Enter(step mcptt.Step) error { return u.enter(step, 0) }

// EnterExisting is Enter for a user who meant to start the call, and is warned that it exists.
func (u *UserInvite) EnterExisting(step mcptt.Step) error {
	return u.enter(step, mcptt.WarnSessionExists)
}

func (u *UserInvite) enter(step mcptt.Step, warning mcptt.Warning) error {
	f, p := u.f, u.party
	raised, err := u.takeGrant()
	if err != nil {
		return err
	}
	if wasWaiting := f.hangUpOldLeg(u.caller.user); wasWaiting { // asking again is no way round the wait for members
		u.Decide(mcptt.Continue, step)
		f.hold(p)
	} else {
		// By our own choice, only a priority lets a newcomer take the floor with the INVITE.
		p.NoFloor = p.NoFloor || u.grant.priority == mcptt.Normal && f.Present > 0
		if err := f.AcceptInvite(step, p, Answer{Warning: warning}); err != nil {
			return err
		}
		f.Setup.Joined = f.Setup.Leg != 0
	}
	return f.AnnouncePriority(raised)
}
