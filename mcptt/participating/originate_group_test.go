package participating_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type onlyPrivate struct{}

func (onlyPrivate) MayCall(_ context.Context, call mcptt.CallAttempt) (bool, error) {
	return call.Type == mime.Private, nil
}

// joinGroup has alice join a call, and returns the session identity that she is given.
func (w *world) joinGroup(g *mcptt.Group) mcptt.URI {
	w.t.Helper()
	w.place(w.callGroup(g))
	w.answer(200, field("Contact", engine.FocusContact("sip:group@example.org;gr=focus")))
	identity, _ := w.response(w.client, mcptt.MethodInvite, 200).Header.Contact()
	w.send(w.client, mcptt.MethodAck, nil)
	return identity
}

func TestClause_10_1_1_3_1_1_Forward(t *testing.T) {
	w := newWorld(t)
	fire := w.AddGroup("fire", w.alice)
	req := located(with(with(w.callGroup(fire), "Answer-Mode", "Auto"), "Priv-Answer-Mode", "Auto"))
	info := req.Body.Info
	info.CallingUser, info.CallingGroup, info.CallingAlias, info.ClientID = mcptt.URI(w.dave.ID), "sip:police@example.org", "sip:chief@example.org", w.dave.ClientID
	withSecrets(t, info)
	w.place(req)
	w.decided("10.1.1.3.1.1", "forward")
	out := w.forwarded()
	require.Equal(t, w.Env.Identities.Group, out.URI)
	require.Equal(t, &mime.Info{SessionType: mime.Prearranged, RequestURI: mcptt.URI(fire.ID), CallingUser: mcptt.URI(w.alice.ID), ClientID: w.alice.ClientID}, out.Body.Info)
	require.NotContains(t, string(out.Bytes()), "Answer-Mode")
	require.Nil(t, out.Body.Location)

	w.alice.Grant(mcptt.AllowEmergencyAlert)
	info.Emergency, info.Alert = mime.True, mime.True
	w.place(req)
	require.NotNil(t, w.forwarded().Body.Location)
}

func TestClause_10_1_2_3_1_1_OrderOfChecks(t *testing.T) {
	w := newWorld(t)
	w.AddGroup("police", w.alice)
	req := withoutSpeech(typed(mime.Chat, w.callGroup(&mcptt.Group{})))
	w.Store.Put(mcptt.Participation{User: w.alice.ID, Call: "other", Group: "sip:police@example.org"})
	profile := w.alice.Profile
	profile.MaxGroupCalls, profile.MaxAffiliations = 1, 1
	w.Env.Load, w.Env.Directory, w.Env.Policy.Callers = mcptttest.Congestion{}, directory{}, onlyPrivate{}
	w.unbind()
	then := func(step mcptt.Step, status mcptt.Status, warning mcptt.Warning, fix func()) mend {
		return mend{step, func() { w.refused(step, status, warning); fix() }}
	}
	w.checkOrder(func() { w.place(req) },
		then("congestion", 500, 0, func() { w.Env.Load = nil }),
		then("caller", 404, 141, func() { w.Store.Put(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID}) }),
		then("group", 400, 0, func() { req.Body.Info.RequestURI = "sip:fire@example.org" }),
		then("policy", 403, 108, func() { w.Env.Policy.Callers = nil }),
		then("media", 488, 0, func() { talking(req) }),
		then("simultaneous", 486, 103, func() { profile.MaxGroupCalls = 2 }),
		then("affiliation", 486, 102, func() { profile.MaxAffiliations = 2 }),
		then("controlling", 404, 142, func() { w.Env.Directory = nil }))
	w.decided("10.1.2.3.1.1", "forward")
}

func TestClause_10_1_1_3_1_1_Policy(t *testing.T) {
	w := newWorld(t)
	w.Env.Policy.Callers = onlyPrivate{}
	w.place(w.callGroup(w.AddGroup("fire")))
	w.refused("policy", 403, 109)
}

func TestClause_10_1_1_3_1_1_PriorityPassesLimits(t *testing.T) {
	w := newWorld(t)
	fire, police := w.AddGroup("fire", w.alice), w.AddGroup("police", w.alice)
	w.alice.Profile.MaxGroupCalls = 1
	w.Store.Put(mcptt.Participation{User: w.alice.ID, Call: "other", Group: police.ID})
	w.place(w.callGroup(police))
	w.forwarded() // it replaces the call on the same group
	w.place(emergency(w.callGroup(fire)))
	w.refused("simultaneous", 486, 103)

	w.Env.Load = mcptttest.Congestion{}
	peril := w.callGroup(fire)
	peril.Body.Info.ImminentPeril = mime.True
	for right, req := range map[mcptt.Right]*mcptt.Request{mcptt.AllowEmergencyGroupCall: emergency(w.callGroup(fire)), mcptt.AllowImminentPerilCall: peril} {
		w.place(req)
		w.refused("congestion", 500, 0)
		w.alice.Grant(right)
		w.place(req)
		w.forwarded()
	}
}

func TestClause_10_1_1_3_1_1_ImplicitAffiliation(t *testing.T) {
	w := newWorld(t)
	w.alice.Grant(mcptt.AllowEmergencyGroupCall)
	fire, police := w.AddGroup("fire"), w.AddGroup("police")
	w.establish(w.callGroup(fire))
	w.place(typed(mime.Chat, w.callGroup(fire)))
	w.answer(403)
	require.Empty(t, stored[mcptt.Affiliation](w), "a normal prearranged call, and a refused one")

	w.establish(typed(mime.Chat, w.callGroup(fire)))
	w.establish(emergency(w.callGroup(police)))
	require.ElementsMatch(t, []mcptt.Affiliation{
		{Group: fire.ID, User: w.alice.ID, Client: w.alice.ClientID}, {Group: police.ID, User: w.alice.ID, Client: w.alice.ClientID},
	}, stored[mcptt.Affiliation](w))
}

func TestClause_10_1_1_3_1_1_JoinsEmergency(t *testing.T) {
	w := newWorld(t)
	w.establish(w.callGroup(w.AddGroup("fire", w.alice)), stating(mime.Info{Emergency: mime.True}))
	require.Equal(t, []mcptt.Priority{mcptt.Emergency, mcptt.Emergency}, w.priorities())
}

func TestClause_10_1_1_3_1_1_Rejoin(t *testing.T) {
	w := newWorld(t)
	fire, police := w.AddGroup("fire", w.alice), w.AddGroup("police", w.alice)
	identity := w.joinGroup(fire)
	require.Len(t, w.groupCalls(), 1)
	w.send(w.client, mcptt.MethodBye, nil)
	w.Step(mcptt.Event{Timer: mcptt.Timer{Name: engine.TimerRenew}}) // it expired as it was stopped
	require.Empty(t, w.groupCalls())
	require.NotEqual(t, identity, w.joinGroup(police), "one focus may serve two groups")

	req := w.callGroup(police)
	req.URI = identity + ";transport=tcp"
	w.place(req)
	require.EqualValues(t, "sip:group@example.org;gr=focus", w.forwarded().URI)
	require.EqualValues(t, fire.ID, w.forwarded().Body.Info.RequestURI, "the identity decides")

	w.Store.Put(mcptt.Session{Identity: mcptt.SessionID(identity) + "1", Kind: mcptt.PreEstablished, User: w.bob.ID})
	for _, req.URI = range []mcptt.URI{identity + "0", identity + "1"} {
		w.place(req)
		w.refused("group", 404, 137)
	}
}
