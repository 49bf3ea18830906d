package mime

import (
	"errors"
	"fmt"
)

// ErrTooLarge is wrapped by the error of a body that passes one of its [Limits].
var ErrTooLarge = errors.New("body too large")

// Limits bounds what [Decode] accepts. A field that is not positive takes its default.
// Below the limits, time and memory grow in proportion to the content's length.
type Limits struct {
	// Parts is the number of parts in a multipart body, nested ones included. Default 64.
	Parts int
	// Depth is the nesting of XML elements, and of multipart bodies. Default 32.
	Depth int
	// Entries is the number of list entries, users, affiliations or mcptt-info extensions in one part.
	// Default 20,000.
	Entries int
	// Verbatim decodes only SDP, and leaves every other part in Body.Other as the bytes that came,
	// so that a signature can be checked before they are read. Package xmlsec sets it.
	Verbatim bool
}

func (l Limits) withDefaults() Limits {
	if l.Parts <= 0 {
		l.Parts = 64
	}
	if l.Depth <= 0 {
		l.Depth = 32
	}
	if l.Entries <= 0 {
		l.Entries = 20_000
	}
	return l
}

// storedLimits apply to text that MarshalText wrote: a host may have raised its own.
var storedLimits = Limits{Depth: 1 << 10, Entries: 1 << 30}

func tooMany(what string, limit int) error {
	return fmt.Errorf("%w: more than %d %s", ErrTooLarge, limit, what)
}
