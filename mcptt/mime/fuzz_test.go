package mime

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// requireRoundTrip checks that content, if it decodes, decodes alike once we have written it.
func requireRoundTrip(t *testing.T, contentType, content string) (Body, bool) {
	first, err := Decode(contentType, content, Limits{})
	if err != nil {
		require.True(t, first.Empty())
		return first, false
	}
	second := rewritten(t, first)
	require.Equal(t, written(first), written(second), content)

	// Three things do not travel in a body: the Content-ID of its only part, the mark on
	// an element that the schema does not let be encrypted, and SDP's own spelling.
	if _, n := first.decodedTypes(); n+len(first.Other) == 1 && first.List != nil {
		first.List.ContentID = ""
	} else if n == 0 && len(first.Other) == 1 {
		first.Other[0].ContentID = ""
	}
	if i := first.Info; i != nil {
		i.Encrypted = slices.DeleteFunc(i.Encrypted, func(name ElementName) bool { return infoElements[infoIndex[string(name)]].wrapper == "" })
		i.Encrypted = append([]ElementName(nil), i.Encrypted...)
	}
	second.SDP = first.SDP
	require.Equal(t, first, second, content)
	return first, true
}

func fuzzType(f *testing.F, t Type, seeds ...string) {
	b := everyPart(f, "text")
	f.Add(string(b.appendContent(nil, t)))
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(test *testing.T, content string) { requireRoundTrip(test, string(t), content) })
}

func FuzzMultipart(f *testing.F) {
	f.Add(string(mixed), cleanMultipart)
	f.Add(`multipart/mixed; boundary="b"`, "--b\nContent-ID:\n <a>\nc: a/b;c=d\n\n"+usualBoundary+"\r\n--b\nc:multipart/x;boundary=c\n\n--c\n\nx\n--c--\n--b--")
	f.Add("text/plain;charset=utf-8", "x")
	f.Fuzz(func(t *testing.T, contentType, content string) { requireRoundTrip(t, contentType, content) })
}

func FuzzInfo(f *testing.F) {
	fuzzType(f, TypeInfo,
		`<mcpttinfo xmlns:v="urn:v"><v:a v:b="c">d<required/></v:a><anyExt><x/><binding-ind>1</binding-ind></anyExt></mcpttinfo>`,
		infoDoc(`<required type="Encrypted"/><MKFC-GKTPs><GKTP xmlns="" id="1">00</GKTP><x/></MKFC-GKTPs><time-of-request>2030-01-02T03:04:05Z</time-of-request>`))
}

func FuzzResourceList(f *testing.F) {
	fuzzType(f, TypeResourceList, listDoc(`<list><entry uri="http://a@b/%20#"/></list>`))
}

func FuzzLocation(f *testing.F) {
	fuzzType(f, TypeLocation, `<location-info><Request RequestId="1"/><x/></location-info>`)
}

func FuzzSettings(f *testing.F) { fuzzType(f, TypeSettings, settingsDoc("manual", "manual-answer")) }

func FuzzPresence(f *testing.F) {
	fuzzType(f, TypePresence, presenceDoc(`<a:functionalAlias take-over="1"/>`, ""))
}

func FuzzConference(f *testing.F) {
	fuzzType(f, TypeConference, `<conference-info><users><user state="deleted"/><user><endpoint state="deleted"/></user></users></conference-info>`)
}

func FuzzFloorRequest(f *testing.F) { fuzzType(f, TypeFloorRequest, "<mcptt-floor-request/>") }
