package mcptt_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
)

func TestParse_BodyCutShortNamesTheLength(t *testing.T) {
	const info = "<mcpttinfo><mcptt-Params/></mcpttinfo>"
	for kind, body := range map[string]string{
		"application/vnd.3gpp.mcptt-info+xml": info,
		"multipart/mixed;boundary=b":          "--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" + info + "\r\n--b--\r\n",
	} {
		rest := fmt.Sprintf("\r\nContent-Type: %s\r\nContent-Length: 20\r\n\r\n", kind)
		want := fmt.Sprintf("Content-Length is 20, which cuts short a body of %d bytes", len(body))

		req, err := mcptt.ParseRequest([]byte("MESSAGE sip:a@b SIP/2.0" + rest + body))
		require.NoError(t, err)
		require.ErrorContains(t, req.Fault, want)
		resp, err := mcptt.ParseResponse([]byte("SIP/2.0 200 OK" + rest + body))
		require.NoError(t, err)
		require.ErrorContains(t, resp.Fault, want)

		req, err = mcptt.ParseRequest([]byte("MESSAGE sip:a@b SIP/2.0" + rest + body[:20] + "\r\n"))
		require.NoError(t, err)
		require.NotContains(t, req.Fault.Error(), "cuts short", "the length cut only a line end")
	}
}
