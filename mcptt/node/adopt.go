package node

import (
	"context"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/participating"
)

// AdoptGroup makes the node decide as if a group call were going on. It has no dialogs with
// the participants, so what is meant for them is not sent: this is for tools and tests.
func (n *Node) AdoptGroup(ctx context.Context, ongoing mcptt.OngoingCall) error {
	_, err := n.takeTurn(ctx, ongoing.Group.CallID(), func(t *turn) error {
		if t.before != nil {
			return fmt.Errorf("node: %s has a call already", ongoing.Group)
		}
		t.after.role = Controlling
		for i := range ongoing.Participants {
			t.after.dialogs = t.after.dialogs.Set(mcptt.FirstLeg+mcptt.LegID(i), &dialog{Side: Servers})
		}
		return t.decided(controlling.AdoptGroup(t.ctx, &t.env, ongoing))
	})
	return err
}

// AdoptSession makes the node decide as if a user had set up a pre-established session. Requests
// in its dialog do not find their way to the node: this too is for tools and tests.
func (n *Node) AdoptSession(ctx context.Context, session mcptt.PreEstablishedSession) error {
	_, err := n.takeTurn(ctx, "", func(t *turn) error {
		t.after.role = Originating
		t.after.dialogs = t.after.dialogs.Set(mcptt.FirstLeg, &dialog{
			CallID: string(session.SIPCallID), Side: Users,
			Local: "<" + string(session.Identity) + ">;tag=" + session.ServerTag, LocalTag: session.ServerTag,
			Remote: "<" + string(session.User) + ">;tag=" + session.ClientTag, RemoteTag: session.ClientTag,
		})
		return t.decided(participating.AdoptSession(t.ctx, &t.env, session))
	})
	return err
}
