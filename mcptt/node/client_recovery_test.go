package node_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// badLine joins a client to a real server, and loses, delays and reorders what crosses.
type badLine struct {
	*handset
	random  *rand.Rand
	env     mcptt.Env
	server  *node.Node
	store   *memstore.Store
	pending []crossing
	log     []string
}

type crossing struct {
	message  mcptt.Message
	toServer bool
}

func (l *badLine) VerifyToken(context.Context, mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	return mcptt.TokenClaims{User: l.config.Env.User}, nil
}

func (l *badLine) observer(toServer bool) func(node.Result) {
	return func(r node.Result) {
		l.log = append(l.log, fmt.Sprintln(l.clock.Now().Format(time.TimeOnly), r.Role, r.Decision.LogValue(), r.Decision.Notices))
		for _, out := range r.Send {
			l.pending = append(l.pending, crossing{out.Message, toServer || out.To == node.Self})
		}
	}
}

// restartServer leaves it with nothing.
func (l *badLine) restartServer() {
	l.store = memstore.New(l.clock)
	env := l.env
	env.SetRecords(l.store)
	var err error
	l.server, err = node.New(node.Config{Env: env, Store: l.store, Observe: l.observer(false)})
	require.NoError(l.t, err)
	l.log = append(l.log, "the server restarts\n")
}

func (l *badLine) deliver(i int, lose bool) {
	c := l.pending[i]
	if l.pending = slices.Delete(l.pending, i, i+1); lose {
		l.log = append(l.log, fmt.Sprintf("lost: %.20q\n", c.message.AppendTo(nil)))
		return
	}
	m, err := mcptt.Parse(c.message.AppendTo(nil))
	require.NoError(l.t, err)
	if !c.toServer {
		l.gets(m)
		return
	}
	if req, is := m.(*mcptt.Request); is {
		req.Header = req.Header.With("P-Asserted-Identity", "<"+string(l.config.Env.Public)+">")
	}
	_, err = l.server.Receive(l.t.Context(), m, node.Users)
	require.NoError(l.t, err)
}

func (l *badLine) ask(command client.Command) {
	l.log = append(l.log, fmt.Sprintf("%T%[1]v\n", command))
	l.do(command)
}

func (l *badLine) pass(d time.Duration) {
	l.clock.Advance(d)
	_, err := l.Tick(l.t.Context())
	require.NoError(l.t, err)
	_, err = l.server.Tick(l.t.Context())
	require.NoError(l.t, err)
}

func (l *badLine) calmFor(d time.Duration) {
	for range d / time.Second {
		for l.pass(time.Second); len(l.pending) > 0; {
			l.deliver(0, false)
		}
	}
}

func TestAClientEndsUpWithWhatItsUserAskedFor(t *testing.T) {
	for seed := range uint64(50) {
		system := mcptttest.NewSystem()
		alice := system.AddUser("alice")
		var groups []mcptt.GroupID
		for _, name := range []string{"a", "b", "c"} {
			groups = append(groups, system.AddGroup(name, alice).ID)
		}
		l := &badLine{handset: newHandset(t), random: rand.New(rand.NewPCG(seed, 0)), env: *system.Env}
		l.env.Clock, l.env.Tokens, l.config.Observe = l.clock, l, l.observer(true)
		l.restartServer()
		l.start().do(client.LogOn{Lifetime: 2 * time.Minute})

		wanted := map[mcptt.GroupID]bool{}
		for range 200 {
			switch n, group := l.random.IntN(100), groups[l.random.IntN(len(groups))]; {
			case n < 70 && len(l.pending) > 0:
				l.deliver(l.random.IntN(min(len(l.pending), 2)), n < 4)
			case n < 88:
				l.pass(time.Duration(n%9) * time.Second)
			case n < 93:
				l.ask(client.Affiliate{Groups: []mcptt.GroupID{group}})
				wanted[group] = true
			case n < 96:
				l.ask(client.Deaffiliate{Groups: []mcptt.GroupID{group}})
				delete(wanted, group)
			case n < 97:
				l.restartServer()
			case n < 99:
				l.pending = nil
				l.do(client.ConnectionLost{})
			default:
				l.restart()
			}
		}
		l.calmFor(3 * time.Minute)

		stored, err := l.store.UserAffiliations(t.Context(), alice.ID)
		require.NoError(t, err)
		var atServer []mcptt.GroupID
		for _, a := range stored {
			atServer = append(atServer, a.Group)
		}
		want, story := slices.Collect(maps.Keys(wanted)), []any{"seed %d\n%s", seed, l.log}
		require.Equal(t, client.LoggedOn, l.State().LogOnPhase(), story...)
		require.ElementsMatch(t, want, atServer, story...)
		require.ElementsMatch(t, want, l.State().Affiliations(), story...)

		l.do(client.LogOff{})
		l.calmFor(time.Second)
		require.True(t, l.State().Idle(), story...)
	}
}
