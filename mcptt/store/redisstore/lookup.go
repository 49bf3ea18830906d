package redisstore

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store/internal/layout"
)

// Binding implements mcptt.BindingStore.
func (s *Store) Binding(ctx context.Context, public mcptt.PublicID) (mcptt.Binding, error) {
	return one[mcptt.Binding](ctx, s, layout.Key{Kind: layout.Binding, ID: public.Key()})
}

// Bindings implements mcptt.BindingStore.
func (s *Store) Bindings(ctx context.Context, user mcptt.UserID) ([]mcptt.Binding, error) {
	return list[mcptt.Binding](ctx, s, layout.UserBindings, user.Key())
}

// Settings implements mcptt.SettingsStore.
func (s *Store) Settings(ctx context.Context, user mcptt.UserID) (mcptt.Settings, error) {
	return one[mcptt.Settings](ctx, s, layout.Key{Kind: layout.Settings, ID: user.Key()})
}

// UserAffiliations implements mcptt.AffiliationStore.
func (s *Store) UserAffiliations(ctx context.Context, user mcptt.UserID) ([]mcptt.Affiliation, error) {
	return list[mcptt.Affiliation](ctx, s, layout.UserAffiliations, user.Key())
}

// GroupAffiliations implements mcptt.AffiliationStore.
func (s *Store) GroupAffiliations(ctx context.Context, group mcptt.GroupID) ([]mcptt.Affiliation, error) {
	return list[mcptt.Affiliation](ctx, s, layout.GroupAffiliations, group.Key())
}

// UserActivations implements mcptt.AliasStore.
func (s *Store) UserActivations(ctx context.Context, user mcptt.UserID) ([]mcptt.Activation, error) {
	return list[mcptt.Activation](ctx, s, layout.UserActivations, user.Key())
}

// AliasActivations implements mcptt.AliasStore.
func (s *Store) AliasActivations(ctx context.Context, alias mcptt.AliasID) ([]mcptt.Activation, error) {
	return list[mcptt.Activation](ctx, s, layout.AliasActivations, alias.Key())
}

// PrivateEmergencies implements mcptt.EmergencyStore.
func (s *Store) PrivateEmergencies(ctx context.Context, a, b mcptt.UserID) ([]mcptt.PrivateEmergency, error) {
	return list[mcptt.PrivateEmergency](ctx, s, layout.PairEmergencies, layout.Pair(a, b).Owner)
}

// GroupEmergency implements mcptt.EmergencyStore.
func (s *Store) GroupEmergency(ctx context.Context, group mcptt.GroupID) (mcptt.GroupEmergency, error) {
	return one[mcptt.GroupEmergency](ctx, s, layout.Key{Kind: layout.GroupEmergency, ID: group.Key()})
}

// Redirection implements mcptt.RedirectionStore.
func (s *Store) Redirection(ctx context.Context, kind mcptt.RedirectionKind, user, target mcptt.UserID) (mcptt.Redirection, error) {
	return one[mcptt.Redirection](ctx, s, layout.RedirectionKey(kind, user, target))
}

// Session implements mcptt.SessionStore.
func (s *Store) Session(ctx context.Context, identity mcptt.SessionID) (mcptt.Session, error) {
	return one[mcptt.Session](ctx, s, layout.Key{Kind: layout.Session, ID: identity.Key()})
}

// PreEstablishedSessions implements mcptt.SessionStore.
func (s *Store) PreEstablishedSessions(ctx context.Context, user mcptt.UserID) ([]mcptt.Session, error) {
	return list[mcptt.Session](ctx, s, layout.UserSessions, user.Key())
}

// Participations implements mcptt.SessionStore.
func (s *Store) Participations(ctx context.Context, user mcptt.UserID) ([]mcptt.Participation, error) {
	return list[mcptt.Participation](ctx, s, layout.UserParticipations, user.Key())
}

func one[R mcptt.Record](ctx context.Context, s *Store, key layout.Key) (record R, err error) {
	records, err := fetch[R](ctx, s, []string{recordName(key)})
	switch {
	case err != nil:
		return record, err
	case len(records) == 0:
		return record, mcptt.ErrNotFound
	}
	return records[0], nil
}

// list takes one round trip for an empty list and two for any other. It is sorted as memstore's are.
func list[R mcptt.Record](ctx context.Context, s *Store, index layout.Index, owner string) ([]R, error) {
	wanted := layout.List{Index: index, Owner: owner}
	cmds, err := each(ctx, s, []string{listName(wanted)}, func(pipe redis.Pipeliner, name string) *redis.StringSliceCmd {
		return pipe.ZRangeByScore(ctx, s.prefix+name, &redis.ZRangeBy{Min: microseconds(s.clock.Now()), Max: "+inf"})
	})
	if err != nil {
		return nil, err
	}
	names := cmds[0].Val()
	for i, entry := range names {
		names[i], _, _ = strings.Cut(entry, " ")
	}
	records, err := fetch[R](ctx, s, names)
	if err != nil {
		return nil, err
	}
	// An entry can outlast its version, so a record may come twice or belong to another list by now.
	byID := make(map[string]R, len(records))
	for _, record := range records {
		if place, err := layout.Of(record); err == nil && slices.Contains(place.Lists, wanted) {
			byID[place.Key.ID] = record
		}
	}
	var sorted []R
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		sorted = append(sorted, byID[id])
	}
	return sorted, nil
}

// fetch returns those of the named records that exist and have not expired.
func fetch[R mcptt.Record](ctx context.Context, s *Store, names []string) ([]R, error) {
	cmds, err := each(ctx, s, names, func(pipe redis.Pipeliner, name string) *redis.StringCmd { return pipe.Get(ctx, s.prefix+name) })
	if err != nil {
		return nil, err
	}
	records, now := make([]R, 0, len(cmds)), s.clock.Now()
	for i, cmd := range cmds {
		if errors.Is(cmd.Err(), redis.Nil) {
			continue
		}
		var stored struct {
			Record *R `json:"record"`
		}
		switch err := json.Unmarshal([]byte(cmd.Val()), &stored); {
		case err != nil:
			return nil, unreadable(s.prefix+names[i], err)
		case stored.Record == nil:
			return nil, unreadable(s.prefix+names[i], errors.New("it holds no record"))
		case layout.Live(*stored.Record, now):
			records = append(records, *stored.Record)
		}
	}
	return records, nil
}
