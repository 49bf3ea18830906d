package client_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	alice  = "sip:alice@mcptt.example"
	bob    = "sip:bob@mcptt.example"
	carol  = "sip:carol@mcptt.example"
	dave   = "sip:dave@mcptt.example"
	medic  = "sip:medic@alias.example"
	driver = "sip:driver@alias.example"
	patrol = "sip:patrol@groups.example"
	lobby  = "sip:lobby@groups.example"

	server    = "sip:originating@as.example"
	callID    = server + ";gr=call"
	sessionID = server + ";gr=session"

	emergencyRP = "mcpttp.15"
	perilRP     = "mcpttp.10"
	normalRP    = "mcpttp.1"
	secret      = "sixteen byte key"
)

var errDown = errors.New("down")

// world is everything around Alice's client.
type world struct {
	profile  mcptt.Profile
	group    *mcptt.Group
	location *mime.Location
	now      time.Time
	busy     bool
	barred   mcptt.UserID
	// down names the methods that fail.
	down []string
}

func (w *world) fails(method string) error {
	if slices.Contains(w.down, method) {
		return errDown
	}
	return nil
}

func (w *world) Now() time.Time { return w.now }

func (w *world) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error) {
	return &w.profile, w.fails("Profile")
}

func (w *world) Group(context.Context, mcptt.GroupID) (*mcptt.Group, error) {
	return w.group, w.fails("Group")
}

func (w *world) Location(context.Context, mcptt.UserID) (*mime.Location, error) {
	if w.location == nil {
		return nil, mcptt.ErrNotFound
	}
	return w.location, w.fails("Location")
}

func (w *world) Congested(context.Context) (bool, time.Duration) { return w.busy, time.Second }

func (w *world) MayCall(_ context.Context, call mcptt.CallAttempt) (bool, error) {
	return call.Caller != w.barred, w.fails("MayCall")
}

func keyMessage(from, to mcptt.UserID) []byte { return []byte(from + " " + to) }

func keyWith(peer mcptt.UserID) mcptt.CallKey {
	return mcptt.CallKey{ID: 1<<28 | 7, Peer: peer, Key: mcptt.NewSecret([]byte(secret))}
}

func (w *world) NewKey(_ context.Context, from, to mcptt.UserID) (mcptt.CallKey, []byte, error) {
	return keyWith(to), keyMessage(from, to), w.fails("NewKey")
}

func (w *world) OpenKey(_ context.Context, message []byte, expect mcptt.KeyExpectation) (mcptt.CallKey, error) {
	from, to, _ := strings.Cut(string(message), " ")
	if to != string(expect.Recipient) || !expect.AnySigner && !slices.Contains(expect.Signers, mcptt.UserID(from)) {
		return mcptt.CallKey{}, mcptt.ErrKeyRejected
	}
	return keyWith(mcptt.UserID(from)), w.fails("OpenKey")
}

// plane remembers what is reserved, and the last connection of each leg.
type plane struct {
	*world
	legs map[mcptt.LegID]mcptt.MediaConnection
}

func newPlane(w *world) *plane { return &plane{w, map[mcptt.LegID]mcptt.MediaConnection{}} }

func (p *plane) Reserve(_ context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	if _, held := p.legs[r.Leg]; !held {
		p.legs[r.Leg] = mcptt.MediaConnection{}
	}
	return mime.Endpoint{Host: "192.0.2.1", SpeechPort: 4000, FloorPort: 4002}, p.fails("Reserve")
}

func (p *plane) Connect(_ context.Context, c mcptt.MediaConnection) error {
	if err := p.fails("Connect"); err != nil {
		return err
	}
	p.legs[c.Leg] = c
	return nil
}

func (p *plane) Release(_ context.Context, _ mcptt.CallID, leg mcptt.LegID) { delete(p.legs, leg) }

// phone drives a client, and checks on every command and event what must always hold.
type phone struct {
	*world
	client.Client
	t      *testing.T
	env    client.Env
	media  *plane
	timers map[mcptt.Timer]time.Duration
	open   map[mcptt.LegID]bool
	shown  map[mcptt.LegID]bool
}

func newPhone(t *testing.T, rights ...mcptt.Right) *phone {
	local := mcptt.Target{Kind: mcptt.LocallyDetermined}
	w := &world{
		profile:  mcptt.Profile{ID: alice, Rights: rights, EmergencyRecipient: local, PrivateAlertRecipient: local},
		location: &mime.Location{Latitude: 1, Longitude: 2}, now: time.Unix(1e9, 0), barred: "nobody",
	}
	p := &phone{
		world: w, t: t, media: newPlane(w),
		timers: map[mcptt.Timer]time.Duration{}, open: map[mcptt.LegID]bool{}, shown: map[mcptt.LegID]bool{},
	}
	p.env = client.Env{User: alice, Public: "sip:alice@ims.example", ClientID: "urn:uuid:1", Env: mcptt.Env{
		Identities: mcptt.Identities{Originating: server}, Policy: mcptt.Policy{Callers: w},
		Service: mcptt.ServiceConfig{NormalPriority: normalRP, ImminentPerilPriority: perilRP, EmergencyPriority: emergencyRP},
		Clock:   w, IDs: mcptt.IDFunc(func() string { return "id" }), Media: p.media, Profiles: w, Groups: w, Locations: w, Load: w,
	}}
	return p
}

func (p *phone) auto() *phone  { p.env.AnswerMode = mcptt.AnswerAuto; return p }
func (p *phone) keyed() *phone { p.env.Keys = p.world; return p }

func (p *phone) encoded(c client.Client) string {
	data, err := json.Marshal(c)
	require.NoError(p.t, err)
	return string(data)
}

// apply runs a transition on the client and on a decoded copy of it, which must agree.
func (p *phone) apply(f func(client.Client, *client.Env) (mcptt.Decision, client.Client, error)) (result, error) {
	t := p.t
	t.Helper()
	before := p.encoded(p.Client)
	var twin client.Client
	require.NoError(t, json.Unmarshal([]byte(before), &twin))
	twinEnv := p.env
	if twinEnv.Media == p.media {
		twinEnv.Media = newPlane(p.world)
	}
	twinD, twin, twinErr := f(twin, &twinEnv)

	d, next, err := f(p.Client, &p.env)
	require.Equal(t, before, p.encoded(p.Client), "the old value changed")
	require.Equal(t, fmt.Sprint(err), fmt.Sprint(twinErr))
	require.Equal(t, transcript(d), transcript(twinD), "decoding changed the decision")
	require.Equal(t, p.encoded(next), p.encoded(twin), "decoding changed the next value")
	require.NotContains(t, p.encoded(next), secret)
	if err != nil {
		require.Equal(t, before, p.encoded(next))
		require.Zero(t, d)
	}
	p.Client = next
	p.carryOut(d)
	return result{d, t}, err
}

func transcript(d mcptt.Decision) string {
	var b strings.Builder
	for _, out := range d.Send {
		fmt.Fprintf(&b, "%d %s\n", out.Leg, wireOf(out))
	}
	d.Send = nil
	fmt.Fprintf(&b, "%+v", d)
	return b.String()
}

func wireOf(out mcptt.Outgoing) []byte {
	if out.Control != nil {
		return fmt.Append(nil, *out.Control)
	}
	if out.Request != nil {
		return out.Request.Bytes()
	}
	return out.Response.Bytes()
}

func (p *phone) carryOut(d mcptt.Decision) {
	t := p.t
	t.Helper()
	for _, change := range d.Timers {
		if p.timers[change.Timer] = change.After; change.Stop {
			delete(p.timers, change.Timer)
		}
	}
	for _, out := range d.Send {
		if out.Request != nil {
			open, known := p.open[out.Leg]
			require.True(t, open || !known, "a request on closed leg %d", out.Leg)
			p.open[out.Leg] = true
		}
	}
	for _, leg := range d.Closed {
		p.open[leg] = false
	}
	for _, n := range d.Notices {
		switch n.Kind {
		case mcptt.NoticeCalling, mcptt.NoticeIncoming:
			require.NotContains(t, p.shown, n.Leg, "a call's name was used again")
			p.shown[n.Leg] = true
		case mcptt.NoticeEnded, mcptt.NoticeFailed:
			require.True(t, p.shown[n.Leg], "call %d ended twice, or never began", n.Leg)
			p.shown[n.Leg] = false
		}
	}
	for leg, live := range p.shown {
		require.Equal(t, live, slices.ContainsFunc(p.Calls(), func(c client.CallInfo) bool { return c.Leg == leg }), "call %d", leg)
	}
	if p.Idle() {
		require.Empty(t, p.timers)
		require.Empty(t, p.media.legs)
		for leg, open := range p.open {
			require.False(t, open, "leg %d was left open", leg)
		}
	}
}

func (p *phone) try(cmd client.Command) (result, error) {
	p.t.Helper()
	return p.apply(func(c client.Client, env *client.Env) (mcptt.Decision, client.Client, error) {
		return c.Do(p.t.Context(), env, cmd)
	})
}

func (p *phone) do(cmd client.Command) result {
	p.t.Helper()
	r, err := p.try(cmd)
	require.NoError(p.t, err)
	return r
}

func (p *phone) cannot(cmd client.Command) {
	p.t.Helper()
	_, err := p.try(cmd)
	require.ErrorIs(p.t, err, client.ErrCommand, "%#v", cmd)
}

func (p *phone) tryStep(ev mcptt.Event) (result, error) {
	p.t.Helper()
	return p.apply(func(c client.Client, env *client.Env) (mcptt.Decision, client.Client, error) {
		return c.Step(p.t.Context(), env, ev)
	})
}

func (p *phone) step(ev mcptt.Event) result {
	p.t.Helper()
	r, err := p.tryStep(ev)
	require.NoError(p.t, err)
	return r
}

func (p *phone) gets(leg mcptt.LegID, req *mcptt.Request) result {
	p.t.Helper()
	return p.step(mcptt.Event{Leg: leg, Request: req})
}

func (p *phone) hears(leg mcptt.LegID, resp *mcptt.Response) result {
	p.t.Helper()
	return p.step(mcptt.Event{Leg: leg, Response: resp})
}

func (p *phone) control(c mcptt.Control) result {
	p.t.Helper()
	_, leg := p.Session()
	return p.step(mcptt.Event{Leg: leg, Control: &c})
}

func (p *phone) expire(name mcptt.TimerName, leg mcptt.LegID) result {
	p.t.Helper()
	timer := mcptt.Timer{Name: name, Leg: leg}
	require.Contains(p.t, p.timers, timer)
	delete(p.timers, timer)
	return p.step(mcptt.Event{Timer: timer})
}

// call places a call on demand and has it answered.
func (p *phone) call(cmd client.Command, fields ...string) mcptt.LegID {
	p.t.Helper()
	leg := p.do(cmd).Leg
	p.hears(leg, ok(mime.Body{SDP: speech()}, fields...))
	return leg
}

// take has a forced call come in and be acknowledged.
func (p *phone) take(info mime.Info) mcptt.LegID {
	p.t.Helper()
	leg := p.gets(mcptt.NewLeg, invite(info, speech(), "Priv-Answer-Mode: Auto")).Leg
	p.gets(leg, request(mcptt.MethodAck, mime.Body{}))
	return leg
}

func (p *phone) openSession(cmd client.OpenSession) mcptt.LegID {
	p.t.Helper()
	leg := p.do(cmd).Leg
	p.hears(leg, sessionOK())
	return leg
}

// microphone reports whether the media plane may send the user's speech anywhere.
func (p *phone) microphone() bool {
	for _, c := range p.media.legs {
		if d := c.Local.Direction(); d == mime.SendReceive || d == mime.SendOnly {
			return true
		}
	}
	return false
}

type result struct {
	mcptt.Decision
	t *testing.T
}

// sends checks what goes out, by method or status.
func (r result) sends(want ...string) result {
	r.t.Helper()
	var got []string
	for _, out := range r.Send {
		if out.Request != nil {
			got = append(got, string(out.Request.Method))
		} else if out.Response != nil {
			got = append(got, fmt.Sprint(int(out.Response.Status)))
		}
	}
	require.Equal(r.t, want, got, r.Reason)
	return r
}

// replies checks the acknowledgement, which goes last.
func (r result) replies(want mcptt.ControlReply) result {
	r.t.Helper()
	out := r.Send[len(r.Send)-1]
	require.Equal(r.t, mcptt.ControlAcknowledge, out.Control.Kind)
	require.Equal(r.t, want, out.Control.Reply)
	require.Equal(r.t, out.Leg, out.Control.Leg)
	return r
}

// tells checks the kinds of the notices.
func (r result) tells(want ...string) result {
	r.t.Helper()
	var got []string
	for _, n := range r.Notices {
		got = append(got, string(n.Kind))
	}
	require.Equal(r.t, want, got)
	return r
}

func (r result) is(action mcptt.Action, clause mcptt.Clause, step mcptt.Step) result {
	r.t.Helper()
	require.Equal(r.t, fmt.Sprint(action, " ", clause, " ", step), fmt.Sprint(r.Action, " ", r.Clause, " ", r.Step), r.Reason)
	return r
}

func (r result) refuses(status mcptt.Status, warning mcptt.Warning) result {
	r.t.Helper()
	require.Equal(r.t, mcptt.Reject, r.Action)
	require.NotEmpty(r.t, r.Reason)
	require.Equal(r.t, status, r.response().Status, r.Reason)
	require.Equal(r.t, warning, r.response().Header.Warning())
	return r
}

func (r result) notice(kind mcptt.NoticeKind) mcptt.Notice {
	r.t.Helper()
	i := slices.IndexFunc(r.Notices, func(n mcptt.Notice) bool { return n.Kind == kind })
	require.NotEqual(r.t, -1, i, "no %s in %v", kind, r.Notices)
	return r.Notices[i]
}

// out returns the last request that goes out.
func (r result) out() mcptt.Outgoing {
	r.t.Helper()
	for _, out := range slices.Backward(r.Send) {
		if out.Request != nil {
			return out
		}
	}
	require.FailNow(r.t, "no request was sent")
	return mcptt.Outgoing{}
}

// request returns that request as the server reads it.
func (r result) request() *mcptt.Request {
	r.t.Helper()
	req, err := mcptt.ParseRequest(r.out().Request.Bytes())
	require.NoError(r.t, err)
	require.Nil(r.t, req.Fault)
	return req
}

// response returns the first response as the server reads it.
func (r result) response() *mcptt.Response {
	r.t.Helper()
	i := slices.IndexFunc(r.Send, func(o mcptt.Outgoing) bool { return o.Response != nil })
	require.NotEqual(r.t, -1, i, "no response was sent")
	resp, err := mcptt.ParseResponse(r.Send[i].Response.Bytes())
	require.NoError(r.t, err)
	return resp
}

// entry returns the request that an entry of the REFER's list describes.
func (r result) entry(i int) *mcptt.Request {
	r.t.Helper()
	target, fields, _ := strings.Cut(string(r.request().Body.List.Entries[i]), "?")
	var h mcptt.Header
	var body string
	for pair := range strings.SplitSeq(fields, "&") {
		name, value, _ := strings.Cut(pair, "=")
		value, err := url.PathUnescape(value)
		require.NoError(r.t, err)
		if name == "body" {
			body = value
		} else {
			h = append(h, mcptt.Field{Name: name, Value: value})
		}
	}
	req := mcptt.NewRequest(mcptt.MethodInvite, mcptt.URI(target), h, []byte(body))
	require.Nil(r.t, req.Fault)
	return req
}

func header(fields ...string) (h mcptt.Header) {
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		h = append(h, mcptt.Field{Name: name, Value: value})
	}
	return h
}

func warning(n int) string { return fmt.Sprintf(`Warning: 399 as "%d text"`, n) }

var remote = mime.Endpoint{Host: "192.0.2.9", SpeechPort: 5000, FloorPort: 5002}

func speech() *mime.SDP       { return mime.NewOffer(mime.AMRWB, remote, &mime.FloorParams{}) }
func withoutFloor() *mime.SDP { return mime.NewOffer(mime.AMRWB, remote, nil) }

func signedBy(user mcptt.UserID) *mime.SDP { return speech().WithKeyMessage(keyMessage(user, alice)) }

func request(method mcptt.Method, body mime.Body, fields ...string) *mcptt.Request {
	return &mcptt.Request{Method: method, URI: "sip:alice@ims.example", Header: header(fields...), Body: body}
}

func invite(info mime.Info, offer *mime.SDP, fields ...string) *mcptt.Request {
	return request(mcptt.MethodInvite, mime.Body{Info: &info, SDP: offer}, append(fields, "Contact: <"+callID+">;isfocus", "Supported: timer")...)
}

func message(info mime.Info) *mcptt.Request {
	return request(mcptt.MethodMessage, mime.Body{Info: &info})
}

func response(method mcptt.Method, status mcptt.Status, fields ...string) *mcptt.Response {
	return &mcptt.Response{Method: method, Status: status, Header: header(fields...)}
}

func ok(body mime.Body, fields ...string) *mcptt.Response {
	resp := response(mcptt.MethodInvite, 200, append(fields, "Contact: <"+callID+">;isfocus")...)
	resp.Body = body
	return resp
}

func sessionOK() *mcptt.Response {
	return ok(mime.Body{SDP: speech()}, "Contact: <"+sessionID+">", "Call-ID: pes", "From: <sip:a@b>;tag=c1", "To: <sip:c@d>;tag=s1")
}

func redirect(method mcptt.Method, to mcptt.URI) *mcptt.Response {
	return &mcptt.Response{Method: method, Status: 300, Body: mime.Body{Info: &mime.Info{RequestURI: to}}}
}

func privateFrom(user mcptt.URI) mime.Info {
	return mime.Info{SessionType: mime.Private, RequestURI: alice, CallingUser: user}
}

func groupCall(kind mcptt.SessionType, group mcptt.URI, priority mcptt.Priority) mime.Info {
	info := mime.Info{SessionType: kind, RequestURI: alice, CallingUser: bob, CallingGroup: group}
	switch priority {
	case mcptt.Emergency:
		info.Emergency, info.Alert = mime.True, mime.False
	case mcptt.ImminentPeril:
		info.ImminentPeril = mime.True
	}
	return info
}

func ambient(kind mime.AmbientType) mime.Info {
	return mime.Info{SessionType: mime.AmbientListening, RequestURI: alice, CallingUser: bob, AmbientType: kind}
}

var (
	bye    = request(mcptt.MethodBye, mime.Body{})
	ack    = request(mcptt.MethodAck, mime.Body{})
	cancel = request(mcptt.MethodCancel, mime.Body{})

	connect = mcptt.Control{Kind: mcptt.ControlConnect, Session: callID}

	privateRights = []mcptt.Right{
		mcptt.AllowFirstToAnswer, mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert,
		mcptt.AllowCancelPrivateEmergency, mcptt.AllowCancelEmergencyAlert,
	}
	groupRights = []mcptt.Right{
		mcptt.AllowEmergencyGroupCall, mcptt.AllowImminentPerilCall, mcptt.AllowEmergencyAlert,
		mcptt.AllowCancelGroupEmergency, mcptt.AllowCancelImminentPeril, mcptt.AllowCancelEmergencyAlert,
	}

	privatePending = client.PrivateState{MEPC: client.MEPCRequested, MEPP: client.MEPPConfirmPending, MPEA: client.MPEAConfirmPending}
	privateGranted = client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress}
	privateAlerted = client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress, MPEA: client.MPEAInitiated}

	bobAndCarol = []mcptt.UserID{bob, carol}
)
