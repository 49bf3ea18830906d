package mikeysakke

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
)

// NewCSK returns a fresh client-server key for one device of a user. The device must never store
// it: a new key at each start is what keeps its SRTCP nonces from repeating.
func (m *Manager) NewCSK(user mcptt.UserID) (mcptt.HopKey, error) {
	key, err := m.draw(mcptt.PurposeCSK)
	if err != nil {
		return mcptt.HopKey{}, fmt.Errorf("mikeysakke: making a CSK: %w", err)
	}
	return mcptt.HopKey{ID: key.id, User: user, Key: key.secret, Rand: key.rand}, nil
}

// CSKMessage returns the I_MESSAGE, signed by the key's user, that uploads it to the server with
// that identity (TS 33.180 5.4). A message goes stale, so make one for each log-on.
func (m *Manager) CSKMessage(ctx context.Context, csk mcptt.HopKey, server mcptt.UserID) ([]byte, error) {
	if csk.ID.Purpose() != mcptt.PurposeCSK {
		return nil, errors.New("mikeysakke: the key is no CSK")
	}
	message, err := m.send(ctx, carried{id: csk.ID, secret: csk.Key, rand: csk.Rand}, csk.User, server)
	if err != nil {
		return nil, fmt.Errorf("mikeysakke: sending a CSK: %w", err)
	}
	return message, nil
}

// OpenCSK verifies an upload and returns its key, with the signer as User. Its errors are those of
// [Manager.OpenKey], and ErrBusy. It needs expect.Use, so that no replay goes unnoticed.
//
// A server does not know the user yet, so it sets expect.AnySigner, and afterwards checks that
// the token is that User's.
func (m *Manager) OpenCSK(ctx context.Context, message []byte, expect mcptt.KeyExpectation) (mcptt.HopKey, error) {
	if expect.Use == "" {
		return mcptt.HopKey{}, opening(errors.New("KeyExpectation.Use is not set"))
	}
	key, err := m.open(ctx, message, expect, mcptt.PurposeCSK)
	return mcptt.HopKey{ID: key.id, User: key.signer, Key: key.secret, Rand: bytes.Clone(key.rand)}, opening(err)
}
