package mcptt

import (
	"context"
	"fmt"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// Edge protects what a server or a client exchanges with its neighbours, so that the engines see
// plain bodies and hold no cryptography. Package protection has one for each. Messages between
// the roles of one process do not pass it.
type Edge interface {
	// Open comes first on receipt. The message must have been read with Limits.Body.Verbatim.
	// It may block on a log-on. A peer's fault is a *[Rejection], and any other error is ours.
	// After a Rejection, a response is still there in Opened for its engine, with its Fault set.
	Open(ctx context.Context, env *Env, m Message, from Neighbour) (Opened, error)
	// Seal comes last before sending. After an error send nothing: a *[Rejection] says what
	// the request is to fail with, as if from its peer.
	Seal(ctx context.Context, env *Env, m Message, to Neighbour) (Message, error)
	// Media returns a plane that gives each leg of plane its MediaProtection.
	Media(plane MediaPlane, env func() *Env) MediaPlane
}

// Neighbour is the other end of one hop. A client has only one, and so leaves this zero.
type Neighbour struct {
	// Server is set for another server. Otherwise it is a device.
	Server bool
	// Device is left out for a first request that arrives, which names its own. Keep what Open
	// then returns with the dialog: nothing in a later message can be believed to name it.
	Device PublicID
	// Key is set by Open, for the response to that very request. Never store it.
	Key HopKey

	// Connection names the one that a log-on came on, where no SIP core vouches for its identity.
	// A copy of the log-on is refused on any other.
	Connection string
	// Limits bound the XML that Open decodes.
	Limits mime.Limits
	// Peek asks only for the token of a log-on that nobody has vouched for yet. Nothing is opened
	// with a stored key, and the request is not counted as seen.
	Peek bool
}

// Opened is a message as the engines may see it.
type Opened struct {
	Message Message
	From    Neighbour
	// Bind is set for a request that may log a device on. Give it the Decision before any of that is
	// carried out. It puts the device's key into the new Binding, or returns a *[Rejection].
	Bind func(*Decision) error
}

// Rejection is an Edge's "no". Cause holds nothing that was decrypted.
type Rejection struct {
	Status  Status
	Warning Warning
	Cause   string
}

func (r *Rejection) Error() string {
	return fmt.Sprintf("protection refuses with %d: %s", r.Status, r.Cause)
}

// Protector is one end of a protected stream of packets. Each method writes its result over dst,
// which may be nil, or packet itself but no other part of it. After an error, drop the packet.
type Protector interface {
	Seal(dst, packet []byte) ([]byte, error)
	Open(dst, packet []byte) ([]byte, error)
}

// MediaProtection is what an Edge asks of a media plane for one leg. It is zero without keys.
// A plane that cannot do what it asks must refuse the leg.
type MediaProtection struct {
	// Opaque says that speech may be SRTP, whose header is authenticated: relay it byte for byte.
	Opaque bool
	// Control protects floor control and session control on this hop.
	Control Protector
	// Speech protects a client's speech from end to end.
	Speech Protector
}
