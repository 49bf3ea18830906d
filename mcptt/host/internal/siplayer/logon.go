package siplayer

import (
	"context"
	"crypto/rand"
	"errors"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// on ties a log-on's key to the flow that it came on, so that a copy on another takes no seat.
func (l *Layer) on(f *Flow) context.Context {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.name == "" {
		f.name = rand.Text()
	}
	return node.WithArrival(l.ctx, node.Arrival{Connection: f.name, Limits: l.config.Limits.Body})
}

// PeekLogOn returns the mcptt-info of a radio's REGISTER or PUBLISH, which may be encrypted under a key
// that it brings. It can wait for other log-ons, so hold no lock. A peer's fault is an *engine.Refusal.
func (l *Layer) PeekLogOn(f *Flow, req *mcptt.Request, device mcptt.PublicID) (mime.Info, error) {
	info, err := l.node.(*node.Node).PeekLogOn(l.on(f), req, device)
	if r, is := errors.AsType[*mcptt.Rejection](err); is {
		err = engine.Refuse("protection", r.Status, r.Warning, r.Cause)
	}
	return info, err
}

// DeliverLogOn is Deliver for a request that PeekLogOn has seen.
func (l *Layer) DeliverLogOn(f *Flow, req *mcptt.Request) node.Result {
	return l.deliver(l.on(f), req, node.Users)
}
