package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// MediaTerms is the part of an mcptt.MediaConnection that only a leg's role knows.
type MediaTerms struct {
	Role, Peer     mcptt.MediaRole
	Priority       mcptt.Priority
	PreEstablished bool
	Kind           mcptt.CallKind
	Party          mcptt.FloorParty
}

// Describer derives a leg's terms from its call as it now stands. A role has one, so that no path
// to the media plane can leave something out, and a call from an earlier release needs no migration.
type Describer interface {
	MediaTerms(r *Run, l *Leg) MediaTerms
}

func (r *Run) termsOf(l *Leg) MediaTerms {
	if r.Describer == nil {
		return MediaTerms{Priority: l.Priority}
	}
	return r.Describer.MediaTerms(r, l)
}

// Reserve gets the endpoint for our SDP on this leg.
func (l *Leg) Reserve(r *Run, source mime.Endpoint) (mime.Endpoint, error) {
	if r.Env.Media == nil {
		return mime.Endpoint{}, Missing("Media")
	}
	if i := slices.Index(r.released, l.ID); i >= 0 {
		r.released = slices.Delete(r.released, i, i+1) // the plane still holds it
	} else if !l.Reserved {
		r.reserved = append(r.reserved, l.ID) // noted first: a plane that fails half way may still hold something
	}
	l.Reserved = true
	t := r.termsOf(l)
	at, err := r.Env.Media.Reserve(r.Ctx, mcptt.MediaReservation{
		Call: r.Call, Leg: l.ID, Source: source, Role: t.Role, Peer: t.Peer, Priority: t.Priority,
	})
	if err != nil {
		return at, fmt.Errorf("reserving media: %w", err)
	}
	return at, nil
}

// KeepRoom reserves media for a leg whose INVITE waits. Those whom it calls could otherwise take
// the last of it, and answer a call that its caller cannot enter.
func (l *Leg) KeepRoom(r *Run) (err error) {
	if l.State == Invited && !l.Reserved {
		_, err = l.Reserve(r, l.Remote.Endpoint())
	}
	return err
}

// Connect is the clauses' interaction with the media plane, once both descriptions are known.
func (l *Leg) Connect(r *Run) error {
	if r.Env.Media == nil {
		return Missing("Media")
	}
	t := r.termsOf(l)
	l.Connected, l.Priority, l.Party = true, t.Priority, t.Party
	err := r.Env.Media.Connect(r.Ctx, mcptt.MediaConnection{
		Call: r.Call, Leg: l.ID, User: l.User, Priority: t.Priority, Local: l.Local, Remote: l.Remote,
		Role: t.Role, Peer: t.Peer, PreEstablished: t.PreEstablished, Kind: t.Kind, Party: t.Party, Floor: r.Env.Service.Floor,
	})
	if err != nil {
		return fmt.Errorf("connecting media: %w", err)
	}
	return nil
}

// Outdated reports whether the leg's priority or party is no longer what the media plane was told.
func (l *Leg) Outdated(r *Run) bool {
	if !l.Connected || l.Remote == nil {
		return false
	}
	t := r.termsOf(l)
	return t.Priority != l.Priority || t.Party != l.Party
}

// ToRestore reports whether an event asks for this leg's connection to be repeated.
func (l *Leg) ToRestore(ev mcptt.Event) bool {
	return ev.Control != nil && ev.Control.Kind == mcptt.ControlRestore && ev.Leg == l.ID && l.Connected && l.Remote != nil
}

// Limited cuts the floor parameters of our SDP down to what the leg's party is allowed. Only a
// function with a floor control server does that: the others pass them on.
func (l *Leg) Limited(r *Run, ours *mime.SDP) *mime.SDP {
	params, has := ours.Floor()
	if !has {
		return ours
	}
	t := r.termsOf(l)
	if t.Role != mcptt.MediaControlling && t.Role != mcptt.MediaNonControlling {
		return ours
	}
	if limited := t.Party.Limit(params); limited != params {
		return ours.WithFloor(limited)
	}
	return ours
}

// asksAnew reports whether an offer like the last one asks for the floor all the same: its request
// was turned down then, and its party has raised a priority since (6.4).
func (l *Leg) asksAnew(r *Run, offer *mime.SDP) bool {
	if !offer.ImplicitFloorRequest() || l.Local.ImplicitFloorRequest() {
		return false
	}
	raised := r.termsOf(l).Party.Raised
	return raised != mcptt.Normal && raised != l.Party.Raised
}

// refusalFor returns the Refusal that err is, or that of a media plane which is full.
func (r *Run) refusalFor(err error) *Refusal {
	if !errors.Is(err, mcptt.ErrNoMediaResources) {
		return AsRefusal(err)
	}
	refusal := Refuse("resources", mcptt.StatusServerInternalError, 0, mcptt.ErrNoMediaResources.Error())
	refusal.Header = mcptt.Header{{Name: "Retry-After", Value: "5"}, WarningField(r.Env.Host, refusal.Reason)}
	return refusal
}
