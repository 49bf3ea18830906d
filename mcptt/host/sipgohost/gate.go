package sipgohost

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt/node"
)

var loopback = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}

// udpBuffer holds a burst, such as the answers of a large group. The system may grant less.
const udpBuffer = 4 << 20

// gate is the sockets of one side, whom they trust, and the hops that were configured for it.
type gate struct {
	side         node.Side
	trusted      []netip.Prefix
	hops         []Peer
	advertise    string
	recordsRoute bool
	// flows, which may be nil, take a request before any hop.
	flows flows

	udp      *net.UDPConn
	tcp, tls *net.TCPListener
}

func openGate(l Listener, side node.Side, hops []Peer, tlsConfig *tls.Config) (*gate, error) {
	g := &gate{side: side, trusted: slices.Clone(l.Trusted), hops: hops, advertise: strings.Trim(l.Advertise, "[]")}
	if len(g.trusted) == 0 {
		g.trusted = loopback
	}
	err := g.listen(l, tlsConfig)
	for i := 0; err == nil && i < len(hops); i++ {
		hops[i].Hop.Transport = cmp.Or(hops[i].Hop.Transport, UDP)
		err = g.checkHop(hops[i].Hop)
	}
	if err != nil {
		g.close()
		return nil, err
	}
	return g, nil
}

func (g *gate) listen(l Listener, tlsConfig *tls.Config) error {
	if _, err := netip.ParseAddr(g.advertise); err != nil && g.advertise != "" && !sipsyntax.IsToken(g.advertise) {
		return fmt.Errorf("%q is no host name or address to advertise", l.Advertise)
	}
	if l.TLSAddr != "" {
		if !canServe(tlsConfig) {
			return errors.New("listening for TLS needs a certificate")
		}
		addr, err := g.local(l.TLSAddr)
		if err != nil {
			return err
		}
		if g.tls, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr)); err != nil {
			return err
		}
	}
	if l.Addr == "" {
		return nil
	}
	addr, err := g.local(l.Addr)
	if err != nil {
		return err
	}
	// A port that was picked as free for TCP may be taken for UDP.
	for tries := 10; ; tries-- {
		if g.tcp, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr)); err != nil {
			return err
		}
		if g.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(g.addr(TCP))); err == nil {
			_ = g.udp.SetReadBuffer(udpBuffer)
			return nil
		}
		if _ = g.tcp.Close(); addr.Port() != 0 || tries == 0 {
			return err
		}
	}
}

func canServe(c *tls.Config) bool {
	return c != nil && (len(c.Certificates) > 0 || c.GetCertificate != nil || c.GetConfigForClient != nil)
}

func (g *gate) local(s string) (netip.AddrPort, error) {
	addr, err := netip.ParseAddrPort(s)
	switch {
	case err != nil:
		return addr, fmt.Errorf("cannot listen on %q: it must be an IP address and a port", s)
	case addr.Addr().IsUnspecified() && g.advertise == "":
		return addr, fmt.Errorf("listening on %s needs an address to advertise", s)
	}
	return addr, nil
}

func (g *gate) checkHop(hop Hop) error {
	switch t, known := readTransport(string(hop.Transport)); {
	case !known || t != hop.Transport:
		return fmt.Errorf("%q is not a transport", hop.Transport)
	case !g.trusts(hop.Addr):
		return fmt.Errorf("%s is not among the trusted addresses, so its responses would be dropped", hop.Addr)
	case !g.addr(t).IsValid():
		return fmt.Errorf("sending to %s by %s needs a listener for %[2]s, where requests can come back", hop.Addr, t)
	}
	return nil
}

func (g *gate) trusts(a netip.AddrPort) bool {
	return slices.ContainsFunc(g.trusted, func(p netip.Prefix) bool { return p.Contains(a.Addr()) })
}

// addr is where we listen for a transport, or the zero value.
func (g *gate) addr(t Transport) netip.AddrPort {
	if t == TLS {
		return addrOf(g.tls)
	}
	return addrOf(g.tcp)
}

func addrOf(l *net.TCPListener) netip.AddrPort {
	if l == nil {
		return netip.AddrPort{}
	}
	return plain(l.Addr().(*net.TCPAddr).AddrPort())
}

// sentBy is how others reach us by a transport.
func (g *gate) sentBy(t Transport) string {
	addr := g.addr(t)
	if g.advertise == "" {
		return addr.String()
	}
	return net.JoinHostPort(g.advertise, strconv.Itoa(int(addr.Port())))
}

func (g *gate) uri(t Transport) string {
	if t == UDP {
		return "sip:" + g.sentBy(t)
	}
	return "sip:" + g.sentBy(t) + ";transport=" + lower(t)
}

// isOurs reports whether a host and port are ones that we advertise.
func (g *gate) isOurs(hostPort string) bool {
	return g.tcp != nil && strings.EqualFold(hostPort, g.sentBy(TCP)) || g.tls != nil && strings.EqualFold(hostPort, g.sentBy(TLS))
}

func (g *gate) close() {
	if g.udp != nil {
		_ = g.udp.Close()
	}
	for _, l := range [...]*net.TCPListener{g.tcp, g.tls} {
		if l != nil {
			_ = l.Close()
		}
	}
}
