package client_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_9_2_1_3_Subscribe(t *testing.T) {
	p := newRadio(t)
	on := p.round(p.do(client.LogOn{}))
	for i, want := range []struct {
		event, accept string
		kind          mime.RequestType
	}{
		{"presence", "application/pidf+xml", ""},
		{"presence", "application/pidf+xml", "functional-alias-status-determination"},
		{"poc-settings", "application/poc-settings+xml", ""},
	} {
		one := on
		one.Send = on.Send[i : i+1]
		req := one.has("Event: "+want.event, "Accept: "+want.accept, "Expires: 4294967295").request()
		requireServiceFields(t, req)
		require.EqualValues(t, server, req.URI)
		require.Equal(t, &mime.Info{RequestURI: alice, RequestType: want.kind}, req.Body.Info)
	}

	p.subscribed(on, patrol).is(mcptt.Accept, "9.2.1.3", "notify").reports("affiliated patrol")
	require.Equal(t, time.Hour, p.timers[groupsTimer])
	p.gets(p.groups, presence(nil, active+";expires=100")).sends("200").tells()
	require.Equal(t, 50*time.Second, p.timers[groupsTimer])
	refresh := p.wait(groupsTimer).is(mcptt.Forward, "9.2.1.3", "send")
	require.Equal(t, p.groups, refresh.out().Leg)
	require.EqualValues(t, "sip:notifier@as.example", refresh.request().URI)

	p.answer(refresh, 503, "Retry-After: 9").tells()
	p.waitsBetween(groupsTimer, 9*time.Second, 10*time.Second)
	p.do(join(fire)).sends()
	p.groups = p.wait(groupsTimer).sends("SUBSCRIBE").out().Leg
	p.notified("", patrol, lobby).lists(patrol, lobby, fire)
}

func TestClause_9_2_1_3_UnusableNotify(t *testing.T) {
	p := onAir(t, patrol)
	broken := presence(nil, active)
	broken.Fault = &mcptt.Fault{Status: 400, Cause: "not XML"}
	p.gets(p.groups, broken).refuses(400, 0)
	p.gets(p.groups, request(mcptt.MethodNotify, mime.Body{}, "Event: conference", active)).refuses(489, 0)
	p.gets(p.groups, presence(groupsOf(bob, ""), active)).is(mcptt.Reject, "9.2.1.3", "entity").refuses(400, 0)
	p.gets(p.groups, presence(groupsOf(alice, "", tuple(otherClient, fire), tuple("URN:UUID:1", patrol, patrol, "")), active)).tells()
	require.Equal(t, []mcptt.GroupID{patrol}, p.Affiliations())
}

func TestANotifyMayNameTheUserInPlaceOfTheClient(t *testing.T) {
	const public = "sip:alice@ims.example"
	p := onAir(t)
	p.gets(p.groups, presence(groupsOf(public, "", tuple(public, patrol), tuple(alice, fire), tuple(bob, lobby)), active)).
		reports("affiliated patrol", "affiliated fire")
	p.gets(p.do(client.WatchAffiliations{User: bob}).out().Leg, presence(groupsOf(public, ""), active)).refuses(400, 0)
}

func TestClause_9_2_1_2_Command(t *testing.T) {
	newRadio(t).cannot(join(patrol))
	p := onAir(t)
	p.cannot(join())
	p.cannot(join(patrol, "patrol"))
	p.cannot(client.Affiliate{Groups: []mcptt.GroupID{patrol}, Client: otherClient})
	p.cannot(client.Affiliate{Groups: []mcptt.GroupID{patrol}, User: "bob"})
}

func TestClause_9_2_1_2_OnlyTheNotifyIsProof(t *testing.T) {
	p := onAir(t)
	publish := p.do(join(patrol, fire)).is(mcptt.Forward, "9.2.1.2", "send").lists(patrol, fire).
		has("Event: presence", "Expires: 4294967295", "P-Preferred-Service: "+mcptt.ICSI, "SIP-If-Match: ")
	req := publish.request()
	require.EqualValues(t, server, req.URI)
	require.Equal(t, &mime.Info{RequestURI: alice}, req.Body.Info)
	require.Equal(t, []string{alice, ownClient, "id"}, []string{string(req.Body.Presence.Entity), req.Body.Presence.Tuples[0].ID, req.Body.Presence.PublicationID})

	p.answer(publish, 200, "SIP-ETag: one").tells()
	require.Empty(t, p.Affiliations())
	p.notified("earlier").tells()
	p.notified("id", patrol).reports("affiliated patrol", "affiliation-refused fire")
	require.Equal(t, []mcptt.GroupID{patrol}, p.Affiliations())

	kept := p.do(leave(patrol)).lists().has("Expires: 0", "SIP-If-Match: one")
	p.notified("id", patrol).reports("affiliation-refused patrol")
	p.answer(kept, 200, "SIP-ETag: two").sends()
	p.do(leave(patrol)).has("SIP-If-Match: ")
	p.notified("").reports("deaffiliated patrol")
}

func TestClause_9_2_1_2_AffiliatingIsNotYetAffiliated(t *testing.T) {
	p := onAir(t, lobby)
	p.answer(p.do(join(patrol, fire)), 200)
	atWork := tuple(ownClient, lobby, patrol, fire, "sip:old@groups.example")
	for i, status := range []mime.AffiliationStatus{mime.Affiliating, mime.Affiliating, mime.Affiliating, mime.Deaffiliating} {
		atWork.Affiliations[i].Status = status
	}
	p.gets(p.groups, presence(groupsOf(alice, "id", atWork), active)).tells()
	require.Equal(t, []mcptt.GroupID{lobby}, p.Affiliations())
	p.notified("", lobby, patrol).reports("affiliation-refused fire", "affiliated patrol")
}

func TestClause_9_2_1_2_OnePublishAtATime(t *testing.T) {
	p := newRadio(t)
	register := p.do(client.LogOn{})
	p.do(join(patrol, fire)).sends()
	p.do(leave(fire)).sends()
	first := p.subscribed(p.round(register), lobby).lists(lobby, patrol) // the server's own choice stays
	p.do(join(fire)).sends()
	p.notified("id", lobby, patrol).sends("200")
	p.answer(first, 200).lists(lobby, patrol, fire)
}

func TestClause_9_2_1_2_RenewalKeepsADispatchersChange(t *testing.T) {
	p := onAir(t)
	p.answer(p.do(join(patrol)), 200, "SIP-ETag: one", "Expires: 3600")
	p.notified("id", patrol)
	require.Equal(t, 30*time.Minute, p.timers[publishTimer])

	moved := tuple(ownClient, fire)
	moved.Affiliations[0].Expires = p.now.Add(10 * time.Minute)
	p.gets(p.groups, presence(groupsOf(alice, "theirs", moved), active)).sends("200").reports("deaffiliated patrol", "affiliated fire")
	require.Equal(t, 5*time.Minute, p.timers[publishTimer])
	renewal := p.wait(publishTimer).is(mcptt.Forward, "9.2.1.2", "send").lists(fire).has("SIP-If-Match: one")
	p.answer(p.answer(renewal, 412).lists(fire).has("SIP-If-Match: "), 200).sends().tells()

	moved.Affiliations[0].Expires = p.now.Add(-time.Hour)
	p.gets(p.groups, presence(groupsOf(alice, "id", moved), active)).sends("200")
	require.Equal(t, 30*time.Second, p.timers[publishTimer], "a wrong clock causes no storm")
}

func TestClause_9_2_1_2_Refused(t *testing.T) {
	p := onAir(t, lobby)
	p.answer(p.do(join(patrol)), 503, "Retry-After: 20").sends().tells()
	p.waitsBetween(publishTimer, 20*time.Second, 21*time.Second)
	p.do(join(fire)).sends()
	p.wait(publishTimer).lists(lobby, patrol, fire)
	p.wait(publishTimer).sends().tells() // no response
	p.answer(p.wait(publishTimer), 403).sends().reports("affiliation-refused patrol 403", "affiliation-refused fire 403")
	p.answer(p.do(join(fire)).lists(lobby, fire), 423, "Min-Expires: 4294967295").sends().reports("affiliation-refused fire 423")
}

func TestClause_9_2_1_2_ProofIsAskedFor(t *testing.T) {
	p := onAir(t)
	p.answer(p.do(join(patrol)), 200)
	p.notified("").tells()
	p.answer(p.wait(publishTimer).sends("SUBSCRIBE"), 200)
	p.notified("").reports("affiliation-refused patrol")

	p.answer(p.do(join(fire)), 200)
	p.answer(p.wait(publishTimer), 200)
	p.wait(publishTimer).is("", "9.2.1.2", "proof").reports("request-failed fire")
	require.Empty(t, p.Affiliations())
	p.notified("", fire).reports("affiliated fire")
}

func TestClause_9_2_1_2_ServerThatDoesNotNotify(t *testing.T) {
	for name, refuse := range map[string]func(*radio, mcptt.LegID) result{
		"489": func(p *radio, leg mcptt.LegID) result { return p.hears(leg, response(mcptt.MethodSubscribe, 489)) },
		"silence": func(p *radio, leg mcptt.LegID) result {
			p.hears(leg, response(mcptt.MethodSubscribe, 200))
			return p.wait(groupsTimer)
		},
		"ended at once": func(p *radio, leg mcptt.LegID) result {
			return p.gets(leg, presence(nil, "Subscription-State: terminated"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := newRadio(t)
			leg := p.round(p.do(client.LogOn{})).Send[0].Leg
			p.do(join(patrol, lobby)).sends()
			p.answer(refuse(p, leg).tells("request-failed").lists(patrol, lobby), 200).reports("request-failed patrol", "request-failed lobby")
			p.answer(p.do(leave(lobby)).lists(patrol), 200)
			require.Empty(t, p.Affiliations())

			p.answer(p.round(p.wait(logOnTimer)).sends("SUBSCRIBE"), 489).tells()
			p.groups = p.round(p.wait(logOnTimer)).out().Leg
			p.notified("", patrol).reports("affiliated patrol")
		})
	}
}

func TestClause_9A_2_1_2_Aliases(t *testing.T) {
	p := onAir(t)
	publish := p.do(client.ActivateAliases{Aliases: []mcptt.AliasID{medic, driver}}).is(mcptt.Forward, "9A.2.1.2", "send")
	require.Equal(t, &mime.Presence{
		Entity: alice, AliasPublicationID: "id", Tuples: []mime.Tuple{{ID: ownClient, Aliases: []mime.AliasStatus{{Alias: medic}, {Alias: driver}}}},
	}, publish.request().Body.Presence)
	p.answer(publish, 200).tells()
	held := mime.AliasStatus{Alias: medic, Status: mime.Activated}
	taken := p.gets(p.aliases, presence(aliasesOf("id", held, mime.AliasStatus{Alias: driver, Status: mime.TakeOverPossible}), active)).
		reports("alias-activated medic", "alias-refused driver")
	require.Contains(t, taken.Notices[1].Reason, "taken over")
	require.Equal(t, []mcptt.AliasID{medic}, p.Aliases())

	publish = p.do(client.ActivateAliases{Aliases: []mcptt.AliasID{driver}, TakeOver: true})
	require.Equal(t, []mime.AliasStatus{{Alias: medic}, {Alias: driver, TakeOver: true}}, publish.request().Body.Presence.Tuples[0].Aliases)
	p.answer(publish, 200)
	p.gets(p.aliases, presence(aliasesOf("id", mime.AliasStatus{Alias: driver, Status: mime.Activated}), active)).
		reports("alias-activated driver", "alias-deactivated medic")

	last := p.do(client.DeactivateAliases{Aliases: []mcptt.AliasID{driver}}).has("Expires: 0")
	require.Equal(t, "id", last.request().Body.Presence.AliasPublicationID, "only this tells it from a PUBLISH of groups")
	p.gets(p.aliases, presence(aliasesOf("id", mime.AliasStatus{Alias: driver, Status: mime.Deactivating}), active)).reports("alias-deactivated driver")
}

func TestClause_7_2_4_Settings(t *testing.T) {
	p := onAir(t)
	notify := func(doc *mime.Settings) result {
		return p.gets(p.settings, request(mcptt.MethodNotify, mime.Body{Settings: doc}, "Event: poc-settings", active)).is(mcptt.Accept, "7.2.4", "notify")
	}
	require.Equal(t, []mcptt.Notice{{Kind: mcptt.NoticeSettings, Client: ownClient, AnswerMode: mcptt.AnswerAuto}}, notify(settingsOf(mcptt.AnswerAuto)).Notices)
	notify(nil).tells()
	notify(settingsOf(mcptt.AnswerAuto)).tells()
	p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech())).sends("180") // the server's word opens no microphone
}
