package node_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// failsHalfWay opens a microphone, and then reports a failure.
type failsHalfWay struct{ *mcptttest.Media }

func (p failsHalfWay) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	err := p.Media.Connect(ctx, c)
	if c.Carries != 0 {
		err = errors.New("half way")
	}
	return err
}

func TestAClientsFailedTurnLeavesNoMicrophoneOpen(t *testing.T) {
	h, plane := newHandset(t), new(mcptttest.Media)
	h.config.Env.Media = failsHalfWay{plane}
	invite := h.start().sent(h.do(client.PrivateCall{To: "sip:bob@mcptt.example.org"}))
	ok := mcptttest.Reply(mcptt.Outgoing{Request: invite}, mcptt.StatusOK).Response
	_, err := h.Receive(t.Context(), ok, node.Servers)
	require.ErrorContains(t, err, "half way")
	require.Equal(t, client.Calling, h.State().Calls()[0].Phase)
	require.Zero(t, plane.Connections()[0].Carries)
	require.Equal(t, mime.Inactive, plane.Connections()[0].Local.Direction())
}

func TestARestoredClientTellsItsNewPlaneAndTheServer(t *testing.T) {
	h, plane := newHandset(t), new(mcptttest.Media)
	placed := h.do(client.PrivateCall{To: "sip:bob@mcptt.example.org", Talk: true})
	h.answer(h.sent(placed), 200)
	_, err := plane.Reserve(t.Context(), mcptt.MediaReservation{Call: "takes the old ports"})
	require.NoError(t, err)
	h.config.Env.Media = plane
	h.restart()

	results, err := h.Tick(t.Context())
	require.NoError(t, err)
	require.Equal(t, placed.Decision.Leg, plane.Connections()[0].Carries)
	require.False(t, plane.Connections()[0].Party.Requested, "the user has not asked again")
	require.EqualValues(t, 20004, h.sent(results[0]).Body.SDP.Endpoint().SpeechPort)
}
