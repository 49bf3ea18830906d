package storetest

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

const (
	ann    = "sip:ann@example.org"
	bob    = "sip:bob@example.org"
	phone  = "sip:phone@ims.example.org"
	fire   = "sip:fire@example.org"
	chief  = "sip:chief@example.org"
	focus  = "sip:focus@example.org;gr=one"
	client = "urn:uuid:1"
)

// specimen is a record with every field set, and the names of those that are its key.
type specimen struct {
	record mcptt.Record
	key    []string
}

func specimens(expires time.Time) []specimen {
	since := time.Date(2026, 1, 2, 3, 4, 5, 6000, time.UTC)
	return []specimen{
		{mcptt.Binding{Public: phone, User: ann, Client: client, Since: since, Expires: expires}, []string{"Public"}},
		{mcptt.Settings{User: ann, AnswerMode: "auto", Expires: expires}, []string{"User"}},
		{mcptt.Affiliation{Group: fire, User: ann, Client: client, Expires: expires}, []string{"Group", "User", "Client"}},
		{mcptt.Activation{Alias: chief, User: ann, Expires: expires}, []string{"Alias", "User"}},
		{mcptt.PrivateEmergency{Caller: ann, Callee: bob, Call: "call-1", Expires: expires}, []string{"Caller", "Callee", "Call"}},
		{mcptt.GroupEmergency{Group: fire, By: ann, Expires: expires}, []string{"Group"}},
		{mcptt.Redirection{Kind: mcptt.Transferred, User: ann, Target: bob, Expires: expires}, []string{"Kind", "User", "Target"}},
		{mcptt.Session{
			Identity: focus, Kind: mcptt.PreEstablished, Call: "call-1", User: ann, Public: phone, Group: fire, Focus: focus + "2", Expires: expires,
		}, []string{"Identity"}},
		{mcptt.Participation{User: ann, Call: "call-1", Group: fire, Expires: expires}, []string{"User", "Call"}},
	}
}

func recordsOf(all []specimen) []mcptt.Record {
	records := make([]mcptt.Record, len(all))
	for i, s := range all {
		records[i] = s.record
	}
	return records
}

// edit returns a copy of a record with each text field passed through change.
func edit(record mcptt.Record, change func(field, value string) string) mcptt.Record {
	copied := reflect.New(reflect.TypeOf(record)).Elem()
	copied.Set(reflect.ValueOf(record))
	for i := range copied.NumField() {
		if field := copied.Field(i); field.Kind() == reflect.String {
			field.SetString(change(copied.Type().Field(i).Name, field.String()))
		}
	}
	return copied.Interface().(mcptt.Record)
}

// differing returns a record that differs in the named fields.
func differing(record mcptt.Record, differs func(field string) bool) mcptt.Record {
	return edit(record, func(field, value string) string {
		switch {
		case !differs(field):
			return value
		case value == string(mcptt.Transferred):
			return string(mcptt.Forwarded)
		case value == string(mcptt.PreEstablished):
			return string(mcptt.MappedSession)
		case value == "auto":
			return "manual"
		}
		return value + "x"
	})
}

// keyOnly returns a record with no text but its key.
func (s specimen) keyOnly() mcptt.Record {
	return edit(s.record, func(field, value string) string {
		if slices.Contains(s.key, field) {
			return value
		}
		return ""
	})
}

// everyRecord: each type is found by all its look-ups, and deleted by its key alone.
func everyRecord(t trial) {
	for _, expires := range []time.Time{t.hour, {}, t.hour.AddDate(136, 0, 0)} {
		all := specimens(expires)
		t.lacks(recordsOf(all)...)
		t.apply(mcptt.Put, recordsOf(all)...)
		for i, s := range all {
			t.has(recordsOf(all[i:])...)
			t.apply(mcptt.Delete, s.keyOnly(), s.keyOnly())
			for _, v := range t.views(s.record) {
				if len(v.records) > 0 {
					t.Fatalf("after Delete, %s gave %s", v.method, show(v.records))
				}
			}
		}
	}
}

// keyFields: records that differ in any one field of the key are two records.
func keyFields(t trial) {
	for _, s := range specimens(t.hour) {
		for _, name := range s.key {
			other := differing(s.record, func(field string) bool { return field == name })
			t.apply(mcptt.Put, s.record, other)
			t.has(s.record, other)
			t.apply(mcptt.Delete, other)
			t.has(s.record)
			t.lacks(other)
		}
	}
	there, back := mcptt.PrivateEmergency{Caller: ann, Callee: bob, Call: "c"}, mcptt.PrivateEmergency{Caller: bob, Callee: ann, Call: "c"}
	t.apply(mcptt.Put, there, back)
	t.has(there, back)
}

// otherFields: a record that differs in all but its key replaces the first.
func otherFields(t trial) {
	later := specimens(t.hour.Add(time.Hour))
	for i, s := range specimens(t.hour) {
		next := differing(later[i].record, func(field string) bool { return !slices.Contains(s.key, field) })
		t.apply(mcptt.Put, s.record)
		t.apply(mcptt.Put, next)
		t.has(next)
		t.lacks(s.record)
	}
}

// spellings: identities match by their Key, and come back as they were written.
func spellings(t trial) {
	respell := func(old, spelling string) func(_, value string) string {
		return func(_, value string) string { return strings.Replace(value, old, spelling, 1) }
	}
	for _, s := range specimens(t.hour) {
		same := edit(edit(s.record, respell("example.org", "EXAMPLE.org;lr")), respell("sip:ann", "SIP:%61nn"))
		t.apply(mcptt.Put, s.record)
		t.apply(mcptt.Put, same)
		t.has(same)
		for _, v := range t.views(s.record) {
			if len(v.records) != 1 || v.count(same) != 1 {
				t.Fatalf("%s gave %s, want only %s", v.method, show(v.records), show(same))
			}
		}
		t.apply(mcptt.Take, s.record)
		t.lacks(same)
	}
	lower, upper := mcptt.Settings{User: ann, AnswerMode: "auto"}, mcptt.Settings{User: "sip:Ann@example.org", AnswerMode: "manual"}
	t.apply(mcptt.Put, lower, upper)
	t.has(lower, upper)
}

var awkward = []string{
	"a", "*", "?", "[a]", "{a}", "}{", "a b", "a\r\nFLUSHALL\r\n", "a\x00", "a\x00\x00", `"`, `\`, `\ufffd`, "'; --", "%", "%s", "../a",
	"<a&b>", "é", "e\u0301", "\u2028", "🚒", strings.Repeat("a", 2000), strings.Repeat("a", 2001),
}

// awkwardText: no text in an identity is syntax, a pattern or a separator to the store.
func awkwardText(t trial) {
	var records []mcptt.Record
	for _, text := range awkward {
		for _, s := range specimens(t.hour) {
			records = append(records, edit(s.record, func(_, value string) string {
				if strings.Contains(value, ":") {
					return "x:" + text
				}
				return value
			}))
		}
	}
	for _, separator := range []string{"", ":", "|", "/", ",", " ", "\n", "\x00", "\x00\x00", "\x1f"} {
		records = append(records,
			mcptt.Redirection{Kind: mcptt.Forwarded, User: mcptt.UserID("y:a" + separator + "y:b"), Target: "y:c"},
			mcptt.Redirection{Kind: mcptt.Forwarded, User: "y:a", Target: mcptt.UserID("y:b" + separator + "y:c")})
	}
	t.apply(mcptt.Put, records...)
	t.has(records...)
	for _, record := range records {
		for _, v := range t.views(record) {
			if len(v.records) != 1 {
				t.Fatalf("%s gave %s, want only %s", v.method, show(v.records), show(record))
			}
		}
	}
	t.apply(mcptt.Delete, records...)
	t.lacks(records...)
}

// listsFollowRecords: a record that changes its user or kind leaves the list that it was in.
func listsFollowRecords(t trial) {
	kept := mcptt.Binding{Public: phone + "2", User: ann}
	t.apply(mcptt.Put, kept, mcptt.Binding{Public: phone, User: ann}, mcptt.Session{Identity: focus, Kind: mcptt.PreEstablished, User: ann})
	t.apply(mcptt.Put, mcptt.Binding{Public: phone, User: bob}, mcptt.Session{Identity: focus, Kind: mcptt.MappedSession, User: ann})
	if v := t.view("Bindings")(many(t.store.Bindings(t.Context(), ann))); len(v.records) != 1 || v.count(kept) != 1 {
		t.Fatalf("after an identity passed to another user, Bindings gave %s", show(v.records))
	}
	if v := t.view("PreEstablishedSessions")(many(t.store.PreEstablishedSessions(t.Context(), ann))); len(v.records) != 0 {
		t.Fatalf("PreEstablishedSessions gave %s, which is of another kind", show(v.records))
	}
}

// listsAreCopies: a list has a fixed order, and shares nothing with the store.
func listsAreCopies(t trial) {
	var members []mcptt.Record
	for i := range 40 {
		members = append(members, mcptt.Affiliation{Group: fire, User: mcptt.UserID(fmt.Sprintf("sip:%d@example.org", i*7%40))})
	}
	t.apply(mcptt.Put, members...)
	read := func() []mcptt.Affiliation {
		list, err := t.store.GroupAffiliations(t.Context(), fire)
		if err != nil || len(list) == 0 {
			t.Fatalf("GroupAffiliations = %v, %v", list, err)
		}
		return list
	}
	first := read()
	want := show(first)
	clear(read())
	if got := show(read()); got != want {
		t.Fatalf("an unchanged list came back as %s, and before as %s", got, want)
	}
	t.apply(mcptt.Delete, members[:20]...)
	t.has(members[20:]...)
	if got := show(first); got != want || len(read()) != 20 {
		t.Fatalf("after 20 of 40 were deleted, the earlier list is %s and the new one %s", got, show(read()))
	}
}

// updatesInOrder: each update of a change sees those before it.
func updatesInOrder(t trial) {
	first, second := mcptt.Binding{Public: phone, User: ann}, mcptt.Binding{Public: phone, User: bob}
	sequence := func(ops ...mcptt.Op) store.Change {
		return store.Change{Updates: append(updates(ops[0], first), updates(ops[1], second)...)}
	}
	for _, op := range []mcptt.Op{mcptt.Put, mcptt.Delete, mcptt.Take} {
		t.commit(sequence(op, mcptt.Put))
		t.has(second)
		t.lacks(first)
	}
	t.conflicts(sequence(mcptt.Take, mcptt.Take))
	t.conflicts(sequence(mcptt.Delete, mcptt.Take))
	t.has(second)
	for _, op := range []mcptt.Op{mcptt.Delete, mcptt.Take} {
		t.commit(sequence(mcptt.Put, op))
		t.lacks(first, second)
	}
}

// expiry: an expired record cannot be taken, and a renewed one outlives its first expiry.
func expiry(t trial) {
	live, past := recordsOf(specimens(t.hour)), recordsOf(specimens(t.hour.Add(-2*time.Hour)))
	t.apply(mcptt.Put, live...)
	t.apply(mcptt.Put, past...)
	t.lacks(live...)
	for _, record := range live {
		t.conflicts(store.Change{Updates: updates(mcptt.Take, record)})
	}

	soon := time.Now().UTC().Add(200 * time.Millisecond)
	brief := mcptt.Affiliation{Group: fire, User: bob, Expires: soon}
	t.apply(mcptt.Put, recordsOf(specimens(soon))...)
	t.apply(mcptt.Put, live...)
	t.apply(mcptt.Put, brief)
	time.Sleep(time.Until(soon) + time.Millisecond)
	t.conflicts(store.Change{Updates: updates(mcptt.Take, brief)})
	t.apply(mcptt.Put, mcptt.Settings{User: bob})
	t.has(live...)
}

// take: a record of any type is taken once, and can be put and taken again.
func take(t trial) {
	for _, s := range specimens(t.hour) {
		for range 2 {
			t.conflicts(store.Change{Updates: updates(mcptt.Take, s.record)})
			t.apply(mcptt.Put, s.record)
			t.apply(mcptt.Take, s.keyOnly())
			t.lacks(s.record)
		}
	}
}
