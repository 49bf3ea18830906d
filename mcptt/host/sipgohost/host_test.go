package sipgohost

import (
	"context"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

func TestCallOnEachTransport(t *testing.T) {
	t.Parallel()
	for _, transport := range []Transport{UDP, TCP, TLS} {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			r := prepare(t, transport)
			if transport == TLS {
				r.secure()
			}
			r.start().hangUp(r.call())
			assert.Equal(t, "100 INVITE", r.caller.Names()[0])
			assert.Equal(t, string(transport), r.callee.Expect("ACK").Transport)
			r.idle()
		})
	}
}

// secure makes the rig speak nothing but TLS.
func (r *rig) secure() {
	r.config.TLS, r.config.Listen = rawsip.TLS(r.t), Listener{TLSAddr: anyPort}
	r.caller, r.callee = rawsip.At(r.t, "127.0.0.1", "TLS", r.config.TLS), rawsip.At(r.t, "127.0.0.1", "TLS", r.config.TLS)
	r.config.NextHop = Hop{Addr: r.callee.Addr, Transport: TLS}
}

func TestNextHopMustHaveTheRightCertificate(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*rig){
		"another authority": func(r *rig) {
			r.callee = rawsip.At(r.t, "127.0.0.1", "TLS", rawsip.TLS(r.t))
			r.config.NextHop.Addr = r.callee.Addr
		},
		"another name": func(r *rig) { r.config.NextHop.ServerName = "core.example.org" },
	} {
		t.Run(name, func(t *testing.T) {
			r := prepare(t, TLS)
			r.secure()
			change(r)
			assert.Regexp(t, `^5`, r.start().ask(r.caller.Invite("full", "auto")))
			assert.Zero(t, r.callee.Count("INVITE"))
		})
	}
}

func TestFeatureTagsSurviveInBothDirections(t *testing.T) {
	t.Parallel()
	r := prepare(t, TCP)
	r.config.PeerListen.Addr = anyPort
	r.start()
	// The terminating function refuses an INVITE unless it finds isfocus in the Contact.
	invite := r.caller.FocusInvite("auto")
	invite.Header = invite.Header.With("Contact", "<"+r.caller.URI()+`> ; +g.3gpp.icsi-ref="urn%3Ax,urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt" ; +g.3gpp.mcptt ; isfocus`)
	r.caller.Send(r.host.Addr(node.Servers, TCP), invite)
	sent := r.callee.Expect("INVITE")
	assert.Contains(t, sent.Header.Get("Contact"), rawsip.Features)

	bySipgo, err := sip.ParseMessage(sent.Wire)
	require.NoError(t, err)
	again, err := mcptt.ParseRequest([]byte(bySipgo.String()))
	require.NoError(t, err)
	_, features := again.Header.Contact()
	assert.Equal(t, mcptt.Features{MCPTT: true, ICSI: true, IsFocus: true}, features)
}

func TestDrainRefusesNewCallsAndServesOldOnes(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	ok := r.call()
	r.host.Drain()
	assert.Equal(t, "503 INVITE", r.ask(r.caller.Invite("full", "auto")))
	r.hangUp(ok)
	assert.Equal(t, 1, r.callee.Count("INVITE"))
	assert.EqualValues(t, 1, r.host.Stats().Shed)
	r.idle()
}

func TestTimersFire(t *testing.T) {
	t.Parallel()
	r := prepare(t, TCP)
	r.nodeConfig.Env.Service.MaxPrivateCallWithFloor = 300 * time.Millisecond
	r.start().call()
	r.caller.Answer("BYE", 200)
	r.callee.Answer("BYE", 200)
	r.idle()
}

func TestControlGoesToTheHook(t *testing.T) {
	t.Parallel()
	r := prepare(t, TCP)
	controls := make(chan node.Outbound, 4)
	r.config.Control = func(out node.Outbound) { controls <- out }
	r.start()
	session := r.caller.Invite("auto", "auto")
	session.Body = rawsip.SDP()
	r.send(session)
	ok := r.caller.Final(session)
	require.Equal(t, "200 INVITE", ok.Name)
	r.send(r.caller.Next("ACK", 1, ok))
	require.Equal(t, "200 OPTIONS", r.ask(r.caller.Next("OPTIONS", 2, ok)), "so the ACK has been taken")

	require.Equal(t, "200 INVITE", r.ask(r.caller.Invite("full", "auto")))
	select {
	case out := <-controls:
		assert.Equal(t, mcptt.ControlConnect, out.Control.Kind)
		assert.Equal(t, session.Header.Get("Call-ID"), string(out.SIPCallID))
	case <-time.After(rawsip.Patience):
		t.Fatal("no Control")
	}
}

func TestClientOnTheWire(t *testing.T) {
	t.Parallel()
	r := prepare(t, TCP)
	r.config.NextHop.Transport = TCP
	env := client.Env{Env: r.deployment.Env(), User: "sip:full@mcptt.example.org", Public: "sip:full@ims.mcptt.example.org"}
	env.Media = new(mcptttest.Media)
	notices := make(chan mcptt.Notice, 16)
	host, phone, err := NewClient(r.config, node.ClientConfig{Env: env, Observe: func(r node.Result) {
		for _, n := range r.Decision.Notices {
			notices <- n
		}
	}})
	require.NoError(t, err)
	defer host.Close()
	await := func(kind mcptt.NoticeKind) mcptt.Notice {
		t.Helper()
		for {
			select {
			case n := <-notices:
				if n.Kind == kind {
					return n
				}
			case <-time.After(rawsip.Patience):
				t.Fatalf("no %s notice", kind)
			}
		}
	}

	_, err = phone.Do(t.Context(), client.PrivateCall{To: "sip:auto@mcptt.example.org"})
	require.NoError(t, err)
	invite := r.callee.Answer("INVITE", 200)
	contact, _ := invite.Header.Contact()
	assert.Contains(t, contact, host.Addr(node.Servers, TCP).String())
	assert.Empty(t, invite.Header.Get("Record-Route"))
	r.callee.Expect("ACK")
	_, err = phone.Do(t.Context(), client.HangUp{Leg: await(mcptt.NoticeEstablished).Leg})
	require.NoError(t, err)
	r.callee.Answer("BYE", 200)

	incoming := r.caller.FocusInvite("full")
	incoming.URI = contact
	r.caller.Send(host.Addr(node.Servers, TCP), incoming)
	_, err = phone.Do(t.Context(), client.Answer{Leg: await(mcptt.NoticeRinging).Leg})
	require.NoError(t, err)
	assert.Equal(t, "200 INVITE", r.caller.Final(incoming).Name)
}

// grow gives the sample's "fire" group more members, all affiliated.
func (r *rig) grow(members int) {
	group, _ := r.deployment.Group(context.Background(), "sip:fire@groups.mcptt.example.org")
	auto := r.deployment.Users[1]
	member := group.Members[1]
	group.MaxParticipants = 2 * members
	for i := range members {
		name := "member" + strconv.Itoa(i)
		user := auto
		user.ID, user.Public = mcptt.UserID(rawsip.User(name)), mcptt.PublicID("sip:"+name+"@ims.mcptt.example.org")
		user.ActiveAliases, user.Affiliations, member.ID = nil, []mcptt.GroupID{group.ID}, user.ID
		r.deployment.Users, group.Members = append(r.deployment.Users, user), append(group.Members, member)
		r.deployment.AddProfile(&mcptt.Profile{ID: user.ID})
	}
}

// stallingMedia holds up the connection of group calls until it is released.
type stallingMedia struct {
	mcptt.PassThrough
	group   mcptt.CallID
	release chan struct{}
}

func (m stallingMedia) Connect(_ context.Context, c mcptt.MediaConnection) error {
	if c.Call == m.group {
		<-m.release
	}
	return nil
}

func TestStalledFanOutHoldsUpNoOtherCall(t *testing.T) {
	const members = 1000
	defer func(b time.Duration) { sip.Timer_B = b }(sip.Timer_B)
	sip.Timer_B = rawsip.Patience // this test is not parallel, and a slow machine is no failure
	r := prepare(t, TCP)
	r.grow(members)
	media := stallingMedia{group: mcptt.GroupID("sip:fire@groups.mcptt.example.org").CallID(), release: make(chan struct{})}
	r.nodeConfig.Env.Media = media
	r.start()
	release := context.AfterFunc(t.Context(), func() { close(media.release) })

	invite := r.caller.GroupInvite("fire")
	r.send(invite)
	for range members + 2 {
		r.callee.Answer("INVITE", 200)
	}
	require.Eventually(t, func() bool { return r.host.Stats().Queued >= members }, rawsip.Patience, time.Millisecond)
	r.hangUp(r.call())

	release()
	close(media.release)
	assert.Equal(t, "200 INVITE", r.caller.Final(invite).Name)
	require.Eventually(t, func() bool { return r.callee.Count("ACK") == members+3 }, rawsip.Patience, 10*time.Millisecond)
}

func TestTooManyTransactionsStopOnlyOrdinaryNewCalls(t *testing.T) {
	t.Parallel()
	r := prepare(t, TCP)
	r.config.MaxTransactions = 2
	invite, ringing := r.start().ring()
	ringing.Back(r.callee.Response(ringing, 100))
	assert.Equal(t, "503 INVITE", r.ask(r.caller.Invite("full", "auto")))
	assert.Equal(t, "200 CANCEL", r.ask(rawsip.Cancel(invite)))

	emergency := r.caller.Invite("full", "auto")
	emergency.Body.Info.Emergency, emergency.Body.Info.Alert = mime.True, mime.False
	r.callee.Answer("CANCEL", 200)
	require.Eventually(t, func() bool { return r.host.Stats().Transactions <= 2 }, rawsip.Patience, time.Millisecond)
	r.send(emergency)
	assert.True(t, r.callee.Expect("INVITE").Request.Body.Info.Emergency.IsTrue())
}

func TestBadConfiguration(t *testing.T) {
	t.Parallel()
	taken := rawsip.New(t, "UDP").Addr
	for want, change := range map[string]func(*Config){
		"must be an IP address":   func(c *Config) { c.Listen.Addr = "localhost:0" },
		"an address to advertise": func(c *Config) { c.Listen.Addr = "0.0.0.0:0" },
		"no host name":            func(c *Config) { c.Listen.Advertise = "a>;b" },
		"needs a certificate":     func(c *Config) { c.Listen.TLSAddr = anyPort },
		"needs a listener for":    func(c *Config) { c.NextHop.Transport = TLS },
		"is not a transport":      func(c *Config) { c.NextHop.Transport = "SCTP" },
		"not among the trusted":   func(c *Config) { c.Listen.Trusted = []netip.Prefix{netip.MustParsePrefix("127.0.0.2/32")} },
		"a listener of their own": func(c *Config) { c.Peers = []Peer{{Hop: c.NextHop}} },
		taken.String():            func(c *Config) { c.PeerListen.Addr = taken.String() },
	} {
		r := prepare(t, UDP)
		change(&r.config)
		_, _, err := NewServer(r.config, r.nodeConfig)
		assert.ErrorContains(t, err, want)
	}
	_, _, err := NewServer(Config{Listen: Listener{Addr: anyPort}}, node.Config{})
	assert.ErrorIs(t, err, mcptt.ErrMissing)
}

func TestParseHop(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]Hop{
		"127.0.0.1:5070":     {Addr: netip.MustParseAddrPort("127.0.0.1:5070"), Transport: UDP, ServerName: "127.0.0.1"},
		"tcp:127.0.0.1:5070": {Addr: netip.MustParseAddrPort("127.0.0.1:5070"), Transport: TCP, ServerName: "127.0.0.1"},
		"TLS:[::1]:5061":     {Addr: netip.MustParseAddrPort("[::1]:5061"), Transport: TLS, ServerName: "::1"},
	} {
		got, err := ParseHop(text)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, text := range []string{"", "127.0.0.1", ":5060", "127.0.0.1:0", "sctp:127.0.0.1:5060"} {
		_, err := ParseHop(text)
		assert.Error(t, err, text)
	}
}
