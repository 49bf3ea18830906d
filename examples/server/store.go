package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
	"github.com/mcptt-go/engines/mcptt/store/redisstore"
)

// seededKey is a set that holds a digest of each deployment record that Redis has been given.
const seededKey = "mcptt-server:v1:seeded"

// openStore returns a store that holds the deployment's records, and a function that closes it.
func openStore(ctx context.Context, addrs string, records []mcptt.Record, log *slog.Logger) (store.Store, func(), error) {
	if addrs == "" {
		s := memstore.New(mcptt.ClockFunc(time.Now))
		return s, func() {}, put(ctx, s, records)
	}
	redis.SetLogger(redisLog{log})
	client, err := redisClient(addrs)
	if err != nil {
		return nil, nil, fmt.Errorf("-redis: %w", err)
	}
	s := sharedStore(client)
	if err = client.Ping(ctx).Err(); err == nil {
		err = seedOnce(ctx, client, s, records)
	}
	if err != nil {
		_ = client.Close()
		return nil, nil, fmt.Errorf("-redis: %w", err)
	}
	return s, func() { _ = client.Close() }, nil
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

func put(ctx context.Context, s store.Store, records []mcptt.Record) error {
	updates := make([]mcptt.Update, len(records))
	for i, r := range records {
		updates[i] = mcptt.Update{Op: mcptt.Put, Record: r}
	}
	return s.Commit(ctx, store.Change{Updates: updates})
}

// seedOnce writes each record once in the life of a Redis, and never over one with its key.
// So a restart neither undoes a user's settings nor brings back a user who has logged off.
func seedOnce(ctx context.Context, client redis.UniversalClient, s store.Store, records []mcptt.Record) error {
	// A small batch keeps the time short between looking and writing, while other servers run.
	for batch := range slices.Chunk(records, 64) {
		digests := make([]any, len(batch))
		for i, r := range batch {
			data, err := json.Marshal(r)
			if err != nil {
				return err
			}
			sum := sha256.Sum256(data)
			digests[i] = hex.EncodeToString(sum[:16])
		}
		seeded, err := client.SMIsMember(ctx, seededKey, digests...).Result()
		if err != nil {
			return err
		}
		var missing []mcptt.Record
		for i, r := range batch {
			if seeded[i] {
				continue
			}
			if held, err := holds(ctx, s, r); err != nil {
				return err
			} else if !held {
				missing = append(missing, r)
			}
		}
		if err := put(ctx, s, missing); err != nil {
			return err
		}
		if err := client.SAdd(ctx, seededKey, digests...).Err(); err != nil {
			return err
		}
	}
	return nil
}

// holds reports whether the store has a record with r's key.
func holds(ctx context.Context, s store.Store, r mcptt.Record) (bool, error) {
	var err error
	switch r := r.(type) {
	case mcptt.Binding:
		_, err = s.Binding(ctx, r.Public)
	case mcptt.Settings:
		_, err = s.Settings(ctx, r.User)
	case mcptt.Activation:
		all, err := s.UserActivations(ctx, r.User)
		return slices.ContainsFunc(all, func(a mcptt.Activation) bool { return a.Alias.Equal(r.Alias) }), err
	case mcptt.Affiliation:
		all, err := s.UserAffiliations(ctx, r.User)
		return slices.ContainsFunc(all, func(a mcptt.Affiliation) bool { return a.Group.Equal(r.Group) && a.Client == r.Client }), err
	default:
		return false, fmt.Errorf("cannot seed a %T", r)
	}
	if errors.Is(err, mcptt.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}
