package controlling_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/fleet"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

func TestEntitlement_Member(t *testing.T) {
	fleet.AtOnceAndByRefresh(t, func(_ *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
		f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
		f.Fire.Members = f.Fire.Members[:2]
		effect(fleet.OfGroup(f.Fire))
		f.Decided("entitlement", "member")
		f.Released(mime.AdministratorAction, f.Cat)
		f.In(f.Ann, f.Bob)
	})
}

func TestEntitlement_Member_WhileWaitingInATemporaryGroup(t *testing.T) {
	f := fleet.New(t)
	dan := f.Add("dan").SetAnswerMode(mcptt.AnswerManual)
	incident := f.AddGroup("incident", dan)
	solo := f.AddGroup("solo", f.Ann)
	incident.Constituents = []mcptt.GroupID{solo.ID}
	f.CallGroup(f.Ann, incident, mcptt.Normal)
	f.Ringing(dan)
	solo.Members = nil
	f.Report(fleet.OfGroup(solo))
	f.Failed(f.Ann, mcptt.StatusForbidden, 0)
	require.NoError(t, f.Net().Idle())
}

func TestEntitlement_Join(t *testing.T) {
	fleet.AtOnceAndByRefresh(t, func(_ *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
		f.Fire.Prearranged = false
		f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
		f.CallGroup(f.Cat, f.Fire, mcptt.Normal)
		f.Fire.Rules = []mcptt.GroupRule{{Users: []mcptt.UserID{f.Ann.ID}, Rights: f.Fire.Rules[0].Rights}}
		effect(fleet.OfGroup(f.Fire))
		f.Decided("entitlement", "join")
		f.Released(mime.AdministratorAction, f.Cat)
		f.In(f.Ann)
	})
}

func TestEntitlement_Join_NotForWhoWouldBeInvited(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.HangUp(f.Cat)
	f.CallGroup(f.Cat, f.Fire, mcptt.Normal)
	before := f.Phone(f.Cat).Call()
	f.Fire.Rules = nil
	f.Report(fleet.OfGroup(f.Fire))
	assert.Equal(t, before, f.Phone(f.Cat).Call())
}

func TestEntitlement_Affiliation(t *testing.T) {
	f := fleet.New(t)
	vehicle := f.Cat.AddDevice("vehicle", f.Fire)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Phone(f.Cat).Affiliate()
	f.Decided("entitlement", "affiliation")
	f.Released("", f.Cat)
	f.In(f.Ann, f.Bob, vehicle)
}

func TestEntitlement_Affiliation_OneThatEndsUnreportedWhileItRings(t *testing.T) {
	f := fleet.New(t)
	f.Cat.SetAnswerMode(mcptt.AnswerManual)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	own, err := f.Store.UserAffiliations(t.Context(), f.Cat.ID)
	require.NoError(t, err)
	for _, a := range own {
		require.NoError(t, f.Store.Apply(mcptt.Update{Op: mcptt.Delete, Record: a}))
	}
	f.Answer(f.Cat)
	f.Out(f.Cat)
	f.In(f.Ann, f.Bob)
}

func TestEntitlement_Affiliation_ARaiseIsCheckedFirst(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Fire.Members = f.Fire.Members[:2]
	f.Phone(f.Cat).Do(client.Raise{Leg: f.Phone(f.Cat).Call().Leg, Priority: mcptt.Emergency})
	f.Out(f.Cat)
	assert.Equal(t, mcptt.Normal, f.Phone(f.Ann).Call().Priority)
}

func TestEntitlement_Group(t *testing.T) {
	for name, withdraw := range map[string]func(*fleet.Fleet){
		"disabled":  func(f *fleet.Fleet) { f.Fire.Disabled = true },
		"deleted":   func(f *fleet.Fleet) { f.Gone = mcptt.URI(f.Fire.ID) },
		"no speech": func(f *fleet.Fleet) { f.Fire.Speech = mime.False },
	} {
		t.Run(name, func(t *testing.T) {
			fleet.AtOnceAndByRefresh(t, func(t *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
				f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
				withdraw(f)
				effect(fleet.OfGroup(f.Fire))
				f.Decided("entitlement", "group")
				f.Released(mime.AdministratorAction, f.Ann, f.Bob, f.Cat)
				require.NoError(t, f.Net().Idle())
			})
		})
	}
}

func TestEntitlement_Peer_AGroupThatIsNoLongerAConstituent(t *testing.T) {
	fleet.AtOnceAndByRefresh(t, func(_ *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
		dan, eve := f.Add("dan"), f.Add("eve")
		incident := f.AddGroup("incident", dan, eve)
		incident.Constituents = []mcptt.GroupID{f.Fire.ID}
		f.CallGroup(dan, incident, mcptt.Normal)
		effect(fleet.OfGroup(incident))
		f.In(f.Ann, f.Bob, f.Cat)
		incident.Constituents = nil
		effect(fleet.OfGroup(incident))
		f.Decided("entitlement", "peer")
		f.Out(f.Ann, f.Bob, f.Cat)
		f.In(dan, eve)
	})
}

func TestEntitlement_Subscription(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Phone(f.Bob).Do(client.Subscribe{Leg: f.Phone(f.Bob).Call().Leg})
	f.Fire.Rules = nil
	f.Report(fleet.OfGroup(f.Fire))
	f.Decided("entitlement", "subscription")
	seen := len(f.Phone(f.Bob).Notices)
	f.HangUp(f.Cat)
	assert.Len(t, f.Phone(f.Bob).Notices, seen)
	f.In(f.Bob)
}

func TestEntitlement_Alias_LeavesTheRosterButNotTheCall(t *testing.T) {
	f := fleet.New(t)
	chief := f.Ann.Activate("chief")
	f.Phone(f.Ann).Do(client.GroupCall{Group: f.Fire.ID, As: chief})
	f.Phone(f.Bob).Do(client.Subscribe{Leg: f.Phone(f.Bob).Call().Leg})
	shown := func() mcptt.URI {
		n, _ := f.Phone(f.Bob).Last(mcptt.NoticeParticipants)
		return n.Conference.Users[0].Alias
	}
	require.Equal(t, mcptt.URI(chief), shown())
	f.Apply(mcptt.Delete, mcptt.Activation{Alias: chief, User: f.Ann.ID})
	assert.Empty(t, shown())
	f.In(f.Ann)
}

func TestEntitlement_AStoreFailureEndsNoGroupCall(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Down, f.Fire.Members = true, f.Fire.Members[:2]
	f.Report(fleet.OfGroup(f.Fire))
	f.Net().Advance(3 * fleet.Refresh)
	f.In(f.Ann, f.Bob, f.Cat)
	f.Down = false
	f.Net().Advance(10 * time.Second)
	f.Out(f.Cat)
	f.In(f.Ann, f.Bob)
}

func TestClause_6_3_6_ACallGoesToEachAffiliatedDevice(t *testing.T) {
	f := fleet.New(t)
	vehicle, spare, own := f.Cat.AddDevice("vehicle", f.Fire), f.Cat.AddDevice("spare"), f.Ann.AddDevice("own", f.Fire)
	f.Fire.MaxParticipants = 3 // it counts users
	f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
	f.In(f.Ann, f.Bob, f.Cat, vehicle, own)
	assert.Empty(t, f.Phone(spare).Notices)
}

func TestClause_6_3_6_ASecondDeviceJoinsBesideTheFirst(t *testing.T) {
	f := fleet.New(t)
	vehicle := f.Cat.AddDevice("vehicle")
	f.Fire.Prearranged = false
	f.CallGroup(f.Cat, f.Fire, mcptt.Emergency)
	f.CallGroup(vehicle, f.Fire, mcptt.Normal)
	f.In(f.Cat, vehicle)
	f.HangUp(vehicle)
	f.In(f.Cat)
}

func TestClause_10_1_1_4_2_200_TheCallersOwnDeviceIsNoAnswer(t *testing.T) {
	f := fleet.New(t)
	own := f.Ann.AddDevice("own", f.Fire)
	f.Bob.SetAnswerMode(mcptt.AnswerManual)
	f.Cat.SetAnswerMode(mcptt.AnswerManual)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.In(own)
	assert.Equal(t, client.Calling, f.Phone(f.Ann).Call().Phase)
	f.Answer(f.Bob)
	f.In(f.Ann)
}

func TestClause_10_1_1_4_2_ARequiredMemberComesWithAnyDevice(t *testing.T) {
	for _, first := range []func(*fleet.Fleet, *mcptttest.User){(*fleet.Fleet).Decline, func(*fleet.Fleet, *mcptttest.User) {}} {
		f := fleet.New(t)
		vehicle := f.Cat.SetAnswerMode(mcptt.AnswerManual).AddDevice("vehicle", f.Fire)
		f.Fire.Members[2].Required = true
		f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
		first(f, f.Cat)
		assert.Equal(t, client.Calling, f.Phone(f.Ann).Call().Phase)
		f.Answer(vehicle)
		f.In(f.Ann)
	}
}

func TestClause_10_1_1_4_2_Affiliation_AFailedCallLeavesNone(t *testing.T) {
	f := fleet.New(t)
	f.Bob.SetAnswerMode(mcptt.AnswerManual)
	f.Cat.SetAnswerMode(mcptt.AnswerManual)
	f.Phone(f.Ann).Affiliate()
	f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
	f.Report(fleet.OfGroup(f.Fire))
	f.Ringing(f.Bob)
	f.Net().Advance(10 * time.Minute)
	affiliations, err := f.Store.UserAffiliations(t.Context(), f.Ann.ID)
	require.NoError(t, err)
	assert.Empty(t, affiliations)
}

func TestClause_10_1_1_4_6_Invite_OnAffiliation(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Cat).Affiliate()
	f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
	f.Out(f.Cat)
	f.Phone(f.Cat).Affiliate(f.Fire)
	f.Decided("10.1.1.4.6", "invite")
	f.In(f.Cat)
	assert.Equal(t, mcptt.Emergency, f.Phone(f.Cat).Call().Priority)
}

func TestClause_10_1_1_4_6_Invite_OnReturnToTheGroup(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	for _, members := range []int{2, 3} {
		f.Fire.Members = f.Fire.Members[:members]
		f.Report(fleet.OfGroup(f.Fire))
		assert.Len(t, f.Phone(f.Cat).State().Calls(), members-2)
	}
}

func TestClause_10_1_1_4_6_Invite_AfterARestart(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Net().Restart(f.Cat).LogOn(mcptt.AnswerAuto, 0)
	f.In(f.Cat)
	f.Net().Restart(f.Bob) // and says nothing
	f.Net().Advance(2 * fleet.Refresh)
	f.In(f.Bob)
}

func TestClause_10_1_1_4_6_NotWhoHasLeftOrDeclined(t *testing.T) {
	for mode, leave := range map[mcptt.AnswerMode]func(*fleet.Fleet, *mcptttest.User){
		mcptt.AnswerAuto: (*fleet.Fleet).HangUp, mcptt.AnswerManual: (*fleet.Fleet).Decline,
	} {
		f := fleet.New(t)
		f.Cat.SetAnswerMode(mode)
		f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
		leave(f, f.Cat)
		f.Report(fleet.OfGroup(f.Fire))
		f.Phone(f.Cat).Affiliate(f.Fire)
		f.Out(f.Cat)
		f.Phone(f.Cat).Affiliate()
		f.Phone(f.Cat).Affiliate(f.Fire)
		assert.Len(t, f.Phone(f.Cat).State().Calls(), 1, "it has affiliated anew")
	}
}

func TestClause_10_1_1_4_6_NotToAFullCall(t *testing.T) {
	f := fleet.New(t)
	f.Fire.MaxParticipants = 2
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Report(fleet.OfGroup(f.Fire))
	f.Out(f.Cat)
	f.Fire.MaxParticipants = 3
	f.Report(fleet.OfGroup(f.Fire))
	f.In(f.Cat)
}

func TestClause_10_1_1_4_6_ToAChatCallOnlyWithAPriority(t *testing.T) {
	for priority, calls := range map[mcptt.Priority]int{mcptt.Normal: 0, mcptt.Emergency: 1} {
		f := fleet.New(t)
		f.Fire.Prearranged = false
		f.Phone(f.Cat).Affiliate()
		f.CallGroup(f.Ann, f.Fire, priority)
		f.Phone(f.Cat).Affiliate(f.Fire)
		assert.Len(t, f.Phone(f.Cat).State().Calls(), calls)
	}
}

func TestClause_6_3_3_1_5_Operator_Group(t *testing.T) {
	f := fleet.New(t)
	vehicle, dan := f.Cat.AddDevice("vehicle", f.Fire), f.Add("dan")
	f.Phone(f.Bob).Do(client.OpenSession{})
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	id := f.Fire.ID.CallID()
	require.ErrorIs(t, f.Release(id, mcptt.Release{User: dan.ID}), mcptt.ErrNotFound)

	require.NoError(t, f.Release(id, mcptt.Release{User: f.Cat.ID, Client: vehicle.ClientID}))
	f.Released(mime.AdministratorAction, vehicle)
	f.In(f.Cat)
	require.NoError(t, f.Release(id, mcptt.Release{User: f.Cat.ID}))
	f.Report(fleet.OfGroup(f.Fire))
	f.Released(mime.AdministratorAction, f.Cat, vehicle)
	f.Net().Operate(f.System, func(ctx context.Context, n *node.Node) error {
		calls, err := n.GroupCalls(ctx, f.Fire.ID)
		assert.Equal(t, []mcptt.CallSummary{{ID: id, Type: mime.Prearranged, Group: f.Fire.ID, Participants: []mcptt.Participant{
			{User: f.Ann.ID, Client: f.Ann.ClientID, Connected: true}, {User: f.Bob.ID, Client: f.Bob.ClientID, Connected: true},
		}}}, calls)
		return err
	})

	require.NoError(t, f.Release(id, mcptt.Release{}))
	f.Decided("6.3.3.1.5", "operator")
	f.Released(mime.AdministratorAction, f.Ann, f.Bob)
	require.ErrorIs(t, f.Release(id, mcptt.Release{}), mcptt.ErrNotFound)
}

func TestClause_6_3_3_1_5_Operator_Private(t *testing.T) {
	f := fleet.New(t)
	f.Call(f.Ann, f.Bob)
	all, err := f.Store.Due(t.Context(), f.Clock.Now().Add(time.Hour), 10)
	require.NoError(t, err)
	own := []mcptt.CallID{f.Calls(f.Ann)[0].ID, f.Calls(f.Bob)[0].ID}
	id := slices.DeleteFunc(all, func(id mcptt.CallID) bool { return slices.Contains(own, id) })[0]
	require.ErrorIs(t, f.Release(id, mcptt.Release{User: f.Cat.ID}), mcptt.ErrNotFound)
	require.NoError(t, f.Release(id, mcptt.Release{User: f.Bob.ID}))
	f.Released(mime.AdministratorAction, f.Ann, f.Bob)
}

func TestEntitlement_Member_NotWhomAPartnerHasDisclosed(t *testing.T) {
	f := fleet.New(t)
	partner := f.AddPartner("partner.example.net")
	f.Partners = append(f.Partners, partner)
	pam := partner.AddUser("pam")
	f.Fire.Constituents = []mcptt.GroupID{partner.AddGroup("aid", pam).ID}
	f.Env.Partners[0].Groups, partner.Env.Partners[0].Trusted = f.Fire.Constituents, true
	f.Env.Directory = twoSystems{f.System, partner, pam.ID}
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Report(fleet.OfGroup(f.Fire))
	f.In(pam)
	f.Fire.Constituents = nil
	f.Report(fleet.OfGroup(f.Fire))
	f.Out(pam)
}

// twoSystems is a directory with one user at a partner.
type twoSystems struct {
	own, partner *mcptttest.System
	theirs       mcptt.UserID
}

func (d twoSystems) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return d.own.Env.Identities.Group, nil
}

func (d twoSystems) Terminating(_ context.Context, user mcptt.UserID) (mcptt.URI, error) {
	if user == d.theirs {
		return d.partner.Env.Identities.Terminating, nil
	}
	return d.own.Env.Identities.Terminating, nil
}

func TestClause_10_1_1_4_6_NotTheOtherDeviceThatHasLeft(t *testing.T) {
	f := fleet.New(t)
	vehicle := f.Cat.AddDevice("vehicle", f.Fire)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.HangUp(f.Cat)
	f.HangUp(vehicle)
	f.Net().Restart(vehicle).LogOn(mcptt.AnswerAuto, 0)
	f.In(vehicle)
	f.Out(f.Cat)
}

func TestEntitlement_Affiliation_OneThatNoLogOnBoundsIsRenewed(t *testing.T) {
	f := fleet.New(t)
	f.Fire.Prearranged, f.Env.Bindings = false, nil
	require.NoError(t, f.Store.Apply(mcptt.Update{Op: mcptt.Delete, Record: mcptt.Affiliation{Group: f.Fire.ID, User: f.Ann.ID, Client: f.Ann.ClientID}}))
	d, call, err := controlling.Group(t.Context(), f.Env, f.ControllingInvite(mcptttest.Invite{From: f.Ann, Group: f.Fire}))
	require.NoError(t, err)
	require.NoError(t, f.Store.Apply(d.Updates...))
	f.Clock.Advance(13 * time.Hour)
	d, _, err = call.Step(t.Context(), f.Env, mcptt.Event{Change: new(fleet.Of(f.Ann))})
	require.NoError(t, err)
	require.Len(t, d.Updates, 1)
	assert.Equal(t, f.Clock.Now().Add(24*time.Hour), d.Updates[0].Record.Expiry())
}
