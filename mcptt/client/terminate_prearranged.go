package client

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// takePrearrangedSteps is 10.1.1.2.1.2: taking a prearranged group call. Step 3 asks for no action.
// Step 9 waits for the 200, which may wait for the user, so it is in establish.
var takePrearrangedSteps = engine.Steps[*termination]{
	{Step: "once", Do: (*termination).notThroughAnother}, // ours
	{Step: "1a", Do: (*termination).hasRoom},
	{Step: "1b", Do: (*termination).belowAliasLimit},
	{Step: "1c", Do: (*termination).callerAllowed}, // "bc" in the text
	{Step: "2", Do: (*termination).sendRefusal},
	{Step: "mode", Do: (*termination).chooseCommencement}, // the conditions of 7 and 8, which can refuse (RFC 5373)
	{Step: "call", Do: (*termination).addCall},            // ours
	{Step: "4", Do: (*termination).noteEmergency},
	{Step: "5", Do: (*termination).noteImminentPeril},
	{Step: "stale", Do: (*termination).noteOrdinaryCall}, // ours
	{Step: "6", Do: (*termination).showCall},             // with 4a, 5a and 6A
	{Step: "7", Do: (*termination).commenceAutomatically},
	{Step: "8", Do: (*termination).commenceManually},
}

// The steps below are also those of 10.1.2.2.1.6.

// notThroughAnother lets a member of two constituents have the temporary group's call once, also
// where no participating function has seen to that. 482 is SIP's answer to a request that
// has come by another path too (RFC 3261 section 8.2.2.2).
func (t *termination) notThroughAnother(step mcptt.Step) error {
	if t.s.find(func(c *call) bool { return c.Group.Equal(t.c.Group) && c.Through.Key() != t.c.Through.Key() }) != nil {
		return engine.Refuse(step, mcptt.StatusLoopDetected, 0, "the client has this call already, through another group")
	}
	return nil
}

func (t *termination) belowAliasLimit(step mcptt.Step) error {
	alias := cmp.Or(t.c.Alias, t.env.Alias)
	if t.refusing() || !t.req.Body.Info.Emergency.IsTrue() || alias == "" {
		return nil
	}
	profile, err := t.profile()
	if err != nil {
		return err
	}
	entry, _ := profile.Alias(alias)
	ongoing := t.count(func(other *call) bool {
		return other.isGroup() && other.Priority == mcptt.Emergency && cmp.Or(other.Alias, t.env.Alias).Equal(alias)
	})
	if entry.MaxEmergencyGroupCalls == 0 || ongoing < entry.MaxEmergencyGroupCalls {
		return nil
	}
	t.refusal = engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyGroupCalls, "the functional alias is in as many emergency group calls as it may be")
	t.refusal.Needs = "MaxSimultaneousEmergencyGroupCalls"
	return nil
}

func (t *termination) noteImminentPeril(mcptt.Step) error {
	if t.priority() == mcptt.ImminentPeril {
		t.observe(t.c, mcptt.ImminentPeril)
	}
	return nil
}

func (t *termination) noteOrdinaryCall(mcptt.Step) error {
	t.clearStalePriority(t.c)
	return nil
}
