package memstore

import (
	"container/heap"
	"time"
)

// deadline is a value that is in a heap of deadlines for as long as its time is not zero.
type deadline[T any] struct {
	value T
	at    time.Time
	index int
}

// deadlines is a heap with the earliest on top.
type deadlines[T any] []*deadline[T]

// set moves a deadline; the zero time removes it.
func (h *deadlines[T]) set(d *deadline[T], at time.Time) {
	queued := !d.at.IsZero()
	d.at = at
	switch {
	case queued && at.IsZero():
		heap.Remove(h, d.index)
	case queued:
		heap.Fix(h, d.index)
	case !at.IsZero():
		heap.Push(h, d)
	}
}

// earliest returns, in order, up to limit values whose time is not after before.
// It visits only those and their children.
func (h *deadlines[T]) earliest(before time.Time, limit int) []T {
	var values []T
	var frontier deadlines[int]
	visit := func(i int) {
		if i < len(*h) && !(*h)[i].at.After(before) {
			frontier.set(&deadline[int]{value: i}, (*h)[i].at)
		}
	}
	visit(0)
	for len(frontier) > 0 && len(values) < limit {
		i := frontier[0].value
		heap.Pop(&frontier)
		values = append(values, (*h)[i].value)
		visit(2*i + 1)
		visit(2*i + 2)
	}
	return values
}

func (h *deadlines[T]) Len() int           { return len(*h) }
func (h *deadlines[T]) Less(i, j int) bool { return (*h)[i].at.Before((*h)[j].at) }

func (h *deadlines[T]) Swap(i, j int) {
	s := *h
	s[i], s[j] = s[j], s[i]
	s[i].index, s[j].index = i, j
}

func (h *deadlines[T]) Push(x any) {
	d := x.(*deadline[T])
	d.index = len(*h)
	*h = append(*h, d)
}

func (h *deadlines[T]) Pop() any {
	last := len(*h) - 1
	d := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return d
}
