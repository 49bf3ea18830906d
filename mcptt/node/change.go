package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/registration"
	"github.com/mcptt-go/engines/mcptt/store"
)

// Changed tells the node that profiles or group documents are different now. It ends the functional
// aliases that they no longer allow, and each call that they concern drops who is no longer
// entitled and invites who is due. What the node itself stores needs no such report.
//
// The Results are to be carried out even with an error. Tick tries again what has failed.
func (n *Node) Changed(ctx context.Context, c mcptt.Change) ([]Result, error) {
	return n.orRetry(ctx, postponed{change: &c, documents: true})
}

// Apply stores a host's own records, and tells the calls that they concern, as Changed does.
// If the records cannot be stored, there are no Results and nothing is tried again.
func (n *Node) Apply(ctx context.Context, updates ...mcptt.Update) ([]Result, error) {
	change := mcptt.ChangeOf(updates)
	env := n.environment()
	for _, update := range updates { // a binding's key is its public identity, which may have been another user's
		if binding, is := update.Record.(mcptt.Binding); is {
			old, err := env.Bindings.Binding(ctx, binding.Public)
			if err != nil && !errors.Is(err, mcptt.ErrNotFound) {
				return nil, fmt.Errorf("node: %w", err)
			}
			if err == nil && !old.User.Equal(binding.User) {
				change.Users = append(change.Users, old.User)
			}
		}
	}
	if err := n.store.Commit(ctx, store.Change{Updates: updates}); err != nil {
		return nil, fmt.Errorf("node: storing records: %w", err)
	}
	return n.orRetry(ctx, postponed{change: &change})
}

// Reconfigure replaces the service configuration and the partners for every later event. The holders
// of functional aliases, and the calls of the partners' groups, are then looked at as Changed does.
func (n *Node) Reconfigure(ctx context.Context, service mcptt.ServiceConfig, partners []mcptt.Partner) ([]Result, error) {
	env := *n.environment()
	aliases := slices.Concat(env.Service.Aliases, service.Aliases)
	env.Service, env.Partners = service, slices.Clone(partners)
	n.env.Store(&env)

	var change mcptt.Change
	for _, alias := range aliases {
		holders, err := env.Aliases.AliasActivations(ctx, alias.ID)
		if err != nil && !errors.Is(err, mcptt.ErrNotFound) {
			return nil, fmt.Errorf("node: the configuration is in force, but the aliases were not checked: %w", err)
		}
		for _, holder := range holders {
			change.Users = append(change.Users, holder.User)
		}
	}
	return n.Changed(ctx, change)
}

// orRetry gives a change to its calls, and leaves it for Tick if that fails.
func (n *Node) orRetry(ctx context.Context, p postponed) ([]Result, error) {
	results, err := n.tellCalls(ctx, p)
	if err != nil {
		p.since = n.now()
		n.backlog.add(p)
	}
	return results, err
}

// tellCalls gives a change to each call that it concerns. One call's failure does not keep it from the others.
func (n *Node) tellCalls(ctx context.Context, p postponed) (results []Result, failure error) {
	if p.change.Empty() {
		return nil, nil
	}
	if p.documents {
		results, failure = n.withdrawAliases(ctx, p.change.Users)
	}
	if n.plays(Originating) {
		more, err := n.tellOwners(ctx, p.change)
		results, failure = append(results, more...), errors.Join(failure, err)
	}
	calls, err := p.change.Calls(ctx, n.environment())
	if err != nil {
		return results, errors.Join(failure, fmt.Errorf("node: %w", err))
	}
	alarmed, err := controlling.AlarmedGroups(ctx, n.environment(), *p.change)
	if err != nil {
		failure = errors.Join(failure, fmt.Errorf("node: %w", err))
	}
	ev := mcptt.Event{Change: p.change}
	for _, id := range calls {
		more, err := n.takeAll(ctx, id, func(t *turn) error {
			i := slices.IndexFunc(alarmed, func(c controlling.GroupCall) bool { return c.ID() == id })
			if t.before != nil || i < 0 {
				return t.offer(ev)
			}
			t.after.role, t.result.Role = Controlling, Controlling
			return t.decided(alarmed[i].Step(t.ctx, &t.env, ev))
		})
		results, failure = append(results, more...), errors.Join(failure, err)
	}
	return results, failure
}

func (n *Node) withdrawAliases(ctx context.Context, users []mcptt.UserID) (results []Result, failure error) {
	for _, user := range users {
		more, err := n.takeAll(ctx, "", func(t *turn) error {
			d, err := registration.Review(t.ctx, &t.env, user)
			return t.decided(d, nil, err)
		})
		results, failure = append(results, more...), errors.Join(failure, err)
	}
	return results, failure
}

// offer gives a call an event that may mean nothing to it, and then stores nothing.
// The call may be in a role that this node does not play: the nodes that do have not seen the change.
func (t *turn) offer(ev mcptt.Event) error {
	if t.before == nil {
		return nil
	}
	err := t.step(ev)
	d := &t.result.Decision
	t.changed = d.Clause != "" || len(d.Updates)+len(d.Timers)+len(d.Send) > 0
	return err
}

// takeAll takes an event, and then tells other calls of the records that it has changed. It returns
// the Results that have something to say, the event's own first. A failure of the other calls is
// for Tick to mend and report: the event itself has succeeded.
func (n *Node) takeAll(ctx context.Context, id mcptt.CallID, decide func(*turn) error) ([]Result, error) {
	result, err := n.takeAlone(ctx, id, decide)
	if err != nil {
		n.restoreDropped(ctx)
		return nil, err
	}
	var results []Result
	if result.matters() {
		results = append(results, result)
	}
	return append(results, n.consequences(ctx, result)...), nil
}

// takeTurn is takeAll for a host that expects one Result. It gets the other calls' messages in Send.
func (n *Node) takeTurn(ctx context.Context, id mcptt.CallID, decide func(*turn) error) (Result, error) {
	result, err := n.takeAlone(ctx, id, decide)
	if err != nil {
		n.restoreDropped(ctx)
		return result, err
	}
	for _, other := range n.consequences(ctx, result) {
		result.Send = append(slices.Clip(result.Send), other.Send...)
	}
	return result, nil
}

func (n *Node) consequences(ctx context.Context, of Result) []Result {
	change := of.Decision.Change()
	if change.Empty() || n.client != nil {
		return nil
	}
	results, _ := n.orRetry(ctx, postponed{change: new(change)})
	return results
}
