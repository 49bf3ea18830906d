package main

import (
	"cmp"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
)

const (
	// lateBy is how long after its last call should have begun a run may end, and still have kept
	// its rate. It covers SIPp's start and exit, and the call's 200 ms.
	lateBy = time.Second
	// heapSlack covers maps, which keep their size, and the runtime's own caches.
	heapSlack = 2 << 20
)

// relay starts what stands between the two SIPps. The server is nil if it is not ours.
type relay func(b *testing.B, users netip.AddrPort) (netip.AddrPort, *server)

// BenchmarkLoad runs SIPp's private call over TCP: first at a steady rate with no failure allowed,
// then in search of the highest rate that holds. Run it with -benchtime 1x.
func BenchmarkLoad(b *testing.B) {
	rate := setting(b, "MCPTT_LOAD_RATE", 500)
	redisRate := setting(b, "MCPTT_LOAD_REDIS_RATE", 200)
	steady := setting(b, "MCPTT_LOAD_SECONDS", 60)
	probe := setting(b, "MCPTT_LOAD_PROBE_SECONDS", 5)
	probes := setting(b, "MCPTT_LOAD_PROBES", 7)
	ours := func(b *testing.B, users netip.AddrPort, args ...string) (netip.AddrPort, *server) {
		s := startServer(b, append(args, "-pprof", "-next-hop", users.String())...)
		return s.addr, s
	}
	for _, target := range []struct {
		name  string
		rate  int
		relay relay
	}{
		{"memory", rate, func(b *testing.B, users netip.AddrPort) (netip.AddrPort, *server) { return ours(b, users) }},
		{"kamailio", rate, func(b *testing.B, users netip.AddrPort) (netip.AddrPort, *server) {
			at := freeAddr(b)
			startKamailio(b, at, users, users)
			return at, nil
		}},
		{"redis", redisRate, func(b *testing.B, users netip.AddrPort) (netip.AddrPort, *server) {
			return ours(b, users, "-redis", testenv.StartRedis(b).Addr)
		}},
	} {
		b.Run(target.name+"/steady", func(b *testing.B) { holdSteady(b, target.relay, target.rate, steady) })
		if probes > 0 {
			b.Run(target.name+"/highest", func(b *testing.B) { findHighest(b, target.relay, 2*target.rate, probe, probes) })
		}
	}
}

func setting(b *testing.B, name string, fallback int) int {
	n, err := strconv.Atoi(cmp.Or(os.Getenv(name), strconv.Itoa(fallback)))
	require.NoError(b, err, name)
	return n
}

// sustains reports whether every call succeeded at both ends, by the limit.
func sustains(t testing.TB, to, users netip.AddrPort, rate, seconds int, limit time.Duration) bool {
	callee := startCallee(t, "callee", users, rate*seconds)
	caller := startCaller(t, "caller", to, rate*seconds, rate)
	return caller.exitCode(time.Duration(seconds)*time.Second+limit) == 0 && callee.exitCode(limit) == 0
}

func holdSteady(b *testing.B, start relay, rate, seconds int) {
	users := freeAddr(b)
	addr, s := start(b, users)
	var before map[string]float64
	if s != nil {
		before = s.collected(b)
	}
	require.True(b, sustains(b, addr, users, rate, seconds, 3*lateBy), "a call failed, or the rate was not kept")
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(rate), "calls/s")
	if s == nil {
		return
	}
	s.idle()
	const goroutines, heap, cpu = "go_goroutines", "go_memstats_heap_alloc_bytes", "process_cpu_seconds_total"
	b.ReportMetric((s.metrics(b)[cpu]-before[cpu])*1e6/float64(rate*seconds), "cpu-µs/call")
	var after map[string]float64
	assert.EventuallyWithT(b, func(c *assert.CollectT) {
		after = s.collected(c)
		assert.LessOrEqual(c, after[goroutines], before[goroutines])
		assert.LessOrEqual(c, after[heap], before[heap]+heapSlack)
	}, rawsip.Patience, 200*time.Millisecond)
	b.ReportMetric(after[goroutines]-before[goroutines], "goroutines-left")
	b.ReportMetric((after[heap]-before[heap])/1024, "heap-KiB-left")
}

// collected returns the metrics after two garbage collections, which empty the pools too.
func (s *server) collected(t require.TestingT) map[string]float64 {
	s.get(t, "/debug/pprof/heap?gc=1")
	s.get(t, "/debug/pprof/heap?gc=1")
	return s.metrics(t)
}

// findHighest doubles the rate until it fails, and then halves the gap.
func findHighest(b *testing.B, start relay, rate, seconds, probes int) {
	held, failed := 0, 0
	for range probes {
		// Each probe has processes of its own, which end with it.
		b.Run(strconv.Itoa(rate), func(b *testing.B) {
			users := freeAddr(b)
			addr, _ := start(b, users)
			if sustains(b, addr, users, rate, seconds, lateBy) {
				held = rate
			} else {
				failed = rate
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(held), "highest-calls/s")
		})
		if rate *= 2; failed > 0 {
			rate = (held + failed) / 2
		}
	}
}

// BenchmarkRedisRoundTrips counts Redis's replies while a private call passes all three roles: from
// the INVITE to the ACK, and from the BYE to the end. Run it with -benchtime 200x.
func BenchmarkRedisRoundTrips(b *testing.B) {
	addr := testenv.StartRedis(b).Addr
	c, watcher := newCore(b), redis.NewClient(&redis.Options{Addr: addr})
	defer watcher.Close()
	s, counted := c.server("-redis", addr), 0
	trips := func() int {
		s.settled()
		replies, err := strconv.Atoi(watcher.InfoMap(b.Context(), "stats").Item("Stats", "total_writes_processed"))
		require.NoError(b, err)
		since := replies - counted
		counted = replies + 1 // the reply to this question
		return since
	}
	var setUps, releases []int
	trips()
	for b.Loop() {
		invite := c.Invite("full", "auto")
		c.Send(s.addr, invite)
		c.Answer("INVITE", 200)
		ok := c.Final(invite)
		c.Send(s.addr, c.Next("ACK", 1, ok))
		time.Sleep(5 * time.Millisecond) // nothing answers an ACK
		setUps = append(setUps, trips())
		c.hangUp(s, ok)
		time.Sleep(5 * time.Millisecond)
		releases = append(releases, trips())
	}
	// The median leaves out the server's look for late timers, once a second.
	median := func(counts []int) float64 { return float64(slices.Sorted(slices.Values(counts))[len(counts)/2]) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(median(setUps), "trips/set-up")
	b.ReportMetric(median(releases), "trips/release")
}
