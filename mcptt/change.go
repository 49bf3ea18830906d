package mcptt

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Change says that something on which running calls rest may be different now. It names only
// where to look: a call that gets it in an [Event] reads the stores and documents again, ends
// what is no longer allowed and invites who is now due. So it is harmless to repeat, and a
// host that misses one is late, not wrong: each leg is looked at again when its session is refreshed.
type Change struct {
	// Users have another profile, log-on, setting or functional alias.
	Users []UserID
	// Groups have another document. With a constituent, name its temporary groups too, as config.Live does.
	Groups []GroupID
	// Affiliations have been made, renewed or ended.
	Affiliations []Affiliation
	// Publications get a NOTIFY even if they have changed nothing.
	Publications []Publication
}

// Publication is a PUBLISH of a user's affiliations or aliases, as far as its NOTIFY tells of it.
type Publication struct {
	User UserID `json:"user"`
	// Group is set if another server has published the user's clients in that group.
	Group   GroupID `json:"group,omitempty"`
	Aliases bool    `json:"aliases,omitempty"`
	// ID is the p-id or p-id-fa, if there was one.
	ID string `json:"id,omitempty"`
	// MayTakeOver are the aliases that were left out, but that a take-over would get.
	MayTakeOver []AliasID `json:"may_take_over,omitempty"`
}

// Change returns what the Decision means for other calls, once it is stored.
func (d Decision) Change() Change {
	c := ChangeOf(d.Updates)
	if d.Published != nil {
		c.Publications = []Publication{*d.Published}
	}
	return c
}

// ChangeOf returns what updates mean for other calls, once they are stored.
func ChangeOf(updates []Update) Change {
	var c Change
	add := func(user UserID) {
		if !slices.ContainsFunc(c.Users, user.Equal) {
			c.Users = append(c.Users, user)
		}
	}
	for _, update := range updates {
		switch record := update.Record.(type) {
		case Binding:
			add(record.User)
		case Activation:
			add(record.User)
		case Settings:
			if record.User != UserID(record.Device) {
				add(record.User)
			}
		case Affiliation:
			c.Affiliations = append(c.Affiliations, record)
		}
	}
	return c
}

// Empty reports whether the change names nothing.
func (c Change) Empty() bool {
	return len(c.Users)+len(c.Groups)+len(c.Affiliations)+len(c.Publications) == 0
}

// Calls returns the calls that are to get the change, each once. A group's call is among them
// whether or not there is one. It reads Sessions and Affiliations.
func (c Change) Calls(ctx context.Context, env *Env) ([]CallID, error) {
	if env == nil || env.Sessions == nil || env.Affiliations == nil {
		return nil, fmt.Errorf("%w: Sessions and Affiliations", ErrMissing)
	}
	s := callSearch{ctx: ctx, env: env, found: map[CallID]bool{}, searched: map[string]bool{}}
	for _, user := range c.Users {
		s.addCallsOf(user)
		for _, a := range listed(&s, env.Affiliations.UserAffiliations, user) {
			s.add(a.Group.CallID())
		}
	}
	for _, a := range c.Affiliations {
		s.addCallsOf(a.User)
	}
	for _, p := range c.Publications {
		s.addCallsOf(p.User)
	}
	for _, a := range c.Affiliations {
		s.add(a.Group.CallID())
	}
	for _, group := range c.Groups {
		s.add(group.CallID())
		// Only its members' own records lead to their subscriptions, and to a temporary group's call.
		for _, a := range listed(&s, env.Affiliations.GroupAffiliations, group) {
			s.addCallsOf(a.User)
		}
	}
	if s.err != nil {
		return nil, fmt.Errorf("mcptt: finding the calls that a change concerns: %w", s.err)
	}
	return s.calls, nil
}

// callSearch collects calls. After its first failure it asks the stores nothing more.
type callSearch struct {
	ctx      context.Context
	env      *Env
	calls    []CallID
	found    map[CallID]bool
	searched map[string]bool
	err      error
}

func listed[K, R any](s *callSearch, list func(context.Context, K) ([]R, error), key K) []R {
	if s.err != nil {
		return nil
	}
	records, err := list(s.ctx, key)
	if !errors.Is(err, ErrNotFound) {
		s.err = err
	}
	return records
}

func (s *callSearch) add(id CallID) {
	if !s.found[id] {
		s.found[id], s.calls = true, append(s.calls, id)
	}
}

// addCallsOf adds what a user's participating function holds, and the group calls that they are in
// or on the way into.
func (s *callSearch) addCallsOf(user UserID) {
	if s.searched[user.Key()] {
		return
	}
	s.searched[user.Key()] = true
	// A call that the first release stored has only the record under the user.
	for _, owner := range [...]UserID{user.AllCalls(), user} {
		for _, p := range listed(s, s.env.Sessions.Participations, owner) {
			if s.add(p.Call); p.Group != "" {
				s.add(p.Group.CallID())
			}
		}
	}
}
