package mime

import (
	"slices"

	"github.com/pion/sdp/v3"
)

// newSDPAt starts a description of our own. The ports make the session ID:
// they are unique on the host while the call lasts, and need no clock.
func newSDPAt(at Endpoint) *SDP {
	s := newSDP()
	s.name, s.address = "-", at.address()
	s.origin = sdpOrigin{user: "-", id: uint64(at.SpeechPort)<<16 | uint64(at.FloorPort), version: 1, address: s.address}
	return s
}

func newSpeechLine(port uint16, protocol string) sdpMedia {
	return sdpMedia{kind: sdpAudio, port: port, protocol: protocol, title: sdpSpeechTitle}
}

func sdpIsPacketTime(a sdp.Attribute) bool { return sdpIs(a.Key, "ptime") || sdpIs(a.Key, "maxptime") }

func sdpIsRelayed(a sdp.Attribute) bool {
	return sdpIs(a.Key, sdpRTPMap) || sdpIs(a.Key, sdpFmtp) || sdpIsPacketTime(a) || sdpIsKeyManagement(a)
}

// NewOffer returns an offer of speech with the codec and, unless floor is nil, of floor control:
// at the endpoint's floor port, or else at its speech port plus two.
// A codec other than AMR-WB, EVS, Opus and the static ones of RFC 3551 is offered at 8,000 Hz.
func NewOffer(codec Codec, at Endpoint, floor *FloorParams) *SDP {
	speech := newSpeechLine(at.SpeechPort, sdpPlainRTP)
	speech.addFormat(codec.ownFormat(), "")
	s := newSDPAt(at)
	s.media = append(s.media, speech)
	if floor != nil {
		if at.FloorPort == 0 {
			at.FloorPort = floorPortBeside(at.SpeechPort)
		}
		s.media = append(s.media, newFloorLine(at.FloorPort, *floor, nil))
	}
	return s
}

// Relay returns the offer that a server at the endpoint sends on for the offer s, or nil if s does
// not offer the codec. It holds the speech line with its bandwidth, packet times and direction; the
// floor control line, if s has one and the endpoint has a floor port; and a=key-mgmt. Nothing else is
// passed on, so nothing names the peer's addresses. The answerer may pick any format that we offer
// (RFC 3264 section 6.1), so the speech line has all formats of the codec and no other.
func (s *SDP) Relay(codec Codec, at Endpoint) *SDP {
	offered := s.speechWith(codec)
	if offered == nil {
		return nil
	}
	speech := newSpeechLine(at.SpeechPort, offered.protocol)
	speech.bandwidth = offered.bandwidth
	if len(offered.formats) == 1 && offered.firstFormat().is(codec) {
		speech.formats, speech.attributes = offered.formats, offered.attributes.only(sdpIsRelayed) // shared, not copied
	} else {
		for _, format := range offered.formatsOf(codec) {
			speech.addFormat(format, offered.fmtp(format.payload))
		}
		speech.attributes = speech.attributes.plus(offered.attributes, sdpIsPacketTime).plus(offered.attributes, sdpIsKeyManagement)
	}
	speech.addDirection(s.directionOf(offered), SendReceive)

	relayed := newSDPAt(at)
	relayed.attributes = relayed.attributes.plus(s.attributes, sdpIsKeyManagement)
	relayed.media = append(relayed.media, speech)
	if floor := s.floor(); floor != nil && at.FloorPort != 0 {
		relayed.media = append(relayed.media, floor.relayedFloor(at.FloorPort, floor.floor))
	}
	return relayed
}

func (m *sdpMedia) relayedFloor(port uint16, p FloorParams) sdpMedia {
	line := newFloorLine(port, p, m.attributes)
	line.bandwidth = m.bandwidth
	line.attributes = line.attributes.plus(m.attributes, sdpIsKeyManagement)
	return line
}

// Following returns s as a later description in the session of previous, which is the last one
// that we sent there (RFC 3264 section 8). It has the o= line of previous, with the next version if
// anything differs. Media lines keep their places, and one that s lacks stays with port 0.
// If previous is nil, s is returned. For an answer, use [SDP.AnswerFollowing].
func (s *SDP) Following(previous *SDP) *SDP {
	if s == nil || previous == nil || sdpKeepsPlaces(s.media, previous.media) {
		return s.AnswerFollowing(previous)
	}
	arranged := *s
	arranged.media = sdpRearrange(s.media, previous.media)
	return arranged.AnswerFollowing(previous)
}

// AnswerFollowing is [SDP.Following] for an answer. That has exactly the media lines of its offer
// (RFC 3264 section 6), even if the peer has moved or dropped some, so only the o= line changes.
func (s *SDP) AnswerFollowing(previous *SDP) *SDP {
	if s == nil || previous == nil || previous.origin.user == "" {
		return s
	}
	next := *s
	next.origin = previous.origin
	if next.String() != previous.String() {
		next.origin.version++
	}
	return &next
}

// sdpRole is what makes a line of a later description the same stream.
type sdpRole struct {
	kind  string
	floor bool
}

func (m *sdpMedia) role() sdpRole {
	if m.isFloor {
		return sdpRole{floor: true}
	}
	return sdpRole{kind: m.kind}
}

// sdpKeepsPlaces lets a new stream take the place of a removed one. A line with port 0 may stand
// anywhere: previous does not show which of its streams the peer refused, and so set free.
func sdpKeepsPlaces(lines, previous []sdpMedia) bool {
	if len(lines) < len(previous) {
		return false
	}
	for i := range previous {
		if previous[i].live() && lines[i].live() && previous[i].role() != lines[i].role() {
			return false
		}
	}
	return true
}

func sdpRearrange(lines, previous []sdpMedia) []sdpMedia {
	waiting := make(map[sdpRole][]int)
	for _, i := range sdpLiveFirst(lines) {
		role := lines[i].role()
		waiting[role] = append(waiting[role], i)
	}
	arranged, placed := make([]sdpMedia, len(previous)), make([]bool, len(lines))
	for _, place := range sdpLiveFirst(previous) {
		role := previous[place].role()
		if queue := waiting[role]; len(queue) > 0 {
			arranged[place], placed[queue[0]], waiting[role] = lines[queue[0]], true, queue[1:]
		} else {
			arranged[place] = previous[place].refused()
		}
	}
	for i := range lines {
		if !placed[i] {
			arranged = append(arranged, lines[i])
		}
	}
	return arranged
}

// sdpLiveFirst returns the indices of the live lines, then those of the others.
func sdpLiveFirst(lines []sdpMedia) []int {
	var live, others []int
	for i := range lines {
		if lines[i].live() {
			live = append(live, i)
		} else {
			others = append(others, i)
		}
	}
	return slices.Concat(live, others)
}
