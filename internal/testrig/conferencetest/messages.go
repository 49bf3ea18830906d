package conferencetest

import (
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	mcpttTag = ";+g.3gpp.mcptt"
	icsiTag  = `;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
)

var (
	acceptMCPTT = mcptt.Field{Name: "Accept-Contact", Value: "*" + mcpttTag + ";require;explicit"}
	acceptICSI  = mcptt.Field{Name: "Accept-Contact", Value: "*" + icsiTag + ";require;explicit"}
)

var remote = mime.Endpoint{Host: "192.0.2.9", SpeechPort: 30000, FloorPort: 30002}

// Option changes a request. The With functions make them.
type Option func(*mcptt.Request)

// Options that many tests use.
var (
	Emergency     = WithInfo(func(i *mime.Info) { i.Emergency, i.Alert = mime.True, mime.False })
	Alert         = WithInfo(func(i *mime.Info) { i.Emergency, i.Alert = mime.True, mime.True })
	Peril         = WithInfo(func(i *mime.Info) { i.ImminentPeril = mime.True })
	NoEmergency   = WithInfo(func(i *mime.Info) { i.Emergency = mime.False })
	NoAlert       = WithInfo(func(i *mime.Info) { i.Emergency, i.Alert = mime.False, mime.False })
	NoPeril       = WithInfo(func(i *mime.Info) { i.ImminentPeril = mime.False })
	Broadcast     = WithInfo(func(i *mime.Info) { i.Broadcast = mime.True })
	Chat          = WithInfo(func(i *mime.Info) { i.SessionType = mime.Chat })
	WithoutSpeech = Option(func(r *mcptt.Request) { r.Body.SDP = mime.NewOffer("PCMU", remote, nil) })
	WithoutMCPTT  = WithHeader("Accept-Contact", acceptICSI.Value)
	WithoutICSI   = WithHeader("Accept-Contact", acceptMCPTT.Value)
)

// WithInfo changes the mcptt-info.
func WithInfo(change func(*mime.Info)) Option { return func(r *mcptt.Request) { change(r.Body.Info) } }

// WithHeader sets a header field.
func WithHeader(name, value string) Option {
	return func(r *mcptt.Request) { r.Header = r.Header.With(name, value) }
}

// WithURI sets the Request-URI.
func WithURI(uri mcptt.URI) Option { return func(r *mcptt.Request) { r.URI = uri } }

// WithGroup sets <mcptt-request-uri>.
func WithGroup(id mcptt.GroupID) Option {
	return WithInfo(func(i *mime.Info) { i.RequestURI = mcptt.URI(id) })
}

func apply(req *mcptt.Request, options []Option) *mcptt.Request {
	for _, option := range options {
		option(req)
	}
	return req
}

func contact() mcptt.Field {
	return mcptt.Field{Name: "Contact", Value: "<sip:peer@192.0.2.9>" + mcpttTag + icsiTag}
}

// Invite is a user's INVITE for Team, as a participating function passes it on. It asks for the floor.
func Invite(name string, options ...Option) *mcptt.Request {
	return apply(&mcptt.Request{
		Method: mcptt.MethodInvite, URI: Controlling,
		Header: mcptt.Header{contact(), acceptMCPTT, acceptICSI, {Name: "Supported", Value: "timer"}},
		Body: mime.Body{
			SDP:  mime.NewOffer(mime.AMRWB, remote, &mime.FloorParams{ImplicitRequest: true}),
			Info: &mime.Info{SessionType: mime.Prearranged, RequestURI: mcptt.URI(Team), CallingUser: mcptt.URI(User(name))},
		},
	}, options)
}

// Message returns a user's MESSAGE about Team's alerts or emergency, as their participating function sends it.
func Message(name string, alert, emergency mime.Flag, options ...Option) *mcptt.Request {
	return apply(&mcptt.Request{
		Method: mcptt.MethodMessage, URI: Controlling, Header: mcptt.Header{acceptICSI},
		Body: mime.Body{Info: &mime.Info{RequestURI: mcptt.URI(Team), CallingUser: mcptt.URI(User(name)), Alert: alert, Emergency: emergency}},
	}, options)
}

// PartnerInvite is the primary system's INVITE of Team into Temporary.
func PartnerInvite(caller string, options ...Option) *mcptt.Request {
	req := Invite(caller, WithURI(NonControlling), WithHeader("Contact", "<sip:focus@primary.example.net>"+mcpttTag+icsiTag+";isfocus"))
	req.Header = append(req.Header, mcptt.Field{Name: "P-Asserted-Identity", Value: "<" + string(Primary) + ">"})
	req.Body.Info.CallingGroup = mcptt.URI(Temporary)
	return apply(req, options)
}

// Subscribe is a user's SUBSCRIBE to the call's conference events.
func (w *World) Subscribe(name string, options ...Option) *mcptt.Request {
	return apply(&mcptt.Request{
		Method: mcptt.MethodSubscribe, URI: w.Identity(),
		Header: mcptt.Header{contact(), {Name: "Event", Value: "conference"}},
		Body:   mime.Body{Info: &mime.Info{RequestURI: mcptt.URI(Team), CallingUser: mcptt.URI(User(name))}},
	}, options)
}

// Response answers an INVITE, with SDP if it is a 200.
func Response(status mcptt.Status, header ...mcptt.Field) *mcptt.Response {
	resp := &mcptt.Response{Status: status, Method: mcptt.MethodInvite, Header: append(header, contact())}
	if status == mcptt.StatusOK {
		resp.Body.SDP = mime.NewOffer(mime.AMRWB, remote, &mime.FloorParams{})
	}
	return resp
}

// Request gives the call a request.
func (w *World) Request(leg mcptt.LegID, req *mcptt.Request) {
	w.t.Helper()
	w.Do(mcptt.Event{Leg: leg, Request: req})
}

// Bare gives the call a request that is only a method, on each leg in turn.
func (w *World) Bare(method mcptt.Method, legs ...mcptt.LegID) {
	w.t.Helper()
	for _, leg := range legs {
		w.Request(leg, &mcptt.Request{Method: method})
	}
}

// Answer gives the call a Response.
func (w *World) Answer(leg mcptt.LegID, status mcptt.Status, header ...mcptt.Field) {
	w.t.Helper()
	w.Do(mcptt.Event{Leg: leg, Response: Response(status, header...)})
}

// Notify gives the call a NOTIFY from a peer.
func (w *World) Notify(leg mcptt.LegID, state string, roster *mime.Conference) {
	w.t.Helper()
	w.Request(leg, &mcptt.Request{
		Method: mcptt.MethodNotify, Body: mime.Body{Conference: roster},
		Header: mcptt.Header{{Name: "Event", Value: "conference"}, {Name: "Subscription-State", Value: state}},
	})
}

func label(out mcptt.Outgoing) string {
	if out.Request != nil {
		return fmt.Sprintf("%d:%s", out.Leg, out.Request.Method)
	}
	return fmt.Sprintf("%d:%d", out.Leg, out.Response.Status)
}

// Sent checks all that the last event sent, each as its leg and its method or status: "2:ACK 1:200".
func (w *World) Sent(want string) {
	w.t.Helper()
	var labels []string
	for _, out := range w.Last.Send {
		labels = append(labels, label(out))
	}
	if got := strings.Join(labels, " "); got != want {
		w.t.Fatalf("sent %q, want %q (%v)", got, want, w.Last.LogValue())
	}
}

// Message returns the header and body of what the last event sent under a label of Sent.
func (w *World) Message(want string) (mcptt.Header, mime.Body) {
	w.t.Helper()
	for _, out := range w.Last.Send {
		switch {
		case label(out) != want:
		case out.Request != nil:
			return out.Request.Header, out.Request.Body
		default:
			return out.Response.Header, out.Response.Body
		}
	}
	w.t.Fatalf("%s was not sent (%v)", want, w.Last.LogValue())
	return nil, mime.Body{}
}

// Info returns the mcptt-info of a Message, which is empty if there is none.
func (w *World) Info(want string) mime.Info {
	w.t.Helper()
	_, body := w.Message(want)
	if body.Info == nil {
		return mime.Info{}
	}
	return *body.Info
}

// Decided checks the last verdict, as action, status/warning, clause and step: "reject 403/120 10.1.1.4.5.1 8".
// It also checks that a response carries that status and warning.
func (w *World) Decided(want string) {
	w.t.Helper()
	d := w.Last
	if got := strings.TrimSpace(fmt.Sprintf("%s %d/%d %s %s", d.Action, d.Status, int(d.Warning), d.Clause, d.Step)); got != want {
		w.t.Fatalf("decided %q, want %q (%s)", got, want, d.Reason)
	}
	for _, out := range d.Send {
		if out.Response != nil && out.Response.Status == d.Status && out.Response.Header.Warning() == d.Warning {
			return
		}
	}
	if d.Status != 0 {
		w.t.Fatalf("no response says %s", want)
	}
}

// In checks the call's participants, by name.
func (w *World) In(names ...string) {
	w.t.Helper()
	var want []mcptt.UserID
	for _, name := range names {
		want = append(want, User(name))
	}
	if got := w.Call.Participants(); fmt.Sprint(got) != fmt.Sprint(want) {
		w.t.Fatalf("the participants are %v, want %v", got, want)
	}
}

// Roster checks a NOTIFY's conference-info, such as "full 2: ann bob" or "partial 3: -cy".
func (w *World) Roster(label, want string) {
	w.t.Helper()
	_, body := w.Message(label)
	state := map[bool]string{false: "full", true: "partial"}[body.Conference.Partial]
	got := fmt.Sprintf("%s %d:", state, body.Conference.Version)
	for _, user := range body.Conference.Users {
		name, _, _ := strings.Cut(strings.TrimPrefix(string(user.ID), "sip:"), "@")
		got += map[bool]string{false: " ", true: " -"}[user.Status == mime.Disconnected] + name
	}
	if got != want {
		w.t.Fatalf("the roster is %q, want %q", got, want)
	}
}
