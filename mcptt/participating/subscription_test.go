package participating_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const subscriber, notifier = mcptt.FirstLeg, mcptt.FirstLeg + 1

func (w *world) subscribeRequest() *mcptt.Request {
	const identity = "sip:pf@example.org;gr=mapped"
	w.Store.Put(mcptt.Session{Identity: identity, Kind: mcptt.MappedSession, Group: "sip:fire@example.org", Focus: "sip:group@example.org;gr=focus"})
	return &mcptt.Request{
		Method: mcptt.MethodSubscribe, URI: identity,
		Header: mcptt.Header{engine.Asserted(w.alice.Public), {Name: "Event", Value: "conference"}, {Name: "Expires", Value: "600"}, {Name: "Contact", Value: "<sip:alice@192.0.2.10>"}},
		Body:   mime.Body{Info: &mime.Info{RequestURI: "sip:police@example.org", CallingUser: mcptt.URI(w.dave.ID)}},
	}
}

func subscribed(t *testing.T) *world {
	w := newWorld(t)
	w.originate(w.subscribeRequest())
	w.reply(w.request(notifier, mcptt.MethodSubscribe), 200, field("Expires", "300"))
	return w
}

func notification(state string) *mcptt.Request {
	req := with(inDialog(mcptt.MethodNotify, nil), "Subscription-State", state)
	req.Body.Conference = &mime.Conference{Entity: "sip:fire@example.org", Version: 7}
	return req
}

func TestClause_10_1_3_3_OrderOfChecks(t *testing.T) {
	w := newWorld(t)
	w.originate(unreadable(mcptt.MethodSubscribe))
	w.refused("body", 400, 0)
	req := with(with(w.subscribeRequest(), "Event", "presence"), "Contact", "")
	identity := req.URI
	req.URI += "0"
	w.unbind()
	w.checkOrder(func() { w.originate(req) }, mend{"event", func() { w.refused("event", 489, 0); with(req, "Event", "Conference;id=1") }},
		mend{"caller", func() { w.Store.Put(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID}) }},
		mend{"session", func() { w.refused("session", 404, 137); req.URI = identity }},
		mend{"body", func() { with(req, "Contact", "<sip:alice@192.0.2.10>") }})
}

func TestClause_10_1_3_3_Forward(t *testing.T) {
	w := newWorld(t)
	w.originate(w.subscribeRequest())
	out := w.request(notifier, mcptt.MethodSubscribe)
	require.EqualValues(t, "sip:group@example.org;gr=focus", out.Request.URI)
	require.Equal(t, &mime.Info{RequestURI: "sip:fire@example.org", CallingUser: mcptt.URI(w.alice.ID)}, out.Request.Body.Info)
	require.Equal(t, "600", out.Request.Header.Get("Expires"))
	w.reply(out, 100)
	w.sent()
	w.reply(out, 403, warning(138))
	require.EqualValues(t, 138, w.response(subscriber, mcptt.MethodSubscribe, 403).Header.Warning())
	require.True(t, w.Call.Ended())
}

func TestClause_10_1_3_3_Notify(t *testing.T) {
	w := subscribed(t)
	require.Equal(t, "300", w.response(subscriber, mcptt.MethodSubscribe, 200).Header.Get("Expires"))
	w.Request(notifier, notification("active;expires=300"))
	w.sent("200 NOTIFY", "NOTIFY")
	require.EqualValues(t, 7, w.request(subscriber, mcptt.MethodNotify).Request.Body.Conference.Version)
	w.Request(subscriber, notification("terminated"))
	w.refused("12.2.2", 481, 0)
	w.Request(notifier, unreadable(mcptt.MethodNotify))
	w.refused("body", 400, 0)
	w.Request(notifier, notification("terminated;reason=noresource"))
	require.True(t, w.Call.Ended())
}

func TestClause_10_1_3_3_Refresh(t *testing.T) {
	w := subscribed(t)
	w.Request(subscriber, w.subscribeRequest())
	out := w.request(notifier, mcptt.MethodSubscribe)
	w.Request(subscriber, w.subscribeRequest())
	w.refused("refresh", 500, 0)
	w.reply(out, 423, field("Min-Expires", "900"))
	require.Equal(t, "900", w.response(subscriber, mcptt.MethodSubscribe, 423).Header.Get("Min-Expires"))
	require.False(t, w.Call.Ended())

	w.Request(subscriber, w.subscribeRequest())
	w.Request(notifier, notification("terminated")) // it overtook the 200
	w.sent("200 NOTIFY", "NOTIFY", "200 SUBSCRIBE")
	require.True(t, w.Call.Ended())
}

func TestClause_10_1_3_3_PeerVanishes(t *testing.T) {
	w := subscribed(t)
	require.Equal(t, 332*time.Second, w.Timers[mcptt.Timer{Name: "subscription"}])
	w.Abandon()
	require.Equal(t, "terminated;reason=timeout", w.request(subscriber, mcptt.MethodNotify).Request.Header.Get("Subscription-State"))

	w.originate(w.subscribeRequest())
	w.Abandon()
	w.sent("408 SUBSCRIBE")

	w = subscribed(t)
	w.Request(notifier, notification("active"))
	w.reply(w.request(subscriber, mcptt.MethodNotify), 481)
	require.Equal(t, "0", w.request(notifier, mcptt.MethodSubscribe).Request.Header.Get("Expires"))
	require.True(t, w.Call.Ended())
}

func TestClause_10_1_3_3_AtMostADay(t *testing.T) {
	w := newWorld(t)
	w.originate(w.subscribeRequest())
	w.reply(w.request(notifier, mcptt.MethodSubscribe), 200, field("Expires", "4294967295"))
	require.Equal(t, "86400", w.response(subscriber, mcptt.MethodSubscribe, 200).Header.Get("Expires"))
	require.Less(t, w.Timers[mcptt.Timer{Name: "subscription"}], 25*time.Hour)
}
