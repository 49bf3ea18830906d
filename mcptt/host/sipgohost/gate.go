package sipgohost

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
)

// udpBuffer holds a burst, such as the answers of a large group. The system may grant less.
const udpBuffer = 4 << 20

// gate is the sockets of one side.
type gate struct {
	siplayer.Gate
	host *Host

	udp      *net.UDPConn
	tcp, tls *net.TCPListener
}

func (h *Host) openGate(l Listener, side node.Side, hops []siphost.Peer) (*gate, error) {
	g := &gate{host: h}
	g.Gate = siplayer.Gate{Side: side, Sockets: g, Trusted: l.Trusted, Hops: hops, Advertise: l.Advertise}
	if err := g.listen(l, h.config.TLS); err != nil {
		g.close()
		return nil, err
	}
	return g, nil
}

// Send implements siplayer.Sockets.
func (g *gate) Send(to siphost.Hop, p siplayer.Packet) {
	if to.Transport == siphost.UDP {
		if _, err := g.udp.WriteToUDPAddrPort(p.Wire, to.Addr); err != nil {
			g.host.layer.Warn("cannot send", "to", to.Addr, "error", err)
			p.Fail()
		}
	} else if s := g.host.streamTo(g, to); s == nil || !s.Write(p) {
		g.host.layer.Warn("cannot send", "to", to.Addr, "error", "too many connections, or too much unsent on this one")
		p.Fail()
	}
}

func (g *gate) listen(l Listener, tlsConfig *tls.Config) error {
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
		if g.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(g.Addr(siphost.TCP))); err == nil {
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
	case addr.Addr().IsUnspecified() && g.Advertise == "":
		return addr, fmt.Errorf("listening on %s needs an address to advertise", s)
	}
	return addr, nil
}

// Addr is where we listen for a transport, or the zero value.
func (g *gate) Addr(t siphost.Transport) netip.AddrPort {
	if t == siphost.TLS {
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
