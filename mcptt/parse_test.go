package mcptt_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	sdp  = "v=0\no=- 1 1 IN IP4 192.0.2.10\ns=-\nc=IN IP4 192.0.2.10\nt=0 0\nm=audio 4000 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\n"
	info = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type></mcptt-Params></mcpttinfo>`
	list = `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:bob@x.org"/></list></resource-lists>`

	parts = "--b\nContent-Type: application/sdp\n\n" + sdp + "\n--b\nContent-Type: application/vnd.3gpp.mcptt-info+xml\n\n" + info +
		"\n--b\nContent-Type: application/resource-lists+xml\n\n" + list + "\n--b--\n"
	inviteLine = "INVITE sip:psi@x.org SIP/2.0\n"
	multipart  = "Content-Type: multipart/mixed;boundary=b\n"
)

func crlf(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") }

// wire returns a well-formed INVITE with these header lines and this body.
func wire(lines, body string) []byte {
	return fmt.Appendf(nil, "%sContent-Length: %d\r\n\r\n%s", crlf(inviteLine+lines), len(body), body)
}

func parse(t *testing.T, text []byte) *mcptt.Request {
	t.Helper()
	req, err := mcptt.ParseRequest(text)
	require.NoError(t, err)
	require.Nil(t, req.Fault)
	return req
}

func fields(t *testing.T, lines string) mcptt.Header {
	t.Helper()
	return parse(t, wire(lines+"\n", "")).Header
}

func TestFormsOfHeaderLines(t *testing.T) {
	req := parse(t, []byte(crlf(inviteLine+"i: 1\nsupported :timer ,\n\t 100rel\nM: <sip:a@x.org> ; isfocus\nc: application/sdp\nl:    115  \nv: SIP/2.0/TCP h\n\n"+sdp)))
	require.Equal(t, mcptt.Header{
		{"Call-ID", "1"}, {"supported", "timer , 100rel"}, {"Contact", "<sip:a@x.org> ; isfocus"}, {"Via", "SIP/2.0/TCP h"},
	}, req.Header)
	require.True(t, req.Header.Has("Supported", "100REL"))
	require.True(t, req.Body.SDP.Offers(mime.AMRWB))
	require.Equal(t, "a\uFFFD", fields(t, "Subject: a\xff").Get("Subject"))
}

func TestFormsOfRequestURI(t *testing.T) {
	for _, uri := range []mcptt.URI{"sip:as.x.org", "tel:+15550100", "urn:service:sos", "sips:psi@[2001:db8::1]:5061;transport=tcp"} {
		require.Equal(t, uri, parse(t, []byte("OPTIONS "+uri+" SIP/2.0\r\n\r\n")).URI)
	}
}

func TestFormsOfExpires(t *testing.T) {
	n, ok := sipsyntax.Seconds(fields(t, "Expires: 4294967295").Get("Expires"))
	require.True(t, ok)
	require.Equal(t, uint32(1<<32-1), n)
	require.Empty(t, parse(t, []byte("PUBLISH sip:x.org SIP/2.0\r\nEvent: presence\r\n\r\n")).Header.Get("Expires"))
}

func TestPastedFromALog(t *testing.T) {
	want := parse(t, wire(multipart, crlf(parts))).Bytes()
	for _, length := range []string{"", "l: 0\n", "l: 12\n", "l: 9999\n", "l: [len]\n", fmt.Sprintf("l: %d\n", len(parts))} {
		for _, before := range []string{"", "\n \n", "\uFEFF\r\n"} {
			require.Equal(t, string(want), string(parse(t, []byte(before+inviteLine+multipart+length+"\n"+parts+"\n\n")).Bytes()), "%q", length)
		}
	}
	for _, tail := range []string{"", "A: b", "A: b\n\n\n \n", "l: 0\n\n12:00:01 the next line of the log\n"} {
		require.True(t, parse(t, []byte(inviteLine+tail)).Body.Empty(), tail)
	}
	require.Equal(t, want, parse(t, []byte(crlf(inviteLine+multipart+"\n"+parts))).Bytes())
}

func TestBinaryContentStaysWhole(t *testing.T) {
	for _, content := range []string{"\x00\xff\n\r\n\n ", "\n\n", " "} {
		single := parse(t, append(wire("c: application/x-raw\n", content), "beyond"...))
		require.Equal(t, content, single.Body.Other[0].Content)
		inPart := parse(t, wire(multipart, "--b\r\nContent-Type: application/x-raw\r\n\r\n"+content+"\r\n"+crlf(parts)))
		require.Equal(t, content, parse(t, inPart.Bytes()).Body.Other[0].Content)
	}
}

func TestUnreadableMessage(t *testing.T) {
	for text, cause := range map[string]string{
		"": "first line", "INVITE sip:a": "first line", "INVITE bob SIP/2.0": "first line", "IN\"VITE sip:a SIP/2.0": "first line",
		"INVITE sip:a SIP/3.0": "first line", "SIP/2.0 99 Low": "status code", "SIP/2.0 700 High": "status code", "SIP/2.0 0200 OK": "status code",
		inviteLine + "no colon\n\n": "field name", inviteLine + "a b: c\n\n": "field name",
	} {
		m, err := mcptt.Parse([]byte(text))
		require.Nil(t, m)
		require.ErrorContains(t, err, cause, text)
		fault, _ := errors.AsType[*mcptt.Fault](err)
		require.Equal(t, mcptt.StatusBadRequest, fault.Status)
	}
	_, err := mcptt.ParseResponse(wire("", ""))
	require.ErrorContains(t, err, "not a response")
}

func TestUnreadableBodyCanBeAnswered(t *testing.T) {
	for _, c := range []struct {
		text   []byte
		status mcptt.Status
		cause  string
	}{
		{[]byte(crlf(inviteLine + "i: 1\nl: 9\n\nshort")), 400, "has 5 bytes"},
		{wire("i: 1\nl: 3\n", ""), 400, "not one number"},
		{wire("i: 1\nl: -1\n", ""), 400, "not one number"},
		{wire("i: 1\n", "x"), 400, "no Content-Type"},
		{wire("i: 1\nc: text/plain\nc: application/sdp\n", sdp), 400, "two values"},
		{wire("i: 1\nc: application/sdp\n", "x"), 400, "application/sdp"},
		{wire("i: 1\nc: application/sdp\ne: gzip\n", "x"), 415, "gzip"},
		{wire("i: 1\n"+multipart, strings.Repeat("--b\r\n\r\nx\r\n", 65)+"--b--"), 413, "64 parts"},
	} {
		req, err := mcptt.ParseRequest(c.text)
		require.NoError(t, err)
		require.Equal(t, c.status, req.Fault.Status)
		require.Contains(t, req.Fault.Cause, c.cause)
		require.Equal(t, "1", req.Header.Get("Call-ID"))
		require.True(t, req.Body.Empty())
	}
}

func TestLimits(t *testing.T) {
	text := wire("A: 1\nB: 2\n", "")
	for limits, cause := range map[mcptt.Limits]string{
		{MessageBytes: len(text), HeaderFields: 3}: "", {MessageBytes: -1, HeaderFields: -1}: "",
		{MessageBytes: len(text) - 1}: "bytes", {HeaderFields: 2}: "more than 2 header fields",
	} {
		_, err := limits.Parse(text)
		if fault, _ := errors.AsType[*mcptt.Fault](err); cause == "" {
			require.NoError(t, err)
		} else {
			require.Equal(t, mcptt.StatusMessageTooLarge, fault.Status)
			require.Contains(t, fault.Cause, cause)
		}
	}
	for _, huge := range [][]byte{make([]byte, 1<<20+1), wire(strings.Repeat("A:\n", 200_000), "")} {
		var err error
		require.Less(t, testing.AllocsPerRun(1, func() { _, err = mcptt.Parse(huge) }), 20.0, "it stops at the limit")
		require.ErrorContains(t, err, "more than")
	}
	small := mcptt.Limits{MessageBytes: 10, HeaderFields: 1}
	require.Contains(t, small.NewRequest("X", "sip:a", nil, make([]byte, 11)).Fault.Cause, "10 bytes")
	require.Contains(t, small.NewRequest("X", "sip:a", mcptt.Header{{"Subject", "long"}}, nil).Fault.Cause, "10 bytes")
	require.Contains(t, small.NewResponse(200, make(mcptt.Header, 2), nil).Fault.Cause, "1 header fields")
}

func TestNewRequestAgreesWithParse(t *testing.T) {
	header, body := mcptt.Header{{" k ", " timer,\r\n 100rel "}, {"c", "multipart/mixed;boundary=b"}, {"l", "1"}}, []byte(parts)
	before := slices.Clone(header)
	req := mcptt.NewRequest(mcptt.MethodInvite, "sip:psi@x.org", header, body)
	clear(body)
	require.Equal(t, parse(t, wire("Supported: timer, 100rel\n"+multipart, parts)), req)
	require.Equal(t, before, header)

	resp := mcptt.NewResponse(183, mcptt.Header{{"cseq", "7  INVITE"}, {"c", "application/sdp"}}, []byte(sdp))
	require.Equal(t, mcptt.MethodInvite, resp.Method)
	require.True(t, resp.Status.Provisional() && !resp.Status.Success() && resp.Body.SDP.Offers(mime.AMRWB))
}

func FuzzParse(f *testing.F) {
	f.Add(wire(multipart+"m: \"a,\" <sip:a@b>;+g.3gpp.mcptt\nWarning: 399 h \"141 x\"\n", crlf(parts)))
	f.Add(wire("c: application/resource-lists+xml\nContent-ID: <a@b>\n", list))
	f.Add(wire("c: a/b;c=d\nA: b\n c\n", "\xff\n"))
	f.Add([]byte("SIP/2.0 200 \nCSeq: 1 INVITE\nc: application/sdp\nl: 3\n\n" + sdp))
	f.Fuzz(func(t *testing.T, text []byte) {
		first, err := mcptt.Parse(text)
		if err != nil {
			return
		}
		written := first.AppendTo(nil)
		second, err := mcptt.Limits{HeaderFields: 260}.Parse(written)
		require.NoError(t, err)
		require.Equal(t, string(written), string(second.AppendTo(nil)))

		before, _, _ := contents(first)
		after, body, fault := contents(second)
		require.Nil(t, fault)
		require.True(t, slices.Equal(before, after[:len(before)]))
		third, _ := mcptt.Limits{HeaderFields: 260}.Parse(second.AppendTo(nil))
		_, again, _ := contents(third)
		require.Equal(t, body, again)

		require.Equal(t, before.AcceptContact(), after.AcceptContact())
		require.Equal(t, before.Warning(), after.Warning())
		at, _ := after.Contact()
		require.True(t, at == "" || at.Valid())
	})
}

func contents(m mcptt.Message) (mcptt.Header, mime.Body, *mcptt.Fault) {
	if req, ok := m.(*mcptt.Request); ok {
		return req.Header, req.Body, req.Fault
	}
	resp := m.(*mcptt.Response)
	return resp.Header, resp.Body, resp.Fault
}

// Each shape is read at one size and at ten times that: bytes a second stay level, and memory grows tenfold.
func BenchmarkParse(b *testing.B) {
	for _, shape := range []struct{ name, head, unit string }{
		{"fields", "A: b", "\nX-Filler: " + strings.Repeat("x", 90)},
		{"folds", "A: b", "\n c"},
		{"list", "Accept-Contact: *", ",*;a"},
		{"parameters", "Contact: <sip:a>", ";a=b"},
		{"services", "Accept-Contact: *;+g.3gpp.icsi-ref=a", ",urn:urn-7:%61"},
		{"brackets", "Accept-Contact: *", ",<"},
		{"quotes", "Warning: ", `,"\"`},
	} {
		for _, size := range []int{2_000, 20_000} {
			text := wire(shape.head+strings.Repeat(shape.unit, size/len(shape.unit))+"\n", "")
			b.Run(fmt.Sprint(shape.name, "/", size), func(b *testing.B) { benchmarkParse(b, text) })
		}
	}
	b.Run("invite", func(b *testing.B) { benchmarkParse(b, wire(multipart, crlf(parts))) })
}

func benchmarkParse(b *testing.B, text []byte) {
	b.ReportAllocs()
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		req, err := mcptt.ParseRequest(text)
		if err != nil {
			b.Fatal(err)
		}
		req.Header.AcceptContact()
		req.Header.Contact()
		req.Header.Warning()
	}
}
