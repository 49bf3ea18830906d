package protection

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/keydir"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
	"github.com/mcptt-go/engines/mcptt/xmlsec"
)

// ClientConfig describes a Client. [ClientKeys] fills it from a folder.
type ClientConfig struct {
	Options
	User mcptt.UserID
	// Keys makes the CSK, which goes to Server. Leave the client's Env.Keys to [Client.Keys].
	Keys   *mikeysakke.Manager
	Server mcptt.UserID
	// OtherServers are all further identities that have keys and are no user's, such as the group
	// management server's and partners' servers'. No call's key is shared with them, or with Server.
	OtherServers []mcptt.UserID
	// Groups holds the groups' keys. Calls in progress follow what is added to it.
	Groups *mediasec.Keyring
	// AllowClearGroups lets the user talk in the clear in a group that never had a key. Otherwise
	// such a call is silent: the server names a call's group, and could name that one.
	AllowClearGroups bool
}

// ClientKeys returns the configuration for a user's keys from a folder.
func ClientKeys(user mcptt.UserID, u *keydir.User) ClientConfig {
	return ClientConfig{User: user, Keys: u.Keys, Server: u.Server, OtherServers: []mcptt.UserID{u.GroupServer}, Groups: u.Groups}
}

// Client is the [mcptt.Edge] of one device, for one run: it has a CSK of its own, which is never
// stored. It is safe for concurrent use.
type Client struct {
	config  ClientConfig
	csk     mcptt.HopKey
	control *mediasec.Control
	seen    seenRequests
	speech  speechKeys
	// serverNames says that the server has signed as this library does.
	serverNames atomic.Bool
}

var _ mcptt.Edge = (*Client)(nil)

// NewClient makes the CSK.
func NewClient(config ClientConfig) (_ *Client, err error) {
	if config.User == "" || config.Keys == nil || config.Server == "" || config.Groups == nil {
		return nil, errors.New("protection: a client needs User, Keys, Server and Groups")
	}
	c := &Client{config: config}
	if c.csk, err = config.Keys.NewCSK(config.User); err == nil {
		c.control, err = mediasec.NewControl(c.csk, mediasec.LowerHalf, new(mediasec.MemoryCounter))
	}
	if err != nil {
		return nil, fmt.Errorf("protection: %w", err)
	}
	return c, nil
}

func (c *Client) hop(env *mcptt.Env) xmlsec.Hop {
	hop := xmlsec.ClientHop(env.Service.Protection, c.csk)
	hop.NamesMessage, hop.PeerNamesMessage = !c.config.ThroughB2BUA, c.serverNames.Load()
	return hop
}

// Open implements [mcptt.Edge].
func (c *Client) Open(_ context.Context, env *mcptt.Env, m mcptt.Message, from mcptt.Neighbour) (mcptt.Opened, error) {
	opened, named, err := open(c.hop(env), m, mcptt.Neighbour{Server: true, Limits: from.Limits}, &c.seen)
	if named {
		c.serverNames.Store(true)
	}
	return opened, err
}

// Seal implements [mcptt.Edge]. A request with a token uploads the CSK. It does so whatever the
// switches for XML say, since floor control needs the key too.
func (c *Client) Seal(ctx context.Context, env *mcptt.Env, m mcptt.Message, _ mcptt.Neighbour) (mcptt.Message, error) {
	if req, is := m.(*mcptt.Request); is && mayAuthorise(req) && req.Body.Info != nil && req.Body.Info.AccessToken != "" {
		upload, err := c.config.Keys.CSKMessage(ctx, c.csk, c.config.Server)
		if err != nil {
			return nil, fmt.Errorf("protection: %w", err)
		}
		m = xmlsec.WithUpload(req, upload)
	}
	return xmlsec.Protect(c.hop(env), m)
}
