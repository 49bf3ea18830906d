package sakke

import (
	"errors"
	"slices"

	"filippo.io/bigmod"
)

const pointSize = 1 + 2*elementSize

// affine is a point of y² = x³ - 3x other than infinity.
type affine struct{ x, y element }

// parsePoint checks the form and the curve equation. It does not check the order of the point.
func parsePoint(b []byte) (affine, error) {
	if len(b) != pointSize || b[0] != 4 {
		return affine{}, errors.New("not an uncompressed point of parameter set 1")
	}
	x, errX := bigmod.NewNat().SetBytes(b[1:1+elementSize], prime.Modulus)
	y, errY := bigmod.NewNat().SetBytes(b[1+elementSize:], prime.Modulus)
	if errX != nil || errY != nil {
		return affine{}, errors.New("a coordinate is out of range")
	}
	p := affine{fromNat(x), fromNat(y)}
	if p.y.square().equal(p.x.square().mul(p.x).sub(p.x.thrice())) != 1 {
		return affine{}, errors.New("the point is not on the curve")
	}
	return p, nil
}

func (p affine) bytes() []byte      { return slices.Concat([]byte{4}, p.x.bytes(), p.y.bytes()) }
func (p affine) negate() affine     { return affine{p.x, p.y.negate()} }
func (p affine) jacobian() jacobian { return jacobian{p.x, p.y, one} }

// mul returns [k]p for a secret big-endian k below q and a p of order q. Under those
// conditions no partial result meets its equal in the table, which add could not handle.
func (p affine) mul(k []byte) jacobian {
	return windowed(jacobian{}, p.jacobian(), k, jacobian.double, jacobian.add)
}

// jacobian is the point (x/z², y/z³), or infinity if z is zero.
type jacobian struct{ x, y, z element }

// affine must not be called on infinity.
func (p jacobian) affine() affine {
	inverse := p.z.invert()
	squared := inverse.square()
	return affine{p.x.mul(squared), p.y.mul(squared).mul(inverse)}
}

func (p jacobian) equal(q affine) bool {
	zz := p.z.square()
	return p.x.equal(q.x.mul(zz))&p.y.equal(q.y.mul(zz).mul(p.z))&^p.z.isZero() == 1
}

func (p jacobian) choose(condition uint, q jacobian) jacobian {
	p.x.assignIf(condition, &q.x)
	p.y.assignIf(condition, &q.y)
	p.z.assignIf(condition, &q.z)
	return p
}

func (p jacobian) double() jacobian {
	doubled, _ := p.doubleWithTangent()
	return doubled
}

// tangent is what doubling works out on the way and the pairing needs again.
// The gradient is rise over the z of the doubled point.
type tangent struct{ rise, zz, twoYY element }

func (p jacobian) doubleWithTangent() (jacobian, tangent) {
	zz, twoYY := p.z.square(), p.y.square().twice()
	rise := p.x.sub(zz).mul(p.x.add(zz)).thrice()
	scaledX := p.x.mul(twoYY).twice()
	x := rise.square().sub(scaledX.twice())
	y := rise.mul(scaledX.sub(x)).sub(twoYY.square().twice())
	return jacobian{x, y, p.y.mul(p.z).twice()}, tangent{rise, zz, twoYY}
}

// add returns p + q. Either may be infinity, but they must not be the same finite point.
func (p jacobian) add(q jacobian) jacobian {
	pzz, qzz := p.z.square(), q.z.square()
	scaled := jacobian{p.x.mul(qzz), p.y.mul(qzz).mul(q.z), p.z.mul(q.z)}
	sum, _ := scaled.addScaled(q.x.mul(pzz), q.y.mul(pzz).mul(p.z))
	return sum.choose(p.z.isZero(), q).choose(q.z.isZero(), p)
}

// addScaled adds the point (x, y, p.z). The gradient of the chord is rise over the z of the sum.
func (p jacobian) addScaled(x, y element) (sum jacobian, rise element) {
	run, rise := x.sub(p.x), y.sub(p.y)
	run2 := run.square()
	run3, scaledX := run2.mul(run), run2.mul(p.x)
	sum.x = rise.square().sub(run3).sub(scaledX.twice())
	sum.y = rise.mul(scaledX.sub(sum.x)).sub(p.y.mul(run3))
	sum.z = p.z.mul(run)
	return sum, rise
}
