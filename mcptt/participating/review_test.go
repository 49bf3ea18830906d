package participating_test

import (
	"context"
	"strings"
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

func TestEntitlement_LogOn_LogOffEndsCallsAndSession(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Cat).Do(client.OpenSession{})
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Phone(f.Cat).Do(client.Subscribe{Leg: f.Phone(f.Cat).Call().Leg})
	f.Phone(f.Cat).LogOff()
	f.Decided("entitlement", "log-on")
	f.In(f.Ann, f.Bob)
	assert.True(t, f.Phone(f.Cat).State().Idle())
	f.HangUp(f.Ann)
	require.NoError(t, f.Net().Idle())
}

func TestEntitlement_LogOn_ExpiryEndsTheCallAtItsTime(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Bob).LogOn(mcptt.AnswerAuto, time.Minute)
	f.Call(f.Ann, f.Bob)
	f.Net().Advance(59 * time.Second)
	f.In(f.Ann, f.Bob)
	f.Net().Advance(time.Second)
	f.Out(f.Ann, f.Bob)
}

func TestEntitlement_LogOn_ARadioPassedOnLosesItsOldCall(t *testing.T) {
	f := fleet.New(t)
	f.Call(f.Ann, f.Bob)
	f.Apply(mcptt.Put, mcptt.Binding{Public: f.Bob.Public, User: f.Cat.ID, Client: f.Bob.ClientID})
	f.Out(f.Ann, f.Bob)
}

func TestEntitlement_LogOn_LogOffWhilePlacingACall(t *testing.T) {
	f := fleet.New(t)
	f.Bob.SetAnswerMode(mcptt.AnswerManual)
	f.Call(f.Ann, f.Bob)
	f.Phone(f.Ann).LogOff()
	f.Failed(f.Ann, mcptt.StatusForbidden, 0)
	require.NoError(t, f.Net().Idle())
}

func TestEntitlement_Profile(t *testing.T) {
	for name, withdraw := range map[string]func(*fleet.Fleet){
		"disabled": func(f *fleet.Fleet) { f.Cat.Profile.Disabled = true },
		"missing":  func(f *fleet.Fleet) { f.Gone = mcptt.URI(f.Cat.ID) },
	} {
		t.Run(name, func(t *testing.T) {
			fleet.AtOnceAndByRefresh(t, func(_ *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
				f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
				withdraw(f)
				effect(fleet.Of(f.Cat))
				f.Decided("entitlement", "profile")
				f.Released(mime.AdministratorAction, f.Cat)
				f.In(f.Ann, f.Bob)
			})
		})
	}
}

// believing gives a client a profile of its own, which the server's changes leave alone.
func believing(f *fleet.Fleet, u *mcptttest.User) *mcptttest.Phone {
	own := mcptttest.NewSystem()
	name, _, _ := strings.Cut(strings.TrimPrefix(string(u.ID), "sip:"), "@")
	*own.AddUser(name).Profile = *u.Profile
	return f.Net().Phone(u, func(env *client.Env) { env.Profiles = own.Env.Profiles })
}

func TestEntitlement_Profile_ADisabledUserStartsNothing(t *testing.T) {
	f := fleet.New(t)
	cat := believing(f, f.Cat)
	f.Cat.Profile.Disabled = true
	f.CallGroup(f.Cat, f.Fire, mcptt.Normal)
	f.Failed(f.Cat, mcptt.StatusForbidden, mcptt.WarnMayNotMakePrearrangedCall)
	cat.Do(client.OpenSession{})
	assert.True(t, cat.State().Idle())
}

func TestEntitlement_Profile_ADisabledUserCannotSubscribe(t *testing.T) {
	f := fleet.New(t)
	f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
	f.Cat.Profile.Disabled = true
	f.Phone(f.Cat).Do(client.Subscribe{Leg: f.Phone(f.Cat).Call().Leg})
	f.Decided("10.1.3.3", "profile")
}

func TestEntitlement_Profile_ADisabledUserIsNotInvited(t *testing.T) {
	for clause, prearranged := range map[mcptt.Clause]bool{"10.1.1.3.2": true, "10.1.2.3.1.3": false} {
		f := fleet.New(t)
		f.Fire.Prearranged, f.Cat.Profile.Disabled = prearranged, true
		f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
		f.Decided(clause, "profile")
		f.In(f.Bob)
		assert.Empty(t, f.Phone(f.Cat).Notices)
	}
}

func TestEntitlement_Profile_ADisabledUserGetsNoForwardedCall(t *testing.T) {
	f := fleet.New(t)
	forwardTo(f.Bob, f.Cat, mcptt.ForwardImmediately)
	f.Cat.Profile.Disabled = true
	f.Call(f.Ann, f.Bob)
	f.Decided("11.1.1.3.2", "profile")
	f.Out(f.Ann, f.Cat)
}

func TestEntitlement_Right(t *testing.T) {
	private := func(f *fleet.Fleet) { f.Call(f.Ann, f.Bob) }
	for name, c := range map[string]struct{ call, withdraw func(*fleet.Fleet) }{
		"to call":       {private, func(f *fleet.Fleet) { fleet.Revoke(f.Ann, mcptt.AllowPrivateCall) }},
		"to be called":  {private, func(f *fleet.Fleet) { fleet.Revoke(f.Bob, mcptt.AllowPrivateCallParticipation) }},
		"caller's list": {private, func(f *fleet.Fleet) { f.Ann.Profile.PrivateCallList = []mcptt.URI{mcptt.URI(f.Cat.ID)} }},
		"callee's list": {private, func(f *fleet.Fleet) { f.Bob.Profile.IncomingPrivateCallList = []mcptt.UserID{f.Cat.ID} }},
		"to listen": {
			func(f *fleet.Fleet) {
				f.Phone(f.Ann.Grant(mcptt.AllowRemoteAmbientListening)).Do(client.AmbientCall{To: f.Bob.ID, Type: mime.RemoteInitiated})
			},
			func(f *fleet.Fleet) { fleet.Revoke(f.Ann, mcptt.AllowRemoteAmbientListening) },
		},
	} {
		t.Run(name, func(t *testing.T) {
			fleet.AtOnceAndByRefresh(t, func(t *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
				both := mcptt.Change{Users: []mcptt.UserID{f.Ann.ID, f.Bob.ID}}
				c.call(f)
				effect(both)
				f.In(f.Ann)
				c.withdraw(f)
				effect(both)
				f.Decided("entitlement", "right")
				f.Released(mime.AdministratorAction, f.Ann)
				require.NoError(t, f.Net().Idle())
			})
		})
	}
}

func TestEntitlement_Right_ARaiseIsCheckedFirst(t *testing.T) {
	f := fleet.New(t)
	f.Call(f.Ann, f.Bob)
	fleet.Revoke(f.Ann, mcptt.AllowPrivateCall)
	f.Phone(f.Ann).Do(client.Raise{Leg: f.Phone(f.Ann).Call().Leg, Priority: mcptt.Emergency})
	f.Out(f.Ann, f.Bob)
}

func TestEntitlement_Alias(t *testing.T) {
	fleet.AtOnceAndByRefresh(t, func(_ *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
		f.Phone(f.Ann).Do(client.PrivateCall{To: f.Bob.ID, As: f.Ann.Activate("chief")})
		f.In(f.Ann, f.Bob)
		f.Ann.Profile.Aliases = nil
		effect(fleet.Of(f.Ann))
		f.Decided("entitlement", "alias")
		f.Released(mime.AdministratorAction, f.Ann, f.Bob)
	})
}

func TestEntitlement_Alias_OfTheCalledUser_ButAnEmergencyGoesOn(t *testing.T) {
	for _, emergency := range []bool{false, true} {
		f := fleet.New(t)
		medic := f.Bob.Activate("medic")
		f.Phone(f.Ann).Do(client.PrivateCall{ToAlias: medic, Emergency: emergency})
		f.In(f.Ann, f.Bob)
		f.Apply(mcptt.Delete, mcptt.Activation{Alias: medic, User: f.Bob.ID})
		assert.Equal(t, emergency, f.Phone(f.Bob).Call().Phase == client.Established)
	}
}

func TestEntitlement_AStoreFailureEndsNoCall(t *testing.T) {
	f := fleet.New(t)
	believing(f, f.Ann)
	believing(f, f.Bob)
	f.Call(f.Ann, f.Bob)
	f.Down, f.Bob.Profile.Disabled = true, true
	f.Report(fleet.Of(f.Bob))
	f.Net().Advance(3 * fleet.Refresh)
	f.In(f.Ann, f.Bob)
	f.Down = false
	f.Net().Advance(10 * time.Second)
	f.Out(f.Ann, f.Bob)
}

// disclosed has cat in a partner's call, as a member of Fire whom the partner has invited itself.
func disclosed(f *fleet.Fleet, prearranged bool) (call func()) {
	partner := f.AddPartner("partner.example.net")
	pam := partner.AddUser("pam", mcptt.AllowEmergencyGroupCall)
	incident := partner.AddGroup("incident", pam)
	incident.Constituents, incident.Prearranged, f.Fire.Prearranged = []mcptt.GroupID{f.Fire.ID}, prearranged, prearranged
	partner.Env.Partners[0].Groups, f.Env.Partners[0].Trusted = incident.Constituents, true
	partner.Env.Directory = elsewhere{partner, f.System}
	f.Partners = append(f.Partners, partner)
	return func() { f.CallGroup(pam, incident, mcptt.Emergency) }
}

// elsewhere is a system's directory that finds every called user in another.
type elsewhere struct{ own, other *mcptttest.System }

func (d elsewhere) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return d.own.Env.Identities.Group, nil
}

func (d elsewhere) Terminating(context.Context, mcptt.UserID) (mcptt.URI, error) {
	return d.other.Env.Identities.Terminating, nil
}

func TestEntitlement_Constituent_Removal(t *testing.T) {
	fleet.AtOnceAndByRefresh(t, func(_ *testing.T, f *fleet.Fleet, effect func(mcptt.Change)) {
		disclosed(f, true)()
		f.In(f.Ann, f.Bob, f.Cat)
		f.Fire.Members = f.Fire.Members[:2]
		effect(fleet.OfGroup(f.Fire))
		f.Decided("entitlement", "constituent")
		f.Out(f.Cat)
		f.In(f.Ann, f.Bob)
		f.Fire.Disabled = true
		effect(fleet.OfGroup(f.Fire))
		f.Out(f.Ann, f.Bob)
	})
}

func TestEntitlement_Constituent_OneDeviceDeaffiliatesWhileBothRing(t *testing.T) {
	f := fleet.New(t)
	vehicle := f.Cat.SetAnswerMode(mcptt.AnswerManual).AddDevice("vehicle", f.Fire)
	disclosed(f, true)()
	f.Phone(f.Cat).Affiliate()
	f.Out(f.Cat)
	f.Answer(vehicle)
	f.In(vehicle)
}

func TestEntitlement_Constituent_LeftSinceTheDisclosure(t *testing.T) {
	for clause, kind := range map[mcptt.Clause]mcptt.SessionType{"10.1.1.3.2": mime.Prearranged, "10.1.2.3.1.3": mime.Chat} {
		f := fleet.New(t)
		disclosed(f, true)
		f.Fire.Members = f.Fire.Members[:2]
		invite := f.TerminatingInvite(mcptttest.Invite{From: f.Ann, To: f.Cat, Group: f.Fire, Type: kind})
		invite.Header = invite.Header.With("P-Asserted-Identity", "<"+string(f.Env.Partners[0].Identity)+">")
		invite.Body.Info.AssociatedGroup = mcptt.URI(f.Fire.ID)
		d, _, err := participating.Terminate(t.Context(), f.Env, invite)
		require.NoError(t, err)
		assert.Equal(t, []any{mcptt.StatusForbidden, clause, mcptt.Step("constituent")}, []any{d.Status, d.Clause, d.Step})
	}
}

func TestEntitlement_LogOn_ARenewalPutsTheExpiryOff(t *testing.T) {
	f := fleet.New(t)
	f.Phone(f.Bob).LogOn(mcptt.AnswerAuto, time.Minute)
	f.Call(f.Ann, f.Bob)
	f.Phone(f.Bob).LogOn(mcptt.AnswerAuto, 0)
	f.Net().Advance(2 * time.Minute)
	f.In(f.Ann, f.Bob)
}
