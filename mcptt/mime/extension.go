package mime

import (
	"slices"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// Extension is an XML element that is passed on without being understood. Only decoding makes
// one, so that it is always safe to write. The zero value is an absent element.
type Extension struct {
	space string
	name  ElementName
	xml   string
	place place
}

// place is where in mcptt-info an extension is written, in document order.
type place uint8

const (
	asGroupKeys place = iota + 1
	inParams
	inParamsAnyExt
	inRoot
	inRootAnyExt
)

// Namespace returns the element's namespace.
func (e Extension) Namespace() string { return e.space }

// Name returns the element's local name.
func (e Extension) Name() ElementName { return e.name }

// XML returns the element, with every namespace that it uses declared.
func (e Extension) XML() string { return e.xml }

// String returns the name alone, since the content may be keys.
func (e Extension) String() string { return string(e.name) }

// GoString returns the name alone, as String does.
func (e Extension) GoString() string { return string(e.name) }

// newExtension freezes e, which must have been pruned or conformed.
func newExtension(e *xmlscan.Element, at place) Extension {
	const noSuchSpace = "\x00" // makes e declare the default namespace too
	return Extension{e.Space, ElementName(e.Local), string(e.AppendTo(nil, noSuchSpace)), at}
}

// prune removes from an unknown element the descendants that are hidden, and the attributes
// that would change how a receiver validates it.
func prune(e *xmlscan.Element, hidden func(xmlscan.Name) bool) {
	e.Attrs = slices.DeleteFunc(e.Attrs, steersValidation)
	e.Children = slices.DeleteFunc(e.Children, func(child *xmlscan.Element) bool { return hidden(child.Name) })
	for _, child := range e.Children {
		prune(child, hidden)
	}
}

func steersValidation(a xmlscan.Attr) bool {
	return a.Space == "http://www.w3.org/2001/XMLSchema-instance" || a.Space == xmlscan.XMLNamespace && a.Local != "lang"
}
