package engine_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const weRefresh = "Session-Expires: 600;refresher=uas"

func TestRFC4028_9_Negotiation(t *testing.T) {
	for name, c := range map[string]struct {
		request       []string
		preferred     engine.Refresher
		want, require string
		timer         mcptt.TimerName
		after         time.Duration
	}{
		"left to us":    {[]string{timerOn}, engine.UAC, "1800;refresher=uac", "timer", engine.TimerExpiry, 1768},
		"we prefer to":  {[]string{"Require: timer"}, engine.UAS, "1800;refresher=uas", "timer", engine.TimerRefresh, 900},
		"peer will":     {[]string{timerOn, "x: 90 ; Refresher=UAC"}, engine.UAS, "90;refresher=uac", "timer", engine.TimerExpiry, 60},
		"peer wants us": {[]string{timerOn, weRefresh}, engine.UAC, "600;refresher=uas", "timer", engine.TimerRefresh, 300},
		"peer cannot":   {[]string{"Session-Expires: 30;refresher=uac"}, engine.UAC, "90;refresher=uas", "", engine.TimerRefresh, 45},
		"peer's least":  {[]string{timerOn, "Min-SE: 3600"}, engine.UAS, "3600;refresher=uas", "timer", engine.TimerRefresh, 1800},
		"a day at most": {[]string{"Session-Expires: 99999999999"}, engine.UAS, "86400;refresher=uas", "", engine.TimerRefresh, 43200},
	} {
		t.Run(name, func(t *testing.T) {
			newRig(t).invited(append(c.request, peerContact)...).accept(c.preferred).
				has("Session-Expires: "+c.want, "Require: "+c.require).runs(c.timer, c.after*time.Second)
		})
	}
}

func TestRFC4028_9_Policy(t *testing.T) {
	strict := func() *rig {
		g := newRig(t)
		g.sys.Env.Policy = mcptt.Policy{SessionInterval: 20 * time.Minute, MinSessionInterval: 10 * time.Minute}
		return g
	}
	strict().invited(peerContact, timerOn, "Session-Expires: 599").sends("422 INVITE").has("Min-SE: 600")
	strict().invited(peerContact, "Session-Expires: soon").sends("400 INVITE")
	strict().invited(peerContact, "Session-Expires: 120").accept(engine.UAC).has("Session-Expires: 120;refresher=uas")
	strict().inviting().has("Session-Expires: 1200")
}

func TestRFC4028_9_RefusedReinviteChangesNothing(t *testing.T) {
	g := newRig(t).up(weRefresh).gets(change(timerOn, "Session-Expires: 7200;refresher=uac")).refuseChange()
	g.fire(engine.TimerRefresh).has("Session-Expires: 600;refresher=uac").ok("Session-Expires: 600;refresher=uac")
	g.gets(change(timerOn, "Session-Expires: 7200;refresher=uac")).acceptChange().has("Session-Expires: 7200;refresher=uac")
}

func TestRFC4028_7_2_Response(t *testing.T) {
	newRig(t).inviting().ok().runs(engine.TimerRefresh, 900*time.Second)
	newRig(t).inviting().ok("Session-Expires: 1;refresher=uac").runs(engine.TimerRefresh, 45*time.Second)
	newRig(t).inviting().ok("Session-Expires: 600;refresher=uas").runs(engine.TimerExpiry, 568*time.Second).
		fire(engine.TimerExpiry).sends("BYE").hears(engine.Ended)
}

func TestRFC4028_7_3_TooSmall(t *testing.T) {
	g := newRig(t).inviting().answer(183, nil, peerContact).answer(422, nil, "Min-SE: 3600").sends("INVITE").has("Session-Expires: 3600", "Min-SE: 3600")
	require.EqualValues(t, "sip:next@example.org", g.Last.Send[0].Request.URI)
	g.answer(422, nil, "Min-SE: 3600").hears(engine.Refused)

	g = newRig(t).up().reinvite(mime.True)
	for i := range 4 {
		least := fmt.Sprint("Min-SE: ", 2000+i)
		g.answer(422, nil, least).sends("INVITE").has(least)
	}
	g.answer(422, nil, "Min-SE: 3000").hears(engine.ReinviteAnswered)
}

func TestRFC4028_10_RolesNeverSwap(t *testing.T) {
	caller, callee := newRig(t).inviting().ok(weRefresh), newRig(t).up(weRefresh)
	for range 3 {
		callee.runs(engine.TimerRefresh, 300*time.Second).fire(engine.TimerRefresh).sends("INVITE").has("Session-Expires: 600;refresher=uac")
		caller.gets(callee.Last.Send[0].Request).sends("200 INVITE").has("Session-Expires: 600;refresher=uac").hears(engine.Nothing)
		callee.answer(183, nil).hears(engine.Nothing).Step(mcptt.Event{Leg: mcptt.FirstLeg, Response: &mcptt.Response{
			Status: 200, Method: mcptt.MethodInvite, Header: caller.Last.Send[0].Response.Header.Without("Allow"), Body: caller.body(),
		}})
		callee.sends("ACK").hears(engine.Nothing)
		caller.ack().runs(engine.TimerRefresh, 0).runs(engine.TimerExpiry, 568*time.Second)
	}
}

func TestRFC4028_10_RefreshByUpdate(t *testing.T) {
	g := newRig(t).up(weRefresh, "Allow: INVITE, UPDATE").fire(engine.TimerRefresh).sends("UPDATE")
	require.True(t, g.body().Empty())
	g.Step(response(mcptt.MethodUpdate, 200, nil))
	g.sends().fire(engine.TimerRefresh).Step(response(mcptt.MethodUpdate, 501, nil))
	g.sends("INVITE")
}

func TestRFC4028_10_RefreshFollowsAFailedExchange(t *testing.T) {
	newRig(t).up(weRefresh).gets(change()).fire(engine.TimerRefresh).sends().refuseChange().sends("403 INVITE", "INVITE")
	newRig(t).up(weRefresh).reinvite(mime.True).fire(engine.TimerRefresh).sends().answer(403, nil).sends("INVITE")
	newRig(t).up(weRefresh).reinvite(mime.True).fire(engine.TimerRefresh).ok().sends("ACK")
	newRig(t).up(weRefresh).fire(engine.TimerRefresh).answer(491, nil).gets(change()).refuseChange().sends("403 INVITE", "INVITE")
	newRig(t).up(weRefresh).reinvite(mime.True).answer(491, nil).fire(engine.TimerRefresh).do((*engine.Leg).CancelReinvite).sends("INVITE")
}

func TestRFC4028_10_RefreshFails(t *testing.T) {
	g := newRig(t).up(weRefresh).fire(engine.TimerRefresh)
	for range 4 {
		g.answer(503, nil).sends().fire(engine.TimerRetry).sends("INVITE")
	}
	g.answer(503, nil).runs(engine.TimerRetry, 0).runs(engine.TimerExpiry, 300*time.Second).fire(engine.TimerExpiry).sends("BYE")

	newRig(t).up(weRefresh).fire(engine.TimerRefresh).answer(403, nil).sends().hears(engine.Nothing).runs(engine.TimerRetry, 0)

	g = newRig(t).up(weRefresh).fire(engine.TimerRefresh).answer(500, nil).reinvite(mime.True).fire(engine.TimerRetry)
	require.Equal(t, mime.True, g.sends("INVITE").body().Info.Emergency, "an emergency does not wait for the retries")
}

func TestRFC4028_AdoptedLeg(t *testing.T) {
	r := &engine.Run{Env: new(mcptt.Env)}
	l := engine.Adopted(r, mcptt.FirstLeg, "sip:peer@192.0.2.10", speech(4000))
	l.Local = speech(5000)
	l.Reinvite(r, nil, mime.Body{})
	require.Equal(t, "1800;refresher=uac", r.Decision.Send[0].Request.Header.Get("Session-Expires"))
}
