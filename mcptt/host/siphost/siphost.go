// Package siphost has what does not depend on a host's SIP stack: where it sends, how it looks
// names up, and what it counts.
package siphost

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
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

// Hop is somewhere to send requests: an Addr or a Name.
type Hop struct {
	Addr netip.AddrPort
	// Name is a host name, with a port if wanted. It is resolved as RFC 3263 says when the host
	// starts, every 30 seconds, and after a failure. Only its trusted addresses are used.
	Name string
	// Transport is by default what DNS says of Name, or else UDP. A request of more than 1,300
	// bytes goes by TCP in place of UDP, and by UDP after all if that fails.
	Transport Transport
	// ServerName is what a TLS certificate must name; by default the host of Name, or the IP address.
	ServerName string
}

// ParseHop reads "host" or "host:port", with "udp:", "tcp:" or "tls:" before it if wanted.
// It looks nothing up. An IP address needs its port.
func ParseHop(s string) (Hop, error) {
	var hop Hop
	address := s
	if prefix, rest, found := strings.Cut(s, ":"); found {
		if t := Transport(strings.ToUpper(prefix)); t == UDP || t == TCP || t == TLS {
			hop.Transport, address = t, rest
		}
	}
	if addr, err := netip.ParseAddrPort(address); err == nil && addr.Port() != 0 {
		hop.Addr = netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
		return hop, nil
	}
	name, port, hasPort := strings.Cut(address, ":")
	number, err := strconv.ParseUint(port, 10, 16)
	if hasPort && (err != nil || number == 0) || !sipsyntax.IsToken(name) || strings.Trim(name, "0123456789.") == "" {
		return Hop{}, fmt.Errorf("siphost: %q is neither a host name nor an IP address and port", s)
	}
	hop.Name = address
	return hop, nil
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
