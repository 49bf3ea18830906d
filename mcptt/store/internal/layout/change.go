package layout

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
)

// Write is an update with its record's place.
type Write struct {
	mcptt.Update
	Place
}

// Plan is the updates of a well-formed change.
type Plan struct {
	Writes []Write
	// Claims are the records that must be in the store: those taken before the change has written them.
	Claims []Key
}

// Prepare checks a change. It returns store.ErrConflict if the change takes a record that it has removed itself.
func Prepare(change store.Change, now time.Time) (Plan, error) {
	switch {
	case change.ID == "" && (change.Previous != "" || change.Next.State != nil):
		return Plan{}, errors.New("store: a change to a call needs its ID")
	case change.Next.State != nil && (change.Next.Revision == "" || change.Next.Revision == change.Previous):
		return Plan{}, fmt.Errorf("store: call %q needs a new revision", change.ID)
	}
	writes := make([]Write, len(change.Updates))
	for i, update := range change.Updates {
		if update.Op != mcptt.Put && update.Op != mcptt.Delete && update.Op != mcptt.Take {
			return Plan{}, fmt.Errorf("store: unknown operation %q", update.Op)
		}
		place, err := Of(update.Record)
		if err != nil {
			return Plan{}, err
		}
		writes[i] = Write{update, place}
	}
	claims, err := claimsOf(writes, now)
	return Plan{writes, claims}, err
}

func claimsOf(writes []Write, now time.Time) ([]Key, error) {
	if !slices.ContainsFunc(writes, func(w Write) bool { return w.Op == mcptt.Take }) {
		return nil, nil
	}
	var claims []Key
	present := map[Key]bool{}
	for _, w := range writes {
		if w.Op == mcptt.Take {
			switch there, written := present[w.Key]; {
			case !written:
				claims = append(claims, w.Key)
			case !there:
				return nil, store.ErrConflict
			}
		}
		present[w.Key] = w.LeavesRecord(now)
	}
	return claims, nil
}

// LeavesRecord reports whether a live record is there after the write.
func (w Write) LeavesRecord(now time.Time) bool { return w.Op == mcptt.Put && Live(w.Record, now) }

// Live reports whether a record has not expired.
func Live(record mcptt.Record, now time.Time) bool {
	expires := record.Expiry()
	return expires.IsZero() || now.Before(expires)
}
