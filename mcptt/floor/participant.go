package floor

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// Participant is a client's side of floor control in one call (6.2.4). Start it with Join.
//
// It has permission only between a grant and the user's release, and takes a grant only while
// the user asks for one, or is listened to in an ambient call. So no packet opens a microphone.
type Participant struct {
	terms *Terms
	self  *Member
	state State
	// priority is that of the request that stands, and ssrc the source of our speech.
	priority uint8
	ssrc     uint32
	// overtaken says that another was granted the floor while we asked.
	overtaken bool
	// implicit says that the request was made by signalling, and we have yet to send one.
	implicit bool
	// settled is when nothing that was sent before our grant can still be on its way.
	settled time.Time
	// offer is the grant that waits for the user while T132 runs.
	offer *Message
	// toldIdle keeps the repeats of Floor Idle from the user.
	toldIdle bool
	sequence Optional[uint16]

	// repeat is T101, T100 or T104, as the state has it.
	repeat     repeater
	t103, t132 time.Time
}

// State is where a participant stands.
type State uint8

// The states of 6.2.4.
const (
	NoPermission State = iota
	PendingRequest
	HasPermission
	PendingRelease
	Queued
)

// NoticeKind says what a user is told.
type NoticeKind string

// The notices.
const (
	// NoticeGranted lets the user speak, for Duration.
	NoticeGranted NoticeKind = "granted"
	// NoticeTaken names the Talker, unless they are anonymous.
	NoticeTaken NoticeKind = "taken"
	// NoticeIdle says that nobody speaks any more.
	NoticeIdle NoticeKind = "idle"
	// NoticeDenied ends a request, and NoticeRevoked a grant, with a Cause.
	NoticeDenied  NoticeKind = "denied"
	NoticeRevoked NoticeKind = "revoked"
	// NoticeUnanswered ends a request that the server did not answer.
	NoticeUnanswered NoticeKind = "unanswered"
	// NoticeQueued gives the request's Position.
	NoticeQueued NoticeKind = "queued"
	// NoticeOffered says that a queued request is granted. Press takes the grant up.
	NoticeOffered NoticeKind = "offered"
	// NoticeBroadcastOver tells the initiator of a broadcast call to end it.
	NoticeBroadcastOver NoticeKind = "broadcast-over"
)

// Notice is something for a client's user.
type Notice struct {
	Kind NoticeKind
	// Talker is the server's text, and may be no URI.
	Talker   mcptt.UserID
	Duration time.Duration
	Cause    Cause
	Position uint8
}

const (
	pressed       input = "the user presses"
	released      input = "the user releases"
	asksPosition  input = "the user asks for the position"
	repeatExpires input = "T100, T101 or T104"
	t103Expires   input = "T103"
	t132Expires   input = "T132"
)

var participantTable = table[State, participantRun]{
	{in(NoPermission), received(Idle), "6.2.4.3.2", (*participantRun).idle},
	{in(NoPermission), received(Taken), "6.2.4.3.3", (*participantRun).taken},
	{in(NoPermission, PendingRelease), pressed, "6.2.4.3.5", (*participantRun).request},
	{in(NoPermission), t103Expires, "6.2.4.3.6", (*participantRun).idle},
	{in(NoPermission), received(Granted), "6.2.4.3", (*participantRun).grantedUnasked},
	{in(NoPermission), received(Revoke), "6.2.4.3", func(r *participantRun) { r.sendOwn(Release) }},

	{in(PendingRequest), received(Granted), "6.2.4.4.2", (*participantRun).granted},
	{in(PendingRequest), received(Deny), "6.2.4.4.4", (*participantRun).denied},
	{in(PendingRequest), repeatExpires, "6.2.4.4.5", (*participantRun).repeatRequest},
	{in(PendingRequest), released, "6.2.4.4.8", (*participantRun).release},
	{in(PendingRequest), received(PositionInfo), "6.2.4.4.9", (*participantRun).queued},
	{in(PendingRequest), received(Taken), "6.2.4.4.11", (*participantRun).takenByAnother},
	{in(PendingRequest, Queued), received(Revoke), "6.2.4.5.4", (*participantRun).revokedUnawares},

	{in(HasPermission), released, "6.2.4.5.3", (*participantRun).release},
	{in(HasPermission), received(Revoke), "6.2.4.5.4", (*participantRun).revoked},
	{in(HasPermission), received(Granted), "6.2.4.5.5", (*participantRun).adoptSSRC},
	{in(HasPermission), received(Idle), "6.2.4.5.7", (*participantRun).outlived},
	{in(HasPermission), received(Taken), "6.2.4.5.8", (*participantRun).outlived},
	{in(HasPermission), pressed, "6.2.4.5", func(r *participantRun) { r.notify(Notice{Kind: NoticeGranted}) }},

	{in(PendingRelease), repeatExpires, "6.2.4.6.2", (*participantRun).repeatRelease},
	{in(PendingRelease), received(Idle), "6.2.4.6.4", (*participantRun).idleAfterRelease},
	{in(PendingRelease), received(Taken), "6.2.4.6.5", func(r *participantRun) { r.enter(NoPermission); r.taken() }},

	{in(Queued), received(Taken), "6.2.4.9.3", (*participantRun).taken},
	{in(Queued), received(Granted), "6.2.4.9.4", (*participantRun).offered},
	{in(Queued), received(Deny), "6.2.4.9.5", (*participantRun).denied},
	{in(Queued), released, "6.2.4.9.6", (*participantRun).release},
	{in(Queued), received(PositionInfo), "6.2.4.9.7", (*participantRun).queued},
	{in(Queued), received(Idle), "6.2.4.9.8", func(r *participantRun) { r.giveUp(Notice{Kind: NoticeDenied, Cause: DenyOther}); r.idle() }},
	{in(Queued), asksPosition, "6.2.4.9.9", (*participantRun).askPosition},
	{in(Queued), repeatExpires, "6.2.4.9.10", (*participantRun).repeatPosition},
	{in(Queued), pressed, "6.2.4.9.12", (*participantRun).accept},
	{in(Queued), t132Expires, "6.2.4.9.13", func(r *participantRun) { r.sendOwn(Release); r.enter(NoPermission) }},
}

type participantRun struct {
	Participant
	Result
	now     time.Time
	message *Message
}

func (p Participant) take(now time.Time, on input, m *Message) (Result, Participant) {
	if p.terms == nil {
		return Result{}, p
	}
	r := &participantRun{Participant: p, now: now, message: m}
	if m != nil {
		r.acknowledge(Upstream, m, p.terms.SSRC, FromParticipant)
	}
	if !r.stale() {
		participantTable.run(r, &r.Result, r.state, on)
	}
	return r.Result, r.Participant
}

// Join starts the participant once the call is established, or replaces what was said of it
// (6.2.4.2). granted says that the SDP answer to an implicit request has mc_granted: the answer
// to this request, never an earlier one.
func (p Participant) Join(now time.Time, terms Terms, self Member, granted bool) (Result, Participant) {
	r := &participantRun{Participant: p, now: now, Result: Result{Clause: "6.2.4.2.2"}}
	if r.terms, r.self = terms.withDefaults(), &self; p.self == nil {
		r.ssrc = self.SSRC
	}
	switch {
	case self.Party.ReceiveOnly && p.state != NoPermission && p.state != PendingRelease:
		r.notify(Notice{Kind: NoticeRevoked, Cause: RevokeNoPermission})
		r.release()
	case self.Party.ReceiveOnly, !self.asks(p.self), p.state == HasPermission:
	case granted:
		r.message = &Message{GrantedSSRC: Some(self.SSRC)}
		r.granted()
	default:
		r.enter(PendingRequest)
		r.priority, r.implicit = self.Party.MaxPriority, true
		r.repeat.start(now, r.terms.Policy.Request)
	}
	return r.Result, r.Participant
}

// Press asks for the floor, at most with the priority that was negotiated, or takes up a grant
// that was offered. In the queue it repeats the request, and with permission NoticeGranted.
func (p Participant) Press(now time.Time, priority uint8) (Result, Participant) {
	if p.self != nil && (p.state == NoPermission || p.state == PendingRelease) {
		p.priority = min(priority, p.self.Party.MaxPriority)
	}
	return p.take(now, pressed, nil)
}

// Release gives the floor back, or withdraws the request for it.
func (p Participant) Release(now time.Time) (Result, Participant) { return p.take(now, released, nil) }

// AskPosition asks where a queued request stands.
func (p Participant) AskPosition(now time.Time) (Result, Participant) {
	return p.take(now, asksPosition, nil)
}

// Receive takes a message from the server.
func (p Participant) Receive(now time.Time, m *Message) (Result, Participant) {
	return p.take(now, received(m.Type), m)
}

// Speech takes an RTP packet with a payload, which is played. With permission that is so only once
// it cannot be the last talker's: we have then missed the end of our grant, and must not be deaf.
func (p Participant) Speech(now time.Time) (Result, Participant) {
	switch {
	case p.terms == nil, p.state == HasPermission && !p.hasSettled(now):
		return Result{}, p
	case p.state == HasPermission:
		return Result{Clause: "6.2.4.5", Relay: true}, p
	}
	clause := [...]mcptt.Clause{NoPermission: "6.2.4.3.4", PendingRequest: "6.2.4.4.7", PendingRelease: "6.2.4.6.6", Queued: "6.2.4.9.2"}[p.state]
	if p.state == PendingRelease {
		p.state, p.repeat = NoPermission, repeater{}
	}
	p.t103 = now.Add(p.terms.Config.EndOfMedia)
	return Result{Clause: clause, Relay: true}, p
}

// hasSettled is never true for the user of an ambient call, who hears nothing and cannot ask again.
func (p Participant) hasSettled(now time.Time) bool { return due(p.settled, now) && !p.terms.ambient() }

// Tick runs the timers that are due.
func (p Participant) Tick(now time.Time) (Result, Participant) {
	r := &participantRun{Participant: p, now: now}
	for _, timer := range [...]struct {
		at *time.Time
		on input
	}{{&r.repeat.at, repeatExpires}, {&r.t132, t132Expires}, {&r.t103, t103Expires}} {
		if due(*timer.at, now) {
			*timer.at = time.Time{}
			participantTable.run(r, &r.Result, r.state, timer.on)
		}
	}
	return r.Result, r.Participant
}

// Deadline returns when Tick is next needed, or the zero time.
func (p Participant) Deadline() time.Time { return earlier(p.repeat.at, earlier(p.t103, p.t132)) }

// State returns where the participant stands. Speech may be sent only in HasPermission.
func (p Participant) State() State { return p.state }

// SSRC returns the source that our speech is to have.
func (p Participant) SSRC() uint32 { return p.ssrc }
