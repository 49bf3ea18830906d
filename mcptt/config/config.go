// Package config reads the standard MCPTT configuration documents: user profiles and the service
// configuration of 3GPP TS 24.484, and group documents of TS 24.481. [Load] reads a folder of them
// into a [Deployment], which serves the engines as their profile and group store.
//
// Reading fails closed. A right is granted only by its own element, in its own namespace, under a
// rule whose conditions are understood. A value that is malformed or ambiguous is an error that
// names its line. docs/configuration.md lists every element that is read.
package config

import (
	"fmt"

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
func Parse(data []byte) (Document, error) {
	return parse(data, func(r *reader, root *xmlscan.Element) (d Document) {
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
	})
}

// ParseProfile reads an MCPTT user profile (TS 24.484).
func ParseProfile(data []byte) (*mcptt.Profile, error) { return parse(data, (*reader).profile) }

// ParseGroup reads a group document (TS 24.481).
func ParseGroup(data []byte) (*mcptt.Group, error) { return parse(data, (*reader).group) }

// ParseService reads an MCPTT service configuration (TS 24.484).
func ParseService(data []byte) (*mcptt.ServiceConfig, error) { return parse(data, (*reader).service) }

func parse[T any](data []byte, read func(*reader, *xmlscan.Element) T) (none T, err error) {
	root, err := xmlscan.Parse(string(data), maxElementDepth)
	if err != nil {
		return none, err
	}
	var r reader
	value := read(&r, root)
	if r.err != nil {
		return none, r.err
	}
	return value, nil
}

// reader turns elements into values. It keeps the first error, so that a document reads like a list of its fields.
type reader struct{ err error }

func (r *reader) failf(at *xmlscan.Element, format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("line %d: <%.100s> %s", at.Line, at.Local, fmt.Sprintf(format, args...))
	}
}

// root checks the root element and returns it as a selection.
func (r *reader) root(e *xmlscan.Element, space, local string) elements {
	if e.Local != local {
		r.failf(e, "is not the expected root element, <%s>", local)
	} else if !e.In(space) {
		r.failf(e, "is in namespace %.100q, not %q", e.Space, space)
	}
	return elements{e}
}
