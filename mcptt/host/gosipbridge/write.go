package gosipbridge

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
)

// Target is what the bridge needs to write to gosip's sip.Message.
type Target[F Field] interface {
	AppendHeader(header F)
	RemoveHeader(name string)
	SetBody(body string, setContentLength bool)
}

// Parser is what the bridge needs of gosip's *parser.PacketParser.
type Parser[M Target[F], F Field] interface {
	ParseMessage(data []byte) (M, error)
	ParseHeader(text string) ([]F, error)
}

// Writer makes gosip's messages of ours. It is safe for concurrent use if its parser is, as gosip's is.
type Writer[M Target[F], F Field] struct {
	parser  Parser[M, F]
	generic func(name, value string) F
}

// NewWriter returns a Writer that has parser make every field but Contact, since gosip's
// transaction and transport layers need Via, CSeq, Route and others in their own types.
// Contact comes from generic, which must return a *sip.GenericHeader.
func NewWriter[M Target[F], F Field](parser Parser[M, F], generic func(name, value string) F) *Writer[M, F] {
	return &Writer[M, F]{parser, generic}
}

// Write returns msg as a new sip.Request or sip.Response. To answer a request, prefer [Writer.Fill]
// on the result of sip.NewResponseFromRequest, which knows the connection that it came on.
func (w *Writer[M, F]) Write(msg mcptt.Message) (M, error) {
	var none M
	fields, body, err := w.encode(msg)
	if err != nil {
		return none, err
	}
	// The parser gets the start line alone: in a whole message it skips a bad field without an error.
	start, _, _ := bytes.Cut(msg.AppendTo(nil), []byte("\r\n"))
	dst, err := w.parser.ParseMessage(append(start, "\r\n\r\n"...))
	if err != nil {
		return none, fmt.Errorf("gosipbridge: gosip cannot parse the start line: %w", err)
	}
	fill(dst, fields, body)
	return dst, nil
}

// Fill gives dst the header fields and the body of msg. They replace the fields of the same
// names; dst keeps its others, and its start line. After an error dst is unchanged.
func (w *Writer[M, F]) Fill(dst Target[F], msg mcptt.Message) error {
	fields, body, err := w.encode(msg)
	if err == nil {
		fill(dst, fields, body)
	}
	return err
}

func fill[F Field](dst Target[F], fields []F, body []byte) {
	dst.RemoveHeader("Content-Type")
	for _, f := range fields {
		dst.RemoveHeader(f.Name())
	}
	for _, f := range fields {
		dst.AppendHeader(f)
	}
	dst.SetBody(string(body), true)
}

func (w *Writer[M, F]) encode(msg mcptt.Message) (fields []F, body []byte, err error) {
	if w.parser == nil || w.generic == nil {
		return nil, nil, errors.New("gosipbridge: the Writer needs a parser and a function for generic fields")
	}
	var header mcptt.Header
	if req, _ := msg.(*mcptt.Request); req != nil {
		header, body = req.Encode()
	} else if resp, _ := msg.(*mcptt.Response); resp != nil {
		header, body = resp.Encode()
	} else {
		return nil, nil, errors.New("gosipbridge: the message is nil")
	}
	for _, f := range header {
		if isContact(f) {
			fields = append(fields, w.generic("Contact", f.Value))
			continue
		}
		parsed, err := w.parse(f)
		if err != nil {
			return nil, nil, fmt.Errorf("gosipbridge: gosip cannot parse %s: %w", f.Name, err)
		}
		fields = append(fields, parsed...)
	}
	return fields, body, nil
}

// parse allows for a peer's text in From, To or Route: gosip panics on a blank address in a list,
// and returns nothing for an address whose bracket or quote is not closed.
func (w *Writer[M, F]) parse(f mcptt.Field) (parsed []F, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("its parser panicked: %v", cause)
		}
	}()
	if parsed, err = w.parser.ParseHeader(f.Name + ": " + f.Value); err == nil && len(parsed) == 0 {
		err = errors.New("its parser found no value")
	}
	return parsed, err
}
