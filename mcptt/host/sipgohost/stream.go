package sipgohost

import (
	"net"
	"net/netip"
	"sync"
	"time"
)

const (
	// maxStreams bounds the trusted connections, and those of radios apart from them.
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
	// stream is the connection that a request came on, which its responses prefer, or the flow that it goes by.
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
	// sentBy is our name on a flow, radio is set if it is a radio's, and pongs if it is an uplink.
	sentBy string
	radio  *radio
	pongs  chan struct{}

	mu       sync.Mutex
	conn     net.Conn
	queue    []packet
	unsent   int
	closed   bool
	awaiting map[*clientTx]struct{}
}

func newStream(key streamKey) *stream {
	return &stream{streamKey: key, trusted: key.gate.trusts(key.addr), wake: make(chan struct{}, 1)}
}

func (s *stream) isShut() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.closed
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

func (s *stream) signal() { signal(s.wake) }

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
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
