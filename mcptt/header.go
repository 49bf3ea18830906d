package mcptt

import (
	"iter"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
)

// Field is one SIP header field.
type Field struct {
	Name, Value string
}

// Header holds the fields of a message in order, with compact names written out.
// Content-Type and Content-Length are never in it: they follow from the body.
type Header []Field

// Is reports whether the field has this name, in any letter case.
func (f Field) Is(name string) bool { return sipsyntax.Is(f.Name, name) }

// Get returns the whole value of the first field with this name, or "".
func (h Header) Get(name string) string {
	for i := range h {
		if sipsyntax.Is(h[i].Name, name) {
			return h[i].Value
		}
	}
	return ""
}

// Values yields each value of a list, whether the values came in one field or in several.
func (h Header) Values(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for i := range h {
			if !sipsyntax.Is(h[i].Name, name) {
				continue
			}
			for rest := h[i].Value; rest != ""; {
				var value string
				if value, rest = sipsyntax.CutList(rest); value != "" && !yield(value) {
					return
				}
			}
		}
	}
}

// Has reports whether a list such as Supported holds the token, in any letter case.
func (h Header) Has(name, token string) bool {
	for value := range h.Values(name) {
		if sipsyntax.Is(value, token) {
			return true
		}
	}
	return false
}

// With returns a copy in which value is the only value of the field.
func (h Header) With(name, value string) Header {
	return append(h.Without(name), Field{name, value})
}

// Without returns a copy that lacks the field.
func (h Header) Without(name string) Header {
	out := append(make(Header, 0, len(h)+1), h...)
	return slices.DeleteFunc(out, func(f Field) bool { return f.Is(name) })
}

var longNames = [...]string{
	'a': "Accept-Contact", 'b': "Referred-By", 'c': "Content-Type",
	'd': "Request-Disposition", 'e': "Content-Encoding", 'f': "From",
	'i': "Call-ID", 'j': "Reject-Contact", 'k': "Supported",
	'l': "Content-Length", 'm': "Contact", 'n': "Identity-Info", 'o': "Event",
	'r': "Refer-To", 's': "Subject", 't': "To",
	'u': "Allow-Events", 'v': "Via", 'x': "Session-Expires", 'y': "Identity",
}

func longName(name string) string {
	if len(name) == 1 {
		if i := int(name[0] | 0x20); i < len(longNames) && longNames[i] != "" {
			return longNames[i]
		}
	}
	return name
}
