package xmlsec

import (
	"errors"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Open verifies, decrypts and decodes the XML of a message that was read with [Limits], and returns
// a plain copy. It does the same for the client's REGISTER within a third-party one.
//
// The error is a *Failure if the peer is at fault: answer a request with its Response. After any
// error the copy has no body and has its Fault set, so a response can still go to the engines, which
// treat it as unreadable. XML that is merely malformed is no error; it sets Fault, as in mcptt.Parse.
func Open[M mcptt.Message](hop Hop, m M) (M, error) {
	out, c, err := copyOf(m)
	if err != nil {
		return out, err
	}
	if hasDecodedXML(*c.body) {
		*c.body, *c.fault = mime.Body{}, &mcptt.Fault{Status: mcptt.StatusServerInternalError, Cause: "the body could not be verified"}
		return out, errors.New("xmlsec: the message was not read with xmlsec.Limits")
	}
	if *c.fault == nil {
		hop.Limits.Verbatim = false
		*c.fault, err = faultOf(hop.open(c))
	}
	if *c.fault != nil {
		*c.body = mime.Body{}
	}
	return out, err
}

// OpenNamed is Open, and also reports whether the message had good signatures that name it.
func OpenNamed[M mcptt.Message](hop Hop, m M) (plain M, named bool, err error) {
	hop.named = new(bool)
	plain, err = Open(hop, m)
	return plain, *hop.named && err == nil, err
}

// faultOf gives a malformed body the status that mcptt.Parse would. Only a *Failure stays an error.
func faultOf(cause error) (*mcptt.Fault, error) {
	switch failure, failed := errors.AsType[*Failure](cause); {
	case cause == nil:
		return nil, nil
	case failed:
		return &mcptt.Fault{Status: mcptt.StatusForbidden, Cause: failure.Cause}, failure
	case errors.Is(cause, mime.ErrTooLarge):
		return &mcptt.Fault{Status: mcptt.StatusRequestEntityTooLarge, Cause: cause.Error()}, nil
	}
	return &mcptt.Fault{Status: mcptt.StatusBadRequest, Cause: cause.Error()}, nil
}

func (h Hop) open(c content) error {
	if err := h.checkAbsence(c); err != nil || len(c.body.Other) == 0 {
		return err
	}
	body := mime.Body{SDP: c.body.SDP, Other: slices.Clone(c.body.Other)}
	if isLoneList(body) && body.Other[0].ContentID == "" {
		body.Other[0].ContentID = sipsyntax.ContentID(c.header.Get("Content-ID"))
	}
	if err := h.openParts(body.Other, c.name()); err != nil {
		// Within authorisation, clause 7.3.3 has one warning for both kinds of failure.
		if failure, ok := errors.AsType[*Failure](err); ok && slices.ContainsFunc(body.Other, ofType(typeMIKEY)) {
			failure.Warning = mcptt.WarnCannotDecrypt
		}
		return err
	}
	for i, p := range body.Other {
		if c.register && p.Type == mime.TypeSIP {
			if err := h.openRegister(&body.Other[i]); err != nil {
				return err
			}
		}
	}
	body.Other = slices.DeleteFunc(body.Other, func(p mime.Part) bool { return p.Type == typeSigned || p.Type == typeMIKEY })
	var err error
	*c.body, err = reread(body, h.Limits)
	return err
}

// openParts changes parts in place. It checks what the switches do not demand, too, if it is there.
func (h Hop) openParts(parts []mime.Part, message string) error {
	signed := slices.ContainsFunc(parts, ofType(typeSigned))
	switch {
	case !signed && !slices.ContainsFunc(parts, isXML):
		return nil
	case !h.hasKey() && h.Confidentiality:
		return undecryptable("the sender has no key")
	case !h.hasKey() && h.Integrity:
		return unverified("the sender has no key")
	case !h.hasKey():
		return nil
	}
	if signed || h.Integrity {
		named, err := verify(h.Key, parts, message)
		if err != nil {
			return err
		}
		if named && h.named != nil {
			*h.named = true
		}
	}
	return newCrypter(h).decryptParts(parts)
}

func (h Hop) openRegister(p *mime.Part) error {
	inner, err := innerRegister(*p, h.Limits)
	if inner == nil {
		return err
	}
	if inner.Fault != nil {
		return errors.New("the REGISTER within: " + inner.Fault.Cause)
	}
	if err := h.open(content{header: &inner.Header, body: &inner.Body, kind: string(inner.Method)}); err != nil {
		return err
	}
	p.Content = string(inner.Bytes())
	return nil
}
