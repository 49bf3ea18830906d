package node

import (
	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// IMS describes the SIP core, where that is an IMS core.
type IMS struct {
	// Operator is our inter-operator identifier in P-Charging-Vector; by default we give none.
	Operator string
	// WritesServedUser says that the core removes any P-Served-User of a client's. The field is then
	// believed even if it names none of the asserted identities; otherwise such a request gets 403.
	WritesServedUser bool
}

// heedServedUser makes the user whom the core says we serve the sender of a first request (RFC 5502).
func (n *Node) heedServedUser(in *inbound) *engine.Refusal {
	field := in.req.Header.Get("P-Served-User")
	if field == "" || in.side != Users || in.method == mcptt.MethodRegister {
		return nil
	}
	address, params := sipsyntax.Address(field)
	served := mcptt.URI(address)
	sessionCase, _ := sipsyntax.Param(params, "sescase")
	_, diverted := sipsyntax.Param(params, "orig-cdiv")
	switch {
	case sipsyntax.Is(sessionCase, "term"), n.roleOf(served) != "": // it names whom the request is for
		return nil
	case !served.Valid():
		return engine.Refuse("6", mcptt.StatusBadRequest, 0, "P-Served-User is not a URI")
	case diverted:
		return engine.Refuse("7", mcptt.StatusForbidden, 0, "the core has diverted this request, so the served user is not its sender")
	case !n.ims.WritesServedUser && !asserts(in.req.Header, served):
		return engine.Refuse("7", mcptt.StatusForbidden, 0, "P-Served-User names none of the asserted identities")
	}
	in.req = new(*in.req)
	in.req.Header = append(in.req.Header.Without("P-Asserted-Identity"), engine.Asserted(served))
	return nil
}

func asserts(h mcptt.Header, identity mcptt.URI) bool {
	for value := range h.Values("P-Asserted-Identity") {
		if address, _ := sipsyntax.Address(value); identity.Equal(mcptt.URI(address)) {
			return true
		}
	}
	return false
}
