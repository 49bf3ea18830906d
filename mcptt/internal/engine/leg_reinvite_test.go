package engine_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestRFC3261_14_1_Reinvite(t *testing.T) {
	g := newRig(t).up().reinvite(mime.True).sends("INVITE").has("Session-Expires: 1800;refresher=uas")
	require.Equal(t, g.Call.leg.Local.String(), g.body().SDP.String())
	require.True(t, g.Call.leg.Changing())
	g.answer(180, nil).hears(engine.ReinviteProgressed).runs(engine.TimerAnswer, 212*time.Second)
	g.answer(200, speech(4100), "Contact: <sip:moved@192.0.2.11>").sends("ACK").hears(engine.ReinviteAnswered).runs(engine.TimerAnswer, 0)
	require.EqualValues(t, "sip:moved@192.0.2.11", g.Last.Send[0].Request.URI)
	require.Equal(t, mime.True, g.heard.Request.Body.Info.Emergency)
	require.EqualValues(t, 4100, g.connection().Remote.Endpoint().SpeechPort)
	require.False(t, g.Call.leg.Changing())
}

func TestRFC3264_8_OurChangeReachesTheMediaPlane(t *testing.T) {
	offer := func(l *engine.Leg, r *engine.Run) {
		l.Reinvite(r, nil, mime.Body{SDP: l.Local.WithDirection(mime.ReceiveOnly)})
	}
	g := newRig(t).up().do(offer)
	require.Contains(t, g.body().SDP.String(), " 2 IN IP4", "the version rises")
	g.answer(488, nil).hears(engine.ReinviteAnswered)
	require.Equal(t, mime.SendReceive, g.Call.leg.Local.Direction())

	g.do(offer).sys.Media.Err = errors.New("down")
	require.Error(t, g.TryStep(response(mcptt.MethodInvite, 200, nil)))
	g.sys.Media.Err = nil
	require.Equal(t, mime.ReceiveOnly, g.answer(200, nil).sends("ACK").connection().Local.Direction())
}

func TestRFC3264_8_AnswerWithoutSpeechEndsTheCall(t *testing.T) {
	newRig(t).up().reinvite(mime.True).answer(200, noSpeech()).sends("ACK", "BYE").hears(engine.Ended)
	newRig(t).up().plain(mcptt.MethodInvite).gets(request(mcptt.MethodAck, noSpeech())).sends("BYE").hears(engine.Ended)
}

func TestRFC3261_12_2_1_2_PeerIsGone(t *testing.T) {
	newRig(t).up().reinvite(mime.True).answer(481, nil).sends("BYE").hears(engine.Ended)
	newRig(t).up().reinvite(mime.True).answer(408, nil).sends("BYE").hears(engine.Ended)
	newRig(t).up().reinvite(mime.True).fire(engine.TimerAnswer).sends("BYE").hears(engine.Ended)
}

func TestRFC3261_14_1_QueuedUntilTheDialogIsFree(t *testing.T) {
	newRig(t).inviting().reinvite(mime.True).sends().ok().sends("ACK", "INVITE")
	newRig(t).invited(peerContact).reinvite(mime.True).accept(engine.UAC).sends("200 INVITE").ack().sends("INVITE")
	newRig(t).up().gets(change()).reinvite(mime.True).sends().refuseChange().sends("403 INVITE", "INVITE")
	newRig(t).up().gets(change()).reinvite(mime.True).acceptChange().sends("200 INVITE").ack().sends("INVITE")

	g := newRig(t).up().reinvite(mime.True).reinvite(mime.True).sends().reinvite(mime.False).answer(403, nil).sends("INVITE")
	require.Equal(t, mime.False, g.body().Info.Emergency, "only the last is sent")
	g.ok().sends("ACK")
}

func TestRFC3261_14_1_Glare(t *testing.T) {
	newRig(t).inviting().ok().reinvite(mime.True).answer(491, nil).runs(engine.TimerRetry, 3*time.Second)

	g := newRig(t).up().reinvite(mime.True).gets(change()).sends("491 INVITE")
	for range 4 {
		g.answer(491, nil).hears(engine.Nothing).runs(engine.TimerRetry, time.Second).ok().sends().fire(engine.TimerRetry).sends("INVITE")
	}
	g.answer(491, nil).hears(engine.ReinviteAnswered).runs(engine.TimerRetry, 0)
}

func TestRFC3261_14_1_PeerGoesFirstAfterGlare(t *testing.T) {
	g := newRig(t).up().reinvite(mime.True).answer(491, nil).gets(change()).hears(engine.Reinvited).runs(engine.TimerRetry, 0)
	require.Equal(t, mime.True, g.acceptChange().ack().sends("INVITE").body().Info.Emergency)
}

func TestRFC3261_9_1_CancelReinvite(t *testing.T) {
	cancel := (*engine.Leg).CancelReinvite
	newRig(t).inviting().reinvite(mime.True).do(cancel).sends().ok().sends("ACK")
	newRig(t).up().reinvite(mime.True).answer(491, nil).do(cancel).sends().runs(engine.TimerRetry, 0).reinvite(mime.False).sends("INVITE")
	newRig(t).up().reinvite(mime.True).do(cancel).sends("CANCEL").answer(491, nil).hears(engine.ReinviteAnswered)
	newRig(t).up().reinvite(mime.True).do(cancel).ok().sends("ACK").hears(engine.ReinviteAnswered)
}
