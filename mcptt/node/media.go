package node

import (
	"context"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type mediaLeg struct {
	call mcptt.CallID
	leg  mcptt.LegID
	// restated says that the turn only connected the leg, so it is not the turn's to release.
	restated bool
}

// turnMedia is the media plane as one turn sees it. A turn may come to nothing, so releases
// wait for its commit, and reservations are noted in order to be undone.
type turnMedia struct {
	mcptt.MediaPlane
	reserved, released []mediaLeg
	// entitled are the legs whose rights a server has stated.
	entitled []mediaLeg
	// connected is kept only if undoable is set, as it is for a client.
	connected []mcptt.MediaConnection
	undoable  bool
	// restored says that the turn has told the plane of all the client's legs again.
	restored bool
	turn     *turn
}

func (m *turnMedia) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	if m.turn.n.edge != nil && c.Peer == mcptt.MediaClient {
		c.Device = m.turn.deviceAt(c.Leg)
	}
	if m.turn.n.told.dropped[c.Leg] {
		if _, err := m.Reserve(ctx, mcptt.MediaReservation{Call: c.Call, Leg: c.Leg, Role: c.Role, Peer: c.Peer}); err != nil {
			return err
		}
	}
	if m.undoable {
		m.connected = append(m.connected, c)
	} else if c.Role != mcptt.MediaParticipating { // which gives nobody a right
		m.entitled = append(m.entitled, mediaLeg{call: c.Call, leg: c.Leg, restated: true})
	}
	return m.MediaPlane.Connect(ctx, c)
}

// clientMedia is what a client's media plane has been told. The call's lock guards it.
type clientMedia struct {
	// connections are as of the last turn that counted.
	connections map[mcptt.LegID]mcptt.MediaConnection
	// dropped are the legs that undo has released behind the client's back. Until the media is restored,
	// each is reserved again before it is connected.
	dropped map[mcptt.LegID]bool
}

func newClientMedia() clientMedia {
	return clientMedia{map[mcptt.LegID]mcptt.MediaConnection{}, map[mcptt.LegID]bool{}}
}

func (told clientMedia) keep(m *turnMedia) {
	for _, c := range m.connected {
		told.connections[c.Leg] = c
	}
	for _, l := range m.released {
		delete(told.connections, l.leg)
	}
	if m.restored {
		clear(told.dropped)
	}
}

// undo takes back what a turn connected before it came to nothing, so that no microphone is open
// for a call that the client does not have. A leg that the plane will not take back is released.
func (told clientMedia) undo(ctx context.Context, m *turnMedia) {
	for _, c := range m.connected {
		before, known := told.connections[c.Leg]
		if !known {
			before = c
			before.Carries, before.Local = 0, c.Local.WithDirection(mime.Inactive)
		}
		before.Party.Requested = before.Party.Requested && c.Party.Requested // or it would ask anew
		if ctx := context.WithoutCancel(ctx); m.MediaPlane.Connect(ctx, before) != nil && before.Carries != c.Carries {
			m.MediaPlane.Release(ctx, c.Call, c.Leg)
			told.dropped[c.Leg] = true
		}
	}
}

// restoreDropped follows a failed turn. A dropped leg may come back at another endpoint, which the server must learn.
func (n *Node) restoreDropped(ctx context.Context) {
	if n.client == nil {
		return
	}
	_, _ = n.takeAlone(context.WithoutCancel(ctx), clientID, func(t *turn) error { // a client's store does not fail
		if t.changed = len(n.told.dropped) > 0; t.changed {
			t.after.timers.start(runningTimer{timerRestoreMedia, n.now().Add(time.Second)})
		}
		return nil
	})
}

func (m *turnMedia) Reserve(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	m.reserved = append(m.reserved, mediaLeg{call: r.Call, leg: r.Leg})
	return m.MediaPlane.Reserve(ctx, r)
}

func (m *turnMedia) Release(_ context.Context, call mcptt.CallID, leg mcptt.LegID) {
	m.released = append(m.released, mediaLeg{call: call, leg: leg})
}

func (m *turnMedia) release(ctx context.Context) {
	for _, l := range m.released {
		m.MediaPlane.Release(context.WithoutCancel(ctx), l.call, l.leg)
	}
}

// releaseUnheld undoes the reservations of turns that came to nothing, except where the call
// as it now stands has the same leg reserved, by a later turn or another node. A leg whose
// rights such a turn has stated is connected again as it stands, so that the plane keeps
// no right that was never stored.
func (n *Node) releaseUnheld(ctx context.Context, reserved []mediaLeg, current *record) {
	for _, l := range reserved {
		d := current.dialog(l.leg)
		if held := d != nil && d.Media && (n.client != nil || current.call.ID() == l.call); !held && !l.restated {
			n.environment().Media.Release(context.WithoutCancel(ctx), l.call, l.leg)
		} else if held && l.restated {
			t := &turn{n: n, ctx: context.WithoutCancel(ctx), env: *n.environment(), before: current, after: *current}
			_ = t.step(mcptt.Event{Leg: l.leg, Control: &mcptt.Control{Kind: mcptt.ControlRestore}}) // a plane that is down has nothing to undo
		}
	}
}

// releaseLater is releaseUnheld for a failed event, once the store can say how the call stands.
func (n *Node) releaseLater(ctx context.Context, p postponed) error {
	defer n.locks.lock(p.call)()
	current, _, err := n.load(ctx, p.call)
	if err == nil {
		n.releaseUnheld(ctx, p.reserved, current)
	}
	return err
}
