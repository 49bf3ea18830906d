package main

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net/netip"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/oidctest"
	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/sipgohost"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// core is the SIP core, with all users behind it.
type core struct {
	*rawsip.Peer
	t testing.TB
}

func newCore(t testing.TB) core { return core{rawsip.New(t, "TCP"), t} }

func (c core) server(args ...string) *server {
	c.t.Helper()
	return startServer(c.t, append(args, "-next-hop", strings.ToLower(c.Transport)+":"+c.Addr.String())...)
}

func (c core) ask(s *server, req *mcptt.Request) *mcptt.Response {
	c.t.Helper()
	c.Send(s.addr, req)
	return c.Final(req).Response
}

// call returns the INVITE that reached the callee, and the caller's 200.
func (c core) call(s *server, to string) (delivered, ok *rawsip.Got) {
	c.t.Helper()
	invite := c.Invite("full", to)
	c.Send(s.addr, invite)
	delivered, ok = c.Answer("INVITE", 200), c.Final(invite)
	require.Equal(c.t, "200 INVITE", ok.Name)
	c.Send(s.addr, c.Next("ACK", 1, ok))
	// Its answer shows that the ACK has been taken.
	require.EqualValues(c.t, 200, c.ask(s, c.Next("OPTIONS", 2, ok)).Status)
	return delivered, ok
}

func (c core) hangUp(s *server, ok *rawsip.Got) *rawsip.Got {
	c.t.Helper()
	require.EqualValues(c.t, 200, c.ask(s, c.Next("BYE", 3, ok)).Status)
	return c.Answer("BYE", 200)
}

const tokens = "# for trials\nsesame sip:offline@mcptt.example.org\n\nopen sip:auto@mcptt.example.org\n"

func TestPublishThenCall(t *testing.T) {
	t.Parallel()
	c := newCore(t)
	s := c.server("-tokens", writeFile(t, tokens), "-log", "debug")
	assert.EqualValues(t, 403, c.ask(s, c.Publish("offline", "guessed", mcptt.AnswerAuto)).Status)
	assert.EqualValues(t, 404, c.ask(s, c.Invite("full", "offline")).Status)

	require.EqualValues(t, 200, c.ask(s, c.Publish("offline", "sesame", mcptt.AnswerManual)).Status)
	delivered, ok := c.call(s, "offline")
	assert.EqualValues(t, "sip:offline@ims.mcptt.example.org", delivered.Request.URI)
	assert.Equal(t, mcptt.AnswerManual, delivered.Header.AnswerMode().Mode)
	c.hangUp(s, ok)
	s.logs(`msg=decided .*clause=7.3.3 step=bind`)
	assert.NotRegexp(t, "sesame|guessed", s.output())
}

func TestTokensOfAnIssuer(t *testing.T) {
	t.Parallel()
	c, key := newCore(t), oidctest.NewKey(t, "1")
	idms := oidctest.New(t, key.Public())
	idms.Down.Store(true)
	s := c.server("-issuer", idms.URL, "-audience", oidctest.Audience)
	claims := idms.Claims(string(rawsip.User("offline")))
	token := key.Sign(claims)
	logOn := func(token string) mcptt.Status {
		return c.ask(s, c.Publish("offline", mime.Token(token), mcptt.AnswerAuto)).Status
	}
	assert.EqualValues(t, 500, logOn(token), "an issuer that is down refuses nobody")

	idms.Down.Store(false)
	claims["aud"] = "another server"
	assert.EqualValues(t, 403, logOn(key.Sign(claims)))
	s.logs("a token is refused.*another audience")
	require.EqualValues(t, 200, logOn(token))
	c.call(s, "offline")
	assert.NotContains(t, s.output(), token[:20])
}

func TestWithoutTokensNobodyIsAuthorised(t *testing.T) {
	t.Parallel()
	c := newCore(t)
	assert.EqualValues(t, 403, c.ask(c.server(), c.Publish("offline", "sesame", mcptt.AnswerAuto)).Status)
}

func TestRunningOutOfMediaPortsIsAClearRefusal(t *testing.T) {
	t.Parallel()
	c := newCore(t)
	s := c.server("-media", "127.0.0.1", "-media-ports", "15000-15003") // for one user of the two
	refusal := c.ask(s, c.Invite("full", "auto"))
	assert.EqualValues(t, 500, refusal.Status)
	assert.Contains(t, refusal.Header.Get("Warning"), "no room")
	assert.NotEmpty(t, refusal.Header.Get("Retry-After"))
}

func TestDefaultLogShowsOnlyRefusals(t *testing.T) {
	t.Parallel()
	c := newCore(t)
	s := c.server()
	s.logs("carries no audio")
	_, ok := c.call(s, "auto")
	c.hangUp(s, ok)
	c.ask(s, c.Invite("barred", "auto"))
	s.logs(`msg=refused role=originating .*status=403 warning=107 clause=11.1.1.3.1.1 step=\w+`)
	assert.Equal(t, 1, strings.Count(s.output(), "clause="))
}

func TestDrain(t *testing.T) {
	t.Parallel()
	c := newCore(t)
	s := c.server("-drain", "1m")
	_, ok := c.call(s, "auto")
	s.signal(syscall.SIGTERM)
	s.logs("msg=draining")
	assert.EqualValues(t, 503, c.ask(s, c.Invite("full", "auto")).Status)
	assert.Equal(t, -1, s.exitCode(300*time.Millisecond), "a call is still up")
	c.hangUp(s, ok)
	s.succeeds()
	s.logs("msg=drained")
}

func TestDrainHasALimit(t *testing.T) {
	t.Parallel()
	c := newCore(t)
	s := c.server("-drain", "100ms")
	c.call(s, "auto")
	s.signal(syscall.SIGTERM)
	s.succeeds()
	s.logs("before the drain is done.* calls=3")
}

func pemFiles(t *testing.T, config *tls.Config) (cert, key string) {
	der, err := x509.MarshalPKCS8PrivateKey(config.Certificates[0].PrivateKey)
	require.NoError(t, err)
	pemFile := func(kind string, der []byte) string {
		return writeFile(t, string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return pemFile("CERTIFICATE", config.Certificates[0].Certificate[0]), pemFile("PRIVATE KEY", der)
}

func TestMutualTLS(t *testing.T) {
	t.Parallel()
	config := rawsip.TLS(t)
	cert, key := pemFiles(t, config)
	c := core{rawsip.At(t, "127.0.0.1", "TLS", config), t}
	s := c.server("-listen", "", "-tls-listen", "127.0.0.1:0", "-tls-cert", cert, "-tls-key", key, "-tls-ca", cert)
	_, ok := c.call(s, "auto")
	c.hangUp(s, ok)

	other := rawsip.TLS(t)
	other.RootCAs = config.RootCAs
	stranger := rawsip.At(t, "127.0.0.1", "TLS", other)
	stranger.Write(s.addr, nil)
	stranger.Expect("closed")
	s.logs("TLS handshake failed")
}

func TestDefaults(t *testing.T) {
	t.Parallel()
	o, err := parseFlags(nil, io.Discard)
	require.NoError(t, err)
	assert.Equal(t, sipgohost.Config{Listen: sipgohost.Listener{Addr: "127.0.0.1:5060"}}, o.host)

	o, err = parseFlags([]string{"-trust", "192.0.2.1, 2001:db8::/32"}, io.Discard)
	require.NoError(t, err)
	assert.Equal(t, []netip.Prefix{netip.MustParsePrefix("192.0.2.1/32"), netip.MustParsePrefix("2001:db8::/32")}, o.host.Listen.Trusted)
	assert.Empty(t, o.host.PeerListen.Trusted)
}

func TestOperatorIsOnLoopbackOnly(t *testing.T) {
	t.Parallel()
	for _, addr := range []string{"0.0.0.0:9000", "192.0.2.1:9000", ":9000"} {
		_, err := parseFlags([]string{"-operator", addr}, io.Discard)
		assert.ErrorContains(t, err, "loopback", addr)
	}
}

func TestBadArgumentsNameTheirCause(t *testing.T) {
	t.Parallel()
	for want, args := range map[string][]string{
		`"client" is not participating`: {"-roles", "controlling,client"},
		"flag -trust":                   {"-trust", "everybody"},
		"flag -next-hop":                {"-next-hop", "127.0.0.1"},
		"is not a URI":                  {"-peer", "nobody=127.0.0.1:1"},
		"a listener of their own":       {"-peer", "127.0.0.1:1"},
		"unexpected argument":           {"deployment"},
		"-config ":                      {"-config", t.TempDir()},
		"-tls-cert and -tls-key":        {"-tls-ca", writeFile(t, "")},
		":2: expected a token":          {"-tokens", writeFile(t, "\nsecret")},
		":2: this token":                {"-tokens", writeFile(t, "secret sip:a@b\nsecret sip:c@d")},
		"not a range of ports":          {"-media", "127.0.0.1", "-media-ports", "9-1"},
		"need -media":                   {"-media-ports", "20000-20999"},
		"no room for a leg":             {"-media", "127.0.0.1", "-media-ports", "20000-20001"},
		"-issuer needs -audience":       {"-issuer", "https://127.0.0.1:1"},
		"not both":                      {"-issuer", "https://127.0.0.1:1", "-tokens", "file"},
		"need -issuer":                  {"-audience", "us"},
		"is not an https URL":           {"-issuer", "idms", "-audience", "us"},
		"holds no certificate":          {"-issuer", "https://127.0.0.1:1", "-audience", "us", "-issuer-ca", writeFile(t, "")},
		"must be a loopback":            {"-operator", "localhost"},
		"not a valid redis://":          {"-redis", "redis://:secret@127.0.0.1:x"},
	} {
		p := launch(t, args...)
		assert.Positive(t, p.exitCode(rawsip.Patience), want)
		assert.Contains(t, p.output(), want)
		assert.NotContains(t, p.output(), "secret")
	}
}

func TestStatusLabelsAreBounded(t *testing.T) {
	t.Parallel()
	assert.Equal(t, []string{"none", "403", "4xx"}, []string{statusLabel(0), statusLabel(403), statusLabel(499)})
}
