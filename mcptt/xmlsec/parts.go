package xmlsec

import (
	"encoding/base64"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	typeSigned mime.Type = "application/vnd.3gpp.mcptt-signed+xml"
	typeMIKEY  mime.Type = "application/mikey"
	// typeFromCore is added by the SIP core, which has no key. No role reads it.
	typeFromCore mime.Type = "application/3gpp-ims+xml"
)

// ourOwn are the limits for what we wrote ourselves.
var ourOwn = mime.Limits{Parts: math.MaxInt32, Depth: 1 << 10, Verbatim: true}

// isXML reports whether a part is one that protection covers.
func isXML(p mime.Part) bool {
	t := string(p.Type)
	return (strings.HasSuffix(t, "+xml") || strings.HasSuffix(t, "/xml")) && p.Type != typeSigned && p.Type != typeFromCore
}

func ofType(t mime.Type) func(mime.Part) bool { return func(p mime.Part) bool { return p.Type == t } }

// HasXML reports whether a body has anything that protection covers.
func HasXML(b mime.Body) bool { return hasDecodedXML(b) || slices.ContainsFunc(b.Other, isXML) }

// IsProtected reports whether a body that was read with [Limits] looks signed or encrypted. It verifies nothing.
func IsProtected(b mime.Body) bool {
	return slices.ContainsFunc(b.Other, func(p mime.Part) bool {
		return p.Type == typeSigned || isXML(p) && (strings.Contains(p.Content, encryptionSpace) || strings.Contains(p.Content, encryptedDomain))
	})
}

// hasDecodedXML reports whether b holds more than SDP and opaque parts.
func hasDecodedXML(b mime.Body) bool {
	b.SDP, b.Other = nil, nil
	return !b.Empty()
}

// reread writes the parts of b but its SDP, and reads them within limits. A lone part is written
// without its Content-ID, so that is carried over.
func reread(b mime.Body, limits mime.Limits) (mime.Body, error) {
	sdp := b.SDP
	b.SDP = nil
	contentType := b.ContentType()
	out, err := mime.Decode(contentType, string(b.AppendTo(nil)), limits)
	if err != nil {
		return mime.Body{}, err
	}
	if !strings.HasPrefix(contentType, string(mime.TypeMultipart)) {
		var id string
		if b.List != nil {
			id = b.List.ContentID
		} else if len(b.Other) == 1 {
			id = b.Other[0].ContentID
		}
		if out.List != nil {
			out.List.ContentID = id
		} else if len(out.Other) == 1 {
			out.Other[0].ContentID = id
		}
	}
	out.SDP = sdp
	return out, nil
}

// WithUpload returns a copy of an authorising REGISTER or PUBLISH that carries a CSK's I_MESSAGE.
func WithUpload(req *mcptt.Request, message []byte) *mcptt.Request {
	out := *req
	out.Body.Other = append(slices.DeleteFunc(slices.Clone(req.Body.Other), ofType(typeMIKEY)), mime.Part{Type: typeMIKEY, Content: string(message)})
	return &out
}

// Upload returns the I_MESSAGE in a request, or in the client's REGISTER within it. It returns nil
// unless there is exactly one. Open that first: its key is the Hop's for this very request.
func Upload(req *mcptt.Request) []byte {
	parts := slices.Clone(req.Body.Other)
	for _, p := range req.Body.Other {
		if req.Method == mcptt.MethodRegister && p.Type == mime.TypeSIP {
			if inner, _ := innerRegister(p, mime.Limits{}); inner != nil {
				parts = append(parts, inner.Body.Other...)
			}
		}
	}
	parts = slices.DeleteFunc(parts, func(p mime.Part) bool { return p.Type != typeMIKEY })
	if len(parts) != 1 {
		return nil
	}
	// We know only by hearsay that the part is binary. A binary one starts with 1, so is never base64.
	if decoded, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(strings.TrimSpace(parts[0].Content), "mikey ")); err == nil {
		return decoded
	}
	return []byte(parts[0].Content)
}

// innerRegister reads a message/sip part. It returns nil for a message that is no REGISTER.
func innerRegister(p mime.Part, limits mime.Limits) (*mcptt.Request, error) {
	message, err := Limits(mcptt.Limits{Body: limits}).Parse([]byte(p.Content))
	if err != nil { // its text is not repeated: it may quote credentials
		return nil, errors.New("the message/sip part is no SIP message")
	}
	if req, ok := message.(*mcptt.Request); ok && req.Method == mcptt.MethodRegister {
		return req, nil
	}
	return nil, nil
}
