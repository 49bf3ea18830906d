package main

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

// tail is long enough for a talker who has let go to lose the floor.
const tail = 100 * time.Millisecond

var floorScenarios = []scenario{
	{"floor-queue", "the caller talks with the INVITE; a second talker waits in the queue; the hang time ends the call", func(st *stage) {
		group := st.crew()
		st.do("full", client.GroupCall{Group: group.ID, Talk: true})
		st.phone("auto").Push(0)
		st.expectHeard("full", "auto", "desk")
		st.phone("full").LetGo()
		st.wait(tail)
		st.expectHeard("auto", "desk", "full")
		st.phone("auto").LetGo()
		st.wait(tail + group.HangTime)
	}},
	{"floor-emergency", "a member raises an emergency, and takes the floor from the talker", func(st *stage) {
		st.User("full").Grant(mcptt.AllowEmergencyGroupCall)
		st.do("auto", client.GroupCall{Group: st.crew().ID, Talk: true})
		st.expectHeard("auto", "desk", "full")
		st.do("full", client.Raise{Leg: st.leg("full"), Priority: mcptt.Emergency, Talk: true})
		st.expectHeard("full", "auto", "desk")
		st.hangUp("full", "auto")
	}},
	{"floor-merge", "a partner's talker keeps the floor when their call joins ours, and then we take turns", func(st *stage) {
		st.speech = true
		_, theirs := st.mutualAid(true)
		st.do("aid1", client.GroupCall{Group: theirs.ID, Talk: true})
		st.callGroup("incident", client.GroupCall{})
		st.expectHeard("aid1", "aid2", "full")
		st.phone("full").Push(0)
		st.phone("aid1").LetGo()
		st.wait(tail)
		st.expectHeard("full", "aid1", "aid2")
		st.hangUp("full")
		st.leaveIfStillIn("aid1", "aid2")
	}},
	{"floor-pre-established", "a call reaches a pre-established session by Connect, and is heard", func(st *stage) {
		st.speech = true
		st.do("auto", client.OpenSession{})
		st.do("full", client.PrivateCall{To: st.id("auto"), Talk: true})
		st.expectHeard("full", "auto")
		st.hangUp("full")
		st.do("auto", client.CloseSession{})
	}},
}

// crew turns speech on, and adds a group of three who answer automatically.
func (st *stage) crew() *mcptt.Group {
	st.speech = true
	group := st.AddGroup("crew", st.User("full"), st.User("auto"), st.User("desk").SetAnswerMode(mcptt.AnswerAuto))
	group.HangTime = 2 * time.Second
	return group
}

// expectHeard lets a user say a word. The listeners are in the order of the alphabet.
func (st *stage) expectHeard(talker string, listeners ...string) {
	st.expect(slices.Equal(st.phone(talker).Say(100*time.Millisecond), listeners), talker+" is heard by "+strings.Join(listeners, " and "))
}
