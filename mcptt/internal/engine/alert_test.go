package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestAMessageAboutAnAlertHasItsSubclause(t *testing.T) {
	for want, info := range map[mcptt.Clause]*mime.Info{
		"12.1.3.1": {Alert: mime.True}, "12.1.3.2": {Alert: mime.False}, "12.1.3.3": {Emergency: mime.False},
	} {
		require.True(t, engine.AboutAlert(info))
		require.NoError(t, engine.ValidAlert("body", info))
		require.Equal(t, want, engine.AlertClause("12.1.3.", info))
	}
	require.False(t, engine.AboutAlert(&mime.Info{Emergency: mime.True}))
}

func TestNoMessageRaisesAnAlertAndEndsTheEmergency(t *testing.T) {
	require.Equal(t, mcptt.StatusForbidden, refused(t, engine.ValidAlert("body", &mime.Info{Alert: mime.True, Emergency: mime.False})))
}
