package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
)

func TestSIPp(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		caller, callee string
		calls, legs    int
		decision       string
	}{
		{"caller", "callee", 50, 50, `{action="commence-auto",clause="11.1.1.3.2",role="terminating",status="none"}`},
		{"refused_caller", "", 10, 0, `{action="reject",clause="11.1.1.3.1.1",role="originating",status="403"}`},
		{"cancelling_caller", "ringing_callee", 10, 10, `{action="commence-manual",clause="11.1.1.3.2",role="terminating",status="none"}`},
		{"group_caller", "callee", 1, 2, `{action="forward",clause="10.1.1.3.1.1",role="originating",status="none"}`},
	} {
		t.Run(c.caller, func(t *testing.T) {
			t.Parallel()
			nextHop := freeAddr(t)
			var callee *process
			if c.callee != "" {
				callee = startCallee(t, c.callee, nextHop, c.legs)
			}
			// The group's call goes on without its initiator, until its maximum duration.
			s := startServer(t, "-next-hop", nextHop.String(), "-config", sampleWith(t, "groups/fire.xml", "PT1H", "PT2S"))
			startCaller(t, c.caller, s.addr, c.calls, 100).succeeds()
			if callee != nil {
				callee.succeeds()
			}
			s.idle()
			assert.EqualValues(t, c.calls, s.metrics(t)["mcptt_decisions_total"+c.decision])
		})
	}
}

// Both legs pass the proxy, which can find the server in a dialog only by its Record-Route.
func TestCallThroughKamailio(t *testing.T) {
	t.Parallel()
	proxy, users := freeAddr(t), freeAddr(t)
	callee := startCallee(t, "callee", users, 1)
	s := startServer(t, "-next-hop", proxy.String())
	startKamailio(t, proxy, s.addr, users)
	startCaller(t, "caller", proxy, 1, 100).succeeds()
	callee.succeeds()
	s.idle()
}

func TestCallAcrossTwoServers(t *testing.T) {
	t.Parallel()
	users, back := freeAddr(t), freeAddr(t)
	callee := startCallee(t, "callee", users, 5)
	controlling := startServer(t, "-roles", "controlling,non-controlling", "-peer-listen", "127.0.0.1:0", "-peer", rawsip.Terminating+"=tcp:"+back.String())
	participating := startServer(t, "-roles", "participating", "-next-hop", users.String(),
		"-peer-listen", back.String(), "-peer", "tcp:"+controlling.logs(`peer-listen=(\S+)`))
	startCaller(t, "caller", participating.addr, 5, 100).succeeds()
	callee.succeeds()
	controlling.idle()
	participating.idle()
	assert.EqualValues(t, 5, controlling.metrics(t)[`mcptt_decisions_total{action="accept",clause="11.1.1.4.2",role="controlling",status="200"}`])
	assert.NotContains(t, participating.get(t, "/metrics"), `role="controlling"`)
}
