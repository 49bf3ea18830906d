package node

import "github.com/mcptt-go/engines/mcptt"

// Side is where a message comes from or goes to. Only the host can tell where one came from,
// and all that a message asserts is believed on its word (RFC 3325).
type Side string

// The sides.
const (
	// Untrusted is anywhere else. Its requests get 403, and its responses are dropped.
	Untrusted Side = ""
	// Users is the SIP core, acting for clients. P-Asserted-Identity is believed, and first
	// requests reach only the originating role.
	Users Side = "users"
	// Servers are other MCPTT functions inside the trust domain. For a [Client], it is the network.
	Servers Side = "servers"
	// Self is another role of the same node. The host gives such a message straight back to Receive.
	Self Side = "self"
)

// Result is what a node did with one message, timer or command. The store has it already.
type Result struct {
	// Role is empty if the node decided by itself, and Call if no call was touched.
	Role Role
	Call mcptt.CallID
	// Trace is the same in every role that a call passes, where Call is one role's. In a group call
	// each caller who joins has their own. A client has none.
	Trace TraceID
	// Decision explains the result. Of its instructions, only Notices are left for the host.
	Decision mcptt.Decision
	// Send is to be transmitted in order. Where the event has changed other calls too, as a log-off
	// does, their messages follow its own; Config.Observe gets those in Results of their own instead.
	Send []Outbound
}

// matters is false for an event that meant nothing.
func (r *Result) matters() bool {
	return r.Decision.Clause != "" || len(r.Send) > 0 || len(r.Decision.Notices) > 0
}

// Outbound is a Message or a Control.
type Outbound struct {
	// Message is complete, but for a request's Via. Its header belongs to the host.
	Message mcptt.Message
	// Control goes to the media plane, at the Call and Leg that it names: a server's to a client
	// ([Client.ReceiveControl]), and a client's acknowledgement back ([Node.ReceiveControl]).
	Control *mcptt.Control
	// To says which way it goes. For a response it is where the request came from.
	To Side
	// SIPCallID is the Call-ID of the message, or of the pre-established session for a Control.
	SIPCallID mcptt.SIPCallID
	// Trace is that of the request which this leg follows from, and so ties a leg that we open to
	// the one that came in.
	Trace TraceID
}
