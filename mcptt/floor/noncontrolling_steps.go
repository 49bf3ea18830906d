package floor

import (
	"slices"
	"time"
)

// passUp builds the message anew, so that nothing of a client's own claims goes with it.
func (r *nonControllingRun) passUp(kind Type, c claim) *Message {
	m := &Message{Type: kind, SSRC: c.ssrc, Track: r.terms.track(c.member), Indicator: r.terms.indicator(c.urgency())}
	if kind == Request {
		m.Priority, m.User, m.Location = Some(c.priority()), c.user, noLocation
	}
	r.send(Upstream, m)
	return m
}

func (r *nonControllingRun) passDown() {
	m := *r.message
	m.SSRC, m.AckRequired, m.Track = r.terms.SSRC, false, nil
	r.send(r.claim.member.Leg, &m)
}

func (r *nonControllingRun) forget(c claim) {
	r.asked = without(r.asked, c.sameParty)
}

func (r *nonControllingRun) request() {
	c := r.claim
	r.strays = without(r.strays, strayOn(c.member.Leg))
	if !r.terms.mayTalk(c.member) {
		r.send(c.member.Leg, r.terms.rejection(Deny, nil, DenyReceiveOnly))
		return
	}
	if i := slices.IndexFunc(r.asked, c.sameParty); i >= 0 {
		r.asked = slices.Clone(r.asked)
		r.asked[i] = c
	} else if !r.holder.on(c.member.Leg) {
		r.asked = append(slices.Clip(r.asked), c)
	}
	r.passUp(Request, c)
}

// release keeps the answer to our own Floor Revoke local (6.5.5.3.10).
func (r *nonControllingRun) release() {
	c, leg := r.claim, r.claim.member.Leg
	_, claims := r.claimOn(leg)
	warned := slices.ContainsFunc(r.strays, strayOn(leg))
	r.strays = without(r.strays, strayOn(leg))
	if warned && !claims && r.floor != nil {
		r.Clause = "6.5.5.3.10"
		r.acknowledge(leg, &Message{Type: Release, AckRequired: r.message.AckRequired}, r.terms.SSRC, FromNonControlling)
		r.tell(c.member, r.floor)
		return
	}
	if r.forget(c); r.holder.on(leg) {
		r.inherited = time.Time{}
	}
	r.passUp(Release, c).AckRequired = r.message.AckRequired
}

// giveUp releases for a member who cannot do so itself.
func (r *nonControllingRun) giveUp(c claim) {
	if r.forget(c); r.holder.on(c.member.Leg) {
		r.holder, r.inherited = claim{}, time.Time{}
	}
	r.passUp(Release, c)
}

func (r *nonControllingRun) granted() {
	again := r.holder.on(r.claim.member.Leg) && r.inherited.IsZero()
	r.forget(r.claim)
	r.holder, r.inherited, r.strays = r.claim, time.Time{}, without(r.strays, strayOn(r.claim.member.Leg))
	if r.message.GrantedSSRC.Present {
		r.holder.ssrc = r.message.GrantedSSRC.Value
	}
	if r.passDown(); !again {
		r.echo = 0
		r.tellAll(r.terms.taken(r.holder))
	}
}

func (r *nonControllingRun) ended() {
	r.forget(r.claim)
	r.passDown()
}

// told passes on the state of the floor, where that is the answer to one member.
func (r *nonControllingRun) told() {
	if r.holder.on(r.claim.member.Leg) {
		r.holder, r.inherited = claim{}, time.Time{}
	}
	r.tell(r.claim.member, r.message)
}

// displace stops a talker at once.
func (r *nonControllingRun) displace() {
	r.send(r.holder.member.Leg, r.terms.rejection(Revoke, nil, RevokePreempted))
	r.giveUp(r.holder)
}

// contending reports whether our talker from before a merge may yet pre-empt the partner's. That
// takes the other's grace, and an emergency is not cut off for it.
func (r *nonControllingRun) contending() bool {
	return r.now.Before(r.inherited) && (r.holder.urgency() > ordinary || r.holder.priority() >= r.terms.Policy.Preemptive)
}

func (r *nonControllingRun) queuedHolder() {
	if !r.contending() || r.message.Queue.Value.Position != 1 {
		r.displace()
	}
}

// revokeHolder disregards the complaint about speech that a contending talker causes.
func (r *nonControllingRun) revokeHolder() {
	if !r.contending() || r.message.Cause.Value != RevokeNoPermission {
		r.claim = r.holder
		r.passDown()
	}
}

// idle disregards the Floor Idle that greets us after a merge: our talker's request has crossed it.
func (r *nonControllingRun) idle() {
	if r.now.Before(r.inherited) {
		return
	}
	r.holder, r.inherited = claim{}, time.Time{}
	r.asked = without(r.asked, func(c claim) bool { return c.queueing })
	r.tellAll(r.message)
}

func (r *nonControllingRun) taken() {
	if !r.contending() {
		if !r.inherited.IsZero() {
			r.displace()
		}
		r.holder, r.echo = claim{}, 0
	}
	r.tellAll(r.message)
}

// announcement gives a Floor Idle or Floor Taken our own sequence number.
func (r *nonControllingRun) announcement(from *Message) announcement {
	m := *from
	r.sequence++
	m.SSRC, m.AckRequired, m.Track, m.Sequence = r.terms.SSRC, false, nil, Some(r.sequence)
	return announcement{terms: r.terms, talkers: &m}
}

func (r *nonControllingRun) tell(to *Member, m *Message) {
	a := r.announcement(m)
	r.send(to.Leg, a.to(to))
}

func (r *nonControllingRun) tellAll(m *Message) {
	a := r.announcement(m)
	r.floor = a.talkers
	for leg, member := range r.members.All() {
		if !r.holder.on(leg) {
			r.send(leg, a.to(member))
		}
	}
}
