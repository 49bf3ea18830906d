package mcptt_test

import (
	"bytes"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func sample(t *testing.T, elem ...string) []byte {
	t.Helper()
	text, err := os.ReadFile(testenv.Shared(t, append([]string{"samples"}, elem...)...))
	require.NoError(t, err)
	return text
}

// The valid messages of RFC 4475 section 3.1.1.
func TestRFC4475(t *testing.T) {
	for name, want := range map[string]struct {
		start, contact, fromTag string
		vias, otherParts        int
		pcmu                    bool
	}{
		"wsinv":      {"INVITE sip:vivekg@chair-dnrc.example.com;unknownparam", "sip:jdrosen@example.com", "98asjd8", 3, 0, true},
		"intmeth":    {"!interesting-Method0123456789_*+`.%indeed'~ sip:1_unusual.URI~", "", "_token~1'+`*%!-.", 1, 0, false},
		"esc01":      {"INVITE sip:sips%3Auser%40example.com@example.net", "sip:cal%6Cer@host5.example.net;%6C%72;", "938", 1, 0, true},
		"escnull":    {"REGISTER sip:example.com", "sip:%00@host5.example.com", "839923423", 1, 0, false},
		"esc02":      {"RE%47IST%45R sip:registrar.example.com", "sip:alias1@host1.example.com", "f232jadfj23", 1, 0, false},
		"lwsdisp":    {"OPTIONS sip:user@example.com", "", "323", 1, 0, false},
		"longreq":    {"INVITE sip:user@example.com", "sip:amazinglylong", "1298298", 34, 0, true},
		"dblreq":     {"REGISTER sip:example.com", "sip:j.user@host.example.com", "43251j3j324", 1, 0, false},
		"semiuri":    {"OPTIONS sip:user;par=u%40example.net@example.com", "", "33242", 1, 0, false},
		"transports": {"OPTIONS sip:user@example.com", "", "323", 5, 0, false},
		"mpart01":    {"MESSAGE sip:kumiko@example.org", "sip:fluffy@127.0.0.1:5070", "2fb0dcc9", 1, 2, false},
		"unreason":   {"SIP/2.0 200 = 2**3 * 5**2 но", "sip:user@host198.example.com", "11141343", 1, 0, true},
		"noreason":   {"SIP/2.0 100 ", "sip:user@host105.example.com", "39ansfi3", 1, 0, false},
	} {
		t.Run(name, func(t *testing.T) {
			text := sample(t, "rfc4475", name+".dat")
			m, err := mcptt.Parse(text)
			require.NoError(t, err)
			header, body, fault := contents(m)
			require.Nil(t, fault)
			contact, _ := header.Contact()
			for prefix, got := range map[string]string{
				want.start: string(m.AppendTo(nil)), want.contact: string(contact), want.fromTag: sipsyntax.Tag(header.Get("From")),
			} {
				require.True(t, strings.HasPrefix(got, prefix), "%q does not start with %q", got, prefix)
			}
			require.NotEmpty(t, header.Get("Call-ID"))
			require.Len(t, slices.Collect(header.Values("Via")), want.vias)
			require.Equal(t, want.pcmu, body.SDP.Offers("PCMU"))
			require.Len(t, body.Other, want.otherParts)
			for _, part := range body.Other {
				require.Contains(t, string(text), "\r\n\r\n"+part.Content+"\r\n--")
			}
		})
	}
}

func TestOtherProjectsMessages(t *testing.T) {
	type values struct {
		Method      mcptt.Method
		Status      mcptt.Status
		SessionType mcptt.SessionType `json:"session_type"`
		AnswerMode  mcptt.AnswerMode  `json:"answer_mode"`
		IsFocus     bool
		Codec       mime.Codec
		Entries     []mcptt.URI
	}
	var cases []struct {
		File string
		Want json.RawMessage
	}
	require.NoError(t, json.Unmarshal(sample(t, "cases.json"), &cases))
	read := 0
	for _, c := range cases {
		if !strings.HasSuffix(c.File, ".sip") {
			continue
		}
		var want values
		require.NoError(t, json.Unmarshal(c.Want, &want))
		text := sample(t, c.File)
		for _, text := range [][]byte{text, bytes.ReplaceAll(text, []byte("\r"), nil)} {
			m, err := mcptt.Parse(text)
			require.NoError(t, err, c.File)
			header, body, fault := contents(m)
			require.Nil(t, fault, c.File)
			_, tags := header.Contact()
			got := values{AnswerMode: header.AnswerMode().Mode, IsFocus: tags.IsFocus, Codec: body.SDP.Codec(), Entries: []mcptt.URI{}}
			if req, ok := m.(*mcptt.Request); ok {
				got.Method = req.Method
			} else {
				got.Status = m.(*mcptt.Response).Status
			}
			if body.Info != nil {
				got.SessionType = body.Info.SessionType
			}
			if body.List != nil {
				got.Entries = body.List.Entries
			}
			require.Equal(t, want, got, c.File)
		}
		read++
	}
	require.GreaterOrEqual(t, read, 8)
}
