// Package uri checks and compares the URIs that name users, groups and services:
// sip and sips by RFC 3261 section 19.1.4, tel by RFC 3966, any other scheme exactly.
// What is not a valid URI equals only itself.
package uri

import (
	"strings"

	"github.com/mcptt-go/engines/internal/ascii"
	"github.com/mcptt-go/engines/internal/sipsyntax"
)

// sipURI is a sip or sips URI cut into its parts, without its header fields.
type sipURI struct {
	scheme, user, host string
	params             string // without the first semicolon
}

func cutSIP(s string) (sipURI, bool) {
	u := sipURI{scheme: sipScheme(s)}
	if u.scheme == "" {
		return u, false
	}
	rest := s[len(u.scheme)+1:]
	// The user part may hold "?" and ";", so it is cut off first.
	if user, after, ok := sipsyntax.Cut(rest, '@'); ok {
		u.user, rest = user, after
	}
	rest, _, _ = sipsyntax.Cut(rest, '?')
	u.host, u.params, _ = sipsyntax.Cut(rest, ';')
	return u, true
}

// sipScheme returns the scheme of a sip or sips URI as it is written, and "" for any other.
func sipScheme(s string) string {
	if strings.HasPrefix(s, "sip:") {
		return "sip"
	}
	if scheme, _, found := sipsyntax.Cut(s, ':'); found && (sipsyntax.Is(scheme, "sip") || sipsyntax.Is(scheme, "sips")) {
		return scheme
	}
	return ""
}

// cutTel returns the number and parameters of a tel URI.
func cutTel(s string) (string, bool) {
	scheme, rest, _ := sipsyntax.Cut(s, ':')
	rest, _, _ = sipsyntax.Cut(rest, '?')
	return rest, strings.EqualFold(scheme, "tel")
}

// Valid reports whether s is an absolute URI that is safe between angle brackets
// and on a request line.
func Valid(s string) bool {
	if usual(s) {
		return true
	}
	colon := strings.IndexByte(s, ':')
	if colon < 1 || colon == len(s)-1 || !letter(s[0]) {
		return false
	}
	for i := range colon {
		if c := s[i]; !letter(c) && !digit(c) && c != '+' && c != '-' && c != '.' {
			return false
		}
	}
	for i := colon; ; i++ {
		if i += unescaped.Span(s[i:]); i == len(s) {
			break
		}
		if !ascii.IsEscape(s[i:]) {
			return false
		}
	}
	if u, isSIP := cutSIP(s); isSIP {
		return s[colon+1] != '@' && u.host != "" && u.host[0] != ':' && strings.IndexByte(u.host, '@') < 0
	}
	if rest, isTel := cutTel(s); isTel {
		number, _, _ := sipsyntax.Cut(rest, ';')
		return strings.Trim(resolveEscapes(number), "-.()") != ""
	}
	return true
}

var (
	unescaped = ascii.Between('!', '~', "%<>\"\\^`{|}")
	nameChars = ascii.Of(ascii.Lower + ascii.Digits + "-_.+")
)

// usual is the quick test for sip:user@host in lower case, which is valid and is its own key.
func usual(s string) bool {
	rest, isSIP := strings.CutPrefix(s, "sip:")
	at := nameChars.Span(rest)
	return isSIP && at > 0 && at+1 < len(rest) && rest[at] == '@' && at+1+nameChars.Span(rest[at+1:]) == len(rest)
}

// CutHeaders separates a URI from the header fields after its question mark.
func CutHeaders(s string) (bare, headers string) {
	if strings.IndexByte(s, '?') < 0 {
		return s, ""
	}
	from := 0
	if sipScheme(s) != "" {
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
	if sipScheme(s) == "" {
		return s
	}
	from := strings.IndexByte(s, '@') + 1
	host, _, _ := sipsyntax.Cut(s[from:], '?')
	host, _, _ = sipsyntax.Cut(host, ';')
	return s[:from+len(host)]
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
		if n, _, _ := sipsyntax.Cut(p, '='); p != "" && !strings.EqualFold(resolveEscapes(n), name) {
			out = append(append(out, ';'), p...)
		}
	}
	return string(out)
}

func param(params, name string) (string, bool) {
	for params != "" {
		var p string
		p, params, _ = sipsyntax.Cut(params, ';')
		if n, value, _ := sipsyntax.Cut(p, '='); strings.EqualFold(resolveEscapes(n), name) {
			return value, true
		}
	}
	return "", false
}

func letter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func digit(c byte) bool  { return '0' <= c && c <= '9' }
