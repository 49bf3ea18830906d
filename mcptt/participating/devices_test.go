package participating_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/fleet"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/participating"
)

// twoManual gives bob a second device, and sets both to ring.
func twoManual(f *fleet.Fleet) (tablet *mcptttest.User) {
	return f.Bob.SetAnswerMode(mcptt.AnswerManual).AddDevice("tablet")
}

func TestDevices_Private_AllRingAndTheFirstToAnswerWins(t *testing.T) {
	for i := range 2 {
		f := fleet.New(t)
		devices := []*mcptttest.User{f.Bob, twoManual(f)}
		f.Call(f.Ann, f.Bob)
		f.Ringing(devices...)
		require.Len(t, f.Calls(f.Bob)[0].Participants, 2)
		f.Answer(devices[i])
		f.In(f.Ann, devices[i])
		f.Out(devices[1-i])
		f.HangUp(f.Ann)
		require.NoError(t, f.Net().Idle())
	}
}

func TestDevices_Private_AnswersCross(t *testing.T) {
	f := fleet.New(t)
	tablet := f.Bob.AddDevice("tablet")
	f.Call(f.Ann, f.Bob)
	winner, loser := f.Bob, tablet
	if f.Phone(tablet).Call().Phase == client.Established {
		winner, loser = tablet, f.Bob
	}
	f.In(f.Ann, winner)
	f.Out(loser)
	assert.Zero(t, f.Phone(loser).Media.Reserved())
}

func TestDevices_Private_RefusedOnlyWhenAllHave(t *testing.T) {
	f := fleet.New(t)
	tablet := twoManual(f)
	f.Call(f.Ann, f.Bob)
	f.Decline(tablet)
	f.Ringing(f.Bob)
	f.Decline(f.Bob)
	f.Failed(f.Ann, mcptt.StatusTemporarilyUnavailable, mcptt.WarnDeclined)
	require.NoError(t, f.Net().Idle())
}

func TestDevices_Private_ARefusalTellsMoreThanAnAbsence(t *testing.T) {
	f := fleet.New(t)
	f.Bob.SetAnswerMode(mcptt.AnswerManual)
	f.Store.Put(mcptt.Binding{Public: "sip:nowhere@ims.example.org", User: f.Bob.ID, Client: "urn:uuid:gone"})
	f.Call(f.Ann, f.Bob)
	f.Decline(f.Bob)
	f.Failed(f.Ann, mcptt.StatusTemporarilyUnavailable, mcptt.WarnDeclined)
}

func TestDevices_Private_TheCallerGivesUp(t *testing.T) {
	f := fleet.New(t)
	tablet := twoManual(f)
	f.Call(f.Ann, f.Bob)
	f.HangUp(f.Ann)
	f.Out(f.Bob, tablet)
	require.NoError(t, f.Net().Idle())
}

func TestDevices_Private_OneLogsOffWhileBothRing(t *testing.T) {
	f := fleet.New(t)
	tablet := twoManual(f)
	f.Call(f.Ann, f.Bob)
	f.Phone(tablet).LogOff()
	f.Out(tablet)
	f.Answer(f.Bob)
	f.In(f.Ann, f.Bob)
}

func TestDevices_Private_ASessionDoesNotKeepTheOtherFromRinging(t *testing.T) {
	f := fleet.New(t)
	tablet := twoManual(f)
	f.Phone(f.Bob).Do(client.OpenSession{})
	f.Call(f.Ann, f.Bob)
	f.Ringing(f.Bob, tablet)
}

func TestClause_11_1_1_3_2_Step3_AnotherDevicesExpiryLeavesTheSetting(t *testing.T) {
	f := fleet.New(t)
	tablet := f.Bob.AddDevice("tablet")
	f.Phone(f.Bob).LogOn(mcptt.AnswerAuto, 8*time.Hour)
	f.Phone(tablet).LogOn(mcptt.AnswerAuto, 10*time.Minute)
	f.Net().Advance(11 * time.Minute)
	f.Call(f.Ann, f.Bob)
	f.In(f.Ann, f.Bob)
	assert.Empty(t, f.Phone(tablet).Notices)
}

func TestClause_11_1_1_3_2_Step12_EachDeviceHasItsOwnSetting(t *testing.T) {
	f := fleet.New(t)
	tablet := f.Bob.AddDevice("tablet")
	f.Phone(f.Bob).LogOn(mcptt.AnswerAuto, 0)
	f.Phone(tablet).LogOn(mcptt.AnswerManual, 0) // its client would answer by itself, if asked to
	f.Call(f.Ann, f.Bob)
	f.In(f.Ann, f.Bob)
	_, rang := f.Phone(tablet).Last(mcptt.NoticeRinging)
	assert.True(t, rang)
}

func forwardTo(u, deputy *mcptttest.User, when mcptt.ForwardingCondition) {
	u.Grant(mcptt.AllowCallForwarding).Profile.Forwarding = mcptt.Forwarding{On: true, Condition: when, Target: mcptt.URI(deputy.ID)}
}

func TestClause_11_1_1_3_2_Steps4And6_ALoggedOffUserIsForwarded(t *testing.T) {
	for _, when := range []mcptt.ForwardingCondition{mcptt.ForwardImmediately, mcptt.ForwardOnNoAnswer} {
		f := fleet.New(t)
		forwardTo(f.Bob, f.Cat, when)
		f.Phone(f.Bob).LogOn(mcptt.AnswerAuto, 0)
		f.Phone(f.Bob).LogOff()
		f.Call(f.Ann, f.Bob)
		f.In(f.Ann, f.Cat)
	}
}

func TestClause_11_1_1_3_2_Step11_LogOffWhileRingingForwards(t *testing.T) {
	f := fleet.New(t)
	forwardTo(f.Bob.SetAnswerMode(mcptt.AnswerManual), f.Cat, mcptt.ForwardOnNoAnswer)
	f.Call(f.Ann, f.Bob)
	f.Phone(f.Bob).LogOff()
	f.In(f.Ann, f.Cat)
}

func TestDevices_Message_ForwardingReachesOnlyTheCallingDevice(t *testing.T) {
	f := fleet.New(t)
	tablet := f.Ann.AddDevice("tablet")
	forwardTo(f.Bob, f.Cat, mcptt.ForwardImmediately)
	f.Call(f.Ann, f.Bob)
	f.In(f.Ann, f.Cat)
	assert.Empty(t, f.Phone(tablet).Notices)
}

func TestDevices_Message_TransferReachesOnlyTheDeviceInTheCall(t *testing.T) {
	f := fleet.New(t)
	tablet := f.Ann.AddDevice("tablet")
	f.Bob.Grant(mcptt.AllowCallTransfer, mcptt.AllowCallTransferToAnyUser)
	f.Call(tablet, f.Bob)
	f.Phone(f.Bob).Do(client.Transfer{Leg: f.Phone(f.Bob).Call().Leg, To: f.Cat.ID})
	f.In(tablet, f.Cat)
	assert.NotContains(t, f.Net().Trace().String(), "> ann:")
	assert.Empty(t, f.Phone(f.Ann).Notices)
}

func TestDevices_Group_AnInviteThatNamesNoDeviceRingsTheAffiliatedOnes(t *testing.T) {
	f := fleet.New(t)
	vehicle := f.Cat.AddDevice("vehicle")
	f.Net().Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, is := h.Message.(*mcptt.Request); is && h.From == "controlling" && req.Body.Info != nil {
			req.Body.Info.ClientID = ""
		}
		return mcptttest.Deliver
	}
	f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
	f.In(f.Cat)
	assert.Empty(t, f.Phone(vehicle).Notices)
}

func TestRestart_CallsDoNotGoToTheOldSession(t *testing.T) {
	for _, logsOn := range []bool{true, false} {
		f := fleet.New(t)
		f.Phone(f.Bob).Do(client.OpenSession{})
		if fresh := f.Net().Restart(f.Bob); logsOn {
			fresh.LogOn(mcptt.AnswerAuto, 0)
		}
		f.Phone(f.Ann).Do(client.PrivateCall{To: f.Bob.ID, Emergency: true})
		f.In(f.Ann, f.Bob)
		f.HangUp(f.Ann)
		f.Phone(f.Ann).Do(client.ClearEmergency{})
		f.Phone(f.Ann).Do(client.PrivateCall{To: f.Bob.ID}) // this one tries the session, if the server still has it
		f.Net().Advance(7 * time.Second)
		f.In(f.Ann, f.Bob)
		f.HangUp(f.Ann)
		require.NoError(t, f.Net().Idle())
	}
}

func TestEntitlement_Restart_481EndsAPrivateCall(t *testing.T) {
	f := fleet.New(t)
	f.Call(f.Ann, f.Bob)
	f.Net().Restart(f.Bob).LogOn(mcptt.AnswerAuto, 0)
	f.Decided("entitlement", "restart")
	f.Out(f.Ann)
	require.NoError(t, f.Net().Idle())
}

func TestEntitlement_Restart_ADeviceThatAnswersKeepsItsCallAndSession(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Bob).Do(client.OpenSession{})
	f.Phone(f.Ann).Do(client.PrivateCall{To: f.Bob.ID})
	f.Phone(f.Bob).LogOn(mcptt.AnswerAuto, 0)
	f.Net().Advance(time.Minute)
	f.In(f.Ann, f.Bob)
	f.HangUp(f.Ann)
	f.Phone(f.Ann).Do(client.PrivateCall{To: f.Bob.ID})
	assert.True(t, f.Phone(f.Bob).Call().PreEstablished)
}

func TestEntitlement_Restart_RingsAgain(t *testing.T) {
	f := fleet.New(t)
	f.Bob.SetAnswerMode(mcptt.AnswerManual)
	f.Call(f.Ann, f.Bob)
	for range 2 {
		f.Net().Restart(f.Bob).LogOn(mcptt.AnswerManual, 0)
		require.Len(t, f.Phone(f.Bob).State().Calls(), 1)
	}
	require.Len(t, f.Calls(f.Bob)[0].Participants, 1)
	f.Decline(f.Bob)
	f.Failed(f.Ann, mcptt.StatusTemporarilyUnavailable, mcptt.WarnDeclined) // without waiting for the dead INVITEs
}

func TestEntitlement_Restart_AnAnswerOnItsWayIsNotLost(t *testing.T) {
	f := fleet.New(t)
	bob := f.Net().Phone(f.Bob, func(env *client.Env) { env.MaxCalls = 1 })
	f.Net().Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if h.From == "bob" && h.Answers(mcptt.MethodInvite, mcptt.StatusOK) {
			return mcptttest.Hold
		}
		return mcptttest.Deliver
	}
	f.Call(f.Ann, f.Bob)
	bob.LogOn(mcptt.AnswerAuto, 0)
	f.Net().Release()
	f.In(f.Ann, f.Bob)
}

func TestEntitlement_Silence_TheDeviceIsInvitedAfresh(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
	f.Silence("cat")
	f.Net().Restart(f.Cat).LogOn(mcptt.AnswerAuto, 0)
	f.Out(f.Cat)
	f.Net().Advance(5 * time.Second)
	f.Decided("entitlement", "silence")
	f.In(f.Cat)
}

func TestEntitlement_Silence_ADoubtedLegCountsTowardNoLimit(t *testing.T) {
	f := fleet.New(t)
	f.Fire.Prearranged, f.Cat.Profile.MaxGroupCalls = false, 1
	f.CallGroup(f.Cat, f.Fire, mcptt.Normal)
	f.Silence("cat")
	f.Net().Restart(f.Cat).LogOn(mcptt.AnswerAuto, 0)
	f.CallGroup(f.Cat, f.AddGroup("police", f.Bob, f.Cat), mcptt.Normal)
	f.In(f.Bob, f.Cat)
}

func TestClause_6_3_3_1_5_Operator_EndsAPrivateCall(t *testing.T) {
	for _, overSessions := range []bool{false, true} {
		f := fleet.New(t)
		if overSessions {
			f.Phone(f.Ann).Do(client.OpenSession{})
			f.Phone(f.Bob).Do(client.OpenSession{})
			assert.Empty(t, f.Calls(f.Bob), "an idle session is no call")
		}
		f.Phone(f.Ann).Do(client.PrivateCall{To: f.Bob.ID, PreEstablished: overSessions})
		calls := f.Calls(f.Bob)
		require.Equal(t, []mcptt.CallSummary{{
			ID: calls[0].ID, Type: mime.Private, Peer: f.Ann.ID,
			Participants: []mcptt.Participant{{User: f.Bob.ID, Client: f.Bob.ClientID, Connected: true}},
		}}, calls)
		require.ErrorIs(t, f.Release(calls[0].ID, mcptt.Release{User: f.Cat.ID}), mcptt.ErrNotFound)
		require.ErrorIs(t, f.Release(calls[0].ID, mcptt.Release{Client: f.Cat.ClientID}), mcptt.ErrNotFound)
		f.In(f.Ann, f.Bob)

		require.NoError(t, f.Release(calls[0].ID, mcptt.Release{}))
		f.Released(mime.AdministratorAction, f.Ann, f.Bob)
		session, _ := f.Phone(f.Bob).State().Session()
		assert.Equal(t, overSessions, session != "")
	}
}

func TestClause_6_3_3_1_5_Operator_StopsOneDeviceRinging(t *testing.T) {
	for i := range 2 {
		f := fleet.New(t)
		devices := []*mcptttest.User{f.Bob, twoManual(f)}
		f.Call(f.Ann, f.Bob)
		require.NoError(t, f.Release(f.Calls(f.Bob)[0].ID, mcptt.Release{User: f.Bob.ID, Client: devices[i].ClientID}))
		f.Out(devices[i])
		f.Answer(devices[1-i])
		f.In(f.Ann)
	}
}

func TestDevices_Message_TheEndOfAnEmergencyReachesTheAffiliatedDevice(t *testing.T) {
	f := fleet.New(t)
	spare := f.Cat.AddDevice("spare")
	f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
	f.HangUp(f.Cat)
	require.Equal(t, client.MEGInProgress, f.Phone(f.Cat).State().Group(f.Fire.ID).MEG)
	f.Phone(f.Ann).Do(client.CancelPriority{Leg: f.Phone(f.Ann).Call().Leg})
	assert.Zero(t, f.Phone(f.Cat).State().Group(f.Fire.ID))
	assert.Empty(t, f.Phone(spare).Notices)
}

func TestDevices_Private_AUserCallsTheirOwnOtherDevice(t *testing.T) {
	f := fleet.New(t)
	tablet := f.Bob.AddDevice("tablet")
	invite := f.TerminatingInvite(mcptttest.Invite{From: f.Bob, To: f.Bob})
	invite.Body.Info.ClientID = f.Bob.ClientID
	d, _, err := participating.Terminate(t.Context(), f.Env, invite)
	require.NoError(t, err)
	require.Len(t, d.Send, 2) // after the 183
	assert.EqualValues(t, tablet.Public, d.Send[1].Request.URI)
}

func TestDevices_Group_ANamedDeviceThatIsNotLoggedOnIsNotReplaced(t *testing.T) {
	f := fleet.New(t)
	f.Store.Put(mcptt.Affiliation{Group: f.Fire.ID, User: f.Cat.ID, Client: "urn:uuid:gone"})
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Decided("10.1.1.3.2", "5")
	assert.Len(t, f.Phone(f.Cat).State().Calls(), 1)
}

func TestOnce_NotThroughASecondConstituent(t *testing.T) {
	for prearranged, clause := range map[bool]mcptt.Clause{true: "10.1.1.3.2", false: "10.1.2.3.1.3"} {
		f := fleet.New(t)
		incident, pump, ladder := f.AddGroup("incident", f.Ann), f.AddGroup("pump", f.Bob, f.Cat), f.AddGroup("ladder", f.Cat)
		incident.Constituents = []mcptt.GroupID{pump.ID, ladder.ID}
		incident.Prearranged, pump.Prearranged, ladder.Prearranged = prearranged, prearranged, prearranged
		f.CallGroup(f.Ann, incident, mcptt.Emergency)
		f.Decided(clause, "once")
		f.In(f.Ann, f.Bob, f.Cat)
	}
}
