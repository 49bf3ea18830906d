package client

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// clauseControl is where the control messages of a pre-established session come from (second-hand).
const clauseControl mcptt.Clause = "TS 24.380"

func (r *run) onControl(c *call, m mcptt.Control) error {
	switch {
	case !r.s.Session.open():
	case m.Kind == mcptt.ControlConnect:
		r.At(clauseControl, "connect")
		leg := r.s.Session.Leg.ID
		reply, err := r.onConnect(c, m)
		if s := r.s.Session; s != nil && s.Leg.ID == leg {
			r.Signal(leg, mcptt.Control{Kind: mcptt.ControlAcknowledge, Answers: m.Kind, Session: m.Session, Reply: reply})
		}
		return err
	case m.Kind == mcptt.ControlDisconnect:
		if r.rememberEnded(m.Session); c != nil {
			r.At(clauseControl, "disconnect")
			return r.onDisconnect(c, m)
		}
	}
	return nil
}

// onDisconnect ends the call, unless the message is about an earlier one.
func (r *run) onDisconnect(c *call, m mcptt.Control) error {
	n := mcptt.Notice{Status: m.Status, Warning: m.Warning, Release: m.Release}
	switch {
	case m.Status != 0 && c.Phase == Calling:
		r.At(c.clause(), "4xx")
		n.Kind = mcptt.NoticeFailed
		return r.fail(c, n)
	case m.Session.Equal(c.Session) && c.Phase != Calling, m.Session == "" && m.Status == 0:
		return r.released(c, n)
	}
	return nil
}

// onConnect takes a connect message, and returns the reply to it.
func (r *run) onConnect(c *call, m mcptt.Control) (mcptt.ControlReply, error) {
	if !isIdentity(m.Session) {
		r.Decision.Reason = "the control message has no session identity"
		return mcptt.ReplyNotAccepted, nil
	}
	switch awaited, ended := c != nil && c.connectedBy(m), r.endedRecently(m.Session); {
	case awaited && (!ended || c.isGroup() && m.Group != ""): // only a group call can be entered twice
		return mcptt.ReplyAccepted, r.onConnected(c, m)
	case c != nil && c.Phase != Calling && c.Session.Equal(m.Session):
		return mcptt.ReplyAccepted, nil // a repeat
	case ended && m.Group == "":
		r.Decision.Reason = "the call has ended"
		return mcptt.ReplyAccepted, nil // as it was the first time
	case ended:
		r.Decision.Reason = "the call has ended"
		return mcptt.ReplyBusy, nil // if it is a new invitation, that comes again on demand
	case m.Caller == "" && m.Group == "":
		r.Decision.Reason = "the client is not placing a call"
		r.referLeave(m.Session, nil)
		return mcptt.ReplyNotAccepted, nil
	case r.mayConnectAbandoned(m):
		r.Decision.Reason = "the call may be one that the client has placed on demand instead"
		r.referOnDemand(m.Session, nil)
		return mcptt.ReplyBusy, nil
	case c == nil:
	case c.Phase == Calling:
		if err := r.moveToOwnDialog(c); err != nil {
			return "", err
		}
	case c.Phase == Ringing && !c.WithoutInvite:
		return mcptt.ReplyBusy, nil // the user has yet to accept
	case c.Session == "":
		r.Decision.Reason = "the session is taken by a call that has yet to be connected"
		r.referOnDemand(m.Session, nil)
		return mcptt.ReplyBusy, nil
	default: // its disconnect message is late
		if err := r.released(c, mcptt.Notice{Reason: "the pre-established session now carries another call"}); err != nil || !r.s.Session.open() {
			return mcptt.ReplyBusy, err
		}
	}
	return r.onCallConnected(m)
}

// connectedBy reports whether a connect message can be the one that the call waits for.
func (c *call) connectedBy(m mcptt.Control) bool {
	if m.Group != "" && !m.Group.Equal(c.Group) {
		return false
	}
	if c.Outgoing {
		return c.Phase == Calling && m.Caller == ""
	}
	return c.Phase == Connecting && (m.Caller == "" || m.Caller.Equal(c.Peer))
}

// onConnected starts a call that we placed or answered.
func (r *run) onConnected(c *call, m mcptt.Control) error {
	r.At(c.clause(), "connect")
	c.Session = m.Session
	switch {
	case c.Outgoing && c.isGroup():
		c.NeedsFloor = true
		r.clearStalePriority(c)
	case c.Outgoing && c.Type == mime.AmbientListening:
		r.narrowDirection(c)
	}
	if c.Outgoing && r.missingKey(c) != "" { // the re-INVITE with the key takes another path, and may be later
		c.Phase, c.AnswerState = Connecting, m.AnswerState
		r.startCallTimer(keyTimeout)
		return nil
	}
	return r.establish(c, m.AnswerState)
}

// onCallConnected takes a call that the server has answered for us. It passes the checks of an
// INVITE with Answer-Mode: Auto. If it must ring, the session stays silent until the user answers.
func (r *run) onCallConnected(m mcptt.Control) (mcptt.ControlReply, error) {
	info := &mime.Info{SessionType: cmp.Or(m.Type, mime.Private), CallingUser: mcptt.URI(m.Caller), CallingGroup: mcptt.URI(m.Group)}
	if m.Type == "" && m.Group != "" {
		info.SessionType = mime.Prearranged
	}
	req := &mcptt.Request{
		Method: mcptt.MethodInvite,
		Header: mcptt.Header{engine.AnswerMode("Answer-Mode", mcptt.AnswerRequest{Mode: mcptt.AnswerAuto})},
		Body:   mime.Body{Info: info, SDP: r.s.Session.Leg.Remote},
	}
	c := &call{ID: r.s.newLeg(), PreEstablished: true, WithoutInvite: true, Session: m.Session}
	err := r.read(c, req)
	if err == nil {
		err = r.invited(c, req)
	}
	refusal, ok := refusalIn(err)
	if !ok {
		return mcptt.ReplyAccepted, err
	}
	r.Decide(mcptt.Reject, refusal.Step)
	r.Decision.Reason, r.Decision.Needs = refusal.Reason, refusal.Needs
	var why mime.ReleaseReason
	if refusal.Warning == mcptt.WarnKeyAuthenticationFailed {
		why = mime.KeyAuthenticationFailed
	}
	r.referOnDemand(m.Session, releaseInfo(why))
	if refusal.Status == mcptt.StatusBusyHere {
		return mcptt.ReplyBusy, nil
	}
	return mcptt.ReplyNotAccepted, nil
}
