package sipgohost

import (
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

const coreSRV = "_sip._tcp.core.test"

func serverAt(priority uint16, addr netip.AddrPort) *net.SRV {
	return &net.SRV{Target: "node.test", Port: addr.Port(), Priority: priority}
}

// named makes the next hop a name with these servers.
func (r *rig) named(servers ...any) *rawsip.Zone {
	zone := new(rawsip.Zone).Set("node.test", r.callee.Addr.Addr()).Set(coreSRV, servers...)
	r.config.NextHop, r.config.Resolver = Hop{Name: "core.test"}, zone
	return zone
}

func answerWithContact(p *rawsip.Peer, contact string) {
	invite := p.Expect("INVITE")
	ok := p.Response(invite, 200)
	ok.Header = ok.Header.With("Contact", contact)
	invite.Back(ok)
}

// patient keeps a slow machine from passing for a dead server. The test must not be parallel.
func patient(t *testing.T) {
	before := sip.Timer_B
	sip.Timer_B = 4 * rawsip.Patience
	t.Cleanup(func() { sip.Timer_B = before })
}

func TestLargeRequestFallsBackToUDP(t *testing.T) {
	patient(t)
	r := prepare(t, UDP)
	r.callee.RefuseTCP()
	r.start().send(r.caller.Invite("full", "auto"))
	invite := r.callee.Expect("INVITE")
	assert.Greater(t, len(invite.Wire), 1300)
	assert.Contains(t, invite.Header.Get("Via"), "SIP/2.0/UDP ")
	assert.NotContains(t, invite.Header.Get("Record-Route"), "transport=tcp")
	invite.Back(r.callee.Response(invite, 200))
	r.callee.Expect("ACK")
}

func TestNextAddressOfANameIsTried(t *testing.T) {
	for name, fail := range map[string]func(first *rawsip.Peer){
		"refused": nil,
		"silent":  func(first *rawsip.Peer) { first.Expect("INVITE") },
		"503":     func(first *rawsip.Peer) { first.Answer("INVITE", 503); first.Expect("ACK") },
	} {
		t.Run(name, func(t *testing.T) {
			if name != "silent" {
				patient(t)
			}
			r, first := prepare(t, TCP), rawsip.New(t, "TCP")
			r.named(serverAt(2, r.callee.Addr), serverAt(1, first.Addr))
			if fail == nil {
				first.RefuseTCP()
			}
			if r.start().send(r.caller.Invite("full", "auto")); fail != nil {
				fail(first)
			}
			answerWithContact(r.callee, "<sip:radio@ue.test>")
			r.callee.Expect("ACK") // the dialog stays with the server that answered
			r.caller.Expect("200 INVITE")
		})
	}
}

func TestNameIsLookedUpAgainAndKeepsItsAddressesWhileDNSFails(t *testing.T) {
	t.Parallel()
	r, old := prepare(t, TCP), rawsip.New(t, "TCP")
	old.RefuseTCP()
	zone := r.named(serverAt(1, old.Addr))
	r.start()
	zone.Set(coreSRV, serverAt(1, r.callee.Addr))
	for deadline := time.Now().Add(rawsip.Patience); r.callee.Count("INVITE") == 0; time.Sleep(t1) {
		require.False(t, time.Now().After(deadline), "the new address is never used")
		r.send(r.caller.Invite("full", "auto"))
	}

	// A request that gets no answer has the name looked up once more.
	before := len(zone.Set(coreSRV, rawsip.ErrDNS).Asked())
	_, err := r.host.Request(t.Context(), &mcptt.Request{Method: "PING", URI: "sip:core.test"}, node.Users)
	require.NoError(t, err)
	require.Eventually(t, func() bool { return len(zone.Asked()) > before }, rawsip.Patience, time.Millisecond)
	go func() {
		_, _ = r.host.Request(t.Context(), &mcptt.Request{Method: "OPTIONS", URI: "sip:core.test"}, node.Users)
	}()
	r.callee.Expect("OPTIONS")
}

func TestDNSCannotWidenTrustAndPeersNamesAreNotLookedUp(t *testing.T) {
	t.Parallel()
	r, stranger := prepare(t, TCP), rawsip.At(t, "127.0.0.2", "TCP", nil)
	r.config.Listen.Trusted = onlyLocalhost
	elsewhere := &net.SRV{Target: "stranger.test", Port: stranger.Addr.Port()}
	zone := r.named(elsewhere).Set("stranger.test", stranger.Addr.Addr())
	_, _, err := NewServer(r.config, r.nodeConfig)
	require.ErrorContains(t, err, "not among the trusted addresses")

	zone.Set(coreSRV, elsewhere, serverAt(1, r.callee.Addr))
	r.start().send(r.caller.Invite("full", "auto"))
	answerWithContact(r.callee, "<sip:radio@ue.test>")
	r.callee.Expect("ACK")
	assert.Empty(t, stranger.Names())
	assert.NotContains(t, strings.Join(zone.Asked(), " "), "ue.test")
}

func TestDialogStaysWithItsPeerWhateverItsContact(t *testing.T) {
	t.Parallel()
	r, partner, other := prepare(t, TCP), rawsip.New(t, "TCP"), rawsip.New(t, "TCP")
	r.config.PeerListen.Addr, r.config.Peers = anyPort, []Peer{{Hop: Hop{Addr: other.Addr}}}
	peers := r.start().host.Addr(node.Servers, TCP)
	invite := partner.FocusInvite("auto")
	invite.Header = invite.Header.With("Contact", "<sip:call-7@node3.partner.example.org>"+rawsip.Features+";isfocus").
		With("Record-Route", "<sip:edge.partner.example.org;lr>")
	partner.Send(peers, invite)
	called := r.callee.Answer("INVITE", 200)
	ok := partner.Expect("200 INVITE")
	partner.Send(peers, partner.Next("ACK", 1, ok))
	r.callee.Expect("ACK")

	// Another server on the same store knows the way too.
	bye := r.callee.Request("BYE", "auto")
	bye.Header = bye.Header.With("From", called.Header.Get("To")+";tag=peer").With("To", called.Header.Get("From")).With("Call-ID", called.Header.Get("Call-ID"))
	r.callee.Send(r.sibling().addr, bye)
	assert.Equal(t, []string{"<sip:edge.partner.example.org;lr>"}, values(partner.Expect("BYE"), "Route"))
	assert.Empty(t, other.Names())
	for _, got := range partner.All() {
		assert.NotContains(t, string(got.Wire), "mcptt-source")
	}
}

func TestHostSendsARequestOfItsOwn(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	message := &mcptt.Request{Method: "MESSAGE", URI: "sip:pager@example.org", Header: rawsip.Fields("From", "<sip:ops@example.org>")}
	status := make(chan mcptt.Status)
	go func() {
		resp, err := r.host.Request(t.Context(), message, node.Users)
		if assert.NoError(t, err) {
			status <- resp.Status
		}
	}()
	got := r.callee.Answer("MESSAGE", 100)
	assert.Regexp(t, `^<sip:ops@example.org>;tag=\w+$`, got.Header.Get("From"))
	got.Back(r.callee.Response(got, 202))
	assert.EqualValues(t, 202, <-status)
	assert.Len(t, message.Header, 1)

	for want, req := range map[string]*mcptt.Request{
		"part of a dialog": r.caller.FocusInvite("auto"),
		"the node's":       {Method: "MESSAGE", URI: message.URI, Header: rawsip.Fields("To", "<sip:a@b>;tag=1")},
		"CSeq":             {Method: "MESSAGE", URI: message.URI, Header: rawsip.Fields("CSeq", "1 INVITE")},
		"a method":         nil,
	} {
		_, err := r.host.Request(t.Context(), req, node.Users)
		assert.ErrorContains(t, err, want)
	}
	for _, side := range []node.Side{node.Self, node.Servers, node.Untrusted} {
		_, err := r.host.Request(t.Context(), message, side)
		assert.ErrorContains(t, err, "no listener")
	}
	r.host.Close()
	_, err := r.host.Request(t.Context(), message, node.Users)
	assert.ErrorIs(t, err, net.ErrClosed)
}
