package rawsip

import (
	"net/netip"
	"strconv"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Radio is a peer that talks to a SIP core, and so asserts nothing itself.
type Radio struct {
	*Peer
	// Name is that of its public identity.
	Name string
	Core netip.AddrPort
}

// Ask sends a request without its P-Asserted-Identity, and returns the final response.
func (r Radio) Ask(req *mcptt.Request) *Got {
	r.t.Helper()
	r.Tell(req)
	return r.Final(req)
}

// Tell is Ask without the wait.
func (r Radio) Tell(req *mcptt.Request) {
	r.t.Helper()
	req.Header = req.Header.Without("P-Asserted-Identity")
	r.Send(r.Core, req)
}

// Register returns a REGISTER, with a token unless that is empty.
func (r Radio) Register(token mime.Token, expires int) *mcptt.Request {
	req := r.Request(mcptt.MethodRegister, r.Name)
	req.URI = "sip:ims.mcptt.example.org"
	req.Header = append(req.Header.With("To", "<sip:"+r.Name+"@ims.mcptt.example.org>"),
		Fields("Contact", "<"+r.URI()+">"+Features, "Expires", strconv.Itoa(expires))...)
	if token != "" {
		req.Body.Info = r.Publish(r.Name, token, "").Body.Info
	}
	return req
}

// Settings returns a PUBLISH of automatic answering, with a token unless that is empty.
func (r Radio) Settings(token mime.Token) *mcptt.Request {
	return r.Publish(r.Name, token, mcptt.AnswerAuto)
}

// Bye returns a callee's BYE in the dialog of an INVITE that it answered with Response.
func (r Radio) Bye(invite *Got) *mcptt.Request {
	target, _ := invite.Header.Contact()
	header := Fields("Via", r.via(), "Max-Forwards", "70", "CSeq", "1 BYE", "Call-ID", invite.Header.Get("Call-ID"),
		"From", invite.Header.Get("To")+";tag=peer", "To", invite.Header.Get("From"))
	for route := range invite.Header.Values("Record-Route") {
		header = append(header, mcptt.Field{Name: "Route", Value: route})
	}
	return &mcptt.Request{Method: mcptt.MethodBye, URI: target, Header: header}
}

// Call makes a private call, and returns the INVITE that reached the callee, and the caller's 200.
func (r Radio) Call(callee Radio, user string) (delivered, ok *Got) {
	r.t.Helper()
	invite := r.Invite(r.Name, user)
	r.Tell(invite)
	delivered, ok = callee.Answer("INVITE", 200), r.Final(invite)
	if ok.Name != "200 INVITE" {
		r.t.Fatalf("the call gets %s", ok.Wire)
	}
	r.Tell(r.Next("ACK", 1, ok))
	callee.Expect("ACK")
	return delivered, ok
}
