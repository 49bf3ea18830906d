package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_11_1_3_Cancel(t *testing.T) {
	p := newPhone(t, privateRights...)
	leg := p.do(client.PrivateCall{To: bob, Emergency: true, Alert: true}).Leg
	p.do(client.HangUp{Leg: leg}).is("", "11.1.3", "release").sends("CANCEL").tells("ended")
	require.Zero(t, p.Private(bob))
	require.False(t, p.Idle())
	p.hears(leg, ok(mime.Body{SDP: speech()})).sends("ACK", "BYE").tells()
	require.True(t, p.Idle())
}

func TestClause_11_1_3_Bye(t *testing.T) {
	p := newPhone(t)
	require.EqualValues(t, callID, p.do(client.HangUp{Leg: p.call(client.PrivateCall{To: bob})}).sends("BYE").request().URI)
	p.do(client.HangUp{Leg: p.call(client.GroupCall{Group: patrol})}).is("", "6.2.4", "leave").sends("BYE")

	reason := request(mcptt.MethodBye, mime.Body{Info: &mime.Info{ReleaseReason: mime.NotSelected}})
	require.Equal(t, mime.NotSelected, p.gets(p.take(privateFrom(bob)), reason).sends("200").notice(mcptt.NoticeEnded).Release)
	require.True(t, p.Idle())
}

func TestCallsEndWhenTheServerVanishes(t *testing.T) {
	p := newPhone(t).auto()
	leg := p.do(client.PrivateCall{To: bob}).Leg
	require.EqualValues(t, 408, p.expire("answer", leg).sends("CANCEL").notice(mcptt.NoticeFailed).Status)
	p.expire("cancel", leg)
	p.expire("ack", p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech())).Leg).sends("BYE").tells("ended")
	require.True(t, p.Idle())
}
