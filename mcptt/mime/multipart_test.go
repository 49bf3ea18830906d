package mime

import (
	"io"
	stdmime "mime"
	"mime/multipart"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const mixed Type = "multipart/mixed;boundary=b"

func multipartOf(parts ...string) string {
	return "--b\r\n" + strings.Join(parts, "\r\n--b\r\n") + "\r\n--b--\r\n"
}

func partOf(t Type, content string) string {
	return "Content-Type: " + string(t) + "\r\n\r\n" + content
}

var (
	offerPart = partOf(TypeSDP, testOffer)
	infoPart  = partOf(TypeInfo, `<?xml version="1.0" encoding="UTF-8"?>`+infoDoc("<session-type>private</session-type>"))
	listPart  = "Content-Disposition: recipient-list\r\n" +
		partOf(TypeResourceList, `<?xml version="1.0" encoding="UTF-8"?>`+listDoc(`<entry uri="sip:bob@mcptt.example.org"/>`))
	cleanMultipart = multipartOf(offerPart, infoPart, listPart)
)

func TestMultipartFormsReadAsTheCleanOne(t *testing.T) {
	want := decoded(t, mixed, cleanMultipart)
	require.NotNil(t, want.SDP)
	require.Equal(t, &Info{SessionType: Private}, want.Info)
	require.Equal(t, &ResourceList{Entries: []URI{"sip:bob@mcptt.example.org"}}, want.List)

	replace := func(old, replacement string) string { return strings.ReplaceAll(cleanMultipart, old, replacement) }
	assert.Equal(t, want, decoded(t, `Multipart/Mixed ; x ; Boundary = "b"`, cleanMultipart))
	assert.Equal(t, want, decoded(t, `multipart/mixed;boundary="a:b c"`, replace("--b", "--a:b c")))
	for name, content := range map[string]string{
		"preamble and epilogue":    "words\r\n--bb\r\n" + cleanMultipart + "--b\r\nwords",
		"no final CRLF":            strings.TrimSuffix(cleanMultipart, "\r\n"),
		"bare LF":                  replace("\r\n", "\n"),
		"padded delimiters":        replace("--b\r\n", "--b \t\r\n"),
		"any order":                multipartOf(listPart, infoPart, offerPart),
		"no space after the colon": replace("Content-Type: ", "content-type:"),
		"compact and folded":       replace("Content-Type: ", "c:\r\n\t"),
		"further headers":          replace("+xml\r\n", "+xml\r\nContent-Length: 1\r\nContent-Transfer-Encoding: Binary\r\n"),
		"no disposition":           replace("Content-Disposition: recipient-list\r\n", ""),
		"spare blank line":         replace("<?xml", "\r\n<?xml"),
		"empty part":               multipartOf(offerPart, "", infoPart, listPart),
		"nested": multipartOf(offerPart, partOf("multipart/related;boundary=c",
			strings.ReplaceAll(multipartOf(infoPart, listPart), "--b", "--c"))),
	} {
		assert.Equal(t, want, decoded(t, mixed, content), name)
	}
	assert.Equal(t, Body{Info: want.Info}, decoded(t, mixed, multipartOf(infoPart)), "one part only")
}

func TestBinaryPartStaysWhole(t *testing.T) {
	for _, content := range []string{"\x00\xFF ", "\x01\n", "\x01\r", "\x01\r\n", "\r\n\x01", "x\r\n--bb\r\n--b-"} {
		want := []Part{{Type: "application/octet-stream", Content: content}}
		assert.Equal(t, want, decoded(t, mixed, multipartOf(partOf("application/octet-stream", content))).Other)
		assert.Equal(t, want, decoded(t, mixed, "--b\nContent-Type: application/octet-stream\n\n"+content+"\n--b--").Other)
		assert.Equal(t, want, rewritten(t, Body{Info: &Info{}, Other: want}).Other)
	}
}

func TestPartHeaders(t *testing.T) {
	b := decoded(t, mixed, multipartOf("Content-ID: <list@example.org>\r\n"+listPart, "Content-Transfer-Encoding: base64\r\n\r\naG\r\nk="))
	assert.Equal(t, "list@example.org", b.List.ContentID)
	assert.Equal(t, []Part{{Type: "text/plain", Content: "hi"}}, b.Other)
}

func TestMultipartRefusals(t *testing.T) {
	requireRefused(t, TypeMultipart, map[string]string{cleanMultipart: "no boundary"})
	requireRefused(t, mixed, map[string]string{
		"--c\r\n":                            "boundary is not in the body",
		"--b\r\n" + infoPart:                 "closing delimiter is missing",
		multipartOf(infoPart, infoPart):      "mcptt-info+xml: ambiguous: two parts",
		multipartOf(offerPart, offerPart):    "sdp: ambiguous: two parts",
		multipartOf(listPart, listPart):      "lists+xml: ambiguous: two parts",
		multipartOf(infoPart, testOffer):     "part 2: a header line has no colon",
		multipartOf("c: a/b\r\n" + infoPart): "Content-Type has two values",

		multipartOf("Content-Transfer-Encoding: base64\r\n\r\n!"):                                   "base64",
		multipartOf("Content-Transfer-Encoding: uuencode\r\n\r\nx"):                                 "unsupported Content-Transfer-Encoding",
		multipartOf(infoPart, partOf("multipart/mixed;boundary=c", "--c\r\n"+infoPart+"\r\n--c--")): "two parts",
	})
}

// TestAnotherReaderSeesOurParts also shows that no text can forge a part or a part's header.
func TestAnotherReaderSeesOurParts(t *testing.T) {
	forged := "\r\n--" + usualBoundary + "\r\nForged: yes\r\n\r\n"
	b := everyPart(t, forged)
	b.Info.Extensions = decoded(t, TypeInfo, infoDoc("<x a='"+forged+"'>"+forged+"</x>")).Info.Extensions
	b.List.ContentID = "a>\r\nForged: yes"
	b.Other = []Part{{Type: "a/b\r\nForged: yes", Content: "x"}, {Type: "a/b", Parameters: "\nForged: yes", Content: "x"}}

	for _, opaque := range []string{"x", forged} {
		b.Other[0].Content = opaque
		_, parameters, err := stdmime.ParseMediaType(b.ContentType())
		require.NoError(t, err)
		assert.NotContains(t, opaque, parameters["boundary"])

		var types []Type
		for reader := multipart.NewReader(strings.NewReader(written(b)), parameters["boundary"]); ; {
			part, err := reader.NextPart()
			if err == io.EOF {
				break
			}
			require.NoError(t, err)
			assert.Empty(t, part.Header.Get("Forged"))
			types = append(types, Type(part.Header.Get("Content-Type")))
			if types[len(types)-1] == TypeResourceList {
				assert.Equal(t, "recipient-list", part.Header.Get("Content-Disposition"))
				assert.Equal(t, "<aForged:yes>", part.Header.Get("Content-ID"))
			}
		}
		assert.Equal(t, append(append([]Type{TypeSDP}, xmlTypes[:]...), "application/octet-stream", "application/octet-stream"), types)
	}
}
