package mime

import (
	"math"
	"slices"

	"github.com/pion/sdp/v3"
)

var floorFormats = []string{floorFormat}

func (m *sdpMedia) namesFloor() bool {
	return sdpIs(m.kind, sdpApplication) && sdpIs(m.protocol, sdpUDP) &&
		slices.ContainsFunc(m.formats, func(format string) bool { return sdpIs(format, floorFormat) })
}

// floor returns the first live floor control line, or nil.
func (s *SDP) floor() *sdpMedia {
	if s == nil {
		return nil
	}
	for i := range s.media {
		if m := &s.media[i]; m.live() && m.isFloor {
			return m
		}
	}
	return nil
}

// newFloorLine shares the attributes of a model that has just the ones it needs.
func newFloorLine(port uint16, p FloorParams, model sdpAttributes) sdpMedia {
	m := sdpMedia{kind: sdpApplication, port: port, isFloor: true, floor: p, protocol: sdpUDP, formats: floorFormats}
	var buffer [160]byte
	switch value := p.appendFmtp(buffer[:0]); {
	case len(model) == 1 && model[0].Key == sdpFmtp && model[0].Value == string(value) && len(value) > 0:
		m.attributes = slices.Clip(model)
	case len(value) > 0:
		m.attributes = sdpAttributes{{Key: sdpFmtp, Value: string(value)}}
	}
	return m
}

// floorPortBeside returns the first port past those of RTP and RTCP.
func floorPortBeside(speech uint16) uint16 {
	if speech > math.MaxUint16-2 {
		return speech - 2
	}
	return speech + 2
}

// Floor returns the parameters of the floor control line, and whether there is a live one.
func (s *SDP) Floor() (FloorParams, bool) {
	m := s.floor()
	if m == nil {
		return FloorParams{}, false
	}
	return m.floor, true
}

// ImplicitFloorRequest reports whether a live floor control line has mc_implicit_request.
// Whether that counts as a request depends on the message (TS 24.379 clause 6.4).
func (s *SDP) ImplicitFloorRequest() bool {
	p, _ := s.Floor()
	return p.ImplicitRequest
}

// WithFloor returns s with these floor parameters. A live floor control line keeps its port.
// Otherwise one is added, or a refused one revived, at the speech port plus two;
// if there is no speech line either, s is returned.
func (s *SDP) WithFloor(p FloorParams) *SDP {
	if s.floor() != nil {
		c := s.clone()
		m := c.floor()
		others := m.attributes.without(func(a sdp.Attribute) bool { return sdpIs(a.Key, sdpFmtp) })
		m.floor, m.attributes = p, append(newFloorLine(m.port, p, nil).attributes, others...)
		return c
	}
	speech := s.speech()
	if speech == nil {
		return s
	}
	line := newFloorLine(floorPortBeside(speech.port), p, nil)
	line.address = speech.address
	c := s.clone()
	if i := slices.IndexFunc(c.media, func(m sdpMedia) bool { return m.isFloor }); i >= 0 {
		c.media[i] = line
	} else {
		c.media = append(c.media, line)
	}
	return c
}

// WithoutImplicitRequest returns s without mc_implicit_request and mc_granted, or s itself if it has neither.
func (s *SDP) WithoutImplicitRequest() *SDP {
	p, _ := s.Floor()
	if !p.ImplicitRequest && !p.Granted {
		return s
	}
	p.ImplicitRequest, p.Granted = false, false
	return s.WithFloor(p)
}
