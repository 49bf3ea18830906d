package simulation

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// A call reaches every device that it should. That can be demanded only where nothing is lost, so
// these checks run in calm weather.

// noteOffer takes a message by which a device that knows the dialog hears of a call.
func (u *user) noteOffer(id mcptt.GroupID) {
	if g := u.w.group(id); g != nil {
		for _, g := range append([]*group{g}, g.constituents...) {
			u.place(g).reached = u.w.now
		}
	} else {
		u.offeredAt = u.w.now
	}
}

// checkGroupsReached demands that each affiliated member's device has heard of a prearranged call:
// since the call began, and since the device last restarted, affiliated or was put out of it.
func (w *world) checkGroupsReached() {
	if !w.weather.calm || w.anyUntold || w.now < w.lastSent+stillness+time.Second {
		return
	}
	for _, s := range w.systems {
		paths := s.paths()
		for _, g := range s.groups {
			running := slices.ContainsFunc(paths, func(p path) bool { return p.group == g })
			if !running || !g.Prearranged || g.MaxParticipants > 0 { // a full call leaves members out
				continue
			}
			for _, u := range s.users {
				p := u.place(g)
				if !u.inService() || !p.sure || !g.hasMember(u) || slices.ContainsFunc(paths, func(p path) bool { return p.group == g && p.device == u }) {
					continue
				}
				// A restart need send nothing at first: the old dialog has to stay silent for a while.
				if u.hasCalledOver(g) || u.calledBeforeRestart(g) || w.now < p.due+stillness+time.Second {
					continue
				}
				w.tally["absent members judged"]++
				if owed := max(s.plane.began[g.callID], p.due); p.reached < owed && !slices.ContainsFunc(w.groups, func(o *group) bool { return w.joined(o, g) && u.hasCallOf(o) }) && !u.placedJustBefore(g, owed) {
					w.violate(checkReached, "%s has not heard of the call of %s since %v", u.name, g.ID, owed)
					p.reached = w.now
				}
			}
		}
	}
}

// hasCalledOver is true for a user who may be the caller of a temporary group that holds g, and so
// is not invited through g (reading 26).
func (u *user) hasCalledOver(g *group) bool {
	return slices.ContainsFunc(u.w.intents, func(i *intent) bool {
		return i.caller.is(u) && i.group != nil && slices.Contains(i.group.constituents, g)
	})
}

// calledBeforeRestart is true while an earlier life's INVITE may wait for the members. Only the
// missing ACK will show that it is dead.
func (u *user) calledBeforeRestart(g *group) bool {
	return slices.ContainsFunc(u.w.intents, func(i *intent) bool {
		return i.caller != u && i.caller.logOn == u.logOn && i.group == g && !i.connected && u.w.now-i.at <= longestSetUp
	})
}

func (u *user) hasCallOf(g *group) bool {
	for _, c := range u.calls {
		if c.group == g {
			return true
		}
	}
	return false
}

// placedJustBefore is true for a device whose own INVITE or hanging up may have been on its way then.
func (u *user) placedJustBefore(g *group, at time.Duration) bool {
	return u.place(g).reached > at-time.Second && u.place(g).reached >= 0 && u.leftAt > at-time.Second
}

// checkCalleeReached follows the final response to an INVITE for a private call at the called
// user's function: unless the user's rights or the caller kept it away, it has rung all their devices.
func (w *world) checkCalleeReached(t *transaction, resp *mcptt.Response) {
	req := t.request
	if !w.weather.calm || req.Method != mcptt.MethodInvite || req.URI != t.to.system.Env.Identities.Terminating || t.to.user != nil ||
		req.Body.Info == nil || req.Body.Info.CallingGroup != "" || req.Body.Info.RequestURI == "" {
		return
	}
	switch resp.Status {
	case mcptt.StatusForbidden, mcptt.StatusRequestTerminated, mcptt.StatusSessionIntervalTooSmall:
		return
	}
	if resp.Header.HasWarning(mcptt.WarnForwarded) {
		return
	}
	info := req.Body.Info
	w.after(time.Second, func() {
		for _, u := range w.user(mcptt.UserID(info.RequestURI)).devices() {
			if !u.inService() || u.changedAt >= t.arrives || mcptt.URI(u.ID) == info.CallingUser {
				continue
			}
			if w.tally["called devices judged"]++; u.offeredAt < t.arrives {
				w.violate(checkReached, "%v got %d, and %s has not heard of it", t, resp.Status, u.name)
			}
		}
	})
}
