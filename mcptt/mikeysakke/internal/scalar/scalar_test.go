package scalar

import (
	"bytes"
	"io"
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

var testPrime = MustPrime("7fffffffffffffffffffffffffffffff")

func TestReduceAndInvertAgreeWithMathBig(t *testing.T) {
	p := new(big.Int).SetBytes(testPrime.Nat().Bytes(testPrime.Modulus))
	random := rand.NewChaCha8([32]byte{})
	for size := 1; size < 70; size++ {
		b := make([]byte, size)
		_, _ = random.Read(b)
		want := new(big.Int).Mod(new(big.Int).SetBytes(b), p)
		got := testPrime.Reduce(b)
		require.Equal(t, want.FillBytes(make([]byte, 16)), got.Bytes(testPrime.Modulus))
		require.Equal(t, want.ModInverse(want, p).FillBytes(make([]byte, 16)), testPrime.Invert(got).Bytes(testPrime.Modulus))
	}
}

func TestRandomRefusesBrokenSources(t *testing.T) {
	_, err := testPrime.Random(bytes.NewReader(make([]byte, 3)))
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
	_, err = testPrime.Random(bytes.NewReader(make([]byte, 100)))
	require.ErrorContains(t, err, "not random")
}
