package mime

import "slices"

// Answer returns our own answer to the offer s (RFC 3264 section 6). It accepts the speech line with
// that one codec, and the floor control line if the endpoint has a floor port; every other line gets
// port 0, and so does every line if s does not offer the codec. It agrees to the offered floor
// parameters, an implicit request too, but never grants the floor, and has no a=key-mgmt.
func (s *SDP) Answer(codec Codec, at Endpoint) *SDP {
	if s == nil {
		return nil
	}
	offered := s.speechWith(codec)
	if offered == nil {
		return s.answerWith(at, nil)
	}
	format, _ := offered.format(codec)
	speech := newSpeechLine(at.SpeechPort, offered.protocol)
	speech.bandwidth = offered.bandwidth
	speech.addFormat(format, offered.fmtp(format.payload))
	speech.attributes = speech.attributes.plus(offered.attributes, sdpIsPacketTime)
	speech.addDirection(s.directionOf(offered).mirrored(), SendReceive)

	accepted := map[*sdpMedia]sdpMedia{offered: speech}
	if floor := s.floor(); floor != nil && at.FloorPort != 0 {
		accepted[floor] = newFloorLine(at.FloorPort, floor.floor.agreed(), floor.attributes)
	}
	return s.answerWith(at, accepted)
}

// AnswerFrom returns the answer to the offer s that relays the next hop's answer: its formats of the
// codec, direction, floor parameters and a=key-mgmt, as far as s offered them, at our endpoint and line for
// line with s. A line that the next hop refused gets port 0; if that is the speech line, all do.
// With a nil downstream it is Answer.
func (s *SDP) AnswerFrom(downstream *SDP, codec Codec, at Endpoint) *SDP {
	if s == nil || downstream == nil {
		return s.Answer(codec, at)
	}
	downstream = downstream.AsAnswerTo(s)
	offered, answered := s.speechWith(codec), downstream.speechWith(codec)
	if offered == nil || answered == nil {
		return s.answerWith(at, nil)
	}
	speech := newSpeechLine(at.SpeechPort, offered.protocol)
	if speech.addCommonFormats(offered, answered, codec); len(speech.formats) == 0 {
		return s.answerWith(at, nil)
	}
	speech.bandwidth = answered.bandwidth
	speech.attributes = speech.attributes.plus(answered.attributes, sdpIsPacketTime).plus(answered.attributes, sdpIsKeyManagement)
	speech.addDirection(downstream.directionOf(answered).within(s.directionOf(offered).mirrored()), SendReceive)

	accepted := map[*sdpMedia]sdpMedia{offered: speech}
	if ours, theirs := s.floor(), downstream.floor(); ours != nil && theirs != nil && at.FloorPort != 0 {
		accepted[ours] = theirs.relayedFloor(at.FloorPort, theirs.floor.within(ours.floor))
	}
	answer := s.answerWith(at, accepted)
	answer.attributes = answer.attributes.plus(downstream.attributes, sdpIsKeyManagement)
	return answer
}

// addCommonFormats adds the answered formats of the codec that were offered. Where the next hop gave
// one a number of its own, the offer's number for that packing is used.
func (m *sdpMedia) addCommonFormats(offered, answered *sdpMedia, codec Codec) {
	offers := offered.formatsOf(codec)
	var offersAligned [sdpPayloadTypes]bool
	for i, ours := range offers {
		offersAligned[i] = offered.octetAligned(ours)
	}
	for _, theirs := range answered.formatsOf(codec) {
		aligned := answered.octetAligned(theirs)
		var best sdpFormat
		bestFit := 0
		for i, ours := range offers {
			fit := 1
			if ours.payload == theirs.payload {
				fit++
			}
			if offersAligned[i] == aligned {
				fit += 2
			}
			if fit > bestFit && ours.sameEncoding(theirs) {
				best, bestFit = ours, fit
			}
		}
		if bestFit > 0 && !slices.Contains(m.formats, best.payload) {
			m.addFormat(best, answered.fmtp(theirs.payload))
		}
	}
}

// AsAnswerTo returns the answer s with what it leaves unsaid taken from our offer. A payload type
// of the offer that s lists without an rtpmap can only mean the offered format, so it gets that
// rtpmap and, unless it has its own, that fmtp. If nothing is missing, s is returned.
func (s *SDP) AsAnswerTo(offer *SDP) *SDP {
	offered, answered := offer.speech(), s.speech()
	if offered == nil || answered == nil || len(answered.formats) == 1 && answered.firstFormat().encoding != "" {
		return s
	}
	var offers, answers sdpEncodings
	offered.readEncodings(&offers)
	answered.readEncodings(&answers)
	var missing sdpMedia
	for _, text := range answered.formats {
		payload, ok := sdpPayloadType(text)
		if !ok || answers.format(text).encoding != "" || offers[payload] == "" {
			continue
		}
		answers[payload] = offers[payload]
		if answered.fmtp(text) == "" {
			missing.addFormat(offers.format(text), offered.fmtp(text))
		} else {
			missing.addFormat(offers.format(text), "")
		}
	}
	if len(missing.formats) == 0 {
		return s
	}
	c := s.clone()
	c.speech().attributes = slices.Concat(missing.attributes, answered.attributes)
	return c
}

// answerWith answers each line of s with the line given for it, or else with port 0.
func (s *SDP) answerWith(at Endpoint, accepted map[*sdpMedia]sdpMedia) *SDP {
	answer := newSDPAt(at)
	answer.start, answer.stop = s.start, s.stop
	for i := range s.media {
		line, ok := accepted[&s.media[i]]
		if !ok {
			line = s.media[i].refused()
		}
		answer.media = append(answer.media, line)
	}
	if len(answer.media) == 0 {
		answer.media = nil
	}
	return answer
}
