package config

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/internal/xmlscan"
)

// elements is a selection from a document. The schemas let most containers repeat.
type elements []*xmlscan.Element

// find selects all that a path of child names leads to.
func (from elements) find(space string, path ...string) elements {
	for _, local := range path {
		var next elements
		for _, e := range from {
			next = slices.AppendSeq(next, e.All(space, local))
		}
		from = next
	}
	return from
}

// one reads a value that may be absent, or repeated as long as it is the same.
func one[T comparable](r *reader, from elements, read func(*xmlscan.Element) T) (value T) {
	for i, e := range from {
		next := read(e)
		if i > 0 && next != value {
			r.failf(e, "contradicts the one on line %d", from[0].Line)
		}
		value = next
	}
	return value
}

// preferred reads the first selection, or else the one that it supersedes.
func preferred[T any](r *reader, first, superseded elements, read func(elements) T) T {
	if len(first) > 0 && len(superseded) > 0 && first[0].Value() != superseded[0].Value() {
		r.note(Ignored, superseded[0], "gives way to "+first[0].Local, "give both one value, or remove this one")
	}
	return read(first.orElse(superseded))
}

// present reads an element that counts by being there. To take "false" in it for absence could grant on a guess.
func (r *reader) present(from elements) bool {
	for _, e := range from {
		if isFalse(e.Value()) {
			r.note(Interpreted, e, "counts as set by being present, whatever it holds", "remove it to turn it off")
		}
	}
	return len(from) > 0
}

// orElse selects the fallback only if nothing else is selected.
func (from elements) orElse(fallback elements) elements {
	if len(from) == 0 {
		return fallback
	}
	return from
}

func (r *reader) boolean(from elements) bool {
	return one(r, from, func(e *xmlscan.Element) bool {
		switch strings.ToLower(e.Value()) { // .NET and PowerShell write "True"
		case "true", "1":
			return true
		case "false", "0":
		default:
			r.failf(e, "holds %.80q, not true or false", e.Value())
		}
		return false
	})
}

func (r *reader) count(from elements) int {
	return one(r, from, func(e *xmlscan.Element) int {
		n, err := strconv.ParseInt(e.Value(), 10, 64)
		if err != nil || n < 0 {
			r.failf(e, "holds %.80q, not a whole number from 0 up", e.Value())
		}
		return int(min(n, math.MaxInt32))
	})
}

// limit refuses zero, which the engines would take for "not configured".
func (r *reader) limit(from elements) int {
	n := r.count(from)
	if n == 0 && len(from) > 0 {
		r.failf(from[0], "must be at least 1, or be left out")
	}
	return n
}

// choice reads one of a few words, in any case.
func (r *reader) choice(from elements, words ...string) string {
	return one(r, from, func(e *xmlscan.Element) string { return r.word(e, e.Value(), words) })
}

func (r *reader) word(e *xmlscan.Element, text string, words []string) string {
	for _, word := range words {
		if strings.EqualFold(text, word) {
			return word
		}
	}
	r.failf(e, "has %.80q, not one of %s", text, strings.Join(words, ", "))
	return ""
}

func (r *reader) duration(from elements) time.Duration {
	return one(r, from, func(e *xmlscan.Element) time.Duration {
		d, ok := parseDuration(e.Value())
		if !ok {
			r.failf(e, "holds %.80q, not a duration such as PT30S", e.Value())
		}
		return d
	})
}

var durationForm = regexp.MustCompile(`^P(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$`)

// parseDuration reads an xs:duration that is not negative. We take a year as 365 days and a month as 30.
func parseDuration(text string) (time.Duration, bool) {
	const day = 24 * time.Hour
	parts := durationForm.FindStringSubmatch(text)
	if parts == nil || text == "P" || strings.HasSuffix(text, "T") {
		return 0, false
	}
	var total float64
	for i, unit := range [...]time.Duration{365 * day, 30 * day, day, time.Hour, time.Minute, time.Second} {
		n, _ := strconv.ParseFloat(parts[i+1], 64) // 0 for an absent part, +Inf for a huge one
		total += n * float64(unit)
	}
	if total >= math.MaxInt64 {
		return 0, false
	}
	return time.Duration(math.Round(total)), true
}

// uri checks an identity, and copies it so that the document's text can be freed.
func (r *reader) uri(e *xmlscan.Element, text string) string {
	text = xmlscan.TrimSpace(text)
	if !uri.Valid(text) {
		r.failf(e, "needs a URI, and has %.80q", text)
	}
	return strings.Clone(text)
}

// firstLines holds the line of each identity in a list, under its key.
type firstLines map[string]int

// unique refuses a second entry for one identity, since the two could differ in what they allow.
func (r *reader) unique(seen firstLines, e *xmlscan.Element, id string) string {
	key := uri.Key(id)
	if line, twice := seen[key]; twice {
		r.failf(e, "repeats %.80q of line %d", id, line)
	}
	seen[key] = e.Line
	return id
}
