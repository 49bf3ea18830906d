package mime

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSpeechFormatsAndFloorHost(t *testing.T) {
	s, err := ParseSDP(strings.Join([]string{
		"v=0", "o=- 1 1 IN IP4 192.0.2.1", "s=-", "c=IN IP4 192.0.2.1", "t=0 0", "m=audio 4000 RTP/AVP 0 99 98 99",
		"a=rtpmap:98 AMR-WB/16000", "a=fmtp:98 octet-align=0", "a=rtpmap:99 amr-wb/16000/1", "a=fmtp:99 mode-set=2; Octet-Align = 1",
		"m=application 4002 udp MCPTT", "c=IN IP4 192.0.2.2", "",
	}, "\r\n"))
	require.NoError(t, err)
	assert.Equal(t, []SpeechFormat{{99, true}, {98, false}}, s.SpeechFormats(AMRWB))
	assert.Equal(t, []SpeechFormat{{0, false}}, s.SpeechFormats("PCMU"))
	assert.Empty(t, s.SpeechFormats("EVS"))
	assert.Equal(t, "192.0.2.2", s.FloorHost())
}

func TestWithOctetAlign(t *testing.T) {
	at := Endpoint{Host: "192.0.2.1", SpeechPort: 4000}
	offer := NewOffer(AMRWB, at, &FloorParams{})
	aligned := offer.WithOctetAlign().WithOctetAlign()
	assert.Equal(t, 1, strings.Count(aligned.String(), "a=fmtp:97 octet-align=1\r\n"))
	assert.Equal(t, []SpeechFormat{{97, true}}, aligned.Answer(AMRWB, at).SpeechFormats(AMRWB))
	assert.Equal(t, []SpeechFormat{{97, false}}, offer.SpeechFormats(AMRWB))
	assert.Equal(t, at.Host, offer.FloorHost())

	other := NewOffer("EVS", at, nil)
	assert.Same(t, other, other.WithOctetAlign())
	assert.Empty(t, other.FloorHost())
}
