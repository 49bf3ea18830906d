// Package config reads the standard MCPTT configuration documents: user profiles and the service
// configuration of 3GPP TS 24.484, and group documents of TS 24.481. [Load] reads a folder of them
// into a [Deployment], which serves the engines as their profile and group store.
//
// Reading fails closed. A right is granted only by its own element, in a standard namespace, under a
// rule whose conditions are understood. A value that is malformed or ambiguous is an error that
// names its line. Nothing standard is dropped in silence: [Inspect], [Check] and [Deployment.Findings]
// tell of all that was passed over or interpreted. docs/configuration.md lists every element that is read.
package config

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt"
)

const (
	profileSpace   = "urn:3gpp:mcptt:user-profile:1.0"
	serviceSpace   = "urn:3gpp:ns:mcpttServiceConfig:1.0"
	groupSpace     = "urn:oma:xml:poc:list-service"
	groupInfoSpace = "urn:3gpp:ns:mcpttGroupInfo:1.0"
	extensionSpace = "urn:oma:xml:xdm:extensions"
	policySpace    = "urn:ietf:params:xml:ns:common-policy"
	listsSpace     = "urn:ietf:params:xml:ns:resource-lists"

	profileRoot = "mcptt-user-profile"
	groupRoot   = "group"
	serviceRoot = "service-configuration-info"

	maxElementDepth = 64
)

// Document is one configuration document. Exactly one field is set.
type Document struct {
	Profile *mcptt.Profile
	Group   *mcptt.Group
	Service *mcptt.ServiceConfig
}

// Parse reads a document of any of the three kinds, which it tells apart by the root element.
func Parse(data []byte) (Document, error) { return parse(data, (*reader).document) }

// Inspect is [Parse] with every finding, by line, in place of the first error. The document is zero if any is [Refused].
func Inspect(data []byte) (Document, []Finding) {
	d, found := inspect(data, (*reader).document)
	if found.err != nil {
		d = Document{}
	}
	return d, found.byLine()
}

func (r *reader) document(root *xmlscan.Element) (d Document) {
	switch root.Local {
	case profileRoot:
		d.Profile = r.profile(root)
	case groupRoot:
		d.Group = r.group(root)
	case serviceRoot:
		d.Service = r.service(root)
	default:
		r.failf(root, "is not the root of a user profile, group document or service configuration")
	}
	return d
}

// ParseProfile reads an MCPTT user profile (TS 24.484).
func ParseProfile(data []byte) (*mcptt.Profile, error) { return parse(data, (*reader).profile) }

// ParseGroup reads a group document (TS 24.481).
func ParseGroup(data []byte) (*mcptt.Group, error) { return parse(data, (*reader).group) }

// ParseService reads an MCPTT service configuration (TS 24.484).
func ParseService(data []byte) (*mcptt.ServiceConfig, error) { return parse(data, (*reader).service) }

func parse[T any](data []byte, read func(*reader, *xmlscan.Element) T) (none T, err error) {
	value, found := inspect(data, read)
	if found.err != nil {
		return none, found.err
	}
	return value, nil
}

// inspect returns as much as could be read, even of a document that is refused. An interpretation never
// causes a refusal: if the document is sound only as it is written, it is read as it is written.
func inspect[T any](data []byte, read func(*reader, *xmlscan.Element) T) (T, report) {
	var tolerant reader
	value := readWith(&tolerant, data, read)
	if tolerant.err != nil && tolerant.repaired {
		literal := reader{literal: true}
		if value := readWith(&literal, data, read); literal.err == nil {
			for _, f := range tolerant.findings {
				if f.Kind == Refused {
					f.Kind, f.Fix = Ignored, "until that is mended, every element in a wrong namespace, case or place is ignored"
					literal.add(f)
				}
			}
			return value, literal.report
		}
	}
	return value, tolerant.report
}

func readWith[T any](r *reader, data []byte, read func(*reader, *xmlscan.Element) T) (none T) {
	root, err := xmlscan.Parse(string(data), maxElementDepth)
	if err == nil {
		return read(r, root)
	}
	f := Finding{Kind: Refused, Problem: err.Error()}
	if fault, ok := errors.AsType[*xmlscan.Error](err); ok {
		f.Line, f.Problem = fault.Line, fault.Cause.Error()
	}
	if strings.Contains(f.Problem, "UTF-8") && !utf8.Valid(data) {
		f.Fix = "save the file as UTF-8"
	}
	r.refuse(f, err)
	return none
}

// reader turns elements into values. It notes each fault and goes on, so that a document reads like a list of its fields.
type reader struct {
	report
	// failed elements are blamed only once.
	failed map[*xmlscan.Element]bool
	// A literal reader puts no element right. repaired says that another has.
	literal, repaired bool
}

func (r *reader) note(kind FindingKind, at *xmlscan.Element, problem, fix string) {
	r.add(Finding{Kind: kind, Line: at.Line, Element: fmt.Sprintf("%.100s", at.Local), Problem: problem, Fix: fix})
}

func (r *reader) failf(at *xmlscan.Element, format string, args ...any) {
	if r.failed == nil {
		r.failed = map[*xmlscan.Element]bool{}
	}
	if !r.failed[at] {
		r.failed[at] = true
		r.note(Refused, at, fmt.Sprintf(format, args...), "")
	}
}

// root checks the root element, surveys the document and returns the root as a selection. That is empty for another document.
func (r *reader) root(e *xmlscan.Element, v *vocabulary) elements {
	switch want := v.root; {
	case e.Local != want.local:
		r.failf(e, "is not the expected root element, <%s>", want.local)
	case !e.In(want.space):
		r.failf(e, "is in namespace %.100q, not %q", e.Space, want.space)
	default:
		r.survey(e, v)
		return elements{e}
	}
	return nil
}
