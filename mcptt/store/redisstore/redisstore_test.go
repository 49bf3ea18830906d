package redisstore_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"regexp"
	"sync"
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

const (
	ann  = "sip:ann@example.org"
	bob  = "sip:bob@example.org"
	fire = "sip:fire@example.org"
)

var (
	emergency = mcptt.GroupEmergency{Group: fire, By: ann}
	transfer  = mcptt.Redirection{Kind: mcptt.Transferred, User: ann, Target: bob}
)

// connect leaves the client at its defaults: the store must not depend on its options.
func connect(t testing.TB, servers ...*testenv.Redis) redis.UniversalClient {
	client := redis.NewUniversalClient(&redis.UniversalOptions{Addrs: testenv.RedisAddrs(servers)})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func call(revision store.Revision) store.Call {
	return store.Call{Revision: revision, State: store.Encoded(`{}`), Wake: time.Now().Add(time.Hour)}
}

func updates(op mcptt.Op, records ...mcptt.Record) (all []mcptt.Update) {
	for _, record := range records {
		all = append(all, mcptt.Update{Op: op, Record: record})
	}
	return all
}

func apply(t *testing.T, s store.Store, op mcptt.Op, records ...mcptt.Record) {
	t.Helper()
	require.NoError(t, s.Commit(t.Context(), store.Change{Updates: updates(op, records...)}))
}

func contract(t *testing.T, servers ...*testenv.Redis) {
	client := connect(t, servers...)
	storetest.Run(t, func(*testing.T) store.Store {
		return redisstore.New(client, redisstore.Options{Prefix: "{" + rand.Text() + "}", Timeout: 10 * time.Second})
	})

	// Every key that the contract has left expires, names its format, and holds no text of a peer's.
	shape := regexp.MustCompile(`^%7B\w+%7D:v1:[a-z-]+:\{[0-9a-f]+\}(:[0-9a-zA-Z]+)*$`)
	for _, server := range servers {
		node := connect(t, server)
		keys := node.Keys(t.Context(), "*").Val()
		require.NotEmpty(t, keys)
		lives, _ := node.Pipelined(t.Context(), func(pipe redis.Pipeliner) error {
			for _, key := range keys {
				pipe.PTTL(t.Context(), key)
			}
			return nil
		})
		for i, key := range keys {
			require.Regexp(t, shape, key)
			require.NoError(t, lives[i].Err())
			require.NotEqual(t, time.Duration(-1), lives[i].(*redis.DurationCmd).Val(), "%s never expires", key)
		}
		for _, pattern := range []string{"*:outbox:*", "*:pending:*", "*:claim"} {
			assert.Empty(t, node.Keys(t.Context(), pattern).Val())
		}
	}
}

func TestContract(t *testing.T) {
	t.Parallel()
	contract(t, testenv.StartRedis(t))
}

func TestCluster(t *testing.T) {
	t.Parallel()
	servers := testenv.StartRedisCluster(t)
	t.Run("Contract", func(t *testing.T) { contract(t, servers...) })
	t.Run("Spread", func(t *testing.T) {
		s := redisstore.New(connect(t, servers...), redisstore.Options{Timeout: 10 * time.Second})
		for i := range 300 {
			binding := mcptt.Binding{Public: mcptt.PublicID(fmt.Sprint("sip:{same}@", i)), User: ann}
			require.NoError(t, s.Commit(t.Context(), store.Change{ID: mcptt.CallID(fmt.Sprint(i)), Next: call("1"), Updates: updates(mcptt.Put, binding)}))
		}
		for _, server := range servers {
			for _, pattern := range []string{"mcptt:v1:call:*", "mcptt:v1:binding:*}"} {
				assert.InDelta(t, 100, len(connect(t, server).Keys(t.Context(), pattern).Val()), 40, pattern)
			}
		}
	})
	t.Run("Outage", func(t *testing.T) { outage(t, servers...) })
}

func TestOutage(t *testing.T) {
	t.Parallel()
	outage(t, testenv.StartRedis(t))
}

// allFail checks that each kind of operation gives an error that is neither "not found" nor a conflict.
func allFail(t *testing.T, s store.Store) {
	t.Helper()
	ctx := t.Context()
	var all sync.WaitGroup
	for name, operation := range map[string]func() error{
		"Load":     func() error { _, err := s.Load(ctx, "kept"); return err },
		"Due":      func() error { _, err := s.Due(ctx, time.Now(), 1); return err },
		"Binding":  func() error { _, err := s.Binding(ctx, ann); return err },
		"Bindings": func() error { _, err := s.Bindings(ctx, ann); return err },
		"Commit":   func() error { return s.Commit(ctx, store.Change{ID: "new", Next: call("1")}) },
		"Take":     func() error { return s.Commit(ctx, store.Change{Updates: updates(mcptt.Take, transfer)}) },
	} {
		all.Go(func() {
			err := operation()
			assert.ErrorContains(t, err, "redisstore: ", name)
			assert.NotErrorIs(t, err, mcptt.ErrNotFound, name)
			assert.NotErrorIs(t, err, store.ErrConflict, name)
		})
	}
	all.Wait()
}

func recovers(t *testing.T, s store.Store) {
	t.Helper()
	require.EventuallyWithT(t, func(c *assert.CollectT) {
		_, err := s.Due(t.Context(), time.Now(), 1)
		require.NoError(c, err)
		kept, err := s.Load(t.Context(), "kept")
		require.NoError(c, err)
		require.NoError(c, s.Commit(t.Context(), store.Change{ID: "kept", Previous: kept.Revision, Next: call(store.Revision(rand.Text()))}))
		got, err := s.GroupEmergency(t.Context(), fire)
		require.NoError(c, err)
		assert.Equal(c, emergency, got)
	}, 30*time.Second, 20*time.Millisecond)
}

func outage(t *testing.T, servers ...*testenv.Redis) {
	s := redisstore.New(connect(t, servers...), redisstore.Options{Prefix: "outage"})
	require.NoError(t, s.Commit(t.Context(), store.Change{ID: "kept", Next: call("1"), Updates: updates(mcptt.Put, emergency, transfer)}))
	for _, server := range servers {
		server.Stop()
	}
	allFail(t, s)
	for _, server := range servers {
		server.Start()
	}
	recovers(t, s)
	apply(t, s, mcptt.Take, transfer)
}

// reloading counts how often a cluster client would be asked to look for new masters.
type reloading struct {
	redis.UniversalClient
	reloads atomic.Int32
}

func (r *reloading) ReloadState(context.Context) { r.reloads.Add(1) }

var _ interface{ ReloadState(context.Context) } = (*redis.ClusterClient)(nil)

// The client's own read timeout is longer than the hang, so without ours every operation would succeed.
func TestHang(t *testing.T) {
	t.Parallel()
	server := testenv.StartRedis(t)
	client := &reloading{UniversalClient: connect(t, server)}
	s := redisstore.New(client, redisstore.Options{})
	require.NoError(t, s.Commit(t.Context(), store.Change{ID: "kept", Next: call("1"), Updates: updates(mcptt.Put, emergency, transfer)}))
	server.Hang(2500 * time.Millisecond)
	allFail(t, s)
	assert.NotZero(t, client.reloads.Load())
	recovers(t, s)
	apply(t, s, mcptt.Take, transfer)
}

func TestCancelledContextChangesNothing(t *testing.T) {
	s := redisstore.New(connect(t, testenv.StartRedis(t)), redisstore.Options{})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, s.Commit(ctx, store.Change{ID: "a", Next: call("1")}), context.Canceled)
	_, err := s.Load(t.Context(), "a")
	assert.ErrorIs(t, err, mcptt.ErrNotFound)
}

func TestFullRedisRefusesACommitWhole(t *testing.T) {
	client := connect(t, testenv.StartRedis(t))
	s := redisstore.New(client, redisstore.Options{})
	require.NoError(t, s.Commit(t.Context(), store.Change{ID: "a", Next: call("1")}))
	require.NoError(t, client.ConfigSet(t.Context(), "maxmemory", "1").Err())
	require.ErrorContains(t, s.Commit(t.Context(), store.Change{ID: "a", Previous: "1", Updates: updates(mcptt.Put, emergency)}), "OOM")
	got, err := s.Load(t.Context(), "a")
	require.NoError(t, err)
	assert.EqualValues(t, "1", got.Revision)
}

func TestTenThousandMembers(t *testing.T) {
	t.Parallel()
	s := redisstore.New(connect(t, testenv.StartRedis(t)), redisstore.Options{Timeout: 30 * time.Second})
	members := make([]mcptt.Record, 10000)
	for i := range members {
		members[i] = mcptt.Affiliation{Group: fire, User: mcptt.UserID(fmt.Sprintf("sip:%05d@example.org", i))}
	}
	apply(t, s, mcptt.Put, members...)
	got, err := s.GroupAffiliations(t.Context(), fire)
	require.NoError(t, err)
	require.Len(t, got, len(members))
	assert.Equal(t, members[9999], got[9999])
}
