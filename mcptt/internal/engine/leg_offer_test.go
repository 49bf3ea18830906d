package engine_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestRFC3261_14_2_Refusals(t *testing.T) {
	newRig(t).invited(peerContact).gets(change()).sends("500 INVITE").has("Retry-After: 2")
	newRig(t).up().gets(change()).gets(change()).sends("500 INVITE").plain(mcptt.MethodUpdate).sends("200 UPDATE")
	newRig(t).inviting().gets(change()).sends("491 INVITE")
	newRig(t).up().plain(mcptt.MethodInvite).sends("200 INVITE").gets(change()).sends("491 INVITE") // its ACK owes the answer
	newRig(t).up().gets(request(mcptt.MethodInvite, noSpeech())).sends("488 INVITE").is(engine.Up)
	newRig(t).up().gets(change(timerOn, "Session-Expires: 30")).sends("422 INVITE")

	encrypted := change()
	encrypted.Body.Info.Encrypted = []mime.ElementName{"mcptt-request-uri"}
	require.Equal(t, mcptt.WarnCannotDecrypt, newRig(t).up().gets(encrypted).sends("403 INVITE").Last.Warning)
}

func TestRFC3261_14_2_AReinviteStandsInForTheAck(t *testing.T) {
	g := newRig(t).invited(peerContact).accept(engine.UAC).gets(change()).hears(engine.Reinvited).is(engine.Up).runs(engine.TimerAck, 0)
	g.acceptChange().sends("200 INVITE").gets(change()).hears(engine.Reinvited).acceptChange()
	g.plain(mcptt.MethodAck).hears(engine.Acknowledged)
}

func TestRFC3261_14_2_RoleAnswers(t *testing.T) {
	g := newRig(t).up().gets(change()).sends().hears(engine.Reinvited)
	g.do(func(l *engine.Leg, r *engine.Run) { l.Progress(r, &mcptt.Response{Status: 180}) }).sends("180 INVITE")
	g.plain(mcptt.MethodCancel).sends("200 CANCEL").hears(engine.ReinviteCancelled)
	g.do((*engine.Leg).AwaitAnswer).refuseChange().sends("403 INVITE").runs(engine.TimerAnswer, 0)
	g.gets(change()).do((*engine.Leg).AwaitAnswer).fire(engine.TimerAnswer).sends("480 INVITE").hears(engine.ReinviteCancelled).is(engine.Up)
	g.gets(change()).acceptChange().sends("200 INVITE").fire(engine.TimerAck).sends("BYE")
}

func TestRFC3264_8_PeerChangesItsOffer(t *testing.T) {
	g := newRig(t).up()
	first := g.Call.leg.Local.String()
	require.Equal(t, first, g.gets(request(mcptt.MethodInvite, speech(4000))).sends("200 INVITE").body().SDP.String())
	g.gets(request(mcptt.MethodAck, speech(4999)))
	require.EqualValues(t, 4000, g.connection().Remote.Endpoint().SpeechPort, "this ACK owes no answer")

	hold := request(mcptt.MethodUpdate, speech(4200).WithDirection(mime.SendOnly))
	g.sys.Media.Err = errors.New("down")
	require.Error(t, g.TryStep(mcptt.Event{Leg: mcptt.FirstLeg, Request: hold}))
	g.sys.Media.Err = nil
	answer := g.gets(hold).sends("200 UPDATE").runs(engine.TimerAck, 0).body().SDP
	require.Equal(t, mime.ReceiveOnly, answer.Direction())
	require.Contains(t, answer.String(), " 2 IN IP4")
	require.EqualValues(t, 4200, g.connection().Remote.Endpoint().SpeechPort)
}

func TestRFC3261_14_2_AnswerInAck(t *testing.T) {
	g := newRig(t).up().plain(mcptt.MethodInvite).sends("200 INVITE")
	require.NotNil(t, g.body().SDP)
	g.sys.Media.Err = errors.New("down")
	require.Error(t, g.TryStep(mcptt.Event{Leg: mcptt.FirstLeg, Request: request(mcptt.MethodAck, speech(4300))}))
	g.sys.Media.Err = nil
	require.EqualValues(t, 4300, g.gets(request(mcptt.MethodAck, speech(4300))).connection().Remote.Endpoint().SpeechPort)
}

func TestRFC3264_6_1_KeptDirection(t *testing.T) {
	g := newRig(t).up().do(func(l *engine.Leg, _ *engine.Run) {
		l.KeepDirection, l.Local = true, l.Local.WithDirection(mime.ReceiveOnly)
	})
	for i, turn := range []struct{ offer, answer mime.Direction }{
		{mime.SendReceive, mime.ReceiveOnly}, {mime.ReceiveOnly, mime.Inactive}, {mime.Inactive, mime.Inactive},
		{mime.SendReceive, mime.ReceiveOnly}, {mime.SendOnly, mime.ReceiveOnly},
	} {
		g.gets(request(mcptt.MethodUpdate, speech(4002).WithDirection(turn.offer)))
		require.Equal(t, turn.answer, g.body().SDP.Direction(), "offer %d", i)
	}
}
