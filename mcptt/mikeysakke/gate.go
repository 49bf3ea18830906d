package mikeysakke

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/mcptt-go/engines/mcptt"
)

// ErrBusy means that too many CSKs or GMKs wait to be opened. The message may be good: answer 503.
var ErrBusy = errors.New("too many I_MESSAGEs are waiting")

// mostPerUser keeps one user, who can sign any number of uploads, from filling the queue.
const mostPerUser = 8

// gate bounds costly work. Work for a call starts at once. Other work takes its turn among a few
// workers, and does not start while work for a call is running.
type gate struct {
	workers, mostWaiting int

	mu             sync.Mutex
	calls, working int
	waiting        []chan struct{}
	users          map[mcptt.UserID]int // working and waiting
}

func newGate(workers, mostWaiting int) *gate {
	return &gate{workers: workers, mostWaiting: mostWaiting, users: map[mcptt.UserID]int{}}
}

// run does work in its turn, and counts it against user unless that is empty.
func (g *gate) run(ctx context.Context, forCall bool, user mcptt.UserID, work func() error) error {
	if forCall {
		defer g.hurry()()
		return work()
	}
	turn, err := g.join(user)
	if err != nil {
		return err
	}
	defer g.leave(turn, user)
	select {
	case <-turn:
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// hurry holds back other work until done is called.
func (g *gate) hurry() (done func()) {
	g.change(func() { g.calls++ })
	return func() { g.change(func() { g.calls-- }) }
}

func (g *gate) join(user mcptt.UserID) (turn chan struct{}, err error) {
	g.change(func() {
		if len(g.waiting) >= g.mostWaiting || user != "" && g.users[user] >= mostPerUser {
			err = ErrBusy
			return
		}
		turn = make(chan struct{})
		g.waiting = append(g.waiting, turn)
		g.users[user]++
	})
	return turn, err
}

func (g *gate) leave(turn chan struct{}, user mcptt.UserID) {
	g.change(func() {
		if i := slices.Index(g.waiting, turn); i >= 0 {
			g.waiting = slices.Delete(g.waiting, i, i+1)
		} else {
			g.working--
		}
		if g.users[user]--; g.users[user] == 0 {
			delete(g.users, user)
		}
	})
}

// change edits the gate, and then starts whatever may start.
func (g *gate) change(edit func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	edit()
	for len(g.waiting) > 0 && g.calls == 0 && g.working < g.workers {
		close(g.waiting[0])
		g.waiting = g.waiting[1:]
		g.working++
	}
}
