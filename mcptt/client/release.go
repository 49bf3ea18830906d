package client

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// The clauses on leaving and declining are second-hand.
const (
	clauseRelease      mcptt.Clause = "11.1.3"
	clauseLeaveGroup   mcptt.Clause = "6.2.4"
	clauseCommencement mcptt.Clause = "6.2.3"
)

// hangUp is the user's decline or release.
func (r *run) hangUp(c *call) error {
	switch {
	case c.Phase == Ringing && !c.WithoutInvite:
		r.At(clauseCommencement, "")
		r.refuse(c, engine.Refuse("decline", mcptt.StatusTemporarilyUnavailable, mcptt.WarnDeclined, "the user declined the call"))
		return r.end(c, mcptt.Notice{})
	case c.isGroup():
		r.At(clauseLeaveGroup, "leave")
	default:
		r.At(clauseRelease, "release")
	}
	if r.s.phase() == Reconnecting && !c.PreEstablished && c.Leg.State == engine.Up {
		c.Leg.HangUpUnheard(&r.Run)
		return r.end(c, mcptt.Notice{})
	}
	return r.leave(c, mcptt.Notice{})
}

// repeatByes says again what the user hung up while off the air, or the other side would stay in the call.
func (r *run) repeatByes() {
	for i := range r.s.Closing {
		r.s.Closing[i].RepeatBye(&r.Run)
	}
	r.s.Closing = slices.DeleteFunc(r.s.Closing, func(l engine.Leg) bool { return l.State == engine.Closed })
}

// refuse answers the INVITE or re-INVITE of a call that rings.
func (r *run) refuse(c *call, refusal *engine.Refusal) {
	if c.PreEstablished {
		r.s.Session.Leg.RefuseReinvite(&r.Run, r.Reject(refusal))
	} else {
		c.Leg.Refuse(&r.Run, r.Reject(refusal))
	}
}

// leave ends a call from our side, with the notice's release reason.
func (r *run) leave(c *call, n mcptt.Notice) error {
	if !c.PreEstablished {
		c.Leg.HangUp(&r.Run, releaseInfo(n.Release))
		return r.end(c, n)
	}
	// Only the end of the session ends for certain a call that has no identity yet.
	switch s := r.s.Session; {
	case c.Phase == Calling:
		s.doubt(doubtUnsure)
		s.Release = n.Release
	case c.Session == "" || s.Doubt != "":
		s.Doubt, s.Release = doubtLeft, n.Release
	default:
		r.referLeave(c.Session, releaseInfo(n.Release))
	}
	return r.end(c, n)
}

func releaseInfo(why mime.ReleaseReason) *mime.Info {
	if why == "" {
		return nil
	}
	return &mime.Info{ReleaseReason: why}
}

// end forgets a call whose signalling is done with, and gives its last notice.
func (r *run) end(c *call, n mcptt.Notice) error {
	r.s.Calls = slices.DeleteFunc(r.s.Calls, func(other *call) bool { return other == c })
	n.Kind = cmp.Or(n.Kind, mcptt.NoticeEnded)
	r.tell(c, n)
	r.stopHolding(c)
	r.releasePriority(c)
	r.unsubscribe(c)
	if c.PreEstablished {
		r.vacateSession(c)
	} else {
		r.keepUntilClosed(c.Leg)
	}
	if c.Phase == Calling && c.Plan.Transfer != nil {
		return r.reportTransfer(c.Plan.Transfer, mime.Failure)
	}
	return nil
}

// keepUntilClosed keeps a leg that was hung up for as long as it needs its events.
func (r *run) keepUntilClosed(l engine.Leg) {
	if l.State != engine.Closed {
		r.s.Closing = append(r.s.Closing, l)
	}
}

// stopBeingListenedTo gives way to a call that the user knows of. That it does is second-hand.
func (r *run) stopBeingListenedTo(why mime.ReleaseReason) error {
	if c := r.s.find(func(c *call) bool { return c.ListenedTo }); c != nil {
		return r.leave(c, mcptt.Notice{Release: why})
	}
	return nil
}
