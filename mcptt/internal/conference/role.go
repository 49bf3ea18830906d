package conference

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Role is the procedures that a function hands to a call. This package picks among them by the
// request, and knows none by name.
//
// Both functions have the first four, because our own users reach a call whichever of the two holds it.
type Role struct {
	// Originate takes a user's INVITE to Identities.Group, and Rejoin one to a session identity.
	Originate, Rejoin Procedure
	// Subscribe takes a first SUBSCRIBE.
	Subscribe Procedure
	// CallerWaits follows each event while the INVITE of a user who started the call is unanswered.
	CallerWaits func(*Focus) error
	// Partner is nil at the controlling function.
	Partner *PartnerRole
}

// PartnerRole is the procedures toward a partner that controls the call.
type PartnerRole struct {
	// Invite takes an INVITE or MESSAGE to Identities.NonControlling.
	Invite Procedure
	// Waits follows each event while that INVITE is unanswered. progress is the 18x that a member
	// has just sent, or nil.
	Waits func(f *Focus, progress *mcptt.Response) error
	// Acknowledged follows the partner's ACK of our first 200.
	Acknowledged func(f *Focus, partner *Party) error
}

// Procedure takes a request that would open a leg.
type Procedure func(*Focus, *mcptt.Request) error

func (f *Focus) onNewLeg(req *mcptt.Request) error {
	identities := &f.Run.Env.Identities
	switch {
	case req.Method == mcptt.MethodAck, req.Method == mcptt.MethodBye, req.Method == mcptt.MethodCancel:
		return f.Run.Stray(mcptt.Event{Request: req})
	case req.Method == mcptt.MethodSubscribe:
		return f.role.Subscribe(f, req)
	case f.role.Partner != nil && engine.Names(req.URI, identities.NonControlling):
		return f.role.Partner.Invite(f, req)
	case engine.Names(req.URI, identities.Group) && req.Method == mcptt.MethodMessage:
		return f.onMessage(req)
	case engine.Names(req.URI, identities.Group):
		return f.role.Originate(f, req)
	case !f.Live() && identities.Group == "":
		return engine.Missing("Identities.Group")
	}
	return f.role.Rejoin(f, req)
}
