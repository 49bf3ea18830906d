package xmlsec

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/internal/xmlscan"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const defaultDepth = 32 // as in mime.Limits

// document is an XML part that is being edited from start to end. Editing the text keeps all else as
// it was, and puts a plaintext in the namespace context of its parent.
type document struct {
	xmlscan.Scanner
	sensitive
	kind mime.Type

	out    []byte
	copied int // how much of the source is in out
}

func (d *document) open(p mime.Part, depth int) bool {
	d.sensitive, d.kind = sensitiveIn[p.Type], p.Type
	charset, _ := sipsyntax.Param(p.Parameters, "charset")
	return d.Open(p.Content, charset, depth)
}

// replace must be called in the order of the document.
func (d *document) replace(start, end int, text string) {
	d.out = append(append(d.out, d.Source()[d.copied:start]...), text...)
	d.copied = end
}

// finish writes the edits back to p.
func (d *document) finish(p *mime.Part) error {
	switch err := d.Err(); {
	case errors.Is(err, xmlscan.ErrTooLarge):
		return fmt.Errorf("%s: %w: %w", p.Type, mime.ErrTooLarge, err)
	case err != nil:
		return fmt.Errorf("%s: %w", p.Type, err)
	case d.copied == 0:
		return nil
	}
	if d.Source() != p.Content { // it was converted, and its declaration no longer holds
		p.Parameters = "charset=utf-8"
	}
	p.Content = string(d.out) + d.Source()[d.copied:]
	return nil
}

func depthOf(l mime.Limits) int { return cmp.Or(max(l.Depth, 0), defaultDepth) }

// editAttributes rewrites a well-formed start tag. edit gets each attribute's name and its value as
// written, and may give a new value, or "" to remove the attribute.
func editAttributes(tag string, edit func(name, written string) (value string, changed bool)) string {
	var out []byte
	copied := 0
	for at := strings.IndexAny(tag, " \t\r\n"); at >= 0; {
		equals := strings.IndexByte(tag[at:], '=')
		if equals < 0 {
			break
		}
		name := xmlscan.TrimSpace(tag[at : at+equals])
		opening := at + equals + strings.IndexAny(tag[at+equals:], `"'`)
		closing := opening + 1 + strings.IndexByte(tag[opening+1:], tag[opening])
		if value, changed := edit(name, tag[opening+1:closing]); changed {
			out, copied = append(out, tag[copied:at]...), closing+1
			if value != "" {
				out = append(xmlscan.AppendEscaped(append(out, " "+name+`="`...), value), '"')
			}
		}
		at = closing + 1
	}
	if copied == 0 {
		return tag
	}
	return string(out) + tag[copied:]
}
