package mime

import (
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// Codec is an RTP encoding name, as in an rtpmap attribute. This package compares codecs without case.
type Codec string

// AMRWB is the speech codec that every MCPTT client supports.
const AMRWB Codec = "AMR-WB"

const (
	sdpPlainRTP     = "RTP/AVP"
	sdpPayloadTypes = 128
	sdpOwnPayload   = "97" // our choice among the dynamic payload types
)

// sdpEncodings holds "name/clock rate[/channels]" for each payload type.
type sdpEncodings [sdpPayloadTypes]string

// The static audio payload types of RFC 3551 section 6.
var sdpStaticEncodings = sdpEncodings{
	0: "PCMU/8000", 3: "GSM/8000", 4: "G723/8000", 5: "DVI4/8000", 6: "DVI4/16000", 7: "LPC/8000",
	8: "PCMA/8000", 9: "G722/8000", 10: "L16/44100/2", 11: "L16/44100", 12: "QCELP/8000", 13: "CN/8000",
	14: "MPA/90000", 15: "G728/8000", 16: "DVI4/11025", 17: "DVI4/22050", 18: "G729/8000",
}

// sdpFormat is one RTP payload format of a media line.
type sdpFormat struct{ payload, encoding string }

func (f sdpFormat) name() string {
	name, _, _ := strings.Cut(f.encoding, "/")
	return name
}

func (f sdpFormat) is(codec Codec) bool {
	end := len(codec)
	return end > 0 && len(f.encoding) > end && f.encoding[end] == '/' && sdpIs(f.encoding[:end], string(codec))
}

func (f sdpFormat) clockRate() string {
	_, rest, _ := strings.Cut(f.encoding, "/")
	rate, _, _ := strings.Cut(rest, "/")
	return rate
}

func (f sdpFormat) sameEncoding(other sdpFormat) bool {
	return f.encoding != "" && sdpIs(f.name(), other.name()) && f.clockRate() == other.clockRate()
}

// ownFormat returns the format in which we offer c.
func (c Codec) ownFormat() sdpFormat {
	name := strings.ToUpper(string(c))
	for payload, encoding := range &sdpStaticEncodings {
		if encoding != "" && strings.HasPrefix(encoding, name+"/") {
			return sdpFormat{strconv.Itoa(payload), encoding}
		}
	}
	switch {
	case !sdpIsName(string(c)):
		return sdpFormat{sdpOwnPayload, "invalid/8000"}
	case name == string(AMRWB), name == "EVS":
		return sdpFormat{sdpOwnPayload, name + "/16000/1"}
	case name == "OPUS":
		return sdpFormat{sdpOwnPayload, "opus/48000/2"}
	}
	return sdpFormat{sdpOwnPayload, string(c) + "/8000/1"}
}

func sdpPayloadType(text string) (payload int, ok bool) {
	if text == "" || len(text) > 3 {
		return 0, false
	}
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return 0, false
		}
		payload = payload*10 + int(text[i]-'0')
	}
	return payload, payload < sdpPayloadTypes
}

// readEncodings fills a table in one pass, which keeps look-ups linear however many formats a peer lists.
func (m *sdpMedia) readEncodings(table *sdpEncodings) {
	for _, a := range m.attributes {
		if sdpIs(a.Key, sdpRTPMap) {
			format, encoding := sdpCutField(a.Value)
			if payload, ok := sdpPayloadType(format); ok && table[payload] == "" {
				table[payload] = sdpWithClockRate(encoding)
			}
		}
	}
}

// sdpWithClockRate completes an rtpmap that names AMR-WB alone, which has only one rate (RFC 4867 section 8.2).
func sdpWithClockRate(encoding string) string {
	if sdpIs(encoding, string(AMRWB)) {
		return string(AMRWB) + "/16000"
	}
	return encoding
}

func (table *sdpEncodings) format(text string) sdpFormat {
	payload, ok := sdpPayloadType(text)
	switch {
	case !ok:
		return sdpFormat{payload: text}
	case table[payload] == "":
		return sdpFormat{text, sdpStaticEncodings[payload]}
	}
	return sdpFormat{text, table[payload]}
}

// format returns the most preferred format of the codec.
func (m *sdpMedia) format(codec Codec) (sdpFormat, bool) {
	if first := m.firstFormat(); first.is(codec) {
		return first, true // nearly always, and with no table to clear
	}
	var table sdpEncodings
	m.readEncodings(&table)
	for _, payload := range m.formats {
		if f := table.format(payload); f.is(codec) {
			return f, true
		}
	}
	return sdpFormat{}, false
}

// formatsOf returns the formats of the codec, the preferred one first. A number that is listed twice counts once.
func (m *sdpMedia) formatsOf(codec Codec) (formats []sdpFormat) {
	var table sdpEncodings
	var seen [sdpPayloadTypes]bool
	m.readEncodings(&table)
	for _, text := range m.formats {
		if payload, ok := sdpPayloadType(text); ok && !seen[payload] && table.format(text).is(codec) {
			formats, seen[payload] = append(formats, table.format(text)), true
		}
	}
	return formats
}

// firstFormat returns the most preferred format if the first attribute maps it.
func (m *sdpMedia) firstFormat() sdpFormat {
	if len(m.formats) > 0 && len(m.attributes) > 0 && m.attributes[0].Key == sdpRTPMap {
		payload, encoding := sdpCutField(m.attributes[0].Value)
		if _, ok := sdpPayloadType(payload); ok && payload == m.formats[0] {
			return sdpFormat{payload, encoding}
		}
	}
	return sdpFormat{}
}

// fmtp returns the parameters of one format.
func (m *sdpMedia) fmtp(format string) string {
	for _, a := range m.attributes {
		if sdpIs(a.Key, sdpFmtp) {
			if name, parameters := sdpCutField(a.Value); sdpIs(name, format) {
				return parameters
			}
		}
	}
	return ""
}

// addFormat adds a format to a line that is being built.
func (m *sdpMedia) addFormat(f sdpFormat, parameters string) {
	m.formats = append(m.formats, f.payload)
	m.attributes = append(m.attributes, sdp.Attribute{Key: sdpRTPMap, Value: f.payload + " " + f.encoding})
	if parameters != "" {
		m.attributes = append(m.attributes, sdp.Attribute{Key: sdpFmtp, Value: f.payload + " " + parameters})
	}
}

func (m *sdpMedia) isLiveAudio() bool {
	return m.live() && sdpIs(m.kind, sdpAudio) &&
		(m.protocol == sdpPlainRTP || strings.Contains(strings.ToUpper(m.protocol), "RTP/"))
}

// speech returns the speech line, whatever its codecs, or nil.
func (s *SDP) speech() *sdpMedia {
	return s.speechAmong(func(*sdpMedia) bool { return true })
}

// speechWith returns the speech line among those that have the codec, or nil.
func (s *SDP) speechWith(codec Codec) *sdpMedia {
	return s.speechAmong(func(m *sdpMedia) bool {
		_, ok := m.format(codec)
		return ok
	})
}

func (s *SDP) speechAmong(suits func(*sdpMedia) bool) (first *sdpMedia) {
	if s == nil {
		return nil
	}
	for i := range s.media {
		switch m := &s.media[i]; {
		case !m.isLiveAudio() || !suits(m):
		case sdpIs(m.title, sdpSpeechTitle):
			return m
		case first == nil:
			first = m
		}
	}
	return first
}

// Codec returns the first format of the first audio line, in upper case, or "" if it has no known name.
func (s *SDP) Codec() Codec {
	if s == nil {
		return ""
	}
	for i := range s.media {
		if m := &s.media[i]; sdpIs(m.kind, sdpAudio) && len(m.formats) > 0 {
			var table sdpEncodings
			m.readEncodings(&table)
			return Codec(strings.ToUpper(table.format(m.formats[0]).name()))
		}
	}
	return ""
}

// Offers reports whether a live RTP audio line has the codec.
func (s *SDP) Offers(codec Codec) bool { return s.speechWith(codec) != nil }

// SameMedia reports whether both descriptions have speech with the codec at one clock rate and
// RTP profile, and both or neither have floor control. Addresses, ports and payload numbers may
// differ. It tells whether a call can use a pre-established session.
func (s *SDP) SameMedia(other *SDP, codec Codec) bool {
	ours, theirs := s.speechWith(codec), other.speechWith(codec)
	if ours == nil || theirs == nil {
		return false
	}
	a, _ := ours.format(codec)
	b, _ := theirs.format(codec)
	return a.sameEncoding(b) && sdpIs(ours.protocol, theirs.protocol) && (s.floor() == nil) == (other.floor() == nil)
}
