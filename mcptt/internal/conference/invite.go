package conference

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Cause is the request that makes us invite or re-INVITE others. It is zero for a timer.
type Cause struct {
	leg   mcptt.LegID
	user  mcptt.UserID
	info  mime.Info
	offer *mime.SDP
	// alert says that the request's alert, or its cancellation of one, is authorised.
	alert    bool
	location *mime.Location
}

// CauseOf describes a user's request on a leg. Its location goes on only with an authorised alert.
func CauseOf(leg mcptt.LegID, user mcptt.UserID, req *mcptt.Request, alert bool) Cause {
	by := Cause{leg: leg, user: user, info: engine.Info(req.Body), offer: req.Body.SDP, alert: alert}
	if alert && by.info.Alert.IsTrue() {
		by.location = req.Body.Location
	}
	return by
}

// Invitee is somebody to invite: a user, or the non-controlling function of a constituent group.
type Invitee struct {
	function    mcptt.URI
	user        mcptt.UserID
	required    bool
	constituent mcptt.GroupID
}

// Invitees chooses from members, in order, as many as there is room for (6.3.5.5). It leaves out
// those who have a seat, and those whom no participating function serves.
func (f *Focus) Invitees(members []mcptt.Member) ([]Invitee, error) {
	room := len(members)
	if f.MaxUsers > 0 {
		room = max(min(room, f.MaxUsers-f.Users.Len()), 0)
	}
	invitees := make([]Invitee, 0, room)
	for _, m := range members {
		if _, seated := f.Users.Get(m.ID.Key()); seated {
			continue
		}
		var function mcptt.URI
		if len(invitees) < room {
			var err error
			if function, err = f.Run.Terminating(m.ID); err != nil {
				return nil, err
			}
		}
		required := m.Required && f.Setup.Leg != 0
		if function != "" {
			invitees = append(invitees, Invitee{function: function, user: m.ID, required: required})
		} else if required {
			f.Setup.Missing = true
		}
	}
	return invitees, nil
}

// constituents returns the functions to invite for a temporary group (10.1.1.4.1.2). A group that
// no partner claims is ours, and goes to our own non-controlling function, which knows whether
// it has a call to merge.
func (f *Focus) constituents(doc *mcptt.Group) []Invitee {
	env := f.Run.Env
	var invitees []Invitee
	for i, id := range doc.Constituents {
		function := env.Identities.NonControlling
		for _, partner := range env.Partners {
			if slices.ContainsFunc(partner.Groups, id.Equal) {
				function = partner.NonControlling
			}
		}
		if function != "" && !id.Equal(doc.ID) && !slices.ContainsFunc(doc.Constituents[:i], id.Equal) {
			invitees = append(invitees, Invitee{function: function, constituent: id})
		}
	}
	return invitees
}

// InviteAll sends the INVITEs (6.3.3.1.2, 10.1.1.4.1.1, 10.1.1.5.1).
func (f *Focus) InviteAll(invitees []Invitee, by Cause) error {
	if len(invitees) == 0 {
		return nil
	}
	r := f.Run
	// The caller's floor request, keys and direction are about the caller's own leg.
	offer := by.offer.WithoutImplicitRequest().WithKeyMessage(nil)
	if offer.Direction() != mime.SendReceive {
		offer = offer.WithDirection(mime.SendReceive)
	}
	info := f.announcement(by)
	info.Extensions = by.info.Extensions
	header := r.AppendPriority(mcptt.Header{
		engine.AcceptMCPTT, engine.AcceptICSI, engine.Asserted(f.Service), engine.AssertedService,
	}, f.Urgency.Priority)
	contact := engine.FocusContact(f.Identity)

	parties := make(map[mcptt.LegID]*Party, len(invitees))
	users := make(map[string]mcptt.LegID, len(invitees))
	r.Decision.Send = slices.Grow(r.Decision.Send, len(invitees))
	r.Decision.Timers = slices.Grow(r.Decision.Timers, len(invitees)+2)
	for _, g := range invitees {
		p := &Party{Leg: engine.Leg{ID: f.newLeg(), Contact: contact, User: g.user}, Seat: seatInvited, Required: g.required}
		sdp, err := p.RelayedOffer(r, offer)
		if err != nil {
			return err
		}
		own := *info
		if g.user != "" {
			own.RequestURI, own.AssociatedGroup = mcptt.URI(g.user), cmp.Or(mcptt.URI(g.constituent), own.AssociatedGroup)
			users[g.user.Key()] = p.ID
		} else {
			own.RequestURI = mcptt.URI(g.constituent)
			p.Function, p.Constituent = g.function, g.constituent
			f.Peers = append(slices.Clip(f.Peers), p.ID)
		}
		const addedByLeg = 4
		p.Invite(r, &mcptt.Request{
			URI: g.function, Header: append(make(mcptt.Header, 0, len(header)+addedByLeg), header...),
			Body: mime.Body{SDP: sdp, Info: &own, Location: by.location},
		}, false)
		parties[p.ID] = p
		if g.required {
			f.Setup.Required++
		}
	}
	f.Invited += len(invitees)
	f.Parties, f.Users = f.Parties.With(parties), f.Users.With(users)
	return nil
}

// announcement is the mcptt-info that tells others of the call as it now stands, and who caused that.
func (f *Focus) announcement(by Cause) *mime.Info {
	info := &mime.Info{
		SessionType: f.Type, CallingUser: mcptt.URI(by.user), CallingAlias: by.info.CallingAlias, CallingGroup: mcptt.URI(f.Group),
	}
	if f.Partner.Group != "" { // 6.3.4.1.2
		info.CallingGroup, info.AssociatedGroup = mcptt.URI(f.Partner.Group), mcptt.URI(f.Group)
	}
	f.describe(info)
	if info.Emergency.IsTrue() {
		info.Alert = mime.FlagOf(by.alert && by.info.Alert.IsTrue())
	}
	return info
}

// inviteAbsent invites to a chat call the affiliated members who are not in it, if the group's
// document still allows that. The partner's caller is never among them (reading 26).
func (f *Focus) inviteAbsent(by Cause) error {
	doc, err := f.document(f.Group)
	if doc == nil || by.offer == nil || doc.Disabled || Invitable("", doc) != nil {
		return err
	}
	members, err := f.Affiliated(doc)
	if err != nil {
		return err
	}
	invitees, err := f.Invitees(Without(Without(members, by.user), f.Partner.Caller))
	if err != nil {
		return err
	}
	return f.InviteAll(invitees, by)
}

// inviteDisclosed invites a constituent group's members, whom its function has listed in
// its refusal of the group (RFC 5318; the other side of 10.1.1.5.2.2 step 5).
func (f *Focus) inviteDisclosed(p *Party, invitation *mcptt.Request, resp *mcptt.Response) error {
	caller := mcptt.UserID(invitation.Body.Info.CallingUser)
	var members []mcptt.Member
	for _, entry := range engine.Targets(resp.Body.List) {
		if entry.Valid() {
			members = append(members, mcptt.Member{ID: mcptt.UserID(entry)})
		}
	}
	invitees, err := f.Invitees(Without(members, caller))
	if len(invitees) == 0 {
		return err
	}
	for i := range invitees {
		invitees[i].constituent = p.Constituent
	}
	f.Run.At(rfc5318, "6")
	f.Run.Decide(mcptt.Forward, "6")
	return f.InviteAll(invitees, CauseOf(0, caller, invitation, true))
}

func refuses(h mcptt.Header, group mcptt.GroupID) bool {
	for value := range h.Values("P-Refused-URI-List") {
		if refused, _ := sipsyntax.Address(value); group.Equal(mcptt.GroupID(refused)) {
			return true
		}
	}
	return false
}
