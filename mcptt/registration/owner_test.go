package registration_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
)

var otherServer = radio{public: "sip:participating@other.example.org"}

func clientsOf(user mcptt.URI, clients ...mcptt.ClientID) *mime.Presence {
	tuple := mime.Tuple{ID: string(user)}
	for _, client := range clients {
		tuple.Affiliations = append(tuple.Affiliations, mime.Affiliation{Client: client})
	}
	return &mime.Presence{Entity: fire, Tuples: []mime.Tuple{tuple}}
}

func publishClients(user mcptt.URI, clients ...mcptt.ClientID) *mcptt.Request {
	return otherServer.publish("presence", mime.Body{Info: &mime.Info{RequestURI: fire, CallingUser: user}, Presence: clientsOf(user, clients...)})
}

func subscribeToClients(user mcptt.URI) *mcptt.Request {
	req := otherServer.subscribe("presence", fire, filterFor(string(user)))
	req.Body.Info.CallingUser = user
	return req
}

func changed(req *mcptt.Request, change func(*mime.Body)) *mcptt.Request {
	change(&req.Body)
	return req
}

func (w *world) asOwner(req *mcptt.Request, want string) mcptt.Header {
	w.t.Helper()
	d := w.decide(registration.AffiliateAtOwner, req)
	assert.Equal(w.t, want, verdict(d), d.Reason)
	require.NoError(w.t, w.Apply(d.Updates...))
	return d.Send[0].Response.Header
}

func TestClause_9_2_2_3_3_User(t *testing.T) {
	w := newWorld(t)
	w.asOwner(publishClients("", radio1.client), "400 9.2.2.3.3 user")
	w.logOn(radio1, ann)
	w.asOwner(publishClients(ann, radio1.client), "403 9.2.2.3.3 user")
}

func TestClause_9_2_2_3_3_Expires(t *testing.T) {
	newWorld(t).asOwner(with(publishClients(ann, radio1.client), "Expires", "60"), "423 9.2.2.3.3 expires")
}

func TestClause_9_2_2_3_3_Member(t *testing.T) {
	w := newWorld(t)
	w.asOwner(publishClients(ann, radio1.client), "200 9.2.2.3.3 replace")
	w.groups[fire].Members = nil
	w.asOwner(publishClients(ann, radio1.client), "403 9.2.2.3.3 member")
	delete(w.groups, fire)
	w.asOwner(publishClients(ann, radio1.client), "403 9.2.2.3.3 group")
	w.asOwner(with(publishClients(ann, radio1.client), "Expires", "0"), "200 9.2.2.3.3 replace")
	w.holds()
}

func TestClause_9_2_2_3_3_Body(t *testing.T) {
	w, bare := newWorld(t), func() *mcptt.Request { return changed(publishClients(ann), func(b *mime.Body) { b.Presence = nil }) }
	w.asOwner(changed(publishClients(ann), func(b *mime.Body) { b.Presence.Entity = patrol }), "400 9.2.2.3.3 body")
	w.asOwner(changed(publishClients(ann), func(b *mime.Body) { b.Presence = clientsOf(bob, radio2.client) }), "400 9.2.2.3.3 body")
	w.asOwner(publishClients(ann, slices.Repeat([]mcptt.ClientID{radio1.client}, 65)...), "400 9.2.2.3.3 body")
	w.asOwner(bare(), "415 9.2.2.3.3 body")
	w.asOwner(with(bare(), "SIP-If-Match", "tag"), "412 9.2.2.3.3 entity-tag")
	w.asOwner(with(bare(), "Expires", "0"), "200 9.2.2.3.3 replace")
}

func TestClause_9_2_2_3_3_Replace(t *testing.T) {
	w := newWorld(t)
	first, other := w.now, mcptt.Affiliation{Group: patrol, User: ann, Client: radio1.client}
	w.Put(other)
	assert.Equal(t, "86400", w.asOwner(publishClients(ann, radio1.client, radio2.client), "200 9.2.2.3.3 replace").Get("Expires"))
	w.now = w.in(time.Hour)
	w.asOwner(publishClients(ann, radio2.client, radio3.client), "200 9.2.2.3.3 replace")
	w.holds(other,
		mcptt.Affiliation{Group: fire, User: ann, Client: radio2.client, Since: first, Expires: w.in(24 * time.Hour)},
		mcptt.Affiliation{Group: fire, User: ann, Client: radio3.client, Since: w.now, Expires: w.in(24 * time.Hour)})
	w.asOwner(changed(publishClients(ann, radio2.client), func(b *mime.Body) { b.Presence.Tuples[0].Affiliations[0].Since = w.now }), "200 9.2.2.3.3 replace")
	assert.Equal(t, w.now, w.since(fire, radio2), "it has restarted")
}

func TestClause_9_2_2_3_4_Refusals(t *testing.T) {
	w := newWorld(t)
	w.logOn(radio2, bob)
	for want, req := range map[string]*mcptt.Request{
		"489 9.2.2.3.4 event":   with(subscribeToClients(ann), "Event", "poc-settings"),
		"403 9.2.2.3.4 mcptt":   with(subscribeToClients(ann), "P-Asserted-Service", videoService),
		"405 9.2.2.3.4 body":    publishClients(ann),
		"403 9.2.2.3.4 user":    subscribeToClients(bob),
		"488 9.2.2.3.4 filter":  changed(subscribeToClients(ann), func(b *mime.Body) { b.Other[0] = filterFor(cat) }),
		"423 9.2.2.3.4 expires": with(subscribeToClients(ann), "Expires", "60"),
		"406 9.2.2.3.4 accept":  with(subscribeToClients(ann), "Accept", "text/plain"),
		"403 9.2.2.3.4 member":  subscribeToClients("sip:dan@example.org"),
		"400 9.2.2.3.4 dialog":  with(subscribeToClients(ann), "Contact", ""),
	} {
		w.refuses(registration.SubscribeAtOwner, req, want)
	}
	w.env.Policy.MaxDeviceSubscriptions = 1
	w.watchWith(registration.SubscribeAtOwner, subscribeToClients(ann), "NOTIFY")
	w.refuses(registration.SubscribeAtOwner, subscribeToClients(ann), "486 9.2.2.3.4 maximum")
}

func TestClause_9_2_2_3_5_Notify(t *testing.T) {
	w := newWorld(t)
	w.Put(mcptt.Affiliation{Group: patrol, User: ann, Client: radio3.client})
	s := w.watchWith(registration.SubscribeAtOwner, subscribeToClients(ann), "NOTIFY")
	s.ok()
	assert.Equal(t, "NOTIFY ann[a1 a2] #1", s.afterWith(registration.AffiliateAtOwner, named("1", publishClients(ann, radio1.client, radio2.client))))
	doc := s.latest(mcptt.MethodNotify).Request.Body.Presence
	assert.Equal(t, []any{mcptt.URI(fire), mime.Affiliation{Client: radio1.client, Expires: w.in(24 * time.Hour)}}, []any{doc.Entity, doc.Tuples[0].Affiliations[0]})
	w.groups[fire].Disabled = true
	assert.Equal(t, "NOTIFY", s.ok())
}
