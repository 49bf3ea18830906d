package noncontrolling_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// eachInitiate runs a test for a prearranged and for a chat group.
func eachInitiate(t *testing.T, test func(t *testing.T, w *ct.World, kind ct.Option, clause string)) {
	t.Run("10.1.1.5.2.2", func(t *testing.T) { test(t, ct.New(t), func(*mcptt.Request) {}, "10.1.1.5.2.2") })
	t.Run("10.1.2.5.1.2", func(t *testing.T) {
		w := ct.New(t)
		w.Doc.Prearranged = false
		test(t, w, ct.Chat, "10.1.2.5.1.2")
	})
}

var stranger = ct.WithHeader("P-Asserted-Identity", "<sip:group@stranger.example.net>")

func TestClause_10_1_1_5_2_2_And_10_1_2_5_1_2_Step1_Congestion(t *testing.T) {
	eachInitiate(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		w.Busy = true
		invite(t, w, kind, ct.WithoutSpeech)
		w.Decided("reject 500/0 " + clause + " 1")
		invite(t, w, kind, ct.Emergency)
		assert.False(t, w.Call.Ended())
	})
}

func TestClause_10_1_1_5_2_2_And_10_1_2_5_1_2_Step2_NoSpeechCodec(t *testing.T) {
	eachInitiate(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		invite(t, w, kind, ct.WithoutSpeech, ct.WithoutMCPTT)
		w.Decided("reject 488/0 " + clause + " 2")
	})
}

func TestClause_10_1_1_5_2_2_And_10_1_2_5_1_2_Step3_FeatureTags(t *testing.T) {
	eachInitiate(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		invite(t, w, kind, ct.WithoutMCPTT, stranger)
		w.Decided("reject 403/0 " + clause + " 3a")
		invite(t, w, kind, ct.WithoutICSI, stranger)
		w.Decided("reject 403/0 " + clause + " 3b")
	})
}

func TestClause_10_1_1_5_2_2_And_10_1_2_5_1_2_Step4_MutualAid(t *testing.T) {
	eachInitiate(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		asserting := func(a, b mcptt.URI) ct.Option {
			return ct.WithHeader("P-Asserted-Identity", "<"+string(a)+">, <"+string(b)+">")
		}
		for _, sender := range []ct.Option{stranger, ct.WithHeader("P-Asserted-Identity", ""), asserting(ct.Primary, ct.Controlling)} {
			invite(t, w, kind, sender)
			w.Decided("reject 403/128 " + clause + " 4")
		}
		invite(t, w, kind, asserting("tel:+15550100", ct.Controlling))
		assert.False(t, w.Call.Ended(), "our own controlling function is a partner")
	})
}

func TestClause_10_1_1_5_2_2_And_10_1_2_5_1_2_BadRequest(t *testing.T) {
	eachInitiate(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		invite(t, w, kind, ct.WithHeader("Contact", ""))
		w.Decided("reject 400/0 " + clause + " body")
		invite(t, w, func(r *mcptt.Request) { r.Body.Info = nil })
		w.Decided("reject 400/0 10.1.1.5.2.2 body")
	})
}

func TestInitiateGrantsNothingWhenOurSideFails(t *testing.T) {
	eachInitiate(t, func(t *testing.T, w *ct.World, kind ct.Option, _ string) {
		req := ct.PartnerInvite("theirs", kind, ct.Emergency)
		for _, w.Down = range []string{"Group", "Terminating", "Reserve"} {
			require.ErrorIs(t, try(w, req), ct.ErrDown, w.Down)
			assert.Empty(t, w.Media)
		}
		w.Down, w.Env.Affiliations = "", nil
		require.ErrorContains(t, try(w, req), "Affiliations")
		w.Env.IDs = nil
		require.ErrorContains(t, try(w, req), "IDs")
		w.Env.Identities.NonControlling = ""
		require.ErrorContains(t, try(w, req), "Identities.NonControlling")
	})
}

func TestClause_10_1_1_5_2_2_Step5c_TrustedPartnerGetsTheMembers(t *testing.T) {
	w := ct.New(t)
	w.Env.Partners[0].Trusted = true
	invite(t, w)
	w.Decided("reject 403/0 10.1.1.5.2.2 5c")
	w.Sent("1:403")
	header, body := w.Message("1:403")
	assert.Equal(t, `<sip:team@groups.example.org>;members="cid:id1@members.invalid"`, header.Get("P-Refused-URI-List"))
	assert.Equal(t, "<id1@members.invalid>", header.Get("Content-ID"))
	assert.Equal(t, []mcptt.URI{"sip:ann@example.org", "sip:bob@example.org", "sip:cy@example.org", "sip:di@example.org"}, body.List.Entries)
}

func TestClause_10_1_1_5_2_2_Step5d_MembersNotRetrieved(t *testing.T) {
	w := ct.New(t)
	w.Env.Partners[0].Trusted, w.Doc.Disabled = true, true
	invite(t, w)
	w.Decided("reject 403/128 10.1.1.5.2.2 5d")
	header, _ := w.Message("1:403")
	assert.Empty(t, header.Get("P-Refused-URI-List"))
	w.Down = "Group"
	require.ErrorIs(t, try(w, ct.PartnerInvite("theirs")), ct.ErrDown)
}

func TestClause_10_1_1_5_2_2_Step6_GroupDocument(t *testing.T) {
	w := ct.New(t)
	invite(t, w, ct.WithGroup("sip:other@example.org"))
	w.Decided("reject 404/113 10.1.1.5.2.2 6")
	w.Doc.Prearranged = false
	invite(t, w)
	w.Decided("reject 404/118 10.1.1.5.2.2 6")
	w.Doc.Disabled = true
	invite(t, w)
	w.Decided("reject 403/115 10.1.1.5.2.2 6")
}

func TestClause_10_1_1_5_2_2_Step7_KeepsThePartnersContact(t *testing.T) {
	w := initiated(t)
	w.Bare(mcptt.MethodBye, 2, 3)
	assert.EqualValues(t, "sip:focus@primary.example.net", w.Last.Send[1].Request.URI)
}

func TestClause_10_1_1_5_2_2_Step8_Priority(t *testing.T) {
	w := ct.New(t)
	invite(t, w, ct.Alert, ct.Broadcast)
	header, body := w.Message("2:INVITE")
	assert.Equal(t, "mcpttp.15", header.Get("Resource-Priority"))
	assert.True(t, body.Info.Emergency.IsTrue() && body.Info.Alert.IsTrue() && body.Info.Broadcast.IsTrue())

	w = ct.New(t)
	invite(t, w, ct.WithHeader("Resource-Priority", "mcpttp.15"))
	header, _ = w.Message("2:INVITE")
	assert.Equal(t, "mcpttp.0", header.Get("Resource-Priority"), "the header alone earns nothing")
}

func TestClause_10_1_1_5_2_2_Step9_Members(t *testing.T) {
	w := ct.New(t)
	w.Doc.MaxParticipants = 2
	require.NoError(t, try(w, ct.PartnerInvite("ann")))
	w.Sent("2:INVITE 3:INVITE")
	assert.EqualValues(t, ct.User("bob"), w.Info("2:INVITE").RequestURI, "the partner's caller is never invited")

	w = ct.New(t)
	w.Doc.Members[0].Required, w.Unserved = true, ct.User("ann")
	invite(t, w)
	w.Decided("reject 480/112 10.1.1.5.2.2 9")
	w.Doc.Members = w.Doc.Members[4:]
	invite(t, w)
	w.Decided("reject 480/0 10.1.1.5.2.2 9")
}

// requiring has the required ann and bob on legs 2 and 3.
func requiring(t *testing.T, proceed bool) *ct.World {
	w := ct.New(t)
	w.Doc.Members[0].Required, w.Doc.Members[1].Required, w.Doc.ProceedWithoutRequired = true, true, proceed
	w.Env.Policy.MediaBuffering = true
	invite(t, w)
	return w
}

func TestClause_10_1_1_5_2_2_Step10_RequiredMembers(t *testing.T) {
	w := requiring(t, false)
	w.Sent("1:183 2:INVITE 3:INVITE 4:INVITE 5:INVITE")
	header, body := w.Message("1:183")
	assert.Equal(t, &mime.Info{Required: mime.True}, body.Info)
	_, tags := header.Contact()
	assert.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, tags)
	assert.Equal(t, "<"+string(ct.NonControlling)+">", header.Get("P-Asserted-Identity"))
}

func TestClause_10_1_1_5_2_2_Step11_EarlyProgress(t *testing.T) {
	w := ct.New(t)
	w.Env.Policy.EarlyProgress = true
	invite(t, w)
	_, body := w.Message("1:183")
	assert.True(t, body.Empty())
	w.Answer(2, 180)
	w.Sent("")
}

func TestClause_10_1_1_5_2_2_Steps12And13_Invite(t *testing.T) {
	w := ct.New(t)
	invite(t, w)
	w.Decided("forward 0/0 10.1.1.5.2.2 12")
	w.Sent("2:INVITE 3:INVITE 4:INVITE 5:INVITE")
	header, body := w.Message("2:INVITE")
	assert.Equal(t, &mime.Info{
		SessionType: mime.Prearranged, RequestURI: mcptt.URI(ct.User("ann")), CallingUser: mcptt.URI(ct.User("theirs")),
		CallingGroup: mcptt.URI(ct.Temporary), AssociatedGroup: mcptt.URI(ct.Team),
	}, body.Info)
	focus, tags := header.Contact()
	assert.Equal(t, ct.NonControlling+";gr=id1", focus)
	assert.True(t, tags.IsFocus)
	assert.Len(t, w.Media, 5, "the members' legs, and room for the partner's")
}

func TestClause_10_1_1_5_2_2_18x_Progress(t *testing.T) {
	w := ct.New(t)
	invite(t, w)
	w.Answer(2, 100)
	w.Sent("")
	w.Answer(2, 180)
	w.Sent("1:183")
	w.Decided("0/0 10.1.1.5.2.2 18x/2")
	w.Answer(3, 183)
	w.Sent("")
}

func TestClause_10_1_1_5_2_2_18x_Unconfirmed(t *testing.T) {
	unconfirmed := engine.AnswerState(mcptt.Unconfirmed)
	w := ct.New(t)
	invite(t, w)
	w.Answer(2, 183, unconfirmed)
	w.Sent("")
	w.Env.Policy.MediaBuffering = true
	w.Answer(3, 183, unconfirmed)
	w.Decided("accept 200/0 10.1.1.5.2.2 18x-unconfirmed/4")
	header, body := w.Message("1:200")
	assert.Equal(t, mcptt.Unconfirmed, header.AnswerState())
	assert.Same(t, body.SDP, w.Media[1].Local)
	w.Answer(3, 200)
	w.Sent("3:ACK")

	w = requiring(t, false) // 183 has been sent
	w.Answer(2, 183, unconfirmed)
	w.Sent("")
}

func TestClause_10_1_1_5_2_2_200_First(t *testing.T) {
	w := ct.New(t)
	invite(t, w)
	w.Answer(3, 200)
	w.Sent("3:ACK 1:200")
	w.Decided("accept 200/0 10.1.1.5.2.2 200/4")
	_, body := w.Message("1:200")
	assert.Same(t, body.SDP, w.Media[1].Local)
	w.Answer(2, 200)
	w.Sent("2:ACK")
	w.Bare(mcptt.MethodAck, 1)
	assert.Empty(t, w.Switch, "there was no floor control to switch")
}

func TestClause_10_1_1_5_2_2_200_AllRequired(t *testing.T) {
	w := requiring(t, false)
	w.Answer(4, 200)
	w.Answer(2, 200)
	w.Sent("2:ACK")
	w.Answer(3, 200)
	w.Sent("3:ACK 1:200")
}

func TestClause_10_1_1_5_2_2_200_RequiredMemberRefuses(t *testing.T) {
	w := requiring(t, false)
	w.Answer(2, 486)
	w.Sent("")
	w.Answer(4, 200)
	w.Decided("reject 480/112 10.1.1.5.2.2 required")

	w = requiring(t, true)
	w.Answer(2, 486)
	w.Answer(3, 200)
	w.Decided("accept 200/111 10.1.1.5.2.2 required")
}

func TestClause_10_1_1_5_2_2_Refused_BestResponse(t *testing.T) {
	for want, statuses := range map[string][4]mcptt.Status{
		"603": {302, 486, 603, 500}, "302": {486, 500, 302, 408}, "486": {503, 408, 486, 500}, "500": {503, 503, 503, 503},
	} {
		w := requiring(t, false)
		for i, status := range statuses {
			w.Answer(mcptt.LegID(i+2), status)
		}
		w.Decided("reject " + want + "/0 10.1.1.5.2.2 refused/3")
		assert.True(t, w.Call.Ended())
	}
}

func TestClause_10_1_2_5_1_2_GroupDocument(t *testing.T) {
	w := ct.New(t)
	invite(t, w, ct.Chat)
	w.Decided("reject 404/117 10.1.2.5.1.2 document")
}

func TestClause_10_1_2_5_1_2_Step5_Priority(t *testing.T) {
	w := ct.New(t)
	w.Doc.Prearranged = false
	require.NoError(t, try(w, ct.PartnerInvite("ann", ct.Chat, ct.Emergency)))
	w.Sent("1:200 2:INVITE 3:INVITE 4:INVITE 5:MESSAGE")
	assert.Equal(t, mcptt.Emergency, w.Media[1].Priority)
}

func TestClause_10_1_2_5_1_2_Steps6To9_Answer(t *testing.T) {
	w := ct.New(t)
	w.Doc.Prearranged, w.Env.Partners[0].Trusted = false, true // this clause has no step for trust
	invite(t, w, ct.Chat)
	w.Decided("accept 200/0 10.1.2.5.1.2 9")
	w.Sent("1:200")
	_, body := w.Message("1:200")
	assert.Same(t, body.SDP, w.Media[1].Local)

	w.Request(mcptt.NewLeg, ct.Invite("ann", ct.Chat))
	w.Bare(mcptt.MethodBye, 2)
	w.Sent("2:200")
	w.Request(mcptt.NewLeg, ct.Invite("bob", ct.Chat))
	w.Bare(mcptt.MethodBye, 1)
	w.In("bob")
}
