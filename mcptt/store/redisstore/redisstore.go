// Package redisstore keeps calls and records in Redis or Redis Cluster, for nodes that share them.
//
// A commit is decided by one compare-and-set in its call's slot, which also stores the change's
// updates in an outbox. They are then written to their own slots, by the writer or, if it dies, by
// whichever node next loads that call or asks for due ones. docs/redis.md has the stored formats
// and the guarantees.
package redisstore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

// Options adjust a Store. The zero value is ready to use.
type Options struct {
	// Prefix begins every key, and keeps systems apart that share a Redis; by default "mcptt".
	Prefix string
	// Clock says when records expire; by default the system's.
	Clock mcptt.Clock
	// Timeout bounds each round trip, whatever the client's own timeouts and retries are;
	// by default one second. A method returns at the first one that fails.
	Timeout time.Duration
}

// Store is a store.Store on Redis. It is safe for concurrent use, and has nothing to close.
type Store struct {
	client  redis.UniversalClient
	prefix  string
	clock   mcptt.Clock
	timeout time.Duration
}

var _ store.Store = (*Store)(nil)

// braces would make the prefix a hash tag, and put every key in one slot.
var escapeBraces = strings.NewReplacer("%", "%25", "{", "%7B", "}", "%7D")

// New returns a store on a client, which stays the caller's to close. It does not connect, so it
// works while Redis is down. The client must read from masters, as it does by default.
func New(client redis.UniversalClient, options Options) *Store {
	s := &Store{client: client, prefix: "mcptt", clock: options.Clock, timeout: time.Second}
	if options.Prefix != "" {
		s.prefix = escapeBraces.Replace(options.Prefix)
	}
	s.prefix += ":" + format + ":"
	if s.clock == nil {
		s.clock = mcptt.ClockFunc(time.Now)
	}
	if options.Timeout > 0 {
		s.timeout = options.Timeout
	}
	return s
}

// batch is the most commands in one round trip, so that a big change or list does not time out.
const batch = 1000

// each sends one command for each item, in as few round trips as batch allows.
func each[T any, C redis.Cmder](ctx context.Context, s *Store, items []T, queue func(redis.Pipeliner, T) C) ([]C, error) {
	cmds := make([]C, 0, len(items))
	for chunk := range slices.Chunk(items, batch) {
		pipe := s.client.Pipeline()
		for _, item := range chunk {
			cmds = append(cmds, queue(pipe, item))
		}
		if err := s.exchange(ctx, pipe); err != nil {
			return nil, err
		}
	}
	return cmds, nil
}

// exchange makes one round trip. After an error its commands must not be read: they may still be running.
//
// go-redis applies a context to its socket only with ContextTimeoutEnabled, which is the host's
// choice, so the wait is bounded here. The cancelled context stops the client from trying again.
func (s *Store) exchange(ctx context.Context, pipe redis.Pipeliner) error {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	done := make(chan error, 1)
	go func() {
		cmds, err := pipe.Exec(ctx)
		// Exec reports only the first error, and a harmless one may hide another.
		for i := 0; expectedReply(err) && i < len(cmds); i++ {
			err = cmds[i].Err()
		}
		done <- err
	}()
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if expectedReply(err) {
		return nil
	}
	// A cluster client takes a timeout for the caller's own, and would go on trying a master that
	// has vanished until its next periodic reload, a minute later.
	if cluster, ok := s.client.(interface{ ReloadState(context.Context) }); ok && !errors.Is(err, context.Canceled) {
		cluster.ReloadState(context.WithoutCancel(ctx))
	}
	return fmt.Errorf("redisstore: %w", err)
}
