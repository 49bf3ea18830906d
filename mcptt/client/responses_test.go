package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_11_1_1_2_1_1_183_Step1_Progress(t *testing.T) {
	p := newPhone(t)
	leg := p.do(client.PrivateCall{To: bob}).Leg
	n := p.hears(leg, response(mcptt.MethodInvite, 183, "P-Answer-State: Unconfirmed")).is("", "11.1.1.2.1.1", "183/1").tells("progress").Notices[0]
	require.Equal(t, mcptt.Unconfirmed, n.AnswerState)
	require.False(t, p.microphone())
}

func TestClause_11_1_1_2_1_1_200_Steps1And3AAnd4_Established(t *testing.T) {
	p := newPhone(t)
	leg := p.do(client.PrivateCall{To: bob}).Leg
	r := p.hears(leg, ok(mime.Body{SDP: speech()}, "P-Answer-State: Confirmed")).is("", "11.1.1.2.1.1", "200/4").sends("ACK")
	require.Equal(t, []mcptt.Notice{{
		Kind: mcptt.NoticeEstablished, Leg: leg, Type: mime.Private, Session: callID, Peer: bob, AnswerState: mcptt.Confirmed,
	}}, r.Notices)
	require.True(t, p.microphone())
	require.Equal(t, p.env.CallID(), p.media.legs[leg].Call)
}

func TestClause_11_1_1_2_1_1_200_Step2d_KeyFails(t *testing.T) {
	for _, p := range []*phone{newPhone(t, privateRights...).keyed(), newPhone(t, privateRights...)} {
		p.env.AllowUnprotected = true
		p.down = []string{"Connect"} // the media must not start even for a moment
		leg := p.do(client.FirstToAnswerCall{To: bobAndCarol, Emergency: true, Alert: true}).Leg
		require.Equal(t, privatePending, p.Private(carol))
		r := p.hears(leg, ok(mime.Body{SDP: signedBy(dave)})).is("", "11.1.1.2.1.1", "200/2d").sends("ACK", "BYE").tells("failed")
		require.Equal(t, mime.KeyAuthenticationFailed, r.request().Body.Info.ReleaseReason)
		require.Zero(t, p.Private(bob))
		require.Zero(t, p.Private(carol))
		require.True(t, p.Idle())
	}
}

func TestClause_11_1_1_2_1_1_200_Step2e_KeyVerified(t *testing.T) {
	for _, cmd := range []client.FirstToAnswerCall{{To: bobAndCarol, Emergency: true}, {ToAlias: medic, Emergency: true}} {
		p := newPhone(t, privateRights...).keyed()
		n := p.hears(p.do(cmd).Leg, ok(mime.Body{SDP: signedBy(carol)})).tells("key", "established").Notices[1]
		require.EqualValues(t, carol, n.Peer)
		require.Equal(t, secret, string(n.Key.Key.Bytes()))
		require.Equal(t, privateGranted, p.Private(carol))
		require.Zero(t, p.Private(bob))
		require.Zero(t, p.Private(medic))
	}
}

func TestClause_11_1_1_2_1_1_200_Step2_NoKey(t *testing.T) {
	p := newPhone(t, privateRights...).keyed()
	cmd := client.FirstToAnswerCall{To: bobAndCarol}
	p.hears(p.do(cmd).Leg, ok(mime.Body{SDP: speech()})).sends("ACK", "BYE").tells("failed")
	p.env.AllowUnprotected = true
	p.hears(p.do(cmd).Leg, ok(mime.Body{SDP: speech()})).sends("ACK").tells("unprotected", "established")
}

func TestFirstToAnswerBelievesOnlyATargetToHaveAnswered(t *testing.T) {
	for named, want := range map[mcptt.URI]mcptt.UserID{carol: carol, dave: ""} {
		p := newPhone(t, privateRights...)
		r := p.hears(p.do(client.FirstToAnswerCall{To: bobAndCarol}).Leg, ok(mime.Body{SDP: speech(), Info: &mime.Info{CalledParty: named}}))
		require.Equal(t, want, r.notice(mcptt.NoticeEstablished).Peer)
	}
}

func TestClause_11_1_1_2_1_1_200_Step3_EmergencyGranted(t *testing.T) {
	p := newPhone(t, privateRights...)
	leg := p.call(client.PrivateCall{To: bob, Emergency: true, Alert: true})
	require.Equal(t, privateAlerted, p.Private(bob))
	require.Equal(t, mcptt.Emergency, p.media.legs[leg].Priority)
	p.gets(leg, bye)
	require.Equal(t, client.PrivateState{MPEA: client.MPEAInitiated}, p.Private(bob), "the alert outlives the call")
	require.EqualValues(t, true, p.MES())
}

func TestClause_11_1_1_2_1_1_Info_SettlesTheAlert(t *testing.T) {
	for flag, want := range map[mime.Flag]client.PrivateState{mime.True: privateAlerted, mime.False: privateGranted} {
		p := newPhone(t, privateRights...)
		leg := p.call(client.PrivateCall{To: bob, Emergency: true, Alert: true}, warning(149))
		require.Equal(t, client.MPEAConfirmPending, p.Private(bob).MPEA)
		p.gets(leg, request(mcptt.MethodInfo, mime.Body{})).sends("200").tells()
		info := request(mcptt.MethodInfo, mime.Body{Info: &mime.Info{Emergency: mime.True, Alert: flag}})
		r := p.gets(leg, info).is("", "11.1.1.2.1.1", "INFO").sends("200").tells("alert")
		require.Equal(t, flag.IsTrue(), r.Notices[0].Alert)
		require.Equal(t, want, p.Private(bob))
		require.EqualValues(t, true, p.MES())
	}
}

func TestClause_11_1_1_2_1_1_300_Steps1To3(t *testing.T) {
	p := newPhone(t, privateRights...).keyed()
	leg := p.do(client.PrivateCall{ToAlias: medic, Force: true, Emergency: true, Alert: true}).Leg
	r := p.hears(leg, redirect(mcptt.MethodInvite, bob)).is(mcptt.Forward, "11.1.1.2.1.1", "300").tells("redirected", "key")
	req := r.request()
	require.Equal(t, []mcptt.URI{bob}, req.Body.List.Entries)
	require.Equal(t, &mime.Info{SessionType: mime.Private, CalledAlias: medic, Emergency: mime.True, Alert: mime.True}, req.Body.Info)
	require.Equal(t, "Auto", req.Header.Get("Priv-Answer-Mode"))
	require.Equal(t, keyMessage(alice, bob), req.Body.SDP.KeyMessage())
	require.Zero(t, p.Private(medic))
	require.Equal(t, privatePending, p.Private(bob))

	require.NotEqual(t, leg, r.out().Leg)
	require.Equal(t, leg, p.hears(r.out().Leg, ok(mime.Body{SDP: speech()})).notice(mcptt.NoticeEstablished).Leg)
	require.Equal(t, r.out().Leg, p.do(client.HangUp{Leg: leg}).sends("BYE").out().Leg)
	require.True(t, p.Idle())
}

func TestClause_11_1_1_2_1_1_300_AnEmergencyStaysOne(t *testing.T) {
	p := newPhone(t, privateRights...)
	p.hears(p.do(client.PrivateCall{To: carol, Emergency: true}).Leg, response(mcptt.MethodInvite, 486))
	leg := p.do(client.PrivateCall{ToAlias: medic}).Leg
	p.do(client.ClearEmergency{})
	require.Equal(t, mime.True, p.hears(leg, redirect(mcptt.MethodInvite, bob)).request().Body.Info.Emergency)
	require.Zero(t, p.MES())
}

func TestClause_11_1_1_2_1_1_300_NotFollowed(t *testing.T) {
	p := newPhone(t)
	p.hears(p.do(client.PrivateCall{ToAlias: medic}).Leg, redirect(mcptt.MethodInvite, "")).sends().tells("failed")
	p.hears(p.do(client.PrivateCall{To: bob}).Leg, redirect(mcptt.MethodInvite, carol)).sends().tells("failed")
	second := p.hears(p.do(client.PrivateCall{ToAlias: medic}).Leg, redirect(mcptt.MethodInvite, bob)).out().Leg
	p.hears(second, redirect(mcptt.MethodInvite, carol)).sends().tells("failed")
}

func TestClause_11_1_1_2_1_1_4xx_Step1_Requested(t *testing.T) {
	p := newPhone(t, privateRights...)
	leg := p.do(client.PrivateCall{To: bob, Emergency: true, Alert: true}).Leg
	n := p.hears(leg, response(mcptt.MethodInvite, 403, warning(127))).is("", "11.1.1.2.1.1", "4xx").tells("failed").Notices[0]
	require.Equal(t, "failed #1 emergency private "+bob+" 403 warning 127", n.String())
	require.Zero(t, p.Private(bob))
	require.EqualValues(t, true, p.MES())
	require.True(t, p.Idle())
}

func TestClause_11_1_1_2_1_1_4xx_Step2_Granted(t *testing.T) {
	p := newPhone(t, privateRights...)
	p.call(client.PrivateCall{To: bob, Emergency: true})
	p.do(client.ClearEmergency{})
	p.hears(p.do(client.PrivateCall{To: bob}).Leg, response(mcptt.MethodInvite, 486))
	require.Equal(t, client.PrivateState{MEPP: client.MEPPInProgress}, p.Private(bob))
}

func TestTheWinnerMustBeOneWhoWasCalled(t *testing.T) {
	for named, want := range map[mcptt.URI]mcptt.UserID{carol: carol, dave: ""} {
		p := newPhone(t, privateRights...)
		leg := p.do(client.FirstToAnswerCall{To: bobAndCarol}).Leg
		r := p.hears(leg, ok(mime.Body{SDP: speech(), Info: &mime.Info{CalledParty: named}}))
		require.Equal(t, want, r.notice(mcptt.NoticeEstablished).Peer)
	}
}

func TestTheUserLearnsWhyAnAnsweredCallWasDropped(t *testing.T) {
	p := newPhone(t)
	r := p.hears(p.do(client.PrivateCall{To: bob}).Leg, ok(mime.Body{SDP: mime.NewOffer("PCMA", remote, nil)})).sends("ACK", "BYE")
	require.Contains(t, r.notice(mcptt.NoticeFailed).Reason, "speech")
}
