package main

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// withSessions runs a script while the users have pre-established sessions.
func withSessions(names []string, script func(*stage)) func(*stage) {
	return func(st *stage) {
		for _, name := range names {
			st.do(name, client.OpenSession{})
		}
		script(st)
		for _, name := range names {
			st.do(name, client.CloseSession{})
		}
	}
}

var sessionScenarios = []scenario{
	{"pre-established", "two calls by REFER over the same sessions; each side leaves one", withSessions([]string{"full", "auto"}, func(st *stage) {
		for _, leaver := range []string{"full", "auto"} {
			st.do("full", client.PrivateCall{To: st.id("auto"), PreEstablished: true})
			st.expectInCall("full", "auto")
			st.hangUp(leaver)
		}
	})},
	{"pre-established-manual", "a call rings over a session, is cancelled, rings again and is answered", withSessions([]string{"manual"}, func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("manual")})
		st.hangUp("full")
		st.do("full", client.PrivateCall{To: st.id("manual")})
		st.answer("manual")
		st.expectInCall("full", "manual")
		st.hangUp("full")
	})},
	{"pre-established-refused", "the REFER is accepted, and the media plane reports the refusal", withSessions([]string{"full"}, func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("barred"), PreEstablished: true})
		st.expectFailure("full", mcptt.StatusForbidden, mcptt.WarnMayNotBeCalled)
	})},
	{"pre-established-alias", "the REFER to an alias is held, and gets the 300", withSessions([]string{"full"}, func(st *stage) {
		st.do("full", client.PrivateCall{ToAlias: medic, As: chief, PreEstablished: true})
		st.expectInCall("full", "auto")
		st.hangUp("full")
	})},
	{"pre-established-first-to-answer", "the REFER to an alias is held until somebody rings", withSessions([]string{"full"}, func(st *stage) {
		st.do("full", client.FirstToAnswerCall{ToAlias: st.User("manual").Activate("driver"), PreEstablished: true})
		st.answer("manual")
		st.expectInCall("full", "manual")
		st.hangUp("full")
	})},
	{"pre-established-forwarded", "a forwarding is followed over the session", withSessions([]string{"full"}, func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("divert"), PreEstablished: true})
		st.answer("manual")
		st.expectInCall("full", "manual")
		st.hangUp("full")
	})},
	{"pre-established-emergency", "a re-INVITE confirms the emergency, and another cancels it", withSessions([]string{"full", "auto"}, func(st *stage) {
		st.User("full").Grant(mcptt.AllowCancelPrivateEmergency)
		st.do("full", client.PrivateCall{To: st.id("auto"), Emergency: true, PreEstablished: true})
		st.expectPrivateState(client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress})
		st.do("full", client.CancelPriority{Leg: st.leg("full")})
		st.expectPrivateState(client.PrivateState{})
		st.hangUp("full")
	})},
	{"pre-established-alert-refused", "the controlling function's INFO becomes a re-INVITE", func(st *stage) {
		st.withStaleRights("full", mcptt.AllowEmergencyAlert)
		withSessions([]string{"full"}, func(st *stage) {
			st.do("full", client.PrivateCall{To: st.id("auto"), Emergency: true, Alert: true, PreEstablished: true})
			st.expectPrivateState(client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress})
			st.hangUp("full")
		})(st)
	}},
	{"pre-established-ambient", "ambient listening is delivered over a session", withSessions([]string{"manual"}, func(st *stage) {
		st.User("full").Grant(mcptt.AllowRemoteAmbientListening)
		st.do("full", client.AmbientCall{To: st.id("manual"), Type: mime.RemoteInitiated})
		st.expectInCall("full")
		st.hangUp("full")
	})},
	{"pre-established-group", "a prearranged call is delivered over a session, and an emergency chat call takes its place", withSessions([]string{"auto"}, func(st *stage) {
		st.do("full", client.GroupCall{Group: st.Group("patrol").ID})
		st.expectInCall("full", "auto")
		st.decline("manual")
		st.hangUp("auto")
		st.do("full", client.GroupCall{Group: st.Group("lobby").ID, Type: mime.Chat, Priority: mcptt.Emergency})
		st.expectInCall("full", "auto", "manual")
		st.hangUp("auto", "manual")
		st.leaveIfStillIn("full")
	})},
}
