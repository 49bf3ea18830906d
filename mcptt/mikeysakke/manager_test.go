package mikeysakke

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/mikey"
)

const (
	alice mcptt.UserID = "sip:alice@example.org"
	bob   mcptt.UserID = "sip:bob@example.org"
	carol mcptt.UserID = "sip:carol@example.org"
)

var (
	noon      = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)
	fromAlice = mcptt.KeyExpectation{Recipient: bob, Signers: []mcptt.UserID{alice}}
	errDown   = errors.New("the key store is down")

	// Keys are costly to issue, so the tests share them.
	home    = sync.OnceValue(func() *KMS { return must(NewKMS("kms.example.org", seeded(1))) })
	partner = sync.OnceValue(func() *KMS { return must(NewKMS("kms.example.net", seeded(2))) })

	aliceToBob = sync.OnceValues(func() (mcptt.CallKey, []byte) {
		key, message, err := managerAt(home(), noon).NewKey(context.Background(), alice, bob)
		return key, must(message, err)
	})
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func seeded(seed byte) io.Reader { return rand.NewChaCha8([32]byte{seed}) }

func clockAt(t time.Time) mcptt.Clock { return mcptt.ClockFunc(func() time.Time { return t }) }

func managerAt(source Source, t time.Time) *Manager {
	return must(New(Config{Source: source, Clock: clockAt(t), Rand: seeded(3)}))
}

// routed sends some users to a Source of their own.
type routed struct {
	others Source
	users  map[mcptt.UserID]Source
}

func homeExcept(user mcptt.UserID, source Source) Source {
	return routed{home(), map[mcptt.UserID]Source{user: source}}
}

func (r routed) of(user mcptt.UserID) Source {
	if source, ok := r.users[user]; ok {
		return source
	}
	return r.others
}

func (r routed) Domain(ctx context.Context, user mcptt.UserID, at time.Time) (*Domain, error) {
	return r.of(user).Domain(ctx, user, at)
}

func (r routed) UserKeys(ctx context.Context, user mcptt.UserID, period Period) (*UserKeys, error) {
	return r.of(user).UserKeys(ctx, user, period)
}

// fixed gives the same answers whatever it is asked.
type fixed struct {
	domain             *Domain
	keys               *UserKeys
	domainErr, keysErr error
}

func (f fixed) Domain(context.Context, mcptt.UserID, time.Time) (*Domain, error) {
	return f.domain, f.domainErr
}

func (f fixed) UserKeys(context.Context, mcptt.UserID, Period) (*UserKeys, error) {
	return f.keys, f.keysErr
}

func keysOf(user mcptt.UserID) *UserKeys {
	return must(home().UserKeys(context.Background(), user, home().domain.Period(noon)))
}

func requireSameKey(t *testing.T, sent, got mcptt.CallKey, peer mcptt.UserID) {
	t.Helper()
	require.Equal(t, sent.ID, got.ID)
	require.Len(t, got.Key.Bytes(), 16)
	require.Equal(t, sent.Key.Bytes(), got.Key.Bytes())
	require.Equal(t, peer, got.Peer)
}

func TestBothEndsGetTheSameKey(t *testing.T) {
	sent, message := aliceToBob()
	require.Equal(t, bob, sent.Peer)
	require.EqualValues(t, 1, sent.ID>>28)
	require.False(t, bytes.Contains(message, sent.Key.Bytes()))

	got, err := managerAt(home(), noon).OpenKey(t.Context(), message, fromAlice)
	require.NoError(t, err)
	requireSameKey(t, sent, got, alice)
}

func TestUsersOfDifferentKMSs(t *testing.T) {
	m := managerAt(homeExcept(bob, partner()), noon)
	sent, message, err := m.NewKey(t.Context(), alice, bob)
	require.NoError(t, err)
	require.Equal(t, []mikey.Identity{
		{Role: 1, Type: 1, Data: []byte(alice)},
		{Role: 2, Type: 1, Data: []byte(bob)},
		{Role: 6, Type: 1, Data: []byte("kms.example.org")},
		{Role: 7, Type: 1, Data: []byte("kms.example.net")},
	}, must(mikey.Decode(message)).Identities)
	got, err := m.OpenKey(t.Context(), message, fromAlice)
	require.NoError(t, err)
	requireSameKey(t, sent, got, alice)
}

func TestEqualIdentitiesGiveTheSameMessage(t *testing.T) {
	sent, want := aliceToBob()
	_, message, err := managerAt(home(), noon).NewKey(t.Context(), "SIP:%61lice@EXAMPLE.org", "sip:bob@Example.Org;lr")
	require.NoError(t, err)
	require.Equal(t, want, message)

	got, err := managerAt(home(), noon).OpenKey(t.Context(), message,
		mcptt.KeyExpectation{Recipient: "sip:b%6Fb@example.ORG", Signers: []mcptt.UserID{"sip:alice@Example.org"}})
	require.NoError(t, err)
	requireSameKey(t, sent, got, "sip:alice@Example.org")
}

func TestConcurrentKeysAreDistinct(t *testing.T) {
	for _, random := range []io.Reader{nil, seeded(4)} {
		m := must(New(Config{Source: home(), Clock: clockAt(noon), Rand: random}))
		var seen sync.Map
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() {
				sent, message, err := m.NewKey(t.Context(), alice, bob)
				assert.NoError(t, err)
				got, err := m.OpenKey(t.Context(), message, fromAlice)
				assert.NoError(t, err)
				assert.True(t, sent.Key.Equal(got.Key))
				for _, value := range []any{sent.ID, string(sent.Key.Bytes()), string(must(mikey.Decode(message)).Rand)} {
					_, repeated := seen.LoadOrStore(value, true)
					assert.False(t, repeated)
				}
			})
		}
		wg.Wait()
	}
}

func TestOurFailuresAreNotRejections(t *testing.T) {
	_, message := aliceToBob()
	domain := home().domain
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for _, c := range []struct {
		want   string
		ctx    context.Context
		source Source
	}{
		{"canceled", cancelled, home()},
		{"is down", t.Context(), homeExcept(alice, fixed{domainErr: errDown})},
		{"is down", t.Context(), homeExcept(bob, fixed{domainErr: errDown})},
		{"is down", t.Context(), fixed{domain: domain, keysErr: errDown}},
		{"not found", t.Context(), homeExcept(bob, fixed{domainErr: mcptt.ErrNotFound})},
		{"not found", t.Context(), fixed{domain: domain, keysErr: mcptt.ErrNotFound}},
		{"NewDomain", t.Context(), fixed{}},
		{"NewDomain", t.Context(), fixed{domain: &Domain{}}},
		{"gave none", t.Context(), fixed{domain: domain}},
		{"gave none", t.Context(), fixed{domain: domain, keys: &UserKeys{}}},
		{"another user", t.Context(), fixed{domain: domain, keys: keysOf(carol)}},
	} {
		m := managerAt(c.source, noon)
		made, out, makeErr := m.NewKey(c.ctx, alice, bob)
		opened, openErr := m.OpenKey(c.ctx, message, fromAlice)
		require.Zero(t, made)
		require.Nil(t, out)
		require.Zero(t, opened)
		for _, err := range []error{makeErr, openErr} {
			require.ErrorContains(t, err, c.want)
			require.NotErrorIs(t, err, mcptt.ErrKeyRejected)
		}
	}
}

func TestNewKeyFailsWithoutRandomness(t *testing.T) {
	for _, octets := range []int64{0, 40} { // for the key, then for the signature
		m := must(New(Config{Source: home(), Clock: clockAt(noon), Rand: io.LimitReader(seeded(5), octets)}))
		key, message, err := m.NewKey(t.Context(), alice, bob)
		require.ErrorContains(t, err, "reading randomness")
		require.Zero(t, key)
		require.Nil(t, message)
	}
}

func TestNewKeyChecksIdentities(t *testing.T) {
	for _, user := range []mcptt.UserID{"", mcptt.UserID("sip:" + strings.Repeat("a", 1<<16))} {
		_, _, err := managerAt(home(), noon).NewKey(t.Context(), alice, user)
		require.ErrorContains(t, err, "empty or too long")
	}
}

func TestNewChecksItsConfig(t *testing.T) {
	for want, c := range map[string]Config{
		"Source": {Clock: clockAt(noon)},
		"Clock":  {Source: fixed{}},
		"Window": {Source: fixed{}, Clock: clockAt(noon), Window: -1},
	} {
		_, err := New(c)
		require.ErrorContains(t, err, want)
	}
}

func BenchmarkNewKey(b *testing.B) {
	m := managerAt(home(), noon)
	keysOf(alice)
	for b.Loop() {
		_, _, err := m.NewKey(b.Context(), alice, bob)
		require.NoError(b, err)
	}
}

func BenchmarkOpenKey(b *testing.B) {
	m := managerAt(home(), noon)
	_, message := aliceToBob()
	keysOf(bob)
	for b.Loop() {
		_, err := m.OpenKey(b.Context(), message, fromAlice)
		require.NoError(b, err)
	}
}
