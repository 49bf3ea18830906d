package main

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/keydir"
)

func TestTheSampleDeploymentGetsKeys(t *testing.T) {
	out, clock, sample := filepath.Join(t.TempDir(), "keys"), mcptt.ClockFunc(time.Now), config.Sample()
	var said strings.Builder
	require.Zero(t, run(t.Context(), []string{"-days", "1", out}, &said, &said), said.String())
	require.Contains(t, said.String(), "wrote keys for the server")

	server, err := keydir.LoadServer(t.Context(), out, clock)
	require.NoError(t, err)
	require.EqualValues(t, sample.Identities.Originating, server.Identity)
	files, err := filepath.Glob(filepath.Join(out, "users", "*"))
	require.NoError(t, err)
	var users []mcptt.UserID
	for profile := range sample.Profiles() {
		users = append(users, profile.ID)
	}
	require.Len(t, files, len(users))

	user, err := keydir.LoadUser(t.Context(), out, users[0], clock)
	require.NoError(t, err)
	for group := range sample.Groups() {
		if _, member := group.Member(users[0]); member || len(group.Constituents) == 0 {
			require.Equal(t, member, user.Groups.Covers(group.ID), group.ID)
		}
	}
}

func TestBadUseIsExplained(t *testing.T) {
	dir := t.TempDir()
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{nil, 2, "usage"},
		{[]string{"-days", "0", dir}, 2, "usage"},
		{[]string{dir}, 1, "exists"},
		{[]string{"-config", dir, filepath.Join(dir, "keys")}, 1, "deployment.json"},
	} {
		var said strings.Builder
		require.Equal(t, c.status, run(t.Context(), c.args, &said, &said))
		require.Contains(t, said.String(), c.want)
	}
}
