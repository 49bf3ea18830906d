package participating

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

var timerRenew = mcptt.Timer{Name: engine.TimerRenew}

// mapFocus gives a group call the identity under which our users can rejoin and subscribe.
// It follows from the controlling function's and the group, so that its participants share one record.
// The record is left to expire: a user who has left may come back.
func (s *state) mapFocus(r *engine.Run) error {
	s.Call.Focus = mcptt.SessionID(s.Network.Target)
	sum := sha256.Sum256([]byte(s.Call.Focus.Key() + " " + s.Call.Group.Key()))
	own := cmp.Or(r.Env.Identities.Originating, r.Env.Identities.Terminating)
	s.Call.Identity = engine.SessionIdentity(own, hex.EncodeToString(sum[:12]))
	now, err := r.Now()
	r.Update(mcptt.Put, s.mapping(now.Add(engine.Lease)))
	return err
}

func (s *state) mapping(expires time.Time) mcptt.Session {
	return mcptt.Session{Identity: s.Call.Identity, Kind: mcptt.MappedSession, Group: s.Call.Group, Focus: s.Call.Focus, Expires: expires}
}

func (s *state) sessionRecord(expires time.Time) mcptt.Session {
	return mcptt.Session{
		Identity: s.Session.Identity, Kind: mcptt.PreEstablished, Call: s.ID, User: s.User, Public: s.Session.Public,
		Since: s.Session.Since, Expires: expires,
	}
}

// joinGroupCall notes that the user is in a group call, and stores any affiliation that it implies.
func (s *state) joinGroupCall(r *engine.Run) error {
	if !isGroup(s.Call.Type) {
		return nil
	}
	if s.Call.Affiliate {
		r.Update(mcptt.Put, mcptt.Affiliation{Group: s.Call.Group, User: s.User, Client: s.Call.ClientID, Expires: s.Call.AffiliateUntil})
	}
	s.Call.Participating = true
	expires, err := r.Renew()
	if s.preEstablished() {
		r.Update(mcptt.Put, s.sessionRecord(expires)) // they share the timer
	}
	return err
}

func (s *state) leaveGroupCall(r *engine.Run) {
	if s.Call.Participating && !s.preEstablished() {
		r.StopTimer(timerRenew)
	}
}

func (s *state) renewRecords(r *engine.Run) error {
	if !s.Call.Participating && !s.preEstablished() {
		return nil
	}
	expires, err := r.Renew()
	if s.preEstablished() {
		r.Update(mcptt.Put, s.sessionRecord(expires))
	}
	if s.Call.Participating {
		r.Update(mcptt.Put, s.mapping(expires))
	}
	return err
}

// keepTrack follows every event. It brings our Participation records, and the timer for the end of
// the device's log-on, in line with what the device now holds.
func (s *state) keepTrack(r *engine.Run) (err error) {
	var listed, counted mcptt.Participation
	var reviewAt, now time.Time
	if s.holds() {
		if now, err = r.Now(); err != nil {
			return err
		}
		reviewAt = s.Device.Expires
		switch listed = s.Listed; {
		case r.Env.Sessions == nil:
		case listed.Call == "":
			listed = mcptt.Participation{User: s.User.AllCalls(), Call: s.ID, Public: s.Device.Public, Peer: s.Call.peer()}
		case len(s.Branches) == 0: // or no device has the call yet
			listed.Public, listed.Peer = s.Device.Public, s.Call.peer()
		}
		if listed.Call != "" {
			listed.Group, listed.Through = s.Call.Group, s.knownThrough()
		}
		if s.Call.Participating && !s.Doubted {
			counted = mcptt.Participation{User: s.User, Call: s.ID, Group: s.Call.Group, Expires: s.Counted.Expires}
		}
	}
	keepRecord(r, &s.Counted, counted, now)
	keepRecord(r, &s.Listed, listed, now)
	s.reviewAt(r, reviewAt, now)
	return nil
}

// keepRecord makes the stored record the wanted one, which may be zero, and renews its lease.
func keepRecord(r *engine.Run, stored *mcptt.Participation, wanted mcptt.Participation, now time.Time) {
	switch {
	case wanted.Call == "" && stored.Call != "":
		r.Update(mcptt.Delete, *stored)
	case wanted.Call != "" && (wanted != *stored || wanted.Expires.Sub(now) <= engine.Lease/2):
		wanted.Expires = now.Add(engine.Lease)
		r.Update(mcptt.Put, wanted)
	}
	*stored = wanted
}

// reviewAt sets timerReview. A time further off than a Lease needs none yet: a refresh comes first.
func (s *state) reviewAt(r *engine.Run, at, now time.Time) {
	if at.Sub(now) > engine.Lease {
		at = time.Time{}
	}
	switch {
	case at.Equal(s.ReviewAt):
	case at.IsZero():
		r.StopTimer(timerReview)
	default:
		r.StartTimer(timerReview, max(at.Sub(now), 0))
	}
	s.ReviewAt = at
}

// completeFormat1 fills in what a call that the first release encoded says elsewhere.
func (s *state) completeFormat1() {
	if s.User == "" && s.Subscription.active() {
		s.User = s.Subscription.User
	}
	if s.Device.Public == "" {
		s.Device.Public = s.Session.Public
	}
	if s.Call.Participating && s.Counted.Call == "" && !s.Doubted {
		s.Counted = mcptt.Participation{User: s.User, Call: s.ID, Group: s.Call.Group}
	}
}
