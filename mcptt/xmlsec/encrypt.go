package xmlsec

import (
	"strings"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// encryptParts changes parts in place.
func (c crypter) encryptParts(parts []mime.Part) error {
	for i, p := range parts {
		if _, listed := sensitiveIn[p.Type]; !listed {
			continue
		}
		var d document
		if d.open(p, ourOwn.Depth) {
			c.encryptElement(&d)
		}
		if err := d.finish(&parts[i]); err != nil {
			return err
		}
	}
	return nil
}

func (c crypter) encryptElement(d *document) {
	start, end := d.Span()
	tag := d.Source()[start:end]
	if d.elements[d.Local] != public {
		d.Skip()
		_, after := d.Span()
		if closing := strings.LastIndex(d.Source()[:after], "</"); d.Err() == nil && closing > end {
			tag = editAttributes(tag, func(name, _ string) (string, bool) { return "", name == "type" })
			d.replace(start, closing, strings.TrimSuffix(tag, ">")+` type="Encrypted">`+c.sealContent(d.Source()[end:closing]))
		}
		return
	}
	if secrets := d.attributes[d.Local]; secrets != nil {
		d.replace(start, end, editAttributes(tag, func(name, written string) (string, bool) {
			if secrets[name] == public || written == "" {
				return "", false
			}
			value := d.Attr(name)
			if d.kind == mime.TypeResourceList {
				// Bodies that we cannot read stay as they are: the whole URI is encrypted next.
				value, _ = c.editEntry(value, ourOwn, crypter.encryptParts)
			}
			return c.sealAttribute(value), true
		}))
	}
	for d.Child() {
		c.encryptElement(d)
	}
}
