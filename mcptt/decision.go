package mcptt

import (
	"log/slog"
	"time"
)

// Action is the verdict of a Decision.
type Action string

// The verdicts.
const (
	// Continue means that the event asked for no verdict. There may still be things to do.
	Continue Action = ""
	// Reject refuses the request with Status and Warning.
	Reject Action = "reject"
	// Redirect answers with a 3xx.
	Redirect Action = "redirect"
	// Accept answers here with a 2xx.
	Accept Action = "accept"
	// Forward sends one or more requests on.
	Forward Action = "forward"
	// CommenceAuto starts the call without asking the called user.
	CommenceAuto Action = "commence-auto"
	// CommenceManual asks the called user first.
	CommenceManual Action = "commence-manual"
)

// Clause is a clause of TS 24.379, such as "11.1.1.3.2", or an RFC where that decided.
type Clause string

// Step is a step of a clause, such as "11e". A step of one of the paragraphs that follow the
// main procedure starts with what was received: "200/5". A word stands for a step that is not
// numbered, or whose number we could not confirm.
type Step string

// Element names an element of a configuration document.
type Element string

// Decision is what an engine made of one event. It is plain data, and its messages may share
// memory with the request and the call: a host copies what it wants to change.
//
// A host carries it out in this order, and takes no other event for the call meanwhile:
//
//  1. Apply Updates and keep the new call value, as one step. If that fails, do nothing
//     more: answer a request with 500, keep the old call value, and release any media that
//     this event reserved.
//  2. Apply Timers, in order.
//  3. Transmit Send, in order.
//  4. Show Notices to the user.
//  5. Forget the legs in Closed, and the call once it has ended.
//  6. Give [Decision.Change], unless it is empty, to the calls that it concerns.
//
// The other fields explain the decision and ask for nothing.
type Decision struct {
	Action Action
	// Status and Warning are those of the final response, where the verdict sends one.
	Status  Status
	Warning Warning
	// Clause names the outermost procedure, even if a clause that it refers to decided.
	Clause Clause
	Step   Step
	// Reason says in words why a request was refused.
	Reason string
	// Needs is the configuration element that would have allowed it, if there is one.
	Needs Element

	// Leg is the leg of the event. For a request on NewLeg it is the leg that the request opened.
	Leg     LegID
	Updates []Update
	Timers  []TimerChange
	Send    []Outgoing
	Notices []Notice
	Closed  []LegID
	// Published is set for a PUBLISH that is to be answered by a NOTIFY too.
	Published *Publication
}

// Outgoing is one thing to transmit: a Request, a Response or a Control.
//
// The host adds what RFC 3261 leaves to the transaction and dialog layers: Via, Max-Forwards,
// From, To, Call-ID, CSeq and Route. Package node does all of that but Via.
type Outgoing struct {
	Leg LegID
	// Request opens the leg if it is new, and otherwise goes in its dialog. An INVITE on a leg
	// that has no dialog yet repeats the first one, with the same Call-ID. An ACK is that of a
	// 2xx. A request that times out or cannot be sent comes back as a 408 or 503 response.
	Request *Request
	// Response answers the event's request if leg and method match, and otherwise the
	// request with that method which is still unanswered on the leg.
	Response *Response
	// Control goes to the media plane, for the other end of the leg. A host may drop a client's.
	Control *Control
	// ToUser marks a request that opens a leg to a user's client. It must go to the SIP core,
	// never straight to another MCPTT function, whatever its URI.
	ToUser bool
}

// TimerName says what a timer waits for. A host only hands it back, and may log it.
type TimerName string

// Timer identifies a timer within its call. Leg is zero for a timer of the whole call.
type Timer struct {
	Name TimerName `json:"name"`
	Leg  LegID     `json:"leg,omitempty"`
}

// TimerChange starts, restarts or stops a timer. On expiry the host passes the Timer in an Event.
type TimerChange struct {
	Timer Timer
	After time.Duration
	Stop  bool
}

// LogValue gives the verdict and its cause, and nothing of the messages: no tokens, keys or locations.
func (d Decision) LogValue() slog.Value {
	attrs := make([]slog.Attr, 0, 8)
	text := func(key, value string) {
		if value != "" {
			attrs = append(attrs, slog.String(key, value))
		}
	}
	number := func(key string, value int) {
		if value != 0 {
			attrs = append(attrs, slog.Int(key, value))
		}
	}
	text("action", string(d.Action))
	number("status", int(d.Status))
	number("warning", int(d.Warning))
	text("clause", string(d.Clause))
	text("step", string(d.Step))
	text("reason", d.Reason)
	text("needs", string(d.Needs))
	number("send", len(d.Send))
	return slog.GroupValue(attrs...)
}
