package redisstore_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/redisstore"
	"github.com/mcptt-go/engines/mcptt/store/storetest"
)

// trip is a client hook around each round trip of the store's; n counts them from 1.
type trip func(n int, send func() error) error

func (trip) DialHook(next redis.DialHook) redis.DialHook          { return next }
func (trip) ProcessHook(next redis.ProcessHook) redis.ProcessHook { return next }

func (around trip) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	var count atomic.Int32
	return func(ctx context.Context, cmds []redis.Cmder) error {
		if name := cmds[0].Name(); name == "client" || name == "eval" { // a new connection, or a script's first use
			return next(ctx, cmds)
		}
		return around(int(count.Add(1)), func() error { return next(ctx, cmds) })
	}
}

var errDead = errors.New("the node is dead")

// diesBefore is a node that makes n-1 round trips.
func diesBefore(fatal int) trip {
	return func(n int, send func() error) error {
		if n >= fatal {
			return errDead
		}
		return send()
	}
}

// pausesBefore is a node that lets something else happen before one of its round trips.
func pausesBefore(slow int, meanwhile func()) trip {
	return func(n int, send func() error) error {
		if n == slow {
			meanwhile()
		}
		return send()
	}
}

// system is nodes that share a prefix on one server. Its own Store is a healthy one.
type system struct {
	*redisstore.Store
	t       *testing.T
	server  *testenv.Redis
	client  redis.UniversalClient
	options redisstore.Options
	ahead   time.Duration
}

func newSystem(t *testing.T, server *testenv.Redis) *system {
	s := &system{t: t, server: server, client: connect(t, server)}
	s.options = redisstore.Options{Prefix: rand.Text(), Clock: mcptt.ClockFunc(func() time.Time { return time.Now().Add(s.ahead) })}
	s.Store = redisstore.New(s.client, s.options)
	return s
}

func (s *system) node(hook trip) *redisstore.Store {
	client, options := connect(s.t, s.server), s.options
	client.AddHook(hook)
	options.Timeout = time.Minute
	return redisstore.New(client, options)
}

func (s *system) keys(pattern string) []string {
	keys, err := s.client.Keys(s.t.Context(), s.options.Prefix+":v1:"+pattern).Result()
	require.NoError(s.t, err)
	return keys
}

// expire removes keys, as Redis does when their time has come.
func (s *system) expire(pattern string) {
	require.NoError(s.t, s.client.Del(s.t.Context(), s.keys(pattern)...).Err())
}

func (s *system) poll() []mcptt.CallID {
	s.ahead += 2 * time.Second
	ids, err := s.Due(s.t.Context(), time.Now(), 10)
	require.NoError(s.t, err)
	return ids
}

func (s *system) inEmergency() bool {
	_, err := s.GroupEmergency(s.t.Context(), fire)
	if !errors.Is(err, mcptt.ErrNotFound) {
		require.NoError(s.t, err)
	}
	return err == nil
}

func raise() store.Change {
	return store.Change{ID: "a", Next: call("1"), Updates: updates(mcptt.Put, emergency)}
}

func TestEmergencySurvivesItsWriter(t *testing.T) {
	server := testenv.StartRedis(t)
	for name, attend := range map[string]func(*system){
		"Due":    func(s *system) { s.poll() },
		"Load":   func(s *system) { _, _ = s.Load(t.Context(), "a") },
		"Commit": func(s *system) { _ = s.Commit(t.Context(), store.Change{ID: "a", Previous: "1"}) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSystem(t, server)
			require.NoError(t, s.node(diesBefore(2)).Commit(t.Context(), raise()))
			require.False(t, s.inEmergency())
			attend(s)
			assert.True(t, s.inEmergency())
			assert.Empty(t, s.keys("outbox:*"))
			assert.Empty(t, s.keys("pending:*"))
		})
	}
	t.Run("without a call", func(t *testing.T) {
		s := newSystem(t, server)
		apply(t, s.node(diesBefore(2)), mcptt.Put, emergency)
		s.poll()
		assert.True(t, s.inEmergency())
	})
}

func TestOldUpdatesNeverUndoNewOnes(t *testing.T) {
	server, ctx := testenv.StartRedis(t), t.Context()
	cancel := store.Change{ID: "a", Previous: "1", Updates: updates(mcptt.Delete, emergency)}

	t.Run("an ended call's, when the group calls again", func(t *testing.T) {
		s := newSystem(t, server)
		require.NoError(t, s.Commit(ctx, raise()))
		require.NoError(t, s.node(diesBefore(2)).Commit(ctx, cancel))
		require.NoError(t, s.Commit(ctx, raise()))
		s.poll()
		assert.True(t, s.inEmergency())
	})
	t.Run("a slow writer's", func(t *testing.T) {
		s := newSystem(t, server)
		require.NoError(t, s.node(pausesBefore(2, func() { assert.NoError(t, s.Commit(ctx, cancel)) })).Commit(ctx, raise()))
		assert.False(t, s.inEmergency())
	})
	t.Run("a slow writer leaves the next outbox alone", func(t *testing.T) {
		s := newSystem(t, server)
		dying := s.node(diesBefore(5)) // it finishes the first outbox, and decides its own commit
		require.NoError(t, s.node(pausesBefore(3, func() { assert.NoError(t, dying.Commit(ctx, cancel)) })).Commit(ctx, raise()))
		require.True(t, s.inEmergency())
		s.poll()
		assert.False(t, s.inEmergency())
	})
	t.Run("those that were written but not cleared", func(t *testing.T) {
		s := newSystem(t, server)
		apply(t, s.node(diesBefore(3)), mcptt.Put, transfer)
		apply(t, s, mcptt.Take, transfer)
		s.poll()
		assert.ErrorIs(t, s.Commit(ctx, store.Change{Updates: updates(mcptt.Take, transfer)}), store.ErrConflict)
	})
}

func TestOutboxCarriedOutAgainKeepsItsListEntry(t *testing.T) {
	s, binding := newSystem(t, testenv.StartRedis(t)), mcptt.Binding{Public: ann, User: ann}
	apply(t, s.node(diesBefore(3)), mcptt.Put, binding)
	s.expire("*:written:*")
	s.poll()
	got, err := s.Bindings(t.Context(), ann)
	require.NoError(t, err)
	assert.Equal(t, []mcptt.Binding{binding}, got)
}

func TestEntriesThatADeadWriterLeftAreNotListed(t *testing.T) {
	s := newSystem(t, testenv.StartRedis(t))
	passed, kept := mcptt.Binding{Public: "sip:1@example.org", User: bob}, mcptt.Binding{Public: "sip:2@example.org", User: ann}
	apply(t, s, mcptt.Put, mcptt.Binding{Public: passed.Public, User: ann}, kept)
	apply(t, s.node(diesBefore(3)), mcptt.Put, passed, kept)
	got, err := s.Bindings(t.Context(), ann)
	require.NoError(t, err)
	assert.Equal(t, []mcptt.Binding{kept}, got)
}

func TestTakeIsGrantedOnce(t *testing.T) {
	server, ctx := testenv.StartRedis(t), t.Context()
	take := func(id mcptt.CallID) store.Change {
		return store.Change{ID: id, Next: call("1"), Updates: updates(mcptt.Take, transfer)}
	}
	only := func(s *system, winner, loser mcptt.CallID) {
		_, err := s.Load(ctx, winner)
		assert.NoError(s.t, err)
		_, err = s.Load(ctx, loser)
		assert.ErrorIs(s.t, err, mcptt.ErrNotFound)
		assert.Empty(s.t, s.keys("redirection:*}"))
		assert.Empty(s.t, s.keys("*:claim"))
	}
	t.Run("the first dies after its claim", func(t *testing.T) {
		s := newSystem(t, server)
		apply(t, s, mcptt.Put, transfer)
		require.ErrorIs(t, s.node(diesBefore(2)).Commit(ctx, take("a")), errDead)
		require.NoError(t, s.Commit(ctx, take("b")))
		only(s, "b", "a")
	})
	t.Run("the first dies after its decision", func(t *testing.T) {
		s := newSystem(t, server)
		apply(t, s, mcptt.Put, transfer)
		require.NoError(t, s.node(diesBefore(3)).Commit(ctx, take("a")))
		require.ErrorIs(t, s.Commit(ctx, take("b")), store.ErrConflict)
		only(s, "a", "b")
	})
	t.Run("the first wakes after it was ousted", func(t *testing.T) {
		s := newSystem(t, server)
		apply(t, s, mcptt.Put, transfer)
		slow := s.node(pausesBefore(2, func() { assert.NoError(t, s.Commit(ctx, take("b"))) }))
		require.ErrorIs(t, slow.Commit(ctx, take("a")), store.ErrConflict)
		only(s, "b", "a")
	})
}

func TestContractWhenEveryRoundTripIsRepeated(t *testing.T) {
	t.Parallel()
	server := testenv.StartRedis(t)
	storetest.Run(t, func(t *testing.T) store.Store {
		s := newSystem(t, server)
		return s.node(func(_ int, send func() error) error {
			_ = send()
			return send()
		})
	})
}

// lossy is a connection that breaks once, after Redis has answered.
type lossy struct {
	net.Conn
	lose *atomic.Pointer[func()]
}

func (c lossy) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n == 0 || c.lose.Load() == nil {
		return n, err
	}
	(*c.lose.Swap(nil))()
	_ = c.Conn.(*net.TCPConn).CloseRead()
	return 0, io.EOF
}

func TestClientRetryAfterALostReplyIsNoConflict(t *testing.T) {
	s, ctx := newSystem(t, testenv.StartRedis(t)), t.Context()
	var lose atomic.Pointer[func()]
	client := redis.NewClient(&redis.Options{Addr: s.server.Addr, Dialer: func(_ context.Context, network, addr string) (net.Conn, error) {
		conn, err := net.Dial(network, addr)
		return lossy{conn, &lose}, err
	}})
	defer client.Close()
	node := redisstore.New(client, s.options)
	require.NoError(t, node.Commit(ctx, store.Change{ID: "a", Next: call("1")}))

	lose.Store(new(func() { assert.NoError(t, s.Commit(ctx, store.Change{ID: "a", Previous: "2", Next: call("3")})) }))
	require.NoError(t, node.Commit(ctx, store.Change{ID: "a", Previous: "1", Next: call("2")}))
	lose.Store(new(func() { assert.NoError(t, s.Commit(ctx, store.Change{ID: "a", Next: call("4")})) }))
	require.NoError(t, node.Commit(ctx, store.Change{ID: "a", Previous: "3"}))

	got, err := s.Load(ctx, "a")
	require.NoError(t, err)
	assert.EqualValues(t, "4", got.Revision)
}

func TestRoundTrips(t *testing.T) {
	ctx, trips := t.Context(), 0
	s := newSystem(t, testenv.StartRedis(t)).node(func(_ int, send func() error) error {
		trips++
		return send()
	})
	binding := mcptt.Binding{Public: ann, User: ann}
	for i, step := range []struct {
		want int
		do   func() error
	}{
		{1, func() error { _, err := s.Bindings(ctx, ann); return err }},
		{1, func() error { return s.Commit(ctx, store.Change{ID: "a", Next: call("1")}) }},
		{3, func() error {
			return s.Commit(ctx, store.Change{ID: "a", Previous: "1", Next: call("2"), Updates: updates(mcptt.Put, binding, emergency, transfer)})
		}},
		{4, func() error { return s.Commit(ctx, store.Change{Updates: updates(mcptt.Take, transfer)}) }},
		{1, func() error { _, err := s.Load(ctx, "a"); return err }},
		{1, func() error { _, err := s.Due(ctx, time.Now(), 10); return err }},
		{1, func() error { _, err := s.Binding(ctx, ann); return err }},
		{2, func() error { _, err := s.Bindings(ctx, ann); return err }},
	} {
		trips = 0
		require.NoError(t, step.do())
		assert.Equal(t, step.want, trips, fmt.Sprint("step ", i))
	}
}
