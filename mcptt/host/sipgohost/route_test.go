package sipgohost

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

var onlyLocalhost = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}

func values(g *rawsip.Got, name string) []string { return slices.Collect(g.Header.Values(name)) }

func TestRecordRoute(t *testing.T) {
	t.Parallel()
	r, proxy := prepare(t, TCP), rawsip.New(t, "TCP")
	r.config.Listen.Advertise = "as.mcptt.example.org"
	r.start()
	ours, theirs := fmt.Sprintf("<sip:as.mcptt.example.org:%d;transport=tcp;lr>", r.addr.Port()), "<"+proxy.URI()+";lr>"

	invite := r.caller.Invite("full", "auto")
	invite.Header = append(invite.Header, rawsip.Fields("Record-Route", theirs, "Route", ours)...)
	r.send(invite)
	ringing := r.callee.Expect("INVITE")
	assert.Equal(t, []string{ours}, values(ringing, "Record-Route"))
	answer := r.callee.Response(ringing, 200)
	answer.Header = answer.Header.With("Record-Route", theirs+", "+ours)
	ringing.Back(answer)

	assert.Equal(t, []string{ours, theirs}, values(r.caller.Expect("200 INVITE"), "Record-Route"))
	ack := proxy.Expect("ACK")
	assert.Equal(t, []string{theirs}, values(ack, "Route"))
	assert.Empty(t, values(ack, "Record-Route"))
}

func TestInDialogTargets(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		ip, contact string
		followed    bool
	}{
		"trusted address":   {"127.0.0.1", "sip:a@127.0.0.1:%d", true},
		"untrusted address": {"127.0.0.2", "sip:a@127.0.0.2:%d", false},
		"name":              {"127.0.0.1", "sip:a@localhost:%d", false},
		"unknown transport": {"127.0.0.1", "sip:a@127.0.0.1:%d;transport=sctp", false},
		"TLS, which is off": {"127.0.0.1", "sips:a@127.0.0.1:%d", false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, target := prepare(t, UDP), rawsip.At(t, c.ip, "UDP", nil)
			r.config.Listen.Trusted = onlyLocalhost
			_, invite := r.start().ring()
			ok := r.callee.Response(invite, 200)
			ok.Header = ok.Header.With("Contact", "<"+fmt.Sprintf(c.contact, target.Addr.Port())+">")
			invite.Back(ok)
			if c.followed {
				target.Expect("ACK")
			} else {
				r.callee.Expect("ACK")
				assert.Empty(t, target.Names())
			}
		})
	}
}

func TestClientSideCannotRouteUsToAServerPort(t *testing.T) {
	t.Parallel()
	r, peer := prepare(t, TCP), rawsip.New(t, "UDP")
	r.config.PeerListen.Addr, r.config.Peers = anyPort, []Peer{{Hop: Hop{Addr: peer.Addr}}}
	r.start()
	for _, port := range []netip.AddrPort{peer.Addr, r.host.Addr(node.Servers, UDP)} {
		_, invite := r.ring()
		ok := r.callee.Response(invite, 200)
		ok.Header = ok.Header.With("Contact", "<sip:"+port.String()+">")
		invite.Back(ok)
		r.callee.Expect("ACK")
	}
}

func TestOnlyThePeerListenerReachesTheTerminatingFunction(t *testing.T) {
	t.Parallel()
	r := prepare(t, TCP)
	r.config.PeerListen.Addr = anyPort
	r.start()
	for _, uri := range []mcptt.URI{rawsip.Terminating, rawsip.Private, "sip:group@as.mcptt.example.org", "sip:non-controlling@as.mcptt.example.org"} {
		forged := r.caller.FocusInvite("auto")
		forged.URI = uri
		assert.Equal(t, "403 INVITE", r.ask(forged))
	}
	assert.Empty(t, r.callee.Names())
	r.caller.Send(r.host.Addr(node.Servers, TCP), r.caller.FocusInvite("auto"))
	r.callee.Expect("INVITE")
}

func TestPeerListenerIsOffByDefault(t *testing.T) {
	t.Parallel()
	assert.False(t, started(t, UDP).host.Addr(node.Servers, UDP).IsValid())
}

func TestStrangers(t *testing.T) {
	t.Parallel()
	for _, transport := range []Transport{UDP, TCP} {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			r, stranger, bystander := prepare(t, transport), rawsip.At(t, "127.0.0.2", string(transport), nil), rawsip.New(t, "UDP")
			r.config.Listen.Trusted = onlyLocalhost
			r.config.PeerListen = Listener{Addr: anyPort, Trusted: []netip.Prefix{netip.MustParsePrefix("127.0.0.3/32")}}
			r.start()

			invite := stranger.Invite("full", "auto")
			invite.Header = invite.Header.With("Via", "SIP/2.0/UDP "+bystander.Addr.String()+";branch=z9hG4bK1;received=127.0.0.1")
			stranger.Send(r.addr, invite)
			stranger.Expect("403 INVITE")
			// An open quote hides the parameter that says where the request came from.
			invite.Header = invite.Header.With("Via", "SIP/2.0/UDP "+bystander.Addr.String()+`;branch=z9hG4bK2;x="`)
			stranger.Send(r.addr, invite)
			stranger.Expect("403 INVITE")
			r.caller.Send(r.host.Addr(node.Servers, transport), r.caller.FocusInvite("auto"))
			r.caller.Expect("403 INVITE")
			assert.Zero(t, r.host.Stats().Transactions)

			_, ringing := r.ring()
			stranger.Send(r.addr, stranger.Response(ringing, 200), stranger.Request("OPTIONS", "full"))
			stranger.Expect("403 OPTIONS")
			ringing.Back(r.callee.Response(ringing, 486))
			r.caller.Expect("486 INVITE")
			assert.Zero(t, r.caller.Count("200 INVITE"))
			assert.Empty(t, bystander.Names())
		})
	}
}

func TestRequestsToServersGoByServiceIdentity(t *testing.T) {
	t.Parallel()
	r, private, others := prepare(t, TCP), rawsip.New(t, "TCP"), rawsip.New(t, "TCP")
	r.nodeConfig.Roles = []node.Role{node.Originating, node.Terminating}
	assert.Regexp(t, `^50[03] `, r.sibling().ask(r.caller.Invite("full", "auto")), "without a peer")

	r.config.PeerListen.Addr = anyPort
	r.config.Peers = []Peer{{Identity: rawsip.Private, Hop: Hop{Addr: private.Addr}}, {Hop: Hop{Addr: others.Addr}}}
	r.start().send(r.caller.Invite("full", "auto"), r.caller.GroupInvite("fire"))
	assert.EqualValues(t, "sip:group@as.mcptt.example.org", others.Expect("INVITE").Request.URI)
	invite := private.Expect("INVITE")
	assert.Contains(t, invite.Header.Get("Via"), r.host.Addr(node.Servers, TCP).String())

	// The client side cannot answer for a server, and a session identity goes where its service identity does.
	r.caller.Send(r.addr, private.Response(invite, 603), r.options())
	r.caller.Expect("200 OPTIONS")
	ok := private.Response(invite, 200)
	ok.Header = ok.Header.With("Contact", "<"+rawsip.Private+";gr=1>;isfocus")
	invite.Back(ok)
	private.Expect("ACK")
	r.caller.Expect("200 INVITE")
	assert.Empty(t, r.callee.Names())
}

func TestResponsesOnUDPFollowViaAndRport(t *testing.T) {
	t.Parallel()
	r, named := started(t, UDP), rawsip.New(t, "UDP")
	r.send(named.Request("OPTIONS", "full"))
	named.Expect("200 OPTIONS")

	req := r.options()
	req.Header = req.Header.With("Via", fmt.Sprintf("SIP / 2.0 / UDP core.invalid:%d;rport;branch=z9hG4bK1;received=127.0.0.9, SIP/2.0/TCP first.invalid", named.Addr.Port()))
	r.send(req)
	assert.Equal(t, []string{
		fmt.Sprintf("SIP/2.0/UDP core.invalid:%d;branch=z9hG4bK1;received=127.0.0.1;rport=%d", named.Addr.Port(), r.caller.Addr.Port()),
		"SIP/2.0/TCP first.invalid",
	}, values(r.caller.Final(req), "Via"))
}
