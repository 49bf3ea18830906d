package gosipbridge

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
)

// Config says where a Host listens, whom it trusts and where it sends.
type Config struct {
	// Listen faces the SIP core. What a server takes here from a trusted address comes from
	// node.Users, and what a client takes from node.Servers.
	Listen Listener
	// NextHop is the SIP core. Without one, a request for it fails with 503.
	NextHop siphost.Hop

	// PeerListen faces other MCPTT servers, on a transport layer of its own, and is off by default.
	// What it takes from a trusted address comes from node.Servers, and can open a user's microphone.
	PeerListen Listener
	// Peers need PeerListen. The first that matches a request's URI gets it.
	Peers []siphost.Peer
	// Resolver looks up the hops that have a Name; by default siphost.DNS.
	Resolver siphost.Resolver

	// T1 is the round-trip time that all transaction timers follow from; by default half a second.
	T1 time.Duration
	// Limits bound each message, once gosip has read it.
	Limits mcptt.Limits
	// MaxTransactions is the number past which a first request gets 503; by default 500,000.
	MaxTransactions int
	// Control, if set, hands a Control to the media plane. It is called in order with the SIP
	// messages of the same Call-ID, which wait for it.
	Control func(node.Outbound)
	// Logger defaults to slog.Default. It is never given a body.
	Logger *slog.Logger
}

// Listener is one side's transport layer.
type Listener struct {
	// Stack comes from [NewStack].
	Stack Stack
	// Addr is the IP address that the layer was made with, and the port where it listens for both UDP and TCP.
	Addr string
	// Trusted are the addresses that are believed, and the only ones that we send requests to;
	// by default loopback.
	Trusted []netip.Prefix
}

// Host carries one node's messages over gosip's transport layer. It is safe for concurrent use.
type Host struct {
	layer   *siplayer.Layer
	gates   []*gate
	reading sync.WaitGroup
	closing sync.Once
}

// NewServer makes a server node and puts it on the wire until Close.
// An Observe in n is still called, after the host has queued the Result's messages.
func NewServer(c Config, n node.Config) (*Host, *node.Node, error) {
	h, err := open(c, node.Users, &n.Env)
	if err != nil {
		return nil, nil, err
	}
	n.Observe = h.layer.Observer(n.Observe)
	server, err := node.New(n)
	if err = h.start(server, err); err != nil {
		return nil, nil, err
	}
	return h, server, nil
}

// NewClient makes a client and puts it on the wire until Close. Its Contact is the host's address
// unless n names another.
func NewClient(c Config, n node.ClientConfig) (*Host, *node.Client, error) {
	if c.PeerListen.Stack != nil {
		return nil, nil, errors.New("gosipbridge: a client has no PeerListen")
	}
	h, err := open(c, node.Servers, &n.Env.Env)
	if err != nil {
		return nil, nil, err
	}
	n.Env.Contact = cmp.Or(n.Env.Contact, mcptt.URI(h.gates[0].URI(cmp.Or(c.NextHop.Transport, siphost.UDP))))
	n.Observe = h.layer.Observer(n.Observe)
	client, err := node.NewClient(n)
	if err = h.start(client, err); err != nil {
		return nil, nil, err
	}
	return h, client, nil
}

// open makes the gates. side is what the SIP core is to the node.
func open(c Config, side node.Side, env *mcptt.Env) (*Host, error) {
	h := &Host{layer: siplayer.New(siplayer.Config{
		Name: "gosipbridge", Timers: siplayer.TimersFor(c.T1), Resolver: c.Resolver,
		Limits: c.Limits, MaxTransactions: c.MaxTransactions, Control: c.Control, Logger: c.Logger,
	}, env)}
	core, err := h.addGate(c.Listen, side, siplayer.NextHop(c.NextHop))
	var peers *siplayer.Gate
	if err == nil && (c.PeerListen.Stack != nil || c.PeerListen.Addr != "" || len(c.Peers) > 0) {
		peers, err = h.addGate(c.PeerListen, node.Servers, c.Peers)
	}
	if err == nil {
		err = h.layer.Open(core, peers)
	}
	if err != nil {
		h.Close()
		return nil, fmt.Errorf("gosipbridge: %w", err)
	}
	return h, nil
}

func (h *Host) addGate(l Listener, side node.Side, hops []siphost.Peer) (*siplayer.Gate, error) {
	addr, err := netip.ParseAddrPort(l.Addr)
	switch {
	case l.Stack == nil || err != nil || addr.Addr().IsUnspecified() || addr.Port() == 0:
		return nil, fmt.Errorf("the listener for %s needs a Stack, and the IP address and port at which others reach it", side)
	case len(h.gates) > 0 && h.gates[0].stack.inbox() == l.Stack.inbox():
		return nil, errors.New("each side needs a transport layer of its own, or a user's request could pass for a server's")
	}
	g := &gate{layer: h.layer, stack: l.Stack, addr: addr, queues: map[netip.AddrPort]*queue{}}
	g.Gate = siplayer.Gate{Side: side, Sockets: g, Trusted: l.Trusted, Hops: hops}
	h.gates = append(h.gates, g)
	return &g.Gate, nil
}

func (h *Host) start(n siplayer.Receiver, failed error) error {
	if failed != nil {
		h.Close()
		return failed
	}
	h.layer.Start(n)
	for _, g := range h.gates {
		h.reading.Go(func() { g.stack.read(h.layer.Context(), g) })
	}
	return nil
}

// Request sends a request of your own, such as OPTIONS or MESSAGE, to a side's configured hop, and
// returns its final response: 408 after a timeout, and 503 if it could not be sent. It adds Via, and
// any of From, To, Call-ID, CSeq and Max-Forwards that is missing. It refuses what belongs to a dialog.
func (h *Host) Request(ctx context.Context, req *mcptt.Request, to node.Side) (*mcptt.Response, error) {
	resp, err := h.layer.Request(ctx, req, to)
	if err != nil {
		return nil, fmt.Errorf("gosipbridge: %w", err)
	}
	return resp, nil
}

// Drain makes the host answer every first request with 503 from now on. Calls that have begun go on.
func (h *Host) Drain() { h.layer.Drain() }

// Stats returns the current counts. The connections are gosip's, and are not counted.
func (h *Host) Stats() siphost.Stats { return h.layer.Stats() }

// Close stops the host, after a moment for writing what is queued. It ends no call, and leaves the
// transport layers for you to cancel. It must not be called from Observe or Control.
func (h *Host) Close() {
	h.closing.Do(func() {
		h.layer.Close()
		h.reading.Wait()
		for _, g := range h.gates {
			g.flush()
		}
	})
}
