// Package node is an MCPTT server, or client, without a network. It picks the procedure for each
// message (TS 24.379 clause 6.3.1.1), keeps calls, dialogs and timers in a store, and returns
// the messages to send.
//
// What remains for the host is RFC 3261's transaction and transport layers: Via, retransmission,
// timeouts, and holding a CANCEL back until its INVITE has had a provisional response.
package node

import (
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// Role is one of the functions that a node can play.
type Role string

// The roles. Originating and Terminating are the two sides of the participating function, and
// must run together: they share pre-established sessions and session identities.
const (
	Originating    Role = "originating"
	Terminating    Role = "terminating"
	Controlling    Role = "controlling"
	NonControlling Role = "non-controlling"
	// UserClient is the role of a [Client].
	UserClient Role = "client"
)

// Config describes a server node.
type Config struct {
	// Env needs Identities, Media and the documents. Clock and IDs default to the system's,
	// Floor to Media if that is a FloorSwitch, and every record store that is nil to Store.
	Env mcptt.Env
	// Store is in memory by default. Nodes that share one act as one server, and must also
	// share their media plane.
	Store store.Store
	// Roles are all the server roles by default.
	Roles []Role
	// MaxCalls bounds the calls that this node attends to, counted once for each role that a
	// call passes; by default 200,000. Past it a first request gets 503. Emergency and imminent
	// peril calls have a tenth more.
	MaxCalls int
	// MaxSubscriptions bounds what Stats.Subscriptions counts; by default three times MaxCalls. Past it
	// a SUBSCRIBE to affiliations, aliases or settings gets 503. They take no room from calls.
	MaxSubscriptions int
	// Pass names header fields of your own that travel through a call: from a first request to the
	// first requests that follow from it, and from a response, or a request in a dialog, to those of
	// its kind that it causes. Their values are the sender's word. New refuses a field that SIP or
	// MCPTT acts on. A field that would take one message's past 4,096 bytes stays behind.
	Pass []string
	IMS  IMS
	// Edge, if set, protects every message and leg that leaves the node: see package protection.
	// The host must then parse with [Node.Limits].
	Edge mcptt.Edge
	// Observe, if set, gets every Result before it is returned, while its call is locked. A host
	// with several goroutines queues the messages here, so that those of one call stay in order.
	// It must not block or call the node.
	Observe func(Result)
}

const defaultMaxCalls = 200_000

// Node is safe for concurrent use.
type Node struct {
	// env is never changed, only replaced.
	env                        atomic.Pointer[mcptt.Env]
	client                     *client.Env
	store                      store.Calls
	roles                      []Role
	maxCalls, maxSubscriptions int
	observe                    func(Result)

	pass []string
	ims  IMS

	edge mcptt.Edge
	// plane is a server's media plane, if that can say which calls it has.
	plane mcptt.MediaHolder

	// credentials are a client's.
	credentials Credentials
	told        clientMedia

	locks   callLocks
	wakes   wakeQueue
	invites inviteIndex
	backlog backlog
}

// New returns a server node.
func New(c Config) (*Node, error) {
	n := &Node{roles: slices.Clone(c.Roles), maxCalls: c.MaxCalls, maxSubscriptions: c.MaxSubscriptions, observe: c.Observe}
	n.pass, n.ims = slices.Clone(c.Pass), c.IMS
	if err := checkPass(n.pass); err != nil {
		return nil, err
	}
	if len(n.roles) == 0 {
		n.roles = []Role{Originating, Terminating, Controlling, NonControlling}
	}
	for _, role := range n.roles {
		if !slices.Contains([]Role{Originating, Terminating, Controlling, NonControlling}, role) {
			return nil, fmt.Errorf("node: %q is not a server role", role)
		}
	}
	if n.plays(Originating) != n.plays(Terminating) {
		return nil, errors.New("node: the originating and terminating roles must run together")
	}
	if err := n.fillDefaults(&c.Env, c.Store); err != nil {
		return nil, err
	}
	n.plane, _ = c.Env.Media.(mcptt.MediaHolder)
	n.protect(c.Edge)
	return n, nil
}

func (n *Node) fillDefaults(env *mcptt.Env, s store.Store) error {
	n.env.Store(env)
	if env.Media == nil {
		return fmt.Errorf("node: %w (mcptt.PassThrough carries no audio)", engine.Missing("Media"))
	}
	orDefault[mcptt.Clock](&env.Clock, mcptt.ClockFunc(time.Now))
	orDefault[mcptt.IDSource](&env.IDs, mcptt.IDFunc(rand.Text))
	if floor, ok := env.Media.(mcptt.FloorSwitch); ok {
		orDefault(&env.Floor, floor)
	}
	if s == nil {
		s = memstore.New(env.Clock)
	}
	n.store = s
	orDefault[mcptt.BindingStore](&env.Bindings, s)
	orDefault[mcptt.SettingsStore](&env.Settings, s)
	orDefault[mcptt.AffiliationStore](&env.Affiliations, s)
	orDefault[mcptt.AliasStore](&env.Aliases, s)
	orDefault[mcptt.EmergencyStore](&env.Emergencies, s)
	orDefault[mcptt.RedirectionStore](&env.Redirections, s)
	orDefault[mcptt.SessionStore](&env.Sessions, s)
	if n.maxCalls <= 0 {
		n.maxCalls = defaultMaxCalls
	}
	if n.maxSubscriptions <= 0 {
		n.maxSubscriptions = 3 * min(n.maxCalls, math.MaxInt/3)
	}
	return nil
}

func orDefault[I comparable](field *I, fallback I) {
	var unset I
	if *field == unset {
		*field = fallback
	}
}

func (n *Node) plays(role Role) bool { return slices.Contains(n.roles, role) }

func (n *Node) environment() *mcptt.Env { return n.env.Load() }

func (n *Node) now() time.Time { return n.environment().Clock.Now().UTC() }

// Stats is what a node holds in memory. All of it returns to zero when its calls have ended and
// its users have logged off.
type Stats struct {
	// Calls are those whose timers this node attends to.
	Calls int
	// Unanswered are the first INVITEs that a CANCEL could still reach.
	Unanswered int
	// Backlog are the messages, changes and releases of media, that wait for a failed store to come back.
	Backlog int
	// Subscriptions are those to affiliations, aliases and settings, ours at other servers included.
	// They last as long as a log-on, so a host that drains does not wait for them.
	Subscriptions int
}

// Stats returns the current counts.
func (n *Node) Stats() Stats {
	calls, standing := n.wakes.count()
	return Stats{Calls: calls, Subscriptions: standing, Unanswered: n.invites.len(), Backlog: n.backlog.len()}
}
