package floor

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Terms are what holds for a whole call.
type Terms struct {
	Kind mcptt.CallKind
	// Priority is the call's. It shows in the Floor Indicator and decides nothing: Party.Raised does.
	Priority mcptt.Priority
	Config   mcptt.FloorConfig
	Policy   Policy
	// SSRC is ours in floor control messages. The host draws it at random, once for a call: the
	// first sequence number and the references in Track Info are made from it.
	SSRC uint32
}

// Policy settles what the standard and the documents leave open. Its zero value is a sensible default.
type Policy struct {
	// Preemptive is the floor priority from which a request takes the floor from a talker below
	// it; by default 255.
	Preemptive uint8
	// Tail is how long a talker is still heard after Floor Release, which may overtake the last
	// speech; by default 100 ms.
	Tail time.Duration

	// A client's timers. Request is T101 and C101: by default each second, 5 times, which outlasts
	// the grace of a pre-empted talker. Release is T100 and C100, and Position T104 and C104: each second, 3 times.
	Request, Release, Position mcptt.Repeat
	// QueuedGrant (T132) is how long a user has to take up a grant that they waited for; by default 2 seconds.
	QueuedGrant time.Duration
}

const maxQueueDepth = NotQueued - 1

func (t Terms) withDefaults() *Terms {
	c, p := &t.Config, &t.Policy
	c.EndOfMedia, c.StopTalking = positive(c.EndOfMedia, 4*time.Second), positive(c.StopTalking, 30*time.Second)
	c.Grace, t.Kind.HangTime = positive(c.Grace, 3*time.Second), positive(t.Kind.HangTime, 30*time.Second)
	c.Idle, c.Revoke, c.Granted = repeatOr(c.Idle, time.Second, 10), repeatOr(c.Revoke, time.Second, 3), repeatOr(c.Granted, time.Second, 3)
	c.QueueDepth = min(positive(c.QueueDepth, maxQueueDepth), maxQueueDepth)
	p.Preemptive, p.Tail = cmp.Or(p.Preemptive, math.MaxUint8), positive(p.Tail, 100*time.Millisecond)
	p.Request, p.Release, p.Position = repeatOr(p.Request, time.Second, 5), repeatOr(p.Release, time.Second, 3), repeatOr(p.Position, time.Second, 3)
	p.QueuedGrant = positive(p.QueuedGrant, 2*time.Second)
	return &t
}

func (t *Terms) ambient() bool { return t.Kind.Type == mime.AmbientListening }

func (t *Terms) mayTalk(m *Member) bool {
	return !m.Party.ReceiveOnly && (!t.Kind.Broadcast || m.Party.Initiator)
}

func (t *Terms) indicator(u urgency) Optional[Indicator] {
	bits := [...]Indicator{0, ImminentPerilCall, EmergencyCall}[u]
	if t.Kind.Broadcast {
		bits |= BroadcastCall
	}
	bits = cmp.Or(bits, NormalCall)
	if t.Kind.Temporary {
		bits |= TemporaryGroup
	}
	return Some(bits)
}

// message starts one of ours.
func (t *Terms) message(kind Type, track *Track) *Message {
	return &Message{Type: kind, SSRC: t.SSRC, Track: track, Indicator: t.indicator(urgencyOf(t.Priority))}
}

func (t *Terms) rejection(kind Type, track *Track, cause Cause) *Message {
	m := t.message(kind, track)
	m.Cause = Some(cause)
	return m
}

// Member is the party on one leg of a call.
type Member struct {
	// Leg is never zero.
	Leg  mcptt.LegID
	User mcptt.UserID
	// Party.MaxPriority is at most the mc_priority that was negotiated.
	Party mcptt.FloorParty
	// Queueing says that both sides have mc_queueing.
	Queueing bool
	// SSRC is the source of its speech after an implicit request.
	SSRC uint32
	// Constituent marks a non-controlling function, which speaks for several users. Only it is
	// believed when it names a user, gives Track Info or tells which of them is in an emergency.
	Constituent bool
}

// asks reports whether signalling has made a request since the member was as before, which may be nil.
func (m *Member) asks(before *Member) bool {
	return m.Party.Requested && (before == nil || !before.Party.Requested || urgencyOf(m.Party.Raised) > urgencyOf(before.Party.Raised))
}

// urgency ranks the priorities of call control.
type urgency uint8

const (
	ordinary urgency = iota
	imminentPeril
	emergency
)

func urgencyOf(p mcptt.Priority) urgency {
	switch p {
	case mcptt.Emergency:
		return emergency
	case mcptt.ImminentPeril:
		return imminentPeril
	}
	return ordinary
}

func (i Indicator) urgency() urgency {
	switch {
	case i&EmergencyCall != 0:
		return emergency
	case i&ImminentPerilCall != 0:
		return imminentPeril
	}
	return ordinary
}

// claim is one party's request for the floor, while it waits and while it is granted.
type claim struct {
	member *Member
	// track tells the users of a constituent group apart.
	track    *Track
	user     mcptt.UserID
	ssrc     uint32
	queueing bool
	// asked and stated are what the request says. It counts for no more than its member allows.
	asked  uint8
	stated urgency
	// told is the position that the party last heard, and until when the request stops waiting.
	told  int
	until time.Time
}

// ownClaim is the request of a member's own user.
func ownClaim(m *Member, ssrc uint32, priority uint8) claim {
	c := claim{member: m, ssrc: ssrc, queueing: m.Queueing, asked: priority, stated: emergency}
	if !m.Party.Anonymous {
		c.user = sendable(m.User)
	}
	return c
}

func claimOf(from *Member, m *Message) claim {
	if !from.Constituent {
		return ownClaim(from, m.SSRC, m.Priority.Value)
	}
	return claim{
		member: from, track: m.Track, user: m.User, ssrc: m.SSRC, queueing: m.Track != nil && m.Track.Queueing,
		asked: m.Priority.Value, stated: m.Indicator.Value.urgency(),
	}
}

func (c claim) priority() uint8  { return min(c.asked, c.member.Party.MaxPriority) }
func (c claim) urgency() urgency { return min(c.stated, urgencyOf(c.member.Party.Raised)) }

func (c claim) on(leg mcptt.LegID) bool { return c.member != nil && c.member.Leg == leg }

func (c claim) sameParty(other claim) bool {
	return c.on(other.member.Leg) && slices.Equal(c.track.references(), other.track.references())
}

func (t *Track) references() []uint32 {
	if t == nil {
		return nil
	}
	return t.References
}

// before orders the queue: the more urgent first, then the higher priority.
func before(a, b claim) int {
	return cmp.Or(cmp.Compare(b.urgency(), a.urgency()), cmp.Compare(b.priority(), a.priority()))
}

func (t *Terms) preempts(c, holder claim) bool {
	if c.urgency() != holder.urgency() {
		return c.urgency() > holder.urgency()
	}
	return t.Kind.AudioCutIn || c.priority() >= t.Policy.Preemptive && holder.priority() < t.Policy.Preemptive
}

var noLocation = []byte{0}

// taken tells of the holder, without a sequence number.
func (t *Terms) taken(holder claim) *Message {
	m := t.message(Taken, nil)
	m.GrantedParty, m.GrantedSSRC, m.MayRequest, m.Location = holder.user, Some(holder.ssrc), Some(true), noLocation
	return m
}

// announcement is one Floor Idle or Floor Taken, for any number of members.
type announcement struct {
	terms                 *Terms
	talkers, forListeners *Message
}

// to returns the message with that member's permission to request the floor.
func (a *announcement) to(m *Member) *Message {
	if a.talkers.Type != Taken || a.terms.mayTalk(m) {
		return a.talkers
	}
	if a.forListeners == nil {
		copied := *a.talkers
		copied.MayRequest, a.forListeners = Some(false), &copied
	}
	return a.forListeners
}

// stray is a member who sends speech without permission.
type stray struct {
	leg mcptt.LegID
	t8  repeater
}

func strayOn(leg mcptt.LegID) func(stray) bool { return func(s stray) bool { return s.leg == leg } }
