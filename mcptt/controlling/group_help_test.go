package controlling_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/fleet"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

// These run calls for help through every role.

func TestAlertFromRaiseToCancellation(t *testing.T) {
	f := fleet.New(t)
	f.Locate(f.Ann, 7)
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	assert.EqualValues(t, 7, f.Shown(fleet.Alert, f.Ann, f.Bob, f.Cat).Location.Latitude)
	assert.Equal(t, client.GroupState{MEA: client.MEAInitiated}, f.Phone(f.Ann).State().Group(f.Fire.ID))
	f.Net().Advance(time.Minute)
	require.NoError(t, f.Net().Idle())
	assert.Len(t, f.Seen(f.Bob, f.Ann, fleet.Alert), 1)

	f.Phone(f.Cat).Do(client.CancelAlert{Group: f.Fire.ID, User: f.Ann.ID})
	f.Shown(fleet.AlertOver, f.Ann, f.Bob, f.Cat)
	assert.Zero(t, f.Phone(f.Ann).State().Group(f.Fire.ID))
	assert.False(t, bool(f.Phone(f.Ann).State().MES()))
	require.NoError(t, f.Net().Idle())
}

func TestClause_12_1_3_4_WhoComesLaterIsTold(t *testing.T) {
	for name, comes := range map[string]func(*fleet.Fleet) func(){
		"affiliates": func(f *fleet.Fleet) func() {
			f.Phone(f.Cat).Affiliate()
			return func() { f.Phone(f.Cat).Affiliate(f.Fire) }
		},
		"restarts": func(f *fleet.Fleet) func() {
			return func() { f.Net().Restart(f.Cat).LogOn(mcptt.AnswerAuto, 0) }
		},
		"is a member again": func(f *fleet.Fleet) func() {
			all := f.Fire.Members
			f.Fire.Members = all[:2]
			return func() {
				f.Fire.Members = all
				f.Report(fleet.OfGroup(f.Fire))
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := fleet.New(t)
			f.Locate(f.Ann, 7)
			f.Locate(f.Bob, 8)
			later := comes(f)
			f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
			f.Phone(f.Bob).Do(client.GroupCall{Group: f.Fire.ID, Priority: mcptt.Emergency, Alert: true})
			f.HangUp(f.Bob)
			f.Phone(f.Ann).Do(client.ClearEmergency{})
			f.Net().Advance(time.Hour)
			later()
			assert.EqualValues(t, 7, f.Shown(fleet.Alert, f.Ann, f.Cat).Location.Latitude)
			assert.EqualValues(t, 8, f.Shown(fleet.Emergency, f.Bob, f.Cat).Location.Latitude)
		})
	}
}

func TestAnAlertInACallOutlastsTheEmergencyAndTheCall(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Raise(f.Bob, true)
	f.Cancel(f.Ann)
	f.HangUp(f.Ann)
	f.HangUp(f.Bob)
	f.Net().Restart(f.Cat).LogOn(mcptt.AnswerAuto, 0)
	f.Shown(fleet.Alert, f.Bob, f.Cat)
	assert.Empty(t, f.Seen(f.Cat, f.Bob, fleet.Emergency))
	f.Phone(f.Bob).Do(client.CancelAlert{Group: f.Fire.ID})
	f.Shown(fleet.AlertOver, f.Bob, f.Ann, f.Cat)
}

func TestAGroupsEmergencyIsCancelledAfterItsCall(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
	f.HangUp(f.Ann)
	f.HangUp(f.Bob)
	f.Phone(f.Cat).Do(client.CancelGroupEmergency{Group: f.Fire.ID})
	for _, u := range []*mcptttest.User{f.Ann, f.Bob, f.Cat} {
		assert.Zero(t, f.Phone(u).State().Group(f.Fire.ID))
	}
	f.CallGroup(f.Bob, f.Fire, mcptt.Normal)
	f.Priority(mcptt.Normal, f.Ann, f.Bob, f.Cat)
}

func TestWhoHasLeftOrStillRingsLearnsOfAnEmergency(t *testing.T) {
	f := fleet.New(t)
	dan := f.Add("dan").SetAnswerMode(mcptt.AnswerManual)
	crew := f.AddGroup("crew", f.Ann, f.Bob, f.Cat, dan)
	f.CallGroup(f.Ann, crew, mcptt.Normal)
	f.HangUp(f.Cat)
	f.Raise(f.Ann, false)
	f.Shown(fleet.Emergency, f.Ann, f.Bob, f.Cat, dan)
	f.Out(f.Cat)
	f.Ringing(dan)
}

func TestEachEmergencyIsShownOverASlowLink(t *testing.T) {
	f := fleet.New(t)
	desk, crew := f.Add("desk"), []*mcptttest.User{f.Ann, f.Bob, f.Cat}
	for i, u := range crew {
		f.Locate(u, fleet.At(i+1))
	}
	f.CallGroup(desk, f.AddGroup("crew", f.Ann, f.Bob, f.Cat, desk), mcptt.Normal)
	f.Net().Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		return map[bool]mcptttest.Fate{true: mcptttest.Hold, false: mcptttest.Deliver}[h.From == "desk"]
	}
	for _, u := range crew {
		f.Raise(u, true)
	}
	f.Net().Intercept = nil
	f.Net().Release()
	for i, u := range crew {
		f.Shown(fleet.Emergency, u, desk)
		assert.EqualValues(t, i+1, f.Shown(fleet.Alert, u, desk).Location.Latitude)
	}
	f.Shown(fleet.Emergency, f.Cat, f.Ann, f.Bob)
}

func TestClause_10_1_1_4_6_Invite_ShowsWhoRaisedIt(t *testing.T) {
	f := fleet.New(t)
	f.Locate(f.Bob, 8)
	f.Phone(f.Cat).Affiliate()
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Raise(f.Bob, true)
	f.Phone(f.Cat).Affiliate(f.Fire)
	seen := f.Seen(f.Cat, f.Bob, fleet.Emergency)
	require.Len(t, seen, 1)
	assert.Equal(t, mcptt.NoticeIncoming, seen[0].Kind)
	assert.EqualValues(t, 8, seen[0].Location.Latitude)
}

func TestClause_10_1_1_4_2_Participants_MakesRoom(t *testing.T) {
	for name, c := range map[string]struct {
		policy      mcptt.FullCallPolicy
		priority    mcptt.Priority
		ranks       [3]int
		raised      []int
		leftOutside int
	}{
		"the last to have come":        {priority: mcptt.Emergency, leftOutside: 1},
		"the lowest in rank":           {priority: mcptt.Emergency, ranks: [3]int{1, 2, 0}, leftOutside: 0},
		"nobody in an emergency":       {priority: mcptt.Emergency, raised: []int{1}, leftOutside: 0},
		"all are in an emergency":      {policy: mcptt.RoomByUserPriority, priority: mcptt.Emergency, ranks: [3]int{0, 0, 9}, raised: []int{0, 1}, leftOutside: 2},
		"not for rank by default":      {ranks: [3]int{1, 2, 9}, leftOutside: 2},
		"for rank by policy":           {policy: mcptt.RoomByUserPriority, ranks: [3]int{1, 2, 9}, leftOutside: 0},
		"not for an equal rank":        {policy: mcptt.RoomByUserPriority, leftOutside: 2},
		"for nobody if policy says so": {policy: mcptt.RoomForNobody, priority: mcptt.Emergency, leftOutside: 2},
	} {
		t.Run(name, func(t *testing.T) {
			f := fleet.New(t)
			users := []*mcptttest.User{f.Ann, f.Bob, f.Cat}
			f.Env.Policy.FullCalls, f.Fire.MaxParticipants = c.policy, 2
			for i, rank := range c.ranks {
				f.Fire.Members[i].Priority = rank
			}
			f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
			for _, i := range c.raised {
				f.Raise(users[i], false)
			}
			f.CallGroup(f.Cat, f.Fire, c.priority)
			f.Out(users[c.leftOutside])
			f.In(users[(c.leftOutside+1)%3], users[(c.leftOutside+2)%3])
			if c.leftOutside == 2 {
				f.Failed(f.Cat, mcptt.StatusBusyHere, mcptt.WarnTooManyParticipants)
			} else if c.priority == mcptt.Emergency {
				f.Shown(fleet.Emergency, f.Cat, f.Ann, f.Bob)
			}
		})
	}
}

func TestClause_6_3_8_1_InitiatorLeavesAnothersEmergency(t *testing.T) {
	for _, broadcast := range []bool{true, false} {
		f := fleet.New(t)
		f.Env.Policy.ReleaseWithInitiator = !broadcast
		f.Phone(f.Ann).Do(client.GroupCall{Group: f.Fire.ID, Broadcast: broadcast})
		f.Raise(f.Bob, false)
		assert.False(t, f.Shown(fleet.Emergency, f.Bob, f.Cat).Broadcast, "bob has to be able to speak")
		f.HangUp(f.Ann)
		f.Priority(mcptt.Emergency, f.Bob, f.Cat)
	}
}

func TestLinkedGroups_EachEmergencyEndsByItsOwnCancellation(t *testing.T) {
	for _, partnerFirst := range []bool{true, false} {
		for _, partnerCancelsFirst := range []bool{true, false} {
			f := fleet.New(t)
			incident, aid, x, y := f.MutualAid()
			if partnerFirst {
				f.CallGroup(x, aid, mcptt.Emergency)
			}
			f.CallGroup(f.Ann, incident, mcptt.Emergency)
			if !partnerFirst {
				f.Raise(x, false)
			}
			f.Shown(fleet.Emergency, x, f.Ann, y)
			f.Shown(fleet.Emergency, f.Ann, x, y)
			first, second := f.Ann, x
			if partnerCancelsFirst {
				first, second = second, first
			}
			f.Cancel(first)
			f.Cancel(first)
			f.Priority(mcptt.Emergency, f.Ann, x, y)
			f.Cancel(second)
			f.Priority(mcptt.Normal, f.Ann, x, y)
		}
	}
}

func TestLinkedGroups_AnEmergencyIsRaisedInTheCallThatMergesIt(t *testing.T) {
	f := fleet.New(t)
	incident, aid, x, y := f.MutualAid()
	f.CallGroup(x, aid, mcptt.Emergency)
	f.CallGroup(f.Ann, incident, mcptt.Normal)
	f.Priority(mcptt.Emergency, f.Ann, x)
	f.Shown(fleet.Emergency, x, f.Ann)

	f.HangUp(f.Ann)
	f.Priority(mcptt.Emergency, x, y)
	assert.Equal(t, client.MEGInProgress, f.Phone(f.Ann).State().Group(incident.ID).MEG)
	f.Cancel(x)
	assert.Zero(t, f.Phone(f.Ann).State().Group(incident.ID), "the end follows it there")
}

func TestLinkedGroups_OurEmergencyOutlastsTheCallThatThePartnerBegan(t *testing.T) {
	f := fleet.New(t)
	incident, _, x, y := f.MutualAid()
	f.CallGroup(f.Ann, incident, mcptt.Normal)
	f.Raise(x, false)
	f.HangUp(f.Ann)
	f.Priority(mcptt.Emergency, x, y)
}

func TestLinkedGroups_AnAlertNeedsNoCall(t *testing.T) {
	f := fleet.New(t)
	incident, aid, x, y := f.MutualAid()
	f.Locate(f.Ann, 7)
	f.Phone(y).Affiliate()
	f.Phone(f.Ann).Do(client.Alert{Group: incident.ID})
	f.Phone(y).Affiliate(aid)
	shown := f.Shown(fleet.Alert, f.Ann, x, y)
	assert.Equal(t, incident.ID, shown.Group)
	assert.EqualValues(t, 7, shown.Location.Latitude)
	f.Phone(f.Ann).Do(client.CancelAlert{Group: incident.ID})
	f.Shown(fleet.AlertOver, f.Ann, x, y)
}

func TestLinkedGroups_AnotherSystemEndsNoAlertOfOurs(t *testing.T) {
	f := fleet.New(t)
	incident, _, x, y := f.MutualAid()
	f.CallGroup(f.Ann, incident, mcptt.Normal)
	f.Raise(x, true)
	f.Phone(f.Ann).Do(client.CancelAlert{Group: incident.ID, User: x.ID})
	f.Shown(fleet.AlertOver, x, f.Ann)
	assert.Empty(t, f.Seen(y, x, fleet.AlertOver))
}

func TestClause_10_1_1_4_1_2_AMemberOfTwoConstituentsHasOneCall(t *testing.T) {
	for _, prearranged := range []bool{true, false} {
		f := fleet.New(t)
		incident, pump, ladder := f.AddGroup("incident", f.Ann), f.AddGroup("pump", f.Bob, f.Cat), f.AddGroup("ladder", f.Cat)
		incident.Constituents, ladder.Members[0].Required = []mcptt.GroupID{pump.ID, ladder.ID}, true
		incident.Prearranged, pump.Prearranged, ladder.Prearranged = prearranged, prearranged, prearranged
		f.CallGroup(f.Ann, incident, mcptt.Emergency)
		f.Net().Advance(time.Minute)
		f.In(f.Ann, f.Bob, f.Cat)
		assert.Len(t, f.Phone(f.Cat).State().Calls(), 1)
	}
}

func TestClause_10_1_1_4_1_2_ChatOutlastsItsFirstUser(t *testing.T) {
	f := fleet.New(t)
	incident, pump, ladder := f.AddGroup("incident", f.Ann), f.AddGroup("pump", f.Bob), f.AddGroup("ladder", f.Cat)
	incident.Constituents = []mcptt.GroupID{pump.ID, ladder.ID}
	incident.Prearranged, pump.Prearranged, ladder.Prearranged = false, false, false
	f.CallGroup(f.Ann, incident, mcptt.Normal)
	f.CallGroup(f.Bob, pump, mcptt.Normal)
	f.HangUp(f.Ann)
	f.CallGroup(f.Cat, ladder, mcptt.Normal)
	f.Raise(f.Bob, false)
	f.Priority(mcptt.Emergency, f.Ann, f.Bob, f.Cat)
	for _, u := range []*mcptttest.User{f.Ann, f.Bob, f.Cat} {
		f.HangUp(u)
	}
	f.Net().Advance(time.Minute) // the groups tell each other that the emergency stands
	require.NoError(t, f.Net().Idle(), "it ends with the last user of any constituent")
}

func TestTheSecondUsersPrivateEmergencyIsShown(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Ann).Do(client.PrivateCall{To: f.Bob.ID, Emergency: true})
	f.Raise(f.Bob, false)
	f.Shown(fleet.Emergency, f.Bob, f.Ann)
	f.Raise(f.Bob, true)
	f.Raise(f.Bob, true)
	assert.Len(t, f.Seen(f.Ann, f.Bob, fleet.Alert), 2, "the second may have a new location")
}
