package mikey

import (
	"encoding/binary"
	"errors"
	"fmt"
)

var errTruncated = errors.New("the message is cut short")

// Decode parses an I_MESSAGE. The slices in the result point into data.
func Decode(data []byte) (*Message, error) {
	r, m := &reader{rest: data}, &Message{}
	next := m.readHeader(r)
	var seen [256]int
	for r.err == nil && next != payloadSignature {
		seen[next]++
		next = m.readPayload(r, next)
	}
	head := r.uint16()
	m.Signature = Signature{SignatureType(head >> 12), r.take(head & 0x0fff)}
	if r.err != nil {
		return nil, r.err
	}
	if len(r.rest) > 0 {
		return nil, fmt.Errorf("%d octets follow the signature", len(r.rest))
	}
	if t, rand, sakke := seen[payloadTimestamp], seen[payloadRand], seen[payloadSAKKE]; t != 1 || rand != 1 || sakke != 1 {
		return nil, fmt.Errorf("%d T, %d RAND and %d SAKKE payloads, not one of each", t, rand, sakke)
	}
	return m, nil
}

func (m *Message) readHeader(r *reader) (next payloadType) {
	if v := r.uint8(); v != version {
		r.fail(fmt.Errorf("unsupported MIKEY version %d", v))
	}
	if t := r.uint8(); t != dataTypeSAKKE {
		r.fail(fmt.Errorf("data type %d is not a SAKKE message", t))
	}
	next = payloadType(r.uint8())
	flags := r.uint8()
	m.Verify, m.PRF = flags&0x80 != 0, PRF(flags&0x7f)
	m.CSBID = r.uint32()
	m.Sessions = readSessionMap(r)
	return next
}

func readSessionMap(r *reader) SessionMap {
	sessions := SessionMap{Count: r.uint8(), Type: MapType(r.uint8())}
	start := r.rest
	switch sessions.Type {
	case MapEmpty:
	case MapSRTP:
		r.take(9 * int(sessions.Count)) // policy number, SSRC and ROC
	case MapGeneric:
		for range sessions.Count {
			r.take(2)                     // CS ID and protocol
			r.take(int(r.uint8() & 0x7f)) // policy numbers
			r.take(r.uint16())            // session data
			r.take(int(r.uint8()))        // SPI
		}
	default:
		r.fail(fmt.Errorf("unsupported CS ID map type %d", sessions.Type))
	}
	sessions.Info = start[:len(start)-len(r.rest)]
	return sessions
}

func (m *Message) readPayload(r *reader, kind payloadType) (next payloadType) {
	next = payloadType(r.uint8())
	switch kind {
	case payloadTimestamp:
		t := r.uint8()
		if t != timestampUTC && t != timestampNTP {
			r.fail(fmt.Errorf("unsupported timestamp type %d", t))
		}
		m.Timestamp = Timestamp{t == timestampNTP, r.uint32(), r.uint32()}
	case payloadRand:
		m.Rand = r.take(int(r.uint8()))
	case payloadIdentity:
		m.Identities = append(m.Identities, Identity{Role(r.uint8()), IDType(r.uint8()), r.take(r.uint16())})
	case payloadPolicy:
		m.Policies = append(m.Policies, Policy{r.uint8(), r.uint8(), r.take(r.uint16())})
	case payloadSAKKE:
		m.SAKKE = SAKKE{ParameterSet(r.uint8()), IDScheme(r.uint8()), r.take(r.uint16())}
	case payloadExtension:
		m.Extensions = append(m.Extensions, Extension{r.uint8(), r.take(r.uint16())})
	default:
		// Payloads have no common length field, so an unknown one cannot be skipped.
		r.fail(fmt.Errorf("unsupported payload type %d", kind))
	}
	if next == 0 {
		r.fail(errors.New("the message ends without a signature"))
	}
	return next
}

// reader keeps its first error, and from then on yields zeros.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.fail(errTruncated)
	}
	if r.err != nil {
		return nil
	}
	taken := r.rest[:n:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) number(size int) uint32 {
	var b [4]byte
	copy(b[4-size:], r.take(size))
	return binary.BigEndian.Uint32(b[:])
}

func (r *reader) uint8() uint8   { return uint8(r.number(1)) }
func (r *reader) uint16() int    { return int(r.number(2)) }
func (r *reader) uint32() uint32 { return r.number(4) }
