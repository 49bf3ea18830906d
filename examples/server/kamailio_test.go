package main

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/internal/testrig/testenv"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const realm = "ims.mcptt.example.org"

func md5Of(parts ...string) string {
	return fmt.Sprintf("%x", md5.Sum([]byte(strings.Join(parts, ":"))))
}

// site is the shipped Kamailio configuration in front of a server to which nobody is bound.
// A user's password is password-NAME, and their token sesame-NAME.
type site struct {
	*server
	radios, inner netip.AddrPort
	tls           *tls.Config
}

func startSite(t *testing.T, secure *tls.Config) *site {
	t.Parallel()
	kamailio := testenv.Tool(t, "kamailio")
	s, db, dir := &site{radios: freeAddr(t), inner: freeAddr(t), tls: secure}, t.TempDir(), sampleCopy(t)
	subscribers, tokens := "username(string) domain(string) ha1(string)\n", ""
	for _, name := range []string{"full", "auto", "barred"} {
		subscribers += name + ":" + realm + ":" + md5Of(name, realm, "password-"+name) + "\n"
		tokens += "sesame-" + name + " " + string(rawsip.User(name)) + "\n"
	}
	require.NoError(t, os.WriteFile(filepath.Join(db, "subscriber"), []byte(subscribers), 0o600))
	manifest, err := os.ReadFile(filepath.Join(dir, "deployment.json"))
	require.NoError(t, err)
	edit(t, dir, "deployment.json", regexp.MustCompile(`(?s)"users":.*`).FindString(string(manifest)), `"users": []}`)
	s.server = startServer(t, "-config", dir, "-tokens", writeFile(t, tokens), "-next-hop", "tcp:"+s.inner.String(), "-log", "debug")

	args := []string{"-DD", "-E", "-f", filepath.Join("kamailio", "kamailio.cfg"), "-Y", t.TempDir(), "-A", "INNER=tcp:" + s.inner.String(),
		"-A", `SERVER="sip:` + s.addr.String() + `;transport=tcp"`, "-A", `SUBSCRIBERS="text://` + db + `"`}
	if secure == nil {
		args = append(args, "-A", "RADIOS=tcp:"+s.radios.String())
	} else {
		cert, key := pemFiles(t, secure)
		args = append(args, "-A", "RADIOS=tls:"+s.radios.String(), "-A", `CERTIFICATE="`+cert+`"`, "-A", `PRIVATE_KEY="`+key+`"`)
	}
	start(t, exec.Command(kamailio, args...), syscall.SIGTERM)
	awaitListener(t, s.radios)
	awaitListener(t, s.inner)
	return s
}

func (s *site) radio(name string) rawsip.Radio {
	if s.tls != nil {
		return rawsip.Radio{Peer: rawsip.At(s.t, "127.0.0.1", "TLS", s.tls), Name: name, Core: s.radios}
	}
	return rawsip.Radio{Peer: rawsip.New(s.t, "TCP"), Name: name, Core: s.radios}
}

// authenticated returns a REGISTER that answers a fresh challenge.
func (s *site) authenticated(r rawsip.Radio, user, password string, token mime.Token, expires int) *mcptt.Request {
	s.t.Helper()
	challenge := r.Ask(r.Register(token, expires))
	require.Equal(s.t, "401 REGISTER", challenge.Name)
	nonce := regexp.MustCompile(`nonce="(.*?)"`).FindStringSubmatch(challenge.Header.Get("WWW-Authenticate"))[1]
	req, cnonce := r.Register(token, expires), rand.Text()
	req.Header = req.Header.With("Authorization", fmt.Sprintf(`Digest username=%q, realm=%q, nonce=%q, uri=%q, qop=auth, nc=00000001, cnonce=%q, response=%q`,
		user, realm, nonce, req.URI, cnonce, md5Of(md5Of(user, realm, password), nonce, "00000001", cnonce, "auth", md5Of("REGISTER", string(req.URI)))))
	return req
}

func (s *site) register(r rawsip.Radio, token mime.Token, expires int) *rawsip.Got {
	s.t.Helper()
	return r.Ask(s.authenticated(r, r.Name, "password-"+r.Name, token, expires))
}

func (s *site) loggedOn(name string) rawsip.Radio {
	s.t.Helper()
	r := s.radio(name)
	require.Equal(s.t, "200 REGISTER", s.register(r, mime.Token("sesame-"+name), 600).Name)
	require.Equal(s.t, "200 PUBLISH", r.Ask(r.Settings("")).Name)
	return r
}

func TestKamailioLogOnCallAndLogOff(t *testing.T) {
	for name, secure := range map[string]*tls.Config{"TCP": nil, "TLS": rawsip.TLS(t)} {
		t.Run(name, func(t *testing.T) {
			if secure != nil {
				testenv.KamailioModule(t, "tls")
			}
			s := startSite(t, secure)
			full, auto := s.loggedOn("full"), s.radio("auto")
			s.logs("clause=7.3.2 step=bind")
			registered := s.register(auto, "", 600)
			assert.Regexp(t, "^<"+regexp.QuoteMeta(auto.URI())+">;expires=(59.|600)$", registered.Header.Get("Contact"))
			require.Equal(t, "200 PUBLISH", auto.Ask(auto.Settings("sesame-auto")).Name)

			delivered, ok := full.Call(auto, "auto")
			assert.Equal(t, rawsip.User("full"), delivered.Request.Body.Info.CallingUser)
			for _, got := range []*rawsip.Got{delivered, ok} {
				routes := slices.Collect(got.Header.Values("Record-Route"))
				assert.True(t, len(routes) == 1 && strings.Contains(routes[0], s.radios.String()), "%q", routes)
			}
			assert.Equal(t, "200 BYE", full.Ask(full.Next("BYE", 2, ok)).Name)
			auto.Answer("BYE", 200)
			delivered, _ = full.Call(auto, "auto")
			assert.Equal(t, "200 BYE", auto.Ask(auto.Bye(delivered)).Name)
			full.Answer("BYE", 200)

			invite := full.Invite("full", "auto")
			full.Tell(invite)
			ringing := auto.Answer("INVITE", 180)
			full.Tell(rawsip.Cancel(invite))
			auto.Answer("CANCEL", 200)
			ringing.Back(auto.Response(ringing, 487))
			assert.Equal(t, "487 INVITE", full.Final(invite).Name)

			assert.Equal(t, "200 REGISTER", s.register(auto, "", 0).Name)
			assert.Equal(t, "403 INVITE", auto.Ask(auto.Invite("auto", "full")).Name)
			assert.Equal(t, "404 INVITE", full.Ask(full.Invite("full", "auto")).Name)
		})
	}
}

func TestKamailioAssertsOnlyWhatWasAuthenticated(t *testing.T) {
	s := startSite(t, nil)
	full, auto, barred, stranger := s.radio("full"), s.loggedOn("auto"), s.loggedOn("barred"), s.radio("full")
	assert.Equal(t, "403 REGISTER", s.register(full, "wrong", 600).Name, "the server's refusal of a token")
	used := s.authenticated(full, "full", "password-full", "sesame-full", 600)
	require.Equal(t, "200 REGISTER", full.Ask(used).Name)

	replay := stranger.Register("sesame-full", 600)
	replay.Header = replay.Header.With("Authorization", used.Header.Get("Authorization"))
	assert.Equal(t, "401 REGISTER", stranger.Ask(replay).Name)
	assert.Equal(t, "401 REGISTER", stranger.Ask(s.authenticated(stranger, "full", "guessed", "sesame-full", 600)).Name)
	assert.Equal(t, "401 REGISTER", stranger.Ask(s.authenticated(stranger, "barred", "password-barred", "sesame-barred", 0)).Name)
	assert.Equal(t, "403 PUBLISH", stranger.Ask(stranger.Settings("sesame-full")).Name)

	for _, r := range []rawsip.Radio{stranger, barred} {
		for _, field := range []string{"P-Asserted-Identity:", "p-asserted-identity :", "P-Preferred-Identity:"} {
			invite := r.Invite("full", "auto")
			r.Write(r.Core, []byte(strings.Replace(string(invite.Bytes()), "P-Asserted-Identity:", field, 1)))
			assert.Equal(t, "403 INVITE", r.Final(invite).Name, field)
		}
	}
	// Neither a radio's own route nor the server's door leads to another radio.
	direct := barred.FocusInvite("auto")
	direct.URI, direct.Header = "sip:auto@"+realm, direct.Header.With("Route", "<sip:"+s.inner.String()+";transport=tcp;lr>")
	assert.Equal(t, "404 INVITE", barred.Ask(direct).Name)
	elsewhere := rawsip.Radio{Peer: rawsip.At(t, "127.0.0.2", "TCP", nil), Core: s.inner}
	direct = elsewhere.FocusInvite("auto")
	direct.URI = "sip:auto@" + realm
	assert.Equal(t, "403 INVITE", elsewhere.Ask(direct).Name)

	assert.Zero(t, auto.Count("INVITE"))
	full.Call(auto, "auto")
}

func TestKamailioPassesOnNothingThatIsFramedAmbiguously(t *testing.T) {
	s := startSite(t, nil)
	full, auto := s.loggedOn("full"), s.loggedOn("auto")
	garbled := func(m mcptt.Message) [][]byte {
		wire := string(m.AppendTo(nil))
		return [][]byte{
			[]byte(strings.Replace(wire, "Content-Length:", "\rX: y\r\nContent-Length:", 1)),
			[]byte(strings.Replace(wire, "\r\n\r\n", "\r\n\rX: y\r\n\r\n", 1)),
			[]byte(strings.Replace(wire, "\r\n\r\n", "\r\nl: 7\r\n\r\n", 1)),
		}
	}
	for i := range 2 { // Kamailio cannot answer the third
		req := full.Request("MESSAGE", "full")
		full.Write(full.Core, garbled(req)[i])
		assert.Equal(t, "400 MESSAGE", full.Final(req).Name, i)
	}
	invite := full.Invite("full", "auto")
	full.Tell(invite)
	delivered := auto.Expect("INVITE")
	for _, wire := range garbled(auto.Response(delivered, 486)) {
		auto.Write(auto.Core, wire)
	}
	delivered.Back(auto.Response(delivered, 200))
	assert.Equal(t, "200 INVITE", full.Final(invite).Name)
	assert.Zero(t, s.metrics(t)["mcptt_malformed_total"])
}

func TestKamailioFollowsARestartedRadio(t *testing.T) {
	s := startSite(t, nil)
	full, before := s.loggedOn("full"), s.loggedOn("auto")
	after := s.loggedOn("auto")
	assert.Equal(t, "403 INVITE", before.Ask(before.Invite("auto", "full")).Name)
	delivered, _ := full.Call(after, "auto")
	assert.Zero(t, before.Count("INVITE"))
	after.Ask(after.Bye(delivered))

	after.HangUp()
	require.Eventually(t, func() bool {
		full.Tell(full.Invite("full", "auto"))
		return full.Count("480 INVITE") > 0
	}, rawsip.Patience, 200*time.Millisecond)
	assert.Equal(t, 1, after.Count("INVITE"), "its Contact is never dialled")
}
