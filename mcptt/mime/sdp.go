package mime

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
)

// SDP is a session description (RFC 8866). It is immutable, so it may be shared freely:
// methods that change something return a new value. A nil *SDP is an absent description,
// and every method may be called on it.
//
// The speech line is the live (port not 0) RTP audio line titled "speech", or else the first one.
// Methods that take a codec only consider lines that have it.
type SDP struct {
	origin      sdpOrigin
	name        string
	address     sdpAddress
	start, stop uint64
	attributes  sdpAttributes
	media       []sdpMedia
}

type sdpOrigin struct {
	user        string
	id, version uint64
	address     sdpAddress
}

// sdpMedia is one media section. Its slices are shared between descriptions and never written to.
type sdpMedia struct {
	kind       string
	port       uint16
	isFloor    bool
	floor      FloorParams // what the fmtp attribute of a floor control line says
	protocol   string
	formats    []string
	title      string
	address    sdpAddress
	bandwidth  []sdp.Bandwidth
	attributes sdpAttributes
}

type sdpAttributes []sdp.Attribute

const (
	sdpAudio       = "audio"
	sdpApplication = "application"
	sdpSpeechTitle = "speech"
	sdpUDP         = "udp"
	sdpRTPMap      = "rtpmap"
	sdpFmtp        = "fmtp"
)

// sdpIs compares tokens without case. The length test is quick, and keeps Unicode folding out.
func sdpIs(token, want string) bool {
	return len(token) == len(want) && (token == want || strings.EqualFold(token, want))
}

// without returns a copy that lacks the matching attributes.
func (as sdpAttributes) without(match func(sdp.Attribute) bool) sdpAttributes {
	return sdpAttributes(nil).plus(as, func(a sdp.Attribute) bool { return !match(a) })
}

// only returns the matching attributes, without a copy if all match.
func (as sdpAttributes) only(match func(sdp.Attribute) bool) sdpAttributes {
	if slices.ContainsFunc(as, func(a sdp.Attribute) bool { return !match(a) }) {
		return sdpAttributes(nil).plus(as, match)
	}
	return slices.Clip(as)
}

// plus appends the matching attributes of from.
func (as sdpAttributes) plus(from sdpAttributes, match func(sdp.Attribute) bool) sdpAttributes {
	for i, a := range from {
		if match(a) {
			if as == nil {
				as = make(sdpAttributes, 0, len(from)-i)
			}
			as = append(as, a)
		}
	}
	return as
}

func (m *sdpMedia) live() bool { return m.port != 0 }

// refused returns the line as it stands for a stream that is rejected or removed.
func (m *sdpMedia) refused() sdpMedia {
	return sdpMedia{kind: m.kind, isFloor: m.isFloor, protocol: m.protocol, formats: m.formats}
}

// clone returns a copy whose fields and media sections may be replaced.
func (s *SDP) clone() *SDP {
	c := *s
	c.media = slices.Clone(s.media)
	return &c
}

// AppendTo appends the description in wire form. Only what call control uses is kept from a
// parsed one: the v=, o=, s=, c=, first t= and a= lines, and each medium's m=, i=, c=, b= and a= lines.
func (s *SDP) AppendTo(b []byte) []byte {
	if s == nil || s.origin.user == "" {
		return b
	}
	b = append(append(b, "v=0\r\no="...), s.origin.user...)
	b = strconv.AppendUint(append(b, ' '), s.origin.id, 10)
	b = strconv.AppendUint(append(b, ' '), s.origin.version, 10)
	b = s.origin.address.appendLine(b, " ")
	b = sdpAppendLine(b, "s=", s.name)
	b = s.address.appendLine(b, "c=")
	b = strconv.AppendUint(append(b, "t="...), s.start, 10)
	b = strconv.AppendUint(append(b, ' '), s.stop, 10)
	b = s.attributes.appendTo(append(b, "\r\n"...))
	for i := range s.media {
		b = s.media[i].appendTo(b)
	}
	return b
}

func (m *sdpMedia) appendTo(b []byte) []byte {
	b = append(append(b, "m="...), m.kind...)
	b = strconv.AppendUint(append(b, ' '), uint64(m.port), 10)
	b = append(append(b, ' '), m.protocol...)
	for _, format := range m.formats {
		b = append(append(b, ' '), format...)
	}
	b = append(b, "\r\n"...)
	if m.title != "" {
		b = sdpAppendLine(b, "i=", m.title)
	}
	b = m.address.appendLine(b, "c=")
	for _, limit := range m.bandwidth {
		b = append(append(b, "b="...), limit.Type...)
		b = append(strconv.AppendUint(append(b, ':'), limit.Bandwidth, 10), "\r\n"...)
	}
	return m.attributes.appendTo(b)
}

func (as sdpAttributes) appendTo(b []byte) []byte {
	for _, a := range as {
		b = append(append(b, "a="...), a.Key...)
		if a.Value != "" {
			b = append(append(b, ':'), a.Value...)
		}
		b = append(b, "\r\n"...)
	}
	return b
}

func sdpAppendLine(b []byte, prefix, value string) []byte {
	return append(append(append(b, prefix...), value...), "\r\n"...)
}

// String returns the description in wire form.
func (s *SDP) String() string {
	var buffer [512]byte
	return string(s.AppendTo(buffer[:0]))
}

// MarshalText returns the description in wire form.
func (s *SDP) MarshalText() ([]byte, error) { return s.AppendTo(nil), nil }

// UnmarshalText reads what MarshalText wrote. It is for decoders, on a value that is not yet shared.
func (s *SDP) UnmarshalText(text []byte) error {
	if s == nil {
		return errors.New("sdp: UnmarshalText on a nil pointer")
	}
	if len(text) == 0 {
		*s = SDP{}
		return nil
	}
	parsed, err := ParseSDP(string(text))
	if err != nil {
		return err
	}
	*s = *parsed
	return nil
}
