package participating_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type nobodyMayCall struct{}

func (nobodyMayCall) MayCall(context.Context, mcptt.CallAttempt) (bool, error) { return false, nil }

// faultyRefer spoils what every REFER needs, and returns the mends up to the step "target".
func (w *world) faultyRefer(req *mcptt.Request, target mcptt.URI) []mend {
	dialog := w.dialog
	w.Env.Load, w.Env.Directory, w.dialog = mcptttest.Congestion{}, directory{}, "another"
	req.Body.List = &mime.ResourceList{Entries: []mcptt.URI{target, mcptt.URI(w.carol.ID)}}
	req.Body.Info.CallingUser, req.Body.Info.CallingAlias = mcptt.URI(w.dave.ID), "sip:inactive@example.org"
	w.unbind()
	return []mend{
		{"congestion", func() { w.Env.Load = nil }},
		{"caller", func() { w.Store.Put(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID}) }},
		{"session", func() { w.dialog = dialog }},
		{"target", func() { req.Body.List.Entries = req.Body.List.Entries[:1] }},
	}
}

// forwardedAsChecked checks the INVITE for a faultyRefer, and that the session takes no second call.
func (w *world) forwardedAsChecked(req *mcptt.Request) *mcptt.Request {
	w.t.Helper()
	sent := w.forwarded()
	require.EqualValues(w.t, w.alice.ID, sent.Body.Info.CallingUser)
	require.Empty(w.t, sent.Body.Info.CallingAlias)
	require.Nil(w.t, sent.Body.Location)
	w.Request(mcptt.NewLeg, w.referFor(req))
	w.refused("session", 486, 0)
	return sent
}

func TestClause_10_1_2_3_2_OrderOfChecks(t *testing.T) {
	w := newSession(t)
	group := w.AddGroup("fire", w.bob)
	group.Prearranged = false
	req := located(w.callGroup(group))
	speech, profile := req.Body.SDP, w.alice.Profile
	withoutSpeech(req).Body.Info.RequestURI = "sip:other@example.org"
	w.AddGroup("other", w.alice)
	w.Store.Put(mcptt.Participation{User: w.alice.ID, Call: "other", Group: "sip:other@example.org"})
	profile.Disabled, profile.MaxGroupCalls, profile.MaxAffiliations, w.Env.Policy.Callers = true, 1, 1, nobodyMayCall{}
	w.checkOrder(func() { w.place(req) }, append(w.faultyRefer(req, mcptt.URI(w.session)+"-ended"),
		mend{"group", func() { req.Body.List.Entries[0] = mcptt.URI(group.ID) }},
		mend{"profile", func() { profile.Disabled = false }},
		mend{"policy", func() { w.Env.Policy.Callers = nil }},
		mend{"media", func() { req.Body.SDP = speech }},
		mend{"simultaneous", func() { w.remove(mcptt.Participation{User: w.alice.ID, Call: "other"}) }},
		mend{"affiliation", func() { profile.MaxAffiliations = 2 }},
		mend{"controlling", func() { w.Env.Directory = nil }})...)
	w.decided("10.1.2.3.2", "forward")
	require.EqualValues(t, group.ID, w.forwardedAsChecked(req).Body.Info.RequestURI, "the entry outranks its body")
}

func TestClause_11_1_6_3_1_4_OrderOfChecks(t *testing.T) {
	w := newSession(t)
	req := located(typed(mime.AmbientListening, w.callTo(w.bob)))
	speech := req.Body.SDP
	w.alice.Profile.PrivateCallList = ids(w.dave)
	w.checkOrder(func() { w.place(req) }, append(w.faultyRefer(withoutSpeech(req), mcptt.URI(w.bob.ID)),
		mend{"controlling", func() { w.Env.Directory = nil }},
		mend{"right", func() { w.alice.Grant(mcptt.AllowRemoteAmbientListening) }},
		mend{"list", func() { w.alice.Profile.PrivateCallList = nil }},
		mend{"media", func() { req.Body.SDP = speech }})...)
	w.decided("11.1.6.3.1.4", "forward")
	require.Equal(t, "*;+g.3gpp.mcptt.ambient-listening-call-release", w.response(w.Last.Leg, mcptt.MethodRefer, 200).Header.Get("Feature-Caps"))
	require.Equal(t, mime.ReceiveOnly, w.forwardedAsChecked(req).Body.SDP.Direction())
}
