package mime

import "github.com/pion/sdp/v3"

// Direction says which way speech flows, as seen by the party that wrote the description.
type Direction string

// The directions of RFC 3264 section 5.1.
const (
	SendReceive Direction = ""
	SendOnly    Direction = "sendonly"
	ReceiveOnly Direction = "recvonly"
	Inactive    Direction = "inactive"
)

// String returns the name of the SDP attribute.
func (d Direction) String() string {
	if d == SendReceive {
		return "sendrecv"
	}
	return string(d)
}

func (d Direction) mirrored() Direction {
	switch d {
	case SendOnly:
		return ReceiveOnly
	case ReceiveOnly:
		return SendOnly
	}
	return d
}

// within returns the flows that both directions allow.
func (d Direction) within(limit Direction) Direction {
	switch {
	case d == SendReceive:
		return limit
	case limit == SendReceive, limit == d:
		return d
	}
	return Inactive
}

func directionNamed(name string) (Direction, bool) {
	for _, d := range [...]Direction{SendReceive, SendOnly, ReceiveOnly, Inactive} {
		if sdpIs(name, d.String()) {
			return d, true
		}
	}
	return Inactive, false
}

func (as sdpAttributes) direction(otherwise Direction) Direction {
	for _, a := range as {
		if d, ok := directionNamed(a.Key); ok {
			return d
		}
	}
	return otherwise
}

func (s *SDP) directionOf(m *sdpMedia) Direction {
	return m.attributes.direction(s.attributes.direction(SendReceive))
}

// addDirection states the direction on a line that is being built.
func (m *sdpMedia) addDirection(d, implied Direction) {
	if d != implied {
		m.attributes = append(m.attributes, sdp.Attribute{Key: d.String()})
	}
}

// Direction returns the direction of the speech line, stated there or for the whole session.
// Without a speech line it is Inactive.
func (s *SDP) Direction() Direction {
	speech := s.speech()
	if speech == nil {
		return Inactive
	}
	return s.directionOf(speech)
}

// WithDirection returns s with this direction on its speech line. An unknown value means Inactive.
func (s *SDP) WithDirection(d Direction) *SDP {
	d, _ = directionNamed(d.String())
	if s.speech() == nil || s.Direction() == d {
		return s
	}
	c := s.clone()
	speech := c.speech()
	speech.attributes = speech.attributes.without(func(a sdp.Attribute) bool {
		_, ok := directionNamed(a.Key)
		return ok
	})
	speech.addDirection(d, c.attributes.direction(SendReceive))
	return c
}
