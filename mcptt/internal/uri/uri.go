// Package uri checks and compares the URIs that name users, groups and services:
// sip and sips by RFC 3261 section 19.1.4, tel by RFC 3966, any other scheme exactly.
// What is not a valid URI equals only itself.
package uri

import "strings"

// sipURI is a sip or sips URI cut into its parts, without its header fields.
type sipURI struct {
	scheme, user, host string
	params             string // without the first semicolon
}

func cutSIP(s string) (sipURI, bool) {
	scheme, rest, _ := strings.Cut(s, ":")
	if !strings.EqualFold(scheme, "sip") && !strings.EqualFold(scheme, "sips") {
		return sipURI{}, false
	}
	u := sipURI{scheme: scheme}
	// The user part may hold "?" and ";", so it is cut off first.
	if user, after, ok := strings.Cut(rest, "@"); ok {
		u.user, rest = user, after
	}
	rest, _, _ = strings.Cut(rest, "?")
	u.host, u.params, _ = strings.Cut(rest, ";")
	return u, true
}

// cutTel returns the number and parameters of a tel URI.
func cutTel(s string) (string, bool) {
	scheme, rest, _ := strings.Cut(s, ":")
	rest, _, _ = strings.Cut(rest, "?")
	return rest, strings.EqualFold(scheme, "tel")
}

// Valid reports whether s is an absolute URI that is safe between angle brackets
// and on a request line.
func Valid(s string) bool {
	colon := strings.IndexByte(s, ':')
	if colon < 1 || colon == len(s)-1 || !letter(s[0]) {
		return false
	}
	for i := range colon {
		if c := s[i]; !letter(c) && !digit(c) && c != '+' && c != '-' && c != '.' {
			return false
		}
	}
	for i := colon; i < len(s); i++ {
		switch c := s[i]; {
		case !printable[c]:
			return false
		case c == '%' && (i+2 >= len(s) || !hex(s[i+1]) || !hex(s[i+2])):
			return false
		}
	}
	if u, isSIP := cutSIP(s); isSIP {
		return s[colon+1] != '@' && u.host != "" && u.host[0] != ':' && !strings.Contains(u.host, "@")
	}
	if rest, isTel := cutTel(s); isTel {
		number, _, _ := strings.Cut(rest, ";")
		return strings.Trim(resolveEscapes(number), "-.()") != ""
	}
	return true
}

var printable = func() (set [256]bool) {
	for c := byte('!'); c <= '~'; c++ {
		set[c] = !strings.ContainsRune("<>\"\\^`{|}", rune(c))
	}
	return set
}()

// CutHeaders separates a URI from the header fields after its question mark.
func CutHeaders(s string) (bare, headers string) {
	from := 0
	if _, isSIP := cutSIP(s); isSIP {
		from = strings.IndexByte(s, '@') + 1
	}
	i := strings.IndexByte(s[from:], '?')
	if i < 0 {
		return s, ""
	}
	return s[:from+i], s[from+i+1:]
}

// Base returns a sip or sips URI without parameters and header fields, and any other as it is.
func Base(s string) string {
	if _, isSIP := cutSIP(s); !isSIP {
		return s
	}
	from := strings.IndexByte(s, '@') + 1
	if i := strings.IndexAny(s[from:], ";?"); i >= 0 {
		return s[:from+i]
	}
	return s
}

// Param returns a parameter of a sip or sips URI.
func Param(s, name string) (string, bool) {
	u, _ := cutSIP(s)
	return param(u.params, name)
}

// WithoutParam returns a sip or sips URI without header fields and without one parameter.
func WithoutParam(s, name string) string {
	u, _ := cutSIP(s)
	out := []byte(Base(s))
	for p := range strings.SplitSeq(u.params, ";") {
		if n, _, _ := strings.Cut(p, "="); p != "" && !strings.EqualFold(resolveEscapes(n), name) {
			out = append(append(out, ';'), p...)
		}
	}
	return string(out)
}

func param(params, name string) (string, bool) {
	for params != "" {
		var p string
		p, params, _ = strings.Cut(params, ";")
		if n, value, _ := strings.Cut(p, "="); strings.EqualFold(resolveEscapes(n), name) {
			return value, true
		}
	}
	return "", false
}

func letter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func digit(c byte) bool  { return '0' <= c && c <= '9' }
func hex(c byte) bool    { return digit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }
