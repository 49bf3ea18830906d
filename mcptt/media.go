package mcptt

import (
	"context"
	"errors"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// MediaPlane is the host's media and floor control (TS 24.380). The engines call it directly,
// after every check has passed. Each method must be harmless to repeat for a call and leg.
//
// The connected legs of one CallID belong together. A leg that is only reserved, such as that of
// a device that still rings, carries nothing. Each function on a call's path has a CallID of its
// own, and its leg meets the next function's where one's Remote is the other's Local.
type MediaPlane interface {
	// Reserve returns the address and ports for our SDP on a leg.
	Reserve(ctx context.Context, r MediaReservation) (mime.Endpoint, error)
	// Connect starts or changes the media of a leg. It returns once that is done.
	Connect(ctx context.Context, c MediaConnection) error
	// Release frees a leg. It cannot fail, since nothing may keep a call from ending.
	Release(ctx context.Context, call CallID, leg LegID)
}

// MediaHolder is a MediaPlane whose legs can be lost while their calls are stored, as in a restart.
// A server node ends such a call when an INVITE comes for it.
type MediaHolder interface {
	// Holds reports whether any leg of the call is reserved.
	Holds(call CallID) bool
}

// ErrNoMediaResources says that a media plane is too full for Reserve. It is not broken, and may
// still have room for a call of higher priority.
var ErrNoMediaResources = errors.New("the media plane has no room for another leg")

// MediaRole is what one end of a leg does with its media.
type MediaRole string

// The roles in the media plane.
const (
	// MediaClient speaks and listens for a user.
	MediaClient MediaRole = "client"
	// MediaParticipating relays between a client and the function that has its call.
	MediaParticipating MediaRole = "participating"
	// MediaControlling decides who has the floor.
	MediaControlling MediaRole = "controlling"
	// MediaNonControlling joins the members of a constituent group to a partner's floor.
	MediaNonControlling MediaRole = "non-controlling"
)

// MediaReservation asks for an endpoint.
type MediaReservation struct {
	Call CallID
	Leg  LegID
	// Source is the endpoint in the SDP that ours is based on; zero for a client's own offer.
	Source mime.Endpoint
	// Role is ours on this leg, and Peer that of its other end.
	Role, Peer MediaRole
	// Priority is the call's, as far as it is authorised. A priority call may use the room kept for it.
	Priority Priority
	// Protection holds until the leg is connected.
	Protection MediaProtection `json:"-"`
}

// MediaConnection is a leg whose offer and answer are both known. It says all that there is to
// know of the leg, and replaces what was said before, so that another media plane can take a call
// over from its connections alone.
type MediaConnection struct {
	Call CallID
	Leg  LegID
	// User is who speaks and listens at the client's end, if that is one user.
	User UserID
	// Priority is the call's. That of this leg's user is in Party.
	Priority      Priority
	Local, Remote *mime.SDP

	// Role is ours on this leg, and Peer that of its other end.
	Role, Peer MediaRole
	// PreEstablished marks either end of a pre-established session.
	PreEstablished bool
	// Carries is set by a client: the established call that runs on the leg, as its notices name
	// it. It is zero while there is none, and the leg is then silent.
	Carries LegID
	// Kind is the same on all legs of a call. A participating function may leave it out, and Party too.
	Kind  CallKind
	Party FloorParty
	// Floor is ServiceConfig.Floor.
	Floor FloorConfig

	// Device is whom a server's leg goes to, and Key is a client's PCK for the call: without its
	// secret if that was lost in a restart. An Edge makes Protection from them, and takes Key away.
	Device     PublicID        `json:",omitempty"`
	Key        *CallKey        `json:"-"`
	Protection MediaProtection `json:"-"`
}

// FloorSwitch turns the floor control of an ongoing group call over to a partner's controlling
// function (TS 24.380 clauses 6.5.2.3 and 6.3.5.3). Leg is the one to that function.
type FloorSwitch interface {
	// BeginNonControlling returns the current speaker, or nil if the floor is idle.
	BeginNonControlling(ctx context.Context, call CallID, leg LegID) (*mime.FloorRequest, error)
	FinishNonControlling(ctx context.Context, call CallID, leg LegID) error
}

// PassThrough is the media plane of a server that carries no audio and controls no floor:
// each SDP keeps the address and ports of the one that it is based on.
type PassThrough struct{}

// Reserve returns the source.
func (PassThrough) Reserve(_ context.Context, r MediaReservation) (mime.Endpoint, error) {
	return r.Source, nil
}

// Connect has nothing to do.
func (PassThrough) Connect(context.Context, MediaConnection) error { return nil }

// Release has nothing to do.
func (PassThrough) Release(context.Context, CallID, LegID) {}

// BeginNonControlling knows of no speaker.
func (PassThrough) BeginNonControlling(context.Context, CallID, LegID) (*mime.FloorRequest, error) {
	return nil, nil
}

// FinishNonControlling has nothing to do.
func (PassThrough) FinishNonControlling(context.Context, CallID, LegID) error { return nil }

// FixedMedia is the media plane of a client, or a test, whose every leg is at one endpoint.
type FixedMedia struct {
	At mime.Endpoint
}

// Reserve returns At.
func (m FixedMedia) Reserve(context.Context, MediaReservation) (mime.Endpoint, error) {
	return m.At, nil
}

// Connect has nothing to do.
func (FixedMedia) Connect(context.Context, MediaConnection) error { return nil }

// Release has nothing to do.
func (FixedMedia) Release(context.Context, CallID, LegID) {}
