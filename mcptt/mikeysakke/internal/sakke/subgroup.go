package sakke

import (
	"errors"
	"math/big"
	"sync"
)

var errOrder = errors.New("the point is not in the subgroup of order q")

var (
	bigPrime, _         = new(big.Int).SetString(hexP, 16)
	twiceRootMinusThree = sync.OnceValue(func() *big.Int { return new(big.Int).ModSqrt(big.NewInt(-12), bigPrime) })
)

// parsePublicPoint also checks the order, in a time that depends on the point.
func parsePublicPoint(b []byte) (affine, error) {
	p, err := parsePoint(b)
	if err == nil && !p.hasOrderQ() {
		return affine{}, errOrder
	}
	return p, err
}

// hasOrderQ is for public points only. The curve is a cyclic group of 4q points, so it asks whether
// p can be halved twice, which costs one square root where [q]p costs ten thousand products.
//
// A point can be halved just when its x is a square, r². The x of a half, h, then has
// h - 3/h = u, where u is whichever of 2x ± 2y/r is a square. And h is a square just when
// u + 2√-3 is, because that equals (h + √-3)²/h.
func (p affine) hasOrderQ() bool {
	isSquare := func(n *big.Int) bool { return big.Jacobi(new(big.Int).Mod(n, bigPrime), bigPrime) == 1 }
	x, y := new(big.Int).SetBytes(p.x.bytes()), new(big.Int).SetBytes(p.y.bytes())
	if !isSquare(x) {
		return false
	}
	step := new(big.Int).ModSqrt(x, bigPrime)
	step.ModInverse(step, bigPrime).Mul(step, y).Lsh(step, 1)
	x.Lsh(x, 1)
	u := new(big.Int).Add(x, step)
	if !isSquare(u) {
		u.Sub(x, step)
	}
	return isSquare(u.Add(u, twiceRootMinusThree()))
}
