// Package ascii finds runs of bytes of one class, several bytes at a time. Every parser here
// spends most of its time on such runs.
package ascii

import (
	"encoding/binary"
	"math/bits"
)

// The usual members of a Set.
const (
	Lower   = "abcdefghijklmnopqrstuvwxyz"
	Letters = Lower + "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
	Digits  = "0123456789"
)

// Set holds 1 for each member. Numbers can be combined without a branch, where booleans cannot.
type Set [256]uint8

// Of returns the set of these bytes.
func Of(members string) (set Set) {
	for i := range len(members) {
		set[members[i]] = 1
	}
	return set
}

// Between returns the set of the bytes from first to last, but for some.
func Between(first, last byte, but string) (set Set) {
	for c := int(first); c <= int(last); c++ {
		set[c] = 1
	}
	for i := range len(but) {
		set[but[i]] = 0
	}
	return set
}

// Has reports whether c is a member.
func (set *Set) Has(c byte) bool { return set[c] != 0 }

// Span returns how many bytes at the start of s are members.
func (set *Set) Span(s string) int {
	n := 0
	for n < len(s)-3 && set[s[n]]&set[s[n+1]]&set[s[n+2]]&set[s[n+3]] != 0 {
		n += 4
	}
	for n < len(s) && set[s[n]] != 0 {
		n++
	}
	return n
}

// Printable returns how many bytes at the start of s are in the range from space to tilde.
func Printable(s string) int {
	const each = 0x0101010101010101
	n := 0
	for ; len(s)-n >= 8; n += 8 {
		// The top bit is set in the first byte that is below space or above tilde.
		word := binary.LittleEndian.Uint64([]byte(s[n : n+8]))
		if outside := (word - each*' ' | (word + each) | word) & (each * 0x80); outside != 0 {
			return n + bits.TrailingZeros64(outside)/8
		}
	}
	for n < len(s) && ' ' <= s[n] && s[n] <= '~' {
		n++
	}
	return n
}

var hexDigits = Of(Digits + "abcdefABCDEF")

// IsEscape reports whether s starts with a percent sign and two hexadecimal digits.
func IsEscape(s string) bool {
	return len(s) >= 3 && s[0] == '%' && hexDigits.Has(s[1]) && hexDigits.Has(s[2])
}
