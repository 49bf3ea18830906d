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
// to be affiliated to (clause 9.2). Expires: 0 ends them all. A group that cannot be granted is
// left out, and the Decision and the 200 say why. Only a request that would be granted nothing and
// change nothing is refused. A user with the right may publish for a client of another user.
//
// It needs Env's Clock, IDs, Profiles, Groups, Bindings and Affiliations. Two clients of one user
// that publish at the same moment can pass N2 together, unless the host serialises on the user.
func Affiliate(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, error) {
	return run(ctx, env, req, affiliate)
}

// affiliationSteps is 9.2: a client publishes its groups (9.2.2.2.3), and we own them (9.2.2.3.3).
var affiliationSteps = engine.Steps[*affiliation]{
	{Step: "binding", Do: (*affiliation).senderBound},
	{Step: "own", Do: (*affiliation).ownOrDispatched}, // dispatcherSteps for another user
	{Step: "entity-tag", Do: (*affiliation).tagIsTheSenders},
	{Step: engine.StepBody, Do: (*affiliation).hasOneTopic},
	{Step: "expires", Do: (*affiliation).notTooBrief},
	{Step: engine.StepBody, Do: (*affiliation).readTuples},
	{Step: "own", Do: (*affiliation).tuplesAreTheSenders},
	{Step: "stored", Do: (*affiliation).findBindings},
	{Step: "stored", Do: (*affiliation).findStored},
	{Step: engine.StepBody, Do: (*affiliation).readWanted},
	{Step: "profile", Do: (*affiliation).userEnabled},
	{Step: "refresh", Do: (*affiliation).refreshIfAsked},
	{Step: "p-id", Do: (*affiliation).askForNotify},
	{Step: "group", Do: (*affiliation).keepEligible}, // with member
	{Step: "n2", Do: (*affiliation).trimToN2},
	{Step: "deaffiliate", Do: (*affiliation).dropUnwanted},
	{Step: "affiliate", Do: (*affiliation).grantWanted},
}

// affiliation is a PUBLISH of affiliations, and what the steps have made of it.
type affiliation struct {
	presence
	// own and others part the user's stored affiliations: the sending client's, and the rest.
	own, others []mcptt.Affiliation
	// wanted is in the order of the document. It loses each group that is left out.
	wanted []mcptt.GroupID
	// remote are those that another server owns.
	remote []mcptt.GroupID
}

// groupSet holds groups by their keys.
type groupSet map[string]mcptt.GroupID

func (s groupSet) keys() []string { return slices.Sorted(maps.Keys(s)) }

func affiliate(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseAffiliation, "")
	published, err := readPublish(r, req, topicGroups)
	if err != nil {
		return err
	}
	return affiliationSteps.Run(&affiliation{presence: presence{request: published}})
}

func (a *affiliation) findStored(mcptt.Step) error {
	all, err := a.UserAffiliations(a.sender.User)
	for _, stored := range all {
		if slices.Contains(holdersOf(stored.Client, a.bindings), a.sender) {
			a.own = append(a.own, stored)
		} else {
			a.others = append(a.others, stored)
		}
	}
	return err
}

func (a *affiliation) refreshIfAsked(step mcptt.Step) error {
	return a.acceptIfRefresh(step, groupsOf(a.own).keys())
}

func (a *affiliation) readWanted(step mcptt.Step) error {
	seen := map[string]bool{}
	for _, tuple := range a.tuples {
		for _, listed := range tuple.Affiliations {
			if !listed.Group.Valid() {
				return engine.Refuse(step, mcptt.StatusBadRequest, 0, "an <affiliation> names no group")
			}
			if key := listed.Group.Key(); !seen[key] && listed.Status != mime.Deaffiliating && listed.Status != mime.Deaffiliated {
				seen[key], a.wanted = true, append(a.wanted, mcptt.GroupID(listed.Group))
			}
		}
	}
	return nil
}

// userEnabled lets anybody leave their groups.
func (a *affiliation) userEnabled(step mcptt.Step) error {
	if len(a.wanted) == 0 && !a.refreshes() {
		return nil
	}
	return a.notSuspended(step, 0)
}

// keepWanted leaves out each group that check refuses.
func (a *affiliation) keepWanted(check func(mcptt.GroupID) error) error {
	var kept []mcptt.GroupID
	for _, group := range a.wanted {
		granted, err := a.grants(mcptt.URI(group), check(group))
		if err != nil {
			return err
		}
		if granted {
			kept = append(kept, group)
		}
	}
	a.wanted = kept
	return nil
}

func (a *affiliation) keepEligible(mcptt.Step) error {
	return a.keepWanted(func(group mcptt.GroupID) error {
		remote, err := admissible(a.Run, a.sender.User, group)
		if remote {
			a.remote = append(a.remote, group)
		}
		return err
	})
}

// trimToN2 counts each group once over all the user's clients. Those that are held already come
// first, even above the limit, and then the others in the order of the document.
func (a *affiliation) trimToN2(step mcptt.Step) error {
	counted, own := groupsOf(a.others), groupsOf(a.own)
	for _, group := range a.wanted {
		if key := group.Key(); own[key] != "" {
			counted[key] = group
		}
	}
	return a.keepWanted(func(group mcptt.GroupID) error {
		if most := a.profile.MaxAffiliations; most > 0 && len(counted) >= most && counted[group.Key()] == "" {
			refusal := engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyAffiliations, string(group)+" would be one group more than N2")
			refusal.Needs = "MaxAffiliationsN2"
			return refusal
		}
		counted[group.Key()] = group
		return nil
	})
}

// dropUnwanted also drops a record that names the client in another way, since a Put would not
// replace it. It answers a request that is left with no group.
func (a *affiliation) dropUnwanted(step mcptt.Step) error {
	for _, stored := range a.own {
		if !slices.ContainsFunc(a.wanted, stored.Group.Equal) || stored.Client != a.sender.Client {
			a.Update(mcptt.Delete, stored)
		}
	}
	if len(a.wanted) == 0 {
		return a.acceptGranted(step, nil)
	}
	return nil
}

// grantWanted keeps the age of what is only published again, so that a device is not invited
// back into a call that it has left.
func (a *affiliation) grantWanted(step mcptt.Step) error {
	now, err := a.Now()
	if err != nil {
		return err
	}
	var keys []string
	until := lastExpiry(holdersOf(a.sender.Client, a.bindings))
	for _, group := range a.wanted {
		granted := mcptt.Affiliation{Group: group, User: a.sender.User, Client: a.sender.Client, Since: now, Expires: until, Pending: slices.Contains(a.remote, group)}
		if i := slices.IndexFunc(a.own, func(held mcptt.Affiliation) bool { return held.Group.Equal(group) }); i >= 0 {
			granted.Since, granted.Pending = a.own[i].Since, granted.Pending && a.own[i].Pending
		}
		a.Update(mcptt.Put, granted)
		keys = append(keys, group.Key())
	}
	return a.acceptGranted(step, keys)
}

func groupsOf(affiliations []mcptt.Affiliation) groupSet {
	groups := groupSet{}
	for _, a := range affiliations {
		groups[a.Group.Key()] = a.Group
	}
	return groups
}

// admissible is eligible for a group of ours. A remote group is for its owner to judge.
func admissible(r *engine.Run, user mcptt.UserID, id mcptt.GroupID) (remote bool, _ error) {
	if owner, err := ownerOf(r, id); err != nil || owner != "" {
		return err == nil, err
	}
	return false, eligible(r, user, id)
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
func (a *authorisation) affiliateImplicitly(mcptt.Step) error {
	if !a.newLogOn {
		return nil
	}
	groups, most := groupsOf(a.affiliations), a.profile.MaxAffiliations
	for _, group := range a.profile.ImplicitAffiliations {
		full := most > 0 && len(groups) >= most && groups[group.Key()] == ""
		if full || engine.AffiliatedTo(a.affiliations, group, a.sender.Client) {
			continue
		}
		var refusal *engine.Refusal
		switch remote, err := admissible(a.Run, a.sender.User, group); {
		case err == nil:
			groups[group.Key()] = group
			a.Update(mcptt.Put, mcptt.Affiliation{Group: group, User: a.sender.User, Client: a.sender.Client, Since: a.sender.Since, Expires: a.sender.Expires, Pending: remote})
		case !errors.As(err, &refusal):
			return err
		}
	}
	return nil
}
