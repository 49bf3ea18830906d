package siplayer

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
)

var loopback = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}

// Sockets are how one side is reached.
type Sockets interface {
	// Addr is where we listen for a transport, or the zero value.
	Addr(siphost.Transport) netip.AddrPort
	// Send never blocks.
	Send(to siphost.Hop, p Packet)
}

// Conn is a connection that a message came on.
type Conn interface {
	// Write never blocks. It reports false, without failing p, if it can take no more.
	Write(p Packet) bool
}

// Packet is a message in wire form.
type Packet struct {
	Wire   []byte
	Failed func()
}

// Fail is to be called, at once or later, if the bytes were not written.
func (p Packet) Fail() {
	if p.Failed != nil {
		p.Failed()
	}
}

// Path is the way that a message came or goes.
type Path struct {
	Gate *Gate
	Hop  siphost.Hop
	// Conn is the connection that a request came on, which its responses prefer, or that of Flow.
	Conn Conn
	// Flow is set if Conn is the only way to its peer.
	Flow *Flow
}

// send never blocks. failed may be nil.
func (p Path) send(wire []byte, failed func()) {
	switch out := (Packet{wire, failed}); {
	case p.Conn != nil && p.Hop.Addr.IsValid():
		byHop := func() { p.Gate.Sockets.Send(p.Hop, out) }
		if !p.Conn.Write(Packet{wire, byHop}) {
			byHop()
		}
	case p.Hop.Addr.IsValid():
		p.Gate.Sockets.Send(p.Hop, out)
	case p.Conn == nil || !p.Conn.Write(out):
		out.Fail()
	}
}

func (p Path) losesMessages() bool { return p.Hop.Transport == siphost.UDP }

// Gate is one side: its sockets, whom they trust, and the hops that were configured for it.
// It must not change after Layer.Open.
type Gate struct {
	Side    node.Side
	Sockets Sockets
	// Trusted is loopback by default.
	Trusted []netip.Prefix
	Hops    []siphost.Peer
	// Advertise is our host in Via and Record-Route; by default the address of the sockets.
	Advertise string
	// Flows, which may be nil, take a request before any hop.
	Flows Flows

	recordsRoute bool
	configured   []*configured
}

// NextHop is the Hops of a gate to the SIP core.
func NextHop(hop siphost.Hop) []siphost.Peer {
	if !hop.Addr.IsValid() && hop.Name == "" {
		return nil
	}
	return []siphost.Peer{{Hop: hop}}
}

func (g *Gate) prepare() error {
	g.Trusted, g.Hops, g.Advertise = slices.Clone(g.Trusted), slices.Clone(g.Hops), strings.Trim(g.Advertise, "[]")
	if len(g.Trusted) == 0 {
		g.Trusted = loopback
	}
	if _, err := netip.ParseAddr(g.Advertise); err != nil && g.Advertise != "" && !sipsyntax.IsToken(g.Advertise) {
		return fmt.Errorf("%q is no host name or address to advertise", g.Advertise)
	}
	return nil
}

func (g *Gate) checkHop(hop siphost.Hop) error {
	switch t, known := ReadTransport(string(hop.Transport)); {
	case !known || t != hop.Transport:
		return fmt.Errorf("%q is not a transport", hop.Transport)
	case !g.Trusts(hop.Addr):
		return fmt.Errorf("%s is not among the trusted addresses, so its responses would be dropped", hop.Addr)
	case !g.listens(t):
		return fmt.Errorf("sending to %s by %s needs a listener for %[2]s, where requests can come back", hop.Addr, t)
	}
	return nil
}

// Trusts reports whether an address is believed.
func (g *Gate) Trusts(a netip.AddrPort) bool {
	return slices.ContainsFunc(g.Trusted, func(p netip.Prefix) bool { return p.Contains(a.Addr()) })
}

func (g *Gate) listens(t siphost.Transport) bool { return g.Sockets.Addr(t).IsValid() }

// sentBy is how others reach us by a transport.
func (g *Gate) sentBy(t siphost.Transport) string {
	addr := g.Sockets.Addr(t)
	if g.Advertise == "" {
		return addr.String()
	}
	return net.JoinHostPort(g.Advertise, strconv.Itoa(int(addr.Port())))
}

// URI is our address for a transport.
func (g *Gate) URI(t siphost.Transport) string { return uriOf(g.sentBy(t), t) }

func uriOf(hostPort string, t siphost.Transport) string {
	if t == siphost.UDP {
		return "sip:" + hostPort
	}
	return "sip:" + hostPort + ";transport=" + strings.ToLower(string(t))
}

var transports = []siphost.Transport{siphost.TCP, siphost.TLS, siphost.UDP}

// isOurs reports whether a host and port are ones that we advertise.
func (g *Gate) isOurs(hostPort string) bool {
	return slices.ContainsFunc(transports, func(t siphost.Transport) bool { return g.listens(t) && strings.EqualFold(hostPort, g.sentBy(t)) })
}

// ReadTransport reads a transport's name in any case.
func ReadTransport(name string) (t siphost.Transport, known bool) {
	t = siphost.Transport(strings.ToUpper(name))
	return t, slices.Contains(transports, t)
}
