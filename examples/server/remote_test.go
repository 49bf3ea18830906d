package main

import (
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestRemoteFlagsMakeADirectory(t *testing.T) {
	o, err := parseFlags([]string{"-peer", "127.0.0.1:1", "-remote-group", "sip:one@g=sip:first@b", "-remote-group", "@G=sip:second@b"}, io.Discard)
	require.NoError(t, err)
	env := mcptt.Env{Identities: mcptt.Identities{Group: "sip:ours@a"}}
	o.remote.addTo(&env)
	for group, want := range map[mcptt.GroupID]mcptt.URI{"sip:one@g": "sip:first@b", "sip:two@g": "sip:second@b", "sip:two@sub.g": "sip:ours@a"} {
		got, err := env.Directory.Controlling(t.Context(), mcptt.CallAttempt{Type: mime.Chat, Group: group})
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err = env.RemoteGroups.Owner(t.Context(), "sip:two@sub.g")
	require.ErrorIs(t, err, mcptt.ErrNotFound)

	for value, complaint := range map[string]string{
		"sip:ann@x": "no =identity", "ann=sip:t@b": "neither a URI nor @domain", "@x=b": "is not a URI", "@x=sip:t@b": "no -peer leads to sip:t@b",
	} {
		_, err := parseFlags([]string{"-peer", "sip:other@b=127.0.0.1:1", "-remote-user", value}, io.Discard)
		assert.ErrorContains(t, err, complaint)
	}
}
