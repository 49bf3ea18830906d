package uri

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/ascii"
)

// significant are the parameters that tell two URIs apart even when only one has them.
// "gr" is ours: it keeps a session identity apart from the service identity it was made from.
var significant = [...]string{"gr", "maddr", "method", "transport", "ttl", "user"}

// Key returns a form that is the same for all URIs that are Equal.
func Key(s string) string {
	if usual(s) {
		return s
	}
	// Folding would let a broken escape or a look-alike letter pass for somebody else's name.
	if bare, _ := CutHeaders(s); !Valid(bare) {
		return s
	}
	if u, ok := cutSIP(s); ok {
		return u.key()
	}
	if number, ok := cutTel(s); ok {
		return telKey(number)
	}
	return s
}

// Equal reports whether two URIs name the same thing. The empty URI equals nothing.
func Equal(a, b string) bool {
	if a == b || a == "" || b == "" {
		return a == b && a != ""
	}
	if Key(a) != Key(b) {
		return false
	}
	ua, _ := cutSIP(a)
	ub, _ := cutSIP(b)
	return agree(ua.params, ub.params)
}

// agree reports whether the parameters that both lists have carry the same values.
func agree(a, b string) bool {
	if a == "" || b == "" {
		return true
	}
	values := paramValues(a)
	for name, value := range paramValues(b) {
		if other, both := values[name]; both && other != value {
			return false
		}
	}
	return true
}

func paramValues(params string) map[string]string {
	values := map[string]string{}
	for p := range strings.SplitSeq(fold(params), ";") {
		name, value, _ := strings.Cut(p, "=")
		values[name] = value
	}
	return values
}

func (u sipURI) key() string {
	var b strings.Builder
	b.WriteString(strings.ToLower(u.scheme))
	b.WriteByte(':')
	if u.user != "" {
		b.WriteString(resolveEscapes(u.user))
		b.WriteByte('@')
	}
	b.WriteString(strings.ToLower(u.host))
	for _, name := range significant {
		if value, ok := param(u.params, name); ok {
			b.WriteString(";" + name + "=" + fold(value))
		}
	}
	return b.String()
}

var visualSeparators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "")

func telKey(s string) string {
	parts := strings.Split(fold(s), ";")
	for i, p := range parts {
		if i == 0 {
			parts[i] = visualSeparators.Replace(p)
		} else if name, value, _ := strings.Cut(p, "="); name == "ext" || strings.HasPrefix(value, "+") {
			parts[i] = name + "=" + visualSeparators.Replace(value)
		}
	}
	slices.Sort(parts[1:])
	return "tel:" + strings.Join(parts, ";")
}

func fold(s string) string { return strings.ToLower(resolveEscapes(s)) }

// resolveEscapes decodes the escapes that need not be escapes, and writes the others in capitals.
func resolveEscapes(s string) string {
	if !strings.Contains(s, "%") {
		return s
	}
	var b strings.Builder
	for i := 0; i < len(s); i++ {
		if !ascii.IsEscape(s[i:]) {
			b.WriteByte(s[i])
			continue
		}
		n, _ := strconv.ParseUint(s[i+1:i+3], 16, 8)
		if c := byte(n); letter(c) || digit(c) || strings.IndexByte("-_.!~*'()#[]", c) >= 0 {
			b.WriteByte(c)
		} else {
			b.WriteString(strings.ToUpper(s[i : i+3]))
		}
		i += 2
	}
	return b.String()
}
