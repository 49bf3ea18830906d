package registration

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// alignRecords makes a user's records follow the bindings that the user has from now on: a record
// ends with the last binding that it rests on, and otherwise expires with it. One that the operator
// provisioned without an expiry gets none. It returns the affiliations that are left.
func alignRecords(r *engine.Run, user mcptt.UserID, bindings []mcptt.Binding) ([]mcptt.Affiliation, error) {
	if len(bindings) == 0 {
		r.Update(mcptt.Delete, mcptt.Settings{User: user})
	}
	if err := alignSessions(r, user, bindings); err != nil {
		return nil, err
	}
	if err := alignAliases(r, user, bindings); err != nil {
		return nil, err
	}
	affiliations, err := r.UserAffiliations(user)
	var left []mcptt.Affiliation
	for _, a := range affiliations {
		until, bound := boundUntil(bindings, a.Client)
		if !bound {
			r.Update(mcptt.Delete, a)
			continue
		}
		if !a.Expires.IsZero() && !a.Expires.Equal(until) {
			a.Expires = until
			r.Update(mcptt.Put, a)
		}
		left = append(left, a)
	}
	return left, err
}

// alignFormerHolders aligns the records of each user who has lost a binding, but for one whom the
// caller deals with.
func alignFormerHolders(r *engine.Run, ended []mcptt.Binding, but mcptt.UserID) error {
	aligned := []mcptt.UserID{but}
	for _, binding := range ended {
		if slices.ContainsFunc(aligned, binding.User.Equal) {
			continue
		}
		aligned = append(aligned, binding.User)
		left, err := bindingsBut(r, binding.User, ended)
		if err != nil {
			return err
		}
		if _, err := alignRecords(r, binding.User, left); err != nil {
			return err
		}
	}
	return nil
}

// alignSessions keeps calls from reaching a device that is no longer the user's.
func alignSessions(r *engine.Run, user mcptt.UserID, bindings []mcptt.Binding) error {
	if r.Env.Sessions == nil {
		return engine.Missing("Sessions")
	}
	sessions, err := r.Env.Sessions.PreEstablishedSessions(r.Ctx, user)
	sessions, err = engine.AllLive(r, sessions, err)
	for _, session := range sessions {
		if len(bindings) == 0 || session.Public != "" && !bindsAny(bindings, session.Public) {
			r.Update(mcptt.Delete, session)
		}
	}
	return err
}

func alignAliases(r *engine.Run, user mcptt.UserID, bindings []mcptt.Binding) error {
	activations, err := userActivations(r, user)
	until, bound := boundUntil(bindings, "")
	for _, a := range activations {
		switch {
		case !bound:
			r.Update(mcptt.Delete, a)
		case !a.Expires.IsZero() && !a.Expires.Equal(until):
			// Taken first, so that a renewal cannot undo a take-over that it crosses.
			r.Update(mcptt.Take, a)
			a.Expires = until
			r.Update(mcptt.Put, a)
		}
	}
	return err
}

// boundUntil returns when the last binding of a client expires; of any client, if it is empty.
func boundUntil(bindings []mcptt.Binding, client mcptt.ClientID) (until time.Time, bound bool) {
	for _, b := range bindings {
		switch {
		case !sameClient(b.Client, client):
		case bound:
			until = later(until, b.Expires)
		default:
			until, bound = b.Expires, true
		}
	}
	return until, bound
}

// authorisedUntil is boundUntil for a sender, whose own binding counts even if the list lags.
func authorisedUntil(r *engine.Run, sender mcptt.Binding, client mcptt.ClientID) (time.Time, error) {
	bindings, err := bindingsBut(r, sender.User, nil)
	until, _ := boundUntil(append(bindings, sender), client)
	return until, err
}

// later compares expiries, of which zero is the latest.
func later(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && a.After(b) {
		return a
	}
	return b
}
