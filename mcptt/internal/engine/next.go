package engine

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
)

// Next gives an event to a copy of a call's state, which is nil for a call that has ended.
// After a refusal or a failure it returns the state as it was.
func Next[S any](ctx context.Context, env *mcptt.Env, id mcptt.CallID, before *S, ev mcptt.Event,
	step func(*S, *Run, mcptt.Event) error,
) (mcptt.Decision, *S, error) {
	r, after := new(Run), new(S)
	if before != nil {
		*after = *before
	}
	err := r.Resume(ctx, env, id, ev)
	if err == nil {
		err = step(after, r, ev)
	}
	d, keep, err := r.Finish(err)
	if !keep {
		return d, before, err
	}
	return d, after, nil
}
