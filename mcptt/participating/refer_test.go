package participating_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_11_1_1_3_1_2_Step1_Congestion(t *testing.T) {
	newSession(t).checkCongestion("1")
}

func TestClause_11_1_1_3_1_2_Step3_UnknownUser(t *testing.T) {
	newSession(t).checkUnknownUser("3")
}

func TestClause_11_1_1_3_1_2_Step4_NoCalledParty(t *testing.T) {
	newSession(t).checkNoTarget("4")
}

func TestClause_11_1_1_3_1_2_Step5a_SeveralTargets(t *testing.T) {
	newSession(t).checkSeveralTargets("5a")
}

func TestClause_11_1_1_3_1_2_Step8_ControllingFunction(t *testing.T) {
	newSession(t).checkControllingFunction("8")
}

func TestClause_11_1_1_3_1_2_Step9_MayNotCall(t *testing.T) {
	newSession(t).checkPrivateCallRight("9")
}

func TestClause_11_1_1_3_1_2_Step10a_Automatic(t *testing.T) {
	newSession(t).checkAutomatic("10a")
}

func TestClause_11_1_1_3_1_2_Step10b_Manual(t *testing.T) {
	newSession(t).checkManual("10b")
}

func TestClause_11_1_1_3_1_2_Step10c_Forced(t *testing.T) {
	newSession(t).checkForce("10c")
}

func TestClause_11_1_1_3_1_2_Step10d_Transferred(t *testing.T) {
	newSession(t).checkRedirection("10d", 170, mcptt.Transferred, mcptt.Forwarded)
}

func TestClause_11_1_1_3_1_2_Step10e_Forwarded(t *testing.T) {
	newSession(t).checkRedirection("10e", 173, mcptt.Forwarded, mcptt.Transferred)
}

func TestClause_11_1_1_3_1_2_Step10f_PrivateCallList(t *testing.T) {
	newSession(t).checkPrivateCallList("10f")
}

func TestClause_11_1_1_3_1_2_Step11_NoneListed(t *testing.T) {
	newSession(t).checkNoneListed("11")
}

func TestClause_11_1_1_3_1_2_Step11A_AliasList(t *testing.T) {
	newSession(t).checkAliasList("11A")
}

func TestClause_11_1_1_3_1_2_Step12_FirstToAnswerRight(t *testing.T) {
	newSession(t).checkFirstToAnswerRight("12")
}

func TestClause_11_1_1_3_1_2_Step16_Speech(t *testing.T) {
	newSession(t).checkSpeech("16")
}

func TestClause_11_1_1_3_1_2_Step16_ClaimsReplaced(t *testing.T) {
	newSession(t).checkClaims()
}

func TestClause_11_1_1_3_1_2_Step16a_OneLeft(t *testing.T) {
	newSession(t).checkOneLeft()
}

func TestClause_11_1_1_3_1_2_Step16b_Filtered(t *testing.T) {
	newSession(t).checkFiltered()
}

func TestClause_11_1_1_3_1_2_Step18c_AnswerModeCopied(t *testing.T) {
	newSession(t).checkAnswerModeCopied()
}

func TestClause_11_1_1_3_1_2_Step19_ResourcePriority(t *testing.T) {
	newSession(t).checkResourcePriorityCopied()
}

func TestClause_11_1_1_3_1_2_Step19a_ActiveAlias(t *testing.T) {
	newSession(t).checkActiveAlias()
}

func TestClause_11_1_1_3_1_2_Step19b_Location(t *testing.T) {
	newSession(t).checkLocation()
}

func TestClause_11_1_1_3_1_2_OrderOfFirstToAnswerChecks(t *testing.T) {
	newSession(t).checkFirstToAnswerOrder("11", "11A", "12", "16")
}

// Reading 15.
func TestClause_11_1_1_3_1_2_Session_Unknown(t *testing.T) {
	w := newSession(t)
	refer := w.referFor(w.callTo(w.bob))
	w.send(w.client, mcptt.MethodBye, nil)
	w.refer(refer)
	w.refused("session", 404, 0)
	w.originate(refer)
	w.refused("session", 404, 0)
}

func TestClause_11_1_1_3_1_2_Session_OfAnotherUser(t *testing.T) {
	w := newSession(t)
	w.place(with(w.callTo(w.carol), "P-Asserted-Identity", "<"+string(w.bob.Public)+">"))
	w.refused("session", 403, 0)
}

func TestClause_11_1_1_3_1_2_Session_TargetDialog(t *testing.T) {
	w := newSession(t)
	id, _, _ := strings.Cut(w.dialog, ";")
	for _, w.dialog = range []string{
		"other;local-tag=server;remote-tag=" + id, id + ";local-tag=other;remote-tag=" + id,
		id + ";local-tag=server;remote-tag=other", id + ";local-tag=" + id + ";remote-tag=server",
	} {
		w.place(w.callTo(w.bob))
		w.refused("session", 481, 0)
	}
	for _, w.dialog = range []string{"", id + " ; remote-tag=" + id + " ; local-tag=server"} {
		w.place(w.callTo(w.bob))
		w.forwarded()
	}
}

func TestClause_11_1_1_3_1_2_Session_Busy(t *testing.T) {
	w := newSession(t)
	w.place(w.callTo(w.bob))
	w.Request(mcptt.NewLeg, w.referFor(w.callTo(w.carol)))
	w.refused("session", 486, 0)
	w.answer(200)
	w.place(w.callTo(w.carol))
	w.refused("session", 486, 0)
}

func TestClause_11_1_1_3_1_2_Step5a_MixedSessionTypes(t *testing.T) {
	w := newSession(t)
	refer := w.referFor(w.callTo(w.bob, w.carol))
	refer.Body.List.Entries[1] = w.referFor(w.callTo(w.carol)).Body.List.Entries[0]
	w.refer(refer)
	w.refused("5a", 403, 145)
}

func TestClause_11_1_1_3_1_2_Step6a_NotPrivate(t *testing.T) {
	w := newSession(t)
	for _, kind := range []mcptt.SessionType{mime.FirstToAnswer, ""} {
		w.place(typed(kind, w.callTo(w.bob)))
		w.refused("6a", 403, 145)
	}
	w.place(typed(mime.FirstToAnswer, w.callToAlias("sip:driver@example.org")))
	require.Equal(t, w.Env.Identities.FirstToAnswer, w.forwarded().URI, "reading 13")
}

func TestClause_11_1_1_3_1_2_Step13_ImplicitSubscription(t *testing.T) {
	w := newSession(t)
	w.place(w.callTo(w.bob))
	w.sent("200 REFER", "INVITE")
	require.Equal(t, "false", w.response(w.Last.Leg, mcptt.MethodRefer, 200).Header.Get("Refer-Sub"))

	for name, value := range map[string]string{"Refer-Sub": "true", "Supported": "timer"} {
		w.refer(with(w.referFor(w.callTo(w.bob)), name, value))
		w.sent("200 REFER", "NOTIFY", "INVITE")
		require.Empty(t, w.response(w.Last.Leg, mcptt.MethodRefer, 200).Header.Get("Refer-Sub"))
		require.Contains(t, w.request(w.Last.Leg, mcptt.MethodNotify).Request.Header.Get("Subscription-State"), "terminated")
	}
}

// Reading 14.
func TestClause_11_1_1_3_1_2_Step15_AliasWaits(t *testing.T) {
	for status, want := range map[mcptt.Status][]string{
		100: nil, 180: {"200 REFER"}, 200: {"ACK", "200 REFER", "connect"}, 300: {"300 REFER"}, 403: {"403 REFER"},
	} {
		w := newSession(t)
		w.place(w.callToAlias("sip:driver@example.org"))
		w.sent("INVITE")
		w.answer(status)
		w.sent(want...)
	}
}

// Reading 11.
func TestClause_11_1_1_3_1_2_Step18a_PrivilegedManualCopied(t *testing.T) {
	w := newSession(t)
	out := w.checkRight("10b", 126, mcptt.AllowManualCommencement, with(w.callTo(w.bob), "Priv-Answer-Mode", "Manual"))
	require.Equal(t, "Manual", out.Header.Get("Priv-Answer-Mode"))
}

func TestClause_11_1_1_3_1_2_Step19b_InheritedFloorRequest(t *testing.T) {
	w := newWorld(t)
	w.alice.Grant(mcptt.AllowLocationWhenTalking)
	w.openSession(talking(w.sessionInvite()))
	req := located(w.callTo(w.bob))
	w.place(req)
	require.Nil(t, w.forwarded().Body.Location, "the REFER's own SDP decides")
	req.Body.SDP = nil
	w.place(req)
	require.NotNil(t, w.forwarded().Body.Location)
	require.True(t, w.forwarded().Body.SDP.ImplicitFloorRequest())
}

func TestClause_11_1_1_3_1_2_Step20_Forward(t *testing.T) {
	w := newSession(t)
	w.place(w.callTo(w.bob))
	w.decided("11.1.1.3.1.2", "20")
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, w.forwarded().Header.AcceptContact())
	require.Equal(t, "192.0.2.1", w.forwarded().Body.SDP.Endpoint().Host)
}

func TestClause_11_1_1_3_1_2_On1xx_Discarded(t *testing.T) {
	w := newSession(t)
	w.place(w.callTo(w.bob))
	w.answer(180)
	w.sent()
	w.decided("11.1.1.3.1.2", "1xx/1")
}

func TestClause_11_1_1_3_1_2_On200_Step1_Connect(t *testing.T) {
	w := newSession(t)
	w.establish(w.callTo(w.bob), field("P-Answer-State", "Unconfirmed"))
	w.sent("ACK", "connect")
	w.decided("11.1.1.3.1.2", "200/1")
	connect := w.control(mcptt.ControlConnect)
	require.NotEqual(t, w.session, connect.Session)
	require.Equal(t, mcptt.Control{Kind: mcptt.ControlConnect, Session: connect.Session, Type: mime.Private, AnswerState: mcptt.Unconfirmed, Call: "id2", Leg: mcptt.FirstLeg}, connect)
	require.Len(t, w.Media.Connections(), 2)

	w = newSession(t)
	w.establish(w.callTo(w.bob, w.carol))
	w.sent("ACK", "connect")
}

func TestClause_11_1_1_3_1_2_On200_Step2_Emergency(t *testing.T) {
	w := newSession(t)
	w.establish(emergency(w.callTo(w.bob)))
	w.sent("ACK", "connect", "INVITE")
	w.decided("11.1.1.3.1.2", "200/2")
	reinvite := w.request(w.client, mcptt.MethodInvite)
	require.Equal(t, &mime.Info{SessionType: mime.Private, Emergency: mime.True}, reinvite.Request.Body.Info)
	require.Equal(t, "mcpttp.15", reinvite.Request.Header.Get("Resource-Priority"))
	require.Equal(t, []mcptt.Priority{mcptt.Emergency, mcptt.Emergency}, w.priorities())
	w.reply(reinvite, 200)
	w.sent("ACK")
}

func TestClause_11_1_1_3_1_2_On200_Step2c_EmergencyWithKey(t *testing.T) {
	for _, pending := range []mcptt.Warning{111, 149} {
		w := newSession(t)
		w.establish(emergency(w.callTo(w.bob, w.carol)), keyed, warning(pending))
		w.sent("ACK", "INVITE")
		reinvite := w.request(w.client, mcptt.MethodInvite)
		require.Equal(t, key, reinvite.Request.Body.SDP.KeyMessage())
		require.Equal(t, pending == 149, reinvite.Request.Body.Info.Alert == mime.False)
		w.reply(reinvite, 200)
		w.sent("ACK", "connect")
		w.decided("11.1.1.3.1.2", "200/2c")
	}
}

func TestClause_11_1_1_3_1_2_On200_Step3_Key(t *testing.T) {
	w := newSession(t)
	w.establish(w.callTo(w.bob, w.carol), keyed)
	w.sent("ACK", "INVITE")
	require.Equal(t, []mcptt.MediaRole{mcptt.MediaClient}, w.connectedPeers(), "nobody speaks before the client has the key")
	reinvite := w.request(w.client, mcptt.MethodInvite)
	require.Equal(t, key, reinvite.Request.Body.SDP.KeyMessage())
	w.reply(reinvite, 180)
	w.sent()
	w.reply(reinvite, 200)
	w.sent("ACK", "connect")
	w.decided("11.1.1.3.1.2", "200/3c")

	w.send(w.client, mcptt.MethodInvite, nil)
	require.Nil(t, w.response(w.client, mcptt.MethodInvite, 200).Body.SDP.KeyMessage(), "a refresh repeats no key")
}

func TestClause_11_1_1_3_1_2_On200_Step3_KeyRefused(t *testing.T) {
	w := newSession(t)
	w.establish(w.callTo(w.bob, w.carol), keyed)
	w.reply(w.request(w.client, mcptt.MethodInvite), 488, warning(136))
	w.sent("BYE", "disconnect")
	require.Equal(t, mime.KeyAuthenticationFailed, w.request(w.network, mcptt.MethodBye).Request.Body.Info.ReleaseReason)
	require.Zero(t, w.control(mcptt.ControlDisconnect).Status, "the client has left, and may be placing its next call")

	w.establish(w.callTo(w.bob, w.carol), keyed)
	w.reply(w.request(w.client, mcptt.MethodInvite), 500)
	w.sent("BYE", "disconnect")
	require.EqualValues(t, 487, w.control(mcptt.ControlDisconnect).Status)
}

func TestClause_11_1_1_3_1_2_OnInfo_Reinvite(t *testing.T) {
	w := newSession(t)
	w.establish(emergency(w.callTo(w.bob)), warning(149))
	w.sent("ACK", "connect")
	w.send(w.network, mcptt.MethodInfo, &mime.Info{Emergency: mime.True, Alert: mime.False})
	w.sent("200 INFO", "INVITE")
	w.decided("11.1.1.3.1.2", "INFO/3")
	require.Equal(t, mime.False, w.request(w.client, mcptt.MethodInvite).Request.Body.Info.Alert)
}

func TestClause_11_1_1_3_1_2_OnFailure_Step1_Disconnect(t *testing.T) {
	w := newSession(t)
	w.place(w.callTo(w.bob))
	w.answer(403, warning(127))
	w.sent("disconnect")
	w.decided("11.1.1.3.1.2", "failure/1")
	require.Equal(t, mcptt.Control{Kind: mcptt.ControlDisconnect, Status: 403, Warning: 127, Call: "id2", Leg: mcptt.FirstLeg}, w.control(mcptt.ControlDisconnect))
	require.Equal(t, 1, w.Reserved(), "only the session holds media")
}

func TestClause_11_1_1_3_1_2_OnFailure_Step2_PassedBack(t *testing.T) {
	w := newSession(t)
	w.place(w.callToAlias("sip:driver@example.org"))
	refer := w.Last.Leg
	w.answer(403, warning(145))
	w.decided("11.1.1.3.1.2", "failure/2")
	require.EqualValues(t, 145, w.response(refer, mcptt.MethodRefer, 403).Header.Warning())

	w.place(w.callToAlias("sip:driver@example.org"))
	w.answer(180)
	w.answer(486)
	w.sent("disconnect")
}

func TestClause_11_1_1_3_1_2_OnInfo_AfterCancellation(t *testing.T) {
	w := newSession(t)
	w.establish(emergency(w.callTo(w.bob)), warning(149))
	w.Request(w.client, w.change(mime.Info{Emergency: mime.False}))
	w.reply(w.request(w.network, mcptt.MethodInvite), 200)
	w.send(w.network, mcptt.MethodInfo, &mime.Info{Alert: mime.True})
	w.sent("200 INFO", "INFO")
}
