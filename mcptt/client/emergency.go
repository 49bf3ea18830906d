package client

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file is 6.2.8.1 and 6.2.8.3, which we know second-hand.

// change is a request for a priority, or to cancel it.
type change struct {
	Priority mcptt.Priority `json:"priority,omitempty"`
	Cancel   bool           `json:"cancel,omitempty"`
	Alert    bool           `json:"alert,omitempty"`
	// MidCall is false for the request that placed the call.
	MidCall bool `json:"mid_call,omitempty"`
	// Stood says that the alert repeats one to the group or in this call, which a refusal leaves standing.
	Stood bool `json:"stood,omitempty"`
	// Again says the same of the user's own emergency in a private call.
	Again bool `json:"again,omitempty"`
}

// indicate writes the change into a request's mcptt-info.
func (ch change) indicate(info *mime.Info) {
	switch ch.Priority {
	case mcptt.ImminentPeril:
		info.ImminentPeril = mime.FlagOf(!ch.Cancel)
	case mcptt.Emergency:
		info.Emergency = mime.FlagOf(!ch.Cancel)
		if ch.Alert || !ch.Cancel {
			info.Alert = mime.FlagOf(ch.Alert && !ch.Cancel)
		}
	}
}

// parties are those with whom a private call shares its machines: the other user, or until
// that is known, all who are called.
func (c *call) parties() []mcptt.URI {
	switch {
	case !c.isPrivate():
		return nil
	case c.Peer != "":
		return []mcptt.URI{mcptt.URI(c.Peer)}
	}
	return c.Plan.Targets
}

// allowedBy applies a rule on recipients to the other users, and to the functional alias that they go
// by in this call. Whether they hold it is for the servers to check.
func (c *call) allowedBy(p *mcptt.Profile, rule func(*mcptt.Profile, ...mcptt.URI) bool) bool {
	return rule(p, c.parties()...) || c.Plan.ToAlias && rule(p, c.Plan.Targets...) || c.PeerAlias != "" && rule(p, mcptt.URI(c.PeerAlias))
}

// fire moves the machines of one priority.
func (r *run) fire(c *call, priority mcptt.Priority, on trigger) {
	if c.isGroup() {
		r.fireGroup(c.Group, priority, on)
	}
	if priority != mcptt.Emergency {
		return
	}
	for _, party := range c.parties() {
		update(&r.s.Private, party.Key(), func(s *PrivateState) {
			mepcTable.fire(&s.MEPC, on)
			meppTable.fire(&s.MEPP, on)
		})
	}
}

func (r *run) fireGroup(group mcptt.GroupID, priority mcptt.Priority, on trigger) {
	update(&r.s.Groups, group.Key(), func(s *GroupState) {
		if priority == mcptt.Emergency {
			megTable.fire(&s.MEG, on)
			megcTable.fire(&s.MEGC, on)
			if on != granted && on != observed {
				return
			}
			on = overridden
		}
		migTable.fire(&s.MIG, on)
		migcTable.fire(&s.MIGC, on)
	})
}

// fireAlert moves the alert machine, and reports whether it moved.
func (r *run) fireAlert(c *call, on trigger) (moved bool) {
	if c.isGroup() {
		update(&r.s.Groups, c.Group.Key(), func(s *GroupState) {
			was := s.MEA
			meaTable.fire(&s.MEA, on)
			moved = s.MEA != was
		})
	}
	for _, party := range c.parties() {
		update(&r.s.Private, party.Key(), func(s *PrivateState) {
			was := s.MPEA
			mpeaTable.fire(&s.MPEA, on)
			moved = moved || s.MPEA != was
		})
	}
	return moved
}

// settleAlert takes the server's word on an alert that waits for it.
func (r *run) settleAlert(c *call, stands bool) {
	on := cleared
	if stands {
		on = observed
	}
	if r.fireAlert(c, on) {
		r.tell(c, mcptt.Notice{Kind: mcptt.NoticeAlert, Alert: stands})
		r.settleMES()
	}
}

// alertStated takes what the server says of the user's own alert after its 200. In a private call it may
// withdraw one that it has granted, because the other user was not shown it.
func (r *run) alertStated(c *call, alert mime.Flag) {
	if alert == mime.Absent {
		return
	}
	r.settleAlert(c, alert.IsTrue())
	if alert == mime.False && c.isPrivate() && r.fireAlert(c, overridden) {
		r.tell(c, mcptt.Notice{Kind: mcptt.NoticeAlert})
	}
}

// settleMES clears the user's emergency state once no emergency call or alert of theirs is left.
func (r *run) settleMES() {
	for _, s := range r.s.Private {
		if s.MEPC != MEPCCapable || s.MPEA != MPEANoAlert {
			return
		}
	}
	for _, s := range r.s.Groups {
		if s.MEGC != MEGCCapable || s.MEA != MEANoAlert {
			return
		}
	}
	r.s.MES = false
}

// inPrivateEmergency is the condition for the emergency Resource-Priority (6.2.8.3.3).
func (r *run) inPrivateEmergency(c *call) bool {
	parties := c.parties()
	return len(parties) > 0 && !slices.ContainsFunc(parties, func(party mcptt.URI) bool {
		s := r.s.Private[party.Key()]
		return s.MEPC == MEPCCapable && s.MEPP != MEPPInProgress
	})
}

// mayAsk returns why the user may not give the call this priority, or nil (6.2.8.3.1.1, 6.2.8.1.8).
func mayAsk(step mcptt.Step, p *mcptt.Profile, c *call, priority mcptt.Priority) *engine.Refusal {
	allowed, right := engine.MayCallGroup(p, priority, c.Group), mcptt.AllowEmergencyGroupCall
	switch {
	case !c.isGroup():
		allowed, right = c.allowedBy(p, engine.MayCallPrivateEmergency), mcptt.AllowEmergencyPrivateCall
	case priority == mcptt.ImminentPeril:
		right = mcptt.AllowImminentPerilCall
	}
	if allowed {
		return nil
	}
	return engine.Forbid(step, 0, lacks(p, c, right, "MCPTTPrivateRecipient"), "the user may not make this "+string(priority)+" call")
}

// lacks names what keeps the user from a call for help or an alert: the right, or else the entry
// that narrows it. privateEntry is that entry in a call between two users.
func lacks(p *mcptt.Profile, c *call, right mcptt.Right, privateEntry mcptt.Element) mcptt.Element {
	switch {
	case c.isGroup():
		return engine.LacksForGroup(p, right, c.Group)
	case p.Allows(right):
		return privateEntry
	}
	return engine.Lacks(p, right)
}

// ask records an authorised request. An alert that the user may not send is left out.
func (r *run) ask(c *call, p *mcptt.Profile, ch change) {
	mayAlert := c.allowedBy(p, engine.MayAlertPrivately)
	if c.isGroup() {
		mayAlert = engine.MayAlertGroup(p, c.Group)
	}
	if ch.Alert && !mayAlert {
		ch.Alert = false
		r.notify(notAuthorised(c.ID, engine.Forbid("", 0, lacks(p, c, mcptt.AllowEmergencyAlert, "PrivateEmergencyAlert"), "the user may not send this emergency alert")))
	}
	ch.Stood = ch.Alert && c.isGroup() && r.s.Groups[c.Group.Key()].MEA == MEAInitiated
	if s := r.s.Private[c.Peer.Key()]; ch.MidCall && c.isPrivate() {
		ch.Stood, ch.Again = ch.Alert && s.MPEA == MPEAInitiated, c.Priority == mcptt.Emergency && s.MEPC == MEPCGranted
	}
	c.Asked = ch
	r.s.MES = r.s.MES || ch.Priority == mcptt.Emergency
	r.fireAsked(c, requested)
}

func (r *run) fireAsked(c *call, on trigger) {
	if c.Asked.Priority != mcptt.Normal {
		r.fire(c, c.Asked.Priority, on)
	}
	if c.Asked.Alert {
		r.fireAlert(c, on)
	}
}

// askWithCall gives a new call the priority that the user asks for, or that their emergency
// state calls for. Without the right, they are told and the call is an ordinary one.
func (r *run) askWithCall(c *call, p *mcptt.Profile) {
	c.Priority = mcptt.Normal
	wanted := []mcptt.Priority{c.Plan.Priority}
	byState := (bool(r.s.MES) || c.ByState) && c.Plan.Priority != mcptt.Emergency
	if byState {
		wanted = []mcptt.Priority{mcptt.Emergency, c.Plan.Priority}
	}
	for _, priority := range wanted {
		if priority == mcptt.Normal {
			return
		}
		refusal := mayAsk("", p, c, priority)
		if refusal == nil {
			state := r.s.MES
			c.Priority, c.ByState = priority, byState && priority == mcptt.Emergency
			if r.ask(c, p, change{Priority: priority, Alert: c.Plan.Alert}); c.ByState {
				r.s.MES = state
			}
			return
		}
		r.notify(notAuthorised(c.ID, refusal))
	}
}

// grant takes the success of our request. alert is the server's word on the alert, or absent
// if an INFO is to bring that (6.2.8.1.4, 6.2.8.3.4).
func (r *run) grant(c *call, alert mime.Flag) {
	ch := c.Asked
	c.Asked, c.Restated = change{}, c.Restated && ch.Priority == mcptt.Normal
	switch {
	case ch.Priority == mcptt.Normal:
		return
	case ch.Cancel:
		r.clear(c, ch.Priority)
	default:
		r.fire(c, ch.Priority, granted)
		c.Priority = higher(c.Priority, ch.Priority)
	}
	if ch.Alert && alert != mime.Absent {
		r.settleAlert(c, alert.IsTrue())
	}
	if ch.Cancel && ch.Priority == mcptt.Emergency {
		r.settleMES()
	}
}

// alertAfter is what a 200 says of our alert: as we asked, unless warning 149 announces an INFO.
func alertAfter(c *call, resp *mcptt.Response) mime.Flag {
	if resp.Header.HasWarning(mcptt.WarnInfoPending) {
		return mime.Absent
	}
	return mime.FlagOf(!c.Asked.Cancel)
}

// deny takes the failure of our request (6.2.8.1.5, 6.2.8.3.5). The user's emergency state stays.
func (r *run) deny(c *call) {
	if c.Asked.Cancel {
		r.fireAsked(c, cancelRefused)
	} else {
		if c.Asked.Stood {
			r.fireAlert(c, observed)
		}
		if r.fireAsked(c, refused); c.Asked.Again {
			r.fire(c, mcptt.Emergency, granted)
		}
	}
	c.Asked = change{}
}

func higher(a, b mcptt.Priority) mcptt.Priority {
	if a == mcptt.Emergency || b == mcptt.Normal {
		return a
	}
	return b
}

// observe takes a priority that the server states.
func (r *run) observe(c *call, priority mcptt.Priority) {
	if c.isGroup() && priority != mcptt.Normal || c.isPrivate() && priority == mcptt.Emergency {
		r.fire(c, priority, observed)
		c.Priority = higher(c.Priority, priority)
	}
}

// clearStalePriority forgets what a group call that starts as an ordinary one proves to be over.
// It proves nothing while another call with the group has a priority.
func (r *run) clearStalePriority(c *call) {
	if c.isGroup() && !r.hasPriorityCall(c.Group) {
		r.clear(c, mcptt.Emergency)
		r.clear(c, mcptt.ImminentPeril)
	}
}

func (r *run) hasPriorityCall(group mcptt.GroupID) bool {
	return r.s.find(func(c *call) bool { return c.urgent() && c.Group.Equal(group) }) != nil
}

// urgent reports whether the call has a priority, or has asked for one.
func (c *call) urgent() bool { return c.Priority != mcptt.Normal || c.Asked.Priority != mcptt.Normal }

func (r *run) clear(c *call, priority mcptt.Priority) {
	r.fire(c, priority, cleared)
	if c.Priority == priority {
		c.Priority = mcptt.Normal
	}
}

// releasePriority takes the end of a call, unless another with the same group keeps the priority up.
func (r *run) releasePriority(c *call) {
	r.deny(c)
	r.releasePrivate()
	if c.isGroup() && !r.hasPriorityCall(c.Group) {
		r.fire(c, mcptt.Emergency, released)
		r.fire(c, mcptt.ImminentPeril, released)
		if !r.asking(c.Group, func(q alertAsked) bool { return q.Alert.IsTrue() }) { // that one is no call's
			r.fireAlert(c, released)
		}
	}
}

// releasePrivate releases the machines of each user with whom no call is left to keep them up:
// the calls have ended, or went to somebody else.
func (r *run) releasePrivate() {
	for key := range r.s.Private {
		with := func(c *call) bool {
			return slices.ContainsFunc(c.parties(), func(party mcptt.URI) bool { return party.Key() == key })
		}
		urgent := func(c *call) bool { return with(c) && c.urgent() }
		update(&r.s.Private, key, func(s *PrivateState) {
			if r.s.find(urgent) == nil {
				mepcTable.fire(&s.MEPC, released)
				meppTable.fire(&s.MEPP, released)
			}
			if r.s.find(with) == nil {
				mpeaTable.fire(&s.MPEA, released)
			}
		})
	}
}

// location returns the user's position if the request is to carry it: with an alert, or with an
// implicit floor request where the profile allows that.
func (r *run) location(c *call, p *mcptt.Profile, talk bool) (*mime.Location, error) {
	alert := c.Asked.Alert
	if r.Env.Locations == nil || !alert && (!talk || !p.Allows(mcptt.AllowLocationWhenTalking)) {
		return nil, nil
	}
	at, err := r.Env.Locations.Location(r.Ctx, r.env.User)
	switch {
	case err == nil && at != nil:
		report := *at
		report.Emergency = alert
		return &report, nil
	case err == nil, errors.Is(err, mcptt.ErrNotFound), c.Asked.Priority != mcptt.Normal:
		return nil, nil // no call for help fails for want of a position
	}
	return nil, fmt.Errorf("looking up the location: %w", err)
}
