package node

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/store"
)

// record is a call as it is stored: the engine's value, with its dialogs and timers.
// Like that value, it is never changed, because a store in memory hands the same one to every reader.
type record struct {
	role    Role
	call    mcptt.Call
	dialogs pmap.Map[mcptt.LegID, *dialog]
	timers  timerSet
	origin  origin
}

const recordKind engine.Kind = "node"

type storedRecord struct {
	Role    Role                    `json:"role"`
	Engine  engineName              `json:"engine"`
	Call    json.RawMessage         `json:"call"`
	Dialogs map[mcptt.LegID]*dialog `json:"dialogs,omitempty"`
	Timers  []runningTimer          `json:"timers,omitempty"`
	Origin  origin                  `json:"origin,omitzero"`
}

func (r *record) MarshalJSON() ([]byte, error) {
	e, err := engineOf(r.call)
	if err != nil {
		return nil, err
	}
	stored := storedRecord{Role: r.role, Origin: r.origin, Engine: e.name, Dialogs: maps.Collect(r.dialogs.All())}
	for _, t := range r.timers.byTime.All() {
		stored.Timers = append(stored.Timers, t)
	}
	call, err := r.call.MarshalJSON()
	if err != nil {
		return nil, err
	}
	// The call takes the place of the first null afterwards: package json would scan it all again.
	data, err := engine.Marshal(recordKind, stored)
	return bytes.Replace(data, []byte("null"), call, 1), err
}

func decodeRecord(state store.State) (*record, error) {
	if kept, ok := state.(*record); ok {
		return kept, nil
	}
	data, err := state.MarshalJSON()
	if err != nil {
		return nil, err
	}
	var stored storedRecord
	if err := engine.Unmarshal(data, recordKind, &stored); err != nil {
		return nil, err
	}
	r := &record{role: stored.Role, origin: stored.Origin}
	for leg, d := range stored.Dialogs {
		r.dialogs = r.dialogs.Set(leg, d)
	}
	for _, t := range stored.Timers {
		r.timers.start(t)
	}
	r.call, err = decodeCall(stored.Engine, stored.Call)
	return r, err
}

// load returns a nil record for a call that does not exist.
func (n *Node) load(ctx context.Context, id mcptt.CallID) (*record, store.Revision, error) {
	if id == "" {
		return nil, "", nil
	}
	stored, err := n.store.Load(ctx, id)
	if errors.Is(err, mcptt.ErrNotFound) {
		if n.client != nil && id == clientID {
			return &record{role: UserClient, call: clientCall{}}, "", nil
		}
		return nil, "", nil
	}
	var r *record
	if err == nil {
		r, err = decodeRecord(stored.State)
	}
	if err != nil {
		return nil, "", fmt.Errorf("node: loading call %s: %w", id, err)
	}
	return r, stored.Revision, nil
}

func (r *record) dialog(leg mcptt.LegID) *dialog {
	if r == nil {
		return nil
	}
	d, _ := r.dialogs.Get(leg)
	return d
}
