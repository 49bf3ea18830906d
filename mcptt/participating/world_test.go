package participating_test

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/enginetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/participating"
)

// world is one call at the participating function that serves alice.
type world struct {
	*enginetest.Driver[participating.Call]
	*mcptttest.System
	t                       *testing.T
	alice, bob, carol, dave *mcptttest.User

	// session is alice's pre-established session, if she has one.
	session mcptt.SessionID
	dialog  string
	// client and network are the legs of the current call, and invite is its INVITE from us.
	client, network mcptt.LegID
	invite          mcptt.Outgoing
}

func newWorld(t *testing.T) *world {
	w := &world{System: mcptttest.NewSystem(), t: t}
	w.alice = w.AddUser("alice", mcptt.AllowPrivateCall, mcptt.AllowFirstToAnswer, mcptt.AllowPrivateCallParticipation)
	w.bob, w.carol, w.dave = w.AddUser("bob"), w.AddUser("carol"), w.AddUser("dave")
	w.Driver = enginetest.New[participating.Call](t, w.System)
	// Whatever state a test ends in, silence must end the call and leave nothing behind.
	healthy := *w.Env
	t.Cleanup(func() {
		if *w.Env, w.Media.Err = healthy, nil; !t.Failed() {
			w.Abandon()
		}
	})
	return w
}

// newSession is newWorld where alice has a pre-established session.
func newSession(t *testing.T) *world {
	w := newWorld(t)
	w.openSession(w.sessionInvite())
	return w
}

func (w *world) sessionInvite() *mcptt.Request {
	req := w.callTo(w.bob)
	req.Body.Info, req.Body.List = nil, nil
	return req
}

func (w *world) openSession(req *mcptt.Request) {
	w.t.Helper()
	w.originate(req)
	contact, _ := w.response(mcptt.FirstLeg, mcptt.MethodInvite, 200).Header.Contact()
	w.session, w.client = mcptt.SessionID(contact), mcptt.FirstLeg
	id := req.Header.Get("Call-ID")
	w.dialog = id + ";local-tag=server;remote-tag=" + id
	w.Request(w.client, &mcptt.Request{Method: mcptt.MethodAck, URI: contact, Header: mcptt.Header{{Name: "To", Value: "<sip:pf@example.org>;tag=server"}}})
}

// restart makes room for a new first request.
func (w *world) restart() {
	w.Abandon()
	w.Driver = enginetest.New[participating.Call](w.t, w.System)
}

func (w *world) originate(req *mcptt.Request) {
	w.t.Helper()
	w.restart()
	w.Begin(participating.Originate, req)
}

// place sends a client's INVITE, or over a session the REFER that says the same.
func (w *world) place(req *mcptt.Request) {
	w.t.Helper()
	if w.session != "" {
		w.refer(w.referFor(req))
		return
	}
	w.originate(req)
	w.client = mcptt.FirstLeg
	w.noteInvite(&w.network)
}

// refer first refuses the session's previous call, if that is still being placed.
func (w *world) refer(req *mcptt.Request) {
	w.t.Helper()
	if w.invite.Request != nil {
		w.answer(486)
	}
	w.Request(mcptt.NewLeg, req)
	w.noteInvite(&w.network)
}

// deliver sends a controlling function's request, over the session if there is one.
func (w *world) deliver(req *mcptt.Request) {
	w.t.Helper()
	if w.session != "" {
		w.Request(mcptt.NewLeg, req)
	} else {
		w.restart()
		w.Begin(participating.Terminate, req)
	}
	w.network = w.Last.Leg
	w.noteInvite(&w.client)
}

func (w *world) noteInvite(leg *mcptt.LegID) {
	w.invite = mcptt.Outgoing{}
	for _, out := range w.Last.Send {
		if out.Request != nil && out.Request.Method == mcptt.MethodInvite {
			w.invite, *leg = out, out.Leg
		}
	}
}

// answer replies to the current call's INVITE.
func (w *world) answer(status mcptt.Status, changes ...func(*mcptt.Response)) {
	w.t.Helper()
	invite := w.invite
	require.NotNil(w.t, invite.Request, "no INVITE waits for an answer: %s", w.Last.Reason)
	if !status.Provisional() {
		w.invite = mcptt.Outgoing{}
	}
	w.reply(invite, status, changes...)
}

func (w *world) reply(to mcptt.Outgoing, status mcptt.Status, changes ...func(*mcptt.Response)) {
	w.t.Helper()
	ev := mcptttest.Reply(to, status)
	for _, change := range changes {
		change(ev.Response)
	}
	w.Step(ev)
}

// establish places a call, and has it answered.
func (w *world) establish(req *mcptt.Request, changes ...func(*mcptt.Response)) {
	w.t.Helper()
	w.place(req)
	w.answer(200, changes...)
	if w.session == "" {
		w.send(w.client, mcptt.MethodAck, nil)
	}
}

func (w *world) send(leg mcptt.LegID, method mcptt.Method, info *mime.Info) {
	w.t.Helper()
	w.Request(leg, inDialog(method, info))
}

func inDialog(method mcptt.Method, info *mime.Info) *mcptt.Request {
	return &mcptt.Request{Method: method, URI: "sip:pf@example.org", Body: mime.Body{Info: info}}
}

func (w *world) callTo(to *mcptttest.User, also ...*mcptttest.User) *mcptt.Request {
	return w.OriginatingInvite(mcptttest.Invite{From: w.alice, To: to, Also: also})
}

func (w *world) callToAlias(alias mcptt.AliasID) *mcptt.Request {
	req := w.callTo(w.bob)
	req.Body.List.Entries, req.Body.Info.CallToAlias = []mcptt.URI{mcptt.URI(alias)}, mime.True
	return req
}

func (w *world) callGroup(g *mcptt.Group) *mcptt.Request {
	return w.OriginatingInvite(mcptttest.Invite{From: w.alice, Group: g})
}

// incoming is bob's call to alice.
func (w *world) incoming(kind mcptt.SessionType) *mcptt.Request {
	i := mcptttest.Invite{From: w.bob, To: w.alice, Type: kind}
	if kind == mime.Prearranged || kind == mime.Chat {
		i.Group = w.AddGroup("fire", w.alice, w.bob)
	}
	return w.TerminatingInvite(i)
}

func (w *world) referTo(target string) *mcptt.Request {
	return &mcptt.Request{Method: mcptt.MethodRefer, URI: mcptt.URI(w.session), Header: mcptt.Header{
		engine.Asserted(w.alice.Public), {Name: "Contact", Value: "<sip:alice@192.0.2.10>"}, {Name: "Refer-To", Value: "<" + target + ">"},
		{Name: "Refer-Sub", Value: "false"}, {Name: "Supported", Value: "norefersub"}, {Name: "Target-Dialog", Value: w.dialog},
	}}
}

func (w *world) referList(entries ...mcptt.URI) *mcptt.Request {
	req := with(w.referTo("cid:list@example.org"), "Content-ID", "<list@example.org>")
	req.Body.List = &mime.ResourceList{ContentID: "list@example.org", Entries: entries}
	return req
}

func (w *world) referFor(invite *mcptt.Request) *mcptt.Request {
	body := mime.Body{SDP: invite.Body.SDP, Info: invite.Body.Info}
	fields := "?Content-Type=" + escape(body.ContentType()) + "&body=" + escape(string(body.AppendTo(nil)))
	for _, f := range engine.Copy(nil, invite.Header, "Answer-Mode", "Priv-Answer-Mode") {
		fields += "&" + f.Name + "=" + escape(f.Value)
	}
	req := w.referList()
	req.Header = engine.Copy(req.Header.Without("P-Asserted-Identity"), invite.Header, "P-Asserted-Identity", "Resource-Priority")
	req.Body.Location = invite.Body.Location
	if invite.Body.List == nil {
		req.Body.List = nil
		return req
	}
	for _, target := range invite.Body.List.Entries {
		req.Body.List.Entries = append(req.Body.List.Entries, target+mcptt.URI(fields))
	}
	return req
}

func escape(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }

// refused checks the verdict, and that the refusal is all that happens.
func (w *world) refused(step mcptt.Step, status mcptt.Status, warning mcptt.Warning) *mcptt.Response {
	w.t.Helper()
	d := w.Last
	require.Equal(w.t, []any{mcptt.Reject, step, status, warning}, []any{d.Action, d.Step, d.Status, d.Warning}, d.Reason)
	require.Len(w.t, d.Send, 1)
	require.Empty(w.t, d.Updates)
	resp := d.Send[0].Response
	require.Equal(w.t, status, resp.Status)
	require.Equal(w.t, warning, resp.Header.Warning())
	return resp
}

// forwarded returns the INVITE to the controlling function.
func (w *world) forwarded() *mcptt.Request {
	w.t.Helper()
	require.Equal(w.t, mcptt.Forward, w.Last.Action, "step %s: %s", w.Last.Step, w.Last.Reason)
	require.False(w.t, w.invite.ToUser)
	return w.invite.Request
}

// commenced returns the INVITE to the client.
func (w *world) commenced(action mcptt.Action, step mcptt.Step) *mcptt.Request {
	w.t.Helper()
	require.Equal(w.t, []any{action, step}, []any{w.Last.Action, w.Last.Step}, w.Last.Reason)
	require.Equal(w.t, w.session == "", w.invite.ToUser)
	return w.invite.Request
}

func (w *world) decided(clause mcptt.Clause, step mcptt.Step) {
	w.t.Helper()
	require.Equal(w.t, []any{clause, step}, []any{w.Last.Clause, w.Last.Step})
}

func (w *world) request(leg mcptt.LegID, method mcptt.Method) mcptt.Outgoing {
	w.t.Helper()
	for _, out := range w.Last.Send {
		if out.Leg == leg && out.Request != nil && out.Request.Method == method {
			return out
		}
	}
	require.FailNow(w.t, "no such request", "%s on leg %d among %v", method, leg, w.summary())
	return mcptt.Outgoing{}
}

func (w *world) response(leg mcptt.LegID, method mcptt.Method, status mcptt.Status) *mcptt.Response {
	w.t.Helper()
	for _, out := range w.Last.Send {
		if resp := out.Response; out.Leg == leg && resp != nil && resp.Method == method && resp.Status == status {
			return resp
		}
	}
	require.FailNow(w.t, "no such response", "%d to %s on leg %d among %v", status, method, leg, w.summary())
	return nil
}

func (w *world) control(kind mcptt.ControlKind) mcptt.Control {
	w.t.Helper()
	for _, out := range w.Last.Send {
		if out.Control != nil && out.Control.Kind == kind {
			return *out.Control
		}
	}
	require.FailNow(w.t, "no such control message", "%s among %v", kind, w.summary())
	return mcptt.Control{}
}

// sent checks all that the last decision sends: methods, "200 REFER" and control kinds, in order.
func (w *world) sent(want ...string) {
	w.t.Helper()
	require.Equal(w.t, want, w.summary())
}

func (w *world) summary() (sent []string) {
	for _, out := range w.Last.Send {
		switch {
		case out.Request != nil:
			sent = append(sent, string(out.Request.Method))
		case out.Response != nil:
			sent = append(sent, string(out.Response.Bytes()[len("SIP/2.0 "):][:4])+string(out.Response.Method))
		default:
			sent = append(sent, string(out.Control.Kind))
		}
	}
	return sent
}

// priorities are those of the connected legs, as the media plane knows them.
func (w *world) priorities() (all []mcptt.Priority) {
	for _, c := range w.Media.Connections() {
		all = append(all, c.Priority)
	}
	return all
}

func (w *world) remove(records ...mcptt.Record) {
	for _, record := range records {
		require.NoError(w.t, w.Store.Apply(mcptt.Update{Op: mcptt.Delete, Record: record}))
	}
}

func (w *world) unbind()    { w.remove(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID}) }
func (w *world) unpublish() { w.remove(mcptt.Settings{User: w.alice.ID}) }

func stored[R mcptt.Record](w *world) (found []R) {
	for _, record := range w.Store.Records() {
		if r, ok := record.(R); ok {
			found = append(found, r)
		}
	}
	return found
}

// groupCalls are the participations that count toward N6.
func (w *world) groupCalls() []mcptt.Participation {
	return slices.DeleteFunc(stored[mcptt.Participation](w), func(p mcptt.Participation) bool { return strings.HasPrefix(string(p.User), "calls:") })
}

func ids(users ...*mcptttest.User) (all []mcptt.URI) {
	for _, u := range users {
		all = append(all, mcptt.URI(u.ID))
	}
	return all
}

func with(req *mcptt.Request, name, value string) *mcptt.Request {
	req.Header = req.Header.With(name, value)
	return req
}

func emergency(req *mcptt.Request) *mcptt.Request {
	req.Body.Info.Emergency, req.Body.Info.Alert = mime.True, mime.False
	return req
}

func typed(kind mcptt.SessionType, req *mcptt.Request) *mcptt.Request {
	req.Body.Info.SessionType = kind
	return req
}

var phone = mime.Endpoint{Host: "192.0.2.10", SpeechPort: 49170, FloorPort: 49172}

func talking(req *mcptt.Request) *mcptt.Request {
	req.Body.SDP = mime.NewOffer(mime.AMRWB, phone, &mime.FloorParams{ImplicitRequest: true})
	return req
}

func withoutSpeech(req *mcptt.Request) *mcptt.Request {
	req.Body.SDP = mime.NewOffer("PCMU", phone, nil)
	return req
}

func located(req *mcptt.Request) *mcptt.Request {
	req.Body.Location, _ = mime.NewLocation(51.5, -0.1)
	return req
}

// withSecrets adds what must never be passed on.
func withSecrets(t *testing.T, info *mime.Info) {
	var secrets mime.Info
	require.NoError(t, secrets.UnmarshalText([]byte(
		`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><MKFC-GKTPs><k xmlns="urn:example">secret-keys</k></MKFC-GKTPs></mcptt-Params></mcpttinfo>`)))
	info.GroupKeys, info.AccessToken = secrets.GroupKeys, "secret-token"
	require.Contains(t, string(mime.Body{Info: info}.AppendTo(nil)), "secret-keys")
}

func field(name, value string) func(*mcptt.Response) {
	return func(resp *mcptt.Response) { resp.Header = resp.Header.With(name, value) }
}

func warning(w mcptt.Warning) func(*mcptt.Response) {
	return field("Warning", engine.WarningField("peer", w.String()).Value)
}

func stating(info mime.Info) func(*mcptt.Response) {
	return func(resp *mcptt.Response) { resp.Body.Info = &info }
}

var key = []byte("an I_MESSAGE")

func keyed(resp *mcptt.Response) { resp.Body.SDP = resp.Body.SDP.WithKeyMessage(key) }

// directory knows a controlling function for some kinds of call.
type directory map[mcptt.SessionType]mcptt.URI

func (d directory) Controlling(_ context.Context, call mcptt.CallAttempt) (mcptt.URI, error) {
	if d[call.Type] == "" {
		return "", mcptt.ErrNotFound
	}
	return d[call.Type], nil
}

func (directory) Terminating(context.Context, mcptt.UserID) (mcptt.URI, error) {
	return "", mcptt.ErrNotFound
}

type locations map[mcptt.UserID]*mime.Location

func (l locations) Location(_ context.Context, user mcptt.UserID) (*mime.Location, error) {
	if l[user] == nil {
		return nil, mcptt.ErrNotFound
	}
	return l[user], nil
}

// connectedPeers says who is at the end of each connected leg.
func (w *world) connectedPeers() (peers []mcptt.MediaRole) {
	for _, c := range w.Media.Connections() {
		peers = append(peers, c.Peer)
	}
	return peers
}

// commencedByKind is commenced for a user set to automatic, for whom only a first-to-answer call rings.
func (w *world) commencedByKind(req *mcptt.Request) *mcptt.Request {
	w.t.Helper()
	if req.Body.Info.SessionType == mime.FirstToAnswer {
		return w.commenced(mcptt.CommenceManual, "13")
	}
	return w.commenced(mcptt.CommenceAuto, "12")
}

// inCallWith records that alice has a private call with a user.
func (w *world) inCallWith(u *mcptttest.User) {
	w.Store.Put(mcptt.Participation{User: w.alice.ID.AllCalls(), Call: "other", Public: w.alice.Public, Peer: u.ID})
}
