package client

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func (r *run) onSession(ev mcptt.Event) error {
	s, c := r.s.Session, r.s.sessionCall()
	switch {
	case ev.Control != nil:
		return r.onControl(c, *ev.Control)
	case ev.Timer.Name == timerCall:
		return r.onCallTimer(c)
	case c != nil && ev.Request != nil && ev.Request.Body.Info == nil && c.takesKeyFrom(ev.Request):
		// Without mcptt-info it would pass for a refresh, and its key go unverified.
		ev.Request = new(*ev.Request)
		ev.Request.Body.Info = &mime.Info{}
	}
	if err := r.keepsFloorControl(c, ev.Request); err != nil {
		return err
	}
	local, remote := s.Leg.Local, s.Leg.Remote
	outcome, err := s.Leg.Handle(&r.Run, ev)
	if err != nil {
		return err
	}
	switch outcome.Kind {
	case engine.Accepted:
		return r.onSessionAccepted(outcome.Response)
	case engine.Refused:
		r.At(clauseOpenSession, "4xx")
		n := failure("", outcome.Response)
		n.Reason = outcome.Reason
		return r.endSession(n)
	case engine.Ended:
		if c != nil && r.raising(c) && (outcome.Parting == engine.Lost || outcome.Parting == engine.Doubted) {
			if err := r.raiseAnew(c, endedBy(outcome)); err != nil {
				return err
			}
			return r.renewSession()
		}
		if outcome.Parting == engine.Doubted {
			return r.renewSession()
		}
		if c != nil && c.Phase == Calling && c.Priority != mcptt.Normal { // whatever has ended the session
			if err := r.moveToOwnDialog(c); err != nil {
				return err
			}
		}
		return r.endSession(endedBy(outcome))
	}
	if err := r.onSessionOutcome(c, outcome); err != nil {
		return err
	}
	if r.s.Session.open() && (s.Leg.Local != local || s.Leg.Remote != remote) {
		return r.connectSession()
	}
	return nil
}

func (r *run) onSessionOutcome(c *call, o engine.Outcome) error {
	reinvited := o.Kind == engine.Reinvited
	switch {
	case reinvited && o.Request.Body.Info.RequestURI != "" && !r.concerns(c, o.Request):
		return r.onCallOffered(c, o.Request)
	case reinvited && r.aheadOfItsCall(c, o.Request.Body.Info):
		return engine.Refuse("14.2", mcptt.StatusRequestPending, 0, "the call has yet to be connected")
	case reinvited && c == nil: // it crossed the end of its call
		r.Accepted("14.2", 0)
		return r.s.Session.Leg.AcceptReinvite(&r.Run, nil, nil)
	case c == nil:
		return nil
	case reinvited && r.confirms(c, o.Request):
		return r.onCallConfirmed(c, o.Request)
	case o.Kind == engine.ReinviteCancelled:
		return r.end(c, mcptt.Notice{Reason: "the call was not answered"})
	}
	return r.midCall(c, o)
}

// concerns reports whether a re-INVITE with <mcptt-request-uri> is about the call that the session
// carries. Our own server puts that element only into a new call, but others do not.
func (r *run) concerns(c *call, req *mcptt.Request) bool {
	if c == nil || req.Header.AnswerMode().Mode != "" || req.Header.PrivAnswerMode().Mode != "" {
		return false
	}
	info := req.Body.Info
	named, from := &call{Type: cmp.Or(info.SessionType, c.Type)}, mcptt.UserID(info.CallingUser)
	_, stated := engine.StatedPriority(info)
	switch {
	case c.isGroup():
		ours := mcptt.URI(c.Group)
		return stated && named.isGroup() && (info.CallingGroup == "" || ours.Equal(info.CallingGroup) || ours.Equal(info.AssociatedGroup))
	case !named.isPrivate() || info.CallingGroup != "":
		return false
	case from == "" || from.Equal(r.env.User):
		return true
	}
	// Until the other user has answered, what comes from them is a call that crosses ours.
	return stated && c.Phase != Calling && (from.Equal(c.Peer) || c.Peer == "")
}

// aheadOfItsCall reports whether a raised priority may have overtaken the connect message of its
// call. After a 491 the server sends it again, unless that call is over.
func (r *run) aheadOfItsCall(carried *call, info *mime.Info) bool {
	if engine.PriorityOf(info) == mcptt.Normal {
		return false
	}
	group := (&call{Type: info.SessionType}).isGroup()
	return carried == nil || carried.Phase == Calling && (group != carried.isGroup() || r.fromAnother(info))
}

func (r *run) fromAnother(info *mime.Info) bool {
	return info.CallingUser != "" && !r.env.User.Equal(mcptt.UserID(info.CallingUser))
}

// confirms reports whether a re-INVITE is the server's word on a call that the client placed.
func (r *run) confirms(c *call, req *mcptt.Request) bool {
	switch info := req.Body.Info; {
	case !c.Outgoing:
		return false
	case c.Phase == Calling, c.takesKeyFrom(req):
		return true
	case r.fromAnother(info):
		return false
	default:
		return c.Asked.Priority != mcptt.Normal && !c.Asked.MidCall ||
			c.isPrivate() && (info.CalledParty != "" || info.Emergency.IsTrue() && info.Alert != mime.Absent)
	}
}

// onCallOffered takes a new call in a re-INVITE as it would an INVITE.
func (r *run) onCallOffered(carried *call, req *mcptt.Request) error {
	c := &call{ID: r.s.newLeg(), PreEstablished: true}
	if err := r.read(c, req); err != nil {
		return err
	}
	if carried != nil && carried.Phase != Calling { // our server then delivers the call on demand
		return engine.Refuse("session", mcptt.StatusBusyHere, 0, "the pre-established session carries a call")
	}
	if carried != nil { // the server refuses our REFER
		if err := r.moveToOwnDialog(carried); err != nil {
			return err
		}
	}
	r.s.Session.Leg.CancelReinvite(&r.Run) // an offer for the idle session would undo what this call agrees
	return r.invited(c, req)
}

func (r *run) onCallTimer(c *call) error {
	if c == nil || c.Phase == Established {
		return nil // it was stopped while it expired
	}
	r.At(c.clause(), "timeout")
	n := mcptt.Notice{Reason: "the call was not answered"}
	switch {
	case c.Phase == Ringing && !c.WithoutInvite:
		r.s.Session.Leg.RefuseReinvite(&r.Run, &mcptt.Response{Status: mcptt.StatusTemporarilyUnavailable})
		return r.end(c, n)
	case c.Phase == Calling:
		n = mcptt.Notice{Kind: mcptt.NoticeFailed, Status: mcptt.StatusRequestTimeout}
	case c.awaitsKey():
		return r.releaseForKey(c, "timeout", r.missingKey(c))
	case c.Phase == Connecting:
		n.Reason = "the call was not connected"
	}
	return r.leave(c, n)
}
