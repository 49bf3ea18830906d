package controlling_test

import (
	"context"
	"fmt"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// groupExampleEnv is the sample deployment, on a server that carries no audio.
func groupExampleEnv() *mcptt.Env {
	deployment := config.Sample()
	env := deployment.Env()
	env.Clock, env.Media = mcptt.ClockFunc(time.Now), mcptt.PassThrough{}
	env.IDs = mcptt.IDFunc(func() string { return "1" }) // a real host uses crypto/rand.Text
	records := memstore.New(env.Clock)
	records.Put(deployment.Records()...)
	env.SetRecords(records)
	return &env
}

// groupExampleInvite is a user's INVITE for the patrol group, as a participating function passes it on.
func groupExampleInvite(to, user mcptt.URI) *mcptt.Request {
	return &mcptt.Request{
		Method: mcptt.MethodInvite, URI: to,
		Header: mcptt.Header{
			{Name: "Contact", Value: "<sip:originating@192.0.2.10>"},
			{Name: "Accept-Contact", Value: `*;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`},
		},
		Body: mime.Body{
			SDP:  mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "192.0.2.10", SpeechPort: 49170}, nil),
			Info: &mime.Info{SessionType: mime.Prearranged, RequestURI: "sip:patrol@groups.mcptt.example.org", CallingUser: user},
		},
	}
}

func ExampleGroup() {
	ctx, env := context.Background(), groupExampleEnv()
	d, call, err := controlling.Group(ctx, env, groupExampleInvite(env.Identities.Group, "sip:full@mcptt.example.org"))
	if err != nil {
		panic(err)
	}
	for _, out := range d.Send {
		fmt.Println("leg", out.Leg, "invites", out.Request.Body.Info.RequestURI)
	}

	// The first member's 200 is enough to answer the caller.
	answer := mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "192.0.2.20", SpeechPort: 50000}, nil)
	d, call, err = call.Step(ctx, env, mcptt.Event{Leg: 2, Response: &mcptt.Response{
		Status: mcptt.StatusOK, Method: mcptt.MethodInvite, Body: mime.Body{SDP: answer},
	}})
	if err != nil {
		panic(err)
	}
	fmt.Println(d.Action, call.Participants())
	// Output:
	// leg 2 invites sip:auto@mcptt.example.org
	// leg 3 invites sip:manual@mcptt.example.org
	// accept [sip:full@mcptt.example.org sip:auto@mcptt.example.org]
}

func ExampleAdoptGroup() {
	ctx, env := context.Background(), groupExampleEnv()
	_, call, err := controlling.AdoptGroup(ctx, env, mcptt.OngoingCall{
		Identity: "sip:call-9@as.mcptt.example.org", Group: "sip:patrol@groups.mcptt.example.org",
		Participants: []mcptt.UserID{"sip:auto@mcptt.example.org", "sip:manual@mcptt.example.org"},
	})
	if err != nil {
		panic(err)
	}

	// A member who is not affiliated tries to rejoin.
	rejoin := groupExampleInvite("sip:call-9@as.mcptt.example.org", "sip:listed@mcptt.example.org")
	d, _, err := call.Step(ctx, env, mcptt.Event{Leg: mcptt.NewLeg, Request: rejoin})
	if err != nil {
		panic(err)
	}
	fmt.Println(d.Clause, "step", d.Step+":", d.Warning)
	// Output: 10.1.1.4.5.1 step 8: 120 user is not affiliated to this group
}
