package mcptt

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/mcptt-go/engines/internal/sipsyntax"
)

// Parse reads one message within the default limits. See [Limits.Parse].
func Parse(wire []byte) (Message, error) { return Limits{}.Parse(wire) }

// ParseRequest is [Parse] for a message that must be a request.
func ParseRequest(wire []byte) (*Request, error) { return parseAs[*Request](wire, "request") }

// ParseResponse is [Parse] for a message that must be a response.
func ParseResponse(wire []byte) (*Response, error) { return parseAs[*Response](wire, "response") }

func parseAs[M Message](wire []byte, kind string) (M, error) {
	parsed, err := Parse(wire)
	m, ok := parsed.(M)
	if err == nil && !ok {
		err = badMessage("the message is not a %s", kind)
	}
	return m, err
}

// NewRequest decodes a request that the host's SIP stack has parsed, within the default limits.
// The header must include Content-Type if there is a body.
func NewRequest(method Method, uri URI, header Header, body []byte) *Request {
	return Limits{}.NewRequest(method, uri, header, body)
}

// NewResponse is [NewRequest] for a response. Its Method comes from the CSeq field.
func NewResponse(status Status, header Header, body []byte) *Response {
	return Limits{}.NewResponse(status, header, body)
}

// NewRequest is the function of that name within these limits.
func (l Limits) NewRequest(method Method, uri URI, header Header, body []byte) *Request {
	r := &Request{Method: method, URI: uri}
	r.Header, r.Body, r.Fault = l.decode(tidy(header), string(body))
	return r
}

// NewResponse is the function of that name within these limits.
func (l Limits) NewResponse(status Status, header Header, body []byte) *Response {
	return l.response(status, "", tidy(header), string(body))
}

func (l Limits) response(status Status, reason string, header Header, content string) *Response {
	r := &Response{Status: status, Reason: reason}
	r.Header, r.Body, r.Fault = l.decode(header, content)
	if cseq := strings.Fields(r.Header.Get("CSeq")); len(cseq) == 2 {
		r.Method = Method(cseq[1])
	}
	return r
}

// tidy gives a host's fields the form that Parse gives to those on the wire.
func tidy(header Header) Header {
	out := make(Header, len(header))
	for i, f := range header {
		out[i] = Field{longName(sipsyntax.Trim(f.Name)), unfold(strings.ToValidUTF8(f.Value, "\uFFFD"))}
	}
	return out
}

// Parse reads one message. It takes CRLF or LF line ends, blank lines before the message and a
// missing Content-Length. Bytes beyond Content-Length are ignored, but with LF line ends, as in a
// log, a wrong length does no harm. The result shares nothing with wire.
//
// The error, a *Fault, says that the start line or header is unreadable or past a limit. A message
// whose body alone is unreadable can still be answered, so it is returned with its Fault set.
func (l Limits) Parse(wire []byte) (Message, error) {
	if fault := l.checkSize(len(wire)); fault != nil {
		return nil, fault
	}
	text := string(bytes.TrimLeft(bytes.TrimPrefix(wire, []byte("\uFEFF")), "\r\n \t"))
	start, rest := cutLine(text)
	header, content, fault := l.cutHeader(rest)
	if fault != nil {
		return nil, fault
	}
	whole := content
	content, short := frame(header, whole, !strings.HasPrefix(text[len(start):], "\r"))

	first, rest, _ := sipsyntax.Cut(start, ' ')
	second, third, _ := sipsyntax.Cut(rest, ' ')
	if sipsyntax.Is(first, sipVersion) {
		status, ok := sipsyntax.Seconds(second)
		if !ok || len(second) != 3 || status < 100 || status > 699 {
			return nil, badMessage("the status line has no status code: %.60q", start)
		}
		r := l.response(Status(status), unfold(third), header, content)
		r.Fault = cmp.Or(short, blameLength(r.Fault, content, whole))
		return r, nil
	}
	if !sipsyntax.IsToken(first) || !URI(second).Valid() || !sipsyntax.Is(sipsyntax.Trim(third), sipVersion) {
		return nil, badMessage("the first line is no SIP request or status line: %.60q", start)
	}
	r := &Request{Method: Method(first), URI: URI(second)}
	r.Header, r.Body, r.Fault = l.decode(header, content)
	r.Fault = cmp.Or(short, blameLength(r.Fault, content, whole))
	return r, nil
}

const sipVersion = "SIP/2.0"

func badMessage(format string, args ...any) *Fault {
	return &Fault{StatusBadRequest, fmt.Sprintf(format, args...)}
}

func (l Limits) checkSize(size int) *Fault {
	if most := cmp.Or(max(l.MessageBytes, 0), defaultMessageBytes); size > most {
		return &Fault{StatusMessageTooLarge, fmt.Sprintf("the message has more than %d bytes", most)}
	}
	return nil
}

func (l Limits) mostFields() int {
	if l.HeaderFields > 0 {
		return l.HeaderFields
	}
	return defaultHeaderFields
}

func (l Limits) checkFields(count int) *Fault {
	if most := l.mostFields(); count > most {
		return &Fault{StatusMessageTooLarge, fmt.Sprintf("the message has more than %d header fields", most)}
	}
	return nil
}

func cutLine(s string) (line, rest string) {
	if i := strings.IndexByte(s, '\n'); i >= 0 {
		s, rest = s[:i], s[i+1:]
	}
	if last := len(s) - 1; last >= 0 && s[last] == '\r' {
		s = s[:last]
	}
	return s, rest
}

// cutHeader reads the fields up to the blank line, and returns what follows it.
func (l Limits) cutHeader(text string) (Header, string, *Fault) {
	header, most, lineEnds := make(Header, 0, 16), l.mostFields(), 0
	for s := text; ; {
		line, rest := cutLine(s)
		if line == "" {
			// One look at the whole header finds any folded line, stray CR or broken UTF-8.
			all := text[:len(text)-len(s)]
			if strings.Count(all, "\r")+strings.Count(all, "\n") > lineEnds || !utf8.ValidString(all) {
				header = tidy(header)
			}
			return header, rest, nil
		}
		for rest != "" && (rest[0] == ' ' || rest[0] == '\t') {
			_, rest = cutLine(rest)
			line = s[:len(s)-len(rest)]
		}
		f, ok := cutField(line)
		if !ok {
			return nil, "", badMessage("a header line has no field name: %.60q", line)
		}
		if header = append(header, f); len(header) > most {
			return nil, "", l.checkFields(len(header))
		}
		lineEnds += len(s) - len(line) - len(rest)
		s = rest
	}
}

func cutField(line string) (Field, bool) {
	name, rest := sipsyntax.CutToken(line)
	value, usual := strings.CutPrefix(rest, ": ")
	found := usual
	if !usual {
		name, rest = sipsyntax.CutToken(sipsyntax.Trim(line))
		value, found = strings.CutPrefix(sipsyntax.Trim(rest), ":")
	}
	return Field{longName(name), sipsyntax.Trim(value)}, found && name != ""
}

// unfold joins the lines of a value with single spaces.
func unfold(value string) string {
	if sipsyntax.OneLine(value) {
		return sipsyntax.Trim(value)
	}
	var joined strings.Builder
	joined.Grow(len(value) + 1)
	for line := range strings.FieldsFuncSeq(value, func(c rune) bool { return c == '\r' || c == '\n' }) {
		joined.WriteString(sipsyntax.Trim(line))
		joined.WriteByte(' ')
	}
	return sipsyntax.Trim(joined.String())
}
