package simulation

import (
	"context"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file keeps account of the calls for help that users make, the cancellations that they ask
// for and what their devices show. help_rule_test.go judges it.

// cry is an emergency, an alert or both, from the command that raised it.
type cry struct {
	by               *user
	at               time.Duration
	emergency, alert bool
	position         mime.Coordinate
	// home is the group that takes it, and nil in a private call. call is nil for an alert by itself.
	home *group
	call *call
	leg  mcptt.LegID
	// open waits for its answer. failed says that the sender was told so, or gave up before that.
	open, failed bool
	// joined is the temporary group whose call it was raised in, through home.
	joined *group
}

// cancellation is one that a user with the right has asked for, whatever came of it.
type cancellation struct {
	by        *user
	at        time.Duration
	group     *group
	emergency bool
	alertOf   mcptt.UserID
}

// sight is a notice about somebody's emergency or alert.
type sight struct {
	mcptt.Notice
	at time.Duration
}

func (s sight) showsEmergency() bool {
	return s.Priority == mcptt.Emergency && (s.Kind == mcptt.NoticeIncoming || s.Kind == mcptt.NoticePriority)
}

func (s sight) showsAlert() bool {
	return s.Alert && (s.Kind == mcptt.NoticeIncoming || s.Kind == mcptt.NoticePriority || s.Kind == mcptt.NoticeMemberAlert)
}

// Location gives each command a position of its own, which grows with time.
func (u *user) Location(context.Context, mcptt.UserID) (*mime.Location, error) {
	return &mime.Location{Latitude: u.position, Longitude: 1}, nil
}

func (u *user) alertCommand() client.Command {
	w, g := u.w, pick(u.w, u.system.groups...).ID
	raise := client.Alert{Group: g, As: u.someAlias(0.1)}
	return pick[client.Command](w, raise, raise, raise, client.CancelAlert{Group: g, User: pick(w, w.users...).ID, Emergency: w.chance(0.3)},
		client.CancelGroupEmergency{Group: g})
}

// reactToHelp now and then cancels what the user is shown outside a call.
func (u *user) reactToHelp(n mcptt.Notice) {
	w := u.w
	var c client.Command
	switch {
	case n.Group == "" || w.unplaced == 0:
	case n.Alert && (n.Kind == mcptt.NoticeAlert || n.Kind == mcptt.NoticeMemberAlert):
		c = client.CancelAlert{Group: n.Group, User: n.Peer, Emergency: w.chance(0.3)}
	case n.Kind == mcptt.NoticePriority && n.Leg == 0 && n.Priority == mcptt.Emergency:
		c = client.CancelGroupEmergency{Group: n.Group}
	}
	if c != nil && w.chance(w.cancels) {
		w.after(w.pause(), func() {
			if w.unplaced > 0 {
				u.do(c)
			}
		})
	}
}

// followHelp takes one Decision of the client, after observe has seen its notices.
func (u *user) followHelp(d mcptt.Decision) {
	refused := slices.ContainsFunc(d.Notices, func(n mcptt.Notice) bool { return n.Kind == mcptt.NoticeNotAuthorised })
	for _, n := range d.Notices {
		u.sights = append(u.sights, sight{n, u.w.now})
		u.settleCries(n)
		if c := u.calls[n.Leg]; n.Kind == mcptt.NoticeCalling && n.Priority == mcptt.Emergency {
			u.cryIn(n.Leg, c, true, alertIn(u.command) && !refused)
		}
	}
	if d.Action == mcptt.Forward {
		u.noteHelpCommand(d.Leg, refused)
	}
	for _, c := range u.w.cries {
		if c.by == u && c.open && c.call != nil && c.call.raising && !u.awaitsAnswer(c) {
			c.open, c.call.raising = false, false
		}
	}
}

func alertIn(c client.Command) bool {
	switch c := c.(type) {
	case client.PrivateCall:
		return c.Alert
	case client.FirstToAnswerCall:
		return c.Alert
	case client.GroupCall:
		return c.Alert
	}
	return false
}

func (u *user) awaitsAnswer(c *cry) bool {
	state := u.client.State()
	if c.home != nil {
		return state.Group(c.call.group.ID).MEGC == client.MEGCRequested
	}
	return c.call.peer == nil || state.Private(c.call.peer.ID).MEPC == client.MEPCRequested
}

func (u *user) noteHelpCommand(leg mcptt.LegID, refused bool) {
	w := u.w
	cancel := func(g *group, emergency bool, alertOf mcptt.UserID) {
		if !u.has(mcptt.AllowCancelEmergencyAlert) {
			alertOf = ""
		}
		right := map[bool]mcptt.Right{true: mcptt.AllowCancelPrivateEmergency, false: mcptt.AllowCancelGroupEmergency}[g == nil]
		w.cancellations = append(w.cancellations, cancellation{u, w.now, g, emergency && u.has(right), alertOf})
	}
	switch cmd := u.command.(type) {
	case client.Raise:
		if cmd.Priority == mcptt.Emergency {
			u.calls[leg].raising = true
			u.cryIn(leg, u.calls[leg], false, cmd.Alert && !refused)
		}
	case client.Alert:
		g := w.group(cmd.Group)
		w.cries = append(w.cries, &cry{by: u, at: w.now, alert: true, position: u.position, home: g, open: true})
		g.affiliated[u.ID], u.place(g).gone = true, nil // it may affiliate its sender
	case client.CancelPriority:
		cancel(u.calls[leg].group, true, map[bool]mcptt.UserID{true: u.ID}[cmd.Alert])
	case client.CancelAlert:
		cancel(w.group(cmd.Group), cmd.Emergency, map[bool]mcptt.UserID{true: u.ID, false: cmd.User}[cmd.User == ""])
	case client.CancelGroupEmergency:
		cancel(w.group(cmd.Group), true, "")
	}
}

func (u *user) cryIn(leg mcptt.LegID, in *call, placed, alert bool) {
	w := u.w
	c := &cry{by: u, at: w.now, emergency: true, position: u.position, home: in.group, call: in, leg: leg, open: true}
	if in.through != nil && !u.disclosed(in.through) {
		c.home, c.joined = in.through, in.group
	}
	c.alert = alert && u.mayAlert(c.home)
	w.cries = append(w.cries, c)
	if c.home == nil {
		w.after(w.privateWait(), func() { c.judgePrivate(placed) })
	} else if c.joined != nil {
		c.joined = nil
		began := in.group.system.plane.began[in.group.callID]
		w.after(stillness, func() { // only a call that goes on joins the groups
			if plane := in.group.system.plane; w.weather.calm && w.withdrawnAt < 0 && u.calls[leg] == in &&
				plane.began[in.group.callID] == began && began <= in.offeredAt && len(plane.connected[in.group.callID]) > 0 {
				c.joined = in.group
			}
		})
	}
}

// disclosed is true for a member whom the temporary group's own function invites.
func (u *user) disclosed(through *group) bool {
	return through.system != u.w.systems[0] && through.system.Env.Partners[0].Trusted
}

// mayAlert is true only where every document that lists the user agrees.
func (u *user) mayAlert(g *group) bool {
	if !u.has(mcptt.AllowEmergencyAlert) || u.barred != nil {
		return false
	}
	if g == nil {
		return u.Profile.PrivateAlertRecipient.Kind == mcptt.LocallyDetermined
	}
	return !slices.ContainsFunc(g.lists(u), func(list *group) bool {
		return !slices.ContainsFunc(list.Rules, func(rule mcptt.GroupRule) bool {
			return slices.Contains(rule.Rights, mcptt.GroupAllowEmergencyAlert) && (rule.AllMembers || slices.Contains(rule.Users, u.ID))
		})
	})
}

// settleCries takes what the sender is told of those that wait for their answer.
func (u *user) settleCries(n mcptt.Notice) {
	for _, c := range u.w.cries {
		alone := c.call == nil && n.Leg == 0 && n.Group == c.home.ID
		switch inCall := c.call != nil && n.Leg == c.leg; {
		case c.by != u || !c.open:
		case alone && n.Kind == mcptt.NoticeRequestFailed && n.Alert,
			inCall && (n.Kind == mcptt.NoticeRequestFailed || n.Kind == mcptt.NoticeFailed || n.Kind == mcptt.NoticeEnded):
			c.open, c.failed = false, true
		case inCall && n.Kind == mcptt.NoticeEstablished:
			if c.open = false; c.home == nil && n.AnswerState != mcptt.Unconfirmed {
				c.judgeAnswered()
			}
		}
	}
}
