package protection

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
)

// A server has keys for an identity of its own, and it writes who calls and where a call is forwarded
// to. So a good signature is not enough: the other end of a call's key must also be no server.
var errServerAsPeer = errors.New("the other end is a server's identity, and no user's")

func (c *ClientConfig) isServer(id mcptt.UserID) bool {
	return c.Server.Equal(id) || slices.ContainsFunc(c.OtherServers, id.Equal)
}

// Keys returns the client's Env.Keys, which node takes by itself. It shares no key with a server.
func (c *Client) Keys() mcptt.KeyManager { return usersOnly{&c.config} }

type usersOnly struct{ config *ClientConfig }

// CheckPeer implements [mcptt.PeerChecker].
func (u usersOnly) CheckPeer(peer mcptt.UserID) error {
	if u.config.isServer(peer) {
		return errServerAsPeer
	}
	return nil
}

func (u usersOnly) NewKey(ctx context.Context, from, to mcptt.UserID) (mcptt.CallKey, []byte, error) {
	if err := u.CheckPeer(to); err != nil {
		return mcptt.CallKey{}, nil, fmt.Errorf("protection: %w", err)
	}
	return u.config.Keys.NewKey(ctx, from, to)
}

func (u usersOnly) OpenKey(ctx context.Context, message []byte, expect mcptt.KeyExpectation) (mcptt.CallKey, error) {
	key, err := u.config.Keys.OpenKey(ctx, message, expect)
	if err == nil && u.config.isServer(key.Peer) {
		return mcptt.CallKey{}, fmt.Errorf("%w: %w", mcptt.ErrKeyRejected, errServerAsPeer)
	}
	return key, err
}
