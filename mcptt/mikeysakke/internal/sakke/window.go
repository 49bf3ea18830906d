package sakke

import "crypto/subtle"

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
			entry := identity
			for i := range table {
				entry = entry.choose(uint(subtle.ConstantTimeByteEq(byte(i), digit)), table[i])
			}
			result = combine(double(double(double(double(result)))), entry)
		}
	}
	return result
}
