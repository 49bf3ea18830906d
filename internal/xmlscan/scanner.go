// Package xmlscan reads and writes the XML that MCPTT uses: XML 1.0 with namespaces, without DTDs.
//
// It exists because encoding/xml allocates for every token and cannot write prefixed elements
// back. A [Scanner] yields substrings of its input and allocates nothing for an ordinary body;
// [Parse] builds a tree for documents where convenience matters more. Both take linear time.
package xmlscan

import (
	"errors"
	"fmt"
	"strings"
)

// ErrTooLarge is wrapped by the error of a document that passes a limit.
var ErrTooLarge = errors.New("too large")

// Error says what is wrong with a document, and where. It never quotes text or attribute values.
type Error struct {
	Line  int
	Cause error
}

func (e *Error) Error() string { return fmt.Sprintf("line %d: %v", e.Line, e.Cause) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }

// Name is the name of an element or attribute. Only Space and Local carry meaning.
type Name struct{ Space, Prefix, Local string }

// Attr is an attribute. Namespace declarations are not attributes.
type Attr struct {
	Name
	Value string
}

// Scanner walks a document from tag to tag. The first error stops it, and stays in Err.
type Scanner struct {
	// Name is that of the latest start tag.
	Name
	// Text is the character data just before the latest tag, start or end.
	Text string

	doc       string
	pos       int
	tagPos    int
	maxDepth  int
	err       error
	emptyTag  bool // the latest start tag is its own end tag
	done      bool
	newlines  int // in doc[:countedTo]
	countedTo int
	open      stack[openElement]
	attrs     stack[Attr]
	scope     scope
}

type openElement struct {
	rawName  string
	bindings int // the size of the scope outside it
}

// Open moves a new Scanner to the root element's start tag and reports whether it got there.
// charset is the Content-Type parameter of that name, or empty.
func (s *Scanner) Open(doc, charset string, maxDepth int) bool {
	s.maxDepth = maxDepth
	var err error
	if s.doc, s.pos, err = toUTF8(doc, charset); err != nil {
		return s.fail(err)
	}
	if !s.skipMisc() {
		return false
	}
	if s.pos == len(s.doc) || s.doc[s.pos] != '<' {
		return s.failf("no root element")
	}
	return s.startTag()
}

// Child moves to the next tag. It reports true for a start tag, and false for the end of the
// current element or an error. So "for s.Child() { ... }" visits an element's children, if its
// body reads each to its end: with Skip, Tree or another such loop.
func (s *Scanner) Child() bool {
	s.Text = ""
	switch {
	case s.done:
		return false
	case s.emptyTag:
		s.emptyTag = false
		s.closeElement()
		return false
	case !s.characterData():
		return false
	case s.doc[s.pos+1] == '/':
		s.endTag()
		return false
	}
	return s.startTag()
}

// Skip moves to the end of the current element.
func (s *Scanner) Skip() {
	for depth := s.open.size; s.open.size >= depth && !s.done; {
		s.Child()
	}
}

// Attr returns the value of the latest start tag's attribute of that name and no namespace.
func (s *Scanner) Attr(local string) string {
	for i := range s.attrs.size {
		if a := s.attrs.at(i); a.Local == local && a.Space == "" {
			return a.Value
		}
	}
	return ""
}

// Line returns the line on which the latest start tag begins.
func (s *Scanner) Line() int {
	s.newlines += strings.Count(s.doc[s.countedTo:s.tagPos], "\n")
	s.countedTo = s.tagPos
	return s.newlines + 1
}

// Fail stops the scanner with the caller's own complaint about the latest element.
func (s *Scanner) Fail(cause error) {
	if s.err == nil {
		s.err, s.done = &Error{Line: s.Line(), Cause: cause}, true
	}
}

// Err returns nil or an *Error. The whole document has been checked once the root has ended.
func (s *Scanner) Err() error { return s.err }

func (s *Scanner) fail(cause error) bool {
	s.tagPos = s.pos
	s.Fail(cause)
	return false
}

func (s *Scanner) failf(format string, args ...any) bool {
	return s.fail(fmt.Errorf(format, args...))
}

func (s *Scanner) startTag() bool {
	s.tagPos = s.pos
	if s.open.size >= s.maxDepth {
		return s.failf("%w: elements nested more than %d deep", ErrTooLarge, s.maxDepth)
	}
	s.pos++
	prefix, local, ok := s.qualifiedName()
	if !ok {
		return false
	}
	s.open.push(openElement{s.doc[s.tagPos+1 : s.pos], s.scope.bindings.size})
	if !s.attributes() {
		return false
	}
	s.Prefix, s.Local = prefix, local
	return s.resolve(&s.Name) && (s.attrs.size == 0 || s.resolveAttributes())
}

// attributes reads the rest of a start tag.
func (s *Scanner) attributes() bool {
	s.attrs.truncate(0)
	for {
		spaced := s.skipSpace()
		switch {
		case s.accept('>'):
			return true
		case strings.HasPrefix(s.doc[s.pos:], "/>"):
			s.pos += 2
			s.emptyTag = true
			return true
		case !spaced:
			return s.failf("malformed start tag <%.60s>", s.open.top().rawName)
		case !s.attribute():
			return false
		}
	}
}

func (s *Scanner) attribute() bool {
	prefix, local, ok := s.qualifiedName()
	if !ok {
		return false
	}
	s.skipSpace()
	if !s.accept('=') {
		return s.failf("attribute %.60s has no value", local)
	}
	s.skipSpace()
	value, ok := s.attributeValue()
	switch {
	case !ok:
		return false
	case prefix == "xmlns":
		return s.declare(local, value)
	case prefix == "" && local == "xmlns":
		return s.declare("", value)
	}
	s.attrs.push(Attr{Name{Prefix: prefix, Local: local}, value})
	return true
}

func (s *Scanner) endTag() {
	name := s.open.top().rawName
	s.pos += len("</")
	if strings.HasPrefix(s.doc[s.pos:], name) {
		s.pos += len(name)
		if s.skipSpace(); s.accept('>') {
			s.closeElement()
			return
		}
	}
	s.failf("<%.60s> is closed by another tag", name)
}

func (s *Scanner) closeElement() {
	s.scope.truncate(s.open.top().bindings)
	s.open.truncate(s.open.size - 1)
	if s.open.size > 0 {
		return
	}
	if s.skipMisc() && s.pos < len(s.doc) {
		s.failf("content after the root element")
	}
	s.done = true
}

// skipMisc passes what may surround the root element.
func (s *Scanner) skipMisc() bool {
	for {
		s.skipSpace()
		rest := s.doc[s.pos:]
		if len(rest) < 2 || rest[0] != '<' || rest[1] != '!' && rest[1] != '?' {
			return true
		}
		if !s.skipMarkup() {
			return false
		}
	}
}

// skipMarkup passes the comment or processing instruction at "<!" or "<?".
func (s *Scanner) skipMarkup() bool {
	rest := s.doc[s.pos:]
	switch {
	case rest[1] == '?':
		s.pos += len("<?")
		_, target, ok := s.qualifiedName()
		if !ok {
			return false
		}
		end := strings.Index(s.doc[s.pos:], "?>")
		if end < 0 || strings.EqualFold(target, "xml") {
			return s.failf("malformed processing instruction or misplaced XML declaration")
		}
		s.pos += end + len("?>")
	case strings.HasPrefix(rest, "<!--"):
		comment, after, _ := strings.Cut(rest[len("<!--"):], "--")
		if !strings.HasPrefix(after, ">") {
			return s.failf("malformed comment")
		}
		s.pos += len("<!---->") + len(comment)
	default:
		return s.failf("DOCTYPE and entity declarations are refused")
	}
	return true
}

func (s *Scanner) accept(c byte) bool {
	if s.pos < len(s.doc) && s.doc[s.pos] == c {
		s.pos++
		return true
	}
	return false
}

func (s *Scanner) skipSpace() bool {
	start := s.pos
	for s.pos < len(s.doc) && isSpace(s.doc[s.pos]) {
		s.pos++
	}
	return s.pos > start
}
