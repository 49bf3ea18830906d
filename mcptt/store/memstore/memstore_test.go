package memstore

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/storetest"
)

const fire mcptt.GroupID = "sip:fire@example.org"

func user(i int) mcptt.UserID { return mcptt.UserID(fmt.Sprintf("sip:%07d@example.org", i)) }

func withClock() (*Store, *time.Time) {
	now := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	return New(mcptt.ClockFunc(func() time.Time { return now })), &now
}

func TestContract(t *testing.T) {
	storetest.Run(t, func(*testing.T) store.Store { return New(nil) })
}

type unencodable struct{ n int }

func (*unencodable) MarshalJSON() ([]byte, error) { return nil, assert.AnError }

func TestStateIsKeptAsItIs(t *testing.T) {
	s, state := New(nil), &unencodable{1}
	require.NoError(t, s.Commit(t.Context(), store.Change{ID: "a", Next: store.Call{Revision: "1", State: state}}))
	call, err := s.Load(t.Context(), "a")
	require.NoError(t, err)
	assert.Same(t, state, call.State)
	assert.Equal(t, 1, s.Calls())
}

func TestBindingDoesNotAllocate(t *testing.T) {
	s, ctx := New(nil), t.Context()
	s.Put(mcptt.Binding{Public: "sip:a@example.org", User: user(1), Expires: time.Now().Add(time.Hour)})
	for _, public := range []mcptt.PublicID{"sip:a@example.org", "sip:nobody@example.org"} {
		assert.Zero(t, testing.AllocsPerRun(100, func() { _, _ = s.Binding(ctx, public) }), public)
	}
}

func TestPutPanicsOnAPointer(t *testing.T) {
	assert.PanicsWithError(t, "store: unknown type of record *mcptt.Binding", func() { New(nil).Put(&mcptt.Binding{}) })
}

func TestExpiredRecordsAreHiddenAtOnceAndLeaveNothingBehind(t *testing.T) {
	s, now := withClock()
	expires := now.Add(time.Minute)
	for i := range 100 {
		s.Put(mcptt.Affiliation{Group: fire, User: user(i), Expires: expires}, mcptt.Binding{Public: mcptt.PublicID(user(i)), User: user(i), Expires: expires})
	}
	*now = expires.Add(-1)
	assert.Len(t, s.Records(), 200)
	*now = expires
	assert.Empty(t, s.Records())
	_, err := s.Binding(t.Context(), mcptt.PublicID(user(1)))
	assert.ErrorIs(t, err, mcptt.ErrNotFound)

	require.NoError(t, s.Apply())
	assert.Len(t, s.records.expiries, 200-spareSweeps, "one write does a bounded share")
	for range 200 / spareSweeps {
		require.NoError(t, s.Apply())
	}
	assert.Empty(t, s.records.expiries)
	for _, rows := range s.records.byKey {
		assert.Empty(t, rows)
	}
	for _, lists := range s.records.lists {
		assert.Empty(t, lists)
	}
}

func TestListsMatchAModel(t *testing.T) {
	s, now := withClock()
	random, model := rand.New(rand.NewPCG(1, 2)), make([]time.Time, 30)
	for range 3000 {
		*now = now.Add(time.Second)
		i := random.IntN(len(model))
		record := mcptt.Affiliation{Group: fire, User: user(i), Expires: now.Add(time.Duration(random.IntN(60)) * time.Second)}
		op := []mcptt.Op{mcptt.Put, mcptt.Put, mcptt.Delete, mcptt.Take}[random.IntN(4)]
		require.Equal(t, op == mcptt.Take && !model[i].After(*now), s.Apply(mcptt.Update{Op: op, Record: record}) != nil)
		if model[i] = record.Expires; op != mcptt.Put {
			model[i] = time.Time{}
		}
		var want []mcptt.Affiliation
		for i, expires := range model {
			if expires.After(*now) {
				want = append(want, mcptt.Affiliation{Group: fire, User: user(i), Expires: expires})
			}
		}
		got, err := s.GroupAffiliations(t.Context(), fire)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func TestDueGivesTheEarliestFirst(t *testing.T) {
	s, now := withClock()
	var want []mcptt.CallID
	for _, i := range rand.New(rand.NewPCG(3, 4)).Perm(500) {
		id := mcptt.CallID(fmt.Sprintf("%03d", i))
		want = append(want, id)
		require.NoError(t, s.Commit(t.Context(), store.Change{ID: id, Next: store.Call{Revision: "1", State: store.Encoded("{}"), Wake: now.Add(time.Duration(i))}}))
	}
	slices.Sort(want)
	got, err := s.Due(t.Context(), now.Add(time.Hour), 50)
	require.NoError(t, err)
	assert.Equal(t, want[:50], got)

	for _, id := range want {
		require.NoError(t, s.Commit(t.Context(), store.Change{ID: id, Previous: "1"}))
	}
	assert.Zero(t, s.Calls())
	assert.Empty(t, s.wakes)
}

func BenchmarkBinding(b *testing.B) {
	for _, users := range []int{1000, 1000000} {
		b.Run(fmt.Sprint(users), func(b *testing.B) {
			s, ctx := New(nil), b.Context()
			for i := range users {
				s.Put(mcptt.Binding{Public: mcptt.PublicID(user(i)), User: user(i)})
			}
			public := mcptt.PublicID(user(users / 2))
			b.ReportAllocs()
			for b.Loop() {
				if _, err := s.Binding(ctx, public); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkAffiliateToOneGroup(b *testing.B) {
	for _, members := range []int{1000, 10000} {
		b.Run(fmt.Sprint(members), func(b *testing.B) {
			for b.Loop() {
				s := New(nil)
				for i := range members {
					s.Put(mcptt.Affiliation{Group: fire, User: user(i)})
				}
			}
		})
	}
}
