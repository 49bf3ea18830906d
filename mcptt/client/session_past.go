package client

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Control messages take another path than SIP, so they can come late, or again, for a call that
// has ended. Such a message must neither start speech nor pass for one about the next call.
// All of this is our own choice.

// pastCall is a call over the pre-established session that has just ended. A session has at most
// maxPastCalls of them, so that a server cannot make the client's state grow without end.
type pastCall struct {
	Session mcptt.SessionID `json:"session,omitempty"`
	// A call that the client left before it was connected has no Session. Either it was Placed, or it
	// was answered, and its connect message will name Peer and Group.
	Placed  bool               `json:"placed,omitempty"`
	Peer    mcptt.UserID       `json:"peer,omitempty"`
	Group   mcptt.GroupID      `json:"group,omitempty"`
	Release mime.ReleaseReason `json:"release,omitempty"`
	Until   time.Time          `json:"until,omitzero"`
}

const maxPastCalls = 16

// rememberEnded keeps a call for a short while only, since a server may bring the user into the same
// group call again. Without a clock, it stays until later calls displace it.
func (r *run) rememberEnded(past pastCall) {
	if past == (pastCall{}) || r.endedRecently(past.Session) {
		return
	}
	now, err := r.Now()
	if err == nil {
		past.Until = now.Add(engine.TransactionTimeout)
	}
	s := r.s.Session
	kept := slices.Clone(s.Past[max(len(s.Past)+1-maxPastCalls, 0):])
	s.Past = append(slices.DeleteFunc(kept, func(p pastCall) bool { return now.After(p.Until) }), past)
}

// rememberUnconnected remembers a call that the client leaves without knowing its identity.
func (r *run) rememberUnconnected(c *call, why mime.ReleaseReason) {
	switch c.Phase {
	case Calling:
		r.rememberEnded(pastCall{Placed: true})
	case Connecting:
		r.rememberEnded(pastCall{Peer: c.Peer, Group: c.Group, Release: why})
	}
}

func (r *run) indexOfPast(match func(pastCall) bool) int {
	now, _ := r.Now()
	return slices.IndexFunc(r.s.Session.Past, func(p pastCall) bool { return match(p) && !now.After(p.Until) })
}

func (r *run) endedRecently(call mcptt.SessionID) bool {
	return r.indexOfPast(func(p pastCall) bool { return p.Session.Equal(call) }) >= 0
}

// justWithdrew reports whether the outcome of a call that was taken back may still come. Nothing in
// it would tell it from the outcome of the next.
func (r *run) justWithdrew() bool {
	return r.indexOfPast(func(p pastCall) bool { return p.Placed }) >= 0
}

// leaveAbandoned leaves the call that a connect message names, if the user has answered it and hung
// up since. Only now does the client know what to call it.
func (r *run) leaveAbandoned(m mcptt.Control) bool {
	i := r.indexOfPast(func(p pastCall) bool {
		return (p.Peer != "" || p.Group != "") && (&call{Peer: p.Peer, Group: p.Group}).connectedBy(m)
	})
	if i < 0 || m.Group == "" && r.endedRecently(m.Session) {
		return false
	}
	s := r.s.Session
	why := s.Past[i].Release
	s.Past = slices.Delete(slices.Clone(s.Past), i, i+1)
	r.referLeave(m.Session, releaseInfo(why))
	return true
}
