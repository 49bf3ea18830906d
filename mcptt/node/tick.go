package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

const (
	// takeoverAfter is how late a timer must be for another node to fire it. Its own node comes
	// first, since that one holds the call's transactions.
	takeoverAfter = 2 * time.Second
	takeoverBatch = 1024
	// retryAfter is the pause after a failure, and between two looks for late timers.
	retryAfter = time.Second
)

// Tick fires the timers that are due, takes over those that other nodes have left, and tries
// postponed messages again. A host calls it several times a second. Each timer fires once,
// however many nodes tick. It stops at the first failure, and returns what it did until then.
func (n *Node) Tick(ctx context.Context) ([]Result, error) {
	now := n.now()
	results, err := n.retryBacklog(ctx, now)
	if n.wakes.takeoverDue(now) {
		n.invites.sweep(now.Add(-n.longestInvite()))
		late, dueErr := n.store.Due(ctx, now.Add(-takeoverAfter), takeoverBatch)
		if dueErr != nil {
			return results, errors.Join(err, fmt.Errorf("node: looking for late timers: %w", dueErr))
		}
		n.wakes.takeOver(late, now)
	}
	for {
		id, revision, due := n.wakes.next(now)
		if !due {
			return results, err
		}
		fired, fireErr := n.takeAll(ctx, id, func(t *turn) error { return t.fire(id, revision, now) })
		if fireErr != nil {
			return results, errors.Join(err, fireErr)
		}
		results = append(results, fired...)
	}
}

// NextTick returns when Tick next has something to do for this node's own calls.
// A host on a simulated clock moves to that time.
func (n *Node) NextTick() (time.Time, bool) {
	at, timed := n.wakes.earliest()
	if retry, waiting := n.backlog.earliest(); waiting && (!timed || retry.Before(at)) {
		return retry, true
	}
	return at, timed
}

// fire expires a call's first timer. known is the revision that this node last wrote.
func (t *turn) fire(id mcptt.CallID, known store.Revision, now time.Time) error {
	next, running := t.after.timers.next()
	switch {
	case t.before == nil, running && next.Due.After(now) && t.revision != known:
		t.n.wakes.remove(id) // another node has ended it, or attends to it now
	case !running:
		t.changed = true // stored again, with a later wake
	case next.Due.After(now):
		t.n.wakes.set(id, known, next.Due, now)
	default:
		t.after.timers.stop(next.Timer)
		return t.step(mcptt.Event{Timer: next.Timer})
	}
	return nil
}

func (n *Node) retryBacklog(ctx context.Context, now time.Time) ([]Result, error) {
	var results []Result
	for {
		p, due := n.backlog.next(now)
		if !due {
			return results, nil
		}
		var result Result
		var err error
		if p.change != nil {
			var told []Result
			told, err = n.tellCalls(ctx, p)
			results = append(results, told...)
		} else if p.message == nil {
			err = n.releaseLater(ctx, p)
		} else if result, err = n.receive(ctx, p.message, p.from, true); err == nil {
			results = append(results, result)
		}
		if err != nil {
			if !n.backlog.failed(p, now) {
				n.releaseUnheld(ctx, p.reserved, nil)
			}
			return results, err
		}
	}
}

// ReceiveControl gives a call what the media plane has to report, such as mcptt.ControlInactivity.
// leg is zero for a report on the whole call. For a call that has ended it does nothing.
func (n *Node) ReceiveControl(ctx context.Context, id mcptt.CallID, leg mcptt.LegID, c mcptt.Control) (Result, error) {
	return n.takeTurn(ctx, id, func(t *turn) error {
		if t.before == nil {
			return nil
		}
		return t.step(mcptt.Event{Leg: leg, Control: &c})
	})
}
