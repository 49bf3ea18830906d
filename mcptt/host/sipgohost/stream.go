package sipgohost

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	maxStreams = 4096
	// Strangers get a few connections and little time of their own, enough for a 403.
	maxUntrustedStreams = 64
	untrustedLifetime   = 5 * time.Second

	dialTimeout = 5 * time.Second
	// ioTimeout bounds a TLS handshake, one write, and the reading of one message once begun.
	ioTimeout = 30 * time.Second
	// closeTimeout is how long a connection that is being closed has for its last write.
	closeTimeout = time.Second
	// maxUnsent bounds the bytes that wait for one slow peer.
	maxUnsent  = 16 << 20
	readBuffer = 16 << 10
)

// path is the way that a message came or goes.
type path struct {
	gate *gate
	hop  Hop
	// stream is the connection that a request came on, which its responses prefer.
	stream *stream
}

// send never blocks. failed, which may be nil, is called at once or later if the bytes were not written.
func (h *Host) send(p path, wire []byte, failed func()) {
	out := packet{wire, failed}
	switch {
	case p.stream != nil && p.stream.write(out):
	case !p.hop.Addr.IsValid():
		out.fail()
	case p.hop.Transport == UDP:
		if _, err := p.gate.udp.WriteToUDPAddrPort(wire, p.hop.Addr); err != nil {
			h.warn("cannot send", "to", p.hop.Addr, "error", err)
			out.fail()
		}
	default:
		if s := h.streamTo(p.gate, p.hop); s == nil || !s.write(out) {
			h.warn("cannot send", "to", p.hop.Addr, "error", "too many connections, or too much unsent on this one")
			out.fail()
		}
	}
}

type packet struct {
	wire   []byte
	failed func()
}

func (p packet) fail() {
	if p.failed != nil {
		p.failed()
	}
}

// streamKey includes the gate, so that a connection never serves both sides.
type streamKey struct {
	gate      *gate
	transport Transport
	addr      netip.AddrPort
}

// stream is a TCP or TLS connection with a queue, so that nobody waits for its peer.
type stream struct {
	streamKey
	trusted bool
	wake    chan struct{}

	mu     sync.Mutex
	conn   net.Conn
	queue  []packet
	unsent int
	closed bool
}

func (s *stream) write(p packet) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.unsent > maxUnsent {
		return false
	}
	s.queue, s.unsent = append(s.queue, p), s.unsent+len(p.wire)
	s.signal()
	return true
}

func (s *stream) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// shut takes no more, and lets the writer finish.
func (s *stream) shut() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed = true; s.conn != nil {
		_ = s.conn.SetWriteDeadline(time.Now().Add(closeTimeout))
	}
	s.signal()
}

// take returns what is queued, and whether that is the last. It sets the deadline for writing it.
func (s *stream) take(conn net.Conn) (batch []packet, last bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	timeout := ioTimeout
	if s.closed {
		timeout = closeTimeout
	}
	if s.conn = conn; conn != nil {
		_ = conn.SetWriteDeadline(time.Now().Add(timeout))
	}
	batch, s.queue, s.unsent = s.queue, nil, 0
	return batch, s.closed
}

// streams are a host's connections.
type streams struct {
	mu  sync.Mutex
	all map[*stream]struct{}
	// reusable are those that may carry a new request.
	reusable  map[streamKey]*stream
	untrusted int
	closed    bool
}

// add returns nil if there is no room. The caller holds mu.
func (t *streams) add(key streamKey, reusable bool) *stream {
	s := &stream{streamKey: key, trusted: key.gate.trusts(key.addr), wake: make(chan struct{}, 1)}
	if t.closed || s.trusted && len(t.all)-t.untrusted >= maxStreams || !s.trusted && t.untrusted >= maxUntrustedStreams {
		return nil
	}
	if t.all == nil {
		t.all, t.reusable = map[*stream]struct{}{}, map[streamKey]*stream{}
	}
	if t.all[s] = struct{}{}; !s.trusted {
		t.untrusted++
	} else if reusable {
		t.reusable[key] = s
	}
	return s
}

// retire keeps new requests off a connection, and then shuts it.
func (t *streams) retire(s *stream) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.reusable[s.streamKey] == s {
		delete(t.reusable, s.streamKey)
	}
	s.shut()
}

// remove forgets a connection, and fails what it has not written.
func (t *streams) remove(s *stream) {
	t.retire(s)
	unwritten, _ := s.take(nil)
	for _, p := range unwritten {
		p.fail()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if delete(t.all, s); !s.trusted {
		t.untrusted--
	}
}

func (t *streams) len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.all)
}

func (t *streams) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.closed = true
	for s := range t.all {
		s.shut()
	}
}

// streamTo returns the connection to a hop, which may still be connecting.
func (h *Host) streamTo(g *gate, hop Hop) *stream {
	h.streams.mu.Lock()
	defer h.streams.mu.Unlock()
	key := streamKey{g, hop.Transport, hop.Addr}
	s := h.streams.reusable[key]
	if s != nil {
		return s
	}
	if s = h.streams.add(key, true); s != nil {
		h.running.Go(func() {
			defer h.streams.remove(s)
			conn, err := h.dial(g, hop)
			if err != nil {
				h.warn("cannot connect", "to", hop.Addr, "error", err)
				return
			}
			h.serve(s, conn)
		})
	}
	return s
}

func (h *Host) dial(g *gate, hop Hop) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: dialTimeout}
	// The peer trusts us by the address that we listen on.
	if ip := g.addr(hop.Transport).Addr(); !ip.IsUnspecified() && ip.Is4() == hop.Addr.Addr().Is4() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))
	}
	if hop.Transport != TLS {
		return dialer.DialContext(h.ctx, "tcp", hop.Addr.String())
	}
	config := h.config.TLS.Clone()
	// A configured hop keeps its name when a route names it by address.
	for _, p := range g.hops {
		if p.Hop.Addr == hop.Addr {
			config.ServerName = cmp.Or(p.Hop.ServerName, config.ServerName)
		}
	}
	return (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext(h.ctx, "tcp", hop.Addr.String())
}

func (h *Host) accept(g *gate, l *net.TCPListener, t Transport) {
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors, most likely
			h.warn("cannot accept a connection", "error", err)
			time.Sleep(tickInterval)
			continue
		}
		h.streams.mu.Lock()
		// Whoever connects to us by TLS has not shown the certificate that we would ask of a hop.
		s := h.streams.add(streamKey{g, t, plain(conn.RemoteAddr().(*net.TCPAddr).AddrPort())}, t == TCP)
		h.streams.mu.Unlock()
		if s == nil {
			h.warn("too many connections", "from", conn.RemoteAddr())
			_ = conn.Close()
			continue
		}
		h.running.Go(func() { h.serveAccepted(s, conn) })
	}
}

func (h *Host) serveAccepted(s *stream, conn net.Conn) {
	defer h.streams.remove(s)
	if !s.trusted {
		raw := conn
		defer time.AfterFunc(untrustedLifetime, func() { _ = raw.Close() }).Stop()
	}
	if s.transport == TLS {
		secure := tls.Server(conn, h.config.TLS)
		ctx, cancel := context.WithTimeout(h.ctx, ioTimeout)
		defer cancel()
		if err := secure.HandshakeContext(ctx); err != nil {
			h.warn("TLS handshake failed", "from", s.addr, "error", err)
			_ = conn.Close()
			return
		}
		conn = secure
	}
	h.serve(s, conn)
}

// serve writes a connection's queue, and reads it in another goroutine, until either fails.
func (h *Host) serve(s *stream, conn net.Conn) {
	defer conn.Close()
	h.running.Go(func() {
		defer h.streams.retire(s)
		h.readStream(s, conn)
	})
	w := bufio.NewWriterSize(conn, readBuffer)
	for range s.wake {
		batch, last := s.take(conn)
		for _, p := range batch {
			_, _ = w.Write(p.wire) // Flush has the error
		}
		if err := w.Flush(); err != nil {
			h.warn("cannot send", "to", s.addr, "error", err)
			for _, p := range batch {
				p.fail()
			}
			return
		}
		if last {
			return
		}
	}
}
