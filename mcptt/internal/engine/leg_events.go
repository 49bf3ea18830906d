package engine

import (
	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Happening is what an event on a leg means to its role.
type Happening int

// What can happen to a leg. After Refused, Cancelled and Ended the leg is no longer Active.
const (
	// Nothing is left for the role to do.
	Nothing Happening = iota
	// Progressed is a 101 to 199 for our first INVITE.
	Progressed
	// Accepted is a usable 200 for our first INVITE. It has its ACK, and Remote is its answer.
	Accepted
	// Refused is the failure of our first INVITE; the Response is the peer's, or ours for it.
	Refused
	// Acknowledged is the ACK of our first 200.
	Acknowledged
	// Cancelled means that the peer gave up its first INVITE, or that TimerAnswer refused it.
	Cancelled
	// Ended is a BYE, in any state, or the end of the session by a timer or a failed refresh.
	Ended
	// Reinvited is a re-INVITE with mcptt-info, for AcceptReinvite or RefuseReinvite, now or later.
	Reinvited
	// ReinviteCancelled is a CANCEL of that re-INVITE. The role may refuse it with 487, or go on.
	// It is also the expiry of AwaitAnswer, which has refused it.
	ReinviteCancelled
	// ReinviteProgressed is a 101 to 199 for the role's Reinvite.
	ReinviteProgressed
	// ReinviteAnswered is the final response to the role's Reinvite.
	ReinviteAnswered
	// Informed is an INFO, which has its 200.
	Informed
)

// Outcome is a Happening with the message that belongs to it.
type Outcome struct {
	Kind Happening
	// Request is the peer's; for ReinviteAnswered it is ours, so that the role knows which one.
	Request  *mcptt.Request
	Response *mcptt.Response
	// Parting is why the leg Ended.
	Parting Parting
	// Reason is set if we have given the leg up for what the peer answered.
	Reason string
}

const noSpeech = "the called side answered without a usable speech stream"

// Info returns the mcptt-info of the outcome's request, as it may be passed on.
func (o Outcome) Info() *mime.Info {
	if o.Request == nil {
		return nil
	}
	return PassedOn(o.Request.Body.Info)
}

// Handle does for an event all that is the same in every role, and names the RFC as the clause
// where the role has no part. Its error may be a *Refusal of the event's request.
func (l *Leg) Handle(r *Run, ev mcptt.Event) (Outcome, error) {
	switch {
	case l.State == Closed:
		return Outcome{}, r.Stray(ev)
	case ev.Request != nil:
		return l.onRequest(r, ev.Request)
	case ev.Response != nil:
		return l.onResponse(r, ev.Response)
	case ev.Timer.Name != "":
		return l.onTimer(r, ev.Timer.Name), nil
	}
	return Outcome{}, nil
}

func (l *Leg) onRequest(r *Run, req *mcptt.Request) (Outcome, error) {
	switch req.Method {
	case mcptt.MethodAck:
		return l.onAck(r, req)
	case mcptt.MethodCancel:
		r.At(RFC3261, "9.2")
		r.Reply(l.ID, req.Method, mcptt.StatusOK)
		if l.Offered != nil {
			return Outcome{Kind: ReinviteCancelled, Request: req}, nil
		}
		if l.State != Invited {
			return Outcome{}, nil // it crossed our final response
		}
		l.Refuse(r, &mcptt.Response{Status: mcptt.StatusRequestTerminated})
		return Outcome{Kind: Cancelled, Request: req}, nil
	case mcptt.MethodBye:
		r.At(RFC3261, "15.1.2")
		r.Reply(l.ID, req.Method, mcptt.StatusOK)
		if l.State == Invited {
			r.Reply(l.ID, mcptt.MethodInvite, mcptt.StatusRequestTerminated)
		}
		return l.end(r, req), nil
	case mcptt.MethodInvite, mcptt.MethodUpdate:
		return l.onOffer(r, req)
	case mcptt.MethodInfo:
		r.At("RFC 6086", "4.2.2")
		if err := Readable(req, req.Method); err != nil {
			return Outcome{}, err
		}
		r.Reply(l.ID, req.Method, mcptt.StatusOK)
		if !l.Established() {
			return Outcome{}, nil
		}
		return Outcome{Kind: Informed, Request: req}, nil
	case mcptt.MethodOptions:
		r.At(RFC3261, "11.2")
		r.Respond(l.ID, req.Method, &mcptt.Response{Status: mcptt.StatusOK, Header: mcptt.Header{Allow}})
		return Outcome{}, nil
	}
	r.At(RFC3261, "8.2.1")
	refusal := Refuse("8.2.1", mcptt.StatusMethodNotAllowed, 0, "a call does not take this method")
	refusal.Header = mcptt.Header{Allow}
	return Outcome{}, refusal
}

// end closes the leg. Its role hears of that unless it had hung up already.
func (l *Leg) end(r *Run, bye *mcptt.Request) Outcome {
	active := l.Active()
	l.close(r)
	if !active {
		return Outcome{}
	}
	return Outcome{Kind: Ended, Request: bye, Parting: PartingIn(bye.Header)}
}

// giveUp sends BYE to a peer that has stopped answering.
func (l *Leg) giveUp(r *Run) Outcome {
	active := l.Active()
	l.bye(r)
	if !active {
		return Outcome{}
	}
	return Outcome{Kind: Ended, Parting: Lost}
}

// withoutSpeech sends BYE to a peer that has taken the speech stream away, which is its way of leaving.
func (l *Leg) withoutSpeech(r *Run) Outcome {
	outcome := l.giveUp(r)
	outcome.Parting, outcome.Reason = Left, "the other side has taken the speech stream away"
	return outcome
}

func (l *Leg) onAck(r *Run, ack *mcptt.Request) (Outcome, error) {
	if l.Wait != TimerAck {
		return Outcome{}, nil
	}
	r.At(RFC3261, "13.3.1.4")
	l.stopWaiting(r)
	if l.State == Leaving {
		l.bye(r)
		return Outcome{}, nil
	}
	first := l.State == Answered || l.AckImplied
	l.State, l.AckImplied = Up, false
	if answer := ack.Body.SDP.AsAnswerTo(l.Local); l.AnswerInAck && answer != nil {
		if !answer.Offers(r.Codec()) {
			return l.withoutSpeech(r), nil
		}
		if err := l.negotiated(r, l.Local, answer); err != nil {
			return Outcome{}, err
		}
	}
	l.AnswerInAck = false
	l.sendQueued(r)
	if first {
		return Outcome{Kind: Acknowledged, Request: ack}, nil
	}
	return Outcome{}, nil
}

func (l *Leg) onResponse(r *Run, resp *mcptt.Response) (Outcome, error) {
	switch {
	case l.Pending == nil || resp.Method != l.Pending.Message.Method || resp.Status == mcptt.StatusTrying || l.Wait == TimerRetry:
		return Outcome{}, nil
	case l.State == Up:
		return l.onReinviteResponse(r, resp)
	}
	r.At(RFC3261, "13.2.2")
	if resp.Status.Provisional() || resp.Status.Success() {
		l.retarget(resp.Header)
		if resp.Body.SDP != nil && !l.UpdatedEarly {
			l.Remote = resp.Body.SDP.AsAnswerTo(l.Local)
		}
	}
	switch {
	case resp.Status.Provisional():
		if l.State == Cancelling {
			return Outcome{}, nil
		}
		return Outcome{Kind: Progressed, Response: resp}, nil
	case resp.Status.Success():
		return l.onFirstOK(r, resp), nil
	case l.State == Cancelling:
		l.close(r)
		return Outcome{}, nil
	case l.retryLonger(r, resp):
		return Outcome{}, nil
	}
	l.close(r)
	return Outcome{Kind: Refused, Response: resp}, nil
}

func (l *Leg) onFirstOK(r *Run, resp *mcptt.Response) Outcome {
	r.Send(l.ID, &mcptt.Request{Method: mcptt.MethodAck, URI: l.Target})
	if l.State == Cancelling { // it crossed our CANCEL
		l.bye(r)
		return Outcome{}
	}
	if resp.Fault != nil || !l.Remote.Offers(r.Codec()) {
		l.bye(r)
		return Outcome{Kind: Refused, Reason: noSpeech, Response: &mcptt.Response{
			Status: mcptt.StatusNotAcceptableHere, Method: mcptt.MethodInvite,
			Header: mcptt.Header{WarningField(r.Env.Host, noSpeech)},
		}}
	}
	l.State, l.Pending, l.Retries, l.UpdatedEarly = Up, nil, 0, false
	l.stopWaiting(r)
	l.Session.answered(resp.Header)
	l.Session.start(r, l.ID)
	l.sendQueued(r)
	return Outcome{Kind: Accepted, Response: resp}
}

func (l *Leg) retarget(h mcptt.Header) {
	first, _ := sipsyntax.CutList(h.Get("Contact"))
	if target, _ := sipsyntax.Address(first); uri.Valid(target) {
		l.Target = bare(mcptt.URI(target)) // a Request-URI has no header fields
	}
}

func (l *Leg) onTimer(r *Run, name mcptt.TimerName) Outcome {
	switch name {
	case l.Session.Running:
		l.Session.Running = ""
		r.At(RFC4028, "10")
		if name == TimerExpiry {
			return l.giveUp(r)
		}
		l.Session.due(r, l.ID)
		l.sendQueued(r)
		return Outcome{}
	case l.Wait:
		l.Wait = ""
	default:
		return Outcome{} // it was stopped while it expired
	}
	switch {
	case name == TimerRetry:
		r.At(RFC3261, "14.1")
		if l.Refreshing && l.Queued != nil { // it refreshes the session as well
			l.yield(r)
			l.sendQueued(r)
		} else {
			l.transmit(r)
		}
	case name == TimerCancel:
		r.At(RFC3261, "9.1")
		l.bye(r)
	case name == TimerAck:
		r.At(RFC3261, "13.3.1.4")
		return l.giveUp(r)
	case l.Offered != nil:
		r.At(RFC3261, "14.2")
		l.RefuseReinvite(r, &mcptt.Response{Status: mcptt.StatusTemporarilyUnavailable})
		return Outcome{Kind: ReinviteCancelled}
	case l.State == Invited:
		r.At(RFC3261, "13.3.1")
		l.HangUp(r, nil)
		return Outcome{Kind: Cancelled}
	case l.State == Inviting:
		r.At(RFC3261, "13.2.1")
		l.HangUp(r, nil)
		return Outcome{Kind: Refused, Response: &mcptt.Response{Status: mcptt.StatusRequestTimeout, Method: mcptt.MethodInvite}}
	default: // a re-INVITE that was never answered
		r.At(RFC3261, "12.2.1.2")
		return l.giveUp(r)
	}
	return Outcome{}
}
