// Package storetest is the contract that every store.Store must pass. Call [Run] from a test of
// your own store. It needs only the standard library.
//
// Beyond what package store says, it holds a store to three rules: a list comes back in the same
// order while it is unchanged, a call with a zero Wake is never due, and a malformed change is an
// error other than store.ErrConflict that changes nothing.
package storetest

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

// Run checks a store, in one subtest for each rule. For each it calls open, which returns an
// empty store that tells time by the system's clock. One subtest waits 200 ms for a record to expire.
func Run(t *testing.T, open func(t *testing.T) store.Store) {
	t.Helper()
	for _, rule := range rules {
		t.Run(rule.name, func(t *testing.T) { rule.check(newTrial(t, open(t))) })
	}
}

var rules = []struct {
	name  string
	check func(trial)
}{
	{"EveryRecord", everyRecord},
	{"KeyFields", keyFields},
	{"OtherFields", otherFields},
	{"Spellings", spellings},
	{"AwkwardText", awkwardText},
	{"ListsFollowRecords", listsFollowRecords},
	{"ListsAreCopies", listsAreCopies},
	{"UpdatesInOrder", updatesInOrder},
	{"Expiry", expiry},
	{"Take", take},
	{"Revisions", revisions},
	{"AllOrNothing", allOrNothing},
	{"Malformed", malformed},
	{"Due", due},
	{"RaceToCreate", raceToCreate},
	{"RaceToUpdate", raceToUpdate},
	{"RaceToDelete", raceToDelete},
	{"RaceToTake", raceToTake},
	{"RaceToBind", raceToBind},
}

// trial is one rule's test and store.
type trial struct {
	testing.TB
	store store.Store
	// hour is an hour from now, in whole seconds.
	hour time.Time
}

func newTrial(t testing.TB, s store.Store) trial {
	return trial{t, s, time.Now().UTC().Add(time.Hour).Truncate(time.Second)}
}

func (t trial) commit(change store.Change) {
	t.Helper()
	if err := t.store.Commit(t.Context(), change); err != nil {
		t.Fatalf("Commit(%+v): %v", change, err)
	}
}

func (t trial) conflicts(change store.Change) {
	t.Helper()
	if err := t.store.Commit(t.Context(), change); !errors.Is(err, store.ErrConflict) {
		t.Fatalf("Commit(%+v) = %v, want ErrConflict", change, err)
	}
}

func (t trial) apply(op mcptt.Op, records ...mcptt.Record) {
	t.Helper()
	t.commit(store.Change{Updates: updates(op, records...)})
}

func updates(op mcptt.Op, records ...mcptt.Record) []mcptt.Update {
	all := make([]mcptt.Update, len(records))
	for i, record := range records {
		all[i] = mcptt.Update{Op: op, Record: record}
	}
	return all
}

// has checks that every look-up which should find a record finds it once.
func (t trial) has(records ...mcptt.Record) {
	t.Helper()
	t.finds(1, records)
}

// lacks checks that no look-up finds a record.
func (t trial) lacks(records ...mcptt.Record) {
	t.Helper()
	t.finds(0, records)
}

func (t trial) finds(want int, records []mcptt.Record) {
	t.Helper()
	for _, record := range records {
		for _, v := range t.views(record) {
			if got := v.count(record); got != want {
				t.Fatalf("%s has %s %d times, want %d; it gave %s", v.method, show(record), got, want, show(v.records))
			}
		}
	}
}

// view is what one look-up returned.
type view struct {
	method  string
	records []mcptt.Record
}

func (v view) count(record mcptt.Record) int {
	want := show(record)
	return len(slices.DeleteFunc(slices.Clone(v.records), func(r mcptt.Record) bool { return show(r) != want }))
}

// show writes records so that equal ones read the same, in whatever zone a store returns times.
func show(value any) string {
	text, err := json.Marshal(value)
	record, single := value.(mcptt.Record)
	var fields map[string]string
	if err != nil || !single || json.Unmarshal(text, &fields) != nil {
		return string(text)
	}
	for _, name := range []string{"since", "expires"} {
		if at, err := time.Parse(time.RFC3339Nano, fields[name]); err == nil {
			fields[name] = at.UTC().Format(time.RFC3339Nano)
		}
	}
	return fmt.Sprintf("%T%q", record, fields)
}

// views makes every look-up that should find the record.
func (t trial) views(record mcptt.Record) []view {
	t.Helper()
	s, ctx := t.store, t.Context()
	switch r := record.(type) {
	case mcptt.Binding:
		return []view{t.view("Binding")(one(s.Binding(ctx, r.Public))), t.view("Bindings")(many(s.Bindings(ctx, r.User)))}
	case mcptt.Settings:
		return []view{t.view("Settings")(one(s.Settings(ctx, r.User)))}
	case mcptt.Affiliation:
		return []view{
			t.view("UserAffiliations")(many(s.UserAffiliations(ctx, r.User))),
			t.view("GroupAffiliations")(many(s.GroupAffiliations(ctx, r.Group))),
		}
	case mcptt.Activation:
		return []view{
			t.view("UserActivations")(many(s.UserActivations(ctx, r.User))),
			t.view("AliasActivations")(many(s.AliasActivations(ctx, r.Alias))),
		}
	case mcptt.PrivateEmergency:
		return []view{
			t.view("PrivateEmergencies")(many(s.PrivateEmergencies(ctx, r.Caller, r.Callee))),
			t.view("PrivateEmergencies, reversed,")(many(s.PrivateEmergencies(ctx, r.Callee, r.Caller))),
		}
	case mcptt.GroupEmergency:
		return []view{t.view("GroupEmergency")(one(s.GroupEmergency(ctx, r.Group)))}
	case mcptt.Redirection:
		return []view{t.view("Redirection")(one(s.Redirection(ctx, r.Kind, r.User, r.Target)))}
	case mcptt.Session:
		views := []view{t.view("Session")(one(s.Session(ctx, r.Identity)))}
		if r.Kind == mcptt.PreEstablished {
			views = append(views, t.view("PreEstablishedSessions")(many(s.PreEstablishedSessions(ctx, r.User))))
		}
		return views
	case mcptt.Participation:
		return []view{t.view("Participations")(many(s.Participations(ctx, r.User)))}
	}
	t.Fatalf("the contract has no look-up for %T", record)
	return nil
}

func (t trial) view(method string) func([]mcptt.Record, error) view {
	return func(records []mcptt.Record, err error) view {
		t.Helper()
		if err != nil {
			t.Fatalf("%s: %v", method, err)
		}
		return view{method, records}
	}
}

func one[R mcptt.Record](record R, err error) ([]mcptt.Record, error) {
	if errors.Is(err, mcptt.ErrNotFound) {
		return nil, nil
	}
	return []mcptt.Record{record}, err
}

func many[R mcptt.Record](records []R, err error) ([]mcptt.Record, error) {
	all := make([]mcptt.Record, len(records))
	for i, record := range records {
		all[i] = record
	}
	return all, err
}
