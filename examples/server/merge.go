package main

import (
	"context"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	redisTimeout = time.Second
	// maxMerged is the number of commands past which a round trip takes no further pipeline.
	maxMerged = 256
)

// merging sends the pipelines that arrive during one round trip together in the next. Under load
// that saves most system calls, here and in Redis. It does not suit a cluster, where one dead
// master would hold up the commands for the others.
type merging struct {
	redis.UniversalClient

	mu      sync.Mutex
	waiting []*mergedPipeline
	flying  bool
}

type mergedPipeline struct {
	redis.Pipeliner
	client *merging
	ctx    context.Context
	done   chan struct{}
}

func (m *merging) Pipeline() redis.Pipeliner {
	return &mergedPipeline{Pipeliner: m.UniversalClient.Pipeline(), client: m}
}

// Exec returns as a plain pipeline's does. After the context's error, the commands must not be read.
func (p *mergedPipeline) Exec(ctx context.Context) ([]redis.Cmder, error) {
	p.ctx, p.done = ctx, make(chan struct{})
	m := p.client
	m.mu.Lock()
	if m.waiting = append(m.waiting, p); !m.flying {
		m.flying = true
		go m.fly()
	}
	m.mu.Unlock()
	select {
	case <-p.done:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	for _, cmd := range p.Cmds() {
		if cmd.Err() != nil {
			return p.Cmds(), cmd.Err()
		}
	}
	return p.Cmds(), nil
}

func (m *merging) fly() {
	for batch := m.next(); batch != nil; batch = m.next() {
		ctx, cancel := context.WithTimeout(context.Background(), redisTimeout)
		pipe := m.UniversalClient.Pipeline()
		for _, p := range batch {
			_ = pipe.BatchProcess(ctx, p.Cmds()...) // it only queues them
		}
		_, _ = pipe.Exec(ctx) // each command has its own error
		cancel()
		for _, p := range batch {
			close(p.done)
		}
	}
}

// next leaves out pipelines whose callers have given up: their requests have been refused.
func (m *merging) next() (batch []*mergedPipeline) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for commands := 0; len(m.waiting) > 0 && commands < maxMerged; m.waiting = m.waiting[1:] {
		if p := m.waiting[0]; p.ctx.Err() == nil {
			batch, commands = append(batch, p), commands+p.Len()
		}
	}
	if m.flying = batch != nil; len(m.waiting) == 0 {
		m.waiting = nil
	}
	return batch
}
