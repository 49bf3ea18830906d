package simulation

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// This file follows what users ask for and what the media planes are told, for the oracle to judge.

// call is a call at one client.
type call struct {
	kind  mcptt.SessionType
	peer  *user
	group *group
	// placed is nil for a call that came in.
	placed *intent
	// answered says that the user accepted it by hand, and forced that its INVITE said so.
	answered, forced bool
	// hidden is a remote ambient listening call, of which the user sees nothing.
	hidden bool
	// direction is the one that was first connected.
	direction mime.Direction
	// alias is the user's own in a private call, if they held it until connectedAt.
	alias       mcptt.AliasID
	connectedAt time.Duration
	hadPriority bool
	// through is the constituent by which a temporary group's call came, at offeredAt.
	through   *group
	offeredAt time.Duration
	// raising says that the user's emergency in mid-call has no answer yet.
	raising bool
}

// observe takes what a client did with one message (cause), command or Tick.
func (u *user) observe(cause mcptt.Message, failed bool, results []node.Result) {
	w := u.w
	var established *mcptt.Notice
	var ended []*call
	for _, r := range results {
		u.noteCommand(r.Decision)
		if req, is := cause.(*mcptt.Request); is && r.Decision.Action == mcptt.CommenceAuto {
			if info := req.Body.Info; info.SessionType == mime.AmbientListening && info.AmbientType != mime.LocallyInitiated {
				u.listener = &call{kind: info.SessionType, peer: w.user(mcptt.UserID(info.CallingUser)), hidden: true}
			}
		}
		var redirected mcptt.Notice
		for _, n := range r.Decision.Notices {
			if w.options.transcript {
				w.logf("%s sees: %v", u.name, n)
			}
			switch n.Kind {
			case mcptt.NoticeForwarded, mcptt.NoticeTransferred:
				redirected = n
			case mcptt.NoticeCalling:
				u.calls[n.Leg] = &call{kind: n.Type, group: w.group(n.Group), placed: u.intend(n, redirected)}
				if c := u.calls[n.Leg]; c.group != nil {
					u.noteOffer(c.group.ID)
				} else {
					c.alias = c.placed.as
				}
			case mcptt.NoticeRedirected, mcptt.NoticeProgress:
				if c := u.calls[n.Leg]; c != nil && c.placed != nil && n.Status == 0 { // it is placed again
					c.placed.at, c.placed.priority = w.now, n.Priority
					c.placed.affiliate()
				}
			case mcptt.NoticeIncoming:
				req, _ := cause.(*mcptt.Request)
				forced := req != nil && req.Header.PrivAnswerMode().Mode == mcptt.AnswerAuto
				u.calls[n.Leg] = &call{kind: n.Type, peer: w.user(n.Peer), group: w.group(n.Group), forced: forced}
				if req != nil && req.Body.Info != nil {
					u.calls[n.Leg].alias = mcptt.AliasID(req.Body.Info.CalledAlias)
					u.calls[n.Leg].through, u.calls[n.Leg].offeredAt = w.group(mcptt.GroupID(req.Body.Info.AssociatedGroup)), w.now
				}
			case mcptt.NoticeEstablished:
				established = &n
			case mcptt.NoticeEnded, mcptt.NoticeFailed:
				ended, u.leftAt = append(ended, u.calls[n.Leg]), w.now
				defer delete(u.calls, n.Leg)
			}
			w.tally["notice: "+string(n.Kind)]++
			u.react(n)
		}
		u.followHelp(r.Decision)
	}

	for _, m := range u.plane.takeNew() {
		u.connect(m, established, failed)
	}
	for leg, c := range u.open {
		if _, held := u.plane.reserved[mediaLeg{u.env.CallID(), leg}]; !held {
			delete(u.open, leg)
		} else if slices.Contains(ended, c) {
			w.violate(checkMicrophone, "%s's call has ended, and leg %d is still connected", u.name, leg)
		}
	}
}

// noteCommand keeps what a command that was carried out allows.
func (u *user) noteCommand(d mcptt.Decision) {
	w, c := u.w, u.calls[d.Leg]
	if c == nil {
		return
	}
	switch cmd := u.command.(type) {
	case client.Answer:
		c.answered = true
	case client.Forward:
		w.redirections = append(w.redirections, redirection{mcptt.Forwarded, u, cmp.Or(mcptt.URI(cmd.To), mcptt.URI(cmd.ToAlias))})
	case client.Transfer:
		w.redirections = append(w.redirections, redirection{mcptt.Transferred, u, cmp.Or(mcptt.URI(cmd.To), mcptt.URI(cmd.ToAlias))})
	}
}

// intend describes the call that the client has just placed, by command or because it was redirected.
func (u *user) intend(calling, redirected mcptt.Notice) *intent {
	w := u.w
	i := &intent{caller: u, kind: calling.Type, priority: calling.Priority, at: w.now}
	switch cmd := u.command.(type) {
	case client.PrivateCall:
		i.targets, i.as, i.mode, i.force = []mcptt.URI{cmp.Or(mcptt.URI(cmd.To), mcptt.URI(cmd.ToAlias))}, cmd.As, cmd.Mode, cmd.Force
	case client.FirstToAnswerCall:
		if i.as = cmd.As; cmd.ToAlias != "" {
			i.targets = []mcptt.URI{mcptt.URI(cmd.ToAlias)}
		}
		for _, to := range cmd.To {
			i.targets = append(i.targets, mcptt.URI(to))
		}
	case client.AmbientCall:
		i.targets, i.ambient = []mcptt.URI{mcptt.URI(cmd.To)}, cmd.Type
	case client.GroupCall:
		i.group, i.rejoin = w.group(cmd.Group), cmd.Rejoin != ""
		i.affiliate()
	default:
		i.targets, i.by, i.redirected = []mcptt.URI{mcptt.URI(calling.Peer)}, w.user(redirected.Peer), mcptt.Transferred
		old := first(w.intents, func(old *intent) bool { return old.caller == u && old.leg == redirected.Previous })
		if redirected.Kind == mcptt.NoticeForwarded {
			i.redirected, i.mode, i.force = mcptt.Forwarded, old.mode, old.force
		} else { // it keeps the Priv-Answer-Mode of the call that it replaces
			i.force = old != nil && old.force || u.calls[redirected.Previous].forced
		}
	}
	i.leg, w.intents = calling.Leg, append(w.intents, i)
	return i
}

// connect judges one Connect of the client's media plane.
func (u *user) connect(m mcptt.MediaConnection, established *mcptt.Notice, failed bool) {
	w, direction, c := u.w, m.Local.Direction(), u.open[m.Leg]
	switch {
	case direction == mime.Inactive:
		delete(u.open, m.Leg)
		return
	case failed:
		return // the turn came to nothing
	case established != nil && (c == nil || c == u.calls[established.Leg] || c.hidden || u.isSession(m.Leg) && u.carries(established.Leg)):
		if c = u.calls[established.Leg]; c.connectedAt == 0 { // one turn may connect it twice
			c.direction, c.peer = direction, cmp.Or(c.peer, w.user(established.Peer))
			u.judge(c, established)
		}
	case c != nil:
	case u.listener != nil:
		c, u.listener = u.listener, nil
		c.direction = direction
		u.judge(c, &mcptt.Notice{})
	default:
		w.violate(checkMicrophone, "%s connects leg %d, and the user is told of no call", u.name, m.Leg)
		return
	}
	u.open[m.Leg], c.hadPriority = c, c.hadPriority || m.Priority != mcptt.Normal
	if c.kind == mime.AmbientListening && direction != c.direction {
		w.violate(checkAmbient, "%s's call was %s, and is now %s", u.name, c.direction, direction)
	}
	if m.Priority != mcptt.Normal && !u.mayHavePriority(c, m.Priority) {
		w.violate(checkPriority, "%s is connected to a %s call with the priority %s", u.name, c.kind, m.Priority)
	}
}

func (u *user) isSession(leg mcptt.LegID) bool {
	_, session := u.client.State().Session()
	return leg == session
}

func (u *user) carries(id mcptt.LegID) bool {
	return slices.ContainsFunc(u.client.State().Calls(), func(c client.CallInfo) bool { return c.Leg == id && c.PreEstablished })
}

func (u *user) judge(c *call, n *mcptt.Notice) {
	w := u.w
	if c.connectedAt = w.now; !u.stillHolds(c.alias) {
		c.alias = ""
	}
	if c.placed != nil {
		c.placed.connected = true
	}
	reason, objection := u.justify(c)
	if objection != nil {
		w.violate(objection.check, "%s, in %s call #%d: %s", u.name, c.kind, n.Leg, objection.detail)
		return
	}
	if c.group == nil && !c.hidden {
		// A device that authorises itself while it is being called may have restarted, and is called again.
		if again := u.loggedOnAt > 0 && w.now-u.loggedOnAt <= longestSetUp; !again && slices.Contains(u.past, n.Session) {
			w.violate(checkMicrophone, "%s is connected again to %s, which is over", u.name, n.Session)
		}
		u.past = append(u.past, n.Session)
		if u.env.Keys != nil && !u.env.AllowUnprotected && n.KeyID == 0 {
			w.violate(checkConsent, "%s insists on a key, and call #%d has none", u.name, n.Leg)
		}
	}
	for what, holds := range map[string]bool{
		string(c.kind): true, "by force": c.forced, "with a key": n.KeyID != 0, "over a session": u.carries(n.Leg),
		"forwarded": reason.redirected == mcptt.Forwarded, "transferred": reason.redirected == mcptt.Transferred,
		"rejoined": reason.rejoin, "a partner's member": c.group != nil && c.group.system != u.system,
		"a second device": u.spare, "after a restart": u.name != u.radio,
		"through an alias": len(reason.targets) == 1 && w.isAlias(reason.targets[0]),
	} {
		if holds {
			w.tally["connected: "+what]++
		}
	}
}

// checkConnections looks at the calls in which the system's media plane has just connected a leg.
func (s *system) checkConnections(results []node.Result) {
	s.plane.takeNew()
	for _, r := range results {
		if r.Role == node.Controlling {
			s.controls[r.Call] = true
		}
	}
	for _, id := range s.plane.changed {
		legs := s.plane.connected[id]
		if !strings.HasPrefix(string(id), "group-") {
			if _, caller := legs[mcptt.FirstLeg]; s.controls[id] && (len(legs) > 2 || len(legs) == 2 && !caller) {
				s.w.violate(checkOneWinner, "%s has connected %v", id, legs)
			}
			continue
		}
		users := map[mcptt.UserID]bool{}
		for _, user := range legs {
			if user != "" {
				users[user] = true
			}
		}
		if g := first(s.groups, func(g *group) bool { return g.ID.CallID() == id }); g.MaxParticipants > 0 && len(users) > g.MaxParticipants {
			s.w.violate(checkParticipants, "%s allows %d, and has %v", g.ID, g.MaxParticipants, legs)
		}
	}
	s.plane.changed = s.plane.changed[:0]
}
