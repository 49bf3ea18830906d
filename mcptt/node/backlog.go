package node

import (
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// Past these bounds a message is dropped, and its call is ended by a timer instead.
const (
	maxBacklog    = 10_000
	maxBacklogAge = 5 * time.Minute
)

// backlog holds messages that a failure kept from their calls, and that nobody will send again.
type backlog struct {
	mu      sync.Mutex
	waiting []postponed
	retry   time.Time
}

// postponed is a message, a change that has yet to reach all its calls, or else the reservations that a failed event made for a call.
type postponed struct {
	message  mcptt.Message
	from     Side
	call     mcptt.CallID
	reserved []mediaLeg
	change   *mcptt.Change
	// documents says that the change may be one of profiles.
	documents bool
	since     time.Time
}

// worthRetrying is true for what settles or ends a call, and never for what would begin one.
func worthRetrying(m mcptt.Message) bool {
	switch m := m.(type) {
	case *mcptt.Request:
		return m != nil && (m.Method == mcptt.MethodAck || m.Method == mcptt.MethodBye || m.Method == mcptt.MethodCancel)
	case *mcptt.Response:
		return m != nil && !m.Status.Provisional()
	}
	return false
}

func (b *backlog) add(p postponed) (kept bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.waiting) == 0 {
		b.retry = p.since.Add(retryAfter)
	}
	if kept = len(b.waiting) < maxBacklog; kept {
		b.waiting = append(b.waiting, p)
	}
	return kept
}

func (b *backlog) next(now time.Time) (postponed, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.waiting) == 0 || now.Before(b.retry) {
		return postponed{}, false
	}
	p := b.waiting[0]
	if b.waiting[0], b.waiting = (postponed{}), b.waiting[1:]; len(b.waiting) == 0 {
		b.waiting = nil
	}
	return p, true
}

// failed puts a message last, so that one which can never succeed does not hold up the others.
func (b *backlog) failed(p postponed, now time.Time) (kept bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.retry = now.Add(retryAfter)
	if kept = now.Sub(p.since) < maxBacklogAge; kept {
		b.waiting = append(b.waiting, p)
	}
	return kept
}

func (b *backlog) earliest() (time.Time, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.retry, len(b.waiting) > 0
}

func (b *backlog) len() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.waiting)
}
