package registration_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
)

const owner = "sip:groups@other.example.org"

// link is ann's affiliation to fire, which another server owns. The test plays that server.
type link struct {
	driver[registration.RemoteAffiliation]
}

// asked has ann on two radios, and the first one's PUBLISH on its way to the owner.
func asked(t *testing.T) (*world, *link) {
	w := newWorld(t)
	w.env.RemoteGroups = elsewhere(owner)
	delete(w.groups, fire)
	for _, r := range []radio{radio1, radio2} {
		w.send(with(r.register(ann), "Expires", forEver), "200 7.3.2 bind")
	}
	l := &link{driver[registration.RemoteAffiliation]{w: w}}
	require.Equal(t, "PUBLISH ann[a1]", l.after(radio1.affiliate(ann, fire, patrol)))
	return w, l
}

func subscribed(t *testing.T) (*world, *link) {
	w, l := asked(t)
	require.Equal(t, "SUBSCRIBE", l.answer(mcptt.MethodPublish, mcptt.StatusOK))
	require.Empty(t, l.answer(mcptt.MethodSubscribe, mcptt.StatusOK))
	return w, l
}

func granted(t *testing.T) (*world, *link) {
	w, l := subscribed(t)
	require.Equal(t, "200", l.notify("active", clientsOf(ann, radio1.client)))
	return w, l
}

func (l *link) tell(change mcptt.Change) string {
	l.w.t.Helper()
	found, err := registration.RemoteAffiliations(l.w.t.Context(), &l.w.env, change)
	require.NoError(l.w.t, err)
	require.Len(l.w.t, found, 1)
	if l.call.Ended() {
		l.call = found[0]
	}
	require.Equal(l.w.t, l.call.ID(), found[0].ID())
	return l.step(mcptt.Event{Change: &change})
}

func (l *link) after(req *mcptt.Request) string {
	l.w.t.Helper()
	d := l.w.decide(registration.Handle, req)
	require.NoError(l.w.t, l.w.Apply(d.Updates...))
	return l.tell(d.Change())
}

func (l *link) notify(state string, doc *mime.Presence, fields ...string) string {
	req := with(&mcptt.Request{Method: mcptt.MethodNotify, Body: mime.Body{Presence: doc}}, "Event", "presence", "Subscription-State", state)
	return l.step(mcptt.Event{Leg: l.latest(mcptt.MethodSubscribe).Leg, Request: with(req, fields...)})
}

func (l *link) answering(doc *mime.Presence) *mime.Presence {
	doc.PublicationID = l.latest(mcptt.MethodPublish).Request.Body.Presence.PublicationID
	return doc
}

// shows checks what ann's radios would be told.
func (w *world) shows(want string) {
	w.t.Helper()
	w.watchWith(registration.Subscribe, with(radio1.subscribe("presence", ann), "Expires", "0"), "NOTIFY "+want+" timeout")
}

func TestClause_9_2_2_2_6_Publish(t *testing.T) {
	w, l := asked(t)
	req := l.latest(mcptt.MethodPublish).Request
	assert.Equal(t, []string{owner, "<sip:o@as.example.org>", mcptt.ICSI, "presence", forEver, fire, ann, fire}, []string{
		string(req.URI), req.Header.Get("P-Asserted-Identity"), req.Header.Get("P-Asserted-Service"), req.Header.Get("Event"), req.Header.Get("Expires"),
		string(req.Body.Info.RequestURI), string(req.Body.Info.CallingUser), string(req.Body.Presence.Entity),
	})
	assert.Empty(t, l.after(radio1.affiliate(ann, fire, patrol)))
	assert.Empty(t, l.after(radio2.affiliate(ann, fire)), "one is in flight")
	assert.Equal(t, "0 9.2.2.2.6 wait", verdict(l.last))
	w.shows("a1[fire? patrol] a2[fire?]")
	assert.Equal(t, "SUBSCRIBE, PUBLISH ann[a1 a2]", l.answer(mcptt.MethodPublish, mcptt.StatusOK))
	l.answer(mcptt.MethodPublish, mcptt.StatusOK)
	assert.Equal(t, "PUBLISH ann[a2]", l.after(radio1.affiliate(ann)))
}

func TestClause_9_2_2_2_6_Publish_NothingForOurOwnGroups(t *testing.T) {
	w := onDuty(t)
	change := w.decide(registration.Handle, radio1.affiliate(ann, patrol)).Change()
	for _, remote := range []mcptt.RemoteGroups{nil, elsewhere(owner)} {
		w.env.RemoteGroups = remote
		found, err := registration.RemoteAffiliations(t.Context(), &w.env, change)
		require.NoError(t, err)
		assert.Empty(t, found)
	}
	l := &link{driver[registration.RemoteAffiliation]{w: w}}
	assert.Empty(t, l.tell(mcptt.Change{Affiliations: []mcptt.Affiliation{{Group: fire, User: ann}}}), "nor for one that nobody wants")
	assert.True(t, l.call.Ended())
}

func TestClause_9_2_2_2_6_Publish_DisabledUser(t *testing.T) {
	w, l := granted(t)
	w.profiles[ann].Disabled = true
	assert.Equal(t, "PUBLISH 0", l.tell(mcptt.Change{Users: []mcptt.UserID{ann}}))
	assert.Equal(t, "SUBSCRIBE 0", l.answer(mcptt.MethodPublish, mcptt.StatusOK))
	assert.True(t, l.call.Ended())
}

func TestClause_9_2_2_2_6_Publish_GroupMovesToAnotherOwner(t *testing.T) {
	w, l := granted(t)
	w.env.RemoteGroups = elsewhere("sip:third.example.org")
	assert.Equal(t, "SUBSCRIBE 0, PUBLISH ann[a1]", l.tell(mcptt.Change{Groups: []mcptt.GroupID{fire}}))
	assert.EqualValues(t, "sip:third.example.org", l.latest(mcptt.MethodPublish).Request.URI)
}

func TestClause_9_2_2_2_6_Response_Refusal(t *testing.T) {
	w, l := granted(t)
	l.after(radio2.affiliate(ann, fire))
	assert.Equal(t, "SUBSCRIBE 0", l.answer(mcptt.MethodPublish, mcptt.StatusForbidden))
	w.shows("a1[patrol] a2[]")
	assert.True(t, l.call.Ended())
}

func TestClause_9_2_2_2_6_Response_SilenceCostsOnlyWhatWasPending(t *testing.T) {
	w, l := granted(t)
	l.after(radio2.affiliate(ann, fire))
	assert.Equal(t, []string{"32s SUBSCRIBE 0", "1s PUBLISH ann[a1]"}, []string{l.wait(), l.wait()})
	w.shows("a1[fire patrol] a2[]")
	l.answer(mcptt.MethodPublish, mcptt.StatusServiceUnavailable)
	assert.Equal(t, "2s PUBLISH ann[a1]", l.wait())
}

func TestClause_9_2_2_2_6_Response_DeaffiliationIsRepeated(t *testing.T) {
	w, l := granted(t)
	l.after(radio1.affiliate(ann))
	start := w.now
	for l.answer(mcptt.MethodPublish, mcptt.StatusServiceUnavailable); !l.call.Ended(); {
		l.wait()
		require.Less(t, w.now.Sub(start), 25*time.Hour)
	}
	assert.GreaterOrEqual(t, w.now.Sub(start), 24*time.Hour)
	assert.Equal(t, "PUBLISH 0", short(l.requests[len(l.requests)-1].Request))
}

func TestClause_9_2_2_2_6_Renew(t *testing.T) {
	w, l := subscribed(t)
	doc := clientsOf(ann, radio1.client)
	doc.Tuples[0].Affiliations[0].Expires = w.in(4 * time.Minute)
	l.notify("active", doc)
	assert.Equal(t, "2m0s PUBLISH ann[a1]", l.wait())
	l.answer(mcptt.MethodPublish, mcptt.StatusOK, mcptt.Field{Name: "Expires", Value: "2"})
	l.notify("active", l.answering(clientsOf(ann, radio1.client)))
	assert.Equal(t, "30s PUBLISH ann[a1]", l.wait())
}

func TestClause_9_2_2_2_7_Refusals(t *testing.T) {
	_, l := subscribed(t)
	assert.Equal(t, "489", l.notify("active", nil, "Event", "dialog"))
	assert.Equal(t, "400", l.notify("active", &mime.Presence{Entity: patrol}))
	assert.Equal(t, "481", l.step(mcptt.Event{Leg: 9, Request: &mcptt.Request{Method: mcptt.MethodNotify}}))
}

func TestClause_9_2_2_2_7_State(t *testing.T) {
	w, l := granted(t)
	assert.Equal(t, "200 9.2.2.2.7 notify", verdict(l.last))
	l.after(radio2.affiliate(ann, fire))
	l.notify("active", clientsOf(ann, radio1.client))
	w.shows("a1[fire patrol] a2[fire?]") // that one may be older than the PUBLISH
	l.notify("active", l.answering(clientsOf(ann, radio2.client, radio3.client)))
	w.shows("a1[patrol] a2[fire]")
	assert.Equal(t, "PUBLISH ann[a2]", l.answer(mcptt.MethodPublish, mcptt.StatusOK))
}

func TestClause_9_2_2_2_7_State_IsAskedForIfNoNotifyAnswers(t *testing.T) {
	w, l := granted(t)
	l.after(radio2.affiliate(ann, fire))
	l.answer(mcptt.MethodPublish, mcptt.StatusOK)
	assert.Equal(t, "4s SUBSCRIBE", l.wait())
	l.notify("active", clientsOf(ann, radio1.client, radio2.client))
	w.shows("a1[fire patrol] a2[fire]")
}

func TestClause_9_2_2_2_7_Terminated(t *testing.T) {
	w, l := granted(t)
	assert.Equal(t, "200", l.notify("terminated;reason=noresource", clientsOf(ann)))
	w.shows("a1[fire patrol] a2[]")
	assert.Equal(t, "1s PUBLISH ann[a1]", l.wait())
}

func TestClause_9_2_2_2_7_Response(t *testing.T) {
	w, l := granted(t)
	assert.Equal(t, "5m0s SUBSCRIBE", l.wait())
	l.answer(mcptt.MethodSubscribe, mcptt.StatusOK, mcptt.Field{Name: "Expires", Value: "120"})
	assert.Equal(t, "1m0s SUBSCRIBE", l.wait())
	l.answer(mcptt.MethodSubscribe, mcptt.StatusCallDoesNotExist)
	assert.Equal(t, "1s PUBLISH ann[a1]", l.wait())
	w.shows("a1[fire patrol] a2[]")

	w, l = subscribed(t)
	assert.Equal(t, []string{"32s", "1s PUBLISH 0"}, []string{l.wait(), l.wait()}, "no NOTIFY comes")
	w.shows("a1[patrol] a2[]")
}
