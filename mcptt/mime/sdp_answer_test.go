package mime

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSDP_Answer(t *testing.T) {
	s := sdpVariant(t, "m=audio", "m=application 9 UDP/MCPTT 100\r\nm=audio", "AVP 97", "SAVP 0 97", "mc_queueing", "mc_granted;mc_floor_ssrc=4",
		"a=ptime", "a=fmtp:0 x\r\na=fmtp:97 octet-align=1\r\na=ptime")
	const speech = "m=application 0 UDP/MCPTT 100|m=audio 4000 RTP/SAVP 97|i=speech|a=rtpmap:97 AMR-WB/16000|a=fmtp:97 octet-align=1|a=ptime:20|"
	assert.Equal(t, speech+"m=application 4010 udp MCPTT|a=fmtp:MCPTT mc_priority=5;mc_implicit_request|", sdpBody(s.Answer(AMRWB, sdpTestServer)))
	assert.Equal(t, speech+"m=application 0 udp MCPTT|", sdpBody(s.Answer(AMRWB, Endpoint{Host: "h", SpeechPort: 4000})))
	assert.Equal(t, "m=application 0 UDP/MCPTT 100|m=audio 0 RTP/SAVP 0 97|m=application 0 udp MCPTT|", sdpBody(s.Answer("EVS", sdpTestServer)))
	assert.Equal(t, s.Answer(AMRWB, sdpTestServer), s.AnswerFrom(nil, AMRWB, sdpTestServer))
}

func TestSDP_AnswerFrom(t *testing.T) {
	offer := sdpVariant(t, "AVP 97", "AVP 97 0", "m=application", "m=video 2 RTP/AVP 31\r\nm=application")
	const (
		speech  = "m=audio 4000 RTP/AVP 97|i=speech|a=rtpmap:97 AMR-WB/16000|"
		video   = "m=video 0 RTP/AVP 31|"
		floor   = video + "m=application 4010 udp MCPTT|a=fmtp:MCPTT mc_queueing;mc_priority=5;mc_implicit_request|"
		refused = "m=audio 0 RTP/AVP 97 0|" + video + "m=application 0 udp MCPTT|"
	)
	for name, c := range map[string]struct {
		downstream []string
		want       string
	}{
		"as offered":         {nil, speech + "a=ptime:20|" + floor},
		"no rtpmap":          {[]string{"a=rtpmap:97 AMR-WB/16000\r\n", ""}, speech + "a=ptime:20|" + floor},
		"renumbered":         {[]string{"97", "99", "ptime:20", "fmtp:99 mode-set=2"}, speech + "a=fmtp:97 mode-set=2|" + floor},
		"another format":     {[]string{"AVP 97", "AVP 8 0 0"}, refused},
		"and another format": {[]string{"AVP 97", "AVP 0 97 97"}, speech + "a=ptime:20|" + floor},
		"more than offered":  {[]string{"priority=5", "priority=9;mc_granted"}, speech + "a=ptime:20|" + floor},
		"floor refused":      {[]string{"49172", "0"}, speech + "a=ptime:20|" + video + "m=application 0 udp MCPTT|"},
		"speech refused":     {[]string{"49170", "0"}, refused},
		"nothing in common":  {[]string{"AMR-WB", "EVS"}, refused},
	} {
		assert.Equal(t, c.want, sdpBody(offer.AnswerFrom(sdpVariant(t, c.downstream...), AMRWB, sdpTestServer)), name)
	}
}
