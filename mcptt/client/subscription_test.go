package client_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func subscribed(t *testing.T) (p *phone, call, leg mcptt.LegID) {
	p = newPhone(t)
	call = p.call(client.GroupCall{Group: patrol})
	return p, call, p.do(client.Subscribe{Leg: call}).out().Leg
}

func notify(state string, doc *mime.Conference) *mcptt.Request {
	return request(mcptt.MethodNotify, mime.Body{Conference: doc}, "Event: conference", "Subscription-State: "+state)
}

func TestClause_10_1_3_2_Subscribe(t *testing.T) {
	p := newPhone(t)
	p.cannot(client.Subscribe{Leg: p.call(client.PrivateCall{To: bob})})
	call := p.call(client.GroupCall{Group: patrol})
	p.cannot(client.Unsubscribe{Leg: call})
	r := p.do(client.Subscribe{Leg: call})
	req, leg := r.request(), r.out().Leg
	require.EqualValues(t, callID, req.URI)
	require.EqualValues(t, patrol, req.Body.Info.RequestURI)
	require.Equal(t, []string{"conference", "4294967295"}, []string{req.Header.Get("Event"), req.Header.Get("Expires")})
	p.cannot(client.Subscribe{Leg: call})

	p.hears(leg, response(mcptt.MethodSubscribe, 200, "Expires: 3600", "Contact: <sip:notifier@as.example>"))
	require.Equal(t, 30*time.Minute, p.timers[mcptt.Timer{Name: "subscription", Leg: leg}])
	require.EqualValues(t, "sip:notifier@as.example", p.expire("subscription", leg).request().URI)
	p.hears(leg, response(mcptt.MethodSubscribe, 200))
	require.Equal(t, "0", p.do(client.Unsubscribe{Leg: call}).request().Header.Get("Expires"))
	p.hears(leg, response(mcptt.MethodSubscribe, 200))
	require.Equal(t, []mcptt.LegID{leg}, p.gets(leg, notify("terminated;reason=timeout", &mime.Conference{})).sends("200").tells().Closed)
}

func TestClause_10_1_3_2_Notify(t *testing.T) {
	p, call, leg := subscribed(t)
	version := func(n uint32, partial bool) result {
		return p.gets(leg, notify("active", &mime.Conference{Version: n, Partial: partial}))
	}
	require.Equal(t, call, version(2, false).sends("200").notice(mcptt.NoticeParticipants).Leg)
	p.hears(leg, response(mcptt.MethodSubscribe, 200))
	version(3, true).tells("participants")
	version(3, true).sends("200").tells()
	version(1, false).tells()
	version(5, true).sends("200", "SUBSCRIBE").tells()
	version(6, false).tells("participants")
	p.gets(leg, request(mcptt.MethodNotify, mime.Body{}, "Event: presence")).refuses(489, 0)
	p.gets(leg, bye).refuses(405, 0)
}

func TestSubscriptionAlwaysEnds(t *testing.T) {
	p, call, leg := subscribed(t)
	require.Equal(t, mcptt.WarnMayNotSubscribe, p.hears(leg, response(mcptt.MethodSubscribe, 403, warning(138))).notice(mcptt.NoticeRequestFailed).Warning)

	leg = p.do(client.Subscribe{Leg: call}).out().Leg
	p.hears(leg, response(mcptt.MethodSubscribe, 200, "Expires: 0"))
	require.Equal(t, []mcptt.LegID{leg}, p.expire("subscription", leg).sends().Closed)

	leg = p.do(client.Subscribe{Leg: call}).out().Leg
	p.gets(call, bye).sends("200")
	require.Equal(t, "0", p.hears(leg, response(mcptt.MethodSubscribe, 200)).request().Header.Get("Expires"))
	p.expire("subscription", leg).tells()
	require.True(t, p.Idle())
}
