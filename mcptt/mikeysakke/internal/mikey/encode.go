package mikey

import (
	"encoding/binary"
	"fmt"
)

// Encode writes the payloads in the order of RFC 6509 section 2.1.
func (m *Message) Encode() ([]byte, error) {
	flags := byte(m.PRF)
	if m.Verify {
		flags |= 0x80
	}
	w := writer{out: []byte{version, dataTypeSAKKE, 0, flags}, link: 2}
	w.uint32(m.CSBID)
	w.put(m.Sessions.Count, byte(m.Sessions.Type))
	w.put(m.Sessions.Info...)

	if m.Timestamp.PlainNTP {
		w.begin(payloadTimestamp, timestampNTP)
	} else {
		w.begin(payloadTimestamp, timestampUTC)
	}
	w.uint32(m.Timestamp.Seconds)
	w.uint32(m.Timestamp.Fraction)

	w.begin(payloadRand, byte(w.length(m.Rand, 8)))
	w.put(m.Rand...)
	for _, id := range m.Identities {
		w.begin(payloadIdentity, byte(id.Role), byte(id.Type))
		w.sized(id.Data)
	}
	for _, policy := range m.Policies {
		w.begin(payloadPolicy, policy.Number, policy.Protocol)
		w.sized(policy.Parameters)
	}
	w.begin(payloadSAKKE, byte(m.SAKKE.Parameters), byte(m.SAKKE.Scheme))
	w.sized(m.SAKKE.Data)
	for _, extension := range m.Extensions {
		w.begin(payloadExtension, extension.Type)
		w.sized(extension.Data)
	}

	w.out[w.link] = byte(payloadSignature)
	w.uint16(uint16(m.Signature.Type)<<12 | w.length(m.Signature.Data, 12))
	w.put(m.Signature.Data...)
	if w.err != nil {
		return nil, w.err
	}
	return w.out, nil
}

type writer struct {
	out  []byte
	link int // where the type of the next payload goes
	err  error
}

func (w *writer) put(b ...byte)   { w.out = append(w.out, b...) }
func (w *writer) uint16(v uint16) { w.out = binary.BigEndian.AppendUint16(w.out, v) }
func (w *writer) uint32(v uint32) { w.out = binary.BigEndian.AppendUint32(w.out, v) }

// begin chains a payload to the one before and writes its first fields.
func (w *writer) begin(kind payloadType, fields ...byte) {
	w.out[w.link], w.link = byte(kind), len(w.out)
	w.put(0)
	w.put(fields...)
}

func (w *writer) sized(data []byte) {
	w.uint16(w.length(data, 16))
	w.put(data...)
}

func (w *writer) length(data []byte, bits int) uint16 {
	if len(data) >= 1<<bits {
		w.err = fmt.Errorf("a field of %d octets is too long for a %d-bit length", len(data), bits)
	}
	return uint16(len(data))
}
