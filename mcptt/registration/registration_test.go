package registration_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

const (
	ann, bob, cat         = "sip:ann@example.org", "sip:bob@example.org", "sip:cat@example.org"
	fire, patrol, canteen = "sip:fire@example.org", "sip:patrol@example.org", "sip:canteen@example.org"
	chief, medic          = "sip:chief@example.org", "sip:medic@example.org"

	forEver = "4294967295"
)

// radio is a device. In these tests a user's token is their ID.
type radio struct {
	public mcptt.PublicID
	client mcptt.ClientID
}

var (
	radio1 = radio{"sip:1@ims.example.org", "urn:uuid:a1"}
	radio2 = radio{"sip:2@ims.example.org", "urn:uuid:a2"}
	radio3 = radio{"sip:3@ims.example.org", "urn:uuid:a3"}
)

type engineFunc func(context.Context, *mcptt.Env, *mcptt.Request) (mcptt.Decision, error)

// world is a system in which ann, bob and cat may use three groups and two aliases.
type world struct {
	*memstore.Store
	t         *testing.T
	env       mcptt.Env
	now       time.Time
	profiles  map[mcptt.UserID]*mcptt.Profile
	groups    map[mcptt.GroupID]*mcptt.Group
	tokenLife time.Duration
	// lookups counts down to the one that fails.
	lookups int
}

func newWorld(t *testing.T) *world {
	w := &world{t: t, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), profiles: map[mcptt.UserID]*mcptt.Profile{}, groups: map[mcptt.GroupID]*mcptt.Group{}}
	clock, ids := mcptt.ClockFunc(func() time.Time { return w.now }), 0
	w.Store = memstore.New(clock)
	w.env = mcptt.Env{Clock: clock, Profiles: w, Groups: w, Tokens: w, IDs: mcptt.IDFunc(func() string { ids++; return strconv.Itoa(ids) })}
	w.env.Identities = mcptt.Identities{Originating: "sip:o@as.example.org", Terminating: "sip:t@as.example.org", Group: "sip:g@as.example.org"}
	w.env.SetRecords(w)
	w.env.Service.Aliases = []mcptt.AliasConfig{{ID: chief, MaxActivations: 1, AllowTakeOver: true}, {ID: medic}}
	for _, user := range []mcptt.UserID{ann, bob, cat} {
		w.profiles[user] = &mcptt.Profile{ID: user, Aliases: []mcptt.AliasEntry{{ID: chief}, {ID: medic}}, Rights: []mcptt.Right{mcptt.AllowAliasTakeOver}}
	}
	for _, group := range []mcptt.GroupID{fire, patrol, canteen} {
		w.groups[group] = &mcptt.Group{ID: group, Members: []mcptt.Member{{ID: ann}, {ID: bob}, {ID: cat}}}
	}
	return w
}

// answer is what every look-up goes through.
func answer[T any](w *world) func(T, error) (T, error) {
	return func(value T, err error) (none T, _ error) {
		if w.lookups--; w.lookups == 0 {
			return none, assert.AnError
		}
		return value, err
	}
}

func found[T any](value *T) (*T, error) {
	if value == nil {
		return nil, mcptt.ErrNotFound
	}
	return value, nil
}

func (w *world) Profile(_ context.Context, user mcptt.UserID) (*mcptt.Profile, error) {
	return answer[*mcptt.Profile](w)(found(w.profiles[user]))
}

func (w *world) Group(_ context.Context, id mcptt.GroupID) (*mcptt.Group, error) {
	return answer[*mcptt.Group](w)(found(w.groups[mcptt.GroupID(id.Key())]))
}

func (w *world) VerifyToken(_ context.Context, presented mcptt.PresentedToken) (claims mcptt.TokenClaims, _ error) {
	claims.User = mcptt.UserID(presented.Token)
	if w.tokenLife != 0 {
		claims.Expires = w.now.Add(w.tokenLife)
	}
	switch presented.Token {
	case "forged":
		return claims, mcptt.ErrTokenRejected
	case "EXAMPLE.ACCESS.TOKEN":
		claims.User = ann
	}
	return answer[mcptt.TokenClaims](w)(claims, nil)
}

func (w *world) Binding(ctx context.Context, public mcptt.PublicID) (mcptt.Binding, error) {
	return answer[mcptt.Binding](w)(w.Store.Binding(ctx, public))
}

func (w *world) Bindings(ctx context.Context, user mcptt.UserID) ([]mcptt.Binding, error) {
	return answer[[]mcptt.Binding](w)(w.Store.Bindings(ctx, user))
}

func (w *world) Settings(ctx context.Context, user mcptt.UserID) (mcptt.Settings, error) {
	return answer[mcptt.Settings](w)(w.Store.Settings(ctx, user))
}

func (w *world) UserAffiliations(ctx context.Context, user mcptt.UserID) ([]mcptt.Affiliation, error) {
	return answer[[]mcptt.Affiliation](w)(w.Store.UserAffiliations(ctx, user))
}

func (w *world) UserActivations(ctx context.Context, user mcptt.UserID) ([]mcptt.Activation, error) {
	return answer[[]mcptt.Activation](w)(w.Store.UserActivations(ctx, user))
}

func (w *world) AliasActivations(ctx context.Context, alias mcptt.AliasID) ([]mcptt.Activation, error) {
	return answer[[]mcptt.Activation](w)(w.Store.AliasActivations(ctx, alias))
}

func (w *world) PreEstablishedSessions(ctx context.Context, user mcptt.UserID) ([]mcptt.Session, error) {
	return answer[[]mcptt.Session](w)(w.Store.PreEstablishedSessions(ctx, user))
}

// decide sends a request over the wire to an engine, and checks what holds for every Decision.
func (w *world) decide(engine engineFunc, req *mcptt.Request) mcptt.Decision {
	w.t.Helper()
	parsed, err := mcptt.ParseRequest(req.Bytes())
	require.NoError(w.t, err)
	parsed.Fault = req.Fault
	d, err := engine(w.t.Context(), &w.env, parsed)
	require.NoError(w.t, err)
	require.Len(w.t, d.Send, 1)
	require.Equal(w.t, []any{mcptt.FirstLeg, req.Method, d.Status}, []any{d.Send[0].Leg, d.Send[0].Response.Method, d.Send[0].Response.Status})
	if d.Action != mcptt.Accept {
		require.NotEmpty(w.t, d.Reason)
		require.Empty(w.t, d.Updates)
	}
	return d
}

// send carries a request out, and checks its verdict: status[/warning], clause and step.
func (w *world) send(req *mcptt.Request, want string) mcptt.Header {
	w.t.Helper()
	d := w.decide(registration.Handle, req)
	require.Equal(w.t, want, verdict(d), d.Reason)
	require.NoError(w.t, w.Apply(d.Updates...))
	return d.Send[0].Response.Header
}

func verdict(d mcptt.Decision) string {
	return strings.Replace(fmt.Sprintf("%d/%d %s %s", int(d.Status), int(d.Warning), d.Clause, d.Step), "/0 ", " ", 1)
}

func (w *world) holds(records ...mcptt.Record) {
	w.t.Helper()
	assert.ElementsMatch(w.t, records, w.Records())
}

// only returns the records of one type.
func only[R mcptt.Record](w *world) (records []R) {
	for _, record := range w.Records() {
		if r, ok := record.(R); ok {
			records = append(records, r)
		}
	}
	return records
}

func (w *world) in(d time.Duration) time.Time { return w.now.Add(d) }

// logOn authorises a user for an hour.
func (w *world) logOn(r radio, user mcptt.UserID) mcptt.Binding {
	w.t.Helper()
	w.send(r.register(mime.Token(user)), "200 7.3.2 bind")
	binding, err := w.Store.Binding(w.t.Context(), r.public)
	require.NoError(w.t, err)
	return binding
}

// with sets header fields, from pairs of name and value; an empty value removes one.
func with(req *mcptt.Request, fields ...string) *mcptt.Request {
	for i := 0; i < len(fields); i += 2 {
		if req.Header = req.Header.Without(fields[i]); fields[i+1] != "" {
			req.Header = req.Header.With(fields[i], fields[i+1])
		}
	}
	return req
}

func (r radio) register(token mime.Token) *mcptt.Request {
	req := &mcptt.Request{Method: mcptt.MethodRegister, URI: "sip:mcptt.example.org"}
	if token != "" {
		req.Body.Info = &mime.Info{AccessToken: token, ClientID: r.client}
	}
	return with(req, "To", "<"+string(r.public)+">", "Expires", "3600")
}

func (r radio) publish(event string, body mime.Body) *mcptt.Request {
	req := &mcptt.Request{Method: mcptt.MethodPublish, URI: "sip:mcptt.example.org", Body: body}
	return with(req, "P-Asserted-Identity", "<"+string(r.public)+">", "Event", event, "Expires", forEver)
}

func (r radio) settings(token mime.Token, mode mcptt.AnswerMode) *mcptt.Request {
	return r.publish("poc-settings", mime.Body{
		Info:     &mime.Info{AccessToken: token, ClientID: r.client},
		Settings: &mime.Settings{Entities: []mime.SettingsEntity{{Client: r.client, AnswerMode: mode}}},
	})
}

func (r radio) conditional(event string, earlier mcptt.Header) *mcptt.Request {
	return with(r.publish(event, mime.Body{}), "SIP-If-Match", earlier.Get("SIP-ETag"))
}

func (r radio) affiliate(user mcptt.URI, groups ...mcptt.URI) *mcptt.Request {
	tuple := mime.Tuple{ID: string(r.client)}
	for _, group := range groups {
		tuple.Affiliations = append(tuple.Affiliations, mime.Affiliation{Group: group})
	}
	return r.publish("presence", mime.Body{Info: &mime.Info{RequestURI: user}, Presence: &mime.Presence{Entity: user, Tuples: []mime.Tuple{tuple}}})
}

func (r radio) activate(user mcptt.URI, aliases ...mcptt.URI) *mcptt.Request {
	req := r.affiliate(user)
	doc := req.Body.Presence
	doc.AliasPublicationID = "1"
	for _, alias := range aliases {
		doc.Tuples[0].Aliases = append(doc.Tuples[0].Aliases, mime.AliasStatus{Alias: alias})
	}
	return req
}

func (r radio) takeOver(user, alias mcptt.URI) *mcptt.Request {
	req := r.activate(user, alias)
	req.Body.Presence.Tuples[0].Aliases[0].TakeOver = true
	return req
}

func TestRFC3903_Step2_BadEvent(t *testing.T) {
	w := newWorld(t)
	for _, event := range []string{"", "dialog", "presence.winfo"} {
		assert.Equal(t, "poc-settings, presence", w.send(radio1.publish(event, mime.Body{}), "489 RFC 3903 event").Get("Allow-Events"))
	}
	assert.Equal(t, "489 7.3 event", verdict(w.decide(registration.Authorise, radio1.affiliate(ann))))
	assert.Equal(t, "489 9.2 event", verdict(w.decide(registration.Affiliate, radio1.settings(ann, ""))))
	assert.Equal(t, "489 9A event", verdict(w.decide(registration.ActivateAliases, radio1.settings(ann, ""))))
	w.send(with(radio1.settings(ann, ""), "Event", "POC-Settings ;id=1"), "200 7.3.3 bind")
}

func TestOtherMethods(t *testing.T) {
	w := newWorld(t)
	assert.Equal(t, "REGISTER, PUBLISH", w.send(&mcptt.Request{Method: mcptt.MethodInvite, URI: ann}, "405 7.3 body").Get("Allow"))
	assert.Equal(t, "405 9.2 body", verdict(w.decide(registration.Affiliate, radio1.register(ann))))
}

func TestRFC3903_Step3_NotOneEntityTag(t *testing.T) {
	for _, tags := range []string{"a, b", `"a"`} {
		newWorld(t).send(with(radio1.settings(ann, ""), "SIP-If-Match", tags), "400 7.3 entity-tag")
	}
}

func TestRFC3903_Step4_UnreadableExpires(t *testing.T) {
	w := newWorld(t)
	w.send(with(radio1.settings(ann, ""), "Expires", "-1"), "400 7.3 expires")
	w.send(with(radio1.register(ann), "Expires", "soon"), "400 7.3.2 expires")
}

// busy has records of every kind, and requests that between them make every look-up.
func busy(t *testing.T) (*world, []*mcptt.Request) {
	w := newWorld(t)
	w.profiles[cat].ImplicitAffiliations = []mcptt.GroupID{fire}
	w.logOn(radio2, bob)
	w.send(radio2.activate(bob, chief), "200 9A activate")
	tag := w.send(radio1.settings(ann, mime.AnswerAuto), "200 7.3.3 bind")
	return w, []*mcptt.Request{
		radio1.register(cat), with(radio1.register(""), "Expires", "0"), radio1.settings(cat, mime.AnswerAuto),
		radio1.conditional("poc-settings", tag), with(radio1.settings("", ""), "Expires", "0"),
		radio1.affiliate(ann, fire), radio1.takeOver(ann, chief),
	}
}

func TestAnyFailedLookupDecidesNothing(t *testing.T) {
	w, requests := busy(t)
	for i, req := range requests {
		for nth := 1; ; nth++ {
			w.lookups = nth
			d, err := registration.Handle(t.Context(), &w.env, req)
			if w.lookups > 0 {
				require.NoError(t, err)
				require.Equal(t, mcptt.Accept, d.Action)
				break
			}
			require.ErrorIs(t, err, assert.AnError, "request %d, look-up %d", i, nth)
			require.Zero(t, d)
		}
	}
}

func TestMissingFieldOfEnvIsNamed(t *testing.T) {
	w, requests := busy(t)
	for field, unset := range map[string]func(*mcptt.Env){
		"Clock": func(e *mcptt.Env) { e.Clock = nil }, "IDs": func(e *mcptt.Env) { e.IDs = nil },
		"Profiles": func(e *mcptt.Env) { e.Profiles = nil }, "Groups": func(e *mcptt.Env) { e.Groups = nil },
		"Bindings": func(e *mcptt.Env) { e.Bindings = nil }, "Settings": func(e *mcptt.Env) { e.Settings = nil },
		"Affiliations": func(e *mcptt.Env) { e.Affiliations = nil }, "Aliases": func(e *mcptt.Env) { e.Aliases = nil },
		"Sessions": func(e *mcptt.Env) { e.Sessions = nil },
	} {
		env := w.env
		unset(&env)
		var all error
		for _, req := range append(requests, radio3.register(cat)) {
			_, err := registration.Handle(t.Context(), &env, req)
			all = errors.Join(all, err)
		}
		assert.ErrorIs(t, all, mcptt.ErrMissing, field)
		assert.ErrorContains(t, all, ": "+field)
	}
	_, err := registration.Handle(t.Context(), &w.env, nil)
	assert.ErrorContains(t, err, "the request is nil")
}

func TestSamples(t *testing.T) {
	sample := func(name string) *mcptt.Request {
		wire, err := os.ReadFile(testenv.Shared(t, "samples", name))
		require.NoError(t, err)
		req, err := mcptt.ParseRequest(wire)
		require.NoError(t, err)
		return req
	}
	w := newWorld(t)
	assert.Equal(t, "300", w.send(sample("sipp-third-party-register.sip"), "200 7.3.2 no-token").Get("Expires"))
	w.holds()
	w.send(sample("sipp-register-token.sip"), "200 7.3.2 bind")
	w.holds(mcptt.Binding{Public: "sip:mcptt@192.0.2.1:5060", User: ann, Client: "urn:uuid:00000000-0000-1000-8000-AABBCCDDEEFF", Since: w.now, Expires: w.in(time.Hour), Registration: "1-100@192.0.2.10"})

	w = newWorld(t)
	publish, never := sample("cims-publish-poc-settings.sip"), w.in((1<<32-1)*time.Second)
	w.send(publish, "403 7.3.3 identity") // as the client sent it, before the SIP core
	w.send(with(publish, "P-Asserted-Identity", "<tel:+12025550101>"), "200 7.3.3 bind")
	binding := mcptt.Binding{Public: "tel:+12025550101", User: ann, Client: "urn:uuid:00000000-0000-4000-8000-000000000001", Since: w.now, Expires: never}
	w.holds(published(binding, mime.AnswerManual, never)...)
}
