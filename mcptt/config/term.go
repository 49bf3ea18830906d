package config

import (
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// term is an element that a kind of document may have, at the places where other terms list it.
type term struct {
	// local may end in "*", and then stands for all names that start so.
	space, local string
	// inside are its children, and extensions those of its anyExt.
	inside, extensions []*term

	// skipped elements have no bearing on call control, whatever they hold.
	skipped bool
	// unhonoured is set for an element that would change call control, but does not here. It says what
	// happens in its place, and matters tells whether this element's value asks for anything else.
	unhonoured string
	matters    func(*xmlscan.Element) bool
	// A section only sorts settings, and a portable setting means the same in any of them.
	section, portable bool
	// strict elements are those of a rule, whose reader reports a child that it does not understand.
	strict bool
	// An entry may have its URI as its text, in place of children.
	entry bool
}

// namespace makes the terms in it.
type namespace string

func (ns namespace) term(local string, inside ...*term) *term {
	return &term{space: string(ns), local: local, inside: inside}
}

func (ns namespace) section(local string, inside ...[]*term) *term {
	return &term{space: string(ns), local: local, inside: slices.Concat(inside...), section: true}
}

// values are elements that hold only text or attributes.
func (ns namespace) values(names ...string) (terms []*term) {
	for _, local := range names {
		terms = append(terms, ns.term(local))
	}
	return terms
}

func (ns namespace) skipped(names ...string) []*term {
	return marked(ns.values(names...), func(t *term) { t.skipped = true })
}

func (ns namespace) unhonoured(instead string, matters func(*xmlscan.Element) bool, names ...string) []*term {
	return marked(ns.values(names...), func(t *term) { t.unhonoured, t.matters = instead, matters })
}

func portable(terms ...*term) []*term { return marked(terms, func(t *term) { t.portable = true }) }

func terms(list ...*term) []*term { return list }

func marked(terms []*term, mark func(*term)) []*term {
	for _, t := range terms {
		mark(t)
	}
	return terms
}

func (t *term) extended(by ...[]*term) *term {
	t.extensions = slices.Concat(by...)
	return t
}

func always(*xmlscan.Element) bool { return true }

func unlessFalse(e *xmlscan.Element) bool { return !isFalse(e.Value()) }

func ifFalse(e *xmlscan.Element) bool { return isFalse(e.Value()) }

func isFalse(text string) bool { return text == "0" || strings.EqualFold(text, "false") }

func unlessZero(e *xmlscan.Element) bool {
	d, ok := parseDuration(e.Value())
	return !ok || d != 0
}

// named returns the term for an element's name in any case. A pattern fits only in its own namespace.
func named(among []*term, n xmlscan.Name) *term {
	for _, t := range among {
		prefix, pattern := strings.CutSuffix(t.local, "*")
		if pattern && n.In(t.space) && strings.HasPrefix(n.Local, prefix) || len(n.Local) == len(t.local) && strings.EqualFold(n.Local, t.local) {
			return t
		}
	}
	return nil
}

// place is where a term stands: below this path, which starts at the root, and there perhaps in an anyExt.
type place struct {
	term      *term
	path      []*term
	extension bool
}

func (p place) String() string {
	var names []string
	for _, t := range p.path[min(1, len(p.path)-1):] {
		names = append(names, t.local)
	}
	if p.extension {
		names = append(names, anyExt)
	}
	return strings.Join(names, "/")
}

// vocabulary is all that one kind of document may hold.
type vocabulary struct {
	root *term
	// extensionSpace is the namespace of anyExt.
	extensionSpace string
	// places holds the places of each name, in lower case.
	places map[string][]place
}

func newVocabulary(root *term, extensionSpace string) *vocabulary {
	v := &vocabulary{root, extensionSpace, map[string][]place{}}
	v.index(terms(root))
	return v
}

func (v *vocabulary) index(path []*term) {
	parent := path[len(path)-1]
	for i, t := range slices.Concat(parent.inside, parent.extensions) {
		if !slices.Contains(path, t) {
			name := strings.ToLower(t.local)
			v.places[name] = append(v.places[name], place{t, path, i >= len(parent.inside)})
			v.index(append(slices.Clip(path), t))
		}
	}
}

// nearest returns the term whose name is within two slips of the pen, or nil.
func nearest(among []*term, local string) (best *term) {
	least := 3
	for _, t := range among {
		if max(len(local)-len(t.local), len(t.local)-len(local)) < least && len(t.local) > 4 {
			if n := editDistance(strings.ToLower(local), strings.ToLower(t.local)); n < least {
				best, least = t, n
			}
		}
	}
	return best
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
