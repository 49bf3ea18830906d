package siplayer

import (
	"bytes"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
)

// ContentLength reads the one length in a header that is in wire form.
func ContentLength(head []byte) (length int64, known bool) {
	for field := range fields(head) {
		if name, value := cutField(field); isNamed(name, "Content-Length", "l") {
			n, ok := sipsyntax.Seconds(string(bytes.TrimSpace(value)))
			if !ok || known && int64(n) != length {
				return 0, false
			}
			length, known = int64(n), true
		}
	}
	return length, known
}

// fields yields the header fields after the start line, each with its folded lines and line end.
func fields(message []byte) func(yield func([]byte) bool) {
	return func(yield func([]byte) bool) {
		_, rest, _ := bytes.Cut(message, []byte("\n"))
		for len(rest) > 0 && rest[0] != '\n' && !bytes.HasPrefix(rest, []byte("\r\n")) {
			end := 0
			for end == 0 || end < len(rest) && (rest[end] == ' ' || rest[end] == '\t') {
				i := bytes.IndexByte(rest[end:], '\n')
				if i < 0 {
					return
				}
				end += i + 1
			}
			if !yield(rest[:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

func cutField(field []byte) (name, value []byte) {
	name, value, _ = bytes.Cut(field, []byte(":"))
	return bytes.TrimRight(name, " \t"), value
}

func isNamed(name []byte, names ...string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return len(n) == len(name) && bytes.EqualFold(name, []byte(n)) })
}

// salvage reads, from a request that cannot be parsed, what a refusal must repeat. It may return nil.
func salvage(wire []byte) *mcptt.Request {
	wire = bytes.TrimLeft(wire, "\r\n")
	method, _, _ := bytes.Cut(wire, []byte(" "))
	if !sipsyntax.IsToken(string(method)) {
		return nil
	}
	kept := slices.Concat(method, []byte(" sip:unreadable.invalid SIP/2.0\r\n"))
	for field := range fields(wire) {
		if name, _ := cutField(field); isNamed(name, "Via", "v", "From", "f", "To", "t", "Call-ID", "i", "CSeq") {
			kept = append(kept, field...)
		}
	}
	req, _ := mcptt.ParseRequest(kept)
	return req
}
