package noncontrolling_test

import (
	"context"
	"fmt"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/noncontrolling"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// exampleEnv is the sample deployment, on a server that carries no audio.
func exampleEnv() *mcptt.Env {
	deployment := config.Sample()
	env := deployment.Env()
	env.Clock, env.Media, env.Floor = mcptt.ClockFunc(time.Now), mcptt.PassThrough{}, mcptt.PassThrough{}
	env.IDs = mcptt.IDFunc(func() string { return "1" }) // a real host uses crypto/rand.Text
	records := memstore.New(env.Clock)
	records.Put(deployment.Records()...)
	env.SetRecords(records)
	return &env
}

// exampleInvite is a partner's INVITE of one of our groups.
func exampleInvite(env *mcptt.Env, group mcptt.URI) *mcptt.Request {
	return &mcptt.Request{
		Method: mcptt.MethodInvite, URI: env.Identities.NonControlling,
		Header: mcptt.Header{
			{Name: "P-Asserted-Identity", Value: "<sip:group@primary.example.net>"},
			{Name: "Contact", Value: "<sip:call-7@primary.example.net>;isfocus"},
			{Name: "Accept-Contact", Value: `*;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`},
		},
		Body: mime.Body{
			SDP:  mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "198.51.100.1", SpeechPort: 49170}, nil),
			Info: &mime.Info{SessionType: mime.Prearranged, RequestURI: group, CallingUser: "sip:chief@primary.example.net"},
		},
	}
}

func ExampleInitiate() {
	env := exampleEnv()
	d, _, err := noncontrolling.Initiate(context.Background(), env, exampleInvite(env, "sip:patrol@groups.mcptt.example.org"))
	if err != nil {
		panic(err)
	}
	fmt.Println(d.Action, d.Clause, "step", d.Step)
	for _, out := range d.Send {
		fmt.Println("leg", out.Leg, "invites", out.Request.Body.Info.RequestURI)
	}
	// Output:
	// forward 10.1.1.5.2.2 step 12
	// leg 2 invites sip:full@mcptt.example.org
	// leg 3 invites sip:auto@mcptt.example.org
	// leg 4 invites sip:manual@mcptt.example.org
}

func ExampleJoin() {
	ctx, env := context.Background(), exampleEnv()
	_, ours, err := controlling.AdoptGroup(ctx, env, config.Sample().Calls[0])
	if err != nil {
		panic(err)
	}
	d, merged, err := noncontrolling.Join(ctx, env, ours, exampleInvite(env, "sip:fire@groups.mcptt.example.org"))
	if err != nil {
		panic(err)
	}
	// From here on, merged takes the call's events.
	fmt.Println(d.Action, d.Clause, "with the partner on leg", d.Leg)
	fmt.Println(merged.ID() == ours.ID(), merged.Participants())
	// Output:
	// accept 10.1.1.5.2.3 with the partner on leg 3
	// true [sip:auto@mcptt.example.org sip:manual@mcptt.example.org]
}
