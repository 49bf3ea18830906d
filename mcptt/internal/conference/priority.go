package conference

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Urgency is the emergency or imminent peril that a call is in. It is zero in a normal call.
//
// A raise never lowers Priority, so an imminent peril cannot displace an emergency. The group's
// mcptt.GroupEmergency record is put and deleted with an emergency of our own, and never for one
// that only the partner raised: the record outlasts the call, and the partner could not end it then.
type Urgency struct {
	Priority mcptt.Priority `json:"priority"`
	// By raised it, on Leg. An emergency from before the call has no leg.
	By  mcptt.UserID `json:"by,omitempty"`
	Leg mcptt.LegID  `json:"leg,omitempty"`
	// Until is when TNG2 ends an emergency of our own.
	Until time.Time `json:"until,omitzero"`
	// AlsoPartners says that our user raised it while the partner's stood, and that the partner's
	// still does. By our own choice, neither then ends with the other.
	AlsoPartners bool `json:"shared,omitempty"`
}

// partnersUrgency reports whether the partner raised the priority. It is then the temporary
// group's: we keep no record of it, and only the partner ends it.
func (f *Focus) partnersUrgency() bool { return f.Partner.Leg != 0 && f.Urgency.Leg == f.Partner.Leg }

func (f *Focus) ownEmergency() bool {
	return f.Urgency.Priority == mcptt.Emergency && !f.partnersUrgency()
}

// recordedEmergency returns the emergency that an earlier call left the group in, if any.
func (f *Focus) recordedEmergency(group mcptt.GroupID) (Urgency, error) {
	store := f.Run.Env.Emergencies
	if store == nil {
		return Urgency{}, engine.Missing("Emergencies")
	}
	record, err := store.GroupEmergency(f.Run.Ctx, group)
	record, found, err := engine.Live(f.Run, record, err)
	if !found {
		return Urgency{}, err
	}
	return Urgency{Priority: mcptt.Emergency, By: record.By, Until: record.Expires.UTC()}, nil
}

// describe sets the indications for the call as it stands.
func (f *Focus) describe(info *mime.Info) {
	switch f.Urgency.Priority {
	case mcptt.Emergency:
		info.Emergency = mime.True
	case mcptt.ImminentPeril:
		info.ImminentPeril = mime.True
	}
	if f.Broadcast {
		info.Broadcast = mime.True
	}
}

// grant is what a request gets of the priority that it asked for.
type grant struct {
	priority mcptt.Priority
	alert    bool
	// pendingInfo says what it did not get, in the INFO after warning 149 (6.3.3.1.18).
	pendingInfo *mime.Info
}

// authorise checks the indications of a user's request (6.3.3.1.17, 6.3.3.1.13), in a group whose
// priority is current. An alert that is not allowed never costs the emergency call.
func (f *Focus) authorise(step mcptt.Step, m membership, info *mime.Info, current mcptt.Priority) (grant, error) {
	g := grant{priority: engine.PriorityOf(info)}
	if err := engine.ValidIndications(step, info); err != nil || g.priority == mcptt.Normal {
		return g, err
	}
	profile, err := f.Run.Profile(m.user)
	if err != nil {
		return g, err
	}
	if needs := m.missingRight(profile, g.priority); needs != "" {
		return g, refusePriority(step, g.priority, current, needs)
	}
	switch {
	case g.priority == mcptt.ImminentPeril && current == mcptt.Emergency:
		g.pendingInfo = &mime.Info{Emergency: mime.True, ImminentPeril: mime.False}
	case !info.Alert.IsTrue():
	case m.allows(mcptt.GroupAllowEmergencyAlert) && (engine.MayAlertGroup(profile, m.group) || engine.MayAlertGroup(profile, m.document.ID)):
		g.alert = true
	default:
		g.pendingInfo = &mime.Info{Emergency: mime.True, Alert: mime.False}
	}
	return g, nil
}

// missingRight returns the right, of the profile or else the group, that a priority call still needs.
func (m membership) missingRight(profile *mcptt.Profile, priority mcptt.Priority) mcptt.Element {
	own, groups := mcptt.AllowEmergencyGroupCall, mcptt.GroupAllowEmergencyCall
	if priority == mcptt.ImminentPeril {
		own, groups = mcptt.AllowImminentPerilCall, mcptt.GroupAllowImminentPeril
	}
	switch {
	case !engine.MayCallGroup(profile, priority, m.group) && (m.document == nil || !engine.MayCallGroup(profile, priority, m.document.ID)):
		return mcptt.Element(own)
	case !m.allows(groups):
		return mcptt.Element(groups)
	}
	return ""
}

// refusePriority is 6.3.3.1.14. Its body says how things stay.
func refusePriority(step mcptt.Step, asked, current mcptt.Priority, needs mcptt.Element) *engine.Refusal {
	if asked == mcptt.Emergency {
		refusal := engine.RefuseEmergency(step, needs)
		refusal.Body.Info.Emergency = mime.FlagOf(current == asked)
		return refusal
	}
	refusal := engine.Forbid(step, 0, needs, "the user may not make this imminent peril call")
	refusal.Body.Info = &mime.Info{ImminentPeril: mime.FlagOf(current == asked)}
	return refusal
}

// Raised is a priority that the call has taken, and that the others have yet to hear of.
type Raised struct {
	priority mcptt.Priority
	by       Cause
	// news says that the others have something to hear.
	news bool
}

// Raise puts the call in a priority that was granted, unless it has a higher one. AnnouncePriority
// follows, unless nobody else is in the call yet. They are two so that the cause gets its 200, which
// states the priority, in between.
func (f *Focus) Raise(priority mcptt.Priority, by Cause) (Raised, error) {
	f.noteRaise(priority, by)
	news, err := f.setPriority(priority, by)
	return Raised{priority, by, news}, err
}

func (f *Focus) setPriority(priority mcptt.Priority, by Cause) (news bool, err error) {
	current := f.Urgency.Priority
	alsoPartners := priority == current && f.partnersUrgency() && by.leg != f.Partner.Leg
	switch {
	case priority == mcptt.Normal, priority == mcptt.ImminentPeril && current == mcptt.Emergency:
		return false, nil
	case priority == current && !alsoPartners:
		return by.alert || !by.user.Equal(f.Urgency.By), nil
	}
	f.Urgency = Urgency{Priority: priority, By: by.user, Leg: by.leg, AlsoPartners: alsoPartners}
	if !f.ownEmergency() {
		return true, nil
	}
	if limit := f.Run.Env.Service.GroupEmergencyLimit; limit > 0 {
		now, err := f.Run.Now()
		if err != nil {
			return false, err
		}
		f.Urgency.Until = now.Add(limit)
	}
	f.Run.Update(mcptt.Put, mcptt.GroupEmergency{Group: f.Group, By: by.user, Expires: f.Urgency.Until})
	return true, nil
}

// AnnouncePriority follows Raise: it ends the caller's wait for an emergency that is not their own,
// tells the others, and calls the absent members of a chat group in.
func (f *Focus) AnnouncePriority(raised Raised) error {
	priority, by := raised.priority, raised.by
	if priority == mcptt.Emergency && f.Setup.Leg != 0 && f.Setup.Leg != by.leg {
		f.Setup.Urgent = true
	}
	if raised.news {
		if err := f.reinviteAll(f.announcement(by), by); err != nil {
			return err
		}
	}
	if f.Type != mime.Chat || priority == mcptt.Normal || priority != f.Urgency.Priority {
		return nil
	}
	return f.inviteAbsent(by)
}

// endPriority ends the call's priority and tells everybody, also the affiliated members outside the call.
func (f *Focus) endPriority(by Cause) error {
	was, own := f.Urgency.Priority, f.ownEmergency()
	f.Urgency = Urgency{}
	info := f.announcement(by)
	if was == mcptt.ImminentPeril {
		info.ImminentPeril = mime.False
	} else {
		info.Emergency = mime.False
		if by.alert && by.info.Alert == mime.False {
			info.Alert, info.OriginatedBy = mime.False, by.info.OriginatedBy
		}
	}
	if err := f.reinviteAll(info, by); err != nil || !own {
		return err
	}
	f.Run.Update(mcptt.Delete, mcptt.GroupEmergency{Group: f.Group})
	return f.tellAbsent(*info)
}

// reinviteAll re-INVITEs all but the cause.
// A leg whose first INVITE is still open gets its re-INVITE afterwards.
func (f *Focus) reinviteAll(info *mime.Info, by Cause) error {
	told := make(map[mcptt.LegID]*Party, f.Parties.Len())
	for leg, party := range f.Parties.All() {
		if party.Seat == noSeat {
			continue
		}
		p := *party
		if leg != by.leg || p.Changing() { // or the cause would get an older announcement next
			f.reinvite(&p, mime.Body{Info: info, Location: by.location})
		}
		told[leg] = &p
	}
	f.Parties = f.Parties.With(told)
	f.reviewSoon()
	return nil
}

func (f *Focus) reinvite(p *Party, body mime.Body) {
	if p.Local.ImplicitFloorRequest() { // our answer accepted one; an offer of ours makes none
		body.SDP = p.Local.WithoutImplicitRequest()
	}
	p.Reinvite(f.Run, f.Run.AppendPriority(mcptt.Header{f.AssertedOn(p.ID)}, f.Urgency.Priority), body)
}

// onTNG2 ends an emergency of our own at TNG2. The partner's stays.
func (f *Focus) onTNG2() error {
	if !f.Urgency.AlsoPartners {
		return f.endPriority(Cause{})
	}
	f.Urgency = Urgency{Priority: mcptt.Emergency, Leg: f.Partner.Leg}
	f.Run.Update(mcptt.Delete, mcptt.GroupEmergency{Group: f.Group})
	return nil
}

// tellAbsent sends the end of an emergency to the affiliated members who are not in the call.
// Nothing depends on the answers, so each MESSAGE's leg closes at once.
func (f *Focus) tellAbsent(info mime.Info) error {
	doc, err := f.document(f.Group)
	if doc == nil {
		return err
	}
	members, err := f.Affiliated(doc)
	if err != nil {
		return err
	}
	info.SessionType, info.Broadcast, info.CallingGroup, info.AssociatedGroup = "", mime.Absent, mcptt.URI(f.Group), ""
	for _, m := range members {
		// A device that is only invited may never answer, and so never get the re-INVITE.
		absent := slices.DeleteFunc(m.devices, func(d Device) bool {
			p := f.seatOfDevice(m.ID.Key(), d.Client)
			return p != nil && p.Seat.present()
		})
		if len(absent) == 0 {
			continue
		}
		function, err := f.Run.Terminating(m.ID)
		if err != nil {
			return err
		}
		if function == "" {
			continue
		}
		for _, d := range absent {
			own, leg := info, f.newLeg()
			own.RequestURI, own.ClientID = mcptt.URI(m.ID), d.Client
			message := engine.Message(f.Service, function)
			message.Body.Info = &own
			f.Run.Send(leg, message)
			f.Run.Closed(leg)
		}
	}
	return nil
}
