package conference

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Urgency is the emergency or imminent peril that a call is in: the highest of its alarms. It is
// zero in a normal call, and only holdAlarms changes it.
type Urgency struct {
	Priority mcptt.Priority `json:"priority"`
	// By was the first to raise it.
	By mcptt.UserID `json:"by,omitempty"`
	// Until is when TNG2 ends the group's own emergency.
	Until time.Time `json:"until,omitzero"`
	// Only the first release wrote these: By raised it on Leg, and the partner has raised it too.
	Leg          mcptt.LegID `json:"leg,omitempty"`
	AlsoPartners bool        `json:"shared,omitempty"`
}

// describe sets the indications for a call of this priority.
func (f *Focus) describe(info *mime.Info, priority mcptt.Priority) {
	switch priority {
	case mcptt.Emergency:
		info.Emergency = mime.True
	case mcptt.ImminentPeril:
		info.ImminentPeril = mime.True
	}
	if f.Broadcast {
		info.Broadcast = mime.True
	}
}

// BeginBroadcast makes a new call the broadcast that its announcer asks for, unless another user's
// emergency stands from before.
func (f *Focus) BeginBroadcast(announcer mcptt.UserID, info *mime.Info) {
	f.Broadcast = info.Broadcast.IsTrue() && !f.Alarms.othersInEmergency(announcer)
}

// Turn is a change to a group's alarms that the participants have yet to hear of.
type Turn struct {
	by     Cause
	before alarms
	// raised is the priority that was granted. news says that everybody is to be shown its cause.
	raised mcptt.Priority
	news   bool
	// alertOf is the user whose alert has ended.
	alertOf mcptt.UserID
}

// Raise takes a priority that was granted, and the cause's alert. An imminent peril never displaces
// an emergency. Announce follows, unless nobody else is in the call yet. They are two so that the
// cause gets its 200, which states the priority, in between.
func (f *Focus) Raise(priority mcptt.Priority, by Cause) (Turn, error) {
	if priority == mcptt.ImminentPeril && f.Urgency.Priority == mcptt.Emergency {
		priority = mcptt.Normal
	}
	if by.leg != 0 && by.leg == f.Partner.Leg {
		by.from = f.Partner.link()
	}
	turn := Turn{by: by, before: f.Alarms, raised: priority}
	if priority == mcptt.Normal && !by.alerts() {
		return turn, nil
	}
	all, a := f.Alarms.withOneOf(by)
	// A user who presses the button again is shown again, in whichever group they do.
	if turn.news = by.alerts() || a.Priority != priority || priority == mcptt.Emergency; !turn.news {
		return turn, nil
	}
	a.Priority, a.Alias, a.Device = cmp.Or(priority, a.Priority), by.info.CallingAlias, by.device
	if by.alerts() {
		a.Alert, a.Location, a.Organisation = true, cmp.Or(by.location, a.Location), by.organisation
	}
	if by.from.none() && f.Partner.Leg != 0 {
		a.Shared = f.Partner.link()
	}
	told, shared, until := a.news(), []Link{a.Shared}, f.Urgency.Until // a group that shows it must not be left with an old location
	if !by.alerts() {
		told = told.withoutAlert()
	}
	if priority != mcptt.Emergency {
		told.Emergency = mime.Absent
	} else {
		all = all.edited(func(a *alarm) { a.drop(mcptt.ImminentPeril) })
	}
	var err error
	if priority == mcptt.Emergency && !by.from.Above {
		if until, err = f.emergencyLimit(); err != nil {
			return turn, err
		}
	}
	if err := f.setAlarms(all, until); err != nil || told.empty() {
		return turn, err
	}
	return turn, f.post(by, shared, func(*listener) news { return told })
}

func (a *alarm) drop(priority mcptt.Priority) {
	if a.Priority == priority {
		a.Priority = mcptt.Normal
	}
}

// emergencyLimit is when TNG2 expires if it starts now. By our own choice each raise starts it
// again, or a second emergency could end a moment after it began.
func (f *Focus) emergencyLimit() (time.Time, error) {
	limit := f.Run.Env.Service.GroupEmergencyLimit
	if limit <= 0 {
		return time.Time{}, nil
	}
	now, err := f.Run.Now()
	return now.Add(limit), err
}

// end applies a cancellation, or TNG2, to each alarm. Announce follows as it does Raise.
func (f *Focus) end(by Cause, change func(*alarm)) (Turn, error) {
	before, after := f.Alarms, f.Alarms.edited(change)
	turn := Turn{by: by, before: before}
	var shared []Link
	for _, was := range before {
		is := was
		if change(&is); is == was {
			continue
		}
		if was.Alert && !is.Alert {
			turn.alertOf = was.User
		}
		shared = append(shared, was.Shared)
	}
	if err := f.setAlarms(after, f.Urgency.Until); err != nil || len(shared) == 0 || len(before.emergenciesAndAlerts()) == 0 {
		return turn, err
	}
	return turn, f.post(by, shared, func(l *listener) news {
		n := news{User: by.user, Under: by.from.temporary()}
		if turn.alertOf != "" {
			n.Alert, n.AlertOf = mime.False, turn.alertOf
		}
		if f.emergencyEndsFor(l, before, by.from.Above) {
			n.Emergency = mime.False
		}
		return n
	})
}

// emergencyEndsFor reports whether the last emergency that a listener knows under one group's name
// has ended: the temporary group's if above, and otherwise ours.
func (f *Focus) emergencyEndsFor(l *listener, before alarms, above bool) bool {
	known := func(a alarm) bool { return a.From.Above == above }
	if p := f.partyOf(l); l.Peer.none() && p != nil && p.Seat.present() {
		known = func(alarm) bool { return true } // to them it is one call
	}
	return before.notFrom(l.Peer).those(known).inEmergency() && !f.Alarms.notFrom(l.Peer).those(known).inEmergency()
}

// Announce follows Raise or end: it ends the caller's wait for an emergency that is not their own,
// re-INVITEs the participants, and calls the absent members of a chat group in.
func (f *Focus) Announce(turn Turn) error {
	if !f.Live() {
		return nil
	}
	by := turn.by
	if turn.raised == mcptt.Emergency && !by.user.Equal(f.Initiator) {
		// Whoever is in an emergency must be able to speak, and not be cut off by the announcer.
		f.Broadcast = f.Broadcast && by.from.Above && by.info.Broadcast.IsTrue()
	}
	if turn.raised == mcptt.Emergency && f.Setup.Leg != 0 && f.Setup.Leg != by.leg {
		f.Setup.Urgent = true
	}
	if f.reinviteAll(turn); f.Type != mime.Chat || turn.raised == mcptt.Normal {
		return nil
	}
	by.offer = cmp.Or(by.offer, f.presentSDP())
	return f.inviteAbsent(by)
}

// reinviteAll re-INVITEs those for whom the call has changed. A leg whose first INVITE is still open
// gets its re-INVITE afterwards.
func (f *Focus) reinviteAll(turn Turn) {
	if !turn.news && slices.Equal(turn.before, f.Alarms) {
		return
	}
	told := make(map[mcptt.LegID]*Party, f.Parties.Len())
	for leg, party := range f.Parties.All() {
		if party.Seat == noSeat {
			continue
		}
		p := *party
		peer := f.linkOf(&p)
		was, is := turn.before.notFrom(peer).highest().Priority, f.Alarms.notFrom(peer).highest().Priority
		changed := was != is || turn.news && turn.raised != mcptt.Normal && (peer.none() || !peer.is(turn.by.from))
		if changed && (leg != turn.by.leg || p.Changing()) { // or the cause would get an older announcement next
			f.restate(&p, turn, was, is)
		}
		told[leg] = &p
	}
	f.Parties = f.Parties.With(told)
	f.reviewSoon()
}

// restate tells a party the call's priority as a whole. Of several re-INVITEs that wait only the
// last is sent, so one that has to wait says nothing of an alert: a MESSAGE does that, in its turn.
func (f *Focus) restate(p *Party, turn Turn, was, is mcptt.Priority) {
	body := mime.Body{Info: f.announcement(turn.by, is), Location: turn.by.location}
	switch {
	case is != mcptt.Normal:
	case was == mcptt.ImminentPeril:
		body.Info.ImminentPeril = mime.False
	case turn.alertOf != "":
		body.Info.Alert, body.Info.OriginatedBy = mime.False, originatedBy(turn.alertOf, turn.by.user)
		fallthrough
	default:
		body.Info.Emergency = mime.False
	}
	if !p.Free() || !f.carry(p, body.Info) {
		body.Info.Alert, body.Info.OriginatedBy, body.Info.Organisation, body.Location = mime.Absent, "", "", nil
		if is == mcptt.Emergency {
			body.Info.Alert = mime.False
		}
	}
	if p.Local.ImplicitFloorRequest() { // our answer accepted one; an offer of ours makes none
		body.SDP = p.Local.WithoutImplicitRequest()
	}
	p.Missed = nil
	p.Reinvite(f.Run, f.Run.AppendPriority(mcptt.Header{f.AssertedOn(p.ID)}, is), body)
}

// repeatMissed restates the priority to those of a user's devices that were out of reach when it changed.
func (f *Focus) repeatMissed(key string) {
	for _, seated := range f.seatsOf(key) {
		missed, was := seated.Missed, mcptt.Emergency
		if missed == nil {
			continue
		}
		if missed.ImminentPeril == mime.False {
			was = mcptt.ImminentPeril
		}
		p, by := f.Party(seated.ID), Cause{user: mcptt.UserID(missed.CallingUser), info: mime.Info{CallingAlias: missed.CallingAlias}}
		f.restate(p, Turn{by: by}, was, f.Alarms.highest().Priority)
		f.Put(p)
		f.noted()
	}
}

// ShareAlarms raises at a partner that has just taken the call over what stands in our group.
func (f *Focus) ShareAlarms() error {
	partner := f.Partner.link()
	own := f.Alarms.those(func(a alarm) bool { return a.From.none() })
	if len(own) == 0 {
		return nil
	}
	if top := own.highest(); top.Priority != mcptt.Normal {
		p := f.Party(f.Partner.Leg)
		f.restate(p, Turn{by: Cause{user: top.User, info: mime.Info{CallingAlias: top.Alias}}}, mcptt.Normal, top.Priority)
		f.Put(p)
	}
	for _, a := range own {
		if !a.Shared.is(partner) && partner.Group != "" {
			f.owe(listener{Peer: partner, Function: partner.Function}, a.news())
		}
	}
	return f.setAlarms(f.Alarms.edited(func(a *alarm) {
		if a.From.none() {
			a.Shared = partner
		}
	}), f.Urgency.Until)
}

// endable reports whether this group's users, or its TNG2, may end an alarm's priority. Another
// group's is for that group to end, for as long as it is in the call to do so.
func (f *Focus) endable(a alarm) bool { return a.From.none() || f.peerAt(a.From) == nil }

// cancelling returns the change that ends this group's part in a priority.
func (f *Focus) cancelling(priority mcptt.Priority) func(*alarm) {
	return func(a *alarm) {
		if f.endable(*a) {
			a.drop(priority)
		}
	}
}

func (f *Focus) onTNG2() error {
	turn, err := f.end(Cause{}, f.cancelling(mcptt.Emergency))
	if err != nil {
		return err
	}
	until, err := f.emergencyLimit() // for a constituent's, which may yet leave the call
	if err != nil {
		return err
	}
	if err := f.setAlarms(f.Alarms, until); err != nil {
		return err
	}
	return f.Announce(turn)
}
