package client

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// No leg of a client counts as connected: only this file tells the media plane, so that no offer
// or answer opens the microphone by itself.

// connect is the clauses' interaction with the media plane.
func (r *run) connect(c *call) error { return r.connectLeg(r.dialog(c), c, mcptt.FloorParty{}) }

func (r *run) connectSession() error {
	return r.connectLeg(&r.s.Session.Leg, r.s.sessionCall(), mcptt.FloorParty{})
}

// connectFirst starts a call's media, with the floor request that it was placed with.
func (r *run) connectFirst(c *call) error {
	return r.connectLeg(r.dialog(c), c, mcptt.FloorParty{Requested: c.Outgoing && c.Plan.Talk})
}

// askForFloor tells the media plane of the request in an upgrade. It cannot wait for the 200, which
// the grant may overtake. A request counts when it becomes true, so an earlier one is taken back first.
func (r *run) askForFloor(c *call, raised mcptt.Priority) error {
	if err := r.connect(c); err != nil {
		return err
	}
	return r.connectLeg(r.dialog(c), c, mcptt.FloorParty{Requested: true, Raised: raised})
}

// MediaTerms implements engine.Describer, for reservations.
func (r *run) MediaTerms(*engine.Run, *engine.Leg) engine.MediaTerms {
	return engine.MediaTerms{Role: mcptt.MediaClient, Peer: mcptt.MediaParticipating}
}

// RestoreMedia tells the media plane of every leg again, after a restart. A leg whose
// endpoint has moved is offered afresh.
type RestoreMedia struct{}

func (RestoreMedia) command() {}

func (r *run) restoreMedia() error {
	if s := r.s.Session; s.open() {
		if err := r.restoreLeg(&s.Leg, r.s.sessionCall()); err != nil {
			return err
		}
	}
	for _, c := range r.s.Calls {
		if err := r.restoreLeg(&c.Leg, c); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) restoreLeg(l *engine.Leg, c *call) error {
	if !l.Reserved || l.Local == nil {
		return nil
	}
	at, err := l.Reserve(&r.Run, mime.Endpoint{})
	if err != nil || !l.Established() {
		return err
	}
	if was := l.Local.Endpoint(); at.Valid() && (at.Host != was.Host || at.SpeechPort != was.SpeechPort) {
		l.Reinvite(&r.Run, nil, mime.Body{SDP: l.Local.Relay(r.Codec(), at).WithKeyMessage(nil).WithoutImplicitRequest()})
	}
	return r.connectLeg(l, c, mcptt.FloorParty{})
}

// connectLeg keeps a leg silent unless it carries an established call. asked is what the user has
// just asked of the floor. It is never read from the SDP, where the server could put it.
func (r *run) connectLeg(l *engine.Leg, c *call, asked mcptt.FloorParty) error {
	if r.Env.Media == nil {
		return engine.Missing("Media")
	}
	media := mcptt.MediaConnection{Call: r.Call, Leg: l.ID, User: r.env.User, Local: l.Local, Remote: l.Remote}
	media.Role, media.Peer, media.Floor = mcptt.MediaClient, mcptt.MediaParticipating, r.Env.Service.Floor
	media.PreEstablished = r.s.Session != nil && r.s.Session.Leg.ID == l.ID
	if c == nil || c.Phase != Established {
		media.Local = l.Local.WithDirection(mime.Inactive)
	} else if c.describe(&media, l, asked); c.NeedsFloor && !floorControlled(l) {
		media.Local = withoutMicrophone(l.Local)
	}
	if err := r.Env.Media.Connect(r.Ctx, media); err != nil {
		return fmt.Errorf("connecting media: %w", err)
	}
	return nil
}

func (c *call) describe(media *mcptt.MediaConnection, l *engine.Leg, party mcptt.FloorParty) {
	party.Initiator, party.ReceiveOnly = c.Outgoing, onlyListens(l)
	if c.Type == mime.AmbientListening {
		party.Requested = c.Outgoing == (c.Ambient == mime.LocallyInitiated)
		party.ReceiveOnly = !party.Requested
	}
	media.Carries, media.Priority, media.Party, media.Key = c.ID, c.Priority, party, c.mediaKey()
	media.Kind = mcptt.CallKind{Type: c.Type, Group: c.Group, Broadcast: c.Broadcast}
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

// lackOfMedia is the reason for a refusal by a full media plane, whose warning has no number.
func lackOfMedia(resp *mcptt.Response) string {
	if reason := mcptt.ErrNoMediaResources.Error(); strings.Contains(resp.Header.Get("Warning"), reason) {
		return reason
	}
	return ""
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
	if floor != nil {
		floor.Priority = r.env.FloorPriority
	}
	offer := mime.NewOffer(r.Codec(), at, floor)
	if r.env.OctetAlign {
		offer = offer.WithOctetAlign()
	}
	return offer.Following(l.Local), nil
}
