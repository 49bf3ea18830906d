package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestSessionOpensAndCloses(t *testing.T) {
	p := newPhone(t)
	p.cannot(referBob)
	p.cannot(client.CloseSession{})
	p.cannot(client.OpenSession{Talk: true, NoFloorControl: true})
	r := p.do(client.OpenSession{}).sends("INVITE")
	require.Equal(t, "application/sdp", r.request().Body.ContentType())
	p.cannot(client.OpenSession{})
	p.control(connect).sends()
	require.EqualValues(t, sessionID, p.hears(r.Leg, sessionOK()).tells("session-opened").Notices[0].Session)
	require.Equal(t, mime.Inactive, p.media.legs[r.Leg].Local.Direction())

	p.refer(referBob)
	p.control(connect)
	p.do(client.CloseSession{}).sends("BYE").tells("ended", "session-closed")
	require.True(t, p.Idle())
}

func TestSessionFails(t *testing.T) {
	p := newPhone(t)
	require.EqualValues(t, 404, p.hears(p.do(client.OpenSession{}).Leg, response(mcptt.MethodInvite, 404)).tells("session-closed").Notices[0].Status)
	p.hears(p.do(client.OpenSession{}).Leg, ok(mime.Body{SDP: speech()})).sends("ACK", "BYE").tells("session-closed")
	p.gets(p.openSession(client.OpenSession{}), bye).sends("200").tells("session-closed")
	leg := p.do(client.OpenSession{}).Leg
	p.do(client.CloseSession{}).sends("CANCEL")
	p.hears(leg, response(mcptt.MethodInvite, 487))
	require.True(t, p.Idle())
}

func TestIdleSessionStaysSilent(t *testing.T) {
	p, session := withSession(t)
	p.gets(session, request(mcptt.MethodInvite, mime.Body{SDP: withoutFloor()})).sends("200")
	p.gets(session, ack)
	p.gets(session, invite(mime.Info{Emergency: mime.True}, speech())).sends("491").tells()
	p.gets(session, invite(mime.Info{Emergency: mime.False}, speech())).sends("200").tells()
	p.control(mcptt.Control{Kind: mcptt.ControlConnect, Caller: bob}).sends().tells()
	p.control(connect).sends("REFER").tells()
	p.step(mcptt.Event{Timer: mcptt.Timer{Name: "call", Leg: session}}).sends()
	require.False(t, p.microphone())
}

func TestSessionGoesIfItsMicrophoneCannotBeClosed(t *testing.T) {
	p, _ := withSession(t)
	leg := p.refer(referBob)
	p.control(connect)
	p.down = []string{"Connect"}
	p.do(client.HangUp{Leg: leg}).sends("REFER", "BYE").tells("ended", "session-closed")
	require.False(t, p.microphone())
}
