package node

import (
	"container/heap"
	"sync"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/store"
)

// recheckAfter bounds how long a node counts a call that another node has ended or taken on.
// What is standing is looked at less often, since every idle radio has some.
const (
	recheckAfter         = 5 * time.Minute
	recheckStandingAfter = time.Hour
)

// wakeQueue holds the calls that this node attends to, the next to look at first. heap and
// byCall hold the same wakes, one for each call, so that a call's new time replaces its old one.
type wakeQueue struct {
	mu       sync.Mutex
	heap     wakeHeap
	byCall   map[mcptt.CallID]*wake
	takeover time.Time
	// standing counts the wakes that are not those of calls.
	standing int
}

type wake struct {
	call     mcptt.CallID
	revision store.Revision
	at       time.Time
	index    int
}

func (q *wakeQueue) set(id mcptt.CallID, revision store.Revision, at, now time.Time) {
	recheck := now.Add(recheckAfter)
	if engine.Standing(id) {
		recheck = now.Add(recheckStandingAfter)
	}
	if recheck.Before(at) {
		at = recheck
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if w := q.byCall[id]; w != nil {
		w.revision, w.at = revision, at
		heap.Fix(&q.heap, w.index)
		return
	}
	q.push(&wake{call: id, revision: revision, at: at})
}

func (q *wakeQueue) push(w *wake) {
	if q.byCall == nil {
		q.byCall = map[mcptt.CallID]*wake{}
	}
	if q.byCall[w.call] = w; engine.Standing(w.call) {
		q.standing++
	}
	heap.Push(&q.heap, w)
}

func (q *wakeQueue) remove(id mcptt.CallID) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if w := q.byCall[id]; w != nil {
		if heap.Remove(&q.heap, w.index); engine.Standing(id) {
			q.standing--
		}
		if delete(q.byCall, id); len(q.byCall) == 0 {
			q.byCall, q.heap = nil, nil // a map never gives its memory back
		}
	}
}

// takeOver makes calls due now, whichever node they were left by.
func (q *wakeQueue) takeOver(ids []mcptt.CallID, now time.Time) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, id := range ids {
		if w := q.byCall[id]; w == nil {
			q.push(&wake{call: id, at: now})
		} else if w.at.After(now.Add(retryAfter)) {
			w.at = now
			heap.Fix(&q.heap, w.index)
		}
	}
}

// next returns a call that is due, and puts it off for a moment in case its turn fails.
func (q *wakeQueue) next(now time.Time) (mcptt.CallID, store.Revision, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.heap) == 0 || q.heap[0].at.After(now) {
		return "", "", false
	}
	w := q.heap[0]
	w.at = now.Add(retryAfter)
	heap.Fix(&q.heap, 0)
	return w.call, w.revision, true
}

func (q *wakeQueue) earliest() (time.Time, bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.heap) == 0 {
		return time.Time{}, false
	}
	return q.heap[0].at, true
}

func (q *wakeQueue) takeoverDue(now time.Time) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	due := !now.Before(q.takeover)
	if due {
		q.takeover = now.Add(retryAfter)
	}
	return due
}

func (q *wakeQueue) count() (calls, standing int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	return len(q.heap) - q.standing, q.standing
}

// wakeHeap implements heap.Interface. Ties go by ID, so that a simulated run repeats exactly.
type wakeHeap []*wake

func (h wakeHeap) Len() int { return len(h) }

func (h wakeHeap) Less(i, j int) bool {
	return h[i].at.Before(h[j].at) || h[i].at.Equal(h[j].at) && h[i].call < h[j].call
}

func (h wakeHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *wakeHeap) Push(x any) {
	w := x.(*wake)
	w.index, *h = len(*h), append(*h, w)
}

func (h *wakeHeap) Pop() any {
	last := len(*h) - 1
	w := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return w
}
