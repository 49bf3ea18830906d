package node

import (
	"context"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// UserCalls lists a user's calls as their participating function sees them: one for each private
// call, and one for each device in a group call. To Release one of these ends a private call, and
// takes the device out of a group call.
func (n *Node) UserCalls(ctx context.Context, user mcptt.UserID) ([]mcptt.CallSummary, error) {
	var ids []mcptt.CallID
	// A group call that the first release stored has only the record under the user.
	for _, owner := range [...]mcptt.UserID{user.AllCalls(), user} {
		held, err := (&engine.Run{Ctx: ctx, Env: n.environment()}).Participations(owner)
		if err != nil {
			return nil, fmt.Errorf("node: %w", err)
		}
		for _, p := range held {
			if !slices.Contains(ids, p.Call) {
				ids = append(ids, p.Call)
			}
		}
	}
	return n.summaries(ctx, ids...)
}

// GroupCalls lists the group's call with all its participants, if it has one.
func (n *Node) GroupCalls(ctx context.Context, group mcptt.GroupID) ([]mcptt.CallSummary, error) {
	return n.summaries(ctx, group.CallID())
}

func (n *Node) summaries(ctx context.Context, ids ...mcptt.CallID) ([]mcptt.CallSummary, error) {
	var summaries []mcptt.CallSummary
	for _, id := range ids {
		r, _, err := n.load(ctx, id)
		if err != nil {
			return nil, err
		}
		if r == nil {
			continue
		}
		if call, can := r.call.(interface {
			Summary() (mcptt.CallSummary, bool)
		}); can {
			if summary, running := call.Summary(); running {
				summaries = append(summaries, summary)
			}
		}
	}
	return summaries, nil
}

// Release ends a call, or takes a participant out of it, on an operator's order. If there is no
// such call or participant, the error wraps mcptt.ErrNotFound.
func (n *Node) Release(ctx context.Context, id mcptt.CallID, order mcptt.Release) (Result, error) {
	return n.takeTurn(ctx, id, func(t *turn) error {
		if err := t.offer(mcptt.Event{Release: &order}); err != nil || t.result.Decision.Clause != "" {
			return err
		}
		return fmt.Errorf("node: releasing from call %q: %w", id, mcptt.ErrNotFound)
	})
}
