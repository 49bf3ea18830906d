package siphost_test

import (
	"net"
	"net/netip"
	"testing"

	"github.com/miekg/dns"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

func TestParseHop(t *testing.T) {
	for text, want := range map[string]siphost.Hop{
		"192.0.2.1:5060":          {Addr: netip.MustParseAddrPort("192.0.2.1:5060")},
		"tls:[2001:db8::1]:7":     {Addr: netip.MustParseAddrPort("[2001:db8::1]:7"), Transport: siphost.TLS},
		"core.example.org":        {Name: "core.example.org"},
		"TCP:core.example.org":    {Name: "core.example.org", Transport: siphost.TCP},
		"udp:core.example.org:70": {Name: "core.example.org:70", Transport: siphost.UDP},
	} {
		got, err := siphost.ParseHop(text)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	for _, text := range []string{"", "tcp:", ":5060", "192.0.2.1", "192.0.2.1:0", "::1", "core:0", "core:70000", "sctp:core:1", "a b"} {
		_, err := siphost.ParseHop(text)
		assert.Error(t, err, text)
	}
}

// serveDNS answers from the records on loopback, and fails for "broken.test".
func serveDNS(t *testing.T, records ...string) siphost.DNS {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	go func() {
		_ = dns.ActivateAndServe(nil, conn, dns.HandlerFunc(func(w dns.ResponseWriter, question *dns.Msg) {
			answer, q := new(dns.Msg).SetReply(question), question.Question[0]
			answer.Authoritative = true
			for _, text := range records {
				if r, _ := dns.NewRR(text); r.Header().Name == q.Name && r.Header().Rrtype == q.Qtype {
					answer.Answer = append(answer.Answer, r)
				}
			}
			if q.Name == "broken.test." {
				answer.Rcode = dns.RcodeServerFailure
			}
			_ = w.WriteMsg(answer)
		}))
	}()
	return siphost.DNS{Server: netip.MustParseAddrPort(conn.LocalAddr().String())}
}

func TestDNS(t *testing.T) {
	resolver := serveDNS(t, `core.test. NAPTR 10 20 "s" "SIP+D2T" "" _sip._tcp.core.test.`, "_sip._tcp.core.test. SRV 1 2 5070 a.core.test.", "a.core.test. A 127.0.0.7")

	naptr, err := resolver.LookupNAPTR(t.Context(), "core.test")
	require.NoError(t, err)
	require.Equal(t, []siphost.NAPTR{{Order: 10, Preference: 20, Flags: "s", Service: "SIP+D2T", Replacement: "_sip._tcp.core.test."}}, naptr)
	srv, err := resolver.LookupSRV(t.Context(), naptr[0].Replacement)
	require.NoError(t, err)
	require.Equal(t, []*net.SRV{{Target: "a.core.test.", Port: 5070, Priority: 1, Weight: 2}}, srv)
	addrs, err := resolver.LookupAddrs(t.Context(), srv[0].Target)
	require.NoError(t, err)
	assert.Equal(t, []netip.Addr{netip.MustParseAddr("127.0.0.7")}, addrs)

	naptr, err = resolver.LookupNAPTR(t.Context(), "other.test")
	assert.NoError(t, err)
	assert.Empty(t, naptr)
	_, err = resolver.LookupNAPTR(t.Context(), "broken.test")
	assert.ErrorContains(t, err, "SERVFAIL")
}
