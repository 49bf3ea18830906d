package main

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/keydir"
)

func writeKeys(t *testing.T) string {
	folder, users := filepath.Join(t.TempDir(), "keys"), []mcptt.UserID{full, auto}
	require.NoError(t, keydir.Write(t.Context(), folder, keydir.Plan{
		KMS: "kms.example.org", Server: mcptt.UserID(config.Sample().Identities.Originating), GroupServer: "sip:gms@example.org",
		Users: users, Groups: map[mcptt.GroupID][]mcptt.UserID{patrol: users}, From: time.Now(), Until: time.Now().Add(time.Hour),
	}))
	return folder
}

// An upload is binary, and a signature names its message, so both must come through a real core as they were.
func TestProtectedCallsThroughKamailio(t *testing.T) {
	t.Parallel()
	radios, flags := behindKamailio(t)
	folder := writeKeys(t)
	startServer(t, append([]string{"-keys", folder}, flags...)...)

	switchOn(t, append(password("desk"), "-json", "-user", "desk", "-server", radios)...).shows(event{Event: "failed", What: "log-on", Status: 403, Warning: 140}).exits(1)
	a := onPatrol(t, "full", radios, append(password("full"), "-keys", folder)...)
	b := onPatrol(t, "auto", radios, append(password("auto"), "-keys", folder, "-log-on", "publish")...)
	talks(a, b, patrol)
	talks(a, b, auto)
	b.do("quit").shows(event{Event: "logged-off"}).exits(0)
}

// The keys and the call are in Redis, and outlast the server. The call's media does not.
func TestProtectedEmergencyAfterARestartOnRedis(t *testing.T) {
	t.Parallel()
	redis, core, folder := testenv.StartRedis(t).Addr, freeAddr(t), writeKeys(t)
	flags := append(emptySite(t), "-keys", folder, "-redis", redis, "-media", "127.0.0.1", "-core", core)
	kill := startServer(t, flags...)
	late := newCable(t, core)
	a, b := onPatrol(t, "full", core, "-keys", folder), onPatrol(t, "auto", late.addr, "-keys", folder)
	a.do("call patrol").shows(event{Event: "established"})
	b.shows(event{Event: "established"})

	late.down.Store(true)
	kill()
	a.shows(event{Event: "reconnecting"})
	startServer(t, flags...)
	a.shows(event{Event: "logged-on"})
	a.do("emergency").shows(event{Event: "calling", Priority: mcptt.Emergency}).shows(event{Event: "progress"})
	late.down.Store(false)
	b.shows(event{Event: "established", Priority: mcptt.Emergency})
	a.shows(event{Event: "established"}).do("push").shows(event{Event: "granted"})
	b.shows(event{Event: "taken"})
}
