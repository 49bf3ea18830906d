package main

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

var userScenarios = []scenario{
	{"two-devices", "a call rings both of a user's devices, and the second answers", func(st *stage) {
		tablet := st.network().Phone(st.User("manual").AddDevice("tablet"))
		st.do("full", client.PrivateCall{To: st.id("manual")})
		tablet.Do(client.Answer{Leg: tablet.Call().Leg})
		st.expectInCall("full")
		st.expect(st.phone("manual").State().Idle(), "the first device has stopped ringing")
		st.hangUp("full")
	}},
	{"log-off", "a user logs off in the middle of a call", func(st *stage) {
		st.do("full", client.PrivateCall{To: st.id("auto")})
		st.expectInCall("full", "auto")
		st.phone("auto").LogOff()
	}},
	{"restart", "a radio restarts in a group call; its old leg gets 481, and it is invited afresh", func(st *stage) {
		st.do("full", client.GroupCall{Group: st.Group("patrol").ID})
		st.answer("manual")
		st.network().Restart(st.User("auto")).LogOn(mcptt.AnswerAuto, 0)
		st.expectInCall("full", "auto", "manual")
		st.hangUp("auto", "manual")
	}},
	{"late-entry", "a member affiliates during the group's call, and is invited", func(st *stage) {
		st.phone("auto").Affiliate()
		st.do("full", client.GroupCall{Group: st.Group("patrol").ID})
		st.answer("manual")
		st.phone("auto").Affiliate(st.Group("patrol"))
		st.expectInCall("full", "auto", "manual")
		st.hangUp("auto", "manual")
	}},
	{"operator", "an operator removes a user from a group call, and then ends it", withSessions([]string{"auto"}, func(st *stage) {
		patrol := st.Group("patrol").ID
		st.do("full", client.GroupCall{Group: patrol})
		st.answer("manual")
		for _, order := range []mcptt.Release{{User: st.id("auto")}, {}} {
			st.network().Operate(st.System, func(ctx context.Context, n *node.Node) error {
				_, err := n.Release(ctx, patrol.CallID(), order)
				return err
			})
		}
		ended, _ := st.phone("auto").Last(mcptt.NoticeEnded)
		st.expect(ended.Release == mime.AdministratorAction, "the reason reaches a user over a pre-established session")
	})},
}
