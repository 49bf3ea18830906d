package conference

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// UserInvite is an INVITE with which a user starts, joins or rejoins a call, and what the steps
// have made of it. Its exported methods are those steps, which each role lists in its own tables.
// This file has the ones that check, and user_entry.go the ones that change the call.
type UserInvite struct {
	*engine.Run
	f    *Focus
	req  *mcptt.Request
	info mime.Info

	doc    *mcptt.Group
	caller membership
	// current is the group's priority before this request.
	current mcptt.Priority
	grant   grant
	party   *Party
	// since is that of the caller's affiliation. implied is one that they get with the call, and
	// leased says that no log-on bounds it.
	since   time.Time
	implied *mcptt.Affiliation
	leased  bool
	// members are the affiliated ones.
	members  []Affiliate
	invitees []Invitee
	// displaced has to make room for the caller.
	displaced mcptt.UserID
}

// RunUserInvite takes a user's INVITE through the steps of a clause.
func (f *Focus) RunUserInvite(clause mcptt.Clause, steps engine.Steps[*UserInvite], req *mcptt.Request) error {
	f.Run.At(clause, "")
	return steps.Run(&UserInvite{Run: f.Run, f: f, req: req, info: engine.Info(req.Body)})
}

// Readable refuses what is not an INVITE for a prearranged or chat call.
func Readable(req *mcptt.Request) error {
	if err := engine.Readable(req, mcptt.MethodInvite); err != nil {
		return err
	}
	if info := req.Body.Info; info == nil || info.SessionType != mime.Prearranged && info.SessionType != mime.Chat {
		return engine.WrongSessionType(info)
	}
	return nil
}

// IsInvite refuses another method, and a body that we cannot read.
func (u *UserInvite) IsInvite(mcptt.Step) error { return engine.Readable(u.req, mcptt.MethodInvite) }

// IsGroupInvite is IsInvite, and also needs the session type of a group call.
func (u *UserInvite) IsGroupInvite(mcptt.Step) error { return Readable(u.req) }

// Admitted refuses under congestion.
func (u *UserInvite) Admitted(step mcptt.Step) error { return u.Admit(step, u.req.Body.Info) }

// CallOngoing refuses a session identity that is not this call's.
func (u *UserInvite) CallOngoing(step mcptt.Step) error {
	if !u.f.Identity.Equal(mcptt.SessionID(u.req.URI)) {
		return engine.Refuse(step, mcptt.StatusNotFound, 0, "no call is going on under this session identity")
	}
	return nil
}

// OffersSpeech refuses an offer without the speech codec.
func (u *UserInvite) OffersSpeech(step mcptt.Step) error {
	return u.SpeechOffered(step, u.req.Body.SDP)
}

// HasFeatureTags refuses under sub-step a or b.
func (u *UserInvite) HasFeatureTags(step mcptt.Step) error { return engine.AcceptsMCPTT(step, u.req) }

// NotFromFocus refuses a request whose Contact has isfocus.
func (u *UserInvite) NotFromFocus(step mcptt.Step) error {
	if _, tags := u.req.Header.Contact(); tags.IsFocus {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnIsFocusAlreadyAssigned, "the request comes from another focus")
	}
	return nil
}

// FitsDocument is 6.3.5.2, and the checks for a group that only serves regrouping or is regrouped.
func (u *UserInvite) FitsDocument(step mcptt.Step) (err error) {
	f := u.f
	if u.doc, err = f.Retrieve(step, mcptt.GroupID(u.info.RequestURI)); err != nil {
		return err
	}
	if u.caller, err = f.membershipIn(u.doc, mcptt.UserID(u.info.CallingUser)); err != nil {
		return err
	}
	if u.caller.document == nil {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNotGroupMember, "<mcptt-calling-user-id> names no member of the group")
	}
	kind := TypeOf(u.doc)
	if f.Live() {
		kind, f.MaxUsers = f.Type, u.doc.MaxParticipants
	}
	if err := SameType(step, kind, u.info.SessionType); err != nil {
		return err
	}
	if u.doc.PreconfiguredOnly {
		return onlyAPattern(step)
	}
	if u.doc.Regrouped && !f.Live() {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnGroupRegrouped, "the group is now part of a temporary group, and starts no call of its own")
	}
	return nil
}

// FindCaller looks the caller up in the call's group, whichever group the request names.
func (u *UserInvite) FindCaller(mcptt.Step) (err error) {
	u.caller, err = u.f.currentMembership(mcptt.UserID(u.info.CallingUser))
	return err
}

// PriorityAuthorised checks the request's emergency, alert and imminent peril indications.
func (u *UserInvite) PriorityAuthorised(step mcptt.Step) (err error) {
	standing := u.f.Alarms
	if !u.f.Live() {
		if standing, _, err = readAlarms(u.Run, u.caller.group, alarm{Priority: mcptt.Emergency}); err != nil {
			return err
		}
	}
	u.current = standing.highest().Priority
	u.grant, err = u.f.authorise(step, u.caller, &u.info, u.current)
	return err
}

// ResourcePriorityEarned refuses a reserved value that neither the request nor the group's state earns.
func (u *UserInvite) ResourcePriorityEarned(step mcptt.Step) error {
	if u.grant.priority != mcptt.Normal || u.current == mcptt.Emergency {
		return nil
	}
	claims := func(p mcptt.Priority) bool { return u.ClaimsPriority(u.req.Header, p) }
	if u.current == mcptt.ImminentPeril && claims(u.current) {
		return nil // also where both priorities have one value
	}
	if claims(mcptt.Emergency) || claims(mcptt.ImminentPeril) {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "Resource-Priority claims a priority that neither the request nor the group has")
	}
	return nil
}

// Affiliated refuses a caller who is not affiliated.
func (u *UserInvite) Affiliated(step mcptt.Step) error {
	if affiliated, err := u.affiliated(); err != nil || affiliated {
		return err
	}
	return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNotAffiliated, "the user's client is not affiliated to the group")
}

func (u *UserInvite) affiliated() (bool, error) {
	a, is, err := u.f.affiliation(u.caller, u.info.ClientID)
	u.since = a.Since.UTC()
	return is, err
}

// AffiliatedUnlessUrgent lets a priority call affiliate its caller, and needs any other caller to be affiliated.
func (u *UserInvite) AffiliatedUnlessUrgent(step mcptt.Step) error {
	if u.grant.priority != mcptt.Normal {
		return u.AffiliateImplicitly(step)
	}
	return u.Affiliated(step)
}

// MayInitiate is 6.3.5.4.
func (u *UserInvite) MayInitiate(step mcptt.Step) error { return u.caller.mayInitiate(step) }

// MayJoin is 6.3.5.3.
func (u *UserInvite) MayJoin(step mcptt.Step) error {
	return u.caller.mayJoin(step, mcptt.WarnMayNotJoinGroupCall)
}

// MayJoinChat is MayJoin with a chat call's warning. That a chat call needs the right is our choice.
func (u *UserInvite) MayJoinChat(step mcptt.Step) error {
	return u.caller.mayJoin(step, mcptt.WarnMayNotJoinChat)
}

// EnoughAffiliated refuses a call for which too few members, or not the right ones, are affiliated.
// By our own choice an emergency call needs nobody in particular, and waits for nobody.
func (u *UserInvite) EnoughAffiliated(step mcptt.Step) (err error) {
	if u.members, err = u.f.Affiliated(u.doc); err != nil {
		return err
	}
	if u.grant.priority == mcptt.Emergency {
		for i := range u.members {
			u.members[i].Required = false
		}
		return nil
	}
	return enoughAffiliated(step, u.doc, u.caller.user, Without(u.members, u.caller.user))
}

// HasRoom refuses a user for whom the call has no room and makes none. One who is in it has room (reading 25).
func (u *UserInvite) HasRoom(step mcptt.Step) (err error) {
	if !u.f.full() || u.f.present(u.caller.user) {
		return nil
	}
	if u.displaced, err = u.f.displaceable(u.caller, u.grant.priority); u.displaced != "" || err != nil {
		return err
	}
	refusal := engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyParticipants, "the call has as many participants as the group allows")
	refusal.Needs = "on-network-max-participant-count"
	return refusal
}
