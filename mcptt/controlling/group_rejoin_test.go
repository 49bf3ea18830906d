package controlling_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func groupRejoin(w *ct.World, name string, options ...ct.Option) {
	w.Request(mcptt.NewLeg, ct.Invite(name, append(groupOptions(ct.WithURI(w.Identity())), options...)...))
}

func TestClause_10_1_1_4_5_1_Step1_Congestion(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Busy = true
	groupRejoin(w, "di", ct.WithURI("sip:gone@as.example.org"))
	w.Decided("reject 500/0 10.1.1.4.5.1 1")
	header, _ := w.Message("0:500")
	assert.Equal(t, "5", header.Get("Retry-After"))

	groupRejoin(w, "ann", ct.Emergency)
	w.Decided("accept 200/0 10.1.1.4.5.1 14")
}

func TestClause_10_1_1_4_5_1_Step2_NoSuchCall(t *testing.T) {
	w := groupUp(t, ct.New(t))
	identity := ct.WithURI(w.Identity())
	groupRejoin(w, "di", ct.WithURI(ct.Controlling+";gr=other"), ct.WithoutSpeech)
	w.Decided("reject 404/0 10.1.1.4.5.1 2")

	w.Bare(mcptt.MethodBye, 1, 2)
	require.True(t, w.Call.Ended())
	groupStart(t, w, ct.Invite("di", identity))
	w.Decided("reject 404/0 10.1.1.4.5.1 2")
}

func TestClause_10_1_1_4_5_1_Step3_NoSpeechCodec(t *testing.T) {
	w := groupUp(t, ct.New(t))
	groupRejoin(w, "di", ct.WithoutSpeech, ct.WithoutMCPTT)
	w.Decided("reject 488/0 10.1.1.4.5.1 3")
}

func TestClause_10_1_1_4_5_1_Step4_FeatureTags(t *testing.T) {
	w := groupUp(t, ct.New(t))
	groupRejoin(w, "stranger", ct.WithoutMCPTT)
	w.Decided("reject 403/0 10.1.1.4.5.1 4a")
	groupRejoin(w, "stranger", ct.WithoutICSI)
	w.Decided("reject 403/0 10.1.1.4.5.1 4b")
}

func TestClause_10_1_1_4_5_1_Step5_CallingUser(t *testing.T) {
	w := groupUp(t, ct.New(t))
	groupRejoin(w, "di", func(r *mcptt.Request) { r.Body.Info = nil })
	w.Decided("reject 403/121 10.1.1.4.5.1 6")

	w.AddGroup("sip:other@example.org", "stranger")
	groupRejoin(w, "stranger", ct.WithGroup("sip:other@example.org"))
	w.Decided("reject 403/121 10.1.1.4.5.1 6")
}

func TestClause_10_1_1_4_5_1_Step6_MayNotJoin(t *testing.T) {
	for _, c := range []groupCase{
		{name: "not a member", setup: func(w *ct.World) { w.Doc.Members = w.Doc.Members[:3] }},
		{name: "no rule", setup: groupRevoke(mcptt.GroupAllowJoin), needs: "join-handling"},
		{name: "no speech", setup: func(w *ct.World) { w.Doc.Speech = mime.False }, needs: "supported-services"},
		{name: "disabled", setup: func(w *ct.World) { w.Doc.Disabled = true }},
		{name: "deleted", setup: func(w *ct.World) { delete(w.Docs, ct.Team) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := groupUp(t, ct.New(t))
			c.setup(w)
			groupRejoin(w, "ed")
			w.Decided("reject 403/121 10.1.1.4.5.1 6")
			assert.Equal(t, c.needs, w.Last.Needs)
		})
	}
}

func TestClause_10_1_1_4_5_1_Step7_KeepsTheDialog(t *testing.T) {
	w := groupUp(t, ct.New(t))
	groupRejoin(w, "di", ct.WithHeader("Contact", ""))
	w.Decided("reject 400/0 10.1.1.4.5.1 body")
	groupRejoin(w, "di", ct.WithHeader("Session-Expires", "5"))
	w.Sent("0:422")

	groupRejoin(w, "di", ct.WithHeader("Contact", "<sip:di@192.0.2.77>"))
	w.Advance(32 * time.Second) // no ACK
	w.Sent("5:BYE 6:INVITE")
	assert.EqualValues(t, "sip:di@192.0.2.77", w.Last.Send[0].Request.URI)
}

func TestClause_10_1_1_4_5_1_Step8_NotAffiliated(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Doc.MaxParticipants = 3
	groupRejoin(w, "ed")
	w.Decided("reject 403/120 10.1.1.4.5.1 8")
	w.Sent("0:403")

	w.Store.Put(mcptt.Affiliation{Group: ct.Team, User: ct.User("ed"), Client: "urn:uuid:1"})
	groupRejoin(w, "ed", ct.WithInfo(func(i *mime.Info) { i.ClientID = "urn:uuid:2" }))
	w.Decided("reject 403/120 10.1.1.4.5.1 8")
}

func TestClause_10_1_1_4_5_1_Step9_Priority(t *testing.T) {
	w := groupUp(t, ct.New(t))
	groupRejoin(w, "di", ct.Emergency)
	w.Decided("reject 403/0 10.1.1.4.5.1 9")

	groupRejoin(w, "di", ct.WithHeader("Resource-Priority", "mcpttp.15"))
	w.Sent("5:200")
	assert.Equal(t, mcptt.Normal, w.Media[5].Priority)

	w.Revoke(mcptt.AllowEmergencyAlert)
	groupRejoin(w, "ann", ct.Alert)
	w.Decided("accept 200/149 10.1.1.4.5.1 14")
	assert.Equal(t, mcptt.Emergency, w.Media[5].Priority)
}

func TestClause_10_1_1_4_5_1_Step10_Full(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Doc.MaxParticipants = 3
	groupRejoin(w, "di")
	w.Decided("reject 486/122 10.1.1.4.5.1 10")
}

func TestClause_10_1_1_4_5_1_Step10_ParticipantDoesNotCountTwice(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Doc.MaxParticipants = 3
	groupRejoin(w, "bob")
	w.Sent("2:BYE 5:200")
	w.In("ann", "cy", "bob")
}

func TestClause_10_1_1_4_5_1_Steps11To14_Answer(t *testing.T) {
	w := groupUp(t, ct.New(t))
	groupRejoin(w, "di")
	w.Decided("accept 200/0 10.1.1.4.5.1 14")
	assert.EqualValues(t, 5, w.Last.Leg)
	header, body := w.Message("5:200")
	focus, tags := header.Contact()
	assert.Equal(t, w.Identity(), focus)
	assert.Equal(t, mcptt.Features{MCPTT: true, ICSI: true, IsFocus: true}, tags)
	assert.Equal(t, "1800;refresher=uac", header.Get("Session-Expires"))
	assert.True(t, header.Has("Require", "timer") && header.Has("Supported", "tdialog"))
	assert.Equal(t, "192.0.2.1", body.SDP.Endpoint().Host)
	assert.False(t, body.SDP.ImplicitFloorRequest(), "a newcomer does not take the floor")
	assert.Equal(t, ct.User("di"), w.Media[5].User)
	assert.Same(t, body.SDP, w.Media[5].Local)
}

func TestClause_10_1_1_4_5_1_Step13_MediaPlaneFails(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Down = "Connect"
	require.ErrorIs(t, w.Try(mcptt.Event{Request: ct.Invite("bob", ct.WithURI(w.Identity()))}), ct.ErrDown)
	assert.Len(t, w.Media, 3, "bob keeps his old leg, and the new one is released")
}

func TestClause_10_1_1_4_5_1_Steps15And16_Notify(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Request(mcptt.NewLeg, w.Subscribe("ann"))
	w.Request(mcptt.NewLeg, w.Subscribe("bob"))
	groupRejoin(w, "di", ct.WithInfo(func(i *mime.Info) { i.CallingAlias = "sip:medic@example.org" }))
	w.Sent("7:200 5:NOTIFY 6:NOTIFY")
	w.Roster("6:NOTIFY", "full 2: ann bob cy di")
	_, body := w.Message("6:NOTIFY")
	assert.EqualValues(t, "sip:medic@example.org", body.Conference.Users[3].Alias)
	assert.EqualValues(t, ct.Team, body.Conference.Entity)
	assert.Equal(t, &mime.Info{RequestURI: mcptt.URI(ct.User("bob")), CallingGroup: mcptt.URI(ct.Team)}, body.Info)
}
