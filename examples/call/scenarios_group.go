package main

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// callGroup has "full" call a group of the sample deployment, where "auto" and "manual" are affiliated too.
func (st *stage) callGroup(name string, call client.GroupCall) {
	group := st.Group(name)
	if call.Group = group.ID; !group.Prearranged {
		call.Type = mime.Chat
	}
	st.do("full", call)
}

// leaveIfStillIn hangs up for users whose call has not been released around them.
func (st *stage) leaveIfStillIn(names ...string) {
	for _, name := range names {
		if st.leg(name) != mcptt.NewLeg {
			st.hangUp(name)
		}
	}
}

// allowInGroup adds rights to the rule that the sample's groups have for all members.
func (st *stage) allowInGroup(name string, rights ...mcptt.GroupRight) {
	rule := &st.Group(name).Rules[0]
	rule.Rights = append(rule.Rights, rights...)
}

func (st *stage) expectGroupState(user, group string, meg client.MEG, mig client.MIG) {
	state := st.phone(user).State().Group(st.Group(group).ID)
	st.expect(state.MEG == meg && state.MIG == mig, "the machines of "+user+" are MEG "+meg.String()+", MIG "+mig.String())
}

var groupScenarios = []scenario{
	{"group", "a prearranged call; it is released when only one participant is left", func(st *stage) {
		st.callGroup("patrol", client.GroupCall{Talk: true})
		st.answer("manual")
		st.expectInCall("full", "auto", "manual")
		st.hangUp("full", "auto")
	}},
	{"group-refused", "one caller is no member, and another is not affiliated", func(st *stage) {
		st.do("desk", client.GroupCall{Group: st.Group("patrol").ID})
		st.expectFailure("desk", mcptt.StatusForbidden, mcptt.WarnNotGroupMember)
		st.do("listed", client.GroupCall{Group: st.Group("patrol").ID})
		st.expectFailure("listed", mcptt.StatusForbidden, mcptt.WarnNotAffiliated)
	}},
	{"group-rejoin", "a user leaves and rejoins, while another watches who is in the call", func(st *stage) {
		st.callGroup("patrol", client.GroupCall{})
		st.answer("manual")
		st.do("full", client.Subscribe{Leg: st.leg("full")})
		left := st.phone("auto").Call()
		st.hangUp("auto")
		st.do("auto", client.GroupCall{Group: left.Group, Rejoin: left.Session})
		st.expectInCall("full", "auto", "manual")
		st.hangUp("auto", "manual")
	}},
	{"group-full", "a group has room for two, so the third member gets 486", func(st *stage) {
		st.callGroup("small", client.GroupCall{})
		st.do("manual", client.GroupCall{Group: st.Group("small").ID})
		st.expectFailure("manual", mcptt.StatusBusyHere, mcptt.WarnTooManyParticipants)
		st.hangUp("full")
	}},
	{"group-required", "a required member must answer within TNG1: first they do, then they do not", func(st *stage) {
		st.callGroup("command", client.GroupCall{})
		st.answer("manual")
		st.expectInCall("full", "auto", "manual")
		st.hangUp("full", "auto")
		st.callGroup("command", client.GroupCall{})
		st.wait(10 * time.Second)
		st.expectFailure("full", mcptt.StatusTemporarilyUnavailable, mcptt.WarnAbandonedWithoutRequired)
	}},
	{"group-duration", "TNG3 ends a call that has lasted too long", func(st *stage) {
		st.Group("small").MaxDuration = 10 * time.Minute
		st.callGroup("small", client.GroupCall{Broadcast: true})
		st.expectInCall("full", "auto")
		st.wait(11 * time.Minute)
	}},
	{"group-emergency", "an emergency group call, which its caller then makes an ordinary one", func(st *stage) {
		st.User("full").Grant(mcptt.AllowCancelGroupEmergency)
		st.callGroup("small", client.GroupCall{Priority: mcptt.Emergency})
		st.expectGroupState("auto", "small", client.MEGInProgress, client.MIGNoImminentPeril)
		st.do("full", client.CancelPriority{Leg: st.leg("full")})
		st.expectGroupState("auto", "small", client.MEGNoEmergency, client.MIGNoImminentPeril)
		st.hangUp("full")
	}},
	{"group-alert", "an emergency alert needs no call, and a dispatcher cancels it", func(st *stage) {
		st.User("full").Grant(mcptt.AllowEmergencyAlert)
		st.User("auto").Grant(mcptt.AllowCancelEmergencyAlert)
		st.allowInGroup("small", mcptt.GroupAllowEmergencyAlert)
		st.do("full", client.Alert{Group: st.Group("small").ID})
		st.do("auto", client.CancelAlert{Group: st.Group("small").ID, User: st.id("full")})
		st.wait(time.Minute)
	}},
	{"group-peril", "imminent peril is raised and cancelled in mid-call", func(st *stage) {
		st.User("auto").Grant(mcptt.AllowImminentPerilCall, mcptt.AllowCancelImminentPeril)
		st.allowInGroup("small", mcptt.GroupAllowImminentPeril)
		st.callGroup("small", client.GroupCall{})
		st.do("auto", client.Raise{Leg: st.leg("auto"), Priority: mcptt.ImminentPeril})
		st.expectGroupState("full", "small", client.MEGNoEmergency, client.MIGInProgress)
		st.do("auto", client.CancelPriority{Leg: st.leg("auto")})
		st.expectGroupState("full", "small", client.MEGNoEmergency, client.MIGNoImminentPeril)
		st.hangUp("full")
	}},
	{"group-emergency-limit", "an emergency is raised in mid-call, and TNG2 ends it", func(st *stage) {
		st.Env.Service.GroupEmergencyLimit = 5 * time.Minute
		st.callGroup("small", client.GroupCall{})
		st.do("full", client.Raise{Leg: st.leg("full"), Priority: mcptt.Emergency})
		st.wait(6 * time.Minute)
		st.expectGroupState("auto", "small", client.MEGNoEmergency, client.MIGNoImminentPeril)
		st.expectInCall("full", "auto")
		st.hangUp("full")
	}},
	{"chat", "users join a chat group by themselves, one of them without having affiliated", func(st *stage) {
		st.callGroup("lobby", client.GroupCall{})
		st.do("listed", client.GroupCall{Group: st.Group("lobby").ID, Type: mime.Chat})
		st.expectInCall("full", "listed")
		st.hangUp("listed")
		st.leaveIfStillIn("full")
	}},
	{"chat-emergency", "an emergency brings in the affiliated members who had not joined", func(st *stage) {
		st.callGroup("lobby", client.GroupCall{Priority: mcptt.Emergency})
		st.expectInCall("full", "auto", "manual")
		st.hangUp("auto", "manual")
		st.leaveIfStillIn("full")
	}},
}
