// Package layout holds what every store must agree on: the key of each record, the lists
// that it is found in, and which changes are well formed.
package layout

import (
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
)

// Kind is a type of record.
type Kind uint8

// The kinds of record, and how many there are.
const (
	Binding Kind = iota
	Settings
	Affiliation
	Activation
	PrivateEmergency
	GroupEmergency
	Redirection
	Session
	Participation
	Kinds
)

// Key names one record.
type Key struct {
	Kind Kind
	// ID is the record's key fields, joined. Lists are sorted by it.
	ID string
}

// Index is a way of listing records.
type Index uint8

// The indexes, and how many there are.
const (
	UserBindings Index = iota
	UserAffiliations
	GroupAffiliations
	UserActivations
	AliasActivations
	PairEmergencies
	UserSessions
	UserParticipations
	Indexes
)

// MaxLists is the most lists that one record is in.
const MaxLists = 2

// List names the records of one user, group, alias or pair of users.
type List struct {
	Index Index
	Owner string
}

// Place is where a record is found.
type Place struct {
	Key   Key
	Lists []List
}

// Of returns a record's place, or an error for a type that it does not know.
func Of(record mcptt.Record) (Place, error) {
	switch r := record.(type) {
	case mcptt.Binding:
		return at(Binding, r.Public.Key(), List{UserBindings, r.User.Key()}), nil
	case mcptt.Settings:
		return at(Settings, r.User.Key()), nil
	case mcptt.Affiliation:
		group, user := r.Group.Key(), r.User.Key()
		return at(Affiliation, join(group, user, string(r.Client)), List{UserAffiliations, user}, List{GroupAffiliations, group}), nil
	case mcptt.Activation:
		alias, user := r.Alias.Key(), r.User.Key()
		return at(Activation, join(alias, user), List{UserActivations, user}, List{AliasActivations, alias}), nil
	case mcptt.PrivateEmergency:
		return at(PrivateEmergency, join(r.Caller.Key(), r.Callee.Key(), string(r.Call)), Pair(r.Caller, r.Callee)), nil
	case mcptt.GroupEmergency:
		return at(GroupEmergency, r.Group.Key()), nil
	case mcptt.Redirection:
		return Place{Key: RedirectionKey(r.Kind, r.User, r.Target)}, nil
	case mcptt.Session:
		if r.Kind == mcptt.PreEstablished {
			return at(Session, r.Identity.Key(), List{UserSessions, r.User.Key()}), nil
		}
		return at(Session, r.Identity.Key()), nil
	case mcptt.Participation:
		user := r.User.Key()
		return at(Participation, join(user, string(r.Call)), List{UserParticipations, user}), nil
	}
	return Place{}, fmt.Errorf("store: unknown type of record %T", record)
}

// Pair returns the list of the emergencies between two users, whichever of them called.
func Pair(a, b mcptt.UserID) List {
	x, y := a.Key(), b.Key()
	return List{PairEmergencies, join(min(x, y), max(x, y))}
}

// RedirectionKey returns the key of a redirection.
func RedirectionKey(kind mcptt.RedirectionKind, user, target mcptt.UserID) Key {
	return Key{Redirection, join(string(kind), user.Key(), target.Key())}
}

func at(kind Kind, id string, lists ...List) Place { return Place{Key{kind, id}, lists} }

// join keeps the fields apart whatever they hold, and keeps their order.
func join(fields ...string) string {
	for i, field := range fields {
		fields[i] = strings.ReplaceAll(field, "\x00", "\x00\x01")
	}
	return strings.Join(fields, "\x00\x00")
}
