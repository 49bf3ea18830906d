package xmlscan

import (
	"fmt"
	"strings"
)

// Root is a root element that a reader expects.
type Root struct {
	Name
	// usual is how nearly every sender starts such a document.
	usual string
}

// NewRoot returns the root element of that name.
func NewRoot(space, local string) *Root {
	return &Root{Name{Space: space, Local: local}, Declaration + "<" + local + ` xmlns="` + space + `">`}
}

// OpenRoot is Open for a document that must have this root element.
func (s *Scanner) OpenRoot(doc, charset string, maxDepth int, root *Root) bool {
	if charset == "" && maxDepth > 0 && strings.HasPrefix(doc, root.usual) {
		s.doc, s.tagPos, s.pos, s.maxDepth, s.Name = doc, len(Declaration), len(root.usual), maxDepth, root.Name
		s.open.push(openElement{rawName: root.Local})
		s.scope.bind("", root.Space)
		return true
	}
	if s.Open(doc, charset, maxDepth) && (s.Local != root.Local || !s.In(root.Space)) {
		s.Fail(fmt.Errorf("the root element is not <%s> of %s", root.Local, root.Space))
	}
	return s.err == nil
}
