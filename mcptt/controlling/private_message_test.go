package controlling_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func privateMessage(info mime.Info) privateEdit {
	return func(p *privateRig, req *mcptt.Request) {
		info.CallingUser = mcptt.URI(p.alice.ID)
		req.Method, req.Body.SDP, req.Body.Info = mcptt.MethodMessage, nil, new(info)
	}
}

var privateTransfer = privateMessage(mime.Info{RequestType: mime.TransferRequest, CalledParty: "sip:desk@x"})

func TestClause_11_1_8_RelaysTransfer(t *testing.T) {
	p := privateSetUp(t).call(privateTransfer, privateAlert).at(mcptt.Forward, "forward").sends("2 MESSAGE")
	require.EqualValues(t, "11.1.8", p.Last.Clause)
	require.Equal(t, mime.Body{Info: &mime.Info{
		RequestType: mime.TransferRequest, CalledParty: "sip:desk@x", CallingUser: mcptt.URI(p.alice.ID), RequestURI: mcptt.URI(p.bob.ID),
	}}, p.body(0))
	p.reply(privateBob, 100).sends().send(privateAlice, mcptt.MethodBye, nil).sends("1 481").reply(privateBob, 200).sends("1 200").ended()
}

func TestClause_11_1_8_RelaysOutcome(t *testing.T) {
	p := privateSetUp(t).call(privateMessage(mime.Info{ResponseType: mime.TransferResponse, TransferOutcome: mime.Failure}))
	require.Equal(t, mime.Failure, p.body(0).Info.TransferOutcome)
	p.fire("answer", privateBob).sends("1 408").ended()
}

func TestClause_11_1_9_AliasBecomesAHolder(t *testing.T) {
	holders := func() *privateRig {
		p := privateSetUp(t)
		p.bob.Activate("driver") // he is the one who will call it
		p.carol.Activate("driver")
		return p
	}
	p := holders().call(privateMessage(mime.Info{RequestType: mime.ForwardRequest, ForwardingOriginalTarget: privateDriverAlias, ForwardingTargetIsAlias: mime.True}))
	require.EqualValues(t, p.carol.ID, p.body(0).Info.ForwardingTarget)
	p = holders().call(privateMessage(mime.Info{RequestType: mime.TransferRequest, CalledParty: privateDriverAlias, CallToAlias: mime.True}))
	require.EqualValues(t, p.carol.ID, p.body(0).Info.CalledParty)
	require.Equal(t, mime.Absent, p.body(0).Info.CallToAlias)
}

func TestClause_11_1_8_Refusals(t *testing.T) {
	p := privateSetUp(t)
	p.call(privateTransfer, func(_ *privateRig, req *mcptt.Request) { req.Fault = &mcptt.Fault{Status: 413, Cause: "big"} }).refuses("body", 413, 0)
	p.call(privateTransfer, privateTo(p.Env.Identities.Group)).refuses("service", 404, 0)
	p.call(privateTransfer, privateList("sip:a@x", "sip:b@x")).refuses("target", 403, 145)
	p.call(privateMessage(mime.Info{RequestType: "private-call-call-back-request"})).refuses("body", 400, 0)
	p.call(privateMessage(mime.Info{RequestType: mime.ForwardRequest, ForwardingTarget: "sip:unchecked@x"})).refuses("new-target", 403, 145)
	p.call(privateTransfer, privateInfo(func(i *mime.Info) { i.CallToAlias = mime.True })).refuses("new-target", 403, 145)
	p.Env.Directory = privateHost{}
	p.call(privateTransfer).refuses("forward", 404, 0)
	p.Env.Directory = privateHost{err: errPrivateDown}
	require.ErrorIs(t, p.TryBegin(controlling.Private, p.invite(privateTransfer)), errPrivateDown)
}
