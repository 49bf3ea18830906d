package mime

import (
	"math"

	"github.com/mcptt-go/engines/internal/xmlscan"
)

// FloorRequest is the body in which a non-controlling function tells the controlling function
// who is speaking. Its layout is second-hand: we have no schema for it.
type FloorRequest struct {
	Type     FloorType
	SSRC     uint32
	Priority uint8
	User     URI
	// Queueing, ParticipantType and References are the track info.
	Queueing        bool
	ParticipantType string
	References      []uint32
	// Indicator holds the bits of the floor indicator field of TS 24.380.
	Indicator uint16
}

// FloorType is the kind of a floor request. Other values than those below are kept.
type FloorType string

// The kinds of floor request.
const (
	FloorGeneral       FloorType = "general"
	FloorEmergency     FloorType = "emergency"
	FloorImminentPeril FloorType = "imminent-peril"
)

// MarshalText returns the mcptt-floor-request document.
func (f FloorRequest) MarshalText() ([]byte, error) { return f.appendTo(nil), nil }

// UnmarshalText reads an mcptt-floor-request document.
func (f *FloorRequest) UnmarshalText(text []byte) error {
	return unmarshal(f, text, decodeFloorRequest)
}

const floorRequestSpace = "urn:3gpp:ns:mcpttFloorRequest:1.0"

var floorRequestRoot = xmlscan.NewRoot(floorRequestSpace, "mcptt-floor-request")

func decodeFloorRequest(doc document) (*FloorRequest, error) {
	r := doc.tree(floorRequestRoot)
	value := func(read valueReader, path ...string) string {
		return r.value(r.root, floorRequestSpace, read, path...)
	}
	f := &FloorRequest{
		Type:            FloorType(value(anyText, "floor-type")),
		SSRC:            uint32(numberFrom(value(readUint32, "ssrc"))),
		Priority:        uint8(numberFrom(value(integerIn(0, math.MaxUint8), "floor-priority"))),
		User:            URI(value(readURI, "user-id")),
		Queueing:        value(readBoolean, "track-info", "queueing-capability") == "true",
		ParticipantType: value(anyText, "track-info", "participant-type"),
		Indicator:       uint16(numberFrom(value(integerIn(0, math.MaxUint16), "floor-indicator"))),
	}
	const reference = "floor-participant-reference"
	for track := range r.root.All(floorRequestSpace, "track-info") {
		for e := range track.All(floorRequestSpace, reference) {
			if n := r.check(e, reference, e.Value(), readUint32); n != "" && r.count(e) {
				f.References = append(f.References, uint32(numberFrom(n)))
			}
		}
	}
	return f, r.err
}

func (f *FloorRequest) appendTo(dst []byte) []byte {
	dst = append(dst, xmlscan.Declaration+`<mcptt-floor-request xmlns="`+floorRequestSpace+`">`...)
	dst = appendElement(dst, "floor-type", string(f.Type))
	dst = appendNumber(dst, "ssrc", int64(f.SSRC))
	dst = appendNumber(dst, "floor-priority", int64(f.Priority))
	dst = appendElement(dst, "user-id", string(f.User))
	queueing := "0"
	if f.Queueing {
		queueing = "1"
	}
	dst = appendElement(append(dst, "<track-info>"...), "queueing-capability", queueing)
	dst = append(xmlscan.AppendEscaped(append(dst, "<participant-type>"...), f.ParticipantType), "</participant-type>"...)
	for _, reference := range f.References {
		dst = appendNumber(dst, "floor-participant-reference", int64(reference))
	}
	dst = appendNumber(append(dst, "</track-info>"...), "floor-indicator", int64(f.Indicator))
	return append(dst, "</mcptt-floor-request>"...)
}
