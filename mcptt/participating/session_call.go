package participating

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// isOffer reports whether a response is to the INVITE or re-INVITE that offers the client the
// current call.
func (s *state) isOffer(outcome engine.Outcome) bool {
	return !s.preEstablished() || calledUser(outcome.Request) != "" && s.Client.Queued == nil
}

// ownReinviteAnswered takes the client's answer to a re-INVITE that we did not merely pass on.
func (s *state) ownReinviteAnswered(r *engine.Run, outcome engine.Outcome) error {
	resp, sent := outcome.Response, outcome.Request.Body
	accepted := resp.Status.Success()
	s.forgetKey()
	switch offered := calledUser(outcome.Request) != ""; {
	case offered && s.Network.State == engine.Invited && accepted && resp.Body.SDP.Offers(r.Codec()):
		return s.calleeAnswered(r, resp)
	case offered && s.Network.State == engine.Invited && accepted:
		s.Session.Withdrawn = s.Call.Identity
		s.calleeRefused(r, &mcptt.Response{Status: mcptt.StatusNotAcceptableHere})
		s.disconnectWithdrawn(r, sent.Info)
	case offered && s.Network.State == engine.Invited && s.blamesSession(resp):
		r.At(s.Call.Clause, "on-demand")
		return s.giveUpSession(r)
	case offered && s.Network.State == engine.Invited:
		if err := s.noteForwardingRefusal(r, resp); err != nil {
			return err
		}
		s.calleeRefused(r, resp)
	case offered && accepted:
		s.disconnectWithdrawn(r, sent.Info)
	case !s.Call.KeyPending || string(sent.SDP.KeyMessage()) != string(s.keyInAnswer()):
	case accepted:
		r.At(s.Call.Clause, "200/3c")
		if s.Call.Priority == mcptt.Emergency {
			r.At(s.Call.Clause, "200/2c")
		}
		s.Call.KeyPending = false
		return s.connect(r, s.Call.AnswerState)
	case resp.Header.HasWarning(mcptt.WarnKeyAuthenticationFailed):
		r.At(s.Call.Clause, "200/3")
		s.clientLeft(r, &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed})
	default:
		r.At(s.Call.Clause, "200/3")
		s.Network.HangUp(r, nil)
		s.releaseClient(r, nil)
	}
	return nil
}

// forgetKey keeps a key that has been delivered out of the session's refreshes, where the client
// would take it for that of its next call.
func (s *state) forgetKey() {
	if local := s.Client.Local; local.KeyMessage() != nil && !s.Client.Changing() {
		s.Client.Local = local.WithKeyMessage(nil).Following(local)
	}
}

// restoreDirection lets speech flow both ways again after a one-way call over the session.
// The client does the same at its end, so no re-INVITE is needed.
func (s *state) restoreDirection() {
	l := &s.Client
	if !s.preEstablished() || !l.Active() {
		return
	}
	l.KeepDirection = false
	if l.Local.Direction() != mime.SendReceive {
		l.Local, l.Remote = l.Local.WithDirection(mime.SendReceive).Following(l.Local), l.Remote.WithDirection(mime.SendReceive)
	}
}

// clientLeft ends a call that the client has given up. The disconnect message names the call:
// one with a status might end the next call that the client is placing by then.
func (s *state) clientLeft(r *engine.Run, farewell *mime.Info) {
	s.Call.Refer.refuse(r, &mcptt.Response{Status: mcptt.StatusRequestTerminated})
	s.Network.HangUp(r, farewell)
	s.disconnect(r, mcptt.Control{Kind: mcptt.ControlDisconnect, Session: s.Call.Identity})
	s.endCall(r)
}

// disconnectWithdrawn ends a call that the client accepted when it was gone already. The client
// learns a call's identity only from the connect message, so that comes first.
func (s *state) disconnectWithdrawn(r *engine.Run, offer *mime.Info) {
	r.Signal(s.Client.ID, mcptt.Control{
		Kind: mcptt.ControlConnect, Session: s.Session.Withdrawn, Type: offer.SessionType,
		Caller: mcptt.UserID(offer.CallingUser), Group: mcptt.GroupID(offer.CallingGroup),
	})
	r.Signal(s.Client.ID, mcptt.Control{Kind: mcptt.ControlDisconnect, Session: s.Session.Withdrawn})
	s.restoreDirection()
}

// parting is the control message for a call that ends at the network's end. A client that is
// still placing the call does not know its identity.
func (s *state) parting(farewell *mime.Info) mcptt.Control {
	parting := mcptt.Control{Kind: mcptt.ControlDisconnect, Status: mcptt.StatusRequestTerminated}
	if s.Call.Connected {
		parting = mcptt.Control{Kind: mcptt.ControlDisconnect, Session: s.Call.Identity}
	}
	if farewell != nil {
		parting.Release = farewell.ReleaseReason
	}
	return parting
}

// disconnect takes the client out of the call, and leaves the session up. A client that is
// still being asked, or waits for the answer to its REFER, needs no control message.
func (s *state) disconnect(r *engine.Run, parting mcptt.Control) {
	s.Client.CancelReinvite(r)
	s.Client.RefuseReinvite(r, &mcptt.Response{Status: mcptt.StatusRequestTerminated})
	switch {
	case s.Call.Terminating && !s.Call.Connected:
		s.Session.Withdrawn = s.Call.Identity
	case !s.Call.Refer.refuse(r, &mcptt.Response{Status: mcptt.StatusRequestTerminated}):
		r.Signal(s.Client.ID, parting)
	}
}
