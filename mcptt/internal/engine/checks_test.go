package engine_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestReadable(t *testing.T) {
	require.EqualValues(t, 405, refused(t, engine.Readable(request(mcptt.MethodBye, nil), mcptt.MethodInvite)))
	require.NoError(t, engine.Readable(change(), mcptt.MethodInvite))
	require.Contains(t, engine.WrongSessionType(nil).Reason, "no mcptt-info")
	require.Contains(t, engine.WrongSessionType(&mime.Info{SessionType: "odd"}).Reason, `"odd"`)
	require.Zero(t, engine.Info(mime.Body{}))
	require.Equal(t, mime.True, engine.Info(change().Body).Emergency)
}

func TestAdmit(t *testing.T) {
	r := started(t, new(mcptt.Env))
	require.NoError(t, r.Admit("1", nil))
	r.Env.Load = idle{}
	require.NoError(t, r.Admit("1", nil))
	r.Env.Load = mcptttest.Congestion{RetryAfter: 1500 * time.Millisecond}
	require.Equal(t, header("Retry-After: 2"), engine.AsRefusal(r.Admit("1", nil)).Header)
	require.NoError(t, r.Admit("1", &mime.Info{Emergency: mime.True}))
	require.NoError(t, r.Admit("1", &mime.Info{ImminentPeril: mime.True}))
	r.Env.Policy.RefusePriorityWhenCongested = true
	require.EqualValues(t, 500, refused(t, r.Admit("1", &mime.Info{Emergency: mime.True})))
}

type idle struct{}

func (idle) Congested(context.Context) (bool, time.Duration) { return false, 0 }

func TestSpeechCodecIsPolicy(t *testing.T) {
	r := started(t, &mcptt.Env{Policy: mcptt.Policy{SpeechCodec: "PCMU"}})
	require.NoError(t, r.SpeechOffered("1", noSpeech()))
	require.EqualValues(t, 488, refused(t, r.SpeechOffered("1", speech(4000))))
}

func TestAcceptsMCPTT(t *testing.T) {
	require.NoError(t, engine.AcceptsMCPTT("3", &mcptt.Request{Header: mcptt.Header{engine.AcceptMCPTT, engine.AcceptICSI}}))
	require.EqualValues(t, "3a", engine.AsRefusal(engine.AcceptsMCPTT("3", &mcptt.Request{Header: mcptt.Header{engine.AcceptICSI}})).Step)
	require.EqualValues(t, "3b", engine.AsRefusal(engine.AcceptsMCPTT("3", &mcptt.Request{Header: mcptt.Header{engine.AcceptMCPTT}})).Step)
}

type callerPolicy struct{ err error }

func (p callerPolicy) MayCall(_ context.Context, call mcptt.CallAttempt) (bool, error) {
	return call.Caller == "sip:a@x", p.err
}

func TestCallerAllowed(t *testing.T) {
	r := started(t, new(mcptt.Env))
	require.NoError(t, r.CallerAllowed("1", 100, mcptt.CallAttempt{Caller: "sip:b@x"}))
	r.Env.Policy.Callers = callerPolicy{}
	require.NoError(t, r.CallerAllowed("1", 100, mcptt.CallAttempt{Caller: "sip:a@x"}))
	require.EqualValues(t, 403, refused(t, r.CallerAllowed("1", 100, mcptt.CallAttempt{Caller: "sip:b@x"})))
	r.Env.Policy.Callers = callerPolicy{errStore}
	require.ErrorIs(t, r.CallerAllowed("1", 100, mcptt.CallAttempt{Caller: "sip:a@x"}), errStore)
}

func TestTargets(t *testing.T) {
	list := func(entries ...mcptt.URI) []mcptt.URI { return engine.Targets(&mime.ResourceList{Entries: entries}) }
	require.Nil(t, engine.Targets(nil))
	require.Equal(t, []mcptt.URI{"sip:a@x"}, list("sip:a@x"))
	require.Equal(t, []mcptt.URI{"sip:a@x"}, list("sip:a@x?Answer-Mode=Auto"))
	require.Equal(t, []mcptt.URI{"sip:a@x", "sip:A@x"}, list("sip:a@x", "sip:%61@X?b=<c>", "sip:A@x"))

	require.NoError(t, engine.HasRecipient("1", list("sip:a@x")))
	require.NoError(t, engine.HasOneTarget("1", mime.FirstToAnswer, list("sip:a@x", "sip:b@x")))
	for _, targets := range [][]mcptt.URI{nil, {"bob"}, {"sip:a@x", "sip:b@x"}} {
		require.Equal(t, mcptt.WarnNoCalledParty, engine.AsRefusal(engine.HasRecipient("1", targets)).Warning)
	}
}

func TestSessionIsNeverItsService(t *testing.T) {
	const service = "sip:private@as.example.org"
	session := mcptt.URI(engine.SessionIdentity(service+";transport=tcp", "id1"))
	require.EqualValues(t, service+";gr=id1", session)
	require.True(t, engine.Names(service, service))
	require.True(t, engine.Names("sip:private@AS.example.org;transport=tcp", service))
	require.False(t, engine.Names("", ""))
	require.False(t, engine.Names(session, service))
	require.True(t, engine.Under(session, service))
	require.EqualValues(t, session, engine.SessionOf(session+";transport=udp"))
}
