package sakke

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"filippo.io/bigmod"
	"github.com/stretchr/testify/require"
)

// pointOfOrder4 halves (0, 0): such a point has x² = -3. As p+1 is 4q, a^q is a square root of ±a.
func pointOfOrder4(t *testing.T) affine {
	t.Helper()
	root := func(a element) element {
		return fromNat(bigmod.NewNat().Exp(a.into(bigmod.NewNat()), unhex(hexQ), prime.Modulus))
	}
	x := root(one.thrice().negate())
	for _, x := range []element{x, x.negate()} {
		if p, err := parsePoint(affine{x, root(x.square().mul(x).sub(x.thrice()))}.bytes()); err == nil {
			require.True(t, p.jacobian().double().equal(affine{}))
			return p
		}
	}
	t.Fatal("no point of order 4")
	return affine{}
}

func TestMulAgreesWithRepeatedAddition(t *testing.T) {
	require.Zero(t, generator.mul([]byte{0, 0}).z)
	require.True(t, generator.mul([]byte{0, 1}).equal(generator))
	sum := generator.jacobian().double()
	for k := byte(2); k < 50; k++ {
		require.True(t, generator.mul([]byte{0, k}).equal(sum.affine()), "k = %d", k)
		sum = sum.add(generator.jacobian())
	}
}

func TestMulNearTheOrder(t *testing.T) {
	for _, k := range []byte{1, 2, 11, 22} {
		minusK := new(big.Int).Sub(new(big.Int).SetBytes(unhex(hexQ)), big.NewInt(int64(k)))
		require.True(t, generator.mul(minusK.Bytes()).equal(generator.mul([]byte{k}).affine().negate()), "k = q-%d", k)
	}
}

func TestPairingIsBilinear(t *testing.T) {
	g, err := pair(generator, generator)
	require.NoError(t, err)
	require.Equal(t, unhex(hexG), g.bytes())

	w, err := pair(generator.mul([]byte{13}).affine(), generator.mul([]byte{17}).affine())
	require.NoError(t, err)
	require.True(t, w.equal(g.pow([]byte{13 * 17})))
	require.False(t, w.equal(g))
}

func TestZeroAndInfinityEqualNothing(t *testing.T) {
	require.False(t, gaussian{}.equal(pairedGenerator))
	require.False(t, pairedGenerator.equal(gaussian{}))
	require.False(t, jacobian{}.equal(generator))
}

func pair(r, s affine) (gaussian, error) {
	prepared, err := prepare(r)
	if err != nil {
		return gaussian{}, err
	}
	return prepared.with(s), nil
}

func (a gaussian) pow(exponent []byte) gaussian {
	return windowed(gaussian{re: one}, a, exponent, gaussian.square, gaussian.mul)
}

func TestTheCombAgreesWithPlainPowers(t *testing.T) {
	k, random := make([]byte, elementSize), rand.NewChaCha8([32]byte{})
	for range 4 {
		require.True(t, powerOfG(k).equal(pairedGenerator.pow(k)))
		_, _ = random.Read(k)
	}
}

func TestHalvingTellsTheFourCosetsApart(t *testing.T) {
	quarterTurn := pointOfOrder4(t).jacobian()
	p := generator.jacobian()
	for range 16 {
		p = p.double().add(generator.jacobian())
		shifted := p
		for coset := range 4 {
			require.Equal(t, coset == 0, shifted.affine().hasOrderQ(), "coset %d", coset)
			shifted = shifted.add(quarterTurn)
		}
	}
}
