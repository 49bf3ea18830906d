// Package mediasec protects what a media plane sends, with SRTP and AES-GCM (TS 33.180 clauses 7 and 9.4).
//
// Speech is protected from client to client: by a [Private] under a call's PCK, or by a [Group]
// under the GMKs in a [Keyring]. Floor control and session control are protected on each hop by a
// [Control]. All three are a [Protector], and safe for concurrent use.
//
// AES-GCM loses both secrecy and integrity if a nonce repeats under one key. Each type says how it
// prevents that, and what it needs from you. docs/keys.md says which facts rest on one source.
package mediasec

import (
	"errors"
	"fmt"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
)

// Protector is one end of a protected leg.
type Protector = mcptt.Protector

var (
	// ErrRejected means that a packet is malformed, changed, replayed or sealed under another key.
	ErrRejected = errors.New("mediasec: packet rejected")
	// ErrNoKey means that no key of the group is in force, or not the one that a packet names.
	ErrNoKey = errors.New("mediasec: no such group key")
	// ErrExhausted means that a key has no unused nonce left, and must be replaced.
	ErrExhausted = errors.New("mediasec: the key is used up")
)

const (
	rtpHeaderSize = 12
	tagSize       = 16
	keyIDSize     = 4
)

// newContext makes the cipher for one direction.
func newContext(key mcptt.Secret, rand []byte, session kdf.Session, bundle mcptt.KeyID, mki []byte, options ...srtp.ContextOption) (*srtp.Context, error) {
	if len(key.Bytes()) != kdf.KeySize {
		return nil, errors.New("mediasec: the key does not have 16 octets")
	}
	masterKey, masterSalt := kdf.Master(key, rand, session, bundle)
	defer clear(masterKey)
	c, err := srtp.CreateContext(masterKey, masterSalt, srtp.ProtectionProfileAeadAes128Gcm, append(options, srtp.MasterKeyIndicator(mki))...)
	if err != nil {
		return nil, fmt.Errorf("mediasec: %w", err)
	}
	return c, nil
}

// hidden keeps session keys from a printer that looks into fields.
type hidden[T any] func() *T

func hide[T any](v *T) hidden[T] { return func() *T { return v } }

func rejected(cause error) error { return fmt.Errorf("%w: %w", ErrRejected, cause) }

var (
	errShort  = errors.New("it is too short")
	errReplay = errors.New("it is a replay, or too late")
)

func sealed(packet []byte, err error) ([]byte, error) {
	if err != nil {
		return nil, fmt.Errorf("mediasec: sealing: %w", err)
	}
	return packet, nil
}
