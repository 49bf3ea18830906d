package node_test

import (
	"context"
	"errors"
	"testing"
	"time"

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

// stuckOpen fails every Connect while it is down.
type stuckOpen struct {
	*mcptttest.Media
	down bool
}

func (p *stuckOpen) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	if err := p.Media.Connect(ctx, c); err != nil || !p.down {
		return err
	}
	return errors.New("down")
}

func TestALegThatAFailedTurnHadToReleaseComesBack(t *testing.T) {
	h, plane := newHandset(t), &stuckOpen{Media: new(mcptttest.Media), down: true}
	h.config.Env.Media = plane
	placed := h.start().do(client.PrivateCall{To: "sip:bob@mcptt.example.org"})
	ok := mcptttest.Reply(mcptt.Outgoing{Request: h.sent(placed)}, mcptt.StatusOK).Response
	_, err := h.Receive(t.Context(), ok, node.Servers)
	require.ErrorContains(t, err, "down")
	require.Empty(t, plane.Connections(), "the microphone is closed")

	plane.down = false
	_, err = h.Receive(t.Context(), ok, node.Servers) // the 200 is repeated
	require.NoError(t, err)
	require.Equal(t, placed.Decision.Leg, plane.Connections()[0].Carries)
	h.clock.Advance(time.Second)
	results, err := h.Tick(t.Context())
	require.NoError(t, err)
	require.EqualValues(t, 20004, h.sent(results[len(results)-1]).Body.SDP.Endpoint().SpeechPort, "the server learns of the new endpoint")
}
