package sakke

import (
	"crypto/subtle"
	"sync"
)

type choosable[T any] interface {
	// choose returns other if condition is 1 and the receiver if it is 0, in constant time.
	choose(condition uint, other T) T
}

// windowed combines k copies of base, four bits of the big-endian k at a time. Neither the
// sequence of operations nor the memory that they touch depends on the value of k.
func windowed[T choosable[T]](identity, base T, k []byte, double func(T) T, combine func(T, T) T) T {
	table := [16]T{identity, base}
	for i := 2; i < len(table); i += 2 {
		table[i] = double(table[i/2])
		table[i+1] = combine(table[i], base)
	}
	result := identity
	for _, octet := range k {
		for _, digit := range [2]byte{octet >> 4, octet & 0x0f} {
			result = combine(double(double(double(double(result)))), lookUp(&table, digit))
		}
	}
	return result
}

// lookUp reads every entry, so that the cache does not show which one it took.
func lookUp[T choosable[T]](table *[16]T, digit byte) (entry T) {
	for i := range table {
		entry = entry.choose(uint(subtle.ConstantTimeByteEq(byte(i), digit)), table[i])
	}
	return entry
}

const quarter = elementSize / 4

// comb holds every product of g, g^(2^256), g^(2^512) and g^(2^768).
var comb = sync.OnceValue(func() *[16]gaussian {
	table, tooth := &[16]gaussian{{re: one}}, pairedGenerator
	for bit := 1; bit < len(table); bit *= 2 {
		for i := range bit {
			table[bit+i] = table[i].mul(tooth)
		}
		for range 8 * quarter {
			tooth = tooth.square()
		}
	}
	return table
})

// powerOfG raises g to a secret big-endian k of elementSize octets, in constant time. It takes a bit
// from each quarter of k at once, and so a quarter of the squarings.
func powerOfG(k []byte) gaussian {
	table, result := comb(), gaussian{re: one}
	for i := range 8 * quarter {
		var digit byte
		for at := i / 8; at < elementSize; at += quarter {
			digit = digit<<1 | k[at]>>(7-i%8)&1
		}
		result = result.square().mul(lookUp(table, digit))
	}
	return result
}
