package mcptt

import "time"

// ResourcePriority is a Resource-Priority value (RFC 4412), such as "mcpttp.15".
type ResourcePriority string

// ServiceConfig is what call control reads from the service configuration (TS 24.484).
// A count or duration is zero if it is not configured.
type ServiceConfig struct {
	Domain string

	NormalPriority, ImminentPerilPriority, EmergencyPriority ResourcePriority

	// GroupEmergencyLimit is the value of TNG2.
	GroupEmergencyLimit time.Duration
	// The longest that a private call may last, with and without floor control.
	MaxPrivateCallWithFloor, MaxPrivateCallWithoutFloor time.Duration
	// PrivateHangTime is the value of T4 in a private call.
	PrivateHangTime time.Duration
	Floor           FloorConfig

	// MaxImmediateForwardings counts as 5 if it is zero.
	MaxImmediateForwardings int
	MaxAuthorisations       int
	Aliases                 []AliasConfig

	Protection Protection
}

// Protection says which protection a deployment with keys has switched off. The standard has all
// of it on by default, and so has the zero value.
type Protection struct {
	// NoConfidentiality and NoIntegrity are about XML between a client and its server.
	NoConfidentiality, NoIntegrity bool
	// NoSignallingBetweenServers is about both kinds of XML protection.
	NoSignallingBetweenServers, NoFloorControlBetweenServers bool
}

// AliasConfig is the system's entry for a functional alias.
type AliasConfig struct {
	ID             AliasID
	MaxActivations int
	AllowTakeOver  bool
	// Users, unless empty, are the only ones who may activate it.
	Users []UserID
}
