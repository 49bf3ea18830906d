package conference

import (
	"encoding/json"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Seat is how a leg counts in its call.
type Seat string

// The seats. A leg that we have hung up has none.
const (
	noSeat      Seat = ""
	seatInvited Seat = "invited"
	seatCalling Seat = "calling"
	seatJoined  Seat = "joined"
)

func (s Seat) present() bool { return s == seatCalling || s == seatJoined }

// userLegs are the legs of one user's devices, in the order in which they took their seats.
// A single one is encoded as a number, as the first release did.
type userLegs []mcptt.LegID

func (l userLegs) MarshalJSON() ([]byte, error) {
	if len(l) == 1 {
		return json.Marshal(l[0])
	}
	return json.Marshal([]mcptt.LegID(l))
}

func (l *userLegs) UnmarshalJSON(data []byte) error {
	if len(data) > 0 && data[0] == '[' {
		return json.Unmarshal(data, (*[]mcptt.LegID)(l))
	}
	*l = make(userLegs, 1)
	return json.Unmarshal(data, &(*l)[0])
}

// seatsOf returns the parties of a user's devices, not to be changed.
func (s *State) seatsOf(key string) []*Party {
	legs, _ := s.Users.Get(key)
	var parties []*Party
	for _, leg := range legs {
		if p, ok := s.Parties.Get(leg); ok {
			parties = append(parties, p)
		}
	}
	return parties
}

// firstSeat returns the first party of a user that matches, not to be changed, or nil.
func (s *State) firstSeat(key string, matches func(*Party) bool) *Party {
	legs, _ := s.Users.Get(key)
	for _, leg := range legs {
		if p, ok := s.Parties.Get(leg); ok && matches(p) {
			return p
		}
	}
	return nil
}

// joined returns the party that stands for a connected user in the roster, or nil.
func (s *State) joined(key string) *Party {
	return s.firstSeat(key, func(p *Party) bool { return p.Seat == seatJoined })
}

// present reports whether a device of the user has called in or answered.
func (s *State) present(user mcptt.UserID) bool {
	return s.firstSeat(user.Key(), func(p *Party) bool { return p.Seat.present() }) != nil
}

// seatOfDevice returns the party of one device, not to be changed, or nil.
func (s *State) seatOfDevice(key string, client mcptt.ClientID) *Party {
	return s.firstSeat(key, func(p *Party) bool { return engine.SameClient(p.Client, client) })
}

func (f *Focus) full() bool { return f.MaxUsers > 0 && f.UsersPresent >= f.MaxUsers }

// setSeat moves a party, and with it the index and the counters. The party is still to be Put.
func (f *Focus) setSeat(p *Party, seat Seat) {
	was := p.Seat
	p.Seat = seat
	if p.isPeer() {
		f.count(was, -1, false)
		f.count(seat, 1, false)
		if seat == noSeat {
			f.Peers = slices.DeleteFunc(slices.Clone(f.Peers), func(leg mcptt.LegID) bool { return leg == p.ID })
		} else if was == noSeat {
			f.Peers = append(slices.Clip(f.Peers), p.ID)
		}
		return
	}
	key, others := p.User.Key(), noSeat
	for _, other := range f.seatsOf(key) {
		if other.ID != p.ID {
			others = further(others, other.Seat)
		}
	}
	before, after := further(others, was), further(others, seat)
	f.count(before, -1, true)
	f.count(after, 1, true)
	if (before == seatJoined) != (after == seatJoined) {
		f.changed(p.User, 0)
	}
	switch legs, _ := f.Users.Get(key); {
	case after == noSeat:
		f.Users = f.Users.Delete(key)
	case seat == noSeat:
		f.Users = f.Users.Set(key, slices.DeleteFunc(slices.Clone(legs), func(leg mcptt.LegID) bool { return leg == p.ID }))
	case was == noSeat:
		f.Users = f.Users.Set(key, append(slices.Clip(legs), p.ID))
	}
}

// further returns the seat that is further into the call. A user counts by that of their devices.
func further(a, b Seat) Seat {
	order := []Seat{noSeat, seatInvited, seatCalling, seatJoined}
	return order[max(slices.Index(order, a), slices.Index(order, b))]
}

func (f *Focus) count(seat Seat, n int, user bool) {
	switch {
	case seat == seatInvited:
		f.Invited += n
	case seat.present() && user:
		f.UsersPresent += n
		fallthrough
	case seat.present():
		f.Present += n
	}
}

// seat counts a party who has called in.
func (f *Focus) seat(p *Party) {
	f.setSeat(p, seatCalling)
	if p.Contact = engine.FocusContact(f.Identity); p.isPeer() {
		p.Contact = engine.Contact(f.Identity) // the partner is the focus on this leg
	}
}

// unseat stops counting a party whose leg is no longer active.
func (f *Focus) unseat(p *Party) {
	f.setSeat(p, noSeat)
	f.carried(p, nil)
	if p.isPeer() {
		f.forgetPeer(p.ID)
	}
	p.PendingInfo = nil
}

// hangUpOldLeg hangs up the leg that a device has, if any, and reports whether it was the waiting caller's.
func (f *Focus) hangUpOldLeg(user mcptt.UserID, client mcptt.ClientID) bool {
	old := f.seatOfDevice(user.Key(), client)
	if old == nil {
		return false
	}
	p := f.Party(old.ID)
	p.HangUp(f.Run, nil)
	f.unseat(p)
	f.Put(p)
	return old.ID == f.Setup.Leg
}
