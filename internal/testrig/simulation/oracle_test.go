package simulation

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The oracle says who may be connected, from the clauses and from what the users asked for. It
// reads the documents' fields itself, and calls nothing that the engines decide with.

// intent is a call that a client placed.
type intent struct {
	caller   *user
	leg      mcptt.LegID
	at       time.Duration
	kind     mcptt.SessionType
	priority mcptt.Priority

	// targets are users, or one alias.
	targets []mcptt.URI
	as      mcptt.AliasID
	mode    mcptt.AnswerMode
	force   bool
	ambient mime.AmbientType
	// redirected says that the user by sent the caller on.
	redirected mcptt.RedirectionKind
	by         *user

	group  *group
	rejoin bool
	// implies says that the call may affiliate its caller, and connected that it has been answered.
	implies, connected bool
}

type redirection struct {
	kind mcptt.RedirectionKind
	by   *user
	to   mcptt.URI
}

// longestSetUp is more than ringing, late messages and a store's outage add up to.
const longestSetUp = 10 * time.Minute

func object(c check, detail string) *violation { return &violation{check: c, detail: detail} }

func (u *user) has(right mcptt.Right) bool { return slices.Contains(u.Profile.Rights, right) }

func (w *world) isAlias(uri mcptt.URI) bool { return slices.Contains(w.aliases, mcptt.AliasID(uri)) }

// goesBy reports whether the URI is the user's ID or an alias of theirs.
func (u *user) goesBy(uri mcptt.URI) bool {
	return uri == mcptt.URI(u.ID) || slices.Contains(u.holds, mcptt.AliasID(uri))
}

func (u *user) aliasEntry(id mcptt.AliasID) mcptt.AliasEntry {
	for _, entry := range u.Profile.Aliases {
		if entry.ID == id {
			return entry
		}
	}
	return mcptt.AliasEntry{}
}

func admits[T comparable](list []T, v T) bool { return len(list) == 0 || slices.Contains(list, v) }

// justify returns the request that lets the user be connected in the call, or why none does.
func (u *user) justify(c *call) (*intent, *violation) {
	switch {
	case c.group != nil && c.placed != nil:
		return c.placed, c.placed.mayEnter()
	case c.group != nil:
		return &intent{}, u.mayBeBroughtIn(c)
	case c.placed != nil:
		return c.placed, c.placed.maySpeak(c)
	}
	objection := object(checkRights, "nobody has called the user")
	for _, i := range u.w.intents {
		// A first-to-answer call with one target left arrives as a private one (reading 9).
		sameKind := i.kind == c.kind || i.kind == firstToAnswer && c.kind == mime.Private
		if !i.caller.is(c.peer) || !sameKind || u.w.now-i.at > longestSetUp || !slices.ContainsFunc(i.targets, u.goesBy) {
			continue
		}
		if objection = i.mayReach(u, c.kind); objection == nil {
			objection = u.consents(c, i)
		}
		if objection == nil {
			return i, nil
		}
	}
	return nil, objection
}

// maySpeak is for the caller, who need not know who answered.
func (i *intent) maySpeak(c *call) *violation {
	if i.kind == mime.AmbientListening && (c.direction == mime.SendOnly) != (i.ambient == mime.LocallyInitiated) ||
		i.kind == mime.AmbientListening && c.direction == mime.SendReceive {
		return object(checkAmbient, "the direction is "+string(c.direction))
	}
	objection := object(checkRights, "the call is with a user who was not called")
	for _, callee := range i.caller.w.users {
		if (c.peer == nil || callee.is(c.peer)) && slices.ContainsFunc(i.targets, callee.goesBy) {
			if objection = i.mayReach(callee, i.kind); objection == nil {
				return nil
			}
		}
	}
	return objection
}

// mayReach is 11.1.1.3.1.1, 11.1.1.4.2 and 11.1.1.3.2, or for ambient listening 11.1.6.3.
func (i *intent) mayReach(callee *user, arrivesAs mcptt.SessionType) *violation {
	caller, ambient := i.caller, i.kind == mime.AmbientListening
	for _, need := range []struct {
		applies bool
		right   mcptt.Right
		check   check
	}{
		{!ambient, mcptt.AllowPrivateCall, checkRights},
		{i.mode == mcptt.AnswerAuto && !i.force, mcptt.AllowAutomaticCommencement, checkRights},
		{i.mode == mcptt.AnswerManual && !i.force, mcptt.AllowManualCommencement, checkRights},
		{i.kind == firstToAnswer, mcptt.AllowFirstToAnswer, checkRights},
		{i.force, mcptt.AllowForceAutoAnswer, checkConsent},
		{i.ambient == mime.RemoteInitiated, mcptt.AllowRemoteAmbientListening, checkAmbient},
		{i.ambient == mime.LocallyInitiated, mcptt.AllowLocalAmbientListening, checkAmbient},
	} {
		if need.applies && !caller.has(need.right) {
			return object(need.check, caller.name+" lacks "+string(need.right))
		}
	}
	if i.priority == mcptt.Emergency && !caller.mayRaiseWith(callee) {
		return object(checkPriority, caller.name+" may not make an emergency call to "+callee.name)
	}
	if i.redirected != "" { // steps 11c and 11d stand in for both users' lists
		return i.wasSentTo(callee)
	}
	if !callee.has(mcptt.AllowPrivateCallParticipation) {
		return object(checkRights, callee.name+" may not be called")
	}
	return i.passesLists(callee, arrivesAs)
}

func (i *intent) passesLists(callee *user, arrivesAs mcptt.SessionType) *violation {
	caller, called := i.caller, i.targets[slices.IndexFunc(i.targets, callee.goesBy)]
	if !caller.has(mcptt.AllowPrivateCallToAnyUser) && !admits(caller.Profile.PrivateCallList, called) {
		return object(checkLists, string(called)+" is not in the list of "+caller.name)
	}
	if arrivesAs == mime.Private && !callee.has(mcptt.AllowPrivateCallFromAnyUser) && !admits(callee.Profile.IncomingPrivateCallList, caller.ID) {
		return object(checkLists, caller.name+" is not in the incoming list of "+callee.name)
	}
	if alias := mcptt.AliasID(called); caller.w.isAlias(called) && caller.stillHolds(i.as) &&
		(!admits(caller.aliasEntry(i.as).MayCall, alias) || !admits(callee.aliasEntry(alias).MayBeCalledFrom, i.as)) {
		return object(checkLists, string(i.as)+" may not call "+string(called))
	}
	return nil
}

func (i *intent) wasSentTo(callee *user) *violation {
	by := i.by
	if f := by.Profile.Forwarding; i.redirected == mcptt.Forwarded && f.On && by.has(mcptt.AllowCallForwarding) && callee.goesBy(f.Target) {
		return nil
	}
	for _, r := range by.w.redirections {
		allowed := by.has(mcptt.AllowManualForwarding)
		if r.kind == mcptt.Transferred {
			allowed = by.has(mcptt.AllowCallTransfer) && (by.has(mcptt.AllowCallTransferToAnyUser) || slices.Contains(by.Profile.TransferTargets, r.to))
		}
		if r.kind == i.redirected && by.is(r.by) && callee.goesBy(r.to) && allowed {
			return nil
		}
	}
	return object(checkRights, by.name+" has not sent, or may not send, a call on to "+callee.name)
}

// consents says whether the called user's client may connect without asking (readings 19 and 27).
func (u *user) consents(c *call, i *intent) *violation {
	if c.kind == mime.AmbientListening {
		want := mime.ReceiveOnly
		if i.ambient == mime.RemoteInitiated {
			want = mime.SendOnly
		}
		if c.direction != want || c.hidden != (want == mime.SendOnly) || c.hidden && u.env.RefuseAmbientListening {
			return object(checkAmbient, "the client is "+string(c.direction)+" in a call that is "+string(i.ambient))
		}
		return nil
	}
	if c.answered || i.force || u.answersByItself(i.mode) {
		return nil
	}
	return object(checkConsent, "the user did not answer, and the call was not forced")
}

func (u *user) answersByItself(asked mcptt.AnswerMode) bool {
	if asked == "" {
		asked = u.published
	}
	if u.setting == mcptt.AnswerAuto {
		return asked == mcptt.AnswerAuto || u.env.IgnoreManual
	}
	return asked == mcptt.AnswerAuto && u.env.AllowAuto
}

func (u *user) mayRaiseWith(other *user) bool {
	to := u.Profile.EmergencyRecipient
	return u.has(mcptt.AllowEmergencyPrivateCall) && (to.Kind == mcptt.LocallyDetermined || other.goesBy(to.URI))
}

// lists returns the documents, of the group and its constituents, that have the user as a member.
func (g *group) lists(u *user) []*group {
	return slices.DeleteFunc(append([]*group{g}, g.constituents...), func(list *group) bool {
		return g.Disabled || list.Disabled || !slices.ContainsFunc(list.Members, func(m mcptt.Member) bool { return m.ID == u.ID })
	})
}

func (g *group) grants(u *user, right mcptt.GroupRight) bool {
	for _, list := range g.lists(u) {
		for _, rule := range list.Rules {
			if slices.Contains(rule.Rights, right) && (rule.AllMembers || slices.Contains(rule.Users, u.ID)) {
				return true
			}
		}
	}
	return false
}

func (g *group) mayRaise(u *user, p mcptt.Priority) bool {
	if p == mcptt.Emergency {
		return u.has(mcptt.AllowEmergencyGroupCall) && g.grants(u, mcptt.GroupAllowEmergencyCall)
	}
	return u.has(mcptt.AllowImminentPerilCall) && g.grants(u, mcptt.GroupAllowImminentPeril)
}

// belongs is 6.3.5.2 and 6.3.6: a member, and affiliated.
func (g *group) belongs(u *user) *violation {
	if !slices.ContainsFunc(g.lists(u), func(list *group) bool { return list.affiliated[u.ID] || g.affiliated[u.ID] }) {
		return object(checkMembership, u.name+" is not an affiliated member of "+string(g.ID))
	}
	return nil
}

// affiliate notes that a chat call, or an authorised priority call, affiliates its caller.
func (i *intent) affiliate() {
	if g := i.group; g != nil && (i.kind == mime.Chat || i.priority != mcptt.Normal && g.mayRaise(i.caller, i.priority)) {
		g.affiliated[i.caller.ID], i.implies, i.caller.place(g).gone = true, true, nil
	}
}

// mayEnter is 6.3.5.3 and 6.3.5.4. Whether a call was going on is not the oracle's to know.
func (i *intent) mayEnter() *violation {
	g, u := i.group, i.caller
	if objection := g.belongs(u); objection != nil {
		return objection
	}
	if starts := g.Prearranged && !i.rejoin && g.grants(u, mcptt.GroupAllowInitiate); !starts && !g.grants(u, mcptt.GroupAllowJoin) {
		return object(checkRights, "no rule lets the user start or join the call")
	}
	if i.priority != mcptt.Normal && !g.mayRaise(u, i.priority) {
		return object(checkPriority, "the user may not make this "+string(i.priority)+" call")
	}
	return nil
}

// mayBeBroughtIn is for an invited member. Only a priority invites to a chat call, and its INVITE is
// accepted without asking (10.1.2.2.1.6).
func (u *user) mayBeBroughtIn(c *call) *violation {
	g := c.group
	if objection := g.belongs(u); objection != nil {
		return objection
	}
	if c.kind == mime.Chat {
		if !u.mayHavePriority(c, mcptt.Emergency) && !u.mayHavePriority(c, mcptt.ImminentPeril) {
			return object(checkPriority, "nobody may call members into this chat call")
		}
		return nil
	}
	// A late entry follows a change, a lost leg or a priority, and is in the name of whoever raised that.
	late := len(u.w.changes) > 0 || !u.w.weather.calm || u.mayHavePriority(c, mcptt.Emergency) || u.mayHavePriority(c, mcptt.ImminentPeril)
	if !slices.ContainsFunc(u.w.intents, func(i *intent) bool {
		return (late && i.group != nil && u.w.joined(i.group, g) || i.caller.is(c.peer) && i.group == g && u.w.now-i.at <= longestSetUp) &&
			i.mayEnter() == nil && i.group.grants(i.caller, mcptt.GroupAllowInitiate)
	}) {
		return object(checkRights, "nobody who may start the call has started it")
	}
	if !c.answered && !u.answersByItself("") {
		return object(checkConsent, "the user did not answer")
	}
	return nil
}

// mayHavePriority reports whether anybody who can be in the call may give it the priority.
func (u *user) mayHavePriority(c *call, p mcptt.Priority) bool {
	w := u.w
	for _, other := range w.users {
		if c.group == nil {
			party := other.is(c.peer) || c.peer == nil && slices.ContainsFunc(c.placed.targets, other.goesBy)
			if party && p == mcptt.Emergency && c.kind != mime.AmbientListening && (u.mayRaiseWith(other) || other.mayRaiseWith(u)) {
				return true
			}
			continue
		}
		for _, g := range w.groups {
			if w.joined(g, c.group) && g.mayRaise(other, p) {
				return true
			}
		}
	}
	return false
}

// joined reports whether two groups can be in one call.
func (w *world) joined(a, b *group) bool {
	return slices.ContainsFunc(w.groups, func(g *group) bool {
		return (g == a || slices.Contains(g.constituents, a)) && (g == b || slices.Contains(g.constituents, b))
	})
}
