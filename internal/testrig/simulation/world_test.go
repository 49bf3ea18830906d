package simulation

import (
	"container/heap"
	"context"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

var ctx = context.Background()

// world is one seed's systems, users and network. It runs on one goroutine.
type world struct {
	options
	rand    *rand.Rand
	weather weather
	// hectic users act about as fast as messages travel.
	hectic bool

	clock  *mcptttest.Clock
	epoch  time.Time
	now    time.Duration
	events eventQueue
	serial int

	systems []*system
	users   []*user
	groups  []*group
	aliases []mcptt.AliasID
	parties []*party

	network
	intents []*intent
	// redirections are the transfers and forwardings that users asked for by hand.
	redirections  []redirection
	cries         []*cry
	cancellations []cancellation
	// alerts is how likely a user's next command is about an alert, and cancels that they cancel what they are shown.
	alerts, cancels float64
	positions       mime.Coordinate
	// unplaced counts the calls that are still to come.
	unplaced int

	// changes are the kinds that this seed has, and untold how likely it is that no node hears of one.
	changes   []func(*user)
	untold    float64
	anyUntold bool
	lingering bool
	restarts  int
	// withdrawnAt is when something was last taken from anybody, and failedAt when a store or a
	// media plane last failed. Both are negative until then.
	withdrawnAt, failedAt time.Duration
	// hosts has every client that there has been, by its media address.
	hosts map[string]*user

	violations []violation
	tally      tally
	transcript []string
}

// party is a node or a client.
type party struct {
	name string
	node interface {
		Receive(context.Context, mcptt.Message, node.Side) (node.Result, error)
		Tick(context.Context) ([]node.Result, error)
		NextTick() (time.Time, bool)
	}
	system *system
	// user is nil for a server's node.
	user *user
	// due is when it next wants a Tick, if timed.
	due   time.Duration
	timed bool
	busy  bool
}

type event struct {
	at     time.Duration
	serial int
	// to is set if the event is the arrival of a message.
	to *party
	do func()
}

type eventQueue []*event

func (q eventQueue) Len() int { return len(q) }
func (q eventQueue) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].serial < q[j].serial
}
func (q eventQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *eventQueue) Push(e any)   { *q = append(*q, e.(*event)) }
func (q *eventQueue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

func (w *world) after(d time.Duration, do func()) { w.arrive(d, nil, do) }

func (w *world) arrive(d time.Duration, to *party, do func()) {
	w.serial++
	heap.Push(&w.events, &event{w.now + d, w.serial, to, do})
}

func (w *world) run() {
	defer func() {
		if p := recover(); p != nil {
			w.violate(checkErrors, "panic: %v\n%s", p, debug.Stack())
		}
	}()
	w.begin()
	for w.unplaced > 0 {
		w.pass(time.Second)
		w.check()
	}
	w.pass(w.pause())
	w.linger()
	w.end()
	w.checkHelp()
}

func (w *world) check() {
	w.checkAgreement()
	w.checkEntitlements()
	w.checkGroupsReached()
}

// mostSteps is far more than any stretch of time holds, unless messages or timers go round in a loop.
const mostSteps = 200_000

// pass lets time go by, with every event and timer in its turn.
func (w *world) pass(d time.Duration) {
	until := w.now + d
	for range mostSteps {
		var timed *party
		for _, p := range w.parties {
			if p.timed && (timed == nil || p.due < timed.due) {
				timed = p
			}
		}
		switch {
		case len(w.events) > 0 && w.events[0].at <= until && (timed == nil || w.events[0].at <= timed.due):
			w.nextEvent()
		case timed != nil && timed.due <= until:
			w.moveTo(timed.due)
			w.tick(timed)
		default:
			w.moveTo(until)
			return
		}
	}
	panic("messages or timers keep coming")
}

func (w *world) nextEvent() {
	e := heap.Pop(&w.events).(*event)
	w.moveTo(e.at)
	e.do()
}

func (w *world) moveTo(at time.Duration) {
	if at > w.now {
		w.clock.Advance(at - w.now)
		w.now = at
	}
}

func (w *world) tick(p *party) {
	if p.user != nil && p.user.frozen {
		p.timed = false
		return
	}
	results, err := p.node.Tick(ctx)
	for _, r := range results {
		w.logf("%s: timer in %s", p.name, r.Call)
	}
	w.carryOut(p, nil, err, results...)
	if err != nil { // a host ticks a few times a second, not in a loop
		p.due = max(p.due, w.now+100*time.Millisecond)
	}
}

// carryOut is the host's part after a node has taken a message (cause), a timer or a command.
func (w *world) carryOut(p *party, cause mcptt.Message, err error, results ...node.Result) {
	if err != nil {
		w.logf("%s: error: %v", p.name, err)
		if !onlyInjected(err) {
			w.violate(checkErrors, "%s: %v", p.name, err)
		}
	}
	if p.user != nil {
		p.user.observe(cause, err != nil, results)
	} else {
		p.system.checkConnections(results)
	}
	for i := range results {
		for _, out := range results[i].Send {
			w.send(p, out, &results[i])
		}
	}
	next, timed := p.node.NextTick()
	p.due, p.timed = next.Sub(w.epoch), timed
}

func (w *world) violate(c check, format string, args ...any) {
	v := violation{check: c, detail: fmt.Sprintf(format, args...)}
	w.logf("VIOLATION: %v", v)
	v.line = len(w.transcript)
	w.violations = append(w.violations, v)
}

func (w *world) logf(format string, args ...any) {
	if w.options.transcript {
		w.transcript = append(w.transcript, fmt.Sprintf("%9.3f ", w.now.Seconds())+fmt.Sprintf(format, args...))
	}
}

func (w *world) chance(p float64) bool { return p > 0 && w.rand.Float64() < p }

func (w *world) upTo(d time.Duration) time.Duration {
	return time.Duration(w.rand.Int64N(int64(d/time.Millisecond))) * time.Millisecond
}

func pick[T any](w *world, from ...T) T { return from[w.rand.IntN(len(from))] }

// some keeps each value with this probability.
func some[T any](w *world, p float64, from ...T) []T {
	var kept []T
	for _, v := range from {
		if w.chance(p) {
			kept = append(kept, v)
		}
	}
	return kept
}

// pause is how long a user takes: often so little that their messages cross others, and now and
// then longer than a timer.
func (w *world) pause() time.Duration {
	switch n := w.rand.IntN(100); {
	case w.hectic && n < 92:
		return w.upTo(pick(w, 50*time.Millisecond, 300*time.Millisecond))
	case n < 30:
		return w.upTo(80 * time.Millisecond)
	case n < 70:
		return w.upTo(3 * time.Second)
	case n < 96:
		return w.upTo(40 * time.Second)
	case n < 99:
		return w.upTo(4 * time.Minute)
	}
	return w.upTo(20 * time.Minute)
}
