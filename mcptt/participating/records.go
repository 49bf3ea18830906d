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

func (s *state) participation(expires time.Time) mcptt.Participation {
	return mcptt.Participation{User: s.User, Call: s.ID, Group: s.Call.Group, Expires: expires}
}

func (s *state) sessionRecord(expires time.Time) mcptt.Session {
	return mcptt.Session{
		Identity: s.Session.Identity, Kind: mcptt.PreEstablished, Call: s.ID, User: s.User, Public: s.Session.Public, Expires: expires,
	}
}

// recordParticipation stores that the user is in a group call, and any affiliation that it implies.
func (s *state) recordParticipation(r *engine.Run) error {
	if !isGroup(s.Call.Type) {
		return nil
	}
	if s.Call.Affiliate {
		r.Update(mcptt.Put, mcptt.Affiliation{Group: s.Call.Group, User: s.User, Client: s.Call.ClientID, Expires: s.Call.AffiliateUntil})
	}
	s.Call.Participating = true
	expires, err := r.Renew()
	r.Update(mcptt.Put, s.participation(expires))
	if s.preEstablished() {
		r.Update(mcptt.Put, s.sessionRecord(expires)) // they share the timer
	}
	return err
}

func (s *state) deleteParticipation(r *engine.Run) {
	if !s.Call.Participating {
		return
	}
	r.Update(mcptt.Delete, s.participation(time.Time{}))
	if s.Session.Identity == "" {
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
		r.Update(mcptt.Put, s.participation(expires))
	}
	return err
}
