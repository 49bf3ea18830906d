// Package kdf derives the keys that TS 33.180 uses from those that it distributes.
package kdf

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
)

// KeySize is the length of every key, distributed or derived.
const KeySize = 16

// The function codes of annex F.
const (
	userSalt        = 0x50
	xmlCipher       = 0x51
	xmlSignature    = 0x52
	payloadCipher   = 0x53
	purposeTagWidth = 4
)

// GUKID turns a GMK-ID into a user's GUK-ID, and that back into the GMK-ID (F.1.3).
func GUKID(gmk mcptt.Secret, id mcptt.KeyID, user mcptt.UserID) mcptt.KeyID {
	sum := derive(gmk, userSalt, []byte(user.Key()))
	return id ^ mcptt.KeyID(binary.BigEndian.Uint32(sum[KeySize-4:])<<purposeTagWidth>>purposeTagWidth)
}

// XMLCipher returns the key that encrypts XML (F.1.4).
func XMLCipher(k mcptt.HopKey) []byte {
	return derive(k.Key, xmlCipher, []byte(k.User.Key()), Octets(k.ID))
}

// XMLSignature returns the key that signs XML (F.1.4).
func XMLSignature(k mcptt.HopKey) []byte {
	return derive(k.Key, xmlSignature, []byte(k.User.Key()), Octets(k.ID))
}

// PayloadCipher returns the key that encrypts the parameters which travel with a key.
func PayloadCipher(key mcptt.Secret, id mcptt.KeyID) []byte {
	return derive(key, payloadCipher, Octets(id))
}

// derive returns the low half of the function in TS 33.220 annex B.
func derive(key mcptt.Secret, code byte, parameters ...[]byte) []byte {
	input := []byte{code}
	for _, p := range parameters {
		input = binary.BigEndian.AppendUint16(append(input, p...), uint16(len(p)))
	}
	return mac(key, input)[sha256.Size-KeySize:]
}

// Session is a crypto session's ID (CS-ID), which keeps the SRTP keys of one key apart.
type Session uint8

// The crypto sessions of MCPTT.
const (
	FromInitiator Session = 0
	FromReceiver  Session = 1
	GroupSpeech   Session = 4
	Control       Session = 6
)

// Master returns an SRTP master key and salt (RFC 3830 section 4.1.3, with the PRF of RFC 6043).
// Nothing is longer than one HMAC block, so the PRF has one round.
func Master(key mcptt.Secret, rand []byte, session Session, bundle mcptt.KeyID) (masterKey, masterSalt []byte) {
	const keyConstant, saltConstant, saltSize = 0x2AD01C64, 0x39A2C14B, 12
	prf := func(constant uint32) []byte {
		label := slices.Concat(binary.BigEndian.AppendUint32(nil, constant), []byte{byte(session)}, Octets(bundle), rand)
		return mac(key, append(mac(key, label), label...))
	}
	return prf(keyConstant)[:KeySize], prf(saltConstant)[:saltSize]
}

// Octets returns a key's ID as it is sent.
func Octets(id mcptt.KeyID) []byte { return binary.BigEndian.AppendUint32(nil, uint32(id)) }

func mac(key mcptt.Secret, input []byte) []byte {
	secret := key.Bytes()
	defer clear(secret)
	h := hmac.New(sha256.New, secret)
	h.Write(input)
	return h.Sum(nil)
}
