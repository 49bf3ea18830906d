package mikeysakke

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/mikey"
)

// NewGMK returns a fresh group master key, active at once and for good. To change a group's key,
// send a new one whose Activation leaves every member time to receive it.
func (m *Manager) NewGMK(groups ...mcptt.GroupID) (mcptt.GroupKey, error) {
	key, err := m.draw(mcptt.PurposeGMK)
	if err != nil {
		return mcptt.GroupKey{}, fmt.Errorf("mikeysakke: making a GMK: %w", err)
	}
	return mcptt.GroupKey{ID: key.id, Groups: slices.Clone(groups), Key: key.secret, Rand: key.rand}, nil
}

// GMKMessage returns the I_MESSAGE, signed by a group management server, that gives one member the
// key with its groups, times and status (TS 33.180 5.7). It names the key by that member's GUK-ID.
func (m *Manager) GMKMessage(ctx context.Context, gmk mcptt.GroupKey, server, member mcptt.UserID) ([]byte, error) {
	message, err := m.sendGMK(ctx, gmk, server, member)
	if err != nil {
		return nil, fmt.Errorf("mikeysakke: sending a GMK: %w", err)
	}
	return message, nil
}

func (m *Manager) sendGMK(ctx context.Context, gmk mcptt.GroupKey, server, member mcptt.UserID) ([]byte, error) {
	if gmk.ID.Purpose() != mcptt.PurposeGMK {
		return nil, errors.New("the key is no GMK")
	}
	parameters := mikey.KeyParameters{Activation: gmk.Activation, Expiry: gmk.Expiry, Revoked: gmk.Revoked}
	for _, group := range gmk.Groups {
		parameters.Groups = append(parameters.Groups, string(group))
	}
	id := kdf.GUKID(gmk.Key, gmk.ID, member)
	extension, err := parameters.Seal(kdf.PayloadCipher(gmk.Key, id), uint32(id), m.clock.Now(), m.random)
	if err != nil {
		return nil, err
	}
	return m.send(ctx, carried{id, gmk.Key, gmk.Rand, []mikey.Extension{extension}}, server, member)
}

// OpenGMK verifies a message from one of expect.Signers, who are the group management servers that
// you trust. Its errors are those of [Manager.OpenKey], and ErrBusy.
//
// Such a message is stored and fetched, so it may be of any age and opens any number of times. The
// Source must hold the recipient's keys for the period in which it was made.
func (m *Manager) OpenGMK(ctx context.Context, message []byte, expect mcptt.KeyExpectation) (mcptt.GroupKey, error) {
	if expect.AnySigner {
		return mcptt.GroupKey{}, opening(errors.New("AnySigner would let any user set a group's key"))
	}
	key, err := m.open(ctx, message, expect, mcptt.PurposeGMK)
	if err != nil {
		return mcptt.GroupKey{}, opening(err)
	}
	parameters, err := mikey.OpenKeyParameters(key.extensions, kdf.PayloadCipher(key.secret, key.id))
	if err != nil {
		return mcptt.GroupKey{}, rejected("key parameters: %w", err)
	}
	gmk := mcptt.GroupKey{
		ID: kdf.GUKID(key.secret, key.id, expect.Recipient), Key: key.secret, Rand: key.rand,
		Activation: parameters.Activation, Expiry: parameters.Expiry, Revoked: parameters.Revoked,
	}
	for _, group := range parameters.Groups {
		gmk.Groups = append(gmk.Groups, mcptt.GroupID(group))
	}
	return gmk, nil
}
