package engine

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// maxRetries bounds how often one request is repeated after 422 or 491.
const maxRetries = 4

// Reinvite changes the session, as soon as the dialog is free for it: the leg may still be
// waiting for its first 200 or ACK. Of several that wait, only the last is sent. Without SDP in
// body, our current one is offered again. The role gets ReinviteAnswered, or Ended.
func (l *Leg) Reinvite(r *Run, header mcptt.Header, body mime.Body) {
	if l.Active() {
		l.Queued = KeepRequest(&mcptt.Request{Method: mcptt.MethodInvite, URI: l.Target, Header: header, Body: body})
		l.sendQueued(r)
	}
}

// CancelReinvite takes back a Reinvite. If it is on the wire, the role still gets ReinviteAnswered,
// perhaps with a 200 that crossed the CANCEL.
func (l *Leg) CancelReinvite(r *Run) {
	l.Queued = nil
	switch {
	case !l.Changing():
	case l.Wait == TimerRetry:
		l.Pending = nil
		l.stopWaiting(r)
	default:
		l.Retries = maxRetries
		r.Send(l.ID, &mcptt.Request{Method: mcptt.MethodCancel, URI: l.Target})
	}
}

// Changing reports whether a Reinvite has yet to be answered.
func (l *Leg) Changing() bool {
	return l.Queued != nil || l.State == Up && l.Pending != nil && !l.Refreshing
}

func (l *Leg) free() bool {
	return l.State == Up && l.Pending == nil && l.Offered == nil && l.Wait == ""
}

func (l *Leg) sendQueued(r *Run) {
	if l.Queued != nil && l.free() {
		l.Pending, l.Queued, l.Refreshing, l.Retries = l.Queued, nil, false, 0
		l.transmit(r)
	}
}

// refresh is the refresher's turn, at half the interval.
func (l *Leg) refresh(r *Run) {
	l.Session.awaitRefresh(r, l.ID)
	if !l.free() {
		return // the exchange that is under way refreshes the session
	}
	method := mcptt.MethodInvite
	if l.Session.PeerUpdates {
		method = mcptt.MethodUpdate
	}
	l.Pending, l.Refreshing, l.Retries = KeepRequest(&mcptt.Request{Method: method, URI: l.Target}), true, 0
	l.transmit(r)
}

// transmit sends Pending in the dialog, with the session as it now stands.
func (l *Leg) transmit(r *Run) {
	req := *l.Pending.Message
	req.URI = l.Target
	req.Header = l.Session.appendRequest(append(slices.Clip(req.Header), l.contact(), Allow), true)
	if req.Method == mcptt.MethodInvite {
		req.Body.SDP = l.offerIn(&req)
	}
	r.Send(l.ID, &req)
	l.wait(r, TimerAnswer, 2*TransactionTimeout) // longer than the peer may wait for its own next hop
}

func (l *Leg) offerIn(reinvite *mcptt.Request) *mime.SDP {
	if reinvite.Body.SDP == nil {
		return l.Local
	}
	return reinvite.Body.SDP.Following(l.Local)
}

func (l *Leg) onReinviteResponse(r *Run, resp *mcptt.Response) (Outcome, error) {
	r.At(RFC3261, "14.1")
	if l.Refreshing {
		r.At(RFC4028, "10")
	}
	sent := l.Pending.Message
	switch {
	case resp.Status.Provisional() && l.Refreshing:
		return Outcome{}, nil
	case resp.Status.Provisional(): // a user is being asked, and has as long as for a first INVITE
		l.wait(r, TimerAnswer, r.AnswerTimeout()+TransactionTimeout)
		return Outcome{Kind: ReinviteProgressed, Request: sent, Response: resp}, nil
	case resp.Status == mcptt.StatusRequestTimeout, resp.Status == mcptt.StatusCallDoesNotExist:
		return l.giveUp(r), nil
	case resp.Status == mcptt.StatusRequestPending && l.Retries < maxRetries:
		l.Retries++
		// The two sides wait for different times, so that their requests do not cross again.
		if l.Outgoing {
			l.wait(r, TimerRetry, 3*time.Second)
		} else {
			l.wait(r, TimerRetry, time.Second)
		}
		return Outcome{}, nil
	case l.retryLonger(r, resp):
		return Outcome{}, nil
	case resp.Status.Success():
		if err := l.changeAccepted(r, sent, resp); err != nil {
			return Outcome{}, err
		}
	}
	outcome := Outcome{Kind: ReinviteAnswered, Request: sent, Response: resp}
	if l.Refreshing {
		outcome = Outcome{}
	}
	l.Pending, l.Refreshing, l.Retries = nil, false, 0
	l.stopWaiting(r)
	l.sendQueued(r)
	return outcome, nil
}

func (l *Leg) changeAccepted(r *Run, sent *mcptt.Request, resp *mcptt.Response) error {
	l.retarget(resp.Header)
	l.Session.answered(resp.Header)
	l.Session.start(r, l.ID)
	if sent.Method != mcptt.MethodInvite {
		return nil
	}
	r.Send(l.ID, &mcptt.Request{Method: mcptt.MethodAck, URI: l.Target})
	l.Local = l.offerIn(sent)
	if !resp.Body.SDP.Offers(r.Codec()) {
		return nil
	}
	return l.remoteChanged(r, resp.Body.SDP)
}

// retryLonger repeats Pending after a 422, with the interval that the peer asks for.
func (l *Leg) retryLonger(r *Run, resp *mcptt.Response) bool {
	if resp.Status != mcptt.StatusSessionIntervalTooSmall || l.Retries >= maxRetries || !l.Session.raise(resp.Header) {
		return false
	}
	r.At(RFC4028, "7.3")
	l.Retries++
	if l.State == Up {
		l.transmit(r)
		return true
	}
	req := *l.Pending.Message
	req.Header = l.Session.appendInterval(req.Header.Without("Session-Expires").Without("Min-SE"), false)
	l.Pending, l.Target = KeepRequest(&req), req.URI
	r.Send(l.ID, &req)
	return true
}

func (l *Leg) remoteChanged(r *Run, remote *mime.SDP) error {
	same := remote.String() == l.Remote.String()
	l.Remote = remote
	if same || !l.Connected {
		return nil
	}
	return l.Connect(r)
}

// onOffer takes a re-INVITE or UPDATE. One without mcptt-info is answered here.
func (l *Leg) onOffer(r *Run, req *mcptt.Request) (Outcome, error) {
	r.At(RFC3261, "14.2")
	if err := Readable(req, req.Method); err != nil {
		return Outcome{}, err
	}
	negotiates := req.Method == mcptt.MethodInvite || req.Body.SDP != nil
	switch {
	case !l.Active():
		return Outcome{}, Refuse("14.2", mcptt.StatusCallDoesNotExist, 0, "the call is ending")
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
	if err := l.Session.offered(r, req.Header); err != nil {
		return Outcome{}, err
	}
	l.retarget(req.Header)
	if req.Method == mcptt.MethodInvite && l.Wait == TimerRetry {
		l.yield(r)
	}
	if req.Method == mcptt.MethodInvite && req.Body.Info != nil {
		l.Offered = KeepRequest(&mcptt.Request{Method: req.Method, URI: l.Target, Body: mime.Body{SDP: req.Body.SDP}})
		return Outcome{Kind: Reinvited, Request: req}, nil
	}
	r.At(RFC4028, "9")
	return Outcome{}, l.acceptOffer(r, req, nil, nil)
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
		r.Respond(l.ID, mcptt.MethodInvite, resp)
		l.sendQueued(r)
	}
}

func (l *Leg) acceptOffer(r *Run, req *mcptt.Request, header mcptt.Header, info *mime.Info) error {
	offer := req.Body.SDP
	if offer != nil && offer.String() != l.Remote.String() {
		answer := offer.Answer(r.Codec(), l.Local.Endpoint())
		if l.KeepDirection {
			answer = answer.WithDirection(l.Local.Direction())
		}
		l.Local = answer.Following(l.Local)
		if err := l.remoteChanged(r, offer); err != nil {
			return err
		}
	}
	body := mime.Body{Info: info}
	if offer != nil || req.Method == mcptt.MethodInvite {
		body.SDP = l.Local
	}
	l.sendOK(r, req.Method, header, body)
	return nil
}
