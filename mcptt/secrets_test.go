package mcptt_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func logged(value any) string {
	var out bytes.Buffer
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", value)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", value)
	return out.String()
}

func TestLogsShowNothingOfAMessage(t *testing.T) {
	header := mcptt.Header{{"Authorization", "Bearer hunter2"}}
	body := mime.Body{
		SDP:      mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "192.0.2.1", SpeechPort: 2}, nil).WithKeyMessage([]byte("hunter2")),
		Info:     &mime.Info{AccessToken: "hunter2"},
		Location: &mime.Location{Latitude: 7654321, Longitude: 7654321},
	}
	req, resp := &mcptt.Request{Method: "INVITE", Header: header, Body: body}, &mcptt.Response{Status: 200, Header: header, Body: body}
	d := mcptt.Decision{
		Action: mcptt.Reject, Status: 403, Clause: "1.2", Step: "3", Reason: "why", Send: []mcptt.Outgoing{{Request: req}, {Response: resp}},
	}
	for _, value := range []any{d, &d, req, *req, resp} {
		require.NotRegexp(t, "hunter2|aHVudGVyMg|7654321", logged(value))
	}
	require.Contains(t, logged(d), "v.action=reject v.status=403 v.clause=1.2 v.step=3 v.reason=why v.send=2")
}

// A Fault's cause becomes the Reason of a Decision, and so reaches the log.
func TestFaultsQuoteNoSecret(t *testing.T) {
	const infoType = "application/vnd.3gpp.mcptt-info+xml"
	token := func(inner string) string {
		return strings.Replace(info, "<session-type>", "<mcptt-access-token>"+inner+"</mcptt-access-token><session-type>", 1)
	}
	for body, contentType := range map[string]string{
		sdp + "a=key-mgmt:mikey hunter2!\n":                               "application/sdp",
		token("hunter2&bad;"):                                             infoType,
		token("hunter2</mcptt-access-token><mcptt-access-token>hunter2b"): infoType,
	} {
		fault := mcptt.NewRequest("INVITE", "sip:a", mcptt.Header{{"c", contentType}}, []byte(body)).Fault
		require.NotNil(t, fault, body)
		require.NotContains(t, fault.Cause, "hunter2")
	}
}

func TestSecret(t *testing.T) {
	key := []byte("hunter2")
	secret := mcptt.NewSecret(key)
	clear(key)
	clear(secret.Bytes())
	require.Equal(t, "hunter2", string(secret.Bytes()))
	require.True(t, secret.Equal(mcptt.NewSecret([]byte("hunter2"))))
	require.False(t, secret.Equal(mcptt.Secret{}))

	for _, value := range []any{secret, &secret, mcptt.CallKey{Key: secret}, struct{ hidden mcptt.Secret }{secret}} {
		encoded, err := json.Marshal(value)
		require.NoError(t, err)
		shown := fmt.Sprintf("%v %+[1]v %#[1]v %[1]s %[1]x %[1]d", value) + string(encoded) + logged(value)
		require.NotRegexp(t, "hunter2|aHVudGVyMg|68756e74|104 117|0x68, 0x75", shown)
	}
}
