package noncontrolling

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/conference"
)

type role struct{}

// Initiate takes a partner's INVITE for a group that has no call.
func Initiate(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, Call, error) {
	return result(conference.Start(ctx, env, req))
}

// Join takes a partner's INVITE for a group that has a call.
func Join(ctx context.Context, env *mcptt.Env, ongoing Ongoing, req *mcptt.Request) (mcptt.Decision, Call, error) {
	return result(conference.Start(ctx, env, req))
}
