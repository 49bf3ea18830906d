package mime

import (
	"strconv"

	"github.com/mcptt-go/engines/internal/ascii"
	"github.com/mcptt-go/engines/internal/sipsyntax"
)

// FloorParams are the parameters of an SDP floor control line (TS 24.380 clauses 12 and 14,
// known to us through other implementations). A number that is zero is absent.
// Parameters that are unknown or malformed are ignored, and never passed on.
type FloorParams struct {
	Queueing        bool   // mc_queueing: floor requests may wait in a queue
	Granted         bool   // mc_granted: an offer allows a grant in the answer, an answer makes it
	ImplicitRequest bool   // mc_implicit_request: an offer asks for the floor, an answer accepts the request
	NoFloorControl  bool   // mc_no_floor_ctrl: the line only serves a pre-established session
	Priority        uint8  // mc_priority: the highest floor priority
	SSRC            uint32 // mc_ssrc: the source that the talker is to use; answers only
	FloorSSRC       uint32 // mc_floor_ssrc: the source in floor control messages
}

const (
	floorFormat = "MCPTT"

	floorQueueing        = "mc_queueing"
	floorPriority        = "mc_priority"
	floorGranted         = "mc_granted"
	floorImplicitRequest = "mc_implicit_request"
	floorSSRC            = "mc_ssrc"
	floorNoControl       = "mc_no_floor_ctrl"
	floorFloorSSRC       = "mc_floor_ssrc"
)

// parseFloorParams accepts both separators: senders use ";" and the grammar has ":".
func parseFloorParams(text string) (p FloorParams) {
	for text != "" {
		end := floorParamChars.Span(text)
		p.set(text[:end])
		text = text[min(end+1, len(text)):]
	}
	return p
}

var floorParamChars = ascii.Between(0, 0xFF, ";:")

func (p *FloorParams) set(param string) {
	name, value, hasValue := sipsyntax.Cut(param, '=')
	name = sdpTrim(name)
	switch {
	case hasValue && sdpIs(name, floorPriority):
		p.Priority = uint8(floorNumber(value, 8))
	case hasValue && sdpIs(name, floorSSRC):
		p.SSRC = uint32(floorNumber(value, 32))
	case hasValue && sdpIs(name, floorFloorSSRC):
		p.FloorSSRC = uint32(floorNumber(value, 32))
	case hasValue: // a flag with a value, like mc_granted=0, does not count as set
	case sdpIs(name, floorQueueing):
		p.Queueing = true
	case sdpIs(name, floorGranted):
		p.Granted = true
	case sdpIs(name, floorImplicitRequest):
		p.ImplicitRequest = true
	case sdpIs(name, floorNoControl):
		p.NoFloorControl = true
	}
}

func floorNumber(text string, bits int) uint64 {
	n, err := strconv.ParseUint(sdpTrim(text), 10, bits)
	if err != nil {
		return 0
	}
	return n
}

// appendFmtp appends the value of the fmtp attribute, or nothing if no parameter is set.
func (p FloorParams) appendFmtp(b []byte) []byte {
	separator := floorFormat + " "
	flag := func(name string, set bool) {
		if set {
			b = append(append(b, separator...), name...)
			separator = ";"
		}
	}
	number := func(name string, n uint32) {
		if n != 0 {
			flag(name, true)
			b = strconv.AppendUint(append(b, '='), uint64(n), 10)
		}
	}
	flag(floorQueueing, p.Queueing)
	number(floorPriority, uint32(p.Priority))
	flag(floorGranted, p.Granted)
	flag(floorImplicitRequest, p.ImplicitRequest)
	number(floorSSRC, p.SSRC)
	flag(floorNoControl, p.NoFloorControl)
	number(floorFloorSSRC, p.FloorSSRC)
	return b
}

// agreed is what we answer to the offer p by ourselves. Grants and sources are the media plane's to give.
func (p FloorParams) agreed() FloorParams {
	p.Granted, p.SSRC, p.FloorSSRC = false, 0, 0
	return p
}

// within cuts the answer p down to what may be answered to the offer.
func (p FloorParams) within(offer FloorParams) FloorParams {
	accepted := offer.ImplicitRequest && (p.ImplicitRequest || p.Granted)
	answer := FloorParams{
		Queueing:        p.Queueing && offer.Queueing,
		Granted:         p.Granted && offer.Granted && accepted,
		ImplicitRequest: accepted,
		NoFloorControl:  p.NoFloorControl && offer.NoFloorControl,
		Priority:        min(p.Priority, offer.Priority),
	}
	if accepted {
		answer.SSRC = p.SSRC
	}
	if offer.FloorSSRC != 0 {
		answer.FloorSSRC = p.FloorSSRC
	}
	return answer
}
