package manual_test

import (
	"context"
	"log/slog"
	"net/netip"
	"os"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/host/udpmedia"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
	"github.com/mcptt-go/engines/mcptt/store/redisstore"
	"github.com/mcptt-go/engines/mcptt/store/storetest"
)

func load(folder string, use func(mcptt.Env, []mcptt.Record)) error {
	deployment, err := config.Load(os.DirFS(folder))
	if err != nil {
		return err // users/ann.xml: line 17: <allow-private-call> holds "yes", not true or false
	}
	for _, finding := range deployment.Findings() {
		slog.Warn("check the configuration", "finding", finding)
	}
	env := deployment.Env()         // add a clock, an ID source, a media plane and a record store
	records := deployment.Records() // put these into that store
	use(env, records)
	return nil
}

func TestLoadingADeployment(t *testing.T) {
	require.NoError(t, load(folder, func(env mcptt.Env, records []mcptt.Record) {
		assert.NotNil(t, env.Profiles)
		assert.NotEmpty(t, records)
	}))
	require.Error(t, load(t.TempDir(), nil))
}

func TestReplacingADeployment(t *testing.T) {
	ctx, engines, edited := t.Context(), sample(), t.TempDir()
	server, err := node.New(engines)
	require.NoError(t, err)
	require.NoError(t, os.CopyFS(edited, os.DirFS(folder)))
	require.NoError(t, os.Remove(edited+"/groups/lobby.xml"))
	next, err := config.Load(os.DirFS(edited))
	require.NoError(t, err)
	deployment, store := config.Sample(), engines.Store
	apply := func(ctx context.Context, updates ...mcptt.Update) error {
		_, err := server.Apply(ctx, updates...)
		return err
	}

	live := config.NewLive(deployment)
	env := live.Env() // its Profiles and Groups follow every replacement

	before := live.Deployment().Records()
	changed := live.Replace(next) // the users and groups whose documents differ

	// Each error below is yours to check.
	_, err = server.Reconfigure(ctx, next.Service, next.Partners)
	require.NoError(t, err)
	_, err = server.Changed(ctx, mcptt.Change{Users: changed.Users, Groups: changed.Groups})
	require.NoError(t, err)
	err = config.Provision(ctx, store, before, next.Records(), apply)
	require.NoError(t, err)

	const lobby = "sip:lobby@groups.mcptt.example.org"
	assert.Equal(t, []mcptt.GroupID{lobby}, changed.Groups)
	_, err = env.Groups.Group(ctx, lobby)
	assert.ErrorIs(t, err, mcptt.ErrNotFound)
}

func TestChangingARunningCall(t *testing.T) {
	const fire, ann = mcptt.GroupID("sip:fire@groups.mcptt.example.org"), "sip:full@mcptt.example.org"
	ctx := t.Context()
	server, err := node.New(sample())
	require.NoError(t, err)
	for queue := []node.Outbound{{Message: rawsip.New(t, "UDP").GroupInvite("fire"), To: node.Users}}; len(queue) > 0; queue = queue[1:] {
		result, err := server.Receive(ctx, queue[0].Message, queue[0].To)
		require.NoError(t, err)
		for _, out := range result.Send {
			if out.To == node.Self {
				queue = append(queue, out)
			}
		}
	}

	results, err := server.Changed(ctx, mcptt.Change{Groups: []mcptt.GroupID{fire}})
	require.NoError(t, err)
	result, err := server.Release(ctx, fire.CallID(), mcptt.Release{User: ann})
	require.NoError(t, err)
	assert.Equal(t, fire.CallID(), results[0].Call)
	assert.NotEmpty(t, result.Send)
}

func TestStartingTheMediaPlane(t *testing.T) {
	var server *node.Node
	var hostConfig sipgohost.Config
	ctx, address, env := t.Context(), netip.MustParseAddr("127.0.0.1"), mcptt.Env{}
	plane, err := udpmedia.Start(udpmedia.Config{
		Config: media.Config{Host: address, FirstPort: 20000, LastPort: 29999},
		Report: func(r media.Report) { server.ReceiveControl(ctx, r.Control.Call, r.Control.Leg, *r.Control) }, //nolint:errcheck // as in the manual
	})
	require.NoError(t, err)
	env.Media, env.Floor = plane, plane
	hostConfig.Control = func(out node.Outbound) { plane.Signal(*out.Control) } //nolint:errcheck // as in the manual
	defer plane.Close()
	engines := sample()
	engines.Env.Media = env.Media
	server, err = node.New(engines)
	require.NoError(t, err)
	result, err := server.Receive(t.Context(), rawsip.New(t, "UDP").Invite("full", "auto"), node.Users)
	require.NoError(t, err)
	assert.Regexp(t, `m=audio 2\d{4} `, result.Send[0].Message.(*mcptt.Request).Body.SDP.String())
}

func TestSharingAStoreOnRedis(t *testing.T) {
	addrs := []string{testenv.StartRedis(t).Addr}
	client := redis.NewUniversalClient(&redis.UniversalOptions{
		Addrs:                 addrs, // one server, or several of a cluster
		ContextTimeoutEnabled: true,
	})
	shared := redisstore.New(client, redisstore.Options{})
	defer client.Close()
	_, err := shared.Load(t.Context(), "call")
	assert.ErrorIs(t, err, mcptt.ErrNotFound)
}

func newEmptyStore(*testing.T) store.Store { return memstore.New(nil) }

func TestContract(t *testing.T) {
	storetest.Run(t, func(t *testing.T) store.Store { return newEmptyStore(t) })
}
