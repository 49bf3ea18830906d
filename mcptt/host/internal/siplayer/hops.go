package siplayer

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

const (
	lookupTimeout = 10 * time.Second
	// lookupInterval is how often a name is looked up, and how long an address that has failed goes last.
	lookupInterval = 30 * time.Second
)

// configured is a hop of the configuration, with its present addresses. A name is looked up in the
// background, so that no call waits for DNS, and keeps its addresses while DNS fails.
type configured struct {
	siphost.Peer
	// stale asks for a look-up before it is due.
	stale chan struct{}

	mu      sync.Mutex
	targets []target
	// failures say when each address last failed.
	failures map[netip.AddrPort]time.Time
}

func newConfigured(p siphost.Peer) *configured {
	return &configured{Peer: p, stale: make(chan struct{}, 1), failures: map[netip.AddrPort]time.Time{}}
}

func (l *Layer) configure(g *Gate, p siphost.Peer) (*configured, error) {
	c := newConfigured(p)
	if p.Hop.Name == "" {
		p.Hop.Transport = cmp.Or(p.Hop.Transport, siphost.UDP)
		c.targets = []target{{hop: p.Hop}}
		return c, g.checkHop(p.Hop)
	}
	if _, port := splitHostPort(p.Hop.Name); port < 0 || port > 65535 || p.Hop.Addr.IsValid() {
		return nil, fmt.Errorf("the hop %q has a bad port, or an address beside its name", p.Hop.Name)
	}
	if err := l.resolve(g, c); err != nil {
		return nil, err
	}
	l.running.Go(func() { l.follow(g, c) })
	return c, nil
}

// resolve keeps only trusted addresses: DNS says where a hop is, and never whom to believe.
func (l *Layer) resolve(g *Gate, c *configured) error {
	ctx, cancel := context.WithTimeout(l.ctx, lookupTimeout)
	defer cancel()
	targets, err := lookup{cmp.Or[siphost.Resolver](l.config.Resolver, siphost.DNS{}), c.Hop, g.listens}.targets(ctx)
	targets = slices.DeleteFunc(targets, func(t target) bool {
		unusable := g.checkHop(t.hop)
		if own := g.Sockets.Addr(t.hop.Transport).Addr(); unusable == nil && !own.IsUnspecified() && own.Is4() != t.hop.Addr.Addr().Is4() {
			unusable = fmt.Errorf("%s cannot be reached from %s", t.hop.Addr, own)
		}
		err = cmp.Or(err, unusable)
		return unusable != nil
	})
	if len(targets) == 0 {
		return fmt.Errorf("the hop %s: %w", c.Hop.Name, err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.targets = targets
	for addr, when := range c.failures {
		if time.Since(when) > lookupInterval {
			delete(c.failures, addr)
		}
	}
	return nil
}

// follow looks a name up again until Close.
func (l *Layer) follow(g *Gate, c *configured) {
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-time.After(lookupInterval):
		case <-c.stale:
		}
		if err := l.resolve(g, c); err != nil {
			l.Warn("a hop keeps its old addresses", "error", err)
		}
		select { // however many requests fail
		case <-l.ctx.Done():
		case <-time.After(2 * l.config.Timers.T1):
		}
	}
}

// hops returns the addresses in the order to try them: by priority, and at random by weight (RFC 2782).
func (c *configured) hops() []siphost.Hop {
	type ranked struct {
		hop      siphost.Hop
		priority int
		draw     float64
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	order := make([]ranked, len(c.targets))
	for i, t := range c.targets {
		order[i] = ranked{t.hop, int(t.priority), rand.ExpFloat64() / (float64(t.weight) + 0.01)}
		if when, has := c.failures[t.hop.Addr]; has && time.Since(when) < lookupInterval {
			order[i].priority += 1 << 16
		}
	}
	slices.SortFunc(order, func(a, b ranked) int { return cmp.Or(cmp.Compare(a.priority, b.priority), cmp.Compare(a.draw, b.draw)) })
	hops := make([]siphost.Hop, len(order))
	for i, r := range order {
		hops[i] = r.hop
	}
	return hops
}

// configuredAt returns the configured hop that has this address now, or nil.
func (g *Gate) configuredAt(addr netip.AddrPort) (*configured, siphost.Hop) {
	for _, c := range g.configured {
		c.mu.Lock()
		targets := c.targets
		c.mu.Unlock()
		if i := slices.IndexFunc(targets, func(t target) bool { return t.hop.Addr == addr }); i >= 0 {
			return c, targets[i].hop
		}
	}
	return nil, siphost.Hop{}
}

// ServerName is what the certificate at an address must name, if a configured hop is there.
func (g *Gate) ServerName(addr netip.AddrPort) string {
	_, hop := g.configuredAt(addr)
	return hop.ServerName
}

// suspect puts an address of a name last, and has that name looked up again.
func (g *Gate) suspect(addr netip.AddrPort) {
	c, _ := g.configuredAt(addr)
	if c == nil || c.Hop.Name == "" {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.failures[addr] = time.Now()
	select {
	case c.stale <- struct{}{}:
	default:
	}
}
