package xmlscan

import (
	"fmt"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func repeat(n int, format string) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, format, i)
	}
	return b.String()
}

func asUTF16(s string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		if bigEndian {
			out = append(out, byte(unit>>8), byte(unit))
		} else {
			out = append(out, byte(unit), byte(unit>>8))
		}
	}
	return string(out)
}

// wellFormed maps documents to the form in which they are written back.
var wellFormed = [][2]string{
	{"<a/>", "<a/>"},
	{"\r\n <?xml version='1.0' standalone='yes' ?>\n<!-- c --><?pi x?><a ></a\n>\n<!---->", "<a/>"},
	{`<?xml-stylesheet x?><a b = 'c"' d="'>"/>`, `<a b="c&quot;" d="&apos;&gt;"/>`},
	{"<a>&amp;&lt;&gt;&quot;&apos;&#65;&#x1F692;</a>", "<a>&amp;&lt;&gt;&quot;&apos;A🚒</a>"},
	{"<a>x<!-- c -->y<?p?><![CDATA[<&\r\n]]]>z]]&gt;</a>", "<a>xy&lt;&amp;&#10;]z]]&gt;</a>"},
	{"<a>\r\n  <b/>\r\n\r\n<b/>\r\n<!---->\rx</a>", "<a>&#10;  <b/>&#10;&#10;<b/>&#10;&#10;x</a>"},
	{"<a b='1\r\n2\t3\n&#10;'/>", `<a b="1 2 3 &#10;"/>`},
	{"<a>1<b>2</b>3<c/>4</a>", "<a>1<b>2</b>3<c/>4</a>"},
	{"<größe a·b='ü'/>", `<größe a·b="ü"/>`},
	{`<a xmlns:p="u" xmlns:unused="v"><p:b p:c="1" c="2" xml:lang="en"/></a>`, `<a><p:b xmlns:p="u" p:c="1" c="2" xml:lang="en"/></a>`},
	{`<a xmlns="u"><b xmlns=""/><c/></a>`, `<a xmlns="u"><b xmlns=""/><c/></a>`},
	{
		"<a" + repeat(9, ` xmlns:p%d="u"`) + `><p8:b xmlns:p8="v" xmlns:p0="w"><p0:c/></p8:b><p8:d/><p0:e/></a>`,
		`<a><p8:b xmlns:p8="v"><p0:c xmlns:p0="w"/></p8:b><p8:d xmlns:p8="u"/><p0:e xmlns:p0="u"/></a>`,
	},
	{"<a" + repeat(9, ` b%d=""`) + `><c d=""/></a>`, "<a" + repeat(9, ` b%d=""`) + `><c d=""/></a>`},
	{"\uFEFF<?xml version='1.0' encoding='ISO-8859-1'?><a>é</a>", "<a>é</a>"},
	{"<?xml version='1.0' encoding='ISO-8859-1'?><a>\xE9</a>", "<a>é</a>"},
	{"<?xml version='1.0' encoding='windows-1252'?><a>\x80</a>", "<a>€</a>"},
	{"<?xml version='1.0' encoding='utf-16'?><a>é</a>", "<a>é</a>"},
	{asUTF16("\uFEFF<?xml version='1.0' encoding='UTF-16'?><a>é🚒</a>", false), "<a>é🚒</a>"},
	{asUTF16("\uFEFF<a>é</a>", true), "<a>é</a>"},
	{asUTF16("<a>é</a>", false), "<a>é</a>"},
	{asUTF16("<a>é</a>", true), "<a>é</a>"},
}

// illFormed maps documents to their errors.
var illFormed = [][2]string{
	{"", "line 1: no root element"},
	{"text", "no root element"},
	{"\n<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>", "line 2: DOCTYPE"},
	{"<a><!ENTITY e 'x'></a>", "DOCTYPE and entity"},
	{"<a>&e;</a>", "unknown entity"},
	{"<a>&amp</a>", "unknown entity"},
	{"<a b='&#0;'/>", "unknown entity"},
	{"<a>&#xD800;</a>", "unknown entity"},
	{"<a>\n\n<b></a>", "line 3: <b> is closed by another tag"},
	{"<a></ab>", "closed by another tag"},
	{"<a><b>", "ends inside <b>"},
	{"<a/><b/>", "after the root"},
	{"<a/>x", "after the root"},
	{"<1/>", "name is missing"},
	{"<·/>", "name is missing"},
	{"<a:/>", "name is missing"},
	{"<a ='1'/>", "name is missing"},
	{"<??><a/>", "name is missing"},
	{"<a b='1'c='2'/>", "malformed start tag"},
	{"<a b/>", "has no value"},
	{"<a b=1/>", "not quoted"},
	{"<a b='<'/>", "not closed"},
	{"<a b='1' b='1'/>", "appears twice"},
	{"<a xmlns:p='u' xmlns:q='u' p:b='' q:b=''/>", "appears twice"},
	{"<a" + repeat(9, " b%d=''") + " b7=''/>", "appears twice"},
	{"<p:a/>", "not declared"},
	{"<a p:b=''/>", "not declared"},
	{"<a><b" + repeat(9, " xmlns:p%d='u'") + "/><p8:c/></a>", "not declared"},
	{"<a xmlns='u' xmlns='u'/>", "declared twice"},
	{"<a xmlns:p=''/>", "forbidden declaration"},
	{"<a xmlns:xml='u'/>", "forbidden declaration"},
	{"<a>\x01</a>", "XML forbids"},
	{"<a>\xE9</a>", "invalid UTF-8"},
	{"<a><![CDATA[\x01]]></a>", "XML forbids"},
	{"<a><![CDATA[</a>", "not closed"},
	{"<a>]]></a>", "outside a CDATA"},
	{"<a><!-- -- --></a>", "malformed comment"},
	{"<a><?xml version='1.0'?></a>", "misplaced XML declaration"},
	{"<?xml version?><a/>", "malformed XML declaration"},
	{"<?xml xmlns='u'?><a/>", "malformed XML declaration"},
	{"<?xml version='1.0' encoding='klingon'?><a/>", `unsupported character set "klingon"`},
}

func TestWellFormed(t *testing.T) {
	for _, c := range wellFormed {
		root, err := Parse(c[0], 8)
		if assert.NoError(t, err, "%q", c[0]) {
			assert.Equal(t, c[1], string(root.AppendTo(nil, "")))
		}
	}
}

func TestIllFormed(t *testing.T) {
	for _, c := range illFormed {
		_, err := Parse(c[0], 8)
		assert.ErrorContains(t, err, c[1], "%q", c[0])
		assert.NotErrorIs(t, err, ErrTooLarge)
	}
}

func TestLimits(t *testing.T) {
	nested := strings.Repeat("<a>", 10) + strings.Repeat("</a>", 10)
	_, err := Parse(nested, 10)
	require.NoError(t, err)
	_, err = Parse(nested, 9)
	require.ErrorIs(t, err, ErrTooLarge)
	_, err = Parse("<a xmlns='"+strings.Repeat("u", maxNamespace+1)+"'/>", 1)
	require.ErrorIs(t, err, ErrTooLarge)
}

func TestCharsetParameterWinsOverDeclaration(t *testing.T) {
	var s Scanner
	require.True(t, s.Open(Declaration+"<a>\xE9</a>", "latin1", 1))
	assert.Equal(t, "é", s.Tree().Text)
}

func TestWalk(t *testing.T) {
	var s Scanner
	require.True(t, s.Open("<a xmlns='u' xmlns:p='v'>\n<b><c/>x</b>\n<p:d p:e='1' e='2'>y</p:d></a>", "", 8))
	require.True(t, s.Child())
	s.Skip()
	require.True(t, s.Child())
	assert.Equal(t, Name{"v", "p", "d"}, s.Name)
	assert.Equal(t, []string{"2", ""}, []string{s.Attr("e"), s.Attr("f")})
	require.False(t, s.Child())
	assert.Equal(t, "y", s.Text)
	require.NoError(t, s.Err())

	s.Fail(assert.AnError)
	s.Fail(ErrTooLarge)
	assert.Equal(t, &Error{Line: 3, Cause: assert.AnError}, s.Err())
	assert.False(t, s.Child())
}

func TestLookups(t *testing.T) {
	root, err := Parse("<a xmlns:p='u' xmlns:q='v'>\n<p:b c='1'> x </p:b><q:b/>\n<b/></a>", 8)
	require.NoError(t, err)
	var found []string
	for b := range root.All("u", "b") {
		found = append(found, fmt.Sprintf("%d %s %s", b.Line, b.Attr("c"), b.Value()))
	}
	assert.Equal(t, []string{"2 1 x", "3  "}, found)

	var absent *Element
	assert.Empty(t, absent.Value()+absent.Attr("c"))
	for range absent.All("u", "b") {
		t.Error("an absent element has a child")
	}
}

func TestAppendEscapedReplacesWhatXMLCannotHold(t *testing.T) {
	assert.Equal(t, "a\uFFFD\uFFFD\uFFFDé&#13;&#9;", string(AppendEscaped(nil, "a\x00\xFF\uFFFEé\r\t")))
}

func scan(doc string) error {
	var s Scanner
	s.Open(doc, "", 8)
	s.Skip()
	return s.Err()
}

func TestScanningAllocatesNothing(t *testing.T) {
	doc := "<?xml version=\"1.0\"?>\r\n<a xmlns='u'>\r\n  <b c='d'>é</b>\r\n</a>\r\n"
	require.NoError(t, scan(doc))
	assert.Zero(t, testing.AllocsPerRun(10, func() { _ = scan(doc) }))
}

// BenchmarkLinear shows the same MB/s at each size, for the shapes that make parsers quadratic.
func BenchmarkLinear(b *testing.B) {
	for name, build := range map[string]func(n int) string{
		"elements":   func(n int) string { return "<a>" + repeat(n, "\n<b c='%05d'/>") + "</a>" },
		"attributes": func(n int) string { return "<a" + repeat(n, " b%05d=''") + "/>" },
		"comments":   func(n int) string { return "<a>" + repeat(n, "%05d<!---->&amp;") + "</a>" },
		"namespaces": func(n int) string {
			return "<a" + repeat(n, " xmlns:p%05d='u'") + ">" + repeat(n, "<p%05d:b/>") + "</a>"
		},
	} {
		for _, n := range []int{1000, 10_000} {
			doc := build(n)
			b.Run(fmt.Sprint(name, "/", n), func(b *testing.B) {
				b.SetBytes(int64(len(doc)))
				b.ReportAllocs()
				for b.Loop() {
					if _, err := Parse(doc, 8); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
