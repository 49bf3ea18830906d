package controlling_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/enginetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// privateRig plays the participating functions around one private call.
type privateRig struct {
	*enginetest.Driver[controlling.PrivateCall]
	*mcptttest.System
	t                 *testing.T
	alice, bob, carol *mcptttest.User
	// sent holds the last INVITE on each leg.
	sent map[mcptt.LegID]mcptt.Outgoing
}

const (
	privateAlice mcptt.LegID = iota + 1
	privateBob
	privateCarol
)

var errPrivateDown = errors.New("it is down")

func privateSetUp(t *testing.T, aliceMay ...mcptt.Right) *privateRig {
	sys := mcptttest.NewSystem()
	return &privateRig{
		Driver: enginetest.New[controlling.PrivateCall](t, sys), System: sys, t: t, sent: map[mcptt.LegID]mcptt.Outgoing{},
		alice: sys.AddUser("alice", aliceMay...), bob: sys.AddUser("bob"), carol: sys.AddUser("carol"),
	}
}

// privateEdit changes the INVITE of a plain private call from alice to bob.
type privateEdit func(*privateRig, *mcptt.Request)

func privateFirstToAnswer(p *privateRig, req *mcptt.Request) {
	req.URI, req.Body.Info.SessionType = p.Env.Identities.FirstToAnswer, mime.FirstToAnswer
	req.Body.List.Entries = append(req.Body.List.Entries, mcptt.URI(p.carol.ID))
}

func privateEmergency(_ *privateRig, req *mcptt.Request) {
	req.Body.Info.Emergency, req.Body.Info.Alert = mime.True, mime.False
}

func privateAlert(_ *privateRig, req *mcptt.Request) {
	req.Body.Info.Emergency, req.Body.Info.Alert = mime.True, mime.True
	req.Body.Location = &mime.Location{Emergency: true, Latitude: 1, Longitude: 2}
}

func privateField(name, value string) privateEdit {
	return func(_ *privateRig, req *mcptt.Request) { req.Header = req.Header.With(name, value) }
}

func privateInfo(change func(*mime.Info)) privateEdit {
	return func(_ *privateRig, req *mcptt.Request) { change(req.Body.Info) }
}

func privateTo(uri mcptt.URI) privateEdit {
	return func(_ *privateRig, req *mcptt.Request) { req.URI = uri }
}

func privateList(entries ...mcptt.URI) privateEdit {
	return func(_ *privateRig, req *mcptt.Request) { req.Body.List = &mime.ResourceList{Entries: entries} }
}

const privateDriverAlias = "sip:driver@alias.mcptt.example.org"

func privateToAlias(_ *privateRig, req *mcptt.Request) {
	req.Body.Info.CallToAlias, req.Body.List.Entries = mime.True, []mcptt.URI{privateDriverAlias}
}

func privateAmbient(kind mime.AmbientType) privateEdit {
	return privateInfo(func(i *mime.Info) { i.SessionType, i.AmbientType = mime.AmbientListening, kind })
}

var privateEmergencyPriority = privateField("Resource-Priority", "mcpttp.15")

func (p *privateRig) invite(edits ...privateEdit) *mcptt.Request {
	req := p.ControllingInvite(mcptttest.Invite{From: p.alice, To: p.bob})
	for _, edit := range edits {
		edit(p, req)
	}
	return req
}

func (p *privateRig) call(edits ...privateEdit) *privateRig {
	p.t.Helper()
	p.Begin(controlling.Private, p.invite(edits...))
	return p.note()
}

// up is a call that bob has answered and alice has acknowledged.
func (p *privateRig) up(edits ...privateEdit) *privateRig {
	p.t.Helper()
	return p.call(edits...).reply(privateBob, 200).send(privateAlice, mcptt.MethodAck, nil)
}

func (p *privateRig) note() *privateRig {
	for _, out := range p.Last.Send {
		if out.Request != nil && (out.Request.Method == mcptt.MethodInvite || out.Request.Method == mcptt.MethodMessage) {
			p.sent[out.Leg] = out
		}
	}
	return p
}

func (p *privateRig) step(ev mcptt.Event) *privateRig {
	p.t.Helper()
	p.Step(ev)
	return p.note()
}

func (p *privateRig) reply(leg mcptt.LegID, status mcptt.Status, edits ...func(*mcptt.Response)) *privateRig {
	p.t.Helper()
	ev := mcptttest.Reply(p.sent[leg], status)
	for _, edit := range edits {
		edit(ev.Response)
	}
	return p.step(ev)
}

func privateUnconfirmed(resp *mcptt.Response) {
	resp.Header = resp.Header.With("P-Answer-State", "Unconfirmed")
}

func privateRequest(leg mcptt.LegID, method mcptt.Method, info *mime.Info, header ...mcptt.Field) mcptt.Event {
	return mcptt.Event{Leg: leg, Request: &mcptt.Request{Method: method, URI: "sip:session@example.org", Header: header, Body: mime.Body{Info: info}}}
}

func (p *privateRig) send(leg mcptt.LegID, method mcptt.Method, info *mime.Info, header ...mcptt.Field) *privateRig {
	p.t.Helper()
	return p.step(privateRequest(leg, method, info, header...))
}

func (p *privateRig) ack(leg mcptt.LegID) *privateRig {
	p.t.Helper()
	return p.send(leg, mcptt.MethodAck, nil)
}

func (p *privateRig) fire(name mcptt.TimerName, leg mcptt.LegID) *privateRig {
	p.t.Helper()
	p.Fire(mcptt.Timer{Name: name, Leg: leg})
	return p
}

// sends checks the last decision's messages, such as "2 BYE" and "1 200": the leg, then the method or status.
func (p *privateRig) sends(want ...string) *privateRig {
	p.t.Helper()
	var got []string
	for _, out := range p.Last.Send {
		if out.Request != nil {
			got = append(got, fmt.Sprint(out.Leg, " ", out.Request.Method))
		} else {
			got = append(got, fmt.Sprint(out.Leg, " ", out.Response.Status))
		}
	}
	require.Equal(p.t, want, got)
	return p
}

func (p *privateRig) at(action mcptt.Action, step mcptt.Step) *privateRig {
	p.t.Helper()
	require.Equal(p.t, fmt.Sprint(action, " at ", step), fmt.Sprint(p.Last.Action, " at ", p.Last.Step), p.Last.Reason)
	return p
}

// refuses checks that the one thing decided is a refusal.
func (p *privateRig) refuses(step mcptt.Step, status mcptt.Status, warning mcptt.Warning) *privateRig {
	p.t.Helper()
	p.at(mcptt.Reject, step).sends(fmt.Sprint(p.Last.Leg, " ", status))
	require.Equal(p.t, warning, p.header(0).Warning())
	require.Empty(p.t, p.Last.Updates)
	return p
}

func (p *privateRig) header(i int) mcptt.Header {
	if out := p.Last.Send[i]; out.Request != nil {
		return out.Request.Header
	}
	return p.Last.Send[i].Response.Header
}

func (p *privateRig) body(i int) mime.Body {
	if out := p.Last.Send[i]; out.Request != nil {
		return out.Request.Body
	}
	return p.Last.Send[i].Response.Body
}

// states checks the two indications in a message.
func (p *privateRig) states(i int, emergency, alert mime.Flag) *privateRig {
	p.t.Helper()
	info := p.body(i).Info
	require.Equal(p.t, fmt.Sprint(emergency, alert), fmt.Sprint(info.Emergency, info.Alert), "emergency and alert")
	return p
}

// cached checks the stored emergencies: none, or one between a caller and a callee.
func (p *privateRig) cached(users ...*mcptttest.User) *privateRig {
	p.t.Helper()
	var want, got []mcptt.UserID
	for _, u := range users {
		want = append(want, u.ID)
	}
	for _, record := range p.Store.Records() {
		if e, is := record.(mcptt.PrivateEmergency); is {
			got = append(got, e.Caller, e.Callee)
		}
	}
	require.Equal(p.t, want, got)
	return p
}

func (p *privateRig) connected(priority mcptt.Priority, users ...*mcptttest.User) *privateRig {
	p.t.Helper()
	connections := p.Media.Connections()
	require.Len(p.t, connections, len(users))
	for i, c := range connections {
		require.Equal(p.t, users[i].ID, c.User)
		require.Equal(p.t, priority, c.Priority)
	}
	return p
}

func (p *privateRig) ended() { p.t.Helper(); require.True(p.t, p.Call.Ended()) }

// privateHost is what a host injects. It fails with err; otherwise it refuses alice and knows of no bob.
type privateHost struct {
	mcptt.RecordStore
	mcptt.Directory
	err error
}

func (h privateHost) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error) {
	return nil, h.err
}

func (h privateHost) MayCall(_ context.Context, call mcptt.CallAttempt) (bool, error) {
	return !strings.Contains(string(call.Caller), "alice"), h.err
}

func (h privateHost) Terminating(_ context.Context, user mcptt.UserID) (mcptt.URI, error) {
	if strings.Contains(string(user), "bob") {
		return "", cmp.Or(h.err, mcptt.ErrNotFound)
	}
	return "sip:far@example.org", nil
}

func (h privateHost) AliasActivations(context.Context, mcptt.AliasID) ([]mcptt.Activation, error) {
	return nil, h.err
}

func (h privateHost) PrivateEmergencies(context.Context, mcptt.UserID, mcptt.UserID) ([]mcptt.PrivateEmergency, error) {
	return nil, h.err
}

// privateMedia fails for one leg.
type privateMedia struct {
	mcptt.MediaPlane
	reserve, connect mcptt.LegID
}

func (m privateMedia) Reserve(ctx context.Context, r mcptt.MediaReservation) (mime.Endpoint, error) {
	if r.Leg == m.reserve {
		return mime.Endpoint{}, errPrivateDown
	}
	return m.MediaPlane.Reserve(ctx, r)
}

func (m privateMedia) Connect(ctx context.Context, c mcptt.MediaConnection) error {
	if c.Leg == m.connect {
		return errPrivateDown
	}
	return m.MediaPlane.Connect(ctx, c)
}
