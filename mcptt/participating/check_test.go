package participating_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/participating"
)

func TestCheckTerminateGivesTerminatesVerdictWithFourFields(t *testing.T) {
	system := mcptttest.FromDeployment(config.Sample())
	small := &mcptt.Env{Host: system.Env.Host, Clock: system.Clock, Bindings: system.Store, Settings: system.Store, Profiles: system.Env.Profiles}
	invite := func(name string) *mcptt.Request {
		return system.TerminatingInvite(mcptttest.Invite{From: system.User("full"), To: system.User(name)})
	}
	for _, name := range []string{"auto", "manual", "barred", "picky", "unset", "offline"} {
		want, _, err := participating.Terminate(t.Context(), system.Env, invite(name))
		require.NoError(t, err)
		if want.Action != mcptt.Reject {
			want.Send, want.Timers, want.Updates = nil, nil, nil
		}
		got, err := participating.CheckTerminate(t.Context(), small, invite(name))
		require.NoError(t, err)
		require.Equal(t, want, got, name)
	}

	_, err := participating.CheckTerminate(t.Context(), small, invite("divert"))
	require.ErrorIs(t, err, mcptt.ErrMissing)
	small.Identities = system.Env.Identities
	d, err := participating.CheckTerminate(t.Context(), small, invite("divert"))
	require.NoError(t, err)
	require.Equal(t, mcptt.WarnForwarded, d.Warning)
	require.Equal(t, mcptt.MethodMessage, d.Send[1].Request.Method)
}
