package xmlscan

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// text collects character data. It stays a substring of the document until a piece is
// rewritten or left out.
type text struct {
	from   int    // where the piece now being passed began
	before []byte // the earlier pieces
}

// cut keeps doc[t.from:to] and adds a replacement. The caller sets from to where the text resumes.
func (t *text) cut(doc string, to int, replacement string) {
	t.before = append(append(t.before, doc[t.from:to]...), replacement...)
}

func (t *text) finish(doc string, to int) string {
	if len(t.before) == 0 {
		return doc[t.from:to]
	}
	return string(t.before) + doc[t.from:to]
}

// characterData reads up to the next tag, joining text across comments and CDATA sections.
func (s *Scanner) characterData() bool {
	t := text{from: s.pos}
	if rest := s.doc[s.pos:]; len(rest) >= 2 && rest[0] == '<' && rest[1] != '!' && rest[1] != '?' {
		return true // one tag follows another
	}
	for {
		s.pos += plainText.Span(s.doc[s.pos:])
		rest := s.doc[s.pos:]
		switch {
		case len(rest) < 2:
			return s.failf("the document ends inside <%.60s>", s.open.top().rawName)
		case rest[0] == '<' && rest[1] != '!' && rest[1] != '?':
			s.Text = t.finish(s.doc, s.pos)
			return true
		case rest[0] == '<':
			if !s.markupInText(&t) {
				return false
			}
		case rest[0] == '>' && strings.HasSuffix(s.doc[t.from:s.pos], "]]"):
			return s.failf("]]> outside a CDATA section")
		case rest[0] == '\r' && s.skipIndentation(t):
			return true
		case !s.special(&t, "\n"):
			return false
		}
	}
}

// skipIndentation passes one CRLF and the indentation of the tag after it. Leaving out the CR
// normalises that line end without a copy.
func (s *Scanner) skipIndentation(t text) bool {
	if s.pos != t.from || len(t.before) > 0 || !strings.HasPrefix(s.doc[s.pos:], "\r\n") {
		return false
	}
	end := s.pos + len("\r\n")
	for end < len(s.doc) && s.doc[end] != '\r' && isSpace(s.doc[end]) {
		end++
	}
	if rest := s.doc[end:]; len(rest) < 2 || rest[0] != '<' || rest[1] == '!' || rest[1] == '?' {
		return false
	}
	s.Text, s.pos = s.doc[s.pos+1:end], end
	return true
}

func (s *Scanner) markupInText(t *text) bool {
	t.cut(s.doc, s.pos, "")
	if !strings.HasPrefix(s.doc[s.pos:], "<![CDATA[") {
		ok := s.skipMarkup()
		t.from = s.pos
		return ok
	}
	s.pos += len("<![CDATA[")
	t.from = s.pos
	length := strings.Index(s.doc[s.pos:], "]]>")
	if length < 0 {
		return s.failf("a CDATA section is not closed")
	}
	for end := s.pos + length; s.pos < end; {
		if s.doc[s.pos] == '&' {
			s.pos++
		} else if !s.special(t, "\n") {
			return false
		}
	}
	t.cut(s.doc, s.pos, "")
	s.pos += len("]]>")
	t.from = s.pos
	return true
}

func (s *Scanner) attributeValue() (string, bool) {
	if !s.accept('"') && !s.accept('\'') {
		return "", s.failf("an attribute value is not quoted")
	}
	quote, t := s.doc[s.pos-1], text{from: s.pos}
	for {
		s.pos += plainValue.Span(s.doc[s.pos:])
		switch {
		case s.pos == len(s.doc) || s.doc[s.pos] == '<':
			return "", s.failf("an attribute value is not closed")
		case s.accept(quote):
			return t.finish(s.doc, s.pos-1), true
		case s.accept('\n') || s.accept('\t'):
			t.cut(s.doc, s.pos-1, " ")
			t.from = s.pos
		case !s.special(&t, " "):
			return "", false
		}
	}
}

// special passes one reference, line end or character that the fast paths do not vouch for.
func (s *Scanner) special(t *text, lineEnd string) bool {
	start := s.pos
	switch {
	case s.accept('&'):
		name, _, closed := strings.Cut(s.doc[s.pos:], ";")
		r, ok := reference(name)
		if !ok || !closed {
			return s.failf("unknown entity or malformed reference after &")
		}
		s.pos += len(name) + 1
		t.cut(s.doc, start, string(r))
	case s.accept('\r'):
		s.accept('\n')
		t.cut(s.doc, start, lineEnd)
	default:
		_, size, ok := firstChar(s.doc[s.pos:])
		if !ok {
			return s.failf("invalid UTF-8, or a character that XML forbids")
		}
		s.pos += size
		return true
	}
	t.from = s.pos
	return true
}

func reference(name string) (rune, bool) {
	switch name {
	case "amp":
		return '&', true
	case "lt":
		return '<', true
	case "gt":
		return '>', true
	case "quot":
		return '"', true
	case "apos":
		return '\'', true
	}
	digits, numeric := strings.CutPrefix(name, "#")
	base := 10
	if hex, ok := strings.CutPrefix(digits, "x"); ok {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 31)
	return rune(n), numeric && err == nil && isChar(rune(n))
}

// AppendEscaped appends s as character data or as a quoted attribute value. What XML cannot hold
// becomes U+FFFD. The result has no line ends, so it cannot start a multipart delimiter either.
func AppendEscaped(dst []byte, s string) []byte {
	for {
		plain := plainValue.Span(s)
		dst, s = append(dst, s[:plain]...), s[plain:]
		if s == "" {
			return dst
		}
		r, size, ok := firstChar(s)
		switch {
		case !ok:
			dst = utf8.AppendRune(dst, utf8.RuneError)
		case r < utf8.RuneSelf:
			dst = append(dst, escapes[r]...)
		default:
			dst = append(dst, s[:size]...)
		}
		s = s[size:]
	}
}

var escapes = [...]string{
	'\t': "&#9;", '\n': "&#10;", '\r': "&#13;", '"': "&quot;", '&': "&amp;", '\'': "&apos;", '<': "&lt;", '>': "&gt;",
}
