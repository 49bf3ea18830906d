package xmlscan

import (
	"unicode/utf8"

	"github.com/mcptt-go/engines/internal/ascii"
)

// The classes of ASCII bytes. Other bytes have none, and take the slow paths.
var (
	nameStart = ascii.Of(ascii.Letters + "_")
	namePart  = ascii.Of(ascii.Letters + ascii.Digits + "_-.")
	// plainValue stands for itself in an attribute value, and needs no escape anywhere.
	plainValue = ascii.Between(' ', 0x7F, `<>&"'`)
	// plainText stands for itself in character data.
	plainText = func() ascii.Set {
		set := ascii.Between(' ', 0x7F, "<>&")
		set['\t'], set['\n'] = 1, 1
		return set
	}()
)

func isSpace(c byte) bool { return c <= ' ' && (c == ' ' || c == '\n' || c == '\r' || c == '\t') }

// TrimSpace removes XML's white space from both ends of s.
func TrimSpace(s string) string {
	for s != "" && isSpace(s[0]) {
		s = s[1:]
	}
	for s != "" && isSpace(s[len(s)-1]) {
		s = s[:len(s)-1]
	}
	return s
}

func isChar(r rune) bool {
	return r == '\t' || r == '\n' || r == '\r' || r >= ' ' && r != 0xFFFE && r != 0xFFFF && utf8.ValidRune(r)
}

// firstChar decodes the first character of s, and reports whether XML allows it.
func firstChar(s string) (r rune, size int, ok bool) {
	r, size = utf8.DecodeRuneInString(s)
	return r, size, isChar(r) && (r != utf8.RuneError || size > 1)
}

// The characters beyond ASCII that may start a name, and those that may only continue one.
var (
	wideNameStart = [][2]rune{
		{0xC0, 0xD6}, {0xD8, 0xF6}, {0xF8, 0x2FF}, {0x370, 0x37D}, {0x37F, 0x1FFF}, {0x200C, 0x200D},
		{0x2070, 0x218F}, {0x2C00, 0x2FEF}, {0x3001, 0xD7FF}, {0xF900, 0xFDCF}, {0xFDF0, 0xFFFD}, {0x10000, 0xEFFFF},
	}
	wideNamePart = [][2]rune{{0xB7, 0xB7}, {0x300, 0x36F}, {0x203F, 0x2040}}
)

func within(r rune, ranges [][2]rune) bool {
	for _, bounds := range ranges {
		if bounds[0] <= r && r <= bounds[1] {
			return true
		}
	}
	return false
}

// nameEnd returns the end of the name without colons that starts at doc[start], or start.
func nameEnd(doc string, start int) int {
	if start == len(doc) || doc[start] < utf8.RuneSelf && !nameStart.Has(doc[start]) {
		return start
	}
	for i := start; ; {
		if i += namePart.Span(doc[i:]); i == len(doc) || doc[i] < utf8.RuneSelf {
			return i
		}
		r, size, ok := firstChar(doc[i:])
		if !ok || !within(r, wideNameStart) && (i == start || !within(r, wideNamePart)) {
			return i
		}
		i += size
	}
}

func (s *Scanner) qualifiedName() (prefix, local string, ok bool) {
	start := s.pos
	s.pos = nameEnd(s.doc, start)
	if s.pos > start && s.accept(':') {
		prefix, start = s.doc[start:s.pos-1], s.pos
		s.pos = nameEnd(s.doc, start)
	}
	if s.pos == start {
		return "", "", s.failf("a name is missing or malformed")
	}
	return prefix, s.doc[start:s.pos], true
}
