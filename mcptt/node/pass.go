package node

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
)

// maxPassed bounds the bytes that one message passes on, since a group call multiplies them.
const maxPassed = 4096

// Reserved are the fields, in lower case, that route a message or that a function acts on.
// To pass one on would let a caller say it in our name.
var (
	reservedPrefixes = []string{"accept", "allow", "content-", "min-", "p-asserted-", "p-preferred-", "proxy-", "refer", "sip-"}
	reservedNames    = strings.Fields(`answer-mode authorization call-id contact cseq event expires feature-caps from identity info-package
		join max-forwards p-answer-state p-called-party-id p-charging-vector p-refused-uri-list p-served-user path priv-answer-mode privacy
		rack reason record-route recv-info reject-contact replaces request-disposition require resource-priority retry-after route rseq
		service-route session-expires subscription-state supported target-dialog to unsupported via warning www-authenticate`)
)

func checkPass(names []string) error {
	for _, name := range names {
		lower := strings.ToLower(name)
		if !sipsyntax.IsToken(name) || len(name) == 1 { // one letter is another field's compact name
			return fmt.Errorf("node: %q in Pass is not the full name of a header field", name)
		}
		if slices.Contains(reservedNames, lower) || slices.ContainsFunc(reservedPrefixes, func(p string) bool { return strings.HasPrefix(lower, p) }) {
			return fmt.Errorf("node: %s cannot be in Pass: SIP or MCPTT acts on it", name)
		}
	}
	return nil
}

// cause is the message that a turn takes, if it takes one.
type cause struct {
	message mcptt.Message
	// begins says that it is a first request or a REFER.
	begins bool
}

// passed returns the fields that Config.Pass names.
func (n *Node) passed(h mcptt.Header) (fields mcptt.Header) {
	if len(n.pass) == 0 {
		return nil
	}
	room := maxPassed
	for _, f := range h {
		if size := len(f.Name) + len(f.Value); size <= room && slices.ContainsFunc(n.pass, f.Is) {
			fields, room = append(fields, f), room-size
		}
	}
	return fields
}

// passedToRequest returns the host's fields for a request that the turn sends.
func (t *turn) passedToRequest(d *dialog, out *mcptt.Request) mcptt.Header {
	in, _ := t.cause.message.(*mcptt.Request)
	first := d.First != "" && (d.LocalSeq == 1 && out.Method != mcptt.MethodCancel || out.Method == mcptt.MethodInvite)
	switch {
	case t.cause.begins && (first || out.Method == mcptt.MethodInvite), // a re-INVITE delivers a call over a session
		!first && !t.cause.begins && in != nil && in.Method == out.Method:
		return t.n.passed(in.Header)
	case first && d.Trace == "":
		return t.after.origin.Passed
	}
	return nil
}

// passedToResponse is the same for a response.
func (t *turn) passedToResponse(out *mcptt.Response) mcptt.Header {
	if in, is := t.cause.message.(*mcptt.Response); is && in.Status/100 == out.Status/100 {
		return t.n.passed(in.Header)
	}
	return nil
}
