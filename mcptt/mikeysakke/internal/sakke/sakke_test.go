package sakke

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"filippo.io/bigmod"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt/mikeysakke/internal/scalar"
)

var (
	unhex = scalar.MustHex
	id    = []byte(rfcID)
	ssv   = [SSVSize]byte(unhex(rfcSSV))
)

func masterOf(z *bigmod.Nat) *MasterKey { return &MasterKey{func() *bigmod.Nat { return z }} }

func point(t testing.TB, digits string) affine {
	t.Helper()
	p, err := parsePoint(unhex(digits))
	require.NoError(t, err)
	return p
}

func rfcKeys(t testing.TB) (*PublicKey, *ReceiverKey) {
	t.Helper()
	public, err := NewPublicKey(unhex(rfcZ))
	require.NoError(t, err)
	key, err := public.NewReceiverKey(id, unhex(rfcRSK))
	require.NoError(t, err)
	return public, key
}

func TestRFC6508AppendixA(t *testing.T) {
	master := masterOf(order.Reduce(unhex(rfcMaster)))
	require.Equal(t, unhex(rfcZ), master.Public())
	rsk, err := master.Issue(id)
	require.NoError(t, err)
	require.Equal(t, unhex(rfcRSK), rsk)

	public, key := rfcKeys(t)
	data, err := public.Encapsulate(id, ssv)
	require.NoError(t, err)
	require.Equal(t, unhex(rfcR+rfcHint), data)

	w, err := pair(point(t, rfcR), point(t, rfcRSK))
	require.NoError(t, err)
	require.Equal(t, unhex(rfcW), w.bytes())
	got, err := key.Decapsulate(data)
	require.NoError(t, err)
	require.Equal(t, ssv, got)
}

func TestDecapsulateRefuses(t *testing.T) {
	public, key := rfcKeys(t)
	forAnother, err := public.Encapsulate([]byte("another"), ssv)
	require.NoError(t, err)
	badHint := unhex(rfcR + rfcHint)
	badHint[pointSize] ^= 1

	// A sender who picks r freely can mask the SSV correctly; only step 5 catches it.
	receiver, err := public.receiverPoint(id)
	require.NoError(t, err)
	hint := mask(ssv, pairedGenerator.pow([]byte{7}))
	freeR := append(receiver.mul([]byte{7}).affine().bytes(), hint[:]...)
	negated := append(point(t, rfcR).negate().bytes(), unhex(rfcHint)...)

	for _, data := range [][]byte{forAnother, badHint, freeR, negated} {
		got, err := key.Decapsulate(data)
		require.ErrorContains(t, err, "not made for this receiver")
		require.Zero(t, got)
	}
	for _, data := range [][]byte{nil, badHint[1:], append(badHint, 0)} {
		_, err := key.Decapsulate(data)
		require.ErrorContains(t, err, "octets")
	}
}

func TestEveryPointIsValidated(t *testing.T) {
	public, key := rfcKeys(t)
	uses := map[string]func([]byte) error{
		rfcZ:   func(p []byte) error { _, err := NewPublicKey(p); return err },
		rfcRSK: func(p []byte) error { _, err := public.NewReceiverKey(id, p); return err },
		rfcR:   func(p []byte) error { _, err := key.Decapsulate(append(p, unhex(rfcHint)...)); return err },
	}
	order2, order4 := affine{}, pointOfOrder4(t)
	for digits, use := range uses {
		good := point(t, digits)
		require.ErrorContains(t, use(append([]byte{2}, good.bytes()[1:]...)), "uncompressed")
		require.ErrorContains(t, use(affine{good.x, good.y.add(one)}.bytes()), "not on the curve")
		require.ErrorContains(t, use(append(append([]byte{4}, unhex(hexP)...), make([]byte, elementSize)...)), "out of range")
		for _, small := range []affine{order2, order4} {
			require.ErrorContains(t, use(small.bytes()), "subgroup")
			require.ErrorContains(t, use(good.jacobian().add(small.jacobian()).affine().bytes()), "subgroup")
		}
	}
	_, err := public.NewReceiverKey([]byte("another"), unhex(rfcRSK))
	require.ErrorContains(t, err, "not issued")
}

func TestIdentifierRange(t *testing.T) {
	master, public := masterOf(order.Reduce(unhex(rfcMaster))), &PublicKey{point(t, rfcZ)}
	minusZ := order.Reduce(nil).Sub(master.z(), order.Modulus).Bytes(order.Modulus)
	for _, bad := range [][]byte{nil, {0}, {0, 1}, unhex(hexQ), bytes.Repeat([]byte{1}, 200), minusZ} {
		_, err := master.Issue(bad)
		require.ErrorContains(t, err, "identifier")
		_, err = public.Encapsulate(bad, ssv)
		require.ErrorContains(t, err, "identifier")
	}
}

func TestRoundTrip(t *testing.T) {
	master, err := GenerateMasterKey(rand.NewChaCha8([32]byte{}))
	require.NoError(t, err)
	public, err := NewPublicKey(master.Public())
	require.NoError(t, err)
	// The last identifier equals z, so that [b]P + Z is a doubling.
	for i, id := range [][]byte{{2}, {0, 0, 9}, master.z().Bytes(order.Modulus)} {
		rsk, err := master.Issue(id)
		require.NoError(t, err)
		key, err := public.NewReceiverKey(id, rsk)
		require.NoError(t, err)
		want := [SSVSize]byte{15: byte(i)}
		data, err := public.Encapsulate(id, want)
		require.NoError(t, err)
		got, err := key.Decapsulate(data)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}

func BenchmarkEncapsulate(b *testing.B) {
	public, _ := rfcKeys(b)
	for b.Loop() {
		_, err := public.Encapsulate(id, ssv)
		require.NoError(b, err)
	}
}

func BenchmarkDecapsulate(b *testing.B) {
	_, key := rfcKeys(b)
	data := unhex(rfcR + rfcHint)
	for b.Loop() {
		_, err := key.Decapsulate(data)
		require.NoError(b, err)
	}
}
