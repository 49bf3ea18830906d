package sakke

import (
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

// line is (a·x + b) + i·y at the image of a point (x, y), up to a factor from F_p.
type line struct{ a, b element }

// pairing is the half of Miller's loop that depends on its first point alone: the tangents and
// chords, in order. That is two thirds of the work, and takes 350 kB.
type pairing []line

// prepare takes a time that does not depend on r.
//
// It fails unless r has order q. The loop works out [q-1]r anyway, which is -r for just those
// points; a step that the formulas cannot handle leaves z zero for good, and fails too.
func prepare(r affine) (pairing, error) {
	steps := len(millerDigits) * 3 / 2
	lines, scales := make([]line, 0, steps), make([]element, 0, steps)
	c, minusR := r.jacobian(), r.negate()
	take := func(next jacobian, l line, scale element) {
		c, lines, scales = next, append(lines, l), append(scales, scale)
	}
	for _, digit := range millerDigits[1:] {
		take(doubleStep(c))
		switch digit {
		case 1:
			take(addStep(c, r))
		case -1:
			take(addStep(c, minusR))
		}
	}
	if !c.equal(minusR) {
		return nil, errOrder
	}
	invertAll(scales)
	prepared := make(pairing, len(lines))
	for i, l := range lines {
		prepared[i] = line{l.a.mul(scales[i]), l.b.mul(scales[i])}
	}
	return prepared, nil
}

// with returns the Tate-Lichtenbaum pairing <r,s> of RFC 6508 section 3.2, in a time that depends
// on neither point. It does not check the order of s.
func (p pairing) with(s affine) gaussian {
	v := gaussian{re: one}
	step := func() {
		v, p = v.mul(gaussian{p[0].a.mul(s.x).add(p[0].b), s.y}), p[1:]
	}
	for _, digit := range millerDigits[1:] {
		v = v.square()
		if step(); digit != 0 {
			step()
		}
	}
	return v.square().square() // (p+1)/q is 4
}

// doubleStep returns 2c, and the tangent at c times scale.
func doubleStep(c jacobian) (next jacobian, l line, scale element) {
	next, t := c.doubleWithTangent()
	return next, line{t.rise.mul(t.zz), t.rise.mul(c.x).sub(t.twoYY)}, next.z.mul(t.zz)
}

// addStep returns c + r, and the chord through both times scale.
func addStep(c jacobian, r affine) (next jacobian, l line, scale element) {
	zz := c.z.square()
	next, rise := c.addScaled(r.x.mul(zz), r.y.mul(zz).mul(c.z))
	return next, line{rise, rise.mul(r.x).sub(r.y.mul(next.z))}, next.z
}

// invertAll inverts elements, none of them zero, for the price of one inversion.
func invertAll(elements []element) {
	before, product := make([]element, len(elements)), one
	for i, e := range elements {
		before[i], product = product, product.mul(e)
	}
	inverse := product.invert()
	for i, e := range slices.Backward(elements) {
		elements[i], inverse = inverse.mul(before[i]), inverse.mul(e)
	}
}
