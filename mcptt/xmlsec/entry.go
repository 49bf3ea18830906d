package xmlsec

import (
	"net/url"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// editEntry applies edit to the bodies that a REFER's list entry carries in its URI. It returns the
// entry unchanged if there is nothing to do, and with an error.
//
// The bodies need no signature or check of their own: the list's cover the whole URI.
func (c crypter) editEntry(entry string, limits mime.Limits, edit func(crypter, []mime.Part) error) (string, error) {
	bare, headers := uri.CutHeaders(entry)
	if c.inEntry || headers == "" {
		return entry, nil
	}
	var others, bodies []string
	contentType := string(mime.TypeInfo) // as the participating function assumes
	for field := range strings.SplitSeq(headers, "&") {
		escapedName, escapedValue, _ := strings.Cut(field, "=")
		name, _ := url.PathUnescape(escapedName)
		value, err := url.PathUnescape(escapedValue)
		switch f := (mcptt.Field{Name: name}); {
		case err != nil:
			return entry, err
		case f.Is("body"):
			bodies = append(bodies, value)
		case f.Is("Content-Type"), f.Is("c"):
			contentType = value
		default:
			others = append(others, field)
		}
	}
	if len(bodies) != 1 {
		return entry, nil
	}
	limits.Verbatim = true
	body, err := mime.Decode(contentType, bodies[0], limits)
	if err != nil {
		return entry, err
	}
	before := slices.Clone(body.Other)
	c.inEntry, c.demand = true, false
	if err := edit(c, body.Other); err != nil || slices.Equal(before, body.Other) {
		return entry, err
	}
	body.Other = slices.DeleteFunc(body.Other, ofType(typeSigned))
	others = append(others, "Content-Type="+escape(body.ContentType()), "body="+escape(string(body.AppendTo(nil))))
	return bare + "?" + strings.Join(others, "&"), nil
}

func escape(value string) string { return strings.ReplaceAll(url.QueryEscape(value), "+", "%20") }
