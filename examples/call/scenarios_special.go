package main

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

const (
	chief    mcptt.AliasID = "sip:chief@alias.mcptt.example.org"
	medic    mcptt.AliasID = "sip:medic@alias.mcptt.example.org"
	dispatch mcptt.AliasID = "sip:dispatch@alias.mcptt.example.org"
)

// ringBoth starts a first-to-answer call that rings at "manual" and "desk".
func (st *stage) ringBoth(call client.FirstToAnswerCall) {
	st.User("desk").SetAnswerMode(mcptt.AnswerManual)
	call.To = st.ids("manual", "desk")
	st.do("full", call)
}

var specialScenarios = []scenario{
	{"first-to-answer", "two users ring; the first to answer wins, and the other is cancelled", func(st *stage) {
		st.ringBoth(client.FirstToAnswerCall{})
		st.answer("desk")
		st.expectInCall("full", "desk")
		st.hangUp("full")
	}},
	{"first-to-answer-filtered", "the caller's list leaves two of three targets, then one of two", func(st *stage) {
		st.do("listed", client.FirstToAnswerCall{To: st.ids("manual", "desk", "auto")})
		st.answer("auto")
		st.expectInCall("listed", "auto")
		st.hangUp("listed")
		st.do("listed", client.FirstToAnswerCall{To: st.ids("desk", "auto")})
		st.expectInCall("listed", "auto")
		st.hangUp("listed")
	}},
	{"first-to-answer-crossing", "both answer at once; the later is not selected", func(st *stage) {
		st.do("full", client.FirstToAnswerCall{To: st.ids("auto", "desk")})
		st.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool { return h.Answers(mcptt.MethodInvite, mcptt.StatusOK) })
		st.answer("auto")
		st.answer("desk")
		st.release()
		st.expectInCall("full", "auto")
		st.hangUp("full")
	}},
	{"first-to-answer-no-487", "a cancelled target never sends its 487, and gets BYE", func(st *stage) {
		st.ringBoth(client.FirstToAnswerCall{})
		st.intercept(mcptttest.Drop, func(h *mcptttest.Hop) bool {
			return h.From == "terminating" && h.Answers(mcptt.MethodInvite, mcptt.StatusRequestTerminated)
		})
		st.answer("desk")
		st.wait(time.Minute)
		st.expectInCall("full", "desk")
		st.hangUp("full")
	}},
	{"first-to-answer-refused", "every target refuses", func(st *stage) {
		st.ringBoth(client.FirstToAnswerCall{})
		st.decline("desk")
		st.decline("manual")
		st.expectFailure("full", mcptt.StatusTemporarilyUnavailable, mcptt.WarnDeclined)
	}},

	{"alias", "one functional alias calls another: 300, then a second request", func(st *stage) {
		st.do("full", client.PrivateCall{ToAlias: medic, As: chief})
		st.expectInCall("full", "auto")
		st.hangUp("full")
	}},
	{"alias-first-to-answer", "everybody who holds an alias is rung", func(st *stage) {
		st.User("manual").Activate("medic")
		st.do("full", client.FirstToAnswerCall{ToAlias: medic})
		st.answer("auto")
		st.expectInCall("full", "auto")
		st.hangUp("full")
	}},
	{"alias-refused", "an alias may not call another (171), or be called by it (172)", func(st *stage) {
		st.do("full", client.PrivateCall{ToAlias: st.User("manual").Activate("driver"), As: chief})
		st.expectFailure("full", mcptt.StatusForbidden, mcptt.WarnAliasMayNotCall)
		st.do("full", client.PrivateCall{ToAlias: dispatch, As: chief})
		st.expectFailure("full", mcptt.StatusForbidden, mcptt.WarnAliasMayNotBeCalled)
	}},

	{"forward-immediate", "the called user has all calls forwarded", func(st *stage) {
		st.followForwarding("divert")
	}},
	{"forward-not-registered", "the called user forwards on no answer, and is not registered", func(st *stage) {
		st.followForwarding("away")
	}},
	{"forward-no-answer", "the called user does not answer before TNP1 expires", func(st *stage) {
		st.User("desk").SetAnswerMode(mcptt.AnswerManual).Grant(mcptt.AllowCallForwarding).Profile.Forwarding = mcptt.Forwarding{
			On: true, Condition: mcptt.ForwardOnNoAnswer, Target: mcptt.URI(medic), TargetIsAlias: true, NoAnswerTimeout: 15 * time.Second,
		}
		st.do("full", client.PrivateCall{To: st.id("desk")})
		st.wait(20 * time.Second)
		st.expectInCall("full", "auto")
		st.hangUp("full")
	}},
	{"forward-by-hand", "the called user sends a ringing call on", func(st *stage) {
		st.User("manual").Grant(mcptt.AllowCallForwarding, mcptt.AllowManualForwarding)
		st.do("full", client.PrivateCall{To: st.id("manual")})
		st.do("manual", client.Forward{Leg: st.leg("manual"), To: st.id("auto")})
		st.expectInCall("full", "auto")
		st.hangUp("full")
	}},
	{"forward-loop", "two users forward to each other, until the limit (174)", func(st *stage) {
		st.User("manual").Grant(mcptt.AllowCallForwarding).Profile.Forwarding = mcptt.Forwarding{
			On: true, Condition: mcptt.ForwardImmediately, Target: mcptt.URI(st.id("divert")),
		}
		st.do("full", client.PrivateCall{To: st.id("divert")})
		st.expectFailure("full", mcptt.StatusForbidden, mcptt.WarnTooManyForwardings)
	}},
	{"forward-expired", "the request to follow a forwarding comes too late to be honoured (173)", func(st *stage) {
		st.Env.Policy.RedirectionLifetime = 5 * time.Second
		st.phone("full", func(env *client.Env) { env.Policy = mcptt.Policy{} })
		st.delayRedirection(func() { st.do("full", client.PrivateCall{To: st.id("divert")}) })
		st.expectFailure("full", mcptt.StatusForbidden, mcptt.WarnMayNotForward)
	}},
	{"transfer", "a caller is passed on to a user whom they could not have called", func(st *stage) {
		st.User("auto").Grant(mcptt.AllowCallTransfer, mcptt.AllowCallTransferToAnyUser)
		st.do("listed", client.PrivateCall{To: st.id("auto")})
		st.do("auto", client.Transfer{Leg: st.leg("auto"), To: st.id("picky")})
		st.expectInCall("listed", "picky")
		st.hangUp("listed")
	}},
	{"transfer-expired", "the request to follow a transfer comes too late to be honoured (170)", func(st *stage) {
		st.Env.Policy.RedirectionLifetime = 5 * time.Second
		st.User("auto").Grant(mcptt.AllowCallTransfer, mcptt.AllowCallTransferToAnyUser)
		st.do("listed", client.PrivateCall{To: st.id("auto")})
		st.delayRedirection(func() { st.do("auto", client.Transfer{Leg: st.leg("auto"), To: st.id("picky")}) })
		st.expectFailure("listed", mcptt.StatusForbidden, mcptt.WarnMayNotTransfer)
		st.expectInCall("listed", "auto")
		st.hangUp("listed")
	}},
}

// followForwarding calls a user whose calls go to "manual".
func (st *stage) followForwarding(name string) {
	st.do("full", client.PrivateCall{To: st.id(name)})
	st.answer("manual")
	st.expectInCall("full", "manual")
	st.hangUp("full")
}

// delayRedirection holds the MESSAGE that cause sends to a client for ten seconds.
func (st *stage) delayRedirection(cause func()) {
	st.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool {
		req, is := h.Message.(*mcptt.Request)
		return is && req.Method == mcptt.MethodMessage && h.From == "terminating" && req.Body.Info.RequestURI != ""
	})
	cause()
	st.wait(10 * time.Second)
	st.release()
}
