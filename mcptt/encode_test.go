package mcptt_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestNoValueStartsALine(t *testing.T) {
	for _, end := range []string{"\r\n", "\n", "\r", "\r\n\r\n"} {
		evil := "a" + end + "Injected: yes"
		header := mcptt.Header{{"Subject", evil}, {evil, "b"}, {"l", "9"}, {"Content-Type", "a/b"}}
		for _, body := range []mime.Body{
			{Other: []mime.Part{{Type: mime.Type(evil), Parameters: evil, Content: "x"}}},
			{List: &mime.ResourceList{ContentID: evil, Entries: []mcptt.URI{"sip:a@x"}}},
			{SDP: mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: evil, SpeechPort: 2}, nil), Other: []mime.Part{{Type: "a/b", ContentID: evil, Content: "x"}}},
		} {
			req := &mcptt.Request{Method: mcptt.Method(evil), URI: mcptt.URI(evil), Header: header, Body: body}
			resp := &mcptt.Response{Status: 200, Reason: evil, Header: header, Body: body}
			for _, text := range [][]byte{req.Bytes(), resp.Bytes()} {
				require.NotRegexp(t, `[\r\n]Injected`, string(text))
			}
			read, err := mcptt.ParseResponse(resp.Bytes())
			require.NoError(t, err)
			require.Nil(t, read.Fault)
			require.Equal(t, "a Injected: yes", read.Header.Get("Subject"))

			encoded, _ := req.Encode()
			require.NotRegexp(t, `[\r\n]`, fmt.Sprint(encoded))
		}
	}
}

func TestEncodeIsTheReverseOfNew(t *testing.T) {
	req := parse(t, parse(t, wire("Subject: x\n"+multipart, parts)).Bytes())
	header, body := req.Encode()
	require.Equal(t, req, mcptt.NewRequest(req.Method, req.URI, header, body))
	require.True(t, bytes.HasSuffix(req.Bytes(), body))

	header, body = (&mcptt.Response{Status: 180, Header: mcptt.Header{{"Subject", "x"}}}).Encode()
	require.Equal(t, mcptt.Header{{"Subject", "x"}}, header)
	require.Empty(t, body)
}

func TestListAloneKeepsItsContentID(t *testing.T) {
	req := &mcptt.Request{Method: mcptt.MethodRefer, URI: "sip:a", Body: mime.Body{List: &mime.ResourceList{ContentID: "1@x", Entries: []mcptt.URI{"sip:b"}}}}
	read := parse(t, req.Bytes())
	require.Equal(t, req.Body.List, read.Body.List)
	require.Equal(t, mcptt.Header{{"Content-Disposition", "recipient-list"}, {"Content-ID", "<1@x>"}}, read.Header)
	require.Equal(t, req.Bytes(), read.Bytes())
}

func TestAppendToNeedsOnlyItsBuffer(t *testing.T) {
	req, buffer := parse(t, wire("Subject: x\n"+multipart, parts)), append(make([]byte, 0, 4096), "before"...)
	require.Equal(t, "before"+string(req.Bytes()), string(req.AppendTo(buffer)))
	require.Zero(t, testing.AllocsPerRun(10, func() { req.AppendTo(buffer) }))
}
