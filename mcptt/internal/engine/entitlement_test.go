package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

func TestWithdrawnExplainsADisabledProfile(t *testing.T) {
	r := started(t, mcptttest.NewSystem().Env)
	require.NoError(t, engine.Enabled("profile", 0, &mcptt.Profile{}))
	r.Withdrawn(engine.AsRefusal(engine.Enabled("profile", 0, &mcptt.Profile{Disabled: true})))
	require.Equal(t, engine.ClauseEntitlement, r.Decision.Clause)
	require.EqualValues(t, "Status", r.Decision.Needs)
}

func TestAliasWithdrawn(t *testing.T) {
	for name, withdraw := range map[string]func(*mcptttest.System, *mcptttest.User, mcptt.AliasID){
		"deactivated": func(s *mcptttest.System, u *mcptttest.User, alias mcptt.AliasID) {
			require.NoError(t, s.Store.Apply(mcptt.Update{Op: mcptt.Delete, Record: mcptt.Activation{Alias: alias, User: u.ID}}))
		},
		"not in the profile": func(_ *mcptttest.System, u *mcptttest.User, _ mcptt.AliasID) { u.Profile.Aliases = nil },
		"for another user": func(s *mcptttest.System, _ *mcptttest.User, alias mcptt.AliasID) {
			s.Env.Service.Aliases = []mcptt.AliasConfig{{ID: alias, Users: []mcptt.UserID{"sip:other@example.org"}}}
		},
	} {
		s := mcptttest.NewSystem()
		u, r := s.AddUser("ann"), started(t, s.Env)
		alias := u.Activate("chief")
		held, err := r.HeldAlias(u.ID, mcptt.URI(alias))
		require.NoError(t, err)
		for _, want := range []bool{false, true} {
			withdrawn, err := r.AliasWithdrawn(u.ID, held)
			require.NoError(t, err)
			require.Equal(t, want, withdrawn, name)
			withdraw(s, u, alias)
		}
	}
}

func TestAnAliasThatOnlyTheHostGaveIsNotWithdrawnByTheDocuments(t *testing.T) {
	s := mcptttest.NewSystem()
	u, r := s.AddUser("ann"), started(t, s.Env)
	s.Store.Put(mcptt.Activation{Alias: "sip:chief@example.org", User: u.ID})
	held, err := r.HeldAlias(u.ID, "sip:chief@example.org")
	require.NoError(t, err)
	require.Equal(t, engine.HeldAlias{ID: "sip:chief@example.org"}, held)
	withdrawn, err := r.AliasWithdrawn(u.ID, held)
	require.NoError(t, err)
	require.False(t, withdrawn)
}

func TestDeviceSettings(t *testing.T) {
	s := mcptttest.NewSystem()
	r := started(t, s.Env)
	radio := mcptt.Binding{Public: "sip:radio@example.org", User: "sip:ann@example.org", Client: "urn:uuid:1"}
	s.Store.Put(mcptt.Settings{User: mcptt.UserID(radio.Device()), AnswerMode: mcptt.AnswerManual})
	for publisher, want := range map[mcptt.DeviceID]mcptt.AnswerMode{"": mcptt.AnswerAuto, radio.Device(): mcptt.AnswerAuto, "device:other": mcptt.AnswerManual} {
		got, err := r.DeviceSettings(radio, mcptt.Settings{User: radio.User, AnswerMode: mcptt.AnswerAuto, Device: publisher})
		require.NoError(t, err)
		require.Equal(t, want, got.AnswerMode, publisher)
	}
}

func TestRFC3428_7_AMessageToSeveralDevices(t *testing.T) {
	for want, answers := range map[mcptt.Status][2]mcptt.Status{200: {404, 200}, 403: {404, 403}} {
		r := started(t, mcptttest.NewSystem().Env)
		relay, err := r.RelayMessage("deliver", engine.Message("sip:a@b", "sip:c@d"), true)
		require.NoError(t, err)
		relay.Copy(r, engine.Message("sip:a@b", "sip:e@f"))
		for i, passed := range []mcptt.Status{0, want} {
			got, err := relay.Handle(r, mcptttest.Reply(r.Decision.Send[i], answers[i]))
			require.NoError(t, err)
			require.Equal(t, passed, got)
		}
	}
}
