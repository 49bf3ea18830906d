package participating_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/fleet"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/participating"
)

// alertOf is Ann's alert to a group that she is not affiliated to.
func alertOf(f *fleet.Fleet) (*mcptt.Request, mcptt.GroupID) {
	group := f.AddGroup("other").ID
	return &mcptt.Request{
		Method: mcptt.MethodMessage, URI: f.Env.Identities.Originating,
		Header: mcptt.Header{{Name: "P-Asserted-Identity", Value: "<" + string(f.Ann.Public) + ">"}},
		Body:   mime.Body{Info: &mime.Info{RequestURI: mcptt.URI(group), Alert: mime.True}},
	}, group
}

func passAlert(t *testing.T, f *fleet.Fleet, req *mcptt.Request) (mcptt.Decision, participating.Call) {
	t.Helper()
	d, call, err := participating.Originate(t.Context(), f.Env, req)
	require.NoError(t, err)
	require.EqualValues(t, "12.1.2.1", d.Clause)
	return d, call
}

func TestClause_12_1_2_1_Refusals(t *testing.T) {
	for _, c := range []struct {
		step    mcptt.Step
		status  mcptt.Status
		warning mcptt.Warning
		change  func(*fleet.Fleet, *mcptt.Request)
	}{
		{"caller", 404, 141, func(_ *fleet.Fleet, r *mcptt.Request) { r.Header = nil }},
		{"congestion", 500, 0, func(f *fleet.Fleet, _ *mcptt.Request) {
			f.Env.Load = mcptttest.Congestion{}
			fleet.Revoke(f.Ann, mcptt.AllowEmergencyAlert)
		}},
		{"congestion", 500, 0, func(f *fleet.Fleet, r *mcptt.Request) {
			f.Env.Load, r.Body.Info.Alert = mcptttest.Congestion{}, mime.False
		}},
		{"group", 400, 0, func(_ *fleet.Fleet, r *mcptt.Request) { r.Body.Info.RequestURI = "" }},
		{"profile", 403, 0, func(f *fleet.Fleet, _ *mcptt.Request) { f.Ann.Profile.Disabled = true }},
		{"affiliation", 486, 102, func(f *fleet.Fleet, _ *mcptt.Request) {
			f.Ann.Profile.MaxAffiliations, f.Env.Policy.StrictAffiliationLimit = 1, true
		}},
		{"controlling", 404, 142, func(f *fleet.Fleet, _ *mcptt.Request) { f.Env.Identities.Group = "" }},
	} {
		f := fleet.New(t)
		req, _ := alertOf(f)
		c.change(f, req)
		d, _ := passAlert(t, f, req)
		assert.Equal(t, []any{c.step, c.status, c.warning}, []any{d.Step, d.Status, d.Warning})
	}
}

func TestClause_12_1_2_1_Forward(t *testing.T) {
	f := fleet.New(t)
	f.Env.Load, f.Env.Locations, f.Ann.Profile.MaxAffiliations = mcptttest.Congestion{}, fleet.At(3), 1
	req, group := alertOf(f)
	info := req.Body.Info
	info.CallingUser, info.CallingAlias, info.AssociatedGroup, info.AlertReceived = mcptt.URI(f.Bob.ID), "sip:chief@example.org", "sip:x@example.org", mime.True
	d, _ := passAlert(t, f, req)
	sent := d.Send[0].Request
	assert.Equal(t, f.Env.Identities.Group, sent.URI)
	assert.Equal(t, &mime.Info{RequestURI: mcptt.URI(group), CallingUser: mcptt.URI(f.Ann.ID), ClientID: f.Ann.ClientID, Alert: mime.True}, sent.Body.Info)
	assert.EqualValues(t, 3, sent.Body.Location.Latitude)

	req.Body.Location, info.CallingAlias = &mime.Location{Latitude: 9}, mcptt.URI(f.Ann.Activate("chief"))
	d, _ = passAlert(t, f, req)
	assert.Equal(t, []any{req.Body.Location, info.CallingAlias}, []any{d.Send[0].Request.Body.Location, d.Send[0].Request.Body.Info.CallingAlias})
}

func TestClause_12_1_2_1_Affiliation_OnlyOnceAccepted(t *testing.T) {
	for status, stored := range map[mcptt.Status]int{200: 1, 403: 0} {
		f := fleet.New(t)
		req, group := alertOf(f)
		d, call := passAlert(t, f, req)
		require.Empty(t, d.Updates)
		d, call, err := call.Step(t.Context(), f.Env, mcptttest.Reply(d.Send[0], status))
		require.NoError(t, err)
		require.Len(t, d.Updates, stored)
		assert.True(t, call.Ended())
		for _, update := range d.Updates {
			assert.Equal(t, mcptt.Affiliation{Group: group, User: f.Ann.ID, Client: f.Ann.ClientID}, update.Record)
		}
	}
}

type ownedBy struct {
	owner mcptt.URI
	group mcptt.GroupID
}

func (o ownedBy) Owner(_ context.Context, group mcptt.GroupID) (mcptt.URI, error) {
	if group != o.group {
		return "", mcptt.ErrNotFound
	}
	return o.owner, nil
}

// homes finds each user's participating function in their own system, and under no user the
// controlling function.
type homes map[mcptt.UserID]mcptt.URI

func (h homes) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return h[""], nil
}

func (h homes) Terminating(_ context.Context, user mcptt.UserID) (mcptt.URI, error) {
	return h[user], nil
}

func TestClause_12_1_2_1_Affiliation_ToARemoteGroup(t *testing.T) {
	f := fleet.New(t)
	_, aid, x, y := f.MutualAid()
	owner := f.Partners[0].Env
	aid.Members = append(aid.Members, mcptt.Member{ID: f.Bob.ID})
	f.Env.RemoteGroups = ownedBy{owner.Identities.Group, aid.ID}
	owner.Directory = homes{"": owner.Identities.Group, f.Bob.ID: f.Env.Identities.Terminating, x.ID: owner.Identities.Terminating, y.ID: owner.Identities.Terminating}
	owner.Profiles = bothProfiles{owner.Profiles, f.Bob.Profile}

	f.Phone(f.Bob).Do(client.Alert{Group: aid.ID})
	f.Shown(fleet.Alert, f.Bob, x, y)
	f.Decided("9.2.2.2.6", "publish")
	f.Phone(x).Do(client.Alert{Group: aid.ID})
	f.Shown(fleet.Alert, x, f.Bob)
}

// bothProfiles adds a visitor's profile to a system's.
type bothProfiles struct {
	mcptt.ProfileStore
	visitor *mcptt.Profile
}

func (b bothProfiles) Profile(ctx context.Context, user mcptt.UserID) (*mcptt.Profile, error) {
	if user == b.visitor.ID {
		return b.visitor, nil
	}
	return b.ProfileStore.Profile(ctx, user)
}

func TestClause_12_1_2_2_And_3_ReachTheDeviceThatTheyName(t *testing.T) {
	f := fleet.New(t)
	car, spare := f.Ann.AddDevice("car", f.Fire), f.Ann.AddDevice("spare")
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	f.Decided("12.1.2.2", "deliver")
	f.Decided("12.1.2.3", "deliver")
	f.Shown(fleet.Alert, f.Ann, car)
	assert.Len(t, f.Phone(f.Ann).Notices, 1, "only its own confirmation")
	assert.Empty(t, f.Phone(spare).Notices)
}

func TestAnEmergencyCallPassesTheLimitOfAffiliations(t *testing.T) {
	for _, strict := range []bool{false, true} {
		f := fleet.New(t)
		other := f.AddGroup("other", f.Bob)
		other.Members = append(other.Members, mcptt.Member{ID: f.Ann.ID})
		f.Ann.Profile.MaxAffiliations, f.Env.Policy.StrictAffiliationLimit = 1, strict
		if f.CallGroup(f.Ann, other, mcptt.Emergency); strict {
			f.Failed(f.Ann, mcptt.StatusBusyHere, mcptt.WarnTooManyAffiliations)
		} else {
			f.Priority(mcptt.Emergency, f.Ann, f.Bob)
		}
	}
}

func TestAMessageThatIsNotServedIsNotBlamedForItsList(t *testing.T) {
	f := fleet.New(t)
	req, _ := alertOf(f)
	req.Body = mime.Body{Location: &mime.Location{}}
	d, _, err := participating.Originate(t.Context(), f.Env, req)
	require.NoError(t, err)
	assert.Equal(t, []any{mcptt.StatusBadRequest, mcptt.Warning(0)}, []any{d.Status, d.Warning})
	assert.Contains(t, d.Reason, "not served")
}
