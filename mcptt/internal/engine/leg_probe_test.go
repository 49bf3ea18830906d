package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestProbe_AnyAnswerOfThePeerEndsIt(t *testing.T) {
	for _, status := range []mcptt.Status{200, 403} {
		g := newRig(t).up().do((*engine.Leg).StartProbe).sends("INVITE")
		require.True(t, g.Call.leg.Probing())
		g.answer(status, nil).hears(engine.Nothing).is(engine.Up)
		require.False(t, g.Call.leg.Probing())
	}
}

func TestProbe_APeerThatCannotBeReachedIsLost(t *testing.T) {
	for _, status := range []mcptt.Status{404, 408, 480, 481, 503} {
		g := newRig(t).up().do((*engine.Leg).StartProbe).answer(status, nil).sends("BYE").hears(engine.Ended)
		require.Equal(t, engine.Lost, g.heard.Parting)
	}
}

func TestProbe_AnEarlierRequestProvesNothing(t *testing.T) {
	g := newRig(t).up().reinvite(mime.True).do((*engine.Leg).StartProbe).sends().answer(403, nil).sends("INVITE")
	require.True(t, g.Call.leg.Probing())
}

func TestProbe_WithTheRolesReinvite(t *testing.T) {
	g := newRig(t).up().do(func(l *engine.Leg, _ *engine.Run) { l.ProbeWithReinvite() })
	g.reinvite(mime.True).answer(404, nil).hears(engine.Ended)
}

func TestRFC3326_OurByeSaysWhy(t *testing.T) {
	g := newRig(t).up().do(func(l *engine.Leg, r *engine.Run) { l.Part(r, engine.Barred, engine.ByAdministrator()) })
	require.Equal(t, mime.AdministratorAction, g.sends("BYE").has("Reason: SIP;cause=403").body().Info.ReleaseReason)
}

func TestRFC3326_ThePeersByeSaysWhy(t *testing.T) {
	for reason, want := range map[string]engine.Parting{
		"SIP;cause=403": engine.Barred, "sip ; cause=481": engine.Lost, "Q.850;cause=16, SIP;cause=503": engine.Lost,
		"Q.850;cause=403": engine.Left, "SIP;cause=200": engine.Left,
	} {
		g := newRig(t).up().gets(request(mcptt.MethodBye, nil, "Reason: "+reason)).hears(engine.Ended)
		require.Equal(t, want, g.heard.Parting, reason)
	}
}

func TestAsksRefresh(t *testing.T) {
	require.True(t, engine.AsksRefresh(mcptt.Event{Timer: mcptt.Timer{Name: engine.TimerRefresh}}))
	require.True(t, engine.AsksRefresh(mcptt.Event{Request: request(mcptt.MethodUpdate, nil)}))
	require.False(t, engine.AsksRefresh(mcptt.Event{Request: request(mcptt.MethodBye, nil)}))
}
