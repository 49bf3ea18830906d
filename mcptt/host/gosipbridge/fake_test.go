package gosipbridge_test

import (
	"errors"
	"slices"
	"strconv"
	"strings"
)

// The fakes have gosip's method set, with interfaces where gosip has them, so the tests also
// show that the type arguments are inferred.

type sipHeader interface {
	Name() string
	Value() string
}

type sipMessage interface {
	StartLine() string
	Headers() []sipHeader
	Body() string
	AppendHeader(header sipHeader)
	RemoveHeader(name string)
	SetBody(body string, setContentLength bool)
}

type field struct {
	name, value string
	// parsed is set if the field went through the parser.
	parsed bool
}

func (f field) Name() string  { return f.name }
func (f field) Value() string { return f.value }

func generic(name, value string) sipHeader { return field{name: name, value: value} }

type message struct {
	start, body string
	fields      []sipHeader
}

func newMessage(start, body string, lines ...string) sipMessage {
	m := &message{start: start, body: body}
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		m.AppendHeader(field{name, value, true})
	}
	return m
}

func (m *message) StartLine() string        { return m.start }
func (m *message) Headers() []sipHeader     { return m.fields }
func (m *message) Body() string             { return m.body }
func (m *message) AppendHeader(h sipHeader) { m.fields = append(m.fields, h) }

func (m *message) RemoveHeader(name string) {
	m.fields = slices.DeleteFunc(m.fields, func(h sipHeader) bool { return strings.EqualFold(h.Name(), name) })
}

func (m *message) SetBody(body string, setContentLength bool) {
	if m.body = body; setContentLength {
		m.RemoveHeader("Content-Length")
		m.AppendHeader(field{"Content-Length", strconv.Itoa(len(body)), true})
	}
}

// packetParser fails where gosip's does: on a tel URI, an open bracket and a blank address.
type packetParser struct{}

var errScheme = errors.New("no such scheme")

func (packetParser) ParseMessage(data []byte) (sipMessage, error) {
	head, body, complete := strings.Cut(string(data), "\r\n\r\n")
	lines := strings.Split(head, "\r\n")
	switch {
	case !complete:
		return nil, errors.New("no blank line")
	case strings.Contains(lines[0], " tel:"):
		return nil, errScheme
	}
	return newMessage(lines[0], body, lines[1:]...), nil
}

func (packetParser) ParseHeader(text string) ([]sipHeader, error) {
	name, value, _ := strings.Cut(text, ": ")
	switch {
	case name == "To" && strings.Contains(value, "tel:"):
		return nil, errScheme
	case name == "To" && !strings.Contains(value, ">"):
		return nil, nil
	case name == "To" && strings.Contains(value, ", ,"):
		panic("out of range")
	}
	return []sipHeader{field{name, value, true}}, nil
}
