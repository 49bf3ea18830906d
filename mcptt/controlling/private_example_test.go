package controlling_test

import (
	"context"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

// A first-to-answer call: both users are invited, and the one who answers first gets it.
func ExamplePrivate() {
	ctx, sys := context.Background(), mcptttest.NewSystem()
	alice, bob, carol := sys.AddUser("alice"), sys.AddUser("bob"), sys.AddUser("carol")
	invite := sys.ControllingInvite(mcptttest.Invite{From: alice, To: bob, Also: []*mcptttest.User{carol}})

	d, call, err := controlling.Private(ctx, sys.Env, invite)
	if err != nil {
		panic(err)
	}
	for _, out := range d.Send {
		fmt.Println("leg", out.Leg, out.Request.Method, out.Request.Body.Info.RequestURI)
	}

	d, call, err = call.Step(ctx, sys.Env, mcptttest.Reply(d.Send[1], mcptt.StatusOK))
	if err != nil {
		panic(err)
	}
	for _, out := range d.Send {
		if out.Request != nil {
			fmt.Println("leg", out.Leg, out.Request.Method)
		} else {
			fmt.Println("leg", out.Leg, out.Response.Status)
		}
	}
	fmt.Println(d.Action, d.Clause, d.Step, call.Ended())
	// Output:
	// leg 2 INVITE sip:bob@mcptt.example.org
	// leg 3 INVITE sip:carol@mcptt.example.org
	// leg 3 ACK
	// leg 1 200
	// leg 2 CANCEL
	// accept 11.1.1.4.2 200/6 false
}
