package mikeysakke

import (
	"io"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSeededKMSIssuesTheSameKeys(t *testing.T) {
	twin := must(NewKMS("kms.example.org", seeded(1)))
	require.Equal(t, home().Certificate(), twin.Certificate())
	require.NotEqual(t, home().Certificate().EncryptionKey, partner().Certificate().EncryptionKey)

	want, got := must(home().Issue(alice, 7)), must(twin.Issue(alice, 7))
	require.True(t, want.SigningKey.Equal(got.SigningKey))
	require.True(t, want.DecryptionKey.Equal(got.DecryptionKey))
}

func TestKMSKeepsIssuedKeys(t *testing.T) {
	require.Same(t, keysOf(alice), keysOf("sip:alice@EXAMPLE.org"))
}

func TestKMSRefuses(t *testing.T) {
	for _, octets := range []int64{0, 150} { // for the SAKKE secret, then for the ECCSI one
		_, err := NewKMS("kms.example.org", io.LimitReader(seeded(1), octets))
		require.ErrorContains(t, err, "reading randomness")
	}
	_, err := NewKMS("", nil)
	require.ErrorContains(t, err, "KMS URI")
	_, err = home().UserKeys(t.Context(), "", 7)
	require.ErrorContains(t, err, "empty")
}
