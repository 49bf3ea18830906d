package mime

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/internal/xmlscan"
)

// TypeFilter is the type of a subscription's filter (RFC 4661). A Body keeps such a part in Other.
const TypeFilter Type = "application/simple-filter+xml"

// Filter narrows a presence subscription to some tuples, which is all that MCPTT uses of RFC 4661.
// Its layout there is second-hand.
type Filter struct {
	ID string
	// Tuples are the IDs of the tuples that are wanted. None means all.
	Tuples []string
}

// ErrUnsupportedFilter means that a filter is well formed, but asks for more than tuples by their IDs.
var ErrUnsupportedFilter = errors.New("the filter does more than include tuples by their id")

const filterSpace = "urn:ietf:params:xml:ns:simple-filter"

var filterRoot = xmlscan.NewRoot(filterSpace, "filter-set")

// ParseFilter reads a part of TypeFilter. One that is disabled or removed has no Tuples.
func ParseFilter(part Part) (Filter, error) {
	charset, _ := sipsyntax.Param(part.Parameters, "charset")
	r := document{part.Content, charset, Limits{}.withDefaults()}.tree(filterRoot)
	var f Filter
	for e := range r.root.All(filterSpace, "filter") {
		f.ID = r.attr(e, "id", anyText)
		if r.attr(e, "enabled", readBoolean) != "false" && r.attr(e, "remove", readBoolean) != "true" {
			f.readIncludes(r, e)
		}
	}
	if r.err != nil {
		return Filter{}, fmt.Errorf("%s: %w", TypeFilter, r.err)
	}
	return f, nil
}

func (f *Filter) readIncludes(r *treeReader, filter *xmlscan.Element) {
	unsupported := func() {
		if r.err == nil {
			r.err = ErrUnsupportedFilter
		}
	}
	for range filter.All(filterSpace, "trigger") {
		unsupported()
	}
	for what := range filter.All(filterSpace, "what") {
		for _, e := range what.Children {
			path := e.Value()
			switch id, isTuple := tupleIn(path); {
			case !r.count(e):
				return
			case e.Local != "include":
				unsupported()
			case isTuple:
				f.Tuples = append(f.Tuples, id)
			case !strings.HasSuffix(path, ":p-id") && !strings.HasSuffix(path, ":p-id-fa"): // those are always sent
				unsupported()
			}
		}
	}
}

// tupleIn reads X from //pidf:presence/pidf:tuple[@id="X"], with any prefixes and either quote.
func tupleIn(path string) (id string, ok bool) {
	steps, predicate, _ := strings.Cut(path, "[")
	name, value, _ := strings.Cut(predicate, "=")
	value, closed := strings.CutSuffix(value, "]")
	value, last := xmlscan.TrimSpace(value), steps[strings.LastIndexAny(steps, "/:")+1:]
	if !closed || last != "tuple" || xmlscan.TrimSpace(name) != "@id" || len(value) < len(`"x"`) {
		return "", false
	}
	quote, id := value[:1], value[1:len(value)-1]
	return id, (quote == `"` || quote == "'") && strings.HasSuffix(value, quote) && !strings.Contains(id, quote)
}

// Part returns the filter as a part for a Body's Other.
func (f Filter) Part() Part {
	dst := []byte(xmlscan.Declaration + `<filter-set xmlns="` + filterSpace + `"><ns-bindings><ns-binding prefix="pidf" urn="` + presenceSpace +
		`"/><ns-binding prefix="mcpttPI10" urn="` + affiliationSpace + `"/></ns-bindings><filter`)
	dst = append(appendRequiredAttr(dst, "id", f.ID), "><what>"...)
	for _, id := range f.Tuples {
		quote := `"`
		if strings.Contains(id, quote) {
			quote = "'"
		}
		dst = appendElement(dst, "include", "//pidf:presence/pidf:tuple[@id="+quote+id+quote+"]")
	}
	return Part{Type: TypeFilter, Content: string(dst) + "</what></filter></filter-set>"}
}
