package participating_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var tnp1 = mcptt.Timer{Name: "TNP1"}

// forward has alice's calls forwarded to carol.
func (w *world) forward(when mcptt.ForwardingCondition) {
	w.alice.Grant(mcptt.AllowCallForwarding)
	w.alice.Profile.Forwarding = mcptt.Forwarding{On: true, Condition: when, Target: mcptt.URI(w.carol.ID)}
}

// askedToForward returns the mcptt-info of the MESSAGE that follows the 480.
func (w *world) askedToForward(step mcptt.Step, reason mime.ForwardingReason) *mime.Info {
	w.t.Helper()
	require.Equal(w.t, step, w.Last.Step)
	require.EqualValues(w.t, 175, w.response(w.network, mcptt.MethodInvite, 480).Header.Warning())
	message := w.Last.Send[len(w.Last.Send)-1].Request
	require.Equal(w.t, []any{mcptt.MethodMessage, w.Env.Identities.Private}, []any{message.Method, message.URI})
	require.Equal(w.t, ids(w.bob), message.Body.List.Entries)
	info := message.Body.Info
	require.Equal(w.t, []any{mime.ForwardRequest, reason}, []any{info.RequestType, info.ForwardingReason})
	require.Equal(w.t, ids(w.alice, w.carol), []mcptt.URI{info.ForwardedBy, info.ForwardingOriginalTarget})
	return info
}

func (w *world) forwardedBefore(immediately, otherwise int) *mcptt.Request {
	req := w.incoming(mime.Private)
	req.Body.Info.ForwardedImmediately = slices.Repeat(ids(w.dave), immediately)
	req.Body.Info.ForwardedOtherwise = slices.Repeat(ids(w.dave), otherwise)
	req.Body.Info.ForwardingSequence = immediately + otherwise
	return req
}

func TestClause_11_1_1_3_2_Step4_Conditions(t *testing.T) {
	for name, spoil := range map[string]func(*mcptt.Profile, *mime.Info){
		"no right":        func(p *mcptt.Profile, _ *mime.Info) { p.Rights = []mcptt.Right{mcptt.AllowPrivateCallParticipation} },
		"off":             func(p *mcptt.Profile, _ *mime.Info) { p.Forwarding.On = false },
		"on no answer":    func(p *mcptt.Profile, _ *mime.Info) { p.Forwarding.Condition = mcptt.ForwardOnNoAnswer },
		"no target":       func(p *mcptt.Profile, _ *mime.Info) { p.Forwarding.Target = "" },
		"no caller":       func(_ *mcptt.Profile, i *mime.Info) { i.CallingUser = "" },
		"first-to-answer": func(_ *mcptt.Profile, i *mime.Info) { i.SessionType = mime.FirstToAnswer }, // reading 21
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.forward(mcptt.ForwardImmediately)
			req := w.incoming(mime.Private)
			spoil(w.alice.Profile, req.Body.Info)
			w.deliver(req)
			w.commencedByKind(req)
		})
	}
}

func TestClause_11_1_1_3_2_Step4a_TooManyForwardings(t *testing.T) {
	w := newWorld(t)
	w.forward(mcptt.ForwardImmediately)
	for configured, most := range map[int]int{0: 5, 2: 2} {
		w.Env.Service.MaxImmediateForwardings = configured
		w.deliver(w.forwardedBefore(most, 0))
		w.refused("4a", 403, 174)
		w.deliver(w.forwardedBefore(most-1, 1))
		require.Len(t, w.askedToForward("4b", mime.ForwardImmediate).ForwardedImmediately, most-1)
	}
}

func TestClause_11_1_1_3_2_Step4b_Forwarded(t *testing.T) {
	for _, w := range []*world{newWorld(t), newSession(t)} {
		w.forward(mcptt.ForwardImmediately)
		w.alice.Profile.Forwarding.TargetIsAlias = true
		w.deliver(between("", "sip:driver@example.org", w.forwardedBefore(1, 1)))
		w.sent("480 INVITE", "MESSAGE")
		info := w.askedToForward("4b", mime.ForwardImmediate)
		require.Equal(t, []any{mime.True, mcptt.URI("sip:driver@example.org"), 2}, []any{info.ForwardingTargetIsAlias, info.ForwardedByAlias, info.ForwardingSequence})
		require.Equal(t, w.session == "", w.Call.Ended())

		w.Env.Directory = directory{}
		w.deliver(w.incoming(mime.Private))
		w.refused("4b", 404, 142)
	}
}

func TestClause_11_1_1_3_2_Step6a_TooManyForwardings(t *testing.T) {
	w := newWorld(t)
	w.forward(mcptt.ForwardOnNoAnswer)
	w.unbind()
	w.deliver(w.forwardedBefore(0, 1))
	w.refused("6a", 403, 174)
}

func TestClause_11_1_1_3_2_Step6b_Forwarded(t *testing.T) {
	w := newWorld(t)
	w.forward(mcptt.ForwardOnNoAnswer)
	w.unbind()
	w.deliver(w.forwardedBefore(5, 0))
	w.askedToForward("6b", mime.ForwardNoAnswer)
	w.deliver(w.incoming(mime.FirstToAnswer))
	w.refused("7", 404, 0)
}

func TestClause_11_1_1_3_2_Step11_TNP1(t *testing.T) {
	w := newWorld(t)
	w.deliver(w.incoming(mime.Private))
	require.NotContains(t, w.Timers, tnp1)
	w.forward(mcptt.ForwardOnNoAnswer)
	w.deliver(w.incoming(mime.FirstToAnswer))
	require.NotContains(t, w.Timers, tnp1)
	w.deliver(w.incoming(mime.Private))
	require.Equal(t, 20*time.Second, w.Timers[tnp1])

	w.alice.Profile.Forwarding.NoAnswerTimeout = 7 * time.Second
	for _, status := range []mcptt.Status{200, 486} {
		w.deliver(w.incoming(mime.Private))
		w.answer(180)
		require.Equal(t, 7*time.Second, w.Timers[tnp1])
		w.answer(status)
		require.NotContains(t, w.Timers, tnp1)
		w.Step(mcptt.Event{Timer: tnp1}) // it expired as it was stopped
		w.sent()
	}
}

func TestClause_6_3_2_5_Expiry(t *testing.T) {
	for _, w := range []*world{newWorld(t), newSession(t)} {
		w.forward(mcptt.ForwardOnNoAnswer)
		w.alice.SetAnswerMode(mcptt.AnswerManual)
		w.deliver(w.incoming(mime.Private))
		w.Fire(tnp1)
		w.sent("MESSAGE")
		message := w.Last.Send[0]
		require.Equal(t, mime.ForwardNoAnswer, message.Request.Body.Info.ForwardingReason)
		w.reply(message, 200)
		w.sent("CANCEL", "480 INVITE")
		require.EqualValues(t, 175, w.Last.Warning)
		w.decided("6.3.2.5", "TNP1")
		w.answer(487)

		w.deliver(w.forwardedBefore(0, 1))
		w.Fire(tnp1)
		w.sent("CANCEL", "403 INVITE")
		require.EqualValues(t, 174, w.Last.Warning)
		w.answer(487)

		w.deliver(emergency(w.forwardedBefore(0, 1)))
		w.Fire(tnp1)
		w.sent()
		w.answer(603)

		w.Env.Directory = directory{}
		w.deliver(w.incoming(mime.Private))
		w.Fire(tnp1)
		w.sent()
	}
}
