package node_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store"
)

// twoServers have a store each. Home serves ann; the owner has the group, and serves bob and cat.
type twoServers struct {
	*testing.T
	*mcptttest.Network
	home, owner   *mcptttest.System
	ann, bob, cat *mcptttest.User
	fire          *mcptt.Group
}

func newTwoServers(t *testing.T) *twoServers {
	w := &twoServers{T: t, home: withTokens(mcptttest.NewSystem())}
	w.owner = w.home.AddPartner("fire.example.org")
	w.home.Env.Partners, w.owner.Env.Partners = nil, nil
	w.home.Env.Directory, w.owner.Env.Directory, w.home.Env.RemoteGroups = w, w, w
	w.home.Env.Policy.RemoteAffiliationCheck = time.Hour
	w.ann, w.bob, w.cat = w.home.AddUser("ann"), w.owner.AddUser("bob"), w.owner.AddUser("cat")
	w.fire = listOnly(w.owner.AddGroup("fire", w.bob, w.cat), w.ann)
	w.Network = mcptttest.NewNetwork(w.home, w.owner)
	return w
}

func (w *twoServers) Owner(context.Context, mcptt.GroupID) (mcptt.URI, error) {
	return w.owner.Env.Identities.Group, nil
}

func (w *twoServers) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return w.owner.Env.Identities.Group, nil
}

func (w *twoServers) Terminating(_ context.Context, user mcptt.UserID) (mcptt.URI, error) {
	if strings.HasSuffix(string(user), "@fire.example.org") {
		return w.owner.Env.Identities.Terminating, nil
	}
	return w.home.Env.Identities.Terminating, nil
}

// clients returns how many of ann's each store has in the group: home's, then the owner's.
func (w *twoServers) clients() (counts [2]int) {
	for i, s := range []*mcptttest.System{w.home, w.owner} {
		stored, err := s.Store.UserAffiliations(w.Context(), w.ann.ID)
		require.NoError(w, err)
		counts[i] = len(stored)
	}
	return counts
}

func (w *twoServers) on(u *mcptttest.User) *mcptttest.Phone {
	return switchOn(w.T, w.Network, u, w.fire.ID)
}

func inCall(p *mcptttest.Phone) bool { return len(p.State().Calls()) > 0 }

func (w *twoServers) finish(phones ...*mcptttest.Phone) {
	w.Helper()
	for _, u := range []*mcptttest.User{w.bob, w.cat} {
		if p := w.Phone(u); inCall(p) {
			p.Do(client.HangUp{Leg: p.Call().Leg})
		}
	}
	for _, p := range phones {
		p.Do(client.LogOff{})
	}
	require.NoError(w, w.Err())
	require.NoError(w, w.Idle())
	require.Zero(w, w.clients())
}

func TestClause_9_2_2_3_GroupCallReachesAUserOfAnotherServer(t *testing.T) {
	w := newTwoServers(t)
	ann := w.on(w.ann)
	require.Equal(t, []mcptt.GroupID{w.fire.ID}, ann.State().Affiliations(), w.Trace())
	w.Advance(25 * time.Hour) // past the owner's lease
	w.Phone(w.bob).Do(client.GroupCall{Group: w.fire.ID})
	assert.True(t, inCall(ann))

	ann.Do(client.Deaffiliate{Groups: []mcptt.GroupID{w.fire.ID}})
	assert.False(t, inCall(ann))
	assert.Zero(t, w.clients())

	ann.Do(client.Affiliate{Groups: []mcptt.GroupID{w.fire.ID}})
	assert.True(t, inCall(ann), "late entry")
	w.finish(ann)
}

func TestClause_9_2_2_2_6_OneClientLeavesAndTheOtherStays(t *testing.T) {
	w := newTwoServers(t)
	handheld, vehicle := w.on(w.ann), w.on(w.ann.AddDevice("vehicle"))
	w.Phone(w.bob).Do(client.GroupCall{Group: w.fire.ID})
	assert.Equal(t, []bool{true, true}, []bool{inCall(handheld), inCall(vehicle)})
	handheld.Do(client.LogOff{})
	assert.Equal(t, [2]int{1, 1}, w.clients())
	assert.True(t, inCall(vehicle))
	w.finish(vehicle)
}

func TestClause_9_2_2_2_6_RestartedRadioIsInvitedAgain(t *testing.T) {
	w := newTwoServers(t)
	ann := w.on(w.ann)
	w.Phone(w.bob).Do(client.GroupCall{Group: w.fire.ID})
	ann.Do(client.HangUp{Leg: ann.Call().Leg})
	w.Advance(time.Minute)
	require.False(t, inCall(ann))
	w.Restart(w.ann, withToken)
	ann = switchOn(t, w.Network, w.ann)
	assert.True(t, inCall(ann), w.Trace())
	w.finish(ann)
}

func TestClause_9_2_2_2_6_LogOnExpires(t *testing.T) {
	w := newTwoServers(t)
	until := w.home.Clock.Now().Add(time.Hour)
	w.Operate(w.home, func(ctx context.Context, n *node.Node) error {
		_, err := n.Apply(ctx, mcptt.Update{Op: mcptt.Put, Record: mcptt.Affiliation{Group: w.fire.ID, User: w.ann.ID, Client: w.ann.ClientID, Expires: until}})
		return err
	})
	assert.Equal(t, [2]int{1, 1}, w.clients())
	w.Advance(time.Hour)
	w.finish()
}

func TestClause_9_2_2_2_15_ImplicitAffiliationsReachTheOwner(t *testing.T) {
	w := newTwoServers(t)
	require.NoError(t, w.home.Store.Apply(mcptt.Update{Op: mcptt.Delete, Record: mcptt.Binding{Public: w.ann.Public}}))
	w.ann.Profile.ImplicitAffiliations = []mcptt.GroupID{w.fire.ID}
	ann := switchOn(t, w.Network, w.ann)
	assert.Equal(t, [2]int{1, 1}, w.clients())
	assert.Len(t, ann.State().Affiliations(), 1)
	w.finish(ann)
}

func TestClause_9_2_2_2_12_AffiliationByACallEndsAtTheOwnerToo(t *testing.T) {
	w := newTwoServers(t)
	w.fire.Prearranged = false
	ann := switchOn(t, w.Network, w.ann)
	ann.Do(client.GroupCall{Group: w.fire.ID, Type: mime.Chat})
	w.Advance(time.Minute)
	assert.True(t, inCall(ann), w.Trace())
	assert.Equal(t, [2]int{1, 1}, w.clients())
	w.finish(ann)
}

func TestClause_9_2_2_2_7_OwnerRefusesOrRemovesAMember(t *testing.T) {
	w := newTwoServers(t)
	ann := w.on(w.ann)
	w.fire.Members = w.fire.Members[:2]
	changed(w.Network, w.owner, mcptt.Change{Groups: []mcptt.GroupID{w.fire.ID}})
	assert.Empty(t, ann.State().Affiliations())
	assert.Zero(t, w.clients())

	ann.Do(client.Affiliate{Groups: []mcptt.GroupID{w.fire.ID}})
	assert.Equal(t, mcptt.NoticeAffiliationRefused, ann.Notices[len(ann.Notices)-1].Kind)
	w.finish(ann)
}

func (w *twoServers) cutLink() {
	w.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, ok := h.Message.(*mcptt.Request); ok && req.URI.Equal(w.owner.Env.Identities.Group) {
			return mcptttest.Drop
		}
		return mcptttest.Deliver
	}
}

func TestClause_9_2_2_2_6_TimerF(t *testing.T) {
	w := newTwoServers(t)
	w.cutLink()
	ann := w.on(w.ann)
	assert.Empty(t, ann.State().Affiliations())
	w.Advance(32 * time.Second)
	assert.Equal(t, mcptt.NoticeAffiliationRefused, ann.Notices[len(ann.Notices)-1].Kind)
	w.Advance(25 * time.Hour)
	w.finish(ann)
}

func TestClause_9_2_2_2_7_OwnerRestartsEmpty(t *testing.T) {
	w := newTwoServers(t)
	ann := w.on(w.ann)
	listed, err := w.owner.Store.Participations(t.Context(), w.ann.ID.AllCalls())
	require.NoError(t, err)
	require.Len(t, listed, 1)
	subscription, err := w.owner.Store.Load(t.Context(), listed[0].Call)
	require.NoError(t, err)
	require.NoError(t, w.owner.Store.Commit(t.Context(), store.Change{ID: listed[0].Call, Previous: subscription.Revision, Updates: []mcptt.Update{
		{Op: mcptt.Delete, Record: listed[0]}, {Op: mcptt.Delete, Record: mcptt.Affiliation{Group: w.fire.ID, User: w.ann.ID, Client: w.ann.ClientID}},
	}}))
	w.Advance(time.Hour + time.Second)
	assert.Equal(t, [2]int{1, 1}, w.clients())

	w.cutLink()
	w.Advance(2 * time.Hour)
	w.Intercept = nil
	w.Advance(2 * time.Hour)
	w.Phone(w.bob).Do(client.GroupCall{Group: w.fire.ID})
	assert.True(t, inCall(ann), "an outage costs no affiliation")
	_, told := ann.Last(mcptt.NoticeDeaffiliated)
	assert.False(t, told)
	w.Advance(25 * time.Hour) // the subscription that the outage cut off runs out
	w.finish(ann)
}

func TestAClientIsNeverTakenForAServer(t *testing.T) {
	for name, roles := range map[string][]node.Role{"all roles": nil, "controlling only": {node.Controlling}} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, func(c *node.Config) { c.Roles = roles })
			const stranger = "sip:ann@other.example.org"
			fire := r.AddGroup("fire", r.caller)
			fire.Members = append(fire.Members, mcptt.Member{ID: stranger})
			fromServer := func(method mcptt.Method) *mcptt.Request {
				req := r.OriginatingInvite(r.call())
				req.Method, req.URI, req.Header = method, r.Env.Identities.Group, req.Header.With("CSeq", "1 "+string(method)).With("Event", "presence")
				req.Body = mime.Body{
					Info:     &mime.Info{RequestURI: mcptt.URI(fire.ID), CallingUser: stranger},
					Presence: &mime.Presence{Entity: mcptt.URI(fire.ID), Tuples: []mime.Tuple{{ID: stranger, Affiliations: []mime.Affiliation{{Client: "urn:uuid:1"}}}}},
					Other:    []mime.Part{mime.Filter{ID: "1", Tuples: []string{stranger}}.Part()},
				}
				return req
			}
			for _, method := range []mcptt.Method{mcptt.MethodPublish, mcptt.MethodSubscribe} {
				before := r.Store.Records()
				assert.Equal(t, mcptt.StatusForbidden, r.receive(r.a, fromServer(method), node.Users).Decision.Status)
				assert.ElementsMatch(t, before, r.Store.Records())
				assert.Equal(t, mcptt.StatusOK, r.receive(r.a, fromServer(method), node.Servers).Decision.Status)
			}
		})
	}
}
