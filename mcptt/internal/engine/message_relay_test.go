package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestRFC3428_Relay(t *testing.T) {
	message := engine.Message("sip:from@x", "sip:to@x")
	_, err := started(t, new(mcptt.Env)).RelayMessage("1", message, false)
	require.ErrorIs(t, err, mcptt.ErrMissing)

	env := mcptttest.NewSystem().Env
	r := started(t, env)
	relay, err := r.RelayMessage("1", message, true)
	require.NoError(t, err)
	sent := r.Decision.Send[0]
	require.True(t, sent.ToUser)
	for _, c := range []struct {
		event mcptt.Event
		want  mcptt.Status
	}{
		{mcptttest.Reply(sent, 100), 0}, {mcptt.Event{Control: &mcptt.Control{}}, 0}, {response(mcptt.MethodMessage, 200, nil), 0},
		{mcptttest.Reply(sent, 404), 404}, {mcptt.Event{Timer: r.Decision.Timers[0].Timer}, 408},
	} {
		relay, later := relay, started(t, env)
		status, err := relay.Handle(later, c.event)
		require.NoError(t, err)
		require.Equal(t, c.want, status)
		if require.Equal(t, c.want == 0, relay.Waiting); c.want != 0 {
			require.Equal(t, c.want, later.Decision.Send[0].Response.Status)
			require.Len(t, later.Decision.Closed, 2)
		}
	}
}

func TestKindsOfMessage(t *testing.T) {
	require.EqualValues(t, "11.1.8", engine.MessageClause(&mime.Info{ResponseType: mime.TransferResponse}))
	require.EqualValues(t, "11.1.9", engine.MessageClause(&mime.Info{RequestType: mime.ForwardRequest}))
	require.EqualValues(t, "6.3.1.1", engine.MessageClause(&mime.Info{}))
	require.True(t, engine.IsOutcome(&mime.Info{ResponseType: mime.ForwardResponse}))
	require.False(t, engine.IsOutcome(&mime.Info{RequestType: mime.TransferRequest, ResponseType: mime.TransferResponse}))
	require.EqualValues(t, 400, engine.UnknownMessage().Status)
}
