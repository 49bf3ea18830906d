package floor

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// Result is what an engine made of one event. The host keeps the new engine value, and then does
// what the fields ask in their order. Packets may be shared, and must not be changed.
type Result struct {
	// Clause is that of TS 24.380 which decided; for a Tick, the last. It is empty if the state
	// has no procedure for the event, which is then dropped.
	Clause mcptt.Clause
	Send   []Send
	// Relay answers Speech: the packet goes on, or at a client is played. At a [Server], and from
	// [Upstream], it goes to every member but Except. From a member of a [NonControlling] it goes upstream.
	Relay  bool
	Except mcptt.LegID
	// Controls are for call control. The host fills in their Call and Leg.
	Controls []mcptt.Control
	// Notices are for a client's user.
	Notices []Notice
}

// Send is a packet for a member.
type Send struct {
	// To is Upstream at an engine that has one peer.
	To     mcptt.LegID
	Packet Packet
}

// Upstream stands for the other end of a participant's or session's leg, and for the controlling
// function of a [NonControlling].
const Upstream mcptt.LegID = 0

func (r *Result) send(to mcptt.LegID, p Packet) { r.Send = append(r.Send, Send{to, p}) }

// acknowledge answers a message that asks for it.
func (r *Result) acknowledge(to mcptt.LegID, m *Message, ssrc uint32, source Source) {
	if m.AckRequired {
		r.send(to, &Message{Type: Ack, SSRC: ssrc, Source: Some(source), Acknowledges: Some(m.Type), Track: m.Track})
	}
}

// input is what a state table tells apart: a message, who sent it, a user's action or a timer.
type input string

func received(t Type) input { return input(t.String()) }

// row is one line of a state table. R is one run of an engine: its next value and its Result.
type row[S comparable, R any] struct {
	in     []S
	on     input
	clause mcptt.Clause
	do     func(*R)
}

type table[S comparable, R any] []row[S, R]

// run carries out the row for a state and an input, if there is one. A row's action may name a
// more exact clause.
func (t table[S, R]) run(r *R, result *Result, state S, on input) {
	for _, row := range t {
		if row.on == on && slices.Contains(row.in, state) {
			result.Clause = row.clause
			row.do(r)
			return
		}
	}
}

func in[S any](states ...S) []S { return states }

// The zero time is a timer that does not run.

func due(timer, now time.Time) bool { return !timer.IsZero() && !timer.After(now) }

func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}

// repeater is the timer and counter of a message that is sent again.
type repeater struct {
	at   time.Time
	sent int
}

// count notes one more transmission.
func (p *repeater) count(now time.Time, how mcptt.Repeat) {
	*p = repeater{now.Add(how.Every), p.sent + 1}
}

func (p *repeater) start(now time.Time, how mcptt.Repeat) { *p = repeater{now.Add(how.Every), 1} }

func (p *repeater) spent(how mcptt.Repeat) bool { return p.sent >= how.Times }

func positive[T int | time.Duration](value, otherwise T) T {
	if value > 0 {
		return value
	}
	return otherwise
}

func repeatOr(how mcptt.Repeat, every time.Duration, times int) mcptt.Repeat {
	return mcptt.Repeat{Every: positive(how.Every, every), Times: positive(how.Times, times)}
}

// without returns a copy that lacks the matching elements. Slices in an engine are never written to.
func without[T any](s []T, match func(T) bool) []T {
	if !slices.ContainsFunc(s, match) {
		return s
	}
	return slices.DeleteFunc(slices.Clone(s), match)
}
