package engine_test

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestUrgentKnowsEachFormOfAnEmergency(t *testing.T) {
	for want, infos := range map[bool][]*mime.Info{
		true:  {{Emergency: mime.True}, {ImminentPeril: mime.True}, {Alert: mime.True}},
		false: {{}, {Emergency: mime.False, Alert: mime.False}, {RequestType: mime.TransferRequest}},
	} {
		for _, info := range infos {
			body := mime.Body{Info: info}
			entry := mcptt.URI("sip:bob@example.org?body=" + url.PathEscape(string(body.AppendTo(nil))))
			for _, req := range []*mcptt.Request{
				{Method: mcptt.MethodInvite, Body: body}, {Method: mcptt.MethodMessage, Body: body},
				{Method: mcptt.MethodRefer, Body: mime.Body{List: &mime.ResourceList{Entries: []mcptt.URI{entry}}}},
			} {
				require.Equal(t, want, engine.Urgent(req), "%s %+v", req.Method, info)
			}
		}
	}
	require.False(t, engine.Urgent(&mcptt.Request{Method: mcptt.MethodRefer}))
	require.False(t, engine.Urgent(&mcptt.Request{Method: mcptt.MethodMessage}))
	require.True(t, engine.Urgent(&mcptt.Request{Method: mcptt.MethodMessage, Body: mime.Body{Info: &mime.Info{RequestType: mime.ForwardRequest}}}))
	require.True(t, engine.Urgent(&mcptt.Request{Method: mcptt.MethodRefer, Header: mcptt.Header{{Name: "Refer-To", Value: "<sip:call@example.org;method=BYE>"}}}))
}
