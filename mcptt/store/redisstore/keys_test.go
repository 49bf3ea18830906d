package redisstore_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/store"
	"github.com/mcptt-go/engines/mcptt/store/redisstore"
)

// What testdata/format1.jsonl holds. The file is never written again: it is what systems have stored.
var (
	written  = time.Date(2026, 12, 1, 12, 0, 0, 0, time.UTC)
	nextHour = written.Add(time.Hour)

	oldCall          = store.Call{Revision: "r1", State: store.Encoded(`{"any":"state"}`), Wake: written.Add(time.Minute)}
	oldBinding       = mcptt.Binding{Public: "tel:+44-1632-960001", User: ann, Client: "urn:uuid:1", Since: written, Expires: nextHour}
	oldSettings      = mcptt.Settings{User: ann, AnswerMode: "manual"}
	oldAffiliation   = mcptt.Affiliation{Group: "sip:fire@EXAMPLE.org", User: ann, Client: "urn:uuid:1", Expires: nextHour}
	oldActivation    = mcptt.Activation{Alias: "sip:chief@example.org", User: ann, Expires: nextHour}
	oldPrivate       = mcptt.PrivateEmergency{Caller: bob, Callee: ann, Call: "call-1", Expires: nextHour}
	oldParticipation = mcptt.Participation{User: ann, Call: "call-2", Group: fire, Expires: nextHour}
	oldSession       = mcptt.Session{
		Identity: "sip:pf@example.org;gr=1", Kind: mcptt.PreEstablished, Call: "call-3", User: ann,
		Public: "tel:+44-1632-960001", Group: fire, Focus: "sip:cf@example.org;gr=2", Expires: nextHour,
	}
)

func TestFormat1StillOpens(t *testing.T) {
	client, ctx := connect(t, testenv.StartRedis(t)), t.Context()
	fixture, err := os.ReadFile("testdata/format1.jsonl")
	require.NoError(t, err)
	for line := range strings.Lines(string(fixture)) {
		var command []any
		require.NoError(t, json.Unmarshal([]byte(line), &command))
		require.NoError(t, client.Do(ctx, command...).Err())
	}
	s := redisstore.New(client, redisstore.Options{Clock: mcptt.ClockFunc(func() time.Time { return written.Add(time.Minute) })})
	is := func(want any) func(any, error) {
		return func(got any, err error) {
			t.Helper()
			require.NoError(t, err)
			assert.Equal(t, want, got)
		}
	}
	is(oldBinding)(s.Binding(ctx, "tel:+441632960001"))
	is([]mcptt.Binding{oldBinding})(s.Bindings(ctx, ann))
	is(oldSettings)(s.Settings(ctx, ann))
	is([]mcptt.Affiliation{oldAffiliation})(s.UserAffiliations(ctx, ann))
	is([]mcptt.Affiliation{oldAffiliation})(s.GroupAffiliations(ctx, fire))
	is([]mcptt.Activation{oldActivation})(s.UserActivations(ctx, ann))
	is([]mcptt.Activation{oldActivation})(s.AliasActivations(ctx, oldActivation.Alias))
	is([]mcptt.PrivateEmergency{oldPrivate})(s.PrivateEmergencies(ctx, ann, bob))
	is(transfer)(s.Redirection(ctx, mcptt.Transferred, ann, bob))
	is(oldSession)(s.Session(ctx, oldSession.Identity))
	is([]mcptt.Session{oldSession})(s.PreEstablishedSessions(ctx, ann))
	is([]mcptt.Participation{oldParticipation})(s.Participations(ctx, ann))

	// The writer of call-2 died with an outbox that raises an emergency and takes the transfer.
	is([]mcptt.CallID{"call-1", "call-2"})(s.Due(ctx, nextHour, 10))
	is(emergency)(s.GroupEmergency(ctx, fire))
	is(oldCall)(s.Load(ctx, "call-1"))
	is([]string{})(client.Keys(ctx, "*:redirection:*}").Result())
	is([]string{})(client.Keys(ctx, "*:claim").Result())

	apply(t, s, mcptt.Take, oldBinding)
	is([]string{})(client.Keys(ctx, "*:user-bindings:*").Result())
}

func TestLives(t *testing.T) {
	s := newSystem(t, testenv.StartRedis(t))
	hour := time.Now().Add(time.Hour)
	require.NoError(t, s.Commit(t.Context(), store.Change{ID: "a", Next: call("1"), Updates: updates(mcptt.Put, emergency,
		mcptt.Activation{Alias: "sip:1@example.org", User: ann, Expires: hour},
		mcptt.Activation{Alias: "sip:2@example.org", User: ann, Expires: hour.Add(-time.Minute)},
		mcptt.Redirection{Expires: hour},
	)}))
	for pattern, want := range map[string]time.Duration{
		"call:*":                  25 * time.Hour,
		"wakes:*":                 25 * time.Hour,
		"group-emergency:*}":      (1<<32-1)*time.Second + time.Minute,
		"user-activations:*":      61 * time.Minute,
		"redirection:*}":          61 * time.Minute,
		"redirection:*:written:*": 61 * time.Minute,
		"activation:*:written:*":  30 * time.Second,
	} {
		assert.InDelta(t, want, s.client.PTTL(t.Context(), s.keys(pattern)[0]).Val(), float64(20*time.Second), pattern)
	}
}

func TestListsShedWhatIsGone(t *testing.T) {
	s := newSystem(t, testenv.StartRedis(t))
	stays := mcptt.Participation{User: ann, Call: "stays"}
	apply(t, s, mcptt.Put, stays, mcptt.Participation{User: ann, Call: "lapses", Expires: time.Now().Add(time.Minute)})
	s.ahead = time.Hour
	got, err := s.Participations(t.Context(), ann)
	require.NoError(t, err)
	assert.Equal(t, []mcptt.Participation{stays}, got)

	apply(t, s, mcptt.Put, stays)
	assert.EqualValues(t, 1, s.client.ZCard(t.Context(), s.keys("user-participations:*")[0]).Val())
	apply(t, s, mcptt.Delete, stays)
	assert.Empty(t, s.keys("user-participations:*"))
}

func TestWhatHasExpiredDoesNotStayDue(t *testing.T) {
	s := newSystem(t, testenv.StartRedis(t))
	change := raise()
	change.Next.Wake = time.Now()
	require.NoError(t, s.node(diesBefore(2)).Commit(t.Context(), change))
	s.expire("call:*")
	s.expire("outbox:*")
	require.Equal(t, []mcptt.CallID{"a"}, s.poll())
	_, err := s.Load(t.Context(), "a")
	require.ErrorIs(t, err, mcptt.ErrNotFound)
	assert.Empty(t, s.poll())
	assert.Empty(t, s.keys("pending:*"))
}

func TestDamagedDataIsAnErrorThatNamesItsKey(t *testing.T) {
	s, ctx := newSystem(t, testenv.StartRedis(t)), t.Context()
	require.NoError(t, s.Commit(ctx, raise()))
	key := s.keys("group-emergency:*}")[0]
	for _, damage := range []string{"", "{", "{}", `{"record":{"by":1}}`} {
		require.NoError(t, s.client.Set(ctx, key, damage, redis.KeepTTL).Err())
		_, err := s.GroupEmergency(ctx, fire)
		assert.ErrorContains(t, err, key+" is unreadable")
	}
	key = s.keys("call:*")[0]
	for _, damage := range [][3]string{{key, "wake", "soon"}, {strings.Replace(key, ":call:", ":outbox:", 1), "body", "{"}} {
		require.NoError(t, s.client.HSet(ctx, damage[0], damage[1], damage[2]).Err())
		_, err := s.Load(ctx, "a")
		assert.ErrorContains(t, err, damage[0]+" is unreadable")
	}
}

type unencodable struct{}

func (unencodable) MarshalJSON() ([]byte, error) { return nil, assert.AnError }

func TestWhatCannotBeEncodedIsRefusedWhole(t *testing.T) {
	s, far := newSystem(t, testenv.StartRedis(t)), time.Date(10000, 1, 1, 0, 0, 0, 0, time.UTC)
	for cause, change := range map[string]store.Change{
		"User is not UTF-8":       {Updates: updates(mcptt.Put, emergency, mcptt.Settings{User: "sip:\xff@example.org"})},
		"encoding mcptt.Settings": {Updates: updates(mcptt.Put, emergency, mcptt.Settings{User: ann, Expires: far})},
		`encoding call "a"`:       {ID: "a", Next: store.Call{Revision: "1", State: unencodable{}}},
		"year outside of range":   {ID: "a", Next: store.Call{Revision: "1", State: store.Encoded("{}"), Wake: far}},
	} {
		assert.ErrorContains(t, s.Commit(t.Context(), change), cause)
	}
	assert.Empty(t, s.keys("*"))
}
