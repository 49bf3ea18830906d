package registration

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Review ends the functional aliases that a user's profile or the service configuration no longer
// allows. A host runs it when one of those has changed. The Decision has only Updates, and no
// Clause if there are none. It needs Env's Clock, Service, Profiles and Aliases.
func Review(ctx context.Context, env *mcptt.Env, user mcptt.UserID) (mcptt.Decision, error) {
	var r engine.Run
	err := r.Start(ctx, env, "")
	if err == nil {
		err = withdrawAliases(&r, user)
	}
	d, _, err := r.Finish(err)
	return d, err
}

func withdrawAliases(r *engine.Run, user mcptt.UserID) error {
	activations, err := userActivations(r, user)
	if len(activations) == 0 {
		return err
	}
	profile, err := r.Profile(user)
	if err != nil {
		return err
	}
	for _, a := range activations {
		if !r.AliasAllowed(profile, user, a.Alias) {
			r.At(engine.ClauseEntitlement, "alias")
			r.Update(mcptt.Delete, a)
		}
	}
	return nil
}
