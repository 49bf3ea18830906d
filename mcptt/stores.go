package mcptt

import (
	"context"
	"errors"
)

// ErrNotFound is a store's answer when it looked and there is no such thing. Any other error
// means that it could not look, and the engine then grants and refuses nothing.
//
// Stores match identities by their Key. A method that returns a list returns an empty one,
// not ErrNotFound. A store may return expired records: the engines check.
var ErrNotFound = errors.New("mcptt: not found")

// ProfileStore finds user profiles. A user without one has no rights and no calls.
type ProfileStore interface {
	Profile(ctx context.Context, user UserID) (*Profile, error)
}

// GroupStore finds group documents.
type GroupStore interface {
	Group(ctx context.Context, group GroupID) (*Group, error)
}

// BindingStore finds who is authorised, and where.
type BindingStore interface {
	Binding(ctx context.Context, public PublicID) (Binding, error)
	Bindings(ctx context.Context, user UserID) ([]Binding, error)
}

// SettingsStore finds published service settings.
type SettingsStore interface {
	Settings(ctx context.Context, user UserID) (Settings, error)
}

// AffiliationStore finds affiliations.
type AffiliationStore interface {
	UserAffiliations(ctx context.Context, user UserID) ([]Affiliation, error)
	GroupAffiliations(ctx context.Context, group GroupID) ([]Affiliation, error)
}

// AliasStore finds active functional aliases.
type AliasStore interface {
	UserActivations(ctx context.Context, user UserID) ([]Activation, error)
	AliasActivations(ctx context.Context, alias AliasID) ([]Activation, error)
}

// EmergencyStore finds emergencies in progress.
type EmergencyStore interface {
	// PrivateEmergencies returns those between the two users, whichever of them called.
	PrivateEmergencies(ctx context.Context, a, b UserID) ([]PrivateEmergency, error)
	GroupEmergency(ctx context.Context, group GroupID) (GroupEmergency, error)
}

// RedirectionStore finds the transfers and forwardings that users were asked to follow.
type RedirectionStore interface {
	Redirection(ctx context.Context, kind RedirectionKind, user, target UserID) (Redirection, error)
}

// SessionStore finds sessions and who is in them.
type SessionStore interface {
	Session(ctx context.Context, identity SessionID) (Session, error)
	PreEstablishedSessions(ctx context.Context, user UserID) ([]Session, error)
	Participations(ctx context.Context, user UserID) ([]Participation, error)
}

// RecordStore reads every kind of Record.
type RecordStore interface {
	BindingStore
	SettingsStore
	AffiliationStore
	AliasStore
	EmergencyStore
	RedirectionStore
	SessionStore
}
