package mcptt

import "github.com/mcptt-go/engines/mcptt/mime"

// SessionType is the kind of a call: see the constants of package mime.
type SessionType = mime.SessionType

// Priority is how urgent a call is.
type Priority string

// The priorities.
const (
	Normal        Priority = ""
	ImminentPeril Priority = "imminent-peril"
	Emergency     Priority = "emergency"
)

// Call is what the calls of all server roles have in common, besides a Step method that returns
// their own type.
type Call interface {
	// ID is the key on which a host serialises the call's events.
	ID() CallID
	// Ended reports whether the call needs no more events.
	Ended() bool
	MarshalJSON() ([]byte, error)
}

// CallAttempt describes a call to a host's CallerPolicy or Directory.
type CallAttempt struct {
	Type   SessionType
	Caller UserID
	// Targets are the called users or alias of a private call, as far as they are known yet.
	Targets []URI
	Group   GroupID
	// Priority is what the caller asks for. It may not have been authorised yet.
	Priority Priority
}

// OngoingCall describes a group call that was set up elsewhere, for an engine to adopt.
type OngoingCall struct {
	Identity     SessionID
	Group        GroupID
	Participants []UserID
}

// PreEstablishedSession describes an idle session that was set up elsewhere, for an engine to adopt.
type PreEstablishedSession struct {
	Identity SessionID
	User     UserID
	// SIPCallID and the tags identify its dialog, as Target-Dialog does (RFC 4538).
	SIPCallID            SIPCallID
	ClientTag, ServerTag string
	// SDP is the client's offer.
	SDP *mime.SDP
}
