package main

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/keydir"
)

// An upload is binary, and a signature names its message, so both must come through a real core as they were.
func TestProtectedCallsThroughKamailio(t *testing.T) {
	t.Parallel()
	radios, flags := behindKamailio(t)
	folder, users := filepath.Join(t.TempDir(), "keys"), []mcptt.UserID{full, auto}
	require.NoError(t, keydir.Write(t.Context(), folder, keydir.Plan{
		KMS: "kms.example.org", Server: mcptt.UserID(config.Sample().Identities.Originating), GroupServer: "sip:gms@example.org",
		Users: users, Groups: map[mcptt.GroupID][]mcptt.UserID{patrol: users}, From: time.Now(), Until: time.Now().Add(time.Hour),
	}))
	startServer(t, append([]string{"-keys", folder}, flags...)...)

	switchOn(t, append(password("desk"), "-json", "-user", "desk", "-server", radios)...).shows(event{Event: "failed", What: "log-on", Status: 403, Warning: 140}).exits(1)
	a := onPatrol(t, "full", radios, append(password("full"), "-keys", folder)...)
	b := onPatrol(t, "auto", radios, append(password("auto"), "-keys", folder, "-log-on", "publish")...)
	talks(a, b, patrol)
	talks(a, b, auto)
	b.do("quit").shows(event{Event: "logged-off"}).exits(0)
}
