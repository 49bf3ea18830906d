package node

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type mediaLeg struct {
	call mcptt.CallID
	leg  mcptt.LegID
}

// turnMedia is the media plane as one turn sees it. A turn may come to nothing, so releases
// wait for its commit, and reservations are noted in order to be undone.
type turnMedia struct {
	mcptt.MediaPlane
	reserved, released []mediaLeg
}

func (m *turnMedia) Reserve(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	m.reserved = append(m.reserved, mediaLeg{r.Call, r.Leg})
	return m.MediaPlane.Reserve(ctx, r)
}

func (m *turnMedia) Release(_ context.Context, call mcptt.CallID, leg mcptt.LegID) {
	m.released = append(m.released, mediaLeg{call, leg})
}

func (m *turnMedia) release(ctx context.Context) {
	for _, l := range m.released {
		m.MediaPlane.Release(context.WithoutCancel(ctx), l.call, l.leg)
	}
}

// releaseUnheld undoes the reservations of turns that came to nothing, except where the call
// as it now stands has the same leg reserved, by a later turn or another node.
func (n *Node) releaseUnheld(ctx context.Context, reserved []mediaLeg, current *record) {
	for _, l := range reserved {
		d := current.dialog(l.leg)
		if held := d != nil && d.Media && (n.client != nil || current.call.ID() == l.call); !held {
			n.environment().Media.Release(context.WithoutCancel(ctx), l.call, l.leg)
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
