package mcptt

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// GroupRight is a permission in a group document, named as its element is.
type GroupRight string

// The rights that the rules of a group document grant (TS 24.481).
const (
	GroupAllowInitiate        GroupRight = "allow-initiate-conference"
	GroupAllowJoin            GroupRight = "join-handling"
	GroupAllowEmergencyCall   GroupRight = "allow-MCPTT-emergency-call"
	GroupAllowImminentPeril   GroupRight = "allow-imminent-peril-call"
	GroupAllowEmergencyAlert  GroupRight = "allow-MCPTT-emergency-alert"
	GroupAllowConferenceState GroupRight = "on-network-allow-conference-state"
)

// Group is what call control reads from a group document (TS 24.481).
// The engines never change one. A count or duration is zero if it is not configured.
type Group struct {
	ID      GroupID
	Members []Member
	Rules   []GroupRule
	// Prearranged groups invite their members; the others are chat groups.
	Prearranged       bool
	Disabled          bool
	PreconfiguredOnly bool
	// Speech says whether the document lists MCPTT speech among its services.
	Speech mime.Flag
	// Constituents are the groups that a temporary group is made of.
	Constituents []GroupID
	// Regrouped says that the group is now part of a temporary group, and so starts no call of its own.
	// RegroupedInto are the temporary groups that the document names.
	Regrouped     bool
	RegroupedInto []GroupID

	MaxParticipants, MinToStart, MinAffiliated int
	// MaxDuration is the value of TNG3, RequiredTimeout that of TNG1.
	MaxDuration, RequiredTimeout time.Duration
	// ProceedWithoutRequired lets the call start when TNG1 expires.
	ProceedWithoutRequired bool

	// HangTime is the value of T4.
	HangTime time.Duration
	// AudioCutIn gives the floor to whoever asked last.
	AudioCutIn bool
}

// Member is an entry of a group's list.
type Member struct {
	ID UserID
	// Required members must answer, and AffiliationRequired ones be affiliated, for a call to start.
	Required, AffiliationRequired bool
	ReceiveOnly                   bool
	Priority                      int
	// ParticipantType is the operator's word for the member's part, such as "dispatcher".
	ParticipantType string
}

// GroupRule grants rights to all members, or to the users that it names.
type GroupRule struct {
	AllMembers bool
	Users      []UserID
	Rights     []GroupRight
}

// Member returns the user's entry.
func (g *Group) Member(user UserID) (Member, bool) {
	for _, m := range g.Members {
		if m.ID.Equal(user) {
			return m, true
		}
	}
	return Member{}, false
}

// Allows reports whether the user is a member, and a rule grants them the right.
func (g *Group) Allows(user UserID, r GroupRight) bool {
	_, member := g.Member(user)
	return member && slices.ContainsFunc(g.Rules, func(rule GroupRule) bool {
		return slices.Contains(rule.Rights, r) && (rule.AllMembers || slices.ContainsFunc(rule.Users, user.Equal))
	})
}
