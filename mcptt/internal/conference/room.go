package conference

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// The standard lets local policy remove a participant from a full call for a newcomer who ranks
// higher (10.1.1.4.2, second-hand), and names no order. Ours is in mcptt.FullCallPolicy.

// rank orders users by what they have raised, and then by <user-priority>.
type rank struct{ urgency, user int }

func (r rank) compare(other rank) int {
	return cmp.Or(cmp.Compare(r.urgency, other.urgency), cmp.Compare(r.user, other.user))
}

// urgencyOf counts an alert as an emergency: its user must not be put out for anybody.
func (f *Focus) urgencyOf(user mcptt.UserID) (urgency int) {
	for _, a := range f.Alarms {
		if a.User.Equal(user) && a.Alert {
			return level(mcptt.Emergency)
		} else if a.User.Equal(user) {
			urgency = max(urgency, level(a.Priority))
		}
	}
	return urgency
}

// displaceable returns the participant who would make room for a newcomer, or "". Of equals, that
// is the last to have come.
func (f *Focus) displaceable(newcomer membership, priority mcptt.Priority) (lowest mcptt.UserID, err error) {
	policy := f.Run.Env.Policy.FullCalls
	if policy == mcptt.RoomForNobody || policy != mcptt.RoomByUserPriority && priority == mcptt.Normal {
		return "", nil
	}
	doc, err := f.document(f.Group)
	if doc == nil {
		return "", err
	}
	priorities := make(map[string]int, len(doc.Members))
	for _, m := range doc.Members {
		priorities[m.ID.Key()] = m.Priority
	}
	var needed mcptt.UserID // a caller who waits, or the only one who may speak
	if p, ok := f.Parties.Get(f.Setup.Leg); ok {
		needed = p.User
	} else if f.Broadcast && priority != mcptt.Emergency {
		needed = f.Initiator
	}
	var least rank
	for _, p := range f.Parties.All() {
		if !p.Seat.present() || p.isPeer() || p.User.Equal(needed) {
			continue
		}
		if r := (rank{f.urgencyOf(p.User), priorities[p.User.Key()]}); lowest == "" || r.compare(least) <= 0 {
			lowest, least = p.User, r
		}
	}
	own := rank{level(priority), newcomer.member.Priority}
	if policy != mcptt.RoomByUserPriority || least.urgency == level(mcptt.Emergency) {
		own.user = least.user
	}
	if own.compare(least) <= 0 {
		return "", nil
	}
	return lowest, nil
}

// displace takes a user out of the call, with all their devices. They have not left by choice, so
// they are invited again if there is room later.
func (f *Focus) displace(user mcptt.UserID) {
	for _, seated := range f.seatsOf(user.Key()) {
		p := f.Party(seated.ID)
		f.stopAwaiting(p, true)
		if p.State == engine.Invited {
			p.Refuse(f.Run, &mcptt.Response{Status: mcptt.StatusBusyHere, Header: mcptt.Header{f.Run.Warning(mcptt.WarnTooManyParticipants)}})
		}
		p.HangUp(f.Run, nil)
		f.unseat(p)
		f.Put(p)
	}
}
