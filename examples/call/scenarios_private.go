package main

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var privateScenarios = []scenario{
	{"private", "a private call with automatic commencement", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("auto"), Mode: mcptt.AnswerAuto})
		st.expectInCall("full", "auto")
		st.hangUp("full")
	}},
	{"refused", "a call to a user whose profile has no private calls", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("barred")})
		st.expectFailure("full", mcptt.StatusForbidden, mcptt.WarnMayNotBeCalled)
	}},
	{"manual", "it rings, and the called user answers and later hangs up", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("manual"), Mode: mcptt.AnswerManual})
		st.answer("manual")
		st.expectInCall("full", "manual")
		st.hangUp("manual")
	}},
	{"forced", "the caller forces an answer from a client that is set to manual", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("manual"), Force: true})
		st.expectInCall("full", "manual")
		st.hangUp("full")
	}},
	{"unconfirmed", "with media buffering, the caller may speak before the callee is connected", func(st *stage) {
		st.Env.Policy.MediaBuffering = true
		st.do("full", client.PrivateCall{To: st.id("auto")})
		st.expectInCall("full", "auto")
		st.hangUp("auto")
	}},
	{"declined", "the called user declines", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("manual")})
		st.decline("manual")
		st.expectFailure("full", mcptt.StatusTemporarilyUnavailable, mcptt.WarnDeclined)
	}},
	{"cancelled", "the caller gives up while it rings", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("manual")})
		st.hangUp("full")
	}},
	{"cancel-crosses", "the caller's CANCEL crosses the answer", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("manual")})
		st.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool {
			return h.From == "manual" && h.Answers(mcptt.MethodInvite, mcptt.StatusOK)
		})
		st.answer("manual")
		st.hangUp("full")
		st.release()
	}},
	{"unanswered", "nobody answers, and the call times out", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("manual")})
		st.wait(4 * time.Minute)
	}},
	{"session-timer", "a short session interval gets 422; refreshes follow, until a client falls silent", func(st *stage) {
		st.Env.Policy.MinSessionInterval = 10 * time.Minute
		st.phone("full", func(env *client.Env) { env.Policy = mcptt.Policy{SessionInterval: 2 * time.Minute} })
		st.do("full", client.PrivateCall{To: st.id("auto")})
		st.wait(11 * time.Minute)
		st.expectInCall("full", "auto")
		st.intercept(mcptttest.Drop, func(h *mcptttest.Hop) bool { return h.From == "full" })
		st.wait(11 * time.Minute)
	}},
	{"location", "the caller's location goes on only where the profile allows it", func(st *stage) {
		for _, caller := range []string{"full", "listed"} {
			st.phone(caller, withLocation)
			st.do(caller, client.PrivateCall{To: st.id("auto"), Talk: true})
			st.hangUp(caller)
		}
	}},
	{"ambient", "listening to a user without their knowing, and a user who may not", func(st *stage) {
		st.User("full").Grant(mcptt.AllowRemoteAmbientListening)
		st.do("full", client.AmbientCall{To: st.id("manual"), Type: mime.RemoteInitiated})
		st.expectInCall("full")
		heard := st.phone("manual").Media.Connections()
		st.expect(len(heard) == 1 && heard[0].Local.Direction() == mime.SendOnly, "the listened-to client only sends")
		st.hangUp("full")

		st.withStaleRights("listed", mcptt.AllowRemoteAmbientListening)
		st.do("listed", client.AmbientCall{To: st.id("manual"), Type: mime.RemoteInitiated})
		st.expectFailure("listed", mcptt.StatusForbidden, mcptt.WarnMayNotListen)
	}},
}
