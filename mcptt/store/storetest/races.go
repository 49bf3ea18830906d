package storetest

import (
	"errors"
	"fmt"
	"sync"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

const racers, rounds = 8, 15

// together commits each racer's change at once, and returns what each was told.
func (t trial) together(changeOf func(racer int) store.Change) []error {
	errs, start := make([]error, racers), make(chan struct{})
	var all sync.WaitGroup
	for racer := range racers {
		change := changeOf(racer)
		all.Go(func() {
			<-start
			errs[racer] = t.store.Commit(t.Context(), change)
		})
	}
	close(start)
	all.Wait()
	return errs
}

// race checks that exactly one change is made, with its updates, and returns that change.
func (t trial) race(round int, changeOf func(racer int) store.Change) store.Change {
	t.Helper()
	trace := func(racer int) mcptt.Record {
		return mcptt.Participation{User: mcptt.UserID(fmt.Sprintf("sip:%d@example.org", round)), Call: mcptt.CallID(fmt.Sprint(racer))}
	}
	errs := t.together(func(racer int) store.Change {
		change := changeOf(racer)
		change.Updates = append(updates(mcptt.Put, trace(racer)), change.Updates...)
		return change
	})
	var winners []int
	for racer, err := range errs {
		switch {
		case err == nil:
			winners = append(winners, racer)
			t.has(trace(racer))
		case errors.Is(err, store.ErrConflict):
			t.lacks(trace(racer))
		default:
			t.Fatalf("Commit: %v", err)
		}
	}
	if len(winners) != 1 {
		t.Fatalf("of %d racing commits, %v won; want exactly one", racers, winners)
	}
	return changeOf(winners[0])
}

func name(round, racer int) string { return fmt.Sprintf("n-%d-%d", round, racer) }

func raceToCreate(t trial) {
	for round := range rounds {
		won := t.race(round, func(racer int) store.Change {
			return store.Change{ID: mcptt.CallID(name(round, 0)), Next: t.call(store.Revision(name(round, racer)))}
		})
		t.isAt(won.ID, won.Next)
	}
}

func raceToUpdate(t trial) {
	last := store.Change{ID: "a", Next: t.call("first")}
	t.commit(last)
	for round := range rounds {
		previous := last.Next.Revision
		last = t.race(round, func(racer int) store.Change {
			return store.Change{ID: "a", Previous: previous, Next: t.call(store.Revision(name(round, racer)))}
		})
		t.isAt("a", last.Next)
	}
}

func raceToDelete(t trial) {
	for round := range rounds {
		revision := store.Revision(name(round, 0))
		t.commit(store.Change{ID: "a", Next: t.call(revision)})
		t.race(round, func(int) store.Change { return store.Change{ID: "a", Previous: revision} })
		t.isAt("a", store.Call{})
	}
}

// raceToTake: different calls want the same two records, in either order.
func raceToTake(t trial) {
	tickets := []mcptt.Record{mcptt.Redirection{Kind: mcptt.Transferred, User: ann, Target: bob}, mcptt.Activation{Alias: chief, User: ann}}
	for round := range rounds {
		t.apply(mcptt.Put, tickets...)
		changeOf := func(racer int) store.Change {
			takes := updates(mcptt.Take, tickets[racer%2], tickets[1-racer%2])
			return store.Change{ID: mcptt.CallID(name(round, racer)), Next: t.call("r1"), Updates: takes}
		}
		won := t.race(round, changeOf)
		t.lacks(tickets...)
		for racer := range racers {
			if change := changeOf(racer); change.ID == won.ID {
				t.isAt(change.ID, change.Next)
			} else {
				t.isAt(change.ID, store.Call{})
			}
		}
	}
}

// raceToBind: however puts and deletes of one record cross, all its look-ups agree afterwards.
func raceToBind(t trial) {
	for round := range rounds {
		binding := func(racer int) mcptt.Record {
			return mcptt.Binding{Public: phone, User: []mcptt.UserID{ann, bob}[racer%2], Client: mcptt.ClientID(name(round, racer))}
		}
		errs := t.together(func(racer int) store.Change {
			return store.Change{Updates: updates([]mcptt.Op{mcptt.Put, mcptt.Put, mcptt.Delete}[racer%3], binding(racer))}
		})
		if err := errors.Join(errs...); err != nil {
			t.Fatalf("Commit: %v", err)
		}
		for racer := range racers {
			if record := binding(racer); t.views(record)[0].count(record) == 1 {
				t.has(record)
			} else {
				t.lacks(record)
			}
		}
	}
}
