package mikeysakke

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
)

// WrappedKey is a CSK that may be stored. It is the format's version, 1, and then the key's ID,
// the key and its Rand, sealed by AES-256-GCM behind a random nonce.
type WrappedKey []byte

const (
	wrapVersion     = 1
	wrappingKeySize = 32
)

// ErrCannotUnwrap means that a stored key was changed, moved, or wrapped under a key that we lack.
var ErrCannotUnwrap = errors.New("mikeysakke: the stored key cannot be unwrapped")

// Wrapper lets several servers share CSKs through a store that they do not trust with them.
// It is safe for concurrent use.
type Wrapper struct{ ciphers func() []cipher.AEAD }

// NewWrapper wraps under key, and unwraps under that or a former one, so that the key can be
// changed while devices stay logged on. Each has 32 random octets.
func NewWrapper(key mcptt.Secret, former ...mcptt.Secret) (*Wrapper, error) {
	var ciphers []cipher.AEAD
	for _, secret := range slices.Concat([]mcptt.Secret{key}, former) {
		block, err := aes.NewCipher(secret.Bytes())
		if err != nil || len(secret.Bytes()) != wrappingKeySize {
			return nil, errors.New("mikeysakke: a wrapping key must have 32 octets")
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, fmt.Errorf("mikeysakke: %w", err)
		}
		ciphers = append(ciphers, aead)
	}
	return &Wrapper{func() []cipher.AEAD { return ciphers }}, nil
}

// Wrap binds a CSK to its user and to one device.
func (w *Wrapper) Wrap(csk mcptt.HopKey, device mcptt.PublicID) (WrappedKey, error) {
	secret := csk.Key.Bytes()
	if len(secret) != kdf.KeySize {
		return nil, errors.New("mikeysakke: the key to wrap does not have 16 octets")
	}
	plain := slices.Concat(kdf.Octets(csk.ID), secret, csk.Rand)
	defer clear(plain)
	clear(secret)
	return w.ciphers()[0].Seal([]byte{wrapVersion}, nil, plain, owner(csk.User, device)), nil
}

// Unwrap returns the CSK that was wrapped for this user and device.
func (w *Wrapper) Unwrap(wrapped WrappedKey, user mcptt.UserID, device mcptt.PublicID) (mcptt.HopKey, error) {
	if len(wrapped) == 0 || wrapped[0] != wrapVersion {
		return mcptt.HopKey{}, ErrCannotUnwrap
	}
	for _, aead := range w.ciphers() {
		plain, err := aead.Open(nil, nil, wrapped[1:], owner(user, device))
		if err == nil && len(plain) >= 4+kdf.KeySize {
			secret, rand := plain[4:][:kdf.KeySize], plain[4+kdf.KeySize:]
			csk := mcptt.HopKey{ID: mcptt.KeyID(binary.BigEndian.Uint32(plain)), User: user, Key: mcptt.NewSecret(secret), Rand: slices.Clone(rand)}
			clear(plain)
			return csk, nil
		}
	}
	return mcptt.HopKey{}, ErrCannotUnwrap
}

func owner(user mcptt.UserID, device mcptt.PublicID) []byte {
	name := user.Key()
	return append(append(binary.BigEndian.AppendUint32([]byte{wrapVersion}, uint32(len(name))), name...), device.Key()...)
}
