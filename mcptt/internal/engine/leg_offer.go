package engine

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// onOffer takes a re-INVITE or UPDATE. One without mcptt-info is answered here.
func (l *Leg) onOffer(r *Run, req *mcptt.Request) (Outcome, error) {
	r.At(RFC3261, "14.2")
	if err := Readable(req, req.Method); err != nil {
		return Outcome{}, err
	}
	if req.Method == mcptt.MethodInvite && l.Established() && l.Wait == TimerAck && !l.AnswerInAck {
		// A peer sends a new INVITE only once it has our 200, so its ACK is lost or late.
		l.State, l.AckImplied = Up, l.AckImplied || l.State == Answered
		l.stopWaiting(r)
	}
	negotiates := req.Method == mcptt.MethodInvite || req.Body.SDP != nil
	switch {
	case !l.Active():
		return Outcome{}, Refuse("14.2", mcptt.StatusCallDoesNotExist, 0, "the call is ending")
	case req.Method == mcptt.MethodUpdate && (l.State == Invited && !negotiates || l.State == Inviting && (!negotiates || l.Remote != nil)):
		return Outcome{}, l.onEarlyUpdate(r, req)
	case l.State == Invited || negotiates && l.Offered != nil:
		refusal := Refuse("14.2", mcptt.StatusServerInternalError, 0, "the previous INVITE has no final response yet")
		refusal.Header = mcptt.Header{{Name: "Retry-After", Value: "2"}}
		return Outcome{}, refusal
	case l.State == Inviting || negotiates && (l.Pending != nil && l.Wait != TimerRetry || l.Wait == TimerAck):
		return Outcome{}, Refuse("14.2", mcptt.StatusRequestPending, 0, "the previous INVITE is still under way")
	case req.Body.SDP != nil:
		if err := r.SpeechOffered("14.2", req.Body.SDP); err != nil {
			return Outcome{}, err
		}
	}
	if err := r.intervalAcceptable(req.Header); err != nil {
		return Outcome{}, err
	}
	l.retarget(req.Header)
	if req.Method == mcptt.MethodInvite && l.Wait == TimerRetry {
		l.yield(r)
	}
	if req.Method == mcptt.MethodInvite && req.Body.Info != nil {
		l.Offered = KeepRequest(&mcptt.Request{
			Method: req.Method, URI: l.Target, Header: Copy(nil, req.Header, sessionTimerFields...), Body: mime.Body{SDP: req.Body.SDP},
		})
		return Outcome{Kind: Reinvited, Request: req}, nil
	}
	r.At(RFC4028, "9")
	return Outcome{}, l.acceptOffer(r, req, nil, nil)
}

// onEarlyUpdate takes an UPDATE before the first INVITE has its final response. It has no offer,
// or follows the answer to ours. The session timer starts only with that final response.
func (l *Leg) onEarlyUpdate(r *Run, req *mcptt.Request) error {
	r.At("RFC 3311", "5.2")
	ok := &mcptt.Response{Status: mcptt.StatusOK, Header: l.withContact(nil)}
	if offer := req.Body.SDP; offer != nil {
		if err := r.SpeechOffered("5.2", offer); err != nil {
			return err
		}
		ok.Body.SDP = l.directed(l.Limited(r, offer.Answer(r.Codec(), l.Local.Endpoint()))).AnswerFollowing(l.Local)
		if key := l.Remote.KeyMessage(); key != nil && offer.KeyMessage() == nil {
			offer = offer.WithKeyMessage(key) // it has yet to reach the caller
		}
		l.Local, l.Remote, l.UpdatedEarly = ok.Body.SDP, offer, true
	}
	l.retarget(req.Header)
	r.Respond(l.ID, req.Method, ok)
	return nil
}

// yield lets the peer's re-INVITE go first after a 491. Ours follows when that is done.
func (l *Leg) yield(r *Run) {
	if !l.Refreshing && l.Queued == nil {
		l.Queued = l.Pending
	}
	l.Pending, l.Refreshing = nil, false
	l.stopWaiting(r)
}

// AcceptReinvite answers the re-INVITE of a Reinvited outcome with 200 and our SDP.
func (l *Leg) AcceptReinvite(r *Run, header mcptt.Header, info *mime.Info) error {
	if l.Offered == nil {
		return nil
	}
	req := l.Offered.Message
	l.Offered = nil
	return l.acceptOffer(r, req, header, info)
}

// RefuseReinvite answers the re-INVITE of a Reinvited outcome with a failure. The session stays as it was.
func (l *Leg) RefuseReinvite(r *Run, resp *mcptt.Response) {
	if l.Offered != nil {
		l.Offered = nil
		l.stopWaiting(r)
		r.Respond(l.ID, mcptt.MethodInvite, resp)
		l.sendQueued(r)
	}
}

func (l *Leg) acceptOffer(r *Run, req *mcptt.Request, header mcptt.Header, info *mime.Info) error {
	offer := req.Body.SDP
	if offer != nil && (offer.String() != l.Remote.String() || l.asksAnew(r, offer)) {
		answer := l.directed(l.Limited(r, offer.Answer(r.Codec(), l.Local.Endpoint())))
		if err := l.negotiated(r, answer.AnswerFollowing(l.Local), offer); err != nil {
			return err
		}
	}
	body := mime.Body{Info: info}
	if offer != nil || req.Method == mcptt.MethodInvite {
		body.SDP = l.Local
	}
	if req.Method == mcptt.MethodInvite {
		l.AnswerInAck = offer == nil
	}
	l.Session.offered(r, req.Header)
	l.sendOK(r, req.Method, header, body)
	return nil
}

// directed narrows an answer to the direction that is kept. Where the offer does not allow that
// one, nothing flows until a later offer does (RFC 3264 section 6.1).
func (l *Leg) directed(answer *mime.SDP) *mime.SDP {
	kept, possible := cmp.Or(l.Held, l.Local.Direction()), answer.Direction()
	l.Held = ""
	switch {
	case !l.KeepDirection, kept == mime.SendReceive:
		return answer
	case possible == mime.SendReceive, possible == kept:
		return answer.WithDirection(kept)
	}
	l.Held = kept
	return answer.WithDirection(mime.Inactive)
}
