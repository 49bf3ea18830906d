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

	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// acceptPause is the wait after a listener has failed.
const acceptPause = 100 * time.Millisecond

// streams are a host's connections.
type streams struct {
	mu  sync.Mutex
	all map[*stream]struct{}
	// reusable are those that may carry a new request.
	reusable map[streamKey]*stream
	counts   [pools]int
	closed   bool
}

// pool is a kind of connection with a limit of its own, so that no kind can crowd out another.
type pool int

const (
	trustedPool pool = iota
	strangerPool
	radioPool
	pools
)

var poolSizes = [pools]int{trustedPool: maxStreams, strangerPool: maxUntrustedStreams, radioPool: maxStreams}

func (s *stream) pool() pool {
	switch {
	case s.isRadio():
		return radioPool
	case s.trusted:
		return trustedPool
	}
	return strangerPool
}

// add returns s, or nil if there is no room.
func (t *streams) add(s *stream, reusable bool) *stream {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.addLocked(s, reusable)
}

func (t *streams) addLocked(s *stream, reusable bool) *stream {
	if t.closed || t.counts[s.pool()] >= poolSizes[s.pool()] {
		return nil
	}
	if t.all == nil {
		t.all, t.reusable = map[*stream]struct{}{}, map[streamKey]*stream{}
	}
	t.counts[s.pool()]++
	if t.all[s] = struct{}{}; s.trusted && reusable {
		t.reusable[s.streamKey] = s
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
		p.Fail()
	}
	if s.flow != nil {
		s.flow.End()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if _, added := t.all[s]; added {
		delete(t.all, s)
		t.counts[s.pool()]--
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
func (h *Host) streamTo(g *gate, hop siphost.Hop) *stream {
	h.streams.mu.Lock()
	defer h.streams.mu.Unlock()
	key := streamKey{g, hop.Transport, hop.Addr}
	s := h.streams.reusable[key]
	if s != nil {
		return s
	}
	if s = h.streams.addLocked(newStream(key), true); s != nil {
		h.running.Go(func() {
			defer h.streams.remove(s)
			conn, err := h.dial(g, hop)
			if err != nil {
				h.layer.Warn("cannot connect", "to", hop.Addr, "error", err)
				return
			}
			h.serve(s, conn)
		})
	}
	return s
}

func (h *Host) dial(g *gate, hop siphost.Hop) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: dialTimeout}
	// The peer trusts us by the address that we listen on.
	if ip := g.Addr(hop.Transport).Addr(); !ip.IsUnspecified() && ip.Is4() == hop.Addr.Addr().Is4() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))
	}
	if hop.Transport != siphost.TLS {
		return dialer.DialContext(h.layer.Context(), "tcp", hop.Addr.String())
	}
	config := h.config.TLS.Clone()
	// A configured hop keeps its name when a route names it by address.
	config.ServerName = cmp.Or(g.ServerName(hop.Addr), config.ServerName)
	return (&tls.Dialer{NetDialer: dialer, Config: config}).DialContext(h.layer.Context(), "tcp", hop.Addr.String())
}

func remoteOf(conn net.Conn) netip.AddrPort {
	return plain(conn.RemoteAddr().(*net.TCPAddr).AddrPort())
}

func (h *Host) acceptAt(g *gate, l *net.TCPListener, t siphost.Transport) {
	h.accept(l, func(conn net.Conn) *stream {
		// Whoever connects to us by TLS has not shown the certificate that we would ask of a hop.
		return h.streams.add(newStream(streamKey{g, t, remoteOf(conn)}), t == siphost.TCP)
	})
}

// accept serves each connection that add has room for.
func (h *Host) accept(l *net.TCPListener, add func(net.Conn) *stream) {
	for {
		conn, err := l.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil { // out of descriptors, most likely
			h.layer.Warn("cannot accept a connection", "error", err)
			time.Sleep(acceptPause)
			continue
		}
		s := add(conn)
		if s == nil {
			h.layer.Warn("too many connections", "from", conn.RemoteAddr())
			_ = conn.Close()
			continue
		}
		h.running.Go(func() { h.serveAccepted(s, conn) })
	}
}

func (h *Host) serveAccepted(s *stream, conn net.Conn) {
	defer h.streams.remove(s)
	if s.isRadio() {
		defer h.radios.attend(s, conn)()
	} else if !s.trusted {
		raw := conn
		defer time.AfterFunc(untrustedLifetime, func() { _ = raw.Close() }).Stop()
	}
	if s.transport == siphost.TLS {
		secure := tls.Server(conn, h.config.TLS)
		ctx, cancel := context.WithTimeout(h.layer.Context(), ioTimeout)
		defer cancel()
		if err := secure.HandshakeContext(ctx); err != nil {
			h.layer.Warn("TLS handshake failed", "from", s.addr, "error", err)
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
			_, _ = w.Write(p.Wire) // Flush has the error
		}
		if err := w.Flush(); err != nil {
			h.layer.Warn("cannot send", "to", s.addr, "error", err)
			for _, p := range batch {
				p.Fail()
			}
			return
		}
		if last {
			return
		}
	}
}
