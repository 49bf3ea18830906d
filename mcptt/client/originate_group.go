package client

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// groupCall starts, joins or rejoins a group's call (10.1.1.2.1.1 and 10.1.2.2.1.1, second-hand).
func (r *run) groupCall(cmd GroupCall) error {
	switch {
	case !usable(cmd.Group):
		return impossible("%q is not a group", cmd.Group)
	case cmd.Rejoin != "" && !usable(cmd.Rejoin):
		return impossible("%q is not a session identity", cmd.Rejoin)
	case cmd.Type != "" && cmd.Type != mime.Prearranged && cmd.Type != mime.Chat:
		return impossible("%q is not a kind of group call", cmd.Type)
	case cmd.Type == mime.Chat && cmd.Broadcast:
		return impossible("a chat group has no broadcast calls")
	case r.env.ClientID == "":
		return engine.Missing("ClientID")
	}
	if c := r.s.find(func(c *call) bool { return c.Group.Equal(cmd.Group) }); c != nil {
		return impossible("call %d is with this group already", c.ID)
	}
	c := &call{
		Type: cmp.Or(cmd.Type, mime.Prearranged), Outgoing: true, Group: cmd.Group, Session: cmd.Rejoin, Alias: cmd.As, Broadcast: cmd.Broadcast,
		Plan: plan{Priority: cmd.Priority, Alert: cmd.Alert, Talk: cmd.Talk},
	}
	r.At(c.clause(), "")
	if err := r.notPreconfigured(cmd.Group); err != nil {
		return err
	}
	return r.originate(c)
}

// notPreconfigured refuses a group that only lends its configuration to regroups. Without the
// group's document, that is left to the server.
func (r *run) notPreconfigured(id mcptt.GroupID) error {
	if r.Env.Groups == nil {
		return nil
	}
	group, err := r.Group(id)
	if group != nil && group.PreconfiguredOnly {
		return engine.Refuse("preconfigured", mcptt.StatusForbidden, 0, "calls are not allowed on a preconfigured group")
	}
	return err
}
