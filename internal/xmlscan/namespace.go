package xmlscan

// XMLNamespace is the namespace of the xml prefix, as in xml:lang.
const XMLNamespace = "http://www.w3.org/XML/1998/namespace"

const xmlnsNamespace = "http://www.w3.org/2000/xmlns/"

// maxNamespace bounds a namespace name, which is declared once but compared, hashed or
// written again for every use. Without a bound that would be quadratic.
const maxNamespace = 256

// scope holds the namespace declarations in force, innermost last.
type scope struct {
	bindings stack[binding]
	// overflow indexes the bindings beyond the inline ones, which are searched instead.
	overflow map[string]int
}

type binding struct {
	prefix, space string
	hidden        int // the overflow index that this one replaced, or 0
}

// find returns the index of the binding in force for prefix, or -1.
func (sc *scope) find(prefix string) int {
	if sc.bindings.size > inlineSize {
		if i := sc.overflow[prefix]; i != 0 {
			return i
		}
	}
	for i := min(sc.bindings.size, inlineSize) - 1; i >= 0; i-- {
		if sc.bindings.inline[i].prefix == prefix {
			return i
		}
	}
	return -1
}

func (sc *scope) bind(prefix, space string) {
	b := binding{prefix: prefix, space: space}
	if sc.bindings.size >= inlineSize {
		if sc.overflow == nil {
			sc.overflow = map[string]int{}
		}
		b.hidden, sc.overflow[prefix] = sc.overflow[prefix], sc.bindings.size
	}
	sc.bindings.push(b)
}

func (sc *scope) truncate(size int) {
	for i := sc.bindings.size - 1; i >= max(size, inlineSize); i-- {
		b := sc.bindings.at(i)
		sc.overflow[b.prefix] = b.hidden
	}
	sc.bindings.truncate(size)
}

func (s *Scanner) declare(prefix, space string) bool {
	switch {
	case len(space) > maxNamespace:
		return s.failf("%w: a namespace name is longer than %d bytes", ErrTooLarge, maxNamespace)
	case prefix == "xmlns", space == xmlnsNamespace, (prefix == "xml") != (space == XMLNamespace), prefix != "" && space == "":
		return s.failf("forbidden declaration of namespace prefix %.60q", prefix)
	case s.scope.find(prefix) >= s.open.top().bindings:
		return s.failf("namespace prefix %.60q is declared twice", prefix)
	}
	s.scope.bind(prefix, space)
	return true
}

func (s *Scanner) resolve(name *Name) bool {
	switch i := s.scope.find(name.Prefix); {
	case i >= 0:
		name.Space = s.scope.bindings.at(i).space
	case name.Prefix == "":
		name.Space = ""
	case name.Prefix == "xml":
		name.Space = XMLNamespace
	default:
		return s.failf("namespace prefix %.60q is not declared", name.Prefix)
	}
	return true
}

// resolveAttributes gives the attributes their namespaces, and refuses one that comes twice.
func (s *Scanner) resolveAttributes() bool {
	var seen map[Name]bool
	if s.attrs.size > inlineSize {
		seen = make(map[Name]bool, s.attrs.size)
	}
	for i := range s.attrs.size {
		a := s.attrs.at(i)
		if a.Prefix != "" && !s.resolve(&a.Name) {
			return false
		}
		repeated := false
		if key := (Name{Space: a.Space, Local: a.Local}); seen != nil {
			repeated, seen[key] = seen[key], true
		} else {
			for j := range i {
				earlier := &s.attrs.inline[j]
				repeated = repeated || earlier.Local == a.Local && earlier.Space == a.Space
			}
		}
		if repeated {
			return s.failf("attribute %.60s appears twice", a.Local)
		}
	}
	return true
}
