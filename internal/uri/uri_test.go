package uri

import (
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestValid(t *testing.T) {
	for _, s := range []string{"sip:host", "SIPS:a:pw@[2001:db8::1]:5061;x=y?h=v", "sip:a?b;c@host", "tel:+1-555;ext=1", "urn:service:sos", "x+1.-:y"} {
		require.True(t, Valid(s), s)
	}
	for _, s := range []string{
		"", "bob", ":a", "sip:", "1a:b", "a_b:c", "sip:a b@c", "sip:a@b>", "sip:a\r\n@b", "sip:é@b", "sip:a@", "sip:@b", "sip:a@:5060",
		"sip:a@b@c", "sip:a@;x", "sip:%4@b", "sip:a@b%", "tel:-", "tel:%2D;x=1",
	} {
		require.False(t, Valid(s), s)
	}
}

func TestParts(t *testing.T) {
	const s = "sip:a?b;c@host;%74ransport=tcp;GR=x;lr?h=v@w"
	bare, headers := CutHeaders(s)
	require.Equal(t, []string{"sip:a?b;c@host;%74ransport=tcp;GR=x;lr", "h=v@w"}, []string{bare, headers})
	require.Equal(t, "sip:a?b;c@host", Base(s))
	require.Equal(t, "tel:1;x=y", Base("tel:1;x=y"))
	require.Equal(t, "sip:a?b;c@host;GR=x;lr", WithoutParam(s, "transport"))
	value, found := Param(s, "gr")
	require.True(t, found)
	require.Equal(t, "x", value)
	_, found = Param(s, "c")
	require.False(t, found, "it is in the user part")
}

func BenchmarkManyParameters(b *testing.B) {
	for _, n := range []int{1_000, 10_000} {
		s := "sip:a@b" + strings.Repeat(";p=%41", n)
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			b.ReportAllocs()
			b.SetBytes(int64(len(s)))
			for b.Loop() {
				Equal(s, WithoutParam(s+";x", "transport"))
			}
		})
	}
}
