package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// placeholders are what templates and editors leave where no URI was chosen. None of them is a URI.
var placeholders = []string{"sip:", "sips:", "tel:", "tel:+", "sip:@", "sips:@", "-", "none", "null", "n/a"}

// nobody fills a list that has only empty entries. It names no user (RFC 6761), so the list still restricts.
const nobody = "sip:nobody@placeholder.invalid"

// filled returns the text of a URI, or "" for a placeholder.
func (r *reader) filled(e *xmlscan.Element, text string) string {
	text = xmlscan.TrimSpace(text)
	if slices.ContainsFunc(placeholders, func(p string) bool { return strings.EqualFold(p, text) }) {
		r.note(Interpreted, e, fmt.Sprintf("has the placeholder %q, and counts as empty", text), "write a whole URI, or remove the entry")
		return ""
	}
	return text
}

// entryText returns an entry's URI as written: bare, in uri-entry, or in either form under a further entry.
func (r *reader) entryText(space string, e *xmlscan.Element) string {
	entry := elements{e}.find(space, "entry").orElse(elements{e})
	return r.filled(e, one(r, entry.find(space, "uri-entry").orElse(entry), (*xmlscan.Element).Value))
}

// entry returns "" for an entry that is absent or empty.
func (r *reader) entry(space string, from elements) string {
	return one(r, from, func(e *xmlscan.Element) string {
		if text := r.entryText(space, e); text != "" {
			return r.uri(e, text)
		}
		return ""
	})
}

// attributeURI is entry for an element that has its URI in an attribute, which it must have.
func (r *reader) attributeURI(e *xmlscan.Element, name string) string {
	if text := e.Attr(name); text == "" || r.filled(e, text) != "" {
		return r.uri(e, text)
	}
	return ""
}

// entries reads lists whose emptiness lifts a restriction. So that an odd entry cannot
// do that, every child is taken for an entry unless it is known to be something else.
func entries[ID ~string](r *reader, space string, lists elements) (ids []ID) {
	var blank *xmlscan.Element
	for _, list := range lists {
		if list.Value() != "" {
			r.failf(list, "holds text in place of entries")
		}
		for _, e := range list.Children {
			if !e.In(space) && holdsEntry(e) {
				blank = list
			}
			if !e.In(space) || e.Local == anyExt || strings.EqualFold(e.Local, "PrivateCallProSeUser") {
				continue
			}
			if id := r.entry(space, elements{e}); id != "" {
				ids = append(ids, ID(id))
			} else {
				blank = list
			}
		}
	}
	if len(ids) == 0 && blank != nil {
		r.note(Interpreted, blank, "has only empty or ignored entries, so it allows nobody", "fill one in, or remove them all")
		return []ID{nobody}
	}
	return ids
}

// holdsEntry reports whether an element has the name of an entry, in any namespace, or has such a one inside.
func holdsEntry(e *xmlscan.Element) bool {
	named := func(local string) bool { return strings.EqualFold(e.Local, local) }
	return named("entry") || named("uri-entry") || named("PrivateCallURI") || slices.ContainsFunc(e.Children, holdsEntry)
}
