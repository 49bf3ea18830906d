// Package rawsip is the other end in tests of sipgohost and the example server: bare sockets on
// loopback, which send only what a test says and record all that arrives.
package rawsip

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

// Patience is how long a test waits for something that must happen.
const Patience = 15 * time.Second

// Peer listens on one port, and sends by one transport.
type Peer struct {
	Addr      netip.AddrPort
	Transport string

	t        testing.TB
	tls      *tls.Config
	udp      *net.UDPConn
	listener net.Listener

	mu       sync.Mutex
	dialled  map[netip.AddrPort]net.Conn
	conns    []net.Conn
	received []*Got
}

// Got is a message that arrived.
type Got struct {
	Wire      []byte
	Transport string
	// Name is a request's method, or a response's status and method: "200 BYE".
	Name     string
	Header   mcptt.Header
	Request  *mcptt.Request
	Response *mcptt.Response

	back  func([]byte)
	taken bool
}

// New listens for UDP and TCP on 127.0.0.1.
func New(t testing.TB, transport string) *Peer { return At(t, "127.0.0.1", transport, nil) }

// At listens on another loopback address, and for TLS in place of TCP if config is set.
func At(t testing.TB, ip, transport string, config *tls.Config) *Peer {
	t.Helper()
	p := &Peer{Transport: transport, t: t, tls: config, dialled: map[netip.AddrPort]net.Conn{}}
	var l net.Listener
	for p.udp == nil {
		var err error
		if l, err = net.Listen("tcp", net.JoinHostPort(ip, "0")); err != nil && ip != "127.0.0.1" {
			t.Skipf("this system has no %s: %v", ip, err)
		}
		require.NoError(t, err)
		p.Addr = netip.MustParseAddrPort(l.Addr().String())
		if p.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(p.Addr)); err != nil {
			_ = l.Close()
		}
	}
	if config != nil {
		l = tls.NewListener(l, config)
	}
	p.listener = l
	t.Cleanup(func() {
		_, _ = l.Close(), p.udp.Close()
		p.HangUp()
	})
	go p.readDatagrams()
	go func() {
		for conn, err := l.Accept(); err == nil; conn, err = l.Accept() {
			p.watch(conn)
		}
	}()
	return p
}

func (p *Peer) readDatagrams() {
	buf := make([]byte, 1<<16)
	for {
		n, from, err := p.udp.ReadFromUDPAddrPort(buf)
		if err != nil {
			return
		}
		p.record(bytes.Clone(buf[:n]), "UDP", func(wire []byte) { _, _ = p.udp.WriteToUDPAddrPort(wire, from) })
	}
}

var contentLength = regexp.MustCompile(`\r\nContent-Length: *(\d+)\r\n`)

func (p *Peer) watch(conn net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.conns = append(p.conns, conn)
	transport := "TCP"
	if p.tls != nil {
		transport = "TLS"
	}
	go func() {
		r := bufio.NewReader(conn)
		var head []byte
		for {
			line, err := r.ReadBytes('\n')
			if err != nil {
				p.record(nil, transport, nil)
				return
			}
			if head = append(head, line...); len(line) > 2 {
				continue
			}
			var body []byte
			if m := contentLength.FindSubmatch(head); m != nil {
				n, _ := strconv.Atoi(string(m[1]))
				body = make([]byte, n)
				_, _ = io.ReadFull(r, body)
			}
			p.record(append(head, body...), transport, func(wire []byte) { _, _ = conn.Write(wire) })
			head = nil
		}
	}()
}

// record names the end of a connection "closed", and a lone line end "pong".
func (p *Peer) record(wire []byte, transport string, back func([]byte)) {
	g := &Got{Wire: wire, Transport: transport, back: back, Name: "unreadable"}
	m, _ := mcptt.Parse(wire)
	switch m := m.(type) {
	case *mcptt.Request:
		g.Name, g.Header, g.Request = string(m.Method), m.Header, m
	case *mcptt.Response:
		g.Name, g.Header, g.Response = fmt.Sprintf("%d %s", m.Status, m.Method), m.Header, m
	default:
		if wire == nil {
			g.Name = "closed"
		} else if string(wire) == "\r\n" {
			g.Name = "pong"
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.received = append(p.received, g)
}

// RefuseTCP leaves the peer with UDP only.
func (p *Peer) RefuseTCP() { _ = p.listener.Close() }

// HangUp closes every connection.
func (p *Peer) HangUp() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		_ = conn.Close()
	}
	clear(p.dialled)
}

// Send sends messages in one write on a connection, or as one datagram each.
func (p *Peer) Send(to netip.AddrPort, messages ...mcptt.Message) {
	p.t.Helper()
	var wire []byte
	for i, m := range messages {
		if wire = m.AppendTo(wire); p.Transport == "UDP" || i == len(messages)-1 {
			p.Write(to, wire)
			wire = nil
		}
	}
}

// Write sends any bytes.
func (p *Peer) Write(to netip.AddrPort, wire []byte) {
	p.t.Helper()
	if p.Transport == "UDP" {
		_, err := p.udp.WriteToUDPAddrPort(wire, to)
		require.NoError(p.t, err)
		return
	}
	p.mu.Lock()
	conn := p.dialled[to]
	p.mu.Unlock()
	if conn == nil {
		var err error
		dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: p.Addr.Addr().AsSlice()}}
		if p.tls != nil {
			conn, err = tls.DialWithDialer(dialer, "tcp", to.String(), p.tls)
		} else {
			conn, err = dialer.Dial("tcp", to.String())
		}
		require.NoError(p.t, err)
		p.watch(conn)
		p.mu.Lock()
		p.dialled[to] = conn
		p.mu.Unlock()
	}
	_, err := conn.Write(wire)
	require.NoError(p.t, err)
}

// Back sends a message the way that this one came.
func (g *Got) Back(m mcptt.Message) { g.back(m.AppendTo(nil)) }

// Expect waits for the first message with one of these names that no earlier Expect has returned.
func (p *Peer) Expect(names ...string) *Got {
	p.t.Helper()
	return p.await(names, func(g *Got) bool { return slices.Contains(names, g.Name) })
}

// Final waits for the final response to a request.
func (p *Peer) Final(req *mcptt.Request) *Got {
	p.t.Helper()
	return p.await("a final response to "+req.Method, func(g *Got) bool {
		return g.Response != nil && !g.Response.Status.Provisional() &&
			g.Header.Get("Call-ID") == req.Header.Get("Call-ID") && g.Header.Get("CSeq") == req.Header.Get("CSeq")
	})
}

func (p *Peer) await(what any, match func(*Got) bool) *Got {
	p.t.Helper()
	for deadline := time.Now().Add(Patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		for _, g := range p.All() {
			if !g.taken && match(g) {
				g.taken = true
				return g
			}
		}
	}
	p.t.Fatalf("waited in vain for %v; got %q", what, p.Names())
	return nil
}

// All returns everything that has arrived, in order.
func (p *Peer) All() []*Got {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clip(p.received)
}

// Names returns the names of All.
func (p *Peer) Names() (names []string) {
	for _, g := range p.All() {
		names = append(names, g.Name)
	}
	return names
}

// Count says how many messages with this name have arrived.
func (p *Peer) Count(name string) int {
	return len(slices.DeleteFunc(p.Names(), func(n string) bool { return n != name }))
}

// FreeAddr returns a loopback address whose port was free just now, for a stack that cannot pick its own.
func FreeAddr(t testing.TB) netip.AddrPort {
	t.Helper()
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IP{127, 0, 0, 1}})
	require.NoError(t, err)
	require.NoError(t, conn.Close())
	return netip.MustParseAddrPort(conn.LocalAddr().String())
}
