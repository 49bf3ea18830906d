package storetest

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// verdict notes a failure without failing the real test.
type verdict struct {
	testing.TB
	failed bool
}

func (v *verdict) Fatalf(string, ...any) {
	v.failed = true
	runtime.Goexit()
}

func fails(t *testing.T, check func(trial), s store.Store) bool {
	v := &verdict{TB: t}
	var done sync.WaitGroup
	done.Go(func() { check(newTrial(v, s)) })
	done.Wait()
	return v.failed
}

// badCommit is a sound store with another Commit.
type badCommit struct {
	*memstore.Store
	commit func(*memstore.Store, store.Change) error
}

func (b badCommit) Commit(_ context.Context, c store.Change) error { return b.commit(b.Store, c) }

func committing(commit func(*memstore.Store, store.Change) error) store.Store {
	return badCommit{memstore.New(nil), commit}
}

func rewriting(rewrite func(mcptt.Update) mcptt.Update) store.Store {
	return committing(func(s *memstore.Store, c store.Change) error {
		c.Updates = slices.Clone(c.Updates)
		for i, u := range c.Updates {
			c.Updates[i] = rewrite(u)
		}
		return s.Commit(context.Background(), c)
	})
}

func editing(change func(field, value string) string) store.Store {
	return rewriting(func(u mcptt.Update) mcptt.Update { return mcptt.Update{Op: u.Op, Record: edit(u.Record, change)} })
}

// checkingThenWriting is right for one writer: it looks, and then writes whatever has happened since.
func checkingThenWriting() store.Store {
	var mu sync.Mutex
	return committing(func(s *memstore.Store, c store.Change) error {
		ctx := context.Background()
		if seen, _ := s.Load(ctx, c.ID); seen.Revision != c.Previous {
			return store.ErrConflict
		}
		time.Sleep(time.Millisecond)
		mu.Lock()
		defer mu.Unlock()
		now, _ := s.Load(ctx, c.ID)
		c.Previous = now.Revision
		return s.Commit(ctx, c)
	})
}

type lateDue struct{ store.Store }

func (l lateDue) Due(ctx context.Context, before time.Time, limit int) ([]mcptt.CallID, error) {
	return l.Store.Due(ctx, before.Add(-1), limit)
}

type shuffled struct{ store.Store }

func (s shuffled) GroupAffiliations(ctx context.Context, group mcptt.GroupID) ([]mcptt.Affiliation, error) {
	list, err := s.Store.GroupAffiliations(ctx, group)
	rand.Shuffle(len(list), func(i, j int) { list[i], list[j] = list[j], list[i] })
	return list, err
}

// staleLists still lists a binding under ann after it has gone or passed to another user.
type staleLists struct{ store.Store }

func (s staleLists) Bindings(ctx context.Context, user mcptt.UserID) ([]mcptt.Binding, error) {
	list, err := s.Store.Bindings(ctx, user)
	return append(list, mcptt.Binding{Public: phone, User: ann, Client: mcptt.ClientID(name(0, 2))}), err
}

func TestEveryRuleFailsAStoreThatBreaksIt(t *testing.T) {
	ctx := context.Background()
	takeIsDelete := func() store.Store {
		return rewriting(func(u mcptt.Update) mcptt.Update {
			if u.Op == mcptt.Take {
				u.Op = mcptt.Delete
			}
			return u
		})
	}
	dropping := func(name string) store.Store {
		return editing(func(field, value string) string {
			if field == name {
				return ""
			}
			return value
		})
	}
	broken := map[string]store.Store{
		"EveryRecord": dropping("Focus"),
		"KeyFields":   dropping("Client"),
		"OtherFields": committing(func(s *memstore.Store, c store.Change) error {
			if len(s.Records()) > 0 {
				return nil
			}
			return s.Commit(ctx, c)
		}),
		"Spellings":          editing(func(_, value string) string { return strings.ToLower(value) }),
		"AwkwardText":        editing(func(_, value string) string { return strings.TrimRight(value, "\x00") }),
		"ListsFollowRecords": staleLists{memstore.New(nil)},
		"ListsAreCopies":     shuffled{memstore.New(nil)},
		"UpdatesInOrder": committing(func(s *memstore.Store, c store.Change) error {
			slices.Reverse(c.Updates)
			return s.Commit(ctx, c)
		}),
		"Expiry": memstore.New(mcptt.ClockFunc(func() time.Time { return time.Unix(0, 0) })),
		"Take":   takeIsDelete(),
		"Revisions": committing(func(s *memstore.Store, c store.Change) error {
			now, _ := s.Load(ctx, c.ID)
			c.Previous = now.Revision
			return s.Commit(ctx, c)
		}),
		"AllOrNothing": committing(func(s *memstore.Store, c store.Change) error {
			return errors.Join(s.Apply(c.Updates...), s.Commit(ctx, store.Change{ID: c.ID, Previous: c.Previous, Next: c.Next}))
		}),
		"Malformed": committing(func(s *memstore.Store, c store.Change) error {
			_ = s.Commit(ctx, c)
			return nil
		}),
		"Due":          lateDue{memstore.New(nil)},
		"RaceToCreate": checkingThenWriting(),
		"RaceToUpdate": checkingThenWriting(),
		"RaceToDelete": checkingThenWriting(),
		"RaceToTake":   takeIsDelete(),
		"RaceToBind":   staleLists{memstore.New(nil)},
	}
	for _, rule := range rules {
		t.Run(rule.name, func(t *testing.T) {
			assert.False(t, fails(t, rule.check, memstore.New(nil)), "a sound store")
			assert.True(t, fails(t, rule.check, broken[rule.name]), "a broken store")
		})
	}
	assert.False(t, fails(t, revisions, checkingThenWriting()), "only a race shows this fault")
}
