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

// A client on the wire: it logs on, affiliates and joins a chat group's call. The commands need
// not wait for each other.
func ExampleDial() {
	core, stop := trialServer() // or "127.0.0.1:5060", with examples/server -core
	defer stop()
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
	const lobby = "sip:lobby@groups.mcptt.example.org"
	for _, c := range []client.Command{client.LogOn{}, client.Affiliate{Groups: []mcptt.GroupID{lobby}}, client.GroupCall{Group: lobby, Type: mime.Chat}} {
		if _, err := radio.Do(context.Background(), c); err != nil {
			log.Fatal(err)
		}
	}
	n := <-notices
	for n.Kind != mcptt.NoticeEstablished && n.Kind != mcptt.NoticeFailed {
		n = <-notices
	}
	fmt.Println(n.Kind, n.Group)
	// Output: established sip:lobby@groups.mcptt.example.org
}
