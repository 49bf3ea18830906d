package registration_test

import (
	"context"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
)

type watcher struct {
	driver[registration.Subscription]
}

type subscribeFunc func(context.Context, *mcptt.Env, *mcptt.Request) (mcptt.Decision, registration.Subscription, error)

func (r radio) subscribe(event string, user mcptt.URI, parts ...mime.Part) *mcptt.Request {
	req := r.publish(event, mime.Body{Info: &mime.Info{RequestURI: user}, Other: parts})
	req.Method = mcptt.MethodSubscribe
	return with(req, "Contact", "<sip:radio@192.0.2.1>")
}

func (r radio) subscribeToAliases(user mcptt.URI) *mcptt.Request {
	req := r.subscribe("presence", user)
	req.Body.Info.RequestType = mime.AliasStatusRequest
	return req
}

func filterFor(tuples ...string) mime.Part { return mime.Filter{ID: "1", Tuples: tuples}.Part() }

func (w *world) watchWith(engine subscribeFunc, req *mcptt.Request, first string) *watcher {
	w.t.Helper()
	s := &watcher{driver[registration.Subscription]{w: w}}
	require.Equal(w.t, "200, "+first, s.carryOut(engine(w.t.Context(), &w.env, req)), s.last.Reason)
	return s
}

// watch subscribes, and checks and accepts the first NOTIFY.
func (w *world) watch(req *mcptt.Request, first string) *watcher {
	w.t.Helper()
	s := w.watchWith(registration.Subscribe, req, first)
	require.Empty(w.t, s.ok())
	return s
}

func (s *watcher) ok() string { return s.answer(mcptt.MethodNotify, mcptt.StatusOK) }

// tell gives the subscription a change, if the change leads to it.
func (s *watcher) tell(change mcptt.Change) string {
	s.w.t.Helper()
	calls, err := change.Calls(s.w.t.Context(), &s.w.env)
	require.NoError(s.w.t, err)
	require.Contains(s.w.t, calls, s.call.ID())
	return s.step(mcptt.Event{Change: &change})
}

func (s *watcher) after(req *mcptt.Request) string { return s.afterWith(registration.Handle, req) }

func (s *watcher) afterWith(engine engineFunc, req *mcptt.Request) string {
	s.w.t.Helper()
	d := s.w.decide(engine, req)
	require.NoError(s.w.t, s.w.Apply(d.Updates...))
	return s.tell(d.Change())
}

func (s *watcher) resubscribe(req *mcptt.Request) string {
	return s.step(mcptt.Event{Leg: mcptt.FirstLeg, Request: req})
}

func (s *watcher) isOver() {
	s.w.t.Helper()
	assert.True(s.w.t, s.call.Ended())
	assert.Empty(s.w.t, only[mcptt.Participation](s.w))
}

func named(id string, req *mcptt.Request) *mcptt.Request {
	req.Body.Presence.PublicationID = id
	return req
}

func (w *world) refuses(engine subscribeFunc, req *mcptt.Request, want string) mcptt.Decision {
	w.t.Helper()
	d := w.decide(func(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, error) {
		d, s, err := engine(ctx, env, req)
		assert.True(w.t, s.Ended())
		return d, err
	}, req)
	assert.Equal(w.t, want, verdict(d), d.Reason)
	return d
}

func TestClause_9_2_2_2_4_Refusals(t *testing.T) {
	w := onDuty(t)
	own := func(parts ...mime.Part) *mcptt.Request { return radio1.subscribe("presence", ann, parts...) }
	for want, req := range map[string]*mcptt.Request{
		"489 9.2.2.2.4 event":       with(own(), "Event", "dialog"),
		"403 9.2.2.2.4 mcptt":       with(own(), "P-Asserted-Service", videoService),
		"405 9.2.2.2.4 body":        radio1.affiliate(ann),
		"400 9.2.2.2.4 expires":     with(own(), "Expires", "soon"),
		"406 9.2.2.2.4 accept":      with(own(), "Accept", "text/plain"),
		"400 9.2.2.2.4 filter":      own(mime.Part{Type: mime.TypeFilter, Content: "<broken"}),
		"488 9.2.2.2.4 filter":      own(filterFor(`"'`)),
		"404/141 9.2.2.2.4 binding": with(own(), "P-Asserted-Identity", "<tel:+1>"),
		"400 9.2.2.2.4 dialog":      with(own(), "Contact", ""),
	} {
		w.refuses(registration.Subscribe, req, want)
	}
	w.refuses(registration.Subscribe, own(filterFor(strings.Repeat("x", 257))), "488 9.2.2.2.4 filter")
}

func TestClause_9_2_2_2_4_Subscribe(t *testing.T) {
	w := onDuty(t)
	w.send(radio1.affiliate(ann, patrol, fire), "200 9.2 affiliate")
	req := with(radio1.subscribe("presence;id=7", ""), "Accept", "text/plain, Application/PIDF+XML;q=1")
	s := w.watchWith(registration.Subscribe, req, "NOTIFY a1[fire patrol]")
	assert.Equal(t, "200 9.2.2.2.4 subscribe", verdict(s.last))
	assert.Equal(t, "86400", s.last.Send[0].Response.Header.Get("Expires"))
	notify := s.latest(mcptt.MethodNotify).Request
	assert.Equal(t, []string{"sip:radio@192.0.2.1", "presence;id=7", "active;expires=86400", ann},
		[]string{string(notify.URI), notify.Header.Get("Event"), notify.Header.Get("Subscription-State"), string(notify.Body.Presence.Entity)})
	assert.Equal(t, mime.Affiliation{Group: fire, Status: mime.Affiliated, Expires: w.binding(radio1).Expires}, notify.Body.Presence.Tuples[0].Affiliations[0])
}

func TestClause_9_2_2_2_4_Subscribe_Fetch(t *testing.T) {
	onDuty(t).watchWith(registration.Subscribe, with(radio1.subscribe("presence", ann), "Expires", "0"), "NOTIFY a1[] timeout").isOver()
}

func TestClause_9_2_2_2_4_Right(t *testing.T) {
	w := onDuty(t)
	assert.EqualValues(t, mcptt.AllowWatchAffiliations, w.refuses(registration.Subscribe, radio1.subscribe("presence", bob), "403 9.2.2.2.4 right").Needs)
	for _, right := range []mcptt.Right{mcptt.AllowWatchAffiliations, mcptt.AllowAffiliateOthers} {
		w.profiles[ann].Rights = []mcptt.Right{right}
		w.watch(radio1.subscribe("presence", bob), "NOTIFY a2[]")
	}
	w.refuses(registration.Subscribe, radio1.subscribeToAliases(bob), "403 9A.2.2.2.4 right")
	w.refuses(registration.Subscribe, radio1.subscribe("poc-settings", bob), "403 7.3.6.1 right")
	w.profiles[ann].Rights = []mcptt.Right{mcptt.AllowWatchAliases}
	w.watch(radio1.subscribeToAliases(bob), "NOTIFY a2[]")
	w.profiles[ann].Disabled = true
	w.refuses(registration.Subscribe, radio1.subscribe("presence", ann), "403 9.2.2.2.4 right")
}

// elsewhere is a directory in which another server has every user and group.
type elsewhere mcptt.URI

func (e elsewhere) Terminating(context.Context, mcptt.UserID) (mcptt.URI, error) {
	return mcptt.URI(e), nil
}

func (e elsewhere) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return mcptt.URI(e), nil
}

func (e elsewhere) Owner(_ context.Context, group mcptt.GroupID) (mcptt.URI, error) {
	if group != fire {
		return "", mcptt.ErrNotFound
	}
	return mcptt.URI(e), nil
}

func TestClause_9_2_2_2_4_Served(t *testing.T) {
	w := onDuty(t)
	w.profiles[ann].Rights, w.env.Directory = []mcptt.Right{mcptt.AllowWatchAffiliations}, elsewhere("sip:other.example.org")
	w.refuses(registration.Subscribe, radio1.subscribe("presence", "sip:dan@example.org"), "404 9.2.2.2.4 served")
	w.watch(radio1.subscribe("presence", bob), "NOTIFY a2[]")
	w.env.Directory = elsewhere(w.env.Identities.Terminating)
	w.watch(radio1.subscribe("presence", "sip:dan@example.org"), "NOTIFY")
}

func TestClause_9_2_2_2_4_Maximum(t *testing.T) {
	w := onDuty(t)
	w.env.Policy.MaxDeviceSubscriptions, w.profiles[bob].Rights = 1, []mcptt.Right{mcptt.AllowWatchAffiliations}
	w.Put(mcptt.Participation{User: mcptt.UserID(ann).AllCalls(), Call: "a-call", Public: radio1.public})
	w.watch(radio2.subscribe("presence", ann), "NOTIFY a1[]")
	w.watch(radio1.subscribe("presence", ann), "NOTIFY a1[]")
	w.refuses(registration.Subscribe, radio1.subscribe("poc-settings", ann), "486 7.3.6.1 maximum")
	w.watchWith(registration.Subscribe, with(radio1.subscribe("presence", ann), "Expires", "0"), "NOTIFY a1[] timeout")
	w.logOn(radio3, ann)
	w.watch(radio3.subscribe("presence", ann), "NOTIFY a1[] a3[]")
}

func TestClause_9_2_2_2_4_Refresh(t *testing.T) {
	w, own := onDuty(t), func() *mcptt.Request { return radio1.subscribe("presence", ann) }
	s := w.watch(with(own(), "Expires", "60"), "NOTIFY a1[]")
	assert.Equal(t, "489", s.resubscribe(with(own(), "Event", "dialog")))
	assert.Equal(t, "405", s.resubscribe(radio1.affiliate(ann)))
	assert.Equal(t, "481", s.step(mcptt.Event{Leg: 2, Request: own()}))
	assert.Equal(t, "200, NOTIFY a1[]", s.resubscribe(with(own(), "Expires", "120", "Contact", "<sip:moved@192.0.2.2>")))
	assert.EqualValues(t, "sip:moved@192.0.2.2", s.latest(mcptt.MethodNotify).Request.URI)
	assert.Equal(t, "200", s.resubscribe(with(own(), "Expires", "0")))
	assert.Equal(t, "481", s.resubscribe(own()))
	assert.Equal(t, "NOTIFY a1[] timeout", s.ok())
	s.isOver()
	assert.Equal(t, "481", s.resubscribe(own()))
}
