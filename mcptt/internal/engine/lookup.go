package engine

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
)

// Lease is how long a record that belongs to a call outlives a call that vanished without
// deleting it. A call that lasts longer puts its records again when TimerRenew expires.
const Lease = 24 * time.Hour

// TimerRenew runs for half a Lease.
const TimerRenew mcptt.TimerName = "renew"

// Renew starts TimerRenew, and returns the expiry for the records that are put with it.
func (r *Run) Renew() (time.Time, error) {
	now, err := r.Now()
	r.StartTimer(mcptt.Timer{Name: TimerRenew}, Lease/2)
	return now.Add(Lease), err
}

// Live turns a store's answer about one record into found or not, and keeps a failure a failure.
func Live[R mcptt.Record](r *Run, record R, err error) (R, bool, error) {
	var none R
	if errors.Is(err, mcptt.ErrNotFound) {
		return none, false, nil
	}
	if err != nil {
		return none, false, fmt.Errorf("looking up %T: %w", record, err)
	}
	now, err := r.Now()
	if err != nil || expired(record, now) {
		return none, false, err
	}
	return record, true, nil
}

// AllLive is Live for a list. It leaves the store's slice as it is.
func AllLive[R mcptt.Record](r *Run, records []R, err error) ([]R, error) {
	if err != nil && !errors.Is(err, mcptt.ErrNotFound) {
		return nil, fmt.Errorf("looking up %T: %w", records, err)
	}
	now, err := r.Now()
	if err != nil {
		return nil, err
	}
	gone := func(record R) bool { return expired(record, now) }
	if slices.ContainsFunc(records, gone) {
		records = slices.DeleteFunc(slices.Clone(records), gone)
	}
	return records, nil
}

func expired[R mcptt.Record](record R, now time.Time) bool {
	at := record.Expiry()
	return !at.IsZero() && !at.After(now)
}

var noProfile = mcptt.Profile{Disabled: true}

// Profile returns a user's profile, or a disabled one if they have none (reading 3).
func (r *Run) Profile(user mcptt.UserID) (*mcptt.Profile, error) {
	if r.Env.Profiles == nil {
		return nil, Missing("Profiles")
	}
	profile, err := r.Env.Profiles.Profile(r.Ctx, user)
	switch {
	case errors.Is(err, mcptt.ErrNotFound), err == nil && profile == nil:
		return &noProfile, nil
	case err != nil:
		return nil, fmt.Errorf("looking up a profile: %w", err)
	}
	return profile, nil
}

// Group returns a group's document, or nil if there is none.
func (r *Run) Group(id mcptt.GroupID) (*mcptt.Group, error) {
	if r.Env.Groups == nil {
		return nil, Missing("Groups")
	}
	group, err := r.Env.Groups.Group(r.Ctx, id)
	switch {
	case errors.Is(err, mcptt.ErrNotFound):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("looking up a group: %w", err)
	}
	return group, nil
}

// Sender returns the binding of the identity that a request asserts, and refuses at step if
// there is none, or if two identities are bound to different users (reading 4).
func (r *Run) Sender(step mcptt.Step, req *mcptt.Request) (mcptt.Binding, error) {
	var sender mcptt.Binding
	if r.Env.Bindings == nil {
		return sender, Missing("Bindings")
	}
	identities := 0
	for value := range req.Header.Values("P-Asserted-Identity") {
		if identities++; identities > maxAsserted {
			return sender, Refuse(step, mcptt.StatusBadRequest, 0, "P-Asserted-Identity has too many values")
		}
		public, _ := sipsyntax.Address(value)
		binding, err := r.Env.Bindings.Binding(r.Ctx, mcptt.PublicID(public))
		binding, found, err := Live(r, binding, err)
		switch {
		case err != nil:
			return sender, err
		case found && sender.User == "":
			sender = binding
		case found && !sender.User.Equal(binding.User):
			return sender, Refuse(step, mcptt.StatusForbidden, 0, "the asserted identities belong to different users")
		}
	}
	if sender.User == "" {
		return sender, Refuse(step, mcptt.StatusNotFound, mcptt.WarnUserUnknown, "no user is bound to the asserted identity")
	}
	return sender, nil
}

// maxAsserted bounds the look-ups that one request can cause. RFC 3325 allows two values.
const maxAsserted = 8

// Session returns what a session identity of ours stands for.
func (r *Run) Session(identity mcptt.SessionID) (mcptt.Session, bool, error) {
	if r.Env.Sessions == nil {
		return mcptt.Session{}, false, Missing("Sessions")
	}
	session, err := r.Env.Sessions.Session(r.Ctx, identity)
	return Live(r, session, err)
}

// UserAffiliations returns a user's affiliations.
func (r *Run) UserAffiliations(user mcptt.UserID) ([]mcptt.Affiliation, error) {
	if r.Env.Affiliations == nil {
		return nil, Missing("Affiliations")
	}
	affiliations, err := r.Env.Affiliations.UserAffiliations(r.Ctx, user)
	return AllLive(r, affiliations, err)
}

// AffiliatedTo reports whether one of a user's affiliations is to the group (6.3.6).
func AffiliatedTo(affiliations []mcptt.Affiliation, group mcptt.GroupID, client mcptt.ClientID) bool {
	return slices.ContainsFunc(affiliations, func(a mcptt.Affiliation) bool {
		return a.Group.Equal(group) && SameClient(a.Client, client)
	})
}

// AliasHolders returns the users who have activated an alias, in a fixed order (9A.2.2.2.8).
func (r *Run) AliasHolders(alias mcptt.AliasID) ([]mcptt.UserID, error) {
	if r.Env.Aliases == nil {
		return nil, Missing("Aliases")
	}
	activations, err := r.Env.Aliases.AliasActivations(r.Ctx, alias)
	activations, err = AllLive(r, activations, err)
	holders := make([]mcptt.UserID, len(activations))
	for i, a := range activations {
		holders[i] = a.User
	}
	slices.Sort(holders)
	return holders, err
}

// HoldsAlias reports whether the user has activated the alias.
func (r *Run) HoldsAlias(user mcptt.UserID, alias mcptt.AliasID) (bool, error) {
	if r.Env.Aliases == nil {
		return false, Missing("Aliases")
	}
	activations, err := r.Env.Aliases.UserActivations(r.Ctx, user)
	activations, err = AllLive(r, activations, err)
	return slices.ContainsFunc(activations, func(a mcptt.Activation) bool { return a.Alias.Equal(alias) }), err
}

// Terminating returns the participating function that serves a user, or "" if none does.
func (r *Run) Terminating(user mcptt.UserID) (mcptt.URI, error) {
	if r.Env.Directory != nil {
		return FromDirectory(r.Env.Directory.Terminating(r.Ctx, user))
	}
	if r.Env.Identities.Terminating == "" {
		return "", Missing("Identities.Terminating")
	}
	return r.Env.Identities.Terminating, nil
}

// FromDirectory turns a directory's "not found" into the empty URI.
func FromDirectory(function mcptt.URI, err error) (mcptt.URI, error) {
	switch {
	case errors.Is(err, mcptt.ErrNotFound):
		return "", nil
	case err != nil:
		return "", fmt.Errorf("looking in the directory: %w", err)
	}
	return function, nil
}
