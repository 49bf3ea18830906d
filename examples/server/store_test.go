package main

import (
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/storetest"
)

func TestUserAuthorisedOnOneServerIsCalledThroughTheOther(t *testing.T) {
	t.Parallel()
	for name, startRedis := range map[string]func(*testing.T) string{
		"single":  func(t *testing.T) string { return "redis://" + testenv.StartRedis(t).Addr },
		"cluster": func(t *testing.T) string { return strings.Join(testenv.RedisAddrs(testenv.StartRedisCluster(t)), ",") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c, redis := newCore(t), startRedis(t)
			first, second := c.server("-redis", redis, "-tokens", writeFile(t, tokens)), c.server("-redis", redis)
			assert.EqualValues(t, 404, c.ask(second, c.Invite("full", "offline")).Status)
			require.EqualValues(t, 200, c.ask(first, c.Publish("offline", "sesame", mcptt.AnswerAuto)).Status)
			_, ok := c.call(second, "offline")
			c.hangUp(second, ok)
		})
	}
}

// settled waits until every role has stored all that it was sent.
func (s *server) settled() {
	require.Eventually(s.t, func() bool { return s.metrics(s.t)["mcptt_queued"] == 0 }, rawsip.Patience, 5*time.Millisecond)
}

func (s *server) kill() {
	s.settled()
	s.signal(os.Kill)
	<-s.done
}

func TestSurvivorEndsACallOnBye(t *testing.T) {
	t.Parallel()
	c, redis := newCore(t), testenv.StartRedis(t).Addr
	first, second := c.server("-redis", redis), c.server("-redis", redis)
	delivered, ok := c.call(first, "auto")
	first.kill()

	bye := c.hangUp(second, ok)
	assert.Equal(t, delivered.Header.Get("Call-ID"), bye.Header.Get("Call-ID"))
	assert.Equal(t, delivered.Header.Get("From"), bye.Header.Get("From"))
	assert.Empty(t, bye.Header.Get("Route"), "no route leads through the dead server")
	second.idle()
	assert.EqualValues(t, 481, c.ask(second, c.Next("BYE", 4, ok)).Status)
}

func TestSurvivorFiresTheTimers(t *testing.T) {
	t.Parallel()
	brief := sampleWith(t, "service-config.xml", "<on-network>",
		"<on-network><private-call><max-duration-with-floor-control>PT3S</max-duration-with-floor-control></private-call>")
	c, args := newCore(t), []string{"-redis", testenv.StartRedis(t).Addr, "-config", brief}
	first, second := c.server(args...), c.server(args...)
	delivered, ok := c.call(first, "auto")
	first.kill()

	var ended []string
	for range 2 {
		bye := c.Answer("BYE", 200)
		assert.Contains(t, bye.Header.Get("Via"), second.addr.String())
		ended = append(ended, bye.Header.Get("Call-ID"))
	}
	assert.ElementsMatch(t, []string{delivered.Header.Get("Call-ID"), ok.Header.Get("Call-ID")}, ended)
	second.idle()
}

func TestDrainLeavesEstablishedCallsInRedis(t *testing.T) {
	t.Parallel()
	c, redis := newCore(t), testenv.StartRedis(t).Addr
	first := c.server("-redis", redis, "-drain", "1m")
	_, ok := c.call(first, "auto")
	first.signal(syscall.SIGTERM)
	first.succeeds()
	c.hangUp(c.server("-redis", redis), ok)
}

func TestRedisDown(t *testing.T) {
	t.Parallel()
	c, redis := newCore(t), testenv.StartRedis(t)
	s := c.server("-redis", redis.Addr, "-tokens", writeFile(t, tokens))
	_, ok := c.call(s, "auto")
	s.settled()

	redis.Stop()
	for _, req := range []*mcptt.Request{c.Invite("full", "auto"), c.Publish("offline", "sesame", mcptt.AnswerAuto), c.Next("BYE", 3, ok)} {
		assert.EqualValues(t, 500, c.ask(s, req).Status)
	}
	assert.Equal(t, 1, c.Count("INVITE"))
	refused := launch(t, "-redis", redis.Addr)
	assert.Equal(t, 1, refused.exitCode(rawsip.Patience), "a server does not start without its Redis")

	redis.Start()
	c.Answer("BYE", 200) // the BYE that was refused still ends its call
	assert.EqualValues(t, 404, c.ask(s, c.Invite("full", "offline")).Status, "the PUBLISH granted nothing")
	_, ok = c.call(s, "auto")
	c.hangUp(s, ok)
}

func TestRedisStoreAsTheServerWrapsItKeepsTheContract(t *testing.T) {
	t.Parallel()
	addr := testenv.StartRedis(t).Addr
	storetest.Run(t, func(t *testing.T) store.Store {
		client, err := redisClient(addr)
		require.NoError(t, err)
		t.Cleanup(func() { _ = client.Close() })
		require.NoError(t, client.FlushAll(t.Context()).Err())
		return sharedStore(client)
	})
}

func TestRedisThatHangs(t *testing.T) {
	t.Parallel()
	c, redis := newCore(t), testenv.StartRedis(t)
	s := c.server("-redis", redis.Addr)
	redis.Hang(3 * time.Second)
	assert.EqualValues(t, 500, c.ask(s, c.Invite("full", "auto")).Status, "had it waited for Redis, the call would have gone on")
	require.Eventually(t, func() bool { return c.ask(s, c.Invite("barred", "auto")).Status == 403 }, rawsip.Patience, 10*time.Millisecond)
	assert.Zero(t, c.Count("INVITE"))
}
