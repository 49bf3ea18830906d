package node_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// In these tests the second node acts between the first one's decision and its commit.

func TestTwoNodesPickOneFirstToAnswerWinner(t *testing.T) {
	r := newRig(t)
	call := r.call()
	call.Also = []*mcptttest.User{r.AddUser("other")}
	invited := r.receive(r.a, r.ControllingInvite(call), node.Servers)

	var winner node.Result
	r.store.beforeCommit = func() { winner = r.receive(r.b, answer(request(invited, 1), mcptt.StatusOK, "b"), node.Servers) }
	loser := r.receive(r.a, answer(request(invited, 0), mcptt.StatusOK, "a"), node.Servers)

	require.Equal(t, []string{"ACK", "200 INVITE", "CANCEL"}, summary(winner))
	require.Equal(t, []string{"ACK", "BYE"}, summary(loser))
	require.Equal(t, mime.NotSelected, request(loser, 1).Body.Info.ReleaseReason)
	require.Len(t, r.Media.Connections(), 2, "the loser must not release what the winner holds")
}

func TestTwoNodesStartOneCallForAGroup(t *testing.T) {
	r := newRig(t)
	group := r.AddGroup("crew", r.caller, r.callee, r.AddUser("third"))
	var first node.Result
	r.store.beforeCommit = func() {
		first = r.receive(r.b, r.ControllingInvite(mcptttest.Invite{From: r.callee, Group: group}), node.Servers)
	}
	second := r.receive(r.a, r.ControllingInvite(mcptttest.Invite{From: r.caller, Group: group}), node.Servers)

	require.Equal(t, mcptt.Forward, first.Decision.Action)
	require.Equal(t, mcptt.WarnSessionExists, second.Decision.Warning)
	require.Equal(t, 1, r.Store.Calls())
}

func TestTwoNodesFollowAForwardingOnce(t *testing.T) {
	r := newRig(t)
	r.Store.Put(mcptt.Redirection{Kind: mcptt.Forwarded, User: r.caller.ID, Target: r.callee.ID})
	forwarded := func(n *node.Node) []string {
		invite := r.OriginatingInvite(r.call())
		invite.Body.Info.Forwarding = mime.True
		return summary(r.receive(n, invite, node.Users))
	}
	r.store.beforeCommit = func() { require.Equal(t, []string{"INVITE"}, forwarded(r.b)) }
	require.Equal(t, []string{"403 INVITE"}, forwarded(r.a))
	require.Equal(t, 2, r.Media.Reserved(), "the two legs of one call")
}

func TestTwoNodesFireATimerOnce(t *testing.T) {
	r := newRig(t)
	r.originate()
	require.Empty(t, r.tick(r.b, 3*time.Minute), "the node that set the timer comes first")

	var taken []string
	r.store.beforeCommit = func() { taken = r.tick(r.b, 0) }
	require.Empty(t, r.tick(r.a, 3*time.Second))
	require.Equal(t, []string{"CANCEL", "408 INVITE"}, taken)
}

func TestANodeForgetsACallThatAnotherHasEnded(t *testing.T) {
	r := newRig(t)
	c := r.originate()
	ok := response(r.receive(r.b, answer(c.onward, mcptt.StatusOK, "peer"), node.Servers), 1)
	r.receive(r.b, inDialog(ok, mcptt.MethodAck, 1), node.Users)
	require.Equal(t, []string{"200 BYE", "BYE"}, summary(r.receive(r.b, inDialog(ok, mcptt.MethodBye, 2), node.Users)))

	require.Equal(t, node.Stats{Calls: 1, Unanswered: 1}, r.a.Stats())
	require.Empty(t, r.tick(r.a, 5*time.Minute))
	require.Equal(t, node.Stats{}, r.a.Stats())
}

func TestConcurrentJoinsNeverExceedTheMaximum(t *testing.T) {
	r := newRig(t)
	var members []*mcptttest.User
	for i := range 40 {
		members = append(members, r.AddUser(fmt.Sprint("member", i)))
	}
	group := r.AddGroup("crew", members...)
	group.Prearranged, group.MaxParticipants = false, 7

	statuses := make([]mcptt.Status, len(members))
	var wg sync.WaitGroup
	for i, member := range members {
		invite := r.ControllingInvite(mcptttest.Invite{From: member, Group: group})
		wg.Go(func() {
			result, _ := []*node.Node{r.a, r.b}[i%2].Receive(t.Context(), invite, node.Servers)
			statuses[i] = result.Decision.Status
		})
	}
	wg.Wait()
	slices.Sort(statuses)
	require.Equal(t, append(slices.Repeat([]mcptt.Status{mcptt.StatusOK}, 7), slices.Repeat([]mcptt.Status{mcptt.StatusBusyHere}, 33)...), statuses)
	require.Equal(t, 7, r.Media.Reserved())
}

func TestTheMediaPlaneEndsAnInactiveCall(t *testing.T) {
	r := newRig(t)
	invited := r.receive(r.a, r.ControllingInvite(r.call()), node.Servers)
	ok := response(r.receive(r.a, answer(request(invited, 0), mcptt.StatusOK, "peer"), node.Servers), 1)
	r.receive(r.a, inDialog(ok, mcptt.MethodAck, 1), node.Servers)

	for _, want := range [][]string{{"BYE", "BYE"}, nil} {
		result, err := r.b.ReceiveControl(t.Context(), invited.Call, 0, mcptt.Control{Kind: mcptt.ControlInactivity})
		require.NoError(t, err)
		require.Equal(t, want, summary(result))
	}
	r.requireNothingLeft()
}

func TestAnyNodeCancelsAnInviteBetweenRoles(t *testing.T) {
	r := newRig(t)
	invite := r.originate().onward
	before := r.Store.Records()
	r.receive(r.a, invite, node.Self)

	require.Equal(t, []string{"481 CANCEL"}, summary(r.receive(r.b, cancel(invite), node.Users)))
	require.Equal(t, []string{"200 CANCEL", "487 INVITE", "CANCEL"}, summary(r.receive(r.b, cancel(invite), node.Self)))
	require.Equal(t, before, r.Store.Records())
}

func TestAFailedNodeReleasesOnlyWhatNoOtherHolds(t *testing.T) {
	r := newRig(t)
	group := r.AddGroup("crew", r.caller, r.callee)
	group.Prearranged = false
	join := func(u *mcptttest.User) {
		_, err := r.a.Receive(t.Context(), r.ControllingInvite(mcptttest.Invite{From: u, Group: group}), node.Servers)
		require.ErrorIs(t, err, errDown)
	}
	r.store.beforeCommit = func() {
		r.receive(r.b, r.ControllingInvite(mcptttest.Invite{From: r.callee, Group: group}), node.Servers)
		r.store.down = true
	}
	join(r.caller) // for the leg that the other node takes
	r.store.down, r.store.commitsFail = false, true
	join(r.caller) // for the next leg
	r.store.commitsFail = false

	r.tick(r.a, time.Second)
	require.Equal(t, 1, r.Media.Reserved())
	require.Len(t, r.Media.Connections(), 1)
}
