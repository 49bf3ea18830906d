package mikeysakke

import (
	"bytes"
	"context"
	"crypto/elliptic"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"math/big"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

// Bob's keys stand in for the server's.
var upload = sync.OnceValues(func() (mcptt.HopKey, []byte) {
	m := managerAt(home(), noon)
	csk := must(m.NewCSK(alice))
	return csk, must(m.CSKMessage(context.Background(), csk, bob))
})

func logOn(use mcptt.KeyUse) mcptt.KeyExpectation {
	return mcptt.KeyExpectation{Recipient: bob, AnySigner: true, Use: use}
}

func requireSameHopKey(t *testing.T, want, got mcptt.HopKey) {
	t.Helper()
	require.Equal(t, []any{want.ID, want.User, want.Key.Bytes(), want.Rand}, []any{got.ID, got.User, got.Key.Bytes(), got.Rand})
}

func TestTheServerGetsTheCSKAndItsUser(t *testing.T) {
	csk, message := upload()
	require.Equal(t, mcptt.PurposeCSK, csk.ID.Purpose())
	m := managerAt(home(), noon)
	requireSameHopKey(t, csk, must(m.OpenCSK(t.Context(), message, logOn("first"))))

	again := must(managerAt(home(), noon.Add(time.Second)).CSKMessage(t.Context(), csk, bob))
	requireSameHopKey(t, csk, must(m.OpenCSK(t.Context(), again, logOn("second"))))
}

func TestAKeyServesOnlyItsPurpose(t *testing.T) {
	m := managerAt(home(), noon)
	csk, cskMessage := upload()
	pck, pckMessage := aliceToBob()
	_, err := m.OpenCSK(t.Context(), pckMessage, logOn("a"))
	require.ErrorContains(t, err, "purpose tag")
	_, err = m.OpenGMK(t.Context(), cskMessage, fromAlice)
	require.ErrorContains(t, err, "purpose tag")
	_, err = m.CSKMessage(t.Context(), mcptt.HopKey{ID: pck.ID, User: alice, Key: pck.Key, Rand: pck.Rand}, bob)
	require.ErrorContains(t, err, "no CSK")
	_, err = m.GMKMessage(t.Context(), mcptt.GroupKey{ID: csk.ID, Key: csk.Key, Rand: csk.Rand}, alice, bob)
	require.ErrorContains(t, err, "no GMK")
	_, err = m.CSKMessage(t.Context(), mcptt.HopKey{ID: csk.ID, User: alice}, bob)
	require.ErrorContains(t, err, "16 octets")
	_, err = m.OpenCSK(t.Context(), cskMessage, logOn(""))
	require.ErrorContains(t, err, "Use is not set")
}

// negated replaces s by its negative, which gives another good ECCSI signature.
func negated(message []byte) []byte {
	message = bytes.Clone(message)
	s := message[len(message)-65-32:][:32]
	new(big.Int).Sub(elliptic.P256().Params().N, new(big.Int).SetBytes(s)).FillBytes(s)
	return message
}

func TestAMessageOpensForOneUse(t *testing.T) {
	_, cskMessage := upload()
	_, pckMessage := aliceToBob()
	m := managerAt(home(), noon)
	for _, c := range []struct {
		message []byte
		open    func([]byte, mcptt.KeyUse) error
	}{
		{cskMessage, func(b []byte, use mcptt.KeyUse) error { _, err := m.OpenCSK(t.Context(), b, logOn(use)); return err }},
		{pckMessage, func(b []byte, use mcptt.KeyUse) error { _, err := m.OpenKey(t.Context(), b, logOn(use)); return err }},
	} {
		forged := bytes.Clone(c.message)
		forged[len(forged)-70] ^= 1
		require.ErrorIs(t, c.open(forged, "other"), mcptt.ErrKeyRejected, "and it must not use the message up")

		require.NoError(t, c.open(c.message, "first"))
		require.NoError(t, c.open(c.message, "first"))
		require.NoError(t, c.open(negated(c.message), "first"))
		require.ErrorIs(t, c.open(forged, "first"), mcptt.ErrKeyRejected)
		for _, replay := range [][]byte{c.message, negated(c.message)} {
			err := c.open(replay, "other")
			require.ErrorIs(t, err, mcptt.ErrKeyRejected)
			require.ErrorContains(t, err, "replay")
		}
	}
}

func TestOneOfTwoSimultaneousCopiesOpens(t *testing.T) {
	_, message := upload()
	m, errs := must(New(Config{Source: home(), Clock: clockAt(noon), Workers: 2})), make(chan error)
	for _, use := range []mcptt.KeyUse{"a", "b"} {
		go func() { _, err := m.OpenCSK(t.Context(), message, logOn(use)); errs <- err }()
	}
	require.NotEqual(t, <-errs == nil, <-errs == nil)
}

func TestTheReplayCacheForgetsOnlyWhatIsStale(t *testing.T) {
	csk, first := upload()
	now := noon
	m := must(New(Config{Source: home(), Clock: mcptt.ClockFunc(func() time.Time { return now })}))
	must(m.OpenCSK(t.Context(), first, logOn("a")))
	for _, c := range []struct {
		after time.Duration
		kept  int
	}{{defaultWindow, 2}, {4 * defaultWindow, 1}} {
		now = noon.Add(c.after)
		must(m.OpenCSK(t.Context(), must(m.CSKMessage(t.Context(), csk, bob)), logOn("b")))
		require.Len(t, m.opened.entries, c.kept)
		_, err := m.OpenCSK(t.Context(), first, logOn("c"))
		require.ErrorIs(t, err, mcptt.ErrKeyRejected)
	}
}

func TestAWrappedKeyOpensOnlyForItsDevice(t *testing.T) {
	const device = "sip:alice@ims.example.org"
	csk, _ := upload()
	former, current := mcptt.NewSecret(bytes.Repeat([]byte{1}, 32)), mcptt.NewSecret(bytes.Repeat([]byte{2}, 32))
	wrapped := must(must(NewWrapper(former)).Wrap(csk, device))
	require.False(t, bytes.Contains(wrapped, csk.Key.Bytes()))

	w := must(NewWrapper(current, former))
	requireSameHopKey(t, csk, must(w.Unwrap(wrapped, alice, "sip:alice@IMS.example.org")))
	refuses := func(_ mcptt.HopKey, err error) { t.Helper(); require.ErrorIs(t, err, ErrCannotUnwrap) }
	refuses(w.Unwrap(wrapped, bob, device))
	refuses(w.Unwrap(wrapped, alice, "sip:other@ims.example.org"))
	refuses(must(NewWrapper(current)).Unwrap(wrapped, alice, device))
	refuses(must(NewWrapper(former)).Unwrap(must(w.Wrap(csk, device)), alice, device))
	for i := range wrapped {
		changed := bytes.Clone(wrapped)
		changed[i] ^= 1
		refuses(w.Unwrap(changed, alice, device))
		refuses(w.Unwrap(wrapped[:i], alice, device))
	}
	_, err := NewWrapper(csk.Key)
	require.ErrorContains(t, err, "32 octets")
	_, err = w.Wrap(mcptt.HopKey{}, device)
	require.ErrorContains(t, err, "16 octets")
}

func TestNoKeyIsPrintedOrEncoded(t *testing.T) {
	csk, message := upload()
	m := managerAt(home(), noon)
	must(m.OpenCSK(t.Context(), message, logOn("a")))
	secret := csk.Key.Bytes()
	var shown bytes.Buffer
	for _, v := range []any{csk, mcptt.GroupKey{Key: csk.Key}, m, m.opened.entries, must(NewWrapper(mcptt.NewSecret(bytes.Repeat(secret, 2))))} {
		fmt.Fprintf(&shown, "%v %+v %#v %x %s", v, v, v, v, v)
		_ = json.NewEncoder(&shown).Encode(v)
		slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "v", v)
	}
	require.Contains(t, shown.String(), "[secret]")
	listed := fmt.Sprintf("%d", secret)
	for _, form := range []string{string(secret), hex.EncodeToString(secret), base64.StdEncoding.EncodeToString(secret[:15]), listed[1 : len(listed)-1]} {
		require.NotContains(t, shown.String(), form)
	}
}
