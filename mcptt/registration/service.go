package registration

import (
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// siblings are the services whose requests look just like MCPTT's, and come to the same identity.
var siblings = []string{"mcvideo", "mcdata"}

// forMCPTT refuses a request that names another service in a place where it does not also name
// ours. One that names no service at all is taken to be ours.
func (r *request) forMCPTT(step mcptt.Step) error {
	where := otherServiceIn(r.req)
	if where == "" {
		return nil
	}
	refusal := engine.Refuse(step, mcptt.StatusForbidden, 0, where+" is for another service than MCPTT")
	refusal.Header = mcptt.Header{engine.WarningField(r.Env.Host, refusal.Reason)}
	return refusal
}

func otherServiceIn(req *mcptt.Request) string {
	for _, field := range []string{"P-Asserted-Service", "P-Preferred-Service"} {
		if req.Header.Get(field) != "" && !req.Header.Has(field, mcptt.ICSI) {
			return field
		}
	}
	if tags := req.Header.AcceptContact(); !tags.MCPTT && !tags.ICSI && slices.ContainsFunc(slices.Collect(req.Header.Values("Accept-Contact")), namesSibling) {
		return "Accept-Contact"
	}
	body := &req.Body
	if body.Info == nil && slices.ContainsFunc(body.Other, func(p mime.Part) bool { return namesSibling(string(p.Type)) }) {
		return "the body"
	}
	// Beside mcptt-info, a namespace that we do not know is a vendor's extension.
	if doc := body.Presence; doc != nil && doc.OtherNamespace != "" && (body.Info == nil || namesSibling(doc.OtherNamespace)) {
		return "the PIDF document"
	}
	return ""
}

func namesSibling(text string) bool {
	text = strings.ToLower(text)
	return slices.ContainsFunc(siblings, func(service string) bool { return strings.Contains(text, service) })
}
