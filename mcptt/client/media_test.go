package client_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// floorGuard fails if the microphone is open without floor control, even for a moment.
type floorGuard struct {
	*plane
	t *testing.T
}

func (g floorGuard) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	if _, floor := c.Remote.Floor(); !floor {
		require.Equal(g.t, mime.ReceiveOnly, c.Local.Direction())
	}
	return g.plane.Connect(ctx, c)
}

func TestAnAnswerWithoutFloorControlClosesTheMicrophone(t *testing.T) {
	for name, answer := range map[string]func(*phone, mcptt.LegID, *mime.SDP){
		"ACK": func(p *phone, leg mcptt.LegID, sdp *mime.SDP) {
			p.gets(leg, request(mcptt.MethodInvite, mime.Body{}))
			p.gets(leg, request(mcptt.MethodAck, mime.Body{SDP: sdp}))
		},
		"refresh": func(p *phone, leg mcptt.LegID, sdp *mime.SDP) {
			p.expire("session-refresh", leg)
			p.hears(leg, ok(mime.Body{SDP: sdp}, "Session-Expires: 1800;refresher=uac"))
		},
		"raise": func(p *phone, leg mcptt.LegID, sdp *mime.SDP) {
			p.do(client.Raise{Leg: p.Calls()[0].Leg, Priority: mcptt.Emergency})
			p.hears(leg, ok(mime.Body{SDP: sdp}))
		},
	} {
		for _, shared := range []bool{false, true} {
			p, leg := newPhone(t, groupRights...), mcptt.NewLeg
			p.env.Media = floorGuard{p.media, t}
			if shared {
				leg = p.openSession(client.OpenSession{})
			}
			leg = p.gets(leg, invite(groupCall(mime.Chat, lobby, mcptt.ImminentPeril), speech())).Send[0].Leg
			p.gets(leg, ack)
			if shared {
				p.control(connect)
			}
			answer(p, leg, withoutFloor())
			require.False(t, p.microphone(), name)
			answer(p, leg, speech())
			require.True(t, p.microphone(), name)
		}
	}
}

func TestATransferredListenerOnlyListens(t *testing.T) {
	p, _ := withSession(t)
	p.auto().gets(mcptt.NewLeg, invite(privateFrom(bob), speech().WithDirection(mime.SendOnly)))
	r := p.gets(mcptt.NewLeg, transferRequest).sends("200", "INVITE")
	require.Equal(t, mime.ReceiveOnly, r.request().Body.SDP.Direction())
	p.hears(r.out().Leg, ok(mime.Body{SDP: speech()}))
	p.gets(r.out().Leg, request(mcptt.MethodUpdate, mime.Body{SDP: withoutFloor()})).sends("200")
	require.False(t, p.microphone())

	p = newPhone(t)
	onHold := p.take(privateFrom(bob))
	p.gets(onHold, request(mcptt.MethodUpdate, mime.Body{SDP: speech().WithDirection(mime.SendOnly)}))
	require.Equal(t, mime.SendReceive, p.gets(mcptt.NewLeg, transferRequest).request().Body.SDP.Direction())
}
