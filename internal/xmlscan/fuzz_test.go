package xmlscan

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// blanks evens out one known difference: encoding/xml does not normalise attribute values.
var blanks = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ")

func ourEvents(doc string) (events []string, err error) {
	var s Scanner
	for started := s.Open(doc, "utf-8", 64); s.Err() == nil; started = s.Child() {
		events = append(events, s.Text)
		if !started {
			if events = append(events, "end"); s.done {
				break
			}
			continue
		}
		events = append(events, blanks.Replace(s.Space), s.Local)
		for i := range s.attrs.size {
			a := s.attrs.at(i)
			if a.Space == "xmlns" {
				return nil, errors.ErrUnsupported // encoding/xml reports this as a declaration
			}
			events = append(events, blanks.Replace(a.Space), a.Local, blanks.Replace(a.Value))
		}
	}
	return events, s.Err()
}

func standardEvents(doc string) (events []string, err error) {
	decoder := xml.NewDecoder(strings.NewReader(doc))
	var text []byte
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return events, nil
		} else if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.CharData:
			if events != nil {
				text = append(text, token...)
			}
		case xml.EndElement:
			events, text = append(events, string(text), "end"), nil
		case xml.StartElement:
			events, text = append(events, string(text), blanks.Replace(token.Name.Space), token.Name.Local), nil
			for _, a := range token.Attr {
				if a.Name.Space != "xmlns" && a.Name != (xml.Name{Local: "xmlns"}) {
					events = append(events, blanks.Replace(a.Name.Space), a.Name.Local, blanks.Replace(a.Value))
				}
			}
		}
	}
}

func addSeeds(f *testing.F) {
	for _, cases := range [][][2]string{wellFormed, illFormed} {
		for _, c := range cases {
			f.Add(c[0])
		}
	}
}

// FuzzAgainstEncodingXML checks that encoding/xml reads whatever we accept, and reads it alike.
// The converse does not hold: it accepts much that is ill-formed.
func FuzzAgainstEncodingXML(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, doc string) {
		ours, err := ourEvents(doc)
		if err != nil {
			return
		}
		converted, start, err := toUTF8(doc, "utf-8")
		require.NoError(t, err)
		content := converted[start:]
		theirs, err := standardEvents(content)
		if err != nil && strings.Contains(err.Error(), "invalid XML name") && strings.ContainsFunc(content, func(r rune) bool { return r > 0x7F }) {
			return // it knows only the name characters of XML's fourth edition
		}
		if strings.Contains(content, "<xmlns") {
			return // it gives an element of that name no namespace
		}
		require.NoError(t, err)
		require.Equal(t, theirs, ours)
	})
}

func describe(e *Element) string {
	s := fmt.Sprintf("%q %q %q %d[", e.Name, e.Attrs, e.Text, e.offset)
	for _, child := range e.Children {
		s += describe(child)
	}
	return s + "]"
}

func FuzzRoundTrip(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, doc string) {
		first, err := Parse(doc, 64)
		if err != nil {
			return
		}
		second, err := Parse(string(first.AppendTo(nil, "")), 64)
		require.NoError(t, err)
		require.Equal(t, describe(first), describe(second))
	})
}

func FuzzAppendEscaped(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, text string) {
		escaped := string(AppendEscaped(nil, text))
		require.False(t, strings.ContainsAny(escaped, "\r\n"))
		var got struct {
			Value string `xml:"b,attr"`
			Text  string `xml:",chardata"`
		}
		require.NoError(t, xml.Unmarshal([]byte("<a b='"+escaped+"'>"+escaped+"</a>"), &got))
		require.Equal(t, got.Text, got.Value)
		if !strings.Contains(got.Text, "\uFFFD") {
			require.Equal(t, text, got.Text)
		}
	})
}
