package noncontrolling_test

import (
	"testing"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/noncontrolling"
)

// The zero Call stands for one that is released, and whose last leg has closed.
func TestOwnUsersAreServedAsByTheControllingFunction(t *testing.T) {
	ct.UserProcedures(t, func(w *ct.World, req *mcptt.Request) error {
		return w.Enter(req, func(req *mcptt.Request) (mcptt.Decision, ct.Call, error) {
			return ct.Wrap(noncontrolling.Call{}.Step(t.Context(), &w.Env, mcptt.Event{Leg: mcptt.NewLeg, Request: req}))
		})
	})
}
