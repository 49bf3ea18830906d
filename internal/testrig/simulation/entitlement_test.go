package simulation

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Nobody has media in a call that they are no longer entitled to. Who has media is read from the
// media planes alone, by following the addresses in the SDP, and who is entitled from standing_test.go.

// path is a device's way through its participating function to the focus of a call.
type path struct {
	device *user
	// call is the participating function's, and at the device's end of it.
	call mcptt.CallID
	at   mime.Endpoint
	// group is that of the focus, and nil for a private call.
	group    *group
	priority mcptt.Priority
	// began is when the earlier of the two functions granted it.
	began time.Duration
}

// paths returns those that lead through the system's participating function.
func (s *system) paths() (paths []path) {
	w := s.w
	for _, near := range s.plane.live {
		device := w.hosts[near.remote.Host]
		if device == nil {
			continue
		}
		for _, far := range s.plane.live {
			if far.call != near.call || far == near {
				continue
			}
			for _, other := range w.systems {
				if focus := first(other.plane.live, func(c *connection) bool { return c.local == far.remote }); focus != nil {
					g := first(other.groups, func(g *group) bool { return g.callID == focus.call })
					paths = append(paths, path{device, near.call, near.remote, g, far.priority, min(far.reserved, focus.reserved)})
				}
			}
		}
	}
	return paths
}

const (
	// The servers' session interval is half an hour, and a refresh is due after half of it.
	calmRefresh   = 15*time.Minute + 10*time.Second
	stormyRefresh = 30*time.Minute + 10*time.Second
	// retrying is more than a server waits before it tries again what a failure has kept from it.
	retrying = 12 * time.Second
)

// overdue returns the first lapse that should have ended the path by now.
func (p path) overdue(lapses ...*lapse) *lapse {
	w := p.device.w
	return first(lapses, func(l *lapse) bool {
		switch {
		case l == nil:
			return false
		case p.began > l.since: // it should never have begun
			return true
		case w.now < w.failedAt+retrying:
			return false
		case l.told:
			return w.now > l.since
		case w.weather.calm:
			return w.now > l.since+calmRefresh
		}
		return w.now > l.since+stormyRefresh
	})
}

func (w *world) checkEntitlements() {
	if len(w.changes) == 0 || slices.ContainsFunc(w.violations, func(v violation) bool { return v.check == checkEntitled }) {
		return
	}
	for _, s := range w.systems {
		for _, p := range s.paths() {
			w.tally["paths judged"]++
			u := p.device
			if l := cmp.Or(p.overdue(u.loggedOff(), u.barred, p.lostAlias()), p.outOfGroup()); l != nil {
				w.violate(checkEntitled, "%s is in %s since %v: %+v", u.name, p.call, p.began, *l)
			}
		}
	}
}

// lostAlias concerns a private call in which the user goes by an alias, unless it is an emergency.
func (p path) lostAlias() *lapse {
	u := p.device
	if p.group != nil || p.priority == mcptt.Emergency || u.successor != nil {
		return nil
	}
	for leg, c := range u.open {
		if u.plane.reserved[mediaLeg{u.env.CallID(), leg}] == p.at && p.began <= c.connectedAt && !c.hadPriority {
			return u.lost[c.alias]
		}
	}
	return nil
}

// outOfGroup needs an enabled group, and one enabled list that has the user with an affiliation to either.
func (p path) outOfGroup() (why *lapse) {
	u, g := p.device, p.group
	if g == nil {
		return nil
	}
	if closed := p.overdue(g.closed); closed != nil {
		return closed
	}
	for _, list := range g.lists(u) {
		why = p.overdue(list.closed, list.removed[u.ID])
		if own := p.overdue(u.place(list).gone); why == nil && p.overdue(u.place(g).gone) != nil {
			why = own
		}
		if why == nil {
			return nil
		}
	}
	return why
}

// checkExpulsion holds a BYE that blames a right against what was withdrawn: a store's failure ends no call.
func (w *world) checkExpulsion(from *party, req *mcptt.Request) {
	blames := slices.Contains(slices.Collect(req.Header.Values("Reason")), "SIP;cause=403") ||
		req.Body.Info != nil && req.Body.Info.ReleaseReason == mime.AdministratorAction
	if blames && from.user == nil && w.withdrawnAt < 0 {
		w.violate(checkExpelled, "%s sends %s to %s", from.name, req.Method, req.URI)
	}
}
