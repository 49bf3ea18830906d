package config

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"sync/atomic"

	"github.com/mcptt-go/engines/mcptt"
)

// Live is the Deployment in force, which can be replaced while calls are decided. It is a
// [mcptt.ProfileStore] and a [mcptt.GroupStore], and its look-ups take no lock.
//
// Nobody may change a Deployment that Live was given: engines may still be reading its documents.
// A decision that crosses a replacement can read some documents of each, so a host re-examines the
// calls that the Difference names after Replace has returned.
type Live struct{ current atomic.Pointer[Deployment] }

// NewLive puts a deployment in force.
func NewLive(d *Deployment) *Live {
	l := new(Live)
	l.current.Store(d)
	return l
}

// Deployment returns the deployment in force.
func (l *Live) Deployment() *Deployment { return l.current.Load() }

// Profile implements [mcptt.ProfileStore].
func (l *Live) Profile(ctx context.Context, user mcptt.UserID) (*mcptt.Profile, error) {
	return l.Deployment().Profile(ctx, user)
}

// Group implements [mcptt.GroupStore].
func (l *Live) Group(ctx context.Context, group mcptt.GroupID) (*mcptt.Group, error) {
	return l.Deployment().Group(ctx, group)
}

// Env is [Deployment.Env], with Profiles and Groups that follow every replacement.
// The other fields are copies, which do not.
func (l *Live) Env() mcptt.Env {
	env := l.Deployment().Env()
	env.Profiles, env.Groups = l, l
	return env
}

// Difference is what a replacement changed. [Provision] deals with the Users of deployment.json.
type Difference struct {
	// Users are those whose profile was added, changed or removed, or lists a functional alias
	// whose configuration was. They are sorted.
	Users []mcptt.UserID
	// Groups are those whose document or partner was added, changed or removed, and the temporary
	// groups that they are part of. They are sorted.
	Groups []mcptt.GroupID
	// Service, Partners and Identities say that these fields of an Env are out of date.
	// Identities covers Host too.
	Service, Partners, Identities bool
}

// Replace puts next in force, and says how it differs from the deployment before it.
func (l *Live) Replace(next *Deployment) Difference {
	old := l.current.Swap(next)
	return Difference{
		Users:      changedUsers(old, next),
		Groups:     changedGroups(old, next),
		Service:    !reflect.DeepEqual(old.Service, next.Service),
		Partners:   !reflect.DeepEqual(old.Partners, next.Partners),
		Identities: old.Identities != next.Identities || old.Host != next.Host,
	}
}

func changedUsers(old, next *Deployment) []mcptt.UserID {
	changed, aliases := differing(old.profiles, next.profiles), differing(old.aliases(), next.aliases())
	for key, p := range next.profiles {
		if slices.ContainsFunc(p.Aliases, func(a mcptt.AliasEntry) bool { return aliases[a.ID.Key()] }) {
			changed[key] = true
		}
	}
	return sortedIDs[mcptt.UserID](changed)
}

func changedGroups(old, next *Deployment) []mcptt.GroupID {
	changed := differing(old.groups, next.groups)
	maps.Copy(changed, differing(old.partnerGroups(), next.partnerGroups()))
	temporary := map[string]bool{}
	for key, g := range next.groups {
		if slices.ContainsFunc(g.Constituents, func(part mcptt.GroupID) bool { return changed[part.Key()] }) {
			temporary[key] = true
		}
	}
	maps.Copy(changed, temporary)
	return sortedIDs[mcptt.GroupID](changed)
}

func (d *Deployment) aliases() map[string]*mcptt.AliasConfig {
	aliases := map[string]*mcptt.AliasConfig{}
	for _, a := range d.Service.Aliases {
		aliases[a.ID.Key()] = &a
	}
	return aliases
}

// partnerGroups holds each group's partner, without its list of groups.
func (d *Deployment) partnerGroups() map[string]*mcptt.Partner {
	partners := map[string]*mcptt.Partner{}
	for _, p := range d.Partners {
		for _, group := range p.Groups {
			partners[group.Key()] = &p
		}
		p.Groups = nil
	}
	return partners
}

// differing returns the keys that only one map has, or under which the two hold different values.
func differing[T any](a, b map[string]*T) map[string]bool {
	keys := map[string]bool{}
	for key, value := range a {
		if !reflect.DeepEqual(value, b[key]) {
			keys[key] = true
		}
	}
	for key := range b {
		if a[key] == nil {
			keys[key] = true
		}
	}
	return keys
}

func sortedIDs[ID ~string](keys map[string]bool) (ids []ID) {
	for key := range keys {
		ids = append(ids, ID(key))
	}
	slices.Sort(ids)
	return ids
}
