// Package enginetest plays the host of one call in a role's tests. Every message crosses in
// wire form, and every event is held to the contract that all engines share.
package enginetest

import (
	"context"
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

// Call is a role's call value. A pointer to it must implement json.Unmarshaler.
type Call[C any] interface {
	Step(context.Context, *mcptt.Env, mcptt.Event) (mcptt.Decision, C, error)
	ID() mcptt.CallID
	Ended() bool
	json.Marshaler
}

// Entry is the function that takes a role's first request.
type Entry[C any] func(context.Context, *mcptt.Env, *mcptt.Request) (mcptt.Decision, C, error)

// Driver carries out the decisions of one call. At each event it checks that
//
//   - the event and the old call are unchanged;
//   - a call that went through JSON decides the same;
//   - an error decides, changes and reserves nothing;
//   - no request gets two final responses, and no leg closes before each has one;
//   - a call that goes on has a timer, and one that has ended has no timer, leg, media or record.
type Driver[C Call[C]] struct {
	Call C
	// Last is the latest decision, with its messages as their receivers would read them.
	Last mcptt.Decision
	// Timers are those that run, with the durations that they were started for.
	Timers map[mcptt.Timer]time.Duration

	t      testing.TB
	system *mcptttest.System
	legs   map[mcptt.LegID]bool
	closed map[mcptt.LegID]bool
	owed   map[transaction]int
	media  map[mcptt.LegID]bool
}

// New returns a driver without a call. Its decisions update the system's store.
func New[C Call[C]](t testing.TB, system *mcptttest.System) *Driver[C] {
	return &Driver[C]{
		t: t, system: system, Timers: map[mcptt.Timer]time.Duration{}, owed: map[transaction]int{},
		legs: map[mcptt.LegID]bool{}, closed: map[mcptt.LegID]bool{}, media: map[mcptt.LegID]bool{},
	}
}

// Begin gives a first request to entry, which must not fail.
func (d *Driver[C]) Begin(entry Entry[C], req *mcptt.Request) mcptt.Decision {
	d.t.Helper()
	require.NoError(d.t, d.TryBegin(entry, req))
	return d.Last
}

// TryBegin is Begin where our side may fail.
func (d *Driver[C]) TryBegin(entry Entry[C], req *mcptt.Request) error {
	d.t.Helper()
	ev := mcptt.Event{Leg: mcptt.FirstLeg, Request: Wire(d.t, req)}
	return d.run(ev, func(env *mcptt.Env) (mcptt.Decision, C, error) { return entry(context.Background(), env, ev.Request) })
}

// Adopt begins with a call that no request starts. The legs are open already.
func (d *Driver[C]) Adopt(adopt func(*mcptt.Env) (mcptt.Decision, C, error), legs ...mcptt.LegID) error {
	d.t.Helper()
	err := d.run(mcptt.Event{}, adopt)
	for _, leg := range legs {
		d.legs[leg] = true
	}
	return err
}

// Step gives the call an event, which must not fail.
func (d *Driver[C]) Step(ev mcptt.Event) mcptt.Decision {
	d.t.Helper()
	require.NoError(d.t, d.TryStep(ev))
	return d.Last
}

// Request gives the call a request on a leg.
func (d *Driver[C]) Request(leg mcptt.LegID, req *mcptt.Request) mcptt.Decision {
	d.t.Helper()
	return d.Step(mcptt.Event{Leg: leg, Request: req})
}

// Fire lets a running timer expire. The clock does not move.
func (d *Driver[C]) Fire(timer mcptt.Timer) mcptt.Decision {
	d.t.Helper()
	require.Contains(d.t, d.Timers, timer, "the timer is not running")
	return d.Step(mcptt.Event{Timer: timer})
}

// TryStep is Step where our side may fail.
func (d *Driver[C]) TryStep(ev mcptt.Event) error {
	d.t.Helper()
	if ev.Request != nil {
		ev.Request = Wire(d.t, ev.Request)
	}
	if ev.Response != nil {
		ev.Response = WireResponse(d.t, ev.Response)
	}
	old, encoded := d.Call, d.encode(d.Call)
	var decoded C
	require.NoError(d.t, json.Unmarshal([]byte(encoded), &decoded))
	require.Equal(d.t, encoded, d.encode(decoded), "JSON changed the call")

	return d.run(ev, func(env *mcptt.Env) (mcptt.Decision, C, error) {
		d.t.Helper()
		var tape tape
		decision, next, err := old.Step(context.Background(), tape.record(env), ev)
		require.Equal(d.t, encoded, d.encode(old), "Step changed its receiver")
		if err == nil {
			again, twin, err := decoded.Step(context.Background(), tape.replay(env), ev)
			require.NoError(d.t, err)
			require.Equal(d.t, describe(decision), describe(again), "the call decides otherwise after JSON")
			require.Equal(d.t, d.encode(next), d.encode(twin), "the call goes on otherwise after JSON")
		}
		return decision, next, err
	})
}

// Abandon lets every peer fall silent: the timers expire, shortest first, and must end the call.
func (d *Driver[C]) Abandon() {
	d.t.Helper()
	for fired := 0; !d.Call.Ended(); fired++ {
		require.Less(d.t, fired, 1000, "the timers do not end the call")
		var first mcptt.Timer
		for timer, after := range d.Timers {
			if first.Name == "" || after < d.Timers[first] ||
				after == d.Timers[first] && (timer.Leg < first.Leg || timer.Leg == first.Leg && timer.Name < first.Name) {
				first = timer
			}
		}
		elapsed := d.Timers[first]
		for timer := range d.Timers {
			d.Timers[timer] -= elapsed
		}
		d.Fire(first)
	}
}

// Unanswered counts the requests that have no final response yet.
func (d *Driver[C]) Unanswered() (n int) {
	for _, owed := range d.owed {
		n += owed
	}
	return n
}

// Reserved counts the legs of this call that hold media.
func (d *Driver[C]) Reserved() int { return len(d.media) }

func (d *Driver[C]) encode(c C) string {
	d.t.Helper()
	encoded, err := json.Marshal(c)
	require.NoError(d.t, err)
	return string(encoded)
}

func (d *Driver[C]) run(ev mcptt.Event, procedure func(*mcptt.Env) (mcptt.Decision, C, error)) error {
	d.t.Helper()
	env := *d.system.Env
	if env.Media != nil {
		env.Media = ledger{env.Media, d.media}
	}
	event, reserved := describeMessage(ev.Request, ev.Response), len(d.media)
	decision, next, err := procedure(&env)
	require.Equal(d.t, event, describeMessage(ev.Request, ev.Response), "the engine changed its event")
	if err != nil {
		require.Zero(d.t, decision, "an error came with a decision")
		require.Equal(d.t, d.encode(d.Call), d.encode(next), "an error changed the call")
		require.Len(d.t, d.media, reserved, "an error changed what is reserved")
		d.Last = decision
		return err
	}
	d.Call = next
	d.carryOut(ev, decision)
	return nil
}
