package engine

import (
	"strings"

	"github.com/mcptt-go/engines/mcptt"
)

// StandingPrefix begins the ID of what is kept like a call but lasts as long as a log-on, such as a
// subscription to affiliations. These are counted apart, so that they cannot crowd out calls.
const StandingPrefix = "standing-"

// Standing reports whether an ID has StandingPrefix.
func Standing(id mcptt.CallID) bool { return strings.HasPrefix(string(id), StandingPrefix) }
