package gosipbridge

import (
	"net/url"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
)

func isContact(f mcptt.Field) bool { return f.Is("Contact") || f.Is("m") }

// restoreContact undoes what gosip did to the parameters of a contact. gosip gives each contact a
// field of its own, so a bare comma is part of a value. Left bare, it would hide the tags after it.
func restoreContact(value string) string {
	address, params := sipsyntax.CutParams(value)
	if params == "" || !strings.HasSuffix(address, ">") {
		return value
	}
	restored := []string{address}
	for params != "" {
		var param string
		param, params = sipsyntax.CutParams(params)
		restored = append(restored, restoreParam(param))
	}
	return strings.Join(restored, ";")
}

func restoreParam(param string) string {
	name, value, _ := strings.Cut(param, "=")
	if strings.HasPrefix(value, `"%3C`) { // a string with a space keeps its quotes, but is escaped too
		value = strings.Trim(value, `"`)
	} else if value == "" || strings.ContainsAny(value, "\"< \t") { // gosip leaves none of these bare
		return param
	}
	switch tag := strings.ToLower(name); {
	case tag == "+g.3gpp.icsi-ref" || tag == "+g.3gpp.iari-ref":
		value = strings.ReplaceAll(value, ":", "%3A") // RFC 3840 allows no colon in a token list
	case strings.HasPrefix(tag, "+") || slices.Contains(baseTags, tag) || strings.Contains(value, ","):
		if decoded, err := url.PathUnescape(value); err == nil {
			value = decoded
		}
	default:
		return param
	}
	return name + "=" + sipsyntax.Quote(value)
}

// baseTags are the feature tags whose names have no plus sign (RFC 3840 section 9).
var baseTags = []string{
	"actor", "application", "audio", "automata", "class", "control", "data", "description", "duplex", "events",
	"extensions", "isfocus", "language", "methods", "mobility", "priority", "schemes", "text", "type", "video",
}
