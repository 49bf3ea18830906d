package client

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// prearrangedSteps is 10.1.1.2.1.1: starting or joining a prearranged group call. Like the other
// tables of this file it is second-hand, so its steps have names.
var prearrangedSteps = engine.Steps[*origination]{
	{Step: "preconfigured", Do: (*origination).notPreconfigured},
	{Step: "call", Do: (*origination).beginCall},
	{Step: "target", Do: (*origination).addressServer},
	{Step: "priority", Do: (*origination).askForPriority},
	{Step: "service", Do: (*origination).nameService},
	{Step: "contact", Do: (*origination).openLeg},
	{Step: "offer", Do: (*origination).makeOffer},
	{Step: "location", Do: (*origination).addLocation},
	{Step: "info", Do: (*origination).describeGroup},
	{Step: "resource-priority", Do: (*origination).addResourcePriority},
	{Step: "send", Do: (*origination).sendInvite},
}

// chatSteps is 10.1.2.2.1.1: joining a chat group call.
var chatSteps = engine.Steps[*origination]{
	{Step: "preconfigured", Do: (*origination).notPreconfigured},
	{Step: "call", Do: (*origination).beginCall},
	{Step: "target", Do: (*origination).addressServer},
	{Step: "priority", Do: (*origination).askForPriority},
	{Step: "service", Do: (*origination).nameService},
	{Step: "contact", Do: (*origination).openLeg},
	{Step: "offer", Do: (*origination).makeOffer},
	{Step: "location", Do: (*origination).addLocation},
	{Step: "info", Do: (*origination).describeGroup},
	{Step: "resource-priority", Do: (*origination).addResourcePriority},
	{Step: "send", Do: (*origination).sendInvite},
}

// rejoinSteps goes back into a group call by its session identity. The Decision names the clause
// for the group's type.
var rejoinSteps = engine.Steps[*origination]{
	{Step: "preconfigured", Do: (*origination).notPreconfigured},
	{Step: "call", Do: (*origination).beginCall},
	{Step: "target", Do: (*origination).addressCall},
	{Step: "priority", Do: (*origination).askForPriority},
	{Step: "service", Do: (*origination).nameService},
	{Step: "contact", Do: (*origination).openLeg},
	{Step: "offer", Do: (*origination).makeOffer},
	{Step: "location", Do: (*origination).addLocation},
	{Step: "info", Do: (*origination).describeGroup},
	{Step: "resource-priority", Do: (*origination).addResourcePriority},
	{Step: "send", Do: (*origination).sendInvite},
}

func (r *run) groupCall(cmd GroupCall) error {
	switch {
	case !isIdentity(cmd.Group):
		return impossible("%q is not a group", cmd.Group)
	case cmd.Rejoin != "" && !isIdentity(cmd.Rejoin):
		return impossible("%q is not a session identity", cmd.Rejoin)
	case cmd.Type != "" && cmd.Type != mime.Prearranged && cmd.Type != mime.Chat:
		return impossible("%q is not a kind of group call", cmd.Type)
	case cmd.Type == mime.Chat && cmd.Broadcast:
		return impossible("a chat group has no broadcast calls")
	case r.env.ClientID == "":
		return engine.Missing("ClientID")
	}
	switch old := r.s.find(func(c *call) bool { return c.Group.Equal(cmd.Group) }); {
	case old == nil:
	case old.Phase != Calling || !old.Hold.Waiting || higher(old.Priority, cmd.Priority) == old.Priority:
		if err := r.giveWayToEmergency(old, cmd); err != nil {
			return err
		}
	default:
		if err := r.end(old, mcptt.Notice{Reason: "a more urgent call takes its place"}); err != nil {
			return err
		}
	}
	c := &call{
		Type: cmp.Or(cmd.Type, mime.Prearranged), Outgoing: true, Group: cmd.Group, Session: cmd.Rejoin, Alias: cmd.As, Broadcast: cmd.Broadcast,
		PreEstablished: cmd.PreEstablished,
		Plan:           plan{Priority: cmd.Priority, Alert: cmd.Alert, Talk: cmd.Talk},
	}
	r.At(c.clause(), "")
	return r.placeNew(c)
}

// giveWayToEmergency drops the group's call that is not yet established, and so cannot be raised, for
// an authorised emergency call. Otherwise a client has one call with a group.
func (r *run) giveWayToEmergency(c *call, cmd GroupCall) error {
	if cmd.Priority == mcptt.Emergency && c.Phase != Established && c.Asked.Priority != mcptt.Emergency {
		profile, err := r.profile()
		if err != nil {
			return err
		}
		if engine.MayCallGroup(profile, mcptt.Emergency, cmd.Group) {
			return r.hangUp(c)
		}
	}
	return impossible("call %d is with this group already", c.ID)
}

// notPreconfigured refuses a group that only lends its configuration to regroups. Without the
// group's document, that is left to the server.
func (o *origination) notPreconfigured(step mcptt.Step) error {
	if o.Env.Groups == nil || !o.isNew() {
		return nil
	}
	group, err := o.Group(o.c.Group)
	if group != nil && group.PreconfiguredOnly {
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "calls are not allowed on a preconfigured group")
	}
	return err
}

func (o *origination) addressCall(mcptt.Step) error {
	o.req.URI = mcptt.URI(o.c.Session)
	return nil
}

func (o *origination) describeGroup(mcptt.Step) error {
	c, info := o.c, &o.info
	info.SessionType, info.CallingAlias = c.Type, mcptt.URI(c.Alias)
	info.RequestURI, info.ClientID = mcptt.URI(c.Group), o.env.ClientID
	if c.Broadcast {
		info.Broadcast = mime.True
	}
	return nil
}
