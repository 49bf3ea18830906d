// Package engine holds what the roles share: building a Decision, looking things up,
// the checks that several clauses have in common, and the life of one SIP dialog.
package engine

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Run is one event on its way through a procedure.
type Run struct {
	Ctx      context.Context
	Env      *mcptt.Env
	Call     mcptt.CallID
	Decision mcptt.Decision
	// Describer is the call, for a role that has media.
	Describer Describer

	// request is the event's request, which a Refusal answers.
	request            *mcptt.Request
	now                time.Time
	reserved, released []mcptt.LegID
	reservedRoom       [2]mcptt.LegID
	updatesRoom        [1]mcptt.Update
}

// Begin starts a run for a first request.
func (r *Run) Begin(ctx context.Context, env *mcptt.Env, req *mcptt.Request) error {
	if req == nil {
		return errors.New("mcptt: the request is nil")
	}
	return r.Resume(ctx, env, "", mcptt.Event{Leg: mcptt.FirstLeg, Request: req})
}

// Resume starts a run for a later event.
func (r *Run) Resume(ctx context.Context, env *mcptt.Env, call mcptt.CallID, ev mcptt.Event) error {
	set := 0
	for _, is := range [...]bool{ev.Request != nil, ev.Response != nil, ev.Timer.Name != "", ev.Control != nil, ev.Change != nil, ev.Release != nil} {
		if is {
			set++
		}
	}
	if set != 1 {
		return errors.New("mcptt: an Event needs exactly one of Request, Response, Timer, Control, Change and Release")
	}
	r.request, r.Decision.Leg = ev.Request, LegOf(ev)
	return r.Start(ctx, env, call)
}

// Start starts a run that no event caused, such as a user's command.
func (r *Run) Start(ctx context.Context, env *mcptt.Env, call mcptt.CallID) error {
	if env == nil {
		return errors.New("mcptt: the Env is nil")
	}
	r.Ctx, r.Env, r.Call = ctx, env, call
	r.reserved = r.reservedRoom[:0]
	return ctx.Err()
}

// LegOf returns the leg that an event is about.
func LegOf(ev mcptt.Event) mcptt.LegID {
	if ev.Timer.Name != "" {
		return ev.Timer.Leg
	}
	return ev.Leg
}

// Finish ends a run that its procedure left with err. Only if keep is true did the call change.
//
// A *Refusal becomes the Decision, in place of anything that was decided before it. Any other
// error is our own failure, and gives no Decision. Either way the run's reservations are undone.
func (r *Run) Finish(err error) (d mcptt.Decision, keep bool, _ error) {
	if err == nil {
		r.release(r.released)
		return r.Decision, true, nil
	}
	r.release(r.reserved)
	refusal := r.refusalFor(err)
	if refusal == nil || r.request == nil {
		if r.Decision.Clause != "" {
			err = fmt.Errorf("%s: %w", r.Decision.Clause, err)
		}
		return mcptt.Decision{}, false, err
	}
	r.Decision = mcptt.Decision{Clause: r.Decision.Clause, Leg: r.Decision.Leg}
	if r.request.Method != mcptt.MethodAck {
		r.Respond(r.Decision.Leg, r.request.Method, r.Reject(refusal))
	}
	return r.Decision, false, nil
}

func (r *Run) release(legs []mcptt.LegID) {
	if len(legs) == 0 {
		return
	}
	ctx := context.WithoutCancel(r.Ctx)
	for _, leg := range legs {
		r.Env.Media.Release(ctx, r.Call, leg)
	}
}

// At names the clause and step that decide.
func (r *Run) At(clause mcptt.Clause, step mcptt.Step) {
	r.Decision.Clause, r.Decision.Step = clause, step
}

// Decide records the verdict and its step, within the clause that was entered.
func (r *Run) Decide(action mcptt.Action, step mcptt.Step) {
	r.Decision.Action, r.Decision.Step = action, step
}

// Accepted records that the request is answered here with 200.
func (r *Run) Accepted(step mcptt.Step, warning mcptt.Warning) {
	r.Decide(mcptt.Accept, step)
	r.Decision.Status, r.Decision.Warning = mcptt.StatusOK, warning
}

// Send sends a request.
func (r *Run) Send(leg mcptt.LegID, req *mcptt.Request) {
	r.Decision.Send = append(r.Decision.Send, mcptt.Outgoing{Leg: leg, Request: req})
}

// SendToUser sends the request that opens a leg to a user's client.
func (r *Run) SendToUser(leg mcptt.LegID, req *mcptt.Request) {
	r.Decision.Send = append(r.Decision.Send, mcptt.Outgoing{Leg: leg, Request: req, ToUser: true})
}

// Respond sends resp, which the run owns, as the answer to a request with that method.
func (r *Run) Respond(leg mcptt.LegID, method mcptt.Method, resp *mcptt.Response) {
	resp.Method = method
	r.Decision.Send = append(r.Decision.Send, mcptt.Outgoing{Leg: leg, Response: resp})
}

// Reply sends a response that is only a status.
func (r *Run) Reply(leg mcptt.LegID, method mcptt.Method, status mcptt.Status) {
	r.Respond(leg, method, &mcptt.Response{Status: status})
}

// AnswerFirst answers the event's request ahead of all that the run has sent, which may hang its leg up.
func (r *Run) AnswerFirst(ev mcptt.Event, status mcptt.Status) {
	answer := mcptt.Outgoing{Leg: ev.Leg, Response: &mcptt.Response{Status: status, Method: ev.Request.Method}}
	r.Decision.Send = slices.Insert(r.Decision.Send, 0, answer)
	r.Decision.Action, r.Decision.Status = mcptt.Reject, status
}

// Signal sends a control message over a pre-established session.
func (r *Run) Signal(leg mcptt.LegID, c mcptt.Control) {
	c.Call, c.Leg = r.Call, leg
	r.Decision.Send = append(r.Decision.Send, mcptt.Outgoing{Leg: leg, Control: &c})
}

// Closed tells the host that a leg is over. A Leg does this by itself.
func (r *Run) Closed(leg mcptt.LegID) { r.Decision.Closed = append(r.Decision.Closed, leg) }

// Stray deals with an event for a leg that the call does not have, or no longer has.
func (r *Run) Stray(ev mcptt.Event) error {
	if ev.Request == nil {
		return nil
	}
	r.At(RFC3261, "12.2.2")
	return Refuse("12.2.2", mcptt.StatusCallDoesNotExist, 0, "the call has no such leg")
}

// Update writes to a store.
func (r *Run) Update(op mcptt.Op, record mcptt.Record) {
	if r.Decision.Updates == nil {
		r.Decision.Updates = r.updatesRoom[:0]
	}
	r.Decision.Updates = append(r.Decision.Updates, mcptt.Update{Op: op, Record: record})
}

// StartTimer starts or restarts a timer.
func (r *Run) StartTimer(t mcptt.Timer, after time.Duration) {
	r.Decision.Timers = append(r.Decision.Timers, mcptt.TimerChange{Timer: t, After: after})
}

// StopTimer stops a timer.
func (r *Run) StopTimer(t mcptt.Timer) {
	r.Decision.Timers = append(r.Decision.Timers, mcptt.TimerChange{Timer: t, Stop: true})
}

// Missing is the error for a field of the Env that a procedure needs.
func Missing(field string) error { return fmt.Errorf("%w: %s", mcptt.ErrMissing, field) }

// Now returns the time, the same throughout a run.
func (r *Run) Now() (time.Time, error) {
	if r.Env.Clock == nil {
		return time.Time{}, Missing("Clock")
	}
	if r.now.IsZero() {
		r.now = r.Env.Clock.Now().UTC()
	}
	return r.now, nil
}

// NewID returns a name that is safe in a URI, a tag and a store key.
func (r *Run) NewID() (string, error) {
	if r.Env.IDs == nil {
		return "", Missing("IDs")
	}
	id := r.Env.IDs.NewID()
	safe := id != ""
	for i := range len(id) {
		c := id[i]
		safe = safe && ('0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z' || c == '-')
	}
	if !safe {
		return "", fmt.Errorf("mcptt: Env.IDs gave %q, which is not letters and digits", id)
	}
	return id, nil
}

// NewCall names the call that this run begins.
func (r *Run) NewCall() (mcptt.CallID, error) {
	id, err := r.NewID()
	r.Call = mcptt.CallID(id)
	return r.Call, err
}

// Codec is the speech codec (reading 5).
func (r *Run) Codec() mime.Codec {
	if r.Env.Policy.SpeechCodec == "" {
		return mime.AMRWB
	}
	return r.Env.Policy.SpeechCodec
}
