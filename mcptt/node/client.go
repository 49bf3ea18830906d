package node

import (
	"context"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

// Client is one user's client with its dialogs and timers, which it keeps in memory.
// It is safe for concurrent use. What its user should see is in each Result's Decision.Notices.
type Client struct{ n *Node }

// ClientConfig describes a Client.
type ClientConfig struct {
	// Env's Clock and IDs default to the system's.
	Env client.Env
	// Edge and Observe are as in [Config].
	Edge    mcptt.Edge
	Observe func(Result)
	// Credentials are optional. Without a Username, a challenge is a refusal.
	Credentials Credentials
	// Restore is what [Client.MarshalJSON] wrote for the same user and device, or the JSON of an
	// idle client.Client. Timers keep their times. The first Tick tells the media plane of each leg again.
	Restore []byte
}

// NewClient returns an idle client, or a restored one.
func NewClient(c ClientConfig) (*Client, error) {
	n := &Node{client: &c.Env, observe: c.Observe, credentials: c.Credentials, told: newClientMedia()}
	if err := n.fillDefaults(new(c.Env.Env), nil); err != nil {
		return nil, err
	}
	if err := n.protectClient(c.Edge); err != nil {
		return nil, err
	}
	phone := &Client{n}
	if c.Restore != nil {
		if err := phone.restore(c.Restore); err != nil {
			return nil, err
		}
	}
	return phone, nil
}

// Do carries out what the user asks for.
func (c *Client) Do(ctx context.Context, command client.Command) (Result, error) {
	return c.n.takeTurn(ctx, clientID, func(t *turn) error {
		return t.clientDecided(t.before.call.(clientCall).Do(t.ctx, t.clientEnv(), command))
	})
}

// Receive is [Node.Receive]. A request is believed only if it comes from Servers.
func (c *Client) Receive(ctx context.Context, m mcptt.Message, from Side) (Result, error) {
	return c.n.Receive(ctx, m, from)
}

// ReceiveControl takes what the media plane reports for the pre-established session with this Call-ID.
// Without one, it is for the leg that the control names. The Result holds the acknowledgement of a connect message.
func (c *Client) ReceiveControl(ctx context.Context, session mcptt.SIPCallID, control mcptt.Control) (Result, error) {
	return c.n.takeTurn(ctx, clientID, func(t *turn) error {
		for leg, d := range t.before.dialogs.All() {
			if d.CallID == string(session) || session == "" && leg == control.Leg {
				return t.step(mcptt.Event{Leg: leg, Control: &control})
			}
		}
		return nil
	})
}

// Tick is [Node.Tick].
func (c *Client) Tick(ctx context.Context) ([]Result, error) { return c.n.Tick(ctx) }

// NextTick is [Node.NextTick].
func (c *Client) NextTick() (time.Time, bool) { return c.n.NextTick() }

// State returns the client's calls and emergency states as they now stand.
func (c *Client) State() client.Client {
	// The store is the client's own, in memory, and always has or makes this record.
	r, _, _ := c.n.load(context.Background(), clientID)
	return r.call.(clientCall).Client
}

// clientCall is a client's whole state, as its node's only call.
type clientCall struct {
	client.Client
	sent sentRequests
}

const clientID mcptt.CallID = "client"

func (clientCall) ID() mcptt.CallID { return clientID }
func (clientCall) Ended() bool      { return false }

func (t *turn) stepClient(ev mcptt.Event) error {
	if ev.Timer == timerRestoreMedia {
		t.media.restored = true
		return t.clientDecided(t.before.call.(clientCall).Do(t.ctx, t.clientEnv(), client.RestoreMedia{}))
	}
	if isChallenge(ev.Response) && t.n.credentials.Username != "" {
		return t.onChallenge(ev)
	}
	return t.stepEngine(ev)
}

func (t *turn) stepEngine(ev mcptt.Event) error {
	return t.clientDecided(t.before.call.(clientCall).Step(t.ctx, t.clientEnv(), ev))
}

func (t *turn) clientEnv() *client.Env {
	env := *t.n.client
	env.Env = t.env
	return &env
}

func (t *turn) clientDecided(d mcptt.Decision, c client.Client, err error) error {
	next := clientCall{Client: c}
	if t.n.credentials.Username != "" {
		next.sent = t.before.call.(clientCall).sent.after(&d)
	}
	return t.decided(d, next, err)
}
