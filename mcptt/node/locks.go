package node

import (
	"sync"

	"github.com/mcptt-go/engines/mcptt"
)

// callLocks makes the events of one call take turns within this node. Between nodes, the store's
// revisions do that.
type callLocks struct {
	mu    sync.Mutex
	calls map[mcptt.CallID]*callLock
}

// callLock is in the map only while it has users, who hold it or wait for it, so an ended call
// leaves nothing behind.
type callLock struct {
	sync.Mutex
	users int
}

func (l *callLocks) lock(id mcptt.CallID) (unlock func()) {
	if id == "" {
		return func() {}
	}
	l.mu.Lock()
	held := l.calls[id]
	if held == nil {
		if held = new(callLock); l.calls == nil {
			l.calls = map[mcptt.CallID]*callLock{}
		}
		l.calls[id] = held
	}
	held.users++
	l.mu.Unlock()

	held.Lock()
	return func() {
		held.Unlock()
		l.mu.Lock()
		defer l.mu.Unlock()
		if held.users--; held.users == 0 {
			delete(l.calls, id)
		}
	}
}
