package participating_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_6_3_2_2_5_Confirmed(t *testing.T) {
	w := newWorld(t)
	w.deliver(w.incoming(mime.Private))
	require.Equal(t, "<"+string(w.Env.Identities.Terminating)+">", w.invite.Request.Header.Get("P-Asserted-Identity"))
	w.answer(200, keyed, stating(mime.Info{Emergency: mime.True}))
	ok := w.response(w.network, mcptt.MethodInvite, 200)
	require.Equal(t, mcptt.Confirmed, ok.Header.AnswerState())
	require.Equal(t, key, ok.Body.SDP.KeyMessage())
	require.Nil(t, ok.Body.Info)
}

func TestClause_6_3_2_2_6_ClientsResponses(t *testing.T) {
	for _, w := range []*world{newWorld(t), newSession(t)} {
		w.alice.SetAnswerMode(mcptt.AnswerManual)
		w.deliver(w.incoming(mime.Private))
		w.answer(180, field("P-Answer-State", "Unconfirmed"), field("P-Asserted-Identity", "<sip:chief@example.org>"), stating(mime.Info{CallingUser: "sip:chief@example.org"}))
		ringing := w.response(w.network, mcptt.MethodInvite, 180)
		require.NotContains(t, string(ringing.Bytes()), "chief")
		require.Empty(t, ringing.Header.AnswerState())
		w.answer(480, warning(110))
		require.EqualValues(t, 110, w.response(w.network, mcptt.MethodInvite, 480).Header.Warning())

		w.deliver(w.incoming(mime.Private))
		w.answer(300, stating(mime.Info{RequestURI: mcptt.URI(w.dave.ID)}))
		require.Nil(t, w.response(w.network, mcptt.MethodInvite, 480).Body.Info, "a client cannot redirect the caller")

		w.deliver(w.incoming(mime.Private))
		w.answer(200)
		require.Empty(t, w.response(w.network, mcptt.MethodInvite, 200).Header.AnswerState())
	}
}

func TestClause_6_3_2_2_3_NoContact(t *testing.T) {
	w := newWorld(t)
	w.deliver(with(w.incoming(mime.Private), "Contact", "<>;isfocus"))
	w.refused("body", 400, 0)
}

func TestClause_6_3_2_1_6_ByeFromClient(t *testing.T) {
	w := newWorld(t)
	w.establish(w.callTo(w.bob))
	w.send(w.client, mcptt.MethodBye, &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed, CallingUser: mcptt.URI(w.dave.ID)})
	w.sent("200 BYE", "BYE")
	require.Equal(t, &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed}, w.request(w.network, mcptt.MethodBye).Request.Body.Info)
	require.True(t, w.Call.Ended())
	w.send(w.client, mcptt.MethodBye, nil)
	w.refused("12.2.2", 481, 0)
}

func TestClause_6_3_2_2_8_ByeFromNetwork(t *testing.T) {
	w := newWorld(t)
	w.place(w.callTo(w.bob))
	w.answer(200)
	w.send(w.network, mcptt.MethodBye, &mime.Info{ReleaseReason: mime.PrivateCallExpiry})
	w.sent("200 BYE") // ours may not overtake the ACK
	w.send(w.client, mcptt.MethodAck, nil)
	require.Equal(t, mime.PrivateCallExpiry, w.request(w.client, mcptt.MethodBye).Request.Body.Info.ReleaseReason)
	require.True(t, w.Call.Ended())
}

func TestRFC3261_Cancel(t *testing.T) {
	for status, want := range map[mcptt.Status][]string{487: nil, 200: {"ACK", "BYE"}} {
		w := newWorld(t)
		w.place(w.callTo(w.bob))
		w.send(w.client, mcptt.MethodCancel, nil)
		w.sent("200 CANCEL", "487 INVITE", "CANCEL")
		w.answer(status)
		w.sent(want...)
		require.True(t, w.Call.Ended())

		w.deliver(w.incoming(mime.Private))
		w.send(w.network, mcptt.MethodCancel, nil)
		w.sent("200 CANCEL", "487 INVITE", "CANCEL")
		w.answer(status)
		w.sent(want...)
		require.True(t, w.Call.Ended())
	}
}

func TestRFC3261_NobodyAnswers(t *testing.T) {
	w := newWorld(t)
	w.place(w.callTo(w.bob))
	w.Fire(mcptt.Timer{Name: engine.TimerAnswer, Leg: w.network})
	w.sent("CANCEL", "408 INVITE")
	w.deliver(w.incoming(mime.Private))
	w.Fire(mcptt.Timer{Name: engine.TimerAnswer, Leg: w.client})
	w.sent("CANCEL", "408 INVITE")
}

func TestRFC3261_UnknownMethodOrLeg(t *testing.T) {
	w := newWorld(t)
	w.establish(w.callTo(w.bob))
	for _, leg := range []mcptt.LegID{w.client, w.network} {
		w.send(leg, mcptt.MethodPublish, nil)
		w.refused("8.2.1", 405, 0)
	}
	for _, leg := range []mcptt.LegID{mcptt.NewLeg, 9} {
		w.send(leg, mcptt.MethodInvite, nil)
		w.refused("12.2.2", 481, 0)
	}
	require.False(t, w.Call.Ended())
}

func (w *world) change(info mime.Info) *mcptt.Request {
	return talking(inDialog(mcptt.MethodInvite, &info))
}

var raise = mime.Info{Emergency: mime.True, Alert: mime.False}

func TestMidCall_FromClient(t *testing.T) {
	for _, start := range []func(*testing.T) *world{newWorld, newSession} {
		w := start(t)
		w.establish(w.callTo(w.bob))
		req := located(with(w.change(raise), "Resource-Priority", "mcpttp.15"))
		info := req.Body.Info
		info.CallingUser, info.CallingAlias, info.SessionType = mcptt.URI(w.dave.ID), "sip:chief@example.org", mime.AmbientListening
		info.Transfer, info.AmbientType = mime.True, mime.RemoteInitiated
		withSecrets(t, info)
		w.Request(w.client, req)
		out := w.request(w.network, mcptt.MethodInvite)
		require.Equal(t, &mime.Info{
			SessionType: mime.Private, CallingUser: mcptt.URI(w.alice.ID), ClientID: w.alice.ClientID, Emergency: mime.True, Alert: mime.False,
		}, out.Request.Body.Info)
		require.Nil(t, out.Request.Body.Location)
		require.True(t, out.Request.Body.SDP.ImplicitFloorRequest())
		require.Equal(t, "mcpttp.15", out.Request.Header.Get("Resource-Priority"))

		w.reply(out, 403, stating(mime.Info{Emergency: mime.False}))
		require.Equal(t, mime.False, w.response(w.client, mcptt.MethodInvite, 403).Body.Info.Emergency)
		require.Equal(t, []mcptt.Priority{mcptt.Normal, mcptt.Normal}, w.priorities())

		w.Request(w.client, req)
		w.reply(w.request(w.network, mcptt.MethodInvite), 200, warning(149))
		require.EqualValues(t, 149, w.response(w.client, mcptt.MethodInvite, 200).Header.Warning())
		require.Equal(t, []mcptt.Priority{mcptt.Emergency, mcptt.Emergency}, w.priorities())
		w.send(w.client, mcptt.MethodAck, nil)
		w.send(w.network, mcptt.MethodInfo, &raise)
		w.sent("200 INFO", "INFO") // a re-INVITE is only for the emergency that a REFER asked for
	}
}

func TestMidCall_OnlyAnUpgradeAsksForTheFloor(t *testing.T) {
	w := newWorld(t)
	w.alice.Grant(mcptt.AllowLocationWhenTalking)
	w.establish(talking(w.callTo(w.bob)))
	w.Request(w.client, located(w.change(mime.Info{ImminentPeril: mime.True}))) // no such thing in a private call
	out := w.request(w.network, mcptt.MethodInvite)
	require.False(t, out.Request.Body.SDP.ImplicitFloorRequest())
	require.Nil(t, out.Request.Body.Location)
	w.reply(out, 200)
	require.Equal(t, []mcptt.Priority{mcptt.Normal, mcptt.Normal}, w.priorities())
}

func TestMidCall_FromNetwork(t *testing.T) {
	w := newWorld(t)
	w.establish(w.callGroup(w.AddGroup("fire", w.alice)))
	for _, c := range []struct {
		change mime.Info
		want   mcptt.Priority
	}{
		{mime.Info{ImminentPeril: mime.True}, mcptt.ImminentPeril}, {mime.Info{}, mcptt.ImminentPeril},
		{mime.Info{ImminentPeril: mime.False}, mcptt.Normal}, {raise, mcptt.Emergency},
		// Each says how the call stands: the one before it may never have been sent.
		{mime.Info{ImminentPeril: mime.True}, mcptt.ImminentPeril}, {mime.Info{Emergency: mime.False}, mcptt.Normal},
	} {
		w.Request(w.network, w.change(c.change))
		out := w.request(w.client, mcptt.MethodInvite)
		require.Equal(t, &c.change, out.Request.Body.Info)
		w.reply(out, 200, stating(raise))
		require.Nil(t, w.response(w.network, mcptt.MethodInvite, 200).Body.Info)
		require.Equal(t, []mcptt.Priority{c.want, c.want}, w.priorities())
		w.send(w.network, mcptt.MethodAck, nil)
	}
}

func TestMidCall_OverSessionIsNoNewCall(t *testing.T) {
	w := newSession(t)
	w.establish(w.callTo(w.bob))
	req := w.change(raise)
	req.Body.Info.RequestURI = mcptt.URI(w.alice.ID)
	w.Request(w.network, req)
	out := w.request(w.client, mcptt.MethodInvite)
	require.Empty(t, out.Request.Body.Info.RequestURI)
	w.reply(out, 200)
	w.sent("ACK", "200 INVITE")
}

func TestMidCall_ChangesCross(t *testing.T) {
	w := newWorld(t)
	w.establish(w.callTo(w.bob))
	w.Request(w.client, w.change(raise))
	w.reply(w.request(w.network, mcptt.MethodInvite), 491)
	w.Request(w.network, w.change(raise))
	w.sent("491 INVITE", "INVITE")
	w.reply(w.request(w.network, mcptt.MethodInvite), 200)
	w.sent("ACK", "200 INVITE")
}

func TestMidCall_CallEndsMeanwhile(t *testing.T) {
	for w, want := range map[*world][]string{newWorld(t): {"200 BYE", "BYE", "487 INVITE"}, newSession(t): {"200 BYE", "487 INVITE", "disconnect"}} {
		w.establish(w.callTo(w.bob))
		w.Request(w.client, w.change(raise))
		w.send(w.network, mcptt.MethodBye, nil)
		w.sent(want...)
	}
}

func TestMidCall_NoCallToChange(t *testing.T) {
	w := newSession(t)
	w.place(w.callTo(w.bob))
	w.Request(w.client, w.change(raise))
	w.sent("491 INVITE")
	w.answer(486)
	w.Request(w.client, w.change(raise))
	w.sent("403 INVITE")
	w.Request(w.client, w.change(mime.Info{Emergency: mime.False}))
	w.sent("200 INVITE")
	w.send(w.client, mcptt.MethodInfo, &raise)
	w.sent("200 INFO")
}

func TestMidCall_Info(t *testing.T) {
	w := newWorld(t)
	w.establish(emergency(w.callTo(w.bob)))
	info := &mime.Info{CallingUser: mcptt.URI(w.dave.ID), CallingAlias: "sip:chief@example.org", CallingGroup: "sip:police@example.org"}
	withSecrets(t, info)
	w.send(w.client, mcptt.MethodInfo, info)
	require.Equal(t, &mime.Info{CallingUser: mcptt.URI(w.alice.ID)}, w.request(w.network, mcptt.MethodInfo).Request.Body.Info)
	w.send(w.network, mcptt.MethodInfo, &raise)
	require.Equal(t, &raise, w.request(w.client, mcptt.MethodInfo).Request.Body.Info)
	w.send(w.network, mcptt.MethodInfo, nil)
	w.sent("200 INFO")
}
