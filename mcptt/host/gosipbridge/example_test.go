package gosipbridge_test

import (
	"context"
	"fmt"
	"log"

	"github.com/mcptt-go/engines/internal/testrig/gosip/parser"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/gosipbridge"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/participating"
)

// A request goes into an engine, and its refusal into gosip's response. Here newMessage,
// parser and generic stand in for gosip.
func Example() {
	in := newMessage("INVITE sip:terminating@as.mcptt.example.org SIP/2.0",
		`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type></mcptt-Params></mcpttinfo>`,
		"Contact: <sip:peer@192.0.2.10>;+g.3gpp.mcptt", "Content-Type: application/vnd.3gpp.mcptt-info+xml")
	req, err := gosipbridge.ReadRequest(in)
	if err != nil {
		log.Fatal(err)
	}
	d, _, err := participating.Terminate(context.Background(), mcptttest.FromDeployment(config.Sample()).Env, req)
	if err != nil {
		log.Fatal(err)
	}
	out, err := gosipbridge.NewWriter(parser.NewPacketParser(nil), generic).Write(d.Send[0].Response)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(out.StartLine())
	fmt.Println(out.Headers()[0].Value())
	// Output:
	// SIP/2.0 403 Forbidden
	// 399 as.mcptt.example.org "104 isfocus not assigned"
}

func ExampleReadRequest() {
	// This is a Contact as gosip's parser leaves it.
	in := newMessage("INVITE sip:terminating@example.org SIP/2.0", "",
		"Contact: <sip:peer@192.0.2.10>;methods=INVITE,BYE;+g.3gpp.icsi-ref="+mcptt.ICSI)
	req, err := gosipbridge.ReadRequest(in)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(req.Header.Get("Contact"))
	// Output: <sip:peer@192.0.2.10>;methods="INVITE,BYE";+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"
}
