package participating_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The INVITE and REFER paths share these steps. Each clause's tests run them under its own numbers.

func (w *world) checkCongestion(step mcptt.Step) {
	w.Env.Load = mcptttest.Congestion{RetryAfter: 1500 * time.Millisecond}
	w.place(w.callTo(w.bob))
	require.Equal(w.t, "2", w.refused(step, 500, 0).Header.Get("Retry-After"))

	w.place(emergency(w.callTo(w.bob)))
	w.refused(step, 500, 0) // not authorised
	w.alice.Grant(mcptt.AllowEmergencyPrivateCall)
	w.place(with(emergency(w.callTo(w.bob)), "P-Asserted-Identity", "<sip:nobody@example.org>"))
	w.refused(step, 500, 0)
	w.alice.Profile.EmergencyRecipient = mcptt.Target{Kind: mcptt.UsePreConfigured, URI: mcptt.URI(w.bob.ID)}
	w.place(emergency(w.callTo(w.carol)))
	w.refused(step, 500, 0)

	w.place(emergency(w.callTo(w.bob)))
	require.Equal(w.t, mime.True, w.forwarded().Body.Info.Emergency)

	w.Env.Policy.RefusePriorityWhenCongested = true
	w.place(emergency(w.callTo(w.bob)))
	w.refused(step, 500, 0)
}

func (w *world) checkUnknownUser(step mcptt.Step) {
	const name = "P-Asserted-Identity"
	w.place(with(w.callTo(w.bob), name, "<sip:nobody@example.org>"))
	w.refused(step, 404, 141)

	preferred := with(w.callTo(w.bob), "P-Preferred-Identity", "<"+string(w.alice.Public)+">")
	preferred.Header = preferred.Header.Without(name)
	w.place(preferred)
	w.refused(step, 404, 141)

	// Reading 4.
	w.place(with(w.callTo(w.bob), name, "<sip:ALICE@ims.mcptt.example.org>"))
	w.refused(step, 404, 141)
	w.place(with(w.callTo(w.bob), name, "<"+string(w.alice.Public)+">, <"+string(w.bob.Public)+">"))
	w.refused(step, 403, 0)
	w.place(with(w.callTo(w.bob), name, "<tel:+441632960000>, <sip:%61lice@IMS.mcptt.example.org>"))
	require.EqualValues(w.t, w.alice.ID, w.forwarded().Body.Info.CallingUser)

	w.Store.Put(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID, Expires: w.Clock.Now().Add(time.Minute)})
	w.Clock.Advance(time.Minute)
	w.place(w.callTo(w.bob))
	w.refused(step, 404, 141)
}

func (w *world) checkControllingFunction(step mcptt.Step) {
	w.place(w.callTo(w.bob))
	require.Equal(w.t, w.Env.Identities.Private, w.forwarded().URI)
	w.place(w.callTo(w.bob, w.carol))
	require.Equal(w.t, w.Env.Identities.FirstToAnswer, w.forwarded().URI)

	w.Env.Identities.FirstToAnswer = ""
	w.place(w.callTo(w.bob, w.carol))
	w.refused(step, 404, 142)

	w.Env.Directory = directory{mime.FirstToAnswer: "sip:far@example.org"}
	w.place(w.callTo(w.bob))
	w.refused(step, 404, 142)
	w.place(w.callTo(w.bob, w.carol))
	require.EqualValues(w.t, "sip:far@example.org", w.forwarded().URI)
}

func (w *world) checkNoTarget(step mcptt.Step) {
	for _, list := range []*mime.ResourceList{nil, {}, {Entries: []mcptt.URI{"bob"}}} { // reading 7
		req := w.callTo(w.bob)
		req.Body.List = list
		w.place(req)
		w.refused(step, 403, 145)
	}
}

func (w *world) checkSeveralTargets(step mcptt.Step) {
	w.place(typed(mime.Private, w.callTo(w.bob, w.carol)))
	w.refused(step, 403, 145)

	twice := w.callTo(w.bob) // reading 7
	twice.Body.List.Entries = append(twice.Body.List.Entries, "sip:bob@MCPTT.example.org")
	w.place(twice)
	require.Equal(w.t, ids(w.bob), w.forwarded().Body.List.Entries)

	w.place(w.callTo(w.bob, w.carol))
	require.Equal(w.t, ids(w.bob, w.carol), w.forwarded().Body.List.Entries)
}

// checkRight refuses req for want of a right, and returns what is sent on once it is granted.
func (w *world) checkRight(step mcptt.Step, warning mcptt.Warning, right mcptt.Right, req *mcptt.Request) *mcptt.Request {
	w.place(req)
	w.refused(step, 403, warning)
	require.EqualValues(w.t, right, w.Last.Needs)
	w.alice.Grant(right)
	w.place(req)
	return w.forwarded()
}

func (w *world) checkPrivateCallRight(step mcptt.Step) {
	w.alice.Profile.Rights = []mcptt.Right{mcptt.AllowFirstToAnswer}
	w.place(w.callTo(w.bob, w.carol))
	w.refused(step, 403, 107)
	w.checkRight(step, 107, mcptt.AllowPrivateCall, w.callTo(w.bob))

	w.Env.Profiles = profiles{} // a user without a profile has no rights
	w.place(w.callTo(w.bob))
	w.refused(step, 403, 107)
}

func (w *world) checkAutomatic(step mcptt.Step) {
	w.place(with(w.callTo(w.bob), "Answer-Mode", "auto"))
	w.refused(step, 403, 125)
	out := w.checkRight(step, 125, mcptt.AllowAutomaticCommencement, with(w.callTo(w.bob), "Answer-Mode", "Automatic"))
	require.Equal(w.t, "Auto", out.Header.Get("Answer-Mode"), "reading 12")
}

func (w *world) checkManual(step mcptt.Step) {
	out := w.checkRight(step, 126, mcptt.AllowManualCommencement, with(w.callTo(w.bob), "Answer-Mode", "Manual;require"))
	require.Equal(w.t, "Manual;require", out.Header.Get("Answer-Mode"))
}

func (w *world) checkForce(step mcptt.Step) {
	w.alice.Grant(mcptt.AllowManualCommencement)
	req := with(with(w.callTo(w.bob), "Priv-Answer-Mode", "Auto"), "Answer-Mode", "Manual")
	out := w.checkRight(step, 143, mcptt.AllowForceAutoAnswer, req)
	require.Equal(w.t, "Auto", out.Header.Get("Priv-Answer-Mode"))
	require.Empty(w.t, out.Header.Get("Answer-Mode"))
}

func (w *world) checkAnswerModeCopied() {
	w.alice.Grant(mcptt.AllowManualCommencement)
	req := with(w.callTo(w.bob), "Answer-Mode", "Manual")
	req.Header = append(req.Header, mcptt.Field{Name: "Answer-Mode", Value: "Auto"}, mcptt.Field{Name: "Priv-Answer-Mode", Value: "Now"})
	w.place(req)
	require.Equal(w.t, "Manual", w.forwarded().Header.Get("Answer-Mode"))
	require.False(w.t, w.forwarded().Header.Has("Answer-Mode", "Auto"), "only the field that was checked goes on")
	require.Empty(w.t, w.forwarded().Header.Get("Priv-Answer-Mode"))

	w.place(w.callTo(w.bob))
	require.Empty(w.t, w.forwarded().Header.Get("Answer-Mode"))
}

func redirected(kind mcptt.RedirectionKind, req *mcptt.Request) *mcptt.Request {
	if kind == mcptt.Transferred {
		req.Body.Info.Transfer = mime.True
	} else {
		req.Body.Info.Forwarding = mime.True
	}
	return req
}

// checkRedirection is reading 18.
func (w *world) checkRedirection(step mcptt.Step, warning mcptt.Warning, kind, otherKind mcptt.RedirectionKind) {
	w.alice.Profile.PrivateCallList = ids(w.dave)
	req := redirected(kind, w.callTo(w.bob))
	w.Store.Put(
		mcptt.Redirection{Kind: otherKind, User: w.alice.ID, Target: w.bob.ID},
		mcptt.Redirection{Kind: kind, User: w.alice.ID, Target: w.carol.ID},
		mcptt.Redirection{Kind: kind, User: w.carol.ID, Target: w.bob.ID},
	)
	w.place(req)
	w.refused(step, 403, warning)

	mapping := mcptt.Redirection{Kind: kind, User: w.alice.ID, Target: w.bob.ID, Expires: w.Clock.Now().Add(time.Minute)}
	w.Store.Put(mapping)
	w.place(withoutSpeech(redirected(kind, w.callTo(w.bob))))
	require.EqualValues(w.t, 488, w.Last.Status) // a refusal does not use the mapping up
	w.place(req)
	require.Equal(w.t, ids(w.bob), w.forwarded().Body.List.Entries, "the private call list does not apply")
	require.Equal(w.t, mcptt.Update{Op: mcptt.Take, Record: mapping}, w.Last.Updates[0])
	w.place(req)
	w.refused(step, 403, warning)

	w.Store.Put(mapping)
	w.Clock.Advance(time.Minute)
	w.place(req)
	w.refused(step, 403, warning)
}

func (w *world) checkPrivateCallList(step mcptt.Step) {
	w.alice.Profile.PrivateCallList = []mcptt.URI{"sip:carol@MCPTT.EXAMPLE.ORG"}
	w.alice.Profile.EmergencyRecipient = mcptt.Target{Kind: mcptt.UsePreConfigured, URI: mcptt.URI(w.bob.ID)} // reading 6
	w.place(w.callTo(w.carol))
	w.forwarded()

	req := w.callTo(w.bob)
	req.Body.Info.Transfer, req.Body.Info.Forwarding = mime.False, mime.False
	w.checkRight(step, 144, mcptt.AllowPrivateCallToAnyUser, req)
}

func (w *world) checkNoneListed(step mcptt.Step) {
	w.alice.Profile.PrivateCallList = ids(w.dave)
	alias := typed(mime.FirstToAnswer, w.callToAlias(w.dave.Activate("driver")))
	w.place(alias)
	w.refused(step, 403, 153)
	out := w.checkRight(step, 153, mcptt.AllowPrivateCallToAnyUser, w.callTo(w.bob, w.carol))
	require.Equal(w.t, ids(w.bob, w.carol), out.Body.List.Entries)
}

func (w *world) checkAliasList(step mcptt.Step) {
	own, allowed, other := w.alice.Activate("guard"), w.bob.Activate("driver"), w.carol.Activate("signaller")
	as := func(req *mcptt.Request) *mcptt.Request {
		req.Body.Info.CallingAlias = mcptt.URI(own)
		return req
	}
	w.place(as(w.callToAlias(other)))
	w.forwarded() // no list

	w.alice.Profile.Aliases[0].MayCall = []mcptt.AliasID{allowed}
	for _, kind := range []mcptt.SessionType{mime.Private, mime.FirstToAnswer} {
		w.place(typed(kind, as(w.callToAlias(other))))
		w.refused(step, 403, 171)
	}
	for _, req := range []*mcptt.Request{as(w.callToAlias(allowed)), w.callToAlias(other), as(w.callTo(w.carol))} {
		w.place(req)
		w.forwarded()
	}
}

func (w *world) checkFirstToAnswerRight(step mcptt.Step) {
	w.alice.Profile.Rights = []mcptt.Right{mcptt.AllowPrivateCall}
	w.place(w.callTo(w.bob))
	w.forwarded()
	w.checkRight(step, 156, mcptt.AllowFirstToAnswer, w.callTo(w.bob, w.carol))
}

// checkSpeech is reading 5.
func (w *world) checkSpeech(step mcptt.Step) {
	w.place(withoutSpeech(w.callTo(w.bob)))
	w.refused(step, 488, 0)
	w.Env.Policy.SpeechCodec = "PCMU"
	w.place(withoutSpeech(w.callTo(w.bob)))
	require.True(w.t, w.forwarded().Body.SDP.Offers("PCMU"))
}

// checkOneLeft is readings 9 and 10.
func (w *world) checkOneLeft() {
	alias := w.dave.Activate("driver")
	w.alice.Profile.PrivateCallList = append(ids(w.carol), mcptt.URI(alias))
	req := redirected(mcptt.Transferred, redirected(mcptt.Forwarded, w.callTo(w.bob, w.carol)))
	w.place(with(with(req, "Priv-Answer-Mode", "Auto"), "Answer-Mode", "Auto"))
	out := w.forwarded()
	require.Equal(w.t, w.Env.Identities.Private, out.URI)
	require.Equal(w.t, ids(w.carol), out.Body.List.Entries)
	require.Equal(w.t, &mime.Info{SessionType: mime.Private, CallingUser: mcptt.URI(w.alice.ID), ClientID: w.alice.ClientID}, out.Body.Info)
	require.NotContains(w.t, string(out.Bytes()), "Answer-Mode")

	w.place(typed(mime.FirstToAnswer, w.callToAlias(alias)))
	require.Equal(w.t, mime.FirstToAnswer, w.forwarded().Body.Info.SessionType)
	require.Equal(w.t, w.Env.Identities.FirstToAnswer, w.forwarded().URI)
}

func (w *world) checkFiltered() {
	w.alice.Profile.PrivateCallList = ids(w.dave, w.bob)
	w.place(w.callTo(w.bob, w.carol, w.dave))
	require.Equal(w.t, ids(w.bob, w.dave), w.forwarded().Body.List.Entries)
	require.Equal(w.t, mime.FirstToAnswer, w.forwarded().Body.Info.SessionType)

	w.alice.Grant(mcptt.AllowPrivateCallToAnyUser)
	w.place(w.callTo(w.bob, w.carol, w.dave))
	require.Equal(w.t, ids(w.bob, w.carol, w.dave), w.forwarded().Body.List.Entries)
}

// checkClaims is reading 8, and all else that a client cannot have passed on by saying so.
func (w *world) checkClaims() {
	for _, req := range []*mcptt.Request{w.callTo(w.bob), w.callTo(w.bob, w.carol)} {
		info := req.Body.Info
		info.CallingUser, info.CallingGroup = mcptt.URI(w.dave.ID), "sip:police@example.org"
		info.ImminentPeril, info.AmbientType = mime.True, mime.RemoteInitiated
		withSecrets(w.t, info)
		w.place(with(req, "P-Answer-State", "Confirmed"))
		out := w.forwarded()
		require.Equal(w.t, &mime.Info{SessionType: info.SessionType, CallingUser: mcptt.URI(w.alice.ID), ClientID: w.alice.ClientID}, out.Body.Info)
		require.Equal(w.t, "<"+string(w.Env.Identities.Originating)+">", out.Header.Get("P-Asserted-Identity"))
		require.Empty(w.t, out.Header.Get("P-Answer-State"))
	}
	w.answer(200)
	require.Equal(w.t, []mcptt.Priority{mcptt.Normal, mcptt.Normal}, w.priorities())
}

func (w *world) checkActiveAlias() {
	own, others := w.alice.Activate("guard"), w.bob.Activate("driver")
	for _, req := range []*mcptt.Request{w.callTo(w.bob), w.callTo(w.bob, w.carol)} {
		for claimed, want := range map[mcptt.AliasID]mcptt.AliasID{own: own, others: ""} {
			req.Body.Info.CallingAlias = mcptt.URI(claimed)
			w.place(req)
			require.EqualValues(w.t, want, w.forwarded().Body.Info.CallingAlias)
		}
	}
}

func (w *world) checkResourcePriorityCopied() {
	w.place(w.callTo(w.bob))
	require.Empty(w.t, w.forwarded().Header.Get("Resource-Priority"))
	w.place(with(w.callTo(w.bob), "Resource-Priority", "mcpttp.15, mcpttq.2"))
	require.Equal(w.t, "mcpttp.15, mcpttq.2", w.forwarded().Header.Get("Resource-Priority"))
}

// checkLocation is reading 17.
func (w *world) checkLocation() {
	passed := func(req *mcptt.Request) mime.Coordinate {
		if w.place(req); w.forwarded().Body.Location == nil {
			return 0
		}
		return w.forwarded().Body.Location.Latitude
	}
	alert := func(req *mcptt.Request) *mcptt.Request {
		req.Body.Info.Emergency, req.Body.Info.Alert = mime.True, mime.True
		return req
	}
	reported := located(w.callTo(w.bob)).Body.Location.Latitude
	known, _ := mime.NewLocation(10, 10)
	w.Env.Locations = locations{w.alice.ID: known}

	require.Zero(w.t, passed(talking(located(w.callTo(w.bob)))), "no right")
	require.Zero(w.t, passed(talking(w.callTo(w.bob))), "no right")
	require.Zero(w.t, passed(alert(located(w.callTo(w.bob)))), "an alert that is not authorised")

	w.alice.Grant(mcptt.AllowLocationWhenTalking, mcptt.AllowEmergencyAlert)
	require.Equal(w.t, reported, passed(talking(located(w.callTo(w.bob)))))
	require.Equal(w.t, known.Latitude, passed(talking(w.callTo(w.bob))))
	require.Equal(w.t, reported, passed(alert(located(w.callTo(w.bob)))))
	require.Zero(w.t, passed(located(w.callTo(w.bob))), "no implicit floor request")
	require.Zero(w.t, passed(w.callTo(w.bob)), "no implicit floor request")

	w.Env.Locations = locations{}
	require.Zero(w.t, passed(talking(w.callTo(w.bob))), "nobody knows where she is")
}

// mend is one of several faults of a request: the step that reports it, and what removes it.
type mend struct {
	step mcptt.Step
	fix  func()
}

// checkOrder starts with every fault at once, and expects each step to answer before the later ones.
func (w *world) checkOrder(send func(), mends ...mend) {
	w.t.Helper()
	for _, m := range mends {
		send()
		require.Equal(w.t, []any{mcptt.Reject, m.step}, []any{w.Last.Action, w.Last.Step}, w.Last.Reason)
		m.fix()
	}
	send()
	require.NotEqual(w.t, mcptt.Reject, w.Last.Action, w.Last.Reason)
}

func TestClause_11_1_1_3_1_1_OrderOfChecks(t *testing.T) {
	w := newWorld(t)
	req, m := w.faultyCall()
	w.Env.Policy.RefusedPriorities = []mcptt.ResourcePriority{"mcpttp.9"}
	list := req.Body.List
	req.Body.List = nil
	w.checkOrder(func() { w.place(with(req, "Resource-Priority", "mcpttp.9")) },
		mend{"1", func() { w.Env.Policy.RefusedPriorities = nil }}, mend{"2", m["load"]}, mend{"4", m["binding"]},
		mend{"7", m["controlling"]}, mend{"8", func() { req.Body.List = list }}, mend{"9", m["targets"]}, mend{"10", m["right"]},
		mend{"11a", m["auto"]}, mend{"11b", m["manual"]}, mend{"11c", m["transfer"]}, mend{"11d", m["forwarding"]},
		mend{"11e", m["list"]}, mend{"12A", m["alias"]}, mend{"14", m["speech"]}, mend{"18b", m["force"]})
}

func TestClause_11_1_1_3_1_2_OrderOfChecks(t *testing.T) {
	w := newSession(t)
	req, m := w.faultyCall()
	list, dialog := req.Body.List, w.dialog
	req.Body.List, w.dialog = nil, "another"
	w.checkOrder(func() { w.place(req) },
		mend{"1", m["load"]}, mend{"3", m["binding"]}, mend{"session", func() { w.dialog = dialog }},
		mend{"4", func() { req.Body.List = list }}, mend{"5a", func() { m["targets"](); typed("", req) }},
		mend{"6a", func() { typed(mime.Private, req) }}, mend{"8", m["controlling"]}, mend{"9", m["right"]},
		mend{"10a", m["auto"]}, mend{"10b", m["manual"]}, mend{"10c", m["force"]}, mend{"10d", m["transfer"]},
		mend{"10e", m["forwarding"]}, mend{"10f", m["list"]}, mend{"11A", m["alias"]}, mend{"16", m["speech"]})
}

// faultyCall returns a private call that fails every check, and the remedy for each.
func (w *world) faultyCall() (*mcptt.Request, map[string]func()) {
	req := withoutSpeech(typed(mime.Private, w.callTo(w.bob, w.carol)))
	with(with(req, "Answer-Mode", "Auto"), "Priv-Answer-Mode", "Auto")
	info, profile := req.Body.Info, w.alice.Profile
	info.Transfer, info.Forwarding, info.CallToAlias, info.CallingAlias = mime.True, mime.True, mime.True, mcptt.URI(w.alice.Activate("guard"))
	profile.Rights, profile.PrivateCallList, profile.Aliases[0].MayCall = nil, ids(w.dave), []mcptt.AliasID{"sip:other@example.org"}
	w.Env.Load, w.Env.Directory = mcptttest.Congestion{}, directory{}
	w.unbind()
	return req, map[string]func(){
		"load":        func() { w.Env.Load = nil },
		"binding":     func() { w.Store.Put(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID}) },
		"controlling": func() { w.Env.Directory = nil },
		"targets":     func() { req.Body.List.Entries = ids(w.bob) },
		"right":       func() { w.alice.Grant(mcptt.AllowPrivateCall) },
		"auto":        func() { with(req, "Answer-Mode", "Manual") },
		"manual":      func() { w.alice.Grant(mcptt.AllowManualCommencement) },
		"force":       func() { w.alice.Grant(mcptt.AllowForceAutoAnswer) },
		"transfer":    func() { info.Transfer = mime.False },
		"forwarding":  func() { info.Forwarding = mime.False },
		"list":        func() { profile.PrivateCallList = nil },
		"alias":       func() { profile.Aliases[0].MayCall = nil },
		"speech":      func() { talking(req) },
	}
}

func (w *world) checkFirstToAnswerOrder(list, alias, right, speech mcptt.Step) {
	req, m := w.faultyCall()
	for _, name := range []string{"load", "binding", "controlling", "right"} {
		m[name]()
	}
	w.checkOrder(func() { w.place(typed(mime.FirstToAnswer, req)) }, mend{list, m["list"]}, mend{alias, m["alias"]},
		mend{right, func() { w.alice.Grant(mcptt.AllowFirstToAnswer) }}, mend{speech, m["speech"]})
}
