package participating_test

import (
	"context"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/participating"
	"github.com/mcptt-go/engines/mcptt/registration"
)

// A host without node stores a Decision's updates, and then gives what they change to the calls
// that it concerns. Here a user logs off while their device rings.
func ExampleCall_Step_change() {
	ctx, system := context.Background(), mcptttest.NewSystem()
	caller := system.AddUser("caller")
	callee := system.AddUser("callee", mcptt.AllowPrivateCallParticipation).SetAnswerMode(mcptt.AnswerManual)
	must := func(err error) {
		if err != nil {
			panic(err)
		}
	}

	d, call, err := participating.Terminate(ctx, system.Env, system.TerminatingInvite(mcptttest.Invite{From: caller, To: callee}))
	must(err)
	must(system.Store.Apply(d.Updates...))
	calls := map[mcptt.CallID]participating.Call{call.ID(): call}

	d, err = registration.Handle(ctx, system.Env, callee.LogOffRequest())
	must(err)
	must(system.Store.Apply(d.Updates...))

	change := mcptt.ChangeOf(d.Updates) // for a changed document: mcptt.Change{Users: ..., Groups: ...}
	concerned, err := change.Calls(ctx, system.Env)
	must(err)
	for _, id := range concerned {
		call, running := calls[id]
		if !running {
			continue
		}
		d, calls[id], err = call.Step(ctx, system.Env, mcptt.Event{Change: &change})
		must(err)
		must(system.Store.Apply(d.Updates...))
		fmt.Println(d.Reason)
		for _, out := range d.Send {
			if out.Request != nil {
				fmt.Println(out.Request.Method, "to", out.Request.URI)
			} else {
				fmt.Println(int(out.Response.Status), "to the controlling function")
			}
		}
	}
	// Output:
	// the device is no longer logged on as this user
	// CANCEL to sip:callee@ims.mcptt.example.org
	// 480 to the controlling function
}
