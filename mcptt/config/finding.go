package config

import (
	"cmp"
	"fmt"
	"log/slog"
	"slices"
)

// FindingKind says what became of the text that a [Finding] is about.
type FindingKind string

// The kinds of finding. Only the first keeps a document, and so its folder, from loading.
const (
	// Refused text is malformed or ambiguous.
	Refused FindingKind = "refused"
	// Ignored text has no effect, though its author probably meant it to have one.
	Ignored FindingKind = "ignored"
	// NotHonoured text is standard and would change call control, but the engines do not act on it.
	NotHonoured FindingKind = "not-honoured"
	// Interpreted text is not in the standard's form, and was read in the way that the finding says.
	Interpreted FindingKind = "interpreted"
)

// Finding is something in a document or folder that its author should know of.
type Finding struct {
	Kind FindingKind `json:"kind"`
	// File is the path within the folder. It is empty for a document read alone, or a fault of the whole folder.
	File string `json:"file,omitempty"`
	// Line is zero for a fault of a whole file.
	Line int `json:"line,omitempty"`
	// Element is the local name of the XML element, if there is one.
	Element string `json:"element,omitempty"`
	// Problem reads on from the element's name.
	Problem string `json:"problem"`
	// Fix says what to write. It is empty where Problem already does.
	Fix string `json:"fix,omitempty"`
}

// String returns all of the finding but its kind: `a.xml: line 3: <one> problem; fix`.
func (f Finding) String() string {
	text := f.Problem
	if f.Fix != "" {
		text += "; " + f.Fix
	}
	if f.Element != "" {
		text = "<" + f.Element + "> " + text
	}
	if f.Line > 0 {
		text = fmt.Sprintf("line %d: %s", f.Line, text)
	}
	if f.File != "" {
		text = f.File + ": " + text
	}
	return text
}

// LogValue gives the kind and the text.
func (f Finding) LogValue() slog.Value {
	return slog.GroupValue(slog.String("kind", string(f.Kind)), slog.String("text", f.String()))
}

// report collects findings in the order of discovery, which puts a cause before its consequences.
type report struct {
	findings []Finding
	// err stands for the first finding that is Refused.
	err error
}

func (r *report) add(f Finding) {
	r.findings = append(r.findings, f)
	if f.Kind == Refused && r.err == nil {
		r.err = fmt.Errorf("%v", f)
	}
}

// refuse adds a finding whose cause errors.Is can find.
func (r *report) refuse(f Finding, cause error) {
	if r.err == nil {
		r.err = causedError{f, cause}
	}
	r.add(f)
}

type causedError struct {
	finding Finding
	cause   error
}

func (e causedError) Error() string { return e.finding.String() }
func (e causedError) Unwrap() error { return e.cause }

// include adds the findings of one file.
func (r *report) include(file string, of report) {
	if of.err != nil && r.err == nil {
		r.err = fmt.Errorf("%s: %w", file, of.err)
	}
	for _, f := range of.byLine() {
		f.File = file
		r.findings = append(r.findings, f)
	}
}

func (r *report) byLine() []Finding {
	slices.SortStableFunc(r.findings, func(a, b Finding) int { return cmp.Compare(a.Line, b.Line) })
	return r.findings
}
