package xmlsec

import (
	"errors"
	"strings"

	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// encryptedDepth is what the element form adds to the nesting of a document.
const encryptedDepth = 3

// decryptParts changes parts in place. It decrypts whatever has either form, listed as sensitive or not.
func (c crypter) decryptParts(parts []mime.Part) error {
	for i, p := range parts {
		if !isXML(p) {
			continue
		}
		d := decryption{crypter: c}
		if d.open(p, depthOf(c.limits)+encryptedDepth) {
			d.element("", true)
		}
		if failure, ok := errors.AsType[*Failure](d.Err()); ok {
			return failure
		}
		if err := d.finish(&parts[i]); err != nil {
			return err
		}
		if err := d.checkPlaintexts(parts[i]); err != nil {
			return err
		}
	}
	return nil
}

type decryption struct {
	crypter
	document
	// plaintexts are where the decrypted elements' content lies in the result.
	plaintexts [][2]int
	whole      bool
}

// element reads the latest start tag's element. secret names the enclosing one, if any, that may
// hold nothing in the clear. It reports whether it decrypted any content.
func (d *decryption) element(secret string, root bool) (decrypted bool) {
	if d.Local == "EncryptedData" && d.In(encryptionSpace) {
		d.content(root)
		return true
	}
	name := d.Local
	if d.demand && d.elements[name] == demanded {
		secret = name
	}
	marked := strings.EqualFold(xmlscan.TrimSpace(d.Attr("type")), "Encrypted")
	d.startTag(marked)
	for more := true; more; {
		more = d.Child()
		if secret != "" && xmlscan.TrimSpace(d.Text) != "" {
			d.Fail(undecryptable("<%s> is not encrypted", secret))
		} else if more && d.element(secret, false) {
			decrypted = true
		}
	}
	if marked && !decrypted {
		d.Fail(undecryptable("<%.60s> says that it is encrypted, and is not", name))
	}
	return decrypted
}

func (d *decryption) content(root bool) {
	start, _ := d.Span()
	data := d.Tree()
	if d.Err() != nil {
		return
	}
	plain, err := d.openContent(data)
	if err != nil {
		d.Fail(err)
		return
	}
	_, end := d.Span()
	if d.whole = root; root { // TS 33.180 9.3.2 allows a whole body to be encrypted
		start, end = 0, len(d.Source())
	}
	d.replace(start, end, plain)
	d.plaintexts = append(d.plaintexts, [2]int{len(d.out) - len(plain), len(d.out)})
}

func (d *decryption) startTag(marked bool) {
	start, end := d.Span()
	tag, secrets := d.Source()[start:end], d.attributes[d.Local]
	if !marked && secrets == nil && !strings.Contains(tag, encryptedDomain) {
		return
	}
	edited := editAttributes(tag, func(name, written string) (string, bool) {
		if marked && name == "type" {
			return "Normal", true
		}
		if d.Err() != nil || secrets[name] == public && !strings.Contains(written, encryptedDomain) {
			return "", false
		}
		value, err := d.attribute(name, secrets[name])
		if err != nil {
			d.Fail(err)
		}
		return value, value != d.Attr(name)
	})
	if edited != tag {
		d.replace(start, end, edited)
	}
}

func (d *decryption) attribute(name string, level secrecy) (value string, err error) {
	value = d.Attr(name)
	switch trimmed := xmlscan.TrimSpace(value); {
	case strings.HasSuffix(trimmed, encryptedDomain):
		if value, err = d.openAttribute(trimmed); err != nil {
			return "", err
		}
	case d.demand && level == demanded && trimmed != "":
		return "", undecryptable("the %s of <%s> is not encrypted", name, d.Local)
	}
	if d.kind != mime.TypeResourceList || level == public {
		return value, nil
	}
	value, err = d.editEntry(value, d.limits, crypter.decryptParts)
	if failure, ok := errors.AsType[*Failure](err); ok {
		return "", failure
	}
	return value, nil // the role refuses an entry that is malformed, and says why
}

// checkPlaintexts makes sure that each plaintext is content by itself: it ends neither its parent nor
// within a tag or comment, and so cannot change what the text around it means.
func (d *decryption) checkPlaintexts(p mime.Part) error {
	if len(d.plaintexts) == 0 || d.whole {
		return nil
	}
	const mark = "<_/>"
	var marked strings.Builder
	var marks []int // where each one ends
	copied := 0
	for _, span := range d.plaintexts {
		for _, at := range span {
			marked.WriteString(p.Content[copied:at] + mark)
			marks, copied = append(marks, marked.Len()), at
		}
	}
	marked.WriteString(p.Content[copied:])

	// A plaintext is whole if the marks before and after it are read as children of one element.
	var s xmlscan.Scanner
	var walk func()
	walk = func() {
		inside := false
		for s.Child() {
			if _, end := s.Span(); len(marks) > 0 && end == marks[0] && inside == (len(marks)%2 == 1) {
				marks, inside = marks[1:], !inside
			}
			walk()
		}
	}
	if s.Open(marked.String(), "utf-8", depthOf(d.limits)+encryptedDepth) {
		walk()
	}
	if len(marks) > 0 || s.Err() != nil {
		return undecryptable("a plaintext in %.60s is not well-formed XML", p.Type)
	}
	return nil
}
