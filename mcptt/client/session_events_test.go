package client_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var connectBob = mcptt.Control{Kind: mcptt.ControlConnect, Session: callID, Caller: bob}

func TestConnectCommencesAutomatically(t *testing.T) {
	p, _ := withSession(t)
	p.auto().control(connectBob).is(mcptt.CommenceAuto, "11.1.1.2.1.2", "automatic").sends().tells("incoming", "established")
	require.True(t, p.microphone())
	p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Status: 486}).tells()
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "2"}).sends("REFER").tells()

	group := mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "3", Caller: bob, Group: patrol}
	p.control(group).is(mcptt.CommenceAuto, "10.1.1.2.1.2", "7a").tells("ended", "incoming", "established")
	p.control(mcptt.Control{Kind: mcptt.ControlDisconnect}).tells("ended")
	require.False(t, p.microphone())
}

func TestConnectWaitsForAUserSetToManual(t *testing.T) {
	p, session := withSession(t, mcptt.AllowManualForwarding)
	leg := p.control(connectBob).is(mcptt.CommenceManual, "11.1.1.2.1.2", "manual").sends().tells("incoming", "ringing").Notices[0].Leg
	p.control(connectBob).tells()
	p.gets(session, request(mcptt.MethodInvite, mime.Body{SDP: withoutFloor()}))
	require.False(t, p.microphone())
	p.cannot(client.Forward{Leg: leg, To: carol})
	p.do(client.Answer{Leg: leg}).sends().tells("established")
	require.True(t, p.microphone())
	p.do(client.HangUp{Leg: leg})

	next := connectBob
	next.Session += "2"
	p.do(client.Decline{Leg: p.control(next).Notices[0].Leg}).sends("REFER").tells("ended")
	next.Session += "3"
	p.control(next)
	p.expire("call", session).sends("REFER").tells("ended")
}

func TestConnectIsLeftIfItCannotBeTaken(t *testing.T) {
	p, _ := withSession(t)
	listen := connectBob
	listen.Type, listen.Session = mime.AmbientListening, callID+"2"
	p.auto().control(listen).is(mcptt.Reject, "11.1.6.2.1.2", "body").sends("REFER").tells()
	r := p.keyed().control(connectBob).is(mcptt.Reject, "11.1.1.2.1.2", "key").sends("REFER").tells()
	require.Equal(t, mime.KeyAuthenticationFailed, r.request().Body.Info.ReleaseReason)
	require.False(t, p.microphone())
}

func TestReinviteRingsAndIsAnswered(t *testing.T) {
	p, session := withSession(t)
	r := p.keyed().gets(session, invite(privateFrom(bob), signedBy(bob), "Answer-Mode: Manual")).sends("180").tells("incoming", "key", "ringing")
	leg := r.Notices[0].Leg
	require.NotEqual(t, session, leg)
	p.control(connectBob).tells()
	require.Equal(t, session, p.do(client.Answer{Leg: leg}).sends("200").tells().Send[0].Leg)
	require.Equal(t, client.Connecting, p.Calls()[0].Phase)
	require.False(t, p.microphone())
	p.gets(session, ack)
	require.NotNil(t, p.control(connectBob).tells("established").Notices[0].Key)
	require.True(t, p.microphone())
	p.gets(session, invite(privateFrom(carol), speech())).refuses(486, 0)
}

func TestReinviteEndsUnanswered(t *testing.T) {
	p, session := withSession(t)
	ring := func() mcptt.LegID { return p.gets(session, invite(privateFrom(bob), speech())).Notices[0].Leg }
	p.do(client.Decline{Leg: ring()}).refuses(480, 110).tells("ended")
	ring()
	p.gets(session, cancel).sends("200", "487").tells("ended")
	ring()
	p.expire("call", session).sends("480").tells("ended")
	p.do(client.Answer{Leg: ring()})
	p.expire("call", session).sends("BYE", "INVITE").tells("ended", "session-closed")
	require.False(t, p.microphone())
}

func TestCallLeavesNothingOnTheSession(t *testing.T) {
	p, session := withSession(t)
	info := privateFrom(bob)
	info.SessionType = mime.FirstToAnswer
	leg := p.keyed().gets(session, invite(info, speech().WithDirection(mime.SendOnly))).Notices[0].Leg
	require.Equal(t, keyMessage(alice, bob), p.do(client.Answer{Leg: leg}).response().Body.SDP.KeyMessage())
	p.gets(session, ack)
	p.control(connect)
	require.False(t, p.microphone())
	p.do(client.HangUp{Leg: leg})
	sdp := p.gets(session, request(mcptt.MethodInvite, mime.Body{})).response().Body.SDP
	require.Nil(t, sdp.KeyMessage())
	require.Equal(t, mime.SendReceive, sdp.Direction())
}

func TestOurCallGoesOnDemandIfTheServerTakesTheSession(t *testing.T) {
	for _, takes := range []mcptt.Event{{Control: &connectBob}, {Request: invite(privateFrom(bob), speech())}} {
		p, session := withSession(t, privateRights...)
		leg := p.auto().do(client.PrivateCall{To: carol, Emergency: true, Alert: true, PreEstablished: true}).Leg
		takes.Leg = session
		r := p.step(takes).tells("progress", "incoming", "ringing")
		require.True(t, r.request().Body.Info.Emergency.IsTrue())
		p.hears(leg, response(mcptt.MethodRefer, 486)).tells()
		require.Equal(t, leg, p.hears(r.out().Leg, ok(mime.Body{SDP: speech()})).notice(mcptt.NoticeEstablished).Leg)
		require.Equal(t, privateAlerted, p.Private(carol))
	}
}

func TestALateReferConnectsNoCallThatWentOnDemand(t *testing.T) {
	p, _ := withSession(t, groupRights...)
	leg := p.auto().do(client.GroupCall{Group: patrol, PreEstablished: true}).Leg
	own := p.control(connectBob).out().Leg
	p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Session: connectBob.Session})
	p.hears(own, response(mcptt.MethodInvite, 486)).tells("failed")
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: "sip:late@example.org", Group: patrol}).tells()
	require.False(t, p.microphone())
	p.hears(leg, response(mcptt.MethodRefer, 200)).tells("session-closed")
}

func TestPriorityChangesOverTheSession(t *testing.T) {
	p, session := withSession(t, groupRights...)
	leg := p.auto().control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID, Group: patrol}).Notices[0].Leg
	r := p.do(client.Raise{Leg: leg, Priority: mcptt.ImminentPeril})
	require.Equal(t, session, r.out().Leg)
	require.Empty(t, r.request().Body.Info.RequestURI)
	p.hears(session, ok(mime.Body{SDP: speech()})).tells("priority")
	require.Equal(t, mcptt.ImminentPeril, p.media.legs[session].Priority)

	p.do(client.Raise{Leg: leg, Priority: mcptt.Emergency})
	p.do(client.HangUp{Leg: leg}).sends("REFER", "CANCEL")
	require.Zero(t, p.Client.Group(patrol))
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "2", Caller: bob})
	p.hears(session, ok(mime.Body{SDP: speech()})).tells()
	require.Equal(t, mcptt.Normal, p.Calls()[0].Priority)
}

func TestRepeatedConnectDoesNotBringAnEndedCallBack(t *testing.T) {
	p, _ := withSession(t)
	p.do(client.HangUp{Leg: p.auto().control(connectBob).Notices[0].Leg})
	p.control(connectBob).sends().tells()
	require.False(t, p.microphone())

	group := mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "2", Group: patrol}
	p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Session: group.Session})
	p.control(group).sends().tells()
	p.now = p.now.Add(time.Minute)
	p.control(group).tells("incoming", "established")
}

func TestAnEmergencyThatOvertakesTheConnectIsAskedForAgain(t *testing.T) {
	p, session := withSession(t)
	raised := invite(mime.Info{SessionType: mime.Private, Emergency: mime.True}, speech())
	p.auto().gets(session, raised).refuses(491, 0)
	p.control(connectBob)
	p.gets(session, raised).sends("200").tells("priority")
}

func TestALateConnectDoesNotEndAnAnsweredCall(t *testing.T) {
	p, session := withSession(t)
	p.do(client.Answer{Leg: p.gets(session, invite(privateFrom(bob), speech())).Notices[0].Leg})
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "2", Group: patrol}).sends("REFER").tells()
	p.control(connectBob).tells("established")
}

func TestAReinviteWithARequestURICanBeAboutTheCall(t *testing.T) {
	for _, confirmation := range []mime.Info{{RequestURI: alice}, {RequestURI: bob, SessionType: mime.Private, CallingUser: alice}} {
		p, session := withSession(t, privateRights...)
		p.refer(client.PrivateCall{To: bob, Emergency: true, PreEstablished: true})
		confirmation.Emergency = mime.True
		p.gets(session, invite(confirmation, speech())).sends("200").tells()
		require.Equal(t, privateGranted, p.Private(bob))
	}

	p, session := withSession(t)
	p.auto().control(connectBob)
	raised, other := privateFrom(bob), privateFrom(carol)
	raised.Emergency, other.Emergency = mime.True, mime.True
	p.gets(session, invite(other, speech())).refuses(486, 0)
	p.gets(session, invite(raised, speech(), "Answer-Mode: Auto")).refuses(486, 0)
	p.gets(session, invite(groupCall(mime.Chat, lobby, mcptt.Emergency), speech())).refuses(486, 0)
	p.gets(session, invite(raised, speech())).sends("200").tells("priority")
	p.gets(session, ack)

	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "2", Group: patrol})
	p.gets(session, invite(raised, speech())).refuses(486, 0)
	p.gets(session, invite(groupCall(mime.Chat, lobby, mcptt.Emergency), speech())).refuses(486, 0)
	p.gets(session, invite(groupCall(mime.Prearranged, patrol, mcptt.Emergency), speech())).sends("200").tells("priority")
}

// afterAFloorlessCall returns the step that ends such a call over a session with floor control.
func afterAFloorlessCall(t *testing.T) (*phone, mcptt.LegID, result) {
	p, session := withSession(t)
	p.auto().gets(session, invite(privateFrom(bob), withoutFloor()))
	p.gets(session, ack)
	p.control(connectBob)
	return p, session, p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Session: callID})
}

func TestSessionGetsItsFloorControlBack(t *testing.T) {
	p, session, r := afterAFloorlessCall(t)
	require.EqualValues(t, 4002, r.sends("INVITE").request().Body.SDP.Endpoint().FloorPort)
	r = p.do(referBob)
	require.EqualValues(t, 4002, r.entry(0).Body.SDP.Endpoint().FloorPort)
	p.hears(r.Leg, response(mcptt.MethodRefer, 403))

	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "2", Group: patrol}).tells("incoming", "established")
	require.False(t, p.microphone())
	p.hears(session, ok(mime.Body{SDP: speech()}))
	require.True(t, p.microphone())
	require.EqualValues(t, 4002, p.media.legs[session].Local.Endpoint().FloorPort)
}

func TestTheOfferOfFloorControlGivesWayToACall(t *testing.T) {
	p, session, _ := afterAFloorlessCall(t)
	p.hears(session, response(mcptt.MethodInvite, 491))
	p.gets(session, invite(privateFrom(bob), withoutFloor().WithDirection(mime.SendOnly))).sends("200")
	p.gets(session, ack).sends()
}

func TestEachConnectIsAcknowledged(t *testing.T) {
	p, session := withSession(t)
	p.auto().control(connectBob).replies(mcptt.ReplyAccepted)
	p.control(connectBob).replies(mcptt.ReplyAccepted)
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "2"}).replies(mcptt.ReplyNotAccepted)
	require.Empty(t, p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Session: callID}).Send)
	require.Empty(t, p.control(mcptt.Control{Kind: mcptt.ControlAcknowledge, Session: callID}).Send)

	p.gets(session, invite(privateFrom(carol), speech(), "Answer-Mode: Manual"))
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID + "3", Caller: bob}).replies(mcptt.ReplyBusy)
}
