package main

import (
	"context"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
)

func mergingClient(t *testing.T, server *testenv.Redis) *merging {
	m := &merging{UniversalClient: redis.NewClient(&redis.Options{Addr: server.Addr})}
	t.Cleanup(func() { _ = m.Close() })
	return m
}

func TestMergedPipelinesKeepTheirOwnRepliesAndErrors(t *testing.T) {
	t.Parallel()
	m := mergingClient(t, testenv.StartRedis(t))
	var callers sync.WaitGroup
	for i := range 2 * maxMerged {
		callers.Go(func() {
			pipe := m.Pipeline()
			echo := pipe.Echo(t.Context(), i)
			if i%2 == 1 {
				pipe.Get(t.Context(), "absent")
			}
			_, err := pipe.Exec(t.Context())
			assert.Equal(t, i%2 == 1, err != nil)
			assert.Equal(t, strconv.Itoa(i), echo.Val())
		})
	}
	callers.Wait()
}

func TestPipelineThatWasGivenUpIsNotSent(t *testing.T) {
	t.Parallel()
	m := mergingClient(t, testenv.StartRedis(t))
	m.flying = true // as if a round trip were under way
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	pipe := m.Pipeline()
	pipe.Set(ctx, "granted", 1, 0)
	_, err := pipe.Exec(ctx)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	m.fly()
	assert.ErrorIs(t, m.Get(t.Context(), "granted").Err(), redis.Nil)
}
