package sipgohost

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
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

// streamKey includes the gate, so that a connection never serves both sides.
type streamKey struct {
	gate      *gate
	transport siphost.Transport
	addr      netip.AddrPort
}

// stream is a TCP or TLS connection with a queue, so that nobody waits for its peer.
type stream struct {
	streamKey
	trusted bool
	wake    chan struct{}
	// flow is set on a radio's connection, with radio, and on an uplink, with pongs.
	flow  *siplayer.Flow
	radio *radio
	pongs chan struct{}

	mu     sync.Mutex
	conn   net.Conn
	queue  []siplayer.Packet
	unsent int
	closed bool
}

func newStream(key streamKey) *stream {
	return &stream{streamKey: key, trusted: key.gate.Trusts(key.addr), wake: make(chan struct{}, 1)}
}

func (s *stream) isRadio() bool { return s.radio != nil }

// path leads over this connection and nowhere else.
func (s *stream) path() siplayer.Path {
	return siplayer.Path{Gate: &s.gate.Gate, Hop: siphost.Hop{Transport: s.transport}, Conn: s, Flow: s.flow}
}

func (s *stream) isShut() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.closed
}

// Write implements siplayer.Conn.
func (s *stream) Write(p siplayer.Packet) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.unsent > maxUnsent {
		return false
	}
	s.queue, s.unsent = append(s.queue, p), s.unsent+len(p.Wire)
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
func (s *stream) take(conn net.Conn) (batch []siplayer.Packet, last bool) {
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
