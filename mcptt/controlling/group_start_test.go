package controlling_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func groupRefusals(t *testing.T, cases []groupCase, common ...ct.Option) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			w := ct.New(t)
			w.Doc.Prearranged = len(common) == 0
			if c.setup != nil {
				c.setup(w)
			}
			if c.user == "" {
				c.user = "ann"
			}
			groupStart(t, w, ct.Invite(c.user, slices.Concat(common, c.options)...))
			w.Decided(c.want)
			assert.Equal(t, c.needs, w.Last.Needs)
			assert.Len(t, w.Last.Send, 1)
			assert.Empty(t, w.Last.Updates)
			assert.True(t, w.Call.Ended())
		})
	}
}

func TestClause_10_1_1_4_2_Request(t *testing.T) {
	groupRefusals(t, []groupCase{
		{name: "unreadable", options: groupOptions(func(r *mcptt.Request) { r.Fault = &mcptt.Fault{Status: 400, Cause: "bad"} }), want: "reject 400/0 10.1.1.4.2 body"},
		{name: "private", options: groupOptions(ct.WithInfo(func(i *mime.Info) { i.SessionType = mime.Private })), want: "reject 400/0 10.1.1.4.2 body"},
		{name: "congested", setup: func(w *ct.World) { w.Busy = true }, want: "reject 500/0 10.1.1.4.2 congestion"},
		{name: "codec", options: groupOptions(ct.WithoutSpeech), want: "reject 488/0 10.1.1.4.2 media"},
		{name: "tags", options: groupOptions(ct.WithoutICSI), want: "reject 403/0 10.1.1.4.2 tags-b"},
		{name: "focus", options: groupOptions(ct.WithHeader("Contact", "<sip:a@b>;isfocus")), want: "reject 403/128 10.1.1.4.2 isfocus"},
		{name: "contact", options: groupOptions(ct.WithHeader("Contact", "")), want: "reject 400/0 10.1.1.4.2 body"},
		{name: "not affiliated", user: "ed", want: "reject 403/120 10.1.1.4.2 affiliation"},
	})
}

func TestClause_6_3_5_2_GroupDocument(t *testing.T) {
	groupRefusals(t, []groupCase{
		{name: "none", options: groupOptions(ct.WithGroup("sip:other@example.org")), want: "reject 404/113 10.1.1.4.2 document"},
		{name: "unnamed", options: groupOptions(ct.WithGroup("")), want: "reject 404/113 10.1.1.4.2 document"},
		{name: "disabled", user: "stranger", setup: func(w *ct.World) { w.Doc.Disabled = true }, want: "reject 403/115 10.1.1.4.2 document"},
		{name: "stranger", user: "stranger", options: groupOptions(ct.Chat), want: "reject 403/116 10.1.2.4.1.1 document"},
		{name: "prearranged", options: groupOptions(ct.Chat), want: "reject 404/117 10.1.2.4.1.1 document"},
		{name: "chat", setup: func(w *ct.World) { w.Doc.Prearranged = false }, want: "reject 404/118 10.1.1.4.2 document"},
		{name: "pattern", setup: func(w *ct.World) { w.Doc.PreconfiguredOnly = true }, want: "reject 403/167 10.1.1.4.2 document"},
	})
}

func TestClause_6_3_5_4_MayNotInitiate(t *testing.T) {
	const want = "reject 403/119 10.1.1.4.2 initiate"
	groupRefusals(t, []groupCase{
		{name: "no rule", setup: groupRevoke(mcptt.GroupAllowInitiate), want: want, needs: "allow-initiate-conference"},
		{name: "no services", setup: func(w *ct.World) { w.Doc.Speech = mime.Absent }, want: want, needs: "supported-services"},
	})
}

func TestClause_10_1_1_4_2_Members_TooFew(t *testing.T) {
	const abandoned, few = "reject 480/112 10.1.1.4.2 members", "reject 480/0 10.1.1.4.2 members"
	groupRefusals(t, []groupCase{
		{name: "affiliated", setup: func(w *ct.World) { w.Doc.MinAffiliated = 5 }, want: abandoned},
		{name: "affiliation required", setup: func(w *ct.World) { w.Doc.Members[4].AffiliationRequired = true }, want: abandoned},
		{name: "required is unserved", setup: func(w *ct.World) { w.Doc.Members[1].Required, w.Unserved = true, ct.User("bob") }, want: abandoned},
		{name: "to start", setup: func(w *ct.World) { w.Doc.MinToStart = 4 }, want: few},
		{name: "nobody", setup: func(w *ct.World) { w.Doc.Members = w.Doc.Members[:1] }, options: groupOptions(ct.Emergency), want: few},
	})
}

func TestClause_10_1_1_4_2_Invite(t *testing.T) {
	w := ct.New(t)
	w.Doc.MinAffiliated, w.Doc.Members[0].AffiliationRequired, w.Doc.Members[1].AffiliationRequired = 4, true, true
	w.Doc.ID = "" // a store need not fill it in
	groupStart(t, w, ct.Invite("ann", ct.WithHeader("Answer-Mode", "Auto"), func(r *mcptt.Request) {
		r.Body.SDP = r.Body.SDP.WithKeyMessage([]byte("key")).WithDirection(mime.SendOnly)
		r.Body.Info.AccessToken, r.Body.Info.ClientID, r.Body.Info.CallingAlias = "secret", "urn:uuid:1", "sip:chief@example.org"
		r.Body.Location = &mime.Location{}
	}))
	w.Decided("forward 0/0 10.1.1.4.2 invite")
	w.Sent("2:INVITE 3:INVITE 4:INVITE")
	assert.Equal(t, ct.Terminating, w.Last.Send[0].Request.URI)
	header, body := w.Message("3:INVITE")
	assert.Equal(t, &mime.Info{
		SessionType: mime.Prearranged, RequestURI: mcptt.URI(ct.User("cy")), CallingUser: mcptt.URI(ct.User("ann")),
		CallingGroup: mcptt.URI(ct.Team), CallingAlias: "sip:chief@example.org",
	}, body.Info)
	focus, tags := header.Contact()
	assert.Equal(t, w.Identity(), focus)
	assert.True(t, tags.IsFocus)
	assert.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, header.AcceptContact())
	assert.Equal(t, "<sip:group@as.example.org>", header.Get("P-Asserted-Identity"))
	assert.Empty(t, header.Get("Answer-Mode"))
	assert.Nil(t, body.Location)
	assert.Nil(t, body.SDP.KeyMessage())
	assert.False(t, body.SDP.ImplicitFloorRequest())
	assert.Equal(t, mime.SendReceive, body.SDP.Direction())
}

func TestClause_6_3_5_5_RequiredFirstUpToTheMaximum(t *testing.T) {
	w := ct.New(t)
	w.Doc.MaxParticipants, w.Doc.Members[3].Required, w.Unserved = 3, true, ct.User("bob")
	w.Doc.Members = append(w.Doc.Members, w.Doc.Members[3])
	w.Store.Put(mcptt.Affiliation{Group: ct.Team, User: ct.User("ed")}, mcptt.Affiliation{Group: ct.Team, User: ct.User("stranger")})
	groupStart(t, w, ct.Invite("ann"))
	w.Sent("2:INVITE 3:INVITE")
	assert.EqualValues(t, ct.User("di"), w.Info("2:INVITE").RequestURI)
	assert.EqualValues(t, ct.User("cy"), w.Info("3:INVITE").RequestURI)
}

func TestClause_6_3_5_5_LateAnswerToAFullCall(t *testing.T) {
	w := ct.New(t)
	w.Doc.MaxParticipants = 3
	groupStart(t, w, ct.Invite("ann"))
	w.Request(mcptt.NewLeg, ct.Invite("di"))
	w.Answer(2, 200)
	w.Request(mcptt.NewLeg, ct.Invite("cy"))
	w.Decided("reject 486/122 10.1.1.4.2 participants")
	w.Answer(3, 200)
	w.Sent("3:ACK 3:BYE")
	w.In("ann", "bob", "di")
}

func TestClause_10_1_1_4_2_200_MinimumToStart(t *testing.T) {
	w := ct.New(t)
	w.Doc.MinToStart = 2
	groupStart(t, w, ct.Invite("ann"))
	w.Answer(2, 200)
	w.Sent("2:ACK")
	w.In("bob")
	w.Answer(3, 200)
	w.Sent("3:ACK 1:200")
	w.Decided("accept 200/0 10.1.1.4.2 200")
	_, body := w.Message("1:200")
	assert.True(t, body.SDP.ImplicitFloorRequest())
	assert.Nil(t, body.Info)
}

func TestClause_10_1_1_4_2_200_ReceiveOnlyCallerGetsNoFloor(t *testing.T) {
	w := ct.New(t)
	w.Doc.Members[0].ReceiveOnly = true
	groupStart(t, w, ct.Invite("ann"))
	w.Answer(2, 200)
	_, body := w.Message("1:200")
	assert.False(t, body.SDP.ImplicitFloorRequest())
}

func TestClause_10_1_1_4_2_183_Unconfirmed(t *testing.T) {
	unconfirmed := engine.AnswerState(mcptt.Unconfirmed)
	w := ct.New(t)
	groupStart(t, w, ct.Invite("ann"))
	w.Answer(2, 183, unconfirmed)
	w.Sent("")
	w.Env.Policy.MediaBuffering = true
	w.Answer(3, 183)
	w.Sent("")
	w.Answer(4, 183, unconfirmed)
	w.Decided("accept 200/0 10.1.1.4.2 183")
	header, _ := w.Message("1:200")
	assert.Equal(t, mcptt.Unconfirmed, header.AnswerState())

	w.Bare(mcptt.MethodAck, 1)
	w.Answer(2, 480)
	w.Answer(3, 480)
	w.Sent("")
	w.Answer(4, 480)
	w.Sent("1:BYE")
}

func TestClause_10_1_1_4_2_Refused(t *testing.T) {
	w := ct.New(t)
	groupStart(t, w, ct.Invite("ann"))
	w.Answer(2, 503)
	w.Answer(3, 480, engine.WarningField("x", "110 declined"))
	w.Answer(4, 408)
	w.Decided("reject 480/110 10.1.1.4.2 refused")
	assert.True(t, w.Call.Ended())

	w = ct.New(t)
	w.Doc.MinToStart = 3
	groupStart(t, w, ct.Invite("ann"))
	w.Answer(2, 200)
	w.Answer(3, 486)
	w.Sent("1:486 2:BYE 4:CANCEL")
}

func groupRequiringDi(t *testing.T, proceed bool) *ct.World {
	w := ct.New(t)
	w.Doc.Members[3].Required, w.Doc.RequiredTimeout, w.Doc.ProceedWithoutRequired = true, 5*time.Second, proceed
	w.Env.Policy.MediaBuffering = true
	groupStart(t, w, ct.Invite("ann")) // di is on leg 2, bob on 3 and cy on 4
	w.Answer(3, 183, engine.AnswerState(mcptt.Unconfirmed))
	w.Sent("")
	return w
}

func TestClause_10_1_1_4_2_TNG1_RequiredMemberAnswers(t *testing.T) {
	w := groupRequiringDi(t, false)
	w.Answer(3, 200)
	w.Sent("3:ACK")
	w.Answer(2, 200)
	w.Decided("accept 200/0 10.1.1.4.2 200")
	assert.NotContains(t, w.Timers, mcptt.Timer{Name: "TNG1"})
}

func TestClause_10_1_1_4_2_TNG1_Abandon(t *testing.T) {
	w := groupRequiringDi(t, false)
	w.Answer(3, 200)
	w.Advance(5 * time.Second)
	w.Decided("reject 480/112 10.1.1.4.2 required")
	w.Sent("1:480 2:CANCEL 3:BYE 4:CANCEL")
}

func TestClause_10_1_1_4_2_TNG1_Proceed(t *testing.T) {
	w := groupRequiringDi(t, true)
	w.Advance(5 * time.Second)
	w.Sent("")
	w.Answer(3, 200)
	w.Decided("accept 200/111 10.1.1.4.2 200")
	w.Answer(2, 200)
	w.In("ann", "di", "bob")
}

func TestClause_10_1_1_4_2_TNG1_RequiredMemberRefuses(t *testing.T) {
	w := groupRequiringDi(t, false)
	w.Answer(4, 603)
	w.Answer(2, 486)
	w.Decided("reject 486/112 10.1.1.4.2 required")

	w = groupRequiringDi(t, true)
	w.Answer(3, 200)
	w.Bare(mcptt.MethodBye, 2) // in its early dialog
	w.Decided("accept 200/111 10.1.1.4.2 200")
}

func TestClause_10_1_1_4_2_Join(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Request(mcptt.NewLeg, ct.Invite("ed"))
	w.Decided("reject 403/120 10.1.1.4.2 affiliation")
	w.Request(mcptt.NewLeg, ct.Invite("di", ct.WithHeader("Contact", "")))
	w.Sent("0:400")
	w.AddGroup("sip:other@example.org", "di")
	w.Request(mcptt.NewLeg, ct.Invite("di", ct.WithGroup("sip:other@example.org")))
	w.Decided("reject 404/0 10.1.1.4.2 document")
	w.Request(mcptt.NewLeg, ct.Invite("di"))
	w.Decided("accept 200/123 10.1.1.4.2 join")
	w.RevokeInGroup(mcptt.GroupAllowJoin)
	w.Request(mcptt.NewLeg, ct.Invite("di"))
	w.Decided("reject 403/121 10.1.1.4.2 join")
}

func TestClause_10_1_1_4_2_Join_BeforeTheCallIsEstablished(t *testing.T) {
	w := groupRequiringDi(t, false)
	w.Request(mcptt.NewLeg, ct.Invite("bob"))
	w.Sent("3:CANCEL 5:200")
	w.Request(mcptt.NewLeg, ct.Invite("ann"))
	w.Sent("1:480")
	assert.EqualValues(t, 6, w.Last.Leg, "the caller waits on the new leg")
	w.Request(mcptt.NewLeg, ct.Invite("di"))
	w.Sent("2:CANCEL 7:200 6:200")
	w.Decided("accept 200/123 10.1.1.4.2 join")

	w.Answer(3, 200) // it crossed the CANCEL
	w.Sent("3:ACK 3:BYE")
	w.In("bob", "ann", "di")
}

func TestClause_10_1_1_4_2_Join_EmergencyEndsTheWait(t *testing.T) {
	w := groupRequiringDi(t, false)
	w.Request(mcptt.NewLeg, ct.Invite("ed", ct.Emergency))
	w.Sent("5:200 1:200 6:MESSAGE 7:MESSAGE 8:MESSAGE 9:MESSAGE") // no dialog is free for a re-INVITE
	header, body := w.Message("1:200")
	assert.Equal(t, mcptt.WarnProceededWithoutRequired, header.Warning())
	assert.Equal(t, mime.True, body.Info.Emergency)

	w.Answer(3, 200) // invited before the emergency
	w.Sent("3:ACK 3:INVITE")
	assert.Equal(t, mime.True, w.Info("3:INVITE").Emergency)
}

func TestClause_10_1_1_4_2_CallerCancels(t *testing.T) {
	w := groupRequiringDi(t, false)
	w.Request(mcptt.NewLeg, ct.Invite("bob"))
	w.Bare(mcptt.MethodAck, 5)
	w.Bare(mcptt.MethodCancel, 1)
	w.Sent("1:200 1:487 2:CANCEL 4:CANCEL 5:BYE")

	w = groupRequiringDi(t, true)
	w.Request(mcptt.NewLeg, ct.Invite("bob"))
	w.Bare(mcptt.MethodCancel, 1)
	w.Sent("1:200 1:487")
	w.Answer(4, 200)
	w.In("cy", "bob")
}

func TestClause_10_1_1_4_2_NewCallWhileTheOldOneDrains(t *testing.T) {
	w := ct.New(t)
	groupStart(t, w, ct.Invite("ann"))
	old := w.Identity()
	w.Bare(mcptt.MethodCancel, 1)
	require.False(t, w.Call.Ended())
	w.Request(mcptt.NewLeg, ct.Invite("bob", ct.WithURI(old)))
	w.Decided("reject 404/0 10.1.1.4.5.1 2")

	w.Request(mcptt.NewLeg, ct.Invite("bob"))
	w.Sent("6:INVITE 7:INVITE 8:INVITE")
	assert.NotEqual(t, old, w.Identity())
	w.Answer(3, 200) // cy, to the old call
	w.Sent("3:ACK 3:BYE")
	w.Answer(4, 487)
	w.Answer(7, 200)
	w.Sent("7:ACK 5:200")
	w.In("bob", "cy")
}

func TestClause_10_1_2_4_1_1_Refusals(t *testing.T) {
	groupRefusals(t, []groupCase{
		{name: "join", user: "ed", setup: groupRevoke(mcptt.GroupAllowJoin), want: "reject 403/106 10.1.2.4.1.1 join", needs: "join-handling"},
		{name: "contact", options: groupOptions(ct.WithHeader("Contact", "")), want: "reject 400/0 10.1.2.4.1.1 body"},
	}, ct.Chat)
}

func TestClause_10_1_2_4_1_1_CreateJoinAndLeave(t *testing.T) {
	w := ct.New(t)
	w.Doc.Prearranged, w.Doc.MaxParticipants = false, 2
	groupStart(t, w, ct.Invite("ann", ct.Chat))
	w.Decided("accept 200/0 10.1.2.4.1.1 create")
	w.Sent("1:200")
	w.Request(mcptt.NewLeg, ct.Invite("ed", ct.Chat))
	w.Decided("accept 200/0 10.1.2.4.1.1 join")
	assert.Equal(t, []mcptt.Update{leasedAffiliation(w, "ed")}, w.Last.Updates)
	w.Request(mcptt.NewLeg, ct.Invite("bob", ct.Chat))
	w.Decided("reject 486/122 10.1.2.4.1.1 participants")

	w.Do(mcptt.Event{Control: &mcptt.Control{Kind: mcptt.ControlInactivity}})
	w.Bare(mcptt.MethodBye, 1)
	w.In("ed")
	w.Bare(mcptt.MethodBye, 2)
	assert.True(t, w.Call.Ended())
}

func TestClause_6_3_8_1_OneParticipantLeft(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Bare(mcptt.MethodBye, 1)
	w.Sent("1:200")
	w.Bare(mcptt.MethodBye, 3)
	w.Sent("3:200 2:BYE")
	w.Decided("0/0 6.3.8.1 participants")
}

func TestClause_6_3_8_1_InitiatorLeaves(t *testing.T) {
	byPolicy := ct.New(t)
	byPolicy.Env.Policy.ReleaseWithInitiator = true
	for _, w := range []*ct.World{groupUp(t, byPolicy), groupUp(t, ct.New(t), ct.Broadcast)} {
		w.Bare(mcptt.MethodBye, 1)
		w.Sent("1:200 2:BYE 3:BYE")
		w.Decided("0/0 6.3.8.1 initiator")
	}
}

func TestClause_6_3_8_1_T4(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Do(mcptt.Event{Control: &mcptt.Control{Kind: mcptt.ControlConnect}})
	w.Sent("")
	w.Do(mcptt.Event{Control: &mcptt.Control{Kind: mcptt.ControlInactivity}})
	w.Sent("1:BYE 2:BYE 3:BYE")
	w.Decided("0/0 6.3.8.1 T4")
}

func TestClause_6_3_8_1_TNG3(t *testing.T) {
	w := ct.New(t)
	w.Doc.MaxDuration = time.Minute
	groupUp(t, w).Advance(time.Minute)
	w.Sent("1:BYE 2:BYE 3:BYE")
	w.Decided("0/0 6.3.8.1 TNG3")
}

func TestClause_10_1_1_4_2_Broadcast(t *testing.T) {
	w := ct.New(t)
	groupStart(t, w, ct.Invite("ann", ct.Broadcast))
	assert.Equal(t, mime.True, w.Info("2:INVITE").Broadcast)
	w.Request(mcptt.NewLeg, ct.Invite("bob"))
	assert.Equal(t, mime.True, w.Info("5:200").Broadcast)
	w.Request(mcptt.NewLeg, w.Subscribe("bob"))
	w.Decided("reject 480/105 10.1.3 broadcast")
}
