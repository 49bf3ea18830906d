package mcptt

import (
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"
)

// KeyManager makes and opens the MIKEY-SAKKE I_MESSAGEs that carry a private call's key from
// client to client (TS 33.180). Package mikeysakke implements it.
type KeyManager interface {
	// NewKey returns a fresh key, and the message, signed by from, that only to can open.
	NewKey(ctx context.Context, from, to UserID) (CallKey, []byte, error)
	// OpenKey verifies a message and returns its key. An error that is the sender's fault
	// wraps ErrKeyRejected; any other means that our side failed.
	OpenKey(ctx context.Context, message []byte, expect KeyExpectation) (CallKey, error)
}

// PeerChecker is a KeyManager that shares no key with some identities, such as a server's. A client
// asks it before it takes a private call, so that one from such an identity does not even ring.
type PeerChecker interface {
	// CheckPeer says why no key may be shared with peer, or returns nil.
	CheckPeer(peer UserID) error
}

// ErrKeyRejected means that an I_MESSAGE is malformed, forged, stale or meant for somebody else.
var ErrKeyRejected = errors.New("mcptt: I_MESSAGE rejected")

// KeyExpectation says whom an I_MESSAGE must be for and from.
type KeyExpectation struct {
	Recipient UserID
	Signers   []UserID
	// AnySigner accepts whichever user the message names and proves, for a first-to-answer
	// call to a functional alias, where the caller cannot know who will answer.
	AnySigner bool
	// Use binds the message to what it is opened for. It may be opened again for that, as when a
	// decision is taken twice, and is a replay for anything else.
	Use KeyUse
}

// KeyUse names one call or one log-on of one device, in words that the sender cannot choose.
type KeyUse string

// KeyID names a key: a purpose tag in four bits, then 28 random ones.
type KeyID uint32

// KeyPurpose is what a key is for.
type KeyPurpose uint8

// The purpose tags of TS 33.180.
const (
	PurposeGMK KeyPurpose = iota // a group's speech
	PurposePCK                   // a private call's speech
	PurposeCSK                   // signalling between a client and its server
	PurposeSPK                   // signalling between servers
)

// Purpose returns the tag in id.
func (id KeyID) Purpose() KeyPurpose { return KeyPurpose(id >> 28) }

// CallKey is a private call key (PCK), shared with Peer.
type CallKey struct {
	ID   KeyID
	Peer UserID
	Key  Secret
	// Rand is the message's RAND, from which SRTP keys are derived with Key and ID (RFC 3830 section 4.1.3).
	Rand []byte
}

// HopKey protects XML and floor control on one hop, in both directions. It is a client-server key
// (CSK), or between servers a provisioned signalling protection key (SPK).
type HopKey struct {
	ID KeyID
	// User enters the XML keys, so both ends must agree on it. For a CSK it is the client's user.
	User UserID
	Key  Secret
	// Rand enters the SRTCP keys.
	Rand []byte
}

// GroupKey is a group master key (GMK).
type GroupKey struct {
	// ID is the GMK-ID, which is the same for every member.
	ID     KeyID
	Groups []GroupID
	Key    Secret
	// Rand enters the SRTP keys.
	Rand []byte
	// Members talk under the key from Activation until Expiry. A zero time sets no bound.
	Activation, Expiry time.Time
	Revoked            bool
}

// Secret holds key material that neither fmt, slog nor encoding/json will show.
type Secret struct {
	// A function is opaque to reflection, which prints unexported fields without calling Format.
	reveal func() []byte
}

const redacted = "[secret]"

// NewSecret copies key into a Secret.
func NewSecret(key []byte) Secret {
	kept := string(key)
	return Secret{func() []byte { return []byte(kept) }}
}

// Bytes returns a copy of the key.
func (s Secret) Bytes() []byte {
	if s.reveal == nil {
		return nil
	}
	return s.reveal()
}

// Equal compares in constant time.
func (s Secret) Equal(other Secret) bool {
	return subtle.ConstantTimeCompare(s.Bytes(), other.Bytes()) == 1
}

// Format hides the key from every verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// LogValue hides the key from slog.
func (Secret) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText hides the key from encoders.
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }
