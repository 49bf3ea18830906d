package media

import (
	"container/heap"
	"time"
)

// timed is anything with timers.
type timed interface {
	deadline() time.Time
	tick()
}

// alarm is never later than its owner's deadline. It may be earlier, since each packet of speech
// puts a timer off, and moving the alarm every time would cost more than waking once for nothing.
type alarm struct {
	owner timed
	at    time.Time // zero if it is not in the heap
	index int
}

type alarms []*alarm

func (h alarms) Len() int           { return len(h) }
func (h alarms) Less(i, j int) bool { return h[i].at.Before(h[j].at) }

func (h alarms) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *alarms) Push(x any) {
	a := x.(*alarm)
	a.index, *h = len(*h), append(*h, a)
}

func (h *alarms) Pop() any {
	last := len(*h) - 1
	a := (*h)[last]
	(*h)[last], *h, a.at = nil, (*h)[:last], time.Time{}
	return a
}

func (s *Switch) arm(a *alarm) {
	switch at := a.owner.deadline(); {
	case at.IsZero(), !a.at.IsZero() && !at.Before(a.at):
		return
	case a.at.IsZero():
		a.at = at
		heap.Push(&s.alarms, a)
	default:
		a.at = at
		heap.Fix(&s.alarms, a.index)
	}
	s.stirred = s.stirred || a.index == 0
}

func (s *Switch) disarm(a *alarm) {
	if !a.at.IsZero() {
		heap.Remove(&s.alarms, a.index)
	}
}

// Deadline returns when Tick is next needed, or the zero time.
func (s *Switch) Deadline() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.alarms) == 0 {
		return time.Time{}
	}
	return s.alarms[0].at
}

// Tick runs the timers that are due.
func (s *Switch) Tick() {
	s.begin()
	defer s.end()
	for len(s.alarms) > 0 && !s.alarms[0].at.After(s.now) {
		a := heap.Pop(&s.alarms).(*alarm)
		a.owner.tick()
		s.arm(a)
		s.settle()
	}
}
