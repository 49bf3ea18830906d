package engine

import (
	"cmp"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// maxRetries bounds how often one request is repeated after a failure that may pass.
const maxRetries = 4

// refreshRetry lets all retries of a refresh fit into the second half of the shortest interval.
const refreshRetry = 5 * time.Second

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
		l.sendQueued(r)
	default:
		l.Retries = maxRetries
		r.Send(l.ID, &mcptt.Request{Method: mcptt.MethodCancel, URI: l.Target})
	}
}

// Changing reports whether a Reinvite has yet to be answered.
func (l *Leg) Changing() bool {
	return l.Queued != nil || l.State == Up && l.Pending != nil && !l.Refreshing
}

// Free reports whether a Reinvite would leave at once.
func (l *Leg) Free() bool { return l.free() && l.Queued == nil }

func (l *Leg) free() bool {
	return l.State == Up && l.Pending == nil && l.Offered == nil && l.Wait == ""
}

// sendQueued sends what waits for the dialog: the role's re-INVITE, or else a refresh that is due.
// Whatever makes the dialog free calls it.
func (l *Leg) sendQueued(r *Run) {
	switch due := l.Session.Due || l.Probe != notProbing; {
	case !l.free():
		return
	case l.Queued != nil:
		l.Pending, l.Queued, l.Refreshing = l.Queued, nil, false
	case due && l.Session.PeerUpdates:
		l.Pending, l.Refreshing = KeepRequest(&mcptt.Request{Method: mcptt.MethodUpdate, URI: l.Target}), true
	case due:
		l.Pending, l.Refreshing = KeepRequest(&mcptt.Request{Method: mcptt.MethodInvite, URI: l.Target}), true
	default:
		return
	}
	l.Retries = 0
	l.transmit(r)
}

// transmit sends Pending in the dialog, with the session as it now stands.
func (l *Leg) transmit(r *Run) {
	req := *l.Pending.Message
	req.URI = l.Target
	req.Header = l.Session.appendRequest(l.withContact(req.Header), true)
	if req.Method == mcptt.MethodInvite {
		req.Body.SDP = l.offerIn(&req)
	}
	if l.Probe == probeWanted {
		l.Probe = probeSent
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
	if l.Probe == probeSent {
		if Unreachable(resp) {
			return l.giveUp(r), nil
		}
		l.Probe = notProbing
	}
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
		if usable, err := l.changeAccepted(r, sent, resp); err != nil {
			return Outcome{}, err
		} else if !usable {
			return l.withoutSpeech(r), nil
		}
	case !l.Refreshing:
	case sent.Method == mcptt.MethodUpdate && (resp.Status == mcptt.StatusMethodNotAllowed || resp.Status == statusNotImplemented):
		l.Session.PeerUpdates = false // a re-INVITE follows
	case resp.Status/100 == 5 && l.Retries < maxRetries:
		l.Retries++
		l.wait(r, TimerRetry, refreshRetry)
		return Outcome{}, nil
	default:
		l.Session.Due = false // the session lasts until it expires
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

const statusNotImplemented mcptt.Status = 501

// changeAccepted takes in a 2xx. An answer that takes the speech stream away is not usable.
func (l *Leg) changeAccepted(r *Run, sent *mcptt.Request, resp *mcptt.Response) (usable bool, err error) {
	l.retarget(resp.Header)
	l.Session.answered(resp.Header)
	l.Session.start(r, l.ID)
	if sent.Method != mcptt.MethodInvite {
		return true, nil
	}
	r.Send(l.ID, &mcptt.Request{Method: mcptt.MethodAck, URI: l.Target})
	answer := cmp.Or(resp.Body.SDP.AsAnswerTo(l.offerIn(sent)), l.Remote) // without one, the peer's side stays as it was
	if !answer.Offers(r.Codec()) {
		return false, nil
	}
	if sent.Body.SDP != nil {
		l.Held = ""
	}
	return true, l.negotiated(r, l.offerIn(sent), answer)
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

// negotiated takes in a new offer and answer, and tells the media plane if either has changed.
func (l *Leg) negotiated(r *Run, local, remote *mime.SDP) error {
	same := local.String() == l.Local.String() && remote.String() == l.Remote.String()
	l.Local, l.Remote = local, remote
	if same || !l.Connected {
		return nil
	}
	return l.Connect(r)
}
