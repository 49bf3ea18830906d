package simulation

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

// The rule: an authorised emergency or alert is shown, with who raised it and any location that is
// due, at every device that should know and can be reached, unless its sender is told that it
// failed; and it stands until somebody with the right ends it, or its timer does.
//
// It is judged from users' commands, their notices and the documents alone. A group's is judged at
// the end and in any weather, since what is lost must be sent again.

func (c *cry) String() string {
	where := "a private call"
	if c.home != nil {
		where = string(c.home.ID)
	}
	return fmt.Sprintf("%s's call for help at %v in %s (emergency %t, alert %t)", c.by.name, c.at, where, c.emergency, c.alert)
}

// counts is false if the sender was told of a failure, or was never in a position to be.
func (c *cry) counts() bool {
	if c.call == nil { // nothing but a restart can keep the answer from its sender
		return !c.failed && c.by.successor == nil
	}
	return !c.failed && !c.open
}

// unseen returns what the device has not shown of the cry, or "". A later alert of the same user may
// have brought a newer position in its place.
func (c *cry) unseen(u *user, emergency, alert bool) string {
	for _, s := range u.sights {
		if s.at < c.at || s.Peer != c.by.ID || (c.home == nil) != (s.Group == "") || c.home != nil && !u.w.related(c.home, u.w.group(s.Group)) {
			continue
		}
		emergency = emergency && !s.showsEmergency()
		alert = alert && (!s.showsAlert() || s.Location == nil || s.Location.Latitude < c.position && !c.crossed())
	}
	switch {
	case emergency:
		return "the emergency"
	case alert:
		return "the alert with its location"
	}
	return ""
}

// crossed reports whether an earlier alert of the user may have reached the server after this one.
func (c *cry) crossed() bool {
	return slices.ContainsFunc(c.by.w.cries, func(o *cry) bool {
		return o != c && o.by.is(c.by) && o.at <= c.at && c.at-o.at <= c.by.w.longestWay()
	})
}

func (w *world) related(a, b *group) bool { return a == b || w.joined(a, b) }

// longestWay is how long a request may take to reach the controlling function.
func (w *world) longestWay() time.Duration {
	if w.weather.calm && w.restarts == 0 {
		return 20 * time.Second // crossed re-INVITEs try again
	}
	return 4 * time.Minute
}

// stands returns what of a group's cry nobody and nothing may have ended.
func (c *cry) stands() (emergency, alert bool) {
	w := c.by.w
	emergency = c.emergency && c.home.system.Env.Service.GroupEmergencyLimit == 0
	alert = c.alert
	for _, x := range w.cancellations {
		if x.group != nil && w.related(x.group, c.home) && x.at >= c.at-w.longestWay() {
			emergency, alert = emergency && !x.emergency, alert && x.alertOf != c.by.ID
		}
	}
	return emergency, alert
}

// audience returns the groups whose members should know.
func (c *cry) audience() []*group {
	if top := c.joined; top != nil {
		return append([]*group{top}, top.constituents...)
	}
	if c.home.Disabled || c.home.stirredAt > 0 {
		return []*group{c.home}
	}
	return append([]*group{c.home}, c.home.constituents...)
}

func (u *user) shouldKnow(g *group) bool {
	return u.system == g.system && u.inService() && u.place(g).sure && g.hasMember(u) && !u.frozen
}

// checkHelp judges the groups' cries once everything has come to rest. A device then restarts, and
// has to learn from the server all that still stands.
func (w *world) checkHelp() {
	for _, c := range w.cries {
		for _, u := range w.users {
			if c.home != nil && c.counts() && !u.is(c.by) {
				c.judgeShown(u)
				c.judgeStanding(u, !w.anyUntold)
			}
		}
	}
	old := pick(w, w.users...)
	if old.frozen || len(w.cries) == 0 {
		return
	}
	w.logf("roll call: %s restarts", old.name)
	fresh := old.succeedWith(&user{User: old.User, person: old.person, logOn: old.logOn, holds: old.holds, published: old.published})
	fresh.logOnFor(0, true)
	fresh.affiliateTo(fresh.system.groups, true)
	w.pass(time.Minute)
	for _, c := range w.cries {
		if c.home != nil && c.counts() && !fresh.is(c.by) {
			c.judgeStanding(fresh, true)
		}
	}
}

// judgeShown is for a device to which nothing has happened since before the cry.
func (c *cry) judgeShown(u *user) {
	w := u.w
	if !slices.ContainsFunc(c.audience(), func(g *group) bool {
		return u.shouldKnow(g) && u.expires == 0 && max(u.changedAt, u.stirredAt, g.stirredAt) < c.at
	}) {
		return
	}
	w.tally["help judged: shown in a group"]++
	if c.joined != nil || !c.home.hasMember(u) {
		w.tally["help judged: shown in a linked group"]++
	}
	if what := c.unseen(u, c.emergency, c.alert); what != "" {
		w.violate(checkShown, "%s has not shown %s of %v", u.name, what, c)
	}
}

// judgeStanding is for any device that should know now, however late it came. Without a report of
// every change, the server need not have noticed it.
func (c *cry) judgeStanding(u *user, noticed bool) {
	w := u.w
	emergency, alert := c.stands()
	if !u.shouldKnow(c.home) || !emergency && !alert || !noticed {
		return
	}
	w.tally["help judged: standing"]++
	if what := c.unseen(u, emergency, alert); what != "" {
		w.violate(checkStands, "%s has not learned of %s of %v", u.name, what, c)
	}
	for _, s := range u.sights {
		if s.at < c.at+w.longestWay() || s.Group != c.home.ID {
			continue
		}
		if s.Kind == mcptt.NoticeMemberAlert && !s.Alert && s.Peer == c.by.ID && alert ||
			s.Kind == mcptt.NoticePriority && s.Priority != mcptt.Emergency && emergency {
			w.violate(checkStands, "%s is shown %q at %v, though nobody has ended %v", u.name, s.Notice, s.at, c)
		}
	}
}

// privateWait is how long a private emergency may take to reach the other user.
func (w *world) privateWait() time.Duration {
	if w.weather.calm {
		return 15 * time.Second
	}
	return 150 * time.Second
}

// judgeAnswered follows a confirmed answer to a private emergency call: whoever gave it has seen it.
func (c *cry) judgeAnswered() {
	w := c.by.w
	w.tally["help judged: a private call"]++
	for _, u := range w.hosts {
		if u != c.by && c.unseen(u, true, c.alert && c.by.barred == nil) == "" {
			return
		}
	}
	w.violate(checkShown, "%v is answered, and nobody has been shown it whole", c)
}

// judgePrivate looks at the other end of a private call that has gone on since the cry.
func (c *cry) judgePrivate(placed bool) {
	w, peer := c.by.w, c.call.peer
	if !c.counts() || c.by.frozen || c.by.calls[c.leg] != c.call || peer == nil || len(c.by.calls) > 1 {
		return
	}
	cancelled := slices.ContainsFunc(w.cancellations, func(x cancellation) bool {
		return x.group == nil && x.emergency && (x.by.is(c.by) || x.by.is(peer)) && x.at >= c.at-w.longestWay()
	})
	for _, u := range peer.devices() {
		calls := u.client.State().Calls()
		if len(calls) != 1 || calls[0].Group != "" || calls[0].Peer != c.by.ID || calls[0].Phase != client.Established ||
			calls[0].Outgoing == (c.call.placed != nil) || !w.weather.calm && (u.calls[calls[0].Leg].connectedAt-c.call.connectedAt).Abs() > time.Second {
			continue
		}
		// A user who repeats their emergency in the same call has been shown already.
		earliest := first(w.cries, func(o *cry) bool { return o.call == c.call })
		w.tally[map[bool]string{true: "help judged: a private call", false: "help judged: raised in a private call"}[placed]]++
		if what := cmp.Or(earliest.unseen(u, true, false), c.unseen(u, false, c.alert)); what != "" && !cancelled {
			w.violate(checkShown, "%s has not shown %s of %v", u.name, what, c)
		} else if calls[0].Priority != mcptt.Emergency && !cancelled {
			w.violate(checkStands, "%s's call is no emergency, though nobody has ended %v", u.name, c)
		}
	}
}
