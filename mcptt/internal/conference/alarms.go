package conference

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Link is another group under the same temporary group, and the function that holds it.
type Link struct {
	Function mcptt.URI     `json:"function,omitempty"`
	Group    mcptt.GroupID `json:"group,omitempty"`
	// Above says that Group is the temporary group, and ours a constituent of it.
	Above bool `json:"above,omitempty"`
}

func (l Link) is(other Link) bool {
	return l.Above == other.Above && l.Group.Key() == other.Group.Key()
}

func (l Link) none() bool { return l.is(Link{}) }

// alarm is what one user has raised and nobody has ended: a priority, an emergency alert, or both.
type alarm struct {
	User     mcptt.UserID   `json:"user,omitempty"`
	Alias    mcptt.URI      `json:"alias,omitempty"`
	Priority mcptt.Priority `json:"priority,omitempty"`
	Alert    bool           `json:"alert,omitempty"`
	// Location and Organisation came with the alert.
	Location     *mime.Location `json:"location,omitempty"`
	Organisation string         `json:"organisation,omitempty"`
	// Afar is an emergency of the temporary group that we heard of outside its call. Members who come
	// later are told, but it gives no call of ours a priority.
	Afar bool `json:"afar,omitempty"`
	// Device raised it, and need not be told.
	Device Device `json:"device,omitzero"`
	// From is where it was raised, unless that was in this group.
	From Link `json:"from,omitzero"`
	// Shared is the temporary group that was told of it, and must hear of its end.
	Shared Link `json:"shared,omitzero"`
}

// alarms are in the order in which they were first raised, one for each user and origin. The slice
// is never changed, since earlier States point to it too.
//
// Each origin's priority is kept apart so that it ends only by its own cancellation, and so that a
// peer is never told its own back: the two would then hold each other's emergency up for ever.
type alarms []alarm

func (all alarms) index(user mcptt.UserID, from Link) int {
	return slices.IndexFunc(all, func(a alarm) bool { return a.User.Key() == user.Key() && a.From.is(from) })
}

// withOneOf returns a copy that has an alarm for the cause's user and origin, and that one to change.
func (all alarms) withOneOf(by Cause) (alarms, *alarm) {
	all = slices.Clone(all)
	i := all.index(by.user, by.from)
	if i < 0 {
		i, all = len(all), append(all, alarm{User: by.user, From: by.from})
	}
	return all, &all[i]
}

// edited applies a change to each, and drops those of which nothing is left.
func (all alarms) edited(change func(*alarm)) (kept alarms) {
	for _, a := range all {
		if change(&a); !a.Alert {
			a.Location, a.Organisation = nil, ""
		}
		if a.Alert || a.Afar || a.Priority != mcptt.Normal {
			kept = append(kept, a)
		}
	}
	return kept
}

func (all alarms) those(wanted func(alarm) bool) (kept alarms) {
	for _, a := range all {
		if wanted(a) {
			kept = append(kept, a)
		}
	}
	return kept
}

// notFrom returns what a peer is to know. That is everything, if l is none.
func (all alarms) notFrom(l Link) alarms {
	if l.none() {
		return all
	}
	return all.those(func(a alarm) bool { return !a.From.is(l) })
}

// highest returns the first with the highest priority, or the zero alarm if none has any.
func (all alarms) highest() (top alarm) {
	for _, a := range all {
		if level(a.Priority) > level(top.Priority) {
			top = a
		}
	}
	return top
}

func level(p mcptt.Priority) int {
	return slices.Index([]mcptt.Priority{mcptt.Normal, mcptt.ImminentPeril, mcptt.Emergency}, p)
}

func (all alarms) inEmergency() bool { return all.highest().Priority == mcptt.Emergency }

// othersInEmergency reports whether anybody but the user has one. Nothing may keep them from speaking.
func (all alarms) othersInEmergency(user mcptt.UserID) bool {
	return all.those(func(a alarm) bool { return !a.User.Equal(user) }).inEmergency()
}

// recorded reports whether the alarm makes an emergency of this group. A temporary group's does
// not: it comes and goes with the partner.
func (a alarm) recorded() bool { return a.Priority == mcptt.Emergency && !a.From.Above }

// linkOf returns none for a user.
func (f *Focus) linkOf(p *Party) Link {
	if p.ID == f.Partner.Leg {
		return f.Partner.link()
	}
	return Link{Function: p.Function, Group: p.Constituent}
}

func (p Partner) link() Link {
	if p.Leg == 0 {
		return Link{}
	}
	return Link{Function: p.Function, Group: p.Group, Above: true}
}

// peerAt returns the party through which a linked group is in the call, not to be changed, or nil.
func (f *Focus) peerAt(l Link) *Party {
	for _, leg := range f.Peers {
		if p, ok := f.Parties.Get(leg); ok && f.linkOf(p).is(l) {
			return p
		}
	}
	return nil
}

// completeFormat1 makes alarms of the one priority that the first release kept for a call.
func (f *Focus) completeFormat1() {
	if p, ok := f.Parties.Get(f.Partner.Leg); ok && f.Partner.Function == "" {
		f.Partner.Function = p.Function
	}
	u := f.Urgency
	if u.Priority == mcptt.Normal || len(f.Alarms) > 0 {
		return
	}
	raised := alarm{User: u.By, Priority: u.Priority}
	if p, ok := f.Parties.Get(u.Leg); ok {
		raised.From = f.linkOf(p)
	}
	if f.Alarms = (alarms{raised}); u.AlsoPartners {
		f.Alarms = append(f.Alarms, alarm{Priority: u.Priority, From: f.Partner.link()})
	}
	f.Urgency.Leg, f.Urgency.AlsoPartners = 0, false
}

// emergenciesAndAlerts leaves imminent perils out, which are only for those in the call.
func (all alarms) emergenciesAndAlerts() alarms {
	return all.those(func(a alarm) bool { return a.Alert || a.Afar || a.Priority == mcptt.Emergency })
}
