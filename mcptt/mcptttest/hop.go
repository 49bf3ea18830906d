package mcptttest

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

// Fate is what happens to an intercepted message.
type Fate int

// The fates.
const (
	Deliver Fate = iota
	// Drop loses the message for good.
	Drop
	// Hold keeps it until [Network.Release].
	Hold
)

// Hop is a message, or a control message of the media plane, on its way.
type Hop struct {
	// From is a user's name or a role.
	From    string
	Message mcptt.Message
	Control *mcptt.Control
	// Cause is the decision that sent it.
	Cause mcptt.Decision

	from, to *party
	out      node.Outbound
}

// Is reports whether the hop is a request with this method.
func (h *Hop) Is(method mcptt.Method) bool {
	req, ok := h.Message.(*mcptt.Request)
	return ok && req.Method == method
}

// Answers reports whether the hop is a response with this status to a request with this method.
func (h *Hop) Answers(method mcptt.Method, status mcptt.Status) bool {
	resp, ok := h.Message.(*mcptt.Response)
	return ok && resp.Method == method && resp.Status == status
}

// side is where the hop comes from, as its receiver's host would tell.
func (h *Hop) side() node.Side {
	switch {
	case h.from == h.to:
		return node.Self
	case h.from.phone != nil:
		return node.Users
	}
	return node.Servers
}

// limits are those that its receiver's host would read the hop with.
func (h *Hop) limits() mcptt.Limits {
	if h.side() == node.Self {
		return mcptt.Limits{}
	}
	return h.to.receiver.Limits(mcptt.Limits{})
}
