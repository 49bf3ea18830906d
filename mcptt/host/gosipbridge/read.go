package gosipbridge

import (
	"strings"

	"github.com/mcptt-go/engines/mcptt"
)

// Field is what the bridge needs of gosip's sip.Header.
type Field interface {
	Name() string
	Value() string
}

// Source is what the bridge needs to read gosip's sip.Message, sip.Request or sip.Response.
type Source[F Field] interface {
	StartLine() string
	Headers() []F
	Body() string
}

// ReadRequest converts a request. Its errors and faults are those of [mcptt.ParseRequest].
func ReadRequest[F Field](src Source[F]) (*mcptt.Request, error) {
	return mcptt.ParseRequest(Wire(src))
}

// ReadResponse converts a response. Its errors and faults are those of [mcptt.ParseResponse].
func ReadResponse[F Field](src Source[F]) (*mcptt.Response, error) {
	return mcptt.ParseResponse(Wire(src))
}

// Wire returns a message in wire form, for [mcptt.Limits.Parse]. Unlike gosip's String method, it
// restores the feature tags of Contact, and lets no value start a new line.
func Wire[F Field](src Source[F]) []byte {
	const usualHeaderSize = 1024
	body := src.Body()
	wire := append(make([]byte, 0, usualHeaderSize+len(body)), oneLine(src.StartLine())...)
	for _, h := range src.Headers() {
		f := mcptt.Field{Name: oneLine(h.Name()), Value: oneLine(h.Value())}
		switch {
		case isContact(f):
			f.Value = restoreContact(f.Value)
		case body == "" && f.Is("Content-Length"):
			// gosip discards a blank body but keeps its length. Any other length must stay:
			// gosip takes the whole rest of a datagram for the body, be it too long or cut short.
			continue
		}
		wire = append(append(append(append(wire, "\r\n"...), f.Name...), ": "...), f.Value...)
	}
	return append(append(wire, "\r\n\r\n"...), body...)
}

var lineEnds = strings.NewReplacer("\r", " ", "\n", " ")

// oneLine is needed because gosip keeps a bare LF in a value, and decodes %0D%0A in a parameter.
func oneLine(text string) string { return strings.TrimSpace(lineEnds.Replace(text)) }
