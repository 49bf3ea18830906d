package conference

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// applicant is a user whose INVITE is going through the checks.
type applicant struct {
	standing
	req   *mcptt.Request
	info  mime.Info
	grant grant
}

// originate takes a user's INVITE to Identities.Group, which starts the group's call or joins it
// (10.1.1.4.2 and 10.1.2.4.1.1). The steps are words, as we could not confirm their numbers.
func (f *Focus) originate(req *mcptt.Request) error {
	r := f.Run
	a := &applicant{req: req, info: engine.Info(req.Body)}
	chat := a.info.SessionType == mime.Chat
	r.At(clauseFor(chat), "")
	if err := f.wellFormed(req); err != nil {
		return err
	}
	doc, err := f.checkDocument(a)
	if err != nil {
		return err
	}
	urgency := f.Urgency
	if !f.Live() {
		if urgency, err = f.standingEmergency(doc.ID); err != nil {
			return err
		}
	}
	if a.grant, err = f.authorise("priority", a.standing, &a.info, urgency.Priority); err != nil {
		return err
	}
	if err := f.checkResourcePriority("resource-priority", a, urgency.Priority); err != nil {
		return err
	}
	if err := f.affiliate(a, chat); err != nil {
		return err
	}
	switch {
	case chat:
		return f.enterChat(a, doc)
	case f.Live():
		return f.joinPrearranged(a)
	}
	return f.startPrearranged(a, doc)
}

func (f *Focus) wellFormed(req *mcptt.Request) error {
	if err := Readable(req); err != nil {
		return err
	}
	if err := f.Run.Admit("congestion", req.Body.Info); err != nil {
		return err
	}
	if err := f.Run.SpeechOffered("media", req.Body.SDP); err != nil {
		return err
	}
	if err := engine.AcceptsMCPTT("tags-", req); err != nil {
		return err
	}
	if _, tags := req.Header.Contact(); tags.IsFocus {
		return engine.Refuse("isfocus", mcptt.StatusForbidden, mcptt.WarnIsFocusAlreadyAssigned, "the request comes from another focus")
	}
	return nil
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

// checkDocument is 6.3.5.2, and the check for a group that only serves regrouping.
func (f *Focus) checkDocument(a *applicant) (*mcptt.Group, error) {
	const step = "document"
	doc, err := f.Retrieve(step, mcptt.GroupID(a.info.RequestURI))
	if err != nil {
		return nil, err
	}
	if a.standing, err = f.standingIn(doc, mcptt.UserID(a.info.CallingUser)); err != nil {
		return nil, err
	}
	if a.list == nil {
		return nil, engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnNotGroupMember, "<mcptt-calling-user-id> names no member of the group")
	}
	kind := TypeOf(doc)
	if f.Live() {
		kind, f.MaxUsers = f.Type, doc.MaxParticipants
	}
	if err := SameType(step, kind, a.info.SessionType); err != nil {
		return nil, err
	}
	if doc.PreconfiguredOnly {
		return nil, onlyAPattern(step)
	}
	return doc, nil
}

// checkResourcePriority refuses a reserved value that neither the request nor the group's state earns.
func (f *Focus) checkResourcePriority(step mcptt.Step, a *applicant, current mcptt.Priority) error {
	if a.grant.priority != mcptt.Normal || current == mcptt.Emergency {
		return nil
	}
	claims := func(p mcptt.Priority) bool { return f.Run.ClaimsPriority(a.req.Header, p) }
	if current == mcptt.ImminentPeril && claims(current) {
		return nil // also where both priorities have one value
	}
	if claims(mcptt.Emergency) || claims(mcptt.ImminentPeril) {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "Resource-Priority claims a priority that neither the request nor the group has")
	}
	return nil
}

// affiliate lets a chat or priority call affiliate its caller (9.2.2.3.7), and refuses any other.
func (f *Focus) affiliate(a *applicant, chat bool) error {
	affiliated, err := f.affiliated(a.standing, a.info.ClientID)
	switch {
	case err != nil || affiliated:
		return err
	case !chat && a.grant.priority == mcptt.Normal:
		return notAffiliated("affiliation")
	}
	f.Run.Update(mcptt.Put, mcptt.Affiliation{Group: a.group, User: a.user, Client: a.info.ClientID})
	return nil
}

func (f *Focus) startPrearranged(a *applicant, doc *mcptt.Group) error {
	if err := a.mayInitiate("initiate"); err != nil {
		return err
	}
	members, err := f.Affiliated(doc)
	if err != nil {
		return err
	}
	members = Without(members, a.user)
	if err := enoughAffiliated("members", doc, a.user, members); err != nil {
		return err
	}
	p, err := f.incoming(a)
	if err != nil {
		return err
	}
	if err := f.Open(doc, f.Run.Env.Identities.Group); err != nil {
		return err
	}
	f.Initiator, f.Broadcast = a.user, a.info.Broadcast.IsTrue()
	by := a.cause(p.ID)
	if _, err := f.raise(a.grant.priority, by); err != nil {
		return err
	}
	f.Hold(p, doc)
	f.Setup.Needed = doc.MinToStart
	guests, err := f.Guests(members)
	if err != nil {
		return err
	}
	constituents := f.constituents(doc)
	if err := f.canStart(len(guests), len(constituents)); err != nil {
		return err
	}
	f.Run.Decide(mcptt.Forward, "invite")
	return f.InviteAll(append(guests, constituents...), by)
}

// joiner opens the leg of an applicant who may join, and for whom there is room.
func (f *Focus) joiner(a *applicant, refusal mcptt.Warning) (p *Party, err error) {
	if err := a.mayJoin("join", refusal); err != nil {
		return p, err
	}
	if err := f.roomFor("participants", a.user); err != nil {
		return p, err
	}
	return f.incoming(a)
}

func (f *Focus) joinPrearranged(a *applicant) error {
	p, err := f.joiner(a, mcptt.WarnMayNotJoinGroupCall)
	if err != nil {
		return err
	}
	return f.admit("join", a, p, mcptt.WarnSessionExists)
}

// enterChat joins a chat call, and creates it for its first participant. It is our choice that
// a chat call needs the right to join (6.3.5.3).
func (f *Focus) enterChat(a *applicant, doc *mcptt.Group) error {
	p, err := f.joiner(a, mcptt.WarnMayNotJoinChat)
	if err != nil {
		return err
	}
	if f.Live() {
		return f.admit("join", a, p, 0)
	}
	if err := f.Open(doc, f.Run.Env.Identities.Group); err != nil {
		return err
	}
	if err := f.admit("create", a, p, 0); err != nil {
		return err
	}
	return f.InviteAll(f.constituents(doc), a.cause(p.ID))
}

// roomFor refuses a user for whom the call has no room. One who is in it has room (reading 25).
func (f *Focus) roomFor(step mcptt.Step, user mcptt.UserID) error {
	if p := f.partyOf(user.Key()); !f.full() || p != nil && p.Seat != seatInvited {
		return nil
	}
	refusal := engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyParticipants, "the call has as many participants as the group allows")
	refusal.Needs = "on-network-max-participant-count"
	return refusal
}

func (f *Focus) incoming(a *applicant) (*Party, error) {
	p, err := f.Incoming(a.req)
	p.User, p.Alias, p.Owed, p.NoFloor = a.user, a.info.CallingAlias, a.grant.owed, a.member.ReceiveOnly
	return p, err
}

func (a *applicant) cause(leg mcptt.LegID) Cause { return CauseOf(leg, a.user, a.req, a.grant.alert) }

// admit seats a user who has passed every check, in place of any leg that they had, and answers them.
func (f *Focus) admit(step mcptt.Step, a *applicant, p *Party, warning mcptt.Warning) error {
	by := a.cause(p.ID)
	news, err := f.raise(a.grant.priority, by)
	if err != nil {
		return err
	}
	wasCalling := f.evict(a.user)
	if wasCalling { // asking again is no way round the wait for members
		f.Run.Decide(mcptt.Continue, step)
		f.hold(p)
	} else {
		// By our own choice, only a priority lets a newcomer take the floor with the INVITE.
		p.NoFloor = p.NoFloor || a.grant.priority == mcptt.Normal && f.Present > 0
		if err := f.Welcome(step, p, Answer{Warning: warning}); err != nil {
			return err
		}
		f.Setup.Joined = f.Setup.Leg != 0
	}
	return f.spread(a.grant.priority, by, news)
}
