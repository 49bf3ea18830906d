package floor

import (
	"math"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// enter stops the timers of the state that is left.
func (r *serverRun) enter(state serverState) {
	var stopped time.Time
	r.state = state
	r.t1, r.t2, r.t3, r.t4, r.tail = stopped, stopped, stopped, stopped, stopped
	r.t7, r.t8, r.t20 = repeater{}, repeater{}, repeater{}
}

// enterIdle is 6.3.4.3.2. If a request waits, no Floor Idle goes out.
func (r *serverRun) enterIdle() {
	r.enter(floorIdle)
	r.holder = claim{}
	r.denyWhere(func(c claim) bool { return r.alone(c.member) }, DenyOnlyOneParticipant)
	if r.serveQueue(); r.state == floorIdle {
		r.t4 = r.now.Add(r.terms.Kind.HangTime)
		r.repeatIdle()
	}
}

func (r *serverRun) repeatIdle() {
	r.tellAll()
	if r.t7.count(r.now, r.terms.Config.Idle); r.t7.spent(r.terms.Config.Idle) {
		r.t7 = repeater{}
	}
}

func (r *serverRun) reportInactivity() {
	r.Controls = append(r.Controls, mcptt.Control{Kind: mcptt.ControlInactivity})
	r.t4 = r.now.Add(r.terms.Kind.HangTime)
}

// enterTaken is 6.3.4.4.2. A party who has waited no longer repeats its request, so we repeat the grant.
func (r *serverRun) enterTaken(c claim, waited bool) {
	r.enter(floorTaken)
	r.holder, r.strays = c, without(r.strays, strayOn(c.member.Leg))
	if r.Buffering() && !r.terms.ambient() {
		r.t2 = r.now.Add(r.terms.Config.StopTalking) // the host holds the speech back, so T1 cannot see it
	} else {
		r.awaitSpeech()
	}
	if waited || r.terms.ambient() {
		r.t20.start(r.now, r.terms.Config.Granted)
	}
	r.sendGranted()
	r.tellAll()
	r.denyWhere(func(c claim) bool { return !r.mayQueue(c) }, DenyAnotherHasPermission)
}

// awaitSpeech starts T1. The user of an ambient call cannot ask again, and so never loses the floor.
func (r *serverRun) awaitSpeech() {
	if !r.terms.ambient() {
		r.t1 = r.now.Add(r.terms.Config.EndOfMedia)
	}
}

func (r *serverRun) sendGranted() {
	left := r.terms.Config.StopTalking
	if !r.t2.IsZero() {
		left = max(r.t2.Sub(r.now), 0)
	}
	seconds := min((left+time.Second/2)/time.Second, math.MaxUint16)
	if r.terms.ambient() {
		seconds = math.MaxUint16
	}
	m := r.terms.message(Granted, r.holder.track)
	m.Duration, m.Priority, m.GrantedSSRC = Some(uint16(seconds)), Some(r.holder.priority()), Some(r.holder.ssrc)
	r.send(r.holder.member.Leg, m)
}

// grantAgain also takes a constituent group's word that its talker has raised or ended an emergency.
func (r *serverRun) grantAgain() {
	r.holder.stated = r.claim.stated
	r.sendGranted()
	r.serveQueue()
}

func (r *serverRun) repeatGranted() {
	if !r.t20.spent(r.terms.Config.Granted) || r.terms.ambient() {
		r.t20.count(r.now, r.terms.Config.Granted)
		r.sendGranted()
	}
}

func (r *serverRun) enterEnding() {
	r.enter(floorEnding)
	r.tail = r.now.Add(r.terms.Policy.Tail)
}

// enterRevoke is 6.3.4.5.2.
func (r *serverRun) enterRevoke(cause Cause) {
	r.enter(pendingRevoke)
	r.cause, r.t3 = cause, r.now.Add(r.terms.Config.Grace)
	r.sendRevoke()
}

func (r *serverRun) sendRevoke() {
	r.t8.start(r.now, r.terms.Config.Revoke)
	r.send(r.holder.member.Leg, r.terms.rejection(Revoke, r.holder.track, r.cause))
}

// revokeStrays is T8 of 6.3.5.7.3. At the limit a stray is forgotten, until it sends again.
func (r *serverRun) revokeStrays() {
	var kept []stray
	for _, s := range r.strays {
		if due(s.t8.at, r.now) {
			if r.Clause = "6.3.5.7.3"; s.t8.spent(r.terms.Config.Revoke) {
				continue
			}
			s.t8.count(r.now, r.terms.Config.Revoke)
			r.send(s.leg, r.terms.rejection(Revoke, nil, RevokeNoPermission))
		}
		kept = append(kept, s)
	}
	r.strays = kept
}

func (r *serverRun) announcement(track *Track) announcement {
	m := r.terms.message(Idle, nil)
	if r.state != floorIdle {
		m = r.terms.taken(r.holder)
	}
	r.sequence++
	m.Sequence, m.Track = Some(r.sequence), track
	return announcement{terms: r.terms, talkers: m}
}

// tellAll sends Floor Idle or Floor Taken to all but the holder.
func (r *serverRun) tellAll() {
	a := r.announcement(nil)
	for leg, m := range r.members.All() {
		if !r.holder.on(leg) {
			r.send(leg, a.to(m))
		}
	}
}

func (r *serverRun) tellState(c claim) {
	a := r.announcement(c.track)
	r.send(c.member.Leg, a.to(c.member))
}
