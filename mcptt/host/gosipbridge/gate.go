package gosipbridge

import (
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

const (
	// maxUnsent bounds the bytes that wait for one slow peer, and maxUnsentToStranger is enough for a 403.
	maxUnsent           = 16 << 20
	maxUnsentToStranger = 16 << 10
	flushTimeout        = time.Second
)

// gate is the transport layer of one side.
type gate struct {
	siplayer.Gate
	layer *siplayer.Layer
	stack Stack
	addr  netip.AddrPort

	mu sync.Mutex
	// queues has an entry while a goroutine writes to that address. gosip dials and writes in the
	// caller's goroutine, and no call may wait for another's peer.
	queues map[netip.AddrPort]*queue
}

type queue struct {
	packets []siplayer.Packet
	unsent  int
}

// Addr implements siplayer.Sockets.
func (g *gate) Addr(t siphost.Transport) netip.AddrPort {
	if t != siphost.UDP && t != siphost.TCP {
		return netip.AddrPort{}
	}
	return g.addr
}

func (g *gate) receive(wire []byte, network, source string) {
	t, _ := siplayer.ReadTransport(network)
	from := siplayer.Path{Gate: &g.Gate, Hop: siphost.Hop{Addr: readSource(source), Transport: t}}
	if !g.Addr(t).IsValid() || !from.Hop.Addr.IsValid() {
		g.layer.Warn("a message came by neither UDP nor TCP", "transport", network, "from", source)
		return
	}
	if t == siphost.TCP {
		from.Conn = connection{g, from.Hop}
	}
	g.layer.Receive(from, wire)
}

// readSource allows for gosip leaving the brackets off an IPv6 address.
func readSource(source string) netip.AddrPort {
	i := max(strings.LastIndexByte(source, ':'), 0)
	ip, err := netip.ParseAddr(strings.Trim(source[:i], "[]"))
	port, portErr := strconv.ParseUint(strings.TrimPrefix(source[i:], ":"), 10, 16)
	if err != nil || portErr != nil {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip.Unmap(), uint16(port))
}

// connection is one of gosip's, which it finds by the remote address.
type connection struct {
	gate   *gate
	remote siphost.Hop
}

// Write implements siplayer.Conn.
func (c connection) Write(p siplayer.Packet) bool { return c.gate.enqueue(c.remote, p) }

// Send implements siplayer.Sockets.
func (g *gate) Send(to siphost.Hop, p siplayer.Packet) {
	if to.Transport == siphost.UDP {
		g.write(to, p)
	} else if !g.enqueue(to, p) {
		g.layer.Warn("cannot send", "to", to.Addr, "error", "too much unsent on this connection")
		p.Fail()
	}
}

func (g *gate) write(to siphost.Hop, p siplayer.Packet) {
	if err := g.stack.send(p.Wire, g.addr, to); err != nil {
		g.layer.Warn("cannot send", "to", to.Addr, "error", err)
		p.Fail()
	}
}

func (g *gate) enqueue(to siphost.Hop, p siplayer.Packet) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	q := g.queues[to.Addr]
	if q == nil {
		q = new(queue)
		g.queues[to.Addr] = q
		go g.drain(to, q)
	}
	if q.unsent > maxUnsent || q.unsent > maxUnsentToStranger && !g.Trusts(to.Addr) {
		return false
	}
	q.packets, q.unsent = append(q.packets, p), q.unsent+len(p.Wire)
	return true
}

func (g *gate) drain(to siphost.Hop, q *queue) {
	for {
		g.mu.Lock()
		batch := q.packets
		if *q = (queue{}); len(batch) == 0 {
			delete(g.queues, to.Addr)
			g.mu.Unlock()
			return
		}
		g.mu.Unlock()
		for _, p := range batch {
			g.write(to, p)
		}
	}
}

// flush gives the queues a moment. A write that gosip is stuck in ends when its layer is cancelled.
func (g *gate) flush() {
	for deadline := time.Now().Add(flushTimeout); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
		g.mu.Lock()
		left := len(g.queues)
		g.mu.Unlock()
		if left == 0 {
			return
		}
	}
}
