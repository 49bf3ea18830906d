package client_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestBackOffDoublesWithJitter(t *testing.T) {
	p := newRadio(t)
	attempt := p.do(client.LogOn{})
	for _, most := range []time.Duration{1, 2, 4, 8, 16, 30, 30, 30, 30, 30, 30} {
		n := p.answer(attempt, 503).sends().notice(mcptt.NoticeReconnecting)
		require.Equal(t, p.timers[logOnTimer], n.Retry)
		p.waitsBetween(logOnTimer, most*time.Second/2, most*time.Second)
		p.do(client.ConnectionLost{}).tells() // the same failure, as the transport reports it
		attempt = p.wait(logOnTimer).sends("REGISTER")
	}
	p.wait(logOnTimer).reports("reconnecting 408")

	waits := map[time.Duration]bool{}
	for i := range 10 {
		p := newRadio(t)
		p.env.IDs = mcptt.IDFunc(func() string { return fmt.Sprint("id", i) })
		waits[p.answer(p.do(client.LogOn{}), 500).Notices[0].Retry] = true
	}
	require.Greater(t, len(waits), 5)
}

func TestRetryAfterIsFollowed(t *testing.T) {
	for value, least := range map[string]time.Duration{"120 (busy);duration=5": 2 * time.Minute, "4294967295": time.Hour} {
		p := newRadio(t)
		p.answer(p.do(client.LogOn{}), 486, "Retry-After: "+value).reports("reconnecting 486")
		p.waitsBetween(logOnTimer, least, least+time.Second)
		p.do(client.ConnectionRestored{}).sends()
	}
}

// restarted answers a round as a server does that has lost the log-on.
func (p *radio) restarted(register result) result {
	p.t.Helper()
	afresh := p.answer(p.answer(register, 200).has("SIP-If-Match: settings"), 412).sends("PUBLISH").has("SIP-If-Match: ")
	return p.answer(afresh, 200, "SIP-ETag: settings")
}

func TestAllComesBackAfterARestartedServer(t *testing.T) {
	p := onAir(t, patrol, lobby)
	p.gets(p.aliases, presence(aliasesOf("", mime.AliasStatus{Alias: medic, Status: mime.Activated}), active))
	p.do(leave(lobby))
	back := p.restarted(p.wait(logOnTimer)).tells("logged-on").sends("SUBSCRIBE", "SUBSCRIBE", "SUBSCRIBE")
	require.Empty(t, p.Affiliations())

	p.groups = back.Send[0].Leg
	p.notified("", fire).lists(fire, patrol).has("SIP-If-Match: ")
	p.notified("id", fire, patrol).reports("affiliated patrol", "deaffiliated lobby")
	aliases := p.gets(back.Send[1].Leg, presence(aliasesOf(""), active)).request().Body.Presence.Tuples[0].Aliases
	require.Equal(t, []mime.AliasStatus{{Alias: medic}}, aliases)
}

func TestAChangeMadeDuringAnInterruptionIsTakenOver(t *testing.T) {
	p := onAir(t, patrol)
	old := p.groups
	p.do(client.ConnectionLost{}).sends().reports("reconnecting")
	require.Equal(t, client.Reconnecting, p.LogOnPhase())
	p.gets(old, presence(groupsOf(alice, ""), active)).refuses(481, 0)
	p.subscribed(p.round(p.wait(logOnTimer)).tells("logged-on"), fire).sends("200").reports("deaffiliated patrol", "affiliated fire")

	// A server that has lost everything need not say 412.
	p.do(client.ConnectionRestored{}).sends()
	p.do(client.ConnectionLost{})
	register := p.do(client.ConnectionRestored{})
	p.do(client.ConnectionRestored{}).sends()
	p.subscribed(p.round(register)).lists(fire).tells()
}

func TestAGroupThatIsBeingLeftIsNotAskedForAgain(t *testing.T) {
	p := onAir(t, patrol)
	refresh := p.wait(groupsTimer)
	p.answer(p.do(leave(patrol)), 200)
	p.answer(refresh, 503)
	p.groups = p.wait(groupsTimer).out().Leg
	p.notified("").sends("200").reports("deaffiliated patrol")
}

func TestSignsOfALostLogOn(t *testing.T) {
	for name, sign := range map[string]func(*radio) result{
		"a call":      func(p *radio) result { return p.answer(p.do(client.PrivateCall{To: bob}), 404, warning(141)) },
		"a PUBLISH":   func(p *radio) result { return p.answer(p.do(join(fire)), 404, warning(141)) },
		"a SUBSCRIBE": func(p *radio) result { return p.answer(p.wait(groupsTimer), 404, warning(141)) },
		"its dialog":  func(p *radio) result { return p.answer(p.wait(groupsTimer), 481) },
		"a last NOTIFY": func(p *radio) result {
			return p.gets(p.groups, presence(groupsOf(alice, ""), "Subscription-State: terminated;reason=noresource"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := onAir(t, patrol)
			sign(p).notice(mcptt.NoticeReconnecting)
			again := p.subscribed(p.restarted(p.wait(logOnTimer))).request().Body.Presence.Tuples[0].Affiliations
			require.EqualValues(t, patrol, again[0].Group)
		})
	}
	p := newPhone(t)
	p.hears(p.do(client.PrivateCall{To: bob}).Leg, response(mcptt.MethodInvite, 404, warning(141))).tells("failed")
	p.do(client.ConnectionLost{}).tells()
}

func TestCallsAndTheSessionAreCheckedOnTheWayBack(t *testing.T) {
	p := onAir(t, patrol)
	call := p.call(client.GroupCall{Group: patrol})
	session := p.openSession(client.OpenSession{})

	p.do(client.ConnectionLost{})
	back := p.round(p.wait(logOnTimer)).tells("logged-on")
	probes := back.Send[3:]
	require.Equal(t, []mcptt.LegID{call, session}, []mcptt.LegID{probes[0].Leg, probes[1].Leg})
	p.hears(call, response(probes[0].Request.Method, 481)).tells("ended")
	accepted := sessionOK()
	accepted.Method = probes[1].Request.Method
	p.hears(session, accepted).tells()

	again := p.restarted(p.wait(logOnTimer)).tells("logged-on", "session-closed").sends("SUBSCRIBE", "SUBSCRIBE", "SUBSCRIBE", "BYE", "INVITE")
	p.hears(again.out().Leg, sessionOK()).tells("session-opened")
}

func TestAWatchWithoutALogOnDoesNotDecode(t *testing.T) {
	for _, state := range []string{`{"watches":[{"topic":"aliases"}]}`, `{"log_on":{},"watches":[null]}`, `{"log_on":{},"watches":[{}]}`} {
		require.Error(t, new(client.Client).UnmarshalJSON([]byte(`{"version":1,"kind":"client","state":`+state+`}`)))
	}
}
