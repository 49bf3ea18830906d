package memstore

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store/internal/layout"
)

// spareSweeps is how many expired records a commit drops beyond one for each of its updates.
const spareSweeps = 16

// records holds every record by its key, in its lists, and by its expiry. All three share one
// row for a record, and only add and remove change them, so no list names a record that has gone.
type records struct {
	byKey    [layout.Kinds]map[string]*row
	lists    [layout.Indexes]map[string][]*row
	expiries deadlines[entry]
}

type row = deadline[entry]

type entry struct {
	record mcptt.Record
	layout.Place
	// positions says where it is in each of its Lists, so that removing it needs no search.
	positions [layout.MaxLists]int
}

func newRecords() records {
	var r records
	for kind := range r.byKey {
		r.byKey[kind] = map[string]*row{}
	}
	for index := range r.lists {
		r.lists[index] = map[string][]*row{}
	}
	return r
}

func (r *records) has(key layout.Key, now time.Time) bool {
	found, ok := r.byKey[key.Kind][key.ID]
	return ok && layout.Live(found.value.record, now)
}

func (r *records) write(writes []layout.Write, now time.Time) {
	for _, w := range writes {
		if old, ok := r.byKey[w.Key.Kind][w.Key.ID]; ok {
			r.remove(old)
		}
		if w.LeavesRecord(now) {
			r.add(w)
		}
	}
	for range len(writes) + spareSweeps {
		if len(r.expiries) == 0 || now.Before(r.expiries[0].at) {
			break
		}
		r.remove(r.expiries[0])
	}
}

func (r *records) add(w layout.Write) {
	added := &row{value: entry{record: w.Record, Place: w.Place}}
	r.byKey[w.Key.Kind][w.Key.ID] = added
	for i, list := range w.Lists {
		rows := r.lists[list.Index][list.Owner]
		added.value.positions[i] = len(rows)
		r.lists[list.Index][list.Owner] = append(rows, added)
	}
	r.expiries.set(added, w.Record.Expiry())
}

func (r *records) remove(old *row) {
	delete(r.byKey[old.value.Key.Kind], old.value.Key.ID)
	for i, list := range old.value.Lists {
		rows := r.lists[list.Index][list.Owner]
		last, gap := len(rows)-1, old.value.positions[i]
		if last == 0 {
			delete(r.lists[list.Index], list.Owner)
			continue
		}
		rows[gap] = rows[last]
		rows[gap].value.positions[i] = gap
		rows[last] = nil
		r.lists[list.Index][list.Owner] = rows[:last]
	}
	r.expiries.set(old, time.Time{})
}

func (r *records) all(now time.Time) []mcptt.Record {
	var all []mcptt.Record
	for _, rows := range r.byKey {
		all = append(all, sortedLive[mcptt.Record](slices.Collect(maps.Values(rows)), now)...)
	}
	return all
}

// sortedLive sorts rows in place, and returns the records of those that have not expired.
func sortedLive[R mcptt.Record](rows []*row, now time.Time) []R {
	slices.SortFunc(rows, func(a, b *row) int { return strings.Compare(a.value.Key.ID, b.value.Key.ID) })
	var live []R
	for i, r := range rows {
		if layout.Live(r.value.record, now) {
			live = append(slices.Grow(live, len(rows)-i), r.value.record.(R))
		}
	}
	return live
}
