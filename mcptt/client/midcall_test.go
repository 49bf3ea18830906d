package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_6_2_8_3_RaiseAndCancel(t *testing.T) {
	p := newPhone(t, privateRights...).keyed()
	leg := p.call(client.PrivateCall{To: bob, Talk: true})
	req := p.do(client.Raise{Leg: leg, Priority: mcptt.Emergency, Alert: true}).is(mcptt.Forward, "6.2.8.3", "raise").request()
	require.Equal(t, &mime.Info{SessionType: mime.Private, Emergency: mime.True, Alert: mime.True}, req.Body.Info)
	require.Equal(t, emergencyRP, req.Header.Get("Resource-Priority"))
	require.False(t, req.Body.SDP.ImplicitFloorRequest())
	require.Nil(t, req.Body.SDP.KeyMessage())
	require.Equal(t, privatePending, p.Private(bob))
	p.cannot(client.Raise{Leg: leg, Priority: mcptt.Emergency})
	p.hears(leg, ok(mime.Body{SDP: speech()})).sends("ACK").tells("alert", "priority")
	require.Equal(t, privateAlerted, p.Private(bob))

	req = p.do(client.CancelPriority{Leg: leg, Alert: true}).request()
	require.Equal(t, &mime.Info{SessionType: mime.Private, Emergency: mime.False, Alert: mime.False}, req.Body.Info)
	require.Equal(t, normalRP, req.Header.Get("Resource-Priority"))
	require.Equal(t, client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPCancelPending, MPEA: client.MPEACancelPending}, p.Private(bob))
	p.hears(leg, response(mcptt.MethodInvite, 403)).tells("request-failed")
	require.Equal(t, privateAlerted, p.Private(bob))

	p.do(client.CancelPriority{Leg: leg, Alert: true})
	p.hears(leg, ok(mime.Body{SDP: speech()})).tells("alert", "priority")
	require.Zero(t, p.Private(bob))
	require.Zero(t, p.MES())
	require.Equal(t, mcptt.Normal, p.media.legs[leg].Priority)
	p.cannot(client.CancelPriority{Leg: leg})
}

func TestClause_6_2_8_3_NotAuthorised(t *testing.T) {
	p := newPhone(t)
	leg := p.call(client.PrivateCall{To: bob})
	p.do(client.Raise{Leg: leg, Priority: mcptt.Emergency}).is(mcptt.Reject, "6.2.8.3", "raise").sends().tells("not-authorised")
	p.cannot(client.Raise{Leg: leg, Priority: mcptt.ImminentPeril})
	p.cannot(client.Raise{Leg: leg})

	n := p.gets(leg, invite(mime.Info{Emergency: mime.True, Alert: mime.True}, speech())).sends("200").tells("priority").Notices[0]
	require.Equal(t, "priority #1 emergency private "+bob+" alert", n.String())
	require.EqualValues(t, mcptt.AllowCancelPrivateEmergency, p.do(client.CancelPriority{Leg: leg}).sends().Needs)
	require.Equal(t, client.PrivateState{MEPP: client.MEPPInProgress}, p.Private(bob))
}

func TestClause_6_2_8_3_AlertKeepsTheEmergencyState(t *testing.T) {
	p := newPhone(t, mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert, mcptt.AllowCancelPrivateEmergency)
	leg := p.call(client.PrivateCall{To: bob, Emergency: true, Alert: true})
	require.Equal(t, mime.Absent, p.do(client.CancelPriority{Leg: leg, Alert: true}).tells("not-authorised").request().Body.Info.Alert)
	p.hears(leg, ok(mime.Body{SDP: speech()}))
	require.Equal(t, client.PrivateState{MPEA: client.MPEAInitiated}, p.Private(bob))
	require.EqualValues(t, true, p.MES())
}

func TestClause_6_2_8_1_RaiseAndCancel(t *testing.T) {
	p := newPhone(t, groupRights...)
	leg := p.call(client.GroupCall{Group: patrol})
	accept := func(fields ...string) { p.hears(leg, ok(mime.Body{SDP: speech()}, fields...)) }

	req := p.do(client.Raise{Leg: leg, Priority: mcptt.ImminentPeril, Talk: true}).request()
	require.Equal(t, &mime.Info{SessionType: mime.Prearranged, RequestURI: patrol, ClientID: "urn:uuid:1", ImminentPeril: mime.True}, req.Body.Info)
	require.True(t, req.Body.SDP.ImplicitFloorRequest())
	accept()
	p.cannot(client.CancelPriority{Leg: leg, Alert: true})
	require.Equal(t, mime.False, p.do(client.CancelPriority{Leg: leg}).request().Body.Info.ImminentPeril)
	require.Equal(t, client.MIGCancelPending, p.Client.Group(patrol).MIG)
	accept()
	require.Zero(t, p.Client.Group(patrol))

	p.do(client.Raise{Leg: leg, Priority: mcptt.Emergency, Alert: true})
	accept()
	p.cannot(client.Raise{Leg: leg, Priority: mcptt.ImminentPeril})
	p.do(client.CancelPriority{Leg: leg, Alert: true})
	accept(warning(149))
	require.Equal(t, client.GroupState{MEA: client.MEACancelPending}, p.Client.Group(patrol))
	require.EqualValues(t, true, p.MES())
	p.gets(leg, request(mcptt.MethodInfo, mime.Body{Info: &mime.Info{Alert: mime.True}}))
	require.Equal(t, client.GroupState{MEA: client.MEAInitiated}, p.Client.Group(patrol))
}

func TestClause_6_2_8_1_Refused(t *testing.T) {
	p := newPhone(t, groupRights...)
	leg := p.call(client.GroupCall{Group: patrol})
	refuse := func(info mime.Info) result {
		return p.hears(leg, &mcptt.Response{Method: mcptt.MethodInvite, Status: 403, Body: mime.Body{Info: &info}})
	}
	raise := client.Raise{Leg: leg, Priority: mcptt.Emergency, Alert: true}
	p.do(raise)
	refuse(mime.Info{Emergency: mime.False, Alert: mime.False}).tells("request-failed")
	require.Zero(t, p.Client.Group(patrol))

	p.do(raise)
	p.hears(leg, ok(mime.Body{SDP: speech()}))
	p.do(client.CancelPriority{Leg: leg, Alert: true})
	refuse(mime.Info{Emergency: mime.True, Alert: mime.False}).tells("alert", "request-failed")
	require.Equal(t, client.GroupState{MEG: client.MEGInProgress, MEGC: client.MEGCGranted}, p.Client.Group(patrol))
}

func TestClause_6_2_8_1_ChangedByAnother(t *testing.T) {
	p := newPhone(t, groupRights...)
	leg := p.call(client.GroupCall{Group: patrol, Priority: mcptt.Emergency, Alert: true})
	ended := mime.Info{Emergency: mime.False, Alert: mime.False, CallingUser: carol, OriginatedBy: alice}
	n := p.gets(leg, invite(ended, speech())).is(mcptt.Accept, "6.2.8.1", "re-INVITE").sends("200").tells("alert", "priority").Notices[1]
	require.EqualValues(t, carol, n.Peer)
	require.Equal(t, mcptt.Normal, n.Priority)
	require.Zero(t, p.Client.Group(patrol))
	require.EqualValues(t, true, p.MES(), "only the user ends their own emergency")
}

func TestGroupPriorityEndsByMessage(t *testing.T) {
	p := newPhone(t)
	p.gets(p.take(groupCall(mime.Prearranged, patrol, mcptt.Emergency)), bye)
	p.gets(mcptt.NewLeg, message(mime.Info{CallingGroup: patrol, ImminentPeril: mime.False})).sends("200")
	require.Equal(t, client.MEGInProgress, p.Client.Group(patrol).MEG)
	r := p.gets(mcptt.NewLeg, message(mime.Info{RequestURI: alice, CallingGroup: patrol, Emergency: mime.False})).sends("200").tells("priority")
	require.Equal(t, []mcptt.LegID{r.Leg}, r.Closed)
	require.Zero(t, p.Client.Group(patrol))
}

func TestGroupCallKeepsItsFloorControl(t *testing.T) {
	p, session := withSession(t)
	p.auto().control(mcptt.Control{Kind: mcptt.ControlConnect, Session: callID, Group: patrol})
	for _, leg := range []mcptt.LegID{session, p.take(groupCall(mime.Chat, lobby, mcptt.Emergency))} {
		p.gets(leg, request(mcptt.MethodUpdate, mime.Body{SDP: withoutFloor()})).refuses(488, 0)
		p.gets(leg, request(mcptt.MethodUpdate, mime.Body{SDP: speech()})).sends("200")
	}
}

func TestAReinviteSaysHowTheGroupCallStands(t *testing.T) {
	p := newPhone(t)
	leg := p.take(groupCall(mime.Prearranged, patrol, mcptt.Emergency))
	p.gets(leg, invite(mime.Info{ImminentPeril: mime.True}, speech()))
	require.Equal(t, mcptt.ImminentPeril, p.Calls()[0].Priority)
	p.gets(leg, ack)
	p.gets(leg, invite(mime.Info{Emergency: mime.False}, speech()))
	require.Equal(t, mcptt.Normal, p.Calls()[0].Priority)
	require.Zero(t, p.Client.Group(patrol))
}

func TestAnOrdinaryInvitationLeavesAnEmergencyCallAlone(t *testing.T) {
	p := newPhone(t, groupRights...)
	p.call(client.GroupCall{Group: patrol, Priority: mcptt.Emergency})
	p.gets(mcptt.NewLeg, invite(groupCall(mime.Prearranged, patrol, mcptt.Normal), speech())).sends("183")
	require.Equal(t, client.GroupState{MEG: client.MEGInProgress, MEGC: client.MEGCGranted}, p.Client.Group(patrol))
}

func TestOnce_NotThroughASecondConstituent(t *testing.T) {
	for _, kind := range []mcptt.SessionType{mime.Prearranged, mime.Chat} {
		p, info := newPhone(t, groupRights...), groupCall(kind, patrol, mcptt.Emergency)
		info.AssociatedGroup = "sip:pump@example.org"
		p.gets(mcptt.NewLeg, invite(info, speech()))
		info.AssociatedGroup = "sip:ladder@example.org"
		require.EqualValues(t, "once", p.gets(mcptt.NewLeg, invite(info, speech())).sends("482").Step)
		require.Len(t, p.Calls(), 1)
	}
}

func TestTheEmergencyRecipientCanBeAnAlias(t *testing.T) {
	withRecipient := func() *phone {
		p, recipient := newPhone(t, privateRights...), mcptt.Target{Kind: mcptt.UsePreConfigured, URI: medic}
		p.profile.EmergencyRecipient, p.profile.PrivateAlertRecipient = recipient, recipient
		return p
	}
	p := withRecipient()
	leg := p.do(client.PrivateCall{ToAlias: medic, Emergency: true, Alert: true}).Leg
	p.hears(leg, redirect(mcptt.MethodInvite, bob)).tells("redirected")
	require.Equal(t, privatePending, p.Private(bob))
	p.do(client.PrivateCall{To: carol, Emergency: true}).tells("not-authorised", "calling")

	p = withRecipient()
	leg = p.do(client.FirstToAnswerCall{ToAlias: medic}).Leg
	p.hears(leg, ok(mime.Body{SDP: speech(), Info: &mime.Info{CalledParty: bob}}))
	p.do(client.Raise{Leg: leg, Priority: mcptt.Emergency, Alert: true}).sends("INVITE")
	require.Equal(t, privatePending, p.Private(bob))
}

func TestAnAlertNoticeSaysWhetherItStands(t *testing.T) {
	n := mcptt.Notice{Kind: mcptt.NoticeAlert, Leg: 1, Priority: mcptt.Emergency}
	require.Equal(t, "alert #1 emergency does not stand", n.String())
	n.Alert = true
	require.Equal(t, "alert #1 emergency stands", n.String())
}

func TestAnInfoThatIsOvertakenBringsNoPriorityBack(t *testing.T) {
	p := newPhone(t, groupRights...)
	leg := p.call(client.GroupCall{Group: patrol, Priority: mcptt.Emergency, Alert: true}, warning(149))
	p.gets(leg, invite(mime.Info{Emergency: mime.False}, speech())).sends("200").tells("priority")
	p.gets(leg, request(mcptt.MethodInfo, mime.Body{Info: &mime.Info{Emergency: mime.True, Alert: mime.False}})).tells("alert")
	require.Equal(t, mcptt.Normal, p.media.legs[leg].Priority)
}

func TestTheEndOfAnotherCallWithTheGroupLeavesARaiseWaiting(t *testing.T) {
	p := newPhone(t, groupRights...)
	leg := p.call(client.GroupCall{Group: patrol})
	p.do(client.Raise{Leg: leg, Priority: mcptt.Emergency})
	other := p.gets(mcptt.NewLeg, invite(groupCall(mime.Prearranged, patrol, mcptt.Normal), speech())).sends("183").Leg
	p.do(client.HangUp{Leg: other})
	require.Equal(t, client.MEGCRequested, p.Client.Group(patrol).MEGC)
}
