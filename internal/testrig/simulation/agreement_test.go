package simulation

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

// stillness is longer than crossed re-INVITEs wait before they try again.
const stillness = 5 * time.Second

// checkAgreement looks, when nothing was lost and nothing has been sent for a while, whether
// everybody has the same idea of each call.
func (w *world) checkAgreement() {
	if !w.weather.calm || w.restarts > 0 || w.now < w.lastSent+stillness || w.agreedAt > w.lastSent {
		return
	}
	w.agreedAt = w.now
	for _, u := range w.users {
		calls := u.client.State().Calls()
		for _, c := range calls {
			if c.Group == "" {
				u.checkOtherEnd(c)
			} else {
				u.checkGroupCall(c)
			}
		}
		participations, _ := u.system.Store.Participations(ctx, u.ID)
		for _, p := range participations {
			if !slices.ContainsFunc(u.devices(), func(d *user) bool { return d.hasCallOf(w.group(p.Group)) }) {
				w.violate(checkAgreement, "only the server has %s in the call of %s", u.name, p.Group)
			}
		}
		for _, c := range u.open {
			if c.hidden && !slices.ContainsFunc(c.peer.devices(), u.isPeerOf) {
				w.violate(checkMicrophone, "%s has stopped listening to %s", c.peer.name, u.name)
			}
		}
	}
}

func (u *user) isPeerOf(other *user) bool {
	return slices.ContainsFunc(other.client.State().Calls(), func(theirs client.CallInfo) bool { return theirs.Peer == u.ID })
}

func (u *user) checkOtherEnd(c client.CallInfo) {
	found := false
	for _, other := range u.w.users {
		if other == u || c.Peer != "" && c.Peer != other.ID {
			continue
		}
		for _, theirs := range other.client.State().Calls() {
			if theirs.Group == "" && theirs.Outgoing != c.Outgoing && (theirs.Peer == "" || theirs.Peer == u.ID) {
				found = found || theirs.Priority == c.Priority || theirs.Phase != client.Established || c.Phase != client.Established
			}
		}
		for _, theirs := range other.open {
			found = found || theirs.hidden && u.is(theirs.peer)
		}
	}
	if !found {
		u.w.violate(checkAgreement, "nobody is at the other end of %s's %+v", u.name, c)
	}
}

func (u *user) checkGroupCall(c client.CallInfo) {
	w := u.w
	if c.Phase != client.Established {
		return
	}
	participations, _ := u.system.Store.Participations(ctx, u.ID)
	if !slices.ContainsFunc(participations, func(p mcptt.Participation) bool { return p.Group == c.Group }) {
		w.violate(checkAgreement, "only %s has %+v", u.name, c)
	}
	for _, other := range u.others() {
		for _, theirs := range other.client.State().Calls() {
			if theirs.Session == c.Session && theirs.Phase == c.Phase && theirs.Priority != c.Priority {
				w.violate(checkAgreement, "%s has %+v, and %s %+v", u.name, c, other.name, theirs)
			}
		}
	}
}
