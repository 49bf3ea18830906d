// Package sipgohost puts a node on the wire: it is the transaction and transport layers of
// RFC 3261 over UDP, TCP and TLS, and it decides which side each message came from.
//
// Transactions run on the state machines of emiago/sipgo. The sockets are this package's own,
// because sipgo's layers above and below those machines reorder messages, answer CANCEL by
// themselves, look up names that peers supply and refuse UDP responses over 1,300 bytes.
// Messages are read and written by package mcptt, so no header field is rewritten on the way.
// The timers are sipgo's: call sip.SetTimers, before the first Host, to change T1.
package sipgohost

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/node"
)

const (
	defaultAddr            = "127.0.0.1:5060"
	defaultMaxTransactions = 500_000
	tickInterval           = 100 * time.Millisecond
)

// receiver is a node.Node or a node.Client.
type receiver interface {
	Receive(ctx context.Context, m mcptt.Message, from node.Side) (node.Result, error)
	Tick(ctx context.Context) ([]node.Result, error)
}

// Host carries one node's messages. It is safe for concurrent use.
type Host struct {
	config Config
	log    *slog.Logger
	node   receiver
	// core faces the SIP core, and peers, which may be nil, other servers.
	core, peers *gate
	// radios is nil without the built-in core.
	radios *radios
	// patience is how long an INVITE may stay without a final response.
	patience time.Duration

	queues  queues
	streams streams

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	closing sync.Once

	draining              atomic.Bool
	transactions, pending atomic.Int64
	malformed, shed       atomic.Uint64
	// warned holds, for each kind of warning, the second in which it was last logged.
	warned sync.Map
}

// NewServer makes a server node and puts it on the wire until Close.
// An Observe in n is still called, after the host has queued the Result's messages.
func NewServer(c Config, n node.Config) (*Host, *node.Node, error) {
	h, err := open(c, node.Users, &n.Env)
	if err != nil {
		return nil, nil, err
	}
	if err := h.openRadios(&n); err != nil {
		h.Close()
		return nil, nil, err
	}
	n.Observe = h.observer(n.Observe)
	server, err := node.New(n)
	if err = h.start(server, err); err != nil {
		return nil, nil, err
	}
	return h, server, nil
}

// NewClient makes a client and puts it on the wire until Close. All that it sends goes through
// the host, whatever Do returns. Its Contact is the host's address unless n names another.
// It listens for its SIP core, as a client with a fixed address can; most clients want [Dial].
func NewClient(c Config, n node.ClientConfig) (*Host, *node.Client, error) {
	if c.PeerListen.Addr != "" || c.PeerListen.TLSAddr != "" || c.Radios != (RadioListener{}) {
		return nil, nil, errors.New("sipgohost: a client has no PeerListen or Radios")
	}
	h, err := open(c, node.Servers, &n.Env.Env)
	if err != nil {
		return nil, nil, err
	}
	n.Env.Contact = cmp.Or(n.Env.Contact, mcptt.URI(h.core.uri(cmp.Or(c.NextHop.Transport, UDP))))
	n.Observe = h.observer(n.Observe)
	client, err := node.NewClient(n)
	if err = h.start(client, err); err != nil {
		return nil, nil, err
	}
	return h, client, nil
}

func newHost(c Config, env *mcptt.Env) *Host {
	if c.MaxTransactions <= 0 {
		c.MaxTransactions = defaultMaxTransactions
	}
	h := &Host{config: c, log: cmp.Or(c.Logger, slog.Default())}
	h.patience = (&engine.Run{Env: env}).AnswerTimeout() + 2*sip.Timer_B
	h.ctx, h.stop = context.WithCancel(context.Background())
	h.queues.init(h.log)
	return h
}

// open binds the listeners. side is what the SIP core is to the node.
func open(c Config, side node.Side, env *mcptt.Env) (*Host, error) {
	if c.Listen.TLSAddr == "" && c.Radios == (RadioListener{}) {
		c.Listen.Addr = cmp.Or(c.Listen.Addr, defaultAddr)
	}
	h := newHost(c, env)

	var hops []Peer
	if c.NextHop.Addr.IsValid() {
		hops = []Peer{{Hop: c.NextHop}}
	}
	var err error
	h.core, err = openGate(c.Listen, side, hops, c.TLS)
	switch {
	case err != nil:
	case c.PeerListen.Addr != "" || c.PeerListen.TLSAddr != "":
		h.peers, err = openGate(c.PeerListen, node.Servers, slices.Clone(c.Peers), c.TLS)
	case len(c.Peers) > 0:
		err = errors.New("peers need a listener of their own")
	}
	if err != nil {
		h.Close()
		return nil, fmt.Errorf("sipgohost: %w", err)
	}
	// A server's Contact is a service identity that no proxy can resolve.
	for _, g := range h.gates() {
		g.recordsRoute = side == node.Users
	}
	return h, nil
}

func (h *Host) gates() []*gate {
	return slices.DeleteFunc([]*gate{h.core, h.peers}, func(g *gate) bool { return g == nil })
}

// gate returns the gate to a side, or nil.
func (h *Host) gate(side node.Side) *gate {
	switch side {
	case h.core.side:
		return h.core
	case node.Servers:
		return h.peers
	}
	return nil
}

func (h *Host) start(n receiver, failed error) error {
	if failed != nil {
		h.Close()
		return failed
	}
	h.node = n
	for _, g := range h.gates() {
		if g.udp != nil {
			h.running.Go(func() { h.readDatagrams(g) })
			h.running.Go(func() { h.acceptAt(g, g.tcp, TCP) })
		}
		if g.tls != nil {
			h.running.Go(func() { h.acceptAt(g, g.tls, TLS) })
		}
	}
	for _, t := range [...]Transport{TCP, TLS} {
		if h.radios.listener(t) != nil {
			h.running.Go(func() { h.radios.accept(t) })
		}
	}
	h.running.Go(h.tick)
	return nil
}

func (h *Host) tick() {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		select {
		case <-h.ctx.Done():
			return
		case <-ticker.C:
			if _, err := h.node.Tick(h.ctx); err != nil {
				h.warn("timers are held up", "error", err)
			}
		}
	}
}

// observer queues a Result's messages. It runs while the call is locked, which keeps them in order.
func (h *Host) observer(next func(node.Result)) func(node.Result) {
	return func(r node.Result) {
		for _, out := range r.Send {
			if out.To != node.Untrusted { // those are answered where they are read
				h.queues.post(string(out.SIPCallID), func(x *exchange) { h.carry(x, out) })
			}
		}
		if next != nil {
			next(r)
		}
	}
}

func (h *Host) carry(x *exchange, out node.Outbound) {
	switch m := out.Message.(type) {
	case nil:
		if h.config.Control != nil {
			h.config.Control(out)
		}
	case *mcptt.Request:
		if out.To == node.Self {
			h.deliver(m, node.Self)
		} else {
			h.sendRequest(x, m, out.To)
		}
	case *mcptt.Response:
		if out.To == node.Self {
			h.deliver(m, node.Self)
		} else {
			h.sendResponse(x, m, out.To)
		}
	}
}

// deliver gives the node a message. What it sends, a 500 included, comes back through observer.
func (h *Host) deliver(m mcptt.Message, from node.Side) node.Result {
	result, err := h.node.Receive(h.ctx, m, from)
	if err != nil {
		h.warn("the node could not take a message", "error", err)
	}
	return result
}

// warn logs each kind of trouble once a second at most, since a peer can cause it at will.
func (h *Host) warn(kind string, attrs ...any) {
	now := time.Now().Unix()
	if last, _ := h.warned.Swap(kind, now); last != now && h.ctx.Err() == nil {
		h.log.Warn(kind, attrs...)
	}
}

// Addr returns where the host listens for a side, or the zero value if it does not.
func (h *Host) Addr(side node.Side, t Transport) netip.AddrPort {
	if g := h.gate(side); g != nil {
		return g.addr(t)
	}
	return netip.AddrPort{}
}

// Drain makes the host answer every first request with 503 from now on. Calls that have begun go on.
func (h *Host) Drain() { h.draining.Store(true) }

// Stats is what a Host holds, and what it has turned away.
type Stats struct {
	// Transactions include those kept only to absorb retransmissions.
	Transactions int
	// Pending are the transactions that still wait for a final response, or for the ACK of a 2xx.
	Pending int
	// Queued is the work that waits or runs, roughly in messages.
	Queued int
	// Connections are the TCP and TLS connections.
	Connections int
	// Malformed counts the messages that could not be read, and Shed those turned away for
	// overload or while draining.
	Malformed, Shed uint64
}

// Stats returns the current counts.
func (h *Host) Stats() Stats {
	return Stats{
		Transactions: int(h.transactions.Load()), Pending: int(h.pending.Load()), Queued: h.queues.len(),
		Connections: h.streams.len(), Malformed: h.malformed.Load(), Shed: h.shed.Load(),
	}
}

// Close stops the host, after a moment for writing what is queued on its connections.
// It ends no call. It must not be called from Observe or Control.
func (h *Host) Close() {
	h.closing.Do(func() {
		h.stop()
		h.queues.close()
		for _, g := range h.gates() {
			g.close()
		}
		for _, t := range [...]Transport{TCP, TLS} {
			if l := h.radios.listener(t); l != nil {
				_ = l.Close()
			}
		}
		h.streams.close()
		h.running.Wait()
	})
}

func lower(t Transport) string { return strings.ToLower(string(t)) }
