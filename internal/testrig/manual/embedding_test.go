package manual_test

import (
	"context"
	"crypto/rand"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/participating"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

const folder = "../../../mcptt/internal/sample/deployment"

// sample returns a node's configuration for the sample deployment.
func sample() node.Config {
	deployment, records := config.Sample(), memstore.New(nil)
	records.Put(deployment.Records()...)
	env := deployment.Env()
	env.Media = mcptt.PassThrough{}
	return node.Config{Env: env, Store: records}
}

func TestOneEngine(t *testing.T) {
	ctx, system := t.Context(), mcptttest.NewSystem()
	invite := system.TerminatingInvite(mcptttest.Invite{From: system.AddUser("caller"), To: system.AddUser("callee", mcptt.AllowPrivateCallParticipation)})
	invite.URI = "sip:terminating@as.example.org"
	wire, profiles, bindings, settings := invite.Bytes(), system.Env.Profiles, system.Env.Bindings, system.Env.Settings

	env := &mcptt.Env{
		Identities: mcptt.Identities{Terminating: "sip:terminating@as.example.org"},
		Clock:      mcptt.ClockFunc(time.Now),
		IDs:        mcptt.IDFunc(rand.Text), // crypto/rand
		Media:      mcptt.PassThrough{},     // or your media plane
		Profiles:   profiles, Bindings: bindings, Settings: settings,
	}

	req, err := mcptt.ParseRequest(wire) // or mcptt.NewRequest, from your stack's fields and body
	require.NoError(t, err)
	d, call, err := participating.Terminate(ctx, env, req)
	require.NoError(t, err)

	onward := d.Send[len(d.Send)-1]
	require.True(t, onward.ToUser)
	leg, resp, timer := onward.Leg, mcptttest.Reply(onward, mcptt.StatusRinging).Response, d.Timers[0].Timer

	d, call, err = call.Step(ctx, env, mcptt.Event{Leg: leg, Response: resp})
	require.NoError(t, err)
	require.False(t, call.Ended())
	require.NotEmpty(t, d.Clause)
	d, call, err = call.Step(ctx, env, mcptt.Event{Timer: timer})
	require.NoError(t, err)
	require.NotEmpty(t, d.Send)
	require.NotEmpty(t, call.ID())
}

func TestANode(t *testing.T) {
	ctx, mediaPlane, message := t.Context(), mcptt.PassThrough{}, rawsip.New(t, "UDP").Invite("full", "auto")
	var sides []node.Side
	transmit := func(out node.Outbound) { sides = append(sides, out.To) }

	deployment, err := config.Load(os.DirFS(folder))
	require.NoError(t, err)
	env := deployment.Env()
	env.Media = mediaPlane
	records := memstore.New(nil)         // or redisstore.New, to share calls
	records.Put(deployment.Records()...) // the users who need not log on
	server, err := node.New(node.Config{Env: env, Store: records})
	require.NoError(t, err)

	result, err := server.Receive(ctx, message, node.Users) // or node.Servers, or node.Untrusted
	require.NoError(t, err)
	for _, out := range result.Send { // also after an error: it holds the 500
		transmit(out) // out.To is node.Users (the SIP core), node.Servers, or node.Self (straight back to Receive)
	}

	results, err := server.Tick(ctx) // several times a second
	require.NoError(t, err)
	assert.Empty(t, results)
	assert.Equal(t, mcptt.Forward, result.Decision.Action)
	assert.Equal(t, []node.Side{node.Self}, sides)
}

type incidentsOnly struct{}

func (incidentsOnly) MayCall(ctx context.Context, call mcptt.CallAttempt) (bool, error) {
	return call.Priority != mcptt.Normal || mcptt.RequestOf(ctx).Header.Get("Acme-Incident") != "", nil
}

func TestYourOwnFieldsChecksAndRequests(t *testing.T) {
	ctx, engines, caller, core := t.Context(), sample(), rawsip.New(t, "TCP"), rawsip.New(t, "TCP")
	listener, hop := sipgohost.Listener{Addr: "127.0.0.1:0"}, sipgohost.Hop{Addr: core.Addr}
	var logged strings.Builder
	logger := slog.New(slog.NewTextHandler(&logged, nil))

	engines.Pass = []string{"Acme-Incident"}
	engines.Env.Policy.Callers = incidentsOnly{}
	engines.Observe = func(r node.Result) {
		for _, out := range r.Send {
			logger.Info("sending", "trace", out.Trace, "role", r.Role, "call_id", out.SIPCallID)
		}
	}

	host, server, err := sipgohost.NewServer(sipgohost.Config{Listen: listener, NextHop: hop}, engines)
	require.NoError(t, err)
	defer host.Close()

	invite := caller.Invite("full", "auto")
	invite.Header = invite.Header.With("Acme-Incident", "4711").With("P-Charging-Vector", "icid-value=abc")
	caller.Send(host.Addr(node.Users, sipgohost.TCP), invite, caller.Invite("full", "manual"))
	caller.Expect("403 INVITE")
	called := core.Expect("INVITE")
	assert.Equal(t, "4711", called.Header.Get("Acme-Incident"))
	assert.NotZero(t, server.Stats().Calls)

	go core.Answer("OPTIONS", mcptt.StatusOK)
	ping := &mcptt.Request{Method: mcptt.MethodOptions, URI: "sip:core.example.org"}
	resp, err := host.Request(ctx, ping, node.Users)
	require.NoError(t, err)
	assert.Equal(t, mcptt.StatusOK, resp.Status)

	host.Close()
	assert.Contains(t, logged.String(), "trace=abc role=originating")
	assert.Contains(t, logged.String(), "trace=abc role=terminating call_id="+called.Header.Get("Call-ID"))
}

type oneToken mcptt.UserID

func (user oneToken) VerifyToken(context.Context, mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	return mcptt.TokenClaims{User: mcptt.UserID(user)}, nil
}

func TestAClient(t *testing.T) {
	const id, publicID, device, token = "sip:full@mcptt.example.org", "sip:full@ims.mcptt.example.org", "urn:uuid:6f1c1a52-3d0e-4a8b-9c57-2b7e0d4f8a31", "sesame"
	ctx, env, groups := t.Context(), config.Sample().Env(), []mcptt.GroupID{"sip:lobby@groups.mcptt.example.org"}
	env.Media, env.Tokens = mcptt.FixedMedia{At: mime.Endpoint{Host: "127.0.0.1", SpeechPort: 49170, FloorPort: 49172}}, oneToken(id)
	server, _, err := sipgohost.NewServer(sipgohost.Config{Radios: sipgohost.RadioListener{Addr: "127.0.0.1:0"}}, node.Config{Env: env})
	require.NoError(t, err)
	defer server.Close()
	core, notices := server.RadioAddr(sipgohost.TCP).String(), make(chan mcptt.NoticeKind, 100)
	show := func(r node.Result) {
		for _, n := range r.Decision.Notices {
			notices <- n.Kind
		}
	}
	shows := func(kind mcptt.NoticeKind) func() bool {
		return func() bool { return len(notices) > 0 && <-notices == kind }
	}

	host, phone, err := sipgohost.Dial(sipgohost.Uplink{Core: core}, node.ClientConfig{ // "tls:core.example.org:5061"
		Env:     client.Env{Env: env, User: id, Public: publicID, ClientID: device, Token: client.FixedToken(token)},
		Observe: show,
	})
	require.NoError(t, err)
	_, err = phone.Do(ctx, client.LogOn{})
	require.NoError(t, err)
	defer host.Close()
	require.Eventually(t, shows(mcptt.NoticeLoggedOn), rawsip.Patience, time.Millisecond)
	_, err = phone.Do(ctx, client.Affiliate{Groups: groups})
	require.NoError(t, err)
	require.Eventually(t, shows(mcptt.NoticeAffiliated), rawsip.Patience, time.Millisecond)
	result, err := phone.Do(ctx, client.PrivateCall{To: "sip:signaller@example.org", Emergency: true})
	require.NoError(t, err)
	assert.Equal(t, mime.True, result.Send[0].Message.(*mcptt.Request).Body.Info.Emergency)
}

func TestOneDecision(t *testing.T) {
	system := mcptttest.NewSystem()
	caller, barred := system.AddUser("caller"), system.AddUser("barred")
	invite := system.TerminatingInvite(mcptttest.Invite{From: caller, To: barred})

	d, _, err := participating.Terminate(t.Context(), system.Env, invite)

	require.NoError(t, err)
	require.Equal(t, mcptt.WarnMayNotBeCalled, d.Warning)
}
