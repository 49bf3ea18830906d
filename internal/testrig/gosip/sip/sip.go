// Package sip and its siblings stand in for github.com/ghettovoice/gosip under the same names,
// so that the manual's code for gosip compiles and runs without that import.
package sip

import (
	"slices"
	"strconv"
	"strings"
)

// Header is a header field.
type Header interface {
	Name() string
	Value() string
}

// GenericHeader is a field that no parser has read.
type GenericHeader struct{ HeaderName, Contents string }

// Name implements Header.
func (h *GenericHeader) Name() string { return h.HeaderName }

// Value implements Header.
func (h *GenericHeader) Value() string { return h.Contents }

// ParsedHeader is a field that came from the parser.
type ParsedHeader struct{ GenericHeader }

// Message is an interface, as gosip's is, so that type arguments are inferred in the same way.
type Message interface {
	StartLine() string
	Headers() []Header
	AppendHeader(Header)
	RemoveHeader(name string)
	Body() string
	SetBody(body string, setContentLength bool)
	Transport() string
	SetTransport(string)
	Source() string
	SetSource(string)
	Destination() string
	SetDestination(string)
	String() string
}

// NewMessage returns a message that has only its start line.
func NewMessage(start string) Message { return &message{start: start} }

type message struct {
	start, body, transport, source, destination string
	headers                                     []Header
}

func (m *message) StartLine() string       { return m.start }
func (m *message) Headers() []Header       { return m.headers }
func (m *message) AppendHeader(h Header)   { m.headers = append(m.headers, h) }
func (m *message) Body() string            { return m.body }
func (m *message) Transport() string       { return m.transport }
func (m *message) SetTransport(t string)   { m.transport = t }
func (m *message) Source() string          { return m.source }
func (m *message) SetSource(a string)      { m.source = a }
func (m *message) Destination() string     { return m.destination }
func (m *message) SetDestination(a string) { m.destination = a }

func (m *message) RemoveHeader(name string) {
	m.headers = slices.DeleteFunc(m.headers, func(h Header) bool { return strings.EqualFold(h.Name(), name) })
}

func (m *message) SetBody(body string, setContentLength bool) {
	if m.body = body; setContentLength {
		m.RemoveHeader("Content-Length")
		m.AppendHeader(&GenericHeader{"Content-Length", strconv.Itoa(len(body))})
	}
}

func (m *message) String() string {
	lines := []string{m.start}
	for _, h := range m.headers {
		lines = append(lines, h.Name()+": "+h.Value())
	}
	return strings.Join(append(lines, "", m.body), "\r\n")
}
