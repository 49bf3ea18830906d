package mime

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// document is the content of one part, about to be decoded.
type document struct {
	text, charset string
	limits        Limits
}

// open moves s to the root element, which must be the one named.
func (d document) open(s *xmlscan.Scanner, root *xmlscan.Root) bool {
	return s.OpenRoot(d.text, d.charset, d.limits.Depth, root)
}

func scanError(s *xmlscan.Scanner) error {
	err := s.Err()
	if err != nil && errors.Is(err, xmlscan.ErrTooLarge) {
		return fmt.Errorf("%w: %w", ErrTooLarge, err)
	}
	return err
}

// treeReader reads the bodies that are not on the path of every call. It keeps the first
// error, so that its callers need not check each step.
type treeReader struct {
	root       *xmlscan.Element
	entries    int
	maxEntries int
	err        error
}

func (d document) tree(root *xmlscan.Root) *treeReader {
	r := &treeReader{maxEntries: d.limits.Entries}
	var s xmlscan.Scanner
	if d.open(&s, root) {
		r.root = s.Tree()
	}
	r.err = scanError(&s)
	return r
}

func (r *treeReader) fail(e *xmlscan.Element, cause error) {
	if r.err == nil {
		r.err = &xmlscan.Error{Line: e.Line, Cause: cause}
	}
}

// count notes one more entry, and reports whether reading may go on.
func (r *treeReader) count(e *xmlscan.Element) bool {
	if r.entries++; r.entries > r.maxEntries && r.err == nil {
		r.fail(e, tooMany("entries", r.maxEntries))
	}
	return r.err == nil
}

// value returns the text at a path of local names below e, or "". Every match must agree.
func (r *treeReader) value(e *xmlscan.Element, space string, read valueReader, path ...string) (value string) {
	for child := range e.All(space, path[0]) {
		var found string
		if len(path) > 1 {
			found = r.value(child, space, read, path[1:]...)
		} else {
			found = r.check(child, path[0], child.Value(), read)
		}
		if found == "" {
			continue
		}
		if value != "" && found != value {
			r.fail(child, errAmbiguous(path[len(path)-1]))
		}
		value = found
	}
	return value
}

func (r *treeReader) attr(e *xmlscan.Element, name string, read valueReader) string {
	return r.check(e, name, xmlscan.TrimSpace(e.Attr(name)), read)
}

func (r *treeReader) check(e *xmlscan.Element, name, text string, read valueReader) string {
	if text == "" {
		return ""
	}
	value, ok := read(text)
	if !ok {
		r.fail(e, errMalformed(name))
	}
	return value
}

func errAmbiguous(name string) error { return fmt.Errorf("ambiguous: %s has two values", name) }

func errMalformed(name string) error { return fmt.Errorf("%s has a malformed value", name) }

func appendAll(dst []byte, pieces ...string) []byte {
	for _, piece := range pieces {
		dst = append(dst, piece...)
	}
	return dst
}

// appendElement appends a text element, unless the text is empty. So does appendAttr.
func appendElement(dst []byte, name, text string) []byte {
	if text == "" {
		return dst
	}
	dst = append(append(append(dst, '<'), name...), '>')
	return appendEndTag(xmlscan.AppendEscaped(dst, text), name)
}

func appendEndTag(dst []byte, name string) []byte {
	return append(append(append(dst, "</"...), name...), '>')
}

func appendAttr(dst []byte, name, value string) []byte {
	if value == "" {
		return dst
	}
	return appendRequiredAttr(dst, name, value)
}

func appendRequiredAttr(dst []byte, name, value string) []byte {
	return append(xmlscan.AppendEscaped(appendAll(dst, " ", name, `="`), value), '"')
}

func appendNumber(dst []byte, name string, n int64) []byte {
	return appendAll(strconv.AppendInt(appendAll(dst, "<", name, ">"), n, 10), "</", name, ">")
}

// unmarshal leaves *into alone unless the text is good.
func unmarshal[T any](into *T, text []byte, decode func(document) (*T, error)) error {
	decoded, err := decode(document{text: string(text), limits: storedLimits})
	if err == nil {
		*into = *decoded
	}
	return err
}
