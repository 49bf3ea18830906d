package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// LegState is where a leg's first INVITE stands.
type LegState string

// The states of a leg.
const (
	Closed LegState = ""
	// Invited waits for our final response, Inviting for the peer's.
	Invited  LegState = "invited"
	Inviting LegState = "inviting"
	// Cancelling is Inviting after our CANCEL.
	Cancelling LegState = "cancelling"
	// Answered waits for the ACK of our 200.
	Answered LegState = "answered"
	// Leaving is Answered when we have hung up: a BYE may not overtake the ACK.
	Leaving LegState = "leaving"
	Up      LegState = "up"
)

// The timers of a leg. Together they leave no state without a way out.
const (
	TimerAnswer  mcptt.TimerName = "answer"
	TimerAck     mcptt.TimerName = "ack"
	TimerCancel  mcptt.TimerName = "cancel"
	TimerRetry   mcptt.TimerName = "retry"
	TimerRefresh mcptt.TimerName = "session-refresh"
	TimerExpiry  mcptt.TimerName = "session-expiry"
)

// TransactionTimeout is 64*T1 of RFC 3261.
const TransactionTimeout = 32 * time.Second

// Leg is one INVITE dialog, with its offer and answer, session timer and races. A role acts on
// it with the methods in this file, and passes its events to Handle. It is a value: a role
// changes a copy, and what it points to is never changed.
type Leg struct {
	ID    mcptt.LegID `json:"id"`
	State LegState    `json:"state,omitempty"`
	// Outgoing says that we sent the first INVITE.
	Outgoing bool `json:"outgoing,omitempty"`
	// Contact is our Contact value, Target the peer's URI.
	Contact string    `json:"contact,omitempty"`
	Target  mcptt.URI `json:"target,omitempty"`

	Local  *mime.SDP `json:"local,omitempty"`
	Remote *mime.SDP `json:"remote,omitempty"`
	// KeepDirection stops a later offer from changing who speaks.
	KeepDirection bool `json:"keep_direction,omitempty"`
	// Held is the direction that is kept, while the peer's last offer leaves no room for it.
	Held      mime.Direction `json:"held,omitempty"`
	Reserved  bool           `json:"reserved,omitempty"`
	Connected bool           `json:"connected,omitempty"`
	// User, Priority and Party are what Connect last told the media plane.
	User     mcptt.UserID     `json:"user,omitempty"`
	Priority mcptt.Priority   `json:"priority,omitempty"`
	Party    mcptt.FloorParty `json:"party,omitzero"`

	Session SessionTimer `json:"session,omitzero"`

	// Pending is our INVITE or UPDATE that has no final response, Queued the re-INVITE after it.
	Pending *Kept[*mcptt.Request] `json:"pending,omitempty"`
	Queued  *Kept[*mcptt.Request] `json:"queued,omitempty"`
	// Refreshing says that Pending only refreshes the session, so the role need not hear of it.
	Refreshing bool `json:"refreshing,omitempty"`
	Retries    int  `json:"retries,omitempty"`
	// Offered is the peer's re-INVITE that the role has yet to answer.
	Offered *Kept[*mcptt.Request] `json:"offered,omitempty"`
	// AnswerInAck says that our last 200 holds an offer, since the re-INVITE had none.
	AnswerInAck bool `json:"answer_in_ack,omitempty"`
	// AckImplied says that a re-INVITE came in place of the ACK of our first 200. The role hears of the next ACK as that one.
	AckImplied bool `json:"ack_implied,omitempty"`
	// UpdatedEarly says that an UPDATE has replaced the answer to our first INVITE, which its 200 may repeat.
	UpdatedEarly bool `json:"updated_early,omitempty"`
	// Farewell is the body of the BYE that we still have to send.
	Farewell *mime.Info `json:"farewell,omitempty"`
	// Parting is why that BYE is sent.
	Parting Parting         `json:"parting,omitempty"`
	Wait    mcptt.TimerName `json:"wait,omitempty"`
	// Probe is the question whether the peer still knows the dialog.
	Probe probeState `json:"probe,omitempty"`
}

// Active reports whether the leg is in its call or on the way in.
func (l *Leg) Active() bool { return l.State != Closed && l.State != Cancelling && l.State != Leaving }

// Established reports whether the first INVITE was answered with 200, and nobody has hung up.
func (l *Leg) Established() bool { return l.State == Answered || l.State == Up }

// Incoming opens a leg for a first INVITE that has passed its clause's checks.
func (r *Run) Incoming(id mcptt.LegID, req *mcptt.Request) (Leg, error) {
	r.Decision.Leg = id
	l := Leg{ID: id, State: Invited, Remote: req.Body.SDP}
	if l.retarget(req.Header); l.Target == "" {
		return l, Refuse(StepBody, mcptt.StatusBadRequest, 0, "the request has no Contact with a URI")
	}
	if err := r.intervalAcceptable(req.Header); err != nil {
		return l, err
	}
	l.Session.offered(r, req.Header)
	return l, nil
}

// Adopted returns a leg that was set up elsewhere. Its session timer starts with its next re-INVITE.
func Adopted(r *Run, id mcptt.LegID, target mcptt.URI, remote *mime.SDP) Leg {
	return Leg{ID: id, State: Up, Target: target, Remote: remote, Session: SessionTimer{Interval: r.sessionInterval(), Refresher: us}}
}

// OwnAnswer reserves media, and answers the peer's offer as the end of the media path.
func (l *Leg) OwnAnswer(r *Run) (*mime.SDP, error) {
	at, err := l.Reserve(r, l.Remote.Endpoint())
	if err != nil {
		return nil, err
	}
	return l.Remote.Answer(r.Codec(), at), nil
}

// RelayedAnswer reserves media, and answers the peer's offer with what the next hop answered.
func (l *Leg) RelayedAnswer(r *Run, downstream *mime.SDP) (*mime.SDP, error) {
	at, err := l.Reserve(r, downstream.Endpoint())
	if err != nil {
		return nil, err
	}
	return l.Remote.AnswerFrom(downstream, r.Codec(), at), nil
}

// RelayedOffer reserves media, and makes the offer that passes another one on.
func (l *Leg) RelayedOffer(r *Run, upstream *mime.SDP) (*mime.SDP, error) {
	at, err := l.Reserve(r, upstream.Endpoint())
	if err != nil {
		return nil, err
	}
	return upstream.Relay(r.Codec(), at), nil
}

// Invite sends the first INVITE of a leg that has its ID and Contact. It adds Contact, Allow,
// Supported: timer and the session timer to req, which the run owns.
func (l *Leg) Invite(r *Run, req *mcptt.Request, toUser bool) {
	req.Header = withRoom(req.Header)
	l.InviteInPlace(r, req, toUser)
}

// InviteInPlace is Invite for a request whose header no other message shares.
func (l *Leg) InviteInPlace(r *Run, req *mcptt.Request, toUser bool) {
	l.State, l.Outgoing, l.Target, l.Local = Inviting, true, req.URI, req.Body.SDP
	l.Session.Interval = max(cmp.Or(l.Session.Interval, r.sessionInterval()), r.minInterval())
	req.Method = mcptt.MethodInvite
	req.Header = l.Session.appendRequest(append(req.Header, l.contact(), Allow), false)
	l.Pending = KeepRequest(req)
	r.Decision.Send = append(r.Decision.Send, mcptt.Outgoing{Leg: l.ID, Request: req, ToUser: toUser})
	l.AwaitAnswer(r)
}

// AwaitAnswer starts TimerAnswer. On a leg that is Invited or Reinvited it bounds the wait for a
// user or for members: when it expires, the INVITE gets 480.
func (l *Leg) AwaitAnswer(r *Run) {
	l.wait(r, TimerAnswer, r.AnswerTimeout())
}

// AnswerTimeout is how long an INVITE may wait for its final response.
func (r *Run) AnswerTimeout() time.Duration { return cmp.Or(r.Env.Policy.AnswerTimeout, 3*time.Minute) }

// Progress sends a provisional response, with Contact, to the INVITE or re-INVITE that is unanswered.
func (l *Leg) Progress(r *Run, resp *mcptt.Response) {
	if l.State == Invited || l.Offered != nil {
		resp.Header = append(slices.Clip(resp.Header), l.contact())
		r.Respond(l.ID, mcptt.MethodInvite, resp)
	}
}

// Accept answers the first INVITE with 200 and the body's SDP. It adds Contact, Allow and the
// session timer; refresher is who refreshes if the peer left that to us.
func (l *Leg) Accept(r *Run, header mcptt.Header, body mime.Body, refresher Refresher) {
	l.State, l.Local = Answered, body.SDP
	l.Session.settle(refresher)
	l.sendOK(r, mcptt.MethodInvite, header, body)
}

func (l *Leg) sendOK(r *Run, method mcptt.Method, header mcptt.Header, body mime.Body) {
	header = l.Session.appendResponse(l.withContact(header))
	r.Respond(l.ID, method, &mcptt.Response{Status: mcptt.StatusOK, Header: header, Body: body})
	l.Session.start(r, l.ID)
	if method == mcptt.MethodInvite {
		l.wait(r, TimerAck, TransactionTimeout)
	}
}

// Refuse answers the first INVITE with a final response other than 2xx, and closes the leg.
// A leg that was answered already is hung up instead.
func (l *Leg) Refuse(r *Run, resp *mcptt.Response) {
	if l.State != Invited {
		l.HangUp(r, nil)
		return
	}
	r.Respond(l.ID, mcptt.MethodInvite, resp)
	l.close(r)
}

// HangUp ends the leg in whatever way its state allows. farewell, if any, is the body of the BYE.
// Its media is released at once; the leg may stay Cancelling or Leaving, and still needs its events.
func (l *Leg) HangUp(r *Run, farewell *mime.Info) {
	switch l.State {
	case Invited:
		l.Refuse(r, &mcptt.Response{Status: mcptt.StatusTemporarilyUnavailable})
	case Inviting:
		l.State, l.Farewell, l.Queued = Cancelling, farewell, nil
		r.Send(l.ID, &mcptt.Request{Method: mcptt.MethodCancel, URI: l.Pending.Message.URI})
		l.wait(r, TimerCancel, TransactionTimeout)
		l.releaseMedia(r)
	case Answered:
		l.State, l.Farewell, l.Queued = Leaving, farewell, nil
		l.releaseMedia(r)
	case Up:
		l.Farewell = farewell
		l.bye(r)
	}
}

// Request sends a request such as INFO in the dialog. Handle drops its response.
func (l *Leg) Request(r *Run, req *mcptt.Request) {
	if l.Established() {
		req.URI = l.Target
		r.Send(l.ID, req)
	}
}

func (l *Leg) bye(r *Run) {
	r.Send(l.ID, &mcptt.Request{Method: mcptt.MethodBye, URI: l.Target, Header: l.Parting.Header(), Body: mime.Body{Info: l.Farewell}})
	l.close(r)
}

func (l *Leg) close(r *Run) {
	if l.Offered != nil {
		r.Reply(l.ID, mcptt.MethodInvite, mcptt.StatusRequestTerminated)
	}
	l.stopWaiting(r)
	l.Session.stop(r, l.ID)
	l.releaseMedia(r)
	r.Closed(l.ID)
	*l = Leg{ID: l.ID, User: l.User}
}

func (l *Leg) releaseMedia(r *Run) {
	if l.Reserved && r.Env.Media != nil {
		r.released = append(r.released, l.ID)
	}
	l.Reserved, l.Connected = false, false
}

func (l *Leg) contact() mcptt.Field { return mcptt.Field{Name: "Contact", Value: l.Contact} }

func (l *Leg) withContact(h mcptt.Header) mcptt.Header {
	return append(withRoom(h), l.contact(), Allow)
}

// withRoom returns a copy with room for what a leg adds: a role may use h for other legs too.
func withRoom(h mcptt.Header) mcptt.Header { return append(make(mcptt.Header, 0, len(h)+5), h...) }

func (l *Leg) wait(r *Run, name mcptt.TimerName, after time.Duration) {
	if l.Wait != name {
		l.stopWaiting(r)
	}
	l.Wait = name
	r.StartTimer(mcptt.Timer{Name: name, Leg: l.ID}, after)
}

func (l *Leg) stopWaiting(r *Run) {
	if l.Wait != "" {
		r.StopTimer(mcptt.Timer{Name: l.Wait, Leg: l.ID})
		l.Wait = ""
	}
}
