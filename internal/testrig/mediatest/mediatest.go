// Package mediatest drives media planes as call control would, without any SIP.
package mediatest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// End is one end of a leg.
type End struct {
	Plane mcptt.MediaPlane
	mcptt.MediaConnection
}

// NewEnd returns one that has yet to be negotiated.
func NewEnd(plane mcptt.MediaPlane, call mcptt.CallID, leg mcptt.LegID, role, peer mcptt.MediaRole) *End {
	return &End{plane, mcptt.MediaConnection{Call: call, Leg: leg, Role: role, Peer: peer}}
}

// Reserve returns the end's endpoint.
func (e *End) Reserve(t testing.TB) mime.Endpoint {
	t.Helper()
	at, err := e.Plane.Reserve(context.Background(), mcptt.MediaReservation{Call: e.Call, Leg: e.Leg, Role: e.Role, Peer: e.Peer, Priority: e.Priority})
	require.NoError(t, err)
	return at
}

// Connect tells the plane of the end as it now stands.
func (e *End) Connect(t testing.TB) {
	t.Helper()
	require.NoError(t, e.Plane.Connect(context.Background(), e.MediaConnection))
}

// Release frees the end.
func (e *End) Release() { e.Plane.Release(context.Background(), e.Call, e.Leg) }

// Floor is the usual floor control line.
var Floor = &mime.FloorParams{Queueing: true, Priority: 10}

// Negotiate reserves both ends and gives them an offer and its answer. floor is nil for a leg without floor control.
func Negotiate(t testing.TB, offerer, answerer *End, floor *mime.FloorParams, octetAligned bool) {
	t.Helper()
	offer := mime.NewOffer(mime.AMRWB, offerer.Reserve(t), floor)
	if octetAligned {
		offer = offer.WithOctetAlign()
	}
	answer := offer.Answer(mime.AMRWB, answerer.Reserve(t))
	offerer.Local, offerer.Remote, answerer.Local, answerer.Remote = offer, answer, answer, offer
}

// Call is a call at its controlling or non-controlling function.
type Call struct {
	Plane mcptt.MediaPlane
	ID    mcptt.CallID
	Role  mcptt.MediaRole
	Kind  mcptt.CallKind
	Floor *mime.FloorParams
}

// Path is one user's way into a call: the client, both legs of its participating function, and the call's leg.
type Path struct{ Client, Access, Network, Focus *End }

// Carried is how every client of a Path names its call.
const Carried mcptt.LegID = 7

// User returns the MCPTT ID of the user on a leg.
func User(leg mcptt.LegID) mcptt.UserID { return mcptt.UserID(fmt.Sprintf("sip:%d@example.org", leg)) }

// Path negotiates a user's legs, and connects none.
func (c Call) Path(t testing.TB, leg mcptt.LegID, client, participating mcptt.MediaPlane, octetAligned bool) Path {
	t.Helper()
	own := mcptt.CallID(fmt.Sprint(c.ID, "-", leg))
	p := Path{
		Client:  NewEnd(client, "client", 1, mcptt.MediaClient, mcptt.MediaParticipating),
		Access:  NewEnd(participating, own, 1, mcptt.MediaParticipating, mcptt.MediaClient),
		Network: NewEnd(participating, own, 2, mcptt.MediaParticipating, mcptt.MediaControlling),
		Focus:   NewEnd(c.Plane, c.ID, leg, c.Role, mcptt.MediaParticipating),
	}
	p.Client.Carries, p.Client.Kind = Carried, c.Kind
	p.Focus.Kind, p.Focus.User, p.Focus.Party.MaxPriority = c.Kind, User(leg), 10
	Negotiate(t, p.Client, p.Access, c.Floor, octetAligned)
	Negotiate(t, p.Network, p.Focus, c.Floor, octetAligned)
	return p
}

// Connect connects the legs in the order in which a caller's 200 passes them.
func (p Path) Connect(t testing.TB) {
	t.Helper()
	for _, e := range []*End{p.Focus, p.Network, p.Access, p.Client} {
		e.Connect(t)
	}
}

// Release frees all four.
func (p Path) Release() {
	for _, e := range []*End{p.Client, p.Access, p.Network, p.Focus} {
		e.Release()
	}
}

// Frames returns frames of every type that AMR-WB has, with random bits.
func Frames(seed uint64, n int) (frames []media.Frame) {
	random := rand.New(rand.NewPCG(seed, 4867))
	bits := map[byte]int{0: 132, 1: 177, 2: 253, 3: 285, 4: 317, 5: 365, 6: 397, 7: 461, 8: 477, 9: 40, 14: 0, 15: 0}
	for len(frames) < n {
		kind := byte(random.IntN(16))
		size, known := bits[kind]
		if !known {
			continue
		}
		f := media.Frame{kind<<3 | byte(random.IntN(2))<<2}
		for ; size > 0; size -= 8 {
			f = append(f, byte(random.Uint32())&^(0xFF>>min(size, 8)))
		}
		frames = append(frames, f)
	}
	return frames
}
