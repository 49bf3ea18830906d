package mime

import (
	"bytes"
	"slices"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// schema makes content that is passed on whole, a location report or group keys, fit its
// schema. It orders the elements and drops those with bad values: one bad cell identity
// should not cost an emergency call.
type schema struct {
	space string
	// globals are the elements that a receiver validates inside an anyExt.
	globals []shape
	// hidden is as for prune.
	hidden func(xmlscan.Name) bool
}

// shape describes an element. It holds a value if read is set. Otherwise it holds the listed
// children, in order, then foreign elements and an anyExt; or, for a choice, one of all these.
type shape struct {
	name     string
	attrs    []attrShape
	read     valueReader
	children []shape

	repeats  bool
	required bool // without it the parent is dropped
	implied  bool // if it is absent, an empty one is added

	choice      bool
	bare        string // the child that wraps a value which came bare
	anyExtFirst bool   // the anyExt precedes the foreign elements
	empty       bool   // it holds nothing at all
}

type attrShape struct {
	name     string
	read     valueReader
	required bool
	fallback string // for a required attribute that is absent or bad
}

// conform rewrites e to fit sh, and reports whether it is worth keeping.
func (sc *schema) conform(r *treeReader, e *xmlscan.Element, sh *shape) bool {
	e.Name = xmlscan.Name{Space: sc.space, Local: sh.name}
	conformAttrs(e, sh)
	text := e.Value()
	e.Text = ""
	switch {
	case sh.empty:
		e.Children = nil
		return true
	case sh.read != nil:
		value, ok := sh.read(text)
		e.Text = value
		return ok && len(e.Children) == 0
	case sh.bare != "" && text != "" && len(e.Children) == 0:
		e.Children = []*xmlscan.Element{{Name: xmlscan.Name{Local: sh.bare}, Text: text, Line: e.Line}}
	}
	var kept []*xmlscan.Element
	for i := range sh.children {
		found := sc.conformAll(r, e, &sh.children[i])
		if len(found) == 0 && sh.children[i].required {
			return false
		}
		kept = append(kept, found...)
	}
	if e.Children = append(kept, sc.extensions(r, e, sh)...); sh.choice && len(e.Children) > 1 {
		e.Children = e.Children[:1]
	}
	return true
}

// conformAll returns the children of parent that fit sh.
func (sc *schema) conformAll(r *treeReader, parent *xmlscan.Element, sh *shape) (found []*xmlscan.Element) {
	var first []byte
	for e := range parent.All(sc.space, sh.name) {
		switch {
		case !sc.conform(r, e, sh):
		case sh.repeats || len(found) == 0:
			found = append(found, e)
		default:
			if first == nil {
				first = found[0].AppendTo(nil, sc.space)
			}
			if !bytes.Equal(first, e.AppendTo(nil, sc.space)) {
				r.fail(e, errAmbiguous(sh.name))
			}
		}
	}
	if len(found) == 0 && sh.implied {
		found = append(found, &xmlscan.Element{Name: xmlscan.Name{Space: sc.space, Local: sh.name}})
	}
	return found
}

// extensions returns the foreign children of e, and one anyExt for whatever else sh does not list.
func (sc *schema) extensions(r *treeReader, e *xmlscan.Element, sh *shape) []*xmlscan.Element {
	var foreign []*xmlscan.Element
	anyExt := &xmlscan.Element{Name: xmlscan.Name{Space: sc.space, Local: "anyExt"}}
	for _, child := range e.Children {
		switch {
		case !child.In(sc.space):
			foreign = sc.appendUnlisted(r, foreign, child)
		case child.Local == "anyExt":
			for _, inner := range child.Children {
				anyExt.Children = sc.appendUnlisted(r, anyExt.Children, inner)
			}
		case findShape(sh.children, child.Local) == nil:
			anyExt.Children = sc.appendUnlisted(r, anyExt.Children, child)
		}
	}
	switch {
	case len(anyExt.Children) == 0:
		return foreign
	case sh.anyExtFirst:
		return slices.Insert(foreign, 0, anyExt)
	}
	return append(foreign, anyExt)
}

func (sc *schema) appendUnlisted(r *treeReader, kept []*xmlscan.Element, e *xmlscan.Element) []*xmlscan.Element {
	if global := findShape(sc.globals, e.Local); global != nil && e.In(sc.space) {
		if !sc.conform(r, e, global) {
			return kept
		}
		return append(kept, e)
	}
	if sc.hidden(e.Name) {
		return kept
	}
	prune(e, sc.hidden)
	return append(kept, e)
}

func findShape(shapes []shape, name string) *shape {
	for i := range shapes {
		if shapes[i].name == name {
			return &shapes[i]
		}
	}
	return nil
}

// conformAttrs puts the listed attributes first. Only an element with children may have others.
func conformAttrs(e *xmlscan.Element, sh *shape) {
	var kept []xmlscan.Attr
	for _, want := range sh.attrs {
		value, ok := want.read(xmlscan.TrimSpace(e.Attr(want.name)))
		if !ok || value == "" {
			value = want.fallback
		}
		if value != "" || want.required {
			kept = append(kept, xmlscan.Attr{Name: xmlscan.Name{Local: want.name}, Value: value})
		}
	}
	for _, a := range e.Attrs {
		isListed := a.Space == "" && slices.ContainsFunc(sh.attrs, func(want attrShape) bool { return want.name == a.Local })
		if len(sh.children) > 0 && !isListed && !steersValidation(a) {
			kept = append(kept, a)
		}
	}
	e.Attrs = kept
}
