package mcptt

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// frame cuts the content to its Content-Length. A message with LF line ends was pasted from a
// log, where that length still counts the CRs or predates an edit, so there it cuts only blanks.
func frame(header Header, content string, pasted bool) (string, *Fault) {
	length, seen := uint64(0), false
	for _, f := range header {
		if !f.Is("Content-Length") {
			continue
		}
		n, ok := sipsyntax.Seconds(f.Value)
		if !pasted && (!ok || seen && uint64(n) != length) {
			return "", badMessage("Content-Length is not one number: %.20q", f.Value)
		}
		length, seen = uint64(n), ok
	}
	fits := seen && length <= uint64(len(content))
	switch {
	case fits && (!pasted || blank(content[length:]) || length == 0 && header.Get("Content-Type") == ""):
		return content[:length], nil
	case seen && !pasted:
		return "", badMessage("Content-Length is %d, but the body has %d bytes", length, len(content))
	case blank(content):
		return "", nil
	}
	return content, nil
}

// blameLength puts the likely cause first when a body is unreadable after Content-Length cut it short.
func blameLength(fault *Fault, content, whole string) *Fault {
	if fault == nil || fault.Status != StatusBadRequest || blank(whole[len(content):]) {
		return fault
	}
	return badMessage("Content-Length is %d, which cuts short a body of %d bytes: %s", len(content), len(whole), fault.Cause)
}

func blank(s string) bool { return strings.TrimLeft(s, "\r\n \t") == "" }

// decode reads the body, and takes the fields that describe it out of header, which it owns.
func (l Limits) decode(header Header, content string) (Header, mime.Body, *Fault) {
	fault := l.checkFields(len(header))
	header, fields := takeContentFields(header)
	fault = cmp.Or(fault, l.checkSize(fields.size+len(content)))
	switch {
	case fault != nil || content == "":
		return header, mime.Body{}, fault
	case fields.contentType == "":
		return header, mime.Body{}, badMessage("the body has no Content-Type")
	case fields.ambiguous:
		return header, mime.Body{}, badMessage("Content-Type has two values")
	case fields.encoding != "" && !strings.EqualFold(fields.encoding, "identity"):
		return header, mime.Body{}, &Fault{StatusUnsupportedMediaType, fmt.Sprintf("Content-Encoding %.20q is not supported", fields.encoding)}
	}
	body, err := mime.Decode(fields.contentType, content, l.Body)
	switch {
	case errors.Is(err, mime.ErrTooLarge):
		return header, mime.Body{}, &Fault{StatusRequestEntityTooLarge, err.Error()}
	case err != nil:
		return header, mime.Body{}, &Fault{StatusBadRequest, err.Error()}
	}
	if body.List != nil && body.List.ContentID == "" {
		body.List.ContentID = sipsyntax.ContentID(fields.id)
	}
	return header, body, nil
}

// contentFields is what a header says about the content, and the size of the whole header.
type contentFields struct {
	contentType, encoding, id string
	ambiguous                 bool
	size                      int
}

func takeContentFields(header Header) (Header, contentFields) {
	var c contentFields
	kept, typed := 0, false
	for i := range header {
		f := &header[i]
		c.size += len(f.Name) + len(f.Value)
		switch {
		case f.Is("Content-Length"):
			continue
		case f.Is("Content-Type"):
			c.ambiguous = c.ambiguous || typed && f.Value != c.contentType
			c.contentType, typed = f.Value, true
			continue
		case f.Is("Content-Encoding") && c.encoding == "":
			c.encoding = f.Value
		case f.Is("Content-ID") && c.id == "":
			c.id = f.Value
		}
		if kept < i {
			header[kept] = *f
		}
		kept++
	}
	return header[:kept], c
}
