package node_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/icholy/digest"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

const (
	handsetToken    = "open-sesame"
	handsetPassword = "circle-of-life"
)

// handset is a node.Client, with the test as its network.
type handset struct {
	*node.Client
	t      *testing.T
	config node.ClientConfig
	clock  *mcptttest.Clock
}

func newHandset(t *testing.T) *handset {
	system := mcptttest.NewSystem()
	u := system.AddUser("alice")
	h := &handset{t: t, clock: system.Clock, config: node.ClientConfig{
		Env:         client.Env{Env: *system.Env, User: u.ID, Public: u.Public, ClientID: u.ClientID, Token: client.FixedToken(handsetToken)},
		Credentials: node.Credentials{Username: "alice", Password: handsetPassword},
	}}
	return h.start()
}

func (h *handset) start() *handset {
	var err error
	h.Client, err = node.NewClient(h.config)
	require.NoError(h.t, err)
	return h
}

// restart replaces the client by one that is restored from its JSON.
func (h *handset) restart() {
	data, err := json.Marshal(h.Client)
	require.NoError(h.t, err)
	require.NotContains(h.t, string(data), handsetToken)
	require.NotContains(h.t, string(data), handsetPassword)
	require.NotContains(h.t, string(data), "Digest")
	h.config.Restore = data
	again, err := json.Marshal(h.start().Client)
	require.NoError(h.t, err)
	require.JSONEq(h.t, string(data), string(again))
}

func (h *handset) do(command client.Command) node.Result {
	result, err := h.Do(h.t.Context(), command)
	require.NoError(h.t, err)
	return result
}

func (h *handset) gets(m mcptt.Message) node.Result {
	result, err := h.Receive(h.t.Context(), m, node.Servers)
	require.NoError(h.t, err)
	return result
}

func (h *handset) answer(req *mcptt.Request, status mcptt.Status, fields ...string) node.Result {
	to := req.Header.Get("To")
	if !strings.Contains(to, ";tag=") {
		to += ";tag=server"
	}
	resp := &mcptt.Response{Status: status, Method: req.Method, Header: headerOf(append(fields,
		"From: "+req.Header.Get("From"), "To: "+to, "Call-ID: "+req.Header.Get("Call-ID"), "CSeq: "+req.Header.Get("CSeq"), "Contact: <sip:server@example.org>",
	)...)}
	if status.Success() {
		resp.Body.SDP = req.Body.SDP
	}
	return h.gets(resp)
}

func headerOf(fields ...string) (h mcptt.Header) {
	for _, field := range fields {
		name, value, _ := strings.Cut(field, ": ")
		h = append(h, mcptt.Field{Name: name, Value: value})
	}
	return h
}

func (h *handset) sent(r node.Result) *mcptt.Request {
	h.t.Helper()
	require.NotEmpty(h.t, r.Send)
	return r.Send[0].Message.(*mcptt.Request)
}

// requireRepeated checks that a request is an earlier one with the next CSeq.
func (h *handset) requireRepeated(earlier, req *mcptt.Request, seq int) {
	h.t.Helper()
	for _, name := range []string{"From", "To", "Call-ID"} {
		require.Equal(h.t, earlier.Header.Get(name), req.Header.Get(name))
	}
	require.Equal(h.t, fmt.Sprint(seq, " ", earlier.Method), req.Header.Get("CSeq"))
	require.Equal(h.t, earlier.Body, req.Body)
}

func (h *handset) requireAnswers(req *mcptt.Request, field, challenge string) {
	h.t.Helper()
	asked, err := digest.ParseChallenge(challenge)
	require.NoError(h.t, err)
	got, err := digest.ParseCredentials(req.Header.Get(field))
	require.NoError(h.t, err)
	want, err := digest.Digest(asked, digest.Options{Method: string(req.Method), URI: string(req.URI), Username: "alice", Password: handsetPassword, Cnonce: got.Cnonce})
	require.NoError(h.t, err)
	require.Equal(h.t, want.Response, got.Response)
}

const (
	registrarChallenge = `Digest realm="ims", nonce="1", qop="auth,auth-int", algorithm=SHA-256`
	proxyChallenge     = `Digest realm="edge", nonce="2"`
)

func TestRegistersShareACallIDAndOpenNoDialog(t *testing.T) {
	h := newHandset(t)
	first := h.sent(h.do(client.LogOn{Lifetime: 20 * time.Second}))
	require.Equal(t, "<sip:alice@ims.mcptt.example.org>", first.Header.Get("To"))
	h.answer(h.sent(h.answer(first, 200, "Record-Route: <sip:edge;lr>")), 200)

	h.restart()
	h.clock.Advance(10 * time.Second)
	results, err := h.Tick(t.Context())
	require.NoError(t, err)
	h.requireRepeated(first, h.sent(results[0]), 2)
	require.Empty(t, h.sent(results[0]).Header.Get("Route"))
}

func TestEachFirstRequestAnswersItsChallenges(t *testing.T) {
	h := newHandset(t)
	challenged := func(first *mcptt.Request) *mcptt.Request {
		second := h.sent(h.answer(first, 407, "Proxy-Authenticate: "+proxyChallenge))
		result := h.answer(second, 401, `WWW-Authenticate: Digest realm="ims", nonce="0", algorithm=AKAv1-MD5`, "WWW-Authenticate: "+registrarChallenge)
		require.Empty(t, result.Decision.Notices)
		third := h.sent(result)
		h.requireRepeated(first, third, 3)
		h.requireAnswers(third, "Proxy-Authorization", proxyChallenge)
		h.requireAnswers(third, "Authorization", registrarChallenge)
		return third
	}
	publish := h.sent(h.answer(challenged(h.sent(h.do(client.LogOn{}))), 200))
	subscribe := h.sent(h.answer(challenged(publish), 200))
	require.Equal(t, mcptt.MethodSubscribe, challenged(subscribe).Method)

	invite := challenged(h.sent(h.do(client.PrivateCall{To: "sip:bob@mcptt.example.org"})))
	h.restart()
	require.Equal(t, "3 ACK", h.sent(h.answer(invite, 200)).Header.Get("CSeq"))

	invite = challenged(h.sent(h.do(client.PrivateCall{To: "sip:carol@mcptt.example.org"})))
	require.Equal(t, invite.Header.Get("Authorization"), h.sent(h.answer(invite, 200)).Header.Get("Authorization"))
}

func TestAChallengeThatCannotBeMetIsARefusal(t *testing.T) {
	const stale = "WWW-Authenticate: " + registrarChallenge + ", stale=true"
	for name, c := range map[string]struct {
		credentials node.Credentials
		challenge   string
		requests    int
	}{
		"no credentials": {node.Credentials{}, stale, 1},
		"another realm":  {node.Credentials{Username: "alice", Realm: "home"}, stale, 1},
		"not digest":     {node.Credentials{Username: "alice"}, `WWW-Authenticate: Basic realm="ims"`, 1},
		"wrong password": {node.Credentials{Username: "alice"}, "WWW-Authenticate: " + registrarChallenge, 2},
		"always stale":   {node.Credentials{Username: "alice"}, stale, 5},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHandset(t)
			h.config.Credentials = c.credentials
			result := h.start().do(client.LogOn{})
			for range c.requests {
				result = h.answer(h.sent(result), 401, c.challenge)
			}
			require.Empty(t, result.Send)
			require.Equal(t, []mcptt.Notice{{Kind: mcptt.NoticeLogOnFailed, Status: 401}}, result.Decision.Notices)
		})
	}
}

func TestAChallengeRevivesNoCancelledCall(t *testing.T) {
	h := newHandset(t)
	call := h.do(client.PrivateCall{To: "sip:bob@mcptt.example.org"})
	h.do(client.HangUp{Leg: call.Decision.Leg})
	require.Empty(t, h.answer(h.sent(call), 407, "Proxy-Authenticate: "+proxyChallenge).Send)
	require.True(t, h.State().Idle())
}

func TestAChallengeFromBeforeARestoreIsTriedAgain(t *testing.T) {
	h := newHandset(t)
	register := h.sent(h.do(client.LogOn{}))
	h.restart()
	require.Equal(t, mcptt.NoticeReconnecting, h.answer(register, 401, "WWW-Authenticate: "+registrarChallenge).Decision.Notices[0].Kind)
}

func TestAPasswordIsNeverShown(t *testing.T) {
	credentials := newHandset(t).config.Credentials
	encoded, err := json.Marshal(credentials)
	require.NoError(t, err)
	require.NotContains(t, fmt.Sprintf("%v %#v %s %s", credentials, credentials, encoded, credentials.Password.LogValue()), handsetPassword)
}

func TestARestoredClientKeepsItsCalls(t *testing.T) {
	h := newHandset(t)
	placed := h.do(client.PrivateCall{To: "sip:bob@mcptt.example.org"})
	h.answer(h.sent(placed), 200)
	incoming := func(method mcptt.Method) *mcptt.Request {
		return &mcptt.Request{Method: method, URI: "sip:alice@ims.mcptt.example.org", Header: headerOf(
			"From: <sip:a@b>;tag=1", "To: <sip:c@d>", "Call-ID: rings", "CSeq: 1 "+string(method), "Contact: <sip:call@example.org>")}
	}
	invite := incoming(mcptt.MethodInvite)
	invite.Body = mime.Body{SDP: h.sent(placed).Body.SDP, Info: &mime.Info{SessionType: mime.Private, CallingUser: "sip:carol@mcptt.example.org"}}
	require.Equal(t, mcptt.CommenceManual, h.gets(invite).Decision.Action)

	h.restart()
	require.Equal(t, mcptt.NoticeEnded, h.gets(incoming(mcptt.MethodCancel)).Decision.Notices[0].Kind)
	bye := h.sent(h.do(client.HangUp{Leg: placed.Decision.Leg}))
	require.Equal(t, h.sent(placed).Header.Get("Call-ID"), bye.Header.Get("Call-ID"))
	require.Equal(t, "2 BYE", bye.Header.Get("CSeq"))
	require.True(t, h.State().Idle())
}

func TestWhatAClientIsNotRestoredFrom(t *testing.T) {
	h := newHandset(t)
	h.do(client.PrivateCall{To: "sip:bob@mcptt.example.org"})
	whole, err := json.Marshal(h.Client)
	require.NoError(t, err)
	bare, err := json.Marshal(h.State())
	require.NoError(t, err)
	for cause, data := range map[string]string{
		"decoding":             "{",
		"format version 2":     strings.Replace(string(whole), `"version":1`, `"version":2`, 1),
		"another user":         strings.Replace(string(whole), "sip:alice@", "sip:eve@", 1),
		"has no dialog":        strings.Replace(string(whole), `"dialogs":{`, `"dialogs":{"9":null,`, 1),
		"no dialogs or timers": string(bare),
	} {
		h.config.Restore = []byte(data)
		_, err := node.NewClient(h.config)
		require.ErrorContains(t, err, cause)
	}

	h.config.Restore = []byte(`{"version":1,"kind":"client","state":{"last_leg":3,"mes":true}}`)
	require.True(t, bool(h.start().State().MES()), "the first release's encoding of an idle client")
}
