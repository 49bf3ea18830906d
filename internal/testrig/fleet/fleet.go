// Package fleet is a whole system on an mcptttest.Network, for tests of calls that follow their users.
package fleet

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// Refresh is enough time for every session to be refreshed.
const Refresh = 16 * time.Minute

// Fleet has three users who answer automatically, and are the affiliated members of Fire.
type Fleet struct {
	*mcptttest.System
	Ann, Bob, Cat *mcptttest.User
	Fire          *mcptt.Group
	// Partners join the network, if they are set before it is first used.
	Partners []*mcptttest.System
	// Down makes every look-up of a profile or a group fail, and Gone those of one identity find nothing.
	Down bool
	Gone mcptt.URI

	t       *testing.T
	network *mcptttest.Network
}

// ErrDown is the failure of a look-up.
var ErrDown = errors.New("the documents cannot be reached")

// New returns a fleet. The test fails if anything but ErrDown goes wrong on its network.
func New(t *testing.T) *Fleet {
	t.Helper()
	f := &Fleet{System: mcptttest.NewSystem(), t: t}
	f.Ann, f.Bob, f.Cat = f.Add("ann"), f.Add("bob"), f.Add("cat")
	f.Fire = f.AddGroup("fire", f.Ann, f.Bob, f.Cat)
	docs := documents{f, f.Env.Profiles, f.Env.Groups}
	f.Env.Profiles, f.Env.Groups = docs, docs
	t.Cleanup(func() {
		if err := f.Net().Err(); !errors.Is(err, ErrDown) {
			assert.NoError(t, err)
		}
		if t.Failed() {
			t.Log("\n" + f.Net().Trace().String())
		}
	})
	return f
}

// Add adds a user with the rights for private calls and emergencies.
func (f *Fleet) Add(name string) *mcptttest.User {
	return f.AddUser(name, mcptt.AllowPrivateCall, mcptt.AllowPrivateCallParticipation, mcptt.AllowFirstToAnswer,
		mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyGroupCall, mcptt.AllowCancelGroupEmergency,
		mcptt.AllowEmergencyAlert, mcptt.AllowCancelEmergencyAlert)
}

type documents struct {
	f        *Fleet
	profiles mcptt.ProfileStore
	groups   mcptt.GroupStore
}

func lookUp[K ~string, V any](ctx context.Context, f *Fleet, find func(context.Context, K) (*V, error), id K) (*V, error) {
	switch {
	case f.Down:
		return nil, ErrDown
	case f.Gone == mcptt.URI(id):
		return nil, mcptt.ErrNotFound
	}
	return find(ctx, id)
}

func (d documents) Profile(ctx context.Context, id mcptt.UserID) (*mcptt.Profile, error) {
	return lookUp(ctx, d.f, d.profiles.Profile, id)
}

func (d documents) Group(ctx context.Context, id mcptt.GroupID) (*mcptt.Group, error) {
	return lookUp(ctx, d.f, d.groups.Group, id)
}

// Net starts on first use, so that a test can change the Env before.
func (f *Fleet) Net() *mcptttest.Network {
	if f.network == nil {
		f.network = mcptttest.NewNetwork(f.System, f.Partners...)
	}
	return f.network
}

// Phone returns a device's client.
func (f *Fleet) Phone(u *mcptttest.User) *mcptttest.Phone { return f.Net().Phone(u) }

// Call places a private call.
func (f *Fleet) Call(from, to *mcptttest.User) { f.Phone(from).Do(client.PrivateCall{To: to.ID}) }

// CallGroup starts or joins a group's call.
func (f *Fleet) CallGroup(from *mcptttest.User, g *mcptt.Group, priority mcptt.Priority) {
	call := client.GroupCall{Group: g.ID, Priority: priority}
	if !g.Prearranged {
		call.Type = mime.Chat
	}
	f.Phone(from).Do(call)
}

// Answer accepts the device's newest call.
func (f *Fleet) Answer(u *mcptttest.User) { f.Phone(u).Do(client.Answer{Leg: f.Phone(u).Call().Leg}) }

// Decline refuses the device's newest call.
func (f *Fleet) Decline(u *mcptttest.User) { f.Phone(u).Do(client.Decline{Leg: f.Phone(u).Call().Leg}) }

// HangUp leaves the device's newest call.
func (f *Fleet) HangUp(u *mcptttest.User) { f.Phone(u).Do(client.HangUp{Leg: f.Phone(u).Call().Leg}) }

// Report tells the node of a change.
func (f *Fleet) Report(c mcptt.Change) {
	f.Net().Operate(f.System, func(ctx context.Context, n *node.Node) error {
		_, err := n.Changed(ctx, c)
		return err
	})
}

// Apply stores records through the node.
func (f *Fleet) Apply(op mcptt.Op, record mcptt.Record) {
	f.Net().Operate(f.System, func(ctx context.Context, n *node.Node) error {
		_, err := n.Apply(ctx, mcptt.Update{Op: op, Record: record})
		return err
	})
}

// Calls lists a user's calls.
func (f *Fleet) Calls(u *mcptttest.User) (calls []mcptt.CallSummary) {
	f.Net().Operate(f.System, func(ctx context.Context, n *node.Node) (err error) {
		calls, err = n.UserCalls(ctx, u.ID)
		return err
	})
	return calls
}

// Release gives an operator's order, and returns the node's error.
func (f *Fleet) Release(id mcptt.CallID, order mcptt.Release) (err error) {
	f.Net().Operate(f.System, func(ctx context.Context, n *node.Node) error {
		_, err = n.Release(ctx, id, order)
		return nil
	})
	return err
}

// Revoke takes a right from a user's profile.
func Revoke(u *mcptttest.User, right mcptt.Right) {
	u.Profile.Rights = slices.DeleteFunc(u.Profile.Rights, func(r mcptt.Right) bool { return r == right })
}

// In requires that each device has an established call, with media.
func (f *Fleet) In(devices ...*mcptttest.User) {
	f.t.Helper()
	for _, u := range devices {
		require.Equal(f.t, client.Established, f.Phone(u).Call().Phase, u.Public)
		require.NotEmpty(f.t, f.Phone(u).Media.Connections(), u.Public)
	}
}

// Ringing requires that each device rings.
func (f *Fleet) Ringing(devices ...*mcptttest.User) {
	f.t.Helper()
	for _, u := range devices {
		require.Equal(f.t, client.Ringing, f.Phone(u).Call().Phase, u.Public)
	}
}

// Out requires that no device has a call.
func (f *Fleet) Out(devices ...*mcptttest.User) {
	f.t.Helper()
	for _, u := range devices {
		require.Empty(f.t, f.Phone(u).State().Calls(), u.Public)
	}
}

// Released requires that each device's call is over, and that its user was given this reason.
func (f *Fleet) Released(why mime.ReleaseReason, devices ...*mcptttest.User) {
	f.t.Helper()
	f.Out(devices...)
	for _, u := range devices {
		ended, saw := f.Phone(u).Last(mcptt.NoticeEnded)
		require.True(f.t, saw, u.Public)
		require.Equal(f.t, why, ended.Release, u.Public)
	}
}

// Failed requires that the device's last call was refused in this way.
func (f *Fleet) Failed(u *mcptttest.User, status mcptt.Status, warning mcptt.Warning) {
	f.t.Helper()
	failed, _ := f.Phone(u).Last(mcptt.NoticeFailed)
	require.Equal(f.t, fmt.Sprint(status, int(warning)), fmt.Sprint(failed.Status, int(failed.Warning)))
}

// Decided requires that some message was sent by this clause and step.
func (f *Fleet) Decided(clause mcptt.Clause, step mcptt.Step) {
	f.t.Helper()
	require.True(f.t, slices.ContainsFunc(f.Net().Trace(), func(e mcptttest.Entry) bool {
		return e.Cause.Clause == clause && e.Cause.Step == step
	}), "nothing was sent by %s %s", clause, step)
}

// Silence keeps a restarted device from saying that it does not know a dialog.
func (f *Fleet) Silence(name string) {
	f.Net().Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if resp, is := h.Message.(*mcptt.Response); is && h.From == name && resp.Status == mcptt.StatusCallDoesNotExist {
			return mcptttest.Drop
		}
		return mcptttest.Deliver
	}
}

// AtOnceAndByRefresh runs a test twice. Its effect either reports a change, or only lets the next refresh come.
func AtOnceAndByRefresh(t *testing.T, test func(t *testing.T, f *Fleet, effect func(mcptt.Change))) {
	t.Helper()
	t.Run("reported", func(t *testing.T) {
		f := New(t)
		test(t, f, f.Report)
	})
	t.Run("unreported", func(t *testing.T) {
		f := New(t)
		test(t, f, func(mcptt.Change) { f.Net().Advance(Refresh) })
	})
}

// Of names a user in a change.
func Of(u *mcptttest.User) mcptt.Change { return mcptt.Change{Users: []mcptt.UserID{u.ID}} }

// OfGroup names a group in a change.
func OfGroup(g *mcptt.Group) mcptt.Change { return mcptt.Change{Groups: []mcptt.GroupID{g.ID}} }
