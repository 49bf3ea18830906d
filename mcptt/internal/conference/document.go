package conference

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file holds the checks on a group document (6.3.5) and on affiliation (6.3.6).

// TypeOf returns the kind of call that a group has.
func TypeOf(doc *mcptt.Group) mcptt.SessionType {
	if doc.Prearranged {
		return mime.Prearranged
	}
	return mime.Chat
}

// document returns a group's document, or nil. Its ID is the one asked for, whatever the store says.
func (f *Focus) document(id mcptt.GroupID) (*mcptt.Group, error) {
	if !mcptt.URI(id).Valid() {
		return nil, nil
	}
	doc, err := f.Run.Group(id)
	if doc != nil && !doc.ID.Equal(id) {
		named := *doc
		named.ID = id
		doc = &named
	}
	return doc, err
}

// Retrieve is the start of 6.3.5.2: the group exists and is enabled.
func (f *Focus) Retrieve(step mcptt.Step, id mcptt.GroupID) (*mcptt.Group, error) {
	if err := f.SameGroup(step, id); err != nil {
		return nil, err
	}
	switch doc, err := f.document(id); {
	case err != nil:
		return nil, err
	case doc == nil:
		return nil, engine.Refuse(step, mcptt.StatusNotFound, mcptt.WarnNoGroupDocument, "<mcptt-request-uri> names no group that has a document")
	case doc.Disabled:
		return nil, engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnGroupDisabled, "the group is disabled")
	default:
		return doc, nil
	}
}

// Invitable refuses a group whose members are not to be called, whoever asks.
func Invitable(step mcptt.Step, doc *mcptt.Group) error {
	switch {
	case doc.PreconfiguredOnly:
		return onlyAPattern(step)
	case doc.Speech == mime.False:
		return noSpeech(step, 0)
	}
	return nil
}

func onlyAPattern(step mcptt.Step) error {
	return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnPreconfiguredGroupOnly, "the group is only a pattern for regrouping")
}

// SameGroup refuses a request that a host gave to another group's call.
func (f *Focus) SameGroup(step mcptt.Step, id mcptt.GroupID) error {
	if f.ID != "" && id.CallID() != f.ID {
		return engine.Refuse(step, mcptt.StatusNotFound, 0, "<mcptt-request-uri> is not the group of this call")
	}
	return nil
}

// SameType is the end of 6.3.5.2: the request asks for the kind of call that the group has.
func SameType(step mcptt.Step, group, asked mcptt.SessionType) error {
	switch group {
	case asked:
		return nil
	case mime.Prearranged:
		return engine.Refuse(step, mcptt.StatusNotFound, mcptt.WarnGroupIsPrearranged, "the group is a prearranged group")
	}
	return engine.Refuse(step, mcptt.StatusNotFound, mcptt.WarnGroupIsChat, "the group is a chat group")
}

// membership is a user's place in a group.
type membership struct {
	user  mcptt.UserID
	group mcptt.GroupID
	// document is the one that has the user's entry and rights, or nil if none has.
	document *mcptt.Group
	member   mcptt.Member
}

// membershipIn finds the user in the group. By our own choice, a member of one of a temporary
// group's constituents belongs to it with the rights that they have there.
func (f *Focus) membershipIn(doc *mcptt.Group, user mcptt.UserID) (membership, error) {
	m := membership{user: user, group: f.Group}
	if doc == nil || doc.Disabled {
		return m, nil
	}
	m.group = doc.ID
	if member, ok := doc.Member(user); ok {
		m.document, m.member = doc, member
		return m, nil
	}
	for _, id := range doc.Constituents {
		constituent, err := f.document(id)
		if err != nil {
			return m, err
		}
		if constituent == nil || constituent.Disabled {
			continue
		}
		if member, ok := constituent.Member(user); ok {
			m.document, m.member = constituent, member
			break
		}
	}
	return m, nil
}

// currentMembership reads the call's document again, so that a right that was taken away is gone.
func (f *Focus) currentMembership(user mcptt.UserID) (membership, error) {
	doc, err := f.document(f.Group)
	if err != nil {
		return membership{}, err
	}
	if doc != nil {
		f.MaxUsers = doc.MaxParticipants
	}
	return f.membershipIn(doc, user)
}

func (m membership) allows(right mcptt.GroupRight) bool {
	return m.document != nil && slices.ContainsFunc(m.document.Rules, func(rule mcptt.GroupRule) bool {
		return slices.Contains(rule.Rights, right) && (rule.AllMembers || slices.ContainsFunc(rule.Users, m.user.Equal))
	})
}

// countsFor reports whether an affiliation of a member is to the group, or to the constituent that lists them.
func (m membership) countsFor(a mcptt.Affiliation) bool {
	return a.Group.Equal(m.group) || a.Group.Equal(m.document.ID)
}

// noSpeech says why in a Warning of its own, since the numbered one seems to blame the user.
func noSpeech(step mcptt.Step, warning mcptt.Warning) error {
	refusal := engine.Forbid(step, warning, mcptt.Element("supported-services"), "the group does not list MCPTT speech among its services")
	refusal.Explained = true
	return refusal
}

// mayJoin is 6.3.5.3.
func (m membership) mayJoin(step mcptt.Step, warning mcptt.Warning) error {
	switch {
	case m.document == nil:
		return engine.Refuse(step, mcptt.StatusForbidden, warning, "the user is not a member of an enabled group")
	case !m.allows(mcptt.GroupAllowJoin):
		return engine.Forbid(step, warning, mcptt.GroupAllowJoin, "no rule of the group lets the user join")
	case m.document.Speech == mime.False:
		return noSpeech(step, warning)
	}
	return nil
}

// mayInitiate is 6.3.5.4, for a member.
func (m membership) mayInitiate(step mcptt.Step) error {
	switch {
	case !m.allows(mcptt.GroupAllowInitiate):
		return engine.Forbid(step, mcptt.WarnMayNotInitiateGroupCall, mcptt.GroupAllowInitiate, "no rule of the group lets the user start a call")
	case m.document.Speech != mime.True:
		return noSpeech(step, mcptt.WarnMayNotInitiateGroupCall)
	}
	return nil
}

// affiliation is 6.3.6, for a member.
func (f *Focus) affiliation(m membership, client mcptt.ClientID) (mcptt.Affiliation, bool, error) {
	all, err := f.Run.UserAffiliations(m.user)
	for _, a := range all {
		if m.countsFor(a) && engine.SameClient(a.Client, client) {
			return a, true, nil
		}
	}
	return mcptt.Affiliation{}, false, err
}

func (f *Focus) groupAffiliations(group mcptt.GroupID) ([]mcptt.Affiliation, error) {
	store := f.Run.Env.Affiliations
	if store == nil {
		return nil, engine.Missing("Affiliations")
	}
	affiliations, err := store.GroupAffiliations(f.Run.Ctx, group)
	return engine.AllLive(f.Run, affiliations, err)
}

// Affiliate is a member with their affiliated devices.
type Affiliate struct {
	mcptt.Member
	devices []Device
}

// add counts a device once. An affiliation that names no client gives way to those that do.
func (m *Affiliate) add(a mcptt.Affiliation) {
	d := Device{Client: a.Client, Since: a.Since.UTC()}
	switch i := slices.IndexFunc(m.devices, func(known Device) bool { return engine.SameClient(known.Client, a.Client) }); {
	case i < 0:
		m.devices = append(m.devices, d)
	case m.devices[i].Client == "":
		m.devices[i] = d
	}
}

// Affiliated returns the members who are affiliated, each once, the required ones first (6.3.5.5).
func (f *Focus) Affiliated(doc *mcptt.Group) ([]Affiliate, error) {
	affiliations, err := f.groupAffiliations(doc.ID)
	if err != nil {
		return nil, err
	}
	unlisted := make(map[string][]Device, len(affiliations))
	for _, a := range affiliations {
		key := a.User.Key()
		m := Affiliate{devices: unlisted[key]}
		m.add(a)
		unlisted[key] = m.devices
	}
	members := make([]Affiliate, 0, len(unlisted))
	for _, required := range [...]bool{true, false} {
		for _, m := range doc.Members {
			if m.Required != required {
				continue
			}
			if key := m.ID.Key(); unlisted[key] != nil {
				members = append(members, Affiliate{m, unlisted[key]})
				delete(unlisted, key)
			}
		}
	}
	return members, nil
}

// enoughAffiliated refuses a call for which too few members, or not the right ones, are affiliated.
// others are the affiliated members besides the caller.
func enoughAffiliated(step mcptt.Step, doc *mcptt.Group, caller mcptt.UserID, others []Affiliate) error {
	absent := map[string]bool{}
	for _, m := range doc.Members {
		if m.AffiliationRequired {
			absent[m.ID.Key()] = true
		}
	}
	delete(absent, caller.Key())
	if len(absent) > 0 {
		for _, m := range others {
			delete(absent, m.ID.Key())
		}
	}
	reason := "a member who has to be affiliated is not"
	switch {
	case len(absent) > 0:
	case len(others)+1 < doc.MinAffiliated && len(doc.Constituents) == 0: // we cannot count a constituent's members
		reason = "too few members are affiliated"
	default:
		return nil
	}
	return engine.Refuse(step, mcptt.StatusTemporarilyUnavailable, mcptt.WarnAbandonedWithoutRequired, reason)
}

// Without returns a copy of members without the user.
func Without(members []Affiliate, user mcptt.UserID) []Affiliate {
	key := user.Key()
	return slices.DeleteFunc(slices.Clone(members), func(m Affiliate) bool { return m.ID.Key() == key })
}
