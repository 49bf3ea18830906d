package gosipbridge_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/gosipbridge"
)

const invite = "INVITE sip:terminating@example.org SIP/2.0"

func TestReadRequestWritesOutCompactNames(t *testing.T) {
	req, err := gosipbridge.ReadRequest(newMessage(invite, "", "a: *;+g.3gpp.mcptt", "x: 90"))
	require.NoError(t, err)
	assert.Equal(t, &mcptt.Request{Method: mcptt.MethodInvite, URI: "sip:terminating@example.org", Header: mcptt.Header{
		{Name: "Accept-Contact", Value: "*;+g.3gpp.mcptt"}, {Name: "Session-Expires", Value: "90"},
	}}, req)
}

func TestReadResponse(t *testing.T) {
	resp, err := gosipbridge.ReadResponse(newMessage("SIP/2.0 486 Not Just Now", "", "CSeq: 1 INVITE"))
	require.NoError(t, err)
	assert.Equal(t, &mcptt.Response{
		Status: 486, Reason: "Not Just Now", Method: mcptt.MethodInvite, Header: mcptt.Header{{Name: "CSeq", Value: "1 INVITE"}},
	}, resp)
}

func TestReadFramesTheBody(t *testing.T) {
	for name, c := range map[string]struct{ body, length, want, fault string }{
		"binary":             {body: "\x00\xff\r\n\r\n", length: "6", want: "\x00\xff\r\n\r\n"},
		"padded datagram":    {body: "abcdef", length: "3", want: "abc"},
		"truncated datagram": {body: "abc", length: "6", fault: "Content-Length is 6"},
		"blank body dropped": {length: "2"},
	} {
		t.Run(name, func(t *testing.T) {
			req, err := gosipbridge.ReadRequest(newMessage(invite, c.body, "Content-Type: application/octet-stream", "Content-Length: "+c.length))
			require.NoError(t, err)
			if c.fault != "" {
				require.ErrorContains(t, req.Fault, c.fault)
				return
			}
			require.Nil(t, req.Fault)
			_, body := req.Encode()
			assert.Equal(t, c.want, string(body))
		})
	}
}

func TestValueCannotBecomeAField(t *testing.T) {
	for _, line := range []string{
		"Subject: a\nPriv-Answer-Mode: Auto",
		"From: <sip:a@h>;x=\"\r\nPriv-Answer-Mode: Auto\r\nX: \"",
		"Contact: <sip:a@h>;+x=%0D%0APriv-Answer-Mode:Auto",
	} {
		req, err := gosipbridge.ReadRequest(newMessage(invite, "", line))
		require.NoError(t, err)
		assert.Len(t, req.Header, 1, line)
	}
}

func TestReadErrors(t *testing.T) {
	_, err := gosipbridge.ReadRequest(newMessage("SIP/2.0 200 OK", ""))
	assert.ErrorContains(t, err, "not a request")
	_, err = gosipbridge.ReadRequest(newMessage(invite, "", "X\nPriv-Answer-Mode: Auto"))
	assert.ErrorContains(t, err, "no field name")
	_, err = mcptt.Limits{HeaderFields: 1}.Parse(gosipbridge.Wire(newMessage(invite, "", "A: 1", "B: 2")))
	assert.ErrorContains(t, err, "more than 1 header fields")
}
