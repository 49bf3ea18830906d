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
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// These hold the rule of docs/emergencies.md to flat batteries, slow links and plain stores.

// firstReleaseStore returns records without the fields that they have gained since.
type firstReleaseStore struct {
	mcptt.EmergencyStore
	mcptt.AffiliationStore
}

func (s firstReleaseStore) GroupEmergency(ctx context.Context, g mcptt.GroupID) (mcptt.GroupEmergency, error) {
	e, err := s.EmergencyStore.GroupEmergency(ctx, g)
	e.Details = ""
	return e, err
}

func withoutSince(all []mcptt.Affiliation, err error) ([]mcptt.Affiliation, error) {
	all = slices.Clone(all)
	for i := range all {
		all[i].Since = time.Time{}
	}
	return all, err
}

func (s firstReleaseStore) UserAffiliations(ctx context.Context, u mcptt.UserID) ([]mcptt.Affiliation, error) {
	return withoutSince(s.AffiliationStore.UserAffiliations(ctx, u))
}

func (s firstReleaseStore) GroupAffiliations(ctx context.Context, g mcptt.GroupID) ([]mcptt.Affiliation, error) {
	return withoutSince(s.AffiliationStore.GroupAffiliations(ctx, g))
}

func keepFirstReleaseFields(s *mcptttest.System) {
	plain := firstReleaseStore{s.Env.Emergencies, s.Env.Affiliations}
	s.Env.Emergencies, s.Env.Affiliations = plain, plain
}

func onEitherStore(t *testing.T, test func(*testing.T, *fleet.Fleet)) {
	t.Helper()
	t.Run("whole records", func(t *testing.T) { test(t, fleet.New(t)) })
	t.Run("first release's fields", func(t *testing.T) {
		f := fleet.New(t)
		keepFirstReleaseFields(f.System)
		test(t, f)
	})
}

func impair(f *fleet.Fleet, fate mcptttest.Fate, which func(*mcptttest.Hop) bool) (mend func()) {
	f.Net().Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if which(h) {
			return fate
		}
		return mcptttest.Deliver
	}
	return func() {
		f.Net().Intercept = nil
		f.Net().Release()
	}
}

func sentBy(name string) func(*mcptttest.Hop) bool {
	return func(h *mcptttest.Hop) bool { return h.From == name }
}

func messagesTo(u *mcptttest.User) func(*mcptttest.Hop) bool {
	return func(h *mcptttest.Hop) bool {
		return h.Is(mcptt.MethodMessage) && h.Message.(*mcptt.Request).URI.Equal(mcptt.URI(u.Public))
	}
}

// showsAlert reports whether a device's last word on a user's alert is that it stands.
func showsAlert(f *fleet.Fleet, device, of *mcptttest.User) bool {
	seen := f.Seen(device, of, func(n mcptt.Notice) bool { return fleet.Alert(n) || fleet.AlertOver(n) })
	return len(seen) > 0 && seen[len(seen)-1].Alert
}

func TestAFlatBatteryLosesNoAlert(t *testing.T) {
	for name, inCall := range map[string]bool{"no call": false, "in a call": true} {
		t.Run(name, func(t *testing.T) {
			onEitherStore(t, func(t *testing.T, f *fleet.Fleet) {
				if inCall {
					f.CallGroup(f.Bob, f.Fire, mcptt.Normal)
				}
				f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
				for range 2 {
					for _, u := range []*mcptttest.User{f.Cat, f.Ann} {
						f.Net().Restart(u).LogOn(mcptt.AnswerAuto, 0)
						f.Net().Advance(time.Second)
					}
					assert.True(t, showsAlert(f, f.Cat, f.Ann))
					assert.Equal(t, client.MEAInitiated, f.Phone(f.Ann).State().Group(f.Fire.ID).MEA)
				}
				f.Phone(f.Ann).Do(client.CancelAlert{Group: f.Fire.ID})
				assert.False(t, showsAlert(f, f.Cat, f.Ann))
			})
		})
	}
}

func TestEachOfSeveralAlertsStandsUntilItIsCancelled(t *testing.T) {
	onEitherStore(t, func(t *testing.T, f *fleet.Fleet) {
		desk := f.Add("desk")
		crew, all := f.AddGroup("crew", f.Ann, f.Bob, f.Cat, desk), []*mcptttest.User{f.Ann, f.Bob, f.Cat}
		for _, u := range all {
			f.Phone(u).Do(client.Alert{Group: crew.ID})
		}
		for _, gone := range []*mcptttest.User{f.Bob, f.Ann, f.Cat} {
			f.Phone(gone).Do(client.CancelAlert{Group: crew.ID})
			assert.False(t, showsAlert(f, desk, gone))
			all = slices.DeleteFunc(all, func(u *mcptttest.User) bool { return u == gone })
			f.Net().Advance(time.Minute)
			f.Net().Restart(desk).LogOn(mcptt.AnswerAuto, 0)
			assert.False(t, showsAlert(f, desk, gone))
			for _, u := range all {
				assert.True(t, showsAlert(f, desk, u), u.ID)
			}
		}
		for _, r := range f.Store.Records() {
			_, left := r.(mcptt.GroupEmergency)
			assert.False(t, left, r)
		}
	})
}

func TestEachOfSeveralEmergenciesOutlastsTheCall(t *testing.T) {
	onEitherStore(t, func(_ *testing.T, f *fleet.Fleet) {
		f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
		f.Raise(f.Bob, false)
		f.HangUp(f.Ann)
		f.HangUp(f.Bob)
		f.Net().Advance(time.Minute)
		f.Net().Restart(f.Cat).LogOn(mcptt.AnswerAuto, 0)
		f.Shown(fleet.Emergency, f.Ann, f.Cat)
		f.Shown(fleet.Emergency, f.Bob, f.Cat)
	})
}

func TestAnAlertReachesBothDevicesAndEitherEndsIt(t *testing.T) {
	onEitherStore(t, func(t *testing.T, f *fleet.Fleet) {
		spare, tablet := f.Ann.AddDevice("spare", f.Fire), f.Cat.AddDevice("tablet", f.Fire)
		f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
		f.Shown(fleet.Alert, f.Ann, spare, tablet, f.Cat)
		f.Phone(spare).Do(client.CancelAlert{Group: f.Fire.ID})
		f.Shown(fleet.AlertOver, f.Ann, tablet, f.Cat)
		assert.Zero(t, f.Phone(f.Ann).State().Group(f.Fire.ID))
	})
}

func TestAnAlertOutlastsAChangeOfShiftOnItsRadio(t *testing.T) {
	onEitherStore(t, func(t *testing.T, f *fleet.Fleet) {
		dan := f.Add("dan")
		f.Fire.Members = append(f.Fire.Members, mcptt.Member{ID: dan.ID})
		f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
		f.Phone(dan).LogOff()
		dan.Public, dan.ClientID = f.Ann.Public, f.Ann.ClientID
		f.Net().Restart(dan).LogOn(mcptt.AnswerAuto, 0)
		f.Phone(dan).Affiliate(f.Fire)
		assert.True(t, showsAlert(f, dan, f.Ann))
		assert.Zero(t, f.Phone(dan).State().Group(f.Fire.ID))
		f.Phone(dan).Do(client.CancelAlert{Group: f.Fire.ID})
		assert.True(t, showsAlert(f, f.Cat, f.Ann), "dan has cancelled only his own")
	})
}

func TestWhoIsRemovedGetsNoMoreLocations(t *testing.T) {
	for name, c := range map[string]struct{ inCall, reported bool }{
		"reported": {reported: true}, "unreported": {}, "in a call": {true, true},
	} {
		t.Run(name, func(t *testing.T) {
			f := fleet.New(t)
			f.Locate(f.Bob, 8)
			if c.inCall {
				f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
			}
			mend := impair(f, mcptttest.Hold, sentBy("cat"))
			f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
			f.Phone(f.Bob).Do(client.Alert{Group: f.Fire.ID})
			if f.Fire.Members = f.Fire.Members[:2]; c.reported {
				f.Report(fleet.OfGroup(f.Fire))
			}
			mend()
			f.Net().Advance(time.Minute)
			assert.Empty(t, f.Seen(f.Cat, f.Bob, fleet.Alert))
		})
	}
}

func TestAnAlertThatCrossesItsCancellationStands(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	mend := impair(f, mcptttest.Hold, messagesTo(f.Ann))
	f.Phone(f.Cat).Do(client.CancelAlert{Group: f.Fire.ID, User: f.Ann.ID})
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	mend()
	assert.True(t, showsAlert(f, f.Cat, f.Ann))
	assert.Equal(t, client.MEAInitiated, f.Phone(f.Ann).State().Group(f.Fire.ID).MEA)
	assert.True(t, bool(f.Phone(f.Ann).State().MES()), "her next call is an emergency call")
}

func TestALateAnswerToACancellationHidesNoNewAlert(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	impair(f, mcptttest.Hold, func(h *mcptttest.Hop) bool { return h.From == "originating" && h.Answers(mcptt.MethodMessage, 200) })
	f.Phone(f.Cat).Do(client.CancelAlert{Group: f.Fire.ID, User: f.Ann.ID})
	f.Net().Intercept = nil
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	f.Net().Release()
	assert.True(t, showsAlert(f, f.Cat, f.Ann))
}

func TestAnotherNodeGoesOnTelling(t *testing.T) {
	f := fleet.New(t)
	f.Env.Service.GroupEmergencyLimit = 10 * time.Minute
	f.CallGroup(f.Bob, f.Fire, mcptt.Emergency)
	f.HangUp(f.Bob)
	f.HangUp(f.Cat)
	mend := impair(f, mcptttest.Drop, messagesTo(f.Cat))
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	f.Net().RestartServer(f.System)
	mend()
	f.Net().Advance(11 * time.Minute)
	assert.True(t, showsAlert(f, f.Cat, f.Ann))
	assert.Zero(t, f.Phone(f.Cat).State().Group(f.Fire.ID), "TNG2 has ended the emergency")
}

func TestWithoutTheRightNothingIsRaisedOrEnded(t *testing.T) {
	f := fleet.New(t)
	f.Net().Phone(f.Cat, func(e *client.Env) { e.Profiles = claimedProfile{*f.Ann.Profile} })
	f.Cat.Profile.Rights = nil
	f.Phone(f.Ann).Do(client.GroupCall{Group: f.Fire.ID, Priority: mcptt.Emergency, Alert: true})
	for i, command := range []client.Command{
		client.Alert{Group: f.Fire.ID}, client.CancelAlert{Group: f.Fire.ID, User: f.Ann.ID, Emergency: true},
		client.CancelGroupEmergency{Group: f.Fire.ID}, client.CancelPriority{Leg: f.Phone(f.Cat).Call().Leg, Alert: true},
	} {
		f.Phone(f.Cat).Do(command)
		failed := slices.DeleteFunc(slices.Clone(f.Phone(f.Cat).Notices), func(n mcptt.Notice) bool { return n.Kind != mcptt.NoticeRequestFailed })
		assert.Len(t, failed, i+1)
	}
	f.Priority(mcptt.Emergency, f.Ann, f.Bob, f.Cat)
	assert.True(t, showsAlert(f, f.Bob, f.Ann))
	assert.False(t, showsAlert(f, f.Bob, f.Cat))
}

// claimedProfile is a radio's out-of-date copy.
type claimedProfile struct{ profile mcptt.Profile }

func (c claimedProfile) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error) {
	return &c.profile, nil
}

func TestABroadcastSilencesNobodyWhoIsInAnEmergency(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Bob, f.Fire, mcptt.Emergency)
	f.HangUp(f.Ann)
	f.HangUp(f.Cat)
	f.Phone(f.Ann).Do(client.GroupCall{Group: f.Fire.ID, Broadcast: true})
	invited, _ := f.Phone(f.Bob).Last(mcptt.NoticeIncoming)
	assert.False(t, invited.Broadcast)
	f.HangUp(f.Ann)
	f.Priority(mcptt.Emergency, f.Bob, f.Cat)
}

func TestAPartnersBroadcastSilencesNobodyWhoIsInAnEmergency(t *testing.T) {
	f := fleet.New(t)
	incident, aid, x, y := f.MutualAid()
	f.CallGroup(x, aid, mcptt.Emergency)
	f.HangUp(y)
	f.Phone(f.Ann).Do(client.GroupCall{Group: incident.ID, Broadcast: true})
	invited, _ := f.Phone(x).Last(mcptt.NoticeIncoming)
	assert.False(t, invited.Broadcast)
	f.Priority(mcptt.Emergency, f.Ann, x, y)
}

func TestAnImminentPerilLeavesABroadcastItsAnnouncer(t *testing.T) {
	f := fleet.New(t)
	f.Fire.MaxParticipants, f.Fire.Members[1].Priority = 2, 5
	f.Cat.Grant(mcptt.AllowImminentPerilCall)
	f.Phone(f.Ann).Do(client.GroupCall{Group: f.Fire.ID, Broadcast: true})
	f.CallGroup(f.Cat, f.Fire, mcptt.ImminentPeril)
	f.In(f.Ann, f.Cat)
}

func TestAPartnersEmergencyWaitsForNoRequiredMember(t *testing.T) {
	f := fleet.New(t)
	incident, aid, x, y := f.MutualAid()
	aid.Members[0].Required = true
	x.SetAnswerMode(mcptt.AnswerManual)
	f.CallGroup(f.Ann, incident, mcptt.Emergency)
	f.Priority(mcptt.Emergency, f.Ann, y)
	f.Ringing(x)
}

func TestLinkedGroups_WhoComesLaterLearnsOfTheTemporaryGroupsEmergency(t *testing.T) {
	f := fleet.New(t)
	incident, aid, x, y := f.MutualAid()
	incident.Members = append(incident.Members, mcptt.Member{ID: f.Bob.ID})
	f.Phone(f.Bob).Affiliate(incident)
	f.Phone(x).Affiliate()
	f.Phone(y).Affiliate()
	f.CallGroup(f.Ann, incident, mcptt.Emergency)
	f.Net().Advance(time.Minute)
	f.Phone(x).Affiliate(aid)
	assert.Equal(t, incident.ID, f.Shown(fleet.Emergency, f.Ann, x).Group)
	f.Cancel(f.Ann)
	assert.Zero(t, f.Phone(x).State().Group(incident.ID))
	f.Phone(y).Affiliate(aid)
	assert.Empty(t, f.Seen(y, f.Ann, fleet.Emergency))
}

func TestLinkedGroups_AnAlertEndsOnEitherStore(t *testing.T) {
	f := fleet.New(t)
	incident, _, x, _ := f.MutualAid()
	keepFirstReleaseFields(f.Partners[0])
	f.Phone(f.Ann).Do(client.Alert{Group: incident.ID})
	f.Net().Advance(time.Minute)
	require.True(t, showsAlert(f, x, f.Ann))
	f.Phone(f.Ann).Do(client.CancelAlert{Group: incident.ID})
	assert.False(t, showsAlert(f, x, f.Ann))
}

func TestLinkedGroups_MergingAndLeavingInEveryOrder(t *testing.T) {
	// r: x raises; m: ann's call merges; l: ann leaves it.
	for _, order := range []string{"rml", "mrl", "mlr", "rmlm", "mrlm", "mlrm"} {
		t.Run(order, func(t *testing.T) {
			f := fleet.New(t)
			incident, aid, x, y := f.MutualAid()
			f.CallGroup(y, aid, mcptt.Normal)
			for _, step := range order {
				switch step {
				case 'r':
					f.Raise(x, true)
				case 'm':
					f.CallGroup(f.Ann, incident, mcptt.Normal)
				case 'l':
					f.HangUp(f.Ann)
				}
				f.Net().Advance(time.Minute)
			}
			f.Priority(mcptt.Emergency, x, y)
			assert.Equal(t, order != "mlr", showsAlert(f, f.Ann, x))
			f.Phone(x).Do(client.CancelPriority{Leg: f.Phone(x).Call().Leg, Alert: true})
			f.Priority(mcptt.Normal, x, y)
			assert.Zero(t, f.Phone(f.Ann).State().Group(incident.ID))
			assert.False(t, showsAlert(f, f.Ann, x))
			assert.False(t, showsAlert(f, y, x))
		})
	}
}

func TestAMemberOfTwoConstituentsIsInvitedOnce(t *testing.T) {
	for _, prearranged := range []bool{true, false} {
		f := fleet.New(t)
		incident, pump, ladder := f.AddGroup("incident", f.Ann), f.AddGroup("pump", f.Bob, f.Cat), f.AddGroup("ladder", f.Cat)
		incident.Constituents = []mcptt.GroupID{pump.ID, ladder.ID}
		incident.Prearranged, pump.Prearranged, ladder.Prearranged = prearranged, prearranged, prearranged
		invitations := 0
		impair(f, mcptttest.Deliver, func(h *mcptttest.Hop) bool {
			if req, is := h.Message.(*mcptt.Request); is && h.Is(mcptt.MethodInvite) && req.URI.Equal(mcptt.URI(f.Cat.Public)) &&
				req.Body.Info != nil && req.Body.Info.RequestURI != "" && req.Body.Info.Emergency == mime.True {
				invitations++
			}
			return false
		})
		f.CallGroup(f.Ann, incident, mcptt.Emergency)
		assert.Equal(t, 1, invitations)
		f.Net().Restart(f.Cat).LogOn(mcptt.AnswerAuto, 0)
		f.Net().Advance(time.Minute)
		f.In(f.Ann, f.Bob, f.Cat)
	}
}

func TestAnAlertNamesItsSendersOrganisation(t *testing.T) {
	for name, raise := range map[string]func(*fleet.Fleet){
		"alone": func(f *fleet.Fleet) { f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID}) },
		"with a call": func(f *fleet.Fleet) {
			f.Phone(f.Ann).Do(client.GroupCall{Group: f.Fire.ID, Priority: mcptt.Emergency, Alert: true})
		},
		"in a call": func(f *fleet.Fleet) {
			f.CallGroup(f.Bob, f.Fire, mcptt.Normal)
			f.Raise(f.Ann, true)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := fleet.New(t)
			f.Ann.Profile.Organisation = "Fire & Rescue"
			f.Phone(f.Cat).Affiliate()
			raise(f)
			f.Phone(f.Cat).Affiliate(f.Fire)
			for _, u := range []*mcptttest.User{f.Bob, f.Cat} {
				assert.Equal(t, "Fire & Rescue", f.Shown(fleet.Alert, f.Ann, u).Organisation)
			}
		})
	}
}

func TestLinkedGroups_AConstituentCanForgetAnEmergencyThatNobodyEnds(t *testing.T) {
	for _, mayCancel := range []bool{true, false} {
		f := fleet.New(t)
		incident, aid, x, y := f.MutualAid()
		keepFirstReleaseFields(f.Partners[0])
		incident.Members = append(incident.Members, mcptt.Member{ID: f.Bob.ID})
		f.Phone(f.Bob).Affiliate(incident)
		f.Phone(x).Affiliate()
		f.Phone(y).Affiliate()
		f.CallGroup(f.Ann, incident, mcptt.Emergency)
		f.Net().Advance(time.Minute)
		f.Net().Restart(x, func(e *client.Env) { e.Profiles = claimedProfile{*f.Ann.Profile} })
		if !mayCancel {
			fleet.Revoke(x, mcptt.AllowCancelGroupEmergency)
		}
		f.Phone(x).Do(client.CancelGroupEmergency{Group: aid.ID})
		f.Phone(y).Affiliate(aid)
		assert.Equal(t, mayCancel, len(f.Seen(y, f.Ann, fleet.Emergency)) == 0)
		assert.False(t, showsAlert(f, y, f.Ann))
	}
}

func TestLinkedGroups_AnEmergencyOutlastsAConstituentsPartInTheCall(t *testing.T) {
	for _, callGoesOn := range []bool{true, false} {
		f := fleet.New(t)
		incident, aid, x, y := f.MutualAid()
		if callGoesOn {
			incident.Members = append(incident.Members, mcptt.Member{ID: f.Bob.ID})
			f.Phone(f.Bob).Affiliate(incident)
		}
		f.Phone(y).Affiliate()
		f.CallGroup(f.Ann, incident, mcptt.Emergency)
		f.HangUp(map[bool]*mcptttest.User{true: x, false: f.Ann}[callGoesOn])
		f.Net().Advance(time.Minute)
		f.Phone(y).Affiliate(aid)
		f.Shown(fleet.Emergency, f.Ann, y)
		f.Phone(f.Ann).Do(client.CancelGroupEmergency{Group: incident.ID})
		f.Net().Restart(x).LogOn(mcptt.AnswerAuto, 0)
		assert.Zero(t, f.Phone(x).State().Group(incident.ID))
		assert.Zero(t, f.Phone(y).State().Group(incident.ID))
	}
}

func TestLinkedGroups_ANewLocationFollowsAnAlertOutOfTheCall(t *testing.T) {
	f := fleet.New(t)
	incident, aid, x, y := f.MutualAid()
	at := fleet.At(7)
	f.Net().Phone(x, func(e *client.Env) { e.Locations = &at })
	f.CallGroup(y, aid, mcptt.Normal)
	f.CallGroup(f.Ann, incident, mcptt.Normal)
	f.Phone(x).Do(client.Alert{Group: aid.ID})
	f.HangUp(f.Ann)
	at = 8
	f.Phone(x).Do(client.Alert{Group: aid.ID})
	assert.EqualValues(t, 8, f.Shown(fleet.Alert, x, f.Ann).Location.Latitude)
}

func TestARemovalFromTheCallRepeatsNoAlertToTheRemoved(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	f.Net().Advance(time.Minute)
	f.CallGroup(f.Bob, f.Fire, mcptt.Normal)
	f.Fire.Members = f.Fire.Members[:2]
	f.Report(fleet.OfGroup(f.Fire))
	assert.Len(t, f.Seen(f.Cat, f.Ann, fleet.Alert), 1)
}
