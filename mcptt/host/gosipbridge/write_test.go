package gosipbridge_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/gosip/parser"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/gosipbridge"
)

var writer = gosipbridge.NewWriter(parser.NewPacketParser(nil), generic)

func TestWriteParsesAllButContact(t *testing.T) {
	req := mcptt.NewRequest(mcptt.MethodInvite, "sip:terminating@example.org", mcptt.Header{
		{Name: "Via", Value: "SIP/2.0/TCP a"}, {Name: "Via", Value: "SIP/2.0/TCP b"}, {Name: "CSeq", Value: "1 INVITE"},
		{Name: "Contact", Value: "<sip:a@h>" + focusTag}, {Name: "Content-Type", Value: "application/octet-stream"},
	}, []byte("\x00\xff"))
	req.Header = append(req.Header, mcptt.Field{Name: "m", Value: "<sip:b@h>"})
	msg, err := writer.Write(req)
	require.NoError(t, err)
	want := newMessage(invite, "\x00\xff", "Via: SIP/2.0/TCP a", "Via: SIP/2.0/TCP b", "CSeq: 1 INVITE")
	want.AppendHeader(generic("Contact", "<sip:a@h>"+focusTag))
	want.AppendHeader(generic("Contact", "<sip:b@h>"))
	want.AppendHeader(parsed("Content-Type: application/octet-stream"))
	want.AppendHeader(generic("Content-Length", "2"))
	assert.Equal(t, want, msg)
}

func TestWriteResponse(t *testing.T) {
	msg, err := writer.Write(&mcptt.Response{Status: mcptt.StatusForbidden})
	require.NoError(t, err)
	assert.Equal(t, newMessage("SIP/2.0 403 Forbidden", "", "Content-Length: 0").String(), msg.String())
}

func TestFillReplacesItsFieldsAndTheBody(t *testing.T) {
	dst := newMessage("SIP/2.0 403 No", "old", "Via: SIP/2.0/TCP a", "To: <sip:a@h>", "Content-Type: text/plain", "Content-Length: 3")
	require.NoError(t, writer.Fill(dst, &mcptt.Response{Header: mcptt.Header{{Name: "To", Value: "<sip:a@h>;tag=1"}}}))
	assert.Equal(t, newMessage("SIP/2.0 403 No", "", "Via: SIP/2.0/TCP a", "To: <sip:a@h>;tag=1", "Content-Length: 0").String(), dst.String())
}

func TestWhatGosipCannotParseIsAnError(t *testing.T) {
	to := func(value string) *mcptt.Request {
		return &mcptt.Request{Method: mcptt.MethodBye, URI: "sip:a@h", Header: mcptt.Header{{Name: "Subject", Value: "new"}, {Name: "To", Value: value}}}
	}
	for _, c := range []struct {
		msg  mcptt.Message
		want string
	}{
		{to("<tel:+1>"), "cannot parse To: no such scheme"},
		{to("<sip:a@h"), "cannot parse To: its parser found no value"},
		{to("<sip:a@h>, ,"), "cannot parse To: its parser panicked"},
		{nil, "the message is nil"},
		{(*mcptt.Request)(nil), "the message is nil"},
	} {
		_, err := writer.Write(c.msg)
		assert.ErrorContains(t, err, c.want)
		dst := newMessage(invite, "old", "Subject: old")
		assert.ErrorContains(t, writer.Fill(dst, c.msg), c.want)
		assert.Equal(t, newMessage(invite, "old", "Subject: old"), dst)
	}
	_, err := writer.Write(&mcptt.Request{Method: mcptt.MethodInvite, URI: "tel:+1"})
	assert.ErrorIs(t, err, parser.ErrScheme)
	_, err = gosipbridge.NewWriter(parser.NewPacketParser(nil), nil).Write(to("<sip:a@h>"))
	assert.ErrorContains(t, err, "needs a parser and a function")
}
