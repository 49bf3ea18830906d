package main

import (
	"context"
	"sync"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

// generationSize bounds the calls that are recalled, at twice this number.
const generationSize = 8192

// recalling spares the node the decoding of calls that it wrote itself, which is a third of its
// work on Redis. Every Load still asks the store, whose revision decides.
type recalling struct {
	store.Store

	mu           sync.Mutex
	newer, older map[mcptt.CallID]store.Call
}

func (s *recalling) Load(ctx context.Context, id mcptt.CallID) (store.Call, error) {
	stored, err := s.Store.Load(ctx, id)
	if err != nil {
		return stored, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, own := range [...]store.Call{s.newer[id], s.older[id]} {
		if own.Revision == stored.Revision {
			return own, nil
		}
	}
	return stored, nil
}

func (s *recalling) Commit(ctx context.Context, change store.Change) error {
	if err := s.Store.Commit(ctx, change); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.older, change.ID); change.Next.State == nil {
		delete(s.newer, change.ID)
		return nil
	}
	if s.newer == nil || len(s.newer) >= generationSize {
		s.newer, s.older = map[mcptt.CallID]store.Call{}, s.newer
	}
	s.newer[change.ID] = change.Next
	return nil
}
