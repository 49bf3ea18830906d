package storetest

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

// state is not a store.Encoded, so that a store must really encode it or keep it.
type state struct{ text string }

func (s state) MarshalJSON() ([]byte, error) { return fmt.Appendf(nil, `{"text":%q}`, s.text), nil }

func (t trial) call(revision store.Revision) store.Call {
	return store.Call{Revision: revision, State: state{"é <" + string(revision) + ">"}, Wake: t.hour}
}

// isAt checks what Load returns; a zero Call stands for none.
func (t trial) isAt(id mcptt.CallID, want store.Call) {
	t.Helper()
	got, err := t.store.Load(t.Context(), id)
	if want.State == nil {
		if !errors.Is(err, mcptt.ErrNotFound) {
			t.Fatalf("Load(%s) = %+v, %v, want ErrNotFound", id, got, err)
		}
		return
	}
	if err != nil || got.State == nil {
		t.Fatalf("Load(%s) = %+v, %v", id, got, err)
	}
	gotJSON, err := got.State.MarshalJSON()
	wantJSON, _ := want.State.MarshalJSON()
	if err != nil || got.Revision != want.Revision || !got.Wake.Equal(want.Wake) || string(gotJSON) != string(wantJSON) {
		t.Fatalf("Load(%s) = %s %s %v (%v), want %s %s %v", id, got.Revision, gotJSON, got.Wake, err, want.Revision, wantJSON, want.Wake)
	}
}

// revisions: a call is created, changed and deleted only from the revision that it has.
func revisions(t trial) {
	t.isAt("a", store.Call{})
	t.conflicts(store.Change{ID: "a", Previous: "r0", Next: t.call("r1")})
	t.commit(store.Change{ID: "a"})
	t.commit(store.Change{ID: "a", Next: t.call("r1")})
	t.commit(store.Change{ID: "A", Next: t.call("other")})
	t.conflicts(store.Change{ID: "a", Next: t.call("r2")})
	t.conflicts(store.Change{ID: "a"})
	t.isAt("a", t.call("r1"))

	t.commit(store.Change{ID: "a", Previous: "r1", Next: t.call("r3")})
	t.conflicts(store.Change{ID: "a", Previous: "r1", Next: t.call("r4")})
	t.conflicts(store.Change{ID: "a", Previous: "r1"})
	t.isAt("a", t.call("r3"))

	t.commit(store.Change{ID: "a", Previous: "r3"})
	t.isAt("a", store.Call{})
	t.conflicts(store.Change{ID: "a", Previous: "r3"})
	t.conflicts(store.Change{ID: "a", Previous: "r3", Next: t.call("r5")})
	t.commit(store.Change{ID: "a", Next: t.call("r6")})
	t.isAt("a", t.call("r6"))
	t.isAt("A", t.call("other"))
}

// allOrNothing: a conflict of either kind changes no call and no record, and uses up nothing.
func allOrNothing(t trial) {
	ticket, absent := mcptt.Redirection{Kind: mcptt.Forwarded, User: ann, Target: bob}, mcptt.Redirection{Kind: mcptt.Forwarded, User: bob, Target: ann}
	old, added := mcptt.Settings{User: ann, AnswerMode: "auto"}, mcptt.GroupEmergency{Group: fire, By: ann}
	t.commit(store.Change{ID: "a", Next: t.call("r1"), Updates: updates(mcptt.Put, ticket, old)})
	writes := slices.Concat(updates(mcptt.Put, added), updates(mcptt.Delete, old), updates(mcptt.Take, ticket))
	for _, change := range []store.Change{
		{ID: "a", Previous: "r0", Next: t.call("r2"), Updates: writes},
		{ID: "a", Previous: "r1", Next: t.call("r3"), Updates: slices.Concat(writes, updates(mcptt.Take, absent))},
		{ID: "a", Previous: "r1", Updates: slices.Concat(updates(mcptt.Take, absent), writes)},
		{Updates: slices.Concat(writes, updates(mcptt.Take, absent))},
	} {
		t.conflicts(change)
		t.isAt("a", t.call("r1"))
		t.has(ticket, old)
		t.lacks(added)
	}
	t.commit(store.Change{ID: "a", Previous: "r1", Updates: writes})
	t.isAt("a", store.Call{})
	t.has(added)
	t.lacks(ticket, old)
}

// future is a type of record that the store cannot know.
type future struct{ mcptt.Settings }

// malformed: a change that makes no sense is an error, and none of it is made.
func malformed(t trial) {
	good := mcptt.Settings{User: ann, AnswerMode: "auto"}
	put := updates(mcptt.Put, good)
	for name, change := range map[string]store.Change{
		"an unknown record":    {ID: "a", Next: t.call("r1"), Updates: updates(mcptt.Put, good, future{good})},
		"a nil record":         {ID: "a", Next: t.call("r1"), Updates: updates(mcptt.Put, good, nil)},
		"an unknown operation": {ID: "a", Next: t.call("r1"), Updates: append(updates(mcptt.Put, good), updates("merge", good)...)},
		"no revision":          {ID: "a", Next: t.call(""), Updates: put},
		"a call without an ID": {Next: t.call("r1"), Updates: put},
	} {
		if err := t.store.Commit(t.Context(), change); err == nil || errors.Is(err, store.ErrConflict) {
			t.Fatalf("Commit with %s = %v, want an error other than ErrConflict", name, err)
		}
		t.isAt("a", store.Call{})
		t.lacks(good)
	}
	t.commit(store.Change{})
}

// due: exactly the calls whose Wake has come, each once, up to the limit, until they change.
func due(t trial) {
	at := func(i int) time.Time { return t.hour.Add(time.Duration(i) * time.Millisecond) }
	var ids []mcptt.CallID
	for i := range 30 {
		ids = append(ids, mcptt.CallID(fmt.Sprintf("call-%02d", i)))
		t.commit(store.Change{ID: ids[i], Next: store.Call{Revision: "r1", State: state{}, Wake: at(i)}})
	}
	t.commit(store.Change{ID: "no-timer", Next: store.Call{Revision: "r1", State: state{}}})
	t.isAt("no-timer", store.Call{Revision: "r1", State: state{}})
	check := func(before time.Time, limit int, among []mcptt.CallID) {
		t.Helper()
		got, err := t.store.Due(t.Context(), before, limit)
		distinct := slices.Compact(slices.Sorted(slices.Values(got)))
		stray := slices.ContainsFunc(got, func(id mcptt.CallID) bool { return !slices.Contains(among, id) })
		if want := min(limit, len(among)); err != nil || stray || len(got) != want || len(distinct) != want {
			t.Fatalf("Due(%v, %d) = %v, %v, want %d of %v", before, limit, got, err, want, among)
		}
	}
	check(at(-1), 100, nil)
	check(at(0), 100, ids[:1])
	check(at(19), 100, ids[:20])
	check(at(19), 7, ids[:20])
	check(at(19), 0, ids[:20])
	check(at(99), 100, ids)

	t.commit(store.Change{ID: ids[0], Previous: "r1"})
	t.commit(store.Change{ID: ids[1], Previous: "r1", Next: store.Call{Revision: "r2", State: state{}, Wake: at(50)}})
	t.commit(store.Change{ID: ids[2], Previous: "r1", Next: store.Call{Revision: "r2", State: state{}}})
	t.conflicts(store.Change{ID: ids[3], Previous: "r0", Next: store.Call{Revision: "r2", State: state{}, Wake: at(50)}})
	check(at(19), 100, ids[3:20])

	overdue := store.Call{Revision: "r2", State: state{}, Wake: t.hour.Add(-12 * time.Hour)}
	t.commit(store.Change{ID: ids[29], Previous: "r1", Next: overdue})
	t.isAt(ids[29], overdue)
	check(at(-1), 100, ids[29:])
}
