package client

import (
	"crypto/sha256"
	"encoding/binary"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

const (
	firstRetry   = time.Second
	longestRetry = 30 * time.Second
	// longestRetryAfter bounds how long a server can keep a radio off the air.
	longestRetryAfter = time.Hour
)

func timedOut() *mcptt.Response { return &mcptt.Response{Status: mcptt.StatusRequestTimeout} }

// passing reports whether a refusal says only that the request cannot be served just now.
func passing(resp *mcptt.Response) bool {
	const notImplemented, serverTimeout = 501, 504
	s := resp.Status
	return s == mcptt.StatusRequestTimeout || s == mcptt.StatusTemporarilyUnavailable || retryAfter(resp) > 0 ||
		mcptt.StatusServerInternalError <= s && s <= serverTimeout && s != notImplemented
}

// retryAfter reads Retry-After, without its comment and parameters.
func retryAfter(resp *mcptt.Response) time.Duration {
	value := resp.Header.Get("Retry-After")
	if end := strings.IndexAny(value, " \t(;"); end >= 0 {
		value = value[:end]
	}
	return min(time.Duration(secondsOr(value, 0))*time.Second, longestRetryAfter)
}

// backOff counts a failure, and returns the wait until the next attempt. It doubles with each
// failure, and its second half is random, so that a fleet does not come back all at once.
func (r *run) backOff(failures *int, atLeast time.Duration) (time.Duration, error) {
	id, err := r.NewID()
	half := min(firstRetry<<min(*failures, 8), longestRetry) / 2
	*failures++
	sum := sha256.Sum256([]byte(id + string(r.env.ClientID)))
	jitter := time.Duration(binary.BigEndian.Uint64(sum[:]) % uint64(half))
	return max(half, atLeast) + jitter.Truncate(time.Millisecond), err
}

// refreshAfter is when to refresh what was granted for so many seconds.
func refreshAfter(seconds uint32) time.Duration {
	return min(max(time.Duration(seconds)*time.Second/2, time.Second), longestRefresh)
}

// renewWithin brings a renewal forward, if something was granted for only so many seconds.
func (r *run) renewWithin(at *time.Time, seconds uint32) error {
	now, err := r.Now()
	if due := now.Add(refreshAfter(seconds)); at.IsZero() || due.Before(*at) {
		*at = due
	}
	return err
}

func (r *run) startTimerAt(t mcptt.Timer, at time.Time) error {
	now, err := r.Now()
	r.StartTimer(t, max(at.Sub(now), time.Second))
	return err
}
