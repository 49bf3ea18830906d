package oidc

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/mcptt-go/engines/mcptt"
)

const (
	// keysFresh is how long a key that the issuer has withdrawn may still be believed.
	keysFresh = 5 * time.Minute
	// keysUsable is how long users can still log on while the issuer's keys cannot be had.
	keysUsable = 24 * time.Hour
	// fetchGap is the least time from one fetch to the next, whatever tokens are presented.
	fetchGap     = time.Second
	fetchTimeout = 5 * time.Second
)

// keyCache holds the issuer's keys.
//
// A token is refused only by keys that were asked for after it came, so one with a new key is never
// refused for an old copy. It waits for the next fetch, which it shares with every other that waits.
type keyCache struct {
	fetch func(context.Context) ([]jose.JSONWebKey, error)
	clock mcptt.Clock
	gap   time.Duration

	mu      sync.Mutex
	keys    []jose.JSONWebKey
	fetched time.Time
	failing bool
	// next is the fetch that has not begun, or nil. running says that a goroutine will begin it.
	next    *fetch
	running bool
}

type fetch struct {
	done chan struct{}
	keys []jose.JSONWebKey
	err  error
}

// any reports whether one of the issuer's keys fits.
func (c *keyCache) any(ctx context.Context, fits func(jose.JSONWebKey) bool) (bool, error) {
	c.mu.Lock()
	keys, age, failing := c.keys, c.clock.Now().Sub(c.fetched), c.failing
	c.mu.Unlock()
	known := age < keysUsable && slices.ContainsFunc(keys, fits)
	if known && age < keysFresh {
		return true, nil
	}
	f := c.nextFetch()
	if known && failing { // nobody waits twice for an issuer that is down
		return true, nil
	}
	select {
	case <-f.done:
	case <-ctx.Done():
		return false, ctx.Err()
	}
	if f.err != nil && known {
		return true, nil
	}
	return slices.ContainsFunc(f.keys, fits), f.err
}

func (c *keyCache) nextFetch() *fetch {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next == nil {
		c.next = &fetch{done: make(chan struct{})}
	}
	if !c.running {
		c.running = true
		go func() {
			for f := c.begin(); f != nil; f = c.begin() {
				c.run(f)
				time.Sleep(c.gap)
			}
		}()
	}
	return c.next
}

func (c *keyCache) begin() (f *fetch) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f, c.next, c.running = c.next, nil, c.next != nil
	return f
}

func (c *keyCache) run(f *fetch) {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	f.keys, f.err = c.fetch(ctx)

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failing = f.err != nil; !c.failing {
		c.keys, c.fetched = f.keys, c.clock.Now()
	}
	close(f.done)
}
