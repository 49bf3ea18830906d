package sipgohost

import (
	"fmt"
	"net"
	"net/netip"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// These types mirror those of package siphost. They are not aliases, because a type that moves to
// another package counts as a break of the API.

// Transport is a SIP transport, spelt as in Via.
type Transport string

// The transports.
const (
	UDP Transport = "UDP"
	TCP Transport = "TCP"
	TLS Transport = "TLS"
)

// Hop is somewhere to send requests: an Addr or a Name. [siphost.Hop] describes the fields.
type Hop struct {
	Addr       netip.AddrPort
	Transport  Transport
	ServerName string
	Name       string
}

func (h Hop) shared() siphost.Hop {
	return siphost.Hop{Addr: h.Addr, Name: h.Name, Transport: siphost.Transport(h.Transport), ServerName: h.ServerName}
}

// Peer is another MCPTT server.
type Peer struct {
	// Identity is a service identity, and covers the session identities made from it.
	// Empty matches every request.
	Identity mcptt.URI
	Hop      Hop
}

func sharedPeers(peers []Peer) (shared []siphost.Peer) {
	for _, p := range peers {
		shared = append(shared, siphost.Peer{Identity: p.Identity, Hop: p.Hop.shared()})
	}
	return shared
}

// ParseNamedHop is [siphost.ParseHop]: a name needs no port, and the Host follows it in DNS.
func ParseNamedHop(s string) (Hop, error) {
	hop, err := siphost.ParseHop(s)
	return Hop{Addr: hop.Addr, Name: hop.Name, Transport: Transport(hop.Transport)}, err
}

// ParseHop reads "host:port", with "udp:", "tcp:" or "tls:" before it if wanted.
// A host name is looked up now, once: see [ParseNamedHop].
func ParseHop(s string) (Hop, error) {
	transport, address := cutTransport(s, siphost.UDP)
	hop := Hop{Transport: Transport(transport)}
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return Hop{}, fmt.Errorf("sipgohost: %w", err)
	}
	if hop.Addr = plain(resolved.AddrPort()); !hop.Addr.IsValid() || hop.Addr.Port() == 0 {
		return Hop{}, fmt.Errorf("sipgohost: %q needs both a host and a port", s)
	}
	hop.ServerName, _, _ = net.SplitHostPort(address)
	return hop, nil
}

func cutTransport(s string, unless siphost.Transport) (t siphost.Transport, address string) {
	name, rest, _ := strings.Cut(s, ":")
	if t, known := siplayer.ReadTransport(name); known && strings.Contains(rest, ":") {
		return t, rest
	}
	return unless, s
}

// plain writes an IPv4 address as one, so that it matches IPv4 prefixes.
func plain(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
