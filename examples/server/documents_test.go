package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/store"
)

func sampleCopy(t testing.TB) string { return sampleWith(t, "deployment.json", "{", "{") }

// edit changes the first occurrence of a text in a file.
func edit(t testing.TB, dir, name, old, with string) {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(t, err)
	require.Contains(t, string(content), old)
	require.NoError(t, os.WriteFile(filepath.Join(dir, name), bytes.Replace(content, []byte(old), []byte(with), 1), 0o600))
}

// handOver gives the radio of full to barred, who has no rights.
func handOver(t testing.TB, dir string) {
	edit(t, dir, "deployment.json", "sip:full@ims.", "sip:spare@ims.")
	edit(t, dir, "deployment.json", "sip:barred@ims.", "sip:full@ims.")
}

// reload waits for the nth reload to be done.
func (s *server) reload(nth int) {
	s.t.Helper()
	s.signal(syscall.SIGHUP)
	s.logs(fmt.Sprintf(`(?s)(msg=reloaded.*){%d}`, nth))
}

func TestReloadReplacesDocumentsAndTokens(t *testing.T) {
	t.Parallel()
	c, dir, tokenPath := newCore(t), sampleCopy(t), writeFile(t, tokens)
	s := c.server("-config", dir, "-tokens", tokenPath)
	_, ok := c.call(s, "auto")
	s.reload(1)
	s.logs("msg=reloaded users=0 groups=0")
	c.hangUp(s, ok)

	edit(t, dir, "users/full.xml", "<allow-private-call>true", "<allow-private-call>false")
	edit(t, dir, "deployment.json", "sip:originating@", "sip:elsewhere@")
	edit(t, "", tokenPath, "sesame", "barley")
	s.reload(2)
	s.logs("msg=reloaded users=1 groups=0")
	s.logs("only at a restart")
	assert.EqualValues(t, 403, c.ask(s, c.Invite("full", "auto")).Status, "the old identity still serves")
	assert.EqualValues(t, 403, c.ask(s, c.Publish("offline", "sesame", mcptt.AnswerAuto)).Status)
	assert.EqualValues(t, 200, c.ask(s, c.Publish("offline", "barley", mcptt.AnswerAuto)).Status)
}

func TestFindingsAreLoggedAtStartAndOnReload(t *testing.T) {
	t.Parallel()
	dir := sampleWith(t, "users/full.xml", "</Common>", "<Colour/></Common>")
	s := newCore(t).server("-config", dir)
	s.logs(`finding.kind=ignored finding.text="users/full.xml: line \d+: <Colour>`)

	edit(t, dir, "users/full.xml", "Colour", "Shape")
	s.reload(1)
	s.logs("<Shape>")

	edit(t, dir, "users/auto.xml", "<Status>true", "<Status>yes")
	edit(t, dir, "users/full.xml", "<Status>true", "<Status>yes")
	s.signal(syscall.SIGHUP)
	s.logs(`(?s)refused finding.text="users/auto.xml.*refused finding.text="users/full.xml`)
}

func TestReloadIsWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	c, dir, tokenPath := newCore(t), sampleCopy(t), writeFile(t, tokens)
	s := c.server("-config", dir, "-tokens", tokenPath)
	handOver(t, dir)
	edit(t, dir, "users/full.xml", "<allow-private-call>true", "<allow-private-call>perhaps")
	s.signal(syscall.SIGHUP)
	s.logs(`not reloaded.*users/full.xml: line \d+`)

	edit(t, dir, "users/full.xml", "perhaps", "false")
	edit(t, "", tokenPath, "sesame ", "sesame")
	s.signal(syscall.SIGHUP)
	s.logs(`not reloaded.*:2: expected a token`)
	_, ok := c.call(s, "auto")
	c.hangUp(s, ok)
}

func TestChangedEntryTakesEffect(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(t *testing.T, c core, args []string, edits func(*server)) *server{
		"in memory": func(_ *testing.T, c core, args []string, edits func(*server)) *server {
			s := c.server(args...)
			edits(s)
			s.reload(1)
			return s
		},
		"on another server of one Redis": func(t *testing.T, c core, args []string, edits func(*server)) *server {
			args = append(args, "-redis", testenv.StartRedis(t).Addr)
			first, second := c.server(args...), c.server(args...)
			edits(first)
			first.reload(1)
			return second
		},
		"across a restart": func(t *testing.T, c core, args []string, edits func(*server)) *server {
			args = append(args, "-redis", testenv.StartRedis(t).Addr)
			first := c.server(args...)
			edits(first)
			first.kill()
			return c.server(args...)
		},
		"when Redis is back": func(t *testing.T, c core, args []string, edits func(*server)) *server {
			redis := testenv.StartRedis(t)
			s := c.server(append(args, "-redis", redis.Addr)...)
			edits(s)
			redis.Stop()
			s.reload(1)
			redis.Start()
			s.logs("caught up")
			return s
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, dir := newCore(t), sampleCopy(t)
			s := change(t, c, []string{"-config", dir, "-tokens", writeFile(t, tokens)}, func(s *server) {
				require.EqualValues(t, 200, c.ask(s, c.Publish("offline", "sesame", mcptt.AnswerAuto)).Status)
				logOff := c.Publish("picky", "", "")
				logOff.Header, logOff.Body.Info, logOff.Body.Settings = logOff.Header.With("Expires", "0"), nil, nil
				require.EqualValues(t, 200, c.ask(s, logOff).Status)
				handOver(t, dir)
				edit(t, dir, "deployment.json", `"public_identity": "sip:manual@ims.mcptt.example.org",`, "")
			})
			assert.EqualValues(t, 403, c.ask(s, c.Invite("full", "auto")).Status, "the radio is barred's")
			assert.EqualValues(t, 404, c.ask(s, c.Invite("spare", "manual")).Status, "a removed entry")
			assert.EqualValues(t, 404, c.ask(s, c.Invite("picky", "auto")).Status, "a log-off lasts")
			c.Send(s.addr, c.Invite("spare", "offline"))
			assert.EqualValues(t, "sip:offline@ims.mcptt.example.org", c.Expect("INVITE").Request.URI, "a log-on lasts")
		})
	}
}

func TestRedisThatLostEverythingIsFilledAgain(t *testing.T) {
	t.Parallel()
	c, addr := newCore(t), testenv.StartRedis(t).Addr
	s := c.server("-redis", addr)
	client, err := redisClient(addr)
	require.NoError(t, err)
	defer client.Close()
	require.NoError(t, client.FlushAll(t.Context()).Err())
	s.logs("caught up")
	c.call(s, "auto")
}

func TestRedisSeededByTheFirstRelease(t *testing.T) {
	t.Parallel()
	const ann, bob, cat, radio = "sip:ann@example.org", "sip:bob@example.org", "sip:cat@example.org", "sip:1@ims.example.org"
	ctx, log := t.Context(), slog.New(slog.DiscardHandler)
	s, l, closeStore, err := openStore(ctx, testenv.StartRedis(t).Addr, log)
	require.NoError(t, err)
	defer closeStore()
	for _, seeded := range []string{
		`{"public":"sip:1@ims.example.org","user":"sip:ann@example.org"}`,
		`{"public":"sip:1@ims.example.org","user":"sip:bob@example.org"}`, // noted, but never written
		`{"public":"sip:2@ims.example.org","user":"sip:cat@example.org"}`, // has logged off
		`{"group":"sip:fire@example.org","user":"sip:bob@example.org"}`,   // has left the deployment
		`{"user":"sip:cat@example.org","answer_mode":"auto"}`,             // ended with the log-off
	} {
		sum := sha256.Sum256([]byte(seeded))
		require.NoError(t, l.(redisLedger).client.SAdd(ctx, "mcptt-server:v1:seeded", hex.EncodeToString(sum[:16])).Err())
	}
	own := mcptt.Affiliation{Group: "sip:chat@example.org", User: bob}
	require.NoError(t, s.Commit(ctx, store.Change{Updates: []mcptt.Update{
		{Op: mcptt.Put, Record: mcptt.Binding{Public: radio, User: ann}}, {Op: mcptt.Put, Record: own},
		{Op: mcptt.Put, Record: mcptt.Affiliation{Group: "sip:fire@example.org", User: bob}},
	}}))

	d := &documents{log: log, store: s, ledger: l, live: config.NewLive(&config.Deployment{
		Users: []config.User{{ID: bob, Public: radio}, {ID: cat, Public: "sip:2@ims.example.org", AnswerMode: mcptt.AnswerAuto}},
	})}
	for range 2 {
		require.NoError(t, d.provision(ctx))
		for user, want := range map[mcptt.UserID][]mcptt.Record{ann: nil, bob: {mcptt.Binding{Public: radio, User: bob}, own}, cat: nil} {
			held, err := recordsOf(ctx, s, user)
			require.NoError(t, err)
			assert.ElementsMatch(t, want, held, user)
		}
	}
}

func TestReloadReachesRunningCalls(t *testing.T) {
	t.Parallel()
	for name, change := range map[string][3]string{
		"a member is removed": {"groups/patrol.xml", "sip:auto@", "sip:other@"},
		"a profile is gone":   {"users/auto.xml", "<uri-entry>sip:auto@", "<uri-entry>sip:other@"},
		"an entry is removed": {"deployment.json", `"public_identity": "sip:auto@ims.mcptt.example.org",`, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, dir := newCore(t), sampleCopy(t)
			s := c.server("-config", dir)
			members := c.groupCall(s)
			edit(t, dir, change[0], change[1], change[2])
			s.reload(1)
			assert.Equal(t, members["sip:auto@ims.mcptt.example.org"].Header.Get("Call-ID"), c.Answer("BYE", 200).Header.Get("Call-ID"))
			s.settled()
			assert.Equal(t, 1, c.Count("BYE"))
		})
	}
}

func TestRestartOnRedisReachesRunningCalls(t *testing.T) {
	t.Parallel()
	c, dir := newCore(t), sampleCopy(t)
	args := []string{"-config", dir, "-redis", testenv.StartRedis(t).Addr}
	first := c.server(args...)
	c.call(first, "auto")
	first.kill()
	handOver(t, dir)
	c.server(args...)
	c.Answer("BYE", 200)
	c.Answer("BYE", 200)
}

func TestReloadReplacesTheServiceConfiguration(t *testing.T) {
	t.Parallel()
	c, dir := newCore(t), sampleCopy(t)
	s := c.server("-config", dir)
	edit(t, dir, "service-config.xml", "<on-network>",
		"<on-network><private-call><max-duration-with-floor-control>PT1S</max-duration-with-floor-control></private-call>")
	s.reload(1)
	s.logs("service=true")
	c.Send(s.addr, c.Invite("full", "auto"))
	c.Answer("INVITE", 200)
	c.Answer("BYE", 200)
}

// The ledger is longer than one page, and the servers start together.
func TestLargeDeploymentOnSeveralServers(t *testing.T) {
	t.Parallel()
	addr := testenv.StartRedis(t).Addr
	var writes atomic.Int64
	provision := func(users int) {
		deployment := new(config.Deployment)
		for i := range users {
			deployment.Users = append(deployment.Users, config.User{ID: mcptt.UserID(fmt.Sprintf("sip:%d@example.org", i)), AnswerMode: mcptt.AnswerAuto})
		}
		var servers sync.WaitGroup
		for range 3 {
			client, err := redisClient(addr)
			require.NoError(t, err)
			defer client.Close()
			servers.Go(func() {
				assert.NoError(t, redisLedger{client, sharedStore(client)}.advance(t.Context(), deployment, func(_ context.Context, before, after []mcptt.Record) error {
					writes.Add(int64(max(len(after)-len(before), len(before)-len(after))))
					return nil
				}))
			})
		}
		servers.Wait()
	}
	provision(3 * ledgerBatch)
	provision(0)
	assert.EqualValues(t, 6*ledgerBatch, writes.Load(), "each record is given once and taken once")
}
