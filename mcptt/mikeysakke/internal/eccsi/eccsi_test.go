package eccsi

import (
	"bytes"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/scalar"
)

var (
	unhex       = scalar.MustHex
	id, message = []byte(rfcID), []byte(rfcMessage)
)

func rfcKeys(t *testing.T) (*PublicKey, *SigningKey) {
	t.Helper()
	public, err := NewPublicKey(unhex(rfcKPAK))
	require.NoError(t, err)
	key, err := public.NewSigningKey(id, unhex(rfcSSK), unhex(rfcPVT))
	require.NoError(t, err)
	return public, key
}

func TestRFC6507AppendixA(t *testing.T) {
	master := newMasterKey(order.Reduce(unhex(rfcKSAK)))
	require.Equal(t, unhex(rfcKPAK), master.Public())
	ssk, pvt, err := master.issue(order.Reduce(unhex(rfcV)), id)
	require.NoError(t, err)
	require.Equal(t, unhex(rfcSSK), ssk)
	require.Equal(t, unhex(rfcPVT), pvt)

	public, key := rfcKeys(t)
	signature, err := key.sign(order.Reduce(unhex(rfcJ)), message)
	require.NoError(t, err)
	require.Equal(t, unhex(rfcRS+rfcPVT), signature)
	require.NoError(t, public.Verify(id, message, signature))
}

func TestVerifyRefuses(t *testing.T) {
	public, _ := rfcKeys(t)
	good := unhex(rfcRS + rfcPVT)
	require.Error(t, public.Verify([]byte("another"), message, good))
	require.Error(t, public.Verify(id, []byte("another"), good))
	require.Error(t, public.Verify(id, message, append(bytes.Clone(good), 0)))
	for n := range good {
		require.Error(t, public.Verify(id, message, good[:n]), "cut to %d", n)
	}
	for bit := range 8 * len(good) {
		bad := bytes.Clone(good)
		bad[bit/8] ^= 1 << (bit % 8)
		require.Error(t, public.Verify(id, message, bad), "bit %d", bit)
	}
	r, s, pvt := good[:32], good[32:64], good[64:]
	for _, zero := range [][]byte{make([]byte, 32), order.Nat().Bytes(order.Modulus)} {
		require.Error(t, public.Verify(id, message, slices.Concat(zero, s, pvt)))
		require.Error(t, public.Verify(id, message, slices.Concat(r, zero, pvt)))
		require.Error(t, public.Verify(id, message, slices.Concat(zero, zero, pvt)))
	}
}

func TestProvisionedKeysAreValidated(t *testing.T) {
	public, _ := rfcKeys(t)
	offCurve := unhex(rfcKPAK)
	offCurve[64] ^= 1
	for _, point := range [][]byte{nil, {0}, offCurve, public.point.BytesCompressed()} {
		_, err := NewPublicKey(point)
		require.ErrorContains(t, err, "KPAK")
		_, err = public.NewSigningKey(id, unhex(rfcSSK), point)
		require.ErrorContains(t, err, "PVT: not")
	}
	for _, ssk := range [][]byte{nil, make([]byte, 32), bytes.Repeat([]byte{0xff}, 32), bytes.Repeat([]byte{1}, 33)} {
		_, err := public.NewSigningKey(id, ssk, unhex(rfcPVT))
		require.ErrorContains(t, err, "out of range")
	}
	_, err := public.NewSigningKey([]byte("another"), unhex(rfcSSK), unhex(rfcPVT))
	require.ErrorContains(t, err, "not issued")
}

func TestIssuedKeysSign(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	master, err := GenerateMasterKey(random)
	require.NoError(t, err)
	public, err := NewPublicKey(master.Public())
	require.NoError(t, err)
	tokens := map[string]bool{}
	for i := range byte(50) {
		ssk, pvt, err := master.Issue([]byte{i})
		require.NoError(t, err)
		tokens[string(pvt)] = true
		key, err := public.NewSigningKey([]byte{i}, ssk, pvt)
		require.NoError(t, err)
		signature, err := key.Sign(random, message)
		require.NoError(t, err)
		require.NoError(t, public.Verify([]byte{i}, message, signature))
	}
	require.Len(t, tokens, 50, "two users who share v can work out the KSAK")
}

func TestStuckRandomnessDoesNotRepeatTheNonce(t *testing.T) {
	_, key := rfcKeys(t)
	first, err := key.Sign(bytes.NewReader(make([]byte, 32)), []byte("first"))
	require.NoError(t, err)
	second, err := key.Sign(bytes.NewReader(make([]byte, 32)), []byte("second"))
	require.NoError(t, err)
	require.NotEqual(t, first[:32], second[:32])

	_, err = key.Sign(bytes.NewReader(nil), message)
	require.ErrorIs(t, err, io.EOF)
}
