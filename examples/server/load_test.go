package main

import (
	"cmp"
	"net/netip"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/rawsip"
	"github.com/mcptt-go/engines/internal/testenv"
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
	steady := setting(b, "MCPTT_LOAD_SECONDS", 60)
	probe := setting(b, "MCPTT_LOAD_PROBE_SECONDS", 5)
	probes := setting(b, "MCPTT_LOAD_PROBES", 7)
	ours := func(b *testing.B, users netip.AddrPort, args ...string) (netip.AddrPort, *server) {
		s := startServer(b, append(args, "-pprof", "-next-hop", users.String())...)
		return s.addr, s
	}
	for _, target := range []struct {
		name  string
		relay relay
	}{
		{"memory", func(b *testing.B, users netip.AddrPort) (netip.AddrPort, *server) { return ours(b, users) }},
		{"kamailio", func(b *testing.B, users netip.AddrPort) (netip.AddrPort, *server) {
			at := freeAddr(b)
			startKamailio(b, at, users, users)
			return at, nil
		}},
		{"redis", func(b *testing.B, users netip.AddrPort) (netip.AddrPort, *server) {
			return ours(b, users, "-redis", testenv.StartRedis(b).Addr)
		}},
	} {
		b.Run(target.name+"/steady", func(b *testing.B) { holdSteady(b, target.relay, rate, steady) })
		if probes > 0 {
			b.Run(target.name+"/highest", func(b *testing.B) { findHighest(b, target.relay, 2*rate, probe, probes) })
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
