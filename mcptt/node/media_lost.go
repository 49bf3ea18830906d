package node

import (
	"context"
	"errors"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
)

// A store can outlast the media plane. Its calls then stand, and nobody in them can be heard: an
// emergency that joined one, or was raised in one, would be lost. So an INVITE ends such a call.

// lostMedia reports whether the turn's call has legs with media, and the plane none of them.
func (t *turn) lostMedia() bool {
	if t.n.plane == nil || t.before == nil || t.n.plane.Holds(t.result.Call) {
		return false
	}
	for _, d := range t.before.dialogs.All() {
		if d.Media {
			return true
		}
	}
	return false
}

// endMute releases a call that has lost its media, and returns what is to be sent for that.
func (n *Node) endMute(ctx context.Context, id mcptt.CallID) ([]Outbound, error) {
	result, err := n.takeTurn(ctx, id, func(t *turn) error {
		if !t.lostMedia() { // another INVITE was first
			return nil
		}
		return t.offer(mcptt.Event{Release: &mcptt.Release{}})
	})
	return result.Send, err
}

var errLostMedia = errors.New("node: the call has lost its media")

// takeOpening is takeTurn for a first request. An INVITE begins a new call in place of a mute one.
func (n *Node) takeOpening(ctx context.Context, in *inbound, id mcptt.CallID, decide func(*turn) error) (Result, error) {
	result, err := n.takeTurn(ctx, id, func(t *turn) error {
		if in.method == mcptt.MethodInvite && t.lostMedia() {
			return errLostMedia
		}
		return decide(t)
	})
	if !errors.Is(err, errLostMedia) {
		return result, err
	}
	byes, err := n.endMute(ctx, id)
	if err == nil {
		result, err = n.takeTurn(ctx, id, decide)
	}
	result.Send = slices.Concat(byes, result.Send)
	return result, err
}
