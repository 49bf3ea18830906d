package node_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store"
)

type failingBindings struct{ mcptt.BindingStore }

func (failingBindings) Binding(context.Context, mcptt.PublicID) (mcptt.Binding, error) {
	return mcptt.Binding{}, errDown
}

func (r *rig) receiveFailing(m mcptt.Message, from node.Side) []string {
	r.Helper()
	result, err := r.a.Receive(r.Context(), m, from)
	require.ErrorIs(r, err, errDown)
	return summary(result)
}

func TestAFailedLookUpIsAnErrorAndA500(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.Env.Bindings = failingBindings{} })
	require.Equal(t, []string{"500 INVITE"}, r.receiveFailing(r.OriginatingInvite(r.call()), node.Users))
	r.requireNothingLeft()
}

func TestAFailedCommitGrantsNothingAndFreesItsMedia(t *testing.T) {
	r := newRig(t)
	r.store.commitsFail = true
	require.Equal(t, []string{"500 INVITE"}, r.receiveFailing(r.OriginatingInvite(r.call()), node.Users))
	require.Equal(t, node.Stats{}, r.a.Stats())
	r.requireNothingLeft()
}

func TestAResponseWaitsForTheStore(t *testing.T) {
	r := newRig(t)
	c := r.originate()
	r.store.commitsFail = true
	require.Empty(t, r.receiveFailing(answer(c.onward, mcptt.StatusOK, "peer"), node.Servers))
	require.Equal(t, 2, r.Media.Reserved(), "another node may have taken the second leg")

	r.store.down = true
	r.Clock.Advance(time.Second)
	_, err := r.a.Tick(t.Context())
	require.ErrorIs(t, err, errDown)
	next, _ := r.a.NextTick()
	require.Equal(t, r.Clock.Now().Add(time.Second), next)

	r.store.down, r.store.commitsFail = false, false
	require.Equal(t, []string{"ACK", "200 INVITE"}, r.tick(r.a, time.Second))
	require.Zero(t, r.a.Stats().Backlog)
}

func TestAByeThatGot500StillEndsItsCall(t *testing.T) {
	r := newRig(t)
	c := r.establish()
	r.store.commitsFail = true
	require.Equal(t, []string{"500 BYE"}, r.receiveFailing(inDialog(c.ok, mcptt.MethodBye, 2), node.Users))
	require.Equal(t, 2, r.Media.Reserved(), "the stored call is unchanged, so its media must be")

	r.store.commitsFail = false
	require.Equal(t, []string{"BYE"}, r.tick(r.a, time.Second))
	r.requireNothingLeft()
}

func TestATimerThatFailsIsTriedAgain(t *testing.T) {
	r := newRig(t)
	r.originate()
	r.store.commitsFail = true
	r.Clock.Advance(3 * time.Minute)
	_, err := r.a.Tick(t.Context())
	require.ErrorIs(t, err, errDown)

	r.store.commitsFail = false
	require.Equal(t, []string{"CANCEL", "408 INVITE"}, r.tick(r.a, time.Second))
}

func TestAStoredCallThatCannotBeReadIsAnError(t *testing.T) {
	for cause, state := range map[string]string{
		"format version 2": `{"version":2,"kind":"node","state":{}}`,
		"unknown engine":   `{"version":1,"kind":"node","state":{"engine":"other"}}`,
	} {
		r := newRig(t)
		next := store.Call{Revision: "1", State: store.Encoded(state), Wake: r.Clock.Now()}
		require.NoError(t, r.Store.Commit(t.Context(), store.Change{ID: "c", Next: next}))
		_, err := r.a.ReceiveControl(t.Context(), "c", 0, mcptt.Control{Kind: mcptt.ControlInactivity})
		require.ErrorContains(t, err, cause)
	}
}

func TestAnEmergencyThatWasNeverStoredDoesNotStayWithTheFloor(t *testing.T) {
	r := newRig(t)
	onward := request(r.receive(r.a, r.ControllingInvite(r.call()), node.Servers), 0)
	ok := response(r.receive(r.a, answer(onward, mcptt.StatusOK, "peer"), node.Servers), 1)
	r.receive(r.a, inDialog(ok, mcptt.MethodAck, 1), node.Servers)
	raise := inDialog(ok, mcptt.MethodInvite, 2)
	raise.Body.Info = &mime.Info{Emergency: mime.True, Alert: mime.False}

	r.store.commitsFail = true
	require.Equal(t, []string{"500 INVITE"}, r.receiveFailing(raise, node.Servers))
	require.Equal(t, mcptt.Emergency, r.Media.Connections()[0].Party.Raised)
	r.tick(r.a, time.Second)
	require.Equal(t, mcptt.Normal, r.Media.Connections()[0].Party.Raised)
	require.Len(t, r.Media.Connections(), 2)
}
