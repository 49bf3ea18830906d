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

func started(t *testing.T, env *mcptt.Env) *engine.Run {
	r := new(engine.Run)
	require.NoError(t, r.Begin(t.Context(), env, request(mcptt.MethodInvite, nil)))
	return r
}

// refused returns the status of a refusal, or 0 for nil.
func refused(t *testing.T, err error) mcptt.Status {
	t.Helper()
	if err == nil {
		return 0
	}
	refusal := engine.AsRefusal(err)
	require.NotNil(t, refusal, "%v", err)
	require.NotEmpty(t, refusal.Reason)
	return refusal.Status
}

func TestRunRefusesMisuse(t *testing.T) {
	r, req := new(engine.Run), request(mcptt.MethodInvite, nil)
	require.ErrorContains(t, r.Begin(t.Context(), new(mcptt.Env), nil), "request is nil")
	require.ErrorContains(t, r.Begin(t.Context(), nil, req), "Env is nil")
	require.ErrorContains(t, r.Resume(t.Context(), new(mcptt.Env), "", mcptt.Event{}), "exactly one")
	require.ErrorContains(t, r.Resume(t.Context(), new(mcptt.Env), "", mcptt.Event{Request: req, Control: &mcptt.Control{}}), "exactly one")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, r.Begin(ctx, new(mcptt.Env), req), context.Canceled)
}

func TestFinishUndoesWhatCameBeforeARefusal(t *testing.T) {
	sys := mcptttest.NewSystem()
	r, l := started(t, sys.Env), engine.Leg{ID: 2}
	r.At("1.2.3", "1")
	_, err := l.Reserve(r, mime.Endpoint{})
	require.NoError(t, err)
	r.SendToUser(2, request(mcptt.MethodMessage, nil))
	r.Signal(2, mcptt.Control{Kind: mcptt.ControlConnect})
	r.Update(mcptt.Put, mcptt.Settings{})
	r.Accepted("2", 0)
	require.True(t, r.Decision.Send[0].ToUser)

	d, keep, err := r.Finish(engine.Forbid("3", mcptt.WarnNotAllowed, mcptt.AllowPrivateCall, "why"))
	require.NoError(t, err)
	require.False(t, keep)
	require.Equal(t, mcptt.Decision{
		Action: mcptt.Reject, Status: 403, Warning: 100, Clause: "1.2.3", Step: "3", Reason: "why", Needs: "allow-private-call", Leg: 1,
		Send: []mcptt.Outgoing{{Leg: 1, Response: &mcptt.Response{
			Status: 403, Method: mcptt.MethodInvite,
			Header: header(`Warning: 399 as.mcptt.example.org "100 function not allowed due to local policy"`),
		}}},
	}, d)
	require.Zero(t, sys.Media.Reserved())
}

func TestFinishKeepsMediaThatTheOldCallHolds(t *testing.T) {
	g := newRig(t).up()
	g.act = func(r *engine.Run, l *engine.Leg) error {
		r.At("1.2.3", "")
		l.HangUp(r, nil)
		_, err := l.Reserve(r, mime.Endpoint{})
		require.NoError(t, err)
		return engine.Refuse("4", 403, 0, "no request to refuse")
	}
	require.EqualError(t, g.TryStep(mcptt.Event{Control: &mcptt.Control{}}), "1.2.3: step 4 refuses with 403: no request to refuse")
	require.Equal(t, 1, g.sys.Media.Reserved())
}

func TestOnlyTheSendersOwnFaultIsNamed(t *testing.T) {
	r := started(t, new(mcptt.Env))
	require.Equal(t, `399 mcptt "a \"b\"  c"`, r.Reject(engine.Refuse("", 400, 0, "a \"b\"\r\nc")).Header.Get("Warning"))
	require.Empty(t, r.Reject(engine.Refuse("", 404, 0, "bob is offline")).Header)
}

func TestNewID(t *testing.T) {
	for id, safe := range map[string]bool{"aZ-09": true, "": false, "a;b": false, "a\r": false, "a@": false} {
		call, err := started(t, &mcptt.Env{IDs: mcptt.IDFunc(func() string { return id })}).NewCall()
		require.Equal(t, safe, err == nil, "%q", id)
		require.Equal(t, safe, call != "")
	}
	_, err := started(t, new(mcptt.Env)).NewID()
	require.ErrorIs(t, err, mcptt.ErrMissing)
}

func TestTimeStandsStillInARun(t *testing.T) {
	sys := mcptttest.NewSystem()
	r, start := started(t, sys.Env), sys.Clock.Now()
	for range 2 {
		expires, err := r.Renew()
		require.NoError(t, err)
		require.Equal(t, start.Add(engine.Lease), expires)
		sys.Clock.Advance(time.Hour)
	}
	require.Equal(t, engine.Lease/2, r.Decision.Timers[0].After)
}

func TestStepsStopAtTheVerdict(t *testing.T) {
	var taken []mcptt.Step
	pass := func(_ *engine.Run, step mcptt.Step) error { taken = append(taken, step); return nil }
	decide := func(r *engine.Run, step mcptt.Step) error { r.Decide(mcptt.Forward, step); return nil }
	refuse := func(_ *engine.Run, step mcptt.Step) error { return engine.Refuse(step, 403, 0, "no") }
	require.NoError(t, engine.Steps[*engine.Run]{{"1", pass}, {"2", decide}, {"3", pass}}.Run(new(engine.Run)))
	require.Error(t, engine.Steps[*engine.Run]{{"4", refuse}, {"5", pass}}.Run(new(engine.Run)))
	require.NoError(t, engine.Steps[*engine.Run]{{"6", pass}}.Run(new(engine.Run)))
	require.Equal(t, []mcptt.Step{"1", "6"}, taken)
}
