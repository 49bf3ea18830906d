package participating_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_11_1_1_3_1_1_Step1_RefusedPriority(t *testing.T) {
	w := newWorld(t)
	w.Env.Policy.RefusedPriorities = []mcptt.ResourcePriority{"mcpttq.3"}
	w.place(with(w.callTo(w.bob), "Resource-Priority", "mcpttp.0, mcpttq.3"))
	w.refused("1", 403, 0)
	w.place(with(w.callTo(w.bob), "Resource-Priority", "mcpttp.0"))
	w.forwarded()
}

func TestClause_11_1_1_3_1_1_Step2_Congestion(t *testing.T) {
	newWorld(t).checkCongestion("2")
}

func TestClause_11_1_1_3_1_1_Step4_UnknownUser(t *testing.T) {
	newWorld(t).checkUnknownUser("4")
}

func TestClause_11_1_1_3_1_1_Step7_ControllingFunction(t *testing.T) {
	newWorld(t).checkControllingFunction("7")
}

func TestClause_11_1_1_3_1_1_Step8_NoCalledParty(t *testing.T) {
	newWorld(t).checkNoTarget("8")
}

func TestClause_11_1_1_3_1_1_Step9_SeveralTargets(t *testing.T) {
	newWorld(t).checkSeveralTargets("9")
}

func TestClause_11_1_1_3_1_1_Step10_MayNotCall(t *testing.T) {
	newWorld(t).checkPrivateCallRight("10")
}

func TestClause_11_1_1_3_1_1_Step11a_Automatic(t *testing.T) {
	newWorld(t).checkAutomatic("11a")
}

func TestClause_11_1_1_3_1_1_Step11b_Manual(t *testing.T) {
	newWorld(t).checkManual("11b")
}

func TestClause_11_1_1_3_1_1_Step11c_Transferred(t *testing.T) {
	newWorld(t).checkRedirection("11c", 170, mcptt.Transferred, mcptt.Forwarded)
}

func TestClause_11_1_1_3_1_1_Step11d_Forwarded(t *testing.T) {
	newWorld(t).checkRedirection("11d", 173, mcptt.Forwarded, mcptt.Transferred)
}

func TestClause_11_1_1_3_1_1_Step11e_PrivateCallList(t *testing.T) {
	newWorld(t).checkPrivateCallList("11e")
}

func TestClause_11_1_1_3_1_1_Step12_NoneListed(t *testing.T) {
	newWorld(t).checkNoneListed("12")
}

func TestClause_11_1_1_3_1_1_Step12A_AliasList(t *testing.T) {
	newWorld(t).checkAliasList("12A")
}

func TestClause_11_1_1_3_1_1_Step13_FirstToAnswerRight(t *testing.T) {
	newWorld(t).checkFirstToAnswerRight("13")
}

func TestClause_11_1_1_3_1_1_Step14_Speech(t *testing.T) {
	newWorld(t).checkSpeech("14")
}

func TestClause_11_1_1_3_1_1_Step15a_OneLeft(t *testing.T) {
	newWorld(t).checkOneLeft()
}

func TestClause_11_1_1_3_1_1_Step15b_Filtered(t *testing.T) {
	newWorld(t).checkFiltered()
}

func TestClause_11_1_1_3_1_1_Step17_ClaimsReplaced(t *testing.T) {
	newWorld(t).checkClaims()
}

func TestClause_11_1_1_3_1_1_Step18b_Forced(t *testing.T) {
	newWorld(t).checkForce("18b")
}

func TestClause_11_1_1_3_1_1_Step18d_AnswerModeCopied(t *testing.T) {
	newWorld(t).checkAnswerModeCopied()
}

func TestClause_11_1_1_3_1_1_Step19a_ActiveAlias(t *testing.T) {
	newWorld(t).checkActiveAlias()
}

func TestClause_11_1_1_3_1_1_Step20_ResourcePriority(t *testing.T) {
	newWorld(t).checkResourcePriorityCopied()
}

func TestClause_11_1_1_3_1_1_Step21_Location(t *testing.T) {
	newWorld(t).checkLocation()
}

func TestClause_11_1_1_3_1_1_OrderOfFirstToAnswerChecks(t *testing.T) {
	newWorld(t).checkFirstToAnswerOrder("12", "12A", "13", "14")
}

func TestClause_11_1_1_3_1_1_Step18a_PrivilegedManualDropped(t *testing.T) {
	w := newWorld(t)
	w.place(with(w.callTo(w.bob), "Priv-Answer-Mode", "Manual"))
	require.Empty(t, w.forwarded().Header.Get("Priv-Answer-Mode"), "reading 11")
}

func TestClause_11_1_1_3_1_1_Step19_Offer(t *testing.T) {
	w := newWorld(t)
	req := talking(w.callTo(w.bob))
	req.Body.SDP = req.Body.SDP.WithKeyMessage(key)
	w.place(req)
	offer := w.forwarded().Body.SDP
	require.Equal(t, "192.0.2.1", offer.Endpoint().Host)
	require.True(t, offer.ImplicitFloorRequest())
	require.Equal(t, key, offer.KeyMessage())
}

func TestClause_11_1_1_3_1_1_Step22_Forward(t *testing.T) {
	w := newWorld(t)
	w.place(with(with(w.callTo(w.bob), "Reject-Contact", "*;video"), "Session-Expires", "600"))
	w.decided("11.1.1.3.1.1", "22")
	w.sent("INVITE")
	h := w.forwarded().Header
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, h.AcceptContact())
	require.Equal(t, "*;video", h.Get("Reject-Contact"))
	require.Equal(t, "600", h.Get("Session-Expires"))
	require.Equal(t, mcptt.ICSI, h.Get("P-Asserted-Service"))
	_, tags := h.Contact()
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, tags)

	w.place(with(w.callTo(w.bob), "Session-Expires", "10"))
	w.refused("9", 422, 0)
	w.place(with(w.callTo(w.bob), "Contact", ""))
	w.refused("body", 400, 0)
}

func TestClause_11_1_1_3_1_1_On180_PassedBack(t *testing.T) {
	w := newWorld(t)
	w.place(w.callTo(w.bob))
	w.answer(100)
	w.sent()
	w.answer(180, warning(111), field("P-Asserted-Identity", "<sip:focus@example.org>"))
	w.decided("11.1.1.3.1.1", "180/4")
	h := w.response(w.client, mcptt.MethodInvite, 180).Header
	require.EqualValues(t, 111, h.Warning())
	require.Equal(t, "<sip:focus@example.org>", h.Get("P-Asserted-Identity"))
}

func TestClause_11_1_1_3_1_1_On200_PassedBack(t *testing.T) {
	w := newWorld(t)
	w.place(w.callTo(w.bob))
	var info mime.Info
	withSecrets(t, &info)
	w.answer(200, warning(149), field("P-Asserted-Identity", "<sip:focus@example.org>"), field("P-Answer-State", "Unconfirmed"), keyed, stating(info))
	w.decided("11.1.1.3.1.1", "200/6")
	w.sent("ACK", "200 INVITE")
	ok := w.response(w.client, mcptt.MethodInvite, 200)
	require.Equal(t, "192.0.2.1", ok.Body.SDP.Endpoint().Host) // 2
	require.Equal(t, key, ok.Body.SDP.KeyMessage())
	require.EqualValues(t, 149, ok.Header.Warning())                                  // 3
	require.Equal(t, "<sip:focus@example.org>", ok.Header.Get("P-Asserted-Identity")) // 4
	session, tags := ok.Header.Contact()
	require.True(t, tags.IsFocus && engine.IsSession(session) && engine.Under(session, w.Env.Identities.Originating)) // 5
	require.Equal(t, mcptt.Unconfirmed, ok.Header.AnswerState())                                                      // 5A
	require.Len(t, w.Media.Connections(), 2)                                                                          // 7
	require.Equal(t, "1800;refresher=uac", ok.Header.Get("Session-Expires"))                                          // 8
	require.Contains(t, w.Timers, mcptt.Timer{Name: engine.TimerExpiry, Leg: w.client})
	require.NotContains(t, string(ok.Bytes()), "secret")
}

func TestClause_11_1_1_3_1_1_On200_NoSpeech(t *testing.T) {
	w := newWorld(t)
	w.place(w.callTo(w.bob))
	w.answer(200, func(ok *mcptt.Response) { ok.Body.SDP = nil })
	w.sent("ACK", "BYE", "488 INVITE")
	require.True(t, w.Call.Ended())
}

func TestClause_11_1_1_3_1_1_OnOther_PassedBack(t *testing.T) {
	w := newWorld(t)
	w.place(w.callTo(w.bob))
	w.answer(183, field("P-Answer-State", "Unconfirmed"))
	require.Equal(t, mcptt.Unconfirmed, w.response(w.client, mcptt.MethodInvite, 183).Header.AnswerState())
	w.answer(403, warning(127), stating(mime.Info{Emergency: mime.False}))
	w.decided("11.1.1.3.1.1", "other")
	refusal := w.response(w.client, mcptt.MethodInvite, 403)
	require.EqualValues(t, 127, refusal.Header.Warning())
	require.Equal(t, mime.False, refusal.Body.Info.Emergency)
	require.True(t, w.Call.Ended())

	w.place(w.callToAlias("sip:driver@example.org"))
	w.answer(300, stating(mime.Info{RequestURI: mcptt.URI(w.bob.ID)}))
	require.EqualValues(t, w.bob.ID, w.response(w.client, mcptt.MethodInvite, 300).Body.Info.RequestURI)
}

func TestClause_6_3_1_1_Classify(t *testing.T) {
	w := newWorld(t)
	for _, kind := range []mcptt.SessionType{"adhoc", ""} {
		w.place(typed(kind, w.callTo(w.bob)))
		w.refused("body", 400, 0)
		w.deliver(typed(kind, w.incoming(mime.Private)))
		w.refused("body", 400, 0)
	}
	for _, send := range []func(*mcptt.Request){w.place, w.deliver} {
		send(inDialog(mcptt.MethodBye, nil))
		w.refused("body", 405, 0)
		send(unreadable(mcptt.MethodInvite))
		w.refused("body", 400, 0)
		send(inDialog(mcptt.MethodInvite, &mime.Info{SessionType: mime.Private, Encrypted: []mime.ElementName{"mcptt-request-uri"}}))
		w.refused("body", 403, 140)
	}
}

func unreadable(method mcptt.Method) *mcptt.Request {
	return mcptt.NewRequest(method, "sip:pf@example.org", mcptt.Header{{Name: "Content-Type", Value: string(mime.TypeInfo)}}, []byte("<"))
}

func (w *world) listenTo(user *mcptttest.User, kind mime.AmbientType) *mcptt.Request {
	req := typed(mime.AmbientListening, w.callTo(user))
	req.Body.Info.AmbientType = kind
	return req
}

func TestClause_11_1_6_3_1_Right(t *testing.T) {
	w := newWorld(t)
	out := w.checkRight("right", 154, mcptt.AllowLocalAmbientListening, w.listenTo(w.bob, mime.LocallyInitiated))
	require.Equal(t, mime.SendOnly, out.Body.SDP.Direction())
	out = w.checkRight("right", 154, mcptt.AllowRemoteAmbientListening, w.listenTo(w.bob, ""))
	require.Equal(t, mime.ReceiveOnly, out.Body.SDP.Direction())
	require.Equal(t, w.Env.Identities.Private, out.URI)
}

func TestClause_11_1_6_3_1_OrderOfChecks(t *testing.T) {
	w := newWorld(t)
	w.alice.Grant(mcptt.AllowEmergencyPrivateCall)
	req, m := w.faultyCall()
	list := req.Body.List
	req.Body.List = nil
	w.checkOrder(func() { w.place(emergency(typed(mime.AmbientListening, req))) },
		mend{"congestion", m["load"]}, mend{"caller", m["binding"]}, mend{"controlling", m["controlling"]},
		mend{"target", func() { req.Body.List = list }}, mend{"target", m["targets"]},
		mend{"right", func() { w.alice.Grant(mcptt.AllowRemoteAmbientListening) }}, mend{"list", m["list"]}, mend{"media", m["speech"]})
}

func TestClause_11_1_6_3_1_ClaimsDropped(t *testing.T) {
	w := newWorld(t)
	w.alice.Grant(mcptt.AllowRemoteAmbientListening)
	req := located(redirected(mcptt.Transferred, emergency(w.listenTo(w.bob, mime.RemoteInitiated))))
	info := req.Body.Info
	info.ImminentPeril, info.CallToAlias, info.CallingUser = mime.True, mime.True, mcptt.URI(w.dave.ID)
	info.CallingAlias, info.CalledAlias = "sip:guard@example.org", "sip:driver@example.org"
	w.place(with(req, "Priv-Answer-Mode", "Auto"))
	out := w.forwarded()
	require.Equal(t, &mime.Info{SessionType: mime.AmbientListening, AmbientType: mime.RemoteInitiated, CallingUser: mcptt.URI(w.alice.ID), ClientID: w.alice.ClientID}, out.Body.Info)
	require.Nil(t, out.Body.Location)
	require.Empty(t, out.Header.Get("Priv-Answer-Mode"))
}
