// Package siphost has the types that the hosts for sipgo and gosip share: where a host sends, and
// what it counts.
package siphost

import (
	"net/netip"

	"github.com/mcptt-go/engines/mcptt"
)

// Transport is a SIP transport, spelt as in Via.
type Transport string

// The transports.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
	TLS Transport = "TLS"
)

// Hop is somewhere to send requests.
type Hop struct {
	Addr netip.AddrPort
	// Transport is UDP by default. A request of more than 1,300 bytes then goes by TCP, and by
	// UDP after all if that fails.
	Transport Transport
	// ServerName is what a TLS certificate must name; by default the IP address.
	ServerName string
}

// Peer is another MCPTT server.
type Peer struct {
	// Identity is a service identity, and covers the session identities made from it.
	// Empty matches every request.
	Identity mcptt.URI
	Hop      Hop
}

// Stats is what a host holds, and what it has turned away.
type Stats struct {
	// Transactions include those kept only to absorb retransmissions.
	Transactions int
	// Pending are the transactions that still wait for a final response, or for the ACK of a 2xx.
	Pending int
	// Queued is the work that waits or runs, roughly in messages.
	Queued int
	// Connections are the TCP and TLS connections, where the host has its own.
	Connections int
	// Malformed counts the messages that could not be read, and Shed those turned away for
	// overload or while draining.
	Malformed, Shed uint64
}
