package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const doubted = "SIP;cause=491"

// renews checks that the session is released for this reason, and another is set up.
func (r result) renews(reason string) mcptt.LegID {
	r.t.Helper()
	r.notice(mcptt.NoticeSessionClosed)
	require.Nil(r.t, r.request().Body.Info)
	for _, out := range r.Send {
		if out.Request != nil && out.Request.Method == mcptt.MethodBye {
			require.Equal(r.t, reason, out.Request.Header.Get("Reason"))
			return r.out().Leg
		}
	}
	require.FailNow(r.t, "no BYE")
	return 0
}

func TestLeavingACallWithoutAnIdentityReplacesTheSession(t *testing.T) {
	p, old := withSession(t)
	session := p.do(client.HangUp{Leg: p.auto().refer(referBob)}).renews(doubted)
	p.step(mcptt.Event{Leg: old, Control: &connect}).sends().tells()
	p.do(client.HangUp{Leg: p.do(referBob).sends("INVITE").Leg}) // until the new session is open
	p.hears(session, sessionOK()).tells("session-opened")

	leg := p.gets(session, invite(privateFrom(bob), speech())).Notices[0].Leg
	p.do(client.HangUp{Leg: leg}).renews("") // the call must not come again
	require.False(t, p.microphone())
}

func TestAReferThatTheSessionFailsGoesOnDemand(t *testing.T) {
	for status, sent := range map[mcptt.Status][]string{
		486: {"INVITE"}, 404: {"INVITE", "BYE", "INVITE"}, 408: {"INVITE", "BYE", "INVITE"}, 481: {"INVITE", "BYE", "INVITE"},
	} {
		p, _ := withSession(t, privateRights...)
		leg := p.do(client.PrivateCall{To: bob, Emergency: true, Alert: true, PreEstablished: true}).Leg
		r := p.hears(leg, response(mcptt.MethodRefer, status)).sends(sent...)
		require.Equal(t, leg, p.hears(r.Send[0].Leg, ok(mime.Body{SDP: speech()})).notice(mcptt.NoticeEstablished).Leg)
		require.Equal(t, privateAlerted, p.Private(bob))
	}
	p, _ := withSession(t)
	p.hears(p.do(referBob).Leg, response(mcptt.MethodRefer, 486, warning(103))).sends().tells("failed")
}

func TestNoStateOfTheSessionStopsAnEmergency(t *testing.T) {
	help := client.PrivateCall{To: carol, Emergency: true, PreEstablished: true}
	newPhone(t, privateRights...).do(help).sends("INVITE")

	p, _ := withSession(t, privateRights...)
	p.auto().control(connectBob)
	p.do(help).sends("INVITE")

	p, session := withSession(t, privateRights...)
	p.refer(help)
	p.gets(session, bye).sends("200", "INVITE").tells("progress", "session-closed")
}

func TestAMovedCallIsNotPlacedTwice(t *testing.T) {
	p, session := withSession(t)
	leg := p.do(referBob).Leg
	p.gets(session, invite(privateFrom(carol), speech()))
	p.hears(leg, response(mcptt.MethodRefer, 200)).sends()
	p.gets(session, cancel).renews(doubted)
}

func TestAFailedLeaveEndsTheSession(t *testing.T) {
	p, _ := withSession(t)
	leave := p.do(client.HangUp{Leg: p.auto().control(connectBob).Notices[0].Leg}).out().Leg
	p.expire("answer", leave).renews("")
}

func TestAnAnsweredInviteWithReplacesTakesTheSessionsPlace(t *testing.T) {
	const replaces = "Replaces: pes;from-tag=s1;to-tag=c1"
	p, _ := withSession(t)
	ring := func(field string) mcptt.LegID {
		return p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech(), field)).sends("180").Leg
	}
	p.do(client.Decline{Leg: ring(replaces)}).sends("480")
	p.do(client.Answer{Leg: ring("Replaces: pes;from-tag=c1;to-tag=s1")}).sends("200")
	p.do(client.Answer{Leg: ring(replaces)}).sends("200", "BYE", "INVITE").renews(doubted)
}

func TestACallEndsThoughNoNewSessionCanBeSetUp(t *testing.T) {
	p, _ := withSession(t)
	leg := p.refer(referBob)
	p.down = []string{"Reserve"}
	p.do(client.HangUp{Leg: leg}).sends("BYE").tells("ended", "session-closed")
	require.Empty(t, p.media.legs)
}

func TestClause_10_1_1_2_2_1_Refer(t *testing.T) {
	p, session := withSession(t, append(groupRights, mcptt.AllowLocationWhenTalking)...)
	r := p.do(client.GroupCall{Group: patrol, Priority: mcptt.ImminentPeril, Talk: true, PreEstablished: true}).
		is(mcptt.Forward, "10.1.1.2.2.1", "send").sends("REFER")
	req, entry := r.request(), r.entry(0)
	require.EqualValues(t, sessionID, req.URI)
	require.Equal(t, []string{"pes;local-tag=s1;remote-tag=c1", perilRP}, []string{req.Header.Get("Target-Dialog"), req.Header.Get("Resource-Priority")})
	require.NotNil(t, req.Body.Location)
	require.EqualValues(t, patrol, entry.URI)
	require.Equal(t, &mime.Info{SessionType: mime.Prearranged, RequestURI: patrol, ClientID: "urn:uuid:1", ImminentPeril: mime.True}, entry.Body.Info)
	require.True(t, entry.Body.SDP.ImplicitFloorRequest())

	p.gets(session, invite(groupCall(mime.Prearranged, lobby, mcptt.Emergency), speech(), "Answer-Mode: Manual")) // another call takes the session
	require.False(t, p.Calls()[0].PreEstablished)

	p, _ = withSession(t)
	r = p.do(client.GroupCall{Group: lobby, Type: mime.Chat, Rejoin: callID, PreEstablished: true}).is(mcptt.Forward, "10.1.2.2.2.1", "send")
	require.EqualValues(t, callID, r.entry(0).URI)
	require.Nil(t, r.entry(0).Body.SDP)
	p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Session: callID}).tells() // of the stay before
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID, Group: lobby}).tells("established")

	p, _ = withSession(t)
	p.group = &mcptt.Group{PreconfiguredOnly: true}
	p.do(client.GroupCall{Group: patrol, PreEstablished: true}).is(mcptt.Reject, "10.1.1.2.2.1", "preconfigured")
}

func TestClause_11_1_6_2_2_1_Refer(t *testing.T) {
	listen := client.AmbientCall{To: bob, Type: mime.RemoteInitiated, PreEstablished: true}
	p, _ := withSession(t)
	p.keyed().do(listen).is(mcptt.Reject, "11.1.6.2.2.1", "authorise")
	p.profile.Rights = []mcptt.Right{mcptt.AllowRemoteAmbientListening, mcptt.AllowLocalAmbientListening, mcptt.AllowLocationWhenTalking}
	r := p.do(listen).is(mcptt.Forward, "11.1.6.2.2.1", "send")
	entry := r.entry(0)
	require.EqualValues(t, sessionID, r.request().URI)
	require.EqualValues(t, bob, entry.URI)
	require.Equal(t, &mime.Info{SessionType: mime.AmbientListening, AmbientType: mime.RemoteInitiated}, entry.Body.Info)
	require.Equal(t, mime.ReceiveOnly, entry.Body.SDP.Direction())
	require.Equal(t, keyMessage(alice, bob), entry.Body.SDP.KeyMessage())
	p.control(connect).tells("established")
	require.False(t, p.microphone())

	p.do(client.HangUp{Leg: r.Leg})
	listen.Type = mime.LocallyInitiated
	require.NotNil(t, p.do(listen).request().Body.Location)
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "2"})
	require.True(t, p.microphone())
}
