package mikeysakke

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/mikey"
)

func TestEveryMemberGetsTheGMKUnderAnIDOfTheirOwn(t *testing.T) {
	m := managerAt(home(), noon)
	gmk := must(m.NewGMK("sip:patrol@example.org", "sip:fire@example.org"))
	gmk.Activation, gmk.Expiry = noon.Add(time.Hour), noon.AddDate(1, 0, 0)
	ids := map[uint32]bool{uint32(gmk.ID): true}
	for _, member := range []mcptt.UserID{bob, carol} {
		gmk.Revoked = member == carol
		message := must(m.GMKMessage(t.Context(), gmk, alice, member))
		ids[must(mikey.Decode(message)).CSBID] = true
		require.NotContains(t, string(message), "patrol")

		expect := mcptt.KeyExpectation{Recipient: member, Signers: []mcptt.UserID{alice}}
		got := must(managerAt(home(), noon.AddDate(0, 6, 0)).OpenGMK(t.Context(), message, expect))
		require.True(t, gmk.Key.Equal(got.Key))
		want := gmk
		want.Key, got.Key = mcptt.Secret{}, mcptt.Secret{}
		require.Equal(t, want, got)

		_, err := managerAt(home(), noon.Add(-time.Hour)).OpenGMK(t.Context(), message, expect)
		require.ErrorContains(t, err, "in the future")
		_, err = m.OpenGMK(t.Context(), message, mcptt.KeyExpectation{Recipient: member, Signers: []mcptt.UserID{bob}})
		require.ErrorIs(t, err, mcptt.ErrKeyRejected)
		_, err = m.OpenGMK(t.Context(), message, mcptt.KeyExpectation{Recipient: member, AnySigner: true})
		require.ErrorContains(t, err, "AnySigner")
	}
	require.Len(t, ids, 3)
}
