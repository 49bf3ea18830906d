package noncontrolling_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/noncontrolling"
)

// eachJoin runs a test on a prearranged and on a chat call of ours, with ann on leg 1 and bob on 2.
func eachJoin(t *testing.T, test func(t *testing.T, w *ct.World, kind ct.Option, clause string)) {
	for clause, kind := range map[string]ct.Option{"10.1.1.5.2.3": func(*mcptt.Request) {}, "10.1.2.5.1.3": ct.Chat} {
		t.Run(clause, func(t *testing.T) {
			w := ct.New(t)
			w.Doc.Members, w.Doc.MaxDuration = w.Doc.Members[:2], time.Hour
			w.Doc.Prearranged = clause == "10.1.1.5.2.3"
			control(t, w, ct.Invite("ann", kind))
			if w.Doc.Prearranged {
				w.Answer(2, 200)
			} else {
				w.Request(mcptt.NewLeg, ct.Invite("bob", kind))
			}
			w.Bare(mcptt.MethodAck, 1, 2)
			test(t, w, kind, clause)
		})
	}
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_Step1_NoSpeechCodec(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		w.Busy = true // these clauses have no step for congestion
		invite(t, w, kind, ct.WithoutSpeech, ct.WithoutMCPTT)
		w.Decided("reject 488/0 " + clause + " 1")
		w.Sent("0:488")
		assert.IsType(t, controlling.GroupCall{}, w.Call.Value(), "the ongoing call stays")
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_Step2_FeatureTags(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		invite(t, w, kind, ct.WithoutMCPTT, stranger)
		w.Decided("reject 403/0 " + clause + " 2a")
		invite(t, w, kind, ct.WithoutICSI, stranger)
		w.Decided("reject 403/0 " + clause + " 2b")
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_Step3_MutualAid(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		invite(t, w, kind, stranger)
		w.Decided("reject 403/128 " + clause + " 3")
		assert.Empty(t, w.Switch)
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_WrongCall(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		invite(t, w, kind, ct.WithGroup("sip:other@example.org"))
		w.Decided("reject 404/0 " + clause + " call")
		if w.Doc.Prearranged {
			invite(t, w, ct.Chat)
			w.Decided("reject 404/117 " + clause + " call")
		}
		invite(t, w, kind)
		invite(t, w, kind)
		w.Decided("reject 403/128 " + clause + " call")
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_Step4_KeepsTheDialog(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		invite(t, w, kind, ct.WithHeader("Contact", ""))
		w.Decided("reject 400/0 " + clause + " body")
		invite(t, w, kind)
		w.Advance(32 * time.Second) // no ACK
		w.Sent("3:BYE")
		assert.EqualValues(t, "sip:focus@primary.example.net", w.Last.Send[0].Request.URI)
		w.In("ann", "bob")
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_Step5_Priority(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, _ string) {
		invite(t, w, kind, ct.Emergency)
		w.Sent("3:200 1:INVITE 2:INVITE")
		w.Answer(1, 200)
		w.Answer(2, 200)
		w.Bare(mcptt.MethodBye, 3)
		w.Sent("3:200 1:INVITE 2:INVITE")
		assert.Equal(t, mime.False, w.Info("1:INVITE").Emergency, "the partner's emergency leaves with it")
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_Steps6To10_Answer(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		identity := w.Identity()
		w.Env.Partners[0].Trusted = true // these clauses have no step for trust
		invite(t, w, kind)
		w.Decided("accept 200/0 " + clause + " 10")
		w.Sent("3:200")
		assert.EqualValues(t, 3, w.Last.Leg)
		header, body := w.Message("3:200")
		contact, _ := header.Contact()
		assert.Equal(t, identity, contact)
		assert.Equal(t, "<"+string(ct.NonControlling)+">", header.Get("P-Asserted-Identity"))
		assert.Same(t, body.SDP, w.Media[3].Local)
		assert.Equal(t, mime.FloorIdle, body.Info.FloorState)
		assert.Equal(t, "begun", w.Switch)
		assert.Equal(t, ct.Team.CallID(), w.Call.Value().(noncontrolling.Call).ID())
		w.In("ann", "bob")
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_Step8_MediaPlaneFails(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, _ string) {
		for _, w.Down = range []string{"Connect", "BeginNonControlling"} {
			require.ErrorIs(t, try(w, ct.PartnerInvite("theirs", kind)), ct.ErrDown)
			assert.Len(t, w.Media, 2)
			assert.Equal(t, w.Down != "Connect", w.Switch == "begun", "the floor switches only once the media is connected")
		}
		w.Env.Floor = nil
		require.ErrorIs(t, try(w, ct.PartnerInvite("theirs", kind)), mcptt.ErrMissing)
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_Step9_ACK1_Speaker(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, _ string) {
		w.Speaker = &mime.FloorRequest{Type: mime.FloorGeneral, SSRC: 7, User: mcptt.URI(ct.User("bob"))}
		invite(t, w, kind)
		assert.Equal(t, mime.FloorTaken, w.Info("3:200").FloorState)
		w.Bare(mcptt.MethodAck, 3)
		w.Sent("3:INFO")
		header, body := w.Message("3:INFO")
		assert.Equal(t, "g.3gpp.mcptt-floor-request", header.Get("Info-Package"))
		assert.Equal(t, w.Speaker, body.FloorRequest)
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_ACK2_FinishesTheSwitch(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		invite(t, w, kind)
		ack := mcptt.Event{Leg: 3, Request: &mcptt.Request{Method: mcptt.MethodAck}}
		w.Env.Floor = nil
		require.ErrorIs(t, w.Try(ack), mcptt.ErrMissing)
		w.Env.Floor, w.Down = w, "FinishNonControlling"
		require.ErrorIs(t, w.Try(ack), ct.ErrDown)
		w.Down, w.Switch = "", "begun"
		w.Do(ack)
		w.Sent("")
		w.Decided("0/0 " + clause + " ACK/2")
		assert.Equal(t, "finished", w.Switch)
	})
}

func TestClause_10_1_1_5_2_3_And_10_1_2_5_1_3_ACK3_Subscribes(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		w.Request(mcptt.NewLeg, w.Subscribe("ann"))
		invite(t, w, kind)
		w.Sent("4:200")
		w.Bare(mcptt.MethodAck, 4)
		w.Sent("5:SUBSCRIBE")
		w.Decided("0/0 " + clause + " ACK/3")
		assert.EqualValues(t, "sip:focus@primary.example.net", w.Last.Send[0].Request.URI)
		assert.Equal(t, mime.Info{RequestURI: mcptt.URI(ct.Temporary), CallingGroup: mcptt.URI(ct.Team)}, w.Info("5:SUBSCRIBE"))
	})
}

func TestControlComesBackWhenThePartnerLeaves(t *testing.T) {
	eachJoin(t, func(t *testing.T, w *ct.World, kind ct.Option, clause string) {
		tng3 := mcptt.Timer{Name: "TNG3"}
		invite(t, w, kind)
		assert.NotContains(t, w.Timers, tng3)
		w.Bare(mcptt.MethodBye, 3)
		w.Sent("3:200")
		assert.Contains(t, w.Timers, tng3)

		invite(t, w, kind)
		w.Decided("accept 200/0 " + clause + " 10")
		w.Bare(mcptt.MethodBye, 1, 4)
		assert.Equal(t, w.Doc.Prearranged, w.Call.Ended(), "only a chat call goes on for one")
	})
}

func TestJoinBeforeOurCallIsEstablished(t *testing.T) {
	w := ct.New(t)
	control(t, w, ct.Invite("ann"))
	invite(t, w)
	w.Sent("5:200 1:200")
	w.Decided("accept 200/0 10.1.1.5.2.3 10")
}

func TestJoinOfAReleasedCallInitiates(t *testing.T) {
	w := ct.New(t)
	control(t, w, ct.Invite("ann"))
	w.Bare(mcptt.MethodCancel, 1)
	invite(t, w)
	w.Decided("forward 0/0 10.1.1.5.2.2 12")
	w.Sent("6:INVITE 7:INVITE 8:INVITE 9:INVITE")
	w.Answer(2, 200)
	w.Sent("2:ACK 2:BYE")
}
