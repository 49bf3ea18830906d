package conference

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// This file holds the steps of a UserInvite that change the call.

// AffiliateImplicitly affiliates a caller who is not yet affiliated (9.2.2.3.7), once they are answered.
func (u *UserInvite) AffiliateImplicitly(mcptt.Step) error {
	if affiliated, err := u.affiliated(); err != nil || affiliated {
		return err
	}
	implied, leased, err := u.f.impliedAffiliation(u.caller, u.info.ClientID)
	u.implied, u.leased = &implied, leased
	return err
}

// impliedAffiliation lasts as long as the device's log-on, or is leased if we do not know that.
func (f *Focus) impliedAffiliation(m membership, client mcptt.ClientID) (_ mcptt.Affiliation, leased bool, _ error) {
	now, err := f.Run.Now()
	a := mcptt.Affiliation{Group: m.group, User: m.user, Client: client, Expires: now.Add(engine.Lease)}
	if err != nil || f.Run.Env.Bindings == nil {
		return a, true, err
	}
	devices, err := f.Run.Devices(m.user)
	i := slices.IndexFunc(devices, func(b mcptt.Binding) bool { return engine.SameClient(b.Client, client) })
	if i >= 0 {
		a.Expires = devices[i].Expires.UTC()
	}
	return a, i < 0, err
}

// KeepDialog opens the caller's leg (6.3.3.2.2).
func (u *UserInvite) KeepDialog(mcptt.Step) error {
	p, err := u.f.Incoming(u.req)
	if err != nil {
		return err
	}
	p.User, p.Client, p.Alias, p.NoFloor = u.caller.user, u.info.ClientID, u.info.CallingAlias, u.caller.member.ReceiveOnly
	p.Listed, u.party = true, p
	u.f.entitle(p, u.caller.member)
	p.HeldAlias, err = u.HeldAlias(p.User, p.Alias)
	return err
}

func (u *UserInvite) cause() Cause {
	by := CauseOf(u.party.ID, u.caller.user, u.req, u.grant.alert)
	by.device, by.organisation = u.party.Device, u.grant.organisation
	return by
}

// takeGrant gives the call the priority that the caller was granted, and notes what they were not,
// and their affiliation.
func (u *UserInvite) takeGrant() (Turn, error) {
	p := u.party
	p.PendingInfo, p.Since, p.Affiliates, p.Leased = u.grant.pendingInfo, u.since, u.implied, u.leased
	return u.f.Raise(u.grant.priority, u.cause())
}

// OpenPrearranged begins a prearranged call, in which the caller waits for the members.
func (u *UserInvite) OpenPrearranged(mcptt.Step) error {
	f := u.f
	if err := f.Open(u.doc, u.Env.Identities.Group); err != nil {
		return err
	}
	f.Initiator, f.InitiatorClient = u.caller.user, u.info.ClientID
	f.BeginBroadcast(f.Initiator, &u.info)
	if _, err := u.takeGrant(); err != nil { // nobody is there to hear of it: the invitations state it
		return err
	}
	f.Hold(u.party, u.doc)
	if u.grant.priority != mcptt.Emergency {
		f.Setup.Needed = u.doc.MinToStart
	}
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
	case len(constituents) == 0 && f.newUsers(members) < max(f.Setup.Needed, 1):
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

// Enter seats a user who has passed every check, in place of any leg that their device had, and answers them.
func (u *UserInvite) Enter(step mcptt.Step) error { return u.enter(step, 0) }

// EnterExisting is Enter for a user who meant to start the call, and is warned that it exists.
func (u *UserInvite) EnterExisting(step mcptt.Step) error {
	return u.enter(step, mcptt.WarnSessionExists)
}

func (u *UserInvite) enter(step mcptt.Step, warning mcptt.Warning) error {
	f, p := u.f, u.party
	turn, err := u.takeGrant()
	if err != nil {
		return err
	}
	if u.displaced != "" {
		f.displace(u.displaced)
	}
	p.Joiner = true
	f.forgetLeaver(p)
	f.stopAwaiting(p, true)
	if wasWaiting := f.hangUpOldLeg(p.User, p.Client); wasWaiting { // asking again is no way round the wait for members
		u.Decide(mcptt.Continue, step)
		f.hold(p)
		f.Setup.Urgent = f.Setup.Urgent || u.grant.priority == mcptt.Emergency
	} else {
		// By our own choice, only a priority lets a newcomer take the floor with the INVITE.
		p.NoFloor = p.NoFloor || u.grant.priority == mcptt.Normal && f.Present > 0
		if err := f.AcceptInvite(step, p, Answer{Warning: warning}); err != nil {
			return err
		}
		f.Setup.Joined = f.Setup.Leg != 0 && f.Answers() > 0
	}
	return f.Announce(turn)
}
