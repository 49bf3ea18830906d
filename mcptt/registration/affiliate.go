package registration

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Affiliate serves a presence PUBLISH that lists all the groups which the sender's client wants
// to be affiliated to (clause 9.2). Expires: 0 ends them all. One group that cannot be granted
// refuses the whole request, and nothing changes.
//
// It needs Env's Clock, IDs, Profiles, Groups, Bindings and Affiliations. Two clients of one user
// that publish at the same moment can pass N2 together, unless the host serialises on the user.
func Affiliate(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, error) {
	return run(ctx, env, req, affiliate)
}

// groupSet holds groups by their keys.
type groupSet map[string]mcptt.GroupID

func (s groupSet) keys() []string { return slices.Sorted(maps.Keys(s)) }

func affiliate(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseAffiliation, "")
	p, err := readPresence(r, req, topicGroups)
	if err != nil {
		return err
	}
	all, err := r.UserAffiliations(p.sender.User)
	if err != nil {
		return err
	}
	own, others := splitByClient(all, p.sender.Client)
	if p.refreshes() {
		return p.refresh(r, p.sender, groupsOf(own).keys())
	}
	wanted, err := wantedGroups(p.tuples)
	if err != nil {
		return err
	}
	if err := withinN2(r, p.sender.User, wanted, groupsOf(others), groupsOf(all)); err != nil {
		return err
	}
	until, err := authorisedUntil(r, p.sender, p.sender.Client)
	if err != nil {
		return err
	}
	for _, a := range own {
		if _, stays := wanted[a.Group.Key()]; !stays || a.Client != p.sender.Client {
			r.Update(mcptt.Delete, a)
		}
	}
	keys := wanted.keys()
	for _, key := range keys {
		if err := eligible(r, p.sender.User, wanted[key]); err != nil {
			return err
		}
		r.Update(mcptt.Put, mcptt.Affiliation{Group: wanted[key], User: p.sender.User, Client: p.sender.Client, Expires: until})
	}
	if len(wanted) == 0 {
		return p.accept(r, "deaffiliate", p.sender, nil)
	}
	return p.accept(r, "affiliate", p.sender, keys)
}

func splitByClient(all []mcptt.Affiliation, client mcptt.ClientID) (own, others []mcptt.Affiliation) {
	for _, a := range all {
		if sameClient(a.Client, client) {
			own = append(own, a)
		} else {
			others = append(others, a)
		}
	}
	return own, others
}

func groupsOf(affiliations []mcptt.Affiliation) groupSet {
	groups := groupSet{}
	for _, a := range affiliations {
		groups[a.Group.Key()] = a.Group
	}
	return groups
}

func wantedGroups(tuples []mime.Tuple) (groupSet, error) {
	wanted := groupSet{}
	for _, tuple := range tuples {
		for _, a := range tuple.Affiliations {
			if !a.Group.Valid() {
				return nil, engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "an <affiliation> names no group")
			}
			if a.Status != mime.Deaffiliating && a.Status != mime.Deaffiliated {
				wanted[a.Group.Key()] = mcptt.GroupID(a.Group)
			}
		}
	}
	return wanted, nil
}

// withinN2 counts each group once over all the user's clients. A user who is already above
// the limit may keep or drop groups, but not add one.
func withinN2(r *engine.Run, user mcptt.UserID, wanted, others, present groupSet) error {
	profile, err := r.Profile(user)
	if err != nil {
		return err
	}
	total, adds := len(others), false
	for key := range wanted {
		if others[key] == "" {
			total++
		}
		adds = adds || present[key] == ""
	}
	if adds && profile.MaxAffiliations > 0 && total > profile.MaxAffiliations {
		return engine.Refuse("n2", mcptt.StatusBusyHere, mcptt.WarnTooManyAffiliations, "the user would be affiliated to more groups than N2")
	}
	return nil
}

// eligible is the check of the group's owner (9.2.2.3.6).
func eligible(r *engine.Run, user mcptt.UserID, id mcptt.GroupID) error {
	group, err := r.Group(id)
	switch {
	case err != nil:
		return err
	case group == nil:
		return engine.Refuse("group", mcptt.StatusNotFound, mcptt.WarnNoGroupDocument, "there is no group "+string(id))
	case group.Disabled:
		return engine.Refuse("group", mcptt.StatusForbidden, mcptt.WarnGroupDisabled, string(id)+" is disabled")
	}
	if _, member := group.Member(user); !member {
		return engine.Refuse("member", mcptt.StatusForbidden, mcptt.WarnNotGroupMember, "the user is not a member of "+string(id))
	}
	return nil
}

// affiliateImplicitly affiliates a newly authorised client to the groups that its profile lists
// (9.2.2.2.15). The client did not ask, so a group that cannot be granted is passed over.
func affiliateImplicitly(r *engine.Run, profile *mcptt.Profile, b mcptt.Binding, bindings []mcptt.Binding, present []mcptt.Affiliation) error {
	groups := groupsOf(present)
	until, _ := boundUntil(bindings, b.Client)
	for _, group := range profile.ImplicitAffiliations {
		full := profile.MaxAffiliations > 0 && len(groups) >= profile.MaxAffiliations && groups[group.Key()] == ""
		if full || engine.AffiliatedTo(present, group, b.Client) {
			continue
		}
		var refusal *engine.Refusal
		switch err := eligible(r, b.User, group); {
		case err == nil:
			groups[group.Key()] = group
			r.Update(mcptt.Put, mcptt.Affiliation{Group: group, User: b.User, Client: b.Client, Expires: until})
		case !errors.As(err, &refusal):
			return err
		}
	}
	return nil
}
