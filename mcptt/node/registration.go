package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/registration"
)

func (t *turn) register() error {
	return t.bound(registration.Handle(t.ctx, &t.env, t.opening.req))
}

func (t *turn) subscribe() error {
	return t.decided(registration.Subscribe(t.ctx, &t.env, t.opening.req))
}

// fromParticipatingFunction reports whether another server publishes, or subscribes to, a user's
// affiliation to a group of ours. A client can write the same request, so the side decides.
func (n *Node) fromParticipatingFunction(in *inbound) bool {
	req := in.req
	return in.side != Users && (req.Method == mcptt.MethodPublish || registration.IsSubscription(req)) && n.plays(Controlling) &&
		engine.Names(req.URI, n.environment().Identities.Group) &&
		(n.roleOf(req.URI) == Controlling || engine.Info(req.Body).CallingUser != "") // one identity may serve several roles
}

func (t *turn) serveAsOwner() error {
	req := t.opening.req
	if req.Method == mcptt.MethodSubscribe {
		return t.decided(registration.SubscribeAtOwner(t.ctx, &t.env, req))
	}
	d, err := registration.AffiliateAtOwner(t.ctx, &t.env, req)
	return t.decided(d, nil, err)
}

// tellOwners gives a change to the affiliations that other servers must hear of, and begins those that are new.
func (n *Node) tellOwners(ctx context.Context, change *mcptt.Change) (results []Result, failure error) {
	remotes, err := registration.RemoteAffiliations(ctx, n.environment(), *change)
	if err != nil {
		return nil, fmt.Errorf("node: %w", err)
	}
	ev := mcptt.Event{Change: change}
	for _, remote := range remotes {
		more, err := n.takeAll(ctx, remote.ID(), func(t *turn) error {
			if t.before != nil {
				return t.offer(ev)
			}
			t.after.role, t.result.Role = Originating, Originating
			return t.decided(remote.Step(t.ctx, &t.env, ev))
		})
		results, failure = append(results, more...), errors.Join(failure, err)
	}
	return results, failure
}
