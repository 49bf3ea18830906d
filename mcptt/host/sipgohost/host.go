// Package sipgohost puts a node on the wire: it is the transaction and transport layers of
// RFC 3261 over UDP, TCP and TLS, and it decides which side each message came from.
//
// It runs beside emiago/sipgo on that stack's timers: call sip.SetTimers, before the first Host,
// to change T1. The sockets are this package's own, and the transactions are shared with
// gosipbridge, because sipgo's layers reorder messages, answer CANCEL by themselves, look up names
// that peers supply, do not repeat a 2xx and refuse UDP responses over 1,300 bytes.
// Messages are read and written by package mcptt, so no header field is rewritten on the way.
package sipgohost

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/internal/siplayer"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
)

const defaultAddr = "127.0.0.1:5060"

// Host carries one node's messages. It is safe for concurrent use.
type Host struct {
	config Config
	layer  *siplayer.Layer
	// core faces the SIP core, and peers, which may be nil, other servers.
	core, peers *gate
	// radios is nil without the built-in core.
	radios *radios

	streams streams
	running sync.WaitGroup
	closing sync.Once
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
	n.Observe = h.layer.Observer(n.Observe)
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
	n.Env.Contact = cmp.Or(n.Env.Contact, mcptt.URI(h.core.URI(cmp.Or(c.NextHop.shared().Transport, siphost.UDP))))
	n.Observe = h.layer.Observer(n.Observe)
	client, err := node.NewClient(n)
	if err = h.start(client, err); err != nil {
		return nil, nil, err
	}
	return h, client, nil
}

func newHost(c Config, env *mcptt.Env) *Host {
	return &Host{config: c, layer: siplayer.New(siplayer.Config{
		Name: "sipgohost", Resolver: c.Resolver, Limits: c.Limits, MaxTransactions: c.MaxTransactions, Control: c.Control, Logger: c.Logger,
		Timers: siplayer.Timers{T1: sip.T1, T2: sip.T2, T4: sip.T4, B: sip.Timer_B, D: sip.Timer_D, F: sip.Timer_F},
	}, env)}
}

// open binds the listeners. side is what the SIP core is to the node.
func open(c Config, side node.Side, env *mcptt.Env) (*Host, error) {
	if c.Listen.TLSAddr == "" && c.Radios == (RadioListener{}) {
		c.Listen.Addr = cmp.Or(c.Listen.Addr, defaultAddr)
	}
	h := newHost(c, env)
	if err := h.openGates(side); err != nil {
		h.Close()
		return nil, fmt.Errorf("sipgohost: %w", err)
	}
	return h, nil
}

func (h *Host) openGates(side node.Side) (err error) {
	c := &h.config
	if h.core, err = h.openGate(c.Listen, side, siplayer.NextHop(c.NextHop.shared())); err != nil {
		return err
	}
	if c.PeerListen.Addr == "" && c.PeerListen.TLSAddr == "" {
		if len(c.Peers) > 0 {
			return errors.New("peers need a listener of their own")
		}
		return h.layer.Open(&h.core.Gate, nil)
	}
	if h.peers, err = h.openGate(c.PeerListen, node.Servers, sharedPeers(c.Peers)); err != nil {
		return err
	}
	return h.layer.Open(&h.core.Gate, &h.peers.Gate)
}

func (h *Host) gates() []*gate {
	return slices.DeleteFunc([]*gate{h.core, h.peers}, func(g *gate) bool { return g == nil })
}

func (h *Host) start(n siplayer.Receiver, failed error) error {
	if failed != nil {
		h.Close()
		return failed
	}
	h.layer.Start(n)
	for _, g := range h.gates() {
		if g.udp != nil {
			h.running.Go(func() { h.readDatagrams(g) })
			h.running.Go(func() { h.acceptAt(g, g.tcp, siphost.TCP) })
		}
		if g.tls != nil {
			h.running.Go(func() { h.acceptAt(g, g.tls, siphost.TLS) })
		}
	}
	for _, t := range [...]siphost.Transport{siphost.TCP, siphost.TLS} {
		if h.radios.listener(t) != nil {
			h.running.Go(func() { h.radios.accept(t) })
		}
	}
	return nil
}

// Addr returns where the host listens for a side, or the zero value if it does not.
func (h *Host) Addr(side node.Side, t Transport) netip.AddrPort {
	for _, g := range h.gates() {
		if g.Side == side {
			return g.Addr(siphost.Transport(t))
		}
	}
	return netip.AddrPort{}
}

// Request sends a request of your own, such as OPTIONS or MESSAGE, to a side's configured hop, and
// returns its final response: 408 after a timeout, and 503 if it could not be sent. It adds Via, and
// any of From, To, Call-ID, CSeq and Max-Forwards that is missing. It refuses what belongs to a dialog.
func (h *Host) Request(ctx context.Context, req *mcptt.Request, to node.Side) (*mcptt.Response, error) {
	resp, err := h.layer.Request(ctx, req, to)
	if err != nil {
		return nil, fmt.Errorf("sipgohost: %w", err)
	}
	return resp, nil
}

// Drain makes the host answer every first request with 503 from now on. Calls that have begun go on.
func (h *Host) Drain() { h.layer.Drain() }

// Stats is what a Host holds, and what it has turned away.
type Stats siphost.Stats

// Stats returns the current counts.
func (h *Host) Stats() Stats {
	stats := Stats(h.layer.Stats())
	stats.Connections = h.streams.len()
	return stats
}

// Close stops the host, after a moment for writing what is queued on its connections.
// It ends no call. It must not be called from Observe or Control.
func (h *Host) Close() {
	h.closing.Do(func() {
		h.layer.Close()
		for _, g := range h.gates() {
			g.close()
		}
		for _, t := range [...]siphost.Transport{siphost.TCP, siphost.TLS} {
			if l := h.radios.listener(t); l != nil {
				_ = l.Close()
			}
		}
		h.streams.close()
		h.running.Wait()
	})
}

func lower(t siphost.Transport) string { return strings.ToLower(string(t)) }
