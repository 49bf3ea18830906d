package conference

import (
	"context"
	"errors"

	"github.com/mcptt-go/engines/mcptt"
)

type State struct{ ID mcptt.CallID }

func (s State) Ended() bool                  { return true }
func (s State) Participants() []mcptt.UserID { return nil }

var errPending = errors.New("mcptt: group calls are not built yet")

func Start(context.Context, *mcptt.Env, *mcptt.Request) (mcptt.Decision, State, error) {
	return mcptt.Decision{}, State{}, errPending
}

func Adopt(context.Context, *mcptt.Env, mcptt.OngoingCall) (mcptt.Decision, State, error) {
	return mcptt.Decision{}, State{}, errPending
}

func Step(context.Context, *mcptt.Env, State, mcptt.Event, any) (mcptt.Decision, State, error) {
	return mcptt.Decision{}, State{}, errPending
}
