package siplayer

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

func TestHopOfURI(t *testing.T) {
	t.Parallel()
	for uri, want := range map[string]string{
		"sip:192.0.2.1":                     "UDP 192.0.2.1:5060",
		"SIP:a@192.0.2.1:7;Transport=TCP":   "TCP 192.0.2.1:7",
		"sips:[2001:db8::1];lr":             "TLS [2001:db8::1]:5061",
		"sip:[::ffff:192.0.2.1]:7":          "UDP 192.0.2.1:7",
		"sip:192.0.2.1;maddr=192.0.2.2;lr":  "UDP 192.0.2.1:5060",
		"sip:192.0.2.1:70000":               "",
		"sip:192.0.2.1@core.example.org:80": "",
		"tel:+15550100":                     "",
	} {
		got := ""
		if hop := hopOfURI(uri); hop.Addr.IsValid() {
			got = fmt.Sprint(hop.Transport, " ", hop.Addr)
		}
		assert.Equal(t, want, got, uri)
	}
}

func FuzzAddresses(f *testing.F) {
	f.Add("sip:a@[::1]:5;transport=tcp?x=y")
	f.Add("SIP/2.0/UDP [::1]:5;rport;received=x, SIP/2.0/TCP b")
	f.Add(`SIP/2.0/UDP 127.0.0.2;x="`)
	g := &Gate{Trusted: loopback, Sockets: everyTransport{}}
	from := Path{Gate: g, Hop: siphost.Hop{Addr: netip.MustParseAddrPort("127.0.0.1:9"), Transport: siphost.UDP}}
	f.Fuzz(func(t *testing.T, text string) {
		hopOfURI(text)
		salvage([]byte("A b SIP/2.0\r\nv: " + text))
		if back, ok := new(Layer).returnPath(from, &mcptt.Request{Header: mcptt.Header{{Name: "Via", Value: text}}}); ok {
			require.Equal(t, from.Hop.Addr.Addr(), back.Hop.Addr.Addr(), "a response goes only to the address that its request came from")
		}
	})
}

type everyTransport struct{ Sockets }

func (everyTransport) Addr(siphost.Transport) netip.AddrPort {
	return netip.MustParseAddrPort("127.0.0.1:5060")
}
