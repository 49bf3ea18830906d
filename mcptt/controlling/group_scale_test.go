package controlling_test

import (
	"context"
	"fmt"
	"runtime"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
)

func groupNames(n int) []string {
	names := make([]string, n)
	for i := range names {
		names[i] = "u" + strconv.Itoa(i)
	}
	return names
}

// groupWholeCall returns a function that calls a group of this size, and has every member ring and answer.
func groupWholeCall(tb testing.TB, members int) func() {
	w := ct.New(tb)
	w.AddGroup(ct.Team, groupNames(members+1)...)
	w.Env.Media = mcptt.PassThrough{}
	ctx, invite := context.Background(), ct.Invite("u0")
	responses := []*mcptt.Response{ct.Response(183), ct.Response(200)}
	return func() {
		_, call, err := controlling.Group(ctx, &w.Env, invite)
		for _, resp := range responses {
			for i := 0; i < members && err == nil; i++ {
				_, call, err = call.Step(ctx, &w.Env, mcptt.Event{Leg: mcptt.LegID(i + 2), Response: resp})
			}
		}
		if n := len(call.Participants()); err != nil || n != members+1 {
			tb.Fatalf("%d participants: %v", n, err)
		}
	}
}

// BenchmarkGroupCall runs in an empty process, and beside the heap that a server has. Go lets a heap
// reach 4 MiB before it collects, so in an empty process the small call is spared most of that work.
func BenchmarkGroupCall(b *testing.B) {
	for _, heapMiB := range []int{0, 64} {
		for _, members := range []int{100, 1000} {
			b.Run(fmt.Sprintf("heap=%dMiB/members=%d", heapMiB, members), func(b *testing.B) {
				others := make([]byte, heapMiB<<20)
				call := groupWholeCall(b, members)
				b.ReportAllocs()
				for b.Loop() {
					call()
				}
				runtime.KeepAlive(others)
			})
		}
	}
}

func TestGroupCallAllocationsGrowWithItsSize(t *testing.T) {
	cost := func(members int) (objects, bytes float64) {
		call := groupWholeCall(t, members)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		call()
		runtime.ReadMemStats(&after)
		return float64(after.Mallocs - before.Mallocs), float64(after.TotalAlloc - before.TotalAlloc)
	}
	smallObjects, smallBytes := cost(100)
	largeObjects, largeBytes := cost(1000)
	assert.LessOrEqual(t, largeObjects/smallObjects, 12.0)
	assert.LessOrEqual(t, largeBytes/smallBytes, 12.0)
}
