package gosipbridge_test

import (
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/gosip/parser"
	"github.com/mcptt-go/engines/internal/testrig/gosip/sip"
	"github.com/mcptt-go/engines/internal/testrig/gosip/transport"
	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/host/gosipbridge"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// rig is a server on the sample deployment, between a caller and the next hop.
type rig struct {
	*testing.T
	caller, callee *rawsip.Peer
	layer          *transport.Layer
	addr           netip.AddrPort
	config         gosipbridge.Config
	node           node.Config
}

func listen(t *testing.T) (*transport.Layer, gosipbridge.Listener) {
	layer, addr := transport.NewLayer(nil, nil, nil, nil), rawsip.FreeAddr(t).String()
	require.NoError(t, layer.Listen("udp", addr))
	t.Cleanup(layer.Cancel)
	return layer, gosipbridge.Listener{Stack: stackOf(layer), Addr: addr}
}

func stackOf(layer *transport.Layer) gosipbridge.Stack {
	return gosipbridge.NewStack(layer, gosipbridge.NewWriter(parser.NewPacketParser(nil), generic))
}

func prepare(t *testing.T) *rig {
	t.Parallel()
	r := &rig{T: t, caller: rawsip.New(t, "UDP"), callee: rawsip.New(t, "UDP")}
	r.config = gosipbridge.Config{NextHop: siphost.Hop{Addr: r.callee.Addr}, T1: 200 * time.Millisecond, Logger: slog.New(slog.DiscardHandler)}
	r.layer, r.config.Listen = listen(t)
	r.addr = netip.MustParseAddrPort(r.config.Listen.Addr)
	deployment, records := config.Sample(), memstore.New(nil)
	records.Put(deployment.Records()...)
	r.node = node.Config{Env: deployment.Env(), Store: records}
	r.node.Env.Media = mcptt.PassThrough{}
	return r
}

func (r *rig) start() *gosipbridge.Host {
	host, _, err := gosipbridge.NewServer(r.config, r.node)
	require.NoError(r, err)
	r.Cleanup(host.Close)
	return host
}

func TestWholeCallWithReliableRingingAndARepeatedOK(t *testing.T) {
	r := prepare(t)
	host := r.start()
	invite := r.caller.Invite("full", "manual")
	invite.Header = invite.Header.With("Require", "100rel")
	r.caller.Send(r.addr, invite, invite)

	called := r.callee.Answer("INVITE", 180)
	assert.Contains(t, called.Header.Get("Contact"), `icsi-ref="urn%3Aurn-7`)
	ringing := r.caller.Expect("180 INVITE")
	prack := r.caller.Next("PRACK", 2, ringing)
	prack.Header = prack.Header.With("RAck", ringing.Header.Get("RSeq")+" 1 INVITE")
	r.caller.Send(r.addr, prack)
	r.caller.Expect("200 PRACK")

	called.Back(r.callee.Response(called, 200))
	r.caller.Expect("200 INVITE")
	ok := r.caller.Expect("200 INVITE")
	r.caller.Send(r.addr, r.caller.Next("ACK", 1, ok), r.caller.Next("BYE", 3, ok))
	r.callee.Answer("BYE", 200)
	r.caller.Expect("200 BYE")
	require.Eventually(t, func() bool { return host.Stats().Pending == 0 }, rawsip.Patience, time.Millisecond)
}

// gosip's own transactions lose this response, since they store a request only once it is sent.
func TestResponseThatComesBeforeSendReturns(t *testing.T) {
	r := prepare(t)
	r.config.NextHop.Transport = siphost.TCP
	r.layer.SendTCP = func(m sip.Message) error {
		req, err := gosipbridge.ReadRequest(m)
		if err == nil {
			r.layer.Arrive(r.callee.Response(&rawsip.Got{Header: req.Header}, 200).Bytes(), "TCP", m.Destination())
		}
		return err
	}
	resp, err := r.start().Request(t.Context(), &mcptt.Request{Method: mcptt.MethodOptions, URI: "sip:core.example.org"}, node.Users)
	require.NoError(t, err)
	assert.Equal(t, mcptt.StatusOK, resp.Status)
}

func TestResponseGoesOverItsConnectionAndWaitsForNoOther(t *testing.T) {
	r := prepare(t)
	sent := make(chan string, 1)
	r.layer.SendTCP = func(m sip.Message) error {
		if m.Destination() == "127.0.0.1:1" {
			<-t.Context().Done()
		} else {
			sent <- m.StartLine() + " to " + m.Destination()
		}
		return nil
	}
	r.config.Listen.Trusted = []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}
	r.start()
	options := func() []byte { return r.caller.Request("OPTIONS", "full").Bytes() }
	r.layer.Arrive([]byte("unreadable"), "TCP", "127.0.0.1:1")
	r.layer.Arrive(options(), "WS", "127.0.0.1:3")
	r.layer.Arrive(options(), "TCP", "127.0.0.1:1")
	r.layer.Arrive(options(), "TCP", "127.0.0.1:2")
	assert.Equal(t, "SIP/2.0 200 OK to 127.0.0.1:2", <-sent)
	r.layer.Arrive(options(), "TCP", "::1:2")
	assert.Equal(t, "SIP/2.0 403 Forbidden to [::1]:2", <-sent)
}

func TestOnlyThePeerLayerReachesTheTerminatingFunction(t *testing.T) {
	r := prepare(t)
	_, r.config.PeerListen = listen(t)
	r.start()
	r.caller.Send(r.addr, r.caller.FocusInvite("auto"))
	r.caller.Expect("403 INVITE")
	r.caller.Send(netip.MustParseAddrPort(r.config.PeerListen.Addr), r.caller.FocusInvite("auto"))
	r.callee.Expect("INVITE")
}

func TestClientOnGosip(t *testing.T) {
	r := prepare(t)
	r.node.Env.Media = mcptt.FixedMedia{At: mime.Endpoint{Host: "127.0.0.1", SpeechPort: 49170, FloorPort: 49172}}
	host, phone, err := gosipbridge.NewClient(r.config, node.ClientConfig{
		Env: client.Env{Env: r.node.Env, User: "sip:full@mcptt.example.org", Public: "sip:full@ims.mcptt.example.org"},
	})
	require.NoError(t, err)
	defer host.Close()
	_, err = phone.Do(t.Context(), client.PrivateCall{To: "sip:auto@mcptt.example.org"})
	require.NoError(t, err)
	assert.Contains(t, r.callee.Answer("INVITE", 200).Header.Get("Contact"), r.addr.String())
	r.callee.Expect("ACK")
}

func TestBadHostConfiguration(t *testing.T) {
	r := prepare(t)
	for want, change := range map[string]func(*gosipbridge.Config){
		"users needs a Stack":    func(c *gosipbridge.Config) { c.Listen.Stack = nil },
		"at which others reach":  func(c *gosipbridge.Config) { c.Listen.Addr = "0.0.0.0:5060" },
		"servers needs a Stack":  func(c *gosipbridge.Config) { c.Peers = []siphost.Peer{{Hop: c.NextHop}} },
		"needs a listener for T": func(c *gosipbridge.Config) { c.NextHop.Transport = siphost.TLS },
		"layer of its own": func(c *gosipbridge.Config) {
			c.PeerListen = gosipbridge.Listener{Stack: stackOf(r.layer), Addr: "127.0.0.1:1"}
		},
	} {
		c := r.config
		change(&c)
		_, _, err := gosipbridge.NewServer(c, r.node)
		assert.ErrorContains(t, err, want)
	}
}
