package registration

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// ActivateAliases serves a presence PUBLISH that lists all the functional aliases which the sender
// wants to hold (clause 9A). Expires: 0 ends them all. One alias that cannot be granted refuses the
// whole request, and nothing changes. A user whose alias is taken over is not told.
//
// It needs Env's Clock, IDs, Service, Profiles, Bindings and Aliases.
//
// Two users who ask for an alias's last free place at the same moment can both get it, so that it
// has more holders than its maximum until one leaves or a take-over removes the surplus. A host
// that cannot accept that serialises these requests. Of two simultaneous take-overs, one finds
// its record to Take gone and is decided anew, so they never add a holder.
func ActivateAliases(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, error) {
	return run(ctx, env, req, activateAliases)
}

func activateAliases(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseAliases, "")
	p, err := readPresence(r, req, topicAliases)
	if err != nil {
		return err
	}
	user := p.sender.User
	activations, err := userActivations(r, user)
	if err != nil {
		return err
	}
	wanted, err := wantedAliases(p.tuples)
	if err != nil {
		return err
	}
	held := map[string]bool{}
	for _, a := range activations {
		held[a.Alias.Key()] = true
	}
	if p.refreshes() {
		return p.refresh(r, p.sender, slices.Sorted(maps.Keys(held)))
	}
	for _, a := range activations {
		if _, stays := wanted[a.Alias.Key()]; !stays {
			r.Update(mcptt.Delete, a)
		}
	}
	if len(wanted) == 0 {
		return p.accept(r, "deactivate", p.sender, nil)
	}

	profile, err := r.Profile(user)
	if err != nil {
		return err
	}
	until, err := authorisedUntil(r, p.sender, "")
	if err != nil {
		return err
	}
	keys := slices.Sorted(maps.Keys(wanted))
	for _, key := range keys {
		config, err := mayActivate(r, profile, user, mcptt.AliasID(wanted[key].Alias))
		if err != nil {
			return err
		}
		if held[key] {
			continue
		}
		if err := makeRoom(r, profile, config, wanted[key].TakeOver); err != nil {
			return err
		}
		r.Update(mcptt.Put, mcptt.Activation{Alias: config.ID, User: user, Expires: until})
	}
	return p.accept(r, "activate", p.sender, keys)
}

func userActivations(r *engine.Run, user mcptt.UserID) ([]mcptt.Activation, error) {
	if r.Env.Aliases == nil {
		return nil, engine.Missing("Aliases")
	}
	activations, err := r.Env.Aliases.UserActivations(r.Ctx, user)
	return engine.AllLive(r, activations, err)
}

func wantedAliases(tuples []mime.Tuple) (map[string]mime.AliasStatus, error) {
	wanted := map[string]mime.AliasStatus{}
	for _, tuple := range tuples {
		for _, a := range tuple.Aliases {
			if !a.Alias.Valid() {
				return nil, engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "a <functionalAlias> names no alias")
			}
			if a.Status != mime.Deactivating {
				wanted[a.Alias.Key()] = a
			}
		}
	}
	return wanted, nil
}

// mayActivate needs the alias in the user's profile, and in the service configuration's list if
// that has entries.
func mayActivate(r *engine.Run, profile *mcptt.Profile, user mcptt.UserID, alias mcptt.AliasID) (mcptt.AliasConfig, error) {
	if _, listed := profile.Alias(alias); !listed {
		return mcptt.AliasConfig{}, forbidAlias("profile", "FunctionalAliasList", "the user's profile does not list "+string(alias))
	}
	if len(r.Env.Service.Aliases) == 0 {
		return mcptt.AliasConfig{ID: alias}, nil
	}
	i := slices.IndexFunc(r.Env.Service.Aliases, func(c mcptt.AliasConfig) bool { return c.ID.Equal(alias) })
	if i < 0 {
		return mcptt.AliasConfig{}, forbidAlias("service", "functional-alias-list", "the service configuration does not list "+string(alias))
	}
	config := r.Env.Service.Aliases[i]
	if len(config.Users) > 0 && !slices.ContainsFunc(config.Users, user.Equal) {
		return config, forbidAlias("user-list", "mcptt-user-list", "the user is not among those who may hold "+string(alias))
	}
	return config, nil
}

// makeRoom checks the maximum of activations. A take-over removes as few holders as it must, in
// the order of their IDs (our own choice: no record says who came first).
func makeRoom(r *engine.Run, profile *mcptt.Profile, config mcptt.AliasConfig, takeOver bool) error {
	if config.MaxActivations <= 0 {
		return nil
	}
	holders, err := r.Env.Aliases.AliasActivations(r.Ctx, config.ID)
	holders, err = engine.AllLive(r, holders, err)
	switch {
	case err != nil, len(holders) < config.MaxActivations:
		return err
	case !takeOver:
		return forbidAlias("maximum", "max-simultaneous-activations", string(config.ID)+" has as many holders as allowed")
	case !config.AllowTakeOver:
		return forbidAlias("take-over", "allow-takeover", string(config.ID)+" may not be taken over")
	case !profile.Allows(mcptt.AllowAliasTakeOver):
		return forbidAlias("take-over", mcptt.Element(mcptt.AllowAliasTakeOver), "the user may not take over an alias")
	}
	holders = slices.SortedFunc(slices.Values(holders), func(a, b mcptt.Activation) int { return strings.Compare(a.User.Key(), b.User.Key()) })
	for _, holder := range holders[:len(holders)-config.MaxActivations+1] {
		r.Update(mcptt.Take, holder)
	}
	return nil
}

func forbidAlias(step mcptt.Step, needs mcptt.Element, reason string) error {
	return engine.Forbid(step, mcptt.WarnMayNotChangeAlias, needs, reason)
}
