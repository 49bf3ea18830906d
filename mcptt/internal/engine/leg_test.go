package engine_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestRFC3261_13_3_Incoming(t *testing.T) {
	g := newRig(t).invited("Contact: <sip:peer@192.0.2.10?Subject=x>").sends().is(engine.Invited)
	g.do(func(l *engine.Leg, r *engine.Run) { l.Progress(r, &mcptt.Response{Status: 180}) }).sends("180 INVITE").has("Contact: " + ourContact)
	g.accept(engine.UAC).sends("200 INVITE").has("Contact: "+ourContact, "Allow: "+engine.Allow.Value).runs(engine.TimerAnswer, 0)
	g.do(func(l *engine.Leg, r *engine.Run) { l.Progress(r, &mcptt.Response{Status: 180}) }).sends()
	g.ack().hears(engine.Acknowledged).is(engine.Up).runs(engine.TimerAck, 0)
	g.ack().hears(engine.Nothing)
	g.hangUp().sends("BYE").is(engine.Closed)
	require.EqualValues(t, "sip:peer@192.0.2.10", g.Last.Send[0].Request.URI)
	g.plain(mcptt.MethodBye).sends("481 BYE").ack().sends().ok().sends().hangUp().sends()
}

func TestRFC3261_8_1_1_8_NoContact(t *testing.T) {
	newRig(t).invited().sends("400 INVITE").is(engine.Closed)
}

func TestRFC3261_13_3_1_NobodyAnswers(t *testing.T) {
	newRig(t).invited(peerContact).runs(engine.TimerAnswer, 3*time.Minute).fire(engine.TimerAnswer).sends("480 INVITE").hears(engine.Cancelled)
}

func TestRFC3261_13_3_1_4_NoAck(t *testing.T) {
	newRig(t).invited(peerContact).accept(engine.UAC).runs(engine.TimerAck, 32*time.Second).fire(engine.TimerAck).sends("BYE").hears(engine.Ended)
}

func TestRFC3261_15_ByeWaitsForAck(t *testing.T) {
	leaving := func() *rig {
		g := newRig(t).invited(peerContact).accept(engine.UAC)
		g.do(func(l *engine.Leg, r *engine.Run) { l.Refuse(r, &mcptt.Response{Status: 486}) }).sends().is(engine.Leaving)
		require.Zero(t, g.Reserved())
		return g
	}
	leaving().ack().sends("BYE").hears(engine.Nothing)
	leaving().fire(engine.TimerAck).sends("BYE").hears(engine.Nothing)
	leaving().gets(change()).sends("481 INVITE").plain(mcptt.MethodInfo).hears(engine.Nothing).reinvite(mime.True).
		plain(mcptt.MethodBye).sends("200 BYE").hears(engine.Nothing).is(engine.Closed)
}

func TestRFC3261_9_2_Cancel(t *testing.T) {
	newRig(t).invited(peerContact).plain(mcptt.MethodCancel).sends("200 CANCEL", "487 INVITE").hears(engine.Cancelled)
}

func TestRFC3261_9_2_CancelCrossesOK(t *testing.T) {
	for _, acknowledged := range []bool{false, true} {
		g := newRig(t).invited(peerContact).accept(engine.UAC).plain(mcptt.MethodCancel).sends("200 CANCEL").hears(engine.Nothing)
		if acknowledged {
			g.ack()
		}
		g.plain(mcptt.MethodBye).sends("200 BYE").hears(engine.Ended).is(engine.Closed)
	}
}

func TestRFC3261_15_1_2_ByeAnswersWhatIsPending(t *testing.T) {
	newRig(t).invited(peerContact).plain(mcptt.MethodBye).sends("200 BYE", "487 INVITE").hears(engine.Ended)
	newRig(t).up().gets(change()).plain(mcptt.MethodBye).sends("200 BYE", "487 INVITE").hears(engine.Ended)
	newRig(t).up().gets(change()).hangUp().sends("BYE", "487 INVITE")
}

func TestRFC3261_13_2_Outgoing(t *testing.T) {
	g := newRig(t).inviting().sends("INVITE").has("Contact: "+ourContact, timerOn, "Session-Expires: 1800", "Min-SE: ")
	g.answer(100, nil).hears(engine.Nothing)
	g.Step(response(mcptt.MethodInfo, 200, nil))
	g.hears(engine.Nothing).answer(180, nil).hears(engine.Progressed)
	g.ok(peerContact).sends("ACK").hears(engine.Accepted).runs(engine.TimerAnswer, 0)
	require.EqualValues(t, "sip:peer@192.0.2.10", g.Last.Send[0].Request.URI)
	g.ok().sends().hears(engine.Nothing)
}

func TestRFC3261_13_2_1_AnswerInProvisionalResponse(t *testing.T) {
	g := newRig(t).inviting().answer(183, speech(4444)).answer(200, nil).hears(engine.Accepted)
	require.EqualValues(t, 4444, g.Call.leg.Remote.Endpoint().SpeechPort)
}

func TestRFC3261_13_2_2_Refused(t *testing.T) {
	g := newRig(t).inviting().answer(486, nil).sends().hears(engine.Refused).is(engine.Closed)
	require.EqualValues(t, 486, g.heard.Response.Status)
	require.Nil(t, g.heard.Info())
}

func TestRFC3261_13_2_2_4_UnusableAnswer(t *testing.T) {
	unreadable := response(mcptt.MethodInvite, 200, speech(4000))
	unreadable.Response.Fault = &mcptt.Fault{Status: 400}
	for _, ev := range []mcptt.Event{response(mcptt.MethodInvite, 200, nil), response(mcptt.MethodInvite, 200, noSpeech()), unreadable} {
		g := newRig(t).inviting()
		g.Step(ev)
		require.EqualValues(t, 488, g.sends("ACK", "BYE").hears(engine.Refused).heard.Response.Status)
	}
}

func TestRFC3261_13_2_1_Timeout(t *testing.T) {
	g := newRig(t).inviting().fire(engine.TimerAnswer).sends("CANCEL").hears(engine.Refused).is(engine.Cancelling)
	require.EqualValues(t, 408, g.heard.Response.Status)
}

func TestRFC3261_9_1_Cancel(t *testing.T) {
	cancelling := func() *rig {
		g := newRig(t).inviting().answer(180, nil, peerContact).hangUp().sends("CANCEL").runs(engine.TimerCancel, 32*time.Second)
		require.EqualValues(t, "sip:next@example.org", g.Last.Send[0].Request.URI, "a CANCEL goes where its INVITE went")
		require.Zero(t, g.Reserved())
		return g
	}
	cancelling().answer(180, nil).hears(engine.Nothing).answer(487, nil).sends().hears(engine.Nothing).is(engine.Closed)
	cancelling().answer(422, nil, "Min-SE: 3600").sends().is(engine.Closed)
	require.Equal(t, mime.NotSelected, cancelling().ok().sends("ACK", "BYE").hears(engine.Nothing).body().Info.ReleaseReason)
	require.Equal(t, mime.NotSelected, cancelling().fire(engine.TimerCancel).sends("BYE").is(engine.Closed).body().Info.ReleaseReason)
}

func TestRFC3261_OtherMethods(t *testing.T) {
	g := newRig(t).up()
	g.plain(mcptt.MethodOptions).sends("200 OPTIONS").has("Allow: " + engine.Allow.Value)
	g.plain(mcptt.MethodPublish).sends("405 PUBLISH").has("Allow: " + engine.Allow.Value)
	info := request(mcptt.MethodInfo, nil)
	info.Body.Info = &mime.Info{Alert: mime.True, AccessToken: "token"}
	require.Equal(t, &mime.Info{Alert: mime.True}, g.gets(info).sends("200 INFO").hears(engine.Informed).heard.Info())
	info.Fault = &mcptt.Fault{Status: 415, Cause: "zipped"}
	g.gets(info).sends("415 INFO").is(engine.Up)

	send := func(l *engine.Leg, r *engine.Run) { l.Request(r, engine.InfoRequest(&mime.Info{Alert: mime.False})) }
	g.do(send).sends("INFO").has("Info-Package: g.3gpp.mcptt-info")
	newRig(t).inviting().do(send).sends()
}

func TestLegIgnoresWhatIsNotForIt(t *testing.T) {
	g := newRig(t).up()
	g.Step(mcptt.Event{Timer: mcptt.Timer{Name: engine.TimerAck, Leg: mcptt.FirstLeg}})
	g.sends().is(engine.Up).try(func(r *engine.Run, l *engine.Leg) error {
		outcome, err := l.Handle(r, mcptt.Event{Control: &mcptt.Control{}})
		require.Zero(t, outcome)
		return err
	}).acceptChange().sends().refuseChange().sends()
}

func TestLegLeavesSharedHeadersAlone(t *testing.T) {
	r := &engine.Run{Env: new(mcptt.Env)}
	shared := append(make(mcptt.Header, 0, 16), engine.AcceptMCPTT)
	l := engine.Leg{ID: 2, Contact: ourContact}
	l.Invite(r, &mcptt.Request{Header: shared}, false)
	l = engine.Leg{ID: 1, State: engine.Invited}
	l.Progress(r, &mcptt.Response{Status: 180, Header: shared})
	l.Accept(r, shared, mime.Body{}, engine.UAC)
	r.Reject(&engine.Refusal{Warning: 100, Header: shared})
	require.Equal(t, make(mcptt.Header, 15), shared[1:16])
}

func TestLegMediaFailures(t *testing.T) {
	down := errors.New("down")
	for name, use := range map[string]func(*engine.Run, *engine.Leg) error{
		"own":     func(r *engine.Run, l *engine.Leg) error { _, err := l.OwnAnswer(r); return err },
		"answer":  func(r *engine.Run, l *engine.Leg) error { _, err := l.RelayedAnswer(r, speech(2)); return err },
		"offer":   func(r *engine.Run, l *engine.Leg) error { _, err := l.RelayedOffer(r, speech(2)); return err },
		"connect": func(r *engine.Run, l *engine.Leg) error { return l.Connect(r) },
	} {
		g := newRig(t).invited(peerContact)
		g.act, g.sys.Media.Err = use, down
		require.ErrorIs(t, g.TryStep(mcptt.Event{Control: &mcptt.Control{}}), down, name)
		g.sys.Env.Media = nil
		require.ErrorIs(t, g.TryStep(mcptt.Event{Control: &mcptt.Control{}}), mcptt.ErrMissing, name)
	}
}

// Whatever the peer and the role do, in any order, the driver's contract holds, nothing waits for
// a dialog that is free, and the timers alone end the leg.
func TestLegAlwaysHasAWayOut(t *testing.T) {
	statuses := []mcptt.Status{180, 200, 200, 200, 403, 405, 422, 491, 491, 503}
	for seed := range uint64(120) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rnd, g := rand.New(rand.NewPCG(seed, 0)), newRig(t)
			if seed%2 == 0 {
				g.inviting().reinvite(mime.True).ok("Allow: UPDATE")
			} else {
				g.invited(peerContact).accept(engine.UAS)
			}
			reply := func() {
				if sent := g.Call.leg.Pending; sent != nil {
					g.Step(response(sent.Message.Method, statuses[rnd.IntN(len(statuses))], speech(4000), "Min-SE: 2000"))
				}
			}
			timer := func(name mcptt.TimerName) func() {
				return func() {
					if _, running := g.Timers[mcptt.Timer{Name: name, Leg: mcptt.FirstLeg}]; running {
						g.fire(name)
					}
				}
			}
			moves := []func(){
				reply, reply, reply, timer(engine.TimerRefresh), timer(engine.TimerRetry), func() { g.ack() }, func() { g.ack() },
				func() { g.reinvite(mime.True) }, func() { g.do((*engine.Leg).CancelReinvite) },
				func() { g.gets(change()) }, func() { g.acceptChange() }, func() { g.refuseChange() },
				func() { g.plain(mcptt.MethodInvite) }, func() { g.plain(mcptt.MethodCancel) },
				func() { g.gets(request(mcptt.MethodUpdate, speech(4002))) },
			}
			for range 25 {
				moves[rnd.IntN(len(moves))]()
				if l := g.Call.leg; l.State == engine.Up && l.Pending == nil && l.Offered == nil && l.Wait == "" {
					require.Nil(t, l.Queued)
					require.False(t, l.Session.Due)
				}
			}
			g.Abandon()
		})
	}
}

func TestRFC3264_6_RelayedAnswer(t *testing.T) {
	g := newRig(t).invited(peerContact).try(func(r *engine.Run, l *engine.Leg) error {
		answer, err := l.RelayedAnswer(r, speech(6000).WithDirection(mime.ReceiveOnly))
		l.Accept(r, nil, mime.Body{SDP: answer}, engine.UAC)
		return err
	})
	require.Equal(t, mime.ReceiveOnly, g.body().SDP.Direction())
	require.Equal(t, "192.0.2.1", g.body().SDP.Endpoint().Host)
}
