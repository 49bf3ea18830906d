package client

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Control messages take another path than SIP, and do not say which request they follow from. So
// once the client cannot tell what the server has on the session, it does not try to: it places its
// calls on demand, and replaces the session as soon as that carries no call. This is our own choice.

// doubt is why a session is to be replaced.
type doubt string

const (
	// doubtUnsure leaves it to the server to deliver on demand a call that it has just put on the session.
	doubtUnsure doubt = "unsure"
	// doubtLeft is for a call that the user has left and the server may still have. It must not come again.
	doubtLeft doubt = "left"
)

func (s *session) doubt(why doubt) {
	if s.Doubt != doubtLeft {
		s.Doubt = why
	}
}

// usable reports whether a call can be placed over the session, if it carries none.
func (s *session) usable() bool {
	return s.open() && s.Doubt == "" && !slices.ContainsFunc(s.Past, func(p pastCall) bool { return p.Session == "" })
}

// settleSession follows every command and event.
func (r *run) settleSession() error {
	if s := r.s.Session; !s.open() || s.usable() || r.s.sessionCall() != nil {
		return nil
	}
	return r.renewSession()
}

// renewSession sets up a new session in place of the one that there is. A call that was being placed
// over it goes on demand.
func (r *run) renewSession() error {
	s, d := r.s.Session, r.Decision
	why := engine.Doubted
	if s.Doubt != doubtUnsure || slices.ContainsFunc(r.s.Requests, func(q request) bool { return q.Purpose == toLeave }) {
		why = engine.Left
	}
	s.Leg.Part(&r.Run, why, releaseInfo(s.Release))
	if c := r.s.sessionCall(); c != nil && c.Phase == Calling {
		if err := r.moveToOwnDialog(c); err != nil {
			return err
		}
	}
	if err := r.endSession(mcptt.Notice{Reason: "a new one takes its place"}); err != nil {
		return err
	}
	if last := r.s.LastLeg; r.openSession(OpenSession{Talk: s.Talk, NoFloorControl: s.FloorOffer == nil && !s.Talk}) != nil && r.s.LastLeg != last {
		r.Env.Media.Release(r.Ctx, r.Call, r.s.LastLeg) // calls go on without one, and the user knows that it is closed
	}
	r.Decision.Action, r.Decision.Clause, r.Decision.Step, r.Decision.Leg = d.Action, d.Clause, d.Step, d.Leg
	return nil
}

// moveToOwnDialog places on demand a call that the session has failed.
func (r *run) moveToOwnDialog(c *call) error {
	r.stopCallTimer(c)
	r.deny(c)
	c.PreEstablished = false
	for i, q := range r.s.Requests {
		r.s.Requests[i].Abandoned = q.Abandoned || q.Purpose == toCall && q.Call == c.ID
	}
	return r.place(c, mcptt.Notice{Kind: mcptt.NoticeProgress}, r.s.newLeg())
}

// mayConnectAbandoned reports whether a connect message may follow from a REFER that no call waits for.
func (r *run) mayConnectAbandoned(m mcptt.Control) bool {
	return m.Caller == "" && slices.ContainsFunc(r.s.Requests, func(q request) bool { return q.Abandoned && q.Session == r.s.Session.Leg.ID })
}

// namedIn reports whether an INVITE's Replaces is the session's dialog (RFC 3891). An INVITE whose
// Replaces names no dialog of ours is taken all the same: it may be an emergency.
func (s *session) namedIn(h mcptt.Header) bool {
	callID, params, _ := strings.Cut(h.Get("Replaces"), ";")
	ours, _ := sipsyntax.Param(params, "to-tag")
	theirs, _ := sipsyntax.Param(params, "from-tag")
	return s.open() && s.Dialog == dialogName(sipsyntax.Trim(callID), theirs, ours)
}

// pastCall is a call over the session that has just ended, whose connect message may yet be repeated.
// A session has at most maxPastCalls of them, so that a server cannot make the client's state grow
// without end.
type pastCall struct {
	Session mcptt.SessionID `json:"session,omitempty"`
	Until   time.Time       `json:"until,omitzero"`

	// Format 1 has these in place of Session for a call that was left before it had one. They put the session in doubt.
	Placed  bool               `json:"placed,omitempty"`
	Peer    mcptt.UserID       `json:"peer,omitempty"`
	Group   mcptt.GroupID      `json:"group,omitempty"`
	Release mime.ReleaseReason `json:"release,omitempty"`
}

const maxPastCalls = 16

// rememberEnded keeps a call for a short while only, since a server may bring the user into the same
// group call again. Without a clock, it stays until later calls displace it.
func (r *run) rememberEnded(call mcptt.SessionID) {
	if call == "" || r.endedRecently(call) {
		return
	}
	past := pastCall{Session: call}
	now, err := r.Now()
	if err == nil {
		past.Until = now.Add(engine.TransactionTimeout)
	}
	s := r.s.Session
	kept := slices.Clone(s.Past[max(len(s.Past)+1-maxPastCalls, 0):])
	s.Past = append(slices.DeleteFunc(kept, func(p pastCall) bool { return now.After(p.Until) }), past)
}

func (r *run) endedRecently(call mcptt.SessionID) bool {
	now, _ := r.Now()
	return slices.ContainsFunc(r.s.Session.Past, func(p pastCall) bool { return p.Session.Equal(call) && !now.After(p.Until) })
}
