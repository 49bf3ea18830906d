package client

import (
	"strconv"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// onLogOn takes an event for the log-on's timer or its request.
func (r *run) onLogOn(l *logOn, ev mcptt.Event) error {
	resp := ev.Response
	switch {
	case ev.Timer == l.timer() && l.Asked.Leg == 0:
		return r.beginRound(mcptt.Notice{})
	case ev.Timer == l.timer():
		resp = timedOut()
	case resp == nil || ev.Leg != l.Asked.Leg:
		return r.Stray(ev)
	case resp.Status.Provisional():
		return nil
	}
	q := r.dropAsked(l)
	registering := q.Leg == l.ID
	switch step := mcptt.Step(strconv.Itoa(int(resp.Status)/100) + "xx"); {
	case l.Phase == LoggingOff:
		r.At(clauseLogOff, step)
		return r.onAnswerWhileLeaving(q, resp)
	case registering:
		r.At(clauseRegister, step)
	case q.WithToken:
		r.At(clauseAuthorise, step)
	default:
		r.At(clauseSettings, step)
	}
	switch {
	case !resp.Status.Success():
		return r.onLogOnRefused(q, resp)
	case registering:
		return r.onRegistered(resp)
	}
	return r.onSettingsPublished(q, resp)
}

// dropAsked stops waiting for the log-on's request, and returns it.
func (r *run) dropAsked(l *logOn) asked {
	q := l.Asked
	if l.Asked = (asked{}); q.Leg != 0 && q.Leg != l.ID {
		r.Closed(q.Leg)
	}
	return q
}

func (r *run) onRegistered(resp *mcptt.Response) error {
	l := r.s.LogOn
	l.Registered = true
	if err := r.renewWithin(&l.RenewAt, r.grantedLifetime(resp.Header)); err != nil {
		return err
	}
	return r.withoutToken(r.publishSettings(), mcptt.Notice{})
}

// grantedLifetime prefers the expiry of our own Contact (RFC 3261 section 10.2.4).
func (r *run) grantedLifetime(h mcptt.Header) uint32 {
	granted := h.Get("Expires")
	for contact := range h.Values("Contact") {
		address, params := sipsyntax.Address(contact)
		if value, stated := sipsyntax.Param(params, "expires"); stated && r.env.address().Equal(mcptt.URI(address)) {
			granted = value
		}
	}
	return min(secondsOr(granted, r.s.LogOn.Lifetime), r.s.LogOn.Lifetime)
}

func (r *run) onSettingsPublished(q asked, resp *mcptt.Response) error {
	l := r.s.LogOn
	l.ETag, l.Token = entityTag(resp), ""
	// Without a REGISTER too, the log-on is checked within its lifetime.
	if err := r.renewWithin(&l.RenewAt, min(secondsOr(resp.Header.Get("Expires"), l.Lifetime), l.Lifetime)); err != nil {
		return err
	}
	if err := r.onLoggedOn(); err != nil {
		return err
	}
	return r.awaitRenewal(q)
}

// awaitRenewal ends a round, unless the user changed the settings while they were on their way.
func (r *run) awaitRenewal(q asked) error {
	if q.AnswerMode != r.answerMode() {
		return r.withoutToken(r.publishSettings(), mcptt.Notice{})
	}
	return r.startTimerAt(r.s.LogOn.timer(), r.s.LogOn.RenewAt)
}

func entityTag(resp *mcptt.Response) string {
	if tag := resp.Header.Get("SIP-ETag"); sipsyntax.IsToken(tag) {
		return tag
	}
	return ""
}

// onLogOnRefused follows what a refusal asks for, or tries again later, or gives up.
func (r *run) onLogOnRefused(q asked, resp *mcptt.Response) error {
	l, cause := r.s.LogOn, failure(mcptt.NoticeLogOnFailed, resp)
	registering, status := q.Leg == l.ID, resp.Status
	settingsOnly := !registering && !q.WithToken
	least := secondsOr(resp.Header.Get("Min-Expires"), 0)
	switch {
	case status == mcptt.StatusIntervalTooBrief && registering && least > l.Lifetime:
		l.Lifetime = least
		return r.beginRound(cause)
	case status == mcptt.StatusConditionalRequestFailed && !registering && l.ETag != "":
		l.ETag, l.Forgotten = "", true
		return r.withoutToken(r.publishSettings(), cause)
	case passing(resp):
		return r.tryAgainLater(cause, retryAfter(resp))
	case settingsOnly && (status == mcptt.StatusNotFound || status == mcptt.StatusForbidden && l.Phase != LoggedOn):
		// The core has kept the REGISTER to itself, or its copy is late, or the token was refused there.
		l.TokenInPublish, l.ETag, l.Forgotten = true, "", true
		return r.withoutToken(r.publishSettings(), cause)
	case settingsOnly && l.Phase == LoggedOn && !l.Forgotten:
		r.notify(mcptt.Notice{Kind: mcptt.NoticeRequestFailed, Status: status, Warning: cause.Warning, Reason: "the server did not take the settings"})
		return r.awaitRenewal(q)
	case status == mcptt.StatusForbidden && q.WithToken && l.Token == "":
		if l.Token = tokenRefused; registering {
			return r.beginRound(cause)
		}
		return r.withoutToken(r.publishSettings(), cause)
	case l.Phase != LoggingOn && !deniesAccess(status):
		return r.tryAgainLater(cause, 0) // what worked before will work again
	}
	return r.giveUpLogOn(cause)
}

func deniesAccess(s mcptt.Status) bool {
	return s == mcptt.StatusUnauthorized || s == mcptt.StatusForbidden || s == mcptt.StatusProxyAuthenticationRequired
}

// giveUpLogOn ends a log-on that was refused. Calls go on: ending them is for the server.
func (r *run) giveUpLogOn(cause mcptt.Notice) error {
	l := r.s.LogOn
	cause.Kind = mcptt.NoticeLogOnFailed
	if r.notify(cause); l.Registered {
		if err := r.deregister(); err != nil {
			return err
		}
		// Nothing hangs on its answer, so the user may log on again at once.
		q := request{Leg: l.ID, Purpose: toDeregister}
		r.s.Requests = append(r.s.Requests, q)
		r.StartTimer(q.timer(), engine.TransactionTimeout)
	} else {
		r.Closed(l.ID)
	}
	r.forgetLogOn()
	return nil
}

func (r *run) forgetLogOn() {
	r.repeatByes()
	for len(r.s.Watches) > 0 {
		r.dropWatch(r.s.Watches[0])
	}
	r.StopTimer(r.s.LogOn.timer())
	r.s.LogOn = nil
}

func secondsOr(value string, otherwise uint32) uint32 {
	if seconds, ok := sipsyntax.Seconds(value); ok {
		return seconds
	}
	return otherwise
}
