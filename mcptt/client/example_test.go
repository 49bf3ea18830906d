package client_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var audio = mcptt.FixedMedia{At: mime.Endpoint{Host: "192.0.2.1", SpeechPort: 49170, FloorPort: 49172}}

// handset holds its user's profile.
type handset struct{}

func (handset) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error) {
	return &mcptt.Profile{Rights: []mcptt.Right{mcptt.AllowEmergencyGroupCall}}, nil
}

var env = &client.Env{
	User: "sip:alice@mcptt.example", Public: "sip:alice@ims.example", ClientID: "urn:uuid:1",
	Env: mcptt.Env{
		Identities: mcptt.Identities{Originating: "sip:mcptt@as.example"},
		Clock:      mcptt.ClockFunc(time.Now), Media: audio, Profiles: handset{},
	},
}

// Place a call as a client.
func Example() {
	var c client.Client
	d, c, err := c.Do(context.Background(), env, client.PrivateCall{To: "sip:bob@mcptt.example"})
	if err != nil {
		log.Fatal(err)
	}
	invite := d.Send[0].Request // for the host to transmit
	fmt.Println(invite.Method, invite.URI)
	fmt.Println(d.Notices[0])
	fmt.Println(c.Calls()[0].Phase)
	// Output:
	// INVITE sip:mcptt@as.example
	// calling #1 private sip:bob@mcptt.example
	// calling
}

// A call rings, and the user answers it.
func ExampleClient_Step() {
	invite := &mcptt.Request{
		Method: mcptt.MethodInvite,
		Header: mcptt.Header{{Name: "Contact", Value: "<sip:call-1@as.example>;isfocus"}},
		Body: mime.Body{
			SDP:  mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "192.0.2.9", SpeechPort: 5000}, nil),
			Info: &mime.Info{SessionType: mime.Private, CallingUser: "sip:bob@mcptt.example"},
		},
	}
	d, c, err := client.Client{}.Step(context.Background(), env, mcptt.Event{Leg: mcptt.NewLeg, Request: invite})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(d.Action, d.Send[0].Response.Status)

	if d, _, err = c.Do(context.Background(), env, client.Answer{Leg: d.Notices[0].Leg}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(d.Send[0].Response.Status, d.Notices[0])
	// Output:
	// commence-manual 180
	// 200 established #1 private sip:bob@mcptt.example
}

// The machines show how an emergency stands.
func ExampleClient_Group() {
	const group = "sip:patrol@groups.example"
	_, c, err := client.Client{}.Do(context.Background(), env, client.GroupCall{Group: group, Priority: mcptt.Emergency})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(c.MES(), c.Group(group).MEG, c.Group(group).MEGC)
	// Output: true confirm-pending emergency-call-requested
}
