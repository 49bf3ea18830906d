package engine

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
)

// Refresher is a side of one transaction, as the refresher parameter names it.
type Refresher string

// The two sides.
const (
	UAC Refresher = "uac"
	UAS Refresher = "uas"
)

// Side is a side of the dialog. Unlike a Refresher, it stays the same whoever sends a request.
type Side string

// The sides of a dialog.
const (
	us   Side = "us"
	peer Side = "peer"
)

// Intervals in seconds.
const (
	leastInterval   = 90
	defaultInterval = 1800
	// mostInterval bounds how long a dead peer can hold a call.
	mostInterval = 24 * 60 * 60
)

// SessionTimer is a leg's session timer (RFC 4028). Every leg has one: if the peer does not
// support it, we refresh.
type SessionTimer struct {
	// Interval and Least (Min-SE) are in seconds.
	Interval    int             `json:"interval,omitempty"`
	Least       int             `json:"least,omitempty"`
	Refresher   Side            `json:"refresher,omitempty"`
	PeerHas     bool            `json:"peer_has,omitempty"`
	PeerUpdates bool            `json:"peer_updates,omitempty"`
	Running     mcptt.TimerName `json:"running,omitempty"`
	// Due says that it is our turn to refresh, and no request has had a 2xx since.
	Due bool `json:"due,omitempty"`
}

func (r *Run) minInterval() int {
	return min(max(int(r.Env.Policy.MinSessionInterval/time.Second), leastInterval), mostInterval)
}

func (r *Run) sessionInterval() int {
	if seconds := int(r.Env.Policy.SessionInterval / time.Second); seconds > 0 {
		return min(seconds, mostInterval)
	}
	return defaultInterval
}

func seconds(value string) (n int, params string, ok bool) {
	if value == "" {
		return 0, "", false
	}
	value, params = sipsyntax.CutParams(value)
	parsed, ok := sipsyntax.Seconds(value)
	return int(min(parsed, mostInterval)), params, ok
}

var defaultIntervalText = strconv.Itoa(defaultInterval)

func intervalText(interval int) string {
	if interval == defaultInterval {
		return defaultIntervalText
	}
	return strconv.Itoa(interval)
}

func refresherIn(params string) Refresher {
	value, _ := sipsyntax.Param(params, "refresher")
	return Refresher(strings.ToLower(value))
}

// sessionTimerFields are those that offered reads.
var sessionTimerFields = []string{"Supported", "Require", "Allow", "Min-SE", "Session-Expires"}

func hasTimer(h mcptt.Header) bool { return h.Has("Supported", "timer") || h.Has("Require", "timer") }

// intervalAcceptable refuses a request whose Session-Expires we cannot agree to.
func (r *Run) intervalAcceptable(h mcptt.Header) error {
	value := h.Get("Session-Expires")
	switch interval, _, ok := seconds(value); {
	case value != "" && !ok:
		r.Decision.Clause = RFC4028
		return Refuse("4", mcptt.StatusBadRequest, 0, "Session-Expires is not a number of seconds")
	case ok && interval < r.minInterval() && hasTimer(h):
		r.Decision.Clause = RFC4028
		refusal := Refuse("9", mcptt.StatusSessionIntervalTooSmall, 0, "the session interval is too short")
		refusal.Header = mcptt.Header{{Name: "Min-SE", Value: strconv.Itoa(r.minInterval())}}
		return refusal
	}
	return nil
}

// offered takes in a request that gets a 2xx, as section 9 says.
func (s *SessionTimer) offered(r *Run, h mcptt.Header) {
	s.PeerHas = hasTimer(h)
	s.PeerUpdates = s.PeerUpdates || h.Has("Allow", "UPDATE")
	least, _, _ := seconds(h.Get("Min-SE"))
	s.Least = max(s.Least, least)

	interval, params, ok := seconds(h.Get("Session-Expires"))
	if ok { // a proxy may count on it, so our own minimum does not lengthen it
		s.Interval = max(interval, least, leastInterval)
	} else {
		s.Interval = max(cmp.Or(s.Interval, r.sessionInterval()), s.Least, r.minInterval())
	}

	switch refresher := refresherIn(params); {
	case !s.PeerHas || refresher == UAS:
		s.Refresher = us
	case refresher == UAC:
		s.Refresher = peer
	}
}

// settle chooses the refresher if the first INVITE left that open.
func (s *SessionTimer) settle(preferred Refresher) {
	if s.Refresher == "" {
		s.Refresher = us
		if preferred == UAC {
			s.Refresher = peer
		}
	}
}

// answered takes in a 2xx, as section 7.2 says.
func (s *SessionTimer) answered(h mcptt.Header) {
	s.PeerUpdates = s.PeerUpdates || h.Has("Allow", "UPDATE")
	interval, params, ok := seconds(h.Get("Session-Expires"))
	s.Refresher = us
	if !ok {
		return
	}
	s.Interval = max(interval, leastInterval)
	if refresherIn(params) == UAS {
		s.Refresher = peer
	}
}

// raise takes in a 422, and reports whether a longer interval is worth another try.
func (s *SessionTimer) raise(h mcptt.Header) bool {
	least, _, _ := seconds(h.Get("Min-SE"))
	if least <= s.Interval {
		return false
	}
	s.Interval, s.Least = least, least
	return true
}

func (s *SessionTimer) appendRequest(h mcptt.Header, inDialog bool) mcptt.Header {
	return s.appendInterval(append(h, mcptt.Field{Name: "Supported", Value: "timer"}), inDialog)
}

func (s *SessionTimer) appendInterval(h mcptt.Header, inDialog bool) mcptt.Header {
	value := intervalText(max(s.Interval, s.Least))
	if inDialog {
		value += s.refresherParam(us)
	}
	h = append(h, mcptt.Field{Name: "Session-Expires", Value: value})
	if s.Least > 0 {
		h = append(h, mcptt.Field{Name: "Min-SE", Value: strconv.Itoa(s.Least)})
	}
	return h
}

func (s *SessionTimer) appendResponse(h mcptt.Header) mcptt.Header {
	if s.PeerHas && !h.Has("Require", "timer") {
		h = append(h, mcptt.Field{Name: "Require", Value: "timer"})
	}
	return append(h, mcptt.Field{Name: "Session-Expires", Value: intervalText(s.Interval) + s.refresherParam(peer)})
}

// refresherParam names the refresher in a transaction whose request came from uac.
func (s *SessionTimer) refresherParam(uac Side) string {
	if s.Refresher == uac {
		return ";refresher=uac"
	}
	return ";refresher=uas"
}

func (s *SessionTimer) duration() time.Duration { return time.Duration(s.Interval) * time.Second }

// start begins a new interval (section 10).
func (s *SessionTimer) start(r *Run, leg mcptt.LegID) {
	s.Due = false
	if s.Refresher == us {
		s.run(r, leg, TimerRefresh, s.duration()/2)
	} else {
		s.run(r, leg, TimerExpiry, s.duration()-min(TransactionTimeout, s.duration()/3))
	}
}

// due gives our refresh the second half of the interval to succeed.
func (s *SessionTimer) due(r *Run, leg mcptt.LegID) {
	s.Due = true
	s.run(r, leg, TimerExpiry, s.duration()/2)
}

func (s *SessionTimer) run(r *Run, leg mcptt.LegID, name mcptt.TimerName, after time.Duration) {
	if s.Running != name {
		s.stop(r, leg)
	}
	s.Running = name
	r.StartTimer(mcptt.Timer{Name: name, Leg: leg}, after)
}

func (s *SessionTimer) stop(r *Run, leg mcptt.LegID) {
	if s.Running != "" {
		r.StopTimer(mcptt.Timer{Name: s.Running, Leg: leg})
		s.Running = ""
	}
}
