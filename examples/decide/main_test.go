package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

func runDecide(stdin string, args ...string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	status = run(args, strings.NewReader(stdin), &out, &errs)
	return status, out.String(), errs.String()
}

func testdata(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(data)
}

func TestPlainOutputNamesTheStepAndTheElement(t *testing.T) {
	status, stdout, _ := runDecide("", "testdata/originating/not-listed.sip")
	require.Zero(t, status)
	for _, want := range []string{"reject with 403 Forbidden", "144 user not", "clause 11.1.1.3.1.1, step 11e", "<allow-private-call-to-any-user>"} {
		require.Contains(t, stdout, want)
	}
}

func TestAPastedMessageGetsTheSameDecision(t *testing.T) {
	clean := testdata(t, "originating/plain.sip")
	lf := strings.ReplaceAll(clean, "\r\n", "\n")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	require.NoError(t, err)
	want := decideJSON(t, clean, "-")
	require.Len(t, want.Send, 1)
	for name, pasted := range map[string]string{
		"LF line ends":      lf,
		"blank lines first": "\n  \r\n\n" + lf,
		"no Content-Length": regexp.MustCompile(`Content-Length: \d+\n`).ReplaceAllString(lf, "") + "\n\n",
		"byte-order mark":   "\uFEFF" + clean,
		"UTF-16":            utf16,
	} {
		require.Equal(t, want, decideJSON(t, pasted, "-"), name)
	}
}

func TestShow(t *testing.T) {
	const info = `<mcpttinfo><mcptt-Params><mcptt-request-uri type="Encrypted"><x:Data xmlns:x="urn:x">AAAA</x:Data></mcptt-request-uri></mcptt-Params></mcpttinfo>`
	for input, want := range map[string]string{
		testdata(t, "terminating/auto.sip"): `{"method":"INVITE","session_type":"private","mcptt_request_uri":"sip:auto@mcptt.example.org",` +
			`"calling_user":"sip:full@mcptt.example.org","isfocus":true,"codec":"AMR-WB"}`,
		"SIP/2.0 180 Ringing\n\n": `{"status":180}`,
		info:                      `{"encrypted":["mcptt-request-uri"]}`,
		`<service-configuration-info><service-configuration-params domain="x"/></service-configuration-info>`: `{"document":"service-config","id":"x","read":{"Domain":"x"}}`,
	} {
		status, stdout, stderr := runDecide(input, "-show", "-json", "-")
		require.Zero(t, status, stderr)
		require.JSONEq(t, want, stdout)
	}
	_, stdout, _ := runDecide("", "-show", "testdata/controlling/emergency.sip")
	require.Regexp(t, `(?s)INVITE request.*emergency: +yes.*entry: +sip:auto@`, stdout)
}

func TestExitStatus(t *testing.T) {
	const plain = "testdata/originating/plain.sip"
	for _, c := range []struct {
		stdin  string
		args   []string
		status int
		cause  string
	}{
		{"", nil, 2, "usage"},
		{"", []string{"-nonsense", plain}, 2, "not defined"},
		{"", []string{"-show", "-congested", plain}, 2, "usage"},
		{"", []string{"-check", "testdata", plain}, 2, "usage"},
		{"", []string{"-show", "-check", "testdata"}, 2, "usage"},
		{"", []string{"absent.sip"}, 1, "absent.sip"},
		{"", []string{"-config", "absent", plain}, 1, "absent"},
		{"", []string{"-config", "testdata", plain}, 1, "deployment.json"},
		{"", []string{"-show", "-"}, 1, "the file is empty"},
		{"hello", []string{"-"}, 1, "no SIP request"},
		{"SIP/2.0 200 OK\r\n\r\n", []string{"-"}, 1, "gets no decision"},
		{"<other/>", []string{"-show", "-"}, 1, "other"},
		{"INVITE sip:a@b SIP/2.0\r\nContent-Length: 9\r\n\r\nx", []string{"-show", "-"}, 1, "Content-Length is 9"},
	} {
		status, _, stderr := runDecide(c.stdin, c.args...)
		require.Equal(t, c.status, status, c.args)
		require.Contains(t, stderr, c.cause)
	}
}
