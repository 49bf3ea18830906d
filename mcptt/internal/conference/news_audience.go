package conference

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// This file says who is owed news: the affiliated members' devices, whoever else is in the call,
// and the linked groups, which tell their own members.

const clauseLateAlert mcptt.Clause = "12.1.3.4"

// audience returns all listeners of the group.
func (f *Focus) audience(doc *mcptt.Group) (all []listener, err error) {
	var members []Affiliate
	if doc != nil && !doc.Disabled {
		if members, err = f.Affiliated(doc); err != nil {
			return nil, err
		}
		for _, c := range f.constituents(doc) {
			all = append(all, listener{Peer: Link{Function: c.function, Group: c.constituent}, Function: c.function})
		}
	}
	listed := make(map[string]bool, len(members))
	for _, m := range members {
		listed[m.ID.Key()] = true
	}
	for _, p := range f.Parties.All() {
		if p.Seat != noSeat && !p.isPeer() && !listed[p.User.Key()] {
			members = append(members, Affiliate{mcptt.Member{ID: p.User}, []Device{p.Device}})
		}
	}
	for _, m := range members {
		if all, err = f.appendDevices(all, m); err != nil {
			return nil, err
		}
	}
	return all, nil
}

// appendDevices leaves out a member whom no participating function serves.
func (f *Focus) appendDevices(all []listener, m Affiliate) ([]listener, error) {
	if len(m.devices) == 0 {
		return all, nil
	}
	function, err := f.Run.Terminating(m.ID)
	if function == "" {
		return all, err
	}
	for _, d := range m.devices {
		all = append(all, listener{User: m.ID, Device: d, Function: function})
	}
	return all, nil
}

// devicesOf returns those of one user's devices that are affiliated, if the user is a member.
func (f *Focus) devicesOf(doc *mcptt.Group, user mcptt.UserID) (m Affiliate, err error) {
	if doc == nil || doc.Disabled {
		return m, nil
	}
	m.Member, _ = doc.Member(user)
	if m.ID == "" {
		return m, nil
	}
	affiliations, err := f.Run.UserAffiliations(user)
	for _, a := range affiliations {
		if a.Group.Equal(doc.ID) {
			m.add(a)
		}
	}
	return m, err
}

// post owes each listener its news of a turn. shared are temporary groups that have to hear of it
// although they may no longer be in the call.
//
// News from a temporary group goes to no other group, and none goes back where it came from, so it
// cannot go round.
func (f *Focus) post(by Cause, shared []Link, newsFor func(*listener) news) error {
	doc, err := f.document(f.Group)
	if err != nil {
		return err
	}
	all, err := f.audience(doc)
	if err != nil {
		return err
	}
	for _, above := range append(shared, f.Partner.link()) {
		l := listener{Peer: above, Function: above.Function}
		if above.Group != "" && !slices.ContainsFunc(all, func(other listener) bool { return other.Peer.is(above) }) {
			all = append(all, l)
		}
	}
	for _, to := range all {
		l, found := f.known(to)
		if !found {
			l.Briefed = len(f.Alarms) == 0 || len(f.Alarms) == 1 && f.Alarms[0].news() == newsFor(&l)
			f.keep(l)
		}
		switch {
		case !l.Peer.none() && (by.from.Above || l.Peer.is(by.from)):
		case l.Peer.none() && by.from.none() && len(l.Owed) == 0 && l.User.Equal(by.user) && engine.SameClient(l.Client, by.device.Client):
			// The cause knows, unless older news is still on its way there.
		default:
			f.owe(l, newsFor(&l))
		}
	}
	if f.News.Group = f.Group; len(f.Alarms) > 0 {
		f.recountSoon()
	}
	return nil
}

// recountSoon finds whoever affiliated at another node while this event was being decided.
func (f *Focus) recountSoon() {
	if !f.News.Recounting {
		f.News.Recounting = true
		f.Run.StartTimer(mcptt.Timer{Name: timerRecount}, reviewDelay)
	}
}

// briefChanged is 12.1.3.4: those whom a change concerns are owed what stands.
func (f *Focus) briefChanged(c *mcptt.Change) error {
	if len(f.Alarms.emergenciesAndAlerts()) == 0 && f.News.Items.Len() == 0 {
		return nil
	}
	doc, err := f.document(f.Group)
	if err != nil {
		return err
	}
	var all []listener
	if slices.ContainsFunc(c.Groups, f.Group.Equal) {
		all, err = f.audience(doc)
	}
	users := slices.Clone(c.Users)
	for _, a := range c.Affiliations {
		if a.Group.Equal(f.Group) && !slices.ContainsFunc(users, a.User.Equal) {
			users = append(users, a.User)
		}
	}
	for i := 0; i < len(users) && err == nil; i++ {
		var m Affiliate
		if m, err = f.devicesOf(doc, users[i]); err == nil {
			all, err = f.appendDevices(all, m)
		}
	}
	if err != nil {
		return err
	}
	for _, l := range all {
		// Without Since, which a store may drop, any change to the user may be a restart.
		f.brief(l, true, l.Since.IsZero() && l.Peer.none() && slices.ContainsFunc(c.Users, l.User.Equal))
	}
	return nil
}

// recount briefs the listeners that the ledger has missed.
func (f *Focus) recount() error {
	doc, err := f.document(f.Group)
	if err != nil {
		return err
	}
	all, err := f.audience(doc)
	for _, l := range all {
		f.brief(l, false, false)
	}
	return err
}

// brief owes a listener all that stands, unless it has had that under the same affiliation. Where
// the ledger is younger than an alarm it cannot tell, and then a change is reason enough.
func (f *Focus) brief(now listener, changed, mayHaveRestarted bool) {
	l, found := f.known(now)
	if changed && l.Leg != 0 {
		f.noted()
		l.Changed, l.Tries = true, 0
		if l.Resting {
			f.stopAsking(&l)
		}
		f.keep(l)
	}
	if len(f.Alarms) == 0 || found && !mayHaveRestarted && l.Since.Equal(now.Since) && (l.Briefed || !changed) {
		return
	}
	if f.Run.Decision.Clause == "" {
		f.Run.At(clauseLateAlert, "notify")
	}
	l.Device, l.Function, l.Briefed = now.Device, now.Function, true
	f.News.Group = f.Group
	f.keep(l)
	for _, a := range f.Alarms.notFrom(l.Peer) {
		raiser := !mayHaveRestarted && l.Peer.none() && a.From.none() && a.User.Equal(l.User) && a.Device == l.Device
		if !raiser && (l.Peer.none() || !a.From.Above) {
			f.owe(l, a.news())
		}
	}
	f.linger()
}

// linger keeps a ledger without a call for a moment, so that the several changes of one
// log-on brief a device once.
func (f *Focus) linger() {
	if !f.Live() {
		f.News.Lingering = true
		f.Run.StartTimer(mcptt.Timer{Name: timerLinger}, reviewDelay)
	}
}

// briefConstituent owes a group that is being called in the emergencies that stand, which it has
// kept no record of.
func (f *Focus) briefConstituent(p *Party) {
	l := f.listenerAt(p)
	for _, a := range f.Alarms.notFrom(l.Peer).those(alarm.recorded) {
		if known, _ := f.known(l); len(known.Owed) == 0 || a.User.Key() != f.lastOwed(known).User.Key() {
			f.owe(l, a.news().withoutAlert())
		}
	}
}

// briefParting does so again for one that leaves the call, since our emergency leaves its call with us.
func (f *Focus) briefParting(p *Party) {
	if p.Constituent != "" && p.Seat == seatJoined {
		f.briefConstituent(p)
	}
}

func (f *Focus) lastOwed(l listener) news {
	it, _ := f.News.Items.Get(l.Owed[len(l.Owed)-1])
	return it.news
}

// stillListens reports whether a listener that has had to wait is still to be told.
func (f *Focus) stillListens(l *listener) (bool, error) {
	if next, _ := f.News.Items.Get(l.Owed[0]); next.Receipt || l.Peer.Above || f.partyOf(l) != nil {
		return true, nil
	}
	doc, err := f.document(f.News.Group)
	if doc != nil && !l.Peer.none() {
		return slices.ContainsFunc(doc.Constituents, l.Peer.Group.Equal), nil
	}
	if err != nil {
		return false, err
	}
	m, err := f.devicesOf(doc, l.User)
	return slices.ContainsFunc(m.devices, func(d Device) bool { return engine.SameClient(d.Client, l.Client) }), err
}
