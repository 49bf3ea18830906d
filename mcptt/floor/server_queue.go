package floor

import (
	"slices"
	"time"
)

// alone reports whether nobody would hear the member, now or from a buffer.
func (r *serverRun) alone(m *Member) bool {
	return r.members.Len() < 2 && !m.Constituent && (r.company || !m.Party.Unconfirmed)
}

func (r *serverRun) mayQueue(c claim) bool { return c.queueing && !r.terms.Kind.AudioCutIn }

func (r *serverRun) deny(c claim, cause Cause) {
	r.send(c.member.Leg, r.terms.rejection(Deny, c.track, cause))
}

func (r *serverRun) denyWhere(match func(claim) bool, cause Cause) {
	for _, c := range r.queue {
		if match(c) {
			r.deny(c, cause)
		}
	}
	r.queue = without(r.queue, match)
}

func (r *serverRun) unqueue() {
	r.queue = without(r.queue, func(c claim) bool { return c.sameParty(r.claim) })
}

func (r *serverRun) requestIdleFloor() {
	switch r.unqueue(); {
	case !r.terms.mayTalk(r.claim.member):
		r.deny(r.claim, DenyReceiveOnly)
	case r.alone(r.claim.member):
		r.deny(r.claim, DenyOnlyOneParticipant)
	default:
		r.enterTaken(r.claim, false)
	}
}

func (r *serverRun) requestTakenFloor() {
	switch {
	case !r.terms.mayTalk(r.claim.member):
		r.deny(r.claim, DenyReceiveOnly)
	case r.mayWait():
		r.enqueue()
		r.serveQueue()
	default:
		r.unqueue()
		r.deny(r.claim, DenyAnotherHasPermission)
	}
}

// mayWait lets a request without queueing wait too, for a talker who is about to stop.
func (r *serverRun) mayWait() bool {
	return r.mayQueue(r.claim) || r.state == floorEnding || r.terms.preempts(r.claim, r.holder)
}

// requestImplicitly asks for the floor on signalling's word. By its number such a request never
// pre-empts. That of a member who is alone waits for the next to come.
func (r *serverRun) requestImplicitly(m *Member) {
	r.claim = ownClaim(m, m.SSRC, m.Party.MaxPriority)
	if r.state != floorIdle {
		r.claim.asked = min(r.claim.asked, r.terms.Policy.Preemptive-1)
	}
	switch {
	case !r.terms.mayTalk(m), m.Constituent: // a constituent group's users ask through it, with Track Info
	case r.state == floorTaken && r.holder.on(m.Leg):
		r.sendGranted()
	case r.state == floorIdle || r.mayWait():
		r.enqueue()
	}
}

// enqueue puts a request behind all that rank as high. One that is repeated keeps its place. If
// the queue is then too long the last is denied, so an emergency gets into a full one.
func (r *serverRun) enqueue() {
	c, queue := r.claim, slices.Clone(r.queue)
	if limit := r.terms.Config.QueueTime; limit > 0 {
		c.until = r.now.Add(limit)
	}
	if i := slices.IndexFunc(queue, c.sameParty); i >= 0 && before(queue[i], c) == 0 {
		c.until = queue[i].until
		queue[i] = c
	} else {
		queue = append(slices.DeleteFunc(queue, c.sameParty), c)
		slices.SortStableFunc(queue, before)
	}
	if last := len(queue) - 1; last >= r.terms.Config.QueueDepth {
		r.deny(queue[last], DenyQueueFull)
		queue = queue[:last]
	}
	r.queue = queue
}

// serveQueue gives the head of the queue an idle floor, or lets it pre-empt the holder (6.3.4.4.7).
func (r *serverRun) serveQueue() {
	if len(r.queue) == 0 {
		return
	}
	switch head := r.queue[0]; {
	case r.state == floorIdle && !r.alone(head.member):
		r.queue, head.until = r.queue[1:], time.Time{}
		r.enterTaken(head, true)
	case r.state == floorIdle, r.state == floorEnding, !r.terms.preempts(head, r.holder):
	case r.terms.Kind.AudioCutIn: // T3 is zero
		r.Clause = "6.3.4.4.7"
		r.enterRevoke(RevokePreempted)
		r.enterIdle()
	case r.state == floorTaken:
		r.Clause = "6.3.4.4.7"
		r.enterRevoke(RevokePreempted)
	}
}

// review applies what was newly said of a member and the call to the claims that stand. A holder
// who may no longer talk gets no grace.
func (r *serverRun) review(m *Member) {
	r.queue = renewed(r.queue, m)
	slices.SortStableFunc(r.queue, before)
	r.denyWhere(func(c claim) bool { return !r.terms.mayTalk(c.member) }, DenyReceiveOnly)
	if r.holder.on(m.Leg) {
		r.holder.member = m
	}
	if r.state != floorIdle && !r.terms.mayTalk(r.holder.member) {
		r.enterRevoke(RevokeNoPermission)
		r.enterIdle()
	}
}

// renewed returns a copy in which the claims on the member's leg are under its new terms.
func renewed(queue []claim, m *Member) []claim {
	queue = slices.Clone(queue)
	for i := range queue {
		if queue[i].on(m.Leg) {
			queue[i].member = m
		}
	}
	return queue
}

// withdraw takes a Floor Release of somebody who does not hold the floor.
func (r *serverRun) withdraw() {
	r.unqueue()
	r.tellState(r.claim)
}

func (r *serverRun) tellPosition() {
	info := QueueInfo{Position: NotQueued}
	if i := slices.IndexFunc(r.queue, r.claim.sameParty); i >= 0 {
		info = QueueInfo{uint8(i + 1), r.queue[i].priority()}
	}
	r.sendPosition(r.claim, info)
}

func (r *serverRun) sendPosition(c claim, info QueueInfo) {
	m := r.terms.message(PositionInfo, c.track)
	m.Queue = Some(info)
	r.send(c.member.Leg, m)
}

// tellPositions tells each party with queueing its place, if that is news. The next talker after
// a burst that is ending is told nothing: its grant is on the way.
func (r *serverRun) tellPositions() {
	copied := false
	for i, c := range r.queue {
		if c.told == i+1 || !r.mayQueue(c) || r.state == floorIdle || r.state == floorEnding && i == 0 {
			continue
		}
		if !copied {
			r.queue, copied = slices.Clone(r.queue), true
		}
		r.queue[i].told = i + 1
		r.sendPosition(c, QueueInfo{uint8(i + 1), c.priority()})
	}
}
