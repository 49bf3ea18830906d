package floor

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/pion/rtcp"
)

// Packet is a *Message or a *SessionMessage: one RTCP APP packet (clause 8.1).
type Packet interface {
	// AppendBinary appends the wire form. It fails, and appends nothing, if the type is unknown
	// or a field is too long.
	AppendBinary(b []byte) ([]byte, error)
	fmt.Stringer
	isPacket()
}

// Optional is a field that a packet may lack.
type Optional[T any] struct {
	Value   T
	Present bool
}

// Some returns a field that is present.
func Some[T any](v T) Optional[T] { return Optional[T]{v, true} }

// Field is one that this package does not read. It is kept, so that a relay can pass it on.
type Field struct {
	ID    uint8
	Value []byte
}

const (
	nameFloor   = "MCPT"
	nameSession = "MCPC"

	headerSize = 12
	ackBit     = 0x10
	// A field from this ID up has a length of two octets.
	firstLongField = 192
)

// ErrIgnored marks a packet that is well framed and to be dropped (8.1.4): another kind of RTCP,
// an unknown subtype, or a request for an acknowledgement that its type cannot make.
var ErrIgnored = errors.New("floor: not a known message")

// Parse reads the first packet of a datagram and returns the rest, which may hold more. After
// [ErrIgnored] the rest can still be read; after any other error it is empty. A field of the wrong
// length is skipped. The packet shares no memory with the datagram.
func Parse(datagram []byte) (p Packet, rest []byte, err error) {
	var h rtcp.Header
	if err := h.Unmarshal(datagram); err != nil {
		return nil, nil, fmt.Errorf("floor: %w", err)
	}
	size := 4 * (int(h.Length) + 1)
	if size > len(datagram) {
		return nil, nil, fmt.Errorf("floor: a packet of %d octets is cut off after %d", size, len(datagram))
	}
	data, rest := datagram[:size], datagram[size:]
	if h.Type != rtcp.TypeApplicationDefined || h.Padding || size < headerSize {
		return nil, rest, ErrIgnored
	}
	subtype, ack, ssrc := h.Count&^ackBit, h.Count&ackBit != 0, binary.BigEndian.Uint32(data[4:])
	var read func(id uint8, value []byte)
	switch name := string(data[8:headerSize]); {
	case name == nameFloor && Type(subtype).allows(ack):
		m := &Message{Type: Type(subtype), AckRequired: ack, SSRC: ssrc}
		p, read = m, m.read
	case name == nameSession && SessionType(subtype).allows(ack):
		m := &SessionMessage{Type: SessionType(subtype), AckRequired: ack, SSRC: ssrc}
		p, read = m, m.read
	default:
		return nil, rest, ErrIgnored
	}
	readFields(data[headerSize:], read)
	return p, rest, nil
}

// readFields takes whole words. It stops at a field that runs past them.
func readFields(data []byte, read func(id uint8, value []byte)) {
	for len(data) > 0 {
		start, length := 2, int(data[1])
		if data[0] >= firstLongField {
			start, length = 3, int(binary.BigEndian.Uint16(data[1:]))
		}
		if start+length > len(data) {
			return
		}
		read(data[0], data[start:start+length])
		data = data[padded(start+length):]
	}
}

func padded(n int) int { return (n + 3) &^ 3 }

func read16[T ~uint16](field *Optional[T], value []byte) {
	if len(value) == 2 {
		*field = Some(T(binary.BigEndian.Uint16(value)))
	}
}

// writer appends one packet, and keeps the first error.
type writer struct {
	b     []byte
	start int
	err   error
}

func newWriter(b []byte, name string, subtype uint8, ack bool, ssrc uint32) writer {
	if ack {
		subtype |= ackBit
	}
	start := len(b)
	b = binary.BigEndian.AppendUint32(append(b, 0x80|subtype, uint8(rtcp.TypeApplicationDefined), 0, 0), ssrc)
	return writer{b: append(b, name...), start: start}
}

// open starts a field whose value is then appended to w.b, and returns what close needs.
func (w *writer) open(id uint8) (at int) {
	at, w.b = len(w.b), append(w.b, id, 0)
	if id >= firstLongField {
		w.b = append(w.b, 0)
	}
	return at
}

func (w *writer) close(at int) {
	id, length := w.b[at], len(w.b)-at-2
	if id >= firstLongField {
		w.limit(id, length-1, math.MaxUint16)
		binary.BigEndian.PutUint16(w.b[at+1:], uint16(length-1))
	} else {
		w.limit(id, length, math.MaxUint8)
		w.b[at+1] = uint8(length)
	}
	w.pad(at)
}

func (w *writer) pad(from int) {
	for (len(w.b)-from)%4 != 0 {
		w.b = append(w.b, 0)
	}
}

func (w *writer) limit(id uint8, length, most int) {
	if length > most && w.err == nil {
		w.err = fmt.Errorf("floor: field %d has %d octets, and room for %d", id, length, most)
	}
}

// field writes a value of a few octets and a text.
func (w *writer) field(id uint8, text string, octets ...byte) {
	at := w.open(id)
	w.b = append(append(w.b, octets...), text...)
	w.close(at)
}

func (w *writer) text(id uint8, text string) {
	if text != "" {
		w.field(id, text)
	}
}

func write16[T ~uint16](w *writer, id uint8, field Optional[T]) {
	if field.Present {
		w.field(id, "", uint8(field.Value>>8), uint8(field.Value))
	}
}

func (w *writer) finish(others []Field) ([]byte, error) {
	for _, f := range others {
		w.field(f.ID, "", f.Value...)
	}
	words := (len(w.b)-w.start)/4 - 1
	if words > math.MaxUint16 && w.err == nil {
		w.err = errors.New("floor: the fields do not fit into one packet")
	}
	if w.err != nil {
		return w.b[:w.start], w.err
	}
	binary.BigEndian.PutUint16(w.b[w.start+2:], uint16(words))
	return w.b, nil
}
