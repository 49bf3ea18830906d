// Package protection applies a deployment's keys at the edge of a server or a client. It joins
// mikeysakke, xmlsec and mediasec into an [mcptt.Edge]: give that to node, or call it yourself.
// docs/security.md says what is then protected from whom.
package protection

import (
	"errors"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/xmlsec"
)

// Options are what servers and clients have in common. The zero value is the strictest.
type Options struct {
	// ThroughB2BUA says that something on the way rewrites Call-ID, CSeq or tags. Our signatures
	// then do not name their message, so its XML could be removed, replayed or put into another.
	ThroughB2BUA bool
}

func isFirst(req *mcptt.Request) bool {
	return req.Method != mcptt.MethodAck && req.Method != mcptt.MethodCancel && sipsyntax.Tag(req.Header.Get("To")) == ""
}

// mayAuthorise reports whether a request is of a kind that can carry a token, and with it a CSK.
func mayAuthorise(req *mcptt.Request) bool {
	event, _ := sipsyntax.CutParams(req.Header.Get("Event"))
	return isFirst(req) && (req.Method == mcptt.MethodRegister ||
		req.Method == mcptt.MethodPublish && strings.EqualFold(sipsyntax.Trim(event), "poc-settings"))
}

// ends reports whether a request only ends or confirms something. It does that without any XML, so
// to refuse it for its XML would protect nothing, and leave a call hanging.
func ends(req *mcptt.Request) bool {
	return req.Method == mcptt.MethodBye || req.Method == mcptt.MethodCancel || req.Method == mcptt.MethodAck
}

// withoutXML returns a copy that has only the SDP.
func withoutXML(m mcptt.Message) mcptt.Message {
	if req, is := m.(*mcptt.Request); is {
		out := *req
		out.Body, out.Fault = mime.Body{SDP: req.Body.SDP}, nil
		return &out
	}
	out := *m.(*mcptt.Response)
	out.Body, out.Fault = mime.Body{SDP: out.Body.SDP}, nil
	return &out
}

// open is xmlsec.OpenNamed, with our rules for first requests. seen may be nil.
func open(hop xmlsec.Hop, m mcptt.Message, from mcptt.Neighbour, seen *seenRequests) (opened mcptt.Opened, named bool, err error) {
	hop.Limits, opened.From = from.Limits, from
	opened.Message, named, err = xmlsec.OpenNamed(hop, m)
	req, isRequest := m.(*mcptt.Request)
	failure, failed := errors.AsType[*xmlsec.Failure](err)
	switch {
	case failed && isRequest && ends(req):
		opened.Message, err = withoutXML(req), nil
	case failed:
		err = &mcptt.Rejection{Status: mcptt.StatusForbidden, Warning: failure.Warning, Cause: failure.Cause}
	case err != nil || !isRequest || !hop.Integrity || !isFirst(req) || opened.Message.(*mcptt.Request).Fault != nil:
	case !xmlsec.HasXML(req.Body) && needsXML(req, from):
		err = unverified("the request has no XML, and so no signature")
	case req.Method == mcptt.MethodRegister: // its upload is what can be a replay
	case (xmlsec.HasXML(req.Body) || hop.PeerNamesMessage && xmlsec.ProvesAbsence(req)) && !seen.add(hop.Key, req):
		err = unverified("the request is a replay")
	}
	return opened, named, err
}

// needsXML is true of the first requests that mean something else without it, or nothing. A device's
// INVITE without any asks for a pre-established session.
func needsXML(req *mcptt.Request, from mcptt.Neighbour) bool {
	return req.Method == mcptt.MethodMessage || req.Method == mcptt.MethodInvite && from.Device == ""
}

func unverified(cause string) error {
	return &mcptt.Rejection{Status: mcptt.StatusForbidden, Warning: mcptt.WarnIntegrityCheckFailed, Cause: cause}
}

func undecryptable(cause string) error {
	return &mcptt.Rejection{Status: mcptt.StatusForbidden, Warning: mcptt.WarnCannotDecrypt, Cause: cause}
}
