package client

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Env holds everything that a client reads besides its command or event.
type Env struct {
	// Of mcptt.Env, a client needs Media and Profiles (for its own profile), and
	// Identities.Originating, Clock and IDs to place calls. It reads Host, Service and Policy,
	// and Groups, Locations and Load if they are set.
	mcptt.Env

	// User and Public are always needed, ClientID for group calls and to log on.
	User     mcptt.UserID
	Public   mcptt.PublicID
	ClientID mcptt.ClientID
	// Contact is where the client takes requests; by default Public.
	Contact mcptt.URI
	// Token is needed to log on. Registrar is where a REGISTER goes; by default the domain of Public.
	Token     TokenSource
	Registrar mcptt.URI
	// Alias is the functional alias whose limit on emergency group calls applies to a call
	// that names none.
	Alias mcptt.AliasID

	// AnswerMode is the user's setting until a PublishSettings; by default manual.
	AnswerMode mcptt.AnswerMode
	// AllowAuto lets Answer-Mode: Auto override a manual setting, and IgnoreManual makes an
	// automatic setting override Answer-Mode: Manual (reading 27).
	AllowAuto, IgnoreManual bool

	// Keys is optional. With it, every call between two users carries an end-to-end key.
	Keys mcptt.KeyManager
	// AllowUnprotected lets such a call go on without one, after a NoticeUnprotected.
	// A key that fails verification is never let through.
	AllowUnprotected bool

	// OctetAlign makes the client offer AMR-WB in the octet-aligned packing. It answers with either.
	OctetAlign bool
	// FloorPriority is the mc_priority of the client's offers, which the server cuts down to the
	// user's own. Without one, requests in the calls that the client places have the lowest priority.
	FloorPriority uint8

	// MaxCalls is how many calls the client takes at once; by default 8. Emergency and
	// imminent peril calls are taken up to twice that number.
	MaxCalls int
	// RefuseAmbientListening refuses to be listened to, whatever the listener's rights.
	RefuseAmbientListening bool
	// RefuseRedirections stops the client from following a transfer or a forwarding.
	RefuseRedirections bool
	// WatchParticipants subscribes to the conference events of each prearranged call that
	// the client answers (10.1.1.2.1.2 step 9).
	WatchParticipants bool
}

// CallID is the name under which the media plane knows all legs of this client.
func (e *Env) CallID() mcptt.CallID {
	sum := sha256.Sum256([]byte(e.Public.Key() + " " + string(e.ClientID)))
	return mcptt.CallID("client-" + hex.EncodeToString(sum[:12]))
}

func (e *Env) address() mcptt.URI { return cmp.Or(e.Contact, mcptt.URI(e.Public)) }

func (e *Env) contact() string { return engine.Contact(e.address()) }

func (e *Env) maxCalls() int {
	if e.MaxCalls > 0 {
		return e.MaxCalls
	}
	return 8
}

func (e *Env) check() error {
	if err := required("User", e.User); err != nil {
		return err
	}
	if err := required("Public", e.Public); err != nil || e.Contact == "" {
		return err
	}
	return required("Contact", e.Contact)
}

func required[U ~string](field string, value U) error {
	if value == "" {
		return engine.Missing(field)
	}
	if !mcptt.URI(value).Valid() {
		return fmt.Errorf("client: Env.%s is %q, which is not a URI", field, value)
	}
	return nil
}
