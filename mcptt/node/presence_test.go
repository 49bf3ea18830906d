package node_test

import (
	"context"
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

// ownID takes a token for the user's ID.
type ownID struct{}

func withToken(e *client.Env) { e.Token = client.FixedToken(mime.Token(e.User)) }

func (ownID) VerifyToken(_ context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	return mcptt.TokenClaims{User: mcptt.UserID(presented.Token)}, nil
}

// switchOn logs a user's device on over the wire, with its subscriptions.
func switchOn(t *testing.T, n *mcptttest.Network, u *mcptttest.User, groups ...mcptt.GroupID) *mcptttest.Phone {
	t.Helper()
	p := n.Phone(u, withToken)
	p.Do(client.LogOn{Method: client.PublishOnly})
	require.Equal(t, client.LoggedOn, p.State().LogOnPhase(), n.Trace())
	if len(groups) > 0 {
		p.Do(client.Affiliate{Groups: groups})
	}
	return p
}

func withTokens(s *mcptttest.System) *mcptttest.System {
	s.Env.Tokens = ownID{}
	return s
}

// listOnly adds members who have yet to affiliate.
func listOnly(g *mcptt.Group, users ...*mcptttest.User) *mcptt.Group {
	for _, u := range users {
		g.Members = append(g.Members, mcptt.Member{ID: u.ID})
	}
	return g
}

func changed(n *mcptttest.Network, s *mcptttest.System, change mcptt.Change) {
	n.Operate(s, func(ctx context.Context, at *node.Node) error {
		_, err := at.Changed(ctx, change)
		return err
	})
}

func statsOf(n *mcptttest.Network, s *mcptttest.System) (stats node.Stats) {
	n.Operate(s, func(_ context.Context, at *node.Node) error {
		stats = at.Stats()
		return nil
	})
	return stats
}

func TestClientsAreNotifiedOfWhatHolds(t *testing.T) {
	s := withTokens(mcptttest.NewSystem())
	const chief = "sip:chief@example.org"
	s.Env.Service.Aliases = []mcptt.AliasConfig{{ID: chief, MaxActivations: 1, AllowTakeOver: true}}
	annUser, bobUser := s.AddUser("ann"), s.AddUser("bob", mcptt.AllowAffiliateOthers, mcptt.AllowAliasTakeOver)
	annUser.Profile.Aliases, bobUser.Profile.Aliases = []mcptt.AliasEntry{{ID: chief}}, []mcptt.AliasEntry{{ID: chief}}
	fire, patrol := listOnly(s.AddGroup("fire"), annUser), listOnly(s.AddGroup("patrol"), annUser)
	n := mcptttest.NewNetwork(s)

	ann, bob := switchOn(t, n, annUser, fire.ID, "sip:none@example.org"), switchOn(t, n, bobUser)
	assert.Equal(t, []mcptt.GroupID{fire.ID}, ann.State().Affiliations())
	refused, _ := ann.Last(mcptt.NoticeAffiliationRefused)
	assert.EqualValues(t, "sip:none@example.org", refused.Group)

	bob.Do(client.Affiliate{User: annUser.ID, Groups: []mcptt.GroupID{patrol.ID}})
	assert.Equal(t, []mcptt.GroupID{fire.ID, patrol.ID}, ann.State().Affiliations())

	fire.Members = nil
	changed(n, s, mcptt.Change{Groups: []mcptt.GroupID{fire.ID}})
	assert.Equal(t, []mcptt.GroupID{patrol.ID}, ann.State().Affiliations())
	seen, _ := bob.Last(mcptt.NoticeDeaffiliated)
	assert.Equal(t, []any{annUser.ID, fire.ID}, []any{seen.Peer, seen.Group})

	ann.Do(client.ActivateAliases{Aliases: []mcptt.AliasID{chief}})
	assert.Len(t, ann.State().Aliases(), 1)
	bob.Do(client.ActivateAliases{Aliases: []mcptt.AliasID{chief}, TakeOver: true})
	assert.Empty(t, ann.State().Aliases())

	n.Advance(25 * time.Hour) // past a subscription's lease
	assert.Equal(t, []mcptt.GroupID{patrol.ID}, ann.State().Affiliations())
	assert.Equal(t, node.Stats{Subscriptions: 7}, statsOf(n, s))
	ann.Do(client.LogOff{})
	bob.Do(client.LogOff{})
	require.NoError(t, n.Err())
	require.NoError(t, n.Idle())
	assert.Zero(t, statsOf(n, s))
}

func TestSubscriptionsTakeNoRoomFromCalls(t *testing.T) {
	r := newRig(t, func(c *node.Config) { c.MaxCalls, c.MaxSubscriptions = 1, 2 })
	subscribe := func() *mcptt.Request {
		req := r.OriginatingInvite(r.call())
		req.Method, req.Body, req.Header = mcptt.MethodSubscribe, mime.Body{}, req.Header.With("CSeq", "1 SUBSCRIBE").With("Event", "presence")
		return req
	}
	first := r.receive(r.a, subscribe(), node.Users)
	assert.Equal(t, []string{"200 SUBSCRIBE", "NOTIFY"}, summary(first))
	r.receive(r.a, subscribe(), node.Users)
	assert.Equal(t, []string{"503 SUBSCRIBE"}, summary(r.receive(r.a, subscribe(), node.Users)))
	assert.Contains(t, summary(r.receive(r.a, r.OriginatingInvite(r.call()), node.Users)), "INVITE")

	// Another node takes the dialog up from its JSON.
	r.receive(r.b, answer(request(first, 1), mcptt.StatusOK, "peer"), node.Users)
	end := inDialog(response(first, 0), mcptt.MethodSubscribe, 2)
	end.Header = end.Header.With("Event", "presence").With("Expires", "0")
	assert.Equal(t, []string{"200 SUBSCRIBE", "NOTIFY"}, summary(r.receive(r.b, end, node.Users)))
}
