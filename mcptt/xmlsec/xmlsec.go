// Package xmlsec encrypts and signs the XML in SIP bodies, hop by hop (TS 24.379 clause 6.6).
//
// It is a layer at the edge, so the roles see plain bodies. Give [Protect] each message just before
// it is sent. Read each incoming message with [Limits], which leaves its XML as the bytes that came,
// and give it to [Open] before anything else looks at its body. A message that misses Open thus has
// no XML to be believed. A deployment without keys uses none of this, and pays nothing.
//
// The octet formats rest on one other implementation: see docs/keys.md.
package xmlsec

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Hop is how messages are protected between two neighbours, in both directions.
type Hop struct {
	// Key is zero for a device that has uploaded none. While either switch is on, only messages
	// without XML then pass.
	Key mcptt.HopKey
	// Each switch both applies its protection and demands it.
	Confidentiality, Integrity bool
	// NamesMessage ties our signatures to their message's Call-ID, From tag, CSeq and kind, which
	// must then be in place and stay so. Open checks such a tie whether this is set or not.
	// A request without XML then proves that it has none. PeerNamesMessage demands that proof: set
	// it once [OpenNamed] has shown that the peer does as we do.
	NamesMessage, PeerNamesMessage bool
	// Limits bound the bodies that Open decodes.
	Limits mime.Limits

	// named, if not nil, is set when a signature that names its message has been verified.
	named *bool
}

// ClientHop returns the hop between a client and its server.
func ClientHop(p mcptt.Protection, csk mcptt.HopKey) Hop {
	return Hop{Key: csk, Confidentiality: !p.NoConfidentiality, Integrity: !p.NoIntegrity}
}

// ServerHop returns the hop between two servers.
func ServerHop(p mcptt.Protection, spk mcptt.HopKey) Hop {
	return Hop{Key: spk, Confidentiality: !p.NoSignallingBetweenServers, Integrity: !p.NoSignallingBetweenServers}
}

func (h Hop) hasKey() bool { return len(h.Key.Key.Bytes()) == kdf.KeySize }

// Limits returns l such that its Parse, NewRequest and NewResponse read a message for Open.
func Limits(l mcptt.Limits) mcptt.Limits {
	l.Body.Verbatim = true
	return l
}

// ErrNoKey means that XML must be protected on a hop that has no key.
var ErrNoKey = errors.New("xmlsec: the hop has no key")

// Failure is a peer's message that fails its protection. Cause holds nothing that was decrypted.
type Failure struct {
	// Warning is mcptt.WarnIntegrityCheckFailed or mcptt.WarnCannotDecrypt.
	Warning mcptt.Warning
	Cause   string
}

func (f *Failure) Error() string { return "xmlsec: " + f.Cause }

// Response returns the 403 that refuses a request, with host as the name in its Warning.
func (f *Failure) Response(method mcptt.Method, host string) *mcptt.Response {
	return &mcptt.Response{Status: mcptt.StatusForbidden, Method: method, Header: mcptt.Header{engine.WarningField(host, f.Warning.String())}}
}

func unverified(format string, args ...any) error {
	return &Failure{mcptt.WarnIntegrityCheckFailed, fmt.Sprintf(format, args...)}
}

func undecryptable(format string, args ...any) error {
	return &Failure{mcptt.WarnCannotDecrypt, fmt.Sprintf(format, args...)}
}

// content points to what requests and responses have in common.
type content struct {
	header *mcptt.Header
	body   *mime.Body
	fault  **mcptt.Fault
	// register is set for a request that may wrap a client's REGISTER.
	register bool
	// kind is a request's method, or the class of a response: a proxy may change its status within that.
	kind string
}

// name is what a signature can say of its message.
func (c content) name() string { return c.kind + " " + sipsyntax.Transaction(c.header.Get) }

// copyOf returns a shallow copy of m, and its content.
func copyOf[M mcptt.Message](m M) (M, content, error) {
	switch original := any(m).(type) {
	case *mcptt.Request:
		if original != nil {
			r := *original
			return any(&r).(M), content{&r.Header, &r.Body, &r.Fault, r.Method == mcptt.MethodRegister, string(r.Method)}, nil
		}
	case *mcptt.Response:
		if original != nil {
			r := *original
			return any(&r).(M), content{&r.Header, &r.Body, &r.Fault, false, strconv.Itoa(int(r.Status) / 100)}, nil
		}
	}
	return m, content{}, errors.New("xmlsec: there is no message")
}
