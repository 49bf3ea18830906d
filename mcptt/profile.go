package mcptt

import (
	"slices"
	"time"
)

// Right is a permission in a user profile, named as its element is.
type Right string

// The rights of a user profile (TS 24.484).
const (
	AllowPrivateCall              Right = "allow-private-call"
	AllowPrivateCallToAnyUser     Right = "allow-private-call-to-any-user"
	AllowPrivateCallParticipation Right = "allow-private-call-participation"
	AllowPrivateCallFromAnyUser   Right = "allow-to-receive-private-call-from-any-user"
	AllowManualCommencement       Right = "allow-manual-commencement"
	AllowAutomaticCommencement    Right = "allow-automatic-commencement"
	AllowForceAutoAnswer          Right = "allow-force-auto-answer"
	AllowFailureRestriction       Right = "allow-failure-restriction"
	AllowFirstToAnswer            Right = "allow-request-first-to-answer-call"
	AllowLocationWhenTalking      Right = "allow-location-info-when-talking"
	AllowEmergencyGroupCall       Right = "allow-emergency-group-call"
	AllowEmergencyPrivateCall     Right = "allow-emergency-private-call"
	AllowCancelGroupEmergency     Right = "allow-cancel-group-emergency"
	AllowCancelPrivateEmergency   Right = "allow-cancel-private-emergency-call"
	AllowImminentPerilCall        Right = "allow-imminent-peril-call"
	AllowCancelImminentPeril      Right = "allow-cancel-imminent-peril"
	AllowEmergencyAlert           Right = "allow-activate-emergency-alert"
	AllowCancelEmergencyAlert     Right = "allow-cancel-emergency-alert"
	AllowCallTransfer             Right = "allow-call-transfer"
	AllowCallTransferToAnyUser    Right = "allow-call-transfer-to-any-user"
	AllowCallForwarding           Right = "allow-call-forwarding"
	AllowManualForwarding         Right = "allow-call-forward-manual-input"
	AllowAliasTakeOver            Right = "allow-takeover-functional-alias-other-user"
	AllowWatchAliases             Right = "allow-query-functional-alias-other-user"
	AllowWatchAffiliations        Right = "allow-request-affiliated-groups"
	AllowAffiliateOthers          Right = "allow-request-to-affiliate-other-users"
	AllowRemoteAmbientListening   Right = "allow-request-remote-initiated-ambient-listening"
	AllowLocalAmbientListening    Right = "allow-request-locally-initiated-ambient-listening"
)

// Profile is what call control reads from an MCPTT user profile (TS 24.484).
// The engines never change one, so a store may hand the same value to all of them.
type Profile struct {
	ID UserID
	// Rights are those that the document sets to true.
	Rights []Right
	// Disabled says that the document's <Status> is false. The user then has no rights and no
	// calls, like a user who has no profile.
	Disabled bool
	// Organisation is <MissionCriticalOrganization>, which the user's alerts to a group name.
	Organisation string

	// PrivateCallList, unless empty, restricts whom the user may call.
	PrivateCallList []URI
	// IncomingPrivateCallList, unless empty, restricts who may call the user.
	IncomingPrivateCallList []UserID
	// TransferTargets are the users and aliases that the user may transfer a call to.
	TransferTargets []URI
	Forwarding      Forwarding
	Aliases         []AliasEntry

	// The targets of the user's emergency and imminent peril calls, and alerts.
	EmergencyRecipient, PrivateAlertRecipient      Target
	EmergencyGroup, ImminentPerilGroup, AlertGroup Target

	Groups               []GroupID
	ImplicitAffiliations []GroupID
	// MaxGroupCalls (N6), MaxAffiliations (N2) and MaxAuthorisations are zero if not configured.
	MaxGroupCalls, MaxAffiliations, MaxAuthorisations int
}

// Allows reports whether the profile grants the right. A nil profile grants none.
func (p *Profile) Allows(r Right) bool {
	return p != nil && !p.Disabled && slices.Contains(p.Rights, r)
}

// Alias returns the user's entry for a functional alias.
func (p *Profile) Alias(id AliasID) (AliasEntry, bool) {
	if p != nil {
		for _, entry := range p.Aliases {
			if entry.ID.Equal(id) {
				return entry, true
			}
		}
	}
	return AliasEntry{}, false
}

// AliasEntry is a functional alias that the user may activate.
type AliasEntry struct {
	ID AliasID
	// MayCall and MayBeCalledFrom, unless empty, restrict calls between aliases.
	MayCall, MayBeCalledFrom []AliasID
	// MaxEmergencyGroupCalls is zero if not configured.
	MaxEmergencyGroupCalls int
}

// TargetKind is the entry-info attribute of a profile entry.
type TargetKind string

// The kinds of target. The empty one means that the profile has no such entry.
const (
	UseCurrentlySelectedGroup TargetKind = "UseCurrentlySelectedGroup"
	DedicatedGroup            TargetKind = "DedicatedGroup"
	UsePreConfigured          TargetKind = "UsePreConfigured"
	LocallyDetermined         TargetKind = "LocallyDetermined"
)

// Target says whom a priority call or an alert may go to: URI alone, or the user's choice.
type Target struct {
	Kind TargetKind
	URI  URI
}

// ForwardingCondition says when a user's private calls are forwarded.
type ForwardingCondition string

// The forwarding conditions.
const (
	ForwardImmediately ForwardingCondition = "immediate"
	ForwardOnNoAnswer  ForwardingCondition = "no-answer"
)

// Forwarding holds a user's call forwarding settings.
type Forwarding struct {
	On            bool
	Condition     ForwardingCondition
	Target        URI
	TargetIsAlias bool
	// NoAnswerTimeout is the value of TNP1; zero if not configured.
	NoAnswerTimeout time.Duration
}
