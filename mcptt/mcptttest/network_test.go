package mcptttest_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

func twoUsers() (*mcptttest.System, *mcptttest.User, *mcptttest.User) {
	system := mcptttest.NewSystem()
	caller := system.AddUser("caller", mcptt.AllowPrivateCall, mcptt.AllowEmergencyPrivateCall)
	return system, caller, system.AddUser("callee", mcptt.AllowPrivateCallParticipation)
}

func TestIdleNamesWhatACallStillHolds(t *testing.T) {
	system, caller, callee := twoUsers()
	network := mcptttest.NewNetwork(system)
	call := network.Phone(caller).Do(client.PrivateCall{To: callee.ID, Emergency: true})

	for _, left := range []string{"3 stored calls", "6 legs with media", "PrivateEmergency", "caller has a leg", "callee has 1 legs with media"} {
		require.ErrorContains(t, network.Idle(), left)
	}
	network.Phone(caller).Do(client.HangUp{Leg: call})
	require.NoError(t, network.Idle())
}

func TestErrKeepsImpossibleCommandsAndEngineFailures(t *testing.T) {
	system, caller, callee := twoUsers()
	network := mcptttest.NewNetwork(system)
	network.Phone(caller).Do(client.Answer{Leg: 7})
	require.ErrorIs(t, network.Err(), client.ErrCommand)

	system.Media.Err = errors.New("no ports")
	network.Phone(caller).Do(client.PrivateCall{To: callee.ID})
	require.ErrorIs(t, network.Err(), system.Media.Err)
	failed, _ := network.Phone(caller).Last(mcptt.NoticeFailed)
	require.Equal(t, mcptt.StatusServerInternalError, failed.Status)
	require.NoError(t, network.Idle())
}

func TestARequestForNobodyComesBackAs404(t *testing.T) {
	system, caller, callee := twoUsers()
	system.Store.Put(mcptt.Binding{Public: "sip:gone@ims.example.org", User: callee.ID, Client: callee.ClientID, Since: system.Clock.Now()})
	network := mcptttest.NewNetwork(system)
	network.Phone(caller).Do(client.PrivateCall{To: callee.ID})

	failed, _ := network.Phone(caller).Last(mcptt.NoticeFailed)
	require.Equal(t, mcptt.StatusNotFound, failed.Status)
	require.Contains(t, network.Trace().String(), "nobody is at sip:gone@ims.example.org")
	require.NoError(t, errors.Join(network.Err(), network.Idle()))
}

func TestTheNetworkAssertsTheSendersOwnIdentity(t *testing.T) {
	system, caller, callee := twoUsers()
	network := mcptttest.NewNetwork(system)
	network.Phone(callee, func(env *client.Env) { env.Public = caller.Public }).Do(client.PrivateCall{To: caller.ID})

	failed, _ := network.Phone(callee).Last(mcptt.NoticeFailed)
	require.Equal(t, mcptt.WarnMayNotMakePrivateCall, failed.Warning)
}
