package redisstore

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/internal/layout"
)

// A record to Take is in another slot than the call, so it is claimed before the commit is decided
// and deleted afterwards. A claim changes nothing that a reader sees.

// claimPoll is how often a commit looks whether another's claim has gone.
const claimPoll = 2 * time.Millisecond

// holder is how a commit signs a claim.
func (c commit) holder() string { return string(c.Subject) + " " + c.Token }

// claimAll claims records in the order of their names, so that no two commits wait for each other.
// It returns those that it got, also with an error.
func (s *Store) claimAll(ctx context.Context, c commit, keys []layout.Key) ([]string, error) {
	names := make([]string, len(keys))
	for i, key := range keys {
		names[i] = recordName(key)
	}
	slices.Sort(names)
	for i, name := range names {
		if err := s.claim(ctx, c, name); err != nil {
			return names[:i], err
		}
	}
	return names, nil
}

// claim waits for another holder to finish, and ousts one that takes more than a quarter of a timeout.
func (s *Store) claim(ctx context.Context, c commit, name string) error {
	var rival, ousted string
	var since time.Time
	for {
		reply, err := s.runOne(ctx, claimScript, []string{name, claimName(name)}, c.holder(), microseconds(s.clock.Now()), ousted)
		switch {
		case err != nil:
			return err
		case len(reply) == 0:
			return store.ErrConflict
		case reply[0] == c.holder():
			return nil
		case reply[0] != rival:
			rival, since = reply[0], time.Now()
		case time.Since(since) > s.timeout/4:
			if err := s.finishOrVoid(ctx, rival); err != nil {
				return err
			}
			ousted = rival
		}
		time.Sleep(claimPoll)
	}
}

// finishOrVoid ends the commit of a claim's holder. If it was decided, its updates are finished and
// the record goes; if not, it can no longer be decided.
func (s *Store) finishOrVoid(ctx context.Context, holder string) error {
	name, token, _ := strings.Cut(holder, " ")
	of := subject(name)
	reply, err := s.runOne(ctx, voidScript, []string{of.shard().verdict(token), of.outbox()}, s.markTTL())
	if err != nil {
		return err
	}
	return s.finishStored(ctx, of, reply[0])
}

// release gives up the claims of a commit that lost. If that fails, the next taker ousts it.
func (s *Store) release(ctx context.Context, c commit, names []string) {
	all := make([]invocation, len(names))
	for i, name := range names {
		all[i] = s.invoke(releaseScript, []string{claimName(name)}, c.holder())
	}
	_, _ = s.run(context.WithoutCancel(ctx), all...)
}
