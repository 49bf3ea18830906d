package mcptt

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/mcptt/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// usualSize holds an MCPTT INVITE without growing.
const usualSize = 2048

// Bytes returns the request in wire form.
func (r *Request) Bytes() []byte { return r.AppendTo(make([]byte, 0, usualSize)) }

// Bytes returns the response in wire form.
func (r *Response) Bytes() []byte { return r.AppendTo(make([]byte, 0, usualSize)) }

// AppendTo appends the request in wire form. No value can start a new line.
func (r *Request) AppendTo(dst []byte) []byte {
	dst = append(appendWord(dst, string(r.Method)), ' ')
	dst = append(appendWord(dst, string(r.URI)), " "+sipVersion+"\r\n"...)
	return appendContent(dst, r.Header, &r.Body)
}

// AppendTo appends the response in wire form. No value can start a new line.
func (r *Response) AppendTo(dst []byte) []byte {
	dst = append(strconv.AppendInt(append(dst, sipVersion+" "...), int64(r.Status), 10), ' ')
	dst = append(appendText(dst, cmp.Or(r.Reason, r.Status.Text())), "\r\n"...)
	return appendContent(dst, r.Header, &r.Body)
}

func appendContent(dst []byte, header Header, body *mime.Body) []byte {
	for _, f := range header {
		if !describesBody(f) {
			dst = appendField(dst, f.Name, f.Value)
		}
	}
	if body.Empty() {
		return append(dst, "Content-Length: 0\r\n\r\n"...)
	}
	dst = append(appendField(dst, "Content-Type", body.ContentType()), "Content-Length: "...)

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

func appendField(dst []byte, name, value string) []byte {
	if sipsyntax.IsToken(name) {
		dst = append(dst, name...)
	} else {
		dst = fmt.Appendf(dst, "X-%x", name)
	}
	return append(appendText(append(dst, ": "...), value), "\r\n"...)
}

// appendWord escapes whatever would end a word of the request line.
func appendWord(dst []byte, word string) []byte {
	for i := range len(word) {
		if c := word[i]; c <= ' ' {
			dst = fmt.Appendf(dst, "%%%02X", c)
		} else {
			dst = append(dst, c)
		}
	}
	return dst
}

func appendText(dst []byte, text string) []byte {
	if strings.IndexByte(text, '\r') >= 0 || strings.IndexByte(text, '\n') >= 0 {
		text = unfold(text)
	}
	return append(dst, text...)
}
