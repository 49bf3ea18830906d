package uri

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var pairs = []struct {
	a, b  string
	equal bool
}{
	{"sip:ann@x.org", "SIP:ann@X.ORG", true},
	{"sip:ann@x.org", "sip:%61nn@x.org", true},
	{"sip:a%3bb@x.org", "sip:a%3Bb@x.org", true},
	{"sip:*21%23@x.org", "sip:*21#@x.org", true},
	{"sip:ann@x.org", "sip:ann@x.org;colour=red", true},
	{"sip:ann@x.org", "sip:ann@x.org?Subject=a b", true},
	{"sip:ann@x.org;transport=TCP;a=1;lr", "sip:ann@x.org;A=1;Transport=tcp", true},
	{"sip:[2001:DB8::1]:5060", "sip:[2001:db8::1]:5060", true},
	{"tel:+1-555-(01).00", "TEL:+15550100?x=y", true},
	{"tel:7;ext=1-2;phone-context=+1-555", "tel:7;Phone-Context=+1555;EXT=12", true},
	{"urn:x:a", "urn:x:a", true},

	{"", "", false},
	{"sip:ann@x.org", "", false},
	{"sip:ann@x.org", "sip:Ann@x.org", false},
	{"sip:ann@x.org", "sips:ann@x.org", false},
	{"sip:ann@x.org", "sip:ann:pw@x.org", false},
	{"sip:ann@x.org", "sip:ann@x.org:5060", false},
	{"sip:x.org", "sip:@X.org", false},
	{"sip:a;b@x.org", "sip:a%3Bb@x.org", false},
	{"sip:ann@x.org;colour=red", "sip:ann@x.org;colour=blue", false},
	{"sip:ann@x.org", "sip:ann@x.org;transport=udp", false},
	{"sip:ann@x.org", "sip:ann@x.org;user=ip", false},
	{"sip:ann@x.org", "sip:ann@x.org;ttl=1", false},
	{"sip:ann@x.org", "sip:ann@x.org;method=BYE", false},
	{"sip:ann@x.org", "sip:ann@x.org;m%61ddr=192.0.2.1", false},
	{"sip:psi@x.org", "sip:psi@x.org;gr=1", false},
	{"sip:ann@kms.org", "sip:ann@\u212ams.org", false},
	{"sip:%61@x.org", "sip:%%36%31@x.org", false},
	{"tel:+15550100", "tel:15550100", false},
	{"tel:+15550100", "tel:+15550100;isub=1", false},
	{"tel:7;phone-context=a-b.org", "tel:7;phone-context=ab.org", false},
	{"urn:x:a", "URN:x:a", false},
}

func TestRFC3261_19_1_4_Equal(t *testing.T) {
	for _, p := range pairs {
		require.Equal(t, p.equal, Equal(p.a, p.b), "%s and %s", p.a, p.b)
	}
}

func TestUsualIdentityCostsNothing(t *testing.T) {
	require.Zero(t, testing.AllocsPerRun(10, func() { Equal("sip:ann@x.org", "sip:bob@x.org") }))
}

func FuzzEqual(f *testing.F) {
	for _, p := range pairs {
		f.Add(p.a, p.b)
	}
	f.Fuzz(func(t *testing.T, a, b string) {
		require.Equal(t, Equal(a, b), Equal(b, a))
		if Equal(a, b) {
			require.Equal(t, Key(a), Key(b))
		}
		key := Key(a)
		require.Equal(t, key, Key(key))
		require.Equal(t, a != "", Equal(a, key))
		if Valid(a) {
			bare, _ := CutHeaders(a)
			require.True(t, Valid(key) && Valid(Base(a)) && Valid(WithoutParam(a, "gr")))
			if _, isSIP := cutSIP(a); isSIP {
				require.True(t, Equal(a, bare))
			}
		}
	})
}
