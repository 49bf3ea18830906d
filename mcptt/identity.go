package mcptt

import (
	"crypto/sha256"
	"encoding/hex"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// URI is any SIP or tel URI, such as a public service identity. Like the identities below,
// it is compared with Equal, not with ==, and kept in a map under its Key.
type URI = mime.URI

// ClientID tells the devices of one user apart.
type ClientID = mime.ClientID

// UserID is an MCPTT ID: the user, whatever device they are on.
type UserID string

// Equal reports whether both name the same identity. An empty one equals nothing.
func (id UserID) Equal(other UserID) bool { return uri.Equal(string(id), string(other)) }

// Key returns a map key that all equal identities share.
func (id UserID) Key() string { return uri.Key(string(id)) }

// AllCalls returns the name under which a SessionStore's Participations lists all that the
// participating function holds for the user.
func (id UserID) AllCalls() UserID { return UserID("calls:" + id.Key()) }

// PublicID is a public user identity: where the SIP core reaches a user's device.
type PublicID string

// Equal reports whether both name the same identity. An empty one equals nothing.
func (id PublicID) Equal(other PublicID) bool { return uri.Equal(string(id), string(other)) }

// Key returns a map key that all equal identities share.
func (id PublicID) Key() string { return uri.Key(string(id)) }

// GroupID is an MCPTT group ID.
type GroupID string

// Equal reports whether both name the same identity. An empty one equals nothing.
func (id GroupID) Equal(other GroupID) bool { return uri.Equal(string(id), string(other)) }

// Key returns a map key that all equal identities share.
func (id GroupID) Key() string { return uri.Key(string(id)) }

// AliasID is a functional alias: a role, such as a train's driver, that users activate.
type AliasID string

// Equal reports whether both name the same identity. An empty one equals nothing.
func (id AliasID) Equal(other AliasID) bool { return uri.Equal(string(id), string(other)) }

// Key returns a map key that all equal identities share.
func (id AliasID) Key() string { return uri.Key(string(id)) }

// SessionID is an MCPTT session identity: the URI of one call or pre-established session.
type SessionID string

// Equal reports whether both name the same identity. An empty one equals nothing.
func (id SessionID) Equal(other SessionID) bool { return uri.Equal(string(id), string(other)) }

// Key returns a map key that all equal identities share.
func (id SessionID) Key() string { return uri.Key(string(id)) }

// CallID names a call at one function. It holds only letters, digits and hyphens,
// and is not a SIP Call-ID. A host serialises the events of a call on it.
type CallID string

// Alerts returns the name under which an EmergencyStore keeps the group's emergency alerts.
func (id GroupID) Alerts() GroupID { return GroupID("alerts:" + id.Key()) }

// CallID returns the ID of this group's call. A group has one call at a time, so a host
// serialises first requests for the group on this ID too.
func (id GroupID) CallID() CallID {
	sum := sha256.Sum256([]byte(id.Key()))
	return CallID("group-" + hex.EncodeToString(sum[:12]))
}

// SIPCallID is the value of a Call-ID header field.
type SIPCallID string

// LegID numbers a SIP dialog of a call, or a request outside any dialog with its responses.
type LegID uint32

const (
	// NewLeg marks, in an Event, a request that belongs to none of the call's legs yet.
	NewLeg LegID = 0
	// FirstLeg is the leg of the request that began a call.
	FirstLeg LegID = 1
)
