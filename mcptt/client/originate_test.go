package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_11_1_1_2_1_1_Steps1To12And17_Invite(t *testing.T) {
	p := newPhone(t)
	p.env.Contact = "sip:alice@192.0.2.1"
	r := p.do(client.PrivateCall{To: bob}).is(mcptt.Forward, "11.1.1.2.1.1", "17").sends("INVITE").tells("calling")
	req := r.request()
	require.EqualValues(t, server, req.URI)
	require.Equal(t, "<sip:alice@ims.example>", req.Header.Get("P-Preferred-Identity"))
	contact, tags := req.Header.Contact()
	require.Equal(t, p.env.Contact, contact)
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, tags)
	require.Equal(t, tags, req.Header.AcceptContact())
	for value := range req.Header.Values("Accept-Contact") {
		require.Contains(t, value, ";require;explicit")
	}
	require.Equal(t, mcptt.ICSI, req.Header.Get("P-Preferred-Service"))
	require.Equal(t, []mcptt.URI{bob}, req.Body.List.Entries)
	require.Equal(t, &mime.Info{SessionType: mime.Private, CallToAlias: mime.False}, req.Body.Info)
	_, floor := req.Body.SDP.Floor()
	require.True(t, floor && req.Body.SDP.Offers(mime.AMRWB))
	require.False(t, req.Body.SDP.ImplicitFloorRequest())
	require.Nil(t, req.Body.SDP.KeyMessage())
	require.Empty(t, req.Header.Get("Resource-Priority"))
	require.Equal(t, []client.CallInfo{{Leg: r.Leg, Phase: client.Calling, Type: mime.Private, Outgoing: true, Peer: bob}}, p.Calls())
	require.False(t, p.microphone())
}

func TestClause_11_1_1_2_1_1_Step2_FirstToAnswerNotAllowed(t *testing.T) {
	p := newPhone(t)
	r := p.do(client.FirstToAnswerCall{To: bobAndCarol}).is(mcptt.Reject, "11.1.1.2.1.1", "2").sends().tells("not-authorised")
	require.EqualValues(t, mcptt.AllowFirstToAnswer, r.Needs)
	require.True(t, p.Idle())
}

func TestClause_11_1_1_2_1_1_Step3a_Emergency(t *testing.T) {
	p := newPhone(t, privateRights...)
	req := p.do(client.PrivateCall{To: bob, Emergency: true}).request()
	require.Equal(t, []mime.Flag{mime.True, mime.False}, []mime.Flag{req.Body.Info.Emergency, req.Body.Info.Alert})
	require.Nil(t, req.Body.Location)
	require.Equal(t, client.PrivateState{MEPC: client.MEPCRequested, MEPP: client.MEPPConfirmPending}, p.Private(bob))
	require.EqualValues(t, true, p.MES())
}

func TestClause_11_1_1_2_1_1_Step3a_Alert(t *testing.T) {
	p := newPhone(t, privateRights...)
	req := p.do(client.PrivateCall{To: bob, Emergency: true, Alert: true}).request()
	require.True(t, req.Body.Info.Alert.IsTrue())
	require.True(t, req.Body.Location.Emergency)
	require.False(t, p.location.Emergency, "the source's value was changed")
	require.Equal(t, privatePending, p.Private(bob))

	p.down = []string{"Location"}
	require.Nil(t, p.do(client.PrivateCall{To: carol, Emergency: true, Alert: true}).request().Body.Location)
}

func TestClause_11_1_1_2_1_1_Step3a_AlertNotAllowed(t *testing.T) {
	p := newPhone(t, mcptt.AllowEmergencyPrivateCall)
	req := p.do(client.PrivateCall{To: bob, Emergency: true, Alert: true}).tells("not-authorised", "calling").request()
	require.Equal(t, mime.False, req.Body.Info.Alert)
	require.Nil(t, req.Body.Location)
	require.Equal(t, client.MPEANoAlert, p.Private(bob).MPEA)
}

func TestClause_11_1_1_2_1_1_Step3_EmergencyStateIsSet(t *testing.T) {
	p := newPhone(t, privateRights...)
	p.do(client.PrivateCall{To: bob, Emergency: true})
	require.True(t, p.do(client.PrivateCall{To: carol}).request().Body.Info.Emergency.IsTrue())
	p.do(client.ClearEmergency{}).sends()
	require.Equal(t, mime.Absent, p.do(client.PrivateCall{To: dave}).request().Body.Info.Emergency)
}

func TestClause_11_1_1_2_1_1_Step3b_NotAuthorised(t *testing.T) {
	otherRecipient := newPhone(t, privateRights...)
	otherRecipient.profile.EmergencyRecipient = mcptt.Target{Kind: mcptt.UsePreConfigured, URI: carol}
	for _, p := range []*phone{newPhone(t), otherRecipient} {
		req := p.do(client.PrivateCall{To: bob, Emergency: true, Alert: true}).tells("not-authorised", "calling").request()
		require.Equal(t, mime.Absent, req.Body.Info.Emergency)
		require.Empty(t, req.Header.Get("Resource-Priority"))
		require.Zero(t, p.Private(bob))
		require.Zero(t, p.MES())
	}
}

func TestClause_11_1_1_2_1_1_Steps9And14c_Aliases(t *testing.T) {
	req := newPhone(t).keyed().do(client.PrivateCall{ToAlias: medic, As: driver}).request()
	require.Equal(t, []mcptt.URI{medic}, req.Body.List.Entries)
	require.Equal(t, &mime.Info{SessionType: mime.Private, CallToAlias: mime.True, CallingAlias: driver}, req.Body.Info)
	require.Nil(t, req.Body.SDP.KeyMessage(), "there is nobody to encrypt to yet")
}

func TestClause_11_1_1_2_1_1_Steps10aAnd15_FirstToAnswer(t *testing.T) {
	req := newPhone(t, privateRights...).keyed().do(client.FirstToAnswerCall{To: []mcptt.UserID{bob, carol, bob}}).request()
	require.Equal(t, []mcptt.URI{bob, carol}, req.Body.List.Entries)
	require.Equal(t, &mime.Info{SessionType: mime.FirstToAnswer, CallToAlias: mime.False}, req.Body.Info)
	require.Nil(t, req.Body.SDP.KeyMessage())
}

func TestClause_11_1_1_2_1_1_Steps10bAnd15_FirstToAnswerAlias(t *testing.T) {
	req := newPhone(t, privateRights...).do(client.FirstToAnswerCall{ToAlias: medic, As: driver}).request()
	require.Equal(t, []mcptt.URI{medic}, req.Body.List.Entries)
	require.Equal(t, &mime.Info{SessionType: mime.FirstToAnswer, CallToAlias: mime.True, CallingAlias: driver}, req.Body.Info)
}

func TestClause_11_1_1_2_1_1_Step11_Key(t *testing.T) {
	p := newPhone(t).keyed()
	r := p.do(client.PrivateCall{To: bob}).tells("calling", "key")
	require.Equal(t, keyMessage(alice, bob), r.request().Body.SDP.KeyMessage())
	require.Equal(t, secret, string(r.notice(mcptt.NoticeKey).Key.Key.Bytes()))
	echo := speech().WithKeyMessage(keyMessage(alice, bob))
	n := p.hears(r.Leg, ok(mime.Body{SDP: echo})).tells("established").Notices[0]
	require.Equal(t, secret, string(n.Key.Key.Bytes()))
	require.Equal(t, n.Key.ID, n.KeyID)
}

func TestClause_11_1_1_2_1_1_Step13_Location(t *testing.T) {
	p := newPhone(t, mcptt.AllowLocationWhenTalking)
	req := p.do(client.PrivateCall{To: bob, Talk: true}).request()
	require.True(t, req.Body.SDP.ImplicitFloorRequest())
	require.True(t, req.Body.Location.HasReport())
	require.False(t, req.Body.Location.Emergency)
	require.Nil(t, p.do(client.PrivateCall{To: bob}).request().Body.Location, "no floor request")
	p.location = nil
	require.Nil(t, p.do(client.PrivateCall{To: bob, Talk: true}).request().Body.Location, "no position")
}

func TestClause_11_1_1_2_1_1_Step13a_LocationNotAllowed(t *testing.T) {
	require.Nil(t, newPhone(t).do(client.PrivateCall{To: bob, Talk: true}).request().Body.Location)
}

func TestClause_11_1_1_2_1_1_Step13b_AlertHasTheLocation(t *testing.T) {
	p := newPhone(t, mcptt.AllowLocationWhenTalking, mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert)
	require.True(t, p.do(client.PrivateCall{To: bob, Talk: true, Emergency: true, Alert: true}).request().Body.Location.Emergency)
}

var commencements = []struct {
	cmd        client.PrivateCall
	priv, mode string
}{
	{client.PrivateCall{To: bob, Force: true, Mode: mcptt.AnswerManual}, "Auto", ""},
	{client.PrivateCall{To: bob, Mode: mcptt.AnswerAuto}, "", "Auto"},
	{client.PrivateCall{To: bob, Mode: mcptt.AnswerManual}, "", "Manual"},
	{client.PrivateCall{To: bob}, "", ""},
}

func TestClause_11_1_1_2_1_1_Steps14aAnd14b_Commencement(t *testing.T) {
	for _, c := range commencements {
		h := newPhone(t).do(c.cmd).request().Header
		require.Equal(t, []string{c.priv, c.mode}, []string{h.Get("Priv-Answer-Mode"), h.Get("Answer-Mode")})
	}
}

func TestClause_11_1_1_2_1_1_Step16_ResourcePriority(t *testing.T) {
	p := newPhone(t, privateRights...)
	require.Equal(t, emergencyRP, p.do(client.PrivateCall{To: bob, Emergency: true}).request().Header.Get("Resource-Priority"))

	p = newPhone(t)
	info := privateFrom(bob)
	info.Emergency = mime.True
	p.take(info)
	r := p.do(client.PrivateCall{To: bob})
	require.Equal(t, emergencyRP, r.request().Header.Get("Resource-Priority"), "MEPP is in progress")
	require.Empty(t, p.do(client.PrivateCall{To: carol}).request().Header.Get("Resource-Priority"))
	p.do(client.HangUp{Leg: r.Leg})
	require.Equal(t, client.MEPPInProgress, p.Private(bob).MEPP, "the first call keeps it up")
}

func TestAmbientCall(t *testing.T) {
	for kind, want := range map[mime.AmbientType]mime.Direction{mime.RemoteInitiated: mime.ReceiveOnly, mime.LocallyInitiated: mime.SendOnly} {
		cmd := client.AmbientCall{To: bob, Type: kind}
		newPhone(t).do(cmd).is(mcptt.Reject, "11.1.6.2.1.1", "authorise")

		p := newPhone(t, mcptt.AllowRemoteAmbientListening, mcptt.AllowLocalAmbientListening)
		r := p.do(cmd)
		require.Equal(t, want, r.request().Body.SDP.Direction())
		require.Equal(t, &mime.Info{SessionType: mime.AmbientListening, AmbientType: kind}, r.request().Body.Info)
		p.hears(r.Leg, ok(mime.Body{SDP: speech()}))
		p.gets(r.Leg, request(mcptt.MethodInvite, mime.Body{SDP: withoutFloor()})).sends("200")
		require.Equal(t, want == mime.SendOnly, p.microphone())
		p.cannot(client.Raise{Leg: r.Leg, Priority: mcptt.Emergency})
		p.cannot(client.CancelPriority{Leg: r.Leg})
	}
}
