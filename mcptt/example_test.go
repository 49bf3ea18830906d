package mcptt_test

import (
	"bytes"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// A message from a log will do: LF line ends, and a Content-Length that no longer fits.
func ExampleParseRequest() {
	req, err := mcptt.ParseRequest([]byte(`
INVITE sip:originating@as.example.org SIP/2.0
m: <sip:alice@192.0.2.10>;+g.3gpp.mcptt
Answer-Mode: Auto;require
Content-Type: application/vnd.3gpp.mcptt-info+xml
Content-Length: 999

<mcpttinfo><mcptt-Params><session-type>private</session-type></mcptt-Params></mcpttinfo>
`))
	if err != nil {
		panic(err)
	}
	contact, tags := req.Header.Contact()
	fmt.Println(req.Body.Info.SessionType, contact, tags.MCPTT, req.Header.AnswerMode().Required)
	// Output: private sip:alice@192.0.2.10 true true
}

// A host's own SIP stack hands over the fields and the body. If the body is unreadable, the
// request has a Fault, with which any engine refuses it.
func ExampleNewRequest() {
	header := mcptt.Header{{Name: "Call-ID", Value: "1"}, {Name: "Content-Type", Value: "multipart/mixed"}}
	req := mcptt.NewRequest(mcptt.MethodInvite, "sip:originating@as.example.org", header, []byte("--part--"))
	fmt.Println(req.Fault.Status, req.Fault.Cause)
	// Output: 400 multipart: Content-Type has no boundary
}

// The way back to a host's own SIP stack, for each request in a Decision's Send.
func ExampleRequest_Encode() {
	req := &mcptt.Request{
		Method: mcptt.MethodBye, URI: "sip:bob@192.0.2.11",
		Header: mcptt.Header{{Name: "P-Asserted-Identity", Value: "<sip:private@as.example.org>"}},
		Body:   mime.Body{Info: &mime.Info{ReleaseReason: mime.NotSelected}},
	}
	header, body := req.Encode()
	fmt.Println(req.Method, req.URI)
	for _, f := range header {
		fmt.Printf("%s: %s\n", f.Name, f.Value)
	}
	fmt.Println(bytes.Contains(body, []byte("not selected for call")))
	// Output:
	// BYE sip:bob@192.0.2.11
	// P-Asserted-Identity: <sip:private@as.example.org>
	// Content-Type: application/vnd.3gpp.mcptt-info+xml
	// true
}

func ExampleUserID_Equal() {
	alice := mcptt.UserID("sip:alice@example.org")
	fmt.Println(alice.Equal("sip:alice@EXAMPLE.org"), alice.Equal("sip:Alice@example.org"))
	// Output: true false
}

func ExampleDecision_LogValue() {
	d := mcptt.Decision{Action: mcptt.Reject, Status: 403, Warning: mcptt.WarnNoCalledParty, Clause: "11.1.1.4.2", Step: "3"}
	fmt.Println(d.LogValue())
	// Output: [action=reject status=403 warning=145 clause=11.1.1.4.2 step=3]
}
