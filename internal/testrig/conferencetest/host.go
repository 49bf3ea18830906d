package conferencetest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// Call is either role's call.
type Call interface {
	json.Marshaler
	Ended() bool
	Participants() []mcptt.UserID
	// Value is the role's own type.
	Value() any
	step(env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, Call, error)
	decode(data []byte) (Call, error)
}

// Engine is what a role's call type has.
type Engine[C any] interface {
	json.Marshaler
	Ended() bool
	Participants() []mcptt.UserID
	Step(context.Context, *mcptt.Env, mcptt.Event) (mcptt.Decision, C, error)
}

type wrapped[C Engine[C]] struct{ Engine[C] }

// Wrap makes a Call of what an engine returned.
func Wrap[C Engine[C]](d mcptt.Decision, call C, err error) (mcptt.Decision, Call, error) {
	return d, wrapped[C]{call}, err
}

func (c wrapped[C]) Value() any { return c.Engine }

func (c wrapped[C]) step(env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, Call, error) {
	return Wrap(c.Step(context.Background(), env, ev))
}

func (wrapped[C]) decode(data []byte) (Call, error) {
	var call C
	err := json.Unmarshal(data, &call)
	return wrapped[C]{call}, err
}

type transaction struct {
	leg    mcptt.LegID
	method mcptt.Method
}

// Enter gives a request to an entry procedure. A call that has not ended replaces the World's.
func (w *World) Enter(req *mcptt.Request, entry func(*mcptt.Request) (mcptt.Decision, Call, error)) error {
	w.t.Helper()
	d, call, err := entry(req)
	if err != nil {
		return err
	}
	if call.Ended() && w.Call != nil {
		call = w.Call
	}
	w.carryOut(req, d, call)
	return nil
}

// Try gives the call an event, and returns the engine's error. The call must not change, and a
// copy that has been through JSON must decide the same.
func (w *World) Try(ev mcptt.Event) error {
	w.t.Helper()
	before, ids, media := w.encode(w.Call), w.ids, maps.Clone(w.Media)
	decoded, err := w.Call.decode(before)
	if err != nil {
		w.t.Fatalf("decoding %s: %v", before, err)
	}
	twinDecision, twin, _ := decoded.step(&w.Env, ev)
	w.ids, w.Media = ids, media
	d, next, err := w.Call.step(&w.Env, ev)
	after := w.encode(next)
	switch {
	case !bytes.Equal(before, w.encode(w.Call)):
		w.t.Fatal("Step changed its receiver")
	case !bytes.Equal(after, w.encode(twin)) || transcript(d) != transcript(twinDecision):
		w.t.Fatalf("a decoded call behaves differently:\n%s\n%s\n%s\n%s", transcript(d), transcript(twinDecision), after, w.encode(twin))
	case err != nil && (!bytes.Equal(before, after) || len(d.Send) > 0):
		w.t.Fatalf("the error %q had effects", err)
	}
	if err == nil {
		w.carryOut(ev.Request, d, next)
	}
	return err
}

// Do is Try for an event that must not fail.
func (w *World) Do(ev mcptt.Event) {
	w.t.Helper()
	if err := w.Try(ev); err != nil {
		w.t.Fatal(err)
	}
}

func (w *World) encode(call Call) []byte {
	data, err := call.MarshalJSON()
	if err != nil {
		w.t.Fatal(err)
	}
	return data
}

func message(out mcptt.Outgoing) mcptt.Message {
	if out.Request != nil {
		return out.Request
	}
	return out.Response
}

func transcript(d mcptt.Decision) string {
	var text strings.Builder
	for _, out := range d.Send {
		fmt.Fprintf(&text, "%d %s\n", out.Leg, message(out).AppendTo(nil))
	}
	d.Send = nil
	fmt.Fprint(&text, d)
	return text.String()
}

func (w *World) carryOut(req *mcptt.Request, d mcptt.Decision, call Call) {
	w.t.Helper()
	w.Last, w.Call = d, call
	if err := w.Store.Apply(d.Updates...); err != nil {
		w.t.Fatal(err)
	}
	for _, change := range d.Timers {
		if delete(w.Timers, change.Timer); !change.Stop {
			w.Timers[change.Timer] = w.Time.Add(change.After)
		}
	}
	if d.Action == mcptt.Reject && d.Reason == "" || d.Action != mcptt.Continue && (d.Clause == "" || d.Step == "") {
		w.t.Errorf("the decision does not explain itself: %v", d.LogValue())
	}
	if req != nil && req.Method != mcptt.MethodAck {
		w.unanswered[transaction{d.Leg, req.Method}]++
		if d.Action != mcptt.Reject {
			w.use(d.Leg)
		}
	}
	for _, out := range d.Send {
		w.transmit(out)
	}
	for _, leg := range d.Closed {
		if !w.legs[leg] {
			w.t.Errorf("leg %d is closed, but was not open", leg)
		}
		w.legs[leg] = false
	}
	if call.Ended() {
		w.checkNothingLeft()
	}
}

func (w *World) use(leg mcptt.LegID) {
	if open, used := w.legs[leg]; used && !open || leg == mcptt.NewLeg {
		w.t.Errorf("leg %d is used though it is not open", leg)
	}
	w.legs[leg] = true
}

func (w *World) transmit(out mcptt.Outgoing) {
	w.t.Helper()
	wire := message(out).AppendTo(nil)
	parsed, err := mcptt.Parse(wire)
	if req, ok := parsed.(*mcptt.Request); err != nil || ok && req.Fault != nil {
		w.t.Errorf("cannot read back %s: %v", wire, err)
	}
	if out.Request != nil {
		w.use(out.Leg)
		return
	}
	key := transaction{out.Leg, out.Response.Method}
	if w.unanswered[key] == 0 {
		w.t.Errorf("%d answers nothing on %v", out.Response.Status, key)
	}
	if !out.Response.Status.Provisional() {
		w.unanswered[key]--
	}
}

func (w *World) checkNothingLeft() {
	w.t.Helper()
	maps.DeleteFunc(w.legs, func(_ mcptt.LegID, open bool) bool { return !open })
	maps.DeleteFunc(w.unanswered, func(_ transaction, n int) bool { return n == 0 })
	if len(w.Timers)+len(w.legs)+len(w.Media)+len(w.unanswered) > 0 || w.Identity() != "" {
		w.t.Errorf("an ended call left timers %v, legs %v, media %v, requests %v, session %q",
			w.Timers, w.legs, slices.Collect(maps.Keys(w.Media)), w.unanswered, w.Identity())
	}
}

// Advance moves the clock, and fires the timers that expire on the way.
func (w *World) Advance(by time.Duration) {
	w.t.Helper()
	end := w.Time.Add(by)
	w.Last = mcptt.Decision{}
	for len(w.Timers) > 0 {
		next := slices.MinFunc(slices.Collect(maps.Keys(w.Timers)), func(a, b mcptt.Timer) int {
			return cmp.Or(w.Timers[a].Compare(w.Timers[b]), cmp.Compare(a.Leg, b.Leg), cmp.Compare(a.Name, b.Name))
		})
		if w.Timers[next].After(end) {
			break
		}
		w.Time = w.Timers[next]
		delete(w.Timers, next)
		w.Do(mcptt.Event{Timer: next})
	}
	w.Time = end
}

func (w *World) drain() {
	if w.t.Failed() || w.Call == nil {
		return
	}
	w.Down = ""
	w.Advance(2 * time.Hour)
	if !w.Call.Ended() {
		w.t.Errorf("the call outlives its peers: %s", w.encode(w.Call))
	}
}
