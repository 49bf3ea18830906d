// Package siplayer is all that a host does between a node and its sockets, whatever the SIP stack:
// the transactions of RFC 3261, admission, routing, and keeping each call's messages in order.
// A host gives it what arrives, through Receive, and sends for it, through Sockets.
package siplayer

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/node"
)

const (
	defaultMaxTransactions = 500_000
	tickInterval           = 100 * time.Millisecond
)

// Config is the part of a host's configuration that is not about sockets.
type Config struct {
	// Name is the host's in a Warning of its own.
	Name            string
	Timers          Timers
	Resolver        siphost.Resolver
	Limits          mcptt.Limits
	MaxTransactions int
	Control         func(node.Outbound)
	Logger          *slog.Logger
}

// Receiver is a node.Node or a node.Client.
type Receiver interface {
	Receive(ctx context.Context, m mcptt.Message, from node.Side) (node.Result, error)
	Tick(ctx context.Context) ([]node.Result, error)
	Limits(mcptt.Limits) mcptt.Limits
}

// Layer carries one node's messages. It is safe for concurrent use once it has started.
type Layer struct {
	config Config
	log    *slog.Logger
	node   Receiver
	// core faces the SIP core, and peers, which may be nil, other servers.
	core, peers *Gate
	// patience is how long an INVITE may stay without a final response.
	patience time.Duration

	queues queues

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup

	draining              atomic.Bool
	transactions, pending atomic.Int64
	malformed, shed       atomic.Uint64
	// warned holds, for each kind of warning, the second in which it was last logged.
	warned sync.Map
}

// New returns a Layer that needs Open and then Start.
func New(c Config, env *mcptt.Env) *Layer {
	if c.MaxTransactions <= 0 {
		c.MaxTransactions = defaultMaxTransactions
	}
	l := &Layer{config: c, log: cmp.Or(c.Logger, slog.Default())}
	l.patience = (&engine.Run{Env: env}).AnswerTimeout() + 2*c.Timers.B
	l.ctx, l.stop = context.WithCancel(node.WithArrival(context.Background(), node.Arrival{Limits: c.Limits.Body}))
	l.queues.init(l.log)
	return l
}

// Open checks and takes the gates, and resolves their hops. peers may be nil.
func (l *Layer) Open(core, peers *Gate) error {
	l.core, l.peers = core, peers
	for _, g := range [...]*Gate{core, peers} {
		if g == nil {
			continue
		}
		// A server's Contact is a service identity that no proxy can resolve.
		g.recordsRoute = core.Side == node.Users
		if err := g.prepare(); err != nil {
			return err
		}
		for _, p := range g.Hops {
			c, err := l.configure(g, p)
			if err != nil {
				return err
			}
			g.configured = append(g.configured, c)
		}
	}
	return nil
}

// gate returns the gate to a side, or nil.
func (l *Layer) gate(side node.Side) *Gate {
	switch side {
	case l.core.Side:
		return l.core
	case node.Servers:
		return l.peers
	}
	return nil
}

// Start runs the timers of a node whose Observe came from Observer.
func (l *Layer) Start(n Receiver) {
	l.node, l.config.Limits = n, n.Limits(l.config.Limits)
	l.running.Go(l.tick)
}

func (l *Layer) tick() {
	ticker := time.NewTicker(tickInterval)
	defer ticker.Stop()
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-ticker.C:
			if _, err := l.node.Tick(l.ctx); err != nil {
				l.Warn("timers are held up", "error", err)
			}
		}
	}
}

// Observer queues a Result's messages. It runs while the call is locked, which keeps them in order.
func (l *Layer) Observer(next func(node.Result)) func(node.Result) {
	return func(r node.Result) {
		for _, out := range r.Send {
			if out.To != node.Untrusted { // those are answered where they are read
				l.queues.post(string(out.SIPCallID), func(x *exchange) { l.carry(x, out) })
			}
		}
		if next != nil {
			next(r)
		}
	}
}

func (l *Layer) carry(x *exchange, out node.Outbound) {
	switch m := out.Message.(type) {
	case nil:
		if l.config.Control != nil {
			l.config.Control(out)
		}
	case *mcptt.Request:
		if out.To == node.Self {
			l.Deliver(m, node.Self)
		} else {
			l.sendRequest(x, m, out.To, func(resp *mcptt.Response) { l.Deliver(resp, out.To) })
		}
	case *mcptt.Response:
		if out.To == node.Self {
			l.Deliver(m, node.Self)
		} else {
			l.sendResponse(x, m, out.To)
		}
	}
}

// Deliver gives the node a message. What it sends, a 500 included, comes back through Observer.
func (l *Layer) Deliver(m mcptt.Message, from node.Side) node.Result {
	return l.deliver(l.ctx, m, from)
}

func (l *Layer) deliver(ctx context.Context, m mcptt.Message, from node.Side) node.Result {
	result, err := l.node.Receive(ctx, m, from)
	if err != nil {
		l.Warn("the node could not take a message", "error", err)
	}
	return result
}

// Warn logs each kind of trouble once a second at most, since a peer can cause it at will.
func (l *Layer) Warn(kind string, attrs ...any) {
	now := time.Now().Unix()
	if last, _ := l.warned.Swap(kind, now); last != now && l.ctx.Err() == nil {
		l.log.Warn(kind, attrs...)
	}
}

// Context ends at Close.
func (l *Layer) Context() context.Context { return l.ctx }

// Drain answers every first request with 503 from now on.
func (l *Layer) Drain() { l.draining.Store(true) }

// Stats leaves Connections to the host.
func (l *Layer) Stats() siphost.Stats {
	return siphost.Stats{
		Transactions: int(l.transactions.Load()), Pending: int(l.pending.Load()), Queued: l.queues.len(),
		Malformed: l.malformed.Load(), Shed: l.shed.Load(),
	}
}

// CallIDs counts the Call-IDs that have a transaction or a job.
func (l *Layer) CallIDs() int {
	l.queues.mu.Lock()
	defer l.queues.mu.Unlock()
	return len(l.queues.exchanges)
}

// Close hands what is queued to the sockets, and ends every transaction. Call it once.
func (l *Layer) Close() {
	l.stop()
	l.queues.close()
	l.running.Wait()
}
