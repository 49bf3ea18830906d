package siplayer

import (
	"bytes"
	"log/slog"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestJobsOfOneCallIDKeepTheirOrder(t *testing.T) {
	t.Parallel()
	var q queues
	q.init(slog.New(slog.DiscardHandler))
	var ran [10][]int
	for i := range 10_000 {
		q.post(strconv.Itoa(i%10), func(*exchange) { ran[i%10] = append(ran[i%10], i) })
	}
	q.close()
	for _, order := range ran {
		assert.True(t, len(order) == 1000 && slices.IsSorted(order))
	}
	assert.Zero(t, q.len())
}

func TestWorkFromTheWireIsBounded(t *testing.T) {
	t.Parallel()
	var q queues
	q.init(slog.New(slog.DiscardHandler))
	release := make(chan struct{})
	wait := func(*exchange) { <-release }
	taken := 0
	for range 2 * maxPerCallID {
		if q.offer("a", 1, roomForAll, wait) {
			taken++
		}
	}
	assert.InDelta(t, maxPerCallID, taken, 1, "one may be running")
	assert.True(t, q.offer("b", roomForNew*bytesPerUnit, roomForNew, wait))
	assert.False(t, q.offer("c", 1, roomForNew, wait))
	assert.True(t, q.offer("b", 1, roomForNew, wait), "it may be a repeat")
	assert.True(t, q.offer("c", 1, roomForAll, wait))
	close(release)
	q.close()
}

func TestPanicEndsOnlyItsJob(t *testing.T) {
	t.Parallel()
	var q queues
	var log bytes.Buffer
	q.init(slog.New(slog.NewTextHandler(&log, nil)))
	ran := false
	q.post("a", func(*exchange) { panic("broken store") })
	q.post("a", func(*exchange) { ran = true })
	q.close()
	assert.True(t, ran)
	assert.Contains(t, log.String(), "broken store")
}
