package client

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// connectionLost leaves a client alone that waits for its next attempt anyway.
func (r *run) connectionLost() error {
	r.At(clauseLogOn, "connection")
	switch l := r.s.LogOn; {
	case l == nil:
	case l.Phase == LoggingOff:
		r.dropAsked(l)
		r.loggedOff()
	case l.Phase == LoggedOn || l.Asked.Leg != 0:
		return r.tryAgainLater(mcptt.Notice{Reason: "the connection was lost"}, 0)
	}
	return nil
}

func (r *run) connectionRestored() error {
	r.At(clauseLogOn, "connection")
	if l := r.s.LogOn; l != nil && l.Phase != LoggedOn && l.Asked.Leg == 0 && !l.PutOff {
		return r.beginRound(mcptt.Notice{})
	}
	return nil
}

// doubtLogOn checks the log-on after a sign that the server has lost it.
func (r *run) doubtLogOn(cause mcptt.Notice) error {
	if r.s.phase() != LoggedOn {
		return nil
	}
	return r.tryAgainLater(mcptt.Notice{Status: cause.Status, Warning: cause.Warning, Reason: "the server may have lost the log-on"}, 0)
}

// tryAgainLater plans a new round. Until that succeeds no subscription is believed: an empty
// NOTIFY from a server that has lost the log-on would look like a dispatcher's change.
func (r *run) tryAgainLater(cause mcptt.Notice, atLeast time.Duration) error {
	l := r.s.LogOn
	r.dropAsked(l)
	r.dropUnwanted()
	for _, w := range r.s.Watches {
		r.suspend(w)
	}
	if l.Phase == LoggedOn {
		l.Phase = Reconnecting
	}
	if l.Token == tokenReplaced {
		l.Token = ""
	}
	l.PutOff = atLeast > 0
	wait, err := r.backOff(&l.Failures, atLeast)
	cause.Kind, cause.Retry = mcptt.NoticeReconnecting, wait
	r.notify(cause)
	r.StartTimer(l.timer(), wait)
	return err
}

// onLoggedOn follows each round that succeeds.
func (r *run) onLoggedOn() error {
	l := r.s.LogOn
	if l.Phase == LoggedOn && !l.Forgotten {
		l.Failures = 0
		return r.subscribeWhereRefused()
	}
	returning, forgotten := l.Phase != LoggingOn, l.Forgotten
	l.Phase, l.Forgotten = LoggedOn, false
	r.notify(mcptt.Notice{Kind: mcptt.NoticeLoggedOn})
	r.dropUnwanted()
	for _, w := range r.s.Watches {
		if r.suspend(w); forgotten {
			w.askAgain()
		}
		if err := r.subscribeAnew(w); err != nil {
			return err
		}
	}
	if !returning {
		return nil
	}
	return r.checkDialogs(forgotten)
}

// checkDialogs finds out which calls have outlived an interruption: a dead one would keep the user
// out of its group's next call. An idle session that the server has lost is set up again.
func (r *run) checkDialogs(forgotten bool) error {
	r.repeatByes()
	for _, c := range r.s.Calls {
		if !c.PreEstablished {
			c.Leg.StartProbe(&r.Run)
		}
	}
	switch s := r.s.Session; {
	case !s.open():
	case forgotten && r.s.sessionCall() == nil:
		again := OpenSession{Talk: s.Talk, NoFloorControl: s.FloorOffer == nil && !s.Talk}
		if err := r.endSession(mcptt.Notice{Reason: "the server has lost it"}); err != nil {
			return err
		}
		return emit(r, clauseOpenSession, openSessionSteps, &sessionOpening{run: r, cmd: again})
	default:
		s.Leg.StartProbe(&r.Run)
	}
	return nil
}
