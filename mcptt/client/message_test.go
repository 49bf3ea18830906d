package client_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestMessageThatCannotBeUsedIsRefused(t *testing.T) {
	p := newPhone(t)
	refused := func(req *mcptt.Request, status mcptt.Status) {
		t.Helper()
		r := p.gets(mcptt.NewLeg, req).refuses(status, 0).tells()
		require.Len(t, r.Send, 1)
	}
	refused(&mcptt.Request{Method: mcptt.MethodMessage, Fault: &mcptt.Fault{Status: 413, Cause: "too large"}}, 413)
	refused(request(mcptt.MethodMessage, mime.Body{}), 415)
	refused(message(mime.Info{RequestURI: bob}), 404)
	refused(message(mime.Info{RequestType: "private-call-call-back-request"}), 400)
	refused(message(mime.Info{RequestType: mime.ForwardRequest}), 400)
	refused(message(mime.Info{RequestType: mime.TransferRequest}), 400)
}

func TestRedirectionsCanBeRefused(t *testing.T) {
	p := newPhone(t)
	p.env.RefuseRedirections = true
	p.take(privateFrom(bob))
	p.do(client.PrivateCall{To: bob})
	p.gets(mcptt.NewLeg, transferRequest).refuses(403, 100)
	p.gets(mcptt.NewLeg, forwarded(bob, carol, mime.ForwardImmediate)).refuses(403, 100)
}

func TestARefusedAlertIsSettled(t *testing.T) {
	p := newPhone(t, groupRights...)
	sent := p.do(client.Alert{Group: patrol}).out().Leg
	require.Equal(t, client.MEAConfirmPending, p.Client.Group(patrol).MEA)
	require.NotEmpty(t, p.hears(sent, response(mcptt.MethodMessage, 403)).Notices)
	require.Equal(t, client.MEANoAlert, p.Client.Group(patrol).MEA)
}
