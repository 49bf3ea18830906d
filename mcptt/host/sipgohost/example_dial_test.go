package sipgohost_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// A client on the wire: it logs on, affiliates, joins a chat group's call and logs off.
func ExampleDial() {
	core, stop := trialServer() // or "127.0.0.1:5060", with examples/server -core
	defer stop()

	const group = "sip:lobby@groups.mcptt.example.org"
	env := client.Env{
		Env: config.Sample().Env(), Token: client.FixedToken("sesame-full"), User: "sip:full@mcptt.example.org",
		Public: "sip:full@ims.mcptt.example.org", ClientID: "urn:uuid:6f1c1a52-3d0e-4a8b-9c57-2b7e0d4f8a31",
	}
	env.Media = mcptt.FixedMedia{At: mime.Endpoint{Host: "127.0.0.1", SpeechPort: 49170, FloorPort: 49172}}
	notices := make(chan mcptt.Notice, 64) // Observe must not wait
	host, radio, err := sipgohost.Dial(sipgohost.Uplink{Core: core}, node.ClientConfig{Env: env, Observe: func(r node.Result) {
		for _, n := range r.Decision.Notices {
			notices <- n
		}
	}})
	if err != nil {
		log.Fatal(err)
	}
	defer host.Close()

	do := func(command client.Command, until mcptt.NoticeKind) {
		if _, err := radio.Do(context.Background(), command); err != nil {
			log.Fatal(err)
		}
		for n := <-notices; n.Kind != until; n = <-notices {
			if n.Status >= 300 || n.Kind == mcptt.NoticeAffiliationRefused {
				log.Fatal(n)
			}
		}
		fmt.Println(until)
	}
	do(client.LogOn{}, mcptt.NoticeLoggedOn)
	do(client.Affiliate{Groups: []mcptt.GroupID{group}}, mcptt.NoticeAffiliated)
	do(client.GroupCall{Group: group, Type: mime.Chat}, mcptt.NoticeEstablished)
	do(client.LogOff{}, mcptt.NoticeLoggedOff)
	// Output:
	// logged-on
	// affiliated
	// established
	// logged-off
}
