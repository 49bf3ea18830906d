package client_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func forwarded(by, to mcptt.URI, why mime.ForwardingReason) *mcptt.Request {
	return message(mime.Info{RequestType: mime.ForwardRequest, ForwardedBy: by, ForwardingTarget: to, ForwardingReason: why})
}

var isForwarded = response(mcptt.MethodInvite, 480, warning(175))

func TestClause_11_1_1_2_1_1_Step14B_Immediate(t *testing.T) {
	p := newPhone(t)
	leg := p.do(client.PrivateCall{To: bob, As: driver, Force: true}).Leg
	p.hears(leg, isForwarded).sends().tells("failed")
	r := p.gets(mcptt.NewLeg, forwarded(bob, carol, mime.ForwardImmediate)).sends("200", "INVITE").tells("forwarded", "calling")
	require.Equal(t, mcptt.Notice{Kind: mcptt.NoticeForwarded, Leg: r.out().Leg, Previous: leg, Type: mime.Private, Peer: bob}, r.Notices[0])
	req := r.request()
	require.Equal(t, "Auto", req.Header.Get("Priv-Answer-Mode"))
	require.Equal(t, []mcptt.URI{carol}, req.Body.List.Entries)
	require.Equal(t, &mime.Info{
		SessionType: mime.Private, CallingAlias: driver, CallToAlias: mime.False, Forwarding: mime.True,
		ForwardedImmediately: []mcptt.URI{bob}, ForwardedOtherwise: []mcptt.URI{}, ForwardingSequence: 1,
	}, req.Body.Info)
	p.gets(mcptt.NewLeg, forwarded(bob, dave, mime.ForwardImmediate)).refuses(403, 0)
}

func TestClause_11_1_1_2_1_1_Steps14BcAnd14Bd_ListsGrow(t *testing.T) {
	for _, why := range []mime.ForwardingReason{mime.ForwardNoAnswer, mime.ForwardManualInput} {
		p := newPhone(t)
		leg := p.do(client.PrivateCall{To: bob}).Leg
		first := forwarded(bob, carol, mime.ForwardImmediate)
		first.Body.Info.ForwardedImmediately = []mcptt.URI{medic}
		p.gets(mcptt.NewLeg, first).sends("200").tells()
		leg = p.hears(leg, isForwarded).tells("failed", "forwarded", "calling").out().Leg

		p.gets(mcptt.NewLeg, forwarded(carol, dave, why))
		info := p.hears(leg, isForwarded).request().Body.Info
		require.Equal(t, [][]mcptt.URI{{medic, bob}, {carol}}, [][]mcptt.URI{info.ForwardedImmediately, info.ForwardedOtherwise})
		require.Equal(t, 2, info.ForwardingSequence)
	}
}

func TestClause_11_1_1_2_2_1_Step8c_Forwarding(t *testing.T) {
	p, _ := withSession(t)
	p.refer(referBob)
	refusal := mcptt.Control{Kind: mcptt.ControlDisconnect, Status: 480, Warning: 175}
	p.gets(mcptt.NewLeg, forwarded(bob, carol, mime.ForwardImmediate))
	p.control(refusal).sends("REFER")
	p.control(refusal).sends()
	info := p.gets(mcptt.NewLeg, forwarded(carol, dave, mime.ForwardNoAnswer)).sends("200", "REFER").entry(0).Body.Info
	require.True(t, info.Forwarding.IsTrue())
	require.Equal(t, [][]mcptt.URI{{bob}, {carol}}, [][]mcptt.URI{info.ForwardedImmediately, info.ForwardedOtherwise})
}

func TestClause_11_1_9_OnlyForACallJustPlaced(t *testing.T) {
	p, req := newPhone(t), forwarded(bob, carol, mime.ForwardImmediate)
	p.hears(p.do(client.PrivateCall{To: bob}).Leg, response(mcptt.MethodInvite, 486))
	p.call(client.PrivateCall{To: bob})
	p.do(client.PrivateCall{To: dave})
	p.gets(mcptt.NewLeg, req).is(mcptt.Reject, "11.1.9", "expected").sends("403")

	p.hears(p.do(client.PrivateCall{To: bob}).Leg, isForwarded)
	p.now = p.now.Add(time.Minute)
	p.gets(mcptt.NewLeg, req).refuses(403, 0)

	p.do(client.PrivateCall{To: bob})
	req.Body.Info.ForwardingSequence = math.MaxInt
	p.gets(mcptt.NewLeg, req).refuses(403, 174)
}

func TestClause_11_1_9_ByHand(t *testing.T) {
	p, info := newPhone(t), privateFrom(bob)
	info.ForwardedImmediately, info.ForwardingSequence = []mcptt.URI{dave}, 1
	cmd := client.Forward{Leg: p.gets(mcptt.NewLeg, invite(info, speech())).Leg, ToAlias: medic}
	p.cannot(client.Forward{Leg: cmd.Leg})
	p.do(cmd).is(mcptt.Reject, "11.1.9", "authorise").sends()

	p.profile.Rights = []mcptt.Right{mcptt.AllowManualForwarding}
	r := p.do(cmd).sends("MESSAGE").tells()
	require.Equal(t, []mcptt.URI{bob}, r.request().Body.List.Entries)
	require.Equal(t, &mime.Info{
		RequestType: mime.ForwardRequest, ForwardingReason: mime.ForwardManualInput, ForwardedBy: alice,
		ForwardingOriginalTarget: medic, ForwardingTargetIsAlias: mime.True,
		ForwardedImmediately: []mcptt.URI{dave}, ForwardedOtherwise: []mcptt.URI{}, ForwardingSequence: 1,
	}, r.request().Body.Info)
	require.Equal(t, cmd.Leg, p.hears(r.out().Leg, response(mcptt.MethodMessage, 403)).notice(mcptt.NoticeRequestFailed).Leg)
	require.Equal(t, client.Ringing, p.Calls()[0].Phase)
	p.hears(p.do(cmd).out().Leg, response(mcptt.MethodMessage, 200)).refuses(480, 175).tells("ended")
	require.True(t, p.Idle())
}
