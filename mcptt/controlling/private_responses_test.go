package controlling_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_11_1_1_4_2_On180_Step1_Once(t *testing.T) {
	p := privateSetUp(t).call().reply(privateBob, 180).at(mcptt.Continue, "180/1").sends("1 180")
	_, tags := p.header(0).Contact()
	require.True(t, tags.IsFocus)
	p.reply(privateBob, 180).sends()
}

func TestClause_11_1_1_4_2_On180_Step2_One183(t *testing.T) {
	p := privateSetUp(t).call(privateFirstToAnswer).reply(privateCarol, 180).at(mcptt.Continue, "180/2").sends("1 183")
	p.reply(privateBob, 180).sends().reply(privateCarol, 182).at(mcptt.Continue, "other").sends("1 182")
}

func privateBuffering(t *testing.T, aliceMay ...mcptt.Right) *privateRig {
	p := privateSetUp(t, aliceMay...)
	p.Env.Policy.MediaBuffering = true
	return p
}

func TestClause_11_1_1_4_2_On183_AnswersUnconfirmed(t *testing.T) {
	p := privateBuffering(t)
	p.call().reply(privateBob, 183, privateUnconfirmed).at(mcptt.Accept, "183/6").sends("1 200").connected(mcptt.Normal, p.alice)
	require.Equal(t, mcptt.Unconfirmed, p.header(0).AnswerState())
	require.True(t, p.body(0).SDP.Offers(mime.AMRWB))
	p.reply(privateBob, 183, privateUnconfirmed).sends().reply(privateBob, 180).sends()
	p.reply(privateBob, 200).sends("2 ACK").connected(mcptt.Normal, p.alice, p.bob).Abandon()
}

func TestClause_11_1_1_4_2_On183_Conditions(t *testing.T) {
	p := privateSetUp(t).call().reply(privateBob, 183, privateUnconfirmed).at(mcptt.Continue, "other").sends("1 183")
	require.Equal(t, mcptt.Unconfirmed, p.header(0).AnswerState())
	privateBuffering(t).call().reply(privateBob, 183).sends("1 183").reply(privateBob, 182, privateUnconfirmed).sends("1 182")
	privateBuffering(t).call(privateFirstToAnswer).reply(privateBob, 183, privateUnconfirmed).sends("1 183")
	privateBuffering(t, mcptt.AllowRemoteAmbientListening).call(privateAmbient("")).reply(privateBob, 183, privateUnconfirmed).sends("1 183")
}

func TestClause_11_1_1_4_2_On183_Step4_AlertRefused(t *testing.T) {
	p := privateBuffering(t, mcptt.AllowEmergencyPrivateCall).call(privateAlert).reply(privateBob, 183, privateUnconfirmed)
	require.Equal(t, mcptt.WarnInfoPending, p.header(0).Warning())
	p.ack(privateAlice).sends("1 INFO")
}

func TestClause_11_1_1_4_2_On183_CalleeThenRefuses(t *testing.T) {
	privateBuffering(t).call().reply(privateBob, 183, privateUnconfirmed).reply(privateBob, 486).sends().ack(privateAlice).sends("1 BYE").ended()
}

func TestClause_11_1_1_4_2_On200_Private(t *testing.T) {
	floor := mime.FloorParams{ImplicitRequest: true, Priority: 5}
	p := privateSetUp(t).call(func(_ *privateRig, req *mcptt.Request) { req.Body.SDP = req.Body.SDP.WithFloor(floor) })
	p.reply(privateBob, 200).at(mcptt.Accept, "200/5").sends("2 ACK", "1 200").connected(mcptt.Normal, p.alice, p.bob)
	require.Equal(t, "1800;refresher=uac", p.header(1).Get("Session-Expires"))
	require.Zero(t, p.header(1).Warning())
	require.Equal(t, p.Media.Connections()[0].Local.String(), p.body(1).SDP.String())
	answered, _ := p.body(1).SDP.Floor()
	require.Equal(t, floor, answered, "the callee never saw the implicit request")
	p.ack(privateAlice).sends().Abandon()
}

func TestClause_11_1_1_4_2_On200_Step2_NoCommonFormat(t *testing.T) {
	p := privateSetUp(t).call().reply(privateBob, 200, func(r *mcptt.Response) {
		r.Body.SDP, _ = mime.ParseSDP(strings.Replace(r.Body.SDP.String(), "/16000", "/8000", 1))
	})
	p.at(mcptt.Reject, "200/2").sends("2 ACK", "1 488", "2 BYE").ended()
	privateSetUp(t).call().reply(privateBob, 200, func(r *mcptt.Response) { r.Body.SDP = nil }).sends("2 ACK", "2 BYE", "1 488").ended()
}

func TestClause_11_1_1_4_2_On200_Step3_AlertRefused(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall).call(privateAlert).states(0, mime.True, mime.False)
	require.Nil(t, p.body(0).Location)
	require.Equal(t, mcptt.WarnInfoPending, p.reply(privateBob, 200).sends("2 ACK", "1 200").header(1).Warning())
	require.Equal(t, mcptt.WarnInfoPending, p.Last.Warning)
}

func TestClause_11_1_1_4_2_On200_Step3_AlertGranted(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert).call(privateAlert).states(0, mime.True, mime.True)
	require.NotNil(t, p.body(0).Location)
	require.Zero(t, p.reply(privateBob, 200).header(1).Warning())
	p.ack(privateAlice).sends()
}

func TestClause_11_1_1_4_2_On200_Step3_AlertWithoutEmergency(t *testing.T) {
	p := privateSetUp(t).call(privateInfo(func(i *mime.Info) { i.Alert = mime.True })).states(0, mime.Absent, mime.Absent)
	require.Equal(t, mcptt.WarnInfoPending, p.reply(privateBob, 200).header(1).Warning())
	p.ack(privateAlice).sends("1 INFO").states(0, mime.False, mime.False)
}

func TestClause_11_1_1_4_2_On200_Step4_MediaFails(t *testing.T) {
	for _, edits := range [][]privateEdit{nil, {privateFirstToAnswer}} {
		p := privateBuffering(t).call(edits...)
		for _, media := range []privateMedia{{p.Media, privateAlice, 0}, {p.Media, 0, privateAlice}, {p.Media, 0, privateBob}} {
			p.Env.Media = media
			require.ErrorIs(t, p.TryStep(mcptttest.Reply(p.sent[privateBob], 200)), errPrivateDown)
		}
		p.Env.Media = p.Media
		require.Equal(t, mcptt.Accept, p.reply(privateBob, 200).Last.Action, "the event can be tried again")
	}
	p := privateBuffering(t).call()
	p.Media.Err = errPrivateDown
	progress := mcptttest.Reply(p.sent[privateBob], 183)
	privateUnconfirmed(progress.Response)
	require.ErrorIs(t, p.TryStep(progress), errPrivateDown)
}

// privateWon is a first-to-answer call that carol has answered while bob's phone rings.
func privateWon(t *testing.T, edits ...privateEdit) *privateRig {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall).call(append(edits, privateFirstToAnswer)...).cached().reply(privateBob, 180)
	return p.reply(privateCarol, 200, func(r *mcptt.Response) { r.Body.SDP = r.Body.SDP.WithKeyMessage([]byte("key")) })
}

func TestClause_11_1_1_4_2_OnFirst200_Step6_Answers(t *testing.T) {
	p := privateWon(t).at(mcptt.Accept, "200/6").cached()
	require.Equal(t, "key", string(p.body(1).SDP.KeyMessage()))
	require.EqualValues(t, p.carol.ID, p.body(1).Info.CalledParty)
	p.connected(mcptt.Normal, p.alice, p.carol).Abandon()
}

func TestClause_11_1_1_4_2_OnFirst200_Step3_CachesEmergency(t *testing.T) {
	p := privateWon(t, privateEmergency)
	p.cached(p.alice, p.carol).connected(mcptt.Emergency, p.alice, p.carol)

	p = privateSetUp(t, mcptt.AllowEmergencyPrivateCall).call(privateFirstToAnswer, privateEmergency)
	p.Env.Clock = nil
	require.ErrorIs(t, p.TryStep(mcptttest.Reply(p.sent[privateBob], 200)), mcptt.ErrMissing)
}

func TestClause_11_1_1_4_2_OnFirst200_Step4_AlertRefused(t *testing.T) {
	p := privateWon(t, privateAlert)
	require.Equal(t, mcptt.WarnInfoPending, p.header(1).Warning())
	p.ack(privateAlice).sends("1 INFO")
}

func TestClause_11_1_1_4_2_OnFirst200_Step7a_Two200sCross(t *testing.T) {
	p := privateWon(t).reply(privateBob, 200).at(mcptt.Continue, "200/7a").sends("2 ACK", "2 BYE")
	require.Equal(t, mime.NotSelected, p.body(1).Info.ReleaseReason)
	p.connected(mcptt.Normal, p.alice, p.carol)
}

func TestClause_11_1_1_4_2_OnFirst200_Step7b_CancelsOthers(t *testing.T) {
	require.Equal(t, 2, privateWon(t).sends("3 ACK", "1 200", "2 CANCEL").Reserved())
}

func TestClause_11_1_1_4_2_OnFirst200_Step7c_WaitsFor487(t *testing.T) {
	p := privateWon(t).ack(privateAlice).send(privateCarol, mcptt.MethodBye, nil).sends("3 200", "1 BYE")
	require.False(t, p.Call.Ended())
	p.reply(privateBob, 487).at(mcptt.Continue, "200/7c").sends().ended()
}

func TestClause_11_1_1_4_2_OnFirst200_Step7d_No487(t *testing.T) {
	p := privateWon(t).fire("cancel", privateBob).at(mcptt.Continue, "200/7d").sends("2 BYE")
	require.Equal(t, mime.NotSelected, p.body(0).Info.ReleaseReason)
	p.reply(privateBob, 487).sends().connected(mcptt.Normal, p.alice, p.carol)
}

func TestClause_11_1_1_4_2_OnAck_SendsInfoOnce(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall).call(privateAlert).ack(privateAlice).sends().reply(privateBob, 200).ack(privateBob).sends()
	p.ack(privateAlice).at(mcptt.Continue, "ACK").sends("1 INFO").states(0, mime.True, mime.False)
	require.Equal(t, "g.3gpp.mcptt-info", p.header(0).Get("Info-Package"))
	p.ack(privateAlice).sends()
}

func TestClause_11_1_1_4_2_OtherResponse_Forwarded(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall).call(privateEmergency).reply(privateBob, 480, func(r *mcptt.Response) {
		r.Header, r.Body.Info = r.Header.With("Warning", `399 h "110 declined"`), &mime.Info{ForwardingReason: mime.ForwardNoAnswer}
	})
	p.at(mcptt.Continue, "other").sends("1 480").cached().ended()
	require.Equal(t, mcptt.WarnDeclined, p.header(0).Warning())
	require.Equal(t, mime.ForwardNoAnswer, p.body(0).Info.ForwardingReason)
}

func TestClause_11_1_1_4_2_OtherResponse_AllRefuse(t *testing.T) {
	part := []mime.Part{{Type: "application/x-raw", Content: "\xff"}}
	p := privateSetUp(t).call(privateFirstToAnswer).reply(privateBob, 486, func(r *mcptt.Response) { r.Body.Other = part }).sends()
	p.reply(privateCarol, 500).sends("1 486").ended()
	require.Equal(t, part, p.body(0).Other)

	privateSetUp(t).call(privateFirstToAnswer).reply(privateBob, 486).reply(privateCarol, 603).sends("1 603").ended()
	privateSetUp(t).call(privateFirstToAnswer).fire("answer", privateBob).sends("2 CANCEL").
		send(privateCarol, mcptt.MethodBye, nil).sends("3 200", "1 480").reply(privateBob, 487).ended()
	privateSetUp(t).call(privateFirstToAnswer).reply(privateBob, 603).reply(privateCarol, 200).sends("3 ACK", "1 200")
}

func TestClause_11_1_1_4_2_OnBye_KeyRejected(t *testing.T) {
	p := privateWon(t, privateEmergency).ack(privateAlice)
	p.send(privateAlice, mcptt.MethodBye, &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed, Emergency: mime.True})
	p.at(mcptt.Continue, "BYE/2").sends("1 200", "3 BYE").cached()
	require.Equal(t, &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed}, p.body(1).Info)
}

func TestClause_11_1_3_CallerCancels(t *testing.T) {
	privateSetUp(t).call().send(privateAlice, mcptt.MethodCancel, nil).sends("1 200", "1 487", "2 CANCEL").reply(privateBob, 200).sends("2 ACK", "2 BYE").ended()
	p := privateSetUp(t).call(privateFirstToAnswer).send(privateAlice, mcptt.MethodCancel, nil).sends("1 200", "1 487", "2 CANCEL", "3 CANCEL")
	p.reply(privateBob, 180).sends().reply(privateBob, 200).sends("2 ACK", "2 BYE").Abandon()
}

func TestClause_11_1_3_NobodyAnswers(t *testing.T) {
	privateSetUp(t).call().fire("answer", privateBob).sends("2 CANCEL", "1 408").Abandon()
}

func TestClause_6_3_8_2_LongestDuration(t *testing.T) {
	for want, edits := range map[time.Duration][]privateEdit{
		time.Minute: nil,
		time.Hour: {func(_ *privateRig, req *mcptt.Request) {
			req.Body.SDP = mime.NewOffer(mime.AMRWB, req.Body.SDP.Endpoint(), nil)
		}},
	} {
		p := privateSetUp(t)
		p.Env.Service.MaxPrivateCallWithFloor, p.Env.Service.MaxPrivateCallWithoutFloor = time.Minute, time.Hour
		require.Equal(t, want, p.up(edits...).Timers[mcptt.Timer{Name: "duration"}])
		p.fire("duration", 0).sends("1 BYE", "2 BYE").ended()
		require.Equal(t, mime.PrivateCallExpiry, p.body(1).Info.ReleaseReason)
	}
}

func TestClause_6_3_8_2_Inactivity(t *testing.T) {
	idle := mcptt.Event{Control: &mcptt.Control{Kind: mcptt.ControlInactivity}}
	privateSetUp(t).call().step(idle).sends()
	privateSetUp(t).up().step(mcptt.Event{Control: &mcptt.Control{Kind: mcptt.ControlConnect}}).sends().step(idle).sends("1 BYE", "2 BYE").ended()
}

func TestPrivateStrayEvents(t *testing.T) {
	p := privateSetUp(t).up().send(9, mcptt.MethodBye, nil).refuses("12.2.2", 481, 0).send(mcptt.NewLeg, mcptt.MethodInvite, nil).refuses("12.2.2", 481, 0)
	p.step(mcptt.Event{Timer: mcptt.Timer{Name: "duration"}}).sends().step(mcptt.Event{Timer: mcptt.Timer{Name: "renew"}}).cached()
	privateSetUp(t).call(privateFirstToAnswer).send(privateBob, mcptt.MethodInvite, nil).refuses("14.2", 491, 0)

	zero := privateSetUp(t).send(privateAlice, mcptt.MethodBye, nil).refuses("12.2.2", 481, 0)
	require.Empty(t, zero.Call.ID())
}

// Whatever the peers do, in any order, the driver's contract holds and the timers end the call.
func TestPrivateSurvivesAnyOrder(t *testing.T) {
	rights := []mcptt.Right{mcptt.AllowEmergencyPrivateCall, mcptt.AllowCancelPrivateEmergency}
	for seed := range uint64(60) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rnd, p := rand.New(rand.NewPCG(seed, 1)), privateBuffering(t, rights...)
			p.bob.Grant(rights...)
			p.call([][]privateEdit{nil, {privateAlert}, {privateFirstToAnswer, privateAlert}}[seed%3]...)
			for range 20 {
				leg := mcptt.LegID(1 + rnd.IntN(3))
				switch move := rnd.IntN(20); {
				case move < 9 && p.sent[leg].Request != nil:
					p.reply(leg, []mcptt.Status{180, 183, 200, 200, 200, 200, 486, 491, 491}[move], privateUnconfirmed)
				case move < 14:
					p.ack(leg)
				case move < 19:
					p.change(leg, mime.FlagOf(move%2 == 0), mime.FlagOf(rnd.IntN(2) == 0))
				default:
					p.send(leg, []mcptt.Method{mcptt.MethodBye, mcptt.MethodCancel}[rnd.IntN(2)], nil)
				}
			}
			p.Abandon()
		})
	}
}
