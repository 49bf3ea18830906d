package mcptt

import (
	"bytes"
	"cmp"
	"fmt"
	"strconv"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// usualSize holds an MCPTT INVITE without growing.
const usualSize = 2048

// Bytes returns the request in wire form.
func (r *Request) Bytes() []byte {
	var room [usualSize]byte
	return bytes.Clone(r.AppendTo(room[:0]))
}

// Bytes returns the response in wire form.
func (r *Response) Bytes() []byte {
	var room [usualSize]byte
	return bytes.Clone(r.AppendTo(room[:0]))
}

// AppendTo appends the request in wire form. No value can start a new line.
func (r *Request) AppendTo(dst []byte) []byte {
	dst = append(appendWord(dst, string(r.Method)), ' ')
	dst = append(appendWord(dst, string(r.URI)), " "+sipVersion+"\r\n"...)
	return appendContent(dst, r.Header, &r.Body)
}

// AppendTo appends the response in wire form. No value can start a new line.
func (r *Response) AppendTo(dst []byte) []byte {
	dst = append(strconv.AppendInt(append(dst, sipVersion+" "...), int64(r.Status), 10), ' ')
	dst = append(append(dst, oneLine(cmp.Or(r.Reason, r.Status.Text()))...), "\r\n"...)
	return appendContent(dst, r.Header, &r.Body)
}

// Encode returns the header fields and the body for a host's own SIP stack, which adds the request
// line and Content-Length. The fields include Content-Type, and no value holds a line end.
// It is the reverse of [NewRequest].
func (r *Request) Encode() (Header, []byte) { return encode(r.Header, &r.Body) }

// Encode is [Request.Encode] for a response, and the reverse of [NewResponse].
func (r *Response) Encode() (Header, []byte) { return encode(r.Header, &r.Body) }

func encode(header Header, body *mime.Body) (Header, []byte) {
	out := make(Header, 0, len(header)+3)
	eachField(header, body, func(name, value string) { out = append(out, Field{name, oneLine(value)}) })
	return out, body.AppendTo(nil)
}

// eachField yields the fields that are written, but for Content-Length. A value may hold line ends.
func eachField(header Header, body *mime.Body, yield func(name, value string)) {
	for _, f := range header {
		name := f.Name
		if !sipsyntax.IsToken(name) {
			name = fmt.Sprintf("X-%x", name)
		}
		if long := longName(name); !sipsyntax.Is(long, "Content-Type") && !sipsyntax.Is(long, "Content-Length") {
			yield(name, f.Value)
		}
	}
	if body.Empty() {
		return
	}
	contentType := body.ContentType()
	// A list that is the whole body has no part header for these (RFC 5366, RFC 5368).
	if body.List != nil && contentType == string(mime.TypeResourceList) {
		if header.Get("Content-Disposition") == "" {
			yield("Content-Disposition", "recipient-list")
		}
		if id := sipsyntax.ContentID(body.List.ContentID); id != "" && header.Get("Content-ID") == "" {
			yield("Content-ID", "<"+id+">")
		}
	}
	yield("Content-Type", contentType)
}

func appendFields(dst []byte, header Header, body *mime.Body) []byte {
	start, lines := len(dst), 0
	write := func(name, value string) {
		dst = append(append(append(append(dst, name...), ": "...), value...), "\r\n"...)
		lines++
	}
	eachField(header, body, write)
	// One look at all that was written is quicker than one at each value.
	if bytes.Count(dst[start:], []byte{'\r'}) > lines || bytes.Count(dst[start:], []byte{'\n'}) > lines {
		dst = dst[:start]
		eachField(header, body, func(name, value string) { write(name, oneLine(value)) })
	}
	return dst
}

func appendContent(dst []byte, header Header, body *mime.Body) []byte {
	dst = appendFields(dst, header, body)
	if body.Empty() {
		return append(dst, "Content-Length: 0\r\n\r\n"...)
	}
	dst = append(dst, "Content-Length: "...)

	// The length precedes the body but is known only after it: write the body, then move it up.
	at := len(dst)
	dst = body.AppendTo(dst)
	size := len(dst) - at
	var buf [24]byte
	length := append(strconv.AppendInt(buf[:0], int64(size), 10), "\r\n\r\n"...)
	dst = append(dst, length...)
	copy(dst[at+len(length):], dst[at:at+size])
	copy(dst[at:], length)
	return dst
}

// appendWord escapes whatever would end a word of the request line.
func appendWord(dst []byte, word string) []byte {
	start := 0
	for i := range len(word) {
		if word[i] <= ' ' {
			dst, start = fmt.Appendf(dst, "%s%%%02X", word[start:i], word[i]), i+1
		}
	}
	return append(dst, word[start:]...)
}

func oneLine(text string) string {
	if !sipsyntax.OneLine(text) {
		return unfold(text)
	}
	return text
}
