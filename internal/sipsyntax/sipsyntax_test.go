package sipsyntax

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func list(s string) (values []string) {
	for s != "" {
		var value string
		value, s = CutList(s)
		values = append(values, value)
	}
	return values
}

func TestCutList(t *testing.T) {
	for s, want := range map[string][]string{
		" a ,\tb,,c\t":                           {"a", "b", "", "c"},
		`"x\",y" <sip:a,b@c>;p=",<", d`:          {`"x\",y" <sip:a,b@c>;p=",<"`, "d"},
		"<sip:a,b":                               {"<sip:a,b"},
		`"a,b`:                                   {`"a,b`},
		"<sip:a>;t=urn:urn-7:a, URN:urn-7:b,<b>": {"<sip:a>;t=urn:urn-7:a, URN:urn-7:b", "<b>"},
		"urn:urn-7:a,urn:urn-7:b":                {"urn:urn-7:a", "urn:urn-7:b"},
	} {
		require.Equal(t, want, list(s), s)
	}
}

func TestAddress(t *testing.T) {
	for s, want := range map[string][2]string{
		"sip:a@b ;tag=1":               {"sip:a@b", "tag=1"},
		`"<x>;" < sip:a@b;lr > ;tag=1`: {"sip:a@b;lr", "tag=1"},
		"Ann<tel:1>":                   {"tel:1", ""},
		"<sip:a@b;tag=1":               {"", ""},
	} {
		uri, params := Address(s)
		require.Equal(t, want, [2]string{uri, params}, s)
	}
	require.Equal(t, "2", Tag(`"a;tag=0" <sip:a;tag=1> ; x=";tag=3" ; TAG = 2`))
	require.Empty(t, Tag("<sip:a;tag=1>"))
}

func TestSeconds(t *testing.T) {
	for s, want := range map[string]uint32{" 007 ": 7, "4294967295": 1<<32 - 1, strings.Repeat("9", 40): 1<<32 - 1} {
		n, ok := Seconds(s)
		require.True(t, ok)
		require.Equal(t, want, n)
	}
	for _, s := range []string{"", "-1", "+1", "1 2", "1.5"} {
		_, ok := Seconds(s)
		require.False(t, ok, s)
	}
}

func TestIsToken(t *testing.T) {
	require.True(t, IsToken("aZ9-.!%*_+`'~"))
	for _, s := range []string{"", "a b", "a:", "é"} {
		require.False(t, IsToken(s), s)
	}
}

func FuzzValues(f *testing.F) {
	for _, s := range []string{`"a\"" <sip:a,b>;tag=1, x`, "<", `\`, "a\r\n\x7f", ";t=urn:urn-7:a,urn:urn-7:b"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		quoted := Quote(s)
		require.NotContains(t, quoted, "\n")
		require.NotContains(t, quoted, "\r")
		require.Equal(t, []string{quoted, "next"}, list(quoted+",next"))
		require.Equal(t, "ours", Tag(quoted+"<sip:a>;tag=ours"))

		for _, value := range list(s) {
			again, rest := CutList(value)
			require.Equal(t, [2]string{value, ""}, [2]string{again, rest})
			uri, params := Address(value)
			require.Contains(t, value, uri)
			require.True(t, strings.HasSuffix(value, params))
		}
	})
}
