package conference

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// maxFullState is the size of call up to which every NOTIFY lists everybody. Above it a NOTIFY
// has only what changed, so that one answer does not cost the size of the call.
const maxFullState = 50

// change is a user whose entry in the roster changed, here or at the peer on a leg.
type change struct {
	user mcptt.UserID
	peer mcptt.LegID
}

func (f *Focus) changed(user mcptt.UserID, peer mcptt.LegID) {
	if f.Subscriptions.Len() > 0 {
		f.changes = append(f.changes, change{user, peer})
	}
}

func (p *Party) entry() mime.ConferenceUser {
	return mime.ConferenceUser{ID: mcptt.URI(p.User), Endpoint: mcptt.URI(p.User), Status: mime.Connected, Alias: p.Alias}
}

// roster lists our participants and those that peers report. A peer is not told its own.
func (f *Focus) roster(forPeer mcptt.LegID) []mime.ConferenceUser {
	users := make([]mime.ConferenceUser, 0, f.UsersPresent)
	for _, p := range f.Parties.All() {
		if p.Seat == seatJoined && !p.isPeer() && f.joined(p.User.Key()) == p {
			users = append(users, p.entry())
		}
	}
	listed := map[string]bool{}
	for _, w := range f.Watches.All() {
		if w.Peer == forPeer {
			continue
		}
		for key, user := range w.Users.All() {
			if !listed[key] && f.joined(key) == nil {
				listed[key] = true
				users = append(users, mime.ConferenceUser(user))
			}
		}
	}
	return users
}

// entryOf is one user's entry in roster, or one that removes them.
func (f *Focus) entryOf(user mcptt.UserID, forPeer mcptt.LegID) mime.ConferenceUser {
	key := user.Key()
	if p := f.joined(key); p != nil {
		return p.entry()
	}
	for _, w := range f.Watches.All() {
		if entry, ok := w.Users.Get(key); ok && w.Peer != forPeer {
			return mime.ConferenceUser(entry)
		}
	}
	return mime.ConferenceUser{ID: mcptt.URI(user), Status: mime.Disconnected}
}

// update is what this event means to a subscriber, or nil if nothing.
func (f *Focus) update(forPeer mcptt.LegID) *mime.Conference {
	var changed []mime.ConferenceUser
	seen := map[string]bool{}
	for _, c := range f.changes {
		if key := c.user.Key(); !seen[key] && (c.peer == 0 || c.peer != forPeer) {
			seen[key] = true
			changed = append(changed, f.entryOf(c.user, forPeer))
		}
	}
	size := f.UsersPresent
	for _, w := range f.Watches.All() {
		size += w.Users.Len()
	}
	switch {
	case len(changed) == 0:
		return nil
	case size > maxFullState:
		return &mime.Conference{Partial: true, Users: changed}
	}
	return &mime.Conference{Users: f.roster(forPeer)}
}

func (f *Focus) notifyChanges() error {
	if len(f.changes) == 0 {
		return nil
	}
	now, err := f.Run.Now()
	if err != nil {
		return err
	}
	forUsers := f.update(0)
	notified := make(map[mcptt.LegID]subscription, f.Subscriptions.Len())
	for leg, s := range f.Subscriptions.All() {
		update := forUsers
		if s.Peer != 0 {
			update = f.update(s.Peer)
		}
		if update != nil {
			f.notify(leg, &s, s.active(now), update)
			notified[leg] = s
		}
	}
	f.Subscriptions = f.Subscriptions.With(notified)
	return nil
}
