package mime

import (
	"strings"

	"github.com/pion/sdp/v3"
)

// SpeechFormat is how a description wants the packets of a codec.
type SpeechFormat struct {
	PayloadType uint8
	// OctetAligned picks that packing of AMR-WB over the bandwidth-efficient one (RFC 4867 section 4.2).
	OctetAligned bool
}

const sdpOctetAlign = "octet-align"

// SpeechFormats returns the formats of the codec on the speech line, the preferred one first.
func (s *SDP) SpeechFormats(codec Codec) (formats []SpeechFormat) {
	m := s.speechWith(codec)
	if m == nil {
		return nil
	}
	for _, f := range m.formatsOf(codec) {
		payload, _ := sdpPayloadType(f.payload)
		formats = append(formats, SpeechFormat{uint8(payload), m.octetAligned(f)})
	}
	return formats
}

func (m *sdpMedia) octetAligned(f sdpFormat) bool {
	for parameter := range strings.SplitSeq(m.fmtp(f.payload), ";") {
		if name, value, _ := strings.Cut(parameter, "="); sdpIs(sdpTrim(name), sdpOctetAlign) {
			return sdpTrim(value) == "1"
		}
	}
	return false
}

// WithOctetAlign returns the offer s with the octet-aligned packing, and no other parameter, for
// its preferred AMR-WB format. Without such a format, s is returned.
func (s *SDP) WithOctetAlign() *SDP {
	if !s.Offers(AMRWB) {
		return s
	}
	c := s.clone()
	m := c.speechWith(AMRWB)
	format, _ := m.format(AMRWB)
	m.attributes = append(m.attributes.without(func(a sdp.Attribute) bool {
		payload, _ := sdpCutField(a.Value)
		return sdpIs(a.Key, sdpFmtp) && payload == format.payload
	}), sdp.Attribute{Key: sdpFmtp, Value: format.payload + " " + sdpOctetAlign + "=1"})
	return c
}

// FloorHost returns the address of the floor control line, which need not be that of speech.
// It is empty if there is no such line.
func (s *SDP) FloorHost() string {
	m := s.floor()
	switch {
	case m == nil:
		return ""
	case m.address.host != "":
		return m.address.bareHost()
	case s.address.host != "":
		return s.address.bareHost()
	}
	return s.Endpoint().Host
}
