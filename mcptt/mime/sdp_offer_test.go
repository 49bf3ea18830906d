package mime

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestNewOffer(t *testing.T) {
	at := Endpoint{Host: "2001:db8::1", SpeechPort: 10}
	assert.Equal(t, "v=0\r\no=- 655360 1 IN IP6 2001:db8::1\r\ns=-\r\nc=IN IP6 2001:db8::1\r\nt=0 0\r\n"+
		"m=audio 10 RTP/AVP 97\r\ni=speech\r\na=rtpmap:97 AMR-WB/16000/1\r\n", NewOffer(AMRWB, at, nil).String())
	assert.Equal(t, "m=audio 10 RTP/AVP 8|i=speech|a=rtpmap:8 PCMA/8000|m=application 12 udp MCPTT|", sdpBody(NewOffer("pcma", at, &FloorParams{})))
	assert.Equal(t, sdpTestServer, NewOffer(AMRWB, sdpTestServer, &FloorParams{}).Endpoint())
	assert.Contains(t, NewOffer("Opus", at, nil).String(), "opus/48000/2")
	assert.Contains(t, NewOffer("AMR", at, nil).String(), "AMR/8000/1")
}

func TestSDP_RelayHidesThePeer(t *testing.T) {
	s := sdpVariant(t, "AVP 97", "SAVP 97 0", "m=application", "b=AS:41\r\na=fmtp:97 octet-align=1\r\na=rtcp:9 IN IP4 192.0.2.10\r\n"+
		"a=candidate:1 1 UDP 1 192.0.2.10 9 typ host\r\nm=video 6 RTP/AVP 31\r\nm=application")
	relayed := s.Relay(AMRWB, sdpTestServer)
	assert.Equal(t, "m=audio 4000 RTP/SAVP 97|i=speech|b=AS:41|a=rtpmap:97 AMR-WB/16000|a=fmtp:97 octet-align=1|a=ptime:20|"+
		"m=application 4010 udp MCPTT|a=fmtp:MCPTT mc_queueing;mc_priority=5;mc_implicit_request|", sdpBody(relayed))
	assert.NotContains(t, relayed.String(), "192.0.2.10")
	assert.NotContains(t, s.Relay(AMRWB, Endpoint{Host: "h", SpeechPort: 2}).String(), "MCPTT")
}

func TestSDP_Following(t *testing.T) {
	lines := func(s *SDP) string {
		var all []string
		for _, m := range s.media {
			all = append(all, fmt.Sprint(m.kind, ":", m.port))
		}
		return strings.Join(all, " ")
	}
	first := NewOffer(AMRWB, sdpTestServer, &FloorParams{})
	assert.Same(t, first, first.Following(nil))
	assert.Equal(t, first, first.Following(first))

	for want, previous := range map[string]*SDP{
		"audio:4000 application:4010":         sdpVariant(t, sdpTestFloor, ""),
		"application:4010 audio:4000":         sdpVariant(t, sdpTestSpeech+sdpTestFloor, sdpTestFloor+sdpTestSpeech),
		"video:0 audio:4000 application:4010": sdpVariant(t, sdpTestFloor, "", "m=audio", "m=video 2 RTP/AVP 31\r\nm=audio"),
		"audio:0 audio:4000 application:4010": sdpVariant(t, "m=audio", "m=audio 0 RTP/AVP 0\r\nm=audio"),
	} {
		next := first.Following(previous)
		assert.Equal(t, want, lines(next))
		assert.Contains(t, next.String(), "o=- 1 2 IN IP4 192.0.2.10\r\n")
		assert.Equal(t, next, first.Following(next), "a repeat keeps its version")
	}
	assert.Equal(t, "audio:4000 application:0", lines(NewOffer(AMRWB, sdpTestServer, nil).Following(first)))
}

func TestSDP_SameMedia(t *testing.T) {
	s := sdpVariant(t)
	assert.True(t, s.SameMedia(sdpVariant(t, "97", "104", "192.0.2.10", "h", "4917", "6", "AMR-WB/16000", "amr-wb/16000/1"), AMRWB))
	for _, pair := range [][]string{{"16000", "8000"}, {"AVP", "SAVP"}, {"AMR-WB", "EVS"}, {sdpTestFloor, ""}, {"49172", "0"}} {
		assert.False(t, s.SameMedia(sdpVariant(t, pair...), AMRWB), pair)
	}
}

func ExampleSDP_Relay() {
	offer := NewOffer(AMRWB, Endpoint{Host: "192.0.2.10", SpeechPort: 49170}, &FloorParams{ImplicitRequest: true})
	onward := offer.Relay(AMRWB, Endpoint{Host: "198.51.100.1", SpeechPort: 4000, FloorPort: 4002})
	fmt.Println(onward.Endpoint(), onward.Codec(), onward.ImplicitFloorRequest())
	// Output: {198.51.100.1 4000 4002} AMR-WB true
}
