// Package scalar adds to bigmod the constant-time steps that ECCSI and SAKKE share.
package scalar

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io"

	"filippo.io/bigmod"
)

// Prime is an odd prime modulus.
type Prime struct {
	*bigmod.Modulus
	minusTwo []byte
}

// MustHex decodes a constant.
func MustHex(digits string) []byte {
	return must(hex.DecodeString(digits))
}

// MustPrime makes a Prime from a hexadecimal constant.
func MustPrime(digits string) Prime {
	m := must(bigmod.NewModulus(MustHex(digits)))
	return Prime{m, bigmod.NewNat().ExpandFor(m).SubOne(m).SubOne(m).Bytes(m)}
}

// Reduce returns the big-endian integer b, of any length, modulo p.
func (p Prime) Reduce(b []byte) *bigmod.Nat {
	// bigmod reads bytes only below a modulus, so lend it one that is longer than b.
	wide := must(bigmod.NewModulus(bytes.Repeat([]byte{0xff}, len(b)+1)))
	return bigmod.NewNat().Mod(must(bigmod.NewNat().SetBytes(b, wide)), p.Modulus)
}

// Invert returns 1/x modulo p, and zero for zero.
func (p Prime) Invert(x *bigmod.Nat) *bigmod.Nat {
	return bigmod.NewNat().Exp(x, p.minusTwo, p.Modulus)
}

// Random returns an integer from 2 to p-1.
func (p Prime) Random(random io.Reader) (*bigmod.Nat, error) {
	b := make([]byte, p.Size()+16) // the surplus makes the bias negligible
	defer clear(b)
	if _, err := io.ReadFull(random, b); err != nil {
		return nil, fmt.Errorf("reading randomness: %w", err)
	}
	x := p.Reduce(b)
	if x.IsZero()|x.IsOne() == 1 {
		return nil, errors.New("the source of randomness is not random")
	}
	return x, nil
}

// must is for errors that no input can cause.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
