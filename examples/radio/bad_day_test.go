package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

func TestEmergenciesCrossATunnel(t *testing.T) {
	for name, story := range map[string]func(a, b *handset, tunnel func(*handset, func())){
		"a call": func(a, b *handset, tunnel func(*handset, func())) {
			tunnel(a, func() { a.do("emergency patrol").shows(event{Event: "progress"}) })
			b.shows(event{Event: "established", Priority: mcptt.Emergency})
		},
		"a raise": func(a, b *handset, tunnel func(*handset, func())) {
			a.do("call patrol").shows(event{Event: "established"})
			b.shows(event{Event: "established"})
			tunnel(a, func() { a.do("emergency").shows(event{Event: "progress"}) })
			b.shows(event{Event: "priority", Priority: mcptt.Emergency})
		},
		"another's raise": func(a, b *handset, tunnel func(*handset, func())) {
			a.do("call patrol").shows(event{Event: "established"})
			b.shows(event{Event: "established"})
			tunnel(b, func() { a.do("emergency").shows(event{Event: "priority"}) })
			b.shows(event{Event: "priority", Priority: mcptt.Emergency})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			core := freeAddr(t)
			startServer(t, append(emptySite(t), "-core", core)...)
			lineA, lineB := newCable(t, core), newCable(t, core)
			a, b := onPatrol(t, "full", lineA.addr), onPatrol(t, "auto", lineB.addr)
			story(a, b, func(h *handset, meanwhile func()) {
				line := map[*handset]*cable{a: lineA, b: lineB}[h]
				h.do("affiliate fire").shows(event{Event: "affiliated", Group: fire}) // so all that it has sent has arrived
				line.down.Store(true)
				line.cut()
				h.shows(event{Event: "reconnecting"})
				meanwhile()
				line.down.Store(false)
			})
		})
	}
}

func TestAnEmergencyWhileTheGroupsCallRings(t *testing.T) {
	t.Parallel()
	core := freeAddr(t)
	startServer(t, append(emptySite(t), "-core", core)...)
	a, b := onPatrol(t, "full", core, "-answer", "manual"), onPatrol(t, "auto", core)
	b.do("call patrol")
	a.shows(event{Event: "ringing"}).do("emergency patrol").shows(event{Event: "established", Priority: mcptt.Emergency})
	b.prints(`"priority":"emergency"`)
}

func TestBackWithALateToken(t *testing.T) {
	t.Parallel()
	core, token := freeAddr(t), filepath.Join(t.TempDir(), "token")
	startServer(t, append(emptySite(t), "-core", core)...)
	line := newCable(t, core)
	b := onPatrol(t, "auto", line.addr, "-token-file", writeFile(t, token, "sesame-auto"))
	b.do("activate medic").shows(event{Event: "alias-activated"})
	writeFile(t, token, "expired")
	line.cut()
	b.shows(event{Event: "failed", What: "log-on"})
	writeFile(t, token, "sesame-auto")
	b.showsAll(event{Event: "affiliated", Group: patrol}, event{Event: "alias-activated", Alias: medic})

	writeFile(t, token, "expired")
	line.cut()
	b.shows(event{Event: "failed", What: "log-on"}).do("logoff").shows(event{Event: "logged-off"})
}

func TestTwoServersWithAStoreEach(t *testing.T) {
	t.Parallel()
	home, owner := emptySite(t), emptySite(t)
	manifest := filepath.Join(owner[1], "deployment.json")
	text, err := os.ReadFile(manifest)
	require.NoError(t, err)
	writeFile(t, manifest, strings.ReplaceAll(string(text), "as.mcptt.example.org", "as.owner.example.org"))
	require.NoError(t, os.Remove(filepath.Join(home[1], "groups", "patrol.xml")))
	homeCore, homePeer, ownerCore, ownerPeer := freeAddr(t), freeAddr(t), freeAddr(t), freeAddr(t)
	startServer(t, append(owner, "-peer-listen", ownerPeer, "-peer", "tcp:"+homePeer,
		"-remote-user", auto+"=sip:terminating@as.mcptt.example.org", "-core", ownerCore)...)
	startServer(t, append(home, "-peer-listen", homePeer, "-peer", "tcp:"+ownerPeer, "-remote-user", full+"=sip:terminating@as.owner.example.org",
		"-remote-group", "@groups.mcptt.example.org=sip:group@as.owner.example.org", "-core", homeCore)...)

	a, b := onPatrol(t, "full", ownerCore, "-config", owner[1], "-token", "sesame-full"), onPatrol(t, "auto", homeCore)
	talks(a, b, patrol)
	talks(a, b, auto)
	b.do("call patrol").shows(event{Event: "established"})
	a.shows(event{Event: "established", Peer: auto})
}
