// Package store says what a node needs from the place where calls and records are kept.
// Packages memstore and redisstore provide it, and storetest checks any implementation.
package store

import (
	"context"
	"errors"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// Store holds everything that changes at run time. It is safe for concurrent use.
type Store interface {
	Calls
	mcptt.RecordStore
}

// Calls keeps calls between their events.
type Calls interface {
	// Load returns a call, or mcptt.ErrNotFound.
	Load(ctx context.Context, id mcptt.CallID) (Call, error)
	// Commit makes a change, or returns ErrConflict and makes none of it. After any other error
	// the change may still have been made, whole; such a call is then ended by its timers.
	Commit(ctx context.Context, change Change) error
	// Due returns up to limit calls whose Wake is at or before the time.
	Due(ctx context.Context, before time.Time, limit int) ([]mcptt.CallID, error)
}

// ErrConflict means that somebody else was first: the call is not at the expected revision,
// or a record to Take is gone. The caller loads the call again and decides anew.
var ErrConflict = errors.New("store: changed by somebody else")

// Revision names one value of a call. The writer chooses it, and never uses it twice.
type Revision string

// Call is a stored call.
type Call struct {
	Revision Revision
	State    State
	// Wake is when the call's next timer expires. A store may drop a call that nobody has
	// attended to for a day after that. A zero Wake is never due.
	Wake time.Time
}

// State is a call's state, which is never changed. A store in the same process can keep the value
// itself. Any other keeps the JSON, and returns it as Encoded.
type State interface {
	MarshalJSON() ([]byte, error)
}

// Encoded is a State as it was written.
type Encoded []byte

// MarshalJSON returns e.
func (e Encoded) MarshalJSON() ([]byte, error) { return e, nil }

// Change is all that one event does to a store.
type Change struct {
	// ID is the call that changes. It is empty if there are only Updates.
	ID mcptt.CallID
	// Previous is the revision that the call must have; empty if it must not exist.
	Previous Revision
	// Next is what the call becomes. Without a State, it is deleted.
	Next Call
	// Updates apply in order.
	Updates []mcptt.Update
}
