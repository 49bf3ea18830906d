package conference

import (
	"context"
	"errors"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// The clauses that decide here.
const (
	clauseRejoin       mcptt.Clause = "10.1.1.4.5.1"
	clausePrearranged  mcptt.Clause = "10.1.1.4.2"
	clauseChat         mcptt.Clause = "10.1.2.4.1.1"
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

	role Role
	// progress is the 18x that an invited party sent in this event.
	progress *mcptt.Response
	// departed says that a seat was given up in this event.
	departed bool
	changes  []change
}

// Role is what the non-controlling function adds to a call.
type Role interface {
	// Invited takes an INVITE to Identities.NonControlling.
	Invited(f *Focus, req *mcptt.Request) error
	// Waiting follows each event while the partner's INVITE is unanswered.
	// progress is the 18x that a member has just sent, or nil.
	Waiting(f *Focus, progress *mcptt.Response) error
	// Acknowledged follows the partner's ACK of our first 200.
	Acknowledged(f *Focus, partner *Party) error
}

var errNilRequest = errors.New("mcptt: the request is nil")

// Start takes a request to the controlling function for a group that has no call.
func Start(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, State, error) {
	if req == nil {
		return mcptt.Decision{}, State{}, errNilRequest
	}
	return run(ctx, env, State{}, mcptt.Event{Leg: mcptt.FirstLeg, Request: req}, nil, func(f *Focus) error { return f.onNewLeg(req) })
}

// Invite gives a partner's INVITE to the role, whether or not s is a call.
func Invite(ctx context.Context, env *mcptt.Env, s State, req *mcptt.Request, role Role) (mcptt.Decision, State, error) {
	if req == nil {
		return mcptt.Decision{}, s, errNilRequest
	}
	ev := mcptt.Event{Leg: mcptt.NewLeg, Request: req}
	if s.LastLeg == 0 {
		ev.Leg = mcptt.FirstLeg
	}
	return run(ctx, env, s, ev, role, func(f *Focus) error { return role.Invited(f, req) })
}

// Step takes a call's next event. role is nil at the controlling function.
func Step(ctx context.Context, env *mcptt.Env, s State, ev mcptt.Event, role Role) (mcptt.Decision, State, error) {
	return run(ctx, env, s, ev, role, func(f *Focus) error { return f.onEvent(ev) })
}

func run(ctx context.Context, env *mcptt.Env, s State, ev mcptt.Event, role Role, procedure func(*Focus) error) (mcptt.Decision, State, error) {
	f := &Focus{State: s, Run: new(engine.Run), role: role}
	err := f.Run.Resume(ctx, env, s.ID, ev)
	if err == nil && s.Partner.Leg != 0 && role == nil {
		err = errors.New("mcptt: a partner controls this call, so it is not a controlling function's")
	}
	if err == nil {
		err = procedure(f)
	}
	if err == nil {
		err = f.conclude()
	}
	if err != nil {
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
	case ev.Control != nil:
		f.onControl(ev.Control)
		return nil
	case leg == mcptt.NewLeg && ev.Request != nil:
		return f.onNewLeg(ev.Request)
	case leg == mcptt.NewLeg && ev.Timer.Name != "":
		return f.onTimer(ev.Timer.Name)
	}
	if p, ok := f.Parties.Get(leg); ok {
		return f.onParty(*p, ev)
	}
	if s, ok := f.Subscriptions.Get(leg); ok {
		return f.onSubscription(leg, s, ev)
	}
	if w, ok := f.Watches.Get(leg); ok {
		return f.onWatch(leg, w, ev)
	}
	return f.Run.Stray(ev)
}

func (f *Focus) onNewLeg(req *mcptt.Request) error {
	identities := &f.Run.Env.Identities
	switch {
	case req.Method == mcptt.MethodAck, req.Method == mcptt.MethodBye, req.Method == mcptt.MethodCancel:
		return f.Run.Stray(mcptt.Event{Request: req})
	case req.Method == mcptt.MethodSubscribe:
		return f.subscribe(req)
	case f.role != nil && engine.Names(req.URI, identities.NonControlling):
		return f.role.Invited(f, req)
	case engine.Names(req.URI, identities.Group):
		return f.originate(req)
	case !f.Live() && identities.Group == "":
		return engine.Missing("Identities.Group")
	}
	return f.rejoin(req)
}

// conclude does what follows from any event, so that no procedure can forget it.
func (f *Focus) conclude() error {
	var err error
	switch f.Setup.Leg {
	case 0:
	case f.Partner.Leg:
		err = f.role.Waiting(f, f.progress)
	default:
		err = f.settle()
	}
	if err != nil || !f.Live() {
		return err
	}
	if f.departed && f.deserted() {
		f.releaseFor("participants")
		return nil
	}
	if err := f.runLimit(); err != nil {
		return err
	}
	f.watchPeers()
	return f.notifyChanges()
}

// clauseFor returns the clause under which this kind of call is started and joined.
func clauseFor(chat bool) mcptt.Clause {
	if chat {
		return clauseChat
	}
	return clausePrearranged
}

func (f *Focus) newLeg() mcptt.LegID {
	f.LastLeg++
	return f.LastLeg
}
