package mime

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/internal/xmlscan"
)

const (
	multipartPrefix = string(TypeMultipart) + ";boundary="
	listDisposition = "Content-Disposition: recipient-list\r\n"
	usualBoundary   = "mcptt-boundary"
)

func (d *bodyDecoder) multipart(boundary, content string, depth int) error {
	if depth > d.limits.Depth {
		return tooMany("nested multipart bodies", d.limits.Depth)
	}
	if boundary == "" {
		return errors.New("multipart: Content-Type has no boundary")
	}
	opening, found := nextDelimiter(content, boundary)
	if !found {
		return errors.New("multipart: the boundary is not in the body")
	}
	for !opening.last {
		if d.parts++; d.parts > d.limits.Parts {
			return tooMany("parts", d.limits.Parts)
		}
		closing, found := nextDelimiter(opening.after, boundary)
		if !found {
			return fmt.Errorf("multipart: the closing delimiter is missing: the body ends at a length of %d bytes", len(content))
		}
		// The line end before a delimiter is the delimiter's. Where lines end in a bare LF,
		// a CR before it is the last byte of a binary part.
		part := strings.TrimSuffix(closing.before, "\n")
		if opening.crlf {
			part = strings.TrimSuffix(part, "\r")
		}
		if err := d.headedPart(part, depth); err != nil {
			return err
		}
		opening = closing
	}
	return nil
}

type delimiter struct {
	before, after string
	last, crlf    bool
}

// nextDelimiter finds the first line of s that holds the boundary and nothing more.
func nextDelimiter(s, boundary string) (d delimiter, found bool) {
	for start := nextDashes(s, 0); start >= 0; start = nextDashes(s, start+1) {
		if rest, ok := strings.CutPrefix(s[start+2:], boundary); ok {
			var tail string
			tail, d.after, _ = sipsyntax.Cut(rest, '\n')
			if tail, d.last = strings.CutPrefix(tail, "--"); xmlscan.TrimSpace(tail) == "" {
				d.before, d.crlf = s[:start], strings.HasSuffix(tail, "\r")
				return d, true
			}
		}
	}
	return delimiter{}, false
}

// nextDashes returns where the next line that starts with "--" begins, or -1.
func nextDashes(s string, from int) int {
	for {
		i := strings.IndexByte(s[from:], '-')
		if from += i; i < 0 || from+1 == len(s) {
			return -1
		}
		if s[from+1] == '-' && (from == 0 || s[from-1] == '\n') {
			return from
		}
		from++
	}
}

func (d *bodyDecoder) headedPart(part string, depth int) error {
	if t, content := cutUsualPartHeader(part); t != "" {
		return d.typedPart(t, "", "", content)
	}
	h, content, err := cutPartHeader(part)
	if err != nil {
		return fmt.Errorf("multipart: part %d: %w", d.parts, err)
	}
	if h.contentType == "" {
		h.contentType = "text/plain" // RFC 2046 section 5.1
	}
	switch strings.ToLower(h.encoding) {
	case "", "binary", "8bit", "7bit":
	case "base64":
		decoded, err := base64.StdEncoding.DecodeString(content)
		if err != nil {
			return fmt.Errorf("multipart: part %d: %w", d.parts, err)
		}
		content = string(decoded)
	default:
		return fmt.Errorf("multipart: part %d: unsupported Content-Transfer-Encoding %.40q", d.parts, h.encoding)
	}
	return d.part(h.contentType, sipsyntax.ContentID(h.contentID), content, depth)
}

// cutUsualPartHeader knows the headers that nearly all parts have, and returns "" for any other.
func cutUsualPartHeader(part string) (t Type, content string) {
	const field = "Content-Type: "
	const (
		sdp  = field + string(TypeSDP) + "\r\n\r\n"
		info = field + string(TypeInfo) + "\r\n\r\n"
		list = field + string(TypeResourceList) + "\r\n" + listDisposition + "\r\n"
	)
	switch {
	case strings.HasPrefix(part, sdp):
		return TypeSDP, part[len(sdp):]
	case strings.HasPrefix(part, info):
		return TypeInfo, part[len(info):]
	case strings.HasPrefix(part, list):
		return TypeResourceList, part[len(list):]
	}
	return "", ""
}

type partHeader struct{ contentType, contentID, encoding string }

func cutPartHeader(part string) (h partHeader, content string, err error) {
	for part != "" {
		var field string
		if field, part = cutField(part); field == "" {
			break
		}
		name, value, ok := sipsyntax.Cut(field, ':')
		if !ok {
			return h, "", errors.New("a header line has no colon")
		}
		name, value = xmlscan.TrimSpace(name), xmlscan.TrimSpace(value)
		if kept := h.field(name); kept != nil {
			if *kept != "" && *kept != value {
				return h, "", fmt.Errorf("ambiguous: %s has two values", name)
			}
			*kept = value
		}
	}
	return h, part, nil
}

func (h *partHeader) field(name string) *string {
	switch {
	case sipsyntax.Is(name, "Content-Type"), sipsyntax.Is(name, "c"):
		return &h.contentType
	case sipsyntax.Is(name, "Content-ID"):
		return &h.contentID
	case sipsyntax.Is(name, "Content-Transfer-Encoding"):
		return &h.encoding
	}
	return nil
}

// cutField returns the first header field, unfolded, or "" for the blank line.
func cutField(s string) (field, rest string) {
	field, rest, _ = sipsyntax.Cut(s, '\n')
	field = strings.TrimSuffix(field, "\r")
	folded := false
	for field != "" && rest != "" && (rest[0] == ' ' || rest[0] == '\t') {
		_, rest, _ = sipsyntax.Cut(rest, '\n')
		folded = true
	}
	if folded {
		field = unfolder.Replace(s[:len(s)-len(rest)])
	}
	return field, rest
}

var unfolder = strings.NewReplacer("\r\n", "", "\n", "")

// boundary returns one that no part can imitate. A delimiter starts a line; the XML that we
// write is one line, and each SDP line starts with a letter. That leaves the opaque parts,
// and none of them can hold its own hash.
func (b *Body) boundary() string {
	if !slices.ContainsFunc(b.Other, func(p Part) bool { return strings.Contains(p.Content, usualBoundary) }) {
		return usualBoundary
	}
	hash := sha256.New()
	for _, p := range b.Other {
		hash.Write([]byte(p.Content))
	}
	return "mcptt-" + hex.EncodeToString(hash.Sum(nil)[:20])
}

func (b *Body) appendMultipart(dst []byte, types []Type) []byte {
	boundary := b.boundary()
	for _, t := range types {
		if t == TypeResourceList {
			dst = appendPartHeader(dst, boundary, string(t), b.List.ContentID)
			dst = append(dst, listDisposition...)
		} else {
			dst = appendPartHeader(dst, boundary, string(t), "")
		}
		dst = append(b.appendContent(append(dst, "\r\n"...), t), "\r\n"...)
	}
	for i := range b.Other {
		p := &b.Other[i]
		dst = appendPartHeader(dst, boundary, p.contentType(), p.ContentID)
		if p.Type == TypeResourceList {
			dst = append(dst, listDisposition...)
		}
		dst = appendAll(dst, "\r\n", p.Content, "\r\n")
	}
	return appendAll(dst, "--", boundary, "--\r\n")
}

func appendPartHeader(dst []byte, boundary, contentType, contentID string) []byte {
	dst = append(append(dst, "--"...), boundary...)
	dst = append(append(append(dst, "\r\nContent-Type: "...), contentType...), "\r\n"...)
	if contentID != "" {
		dst = appendAll(dst, "Content-ID: <", sipsyntax.ContentID(contentID), ">\r\n")
	}
	return dst
}
