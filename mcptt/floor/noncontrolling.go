package floor

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/pmap"
	"github.com/mcptt-go/engines/mcptt"
)

// NonControlling joins the members of a constituent group to the floor of a partner's controlling
// function (6.5). It decides no request, but vouches for each: the priority, the emergency and the
// identity that go upstream are those that its members' documents allow.
//
// One member at most has permission, and only that member's speech goes upstream. It needs no timer.
type NonControlling struct {
	terms   *Terms
	members pmap.Map[mcptt.LegID, *Member]
	holder  claim
	// asked holds the requests that went upstream and still stand. Those with queueing are the
	// passive queue, which a split makes active.
	asked  []claim
	strays []stray
	// floor is the last Floor Idle or Floor Taken, for members who come later.
	floor    *Message
	sequence uint16
	// inherited runs after a merge, until the controlling function has answered for the holder.
	inherited time.Time
	// echo is the member whose speech last went upstream, and comes back with echoSSRC.
	echo     mcptt.LegID
	echoSSRC uint32
}

// permission is the state of the machine towards one member (6.5.5).
type permission bool

const (
	hasNoPermission permission = false
	hasPermission   permission = true
)

var (
	either = in(hasNoPermission, hasPermission)

	// fromMember has the state of the sender.
	fromMember = table[permission, nonControllingRun]{
		{either, received(Request), "6.5.4.2", (*nonControllingRun).request},
		{either, received(Release), "6.5.4.3", (*nonControllingRun).release},
		{either, received(PositionRequest), "6.5.4.4", func(r *nonControllingRun) { r.passUp(PositionRequest, r.claim) }},
	}

	// forMember has the state of the member that the Track Info names.
	forMember = table[permission, nonControllingRun]{
		{either, received(Granted), "6.5.4.6", (*nonControllingRun).granted},
		{in(hasNoPermission), received(Deny), "6.5.4.7", (*nonControllingRun).ended},
		{either, received(Idle), "6.5.4.8", (*nonControllingRun).told},
		{either, received(Taken), "6.5.4.9", (*nonControllingRun).told},
		{either, received(Revoke), "6.5.4.10", (*nonControllingRun).passDown},
		{in(hasNoPermission), received(PositionInfo), "6.5.4.11", (*nonControllingRun).passDown},
		{either, received(Ack), "6.5.4.17", (*nonControllingRun).passDown},
		// A talking client has no procedure for these two, which say that it lost the floor in a merge.
		{in(hasPermission), received(Deny), "6.5.4.7", (*nonControllingRun).displace},
		{in(hasPermission), received(PositionInfo), "6.5.4.11", (*nonControllingRun).queuedHolder},
	}

	// forAll is for messages without Track Info. Its state says whether any member has permission.
	forAll = table[permission, nonControllingRun]{
		{either, received(Idle), "6.5.4.8", (*nonControllingRun).idle},
		{either, received(Taken), "6.5.4.9", (*nonControllingRun).taken},
		{in(hasPermission), received(Revoke), "6.5.4.10", (*nonControllingRun).revokeHolder},
	}
)

type nonControllingRun struct {
	NonControlling
	Result
	now     time.Time
	message *Message
	claim   claim
}

// Join adds a member, or replaces what was said of it and of the call (6.5.2.2).
func (n NonControlling) Join(now time.Time, terms Terms, m Member) (Result, NonControlling) {
	r := &nonControllingRun{NonControlling: n, now: now, Result: Result{Clause: "6.5.2.2"}}
	if r.terms = terms.withDefaults(); n.terms == nil {
		r.sequence = uint16(terms.SSRC)
	}
	was, _ := n.members.Get(m.Leg)
	r.members, r.asked = n.members.Set(m.Leg, &m), renewed(n.asked, &m)
	if r.holder.on(m.Leg) {
		r.holder.member = &m
	}
	if holder := r.holder; holder.member != nil && !r.terms.mayTalk(holder.member) {
		r.send(holder.member.Leg, r.terms.rejection(Revoke, nil, RevokeNoPermission))
		r.giveUp(holder)
	}
	if was == nil && r.floor != nil {
		r.tell(&m, r.floor)
	}
	if m.asks(was) && r.terms.mayTalk(&m) {
		r.claim = ownClaim(&m, m.SSRC, min(m.Party.MaxPriority, r.terms.Policy.Preemptive-1))
		r.request()
	} else if c, stands := r.claimOn(m.Leg); stands && was.Party.Raised != m.Party.Raised && r.terms.mayTalk(&m) {
		r.passUp(Request, c) // upstream knows a user's emergency only from their request
	}
	return r.Result, r.NonControlling
}

// Leave takes a member out, and releases what it holds or has asked for.
func (n NonControlling) Leave(now time.Time, leg mcptt.LegID) (Result, NonControlling) {
	m, found := n.members.Get(leg)
	if !found {
		return Result{}, n
	}
	r := &nonControllingRun{NonControlling: n, now: now, Result: Result{Clause: "6.5.5"}}
	if c, found := n.claimOn(leg); found {
		r.giveUp(c)
	}
	r.members, r.strays = n.members.Delete(m.Leg), without(n.strays, strayOn(leg))
	return r.Result, r.NonControlling
}

// Receive takes a message from a member or from [Upstream].
func (n NonControlling) Receive(now time.Time, from mcptt.LegID, m *Message) (Result, NonControlling) {
	if n.terms == nil {
		return Result{}, n
	}
	r := &nonControllingRun{NonControlling: n, now: now, message: m}
	if from != Upstream {
		if member, found := n.members.Get(from); found {
			r.claim = ownClaim(member, m.SSRC, m.Priority.Value)
			fromMember.run(r, &r.Result, permission(n.holder.on(from)), received(m.Type))
		}
		return r.Result, r.NonControlling
	}
	r.acknowledge(Upstream, m, n.terms.SSRC, FromNonControlling)
	references := m.Track.references()
	if len(references) == 0 {
		forAll.run(r, &r.Result, permission(n.holder.member != nil), received(m.Type))
		return r.Result, r.NonControlling
	}
	leg := mcptt.LegID(references[len(references)-1] ^ n.terms.SSRC)
	member, found := n.members.Get(leg)
	switch {
	case m.Type == Granted && (!found || !n.terms.mayTalk(member)):
		r.Clause, r.holder = "6.5.4.6", claim{}
		r.send(Upstream, n.terms.message(Release, m.Track))
	case found:
		if r.claim, found = n.claimOn(leg); !found {
			r.claim = ownClaim(member, member.SSRC, m.Priority.Value)
		}
		forMember.run(r, &r.Result, permission(n.holder.on(leg)), received(m.Type))
	}
	return r.Result, r.NonControlling
}

// Speech takes an RTP packet with a payload. For one that is relayed it allocates nothing.
func (n NonControlling) Speech(now time.Time, from mcptt.LegID, ssrc uint32) (Result, NonControlling) {
	switch {
	case from == Upstream && ssrc == n.echoSSRC:
		return Result{Clause: "6.5.4.12", Relay: true, Except: n.echo}, n
	case from == Upstream:
		return Result{Clause: "6.5.4.12", Relay: true}, n
	case n.holder.on(from):
		n.echo, n.echoSSRC = from, ssrc
		return Result{Clause: "6.5.4.13", Relay: true}, n
	}
	warned := func(s stray) bool { return s.leg == from && !due(s.t8.at, now) }
	if _, found := n.members.Get(from); !found || slices.ContainsFunc(n.strays, warned) {
		return Result{}, n
	}
	result := Result{Clause: "6.5.5.3.9"}
	result.send(from, n.terms.rejection(Revoke, nil, RevokeNoPermission))
	n.strays = append(slices.Clip(without(n.strays, strayOn(from))), stray{from, repeater{at: now.Add(n.terms.Config.Revoke.Every)}})
	return result, n
}

// Holder returns the leg whose speech goes upstream, or zero.
func (n NonControlling) Holder() mcptt.LegID {
	if n.holder.member == nil {
		return 0
	}
	return n.holder.member.Leg
}

func (n NonControlling) claimOn(leg mcptt.LegID) (claim, bool) {
	if n.holder.on(leg) {
		return n.holder, true
	}
	if i := slices.IndexFunc(n.asked, func(c claim) bool { return c.on(leg) }); i >= 0 {
		return n.asked[i], true
	}
	return claim{}, false
}

// Track Info has room for 255 octets, so what we put into one is bounded.
const (
	maxParticipantType = 64
	maxReferences      = 32
)

func participantType(text string) string {
	return cmp.Or(strings.ToValidUTF8(text[:min(len(text), maxParticipantType)], ""), "unknown")
}

// track gives a member the reference by which answers find it.
func (t *Terms) track(m *Member) *Track {
	return &Track{Queueing: m.Queueing, ParticipantType: participantType(m.Party.Type), References: []uint32{uint32(m.Leg) ^ t.SSRC}}
}
