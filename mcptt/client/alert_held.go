package client

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// An alert that is refused for want of a log-on is held, as a call for help is. This is our own policy.
// It waits as a request on a leg of its own, whose timer brings the next attempt.

// holdAlert keeps a refused alert for another attempt, and reports whether it has.
func (r *run) holdAlert(q alertAsked, resp *mcptt.Response) (held bool, err error) {
	warning, unready := resp.Header.Warning(), q.Early || r.s.phase() != LoggedOn
	away := warning == mcptt.WarnUserUnknown || resp.Status == mcptt.StatusServiceUnavailable
	byCore := warning == 0 && resp.Status == mcptt.StatusForbidden
	mayPass := away && (unready || q.Until.IsZero()) || byCore && unready
	if !mayPass || r.s.LogOn == nil || r.s.LoggedOff || !r.awaitsConfirmation(q) {
		return false, nil
	}
	now, err := r.Now()
	switch {
	case err != nil, !q.Until.IsZero() && !now.Before(q.Until):
		return false, err
	case q.Until.IsZero():
		q.Until = now.Add(holdPriority)
		r.notify(mcptt.Notice{Kind: mcptt.NoticeProgress, Group: q.Group, Alert: true, Reason: "the alert waits for the log-on"})
	}
	r.At(clauseLogOn, "held")
	waiting := request{Leg: r.s.newLeg(), Purpose: toAlertLater, Alert: q}
	r.s.Requests = append(r.s.Requests, waiting)
	r.StartTimer(waiting.timer(), min(holdRetry, q.Until.Sub(now)))
	if err = r.doubtLogOn(failure("", resp)); r.s.LogOn != nil {
		r.hurryLogOn()
	}
	return true, err
}

// awaitsConfirmation is false of an alert whose receipt has overtaken its response.
func (r *run) awaitsConfirmation(q alertAsked) (pending bool) {
	update(&r.s.Groups, q.Group.Key(), func(s *GroupState) { pending = s.MEA == MEAConfirmPending })
	return pending && q.Alert.IsTrue()
}

func (r *run) wakeHeldAlerts() {
	for i, q := range r.s.Requests {
		if q.Purpose == toAlertLater && !q.Woken && (r.s.phase() == LoggedOn || r.s.LoggedOff) {
			r.s.Requests[i].Woken = true
			r.StartTimer(q.timer(), atOnce)
		}
	}
}

// alertAgain tells the user if the alert can no longer be sent.
func (r *run) alertAgain(q alertAsked) error {
	if !r.awaitsConfirmation(q) {
		return nil
	}
	if !r.s.LoggedOff {
		if err := r.askAboutAlert("12.1.1.1", alertSteps, q); engine.AsRefusal(err) == nil {
			return err
		}
	}
	return r.onAlertRefused(q, &mcptt.Response{Status: mcptt.StatusServiceUnavailable})
}

// takeAlertBack drops a group's held alerts, and reports whether that leaves nothing to cancel.
func (r *run) takeAlertBack(group mcptt.GroupID) (done bool) {
	held, stood := false, false
	r.s.Requests = slices.DeleteFunc(r.s.Requests, func(q request) bool {
		if q.Purpose != toAlertLater || !q.Alert.Group.Equal(group) {
			return false
		}
		r.StopTimer(q.timer())
		held, stood = true, stood || q.Alert.Stood
		return true
	})
	switch {
	case !held || r.asking(group, func(q alertAsked) bool { return q.Alert.IsTrue() }):
		return false
	case stood:
		update(&r.s.Groups, group.Key(), func(s *GroupState) { meaTable.fire(&s.MEA, observed) })
		return false
	}
	return r.ownAlertIs(group, false, MEAConfirmPending)
}
