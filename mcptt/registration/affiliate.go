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

// affiliationSteps is 9.2: a client publishes its groups (9.2.2.2.3), and we own them (9.2.2.3.3).
var affiliationSteps = engine.Steps[*affiliation]{
	{Step: "binding", Do: (*affiliation).senderBound},
	{Step: "own", Do: (*affiliation).concernsOnlySender},
	{Step: "entity-tag", Do: (*affiliation).tagIsTheSenders},
	{Step: engine.StepBody, Do: (*affiliation).hasOneTopic},
	{Step: "expires", Do: (*affiliation).notTooBrief},
	{Step: engine.StepBody, Do: (*affiliation).readTuples},
	{Step: "own", Do: (*affiliation).tuplesAreTheSenders},
	{Step: "stored", Do: (*affiliation).findStored},
	{Step: "refresh", Do: (*affiliation).refreshIfAsked},
	{Step: engine.StepBody, Do: (*affiliation).readWanted},
	{Step: "n2", Do: (*affiliation).withinN2},
	{Step: "expires", Do: (*affiliation).expireWithClient},
	{Step: "group", Do: (*affiliation).eligibleForAll}, // with member
	{Step: "deaffiliate", Do: (*affiliation).dropUnwanted},
	{Step: "affiliate", Do: (*affiliation).grantWanted},
}

// affiliation is a PUBLISH of affiliations, and what the steps have made of it.
type affiliation struct {
	presence
	// own and others part the user's stored affiliations: the sending client's, and the rest.
	own, others []mcptt.Affiliation
	wanted      groupSet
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
		if sameClient(stored.Client, a.sender.Client) {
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
	a.wanted = groupSet{}
	for _, tuple := range a.tuples {
		for _, listed := range tuple.Affiliations {
			if !listed.Group.Valid() {
				return engine.Refuse(step, mcptt.StatusBadRequest, 0, "an <affiliation> names no group")
			}
			if listed.Status != mime.Deaffiliating && listed.Status != mime.Deaffiliated {
				a.wanted[listed.Group.Key()] = mcptt.GroupID(listed.Group)
			}
		}
	}
	return nil
}

// withinN2 counts each group once over all the user's clients. A user who is already above
// the limit may keep or drop groups, but not add one.
func (a *affiliation) withinN2(step mcptt.Step) error {
	profile, err := a.Profile(a.sender.User)
	if err != nil {
		return err
	}
	own, others := groupsOf(a.own), groupsOf(a.others)
	total, adds := len(others), false
	for key := range a.wanted {
		if others[key] == "" {
			total++
			adds = adds || own[key] == ""
		}
	}
	if adds && profile.MaxAffiliations > 0 && total > profile.MaxAffiliations {
		return engine.Refuse(step, mcptt.StatusBusyHere, mcptt.WarnTooManyAffiliations, "the user would be affiliated to more groups than N2")
	}
	return nil
}

func (a *affiliation) expireWithClient(mcptt.Step) (err error) {
	a.until, err = authorisedUntil(a.Run, a.sender, a.sender.Client)
	return err
}

func (a *affiliation) eligibleForAll(mcptt.Step) error {
	for _, key := range a.wanted.keys() {
		if err := eligible(a.Run, a.sender.User, a.wanted[key]); err != nil {
			return err
		}
	}
	return nil
}

// dropUnwanted also drops a record that names the client in another way, since a Put would not
// replace it. It accepts a request that wants no group.
func (a *affiliation) dropUnwanted(step mcptt.Step) error {
	for _, stored := range a.own {
		if _, stays := a.wanted[stored.Group.Key()]; !stays || stored.Client != a.sender.Client {
			a.Update(mcptt.Delete, stored)
		}
	}
	if len(a.wanted) == 0 {
		return a.acceptPublish(step, nil)
	}
	return nil
}

func (a *affiliation) grantWanted(step mcptt.Step) error {
	keys := a.wanted.keys()
	for _, key := range keys {
		a.Update(mcptt.Put, mcptt.Affiliation{Group: a.wanted[key], User: a.sender.User, Client: a.sender.Client, Expires: a.until})
	}
	return a.acceptPublish(step, keys)
}

func groupsOf(affiliations []mcptt.Affiliation) groupSet {
	groups := groupSet{}
	for _, a := range affiliations {
		groups[a.Group.Key()] = a.Group
	}
	return groups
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
	if _, renewal := a.renewedBinding(); renewal {
		return nil
	}
	groups, most := groupsOf(a.affiliations), a.profile.MaxAffiliations
	until, _ := boundUntil(a.userBindings(), a.sender.Client)
	for _, group := range a.profile.ImplicitAffiliations {
		full := most > 0 && len(groups) >= most && groups[group.Key()] == ""
		if full || engine.AffiliatedTo(a.affiliations, group, a.sender.Client) {
			continue
		}
		var refusal *engine.Refusal
		switch err := eligible(a.Run, a.sender.User, group); {
		case err == nil:
			groups[group.Key()] = group
			a.Update(mcptt.Put, mcptt.Affiliation{Group: group, User: a.sender.User, Client: a.sender.Client, Expires: until})
		case !errors.As(err, &refusal):
			return err
		}
	}
	return nil
}
