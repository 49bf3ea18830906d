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
	SIPCallID, ClientTag, ServerTag string
	// SDP is the client's offer.
	SDP *mime.SDP
}
