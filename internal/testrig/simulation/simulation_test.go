// Package simulation drives nodes and clients through random calls on a fake clock, over a network
// and stores that fail. A seed decides everything, so a failure can be played again:
//
//	go test ./internal/testrig/simulation -run TestSimulation -seed 17 -v
//	go test ./internal/testrig/simulation -run TestSimulation -calls 1000000 -timeout 2h -v
package simulation

import (
	"flag"
	"fmt"
	"maps"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
)

var (
	callsFlag  = flag.Int("calls", 2000, "how many calls to simulate")
	firstFlag  = flag.Uint64("first", 1, "the first seed")
	seedFlag   = flag.Uint64("seed", 0, "play only this seed, and print its transcript")
	replayFlag = flag.Uint64("replay", 16, "play every n-th seed again with all state encoded and decoded")
)

const (
	callsPerSeed = 20
	// mostFailures bounds the seeds that are reported, transcriptTail the lines shown for the first.
	mostFailures   = 20
	transcriptTail = 200
)

// check names a property that the simulation watches.
type check string

const (
	checkAnswered     check = "a request has no final response"
	checkAnsweredOnce check = "a request has a second final response"
	checkReadable     check = "a message cannot be read or routed"
	checkRights       check = "connected without a right"
	checkLists        check = "connected against a list"
	checkMembership   check = "connected to a group without belonging to it"
	checkAmbient      check = "listened to without the right"
	checkConsent      check = "answered without consent"
	checkPriority     check = "a priority that nobody may ask for"
	checkMicrophone   check = "a microphone is open outside a call"
	checkOneWinner    check = "more than one first-to-answer winner"
	checkParticipants check = "more participants than the maximum"
	checkAgreement    check = "the ends of a call disagree"
	checkEntitled     check = "media in a call without being entitled any more"
	checkExpelled     check = "put out of a call though nothing was withdrawn"
	checkReached      check = "a call has not reached a device"
	checkShown        check = "an emergency or alert is not shown"
	checkStands       check = "an emergency or alert has not stood"
	checkOperator     check = "an operator misses a call, or cannot end it"
	checkErrors       check = "an error that was not injected"
	checkCallLeft     check = "a call is left"
	checkTimerLeft    check = "a timer is left"
	checkDialogLeft   check = "a dialog is left"
	checkMediaLeft    check = "a media reservation is left"
	checkEmergency    check = "a private emergency is left"
	checkParticipant  check = "a participation is left"
	checkMachines     check = "a client's emergency state is left pending"
	checkStoredState  check = "encoding a node's state changes what it sends"
	checkClientState  check = "encoding a client's state changes what it does"
)

type violation struct {
	check  check
	detail string
	// line is how long the transcript was then.
	line int
}

func (v violation) String() string { return string(v.check) + ": " + v.detail }

// options say how a seed is played. None but sabotage may change what happens.
type options struct {
	transcript bool
	// replay plays the seed a second time, with encoded set.
	replay   bool
	encoded  bool
	sabotage sabotage
}

func play(seed uint64, o options) *world {
	w := newWorld(seed, o)
	w.run()
	if o.replay && len(w.violations) == 0 {
		o.encoded = true
		again := newWorld(seed, o)
		again.run()
		again.compareWire(w)
		return again
	}
	return w
}

// tally counts what happened, to show that the checks had something to look at.
type tally map[string]int

func (t tally) String() string {
	var b strings.Builder
	for _, what := range slices.Sorted(maps.Keys(t)) {
		fmt.Fprintf(&b, "%10d %s\n", t[what], what)
	}
	return b.String()
}

func TestSimulation(t *testing.T) {
	if *seedFlag != 0 {
		w := play(*seedFlag, options{transcript: true, replay: true})
		t.Log("\n" + w.describe() + strings.Join(w.transcript, "\n"))
		assert.Empty(t, w.violations)
		return
	}
	defer debug.SetGCPercent(debug.SetGCPercent(1600)) // the heap is tiny, and nearly all garbage
	total, failed := playMany(*firstFlag, *callsFlag)
	t.Log("\n" + total.String())
	for i, seed := range failed {
		w := play(seed, options{transcript: true, replay: true})
		if !assert.NotEmpty(t, w.violations, "seed %d failed once, and does not repeat", seed) {
			continue
		}
		first := w.violations[0]
		t.Errorf("-seed %d: %v", seed, first)
		if i == 0 {
			t.Log("\n" + w.describe() + strings.Join(w.transcript[max(first.line-transcriptTail, 0):first.line], "\n"))
		}
	}
	if len(failed) == 0 && *callsFlag >= 2000 && *replayFlag != 0 {
		for _, what := range mustHappen {
			assert.Positive(t, total[what], what)
		}
	}
}

var mustHappen = []string{
	"connected: private", "connected: first-to-answer", "connected: ambient-listening", "connected: prearranged", "connected: chat",
	"connected: by force", "connected: through an alias", "connected: forwarded", "connected: transferred", "connected: rejoined",
	"connected: over a session", "connected: with a key", "connected: a partner's member", "notice: priority", "notice: participants",
	"notice: failed", "fault: lost", "fault: repeated", "fault: late", "fault: timeout", "fault: read", "fault: commit",
	"fault: conflict", "fault: media", "fault: the other node came between", "seeds played again through JSON",
	"connected: a second device", "connected: after a restart", "change: log-off", "change: log-on", "change: expiry",
	"change: restart with 481", "change: restart with silence", "change: radio passed on", "change: affiliation",
	"change: removal from a group", "change: return to a group", "change: disabled profile", "change: missing profile",
	"change: withdrawn alias", "change: disabled group", "change: operator's release", "change: untold",
	"paths judged", "absent members judged", "called devices judged",
	"notice: member-alert", "help judged: shown in a group", "help judged: shown in a linked group", "help judged: standing",
	"help judged: a private call", "help judged: raised in a private call",
}

// playMany plays seeds on every core until so many calls have been placed.
func playMany(first uint64, calls int) (total tally, failed []uint64) {
	total = tally{}
	var (
		mu      sync.Mutex
		workers sync.WaitGroup
		started atomic.Uint64
	)
	seeds := uint64((calls + callsPerSeed - 1) / callsPerSeed)
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := started.Add(1); n <= seeds; n = started.Add(1) {
				seed := first + n - 1
				w := play(seed, options{replay: *replayFlag != 0 && seed%*replayFlag == 0})
				mu.Lock()
				for what, count := range w.tally {
					total[what] += count
				}
				if len(w.violations) > 0 {
					if failed = append(failed, seed); len(failed) >= mostFailures {
						started.Store(seeds)
					}
				}
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	slices.Sort(failed)
	return total, failed
}
