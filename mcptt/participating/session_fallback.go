package participating

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// TS 24.380 releases a call whose connect message is refused or unanswered. By our own policy it
// is the session that is given up, and the call goes on demand. Nothing waits for an
// acknowledgement, so calls also work with a media plane that reports none.

const clauseControl mcptt.Clause = "TS 24.380"

// acknowledged takes what became of a connect or disconnect message.
func (s *state) acknowledged(r *engine.Run, ack *mcptt.Control) error {
	switch {
	case ack.Kind != mcptt.ControlAcknowledge || !s.preEstablished():
		return nil
	case ack.Answers == mcptt.ControlDisconnect && ack.Reply == mcptt.ReplyNone && !s.Network.Active():
		r.At(clauseControl, "unanswered")
		return s.giveUpSession(r)
	case ack.Answers != mcptt.ControlConnect || !s.Call.Connected || !ack.Session.Equal(s.Call.Identity):
		return nil
	case ack.Reply == mcptt.ReplyAccepted:
		s.Call.Offer = nil
		return nil
	case ack.Reply == mcptt.ReplyNotAccepted && !s.Call.Unasked: // the user placed or answered it, and has hung up since
		r.At(clauseControl, "not-accepted")
		s.clientLeft(r, nil)
		return nil
	}
	r.At(clauseControl, "on-demand")
	return s.giveUpSession(r)
}

// giveUpSession ends a session that cannot be relied on. The reason in the BYE makes our client
// set up another, and place on demand the call that it was placing.
func (s *state) giveUpSession(r *engine.Run) error {
	s.Client.Part(r, engine.Doubted, nil)
	return s.clientEnded(r, nil, engine.Doubted, nil)
}

// blamesSession reports whether a client's refusal of a call in a re-INVITE may be due to the
// session, which it takes for busy. Only the answer to an INVITE tells whether the user is.
func (s *state) blamesSession(resp *mcptt.Response) bool {
	switch resp.Status {
	case mcptt.StatusBusyHere, mcptt.StatusRequestPending, mcptt.StatusServerInternalError:
		return s.Call.Offer != nil && s.Call.Type != mime.AmbientListening // a new session would give the listener away
	}
	return false
}

// offerOverSession returns the re-INVITE that is offering a call over the pre-established session, or nil.
func (s *state) offerOverSession() *mcptt.Request {
	if !s.preEstablished() || s.Network.State != engine.Invited {
		return nil
	}
	for _, kept := range [...]*engine.Kept[*mcptt.Request]{s.Client.Queued, s.Client.Pending} {
		if kept != nil && calledUser(kept.Message) != "" {
			return kept.Message
		}
	}
	return nil
}

// deliverOnDemand rings the device for a call whose pre-established session is gone.
func (s *state) deliverOnDemand(r *engine.Run, offer *mcptt.Request) error {
	s.closeSession(r)
	s.Call.Offer, s.Call.Connected, s.Call.Unasked = nil, false, false
	// A change that was on its way over the session is asked for again.
	s.Network.RefuseReinvite(r, &mcptt.Response{Status: mcptt.StatusRequestPending})
	if s.Call.Priority != engine.PriorityOf(offer.Body.Info) {
		info := *offer.Body.Info
		indicate(&info, s.Call.Priority)
		offer = &mcptt.Request{Header: offer.Header, Body: mime.Body{Info: &info, List: offer.Body.List}}
	}
	return s.ringAgain(r, s.Device, offer)
}

// answeredOnDemand connects a device for which the controlling function has had its 200 already.
// answer is what that 200 would say now.
func (s *state) answeredOnDemand(r *engine.Run, answer *mime.SDP) error {
	if s.Client.Remote.KeyMessage() != nil && s.Network.Remote.KeyMessage() == nil { // the caller cannot get that key any more
		farewell := &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed}
		s.Network.HangUp(r, farewell)
		s.releaseClient(r, farewell)
		return nil
	}
	if answer.Endpoint() != s.Network.Local.Endpoint() {
		s.Network.Reinvite(r, nil, mime.Body{SDP: answer.WithoutImplicitRequest()})
	}
	return s.connect(r, "")
}
