package floor

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// Speaker is step 1 of a merge (6.5.2.3): who is speaking, as call control reports it to the
// partner, or nil. The server goes on as it was, so the merge may still come to nothing.
func (s Server) Speaker() *mime.FloorRequest {
	if s.state != floorTaken {
		return nil
	}
	c, track := s.holder, s.terms.track(s.holder.member)
	speaker := &mime.FloorRequest{
		Type: mime.FloorGeneral, SSRC: c.ssrc, Priority: c.priority(), User: mime.URI(c.user), Indicator: uint16(s.terms.indicator(c.urgency()).Value),
		Queueing: track.Queueing, ParticipantType: track.ParticipantType, References: track.References,
	}
	if speaker.User == "" {
		speaker.User = "sip:anonymous@anonymous.invalid"
	}
	return speaker
}

// Merge is step 2: the server becomes a non-controlling function, and sends its talker's request
// and its queue upstream. The talker keeps permission until the controlling function has answered.
func (s Server) Merge(now time.Time) (Result, NonControlling) {
	if s.terms == nil {
		return Result{}, NonControlling{}
	}
	r := &nonControllingRun{
		NonControlling: NonControlling{terms: s.terms, members: s.members, sequence: s.sequence, floor: s.terms.message(Idle, nil)},
		Result:         Result{Clause: "6.5.2.3"}, now: now,
	}
	if s.state == floorTaken {
		r.holder, r.floor, r.inherited = s.holder, s.terms.taken(s.holder), now.Add(s.terms.Config.EndOfMedia)
		r.holder.track = nil
		r.passUp(Request, r.holder)
	}
	for _, r.claim = range s.queue {
		r.claim.track = nil
		r.request()
	}
	return r.Result, r.NonControlling
}

// Split makes the function a server again when its partner has gone (6.5.4.16). A member with
// permission keeps the floor, and the passive queue becomes active.
func (n NonControlling) Split(now time.Time) (Result, Server) {
	if n.terms == nil {
		return Result{}, Server{}
	}
	r := &serverRun{
		Server: Server{terms: n.terms, members: n.members, sequence: n.sequence, company: true},
		Result: Result{Clause: "6.5.4.16"}, now: now,
	}
	r.queue = slices.Clone(without(n.asked, func(c claim) bool { return !c.queueing || !n.terms.mayTalk(c.member) }))
	slices.SortStableFunc(r.queue, before)
	for len(r.queue) > n.terms.Config.QueueDepth {
		r.deny(r.queue[len(r.queue)-1], DenyQueueFull)
		r.queue = r.queue[:len(r.queue)-1]
	}
	if n.holder.member == nil {
		r.enterIdle()
	} else {
		r.enterTaken(n.holder, false)
		r.serveQueue()
	}
	return r.done()
}
