package sipgohost

import (
	"cmp"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	mathrand "math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
)

// Uplink describes a client's one connection to its SIP core. Only Core is required.
type Uplink struct {
	// Core is "host:port" for TCP, or "tls:host:port". A name is looked up at each dial.
	Core string
	// TLS defaults to the system's authorities and Core's host name.
	TLS *tls.Config
	// KeepAlive is the longest time between pings; by default 30 seconds. Once the core has
	// answered one, a ping that stays unanswered for a third of that ends the connection.
	KeepAlive time.Duration
	// MaxBackOff is the longest wait before dialling again; by default 30 seconds. The wait begins
	// at a sixtieth of that and doubles, and is cut by up to half at random.
	MaxBackOff time.Duration
	// Changed, if set, hears of each change, one at a time and in order. It may call the client,
	// but not Close. A new connection carries nothing until it has returned.
	Changed func(*node.Client, UplinkChange)

	// Limits, Control and Logger are as in Config.
	Limits  mcptt.Limits
	Control func(node.Outbound)
	Logger  *slog.Logger
}

// UplinkChange is news of a client's connection.
type UplinkChange struct {
	State UplinkState
	// Cause says why, with Lost.
	Cause error
}

// UplinkState is what has become of a client's connection.
type UplinkState string

// The states. Lost and Restored take turns, after Connected if the first dial succeeds.
const (
	// Connected is the first connection, which carries whatever the client has sent so far.
	Connected UplinkState = "connected"
	// Lost means that the connection has ended, or that the first could not be made.
	Lost UplinkState = "lost"
	// Restored is a new connection after Lost. The core does not know it, so a client that has
	// logged on does so again.
	Restored UplinkState = "restored"
)

const (
	defaultKeepAlive  = 30 * time.Second
	defaultMaxBackOff = 30 * time.Second
)

// Dial makes a client and puts it on the wire until Close, over one connection that it opens to
// its SIP core. It listens nowhere, so it works behind a NAT: all that it sends goes over that
// connection whatever the route, and it believes only what comes back over it.
//
// Dial does not wait for the connection, and the client can be used at once. While there is none,
// the host dials again with back-off, or at once when the client has something to send. A request
// fails with 503 if that dial fails, or if the connection ends before its final response.
//
// Unless n names a Contact, the client's is a random name under .invalid (as in RFC 7118), which
// stays the same from one connection to the next. Observe is as in [NewServer].
func Dial(u Uplink, n node.ClientConfig) (*Host, *node.Client, error) {
	transport, address := cutTransport(u.Core, siphost.TCP)
	if name, port, err := net.SplitHostPort(address); err != nil || name == "" || port == "" || transport == siphost.UDP {
		return nil, nil, fmt.Errorf("sipgohost: the core's address %q is not host:port, tcp:host:port or tls:host:port", u.Core)
	}
	u.KeepAlive, u.MaxBackOff = cmp.Or(max(u.KeepAlive, 0), defaultKeepAlive), cmp.Or(max(u.MaxBackOff, 0), defaultMaxBackOff)

	h := newHost(Config{Limits: u.Limits, Control: u.Control, Logger: u.Logger}, &n.Env.Env)
	l := &uplink{Uplink: u, host: h, transport: transport, address: address, name: strings.ToLower(rand.Text()) + ".invalid"}
	h.core = &gate{host: h, Gate: siplayer.Gate{Side: node.Servers, Flows: l}}
	h.core.Sockets = h.core
	err := h.layer.Open(&h.core.Gate, nil)
	if err != nil {
		return nil, nil, fmt.Errorf("sipgohost: %w", err)
	}
	l.renew()
	n.Env.Contact = cmp.Or(n.Env.Contact, mcptt.URI("sip:radio@"+l.name+";transport="+lower(transport)))
	n.Observe = h.layer.Observer(n.Observe)
	l.client, err = node.NewClient(n)
	if err = h.start(l.client, err); err != nil {
		return nil, nil, err
	}
	if n.Restore != nil { // its connection ended with the process that encoded it
		l.command(client.ConnectionLost{})
	}
	h.running.Go(l.keep)
	return h, l.client, nil
}

// uplink keeps a client's connection.
type uplink struct {
	Uplink
	host          *Host
	client        *node.Client
	transport     siphost.Transport
	address, name string
	// current is never nil: between connections it queues for the next.
	current atomic.Pointer[stream]
	// state belongs to keep.
	state UplinkState
}

// Route implements siplayer.Flows.
func (l *uplink) Route(req *mcptt.Request, _ bool) (siplayer.Path, *mcptt.Request, mcptt.Status) {
	return l.current.Load().path(), req, 0
}

func (l *uplink) renew() {
	s := newStream(streamKey{l.host.core, l.transport, netip.AddrPort{}})
	s.trusted, s.flow, s.pongs = true, &siplayer.Flow{SentBy: l.name}, make(chan struct{}, 1)
	l.current.Store(s)
}

// keep makes one connection after another until the host closes.
func (l *uplink) keep() {
	shortest := l.MaxBackOff / 60
	for wait := shortest; ; wait = min(2*wait, l.MaxBackOff) {
		s, began := l.current.Load(), time.Now()
		cause := l.connect(s)
		if l.renew(); l.host.layer.Context().Err() == nil && l.state != Lost {
			l.tell(Lost, cause)
		}
		l.host.streams.remove(s)
		// A core that takes connections and drops them is not up.
		if time.Since(began) > l.MaxBackOff {
			wait = shortest
		}
		next := l.current.Load()
		select {
		case <-l.host.layer.Context().Done():
			return
		case <-time.After(wait - mathrand.N(wait/2+1)):
		case <-next.wake: // an emergency call does not wait for a back-off
			next.signal()
		}
	}
}

func (l *uplink) tell(state UplinkState, cause error) {
	if state == Lost {
		l.command(client.ConnectionLost{})
	} else {
		l.command(client.ConnectionRestored{})
	}
	if l.state = state; l.Changed != nil {
		l.Changed(l.client, UplinkChange{state, cause})
	}
}

func (l *uplink) command(c client.Command) {
	if _, err := l.client.Do(l.host.layer.Context(), c); err != nil {
		l.host.layer.Warn("the client could not take news of its connection", "error", err)
	}
}

// connect serves one connection, and returns why it ended.
func (l *uplink) connect(s *stream) error {
	conn, err := l.dial()
	if err != nil {
		return err
	}
	s.addr = remoteOf(conn)
	if l.host.streams.add(s, false) == nil {
		return errors.Join(net.ErrClosed, conn.Close())
	}
	if l.state == Lost {
		l.tell(Restored, nil)
	} else {
		l.tell(Connected, nil)
	}
	ended := make(chan struct{})
	l.host.running.Go(func() {
		defer close(ended)
		l.host.serve(s, conn)
	})
	if !l.answersPings(s, ended) {
		_ = conn.SetDeadline(time.Now())
		s.shut()
		<-ended
		return errors.New("the SIP core no longer answers")
	}
	return errors.New("the connection to the SIP core has ended")
}

func (l *uplink) dial() (net.Conn, error) {
	dialer := &net.Dialer{Timeout: dialTimeout}
	if l.transport == siphost.TLS {
		return (&tls.Dialer{NetDialer: dialer, Config: l.TLS}).DialContext(l.host.layer.Context(), "tcp", l.address)
	}
	return dialer.DialContext(l.host.layer.Context(), "tcp", l.address)
}

// answersPings returns true when the connection ends, or false when a ping is overdue (RFC 5626
// section 4.4.1). Not every core answers pings, so none is overdue until one has been answered.
func (l *uplink) answersPings(s *stream, ended <-chan struct{}) bool {
	answers := false
	var overdue <-chan time.Time
	pings := time.NewTicker(max(l.KeepAlive-mathrand.N(l.KeepAlive/5+1), 1))
	defer pings.Stop()
	for {
		select {
		case <-ended:
			return true
		case <-overdue:
			return false
		case <-s.pongs:
			answers, overdue = true, nil
		case <-pings.C:
			if s.Write(siplayer.Packet{Wire: []byte("\r\n\r\n")}); answers && overdue == nil {
				overdue = time.After(l.KeepAlive / 3)
			}
		}
	}
}
