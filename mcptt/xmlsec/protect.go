package xmlsec

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Protect returns a copy of m whose XML is encrypted and then signed, as far as the hop's switches
// say. That XML is in Body.Other, so the copy is written byte for byte as it was signed; its header
// may still be changed. A message without XML needs no key. After an error, send nothing.
func Protect[M mcptt.Message](hop Hop, m M) (M, error) {
	out, c, err := copyOf(m)
	if err == nil && (hop.Confidentiality || hop.Integrity) {
		err = hop.protect(c)
	}
	if err != nil {
		var none M
		return none, err
	}
	return out, nil
}

func (h Hop) protect(c content) error {
	if !HasXML(*c.body) {
		h.proveAbsence(c)
		return nil
	}
	if !h.hasKey() {
		return ErrNoKey
	}
	if slices.ContainsFunc(c.body.Other, ofType(typeSigned)) {
		return errors.New("xmlsec: the message is signed already")
	}
	body, err := reread(*c.body, ourOwn)
	if err == nil && h.Confidentiality {
		err = newCrypter(h).encryptParts(body.Other)
	}
	if err != nil {
		return fmt.Errorf("xmlsec: protecting a body: %w", err)
	}
	// A list that is the whole body is described by the message's header, and otherwise by its own.
	loneList := isLoneList(body)
	if loneList {
		body.Other[0].ContentID = cmp.Or(sipsyntax.ContentID(c.header.Get("Content-ID")), body.Other[0].ContentID)
		*c.header = c.header.Without("Content-ID").Without("Content-Disposition")
	}
	switch {
	case h.Integrity && h.NamesMessage:
		body.Other = append(body.Other, sign(h.Key, body.Other, c.name()))
	case h.Integrity:
		body.Other = append(body.Other, sign(h.Key, body.Other, ""))
	case loneList:
		*c.header = describeList(*c.header, body.Other[0].ContentID)
	}
	*c.body = body
	return nil
}

func isLoneList(b mime.Body) bool {
	return b.SDP == nil && len(b.Other) == 1 && b.Other[0].Type == mime.TypeResourceList
}

func describeList(header mcptt.Header, id string) mcptt.Header {
	header = header.With("Content-Disposition", "recipient-list")
	if id = sipsyntax.ContentID(id); id != "" {
		header = header.With("Content-ID", "<"+id+">")
	}
	return header
}
