package main

import (
	"crypto/md5"
	"fmt"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
)

const (
	full   = "sip:full@mcptt.example.org"
	auto   = "sip:auto@mcptt.example.org"
	patrol = "sip:patrol@groups.mcptt.example.org"
	fire   = "sip:fire@groups.mcptt.example.org"
	medic  = "sip:medic@alias.mcptt.example.org"
)

// talks has full place a call that auto takes, and hang up.
func talks(caller, callee *handset, target string) {
	caller.t.Helper()
	caller.do("call " + target).shows(event{Event: "established"})
	callee.shows(event{Event: "established", Peer: full})
	caller.do("hangup").shows(event{Event: "ended"})
	callee.shows(event{Event: "ended"})
}

// firstCalls is a radio's life from switch-on to switch-off.
func firstCalls(t *testing.T, server string, flags func(user string) []string) {
	wrong := switchOn(t, append(flags("desk"), "-json", "-user", "desk", "-server", server, "-token", "wrong")...)
	wrong.shows(event{Event: "failed", What: "log-on", Status: 403, Warning: 101}).exits(1)

	a, b := onPatrol(t, "full", server, flags("full")...), onPatrol(t, "auto", server, append(flags("auto"), "-log-on", "publish")...)
	b.do("activate medic").shows(event{Event: "alias-activated", Alias: medic})
	for _, target := range []string{patrol, auto, medic} {
		talks(a, b, target)
	}
	a.do("call auto").shows(event{Event: "established"})
	b.do("quit").shows(event{Event: "logged-off"}).exits(0)
	a.shows(event{Event: "ended"}).do("call auto").shows(event{Event: "failed", What: "call"})
}

func TestFirstCallsNeedNoFiles(t *testing.T) {
	t.Parallel()
	core := freeAddr(t)
	startServer(t, "-core", core)
	firstCalls(t, core, func(string) []string { return nil })
}

// behindKamailio starts the shipped configuration, and returns where radios connect and the server's flags.
func behindKamailio(t *testing.T) (radios string, serverFlags []string) {
	const realm = "ims.mcptt.example.org"
	kamailio, db := testenv.Tool(t, "kamailio"), t.TempDir()
	subscribers := "username(string) domain(string) ha1(string)\n"
	for _, name := range []string{"full", "auto", "desk"} {
		subscribers += fmt.Sprintf("%s:%s:%x\n", name, realm, md5.Sum([]byte(name+":"+realm+":password-"+name)))
	}
	writeFile(t, filepath.Join(db, "subscriber"), subscribers)
	radios, inner, server := freeAddr(t), freeAddr(t), freeAddr(t)
	start(t, radios, syscall.SIGTERM, kamailio, "-DD", "-E", "-f", "../server/kamailio/kamailio.cfg", "-Y", t.TempDir(), "-A", "RADIOS=tcp:"+radios,
		"-A", "INNER=tcp:"+inner, "-A", `SERVER="sip:`+server+`;transport=tcp"`, "-A", `SUBSCRIBERS="text://`+db+`"`)
	return radios, append(emptySite(t), "-next-hop", "tcp:"+inner, "-listen", server)
}

func password(user string) []string { return []string{"-password", "password-" + user} }

func TestFirstCallsThroughKamailio(t *testing.T) {
	t.Parallel()
	radios, flags := behindKamailio(t)
	startServer(t, flags...)
	switchOn(t, "-json", "-user", "full", "-server", radios, "-password", "guessed").shows(event{Event: "failed", Status: 401}).exits(1)
	firstCalls(t, radios, password)
}

func TestBackAfterAKilledConnection(t *testing.T) {
	for name, site := range map[string]func(*testing.T) (string, []string){
		"built-in core": func(t *testing.T) (string, []string) {
			core := freeAddr(t)
			return core, append(emptySite(t), "-core", core)
		},
		"Kamailio": behindKamailio,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			core, flags := site(t)
			startServer(t, flags...)
			line := newCable(t, core)
			a, b := onPatrol(t, "full", core, password("full")...), onPatrol(t, "auto", line.addr, password("auto")...)
			a.do("call patrol").shows(event{Event: "established"})
			b.shows(event{Event: "established"})

			line.cut()
			b.shows(event{Event: "reconnecting"}).shows(event{Event: "logged-on"})
			b.do("affiliate fire").shows(event{Event: "affiliated", Group: fire})
			a.do("hangup").shows(event{Event: "ended"})
			b.shows(event{Event: "ended"})
			talks(a, b, patrol)
		})
	}
}

func TestBackAfterARestartedServer(t *testing.T) {
	t.Parallel()
	core := freeAddr(t)
	kill := startServer(t, "-core", core)
	a, b := onPatrol(t, "full", core), onPatrol(t, "auto", core)
	a.do("call patrol").shows(event{Event: "established"})
	b.shows(event{Event: "established"})
	// By the end of this round trip the ACK has come. Without it the call ends only after 32 seconds.
	b.do("activate medic").shows(event{Event: "alias-activated"})

	kill()
	a.shows(event{Event: "reconnecting"})
	startServer(t, "-core", core)
	a.showsAll(event{Event: "affiliated", Group: patrol}, event{Event: "ended"})
	b.showsAll(event{Event: "affiliated", Group: patrol}, event{Event: "ended"}, event{Event: "alias-activated", Alias: medic})
	talks(a, b, patrol)
}

// The radios renew only after five minutes, so Kamailio must tell them.
func TestBackAfterARestartedServerBehindKamailio(t *testing.T) {
	t.Parallel()
	radios, flags := behindKamailio(t)
	kill := startServer(t, flags...)
	a := onPatrol(t, "full", radios, password("full")...)
	b := onPatrol(t, "auto", radios, password("auto")...)
	talks(a, b, patrol) // by now no request of the log-on is under way
	kill()
	startServer(t, flags...)
	a.shows(event{Event: "affiliated", Group: patrol})
	b.shows(event{Event: "affiliated", Group: patrol})
	talks(a, b, patrol)
}

func TestADispatcherMovesAnotherUser(t *testing.T) {
	t.Parallel()
	core := freeAddr(t)
	startServer(t, append(emptySite(t), "-core", core)...)
	b, desk := onPatrol(t, "auto", core), switchOn(t, "-json", "-user", "desk", "-server", core)
	desk.do("watch auto").shows(event{Event: "affiliated", Peer: auto, Group: patrol})
	desk.do("unassign auto patrol").shows(event{Event: "deaffiliated", Peer: auto, Group: patrol})
	desk.do("assign auto fire").shows(event{Event: "affiliated", Peer: auto, Group: fire})
	b.shows(event{Event: "deaffiliated", Group: patrol}).shows(event{Event: "affiliated", Group: fire})

	b.do("affiliate lobby sip:nowhere@groups.mcptt.example.org").shows(event{Event: "failed", What: "affiliation"})
	b.do("status").prints("groups:  fire lobby")
	b.do("watch desk").shows(event{Event: "failed", Status: 403})
	desk.do("unwatch auto").do("unwatch auto").shows(event{Event: "failed", What: "command"})
}

func TestWhatAUserReads(t *testing.T) {
	t.Parallel()
	core := freeAddr(t)
	startServer(t, append(emptySite(t), "-core", core)...)
	a := switchOn(t, "-user", "full", "-server", core, "-affiliate", "patrol,fire").prints("affiliated to fire")
	b := switchOn(t, "-user", "auto", "-server", core, "-affiliate", "patrol", "-answer", "manual").prints("answering in manual mode")
	a.do("help").prints("call TARGET").do("names").prints("aliases: chief dispatch medic")
	for line, complaint := range map[string]string{
		"dial":         `there is no command "dial"`,
		"call":         "usage: call TARGET",
		"call nobody":  `"nobody" is neither a URI nor one of:`,
		"hangup 7":     "there is no call 7",
		"answer":       "there is no call to answer",
		"emergency":    "name a group or a user",
		"cancel":       "there is no such emergency",
		"mode quickly": `"quickly" is not auto or manual`,
		"logon":        "the client is logged-on",
	} {
		a.do(line).prints(complaint)
	}

	a.do("call auto").prints("placing a private call to auto")
	b.prints("a private call from full").prints("ringing").do("answer").prints("connected with full")
	a.prints("connected with auto").do("emergency")
	b.prints("EMERGENCY with full").do("hangup")
	a.prints("ended").do("status").prints("You are in an emergency").do("cancel").prints("cleared")

	b.do("mode auto").prints("answering in auto mode").do("deaffiliate patrol").prints("no longer affiliated to patrol")
	b.do("logoff").prints("logged off").do("call full").prints("the user has logged off").do("logon").prints("logged on")
}

func TestAnAlertAndTheAllClear(t *testing.T) {
	t.Parallel()
	core := freeAddr(t)
	site := emptySite(t)
	startServer(t, append(site, "-core", core)...)
	a := onPatrol(t, "full", core, "-config", site[1], "-token", "sesame-full") // its own copy of the profile has to allow it too
	a.do("alert patrol").shows(event{Event: "alert-confirmed", Group: patrol})
	b := switchOn(t, "-json", "-user", "auto", "-server", core).shows(event{Event: "logged-on"})
	b.do("affiliate patrol").shows(event{Event: "alert", Group: patrol, Peer: full}) // it may overtake the news of the affiliation
	b.do("unalert patrol full").shows(event{Event: "failed", What: "right"})
	a.do("unalert patrol").shows(event{Event: "alert-ended", Group: patrol})
	b.shows(event{Event: "alert-cancelled", Group: patrol, Peer: full})

	a.do("emergency patrol").shows(event{Event: "established", Priority: "emergency"})
	a.do("hangup").shows(event{Event: "ended"})
	b.shows(event{Event: "ended"})
	a.do("allclear patrol")
	b.shows(event{Event: "priority", Group: patrol, Peer: full})
}
