package mime

import (
	"errors"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// ResourceList names the users that a request is for (RFC 4826, RFC 5366).
type ResourceList struct {
	// ContentID is that of the part, without angle brackets. A list that is the whole body has
	// no part header: its Content-ID and Content-Disposition are then SIP header fields.
	ContentID string
	// Entries are those of all lists, nested ones included, in order and as written:
	// URI headers and duplicates are kept.
	Entries []URI
}

const listSpace = "urn:ietf:params:xml:ns:resource-lists"

var listRoot = xmlscan.NewRoot(listSpace, "resource-lists")

func decodeResourceList(doc document) (*ResourceList, error) {
	var s xmlscan.Scanner
	both := new(struct {
		ResourceList
		room [1]URI
	})
	list := &both.ResourceList
	list.Entries = both.room[:0]
	if doc.open(&s, listRoot) {
		list.readEntries(&s, doc.limits.Entries)
	}
	if len(list.Entries) == 0 {
		list.Entries = nil
	}
	return list, scanError(&s)
}

// readEntries leaves out references to lists held elsewhere, as RFC 5366 lets a server do.
func (l *ResourceList) readEntries(s *xmlscan.Scanner, limit int) {
	for s.Child() {
		switch {
		case s.Local == "list" && s.In(listSpace):
			l.readEntries(s, limit)
			continue
		case s.Local != "entry" || !s.In(listSpace):
		case len(l.Entries) == limit:
			s.Fail(tooMany("entries", limit))
		default:
			entry, ok := readURI(xmlscan.TrimSpace(s.Attr("uri")))
			if !ok || entry == "" {
				s.Fail(errors.New("the uri of an entry is missing or malformed"))
			}
			l.Entries = append(l.Entries, URI(entry))
		}
		s.Skip()
	}
}

func (l *ResourceList) appendTo(dst []byte) []byte {
	dst = append(dst, xmlscan.Declaration+`<resource-lists xmlns="`+listSpace+`"><list>`...)
	for _, entry := range l.Entries {
		dst = append(xmlscan.AppendEscaped(append(dst, `<entry uri="`...), string(entry)), `"/>`...)
	}
	return append(dst, "</list></resource-lists>"...)
}
