package mime

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// sdpOf makes a description of media lines that are joined by "|".
func sdpOf(t *testing.T, media string) *SDP {
	t.Helper()
	s, err := ParseSDP(sdpTestHead + strings.ReplaceAll(media, "|", "\r\n"))
	require.NoError(t, err)
	return s
}

const (
	sdpOneFormat   = "m=audio 2 RTP/AVP 97|a=rtpmap:97 AMR-WB/16000|"
	sdpManyFormats = "m=audio 2 RTP/AVP 8 96 97 101|a=rtpmap:8 PCMA/8000|a=rtpmap:96 AMR-WB/16000|a=rtpmap:97 AMR-WB/16000|" +
		"a=fmtp:97 octet-align=1|a=rtpmap:101 telephone-event/16000|a=fmtp:101 0-15|"
)

func TestSDP_LaterAnswerHasTheOffersMediaLines(t *testing.T) {
	const floor = "m=application 4 udp MCPTT|"
	previous := NewOffer(AMRWB, sdpTestServer, &FloorParams{})
	for name, c := range map[string]struct {
		media string
		legal bool
	}{
		"refused line with another format": {sdpOneFormat + "m=application 0 udp 9|", true},
		"place reused for video":           {sdpOneFormat + "m=video 6 RTP/AVP 31|", true},
		"floor control in a new place":     {sdpOneFormat + "m=video 6 RTP/AVP 31|" + floor, true},
		"lines swapped":                    {floor + sdpOneFormat, false},
		"line dropped":                     {sdpOneFormat, false},
	} {
		offer := sdpOf(t, c.media)
		answer := offer.Answer(AMRWB, sdpTestServer)
		later := answer.AnswerFollowing(previous)
		require.Len(t, later.media, len(offer.media), name)
		for i := range offer.media {
			assert.Equal(t, offer.media[i].formats, later.media[i].formats, name)
		}
		assert.Equal(t, previous.origin.version+1, later.origin.version, name)
		if c.legal {
			assert.Equal(t, later, answer.Following(previous), name)
		}
	}
}

func TestSDP_EveryRelayedFormatIsAccepted(t *testing.T) {
	offer := sdpOf(t, sdpManyFormats)
	relayed := offer.Relay(AMRWB, sdpTestServer)
	require.Equal(t, "m=audio 4000 RTP/AVP 96 97|i=speech|a=rtpmap:96 AMR-WB/16000|a=rtpmap:97 AMR-WB/16000|a=fmtp:97 octet-align=1|", sdpBody(relayed))
	for i, payload := range relayed.media[0].formats {
		answer := offer.AnswerFrom(sdpOf(t, "m=audio 6 RTP/AVP "+payload), AMRWB, sdpTestServer)
		assert.Equal(t, offer.SpeechFormats(AMRWB)[i:i+1], answer.SpeechFormats(AMRWB))
	}
}

func TestSDP_RenumberedAnswerKeepsItsPacking(t *testing.T) {
	for _, payload := range []string{"96", "110"} {
		downstream := sdpOf(t, strings.ReplaceAll(sdpOneFormat+"a=fmtp:97 octet-align=1", "97", payload))
		answer := sdpOf(t, sdpManyFormats).AnswerFrom(downstream, AMRWB, sdpTestServer)
		assert.Equal(t, []SpeechFormat{{97, true}}, answer.SpeechFormats(AMRWB), payload)
	}
}

func TestSDP_AsAnswerTo(t *testing.T) {
	offer := sdpOf(t, sdpManyFormats)
	for media, want := range map[string][]SpeechFormat{
		"96":                         {{96, false}},
		"97 97 96":                   {{97, true}, {96, false}},
		"97|a=fmtp:97 octet-align=0": {{97, false}},
		"97|a=rtpmap:97 EVS/16000":   nil,
		"98":                         nil,
		"8":                          nil,
	} {
		answer := sdpOf(t, "m=audio 6 RTP/AVP "+media)
		before := answer.String()
		completed := answer.AsAnswerTo(offer)
		assert.Equal(t, want, completed.SpeechFormats(AMRWB), media)
		assert.Equal(t, before, answer.String())
		assert.Same(t, completed, completed.AsAnswerTo(offer))
		assert.Same(t, answer, answer.AsAnswerTo(nil))
	}
	assert.Nil(t, (*SDP)(nil).AsAnswerTo(offer))
}

func TestParseSDP_SlipsWithOneMeaning(t *testing.T) {
	want := sdpVariant(t).Relay(AMRWB, sdpTestServer).String()
	assert.Equal(t, want, sdpVariant(t, "AMR-WB/16000", "amr-wb").Relay(AMRWB, sdpTestServer).String())
	assert.Equal(t, sdpVariant(t).String(), sdpVariant(t, "IN IP4", "in ip4").String())

	bracketed := sdpVariant(t, "c=IN IP4 192.0.2.10", "c=IN IP6 [2001:db8::1]")
	assert.Equal(t, "2001:db8::1", bracketed.Endpoint().Host)
	assert.Equal(t, "2001:db8::1", bracketed.FloorHost())
}
