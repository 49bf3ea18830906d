package conference

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// facts is all that a review reads. It is gathered before anything is changed, so that a store
// that fails half way leaves the call as it was.
type facts struct {
	now time.Time
	// doc is nil if the group has no document any more.
	doc *mcptt.Group
	// foreign says that the group has a constituent whose document is not ours.
	foreign bool
	// users are those under review, by their keys.
	users map[string]*userFacts
}

// userFacts is one user's place in the group.
type userFacts struct {
	membership
	// affiliations are to the group, or to the constituent that lists the user.
	affiliations []mcptt.Affiliation
	withdrawn    map[engine.HeldAlias]bool
}

func (u *userFacts) affiliationOf(client mcptt.ClientID) (mcptt.Affiliation, bool) {
	for _, a := range u.affiliations {
		if engine.SameClient(a.Client, client) {
			return a, true
		}
	}
	return mcptt.Affiliation{}, false
}

// usable refuses a group that may no longer have a call.
func usable(step mcptt.Step, doc *mcptt.Group) error {
	switch {
	case doc == nil:
		return engine.Refuse(step, mcptt.StatusNotFound, 0, "the group no longer has a document")
	case doc.Disabled:
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "the group is disabled")
	}
	return Invitable(step, doc)
}

// gather reads about some users, or about everybody if groups has the call's or a constituent.
func (f *Focus) gather(users []mcptt.UserID, groups []mcptt.GroupID) (*facts, error) {
	found := &facts{users: map[string]*userFacts{}}
	var err error
	if found.now, err = f.Run.Now(); err != nil {
		return nil, err
	}
	if found.doc, err = f.document(f.Group); err != nil || usable("", found.doc) != nil {
		return found, err
	}
	lists, whole := []*mcptt.Group{found.doc}, slices.ContainsFunc(groups, f.Group.Equal)
	for _, id := range found.doc.Constituents {
		doc, err := f.document(id)
		if err != nil {
			return nil, err
		}
		if doc != nil && !doc.Disabled && doc.Speech != mime.False {
			lists = append(lists, doc)
		}
		found.foreign = found.foreign || doc == nil && f.partnerOf(id) != nil
		whole = whole || slices.ContainsFunc(groups, id.Equal)
	}
	var affiliations []mcptt.Affiliation
	if whole {
		users, affiliations, err = f.everybody(lists)
	} else {
		users, affiliations, err = f.affiliationsOf(users)
	}
	if err != nil {
		return nil, err
	}
	for _, user := range users {
		found.users[user.Key()] = &userFacts{membership: membership{user: user, group: f.Group}}
	}
	found.place(lists, affiliations)
	return found, f.gatherAliases(found)
}

// everybody returns whoever is in the call, subscribes to it or is affiliated.
func (f *Focus) everybody(lists []*mcptt.Group) (users []mcptt.UserID, affiliations []mcptt.Affiliation, err error) {
	for _, doc := range lists {
		ofList, err := f.groupAffiliations(doc.ID)
		if err != nil {
			return nil, nil, err
		}
		affiliations = append(affiliations, ofList...)
	}
	for _, a := range affiliations {
		users = append(users, a.User)
	}
	for _, p := range f.Parties.All() {
		if p.Seat != noSeat && !p.isPeer() {
			users = append(users, p.User)
		}
	}
	for _, s := range f.Subscriptions.All() {
		if s.Peer == 0 {
			users = append(users, s.User)
		}
	}
	return users, affiliations, nil
}

// affiliationsOf returns the users, each once, and all their affiliations.
func (f *Focus) affiliationsOf(named []mcptt.UserID) (users []mcptt.UserID, affiliations []mcptt.Affiliation, err error) {
	seen := map[string]bool{}
	for _, user := range named {
		if seen[user.Key()] {
			continue
		}
		seen[user.Key()] = true
		own, err := f.Run.UserAffiliations(user)
		if err != nil {
			return nil, nil, err
		}
		users, affiliations = append(users, user), append(affiliations, own...)
	}
	return users, affiliations, nil
}

// place gives each user their entry in the first list that has one, as membershipIn does, and the
// affiliations that count with it.
func (found *facts) place(lists []*mcptt.Group, affiliations []mcptt.Affiliation) {
	for _, doc := range lists {
		for _, member := range doc.Members {
			if u := found.users[member.ID.Key()]; u != nil && u.document == nil {
				u.document, u.member = doc, member
			}
		}
	}
	for _, a := range affiliations {
		if u := found.users[a.User.Key()]; u != nil && u.document != nil && u.countsFor(a) {
			u.affiliations = append(u.affiliations, a)
		}
	}
}

func (f *Focus) gatherAliases(found *facts) error {
	for key, u := range found.users {
		for _, p := range f.seatsOf(key) {
			withdrawn, err := f.Run.AliasWithdrawn(p.User, p.HeldAlias)
			if err != nil {
				return err
			}
			if withdrawn {
				if u.withdrawn == nil {
					u.withdrawn = map[engine.HeldAlias]bool{}
				}
				u.withdrawn[p.HeldAlias] = true
			}
		}
	}
	return nil
}
