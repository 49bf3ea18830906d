package mikey

import (
	"crypto/aes"
	"crypto/cipher"
	"errors"
	"fmt"
	"io"
	"time"
)

// KeyParameters is what travels with a GMK (TS 33.180 E.6). The order and sizes of the fields are
// from excerpts of the text; the protected payload around them is as in one vendor's messages.
type KeyParameters struct {
	Revoked            bool
	Activation, Expiry time.Time
	Groups             []string
}

const (
	extensionKeyParameters = 7

	protectedPayload   = 0x43 // its message type
	algorithmAES128GCM = 1
	ivSize             = 16

	keyTypeGMK       = 0
	keyTypeGMKBefore = 1 // in the unprotected form of TS 33.179
	notRevoked       = 1
	timeSize         = 5
	groupElement     = 0x23 // unconfirmed, so any value is accepted
)

// Seal returns the extension, encrypted under key.
func (p KeyParameters) Seal(key []byte, id uint32, now time.Time, random io.Reader) (Extension, error) {
	plain, err := p.encode()
	if err != nil {
		return Extension{}, err
	}
	aead, err := payloadCipher(key)
	if err != nil {
		return Extension{}, err
	}
	iv := make([]byte, ivSize)
	if _, err := io.ReadFull(random, iv); err != nil {
		return Extension{}, fmt.Errorf("reading randomness: %w", err)
	}
	w := writer{out: []byte{protectedPayload}}
	w.time(now)
	w.uint32(0)                  // payload ID
	w.put(0, algorithmAES128GCM) // after the sequence number
	w.put(iv...)
	w.uint32(id)
	sealed := aead.Seal(nil, iv, plain, w.out)
	w.put(0) // the element's identifier
	w.sized(sealed)
	return Extension{extensionKeyParameters, w.out}, w.err
}

func (p KeyParameters) encode() ([]byte, error) {
	if len(p.Groups) > 255 {
		return nil, errors.New("a key serves at most 255 groups")
	}
	groups := writer{out: []byte{byte(len(p.Groups))}}
	for _, group := range p.Groups {
		groups.put(groupElement)
		groups.sized([]byte(group))
	}
	w := writer{out: []byte{keyTypeGMK}, err: groups.err}
	if p.Revoked {
		w.uint32(0)
	} else {
		w.uint32(notRevoked)
	}
	w.time(p.Activation)
	w.time(p.Expiry)
	w.sized(nil) // text
	w.sized(groups.out)
	return w.out, w.err
}

// OpenKeyParameters reads the parameters among extensions. With none, the key has no bounds.
func OpenKeyParameters(extensions []Extension, key []byte) (p KeyParameters, err error) {
	found := false
	for _, e := range extensions {
		if e.Type != extensionKeyParameters {
			continue
		}
		if found {
			return KeyParameters{}, errors.New("they are given twice")
		}
		found = true
		plain := e.Data
		if len(plain) > 0 && plain[0] == protectedPayload {
			if plain, err = openPayload(e.Data, key); err != nil {
				return KeyParameters{}, err
			}
		}
		if p, err = decodeKeyParameters(plain); err != nil {
			return KeyParameters{}, err
		}
	}
	return p, nil
}

func openPayload(data, key []byte) ([]byte, error) {
	r := &reader{rest: data}
	r.take(1 + timeSize + 4 + 1) // type, time, payload ID and sequence number
	if algorithm := r.uint8(); algorithm != algorithmAES128GCM {
		r.fail(fmt.Errorf("unsupported algorithm %d", algorithm))
	}
	iv := r.take(ivSize)
	r.take(4) // the key's ID
	header := data[:len(data)-len(r.rest)]
	r.take(1)
	sealed := r.take(r.uint16())
	if r.err != nil {
		return nil, r.err
	}
	aead, err := payloadCipher(key)
	if err != nil {
		return nil, err
	}
	return aead.Open(nil, iv, sealed, header)
}

func decodeKeyParameters(plain []byte) (KeyParameters, error) {
	r := &reader{rest: plain}
	if t := r.uint8(); t != keyTypeGMK && t != keyTypeGMKBefore {
		r.fail(fmt.Errorf("key type %d is no GMK", t))
	}
	p := KeyParameters{Revoked: r.uint32()&notRevoked == 0, Activation: r.time(), Expiry: r.time()}
	r.take(r.uint16()) // text
	if len(r.rest) > 0 {
		if r.rest = r.take(r.uint16()); len(r.rest) > 0 {
			for range r.uint8() {
				r.take(1)
				p.Groups = append(p.Groups, string(r.take(r.uint16())))
			}
		}
	}
	return p, r.err
}

func payloadCipher(key []byte) (cipher.AEAD, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithNonceSize(block, ivSize)
}

// time writes seconds since 1970, and zero for no time.
func (w *writer) time(t time.Time) {
	var seconds int64
	if !t.IsZero() {
		if seconds = t.Unix(); seconds <= 0 || seconds >= 1<<(8*timeSize) {
			w.err = fmt.Errorf("the time %v cannot be sent", t)
		}
	}
	w.put(byte(seconds >> 32))
	w.uint32(uint32(seconds))
}

func (r *reader) time() time.Time {
	seconds := int64(r.uint8())<<32 | int64(r.uint32())
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}
