package engine

import (
	"net/url"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Leaves returns the call that a REFER with method=BYE names.
func Leaves(refer *mcptt.Request) (mcptt.SessionID, bool) {
	referTo, _ := sipsyntax.Address(refer.Header.Get("Refer-To"))
	if method, _ := uri.Param(referTo, "method"); !strings.EqualFold(method, string(mcptt.MethodBye)) {
		return "", false
	}
	return SessionOf(mcptt.URI(uri.WithoutParam(referTo, "method"))), true
}

// ReferredInvite decodes the header fields and body in an entry's URI. The caller takes from it
// only what reading 16 lists.
func ReferredInvite(entry mcptt.URI) (*mcptt.Request, error) {
	_, fields := uri.CutHeaders(string(entry))
	var header mcptt.Header
	var body []byte
	for field := range strings.SplitSeq(fields, "&") {
		escapedName, escapedValue, _ := strings.Cut(field, "=")
		name, nameErr := url.PathUnescape(escapedName)
		value, valueErr := url.PathUnescape(escapedValue)
		switch isBody := strings.EqualFold(name, "body"); {
		case nameErr != nil || valueErr != nil:
			return nil, Refuse(StepBody, mcptt.StatusBadRequest, 0, "an entry of the resource list has a broken percent-escape")
		case isBody && body != nil:
			return nil, Refuse(StepBody, mcptt.StatusBadRequest, 0, "an entry of the resource list has two bodies")
		case isBody:
			body = []byte(value)
		case name != "":
			header = append(header, mcptt.Field{Name: name, Value: value})
		}
	}
	if header.Get("Content-Type") == "" && header.Get("c") == "" {
		header = header.With("Content-Type", string(mime.TypeInfo))
	}
	invite := mcptt.NewRequest(mcptt.MethodInvite, entry, header, body)
	return invite, Readable(invite, mcptt.MethodInvite)
}
