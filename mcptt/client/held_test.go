package client_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func held(call mcptt.LegID) mcptt.Timer { return mcptt.Timer{Name: "held", Leg: call} }

// firefighter is on the air in patrol, and may call for help.
func firefighter(t *testing.T) *radio {
	p := onAir(t, patrol)
	p.profile.Rights = []mcptt.Right{mcptt.AllowEmergencyGroupCall, mcptt.AllowEmergencyPrivateCall}
	p.profile.EmergencyGroup = mcptt.Target{Kind: mcptt.LocallyDetermined}
	return p
}

var mayday = client.GroupCall{Group: patrol, Priority: mcptt.Emergency}

func (r result) asksForEmergency() result {
	r.t.Helper()
	require.True(r.t, r.sends("INVITE").request().Body.Info.Emergency.IsTrue())
	return r
}

func TestAnEmergencyWaitsForTheLogOn(t *testing.T) {
	for name, refuse := range map[string]func(*radio, result) result{
		"the server has restarted": func(p *radio, r result) result { return p.answer(r, 404, warning(141)) },
		"the connection ends":      func(p *radio, r result) result { p.do(client.ConnectionLost{}); return p.answer(r, 503) },
		"the server is going":      func(p *radio, r result) result { return p.answer(r, 503) },
		"the core has restarted":   func(p *radio, r result) result { p.do(client.ConnectionLost{}); return p.answer(r, 403) },
	} {
		t.Run(name, func(t *testing.T) {
			p := firefighter(t)
			first := p.do(mayday).asksForEmergency()
			refuse(p, first).notice(mcptt.NoticeProgress)
			p.waitsBetween(logOnTimer, 0, time.Millisecond)
			p.restarted(p.wait(logOnTimer))
			p.waitsBetween(held(first.Leg), 0, time.Millisecond)
			again := p.wait(held(first.Leg)).asksForEmergency().tells()
			n := p.hears(again.out().Leg, ok(mime.Body{SDP: speech()})).notice(mcptt.NoticeEstablished)
			require.Equal(t, first.Leg, n.Leg)
			require.Equal(t, client.MEGCGranted, p.Client.Group(patrol).MEGC)
			require.NotContains(t, p.timers, held(first.Leg))
		})
	}
}

func TestAHeldEmergencyWaitsForTheOthersToo(t *testing.T) {
	for cmd, want := range map[client.GroupCall][]string{mayday: nil, {Group: patrol}: {"failed"}} {
		p := firefighter(t)
		call := p.do(cmd)
		p.answer(call, 404, warning(141))
		p.subscribed(p.round(p.wait(logOnTimer)), patrol)
		if p.answer(p.wait(held(call.Leg)), 480).tells(want...); want == nil {
			p.waitsBetween(held(call.Leg), 5*time.Second, 5*time.Second)
			p.answer(p.wait(held(call.Leg)).asksForEmergency(), 480, warning(110)).tells("failed")
		}
	}
}

func TestARefusalThatIsOvertakenByTheLogOnIsNotFinal(t *testing.T) {
	p := newRadio(t)
	register := p.do(client.LogOn{})
	call := p.do(client.PrivateCall{To: bob})
	p.round(register)
	p.answer(call, 403).tells("progress")
	p.answer(p.wait(held(call.Leg)), 403).tells("failed")
}

func TestACallWaitsForItsAffiliation(t *testing.T) {
	p := onAir(t)
	publish := p.do(join(patrol))
	call := p.do(client.GroupCall{Group: patrol})
	p.answer(call, 403, warning(120)).tells("progress")
	p.answer(publish, 200)
	p.waitsBetween(held(call.Leg), time.Second, 5*time.Second)
	p.notified("id", patrol)
	p.waitsBetween(held(call.Leg), 0, time.Millisecond)
	p.answer(p.wait(held(call.Leg)), 403, warning(120)).tells("failed")
}

func TestOtherRefusalsAreFinal(t *testing.T) {
	p := firefighter(t)
	p.answer(p.do(client.GroupCall{Group: fire}), 403, warning(120)).tells("failed")
	p.answer(p.do(client.PrivateCall{To: bob}), 503).tells("failed")
	rang := p.do(client.PrivateCall{To: bob})
	p.do(client.ConnectionLost{})
	p.answer(rang, 503).tells("failed")
	p.answer(p.do(client.PrivateCall{To: bob}), 403, warning(107)).tells("failed")
}

func TestAHeldCallIsBounded(t *testing.T) {
	for bound, cmd := range map[time.Duration]client.Command{10 * time.Second: client.GroupCall{Group: patrol}, 2 * time.Minute: mayday} {
		p := firefighter(t)
		p.do(client.ConnectionLost{})
		began, attempt := p.now, p.do(cmd)
		for call := attempt.Leg; len(attempt.Send) > 0; attempt = p.wait(held(call)) {
			p.answer(attempt, 503)
		}
		require.EqualValues(t, 503, attempt.notice(mcptt.NoticeFailed).Status)
		require.Equal(t, bound, p.now.Sub(began))
		require.Zero(t, p.Client.Group(patrol))
	}
}

func TestAHeldCallCanBeHungUp(t *testing.T) {
	p := firefighter(t)
	call := p.do(mayday)
	p.answer(call, 404, warning(141))
	p.do(client.HangUp{Leg: call.Leg}).sends().tells("ended")
	require.NotContains(t, p.timers, held(call.Leg))
	p.step(mcptt.Event{Timer: held(call.Leg)}).sends()
}

func TestAHeldCallGivesWayToAnEmergency(t *testing.T) {
	p := firefighter(t)
	p.answer(p.do(client.GroupCall{Group: patrol}), 404, warning(141))
	p.cannot(client.GroupCall{Group: patrol})
	p.do(mayday).tells("ended", "calling").asksForEmergency()
}

// raisedOffTheAir returns a call whose emergency is held.
func (p *radio) raisedOffTheAir(cmd client.Command) mcptt.LegID {
	call := p.call(cmd)
	p.do(client.ConnectionLost{})
	p.answer(p.do(client.Raise{Leg: call, Priority: mcptt.Emergency}), 503).tells("progress")
	return call
}

func TestARaiseWaitsForTheLogOn(t *testing.T) {
	p := firefighter(t)
	call := p.raisedOffTheAir(client.GroupCall{Group: patrol})
	accepted := ok(mime.Body{SDP: speech()})
	accepted.Method = p.round(p.wait(logOnTimer)).out().Request.Method
	p.hears(call, accepted)
	p.wait(held(call)).asksForEmergency()
	require.Equal(t, mcptt.Emergency, p.hears(call, ok(mime.Body{SDP: speech()})).notice(mcptt.NoticePriority).Priority)

	p = firefighter(t)
	call = p.raisedOffTheAir(client.GroupCall{Group: patrol})
	p.do(client.ClearEmergency{})
	require.NotContains(t, p.timers, held(call))

	p = firefighter(t)
	call = p.raisedOffTheAir(client.GroupCall{Group: patrol})
	p.now = p.now.Add(2 * time.Minute)
	p.wait(held(call)).sends().tells("request-failed")
}

func TestARaiseOutlivesItsCall(t *testing.T) {
	for _, cmd := range []client.Command{client.GroupCall{Group: patrol}, client.PrivateCall{To: bob}} {
		p := firefighter(t)
		p.raisedOffTheAir(cmd)
		anew := p.answer(p.restarted(p.wait(logOnTimer)), 481).tells("ended", "calling").sends("BYE", "INVITE")
		require.True(t, anew.request().Body.Info.Emergency.IsTrue())

		p = firefighter(t)
		p.answer(p.do(client.Raise{Leg: p.call(cmd), Priority: mcptt.Emergency}), 481).tells("ended", "calling")

		p = firefighter(t)
		p.gets(p.raisedOffTheAir(cmd), request(mcptt.MethodBye, mime.Body{})).tells("ended")
	}
}

func TestARaiseLeavesADialogThatHasLostItsAck(t *testing.T) {
	p := firefighter(t)
	call := p.raisedOffTheAir(client.GroupCall{Group: patrol})
	attempt := p.wait(held(call))
	for range 4 {
		p.answer(attempt, 491).tells()
		attempt = p.expire("retry", call)
	}
	require.True(t, p.answer(attempt, 491).tells("ended", "calling").sends("BYE", "INVITE").request().Body.Info.Emergency.IsTrue())
}

func TestAHangUpIsRepeatedOnTheWayBack(t *testing.T) {
	p := onAir(t, patrol)
	call := p.call(client.PrivateCall{To: bob})
	p.do(client.ConnectionLost{})
	p.answer(p.do(client.HangUp{Leg: call}).sends("BYE").tells("ended"), 503)
	require.Empty(t, p.media.legs)
	require.Equal(t, call, p.round(p.wait(logOnTimer)).sends("SUBSCRIBE", "SUBSCRIBE", "SUBSCRIBE", "BYE").out().Leg)
	require.False(t, p.open[call])
}
