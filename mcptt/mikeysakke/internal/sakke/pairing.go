package sakke

import (
	"errors"
	"math/big"
	"slices"
)

// millerDigits is the public constant q-1 in non-adjacent form, most significant digit first.
// A third of its digits need an addition, against half of its bits.
var millerDigits = func() (digits []int8) {
	n, _ := new(big.Int).SetString(hexQ, 16)
	for n.Sub(n, big.NewInt(1)); n.Sign() > 0; n.Rsh(n, 1) {
		digit := int8(n.Bit(0)) * (1 - 2*int8(n.Bit(1)))
		n.Sub(n, big.NewInt(int64(digit)))
		digits = append(digits, digit)
	}
	slices.Reverse(digits)
	return digits
}()

// pair returns the Tate-Lichtenbaum pairing <r,s> of RFC 6508 section 3.2, in a time that
// depends on neither point.
//
// It fails unless r has order q. The loop works out [q-1]r anyway, which is -r for just those
// points; a step that the formulas cannot handle leaves z zero for good, and fails too.
func pair(r, s affine) (gaussian, error) {
	minusR := r.negate()
	v, c := gaussian{re: one}, r.jacobian()
	for _, digit := range millerDigits[1:] {
		var line gaussian
		c, line = doubleStep(c, s)
		v = v.square().mul(line)
		switch digit {
		case 1:
			c, line = addStep(c, r, s)
			v = v.mul(line)
		case -1:
			c, line = addStep(c, minusR, s)
			v = v.mul(line)
		}
	}
	if !c.equal(minusR) {
		return gaussian{}, errors.New("the point is not in the subgroup of order q")
	}
	return v.square().square(), nil // (p+1)/q is 4
}

// doubleStep returns 2c, and the tangent at c evaluated at [i]s with its denominator dropped.
func doubleStep(c jacobian, s affine) (jacobian, gaussian) {
	next, t := c.doubleWithTangent()
	return next, gaussian{
		re: t.rise.mul(s.x.mul(t.zz).add(c.x)).sub(t.twoYY),
		im: s.y.mul(next.z).mul(t.zz),
	}
}

// addStep returns c + r, and the chord through both evaluated at [i]s with its denominator dropped.
func addStep(c jacobian, r, s affine) (jacobian, gaussian) {
	zz := c.z.square()
	next, rise := c.addScaled(r.x.mul(zz), r.y.mul(zz).mul(c.z))
	return next, gaussian{
		re: rise.mul(s.x.add(r.x)).sub(r.y.mul(next.z)),
		im: s.y.mul(next.z),
	}
}
