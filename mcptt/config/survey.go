package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

const anyExt = "anyExt"

// standardSpaces define no name twice with two meanings, so a name in the wrong one of them is still clear.
// In any other namespace it may be a vendor's own.
var standardSpaces = []string{
	"", profileSpace, serviceSpace, groupSpace, groupInfoSpace, extensionSpace, policySpace, listsSpace, "urn:oma:xml:xdm:common-policy",
}

func isStandard(n xmlscan.Name) bool { return slices.Contains(standardSpaces, n.Space) }

// survey holds every element of a document against its vocabulary, before the document is read. It puts an
// element right that can mean only one thing, and reports all others that the reader would pass over.
type survey struct {
	*reader
	*vocabulary
	top *xmlscan.Element
	// moves wait for the end of the walk, which would otherwise meet an element twice.
	moves []func()
}

func (r *reader) survey(root *xmlscan.Element, v *vocabulary) {
	s := survey{reader: r, vocabulary: v, top: root}
	s.children(root, v.root)
	for _, move := range s.moves {
		move()
	}
}

func (s *survey) children(parent *xmlscan.Element, t *term) {
	s.attributes(parent)
	s.strayValues(parent, t)
	for _, e := range parent.Children {
		if t.strict || !strings.EqualFold(e.Local, anyExt) || !isStandard(e.Name) {
			s.child(e, parent, t, false)
			continue
		}
		if len(e.Children) > 0 && s.rename(e, &term{space: s.extensionSpace, local: anyExt}) {
			for _, extension := range e.Children {
				s.child(extension, parent, t, true)
			}
		}
	}
}

// readAttributes are those that a reader takes. They belong to no namespace.
var readAttributes = []string{"uri", "id", "entry-info", "enabler", "domain", "temporary-MCPTT-group-ID"}

func (s *survey) attributes(e *xmlscan.Element) {
	for i, a := range e.Attrs {
		for _, local := range readAttributes {
			if strings.EqualFold(a.Local, local) && isStandard(a.Name) && e.Attr(local) == "" && a.Value != "" &&
				s.repair(e, "has its "+local+" with a prefix or in another case", "write "+local+`="..."`) {
				e.Attrs[i].Name = xmlscan.Name{Local: local}
			}
		}
	}
}

// strayValues reports text and attributes that stand where no reader takes them.
func (s *survey) strayValues(e *xmlscan.Element, t *term) {
	if !slices.ContainsFunc(t.inside, func(inner *term) bool { return !inner.skipped }) {
		return
	}
	if text := e.Value(); text != "" && !t.entry {
		s.note(Ignored, e, fmt.Sprintf("holds text, %.80q, which is ignored", text), "put it into the child element that it is meant for")
	}
	if t.entry && e.Attr("uri") != "" {
		s.note(Ignored, e, "has an attribute uri, which is ignored", "write the URI in a <uri-entry> inside it")
	}
	if !t.entry && e.Attr("entry-info") != "" {
		s.note(Ignored, e, "has an attribute entry-info, which is ignored", "move it to the <entry> inside it")
	}
}

// child judges e, which stands in parent or in its anyExt.
func (s *survey) child(e, parent *xmlscan.Element, of *term, extension bool) {
	here, beside := of.inside, of.extensions
	if extension {
		here, beside = beside, here
	}
	if t := best(here, e.Name); t != nil && isStandard(e.Name) {
		if s.heeds(e, t) && s.rename(e, t) {
			s.children(e, t)
		}
		return
	}
	switch t := best(beside, e.Name); {
	case of.strict:
	case !isStandard(e.Name):
		s.foreign(e, slices.Concat(here, beside))
	case t != nil && t.local != "*":
		s.move(e, place{t, terms(of), !extension}, func() *xmlscan.Element { return parent })
	default:
		s.stray(e, of)
	}
}

// best prefers a term in the element's own namespace.
func best(among []*term, n xmlscan.Name) *term {
	if i := slices.IndexFunc(among, func(t *term) bool { return t.local == n.Local && n.In(t.space) }); i >= 0 {
		return among[i]
	}
	return named(among, n)
}

// heeds reports whether a reader takes the term, and adds a finding if the engines ought to.
func (s *survey) heeds(e *xmlscan.Element, t *term) bool {
	if t.unhonoured != "" && t.matters(e) {
		s.note(NotHonoured, e, "is not honoured: "+t.unhonoured, "remove it, or see to it in the host")
	}
	return !t.skipped && t.unhonoured == ""
}

// rename gives e the namespace and spelling of its term, and reports whether it has them.
func (s *survey) rename(e *xmlscan.Element, t *term) bool {
	switch {
	case strings.HasSuffix(t.local, "*"), e.Local == t.local && e.In(t.space):
		return true
	case e.In(t.space):
		if !s.repair(e, "is spelt in another case", "write <"+t.local+">") {
			return false
		}
	case !s.repair(e, fmt.Sprintf("is in namespace %q", e.Space), fmt.Sprintf("write <%s xmlns=%q>, or use that namespace's prefix", t.local, t.space)):
		return false
	}
	e.Space, e.Local = t.space, t.local
	return true
}

// repair reports a slip, and whether it is to be put right.
func (s *survey) repair(e *xmlscan.Element, slip, fix string) bool {
	if s.literal {
		s.note(Ignored, e, slip+", and is ignored", fix)
		return false
	}
	s.repaired = true
	s.note(Interpreted, e, slip+", but is read", fix)
	return true
}

func (s *survey) move(e *xmlscan.Element, to place, parent func() *xmlscan.Element) {
	if !s.heeds(e, to.term) || !s.repair(e, "is out of place", "move it into "+to.String()) || !s.rename(e, to.term) {
		return
	}
	s.children(e, to.term)
	s.moves = append(s.moves, func() {
		into := parent()
		if to.extension {
			into = childOf(into, s.extensionSpace, anyExt)
		}
		into.Children = append(into.Children, e)
	})
}

// childOf returns the first child of that name, which it adds if there is none.
func childOf(parent *xmlscan.Element, space, local string) *xmlscan.Element {
	for e := range parent.All(space, local) {
		return e
	}
	e := &xmlscan.Element{Name: xmlscan.Name{Space: space, Local: local}, Line: parent.Line}
	parent.Children = append(parent.Children, e)
	return e
}

// stray judges an element of a standard namespace that has no place in its parent.
func (s *survey) stray(e *xmlscan.Element, parent *term) {
	places := s.places[strings.ToLower(e.Local)]
	switch {
	case len(places) == 0:
		fix := "check its spelling, or remove it"
		if t := nearest(slices.Concat(parent.inside, parent.extensions), e.Local); t != nil {
			fix = "write <" + t.local + "> if that is meant"
		}
		s.note(Ignored, e, "is not a known element, and has no effect", fix)
	case places[0].term.portable && parent.section:
		s.move(e, places[0], func() *xmlscan.Element {
			at := s.top
			for _, t := range places[0].path[1:] {
				at = childOf(at, t.space, t.local)
			}
			return at
		})
	case s.heeds(e, places[0].term):
		s.note(Ignored, e, "is out of place, and is ignored", "move it into "+anyOf(places))
	}
}

// foreign judges a vendor's element. That is the vendor's business, unless it has a standard name or holds a standard element.
func (s *survey) foreign(e *xmlscan.Element, expected []*term) {
	if t := named(expected, e.Name); t != nil && !t.skipped {
		s.note(Ignored, e, fmt.Sprintf("is in namespace %.100q, so it counts as a vendor's and is ignored", e.Space),
			fmt.Sprintf("write <%s xmlns=%q> if the standard element is meant", t.local, t.space))
		return
	}
	for _, inner := range e.Children {
		if places := s.places[strings.ToLower(inner.Local)]; len(places) == 0 || !isStandard(inner.Name) {
			s.foreign(inner, nil)
		} else if s.heeds(inner, places[0].term) {
			s.note(Ignored, inner, fmt.Sprintf("is inside <%.100s>, and is ignored", e.Local), "move it into "+anyOf(places))
		}
	}
}

func anyOf(places []place) string {
	const most = 3
	var names []string
	for _, p := range places[:min(len(places), most)] {
		names = append(names, p.String())
	}
	if len(places) > most {
		names = append(names, "the like")
	}
	return strings.Join(names, " or ")
}
