package main

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

var emergencyScenarios = []scenario{
	{"emergency", "an emergency private call with an alert; the caller then cancels both", func(st *stage) {
		st.User("full").Grant(mcptt.AllowEmergencyAlert, mcptt.AllowCancelPrivateEmergency, mcptt.AllowCancelEmergencyAlert)
		st.phone("full", withLocation)
		st.do("full", client.PrivateCall{To: st.id("auto"), Emergency: true, Alert: true})
		st.expectInCall("full", "auto")
		st.expectPrivateState(client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress, MPEA: client.MPEAInitiated})
		st.do("full", client.CancelPriority{Leg: st.leg("full"), Alert: true})
		st.expectPrivateState(client.PrivateState{})
		st.hangUp("full")
	}},
	{"emergency-alert-refused", "the call is granted but its alert is not: warning 149, then INFO", func(st *stage) {
		st.withStaleRights("full", mcptt.AllowEmergencyAlert)
		st.do("full", client.PrivateCall{To: st.id("auto"), Emergency: true, Alert: true})
		st.expectPrivateState(client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress})
		st.hangUp("full")
	}},
	{"emergency-unauthorised", "the controlling function refuses an emergency that the profile does not allow", func(st *stage) {
		st.withStaleRights("listed", mcptt.AllowEmergencyPrivateCall)
		st.do("listed", client.PrivateCall{To: st.id("auto"), Emergency: true})
		st.expectFailure("listed", mcptt.StatusForbidden, 0)
	}},
	{"emergency-alias", "the preconfigured emergency recipient is a functional alias, so its holder is reached, even under congestion", func(st *stage) {
		st.User("full").Grant(mcptt.AllowEmergencyAlert)
		profile, recipient := st.User("full").Profile, mcptt.Target{Kind: mcptt.UsePreConfigured, URI: mcptt.URI(medic)}
		profile.EmergencyRecipient, profile.PrivateAlertRecipient = recipient, recipient
		st.Env.Load = mcptttest.Congestion{RetryAfter: 5 * time.Second}
		st.phone("full", withLocation)
		st.do("full", client.PrivateCall{ToAlias: medic, Emergency: true, Alert: true})
		st.expectInCall("full", "auto")
		st.expectPrivateState(client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress, MPEA: client.MPEAInitiated})
		incoming, _ := st.phone("auto").Last(mcptt.NoticeIncoming)
		st.expect(incoming.Location != nil, "the alias's holder has the caller's location")
		st.hangUp("full")
	}},
	{"emergency-raised", "a call becomes an emergency, and a user without the right cannot cancel it", func(st *stage) {
		st.withStaleRights("auto", mcptt.AllowCancelPrivateEmergency)
		st.do("full", client.PrivateCall{To: st.id("auto")})
		st.do("full", client.Raise{Leg: st.leg("full"), Priority: mcptt.Emergency})
		st.do("auto", client.CancelPriority{Leg: st.leg("auto")})
		st.expectPrivateState(client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress})
		st.hangUp("full")
	}},
	{"congested", "under congestion an ordinary call gets 500, and an emergency call goes through", func(st *stage) {
		st.Env.Load = mcptttest.Congestion{RetryAfter: 5 * time.Second}
		st.do("full", client.PrivateCall{To: st.id("auto")})
		st.expectFailure("full", mcptt.StatusServerInternalError, 0)
		st.do("full", client.PrivateCall{To: st.id("auto"), Emergency: true})
		st.expectInCall("full", "auto")
		st.hangUp("full")
	}},
	{"priority-refused", "local policy refuses a Resource-Priority value", func(st *stage) {
		st.Env.Policy.RefusedPriorities = []mcptt.ResourcePriority{st.Env.Service.EmergencyPriority}
		st.do("full", client.PrivateCall{To: st.id("auto"), Emergency: true})
		st.expectFailure("full", mcptt.StatusForbidden, 0)
	}},
}

// expectPrivateState checks the emergency machines of "full" for calls with "auto".
func (st *stage) expectPrivateState(want client.PrivateState) {
	st.expect(st.phone("full").State().Private(st.id("auto")) == want,
		"the caller's machines are MEPC "+want.MEPC.String()+", MEPP "+want.MEPP.String()+", MPEA "+want.MPEA.String())
}
