package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_10_1_1_2_1_1_Invite(t *testing.T) {
	p := newPhone(t).keyed()
	r := p.do(client.GroupCall{Group: patrol, As: driver, Broadcast: true, Talk: true}).is(mcptt.Forward, "10.1.1.2.1.1", "send")
	req := r.request()
	require.EqualValues(t, server, req.URI)
	require.Equal(t, &mime.Info{
		SessionType: mime.Prearranged, RequestURI: patrol, ClientID: "urn:uuid:1", Broadcast: mime.True, CallingAlias: driver,
	}, req.Body.Info)
	require.Nil(t, req.Body.List)
	require.True(t, req.Body.SDP.ImplicitFloorRequest())
	require.EqualValues(t, callID, p.hears(r.Leg, ok(mime.Body{SDP: speech()})).tells("established").Notices[0].Session)
	p.cannot(client.GroupCall{Group: patrol})
}

func TestClause_10_1_2_2_1_1_Invite(t *testing.T) {
	p := newPhone(t)
	p.env.Groups = nil
	require.Equal(t, mime.Chat, p.do(client.GroupCall{Group: lobby, Type: mime.Chat}).is(mcptt.Forward, "10.1.2.2.1.1", "send").request().Body.Info.SessionType)
}

func TestClause_10_1_1_2_1_1_Rejoin(t *testing.T) {
	require.EqualValues(t, callID, newPhone(t).do(client.GroupCall{Group: patrol, Rejoin: callID}).request().URI)
}

func TestClause_10_1_1_2_1_1_Preconfigured(t *testing.T) {
	p := newPhone(t)
	p.group = &mcptt.Group{PreconfiguredOnly: true}
	p.do(client.GroupCall{Group: patrol}).is(mcptt.Reject, "10.1.1.2.1.1", "preconfigured").sends().tells("not-authorised")
}

func TestClause_10_1_1_2_1_1_Emergency(t *testing.T) {
	p := newPhone(t, groupRights...)
	cmd := client.GroupCall{Group: patrol, Priority: mcptt.Emergency, Alert: true}
	r := p.do(cmd)
	require.Equal(t, emergencyRP, r.request().Header.Get("Resource-Priority"))
	require.Equal(t, client.GroupState{MEG: client.MEGConfirmPending, MEGC: client.MEGCRequested, MEA: client.MEAConfirmPending}, p.Client.Group(patrol))
	p.hears(r.Leg, response(mcptt.MethodInvite, 403))
	require.Zero(t, p.Client.Group(patrol))

	leg := p.call(cmd)
	require.Equal(t, client.GroupState{MEG: client.MEGInProgress, MEGC: client.MEGCGranted, MEA: client.MEAInitiated}, p.Client.Group(patrol))
	p.gets(leg, bye)
	require.Equal(t, client.GroupState{MEG: client.MEGInProgress, MEA: client.MEAInitiated}, p.Client.Group(patrol))
	require.True(t, p.do(client.GroupCall{Group: lobby}).request().Body.Info.Emergency.IsTrue(), "the user is still in an emergency")
}

func TestClause_10_1_1_2_1_1_ImminentPeril(t *testing.T) {
	cmd := client.GroupCall{Group: patrol, Priority: mcptt.ImminentPeril}
	require.EqualValues(t, mcptt.AllowImminentPerilCall, newPhone(t).do(cmd).tells("not-authorised", "calling").Notices[0].Needs)

	p := newPhone(t, groupRights...)
	r := p.do(cmd)
	require.True(t, r.request().Body.Info.ImminentPeril.IsTrue())
	require.Equal(t, perilRP, r.request().Header.Get("Resource-Priority"))
	require.Equal(t, client.GroupState{MIG: client.MIGConfirmPending, MIGC: client.MIGCRequested}, p.Client.Group(patrol))
	p.hears(r.Leg, ok(mime.Body{SDP: speech()}, warning(149)))
	require.Equal(t, client.GroupState{MIG: client.MIGInProgress, MIGC: client.MIGCGranted}, p.Client.Group(patrol))
	require.Zero(t, p.MES())

	p.gets(r.Leg, request(mcptt.MethodInfo, mime.Body{Info: &mime.Info{Emergency: mime.True, ImminentPeril: mime.False}})).tells("priority")
	require.Equal(t, client.GroupState{MEG: client.MEGInProgress}, p.Client.Group(patrol))
}

func TestStaleGroupEmergencyCostsNoCall(t *testing.T) {
	p := newPhone(t)
	leg := p.do(client.GroupCall{Group: patrol}).Leg
	stated := p.hears(leg, ok(mime.Body{SDP: speech(), Info: &mime.Info{Emergency: mime.True}}))
	require.Equal(t, mcptt.Emergency, stated.notice(mcptt.NoticeEstablished).Priority)
	p.gets(leg, bye)
	require.Equal(t, client.MEGInProgress, p.Client.Group(patrol).MEG)

	r := p.do(client.GroupCall{Group: patrol})
	require.Empty(t, r.request().Header.Get("Resource-Priority"))
	p.hears(r.Leg, ok(mime.Body{SDP: speech()}))
	require.Zero(t, p.Client.Group(patrol))
}
