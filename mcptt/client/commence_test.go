package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func invitedToPatrol(p *phone, fields ...string) result {
	return p.gets(mcptt.NewLeg, invite(groupCall(mime.Prearranged, patrol, mcptt.Normal), speech(), fields...))
}

func TestClause_10_1_1_2_1_2_Step7a_Automatic(t *testing.T) {
	p := newPhone(t).auto()
	resp := invitedToPatrol(p, "Answer-Mode: Auto").is(mcptt.CommenceAuto, "10.1.1.2.1.2", "7a").sends("200").tells("incoming", "established").response()
	require.Equal(t, []string{"timer", "1800;refresher=uas"}, []string{resp.Header.Get("Require"), resp.Header.Get("Session-Expires")})
	require.True(t, p.microphone())
}

func TestClause_10_1_1_2_1_2_Step7b_ManualSetting(t *testing.T) {
	p := newPhone(t)
	invitedToPatrol(p, "Answer-Mode: Auto").is(mcptt.CommenceManual, "10.1.1.2.1.2", "8")
	require.False(t, p.microphone())
	p.env.AllowAuto = true
	invitedToPatrol(p, "Answer-Mode: Auto").is(mcptt.CommenceAuto, "10.1.1.2.1.2", "7b")
}

func TestClause_10_1_1_2_1_2_Step8a_Manual(t *testing.T) {
	p := newPhone(t)
	leg := invitedToPatrol(p, "Answer-Mode: Manual").is(mcptt.CommenceManual, "10.1.1.2.1.2", "8a").sends("183").tells("incoming", "ringing").Leg
	require.Empty(t, p.media.legs)
	p.do(client.Answer{Leg: leg}).is(mcptt.Accept, "6.2.3", "answer").sends("200").tells("established")
	require.True(t, p.microphone())
}

func TestClause_10_1_1_2_1_2_Step8b_AutomaticSetting(t *testing.T) {
	p := newPhone(t).auto()
	invitedToPatrol(p, "Answer-Mode: Manual").is(mcptt.CommenceManual, "10.1.1.2.1.2", "8b")
	p.env.IgnoreManual = true
	invitedToPatrol(p, "Answer-Mode: Manual").is(mcptt.CommenceAuto, "10.1.1.2.1.2", "7")
}

func TestClause_10_1_1_2_1_2_Steps7And8_Reading27(t *testing.T) {
	invitedToPatrol(newPhone(t)).is(mcptt.CommenceManual, "10.1.1.2.1.2", "8")
	invitedToPatrol(newPhone(t).auto()).is(mcptt.CommenceAuto, "10.1.1.2.1.2", "7")
	invitedToPatrol(newPhone(t), "Priv-Answer-Mode: Auto;require", "Answer-Mode: Manual").sends("200")
	invitedToPatrol(newPhone(t).auto(), "Priv-Answer-Mode: Manual", "Answer-Mode: Auto").sends("183")
	invitedToPatrol(newPhone(t), "Answer-Mode: Auto;require").is(mcptt.Reject, "RFC 5373", "4.2").refuses(403, 0)
	p := newPhone(t).auto()
	p.env.IgnoreManual = true
	invitedToPatrol(p, "Answer-Mode: Manual;require").refuses(403, 0)
}

func TestClause_10_1_1_2_1_2_Step9_Subscribe(t *testing.T) {
	p := newPhone(t)
	p.env.WatchParticipants = true
	p.do(client.Answer{Leg: invitedToPatrol(p).sends("183").Leg}).sends("200", "SUBSCRIBE")
	broadcast := groupCall(mime.Prearranged, lobby, mcptt.Normal)
	broadcast.Broadcast = mime.True
	require.True(t, p.auto().gets(mcptt.NewLeg, invite(broadcast, speech())).sends("200").Notices[0].Broadcast)
}

func TestClause_11_1_1_2_1_2_Commencement(t *testing.T) {
	call := func(p *phone, fields ...string) result {
		return p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech(), fields...))
	}
	call(newPhone(t).auto(), "Answer-Mode: Auto").is(mcptt.CommenceAuto, "11.1.1.2.1.2", "automatic").sends("200")
	call(newPhone(t), "Priv-Answer-Mode: Auto").sends("200")
	p := newPhone(t)
	p.do(client.Decline{Leg: call(p, "Answer-Mode: Auto").sends("180").Leg}).refuses(480, 110).tells("ended")
	p.expire("answer", call(p).Leg).sends("480").tells("ended")

	first := invite(privateFrom(bob), speech())
	first.Body.Info.SessionType, first.Header = mime.FirstToAnswer, first.Header.Without("Supported")
	leg := p.auto().gets(mcptt.NewLeg, first).sends("180").Leg
	require.Empty(t, p.do(client.Answer{Leg: leg}).response().Header.Get("Require"), "the peer has no session timer")
}

func TestSecondCallRingsUnlessForced(t *testing.T) {
	p := newPhone(t).auto()
	p.take(privateFrom(bob))
	p.gets(mcptt.NewLeg, invite(privateFrom(carol), speech(), "Answer-Mode: Auto")).sends("180")
	p.gets(mcptt.NewLeg, invite(groupCall(mime.Prearranged, lobby, mcptt.Normal), withoutFloor(), "Answer-Mode: Auto")).sends("183")
	invitedToPatrol(p, "Answer-Mode: Auto").sends("200")
	p.gets(mcptt.NewLeg, invite(privateFrom(dave), speech(), "Priv-Answer-Mode: Auto")).sends("200")
}

func TestReinviteCannotOpenTheMicrophone(t *testing.T) {
	p := newPhone(t).auto()
	leg := p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech().WithDirection(mime.SendOnly))).Leg
	for _, info := range []*mime.Info{nil, {Emergency: mime.True}} {
		p.gets(leg, ack)
		r := p.gets(leg, request(mcptt.MethodInvite, mime.Body{SDP: speech(), Info: info}))
		require.Equal(t, mime.ReceiveOnly, r.response().Body.SDP.Direction())
		require.False(t, p.microphone())
	}
}

func TestListenedToUserSeesNothing(t *testing.T) {
	p := newPhone(t)
	r := p.gets(mcptt.NewLeg, invite(ambient(mime.RemoteInitiated), speech().WithDirection(mime.ReceiveOnly), "Answer-Mode: Auto"))
	r.is(mcptt.CommenceAuto, "11.1.6.2.1.2", "automatic").sends("200").tells()
	require.Equal(t, mime.SendOnly, r.response().Body.SDP.Direction())
	require.Empty(t, p.Calls())
	p.cannot(client.HangUp{Leg: r.Leg})
	p.gets(r.Leg, bye).tells()
}

func TestListeningGivesWayToOtherCalls(t *testing.T) {
	p := newPhone(t).auto()
	p.take(ambient(mime.RemoteInitiated))
	r := p.gets(mcptt.NewLeg, invite(privateFrom(carol), speech())).sends("BYE", "200")
	require.Equal(t, mime.CallForListenedTo, r.request().Body.Info.ReleaseReason)
	p.gets(mcptt.NewLeg, invite(ambient(mime.RemoteInitiated), speech())).refuses(486, 0)

	p, session := withSession(t)
	p.gets(session, invite(ambient(mime.RemoteInitiated), speech()))
	p.control(connectBob).tells()
	require.True(t, p.microphone())
	r = p.do(referBob).sends("REFER", "REFER").tells("calling")
	require.Equal(t, mime.CallByListenedTo, r.Send[0].Request.Body.Info.ReleaseReason)
	require.False(t, p.microphone())
}

func TestAmbientListeningKeepsItsDirection(t *testing.T) {
	p := newPhone(t)
	p.gets(mcptt.NewLeg, invite(ambient(mime.LocallyInitiated), speech().WithDirection(mime.ReceiveOnly))).refuses(488, 0)
	p.env.RefuseAmbientListening = true
	p.gets(mcptt.NewLeg, invite(ambient(""), speech())).refuses(403, 100)
	p.gets(mcptt.NewLeg, invite(ambient(mime.LocallyInitiated), speech())).sends("200").tells("incoming", "established")
	require.False(t, p.microphone())
}
