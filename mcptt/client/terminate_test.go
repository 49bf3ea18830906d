package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type groupClause struct {
	kind   mcptt.SessionType
	clause mcptt.Clause
}

var (
	prearranged = groupClause{mime.Prearranged, "10.1.1.2.1.2"}
	chat        = groupClause{mime.Chat, "10.1.2.2.1.6"}
)

func (g groupClause) invite(group mcptt.URI, priority mcptt.Priority) *mcptt.Request {
	return invite(groupCall(g.kind, group, priority), speech())
}

func (g groupClause) noResources(t *testing.T) {
	p := newPhone(t)
	p.busy = true
	r := p.gets(mcptt.NewLeg, g.invite(patrol, mcptt.Normal)).is(mcptt.Reject, g.clause, "1a").refuses(486, 0)
	require.Equal(t, mcptt.NewLeg, r.Send[0].Leg)
	p.env.MaxCalls = 1
	p.gets(mcptt.NewLeg, g.invite(patrol, mcptt.Emergency)).notice(mcptt.NoticeIncoming)
	p.busy = false
	p.gets(mcptt.NewLeg, g.invite(lobby, mcptt.Normal)).is(mcptt.Reject, g.clause, "1a")
	p.gets(mcptt.NewLeg, g.invite(lobby, mcptt.ImminentPeril)).notice(mcptt.NoticeIncoming)
	p.gets(mcptt.NewLeg, g.invite(lobby+"2", mcptt.Emergency)).refuses(486, 0)
}

func (g groupClause) aliasLimit(t *testing.T) {
	p := newPhone(t)
	p.profile.Aliases = []mcptt.AliasEntry{{ID: medic, MaxEmergencyGroupCalls: 1}, {ID: driver}}
	p.env.Alias = medic
	p.take(groupCall(g.kind, patrol, mcptt.Emergency))
	p.gets(mcptt.NewLeg, g.invite(lobby, mcptt.Emergency)).is(mcptt.Reject, g.clause, "1b").refuses(486, 103)
	require.Zero(t, p.Client.Group(lobby))
	p.gets(mcptt.NewLeg, g.invite(lobby, mcptt.ImminentPeril)).notice(mcptt.NoticeIncoming)
	asDriver := g.invite(lobby+"2", mcptt.Emergency)
	asDriver.Body.Info.CalledAlias = driver
	p.gets(mcptt.NewLeg, asDriver).notice(mcptt.NoticeIncoming)
}

func (g groupClause) otherReason(t *testing.T) {
	p := newPhone(t)
	p.barred = bob
	p.gets(mcptt.NewLeg, g.invite(patrol, mcptt.Normal)).is(mcptt.Reject, g.clause, "1c").refuses(403, 100)
}

func (g groupClause) restricted(t *testing.T) {
	p := newPhone(t, mcptt.AllowFailureRestriction)
	p.barred = bob
	require.Empty(t, p.gets(mcptt.NewLeg, g.invite(patrol, mcptt.Normal)).refuses(480, 0).response().Header.Get("Warning"))
}

func (g groupClause) emergency(t *testing.T) {
	p := newPhone(t, groupRights...)
	p.call(client.GroupCall{Group: patrol, Priority: mcptt.ImminentPeril})
	req := g.invite(patrol, mcptt.Emergency)
	req.Body.Info.Alert, req.Body.Info.ImminentPeril, req.Body.Location = mime.True, mime.True, p.location
	n := p.gets(mcptt.NewLeg, req).notice(mcptt.NoticeIncoming)
	require.Equal(t, mcptt.Notice{
		Kind: n.Kind, Leg: n.Leg, Type: g.kind, Session: callID, Peer: bob, Group: patrol,
		Priority: mcptt.Emergency, Alert: true, Location: p.location,
	}, n)
	require.Equal(t, client.GroupState{MEG: client.MEGInProgress}, p.Client.Group(patrol))
	require.Zero(t, p.MES())
}

func (g groupClause) imminentPeril(t *testing.T) {
	p := newPhone(t)
	r := p.gets(mcptt.NewLeg, g.invite(patrol, mcptt.ImminentPeril))
	require.Equal(t, "incoming #1 imminent-peril "+string(g.kind)+" "+patrol+" "+bob, r.Notices[0].String())
	require.Equal(t, client.GroupState{MIG: client.MIGInProgress}, p.Client.Group(patrol))
	p.gets(r.Leg, bye)
	require.Zero(t, p.Client.Group(patrol))
}

func (g groupClause) caller(t *testing.T) {
	req := g.invite(patrol, mcptt.Emergency)
	req.Body.Info.CallingAlias, req.Header = driver, req.Header.With("Resource-Priority", "unknown.1")
	n := newPhone(t).gets(mcptt.NewLeg, req).notice(mcptt.NoticeIncoming)
	require.Equal(t, []string{bob, driver}, []string{string(n.Peer), string(n.PeerAlias)})
}

func TestClause_10_1_1_2_1_2_Step1a_NoResources(t *testing.T)  { prearranged.noResources(t) }
func TestClause_10_1_1_2_1_2_Step1b_AliasLimit(t *testing.T)   { prearranged.aliasLimit(t) }
func TestClause_10_1_1_2_1_2_Step1c_OtherReason(t *testing.T)  { prearranged.otherReason(t) }
func TestClause_10_1_1_2_1_2_Step2_Restricted(t *testing.T)    { prearranged.restricted(t) }
func TestClause_10_1_1_2_1_2_Step4_Emergency(t *testing.T)     { prearranged.emergency(t) }
func TestClause_10_1_1_2_1_2_Step5_ImminentPeril(t *testing.T) { prearranged.imminentPeril(t) }
func TestClause_10_1_1_2_1_2_Steps3And6And6A(t *testing.T)     { prearranged.caller(t) }

func TestClause_10_1_2_2_1_6_Step1a_NoResources(t *testing.T)  { chat.noResources(t) }
func TestClause_10_1_2_2_1_6_Step1b_AliasLimit(t *testing.T)   { chat.aliasLimit(t) }
func TestClause_10_1_2_2_1_6_Step1c_OtherReason(t *testing.T)  { chat.otherReason(t) }
func TestClause_10_1_2_2_1_6_Step2_Restricted(t *testing.T)    { chat.restricted(t) }
func TestClause_10_1_2_2_1_6_Step3_Emergency(t *testing.T)     { chat.emergency(t) }
func TestClause_10_1_2_2_1_6_Step4_ImminentPeril(t *testing.T) { chat.imminentPeril(t) }
func TestClause_10_1_2_2_1_6_Steps5And14(t *testing.T)         { chat.caller(t) }

func TestClause_10_1_2_2_1_6_Steps6To13_Accept(t *testing.T) {
	for offered, want := range map[string]string{"1800": "1800;refresher=uas", "900;refresher=uac": "900;refresher=uac"} {
		p := newPhone(t)
		offer := speech().WithFloor(mime.FloorParams{ImplicitRequest: true})
		r := p.gets(mcptt.NewLeg, invite(groupCall(mime.Chat, lobby, mcptt.Emergency), offer, "Session-Expires: "+offered))
		resp := r.is(mcptt.Accept, "10.1.2.2.1.6", "12").sends("200").tells("incoming", "established").response()
		require.Equal(t, mcptt.StatusOK, r.Status)
		require.Equal(t, []string{"timer", want}, []string{resp.Header.Get("Require"), resp.Header.Get("Session-Expires")})
		_, tags := resp.Header.Contact()
		require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, tags)
		require.True(t, resp.Body.SDP.Offers(mime.AMRWB))
		require.False(t, resp.Body.SDP.ImplicitFloorRequest())
		require.Len(t, p.timers, 2)
		require.Equal(t, mcptt.Emergency, p.media.legs[r.Leg].Priority)
	}
}

func TestClause_10_1_2_2_1_6_NoMicrophoneUnasked(t *testing.T) {
	p := newPhone(t)
	p.gets(mcptt.NewLeg, chat.invite(lobby, mcptt.Normal)).is(mcptt.CommenceManual, "10.1.2.2.1.6", "manual")
	for _, offer := range []*mime.SDP{withoutFloor(), withoutFloor().WithDirection(mime.ReceiveOnly)} {
		p.gets(mcptt.NewLeg, invite(groupCall(mime.Chat, patrol, mcptt.Emergency), offer)).sends("200")
	}
	require.False(t, p.microphone())
}

func TestClause_11_1_1_2_1_2_Busy(t *testing.T) {
	p := newPhone(t)
	p.env.MaxCalls = 1
	p.take(privateFrom(bob))
	p.gets(mcptt.NewLeg, invite(privateFrom(carol), speech())).is(mcptt.Reject, "11.1.1.2.1.2", "resources").refuses(486, 0)
}

func TestClause_11_1_1_2_1_2_CancelRestoresMEPP(t *testing.T) {
	p := newPhone(t)
	info := privateFrom(bob)
	info.Emergency = mime.True
	leg := p.gets(mcptt.NewLeg, invite(info, speech())).Leg
	require.Equal(t, client.PrivateState{MEPP: client.MEPPInProgress}, p.Private(bob))
	p.gets(leg, cancel).sends("200", "487").tells("ended")
	require.Zero(t, p.Private(bob))
}

func TestUnreadableInviteIsRefusedWithItsCause(t *testing.T) {
	for cause, c := range map[string]struct {
		status mcptt.Status
		spoil  func(*mcptt.Request)
	}{
		"broken":           {400, func(r *mcptt.Request) { r.Fault = &mcptt.Fault{Status: 400, Cause: "broken"} }},
		"no mcptt-info":    {400, func(r *mcptt.Request) { r.Body.Info = nil }},
		"adhoc":            {400, func(r *mcptt.Request) { r.Body.Info.SessionType = "adhoc" }},
		"calling-group-id": {400, func(r *mcptt.Request) { r.Body.Info.SessionType = mime.Chat }},
		"calling-user-id":  {400, func(r *mcptt.Request) { r.Body.Info.CallingUser = "" }},
		"another user":     {404, func(r *mcptt.Request) { r.Body.Info.RequestURI = carol }},
		"encrypted":        {403, func(r *mcptt.Request) { r.Body.Info.Encrypted = []mime.ElementName{"emergency-ind"} }},
		"speech":           {488, func(r *mcptt.Request) { r.Body.SDP = nil }},
		"Contact":          {400, func(r *mcptt.Request) { r.Header = nil }},
		"outside a dialog": {405, func(r *mcptt.Request) { r.Method = mcptt.MethodRefer }},
	} {
		p, req := newPhone(t).auto(), invite(privateFrom(bob), speech())
		c.spoil(req)
		r := p.gets(mcptt.NewLeg, req).tells()
		require.Equal(t, c.status, r.response().Status, cause)
		require.Contains(t, r.Reason, cause)
		require.True(t, p.Idle())
	}
}

func TestTheRequestURIMayNameTheGroupOrThePublicIdentity(t *testing.T) {
	for named, status := range map[mcptt.URI]mcptt.Status{patrol: 200, "sip:alice@ims.example": 200, carol: 404} {
		info := groupCall(mime.Prearranged, patrol, mcptt.Normal)
		info.RequestURI = named
		require.Equal(t, status, newPhone(t).auto().gets(mcptt.NewLeg, invite(info, speech())).response().Status)
	}
}
