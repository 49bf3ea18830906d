package memstore

import (
	"context"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store/internal/layout"
)

// Binding implements mcptt.BindingStore.
func (s *Store) Binding(_ context.Context, public mcptt.PublicID) (mcptt.Binding, error) {
	return one[mcptt.Binding](s, layout.Binding, public.Key())
}

// Bindings implements mcptt.BindingStore.
func (s *Store) Bindings(_ context.Context, user mcptt.UserID) ([]mcptt.Binding, error) {
	return list[mcptt.Binding](s, layout.UserBindings, user.Key()), nil
}

// Settings implements mcptt.SettingsStore.
func (s *Store) Settings(_ context.Context, user mcptt.UserID) (mcptt.Settings, error) {
	return one[mcptt.Settings](s, layout.Settings, user.Key())
}

// UserAffiliations implements mcptt.AffiliationStore.
func (s *Store) UserAffiliations(_ context.Context, user mcptt.UserID) ([]mcptt.Affiliation, error) {
	return list[mcptt.Affiliation](s, layout.UserAffiliations, user.Key()), nil
}

// GroupAffiliations implements mcptt.AffiliationStore.
func (s *Store) GroupAffiliations(_ context.Context, group mcptt.GroupID) ([]mcptt.Affiliation, error) {
	return list[mcptt.Affiliation](s, layout.GroupAffiliations, group.Key()), nil
}

// UserActivations implements mcptt.AliasStore.
func (s *Store) UserActivations(_ context.Context, user mcptt.UserID) ([]mcptt.Activation, error) {
	return list[mcptt.Activation](s, layout.UserActivations, user.Key()), nil
}

// AliasActivations implements mcptt.AliasStore.
func (s *Store) AliasActivations(_ context.Context, alias mcptt.AliasID) ([]mcptt.Activation, error) {
	return list[mcptt.Activation](s, layout.AliasActivations, alias.Key()), nil
}

// PrivateEmergencies implements mcptt.EmergencyStore.
func (s *Store) PrivateEmergencies(_ context.Context, a, b mcptt.UserID) ([]mcptt.PrivateEmergency, error) {
	return list[mcptt.PrivateEmergency](s, layout.PairEmergencies, layout.Pair(a, b).Owner), nil
}

// GroupEmergency implements mcptt.EmergencyStore.
func (s *Store) GroupEmergency(_ context.Context, group mcptt.GroupID) (mcptt.GroupEmergency, error) {
	return one[mcptt.GroupEmergency](s, layout.GroupEmergency, group.Key())
}

// Redirection implements mcptt.RedirectionStore.
func (s *Store) Redirection(_ context.Context, kind mcptt.RedirectionKind, user, target mcptt.UserID) (mcptt.Redirection, error) {
	return one[mcptt.Redirection](s, layout.Redirection, layout.RedirectionKey(kind, user, target).ID)
}

// Session implements mcptt.SessionStore.
func (s *Store) Session(_ context.Context, identity mcptt.SessionID) (mcptt.Session, error) {
	return one[mcptt.Session](s, layout.Session, identity.Key())
}

// PreEstablishedSessions implements mcptt.SessionStore.
func (s *Store) PreEstablishedSessions(_ context.Context, user mcptt.UserID) ([]mcptt.Session, error) {
	return list[mcptt.Session](s, layout.UserSessions, user.Key()), nil
}

// Participations implements mcptt.SessionStore.
func (s *Store) Participations(_ context.Context, user mcptt.UserID) ([]mcptt.Participation, error) {
	return list[mcptt.Participation](s, layout.UserParticipations, user.Key()), nil
}

// A row's record and key never change, so both helpers read them after they have let go of the lock.

func one[R mcptt.Record](s *Store, kind layout.Kind, id string) (R, error) {
	s.mu.RLock()
	found, ok := s.records.byKey[kind][id]
	s.mu.RUnlock()
	// This is the hot path, so a record without an expiry is spared the clock.
	if !ok || !found.value.record.Expiry().IsZero() && !layout.Live(found.value.record, s.clock.Now()) {
		var none R
		return none, mcptt.ErrNotFound
	}
	return found.value.record.(R), nil
}

func list[R mcptt.Record](s *Store, index layout.Index, owner string) []R {
	var few [8]*row
	s.mu.RLock()
	rows := append(few[:0], s.records.lists[index][owner]...)
	s.mu.RUnlock()
	if len(rows) == 0 {
		return nil
	}
	return sortedLive[R](rows, s.clock.Now())
}
