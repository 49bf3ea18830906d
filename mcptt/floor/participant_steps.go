package floor

import (
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// staleWindow is how far behind a sequence number counts as late. One further off is from another
// server, which has taken the call over.
const staleWindow = 32

// stale reports whether a Floor Idle or Floor Taken is a repeat, or was overtaken by a later one.
func (r *participantRun) stale() bool {
	m := r.message
	if m == nil || m.Type != Idle && m.Type != Taken || !m.Sequence.Present {
		return false
	}
	if r.sequence.Present && r.sequence.Value-m.Sequence.Value < staleWindow {
		return true
	}
	r.sequence = m.Sequence
	return false
}

func (r *participantRun) enter(state State) {
	r.state, r.overtaken, r.implicit, r.offer, r.repeat, r.t132 = state, false, false, nil, repeater{}, time.Time{}
}

func (r *participantRun) notify(n Notice) {
	r.Notices, r.toldIdle = append(r.Notices, n), n.Kind == NoticeIdle
}

func (r *participantRun) sendOwn(kind Type) {
	m := r.terms.message(kind, nil)
	switch kind {
	case Request:
		m.Location, r.implicit = noLocation, false
		if r.priority > 0 {
			m.Priority = Some(r.priority)
		}
	case PositionRequest:
		m.Indicator = Optional[Indicator]{}
	}
	r.send(Upstream, m)
}

func (r *participantRun) idle() {
	if r.t103 = (time.Time{}); !r.toldIdle {
		r.notify(Notice{Kind: NoticeIdle})
	}
}

func (r *participantRun) taken() {
	r.t103 = r.now.Add(r.terms.Config.EndOfMedia)
	r.notify(Notice{Kind: NoticeTaken, Talker: r.message.GrantedParty})
}

func (r *participantRun) request() {
	if r.self.Party.ReceiveOnly {
		r.notify(Notice{Kind: NoticeDenied, Cause: DenyReceiveOnly})
		return
	}
	r.enter(PendingRequest)
	r.repeat.start(r.now, r.terms.Policy.Request)
	r.sendOwn(Request)
}

func (r *participantRun) repeatRequest() {
	switch {
	case r.overtaken:
		r.Clause = "6.2.4.4.11"
		r.giveUp(Notice{Kind: NoticeDenied, Cause: DenyAnotherHasPermission})
	case r.repeat.spent(r.terms.Policy.Request):
		r.Clause = "6.2.4.4.6"
		r.giveUp(Notice{Kind: NoticeUnanswered})
	default:
		r.repeat.count(r.now, r.terms.Policy.Request)
		r.sendOwn(Request)
	}
}

// takenByAnother ends the repeats of a request that cannot pre-empt. We wait one T101 more before
// giving up, because the server may have queued the request, and its word on that comes second.
// An implicit request is sent once, since that of a joiner may have been turned down.
func (r *participantRun) takenByAnother() {
	r.taken()
	t := r.terms
	if r.priority >= t.Policy.Preemptive || t.Kind.AudioCutIn || t.Priority != mcptt.Normal || r.self.Party.Raised != mcptt.Normal {
		return
	}
	r.overtaken = true
	if r.repeat.start(r.now, t.Policy.Request); r.implicit {
		r.sendOwn(Request)
	}
}

func (r *participantRun) giveUp(n Notice) {
	r.enter(NoPermission)
	r.notify(n)
}

func (r *participantRun) denied() { r.giveUp(Notice{Kind: NoticeDenied, Cause: r.message.Cause.Value}) }

func (r *participantRun) granted() {
	r.enter(HasPermission)
	r.t103, r.settled = time.Time{}, r.now.Add(r.terms.Policy.Request.Every)
	r.adoptSSRC()
	r.notify(Notice{Kind: NoticeGranted, Duration: time.Duration(r.message.Duration.Value) * time.Second})
}

func (r *participantRun) adoptSSRC() {
	if r.message.GrantedSSRC.Present {
		r.ssrc = r.message.GrantedSSRC.Value
	}
}

// grantedUnasked hands the floor back at once, but for the user who is listened to in an ambient call.
func (r *participantRun) grantedUnasked() {
	if r.terms.ambient() && !r.self.Party.ReceiveOnly {
		r.granted()
	} else {
		r.sendOwn(Release)
	}
}

func (r *participantRun) release() {
	r.enter(PendingRelease)
	r.repeat.start(r.now, r.terms.Policy.Release)
	r.sendOwn(Release)
}

func (r *participantRun) repeatRelease() {
	if r.repeat.spent(r.terms.Policy.Release) {
		r.Clause = "6.2.4.6.3"
		r.enter(NoPermission)
		return
	}
	r.repeat.count(r.now, r.terms.Policy.Release)
	r.sendOwn(Release)
}

func (r *participantRun) idleAfterRelease() {
	r.enter(NoPermission)
	if r.idle(); r.terms.Kind.Broadcast && r.self.Party.Initiator {
		r.Notices = append(r.Notices, Notice{Kind: NoticeBroadcastOver})
	}
}

func (r *participantRun) revoked() {
	r.notify(Notice{Kind: NoticeRevoked, Cause: r.message.Cause.Value})
	r.release()
}

// outlived takes Floor Idle or Floor Taken as the end of our grant: T1 ends one without Floor
// Revoke, and that may be lost too. Those of a dual floor are about the other talker.
func (r *participantRun) outlived() {
	if r.hasSettled(r.now) && r.message.Indicator.Value&DualFloor == 0 {
		r.notify(Notice{Kind: NoticeRevoked, Cause: RevokeOther})
		r.release()
	}
}

// revokedUnawares takes the revoking of a grant that never arrived. Cause 3 is about the speech of
// an earlier burst, and leaves the request standing.
func (r *participantRun) revokedUnawares() {
	if r.message.Cause.Value != RevokeNoPermission {
		r.revoked()
	}
}

func (r *participantRun) queued() {
	switch position := r.message.Queue.Value.Position; {
	case r.offer != nil: // it was sent before the grant
	case position == NotQueued:
		r.giveUp(Notice{Kind: NoticeDenied, Cause: DenyOther})
	default:
		r.enter(Queued)
		r.notify(Notice{Kind: NoticeQueued, Position: position})
	}
}

func (r *participantRun) offered() {
	if r.offer == nil {
		r.repeat, r.t132 = repeater{}, r.now.Add(r.terms.Policy.QueuedGrant)
		r.notify(Notice{Kind: NoticeOffered})
	}
	r.offer = r.message
}

// accept repeats a request that has no grant yet. It keeps its place, and gets one if the server has dropped it.
func (r *participantRun) accept() {
	if r.message = r.offer; r.offer != nil {
		r.granted()
	} else {
		r.sendOwn(Request)
	}
}

func (r *participantRun) askPosition() {
	r.repeat.start(r.now, r.terms.Policy.Position)
	r.sendOwn(PositionRequest)
}

func (r *participantRun) repeatPosition() {
	if r.repeat.spent(r.terms.Policy.Position) {
		r.Clause = "6.2.4.9.11"
		r.notify(Notice{Kind: NoticeUnanswered})
		r.release()
		return
	}
	r.repeat.count(r.now, r.terms.Policy.Position)
	r.sendOwn(PositionRequest)
}
