package mcptt

import (
	"context"
	"errors"
	"time"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// Env holds everything that an engine reads besides its event. Each procedure says which fields
// it needs; a missing one gives an error that wraps ErrMissing and names it. The engines never
// change an Env, so one can serve all calls at once if what it holds is safe for concurrent use.
type Env struct {
	// Host is our name in Warning header fields; by default "mcptt".
	Host       string
	Identities Identities
	Partners   []Partner
	Service    ServiceConfig
	Policy     Policy

	Clock Clock
	IDs   IDSource
	Media MediaPlane
	Floor FloorSwitch

	Profiles ProfileStore
	Groups   GroupStore

	Bindings     BindingStore
	Settings     SettingsStore
	Affiliations AffiliationStore
	Aliases      AliasStore
	Emergencies  EmergencyStore
	Redirections RedirectionStore
	Sessions     SessionStore

	// Directory is optional: without it, every function is the one in Identities.
	Directory Directory
	// RemoteGroups is optional: without it, each group's controlling function shares our Affiliations.
	RemoteGroups RemoteGroups
	// Locations is optional: without it, only a location that came with the request is passed on.
	Locations LocationSource
	// Load is optional: without it, there is never congestion.
	Load LoadMonitor
	// Tokens is optional: without it, nobody passes service authorisation.
	Tokens TokenVerifier
}

// ErrMissing means that a procedure needs a field of its Env that is not set.
var ErrMissing = errors.New("mcptt: not set in Env")

// SetRecords makes one store serve every kind of Record.
func (e *Env) SetRecords(s RecordStore) {
	e.Bindings, e.Settings, e.Affiliations, e.Aliases = s, s, s, s
	e.Emergencies, e.Redirections, e.Sessions = s, s, s
}

// Identities are the public service identities of the functions.
type Identities struct {
	// Originating and Terminating are the participating function's.
	Originating, Terminating URI
	// Private, FirstToAnswer and Group are the controlling function's. Private also serves
	// ambient listening, transfer and forwarding.
	Private, FirstToAnswer, Group URI
	NonControlling                URI
}

// Partner is another MCPTT system with which ours has a mutual aid relationship.
type Partner struct {
	// Identity is what its controlling function asserts.
	Identity URI
	// Trusted partners are given a group's members, and invite them by themselves.
	Trusted bool
	// NonControlling is where we invite Groups, its groups, into a temporary group of ours.
	NonControlling URI
	Groups         []GroupID
}

// Clock tells the time.
type Clock interface {
	Now() time.Time
}

// ClockFunc makes a Clock of a function: ClockFunc(time.Now).
type ClockFunc func() time.Time

// Now calls f.
func (f ClockFunc) Now() time.Time { return f() }

// IDSource names calls and sessions.
type IDSource interface {
	// NewID returns letters and digits that it has never returned and that nobody can guess.
	NewID() string
}

// IDFunc makes an IDSource of a function: IDFunc(rand.Text), with crypto/rand.
type IDFunc func() string

// NewID calls f.
func (f IDFunc) NewID() string { return f() }

// Directory finds the functions of a system that has more than one of each.
// Its methods return ErrNotFound if there is none.
type Directory interface {
	// Controlling returns the function for a user's call. For a transfer or forwarding it is
	// asked about a private call of the user who is passing it on.
	Controlling(ctx context.Context, call CallAttempt) (URI, error)
	// Terminating returns the participating function that serves a user.
	Terminating(ctx context.Context, user UserID) (URI, error)
}

// RemoteGroups names the groups whose controlling function has a store of its own, and so must be
// told over SIP who affiliates (9.2.2.2.6).
type RemoteGroups interface {
	// Owner returns that function's identity, or ErrNotFound for any other group.
	Owner(ctx context.Context, group GroupID) (URI, error)
}

// LocationSource knows where users are. It returns ErrNotFound if it does not.
type LocationSource interface {
	Location(ctx context.Context, user UserID) (*mime.Location, error)
}

// LoadMonitor says when to refuse new calls.
type LoadMonitor interface {
	// Congested may also say when to try again; zero leaves Retry-After out.
	Congested(ctx context.Context) (congested bool, retryAfter time.Duration)
}

// TokenVerifier checks the access token of a service authorisation (clause 7.3).
type TokenVerifier interface {
	// VerifyToken returns whom the token names. The error for a token that is not valid wraps
	// ErrTokenRejected; any other means that it could not check.
	VerifyToken(ctx context.Context, presented PresentedToken) (TokenClaims, error)
}

// ErrTokenRejected means that an access token is not valid.
var ErrTokenRejected = errors.New("mcptt: access token rejected")

// PresentedToken is an access token, with the device that presents it.
type PresentedToken struct {
	Token  mime.Token
	Public PublicID
	Client ClientID
}

// TokenClaims are what a valid access token says.
type TokenClaims struct {
	User UserID
	// Expires, unless zero, bounds the binding.
	Expires time.Time
}
