//go:build unix

package protection_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
)

// BenchmarkCall is all the work of two clients and a server for one call, from its INVITE to its BYE,
// with one floor request and three packets of speech.
func BenchmarkCall(b *testing.B) {
	crews := []struct {
		name  string
		start func(testing.TB) *crew
	}{
		{"plain", func(tb testing.TB) *crew {
			c := newPlainCrew(tb)
			c.group.Members = c.group.Members[:2]
			return c.start()
		}},
		{"protected", func(tb testing.TB) *crew {
			return newCrew(tb, func(c *crew) { c.group.Members = c.group.Members[:2] })
		}},
	}
	for _, kind := range []string{"group", "private"} {
		for _, with := range crews {
			b.Run(kind+"/"+with.name, func(b *testing.B) {
				c := with.start(b)
				before := processorTime()
				for b.Loop() {
					var call mcptt.LegID
					if kind == "group" {
						call = c.callGroup(c.ann)
					} else {
						call = c.callBob()
					}
					if c.ann.Push(0); len(c.ann.Say(word)) != 1 {
						b.Fatal(c.story())
					}
					c.ann.Do(client.HangUp{Leg: call})
				}
				b.ReportMetric((processorTime()-before).Seconds()*1000/float64(b.N), "cpu-ms/op")
			})
		}
	}
}

// processorTime is steadier than the clock on a machine that has other work.
func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
