package floor

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Server is the floor control server of one call (6.3.4 and 6.3.5).
//
// It has one holder at most, who is a member that may talk, and only the holder's speech is
// relayed. The standard's machine towards each member is not stored but follows from the holder
// and the strays, so no two members can both be permitted. Outside an ambient call a timer runs
// whenever there is a holder, so the floor always comes free.
type Server struct {
	terms   *Terms
	members pmap.Map[mcptt.LegID, *Member]
	state   serverState
	holder  claim
	// queue is in the order of before. While the floor is idle it is empty, but for the implicit
	// request of a member who is alone.
	queue  []claim
	strays []stray
	// company says that the call has had a second member.
	company  bool
	sequence uint16
	cause    Cause // of the pending revoke

	t1, t2, t3, t4, tail time.Time
	t7, t8, t20          repeater
}

type serverState uint8

const (
	floorIdle serverState = iota
	floorTaken
	pendingRevoke
	// floorEnding is ours: the holder has released, and is heard for Policy.Tail more.
	floorEnding
)

const (
	holdersRequest input = "Floor Request of the holder"
	holdersRelease input = "Floor Release of the holder"
	holderLeaves   input = "the holder leaves"
	t1Expires      input = "T1"
	t2Expires      input = "T2"
	t3Expires      input = "T3"
	t4Expires      input = "T4"
	t7Expires      input = "T7"
	t8Expires      input = "T8"
	t20Expires     input = "T20"
	tailEnds       input = "tail"
)

var (
	held = in(floorTaken, pendingRevoke, floorEnding)

	serverTable = table[serverState, serverRun]{
		{in(floorIdle), received(Request), "6.3.4.3.3", (*serverRun).requestIdleFloor},
		{in(floorIdle), received(Release), "6.3.5.3.7", (*serverRun).withdraw},
		{in(floorIdle), received(PositionRequest), "6.3.5.4.7", (*serverRun).tellPosition},
		{in(floorIdle), t7Expires, "6.3.4.3.4", (*serverRun).repeatIdle},
		{in(floorIdle), t4Expires, "6.3.4.3.5", (*serverRun).reportInactivity},

		{held, received(Request), "6.3.5.4.4", (*serverRun).requestTakenFloor},
		{held, received(Release), "6.3.5.4.5", (*serverRun).withdraw},
		{held, received(PositionRequest), "6.3.5.4.7", (*serverRun).tellPosition},
		{held, holderLeaves, "6.3.4.4.11", (*serverRun).enterIdle},

		{in(floorTaken), t1Expires, "6.3.4.4.3", (*serverRun).enterIdle},
		{in(floorTaken), t2Expires, "6.3.4.4.4", func(r *serverRun) { r.enterRevoke(RevokeTooLong) }},
		{in(floorTaken), holdersRelease, "6.3.4.4.6", (*serverRun).enterEnding},
		{in(floorTaken), holdersRequest, "6.3.4.4.8", (*serverRun).grantAgain},
		{in(floorTaken), t20Expires, "6.3.4.4.9", (*serverRun).repeatGranted},

		{in(pendingRevoke), holdersRelease, "6.3.4.5.4", (*serverRun).enterIdle},
		{in(pendingRevoke), t3Expires, "6.3.4.5.5", (*serverRun).enterIdle},
		{in(pendingRevoke), t1Expires, "6.3.4.5.6", (*serverRun).enterIdle},
		{in(pendingRevoke), t8Expires, "6.3.5.6.3", (*serverRun).sendRevoke},
		{in(pendingRevoke), holdersRequest, "6.3.5.6.3", (*serverRun).sendRevoke},

		{in(floorEnding), tailEnds, "6.3.4.4.6", (*serverRun).enterIdle},
		{in(floorEnding), holdersRequest, "6.3.5.4.4", (*serverRun).requestTakenFloor},
		{in(floorEnding), holdersRelease, "6.3.5.5.3", func(r *serverRun) { r.unqueue() }},
	}
)

// serverRun is a Server while it takes one event.
type serverRun struct {
	Server
	Result
	now time.Time
	// claim is the party that the event is about.
	claim claim
}

func (r *serverRun) step(on input) { serverTable.run(r, &r.Result, r.state, on) }

func (r *serverRun) done() (Result, Server) {
	r.tellPositions()
	return r.Result, r.Server
}

// Join adds a member, or replaces what was said of it and of the call (6.3.5.2.2).
func (s Server) Join(now time.Time, terms Terms, m Member) (Result, Server) {
	r := &serverRun{Server: s, now: now, Result: Result{Clause: "6.3.5.2.2"}}
	if r.terms = terms.withDefaults(); s.terms == nil {
		r.sequence, r.t4 = uint16(terms.SSRC), now.Add(r.terms.Kind.HangTime)
	}
	was, _ := s.members.Get(m.Leg)
	r.members = s.members.Set(m.Leg, &m)
	if r.company = s.company || r.members.Len() > 1; s.Buffering() && r.company {
		r.t2 = time.Time{}
		r.awaitSpeech()
	}
	r.review(&m)
	if m.asks(was) {
		r.requestImplicitly(&m)
	}
	r.serveQueue()
	if was == nil && !slices.ContainsFunc(r.Send, func(s Send) bool { return s.To == m.Leg && tellsState(s.Packet) }) {
		r.tellState(claim{member: &m})
	}
	return r.done()
}

func tellsState(p Packet) bool {
	m, ok := p.(*Message)
	return ok && (m.Type == Granted || m.Type == Taken || m.Type == Idle)
}

// Leave takes a member out, with its requests (6.3.5.8.2).
func (s Server) Leave(now time.Time, leg mcptt.LegID) (Result, Server) {
	if _, found := s.members.Get(leg); !found {
		return Result{}, s
	}
	r := &serverRun{Server: s, now: now, Result: Result{Clause: "6.3.5.8.2"}}
	r.members, r.strays = s.members.Delete(leg), without(s.strays, strayOn(leg))
	r.queue = without(s.queue, func(c claim) bool { return c.on(leg) })
	switch {
	case s.holder.on(leg):
		r.step(holderLeaves)
	case s.state == floorTaken && r.alone(s.holder.member):
		r.enterRevoke(RevokeOnlyOneClient)
	}
	return r.done()
}

// Receive takes a member's message.
func (s Server) Receive(now time.Time, from mcptt.LegID, m *Message) (Result, Server) {
	member, found := s.members.Get(from)
	if !found {
		return Result{}, s
	}
	r := &serverRun{Server: s, now: now, claim: claimOf(member, m)}
	on := received(m.Type)
	if m.Type == Request || m.Type == Release {
		// A request ends "sends media" too, by our choice: it may be an emergency.
		r.strays = without(s.strays, strayOn(from))
		r.acknowledge(from, &Message{Type: m.Type, AckRequired: m.AckRequired, Track: r.claim.track}, s.terms.SSRC, FromControlling)
		if s.holder.sameParty(r.claim) {
			if on = holdersRelease; m.Type == Request {
				on = holdersRequest
			}
		}
	}
	r.step(on)
	return r.done()
}

// Claim takes a constituent group's word, from signalling, on who was speaking when it joined
// (6.3.4.8). The speaker keeps the floor if a request of theirs would get it, and is otherwise revoked.
func (s Server) Claim(now time.Time, from mcptt.LegID, speaker mime.FloorRequest) (Result, Server) {
	member, found := s.members.Get(from)
	if !found || !member.Constituent {
		return Result{}, s
	}
	track := &Track{Queueing: speaker.Queueing, ParticipantType: participantType(speaker.ParticipantType), References: speaker.References}
	track.References = slices.Clone(track.References[:min(len(track.References), maxReferences)])
	r := &serverRun{Server: s, now: now, claim: claimOf(member, &Message{
		SSRC: speaker.SSRC, Priority: Some(speaker.Priority), User: sendable(mcptt.UserID(speaker.User)),
		Track: track, Indicator: Some(Indicator(speaker.Indicator)),
	})}
	switch {
	case s.holder.sameParty(r.claim):
	case s.terms.mayTalk(member) && (s.state == floorIdle || s.terms.preempts(r.claim, s.holder)):
		r.step(received(Request))
	default:
		r.send(from, s.terms.rejection(Revoke, track, RevokePreempted))
	}
	r.Clause = "6.3.4.8.4"
	return r.done()
}

// Speech takes an RTP packet with a payload. For the holder's it allocates nothing.
func (s Server) Speech(now time.Time, from mcptt.LegID) (Result, Server) {
	if !s.holder.on(from) {
		return s.straySpeech(now, from)
	}
	result := Result{Clause: "6.3.4.4.5", Relay: true, Except: from}
	if s.holder.member.Constituent {
		result.Except = 0 // the talker's own group hears it by way of us
	}
	if s.state == pendingRevoke {
		result.Clause = "6.3.4.5.3"
	}
	if s.t20 = (repeater{}); s.state != floorEnding && !s.terms.ambient() {
		s.t1 = now.Add(s.terms.Config.EndOfMedia)
		if s.state == floorTaken && s.t2.IsZero() {
			s.t2 = now.Add(s.terms.Config.StopTalking)
		}
	}
	return result, s
}

func (s Server) straySpeech(now time.Time, from mcptt.LegID) (Result, Server) {
	if _, found := s.members.Get(from); !found || slices.ContainsFunc(s.strays, strayOn(from)) {
		return Result{}, s
	}
	result := Result{Clause: "6.3.5.4.6"}
	if s.state == floorIdle {
		result.Clause = "6.3.5.3.8"
	}
	result.send(from, s.terms.rejection(Revoke, nil, RevokeNoPermission))
	s.strays = append(slices.Clip(s.strays), stray{from, repeater{now.Add(s.terms.Config.Revoke.Every), 1}})
	return result, s
}

// Tick runs the timers that are due.
func (s Server) Tick(now time.Time) (Result, Server) {
	r := &serverRun{Server: s, now: now}
	for _, timer := range [...]struct {
		at *time.Time
		on input
	}{
		{&r.tail, tailEnds}, {&r.t1, t1Expires}, {&r.t2, t2Expires}, {&r.t3, t3Expires},
		{&r.t8.at, t8Expires}, {&r.t20.at, t20Expires}, {&r.t7.at, t7Expires}, {&r.t4, t4Expires},
	} {
		if due(*timer.at, now) {
			*timer.at = time.Time{}
			r.step(timer.on)
		}
	}
	r.revokeStrays()
	r.denyWhere(func(c claim) bool { return due(c.until, now) }, DenyOther)
	return r.done()
}

// Deadline returns when Tick is next needed, or the zero time.
func (s Server) Deadline() (at time.Time) {
	for _, timer := range [...]time.Time{s.tail, s.t1, s.t2, s.t3, s.t4, s.t7.at, s.t8.at, s.t20.at} {
		at = earlier(at, timer)
	}
	for _, stray := range s.strays {
		at = earlier(at, stray.t8.at)
	}
	for _, c := range s.queue {
		at = earlier(at, c.until)
	}
	return at
}

// Holder returns the leg whose speech is relayed, or zero.
func (s Server) Holder() mcptt.LegID {
	if s.state == floorIdle {
		return 0
	}
	return s.holder.member.Leg
}

// Buffering reports whether the holder was answered before anybody else, and is still alone. The
// host should then keep the speech, and all that the holder sends after it, until this is false.
func (s Server) Buffering() bool {
	return s.state == floorTaken && !s.company && !s.holder.member.Constituent
}
