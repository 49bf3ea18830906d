package manual_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/host/oidc"
	"github.com/mcptt-go/engines/mcptt/keydir"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/protection"
	"github.com/mcptt-go/engines/mcptt/xmlsec"
)

func TestSendingAKey(t *testing.T) {
	const alice, bob = "sip:alice@example.org", "sip:bob@example.org"
	ctx := t.Context()
	kms, err := mikeysakke.NewKMS("kms.example.org", nil) // for tests and examples only
	require.NoError(t, err)
	keys, err := mikeysakke.New(mikeysakke.Config{Source: kms, Clock: mcptt.ClockFunc(time.Now)})
	require.NoError(t, err)

	sent, message, err := keys.NewKey(ctx, alice, bob)
	require.NoError(t, err)
	received, err := keys.OpenKey(ctx, message, mcptt.KeyExpectation{Recipient: bob, Signers: []mcptt.UserID{alice}})
	require.NoError(t, err)
	assert.Equal(t, sent.ID, received.ID)
	assert.EqualValues(t, alice, received.Peer)
}

func TestTurningProtectionOn(t *testing.T) {
	const user = "sip:alice@example.org"
	ctx, folder, clock := t.Context(), filepath.Join(t.TempDir(), "keys"), mcptt.ClockFunc(time.Now)
	require.NoError(t, keydir.Write(ctx, folder, keydir.Plan{
		KMS: "kms.example.org", Server: "sip:as@example.org", GroupServer: "sip:gms@example.org", Users: []mcptt.UserID{user},
		From: time.Now(), Until: time.Now().Add(time.Hour),
	}))
	env := mcptt.Env{Media: mcptt.PassThrough{}}
	radioEnv := client.Env{Env: env, User: user}

	serverKeys, err := keydir.LoadServer(ctx, folder, clock)
	require.NoError(t, err)
	serverEdge, err := protection.NewServer(protection.ServerKeys(serverKeys))
	require.NoError(t, err)
	server, err := node.New(node.Config{Env: env, Edge: serverEdge})
	require.NoError(t, err)

	userKeys, err := keydir.LoadUser(ctx, folder, user, clock)
	require.NoError(t, err)
	radioEdge, err := protection.NewClient(protection.ClientKeys(user, userKeys)) // one for each run
	require.NoError(t, err)
	radio, err := node.NewClient(node.ClientConfig{Env: radioEnv, Edge: radioEdge})
	require.NoError(t, err)
	assert.True(t, server.Limits(mcptt.Limits{}).Body.Verbatim)
	assert.True(t, radio.Limits(mcptt.Limits{}).Body.Verbatim)
}

func TestProtectingXML(t *testing.T) {
	var service mcptt.ServiceConfig
	var limits mcptt.Limits
	csk, request := mcptt.HopKey{ID: 0x20000001, User: "sip:alice@example.org", Key: mcptt.NewSecret(make([]byte, 16))}, rawsip.New(t, "UDP").FocusInvite("auto")
	protected, err := xmlsec.Protect(xmlsec.ClientHop(service.Protection, csk), request)
	require.NoError(t, err)
	wire := protected.Bytes()

	hop := xmlsec.ClientHop(service.Protection, csk) // or ServerHop, with the SPK
	sent, err := xmlsec.Protect(hop, request)        // last of all before sending
	require.NoError(t, err)

	message, err := xmlsec.Limits(limits).Parse(wire) // or NewRequest, NewResponse
	require.NoError(t, err)
	plain, err := xmlsec.Open(hop, message) // first of all on receiving
	require.NoError(t, err)
	assert.NotContains(t, string(sent.Bytes()), rawsip.User("auto"))
	assert.Equal(t, rawsip.User("auto"), plain.(*mcptt.Request).Body.Info.RequestURI)
}

// A verifier asks its issuer for nothing until it has a token to check.
func TestVerifyingTokens(t *testing.T) {
	var env mcptt.Env
	var err error
	env.Tokens, err = oidc.New(oidc.Config{Issuer: "https://idms.example.org", Audience: "mcptt-server"})
	require.NoError(t, err)
	assert.IsType(t, new(oidc.Verifier), env.Tokens)
}
