package node

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/noncontrolling"
	"github.com/mcptt-go/engines/mcptt/participating"
	"github.com/mcptt-go/engines/mcptt/registration"
)

// engines lists every type of call that a node keeps. A new one needs an entry here, and a case
// in route for its first request.
var engines = [...]callEngine{
	serverEngine("participating", participating.Call.Step),
	serverEngine("controlling-private", controlling.PrivateCall.Step),
	serverEngine("controlling-group", controlling.GroupCall.Step),
	serverEngine("non-controlling", noncontrolling.Call.Step).always(NonControlling),
	serverEngine("subscription", registration.Subscription.Step),
	serverEngine("remote-affiliation", registration.RemoteAffiliation.Step),
	{owns: is[clientCall], step: (*turn).stepClient},
}

// engineName says which type a stored call has. A name is never changed or used again, because
// calls that an earlier release stored must still open.
type engineName string

// callEngine is all that a node knows about one type of call.
type callEngine struct {
	// name and decode are empty for a client, which is in no shared store.
	name   engineName
	decode func([]byte) (mcptt.Call, error)
	owns   func(mcptt.Call) bool
	// step gives an event to the turn's call, which the engine must own.
	step func(*turn, mcptt.Event) error
	// role is empty if a call has the role that its latest first request was routed to.
	role Role
}

// serverEngine describes the calls of type C by their Step method.
func serverEngine[C mcptt.Call](name engineName, step func(C, context.Context, *mcptt.Env, mcptt.Event) (mcptt.Decision, C, error)) callEngine {
	return callEngine{
		name: name,
		owns: is[C],
		decode: func(data []byte) (mcptt.Call, error) {
			var c C
			err := json.Unmarshal(data, &c)
			return c, err
		},
		step: func(t *turn, ev mcptt.Event) error {
			return t.decided(step(t.before.call.(C), t.ctx, &t.env, ev))
		},
	}
}

// always gives the engine's calls one role, whichever role's identity a request names.
func (e callEngine) always(role Role) callEngine {
	e.role = role
	return e
}

func is[C mcptt.Call](call mcptt.Call) bool {
	_, ok := call.(C)
	return ok
}

func engineOf(call mcptt.Call) (*callEngine, error) {
	for i := range engines {
		if engines[i].owns(call) {
			return &engines[i], nil
		}
	}
	return nil, fmt.Errorf("node: no engine for %T", call)
}

func decodeCall(name engineName, data []byte) (mcptt.Call, error) {
	for _, e := range engines {
		if e.name == name && e.decode != nil {
			return e.decode(data)
		}
	}
	return nil, fmt.Errorf("unknown engine %q", name)
}

// roleOfCall returns the role of a call that a request to the routed role has left behind.
func roleOfCall(call mcptt.Call, routed Role) Role {
	if call == nil {
		return routed
	}
	if e, err := engineOf(call); err == nil && e.role != "" {
		return e.role
	}
	return routed
}

// step gives an event to whichever engine the call belongs to.
func (t *turn) step(ev mcptt.Event) error {
	e, err := engineOf(t.before.call)
	if err != nil {
		return err
	}
	return e.step(t, ev)
}
