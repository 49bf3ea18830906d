package conference

import (
	"context"
	"errors"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// The clauses that decide here.
const (
	clauseSubscription mcptt.Clause = "10.1.3"
	clausePriority     mcptt.Clause = "6.3.3.1.13"
	clauseRelease      mcptt.Clause = "6.3.8.1"
	clauseTimers       mcptt.Clause = "annex B"
	rfc5318            mcptt.Clause = "RFC 5318"
	rfc6665            mcptt.Clause = "RFC 6665"
)

// Focus is a copy of a State while one event changes it.
type Focus struct {
	State
	Run *engine.Run

	role *Role
	// progress is the 18x that an invited party sent in this event.
	progress *mcptt.Response
	// departed says that a seat was given up in this event.
	departed bool
	changes  []change
	// due are the keys of the listeners that may need a MESSAGE, and numbered this event's new items.
	due      []string
	numbered map[news]int
}

var errNilRequest = errors.New("mcptt: the request is nil")

// Start takes a request for a group that has no call.
func Start(ctx context.Context, env *mcptt.Env, req *mcptt.Request, role *Role) (mcptt.Decision, State, error) {
	if req == nil {
		return mcptt.Decision{}, State{}, errNilRequest
	}
	return run(ctx, env, State{}, mcptt.Event{Leg: mcptt.FirstLeg, Request: req}, role, func(f *Focus) error { return f.onNewLeg(req) })
}

// Invite gives a partner's INVITE to the role, whether or not s is a call.
func Invite(ctx context.Context, env *mcptt.Env, s State, req *mcptt.Request, role *Role) (mcptt.Decision, State, error) {
	if req == nil {
		return mcptt.Decision{}, s, errNilRequest
	}
	ev := mcptt.Event{Leg: mcptt.NewLeg, Request: req}
	if s.LastLeg == 0 {
		ev.Leg = mcptt.FirstLeg
	}
	return run(ctx, env, s, ev, role, func(f *Focus) error { return role.Partner.Invite(f, req) })
}

// Step takes a call's next event.
func Step(ctx context.Context, env *mcptt.Env, s State, ev mcptt.Event, role *Role) (mcptt.Decision, State, error) {
	return run(ctx, env, s, ev, role, func(f *Focus) error { return f.onEvent(ev) })
}

// run gives an event to its procedure, takes afterEveryEvent, and sends the news that is due.
func run(ctx context.Context, env *mcptt.Env, s State, ev mcptt.Event, role *Role, procedure func(*Focus) error) (mcptt.Decision, State, error) {
	f := &Focus{State: s, Run: new(engine.Run), role: role}
	f.Run.Describer = f
	err := f.Run.Resume(ctx, env, s.ID, ev)
	if err == nil && s.Partner.Leg != 0 && role.Partner == nil {
		err = errors.New("mcptt: a partner controls this call, so it is not a controlling function's")
	}
	if err == nil {
		f.completeFormat1()
		err = procedure(f)
	}
	for _, follow := range afterEveryEvent {
		if err == nil && f.Live() {
			err = follow(f)
		}
	}
	if err == nil && f.Live() {
		err = f.tellMedia(&s, ev)
	}
	if err == nil {
		err = f.leaveUnattended()
	}
	if err == nil {
		f.deliver(s.News.LastItem)
	} else {
		f.Run.Decision.Leg = engine.LegOf(ev) // a leg that was opened for the request is forgotten
	}
	d, keep, err := f.Run.Finish(err)
	if !keep {
		return d, s, err
	}
	return d, f.State, nil
}

func (f *Focus) onEvent(ev mcptt.Event) error {
	leg := engine.LegOf(ev)
	switch {
	case ev.Change != nil:
		return f.onChange(ev.Change)
	case ev.Release != nil:
		return f.onRelease(ev.Release)
	case ev.Control != nil:
		f.onControl(ev.Control)
		return nil
	case leg == mcptt.NewLeg && ev.Request != nil:
		return f.onNewLeg(ev.Request)
	case leg == mcptt.NewLeg && ev.Timer.Name != "":
		return f.onTimer(ev.Timer.Name)
	}
	if p, ok := f.Parties.Get(leg); ok {
		return f.onParty(p, ev)
	}
	if s, ok := f.Subscriptions.Get(leg); ok {
		return f.onSubscription(leg, s, ev)
	}
	if w, ok := f.Watches.Get(leg); ok {
		return f.onWatch(leg, w, ev)
	}
	if key, ok := f.News.Legs.Get(leg); ok {
		return f.onNotification(key, ev)
	}
	return f.Run.Stray(ev)
}

func (f *Focus) newLeg() mcptt.LegID {
	f.LastLeg++
	return f.LastLeg
}
