package xmlscan

import "iter"

// Element is a node of a parsed document. Its lookup methods accept a nil receiver, so that
// a path through absent elements yields nothing.
type Element struct {
	Name
	Attrs    []Attr
	Children []*Element
	// Text is all the character data directly inside the element, white space included.
	Text string
	Line int

	offset int // how much of the parent's Text precedes this element
}

// Parse reads a whole document, in any supported character set. Its error is an *Error.
func Parse(doc string, maxDepth int) (*Element, error) {
	var s Scanner
	if !s.Open(doc, "", maxDepth) {
		return nil, s.Err()
	}
	root := s.Tree()
	if s.Err() != nil {
		return nil, s.Err()
	}
	return root, nil
}

// Tree reads the element whose start tag is the latest, up to its end.
func (s *Scanner) Tree() *Element {
	e := &Element{Name: s.Name, Line: s.Line()}
	if s.attrs.size > 0 {
		e.Attrs = make([]Attr, s.attrs.size)
		copy(e.Attrs[copy(e.Attrs, s.attrs.inline[:]):], s.attrs.rest)
	}
	var mixed []byte
	for s.Child() {
		mixed = append(mixed, s.Text...)
		child := s.Tree()
		child.offset = len(mixed)
		e.Children = append(e.Children, child)
	}
	e.Text = string(mixed) + s.Text
	return e
}

// Value returns the element's text without the white space around it.
func (e *Element) Value() string {
	if e == nil {
		return ""
	}
	return TrimSpace(e.Text)
}

// Attr returns the value of the attribute of that name and no namespace, or "".
func (e *Element) Attr(local string) string {
	if e != nil {
		for _, a := range e.Attrs {
			if a.Local == local && a.Space == "" {
				return a.Value
			}
		}
	}
	return ""
}

// In reports whether n is in the namespace, or in none: some senders declare none at all.
func (n Name) In(space string) bool { return n.Space == space || n.Space == "" }

// All yields the children of that local name that are [Name.In] the namespace.
func (e *Element) All(space, local string) iter.Seq[*Element] {
	return func(yield func(*Element) bool) {
		if e == nil {
			return
		}
		for _, child := range e.Children {
			if child.Local == local && child.In(space) && !yield(child) {
				return
			}
		}
	}
}

// AppendTo appends the element on one line, with the prefixes that it came with. It declares each
// namespace that it uses, except that the default one is already defaultSpace where it is written.
// Names are written as they are, so they must come from a Scanner or be constants.
func (e *Element) AppendTo(dst []byte, defaultSpace string) []byte {
	var sc scope
	sc.bind("xml", XMLNamespace)
	sc.bind("", defaultSpace)
	return e.appendTo(dst, &sc)
}

func (e *Element) appendTo(dst []byte, sc *scope) []byte {
	defer sc.truncate(sc.bindings.size)
	dst = e.appendName(append(dst, '<'))
	dst = e.appendDeclaration(dst, sc)
	for _, a := range e.Attrs {
		if a.Prefix != "" {
			dst = a.appendDeclaration(dst, sc)
		}
		dst = appendValue(a.appendName(append(dst, ' ')), a.Value)
	}
	if e.Text == "" && len(e.Children) == 0 {
		return append(dst, "/>"...)
	}
	dst = append(dst, '>')
	written := 0
	for _, child := range e.Children {
		if upTo := min(child.offset, len(e.Text)); upTo > written {
			dst, written = AppendEscaped(dst, e.Text[written:upTo]), upTo
		}
		dst = child.appendTo(dst, sc)
	}
	dst = AppendEscaped(dst, e.Text[written:])
	return append(e.appendName(append(dst, "</"...)), '>')
}

func (n Name) appendName(dst []byte) []byte {
	if n.Prefix != "" {
		dst = append(append(dst, n.Prefix...), ':')
	}
	return append(dst, n.Local...)
}

func (n Name) appendDeclaration(dst []byte, sc *scope) []byte {
	if i := sc.find(n.Prefix); i >= 0 && sc.bindings.at(i).space == n.Space {
		return dst
	}
	sc.bind(n.Prefix, n.Space)
	dst = append(dst, " xmlns"...)
	if n.Prefix != "" {
		dst = append(append(dst, ':'), n.Prefix...)
	}
	return appendValue(dst, n.Space)
}

func appendValue(dst []byte, value string) []byte {
	return append(AppendEscaped(append(dst, `="`...), value), '"')
}
