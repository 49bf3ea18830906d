package mime

import (
	"fmt"
	"log/slog"

	"github.com/mcptt-go/engines/internal/uri"
)

// URI is an identity as it was written. Compare two with [URI.Equal], not with ==.
type URI string

// Equal reports whether u and other name the same identity (reading 4).
func (u URI) Equal(other URI) bool { return uri.Equal(string(u), string(other)) }

// Key returns a form of u for use as a map or store key: equal identities have one key.
func (u URI) Key() string { return uri.Key(string(u)) }

// Valid reports whether u is well formed.
func (u URI) Valid() bool { return uri.Valid(string(u)) }

// ClientID identifies one MCPTT client of a user. It is usually a UUID URN.
type ClientID string

// Flag is a boolean element that may be absent. Several steps tell absent from false.
type Flag uint8

// The values of a Flag.
const (
	Absent Flag = iota
	False
	True
)

// FlagOf returns True or False.
func FlagOf(b bool) Flag {
	if b {
		return True
	}
	return False
}

// IsTrue reports whether the element is present and true.
func (f Flag) IsTrue() bool { return f == True }

// String returns "true", "false" or "absent".
func (f Flag) String() string {
	switch f {
	case True:
		return "true"
	case False:
		return "false"
	}
	return "absent"
}

// MarshalText writes the String.
func (f Flag) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText reads what MarshalText wrote.
func (f *Flag) UnmarshalText(text []byte) error {
	for _, flag := range [...]Flag{Absent, False, True} {
		if string(text) == flag.String() {
			*f = flag
			return nil
		}
	}
	return fmt.Errorf("mime: %.20q is not a flag", text)
}

// Token is an access token. Package fmt and slog never print it; convert it to a string to read it.
type Token string

const redacted = "[redacted]"

// String hides the token.
func (Token) String() string { return redacted }

// GoString hides the token.
func (Token) GoString() string { return redacted }

// LogValue hides the token.
func (Token) LogValue() slog.Value { return slog.StringValue(redacted) }
