package noncontrolling

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const kind engine.Kind = "non-controlling"

type carrier = conference.Carrier

// Call is a group's part in a call that a partner controls. It is an immutable value, and the
// zero Call has ended.
type Call struct{ carrier }

// Ongoing is a group's call: a controlling.GroupCall or a Call.
type Ongoing interface {
	mcptt.Call
	Participants() []mcptt.UserID
	conference.Ongoing // only those two types have it
}

// Step takes the call's next event. If it refuses the event's request, or fails, it returns the
// call as it was.
//
// On mcptt.NewLeg it takes our own users' joins, rejoins and conference subscriptions, as a
// controlling.GroupCall does. When the partner leaves, a prearranged call that it initiated is
// released; any other call goes on under our own control, in this same type.
func (c Call) Step(ctx context.Context, env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, Call, error) {
	return result(conference.Step(ctx, env, conference.Of(c), ev, &role))
}

func result(d mcptt.Decision, s conference.State, err error) (mcptt.Decision, Call, error) {
	return d, Call{conference.Carry(s)}, err
}

// ID returns the GroupID.CallID of the call's group.
func (c Call) ID() mcptt.CallID { return conference.Of(c).ID }

// Ended reports whether the call is released and all its legs are closed.
func (c Call) Ended() bool { return conference.Of(c).Ended() }

// Participants returns the users who are connected to this function, in the order of their legs.
func (c Call) Participants() []mcptt.UserID { return conference.Of(c).Participants() }

// Summary describes the call to an operator, unless it has been released.
func (c Call) Summary() (mcptt.CallSummary, bool) { return conference.Of(c).Summary() }

// MarshalJSON encodes the call with its format version.
func (c Call) MarshalJSON() ([]byte, error) { return engine.Marshal(kind, conference.Of(c)) }

// UnmarshalJSON decodes what MarshalJSON wrote. On an error the call is as it was.
func (c *Call) UnmarshalJSON(data []byte) error {
	s := conference.Of(c)
	err := engine.Unmarshal(data, kind, &s)
	c.carrier = conference.Carry(s)
	return err
}
