package simulation

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/registration"
)

// This file has what happens to users, devices and documents while calls run.

// chooseChanges gives each seed its own few kinds of change, and some seeds none.
func (w *world) chooseChanges() {
	if w.chance(0.35) {
		return
	}
	kinds := []func(*user){
		(*user).logOffAWhile, (*user).letExpire, (*user).restart, (*user).restart, (*user).passOn, (*user).passOn, (*user).reaffiliate, (*user).reaffiliate,
		(*user).removeAWhile, (*user).barAWhile, (*user).loseAlias, (*user).closeGroupAWhile, (*user).releaseOwnCall, (*user).releaseFromGroup,
	}
	w.changes, w.untold = append(some(w, 0.3, kinds...), pick(w, kinds...)), pick(w, 0, 0, 0.5)
}

func (w *world) keepChanging() {
	if len(w.changes) > 0 && w.unplaced > 0 {
		w.change()
		w.after(w.pause()+w.pause(), w.keepChanging)
	}
}

func (w *world) change() {
	u := pick(w, w.users...)
	for range 3 { // most often somebody who has a call
		if len(u.calls) == 0 {
			u = pick(w, w.users...)
		}
	}
	pick(w, w.changes...)(u)
}

// linger has calls that nobody hangs up, and changes with time between them to see what each has done.
func (w *world) linger() {
	if len(w.changes) == 0 {
		return
	}
	w.lingering = true
	for range 8 {
		if u := pick(w, w.users...); len(u.calls) == 0 {
			u.do(pick(w, u.groupCall, u.groupCall, u.privateCall)())
			w.pass(w.upTo(pick(w, 100*time.Millisecond, 3*time.Second)))
		}
		w.change()
		for range 8 {
			w.pass(time.Second)
			w.check()
		}
	}
	if w.anyUntold { // long enough for every session to be refreshed
		for until := w.now + stormyRefresh + time.Minute; w.now < until; w.check() {
			w.pass(time.Minute)
		}
	}
	w.lingering = false
}

// inAWhile undoes a change, or now and then never.
func (w *world) inAWhile(undo func()) {
	if w.chance(0.85) {
		w.after(w.pause(), func() {
			if w.unplaced > 0 || w.lingering {
				undo()
			}
		})
	}
}

// tells decides whether a node gets to know of the next change.
func (w *world) tells(what string, args ...any) bool {
	told := !w.chance(w.untold)
	w.logf("CHANGE (told: %t): %s %v", told, what, args)
	w.tally["change: "+what]++
	if !told {
		w.tally["change: untold"]++
		w.anyUntold = true
	}
	return told
}

// report is a host's word to any one of its nodes.
func (s *system) report(told bool, c mcptt.Change) {
	if told && s.w.sabotage != hostReportsNothing {
		p := pick(s.w, s.nodes...)
		results, err := p.node.(*node.Node).Changed(ctx, c)
		s.w.carryOut(p, nil, err, results...)
	}
}

// publish gives a PUBLISH to a node, or else runs it past the nodes, and calls granted before
// anything follows from it.
func (u *user) publish(told bool, req *mcptt.Request, granted func()) bool {
	s, w := u.system, u.w
	if !told || w.sabotage == hostReportsNothing {
		d, err := registration.Handle(ctx, &s.plain, req)
		if err = errors.Join(err, s.Store.Apply(d.Updates...)); err != nil {
			w.violate(checkErrors, "PUBLISH: %v", err)
		}
		if d.Status == mcptt.StatusOK {
			granted()
		}
		return d.Status == mcptt.StatusOK
	}
	p := s.nodes[0]
	if s.layout == twinNodes {
		p = pick(w, s.nodes...)
	}
	result, err := p.node.Receive(ctx, req, node.Users)
	ok := result.Decision.Status == mcptt.StatusOK
	if w.logf("  PUBLISH gets %d %s", result.Decision.Status, result.Decision.Reason); ok {
		granted()
	}
	result.Send = result.Send[1:] // the response
	w.carryOut(p, nil, err, result)
	return ok
}

// logOnFor authorises the device afresh, and tries again later if that fails.
func (u *user) logOnFor(lasts time.Duration, told bool) {
	w := u.w
	if u.successor != nil {
		return
	}
	wasOff := u.loggedOff()
	ok := u.publish(told, u.LogOnRequest(u.published, lasts), func() {
		for _, g := range w.groups {
			if p := u.place(g); wasOff != nil || u.expires != 0 || lasts != 0 {
				p.sure = false // until it says again what it wants
			} else if !u.announced {
				p.due = w.now
			}
		}
		u.off, u.expires, u.expiryKnown, u.announced, u.changedAt = nil, 0, told, true, w.now
		if lasts != 0 {
			u.expires = w.now + lasts
		}
		u.loggedOnAt = w.now
	})
	switch {
	case !ok:
		w.inAWhile(func() { u.logOnFor(lasts, told) })
	case wasOff != nil || w.chance(0.3):
		u.affiliateTo(some(w, 0.85, u.system.groups...), told)
	}
}

func (u *user) endLogOn(why *lapse) {
	if u.loggedOff() == nil {
		u.off = why
	}
	u.changedAt = u.w.now
	for _, p := range u.places {
		p.sure, p.unheard = false, p.unheard || !why.told
	}
}

func (u *user) logOffAWhile() {
	w := u.w
	if u.loggedOff() != nil {
		return
	}
	told := w.tells("log-off", u.name)
	u.publish(told, u.LogOffRequest(), func() {
		u.noteExpulsion(w.groups...)
		u.endLogOn(w.lapse("logged off", told))
	})
	w.inAWhile(func() { u.logOnFor(0, w.tells("log-on", u.name)) })
}

func (u *user) letExpire() {
	w := u.w
	lasts := time.Second + w.upTo(40*time.Second).Truncate(time.Second)
	u.logOnFor(lasts, w.tells("expiry", u.name, lasts))
	w.after(lasts, func() {
		w.withdrawnAt = w.now
		w.inAWhile(func() { u.logOnFor(0, w.tells("log-on", u.name)) })
	})
}

// restart loses all that the client knew. Its old dialogs get 481, or nothing.
func (u *user) restart() {
	w := u.w
	fresh := u.succeedWith(&user{User: u.User, person: u.person, logOn: u.logOn, holds: u.holds, published: u.published})
	told := w.tells(map[bool]string{true: "restart with silence", false: "restart with 481"}[u.silent], u.name)
	w.after(pick(w, 0, w.pause()), func() { fresh.logOnFor(0, told) })
}

// passOn gives a spare radio to another user, who switches it on afresh. Nobody logs it off.
func (u *user) passOn() {
	w, taker := u.w, pick(u.w, u.system.users...)
	if u = first(u.devices(), func(d *user) bool { return d.spare }); u == nil || taker.is(u) {
		return
	}
	radio := *taker.User
	radio.Public, radio.ClientID = u.Public, u.ClientID
	fresh := &user{
		User: &radio, person: taker.person, logOn: &logOn{places: map[*group]*place{}}, holds: taker.holds,
		published: pick(w, mcptt.AnswerAuto, mcptt.AnswerManual), announced: true, changedAt: w.now,
	}
	told := w.tells("radio passed on", u.name, "to", taker.name)
	if u.publish(told, fresh.LogOnRequest(fresh.published, 0), func() {
		u.succeedWith(fresh)
		u.endLogOn(w.lapse("the radio is another user's", told))
	}) {
		fresh.affiliateTo(some(w, 0.85, u.system.groups...), told)
	}
}

// succeedWith puts a new client in the place of this one.
func (u *user) succeedWith(fresh *user) *user {
	w := u.w
	u.noteExpulsion(w.groups...)
	w.restarts++
	fresh.w, fresh.spare, fresh.radio = w, u.spare, u.radio
	fresh.party = party{name: fmt.Sprintf("%s-life%d", u.radio, w.restarts), system: u.system}
	u.successor, u.frozen, u.silent = fresh, true, w.chance(0.5)
	w.users[slices.Index(w.users, u)], u.system.users[slices.Index(u.system.users, u)] = fresh, fresh
	w.parties = slices.DeleteFunc(w.parties, func(p *party) bool { return p == &u.party })
	fresh.start(u.env.Keys != nil)
	for _, t := range w.transactions {
		t.arrived = t.arrived && t.to != &u.party // nobody is left to answer it
	}
	return fresh
}

func (u *user) reaffiliate() {
	groups := some(u.w, 0.6, u.system.groups...)
	u.affiliateTo(groups, u.w.tells("affiliation", u.name))
}

func (u *user) affiliateTo(groups []*group, told bool) {
	w := u.w
	var docs []*mcptt.Group
	for _, g := range groups {
		docs, g.affiliated[u.ID] = append(docs, g.Group), true
		w.logf("  %s wants %s", u.name, g.ID)
	}
	u.publish(told, u.AffiliationRequest(docs...), func() {
		u.changedAt, w.withdrawnAt = w.now, w.now
		for _, g := range u.system.groups {
			switch p := u.place(g); {
			case slices.Contains(groups, g):
				if p.gone != nil {
					p.due = w.now
				}
				p.sure, p.gone, p.unheard = g.hasMember(u) && u.barred == nil, nil, false
			case p.gone == nil && !u.mayYetBeAffiliatedByACall(g):
				p.sure, p.gone = false, w.lapse("de-affiliated", told && !p.unheard)
			default:
				p.sure = false
			}
		}
	})
}

// mayYetBeAffiliatedByACall is true while a call or alert that implies an affiliation may be on its way.
func (u *user) mayYetBeAffiliatedByACall(g *group) bool {
	return slices.ContainsFunc(u.w.cries, func(c *cry) bool {
		return c.by.logOn == u.logOn && c.call == nil && c.home == g && u.w.now-c.at <= u.w.longestWay()
	}) || slices.ContainsFunc(u.w.intents, func(i *intent) bool {
		return i.caller.logOn == u.logOn && i.group == g && i.implies && !i.connected && u.w.now-i.at <= longestSetUp
	})
}

// noteExpulsion has the device owed a new invitation to those of the groups' calls that it is in.
func (u *user) noteExpulsion(groups ...*group) {
	for _, p := range u.system.paths() {
		if p.device == u && slices.Contains(groups, p.group) {
			u.place(p.group).due = u.w.now
		}
	}
}

// devices are the user's, this one among them.
func (u *user) devices() []*user {
	return slices.DeleteFunc(slices.Clone(u.w.users), func(other *user) bool { return !u.is(other) })
}

// change names the group, and its system's temporary groups that hold it.
func (g *group) change() (c mcptt.Change) {
	for _, other := range g.system.groups {
		if other == g || slices.Contains(other.constituents, g) {
			c.Groups = append(c.Groups, other.ID)
		}
	}
	return c
}

func (u *user) removeAWhile() {
	w, g := u.w, pick(u.w, u.system.groups...)
	if g.removed[u.ID] != nil {
		return
	}
	change, told := g.change(), w.tells("removal from a group", u.name, g.ID)
	for _, device := range u.devices() {
		device.noteExpulsion(g)
	}
	g.removed[u.ID], g.stirredAt = w.lapse("removed from the group", told), w.now
	g.system.report(told, change)
	w.inAWhile(func() {
		delete(g.removed, u.ID)
		g.stirredAt = w.now
		g.system.report(w.tells("return to a group", u.name, g.ID), change)
	})
}

func (u *user) closeGroupAWhile() {
	w, g := u.w, pick(u.w, u.system.groups...)
	if g.closed != nil {
		return
	}
	change, told := g.change(), w.tells("disabled group", g.ID)
	g.closed, g.stirredAt = w.lapse("the group is disabled", told), w.now
	g.system.report(told, change)
	w.inAWhile(func() {
		g.closed, g.stirredAt = nil, w.now
		g.system.report(w.tells("enabled group", g.ID), change)
	})
}

func (u *user) barAWhile() {
	w := u.w
	if u.barred != nil {
		return
	}
	u.missing = w.chance(0.5)
	what := map[bool]string{true: "missing profile", false: "disabled profile"}[u.missing]
	change, told := mcptt.Change{Users: []mcptt.UserID{u.ID}}, w.tells(what, u.name)
	for _, device := range u.devices() {
		device.noteExpulsion(w.groups...)
		device.changedAt = w.now
	}
	u.barred = w.lapse(what, told)
	u.system.report(told, change)
	w.inAWhile(func() {
		u.barred, u.stirredAt = nil, w.now
		u.system.report(w.tells("enabled profile", u.name), change)
	})
}

func (u *user) loseAlias() {
	w, s := u.w, u.system
	if len(u.holds) == 0 {
		return
	}
	alias := pick(w, u.holds...)
	if !u.stillHolds(alias) {
		return
	}
	told := w.tells("withdrawn alias", u.name, alias)
	update := mcptt.Update{Op: mcptt.Delete, Record: mcptt.Activation{Alias: alias, User: u.ID}}
	if told && w.sabotage != hostReportsNothing {
		p := pick(w, s.nodes...)
		results, err := p.node.(*node.Node).Apply(ctx, update)
		defer w.carryOut(p, nil, err, results...)
	} else if err := s.Store.Apply(update); err != nil {
		panic(err)
	}
	if !u.stillHolds(alias) {
		u.lost[alias] = w.lapse("the alias is withdrawn", told)
	}
}

// releaseOwnCall is an operator who lists a user's calls and ends one.
func (u *user) releaseOwnCall() {
	w, s := u.w, u.system
	p := pick(w, s.nodes...)
	calls, err := p.node.(*node.Node).UserCalls(ctx, u.ID)
	if err != nil {
		w.carryOut(p, nil, err)
		return
	}
	for _, path := range s.paths() {
		if path.device.is(u) && !slices.ContainsFunc(calls, func(c mcptt.CallSummary) bool { return c.ID == path.call }) {
			w.violate(checkOperator, "%s is not among the calls of %s", path.call, u.name)
		}
	}
	if len(calls) > 0 {
		id := pick(w, calls...).ID
		s.release(p, id, mcptt.Release{}, func(path path) bool { return path.call == id })
	}
}

// releaseFromGroup is an operator who ends a group's call, or takes a user or a device out of it.
func (u *user) releaseFromGroup() {
	w, s, g := u.w, u.system, pick(u.w, u.system.groups...)
	order := pick(w, mcptt.Release{}, mcptt.Release{User: u.ID}, mcptt.Release{User: u.ID, Client: u.ClientID})
	s.release(pick(w, s.nodes...), g.ID.CallID(), order, func(p path) bool {
		return p.group == g && (order.User == "" || p.device.is(u)) && (order.Client == "" || p.device.ClientID == order.Client)
	})
}

func (s *system) release(p *party, id mcptt.CallID, order mcptt.Release, ended func(path) bool) {
	w := s.w
	w.logf("OPERATOR at %s: releases %s %+v", p.name, id, order)
	w.withdrawnAt = w.now
	result, err := node.Result{}, mcptt.ErrNotFound
	if w.sabotage != hostReportsNothing {
		result, err = p.node.(*node.Node).Release(ctx, id, order)
	}
	if errors.Is(err, mcptt.ErrNotFound) {
		err = nil
	} else if err == nil {
		w.tally["change: operator's release"]++
		for _, u := range w.users { // an invitation may have been taken back before it arrived
			u.changedAt = w.now
		}
	}
	if w.carryOut(p, nil, err, result); err == nil && slices.ContainsFunc(s.paths(), ended) {
		w.violate(checkOperator, "%s still has media after %+v", id, order)
	}
}
