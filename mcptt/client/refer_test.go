package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func withSession(t *testing.T, rights ...mcptt.Right) (*phone, mcptt.LegID) {
	p := newPhone(t, rights...)
	return p, p.openSession(client.OpenSession{})
}

// refer places a call over the session and has the REFER accepted.
func (p *phone) refer(cmd client.Command) mcptt.LegID {
	p.t.Helper()
	leg := p.do(cmd).Leg
	p.hears(leg, response(mcptt.MethodRefer, 200))
	return leg
}

var referBob = client.PrivateCall{To: bob, PreEstablished: true}

func TestClause_11_1_1_2_2_1_FirstToAnswerNotAllowed(t *testing.T) {
	p, _ := withSession(t)
	p.do(client.FirstToAnswerCall{To: bobAndCarol, PreEstablished: true}).is(mcptt.Reject, "11.1.1.2.2.1", "first-to-answer").sends().tells("not-authorised")
}

func TestClause_11_1_1_2_2_1_KeySteps1To7(t *testing.T) {
	p, _ := withSession(t)
	r := p.keyed().do(referBob).tells("calling", "key")
	require.Equal(t, keyMessage(alice, bob), r.entry(0).Body.SDP.KeyMessage())
	require.NotNil(t, p.control(connect).tells("established").Notices[0].Key)
}

func TestClause_11_1_1_2_2_1_Steps1To8And12_Refer(t *testing.T) {
	p, _ := withSession(t)
	r := p.do(referBob).is(mcptt.Forward, "11.1.1.2.2.1", "send").sends("REFER")
	req := r.request()
	require.EqualValues(t, sessionID, req.URI)
	for _, want := range header("Refer-Sub: false", "Supported: norefersub", "Require: multiple-refer",
		"P-Preferred-Identity: <sip:alice@ims.example>", "P-Preferred-Service: "+mcptt.ICSI,
		"Refer-To: <cid:id@client.invalid>", "Content-ID: <id@client.invalid>", "Target-Dialog: pes;local-tag=s1;remote-tag=c1") {
		require.Equal(t, want.Value, req.Header.Get(want.Name))
	}
	require.Len(t, req.Body.List.Entries, 1)
	require.EqualValues(t, bob, r.entry(0).URI)
	require.Equal(t, mime.Body{Info: &mime.Info{SessionType: mime.Private, CallToAlias: mime.False}}, r.entry(0).Body)
	p.cannot(referBob)
}

func TestClause_11_1_1_2_2_1_Steps8aAnd8b_Commencement(t *testing.T) {
	for _, c := range commencements {
		p, _ := withSession(t)
		c.cmd.PreEstablished = true
		h := p.do(c.cmd).entry(0).Header
		require.Equal(t, []string{c.priv, c.mode}, []string{h.Get("Priv-Answer-Mode"), h.Get("Answer-Mode")})
	}
}

func TestClause_11_1_1_2_2_1_Steps8ciAnd9aAnd13_OfferAndLocation(t *testing.T) {
	for _, c := range []struct {
		session             client.OpenSession
		talk, sdp, location bool
	}{
		{client.OpenSession{}, false, false, false},
		{client.OpenSession{}, true, true, true},
		{client.OpenSession{Talk: true}, true, false, false},
		{client.OpenSession{Talk: true}, false, true, false}, // or the floor request would be inherited
		{client.OpenSession{NoFloorControl: true}, false, true, false},
	} {
		for _, cmd := range []client.Command{
			client.PrivateCall{To: bob, Talk: c.talk, PreEstablished: true},
			client.FirstToAnswerCall{To: bobAndCarol, Talk: c.talk, PreEstablished: true},
		} {
			p := newPhone(t, mcptt.AllowFirstToAnswer, mcptt.AllowLocationWhenTalking)
			p.openSession(c.session)
			r := p.do(cmd)
			floor, offered := r.entry(0).Body.SDP.Floor()
			require.Equal(t, c.sdp, offered, "%+v", c)
			require.Equal(t, c.sdp && c.talk, floor.ImplicitRequest, "%+v", c)
			require.Equal(t, c.location, r.request().Body.Location != nil, "%+v", c)
		}
	}
}

func TestClause_11_1_1_2_2_1_Step13_LocationNotAllowed(t *testing.T) {
	p, _ := withSession(t)
	require.Nil(t, p.do(client.PrivateCall{To: bob, Talk: true, PreEstablished: true}).request().Body.Location)
}

func TestClause_11_1_1_2_2_1_Step9_FirstToAnswer(t *testing.T) {
	p, _ := withSession(t, privateRights...)
	r := p.do(client.FirstToAnswerCall{To: bobAndCarol, As: driver, PreEstablished: true})
	for i, user := range bobAndCarol {
		require.EqualValues(t, user, r.entry(i).URI)
		require.Equal(t, &mime.Info{SessionType: mime.FirstToAnswer, CallToAlias: mime.False, CallingAlias: driver}, r.entry(i).Body.Info)
	}
	p.hears(r.Leg, response(mcptt.MethodRefer, 486))
	entry := p.do(client.FirstToAnswerCall{ToAlias: medic, PreEstablished: true}).entry(0)
	require.EqualValues(t, medic, entry.URI)
	require.True(t, entry.Body.Info.CallToAlias.IsTrue())
}

func TestClause_11_1_1_2_2_1_Steps10aAnd11_Emergency(t *testing.T) {
	p, _ := withSession(t, privateRights...)
	r := p.do(client.PrivateCall{To: bob, Emergency: true, Alert: true, PreEstablished: true})
	require.True(t, r.entry(0).Body.Info.Emergency.IsTrue())
	require.Equal(t, emergencyRP, r.entry(0).Header.Get("Resource-Priority"))
	require.Equal(t, emergencyRP, r.request().Header.Get("Resource-Priority"))
	require.True(t, r.request().Body.Location.Emergency)
	require.Equal(t, "id@client.invalid", r.request().Body.List.ContentID)
	require.Equal(t, privatePending, p.Private(bob))
}

func TestClause_11_1_1_2_2_1_Step10b_NotAuthorised(t *testing.T) {
	p, _ := withSession(t)
	r := p.do(client.PrivateCall{To: bob, Emergency: true, PreEstablished: true}).tells("not-authorised", "calling")
	require.Equal(t, mime.Absent, r.entry(0).Body.Info.Emergency)
	require.Empty(t, r.entry(0).Header)
}

func TestClause_11_1_1_2_2_1_300_Steps1To3(t *testing.T) {
	p, _ := withSession(t)
	first := p.do(client.PrivateCall{ToAlias: medic, As: driver, PreEstablished: true})
	require.Equal(t, &mime.Info{SessionType: mime.Private, CallToAlias: mime.True, CallingAlias: driver}, first.entry(0).Body.Info)
	r := p.hears(first.Leg, redirect(mcptt.MethodRefer, bob)).is(mcptt.Forward, "11.1.1.2.2.1", "300").sends("REFER")
	require.EqualValues(t, bob, r.entry(0).URI)
	require.Equal(t, &mime.Info{SessionType: mime.Private, CalledAlias: medic, CallingAlias: driver}, r.entry(0).Body.Info)
	require.Equal(t, first.Leg, p.control(connect).notice(mcptt.NoticeEstablished).Leg)
	p.hears(r.out().Leg, response(mcptt.MethodRefer, 200)).tells()
}

func TestClause_11_1_1_2_2_1_2xx_MediaPlane(t *testing.T) {
	p, _ := withSession(t)
	leg := p.do(referBob).Leg
	p.hears(leg, response(mcptt.MethodRefer, 100)).tells()
	p.gets(leg, bye).refuses(481, 0)
	p.hears(leg, response(mcptt.MethodRefer, 200)).is("", "11.1.1.2.2.1", "2xx")
	require.False(t, p.microphone())
	n := p.control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID, AnswerState: mcptt.Unconfirmed}).tells("established").Notices[0]
	require.Equal(t, mcptt.Notice{Kind: n.Kind, Leg: leg, Type: mime.Private, Session: callID, Peer: bob, AnswerState: mcptt.Unconfirmed}, n)
	require.True(t, p.microphone())
	p.control(connect).tells()
}

func TestClause_11_1_1_2_2_1_4xx_Steps1And2(t *testing.T) {
	p, _ := withSession(t, privateRights...)
	cmd := client.PrivateCall{To: bob, Emergency: true, Alert: true, PreEstablished: true}
	p.hears(p.do(cmd).Leg, response(mcptt.MethodRefer, 403)).is("", "11.1.1.2.2.1", "4xx").sends().tells("failed")
	require.Zero(t, p.Private(bob))
	p.refer(cmd)
	n := p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Status: 480, Warning: 110}).tells("failed").Notices[0]
	require.Equal(t, mcptt.WarnDeclined, n.Warning)
	require.Zero(t, p.Private(bob))
}

func TestClause_11_1_1_2_2_1_Reinvite_Step1aiv_KeyFails(t *testing.T) {
	p, session := withSession(t, privateRights...)
	p.keyed().refer(client.FirstToAnswerCall{To: bobAndCarol, Emergency: true, Alert: true, PreEstablished: true})
	r := p.gets(session, invite(mime.Info{}, signedBy(dave))).is(mcptt.Reject, "11.1.1.2.2.1", "re-INVITE/1a-iv").
		refuses(488, 136).sends("488", "BYE", "INVITE").tells("failed", "session-closed")
	require.Equal(t, mime.KeyAuthenticationFailed, r.Send[1].Request.Body.Info.ReleaseReason)
	require.Zero(t, p.Private(bob))
	p.control(connect).sends().tells()
	require.False(t, p.microphone())
}

func TestClause_11_1_1_2_2_1_Reinvite_Step1av_KeyVerified(t *testing.T) {
	for _, info := range []*mime.Info{{}, nil} {
		p, session := withSession(t, privateRights...)
		p.keyed().refer(client.FirstToAnswerCall{To: bobAndCarol, PreEstablished: true})
		p.gets(session, request(mcptt.MethodInvite, mime.Body{Info: info, SDP: signedBy(carol)})).sends("200").tells("key")
		require.False(t, p.microphone())
		require.EqualValues(t, carol, p.control(connect).tells("established").Notices[0].Key.Peer)
	}
}

func TestClause_11_1_1_2_2_1_Reinvite_Step1_NoKeyComes(t *testing.T) {
	p, session := withSession(t, privateRights...)
	p.keyed().refer(client.FirstToAnswerCall{To: bobAndCarol, PreEstablished: true})
	p.control(connect).sends().tells()
	require.False(t, p.microphone())
	require.Equal(t, mime.KeyAuthenticationFailed, p.expire("call", session).sends("REFER").tells("failed").Notices[0].Release)
}

func TestClause_11_1_1_2_2_1_Reinvite_Step1_KeyAfterTheConnect(t *testing.T) {
	for _, unprotected := range []bool{false, true} {
		for _, info := range []*mime.Info{nil, {}, {Emergency: mime.True}} {
			lateKey := func(signer mcptt.UserID) (*phone, result) {
				p, session := withSession(t, privateRights...)
				p.keyed().env.AllowUnprotected = unprotected
				p.refer(client.FirstToAnswerCall{To: bobAndCarol, Emergency: info != nil && info.Emergency.IsTrue(), PreEstablished: true})
				p.control(connect).sends()
				require.Equal(t, unprotected, p.microphone())
				return p, p.gets(session, request(mcptt.MethodInvite, mime.Body{Info: info, SDP: signedBy(signer)}))
			}
			p, r := lateKey(carol)
			require.EqualValues(t, carol, r.sends("200").notice(mcptt.NoticeKey).Key.Peer)
			require.True(t, p.microphone())
			p, r = lateKey(dave)
			r.refuses(488, 136).sends("488", "REFER")
			require.False(t, p.microphone())
		}
	}
}

func TestClause_11_1_1_2_2_1_Step11_EmergencyInProgress(t *testing.T) {
	p, _ := withSession(t)
	emergency := privateFrom(bob)
	emergency.Emergency = mime.True
	p.take(emergency)
	r := p.do(referBob)
	require.Equal(t, mime.Absent, r.entry(0).Body.Info.Emergency)
	require.Equal(t, emergencyRP, r.request().Header.Get("Resource-Priority"))
	require.Equal(t, emergencyRP, r.entry(0).Header.Get("Resource-Priority"))
	p.hears(r.Leg, response(mcptt.MethodRefer, 486))
	require.Empty(t, p.do(client.PrivateCall{To: carol, PreEstablished: true}).request().Header.Get("Resource-Priority"))
}

func TestClause_11_1_1_2_2_1_Reinvite_Steps2To6_Emergency(t *testing.T) {
	for alert, want := range map[mime.Flag]client.PrivateState{mime.True: privateAlerted, mime.Absent: privateAlerted, mime.False: privateGranted} {
		for _, connectFirst := range []bool{false, true} {
			p, session := withSession(t, privateRights...)
			p.refer(client.PrivateCall{To: bob, Emergency: true, Alert: true, PreEstablished: true})
			if connectFirst {
				p.control(connect)
			}
			r := p.gets(session, invite(mime.Info{Emergency: mime.True, Alert: alert}, speech(), "Resource-Priority: "+emergencyRP))
			r.is(mcptt.Accept, "11.1.1.2.2.1", "re-INVITE/6").sends("200").tells("alert")
			require.EqualValues(t, 4000, r.response().Body.SDP.Endpoint().SpeechPort)
			require.Equal(t, want, p.Private(bob))
			require.Equal(t, connectFirst, p.microphone())
		}
	}
}

func TestClause_11_1_1_2_2_1_Release(t *testing.T) {
	p, session := withSession(t, privateRights...)
	p.refer(client.PrivateCall{To: bob, Emergency: true, PreEstablished: true})
	p.control(connect)
	p.gets(session, invite(mime.Info{Emergency: mime.True}, speech()))
	require.Equal(t, privateGranted, p.Private(bob))
	p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Session: callID}).sends().tells("ended")
	require.Zero(t, p.Private(bob))
	require.False(t, p.microphone())
}

func TestClause_11_1_3_LeaveAndKeepTheSession(t *testing.T) {
	p, session := withSession(t)
	leg := p.refer(referBob)
	p.control(connect).tells("established")
	req := p.do(client.HangUp{Leg: leg}).request()
	require.EqualValues(t, sessionID, req.URI)
	require.Equal(t, "<"+callID+";method=BYE>", req.Header.Get("Refer-To"))
	require.False(t, p.microphone())

	p.refer(referBob)
	p.control(mcptt.Control{Kind: mcptt.ControlDisconnect, Session: callID}).tells()
	require.EqualValues(t, 408, p.expire("call", session).sends("BYE", "INVITE").notice(mcptt.NoticeFailed).Status)
}

func TestEmergencyIsKeptOnlyWithTheUserWhoAnswered(t *testing.T) {
	p, session := withSession(t, privateRights...)
	p.keyed().refer(client.FirstToAnswerCall{To: bobAndCarol, Emergency: true, PreEstablished: true})
	p.gets(session, invite(mime.Info{Emergency: mime.True}, speech()))
	p.gets(session, ack)
	p.gets(session, invite(mime.Info{}, signedBy(carol)))
	require.Zero(t, p.Private(bob))
	require.Equal(t, privateGranted, p.Private(carol))
}
