package node

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"time"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/noncontrolling"
	"github.com/mcptt-go/engines/mcptt/participating"
	"github.com/mcptt-go/engines/mcptt/store"
)

// record is a call as it is stored: the engine's value, with its dialogs and timers.
// Like that value, it is never changed.
type record struct {
	role    Role
	call    mcptt.Call
	dialogs pmap.Map[mcptt.LegID, *dialog]
	timers  timerSet
}

// engineName says which type a stored call has.
type engineName string

const (
	participatingEngine  engineName = "participating"
	privateEngine        engineName = "controlling-private"
	groupEngine          engineName = "controlling-group"
	nonControllingEngine engineName = "non-controlling"
)

const recordKind engine.Kind = "node"

type storedRecord struct {
	Role    Role                    `json:"role"`
	Engine  engineName              `json:"engine"`
	Call    json.RawMessage         `json:"call"`
	Dialogs map[mcptt.LegID]*dialog `json:"dialogs,omitempty"`
	Timers  []runningTimer          `json:"timers,omitempty"`
}

func (r *record) MarshalJSON() ([]byte, error) {
	stored := storedRecord{Role: r.role, Dialogs: maps.Collect(r.dialogs.All())}
	switch r.call.(type) {
	case participating.Call:
		stored.Engine = participatingEngine
	case controlling.PrivateCall:
		stored.Engine = privateEngine
	case controlling.GroupCall:
		stored.Engine = groupEngine
	case noncontrolling.Call:
		stored.Engine = nonControllingEngine
	}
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
	r := &record{role: stored.Role}
	for leg, d := range stored.Dialogs {
		r.dialogs = r.dialogs.Set(leg, d)
	}
	for _, t := range stored.Timers {
		r.timers.start(t)
	}
	switch stored.Engine {
	case participatingEngine:
		r.call, err = decodeCall[participating.Call](stored.Call)
	case privateEngine:
		r.call, err = decodeCall[controlling.PrivateCall](stored.Call)
	case groupEngine:
		r.call, err = decodeCall[controlling.GroupCall](stored.Call)
	case nonControllingEngine:
		r.call, err = decodeCall[noncontrolling.Call](stored.Call)
	default:
		err = fmt.Errorf("unknown engine %q", stored.Engine)
	}
	return r, err
}

func decodeCall[C mcptt.Call](data []byte) (mcptt.Call, error) {
	var c C
	err := json.Unmarshal(data, &c)
	return c, err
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

// step gives an event to whichever engine the call belongs to.
func (t *turn) step(ev mcptt.Event) error {
	switch c := t.before.call.(type) {
	case participating.Call:
		return t.decided(c.Step(t.ctx, &t.env, ev))
	case controlling.PrivateCall:
		return t.decided(c.Step(t.ctx, &t.env, ev))
	case controlling.GroupCall:
		return t.decided(c.Step(t.ctx, &t.env, ev))
	case noncontrolling.Call:
		return t.decided(c.Step(t.ctx, &t.env, ev))
	case clientCall:
		return t.clientDecided(c.Step(t.ctx, t.clientEnv(), ev))
	}
	return fmt.Errorf("node: no engine for %T", t.before.call)
}

// clientCall is a client's whole state, as its node's only call.
type clientCall struct{ client.Client }

const clientID mcptt.CallID = "client"

func (clientCall) ID() mcptt.CallID { return clientID }
func (clientCall) Ended() bool      { return false }

type runningTimer struct {
	mcptt.Timer
	Due time.Time `json:"due"`
}

// timerSet finds a timer by its name and the next to expire, each in logarithmic time.
type timerSet struct {
	byName pmap.Map[string, string]
	byTime pmap.Map[string, runningTimer]
}

const dueBytes = 8

// timerKey sorts by time; what follows its first dueBytes names the timer.
func timerKey(t runningTimer) string {
	key := binary.BigEndian.AppendUint64(make([]byte, 0, 32), uint64(t.Due.UnixNano())^1<<63)
	return string(append(binary.BigEndian.AppendUint32(key, uint32(t.Leg)), t.Name...))
}

func (s *timerSet) start(t runningTimer) {
	key := timerKey(t)
	if old, running := s.byName.Get(key[dueBytes:]); running {
		s.byTime = s.byTime.Delete(old)
	}
	s.byName, s.byTime = s.byName.Set(key[dueBytes:], key), s.byTime.Set(key, t)
}

func (s *timerSet) stop(t mcptt.Timer) {
	name := timerKey(runningTimer{Timer: t})[dueBytes:]
	if key, running := s.byName.Get(name); running {
		s.byName, s.byTime = s.byName.Delete(name), s.byTime.Delete(key)
	}
}

func (s *timerSet) next() (runningTimer, bool) {
	for _, t := range s.byTime.All() {
		return t, true
	}
	return runningTimer{}, false
}
