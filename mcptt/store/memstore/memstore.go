// Package memstore keeps calls and records in memory, for one node and for tests.
//
// A look-up costs the same however much is stored, and a write adds only a step in a heap of
// deadlines. Lists are sorted by their records' keys. Nothing runs in the background: each write
// drops a few more expired records than it can add.
package memstore

import (
	"context"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/internal/layout"
)

// Store is a store.Store in memory. It is safe for concurrent use. It never waits for
// anything but its own lock, so it ignores contexts.
type Store struct {
	clock mcptt.Clock

	mu      sync.RWMutex
	calls   map[mcptt.CallID]*deadline[call]
	wakes   deadlines[call]
	records records
}

var _ store.Store = (*Store)(nil)

type call struct {
	id mcptt.CallID
	store.Call
}

// New returns an empty store whose records expire by the clock; nil means the system's.
func New(clock mcptt.Clock) *Store {
	if clock == nil {
		clock = mcptt.ClockFunc(time.Now)
	}
	return &Store{clock: clock, calls: map[mcptt.CallID]*deadline[call]{}, records: newRecords()}
}

// Load implements store.Calls. The State is the value that was committed.
func (s *Store) Load(_ context.Context, id mcptt.CallID) (store.Call, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	c, ok := s.calls[id]
	if !ok {
		return store.Call{}, mcptt.ErrNotFound
	}
	return c.value.Call, nil
}

// Commit implements store.Calls.
func (s *Store) Commit(_ context.Context, change store.Change) error {
	now := s.clock.Now()
	plan, err := layout.Prepare(change, now)
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.revision(change.ID) != change.Previous {
		return store.ErrConflict
	}
	for _, key := range plan.Claims {
		if !s.records.has(key, now) {
			return store.ErrConflict
		}
	}
	s.setCall(change.ID, change.Next)
	s.records.write(plan.Writes, now)
	return nil
}

func (s *Store) revision(id mcptt.CallID) store.Revision {
	if c, ok := s.calls[id]; ok {
		return c.value.Revision
	}
	return ""
}

func (s *Store) setCall(id mcptt.CallID, next store.Call) {
	c, ok := s.calls[id]
	if next.State == nil {
		if ok {
			s.wakes.set(c, time.Time{})
			delete(s.calls, id)
		}
		return
	}
	if !ok {
		c = new(deadline[call])
		s.calls[id] = c
	}
	c.value = call{id, next}
	s.wakes.set(c, next.Wake)
}

// Due implements store.Calls. The earliest come first; a call with a zero Wake is never due.
func (s *Store) Due(_ context.Context, before time.Time, limit int) ([]mcptt.CallID, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var ids []mcptt.CallID
	for _, c := range s.wakes.earliest(before, limit) {
		ids = append(ids, c.id)
	}
	return ids, nil
}

// Calls returns how many calls there are.
func (s *Store) Calls() int {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return len(s.calls)
}

// Apply carries out a Decision's updates: all of them or, with an error, none.
func (s *Store) Apply(updates ...mcptt.Update) error {
	return s.Commit(context.Background(), store.Change{Updates: updates})
}

// Put creates or replaces records. It panics on nil or a pointer, which only a mistake in the
// program can pass; Apply returns an error instead.
func (s *Store) Put(records ...mcptt.Record) {
	updates := make([]mcptt.Update, len(records))
	for i, record := range records {
		updates[i] = mcptt.Update{Op: mcptt.Put, Record: record}
	}
	if err := s.Apply(updates...); err != nil {
		panic(err)
	}
}

// Records returns all records that have not expired, sorted by type and key.
func (s *Store) Records() []mcptt.Record {
	now := s.clock.Now()
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.records.all(now)
}
