package engine

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
)

const (
	// ClauseEntitlement stands in a Decision's Clause where our own policy decides that a right
	// lasts only while it holds.
	ClauseEntitlement mcptt.Clause = "entitlement"
	// ClauseRelease is the release of a call or a participant from the network's side.
	ClauseRelease mcptt.Clause = "6.3.3.1.5"
)

// Withdrawn explains why somebody loses what a check would no longer grant.
func (r *Run) Withdrawn(why *Refusal) {
	r.At(ClauseEntitlement, why.Step)
	r.Decision.Reason, r.Decision.Needs = why.Reason, why.Needs
}

// Enabled refuses a user whose profile is disabled or missing.
func Enabled(step mcptt.Step, warning mcptt.Warning, profile *mcptt.Profile) error {
	if profile.Disabled {
		return Forbid(step, warning, mcptt.Element("Status"), "the user has no profile, or it is disabled")
	}
	return nil
}

// HeldAlias is a functional alias that a user held, by our own records, when a call began.
type HeldAlias struct {
	ID mcptt.AliasID `json:"id"`
	// Allowed says that the documents allowed it then. A host may activate one that they do not
	// list, and only the host withdraws that one.
	Allowed bool `json:"allowed,omitempty"`
}

// HeldAlias returns the zero value unless our records say that the user holds the alias.
func (r *Run) HeldAlias(user mcptt.UserID, alias mcptt.URI) (HeldAlias, error) {
	if alias == "" || r.Env.Aliases == nil {
		return HeldAlias{}, nil
	}
	id := mcptt.AliasID(alias)
	if holds, err := r.HoldsAlias(user, id); !holds || err != nil {
		return HeldAlias{}, err
	}
	if r.Env.Profiles == nil {
		return HeldAlias{ID: id}, nil
	}
	profile, err := r.Profile(user)
	return HeldAlias{ID: id, Allowed: err == nil && r.AliasAllowed(profile, user, id)}, err
}

// AliasWithdrawn reports whether a user has lost an alias that they held.
func (r *Run) AliasWithdrawn(user mcptt.UserID, was HeldAlias) (bool, error) {
	is, err := r.HeldAlias(user, mcptt.URI(was.ID))
	return err == nil && (is.ID != was.ID || was.Allowed && !is.Allowed), err
}

// AliasAllowed reports whether the profile and the service configuration let the user hold the alias.
func (r *Run) AliasAllowed(profile *mcptt.Profile, user mcptt.UserID, alias mcptt.AliasID) bool {
	_, listed := profile.Alias(alias)
	aliases := r.Env.Service.Aliases
	return listed && !profile.Disabled && (len(aliases) == 0 || slices.ContainsFunc(aliases, func(c mcptt.AliasConfig) bool {
		return c.ID.Equal(alias) && (len(c.Users) == 0 || slices.ContainsFunc(c.Users, user.Equal))
	}))
}

// Suspended reports whether the user has a profile, and it is disabled.
func Suspended(profile *mcptt.Profile) bool { return profile.Disabled && profile != &noProfile }
