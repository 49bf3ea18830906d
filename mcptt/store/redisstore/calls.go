package redisstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/internal/layout"
)

// Load implements store.Calls. The State is a store.Encoded. It first finishes the updates of the
// call's last commit if their writer has not, so the records are never behind the call.
func (s *Store) Load(ctx context.Context, id mcptt.CallID) (store.Call, error) {
	of := subject(digest(string(id)))
	reply, err := s.runOne(ctx, loadScript, []string{of.call(), of.outbox(), of.shard().wakes()}, string(id))
	if err != nil {
		return store.Call{}, err
	}
	body, revision, state, wake := reply[0], reply[1], reply[2], reply[3]
	if err := s.finishStored(ctx, of, body); err != nil {
		return store.Call{}, err
	}
	if revision == "" {
		return store.Call{}, mcptt.ErrNotFound
	}
	call := store.Call{Revision: store.Revision(revision), State: store.Encoded(state)}
	if err := call.Wake.UnmarshalText([]byte(wake)); err != nil {
		return store.Call{}, unreadable(s.prefix+of.call(), err)
	}
	return call, nil
}

// Commit implements store.Calls. It takes one round trip without updates, three with them, and one
// more for each record to Take.
//
// Once the change is decided it returns nil, even if the updates could not be written yet: they
// will be. After an error other than store.ErrConflict the change is either made whole or not at
// all, and the caller cannot know which.
func (s *Store) Commit(ctx context.Context, change store.Change) error {
	now := s.clock.Now()
	plan, err := layout.Prepare(change, now)
	if err != nil || change.ID == "" && len(plan.Writes) == 0 {
		return err
	}
	token := rand.Text()
	box := outbox{commit: commit{Subject: subject(digest(cmp.Or(string(change.ID), token))), Token: token}}
	if box.Writes, err = encodeWrites(plan.Writes, token, now); err != nil {
		return err
	}
	decision, err := s.decision(change, box, now)
	if err != nil {
		return err
	}
	claimed, err := s.claimAll(ctx, box.commit, plan.Claims)
	if err == nil {
		err = s.decide(ctx, box.Subject, decision)
	}
	switch {
	case errors.Is(err, store.ErrConflict):
		s.release(ctx, box.commit, claimed)
	case err == nil && len(box.Writes) > 0:
		_ = s.finish(context.WithoutCancel(ctx), box) // if this fails, Load or Due finishes it
	}
	return err
}

// decision prepares the script that decides a commit.
func (s *Store) decision(change store.Change, box outbox, now time.Time) (invocation, error) {
	var next store.Call
	var state []byte
	var score string
	if change.Next.State != nil {
		var err error
		if state, err = change.Next.State.MarshalJSON(); err != nil {
			return invocation{}, fmt.Errorf("redisstore: encoding call %q: %w", change.ID, err)
		}
		next = change.Next
	}
	if !next.Wake.IsZero() {
		score = microseconds(next.Wake)
	}
	wake, wakeErr := next.Wake.UTC().MarshalText()
	body, bodyErr := box.encode()
	if err := errors.Join(wakeErr, bodyErr); err != nil {
		return invocation{}, fmt.Errorf("redisstore: encoding a change: %w", err)
	}
	of, in := box.Subject, box.Subject.shard()
	return s.invoke(decideScript, []string{in.verdict(box.Token), of.call(), in.wakes(), of.outbox(), in.pending()},
		box.Token, s.markTTL(), string(change.ID), string(change.Previous),
		string(next.Revision), state, wake, score, ttl(next.Wake, now, callGrace),
		body, string(of), microseconds(now), callGrace.Milliseconds()), nil
}

// decide makes the change, after it has finished any earlier one: a call's updates keep their order.
func (s *Store) decide(ctx context.Context, of subject, decision invocation) error {
	for {
		replies, err := s.run(ctx, decision)
		if err != nil {
			return err
		}
		switch reply := replies[0]; reply[0] {
		case "made":
			return nil
		case "unfinished":
			if err := s.finishStored(ctx, of, reply[1]); err != nil {
				return err
			}
		default:
			return store.ErrConflict
		}
	}
}

// markTTL is for how many milliseconds Redis keeps the mark that a step was done, far longer than a
// repeat of it can be under way.
func (s *Store) markTTL() int64 { return max(30*time.Second, 10*s.timeout).Milliseconds() }

// microseconds is a time as a score, which holds that many digits exactly.
func microseconds(t time.Time) string { return strconv.FormatInt(t.UnixMicro(), 10) }

// Due implements store.Calls, in one round trip. The earliest come first; a call with a zero Wake
// is never due. It also finishes the updates that dead writers have left, so every system must
// have a node that calls it regularly.
func (s *Store) Due(ctx context.Context, before time.Time, limit int) ([]mcptt.CallID, error) {
	if limit <= 0 {
		return nil, nil
	}
	type query struct {
		name  string
		until time.Time
		limit int
	}
	queries, abandoned := make([]query, 2*shards), s.clock.Now().Add(-s.timeout)
	for n := range uint64(shards) {
		queries[n] = query{shardNumber(n).wakes(), before, limit}
		queries[shards+n] = query{shardNumber(n).pending(), abandoned, abandonedPerShard}
	}
	cmds, err := each(ctx, s, queries, func(pipe redis.Pipeliner, q query) *redis.ZSliceCmd {
		return pipe.ZRangeByScoreWithScores(ctx, s.prefix+q.name, &redis.ZRangeBy{Min: "-inf", Max: microseconds(q.until), Count: int64(q.limit)})
	})
	if err != nil {
		return nil, err
	}
	s.finishAbandoned(ctx, earliest[subject](cmds[shards:]))
	ids := earliest[mcptt.CallID](cmds[:shards])
	return ids[:min(limit, len(ids))], nil
}

// earliest merges the members of several shards by their scores.
func earliest[T ~string](cmds []*redis.ZSliceCmd) []T {
	var all []redis.Z
	for _, cmd := range cmds {
		all = append(all, cmd.Val()...)
	}
	slices.SortStableFunc(all, func(a, b redis.Z) int { return cmp.Compare(a.Score, b.Score) })
	members := make([]T, len(all))
	for i, z := range all {
		member, _ := z.Member.(string)
		members[i] = T(member)
	}
	return members
}
