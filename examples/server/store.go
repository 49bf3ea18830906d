package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
	"github.com/mcptt-go/engines/mcptt/store/redisstore"
)

// openStore returns the store, the ledger of what deployments have put there, and a function that closes both.
func openStore(ctx context.Context, addrs string, log *slog.Logger) (store.Store, ledger, func(), error) {
	if addrs == "" {
		return memstore.New(mcptt.ClockFunc(time.Now)), new(memoryLedger), func() {}, nil
	}
	redis.SetLogger(redisLog{log})
	client, err := redisClient(addrs)
	if err != nil {
		return nil, nil, nil, fmt.Errorf("-redis: %w", err)
	}
	if err = client.Ping(ctx).Err(); err != nil {
		_ = client.Close()
		return nil, nil, nil, fmt.Errorf("-redis: %w", err)
	}
	s := sharedStore(client)
	return s, redisLedger{client, s}, func() { _ = client.Close() }, nil
}

func sharedStore(client redis.UniversalClient) store.Store {
	if _, single := client.(*redis.Client); single {
		client = &merging{UniversalClient: client}
	}
	return &recalling{Store: redisstore.New(client, redisstore.Options{Timeout: redisTimeout})}
}

// redisClient dials once for each try, so that a caller hears at once that Redis is down.
func redisClient(addrs string) (redis.UniversalClient, error) {
	if !strings.Contains(addrs, "://") {
		return redis.NewUniversalClient(&redis.UniversalOptions{Addrs: strings.Split(addrs, ","), DialerRetries: 1, ContextTimeoutEnabled: true}), nil
	}
	o, err := redis.ParseURL(addrs)
	if err != nil {
		return nil, errors.New("not a valid redis:// or rediss:// URL") // err may quote a password
	}
	o.DialerRetries, o.ContextTimeoutEnabled = 1, true
	return redis.NewClient(o), nil
}

// redisLog takes go-redis's line for each failed dial. The host reports the outage itself.
type redisLog struct{ *slog.Logger }

func (l redisLog) Printf(ctx context.Context, format string, args ...any) {
	l.DebugContext(ctx, fmt.Sprintf(format, args...))
}
