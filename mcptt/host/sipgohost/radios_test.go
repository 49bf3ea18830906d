package sipgohost

import (
	"context"
	"crypto/tls"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// namesAsTokens takes a sample user's name as their token.
type namesAsTokens struct{}

func (namesAsTokens) VerifyToken(_ context.Context, presented mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	switch presented.Token {
	case "wrong":
		return mcptt.TokenClaims{}, mcptt.ErrTokenRejected
	case "uncheckable":
		return mcptt.TokenClaims{}, assert.AnError
	case "stale":
		return mcptt.TokenClaims{User: mcptt.UserID(rawsip.User("full")), Expires: time.Now()}, nil
	}
	return mcptt.TokenClaims{User: mcptt.UserID(rawsip.User(string(presented.Token)))}, nil
}

// prepareCore returns a server that takes only radios. The sample's bindings are in its store.
func prepareCore(t *testing.T) *rig {
	t.Parallel()
	r := prepare(t, TCP)
	r.config.Listen, r.config.NextHop, r.config.Radios = Listener{}, Hop{}, RadioListener{Addr: anyPort}
	r.nodeConfig.Env.Tokens = namesAsTokens{}
	return r
}

func (r *rig) radio(name string) rawsip.Radio {
	radio := rawsip.Radio{Peer: rawsip.New(r.t, "TCP"), Name: name, Core: r.host.RadioAddr(TCP)}
	if r.config.TLS != nil {
		radio.Peer, radio.Core = rawsip.At(r.t, "127.0.0.1", "TLS", r.config.TLS), r.host.RadioAddr(TLS)
	}
	return radio
}

func (r *rig) loggedOn(name string) rawsip.Radio {
	r.t.Helper()
	radio := r.radio(name)
	require.Equal(r.t, "200 PUBLISH", radio.Ask(radio.Settings(mime.Token(name))).Name)
	return radio
}

func (r *rig) awaitConnections(n int) {
	require.Eventually(r.t, func() bool { return r.host.Stats().Connections == n }, rawsip.Patience, time.Millisecond)
}

func TestRadiosLogOnBothWaysAndCall(t *testing.T) {
	for name, config := range map[string]*tls.Config{"TCP": nil, "TLS": rawsip.TLS(t)} {
		t.Run(name, func(t *testing.T) {
			r := prepareCore(t)
			if r.config.TLS = config; config != nil {
				r.config.Radios = RadioListener{TLSAddr: anyPort}
			}
			r.start()
			assert.False(t, r.host.Addr(node.Users, TCP).IsValid(), "no other listener is opened")
			full, auto := r.radio("full"), r.radio("auto")
			ok := full.Ask(full.Register("full", 600))
			require.Equal(t, "200 REGISTER", ok.Name)
			assert.Equal(t, "<"+full.URI()+">;expires=600", ok.Header.Get("Contact"))
			require.Equal(t, "200 PUBLISH", full.Ask(full.Settings("")).Name)
			require.Equal(t, "200 REGISTER", auto.Ask(auto.Register("", 600)).Name)
			require.Equal(t, "200 PUBLISH", auto.Ask(auto.Settings("auto")).Name)

			delivered, ok := full.Call(auto, "auto")
			assert.EqualValues(t, auto.URI(), delivered.Request.URI)
			assert.Equal(t, rawsip.User("full"), delivered.Request.Body.Info.CallingUser)
			assert.Equal(t, "200 BYE", full.Ask(full.Next("BYE", 2, ok)).Name)
			assert.Empty(t, auto.Answer("BYE", 200).Header.Get("Route"))

			delivered, _ = full.Call(auto, "auto")
			assert.Equal(t, "200 BYE", auto.Ask(auto.Bye(delivered)).Name)
			full.Answer("BYE", 200)
			assert.Equal(t, 2, r.host.Stats().Connections, "their Contacts are never dialled")
			r.idle()
		})
	}
}

func TestConnectionThatHasNotLoggedOnIsNobody(t *testing.T) {
	r := prepareCore(t)
	refusals := make(chan mcptt.Decision, 64)
	r.nodeConfig.Observe = func(result node.Result) {
		if result.Decision.Clause == clauseCore {
			refusals <- result.Decision
		}
	}
	full, auto, stranger := r.start().loggedOn("full"), r.loggedOn("auto"), r.radio("full")
	logOff := func(token mime.Token) *mcptt.Request {
		req := stranger.Settings(token)
		req.Header = req.Header.With("Expires", "0")
		return req
	}
	for i, c := range []struct {
		req  *mcptt.Request
		want string
	}{
		{stranger.Register("", 600), "200 REGISTER"}, {stranger.Register("", 0), "200 REGISTER"},
		{stranger.Register("wrong", 600), "403 REGISTER"}, {stranger.Register("wrong", 0), "403 REGISTER"},
		{stranger.Register("stale", 0), "403 REGISTER"}, {stranger.Register("uncheckable", 600), "500 REGISTER"},
		{stranger.Settings("wrong"), "403 PUBLISH"}, {stranger.Settings(""), "404 PUBLISH"},
		{logOff("wrong"), "403 PUBLISH"}, {logOff(""), "404 PUBLISH"},
		{stranger.Invite("full", "auto"), "404 INVITE"}, {stranger.Request("SUBSCRIBE", "full"), "404 SUBSCRIBE"},
		{stranger.Request("OPTIONS", "full"), "200 OPTIONS"},
	} {
		stranger.Send(stranger.Core, c.req) // with its P-Asserted-Identity
		assert.Equal(t, c.want, stranger.Final(c.req).Name, i)
	}
	assert.Equal(t, mcptt.WarnServiceAuthorisationFailed, (<-refusals).Warning)
	assert.Zero(t, auto.Count("INVITE"))
	full.Call(auto, "auto")
}

func TestRadioCannotAssertAnything(t *testing.T) {
	r := prepareCore(t).start()
	barred, listed, auto := r.loggedOn("barred"), r.loggedOn("listed"), r.loggedOn("auto")
	asFull := func(radio rawsip.Radio) *mcptt.Request {
		req := radio.Invite("full", "auto")
		req.Header = append(req.Header, rawsip.Fields("P-Preferred-Identity", req.Header.Get("P-Asserted-Identity"),
			"Record-Route", "<"+r.callee.URI()+";lr>")...)
		radio.Send(radio.Core, req)
		return req
	}
	assert.Equal(t, "403 INVITE", barred.Final(asFull(barred)).Name)
	assert.Equal(t, "403 INVITE", barred.Ask(barred.FocusInvite("auto")).Name)

	invite := asFull(listed)
	delivered := auto.Expect("INVITE")
	assert.Equal(t, rawsip.User("listed"), delivered.Request.Body.Info.CallingUser)
	ok := auto.Response(delivered, 200)
	ok.Header = ok.Header.With("Record-Route", "<"+r.callee.URI()+";lr>")
	delivered.Back(ok)
	auto.Expect("ACK")
	listed.Tell(listed.Next("ACK", 1, listed.Final(invite)))
	auto.Ask(auto.Bye(delivered))
	listed.Answer("BYE", 200)
	assert.Empty(t, r.callee.Names(), "no route of a radio's is followed")
}

func TestIdentityOfAnotherUserCannotBeTaken(t *testing.T) {
	r := prepareCore(t).start()
	full, auto := r.loggedOn("full"), r.loggedOn("auto")
	for _, name := range []string{"auto", "manual"} { // one is connected, the other only bound
		thief := r.radio(name)
		assert.Equal(t, "403 PUBLISH", thief.Ask(thief.Settings("barred")).Name)
		assert.Equal(t, "403 REGISTER", thief.Ask(thief.Register("barred", 600)).Name)
		assert.Equal(t, "403 REGISTER", thief.Ask(thief.Register("barred", 0)).Name)

		// Nor from a connection that is logged on as somebody else.
		barred := rawsip.Radio{Peer: r.loggedOn("barred").Peer, Name: name, Core: thief.Core}
		wrapped := barred.Register("", 600)
		wrapped.Body.Other = []mime.Part{{Type: mime.TypeSIP, Content: string(barred.Register("barred", 600).Bytes())}}
		barred.Ask(wrapped)
		barred.Ask(barred.Register("", 0))
		binding, err := r.nodeConfig.Store.Binding(t.Context(), mcptt.PublicID("sip:"+name+"@ims.mcptt.example.org"))
		require.NoError(t, err)
		assert.EqualValues(t, rawsip.User(name), binding.User)
	}
	full.Call(auto, "auto")
}

func TestRestartedRadioTakesOverItsIdentity(t *testing.T) {
	r := prepareCore(t).start()
	full, before := r.loggedOn("full"), r.loggedOn("auto")
	after := r.loggedOn("auto")
	assert.Equal(t, "404 INVITE", before.Ask(before.Invite("auto", "full")).Name)
	before.HangUp()
	r.awaitConnections(2)
	full.Call(after, "auto")
	assert.Zero(t, before.Count("INVITE"))
}

func TestDialogFollowsItsRadioToANewConnection(t *testing.T) {
	r := prepareCore(t).start()
	full, auto := r.loggedOn("full"), r.radio("auto")
	register := auto.Register("auto", 600)
	auto.Ask(register)
	auto.Ask(auto.Settings(""))
	delivered, ok := full.Call(auto, "auto")
	auto.HangUp()
	r.awaitConnections(1)

	register.Header = register.Header.With("CSeq", "2 REGISTER")
	require.Equal(t, "200 REGISTER", auto.Ask(register).Name)
	full.Ask(full.Next("BYE", 2, ok))
	assert.Equal(t, delivered.Header.Get("Call-ID"), auto.Answer("BYE", 200).Header.Get("Call-ID"))
}

func TestLogOffEndsTheAssertionAndFreesTheIdentity(t *testing.T) {
	r := prepareCore(t).start()
	full, auto := r.loggedOn("full"), r.loggedOn("auto")
	full.Call(auto, "auto")
	require.Equal(t, "200 REGISTER", auto.Ask(auto.Register("", 0)).Name)
	auto.Answer("BYE", 200)
	full.Answer("BYE", 200)
	assert.Equal(t, "404 INVITE", auto.Ask(auto.Invite("auto", "full")).Name)

	next := r.radio("auto")
	require.Equal(t, "200 PUBLISH", next.Ask(next.Settings("offline")).Name)
	full.Call(next, "offline")
}

func TestRadioIsHandedOverOnItsConnection(t *testing.T) {
	r := prepareCore(t).start()
	radio := r.loggedOn("full")
	require.Equal(t, "200 PUBLISH", radio.Ask(radio.Settings("barred")).Name)
	assert.Equal(t, "403 INVITE", radio.Ask(radio.Invite("full", "auto")).Name)
}

func TestConnectionDoesNotFollowItsIdentityToAnotherUser(t *testing.T) {
	r := prepareCore(t).start()
	barred, auto := r.loggedOn("barred"), r.loggedOn("auto")
	offline := mcptt.UserID(rawsip.User("offline"))
	_, err := r.node.Apply(t.Context(), mcptt.Update{Op: mcptt.Put, Record: mcptt.Binding{Public: "sip:barred@ims.mcptt.example.org", User: offline}},
		mcptt.Update{Op: mcptt.Put, Record: mcptt.Settings{User: offline, AnswerMode: mcptt.AnswerAuto}})
	require.NoError(t, err)
	assert.Equal(t, "404 INVITE", barred.Ask(barred.Invite("barred", "auto")).Name)
	assert.Equal(t, "480 INVITE", auto.Ask(auto.Invite("auto", "offline")).Name)
	assert.Zero(t, barred.Count("INVITE")+auto.Count("INVITE"))
}

// A request that waited for its timer would get 408.
func TestRequestToADeadConnectionFailsAtOnce(t *testing.T) {
	r := prepareCore(t).start()
	full, auto := r.loggedOn("full"), r.loggedOn("auto")
	assert.Equal(t, "480 INVITE", full.Ask(full.Invite("full", "manual")).Name, "one that never connected")

	invite := full.Invite("full", "auto")
	full.Tell(invite)
	auto.Answer("INVITE", 180)
	auto.HangUp()
	assert.Equal(t, "480 INVITE", full.Final(invite).Name, "one that ends while it rings")
	assert.Equal(t, "480 INVITE", full.Ask(full.Invite("full", "auto")).Name, "one that has ended")

	full.HangUp()
	r.awaitConnections(0)
	r.host.radios.mu.Lock()
	defer r.host.radios.mu.Unlock()
	assert.Empty(t, r.host.radios.seats)
}

func TestConnectionThatDoesNotLogOnIsClosed(t *testing.T) {
	r := prepareCore(t).start()
	r.host.radios.mu.Lock()
	r.host.radios.patience = 0
	r.host.radios.mu.Unlock()
	idle := r.radio("full")
	idle.Write(idle.Core, nil)
	idle.Expect("closed")
}

func TestRadiosBesideAnotherCore(t *testing.T) {
	r := prepareCore(t)
	r.config.Listen, r.config.NextHop = Listener{Addr: anyPort}, Hop{Addr: r.callee.Addr}
	full := r.start().loggedOn("full")
	full.Call(rawsip.Radio{Peer: r.callee}, "auto")
	r.send(r.caller.Invite("auto", "full"))
	routes := slices.Collect(full.Expect("INVITE").Header.Values("Record-Route"))
	assert.True(t, len(routes) == 1 && strings.Contains(routes[0], full.Core.String()), "a radio learns only of its own core: %q", routes)
}

func TestBadRadioListener(t *testing.T) {
	r := prepareCore(t)
	for cause, l := range map[string]RadioListener{"needs a certificate": {TLSAddr: anyPort}, "an IP address and a port": {Addr: "localhost:0"}} {
		r.config.Radios = l
		_, _, err := NewServer(r.config, r.nodeConfig)
		assert.ErrorContains(t, err, cause)
	}
}
