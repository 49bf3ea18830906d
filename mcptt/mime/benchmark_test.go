package mime

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// usualBody is that of a private call's INVITE, less the SDP, which has its own benchmarks.
var usualBody = multipartOf(infoPart, listPart)

func TestAllocations(t *testing.T) {
	assert.LessOrEqual(t, testing.AllocsPerRun(10, func() { _, _ = Decode(string(mixed), usualBody, Limits{}) }), 3.0)

	b := everyPart(t, "<text>")
	b.Other = b.Other[:1]
	buffer := b.AppendTo(nil)
	assert.Zero(t, testing.AllocsPerRun(10, func() { buffer = b.AppendTo(append(buffer[:0], b.ContentType()...)) }))
}

func benchmarkDecode(b *testing.B, contentType Type, content string) {
	b.SetBytes(int64(len(content)))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := Decode(string(contentType), content, Limits{}); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkDecode(b *testing.B) { benchmarkDecode(b, mixed, usualBody) }

func BenchmarkAppendTo(b *testing.B) {
	body := decoded(b, mixed, usualBody)
	body.Info.CallingUser = "sip:alice@mcptt.example.org"
	buffer := body.AppendTo(nil)
	b.ReportAllocs()
	for b.Loop() {
		buffer = body.AppendTo(buffer[:0])
	}
}

// BenchmarkLinear grows each kind of body tenfold, twice. MB/s should not fall.
func BenchmarkLinear(b *testing.B) {
	for _, c := range []struct {
		name          string
		contentType   Type
		outline, item string
	}{
		{"list", TypeResourceList, listDoc("%"), `<entry uri="sip:bob@mcptt.example.org"/>`},
		{"extensions", TypeInfo, infoDoc("%"), `<v:x xmlns:v="urn:v"><y/></v:x>`},
		{"cells", TypeLocation, reportWith("<MbmsSaId>", "%<MbmsSaId>"), "<NeighbouringEcgi>" + testCell + "</NeighbouringEcgi>"},
		{"affiliations", TypePresence, presenceDoc("%", ""), `<g:affiliation group="sip:g@b" status="affiliated"/>`},
		{"users", TypeConference, "<conference-info><users>%</users></conference-info>", `<user entity="sip:a@b"><endpoint/></user>`},
		{"false delimiters", mixed, multipartOf("\r\n%"), "\r\n--bb"},
		{"folded header", mixed, multipartOf("X: y%\r\n\r\nz"), "\r\n fold"},
	} {
		for _, n := range []int{100, 1000, 10_000} {
			content := strings.Replace(c.outline, "%", strings.Repeat(c.item, n), 1)
			b.Run(fmt.Sprint(c.name, "/", n), func(b *testing.B) { benchmarkDecode(b, c.contentType, content) })
		}
	}
}
