package participating_test

import (
	"context"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/participating"
)

// profiles is a host's own profile store.
type profiles map[string]*mcptt.Profile

func (p profiles) Profile(_ context.Context, user mcptt.UserID) (*mcptt.Profile, error) {
	if profile, found := p[user.Key()]; found {
		return profile, nil
	}
	return nil, mcptt.ErrNotFound
}

// The terminating check, with profiles from the host's own store.
func ExampleCheckTerminate() {
	system := mcptttest.NewSystem()
	alice, bob, carol := system.AddUser("alice"), system.AddUser("bob"), system.AddUser("carol")
	system.Env.Profiles = profiles{bob.ID.Key(): {
		Rights:                  []mcptt.Right{mcptt.AllowPrivateCallParticipation},
		IncomingPrivateCallList: []mcptt.UserID{alice.ID},
	}}

	for _, caller := range []*mcptttest.User{alice, carol} {
		invite := system.TerminatingInvite(mcptttest.Invite{From: caller, To: bob})
		d, err := participating.CheckTerminate(context.Background(), system.Env, invite)
		if err != nil {
			fmt.Println("our side failed:", err)
			return
		}
		fmt.Println(caller.ID, d.Action, "at step", d.Step)
	}
	// Output:
	// sip:alice@mcptt.example.org commence-auto at step 12
	// sip:carol@mcptt.example.org reject at step 9
}

// A user who may not take part in private calls cannot be called.
func ExampleTerminate() {
	system := mcptttest.NewSystem()
	alice, bob := system.AddUser("alice"), system.AddUser("bob")
	invite := system.TerminatingInvite(mcptttest.Invite{From: alice, To: bob})

	d, _, err := participating.Terminate(context.Background(), system.Env, invite)
	fmt.Println(int(d.Status), d.Warning, err)
	fmt.Println(d.Clause, "step", d.Step, "needs", d.Needs)
	// Output:
	// 403 127 user not authorised to be called in private call <nil>
	// 11.1.1.3.2 step 8 needs allow-private-call-participation
}

// A call goes on to the controlling function, whose answer comes back as an event.
func ExampleOriginate() {
	ctx, system := context.Background(), mcptttest.NewSystem()
	alice, bob := system.AddUser("alice", mcptt.AllowPrivateCall), system.AddUser("bob")

	d, call, err := participating.Originate(ctx, system.Env, system.OriginatingInvite(mcptttest.Invite{From: alice, To: bob}))
	fmt.Println(d.Action, d.Send[0].Request.URI, err)

	d, call, err = call.Step(ctx, system.Env, mcptttest.Reply(d.Send[0], mcptt.StatusBusyHere))
	fmt.Println(int(d.Send[0].Response.Status), call.Ended(), err)
	// Output:
	// forward sip:private@as.mcptt.example.org <nil>
	// 486 true <nil>
}
