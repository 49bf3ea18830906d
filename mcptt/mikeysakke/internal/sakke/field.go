package sakke

import (
	"math/bits"

	"filippo.io/bigmod"
)

const elementSize = 128

// element is a member of F_p, as bigmod's limbs. Holding it by value keeps the formulas
// readable and off the heap. Every method takes constant time.
type element [8 * elementSize / bits.UintSize]uint

var one = element{1}

func fromNat(n *bigmod.Nat) element { return element(n.Bits()) }

// into copies a to n, which the caller allocates so that it can stay on the stack.
func (a *element) into(n *bigmod.Nat) *bigmod.Nat {
	copy(n.ExpandFor(prime.Modulus).Bits(), a[:])
	return n
}

func (a element) add(b element) element {
	return fromNat(a.into(bigmod.NewNat()).Add(b.into(bigmod.NewNat()), prime.Modulus))
}

func (a element) sub(b element) element {
	return fromNat(a.into(bigmod.NewNat()).Sub(b.into(bigmod.NewNat()), prime.Modulus))
}

func (a element) mul(b element) element {
	return fromNat(a.into(bigmod.NewNat()).Mul(b.into(bigmod.NewNat()), prime.Modulus))
}

func (a element) square() element { return a.mul(a) }
func (a element) twice() element  { return a.add(a) }
func (a element) thrice() element { return a.twice().add(a) }
func (a element) negate() element { return element{}.sub(a) }
func (a element) invert() element { return fromNat(prime.Invert(a.into(bigmod.NewNat()))) }
func (a element) bytes() []byte   { return a.into(bigmod.NewNat()).Bytes(prime.Modulus) }

// isZero returns 1 or 0.
func (a element) isZero() uint { return a.into(bigmod.NewNat()).IsZero() }

// equal returns 1 or 0.
func (a element) equal(b element) uint { return a.sub(b).isZero() }

// assignIf sets a to b if condition is 1, and leaves it if condition is 0.
func (a *element) assignIf(condition uint, b *element) {
	mask := -condition
	for i := range a {
		a[i] ^= mask & (a[i] ^ b[i])
	}
}

// gaussian is re + i·im in F_p². It stands for a member of PF_p, so a factor from F_p makes no difference.
type gaussian struct{ re, im element }

func (a gaussian) square() gaussian {
	return gaussian{a.re.add(a.im).mul(a.re.sub(a.im)), a.re.mul(a.im).twice()}
}

func (a gaussian) mul(b gaussian) gaussian {
	re, im := a.re.mul(b.re), a.im.mul(b.im)
	return gaussian{re.sub(im), a.re.add(a.im).mul(b.re.add(b.im)).sub(re).sub(im)}
}

func (a gaussian) choose(condition uint, b gaussian) gaussian {
	a.re.assignIf(condition, &b.re)
	a.im.assignIf(condition, &b.im)
	return a
}

// equal compares in PF_p. Zero is no member of it, and equals nothing.
func (a gaussian) equal(b gaussian) bool {
	zero := a.re.isZero()&a.im.isZero() | b.re.isZero()&b.im.isZero()
	return a.re.mul(b.im).equal(a.im.mul(b.re))&^zero == 1
}

// bytes returns the representative im/re (RFC 6508 section 2.1).
func (a gaussian) bytes() []byte { return a.im.mul(a.re.invert()).bytes() }
