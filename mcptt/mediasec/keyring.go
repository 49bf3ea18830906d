package mediasec

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
)

// expiryGrace is how long an expired key is still heard, for a talker whose clock is behind ours.
const expiryGrace = time.Minute

// Keyring holds one device's group keys. Keep it for as long as the device runs: it is what knows
// a packet of an earlier call for a replay.
type Keyring struct {
	user  mcptt.UserID
	clock mcptt.Clock

	mu   sync.Mutex
	keys map[mcptt.KeyID]*groupKey
	// rollover is the next counter that no stream of this Keyring has had.
	rollover uint64
}

type groupKey struct {
	mcptt.GroupKey
	groups  []string    // their Keys
	ours    mcptt.KeyID // our GUK-ID
	out     hidden[srtp.Context]
	talkers map[mcptt.KeyID]hidden[srtp.Context] // by GUK-ID
	heard   replays[groupStream]
}

// groupStream includes the rollover counter, because a talker who has restarted may have a lower one.
type groupStream struct {
	talker         mcptt.KeyID
	ssrc, rollover uint32
}

// NewKeyring returns an empty Keyring for a device of user.
func NewKeyring(user mcptt.UserID, clock mcptt.Clock) *Keyring {
	var start [4]byte
	_, _ = rand.Read(start[:]) // it never fails
	return &Keyring{user: user, clock: clock, keys: map[mcptt.KeyID]*groupKey{}, rollover: uint64(binary.BigEndian.Uint32(start[:]) >> 1)}
}

// Add takes a new key, or new groups, times or status for one that it holds. Calls in progress
// follow at once. A key that was revoked stays so, whatever older message comes later.
func (r *Keyring) Add(gmk mcptt.GroupKey) error {
	switch {
	case gmk.ID.Purpose() != mcptt.PurposeGMK || len(gmk.Key.Bytes()) != kdf.KeySize:
		return errors.New("mediasec: the key is no GMK of 16 octets")
	case len(gmk.Groups) == 0 && !gmk.Revoked:
		return errors.New("mediasec: the GMK names no group")
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	key := r.keys[gmk.ID]
	switch {
	case key == nil:
		key = &groupKey{ours: kdf.GUKID(gmk.Key, gmk.ID, r.user)}
		r.keys[gmk.ID] = key
	case !key.Key.Equal(gmk.Key) || !gmk.Revoked && !key.Revoked && !bytes.Equal(key.Rand, gmk.Rand):
		return fmt.Errorf("mediasec: another GMK has the ID %08x", uint32(gmk.ID))
	}
	gmk.Rand, gmk.Revoked = slices.Clone(gmk.Rand), gmk.Revoked || key.Revoked
	key.GroupKey = gmk
	if len(gmk.Groups) > 0 {
		key.groups = nil
	}
	for _, group := range gmk.Groups {
		key.groups = append(key.groups, group.Key())
	}
	return nil
}

// Covers reports whether a key was ever given for the group. Its calls must then be protected, even
// if no key is in force: a key that has run out is no reason to talk in the clear.
func (r *Keyring) Covers(group mcptt.GroupID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, key := range r.keys {
		if slices.Contains(key.groups, group.Key()) {
			return true
		}
	}
	return false
}

// current returns the key in force that was activated last, or nil.
func (r *Keyring) current(group string) (best *groupKey) {
	now := r.clock.Now()
	for _, key := range r.keys {
		if key.serves(group, now) && !key.Activation.After(now) &&
			(best == nil || cmp.Or(key.Activation.Compare(best.Activation), cmp.Compare(key.ID, best.ID)) > 0) {
			best = key
		}
	}
	return best
}

func (k *groupKey) serves(group string, at time.Time) bool {
	return !k.Revoked && (k.Expiry.IsZero() || at.Before(k.Expiry)) && slices.Contains(k.groups, group)
}

// context derives one talker's master key. Every packet carries its rollover counter (RFC 4771).
func (k *groupKey) context(talker mcptt.KeyID) (hidden[srtp.Context], error) {
	c, err := newContext(k.Key, k.Rand, kdf.GroupSpeech, talker, slices.Concat(kdf.Octets(k.ID), kdf.Octets(talker)),
		srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1))
	if err != nil {
		return nil, err
	}
	return hide(c), nil
}

// admit also drops the ciphers now and then. They need no state, yet keep some for each SSRC.
func (k *groupKey) admit(stream groupStream, sequence uint16) bool {
	fresh, turned := k.heard.admit(stream, uint32(sequence))
	if turned {
		k.out, k.talkers = nil, nil
	}
	return fresh
}
