package config

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
)

// provisionBatch is small, to keep the time short between looking and writing while users act.
const provisionBatch = 64

// Provision takes a store from one deployment's [Deployment.Records] to another's, and keeps what
// users have made of them since. before is empty for a new store. It reads s, and writes through
// apply. After an error it can be run again with the same records.
//
//   - A record in both is left as it is now, so a user who has logged off does not come back.
//   - A new or changed record is written, unless a user has made one with its key.
//   - A removed record is deleted, unless a user has replaced it.
//   - A public identity that passes to another user is taken from the first, even one who has
//     logged on there with a token: the device would otherwise act in the old name.
//   - What rested on a binding that ends goes with it, as at log-off.
func Provision(ctx context.Context, s mcptt.RecordStore, before, after []mcptt.Record, apply func(context.Context, ...mcptt.Update) error) error {
	p := provision{ctx: ctx, store: s}
	var err error
	if p.before, err = byKey(before); err != nil {
		return err
	}
	if p.after, err = byKey(after); err != nil {
		return err
	}
	keys := p.changedKeys(slices.Concat(after, before))
	if err := inBatches(ctx, keys, p.follow, apply); err != nil {
		return err
	}
	var ended []mcptt.Binding
	for _, key := range keys {
		if binding, is := p.before[key].(mcptt.Binding); is {
			ended = append(ended, binding)
		}
	}
	return inBatches(ctx, ended, p.release, apply)
}

func inBatches[T any](ctx context.Context, items []T, plan func(T) ([]mcptt.Update, error), apply func(context.Context, ...mcptt.Update) error) error {
	for batch := range slices.Chunk(items, provisionBatch) {
		var updates []mcptt.Update
		for _, item := range batch {
			more, err := plan(item)
			if err != nil {
				return err
			}
			updates = append(updates, more...)
		}
		if len(updates) == 0 {
			continue
		}
		if err := apply(ctx, updates...); err != nil {
			return err
		}
	}
	return nil
}

type provision struct {
	ctx           context.Context
	store         mcptt.RecordStore
	before, after map[mcptt.Record]mcptt.Record
}

func (p provision) changedKeys(records []mcptt.Record) (keys []mcptt.Record) {
	seen := map[mcptt.Record]bool{}
	for _, r := range records {
		if key := keyOf(r); !seen[key] && p.before[key] != p.after[key] {
			keys, seen[key] = append(keys, key), true
		}
	}
	return keys
}

// follow brings the record with one key up to date.
func (p provision) follow(key mcptt.Record) ([]mcptt.Update, error) {
	old, next := p.before[key], p.after[key]
	held, err := p.held(key)
	switch {
	case err != nil, held != nil && held != old && !handedOver(held, old, next):
		return nil, err
	case next != nil:
		return []mcptt.Update{{Op: mcptt.Put, Record: next}}, nil
	case held != nil:
		return []mcptt.Update{{Op: mcptt.Delete, Record: held}}, nil
	}
	return nil, nil
}

// handedOver reports whether a binding is that of the user whom the operator takes its identity from.
func handedOver(held, old, next mcptt.Record) bool {
	holder, _ := held.(mcptt.Binding)
	from, had := old.(mcptt.Binding)
	to, has := next.(mcptt.Binding)
	return had && has && holder.User.Equal(from.User) && !holder.User.Equal(to.User)
}

// release deletes what a user made under a binding, if that has ended and no other carries it.
func (p provision) release(ended mcptt.Binding) ([]mcptt.Update, error) {
	bindings, err := p.store.Bindings(p.ctx, ended.User)
	if err != nil {
		return nil, err
	}
	bindings = slices.DeleteFunc(slices.Clone(bindings), func(b mcptt.Binding) bool { return expired(b) })
	records, err := p.madeBy(ended.User)
	var updates []mcptt.Update
	if device := ended.Device(); !slices.ContainsFunc(bindings, func(b mcptt.Binding) bool { return b.Device() == device }) {
		updates = append(updates, mcptt.Update{Op: mcptt.Delete, Record: mcptt.Settings{User: mcptt.UserID(device), Device: device}})
	}
	for _, r := range records {
		if p.after[keyOf(r)] == nil && !slices.ContainsFunc(bindings, func(b mcptt.Binding) bool { return restsOn(r, b) }) {
			updates = append(updates, mcptt.Update{Op: mcptt.Delete, Record: r})
		}
	}
	return updates, err
}

// restsOn reports whether one of a user's records belongs to one of that user's bindings.
func restsOn(r mcptt.Record, b mcptt.Binding) bool {
	switch r := r.(type) {
	case mcptt.Affiliation:
		return r.Client == "" || b.Client == "" || strings.EqualFold(string(r.Client), string(b.Client))
	case mcptt.Session:
		return r.Public == "" || r.Public.Key() == b.Public.Key()
	}
	return true
}

func (p provision) madeBy(user mcptt.UserID) ([]mcptt.Record, error) {
	settings, err1 := oneRecord(p.store.Settings(p.ctx, user))
	affiliations, err2 := allRecords(p.store.UserAffiliations(p.ctx, user))
	activations, err3 := allRecords(p.store.UserActivations(p.ctx, user))
	sessions, err4 := allRecords(p.store.PreEstablishedSessions(p.ctx, user))
	return slices.Concat(settings, affiliations, activations, sessions), errors.Join(err1, err2, err3, err4)
}

// held returns the live record with a key, or nil.
func (p provision) held(key mcptt.Record) (mcptt.Record, error) {
	var found []mcptt.Record
	var err error
	switch key := key.(type) {
	case mcptt.Binding:
		found, err = oneRecord(p.store.Binding(p.ctx, key.Public))
	case mcptt.Settings:
		found, err = oneRecord(p.store.Settings(p.ctx, key.User))
	case mcptt.Affiliation:
		found, err = allRecords(p.store.UserAffiliations(p.ctx, key.User))
	case mcptt.Activation:
		found, err = allRecords(p.store.UserActivations(p.ctx, key.User))
	}
	if i := slices.IndexFunc(found, func(r mcptt.Record) bool { return keyOf(r) == key && !expired(r) }); i >= 0 {
		return found[i], err
	}
	return nil, err
}

func expired(r mcptt.Record) bool { return !r.Expiry().IsZero() && !r.Expiry().After(time.Now()) }

func oneRecord[R mcptt.Record](r R, err error) ([]mcptt.Record, error) {
	if errors.Is(err, mcptt.ErrNotFound) {
		return nil, nil
	}
	return allRecords([]R{r}, err)
}

func allRecords[R mcptt.Record](list []R, err error) (records []mcptt.Record, _ error) {
	if err != nil {
		return nil, err
	}
	for _, r := range list {
		records = append(records, r)
	}
	return records, nil
}

// keyOf returns a record with only its key fields, or nil for a kind that no deployment has.
func keyOf(r mcptt.Record) mcptt.Record {
	switch r := r.(type) {
	case mcptt.Binding:
		return mcptt.Binding{Public: mcptt.PublicID(r.Public.Key())}
	case mcptt.Settings:
		return mcptt.Settings{User: mcptt.UserID(r.User.Key())}
	case mcptt.Affiliation:
		return mcptt.Affiliation{Group: mcptt.GroupID(r.Group.Key()), User: mcptt.UserID(r.User.Key()), Client: r.Client}
	case mcptt.Activation:
		return mcptt.Activation{Alias: mcptt.AliasID(r.Alias.Key()), User: mcptt.UserID(r.User.Key())}
	}
	return nil
}

// byKey keeps the last of the records that share a key.
func byKey(records []mcptt.Record) (map[mcptt.Record]mcptt.Record, error) {
	keyed := make(map[mcptt.Record]mcptt.Record, len(records))
	for _, r := range records {
		key := keyOf(r)
		if key == nil {
			return nil, fmt.Errorf("config: a deployment has no record of type %T", r)
		}
		keyed[key] = r
	}
	return keyed, nil
}
