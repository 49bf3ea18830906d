package client

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// A call, or a raise of its priority, that fails only because the log-on is not in place is held
// and made again. This is our own policy. The first attempt never waits: a server may well know a
// user whose renewal has failed, and an emergency must not lose time to our doubt.

const (
	// timerHeld waits for the next attempt.
	timerHeld mcptt.TimerName = "held"
	// An ordinary call is held only briefly, since it opens a microphone when it connects.
	holdOrdinary = 10 * time.Second
	holdPriority = 2 * time.Minute
	// holdRetry is the time between attempts while the log-on stays away.
	holdRetry = 5 * time.Second
	atOnce    = time.Millisecond
)

// hold is what a call remembers of a request that may have to be made again.
// While Waiting, the call's timerHeld runs, so that it is no dead end.
type hold struct {
	// Early says that the last attempt left before the client was ready, which it may be by the time of the refusal.
	Early   bool `json:"early,omitempty"`
	Waiting bool `json:"waiting,omitempty"`
	// Timed says that the log-on's return is not to bring the timer forward, or not again.
	Timed bool `json:"timed,omitempty"`
	// Anew says that the call stands in for one that the server has lost, so others may be off the air.
	Anew bool `json:"anew,omitempty"`
	// Until is set by the first refusal. Status and Warning are those of the last.
	Until   time.Time     `json:"until,omitzero"`
	Status  mcptt.Status  `json:"status,omitempty"`
	Warning mcptt.Warning `json:"warning,omitempty"`
	// Raise is what an established call waits to ask for.
	Raise change `json:"raise,omitzero"`
}

func (c *call) heldTimer() mcptt.Timer { return mcptt.Timer{Name: timerHeld, Leg: c.ID} }

// ready reports whether the server should now know all that a call rests on. A call for help
// affiliates implicitly, so it waits for its group only once it has been refused for that.
func (r *run) ready(c *call) bool {
	if r.s.phase() != LoggedOn {
		return r.s.LogOn == nil
	}
	w := r.s.watchOf(topicGroups, "")
	if w == nil || !c.isGroup() || c.Priority != mcptt.Normal && c.Hold.Warning != mcptt.WarnNotAffiliated {
		return true
	}
	group := item{ID: mcptt.URI(c.Group)}
	_, asking := find(slices.Concat(w.Queued, w.Publication.Wishes), group)
	e, listed := find(w.Entries, group)
	return !asking && (w.Refused || w.Dialog.Notified && (!listed || e.Confirmed))
}

// mayPass reports whether a refusal can be put down to a log-on or an affiliation that is on its way.
func (r *run) mayPass(c *call, resp *mcptt.Response, urgent bool) bool {
	unready := c.Hold.Early || !r.ready(c)
	switch warning := resp.Header.Warning(); {
	case warning == mcptt.WarnUserUnknown: // it may be the first sign of a restarted server
		return unready || c.Hold.Until.IsZero()
	case warning == mcptt.WarnNotAffiliated, warning == 0 && resp.Status == mcptt.StatusForbidden: // the second is a SIP core's
		return unready
	case resp.Status == mcptt.StatusServiceUnavailable:
		// The connection may have ended while the other side rang. Only a call for help rings again.
		return c.Hold.Early || urgent && (unready || c.Hold.Until.IsZero())
	}
	return false
}

// nobodyThere reports whether a refusal says that those who are called are not on the air. After a
// server's restart they may be slower to come back than the caller.
func nobodyThere(resp *mcptt.Response) bool {
	return (resp.Status == mcptt.StatusTemporarilyUnavailable || resp.Status == mcptt.StatusNotFound) &&
		slices.Contains([]mcptt.Warning{0, mcptt.WarnAbandonedWithoutRequired, mcptt.WarnNoServiceSettings}, resp.Header.Warning())
}

// holdIfEarly keeps a refused request for another attempt, and reports whether it has.
func (r *run) holdIfEarly(c *call, resp *mcptt.Response) (held bool, err error) {
	h, urgent := &c.Hold, c.Priority != mcptt.Normal || c.Asked.MidCall
	h.Status, h.Warning = resp.Status, resp.Header.Warning()
	forOthers := urgent && c.Phase == Calling && (h.Early || h.Anew || !h.Until.IsZero()) && nobodyThere(resp)
	if r.s.LogOn == nil || !forOthers && !r.mayPass(c, resp, urgent) {
		return false, nil
	}
	now, err := r.Now()
	if err != nil {
		return false, err
	}
	switch {
	case !h.Until.IsZero() && !now.Before(h.Until):
		return false, nil
	case h.Until.IsZero():
		if h.Until = now.Add(holdOrdinary); urgent {
			h.Until = now.Add(holdPriority)
		}
		r.tell(c, mcptt.Notice{Kind: mcptt.NoticeProgress, Reason: "the request waits for the log-on or the affiliation"})
	}
	r.At(clauseLogOn, "held")
	if c.Phase == Calling { // the session may have gone with the log-on, so the next attempt is on demand
		r.stopCallTimer(c)
		c.PreEstablished = false
	}
	if h.Waiting, h.Timed = true, forOthers; c.Asked.MidCall {
		h.Raise = c.Asked
	}
	r.StartTimer(c.heldTimer(), min(holdRetry, h.Until.Sub(now)))
	if h.Warning == mcptt.WarnUserUnknown || h.Status == mcptt.StatusServiceUnavailable && !h.Early {
		err = r.doubtLogOn(failure("", resp))
	}
	r.hurryLogOn()
	return true, err
}

// hurryLogOn cuts a back-off short, unless the server has set it.
func (r *run) hurryLogOn() {
	if l := r.s.LogOn; l.Phase != LoggedOn && l.Asked.Leg == 0 && !l.PutOff {
		l.Failures = 0
		r.StartTimer(l.timer(), atOnce)
	}
}

// wakeHeld follows every event. Each attempt is an event of its own, so that its failure cannot
// undo the step of the log-on that made it due.
func (r *run) wakeHeld() {
	r.wakeHeldAlerts()
	for _, c := range r.s.Calls {
		if c.Hold.Waiting && !c.Hold.Timed && r.ready(c) {
			c.Hold.Timed = true
			r.StartTimer(c.heldTimer(), atOnce)
		}
	}
}

func (r *run) stopHolding(c *call) {
	if c.Hold.Waiting {
		r.StopTimer(c.heldTimer())
	}
	c.Hold = hold{}
}

func (r *run) onHeldTimer(ev mcptt.Event) error {
	c := r.s.call(ev.Timer.Leg)
	if c == nil || !c.Hold.Waiting {
		return r.Stray(ev)
	}
	now, err := r.Now()
	if err != nil {
		return err
	}
	r.At(clauseLogOn, "held")
	h := c.Hold
	c.Hold.Waiting, c.Hold.Timed, c.Hold.Raise = false, false, change{}
	late := mcptt.Notice{Kind: mcptt.NoticeFailed, Status: h.Status, Warning: h.Warning, Reason: "the log-on or the affiliation did not come in time"}
	switch {
	case c.Phase == Calling && now.Before(h.Until):
		r.deny(c)
		return r.place(c, mcptt.Notice{}, r.s.newLeg())
	case c.Phase == Calling:
		return r.end(c, late)
	case now.Before(h.Until):
		if err := r.raise(c, Raise{Priority: h.Raise.Priority, Alert: h.Raise.Alert}); err == nil {
			return nil
		}
		late.Reason = "the call can no longer be given that priority"
	}
	late.Kind, c.Hold = mcptt.NoticeRequestFailed, hold{}
	r.tell(c, late)
	return nil
}

// clearEmergency also takes back an emergency that a call waits to be raised to.
func (r *run) clearEmergency() {
	r.s.MES = false
	for _, c := range r.s.Calls {
		if c.Hold.Raise.Priority == mcptt.Emergency {
			r.stopHolding(c)
		}
		if c.Next.Priority == mcptt.Emergency {
			c.Next = nextRaise{}
		}
	}
}

// stuck reports whether a held raise keeps getting 491: the interruption has swallowed an ACK, and
// the server will take no change in this dialog.
func (c *call) stuck(resp *mcptt.Response) bool {
	return resp.Status == mcptt.StatusRequestPending && !c.PreEstablished && (c.Hold.Early || !c.Hold.Until.IsZero())
}

// wantedRaise is the latest change that the user has asked for and has no answer to.
func (c *call) wantedRaise() change { return cmp.Or(c.Next.change, c.Hold.Raise, c.Asked) }

// raising reports whether a user who has logged on waits for a call's priority to be raised.
func (r *run) raising(c *call) bool {
	raise := c.wantedRaise()
	return raise.MidCall && !raise.Cancel && r.s.LogOn != nil
}

// raiseAnew ends a call whose dialog is lost while it is being raised. A new call carries that request.
func (r *run) raiseAnew(c *call, n mcptt.Notice) error {
	raise := c.wantedRaise()
	if err := r.end(c, n); err != nil {
		return err
	}
	next := &call{Type: c.Type, Group: c.Group, Alias: c.Alias, Plan: plan{Priority: raise.Priority, Alert: raise.Alert}, Hold: hold{Anew: true}}
	switch {
	case !c.isGroup() && c.Peer != "":
		next.Type, next.Plan.Targets = mime.Private, []mcptt.URI{mcptt.URI(c.Peer)}
	case !c.isGroup(), r.hasPriorityCall(c.Group):
		return nil
	}
	if err := r.admitOwn(next); err != nil {
		return err
	}
	return r.place(next, mcptt.Notice{Kind: mcptt.NoticeCalling}, next.ID)
}
