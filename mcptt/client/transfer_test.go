package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var transferRequest = message(mime.Info{RequestType: mime.TransferRequest, CallingUser: bob, CalledParty: carol})

func TestClause_11_1_1_2_1_1_Step14A_Transfer(t *testing.T) {
	p := newPhone(t)
	old := p.call(client.PrivateCall{To: bob, As: driver, Force: true})
	r := p.gets(mcptt.NewLeg, transferRequest).sends("200", "INVITE").tells("transferred", "calling")
	req := r.request()
	require.Equal(t, "Auto", req.Header.Get("Priv-Answer-Mode"))
	require.Equal(t, []mcptt.URI{carol}, req.Body.List.Entries)
	require.Equal(t, &mime.Info{SessionType: mime.Private, CallingAlias: driver, CallToAlias: mime.False, Transfer: mime.True}, req.Body.Info)
	p.gets(mcptt.NewLeg, transferRequest).refuses(403, 0)

	r = p.hears(r.out().Leg, ok(mime.Body{SDP: speech()})).sends("ACK", "MESSAGE", "BYE").tells("established", "ended")
	require.Equal(t, old, r.Notices[1].Leg)
	require.Equal(t, &mime.Info{ResponseType: mime.TransferResponse, TransferOutcome: mime.Success}, r.Send[1].Request.Body.Info)
}

func TestClause_11_1_1_2_2_1_Step8c_Transfer(t *testing.T) {
	p, _ := withSession(t)
	old := p.call(client.PrivateCall{To: bob})
	entry := p.gets(mcptt.NewLeg, transferRequest).sends("200", "REFER").entry(0)
	require.True(t, entry.Body.Info.Transfer.IsTrue())
	require.Empty(t, entry.Header)
	p.gets(old, bye)
	p.control(connect).sends("MESSAGE").tells("established")
}

func TestClause_11_1_8_FailureKeepsTheOldCall(t *testing.T) {
	p := newPhone(t)
	p.gets(mcptt.NewLeg, transferRequest).is(mcptt.Reject, "11.1.8", "expected")
	p.take(privateFrom(bob))
	leg := p.gets(mcptt.NewLeg, transferRequest).out().Leg
	p.gets(mcptt.NewLeg, forwarded(carol, dave, mime.ForwardImmediate))
	leg = p.hears(leg, isForwarded).sends("INVITE").out().Leg
	req := p.hears(leg, response(mcptt.MethodInvite, 486)).sends("MESSAGE").request()
	require.Equal(t, mime.Failure, req.Body.Info.TransferOutcome)
	require.Equal(t, []mcptt.URI{bob}, req.Body.List.Entries)
	require.Len(t, p.Calls(), 1)
}

func TestClause_11_1_8_Emergency_ThatCannotFollow(t *testing.T) {
	p := newPhone(t, privateRights...)
	p.profile.EmergencyRecipient = mcptt.Target{Kind: mcptt.UsePreConfigured, URI: bob}
	p.call(client.PrivateCall{To: bob, Emergency: true})
	p.gets(mcptt.NewLeg, transferRequest).is(mcptt.Reject, "11.1.8", "emergency")
	require.Len(t, p.Calls(), 1)
}

func TestClause_11_1_8_Request(t *testing.T) {
	p := newPhone(t)
	cmd := client.Transfer{Leg: p.take(privateFrom(bob)), To: carol}
	p.cannot(client.Transfer{Leg: cmd.Leg})
	p.cannot(client.Transfer{Leg: p.call(client.GroupCall{Group: patrol}), To: carol})
	p.do(cmd).is(mcptt.Reject, "11.1.8", "authorise")

	p.profile.Rights = []mcptt.Right{mcptt.AllowCallTransfer}
	r := p.do(cmd).sends("MESSAGE")
	require.Equal(t, []mcptt.URI{bob}, r.request().Body.List.Entries)
	require.Equal(t, &mime.Info{RequestType: mime.TransferRequest, CalledParty: carol, CallToAlias: mime.False}, r.request().Body.Info)
	p.hears(r.out().Leg, response(mcptt.MethodMessage, 200)).tells()
	p.gets(cmd.Leg, bye)

	report := mime.Info{ResponseType: mime.TransferResponse, CallingUser: bob}
	for _, report.TransferOutcome = range []mime.Outcome{mime.Failure, mime.Success} {
		require.Equal(t, []mcptt.Notice{{Kind: mcptt.NoticeTransferOutcome, Leg: cmd.Leg, Peer: bob, Outcome: report.TransferOutcome}},
			p.gets(mcptt.NewLeg, message(report)).sends("200").Notices)
	}
	p.gets(mcptt.NewLeg, message(report)).refuses(403, 0)
}

func TestNobodyIsSentToCallThemselves(t *testing.T) {
	p := newPhone(t)
	p.hears(p.do(client.PrivateCall{To: carol}).Leg, isForwarded)
	p.gets(mcptt.NewLeg, forwarded(carol, alice, mime.ForwardImmediate)).refuses(403, 0)
	p.call(client.PrivateCall{To: bob})
	p.gets(mcptt.NewLeg, message(mime.Info{RequestType: mime.TransferRequest, CallingUser: bob, CalledParty: alice})).refuses(403, 0)
}
