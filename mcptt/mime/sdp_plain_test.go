package mime

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const plainOffer = "v=0\r\no=alice 18446744073709 2 IN IP6 2001:db8::1\r\ns=a call\r\nc=IN IP4 192.0.2.1\r\nt=3 4\r\n" +
	"a=key-mgmt:mikey AQI=\r\na=sendonly\r\n" +
	"m=audio 49170 RTP/AVP 97 0 8\r\ni=speech\r\nc=IN IP6 ::1\r\nb=AS:41\r\nb=RS:0\r\na=rtpmap:97 AMR-WB/16000\r\n" +
	"a=fmtp:97 octet-align=1\r\na=ptime:20\r\na=maxptime:240\r\na=x:\r\n" +
	"m=video 0 RTP/AVP 31\r\nm=application 49172 UDP MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=5"

// samePlainAndByPion reports whether text is in the plain form.
func samePlainAndByPion(t *testing.T, text string) bool {
	plain := parsePlainSDP(text)
	if plain != nil {
		byPion, err := parseAnySDP(text)
		require.NoError(t, err, "%q", text)
		require.Equal(t, byPion, plain, "%q", text)
	}
	return plain != nil
}

func TestPlainSDPReadsAsByPion(t *testing.T) {
	assert.True(t, samePlainAndByPion(t, plainOffer))
	assert.True(t, samePlainAndByPion(t, NewOffer(AMRWB, Endpoint{"192.0.2.1", 4000, 4002}, &FloorParams{Priority: 1}).String()))
}

func TestPlainSDPReadsAsByPionAfterAnyOneEdit(t *testing.T) {
	taken := map[bool]int{}
	for i := range len(plainOffer) {
		for _, edit := range []string{"", " ", "\t", "\r", "\n", "\r\n", ":", "/", "0", "9", "=", "\x00", "\xff", "X"} {
			taken[samePlainAndByPion(t, plainOffer[:i]+edit+plainOffer[i:])]++
			taken[samePlainAndByPion(t, plainOffer[:i]+edit+plainOffer[i+1:])]++
		}
	}
	lines := strings.SplitAfter(plainOffer+"\r\n", "\r\n")
	for at := range lines {
		for _, line := range lines {
			taken[samePlainAndByPion(t, strings.Join(lines[:at], "")+line+strings.Join(lines[at:], ""))]++
		}
	}
	assert.Len(t, taken, 2, "some edits keep the plain form, and some do not")
}

func FuzzPlainSDP(f *testing.F) {
	f.Add(plainOffer)
	f.Fuzz(func(t *testing.T, text string) { samePlainAndByPion(t, text) })
}
