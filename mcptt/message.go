package mcptt

import (
	"log/slog"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// Message is a *Request or a *Response.
type Message interface {
	// AppendTo appends the message in wire form.
	AppendTo(dst []byte) []byte
	message()
}

// Request is a SIP request with its body decoded.
type Request struct {
	Method Method
	URI    URI
	Header Header
	Body   mime.Body
	// Fault is set when the body could not be read. The engines refuse such a request with it.
	Fault *Fault
}

// Response is a SIP response with its body decoded.
type Response struct {
	Status Status
	// Reason is the reason phrase. If it is empty, the usual one is written.
	Reason string
	// Method is that of the request which is answered.
	Method Method
	Header Header
	Body   mime.Body
	// Fault is set when the body could not be read.
	Fault *Fault
}

func (*Request) message()  {}
func (*Response) message() {}

// LogValue gives the method and the types of the parts. The rest may hold tokens, keys and locations.
func (r Request) LogValue() slog.Value {
	return slog.GroupValue(slog.String("method", string(r.Method)), slog.Any("body", r.Body))
}

// LogValue gives the status, the method and the types of the parts.
func (r Response) LogValue() slog.Value {
	return slog.GroupValue(slog.Int("status", int(r.Status)), slog.String("method", string(r.Method)), slog.Any("body", r.Body))
}

// Fault says what is wrong with a peer's message, and which status refuses it.
type Fault struct {
	Status Status
	Cause  string
}

func (f *Fault) Error() string { return "mcptt: " + f.Cause }

// Limits bound what one message may hold. A field that is not positive takes its default.
type Limits struct {
	// MessageBytes is the size of a whole message; by default 1 MiB.
	MessageBytes int
	// HeaderFields is the number of header fields; by default 256.
	HeaderFields int
	// Body bounds parts, nesting and list entries.
	Body mime.Limits
}

const (
	defaultMessageBytes = 1 << 20
	defaultHeaderFields = 256
)
