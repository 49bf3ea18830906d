// Package sipsyntax cuts SIP header field values into lists, addresses and parameters,
// without allocating.
package sipsyntax

import (
	"strings"

	"github.com/mcptt-go/engines/internal/ascii"
)

// Trim removes the spaces and tabs around s.
func Trim(s string) string {
	for s != "" && (s[0] == ' ' || s[0] == '\t') {
		s = s[1:]
	}
	for s != "" && (s[len(s)-1] == ' ' || s[len(s)-1] == '\t') {
		s = s[:len(s)-1]
	}
	return s
}

// Cut is strings.Cut for one byte, with two calls fewer on the way to the search.
func Cut(s string, separator byte) (before, after string, found bool) {
	if i := strings.IndexByte(s, separator); i >= 0 {
		return s[:i], s[i+1:], true
	}
	return s, "", false
}

// Is reports whether two tokens are equal in any letter case. It is small enough to be inlined,
// and most tokens differ in length.
func Is(s, token string) bool { return len(s) == len(token) && equalFold(s, token) }

func equalFold(s, token string) bool {
	return s == "" || s[0]|0x20 == token[0]|0x20 && (s == token || strings.EqualFold(s, token))
}

// OneLine reports whether s holds neither CR nor LF.
func OneLine(s string) bool { return strings.IndexByte(s, '\r') < 0 && strings.IndexByte(s, '\n') < 0 }

// index finds the first sep that is outside quotes and angle brackets.
func index(s string, sep byte) int {
	for i := 0; i < len(s); i++ {
		switch s[i] {
		case sep:
			return i
		case '"':
			for i++; i < len(s) && s[i] != '"'; i++ {
				if s[i] == '\\' {
					i++
				}
			}
		case '<':
			end := strings.IndexByte(s[i:], '>')
			if end < 0 {
				return -1
			}
			i += end
		}
	}
	return -1
}

// CutList returns the first value of a comma-separated list, and the rest.
func CutList(s string) (first, rest string) {
	if strings.IndexByte(s, ',') < 0 {
		return Trim(s), ""
	}
	for from, inTag := 0, false; ; {
		i := index(s[from:], ',')
		if i < 0 {
			return Trim(s), ""
		}
		from += i + 1
		// Some stacks drop the quotes around a list of service identifiers in a feature tag.
		inTag = inTag || strings.IndexByte(s[:from], '=') >= 0
		if next := strings.TrimLeft(s[from:], " \t"); !inTag || !hasPrefixFold(next, "urn:urn-") && !hasPrefixFold(next, "urn%3Aurn-") {
			return Trim(s[:from-1]), s[from:]
		}
	}
}

func hasPrefixFold(s, prefix string) bool {
	return len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix)
}

// CutParams separates a value from the parameters after its first semicolon.
func CutParams(s string) (value, params string) {
	i := index(s, ';')
	if i < 0 {
		return Trim(s), ""
	}
	return Trim(s[:i]), s[i+1:]
}

// Address returns the URI of a name-addr or addr-spec, and the parameters outside it.
func Address(s string) (uri, params string) {
	value, params := CutParams(s)
	open := index(value, '<')
	if open < 0 {
		return value, params
	}
	uri, _, closed := Cut(value[open+1:], '>')
	if !closed {
		return "", ""
	}
	return Trim(uri), params
}

// Param returns a parameter's value without the quotes around it.
func Param(params, name string) (string, bool) {
	for params != "" {
		var p string
		p, params = CutParams(params)
		if n, value, _ := Cut(p, '='); Is(Trim(n), name) {
			return strings.Trim(Trim(value), `"`), true
		}
	}
	return "", false
}

// Tag returns the tag of a From or To value.
func Tag(address string) string {
	_, params := CutParams(address)
	tag, _ := Param(params, "tag")
	return tag
}

// Quote writes text as a quoted string that nothing in it can end early.
func Quote(text string) string {
	var b strings.Builder
	b.WriteByte('"')
	for _, c := range text {
		switch {
		case c < ' ' || c == 0x7f:
			c = ' '
		case c == '"' || c == '\\':
			b.WriteByte('\\')
		}
		b.WriteRune(c)
	}
	b.WriteByte('"')
	return b.String()
}

// ContentID drops the angle brackets of a Content-ID value, and whatever could break out of them.
func ContentID(value string) string {
	return strings.Map(func(c rune) rune {
		if c <= ' ' || c == 0x7f || c == '<' || c == '>' {
			return -1
		}
		return c
	}, value)
}

// IsToken reports whether s is a token of RFC 3261 section 25.1.
func IsToken(s string) bool { return s != "" && tokenChars.Span(s) == len(s) }

// CutToken returns the token that s starts with, which may be empty, and the rest.
func CutToken(s string) (token, rest string) {
	end := tokenChars.Span(s)
	return s[:end], s[end:]
}

var tokenChars = ascii.Of(ascii.Letters + ascii.Digits + "-.!%*_+`'~")

// Seconds reads a delta-seconds value. One above 2^32-1 counts as 2^32-1.
func Seconds(s string) (uint32, bool) {
	const most = 1<<32 - 1
	s = Trim(s)
	var n uint64
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return 0, false
		}
		n = min(n*10+uint64(s[i]-'0'), most)
	}
	return uint32(n), s != ""
}
