package engine_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_6_3_3_1_17_Indications(t *testing.T) {
	const absent, no, yes = mime.Absent, mime.False, mime.True
	for flags, want := range map[[3]mime.Flag]mcptt.Status{
		{yes, no, absent}: 0, {no, absent, absent}: 0, {absent, absent, yes}: 0,
		{yes, absent, absent}: 403, {yes, yes, no}: 403, {no, absent, yes}: 403, {absent, no, yes}: 403,
	} {
		info := &mime.Info{Emergency: flags[0], Alert: flags[1], ImminentPeril: flags[2]}
		require.Equal(t, want, refused(t, engine.ValidIndications("1", info)), "%v", flags)
	}
	require.Equal(t, &mime.Info{Emergency: no, Alert: no}, engine.RefuseEmergency("1", "").Body.Info)
}

func TestClause_6_3_3_1_13_PrivateTargets(t *testing.T) {
	fixed := mcptt.Target{Kind: mcptt.UsePreConfigured, URI: "sip:a@x"}
	p := &mcptt.Profile{EmergencyRecipient: fixed, PrivateAlertRecipient: mcptt.Target{Kind: mcptt.LocallyDetermined}}
	require.False(t, engine.MayCallPrivateEmergency(p, "sip:a@x"))
	require.False(t, engine.MayAlertPrivately(p, "sip:a@x"))
	p.Rights = []mcptt.Right{mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert}
	require.True(t, engine.MayCallPrivateEmergency(p, "sip:a@X"))
	require.False(t, engine.MayCallPrivateEmergency(p, "sip:a@x", "sip:b@x"))
	require.False(t, engine.MayCallPrivateEmergency(p))
	require.True(t, engine.MayAlertPrivately(p, "sip:b@x"))
}

func TestClause_6_3_3_1_13_GroupTargets(t *testing.T) {
	dedicated := mcptt.Target{Kind: mcptt.DedicatedGroup, URI: "sip:g@x"}
	p := &mcptt.Profile{EmergencyGroup: dedicated, AlertGroup: mcptt.Target{Kind: mcptt.UseCurrentlySelectedGroup}}
	may := func(g mcptt.GroupID) [4]bool {
		return [4]bool{
			engine.MayCallGroup(p, mcptt.Normal, g), engine.MayCallGroup(p, mcptt.Emergency, g),
			engine.MayCallGroup(p, mcptt.ImminentPeril, g), engine.MayAlertGroup(p, g),
		}
	}
	require.Equal(t, [4]bool{true, false, false, false}, may("sip:g@x"))
	p.Rights = []mcptt.Right{mcptt.AllowEmergencyGroupCall, mcptt.AllowImminentPerilCall, mcptt.AllowEmergencyAlert}
	require.Equal(t, [4]bool{true, true, true, true}, may("sip:g@x"))
	require.Equal(t, [4]bool{true, false, true, true}, may("sip:h@x"))
}

func TestClause_6_3_3_1_19_ResourcePriority(t *testing.T) {
	r := started(t, &mcptt.Env{Service: mcptt.ServiceConfig{NormalPriority: "mcpttp.9", EmergencyPriority: "mcpttp.2"}})
	require.Equal(t, header("Resource-Priority: mcpttp.9"), r.AppendPriority(nil, mcptt.Normal))
	require.Empty(t, r.AppendPriority(nil, mcptt.ImminentPeril))
	require.True(t, r.ClaimsPriority(header("Resource-Priority: dsn.flash, MCPTTP.2"), mcptt.Emergency))
	require.True(t, r.ClaimsPriority(header("Resource-Priority: dsn.flash", "resource-priority: mcpttp.2"), mcptt.Emergency))
	require.False(t, r.ClaimsPriority(header("Resource-Priority: mcpttp.15, mcpttp.20"), mcptt.Emergency))
	r.Env.Service.EmergencyPriority = "mcpttp.9"
	require.False(t, r.ClaimsPriority(header("Resource-Priority: mcpttp.9"), mcptt.Emergency), "the value is not reserved")
}

func TestAmbientOffer(t *testing.T) {
	local := &mcptt.Profile{Rights: []mcptt.Right{mcptt.AllowLocalAmbientListening}}
	offer, err := engine.AmbientOffer("1", local, &mime.Info{AmbientType: mime.LocallyInitiated}, speech(4000))
	require.NoError(t, err)
	require.Equal(t, mime.SendOnly, offer.Direction())
	_, err = engine.AmbientOffer("1", local, new(mime.Info), speech(4000))
	require.EqualValues(t, mcptt.AllowRemoteAmbientListening, engine.AsRefusal(err).Needs)
	require.Equal(t, mime.ReceiveOnly, engine.AmbientDirection(mime.RemoteInitiated))
}
