package mime

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	sdpTestHead   = "v=0\r\no=- 1 1 IN IP4 192.0.2.10\r\ns=-\r\nc=IN IP4 192.0.2.10\r\nt=0 0\r\n"
	sdpTestSpeech = "m=audio 49170 RTP/AVP 97\r\ni=speech\r\na=rtpmap:97 AMR-WB/16000\r\na=ptime:20\r\n"
	sdpTestFloor  = "m=application 49172 udp MCPTT\r\na=fmtp:MCPTT mc_queueing;mc_priority=5;mc_implicit_request\r\n"
	sdpTestOffer  = sdpTestHead + sdpTestSpeech + sdpTestFloor
)

var sdpTestServer = Endpoint{Host: "198.51.100.1", SpeechPort: 4000, FloorPort: 4010}

// sdpVariant parses the usual offer after replacing pairs of old and new text.
func sdpVariant(t testing.TB, pairs ...string) *SDP {
	t.Helper()
	text := sdpTestOffer
	for i := 0; i < len(pairs); i += 2 {
		require.Contains(t, text, pairs[i])
		text = strings.ReplaceAll(text, pairs[i], pairs[i+1])
	}
	s, err := ParseSDP(text)
	require.NoError(t, err)
	return s
}

// sdpBody returns what follows the t= line, with "|" for each line end.
func sdpBody(s *SDP) string {
	_, body, _ := strings.Cut(s.String(), "t=0 0\r\n")
	return strings.ReplaceAll(body, "\r\n", "|")
}

func TestSDP_FormsReadAsTheCleanOne(t *testing.T) {
	const connection = "c=IN IP4 192.0.2.10\r\n"
	clean := sdpVariant(t)
	require.Equal(t, sdpTestOffer, clean.String())
	for name, pairs := range map[string][]string{
		"upper-case UDP":     {"udp", "UDP"},
		"colons":             {";", ":"},
		"spaces in fmtp":     {";", " ; "},
		"unknown parameters": {"mc_queueing", "mc_queing;x=1;mc_queueing"},
		"c after t":          {connection + "t=0 0\r\n", "t=0 0\r\n" + connection},
		"c per media":        {connection, "", "i=speech\r\n", "i=speech\r\n" + connection},
		"c overridden":       {connection, "c=IN IP4 192.0.2.99\r\n", "i=speech\r\n", "i=speech\r\n" + connection},
		"late title":         {"i=speech\r\n", "", "a=ptime:20\r\n", "a=ptime:20\r\ni=speech\r\n"},
		"no title":           {"i=speech\r\n", ""},
		"no final CRLF":      {"request\r\n", "request"},
		"bare LF":            {"\r\n", "\n"},
		"blank lines":        {"\r\n", " \r\n\r\n"},
		"no s or t":          {"s=-\r\n", "", "t=0 0\r\n", ""},
		"unused lines":       {"s=-\r\n", "s=-\r\nu=%zz\r\nz=1\r\ne=a\r\ne=b\r\n", "i=speech\r\n", "i=speech\r\nb=NEW:1\r\n"},
		"unknown media":      {"m=audio", "m=application 9 UDP/MCPTT 100\r\nm=image 7 udptl t38\r\nm=audio"},
		"floor first":        {sdpTestSpeech + sdpTestFloor, sdpTestFloor + sdpTestSpeech},
		"other audio first":  {"m=audio", "m=audio 8 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000\r\nm=audio"},
	} {
		t.Run(name, func(t *testing.T) {
			s := sdpVariant(t, pairs...)
			assert.Equal(t, AMRWB, s.Codec())
			assert.Equal(t, Endpoint{"192.0.2.10", 49170, 49172}, s.Endpoint())
			assert.True(t, s.ImplicitFloorRequest())
			assert.Equal(t, clean.Relay(AMRWB, sdpTestServer), s.Relay(AMRWB, sdpTestServer))
			assert.Contains(t, s.String(), "49172 udp MCPTT")
		})
	}
}

func TestSDP_Codecs(t *testing.T) {
	for _, c := range []struct {
		old, new string
		first    Codec
		offers   bool
	}{
		{"AMR-WB/16000", "amr-wb/16000/1", AMRWB, true},
		{"RTP/AVP", "RTP/SAVP", AMRWB, true},
		{"AVP 97", "AVP 0 97", "PCMU", true},
		{"AVP 97", "AVP 8", "PCMA", false},
		{"AVP 97", "AVP 300 x", "", false},
		{"AMR-WB/", "AMR-WB+/", "AMR-WB+", false},
		{"audio 49170", "audio 0", AMRWB, false},
		{"RTP/AVP", "udp", AMRWB, false},
		{"m=audio", "m=video", "", false},
	} {
		s := sdpVariant(t, c.old, c.new)
		assert.Equal(t, c.first, s.Codec(), c.new)
		assert.Equal(t, c.offers, s.Offers(AMRWB), c.new)
		assert.Equal(t, c.offers, s.Relay(AMRWB, sdpTestServer) != nil, c.new)
	}
	assert.True(t, sdpVariant(t, "AVP 97", "AVP 0").Offers("pcmu"))
	assert.False(t, sdpVariant(t).Offers(""))
}

func TestParseSDP_NamesTheCause(t *testing.T) {
	for text, cause := range map[string]string{
		"":                                   "no v= and o=",
		sdpTestSpeech:                        "no v= and o=",
		"v=1":                                "line 1: version",
		"v=0\no=- 1 1":                       "line 2: wrong number of fields in o=",
		sdpTestHead + sdpTestHead:            "line 6: a second v=",
		sdpTestHead + "hello":                "line 6: not of the form",
		sdpTestHead + "a=x\rm=audio 1 UDP 0": "CR inside",
		sdpTestHead + "a=\x00":               "NUL",
		sdpTestHead + "m=audio 1":            "fields in m=",
		sdpTestHead + "m=audio 70000 UDP 0":  "port",
		sdpTestOffer + "c=IN IP4 h a=x":      "fields in c=",
		sdpTestHead + "a=key-mgmt:mikey !!":  "base64",
		sdpTestOffer + "a=key-mgmt:mikey":    "base64",
		sdpTestHead + "a=key-mgmt:mikey AQ==\na=key-mgmt:mikey Ag==": "two different",
	} {
		s, err := ParseSDP(text)
		assert.ErrorContains(t, err, cause, text)
		assert.Nil(t, s)
	}
}

func TestSDP_FloorLine(t *testing.T) {
	p := FloorParams{Granted: true, ImplicitRequest: true, Priority: 3}
	for name, s := range map[string]*SDP{
		"absent":  sdpVariant(t, sdpTestFloor, ""),
		"refused": sdpVariant(t, "49172", "0"),
	} {
		_, ok := s.Floor()
		assert.False(t, ok, name)
		assert.False(t, s.ImplicitFloorRequest(), name)
		assert.Same(t, s, s.WithoutImplicitRequest(), name)
		assert.Equal(t, sdpVariant(t).WithFloor(p), s.WithFloor(p), name)
	}
	bare := sdpVariant(t, sdpTestFloor, "m=application 5 udp MCPTT\r\n")
	got, ok := bare.Floor()
	assert.True(t, ok)
	assert.Zero(t, got)
	assert.Contains(t, sdpBody(bare.WithFloor(p).WithoutImplicitRequest()), "5 udp MCPTT|a=fmtp:MCPTT mc_priority=3|")
	assert.EqualValues(t, 65533, sdpVariant(t, sdpTestFloor, "", "49170", "65535").WithFloor(p).Endpoint().FloorPort)
}

func TestSDP_KeyMessage(t *testing.T) {
	assert.Nil(t, sdpVariant(t).KeyMessage())
	assert.Nil(t, sdpVariant(t, "a=ptime:20", "a=key-mgmt:other !!").KeyMessage())
	for name, pairs := range map[string][]string{
		"session":    {"m=audio", "a=key-mgmt:mikey AQI=\r\nm=audio"},
		"speech":     {"a=ptime:20", "a=key-mgmt: MIKEY AQI"},
		"floor":      {"a=fmtp", "a=key-mgmt:mikey AQI=\r\na=fmtp"},
		"overridden": {"m=audio", "a=key-mgmt:mikey CQ==\r\nm=audio", "a=ptime:20", "a=key-mgmt:mikey AQI="},
	} {
		s := sdpVariant(t, pairs...)
		assert.Equal(t, []byte{7}, s.WithKeyMessage([]byte{7}).KeyMessage(), name)
		assert.Nil(t, s.WithKeyMessage(nil).KeyMessage(), name)
		assert.Nil(t, s.Answer(AMRWB, sdpTestServer).KeyMessage(), name)
		assert.Equal(t, []byte{1, 2}, s.Relay(AMRWB, sdpTestServer).KeyMessage(), name)
		assert.Equal(t, []byte{1, 2}, sdpVariant(t).AnswerFrom(s, AMRWB, sdpTestServer).KeyMessage(), name)
	}
}

func TestSDP_Direction(t *testing.T) {
	all := []Direction{SendReceive, SendOnly, ReceiveOnly, Inactive}
	mirrored := []Direction{SendReceive, ReceiveOnly, SendOnly, Inactive}
	for _, s := range []*SDP{sdpVariant(t), sdpVariant(t, "m=audio", "a=sendonly\r\nm=audio"), sdpVariant(t, "ptime:20", "recvonly")} {
		for i, d := range all {
			offer := s.WithDirection(d)
			assert.Equal(t, d, offer.Direction())
			assert.Equal(t, d, offer.Relay(AMRWB, sdpTestServer).Direction())
			assert.Equal(t, mirrored[i], offer.Answer(AMRWB, sdpTestServer).Direction())
			assert.Equal(t, mirrored[i], offer.AnswerFrom(sdpVariant(t), AMRWB, sdpTestServer).Direction())
			assert.Equal(t, d, sdpVariant(t).AnswerFrom(offer, AMRWB, sdpTestServer).Direction())
		}
	}
	held := sdpVariant(t).WithDirection(SendOnly)
	assert.Equal(t, Inactive, held.AnswerFrom(held, AMRWB, sdpTestServer).Direction())
}

func TestSDP_OurInputCannotStartALine(t *testing.T) {
	const attack = "x\r\na=evil"
	for _, host := range []string{attack, "fe80::1%" + attack, "a b", "", "[::1]"} {
		at := Endpoint{Host: host, SpeechPort: 2}
		assert.False(t, at.Valid(), host)
		assert.Equal(t, "host.invalid", NewOffer(AMRWB, at, nil).Endpoint().Host)
		assert.NotContains(t, sdpVariant(t).Answer(AMRWB, at).String(), "evil")
	}
	assert.NotContains(t, NewOffer(attack, sdpTestServer, nil).String(), "evil")
	assert.Equal(t, sdpVariant(t).WithDirection(Inactive), sdpVariant(t).WithDirection(attack))
	assert.False(t, Endpoint{Host: "a.example"}.Valid())
	assert.True(t, Endpoint{Host: "a.example", SpeechPort: 2}.Valid())
}

func TestSDP_NilIsAbsent(t *testing.T) {
	var s *SDP
	for _, derived := range []*SDP{
		s.WithFloor(FloorParams{}), s.WithoutImplicitRequest(), s.WithKeyMessage([]byte{1}), s.WithDirection(SendOnly),
		s.Relay(AMRWB, sdpTestServer), s.Answer(AMRWB, sdpTestServer), s.AnswerFrom(sdpVariant(t), AMRWB, sdpTestServer),
		s.Following(sdpVariant(t)),
	} {
		assert.Nil(t, derived)
	}
	for _, zero := range []any{s.String(), s.Codec(), s.Offers(AMRWB), s.Endpoint(), s.ImplicitFloorRequest(), s.KeyMessage(), s.SameMedia(s, AMRWB)} {
		assert.Zero(t, zero)
	}
	assert.Equal(t, Inactive, s.Direction())
	assert.Error(t, s.UnmarshalText([]byte(sdpTestOffer)))
}

func TestSDP_JSON(t *testing.T) {
	before := []*SDP{sdpVariant(t, "s=-", "s=caf\xe9"), nil, {}}
	data, err := json.Marshal(before)
	require.NoError(t, err)
	var after []*SDP
	require.NoError(t, json.Unmarshal(data, &after))
	assert.Equal(t, before, after)
	assert.Error(t, json.Unmarshal([]byte(`["v=1"]`), &after))
}

func FuzzParseSDP(f *testing.F) {
	f.Add(sdpTestOffer, sdpTestOffer, "2001:db8::1")
	f.Add(sdpTestHead+"a=key-mgmt:mikey AQI=\na=sendonly\nm=video 1/2 X\nm=audio 2 RTP/SAVP 0 96\nb=AS:41\nc=IN IP6 ::1\n"+
		"a=rtpmap:96 amr-wb/16000/1\na=fmtp:96 octet-align=1\nm=application 0 UDP MCPTT", sdpTestOffer, "a\r\nb")
	f.Fuzz(func(t *testing.T, text, otherText, host string) {
		s, err := ParseSDP(text)
		if err != nil {
			return
		}
		other, _ := ParseSDP(otherText)
		before, at := s.String(), Endpoint{host, 4000, 4010}
		answer, relayedAnswer := s.Answer(AMRWB, at), s.AnswerFrom(other, AMRWB, at)
		for _, derived := range []*SDP{
			s, answer, relayedAnswer, s.Relay(AMRWB, at), s.Following(other), NewOffer(Codec(host), at, nil),
			s.WithFloor(FloorParams{Priority: 1}), s.WithoutImplicitRequest(), s.WithKeyMessage([]byte(host)), s.WithDirection(Direction(host)),
		} {
			if derived != nil {
				again, err := ParseSDP(derived.String())
				require.NoError(t, err)
				require.Equal(t, derived, again)
			}
		}
		require.Len(t, answer.media, len(s.media))
		require.Len(t, relayedAnswer.media, len(s.media))
		require.Equal(t, before, s.String())
	})
}

func sdpRelayWire(t testing.TB, text string, b []byte) []byte {
	s, err := ParseSDP(text)
	if err != nil || !s.Offers(AMRWB) {
		t.Fatal("not an offer of speech: ", err)
	}
	return s.Relay(AMRWB, sdpTestServer).AppendTo(b[:0])
}

func TestSDP_RelayAllocations(t *testing.T) {
	b := make([]byte, 0, 512)
	assert.Less(t, testing.AllocsPerRun(200, func() { sdpRelayWire(t, sdpTestOffer, b) }), 28.0)
}

func BenchmarkSDPRelay(b *testing.B) {
	b.ReportAllocs()
	var out []byte
	for b.Loop() {
		out = sdpRelayWire(b, sdpTestOffer, out)
	}
}

// BenchmarkSDPLarge shows that time per byte does not grow with formats, attributes or lines.
func BenchmarkSDPLarge(b *testing.B) {
	for _, n := range []int{100, 1000, 10000} {
		text := sdpTestHead + "m=audio 2 RTP/AVP" + strings.Repeat(" 96", n) + " 97\r\n" +
			strings.Repeat("a=rtpmap:97 AMR-WB/16000\r\n", n) + strings.Repeat("m=audio 4 RTP/AVP 0\r\n", n)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				s, err := ParseSDP(text)
				require.NoError(b, err)
				s.Relay(AMRWB, sdpTestServer).Following(s.AnswerFrom(s, AMRWB, sdpTestServer))
			}
		})
	}
}
