package client_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

// watching returns a dispatcher who watches Bob, with the subscription's leg and timer.
func watching(t *testing.T) (*radio, mcptt.LegID, mcptt.Timer) {
	p := onAir(t)
	subscribe := p.do(client.WatchAffiliations{User: bob}).is(mcptt.Forward, "9.2.1.3", "send")
	require.EqualValues(t, bob, subscribe.request().Body.Info.RequestURI)
	p.answer(subscribe, 200)
	p.gets(subscribe.out().Leg, presence(groupsOf(bob, "", tuple("a", patrol), tuple("b")), active)).reports("watching bob", "affiliated patrol bob a")
	return p, subscribe.out().Leg, subscribe.Timers[0].Timer
}

func TestClause_9_2_1_3_AnotherUser(t *testing.T) {
	newRadio(t).cannot(client.WatchAffiliations{User: bob})
	p, leg, _ := watching(t)
	for _, user := range []mcptt.UserID{"", alice, bob} {
		p.cannot(client.WatchAffiliations{User: user})
	}
	p.cannot(client.UnwatchAffiliations{})
	p.gets(leg, presence(groupsOf(bob, "", tuple("b", patrol)), active)).reports("deaffiliated patrol bob a", "affiliated patrol bob b")
	require.Empty(t, p.Affiliations())

	p.answer(p.do(client.UnwatchAffiliations{User: bob}).has("Expires: 0"), 200)
	p.cannot(client.UnwatchAffiliations{User: bob})
	require.Equal(t, []mcptt.LegID{leg}, p.gets(leg, presence(groupsOf(bob, ""), "Subscription-State: terminated")).sends("200").tells().Closed)

	subscribe := p.do(client.WatchAffiliations{User: carol})
	p.do(client.UnwatchAffiliations{User: carol}).sends()
	p.answer(subscribe, 200).has("Expires: 0")
	require.Equal(t, []mcptt.LegID{subscribe.out().Leg}, p.wait(subscribe.Timers[0].Timer).tells().Closed)
}

func TestClause_9_2_1_3_AnotherUsersSubscriptionEnds(t *testing.T) {
	p, leg, timer := watching(t)
	p.gets(leg, presence(nil, "Subscription-State: terminated;reason=probation;retry-after=60")).tells()
	p.waitsBetween(timer, time.Minute, time.Minute+time.Second)
	leg = p.wait(timer).sends("SUBSCRIBE").out().Leg
	p.gets(leg, presence(nil, "Subscription-State: terminated;reason=rejected")).reports("request-failed bob")
	require.NotContains(t, p.timers, timer)

	p, _, _ = watching(t)
	p.do(client.ConnectionLost{})
	back := p.restarted(p.wait(logOnTimer))
	p.gets(back.Send[3].Leg, presence(groupsOf(bob, ""), active)).sends("200").reports("watching bob", "deaffiliated patrol bob a")
}

func TestClause_9_2_1_2_AnotherUser(t *testing.T) {
	p, leg, _ := watching(t)
	first := p.do(client.Affiliate{User: bob, Groups: []mcptt.GroupID{fire}}).lists(patrol, fire)
	body := first.request().Body
	require.Equal(t, []string{bob, bob, "a"}, []string{string(body.Info.RequestURI), string(body.Presence.Entity), body.Presence.Tuples[0].ID})
	p.answer(first, 200, "SIP-ETag: theirs", "Expires: 60")
	second := p.gets(leg, presence(groupsOf(bob, "id", tuple("a", patrol, fire), tuple("b")), active)).
		reports("affiliated fire bob a").lists(fire).has("SIP-If-Match: ")
	require.Equal(t, "b", second.request().Body.Presence.Tuples[0].ID)
	p.answer(second, 403).reports("affiliation-refused fire bob b 403")

	p.do(client.Deaffiliate{User: bob, Client: "a", Groups: []mcptt.GroupID{patrol}}).lists(fire)
}

func TestClause_9_2_1_2_AnotherUserWhoCannotBeChanged(t *testing.T) {
	p := onAir(t)
	change := client.Affiliate{User: bob, Groups: []mcptt.GroupID{fire}}
	p.answer(p.do(change).sends("SUBSCRIBE"), 403).reports("request-failed bob 403", "affiliation-refused fire bob 403")
	p.gets(p.do(change).out().Leg, presence(groupsOf(bob, ""), active)).sends("200").reports("watching bob", "affiliation-refused fire bob")
}
