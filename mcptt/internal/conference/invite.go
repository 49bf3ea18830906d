package conference

import (
	"cmp"
	"errors"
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
	// organisation is from the user's profile, or on the word of a linked group.
	organisation string
	// device is the user's, unless the request comes from a linked group.
	device Device
	from   Link
}

func (by Cause) alerts() bool { return by.alert && by.info.Alert.IsTrue() }

// CauseOf describes a user's request on a leg. Its location goes on only with an authorised alert.
func CauseOf(leg mcptt.LegID, user mcptt.UserID, req *mcptt.Request, alert bool) Cause {
	by := Cause{leg: leg, user: user, info: engine.Info(req.Body), offer: req.Body.SDP, alert: alert}
	if alert && by.info.Alert.IsTrue() {
		by.location, by.organisation = req.Body.Location, by.info.Organisation
	}
	return by
}

// Invitee is somebody to invite: a user's device, or the non-controlling function of a constituent group.
type Invitee struct {
	function    mcptt.URI
	user        mcptt.UserID
	device      Device
	required    bool
	constituent mcptt.GroupID
	member      mcptt.Member
}

// Invitees chooses the devices of as many members, in order, as there is room for (6.3.5.5). It
// leaves out the devices that have a seat, and the members whom no participating function serves.
// A user who has a seat needs no room for another device.
func (f *Focus) Invitees(members []Affiliate) ([]Invitee, error) {
	room := len(members)
	if f.MaxUsers > 0 {
		room = max(min(room, f.MaxUsers-f.Users.Len()), 0)
	}
	invitees := make([]Invitee, 0, room)
	for _, m := range members {
		key := m.ID.Key()
		_, seated := f.Users.Get(key)
		devices := m.devices
		if seated {
			devices = slices.DeleteFunc(slices.Clone(devices), func(d Device) bool { return f.seatOfDevice(key, d.Client) != nil })
		}
		var function mcptt.URI
		if len(devices) > 0 && (seated || room > 0) {
			var err error
			if function, err = f.Run.Terminating(m.ID); err != nil {
				return nil, err
			}
		}
		required := m.Required && f.Setup.Leg != 0 && !seated
		if function == "" {
			f.Setup.Missing = f.Setup.Missing || required
			continue
		}
		if !seated {
			room--
		}
		for _, d := range devices {
			invitees = append(invitees, Invitee{function: function, user: m.ID, device: d, required: required, member: m.Member})
		}
	}
	return invitees, nil
}

// newUsers counts the users among invitees who have no seat yet. Each one's devices stand together.
func (f *Focus) newUsers(invitees []Invitee) (n int) {
	for i, g := range invitees {
		if _, seated := f.Users.Get(g.user.Key()); !seated && (i == 0 || invitees[i-1].user != g.user) {
			n++
		}
	}
	return n
}

// partnerOf returns the partner that claims a group, or nil.
func (f *Focus) partnerOf(group mcptt.GroupID) (found *mcptt.Partner) {
	for i, partner := range f.Run.Env.Partners {
		if slices.ContainsFunc(partner.Groups, group.Equal) {
			found = &f.Run.Env.Partners[i]
		}
	}
	return found
}

// constituents returns the functions to invite for a temporary group (10.1.1.4.1.2). A group that
// no partner claims is ours, and goes to our own non-controlling function, which knows whether
// it has a call to merge.
func (f *Focus) constituents(doc *mcptt.Group) []Invitee {
	env := f.Run.Env
	var invitees []Invitee
	for i, id := range doc.Constituents {
		function := env.Identities.NonControlling
		if partner := f.partnerOf(id); partner != nil {
			function = partner.NonControlling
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
	if err := f.keepRoomForCaller(); err != nil {
		return err
	}
	r := f.Run
	// The caller's floor request, keys and direction are about the caller's own leg.
	offer := by.offer.WithoutImplicitRequest().WithKeyMessage(nil)
	if offer.Direction() != mime.SendReceive {
		offer = offer.WithDirection(mime.SendReceive)
	}
	info := f.announcement(by, f.Urgency.Priority)
	info.Extensions = by.info.Extensions
	header := r.AppendPriority(mcptt.Header{
		engine.AcceptMCPTT, engine.AcceptICSI, engine.Asserted(f.Service), engine.AssertedService,
	}, f.Urgency.Priority)
	contact := engine.FocusContact(f.Identity)

	parties := make(map[mcptt.LegID]*Party, len(invitees))
	users := make(map[string]userLegs, len(invitees))
	r.Decision.Send = slices.Grow(r.Decision.Send, len(invitees))
	r.Decision.Timers = slices.Grow(r.Decision.Timers, len(invitees)+2)
	for _, g := range invitees {
		p := &Party{Leg: engine.Leg{ID: f.newLeg(), Contact: contact, User: g.user}, Seat: seatInvited, Device: g.device, Required: g.required}
		sdp, err := f.ownOffer(p, g.member, offer)
		if errors.Is(err, mcptt.ErrNoMediaResources) {
			f.passOver(g)
			continue
		}
		if err != nil {
			return err
		}
		own, ownHeader, location, first := *info, header, by.location, true
		if g.user != "" {
			own.RequestURI, own.AssociatedGroup = mcptt.URI(g.user), cmp.Or(mcptt.URI(g.constituent), own.AssociatedGroup)
			own.ClientID, p.Listed = g.device.Client, g.constituent == ""
			key := g.user.Key()
			legs, known := users[key]
			if !known {
				legs, _ = f.Users.Get(key)
			}
			users[key], first = append(slices.Clip(legs), p.ID), len(legs) == 0
		} else {
			p.Function, p.Constituent = g.function, g.constituent
			if priority := f.Alarms.notFrom(f.linkOf(p)).highest().Priority; priority != f.Urgency.Priority {
				own, location = *f.announcement(by, priority), nil
				ownHeader = r.AppendPriority(header.Without("Resource-Priority"), priority)
			}
			own.RequestURI = mcptt.URI(g.constituent)
			f.briefConstituent(p)
			f.Peers = append(slices.Clip(f.Peers), p.ID)
		}
		f.carry(p, &own)
		const addedByLeg = 4
		p.Invite(r, &mcptt.Request{
			URI: g.function, Header: append(make(mcptt.Header, 0, len(ownHeader)+addedByLeg), ownHeader...),
			Body: mime.Body{SDP: sdp, Info: &own, Location: location},
		}, false)
		parties[p.ID] = p
		if first {
			f.Invited++
		}
		if first && g.required {
			f.Setup.Required++
		}
	}
	f.Parties, f.Users = f.Parties.With(parties), f.Users.With(users)
	return nil
}

// announcement is the mcptt-info that tells others the call's priority, and who caused that.
func (f *Focus) announcement(by Cause, priority mcptt.Priority) *mime.Info {
	info := &mime.Info{
		SessionType: f.Type, CallingUser: mcptt.URI(by.user), CallingAlias: by.info.CallingAlias, CallingGroup: mcptt.URI(f.Group),
	}
	if f.Partner.Group != "" { // 6.3.4.1.2
		info.CallingGroup, info.AssociatedGroup = mcptt.URI(f.Partner.Group), mcptt.URI(f.Group)
	}
	f.describe(info, priority)
	if info.Emergency.IsTrue() {
		info.Alert = mime.FlagOf(by.alerts())
	}
	if info.Alert.IsTrue() {
		info.Organisation = by.organisation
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
	if cause, _ := f.Parties.Get(by.leg); cause == nil || cause.isPeer() {
		members = Without(members, by.user) // they are in the call at the peer's side
	}
	invitees, err := f.Invitees(Without(members, f.Partner.Caller))
	if err != nil {
		return err
	}
	return f.InviteAll(invitees, by)
}

// inviteDisclosed invites a constituent group's members, whom its function has listed in
// its refusal of the group (RFC 5318; the other side of 10.1.1.5.2.2 step 5).
func (f *Focus) inviteDisclosed(p *Party, invitation *mcptt.Request, resp *mcptt.Response) error {
	caller := mcptt.UserID(invitation.Body.Info.CallingUser)
	var members []Affiliate
	for _, entry := range engine.Targets(resp.Body.List) {
		if entry.Valid() {
			members = append(members, Affiliate{mcptt.Member{ID: mcptt.UserID(entry)}, []Device{{}}})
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
