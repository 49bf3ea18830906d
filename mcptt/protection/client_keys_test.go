package protection_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mediasec"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/protection"
)

// annIsAServer has bob's radio know ann's identity for a server's. The tests of calls show that the
// same calls are heard otherwise.
func annIsAServer(c *crew) {
	c.User("ann").Grant(mcptt.AllowRemoteAmbientListening)
	usual := c.PhoneEdge
	c.PhoneEdge = func(u *mcptttest.User) mcptt.Edge {
		if u != c.User("bob") {
			return usual(u)
		}
		return must(protection.NewClient(protection.ClientConfig{
			User: u.ID, Keys: c.manager(), Server: serverID, OtherServers: []mcptt.UserID{c.User("ann").ID}, Groups: mediasec.NewKeyring(u.ID, c.Clock),
		}))
	}
}

func TestServerIdentity_CannotCallOrListen(t *testing.T) {
	c := newCrew(t, annIsAServer)
	bob := c.User("bob").ID
	for _, call := range []client.Command{
		client.AmbientCall{To: bob, Type: mime.RemoteInitiated},
		client.PrivateCall{To: bob, Mode: mcptt.AnswerAuto},
		client.FirstToAnswerCall{To: []mcptt.UserID{bob, c.User("cat").ID}}, // bob would make the key
	} {
		c.ann.Do(call)
		require.Zero(t, c.bob.Call().Leg, c.story())
	}
	require.Equal(t, 3, strings.Count(c.story(), "bob -> terminating: 488"), c.story())
}

func TestServerIdentity_CannotAnswer(t *testing.T) {
	c := newCrew(t, annIsAServer)
	c.bob.Do(client.FirstToAnswerCall{To: []mcptt.UserID{c.User("ann").ID, c.User("cat").ID}})
	c.ann.Do(client.Answer{Leg: c.ann.Call().Leg})
	require.Equal(t, mcptt.WarnKeyAuthenticationFailed, c.shown(c.bob, mcptt.NoticeFailed).Warning)
	require.Zero(t, c.bob.Call().Leg)
}

func TestServerIdentity_SharesNoCallKey(t *testing.T) {
	c := newPlainCrew(t)
	bob := c.User("bob").ID
	edge := must(protection.NewClient(protection.ClientConfig{User: bob, Keys: c.manager(), Server: serverID, Groups: mediasec.NewKeyring(bob, c.Clock)}))

	_, _, err := edge.Keys().NewKey(ctx, bob, "sip:keys@AS.mcptt.example.org")
	require.ErrorContains(t, err, "a server's identity")

	key, message, err := c.manager().NewKey(ctx, serverID, bob)
	require.NoError(t, err)
	_, err = edge.Keys().OpenKey(ctx, message, mcptt.KeyExpectation{Recipient: bob, AnySigner: true})
	require.ErrorIs(t, err, mcptt.ErrKeyRejected)
	require.ErrorContains(t, err, "a server's identity")

	// A host's own Env.Keys would take it.
	key.Peer = serverID
	var got lastConnection
	require.NoError(t, edge.Media(&got, func() *mcptt.Env { return c.Env }).Connect(ctx, mcptt.MediaConnection{Carries: 1, Key: &key}))
	_, err = got.Protection.Speech.Seal(nil, make([]byte, 20))
	require.ErrorIs(t, err, protection.ErrNoKey)
}
