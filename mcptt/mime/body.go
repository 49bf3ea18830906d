package mime

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
)

// Body is the content of one SIP message. A nil field is a part that is absent.
type Body struct {
	SDP          *SDP
	Info         *Info
	List         *ResourceList
	Location     *Location
	Settings     *Settings
	Presence     *Presence
	Conference   *Conference
	FloorRequest *FloorRequest
	// Other holds the parts of every other type, in order.
	Other []Part
}

// Part is a part that this package does not decode.
type Part struct {
	Type Type
	// Parameters is what follows the first semicolon of the Content-Type, such as "charset=utf-8".
	Parameters string
	// ContentID has no angle brackets.
	ContentID string
	// Content may hold any bytes.
	Content string
}

// Decode reads a message's content, given the value of its Content-Type header field.
// Nested multipart bodies are flattened. Two parts of a type that has a field in Body are
// ambiguous, and an error. The error wraps [ErrTooLarge] if the content passes a limit.
func Decode(contentType, content string, limits Limits) (Body, error) {
	if strings.TrimLeft(content, "\r\n") == "" && (content == "" || contentType == "") {
		return Body{}, nil
	}
	if contentType == "" {
		return Body{}, errors.New("the body has no Content-Type")
	}
	d := bodyDecoder{limits: limits.withDefaults()}
	if err := d.part(contentType, "", content, 0); err != nil {
		return Body{}, err
	}
	return d.body, nil
}

type bodyDecoder struct {
	body   Body
	limits Limits
	parts  int
}

func (d *bodyDecoder) part(contentType, contentID, content string, depth int) error {
	t, parameters, err := parseContentType(contentType)
	if err != nil {
		return err
	}
	if strings.HasPrefix(string(t), "multipart/") {
		boundary, _ := sipsyntax.Param(parameters, "boundary")
		return d.multipart(boundary, content, depth+1)
	}
	return d.typedPart(t, parameters, contentID, content)
}

func (d *bodyDecoder) typedPart(t Type, parameters, contentID, content string) (err error) {
	charset, _ := sipsyntax.Param(parameters, "charset")
	b, doc := &d.body, document{content, charset, d.limits}
	decodeAs := t
	if d.limits.Verbatim && t != TypeSDP {
		decodeAs = ""
	}
	switch decodeAs {
	case TypeSDP:
		err = decodeOnce(&b.SDP, doc, func(doc document) (*SDP, error) { return ParseSDP(doc.text) })
	case TypeInfo:
		err = decodeOnce(&b.Info, doc, decodeInfo)
	case TypeResourceList:
		if err = decodeOnce(&b.List, doc, decodeResourceList); err == nil {
			b.List.ContentID = contentID
		}
	case TypeLocation:
		err = decodeOnce(&b.Location, doc, decodeLocation)
	case TypeSettings:
		err = decodeOnce(&b.Settings, doc, decodeSettings)
	case TypePresence:
		err = decodeOnce(&b.Presence, doc, decodePresence)
	case TypeConference:
		err = decodeOnce(&b.Conference, doc, decodeConference)
	case TypeFloorRequest:
		err = decodeOnce(&b.FloorRequest, doc, decodeFloorRequest)
	default:
		if content != "" {
			b.Other = append(b.Other, Part{t, parameters, contentID, content})
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", t, err)
	}
	return nil
}

func decodeOnce[T any](field **T, doc document, decode func(document) (*T, error)) (err error) {
	if *field != nil {
		return errors.New("ambiguous: two parts of this type")
	}
	*field, err = decode(doc)
	return err
}

// Empty reports whether b has no parts.
func (b Body) Empty() bool {
	return b.SDP == nil && b.Info == nil && b.List == nil && b.Location == nil && b.Settings == nil &&
		b.Presence == nil && b.Conference == nil && b.FloorRequest == nil && len(b.Other) == 0
}

// ContentType returns the Content-Type value for what AppendTo writes: nothing for an empty
// body, the part's own type for a single part, and otherwise multipart/mixed with its boundary.
func (b Body) ContentType() string {
	types, n := b.decodedTypes()
	switch {
	case n+len(b.Other) > 1:
		if boundary := b.boundary(); boundary != usualBoundary {
			return multipartPrefix + boundary
		}
		return multipartPrefix + usualBoundary
	case len(b.Other) == 1:
		return b.Other[0].contentType()
	}
	return string(types[0])
}

// AppendTo appends the content to dst, SDP first. It allocates only to grow dst, unless a part
// in Other has parameters or resembles a multipart body.
func (b Body) AppendTo(dst []byte) []byte {
	types, n := b.decodedTypes()
	switch {
	case n+len(b.Other) > 1:
		return b.appendMultipart(dst, types[:n])
	case len(b.Other) == 1:
		return append(dst, b.Other[0].Content...)
	}
	return b.appendContent(dst, types[0])
}

// LogValue lists the types of the parts. Their content may hold tokens, keys and positions.
func (b Body) LogValue() slog.Value {
	types, n := b.decodedTypes()
	names := make([]string, 0, n+len(b.Other))
	for _, t := range types[:n] {
		names = append(names, string(t))
	}
	for _, p := range b.Other {
		names = append(names, string(p.Type))
	}
	return slog.StringValue(strings.Join(names, " "))
}

// decodedTypes lists the parts that are present, but for Other, in the order of writing.
func (b *Body) decodedTypes() (types [1 + len(xmlTypes)]Type, n int) {
	add := func(present bool, t Type) {
		if present {
			types[n] = t
			n++
		}
	}
	add(b.SDP != nil, TypeSDP)
	add(b.Info != nil, TypeInfo)
	add(b.List != nil, TypeResourceList)
	add(b.Location != nil, TypeLocation)
	add(b.Settings != nil, TypeSettings)
	add(b.Presence != nil, TypePresence)
	add(b.Conference != nil, TypeConference)
	add(b.FloorRequest != nil, TypeFloorRequest)
	return types, n
}

func (b *Body) appendContent(dst []byte, t Type) []byte {
	switch t {
	case TypeSDP:
		return b.SDP.AppendTo(dst)
	case TypeInfo:
		return b.Info.appendTo(dst)
	case TypeResourceList:
		return b.List.appendTo(dst)
	case TypeLocation:
		return b.Location.appendTo(dst)
	case TypeSettings:
		return b.Settings.appendTo(dst)
	case TypePresence:
		return b.Presence.appendTo(dst)
	case TypeConference:
		return b.Conference.appendTo(dst)
	case TypeFloorRequest:
		return b.FloorRequest.appendTo(dst)
	}
	return dst
}

// contentType never lets a type or its parameters start a header line of their own.
func (p *Part) contentType() string {
	switch {
	case p.Type == "" || hasControl(string(p.Type)) || hasControl(p.Parameters):
		return "application/octet-stream"
	case p.Parameters == "":
		return string(p.Type)
	}
	return string(p.Type) + ";" + p.Parameters
}
