package client

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// No leg of a client counts as connected: only this file tells the media plane, so that no offer
// or answer opens the microphone by itself.

// connect is the clauses' interaction with the media plane.
func (r *run) connect(c *call) error { return r.connectLeg(r.dialog(c), c) }

func (r *run) connectSession() error { return r.connectLeg(&r.s.Session.Leg, r.s.sessionCall()) }

// connectLeg keeps a leg silent unless it carries an established call.
func (r *run) connectLeg(l *engine.Leg, c *call) error {
	if r.Env.Media == nil {
		return engine.Missing("Media")
	}
	media := mcptt.MediaConnection{Call: r.Call, Leg: l.ID, User: r.env.User, Local: l.Local, Remote: l.Remote}
	if c == nil || c.Phase != Established {
		media.Local = l.Local.WithDirection(mime.Inactive)
	} else if media.Priority = c.Priority; c.NeedsFloor && !floorControlled(l) {
		media.Local = withoutMicrophone(l.Local)
	}
	if err := r.Env.Media.Connect(r.Ctx, media); err != nil {
		return fmt.Errorf("connecting media: %w", err)
	}
	return nil
}

func floorControlled(l *engine.Leg) bool {
	_, ours := l.Local.Floor()
	_, theirs := l.Remote.Floor()
	return ours && theirs
}

func withoutMicrophone(ours *mime.SDP) *mime.SDP {
	switch ours.Direction() {
	case mime.SendReceive:
		return ours.WithDirection(mime.ReceiveOnly)
	case mime.SendOnly:
		return ours.WithDirection(mime.Inactive)
	}
	return ours
}

// onlyListens reports whether the user has agreed to no more than that. A call on hold is not such a one.
func onlyListens(l *engine.Leg) bool {
	return l.KeepDirection && cmp.Or(l.Held, l.Local.Direction()) != mime.SendOnly
}

// keepsFloorControl refuses an offer that takes floor control from a group call. The user may be
// in that call unasked, because the floor keeps the microphone closed. An answer cannot be
// refused, so after such a one connectLeg closes the microphone.
func (r *run) keepsFloorControl(c *call, req *mcptt.Request) error {
	if c == nil || !c.isGroup() || req == nil || req.Body.SDP == nil || req.Method != mcptt.MethodInvite && req.Method != mcptt.MethodUpdate {
		return nil
	}
	_, has := r.dialog(c).Remote.Floor()
	if _, offered := req.Body.SDP.Floor(); has && !offered {
		r.At(engine.RFC3261, "14.2")
		return engine.Refuse("14.2", mcptt.StatusNotAcceptableHere, 0, "the offer takes floor control from a group call")
	}
	return nil
}

func same(a, b *mime.SDP) bool { return a == b || a.String() == b.String() }

func floorParams(talk bool) *mime.FloorParams {
	return &mime.FloorParams{Queueing: true, ImplicitRequest: talk, Granted: talk}
}

func (r *run) ownOffer(l *engine.Leg, floor *mime.FloorParams) (*mime.SDP, error) {
	at, err := l.Reserve(&r.Run, mime.Endpoint{})
	if err != nil {
		return nil, err
	}
	if !at.Valid() {
		return nil, errors.New("reserving media: Env.Media gave no address and port for the client's own offer (see mcptt.FixedMedia)")
	}
	return mime.NewOffer(r.Codec(), at, floor).Following(l.Local), nil
}
