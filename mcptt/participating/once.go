package participating

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// A member of two constituents of a temporary group is invited through each, perhaps by two systems.
// Both invitations pass here, so by our own policy this function lets only the first through.

// notThroughAnother leaves out the devices that have the call already. 482 is SIP's answer to a
// request that has come by another path too (RFC 3261 section 8.2.2.2).
func (t *termination) notThroughAnother(step mcptt.Step) error {
	group, through := mcptt.GroupID(t.info.CallingGroup), mcptt.GroupID(t.info.AssociatedGroup)
	if group == "" || through == "" || t.Env.Sessions == nil {
		return nil
	}
	calls, err := t.Participations(t.user.AllCalls())
	if err != nil {
		return err
	}
	t.devices = slices.DeleteFunc(t.devices, func(c callee) bool {
		return slices.ContainsFunc(calls, func(p mcptt.Participation) bool {
			return p.Through != "" && !p.Through.Equal(through) && p.Group.Equal(group) && p.Public.Equal(c.Public)
		})
	})
	if len(t.devices) == 0 {
		return engine.Refuse(step, mcptt.StatusLoopDetected, 0, "the client has this call already, through another group")
	}
	return nil
}

// knownThrough is empty while the device may have restarted, and lost the call.
func (s *state) knownThrough() mcptt.GroupID {
	if s.Doubted {
		return ""
	}
	return s.Call.Through
}
