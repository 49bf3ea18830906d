package xmlscan

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
)

// Declaration is the XML declaration that we write, and the one that most senders do.
const Declaration = `<?xml version="1.0" encoding="UTF-8"?>`

const byteOrderMark = "\uFEFF"

// toUTF8 converts doc, and returns where its content starts, after any declaration.
// A byte-order mark wins over charset, which wins over the declaration (RFC 7303 section 3.2).
func toUTF8(doc, charset string) (converted string, start int, err error) {
	if charset == "" && strings.HasPrefix(doc, Declaration) {
		return doc, len(Declaration), nil
	}
	if utf16 := detectUTF16(doc); utf16 != nil {
		if doc, err = utf16.NewDecoder().String(doc); err != nil {
			return "", 0, err
		}
		charset = "utf-8"
	}
	if rest, marked := strings.CutPrefix(doc, byteOrderMark); marked {
		doc, charset = rest, "utf-8"
	}
	start, declared, err := declaration(doc)
	if err != nil {
		return "", 0, err
	}
	if charset == "" {
		charset = declared
	}
	if readsAsUTF8(charset) {
		return doc, start, nil
	}
	from, err := ianaindex.IANA.Encoding(charset)
	if err != nil || from == nil {
		return "", 0, fmt.Errorf("unsupported character set %.40q", charset)
	}
	content, err := from.NewDecoder().String(doc[start:])
	return doc[:start] + content, start, err
}

// detectUTF16 knows UTF-16 by its byte-order mark, or by the zero half of its first character.
func detectUTF16(doc string) encoding.Encoding {
	switch {
	case len(doc) < 2:
		return nil
	case doc[:2] == "\xFE\xFF" || doc[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case doc[:2] == "\xFF\xFE" || doc[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	return nil
}

// readsAsUTF8 includes UTF-16: real UTF-16 has been converted by now, and tools that save
// a file as UTF-8 often leave its old declaration.
func readsAsUTF8(charset string) bool {
	for _, name := range [...]string{"", "utf-8", "utf8", "us-ascii", "ascii", "utf-16", "utf-16le", "utf-16be"} {
		if strings.EqualFold(charset, name) {
			return true
		}
	}
	return false
}

// declaration finds the end of the XML declaration, if any, and the encoding that it names.
// White space may precede it, as after a spare blank line in a multipart body.
func declaration(doc string) (end int, charset string, err error) {
	s := Scanner{doc: doc}
	s.skipSpace()
	if !strings.HasPrefix(doc[s.pos:], "<?xml") {
		return 0, "", nil
	}
	if s.pos += len("<?xml"); !s.skipSpace() {
		return 0, "", nil
	}
	for !strings.HasPrefix(doc[s.pos:], "?>") {
		if s.attrs.size == 3 || strings.HasPrefix(doc[s.pos:], "xmlns") || !s.attribute() {
			return 0, "", errors.New("malformed XML declaration")
		}
		s.skipSpace()
	}
	return s.pos + len("?>"), s.Attr("encoding"), nil
}
