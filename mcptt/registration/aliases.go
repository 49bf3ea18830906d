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
// wants to hold (clause 9A). Expires: 0 ends them all. An alias that cannot be granted is left out,
// as a group is by [Affiliate].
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

// aliasSteps is 9A: a user publishes functional aliases (9A.2.2.2.3).
var aliasSteps = engine.Steps[*aliasChange]{
	{Step: "binding", Do: (*aliasChange).senderBound},
	{Step: "own", Do: (*aliasChange).concernsOnlySender},
	{Step: "entity-tag", Do: (*aliasChange).tagIsTheSenders},
	{Step: engine.StepBody, Do: (*aliasChange).hasOneTopic},
	{Step: "expires", Do: (*aliasChange).notTooBrief},
	{Step: engine.StepBody, Do: (*aliasChange).readTuples},
	{Step: "own", Do: (*aliasChange).tuplesAreTheSenders},
	{Step: "stored", Do: (*aliasChange).findStored},
	{Step: engine.StepBody, Do: (*aliasChange).readWanted},
	{Step: "profile", Do: (*aliasChange).userEnabled},
	{Step: "refresh", Do: (*aliasChange).refreshIfAsked},
	{Step: "p-id", Do: (*aliasChange).askForNotify},
	{Step: "deactivate", Do: (*aliasChange).dropUnwanted},
	{Step: "expires", Do: (*aliasChange).findBindings},
	{Step: "activate", Do: (*aliasChange).activateWanted}, // activationSteps for each
}

// activationSteps is 9A for one wanted alias, which we own (9A.2.2.3.3).
var activationSteps = engine.Steps[*activation]{
	{Step: "profile", Do: (*activation).inProfile},
	{Step: "service", Do: (*activation).inService},
	{Step: "user-list", Do: (*activation).userListed},
	{Step: "maximum", Do: (*activation).withinMaximum},
	{Step: "take-over", Do: (*activation).takeOverIfFull},
	{Step: "activate", Do: (*activation).activate},
}

// aliasChange is a PUBLISH of functional aliases, and what the steps have made of it.
type aliasChange struct {
	presence
	stored []mcptt.Activation
	// held and wanted are by the aliases' keys.
	held   map[string]bool
	wanted map[string]mime.AliasStatus
}

// activation is one wanted alias on its way through activationSteps.
type activation struct {
	*aliasChange
	alias    mcptt.AliasID
	takeOver bool
	// alreadyHeld says that the user has a place, so the alias needs no room and no new record.
	alreadyHeld bool
	config      mcptt.AliasConfig
	// displaced are the holders who must go to make room.
	displaced []mcptt.Activation
}

func activateAliases(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseAliases, "")
	published, err := readPublish(r, req, topicAliases)
	if err != nil {
		return err
	}
	return aliasSteps.Run(&aliasChange{presence: presence{request: published}})
}

func (c *aliasChange) findStored(mcptt.Step) (err error) {
	c.stored, err = userActivations(c.Run, c.sender.User)
	c.held = map[string]bool{}
	for _, a := range c.stored {
		c.held[a.Alias.Key()] = true
	}
	return err
}

func userActivations(r *engine.Run, user mcptt.UserID) ([]mcptt.Activation, error) {
	if r.Env.Aliases == nil {
		return nil, engine.Missing("Aliases")
	}
	activations, err := r.Env.Aliases.UserActivations(r.Ctx, user)
	return engine.AllLive(r, activations, err)
}

func (c *aliasChange) readWanted(step mcptt.Step) error {
	c.wanted = map[string]mime.AliasStatus{}
	for _, tuple := range c.tuples {
		for _, a := range tuple.Aliases {
			if !a.Alias.Valid() {
				return engine.Refuse(step, mcptt.StatusBadRequest, 0, "a <functionalAlias> names no alias")
			}
			if a.Status != mime.Deactivating {
				c.wanted[a.Alias.Key()] = a
			}
		}
	}
	return nil
}

func (c *aliasChange) refreshIfAsked(step mcptt.Step) error {
	return c.acceptIfRefresh(step, slices.Sorted(maps.Keys(c.held)))
}

// dropUnwanted also accepts a request that wants no alias.
func (c *aliasChange) dropUnwanted(step mcptt.Step) error {
	for _, a := range c.stored {
		if _, stays := c.wanted[a.Alias.Key()]; !stays {
			c.Update(mcptt.Delete, a)
		}
	}
	if len(c.wanted) == 0 {
		return c.acceptPublish(step, nil)
	}
	return nil
}

// userEnabled lets anybody give up their aliases.
func (c *aliasChange) userEnabled(step mcptt.Step) error {
	if len(c.wanted) == 0 && !c.refreshes() {
		return nil
	}
	return c.notSuspended(step, mcptt.WarnMayNotChangeAlias)
}

// activateWanted also ends an alias that is held but no longer allowed.
func (c *aliasChange) activateWanted(step mcptt.Step) error {
	var keys []string
	for _, key := range slices.Sorted(maps.Keys(c.wanted)) {
		wanted := c.wanted[key]
		one := &activation{aliasChange: c, alias: mcptt.AliasID(wanted.Alias), takeOver: wanted.TakeOver, alreadyHeld: c.held[key]}
		switch granted, err := c.grants(wanted.Alias, activationSteps.Run(one)); {
		case err != nil:
			return err
		case granted:
			keys = append(keys, key)
		case one.alreadyHeld:
			c.Update(mcptt.Delete, mcptt.Activation{Alias: one.alias, User: c.sender.User})
		}
	}
	return c.acceptGranted(step, keys)
}

func (a *activation) inProfile(step mcptt.Step) error {
	if _, listed := a.profile.Alias(a.alias); !listed {
		return forbidAlias(step, "FunctionalAliasList", "the user's profile does not list "+string(a.alias))
	}
	return nil
}

// inService lets any alias through if the service configuration lists none.
func (a *activation) inService(step mcptt.Step) error {
	listed := a.Env.Service.Aliases
	switch i := slices.IndexFunc(listed, func(c mcptt.AliasConfig) bool { return c.ID.Equal(a.alias) }); {
	case i >= 0:
		a.config = listed[i]
	case len(listed) == 0:
		a.config = mcptt.AliasConfig{ID: a.alias}
	default:
		return forbidAlias(step, "functional-alias-list", "the service configuration does not list "+string(a.alias))
	}
	return nil
}

func (a *activation) userListed(step mcptt.Step) error {
	if len(a.config.Users) > 0 && !slices.ContainsFunc(a.config.Users, a.sender.User.Equal) {
		return forbidAlias(step, "mcptt-user-list", "the user is not among those who may hold "+string(a.alias))
	}
	return nil
}

// withinMaximum refuses a full alias, unless the user asks to take it over. That displaces as few
// holders as it must, in the order of their IDs (our own choice: no record says who came first).
func (a *activation) withinMaximum(step mcptt.Step) error {
	most := a.config.MaxActivations
	if a.alreadyHeld || most <= 0 {
		return nil
	}
	holders, err := a.Env.Aliases.AliasActivations(a.Ctx, a.config.ID)
	holders, err = engine.AllLive(a.Run, holders, err)
	switch {
	case err != nil, len(holders) < most:
		return err
	case !a.takeOver:
		if published := a.Decision.Published; a.config.AllowTakeOver && a.profile.Allows(mcptt.AllowAliasTakeOver) {
			published.MayTakeOver = append(published.MayTakeOver, a.config.ID)
		}
		return forbidAlias(step, "max-simultaneous-activations", string(a.config.ID)+" has as many holders as allowed")
	}
	holders = slices.SortedFunc(slices.Values(holders), func(x, y mcptt.Activation) int { return strings.Compare(x.User.Key(), y.User.Key()) })
	a.displaced = holders[:len(holders)-most+1]
	return nil
}

func (a *activation) takeOverIfFull(step mcptt.Step) error {
	switch {
	case len(a.displaced) == 0:
		return nil
	case !a.config.AllowTakeOver:
		return forbidAlias(step, "allow-takeover", string(a.config.ID)+" may not be taken over")
	case !a.profile.Allows(mcptt.AllowAliasTakeOver):
		return forbidAlias(step, mcptt.Element(mcptt.AllowAliasTakeOver), "the user may not take over an alias")
	}
	for _, holder := range a.displaced {
		a.Update(mcptt.Take, holder)
	}
	return nil
}

func (a *activation) activate(mcptt.Step) error {
	if !a.alreadyHeld {
		a.Update(mcptt.Put, mcptt.Activation{Alias: a.config.ID, User: a.sender.User, Expires: lastExpiry(a.bindings)})
	}
	return nil
}

func forbidAlias(step mcptt.Step, needs mcptt.Element, reason string) error {
	return engine.Forbid(step, mcptt.WarnMayNotChangeAlias, needs, reason)
}
