package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_11_1_1_2_1_2_KeyVerified(t *testing.T) {
	r := newPhone(t).auto().keyed().gets(mcptt.NewLeg, invite(privateFrom(bob), signedBy(bob))).tells("incoming", "key", "established")
	require.Equal(t, secret, string(r.Notices[2].Key.Key.Bytes()))
	require.Nil(t, r.response().Body.SDP.KeyMessage())
}

func TestClause_11_1_1_2_1_2_KeyFails(t *testing.T) {
	p := newPhone(t).auto()
	p.env.AllowUnprotected = true
	p.gets(mcptt.NewLeg, invite(privateFrom(bob), signedBy(bob))).refuses(488, 136)
	p.keyed().gets(mcptt.NewLeg, invite(privateFrom(bob), signedBy(carol))).is(mcptt.Reject, "11.1.1.2.1.2", "key").refuses(488, 136).tells()
}

func TestClause_11_1_1_2_1_2_KeyInTheAnswer(t *testing.T) {
	for _, kind := range []mcptt.SessionType{mime.FirstToAnswer, mime.Private} {
		p, info := newPhone(t).keyed(), privateFrom(bob)
		info.SessionType = kind
		r := p.do(client.Answer{Leg: p.gets(mcptt.NewLeg, invite(info, speech())).Leg}).tells("key", "established")
		require.Equal(t, keyMessage(alice, bob), r.response().Body.SDP.KeyMessage())
	}
}

func TestCallWithoutAKeyNeedsPolicy(t *testing.T) {
	p := newPhone(t).auto().keyed()
	p.gets(mcptt.NewLeg, invite(ambient(mime.RemoteInitiated), speech())).refuses(488, 136)
	p.env.AllowUnprotected = true
	r := p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech())).tells("incoming", "unprotected", "established")
	require.Nil(t, r.response().Body.SDP.KeyMessage())
	invitedToPatrol(p).tells("incoming", "established")
}

func TestCallerTakesTheKeyOfACalleeWhoNeverGotOurs(t *testing.T) {
	p := newPhone(t).keyed()
	p.hears(p.do(client.PrivateCall{To: bob}).Leg, ok(mime.Body{SDP: signedBy(bob)})).tells("key", "established")
	p.hears(p.do(client.PrivateCall{To: bob}).Leg, ok(mime.Body{SDP: signedBy(carol)})).tells("failed")
}

func TestDecodedClientNamesTheKeyThatItHandedOver(t *testing.T) {
	p := newPhone(t).keyed()
	r := p.do(client.PrivateCall{To: bob})
	require.NoError(t, p.UnmarshalJSON([]byte(p.encoded(p.Client))))
	n := p.hears(r.Leg, ok(mime.Body{SDP: speech()})).tells("established").Notices[0]
	require.Nil(t, n.Key)
	require.Equal(t, r.notice(mcptt.NoticeKey).Key.ID, n.KeyID)
}
