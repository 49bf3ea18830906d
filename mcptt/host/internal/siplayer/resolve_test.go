package siplayer

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

func TestLookup(t *testing.T) {
	t.Parallel()
	srv := func(port uint16) *net.SRV { return &net.SRV{Target: "node", Port: port} }
	naptr := func(order uint16, service, name string) siphost.NAPTR {
		return siphost.NAPTR{Order: order, Flags: "S", Service: service, Replacement: name}
	}
	own := netip.MustParseAddr("192.0.2.1")
	zone := new(rawsip.Zone).Set("node", netip.MustParseAddr("192.0.2.2")).Set("plain", own).
		Set("full", own, naptr(3, "SIP+D2U", "u"), naptr(2, "SIP+D2T", "t"), naptr(1, "SIPS+D2T", "s"), naptr(0, "SIP+D2S", "s")).
		Set("u", srv(1)).Set("t", srv(2)).Set("s", srv(3)).Set("_sip._udp.full", srv(4)).
		Set("_sip._tcp.srv", srv(5), &net.SRV{Target: "gone"}).
		Set("closed", own).Set("_sip._udp.closed", &net.SRV{Target: "."}).
		Set("failing", own).Set("_sips._tcp.failing", rawsip.ErrDNS).Set("broken", rawsip.ErrDNS)
	for _, c := range []struct{ why, hop, listens, want string }{
		{"the best NAPTR that we can use", "full", "UDP TCP TLS", "TLS 192.0.2.2:3 full"},
		{"the same without TLS", "full", "UDP TCP", "TCP 192.0.2.2:2 full"},
		{"a transport skips NAPTR", "udp:full", "UDP TCP", "UDP 192.0.2.2:4 full"},
		{"a port skips SRV", "full:9", "UDP TCP", "UDP 192.0.2.1:9 full"},
		{"SRV without NAPTR", "srv", "UDP TCP", "TCP 192.0.2.2:5 srv"},
		{"only an address", "plain", "UDP TCP", "UDP 192.0.2.1:5060 plain"},
		{"the default port of TLS", "tls:plain", "TLS", "TLS 192.0.2.1:5061 plain"},
		{"a service that is not offered", "closed", "UDP", "it has no address"},
		{"a failure of SRV is no way down to UDP", "failing", "UDP TLS", rawsip.ErrDNS.Error()},
		{"nor is one of NAPTR", "broken", "UDP", rawsip.ErrDNS.Error()},
		{"an unknown name", "gone", "UDP", "lookup gone: no such host"},
	} {
		hop, _ := siphost.ParseHop(c.hop)
		targets, err := lookup{zone, hop, func(t siphost.Transport) bool { return strings.Contains(c.listens, string(t)) }}.targets(t.Context())
		got := fmt.Sprint(err)
		if len(targets) == 1 {
			got = fmt.Sprint(targets[0].hop.Transport, " ", targets[0].hop.Addr, " ", targets[0].hop.ServerName)
		}
		assert.Equal(t, c.want, got, c.why)
	}
}

func TestAddressesGoByPriorityAndWeightAndAFailedOneLast(t *testing.T) {
	t.Parallel()
	at := func(port uint16) siphost.Hop {
		return siphost.Hop{Addr: netip.AddrPortFrom(netip.IPv6Loopback(), port)}
	}
	c := newConfigured(siphost.Peer{Hop: siphost.Hop{Name: "core"}})
	c.targets = []target{{at(1), 2, 100}, {at(2), 1, 1}, {at(3), 1, 3}}
	heavyFirst := 0
	for range 4000 {
		hops := c.hops()
		if assert.Equal(t, at(1), hops[2]); hops[0] == at(3) {
			heavyFirst++
		}
	}
	assert.InDelta(t, 3000, heavyFirst, 300) // eleven standard deviations
	(&Gate{configured: []*configured{c}}).suspect(at(3).Addr)
	assert.Equal(t, []siphost.Hop{at(2), at(1), at(3)}, c.hops())
}
