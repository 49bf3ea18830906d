package node

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

const clientKind engine.Kind = "node-client"

// timerRestoreMedia is due at once. It is a timer so that the host is there to send what comes of it.
var timerRestoreMedia = mcptt.Timer{Name: "restore-media"}

type storedClient struct {
	// User and Device keep one user's dialogs from another, to whom a radio has passed.
	User    mcptt.UserID            `json:"user"`
	Device  mcptt.CallID            `json:"device"`
	Client  client.Client           `json:"client"`
	Dialogs map[mcptt.LegID]*dialog `json:"dialogs,omitempty"`
	Timers  []runningTimer          `json:"timers,omitempty"`
}

// MarshalJSON encodes the client with its dialogs and timers, for [ClientConfig.Restore].
// It holds no token, password or key. It may be called at any time, also from Observe.
func (c *Client) MarshalJSON() ([]byte, error) {
	r, _, err := c.n.load(context.Background(), clientID)
	if err != nil {
		return nil, err
	}
	stored := storedClient{
		User: c.n.client.User, Device: c.n.client.CallID(), Client: r.call.(clientCall).Client, Dialogs: maps.Collect(r.dialogs.All()),
	}
	for _, t := range r.timers.byTime.All() {
		if t.Timer != timerRestoreMedia {
			stored.Timers = append(stored.Timers, t)
		}
	}
	return engine.Marshal(clientKind, stored)
}

func (c *Client) restore(data []byte) error {
	stored, err := decodeClient(data, c.n.client)
	if err != nil {
		return fmt.Errorf("node: restoring a client: %w", err)
	}
	_, err = c.n.takeTurn(context.Background(), clientID, func(t *turn) error {
		t.changed, t.after.call = true, clientCall{Client: stored.Client}
		for leg, d := range stored.Dialogs {
			t.after.dialogs = t.after.dialogs.Set(leg, d)
			if d.Media {
				t.after.timers.start(runningTimer{timerRestoreMedia, c.n.now()})
			}
			for _, a := range d.Unanswered {
				if a.Method == mcptt.MethodInvite && sipsyntax.Tag(a.To) == "" { // it rings, and may be cancelled
					c.n.invites.add(inviteKey{d.CallID, d.RemoteTag, a.Seq}, inviteLeg{clientID, leg, c.n.now()})
				}
			}
		}
		for _, timer := range stored.Timers {
			t.after.timers.start(timer)
		}
		return nil
	})
	return err
}

func decodeClient(data []byte, env *client.Env) (storedClient, error) {
	var stored storedClient
	if json.Unmarshal(data, &stored.Client) == nil {
		if !stored.Client.Idle() {
			return stored, errors.New("a client.Client has no dialogs or timers, and this one needs them")
		}
		return stored, nil
	}
	if err := engine.Unmarshal(data, clientKind, &stored); err != nil {
		return stored, err
	}
	if !stored.User.Equal(env.User) || stored.Device != env.CallID() {
		return stored, errors.New("it is that of another user, public identity or client ID")
	}
	for leg, d := range stored.Dialogs {
		if d == nil {
			return stored, fmt.Errorf("leg %d has no dialog", leg)
		}
	}
	return stored, nil
}
