package mcptttest_test

import (
	"context"
	"fmt"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/participating"
)

// One decision: a user without the right to private calls is not called.
func Example() {
	system := mcptttest.NewSystem()
	caller, barred := system.AddUser("caller"), system.AddUser("barred")
	invite := system.TerminatingInvite(mcptttest.Invite{From: caller, To: barred})

	d, _, err := participating.Terminate(context.Background(), system.Env, invite)

	fmt.Println(d.Action, d.Status, d.Warning, err)
	fmt.Println(d.Clause, "step", d.Step, "needs", d.Needs)
	// Output:
	// reject 403 127 user not authorised to be called in private call <nil>
	// 11.1.1.3.2 step 8 needs allow-private-call-participation
}

func ExampleReply() {
	ctx, system := context.Background(), mcptttest.NewSystem()
	caller, callee := system.AddUser("caller", mcptt.AllowPrivateCall), system.AddUser("callee")
	d, call, _ := participating.Originate(ctx, system.Env, system.OriginatingInvite(mcptttest.Invite{From: caller, To: callee}))

	d, call, _ = call.Step(ctx, system.Env, mcptttest.Reply(d.Send[0], mcptt.StatusBusyHere))

	fmt.Println(d.Send[0].Response.Status, call.Ended(), system.Media.Reserved())
	// Output: 486 true 0
}

func ExampleNetwork() {
	system := mcptttest.NewSystem()
	driver := system.AddUser("driver", mcptt.AllowPrivateCall)
	signaller := system.AddUser("signaller", mcptt.AllowPrivateCallParticipation).SetAnswerMode(mcptt.AnswerManual)
	network := mcptttest.NewNetwork(system)
	cab, box := network.Phone(driver), network.Phone(signaller)

	call := cab.Do(client.PrivateCall{To: signaller.ID})
	fmt.Println(cab.Call().Phase, box.Call().Phase)
	box.Do(client.Answer{Leg: box.Call().Leg})
	fmt.Println(cab.Call().Phase, box.Call().Phase)
	cab.Do(client.HangUp{Leg: call})

	fmt.Println(network.Trace()[2])
	fmt.Println(network.Err(), network.Idle())
	// Output:
	// calling ringing
	// established established
	// driver -> originating: INVITE (private, to signaller)  [11.1.1.2.1.1 step 17]
	// <nil> <nil>
}

// Lose the callee's INVITE, and see what the caller is told.
func ExampleNetwork_intercept() {
	system := mcptttest.NewSystem()
	ann, bob := system.AddUser("ann", mcptt.AllowPrivateCall), system.AddUser("bob", mcptt.AllowPrivateCallParticipation)
	network := mcptttest.NewNetwork(system)
	network.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if h.From == "terminating" && h.Is(mcptt.MethodInvite) {
			return mcptttest.Drop
		}
		return mcptttest.Deliver
	}

	network.Phone(ann).Do(client.PrivateCall{To: bob.ID})
	network.Advance(10 * time.Minute)

	fmt.Println(network.Phone(ann).Last(mcptt.NoticeFailed))
	fmt.Println(len(network.Phone(bob).Notices), network.Err(), network.Idle())
	// Output:
	// failed #1 private sip:bob@mcptt.example.org 408 true
	// 0 <nil> <nil>
}
