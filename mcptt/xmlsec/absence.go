package xmlsec

import (
	"crypto/hmac"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/kdf"
)

// The standard signs only XML, so it cannot tell a request that had none from one that has lost all
// of it, signatures included. An emergency upgrade would then pass for a refresh, and get its 200.
// By our own extension a request without XML proves that in a header field, which others ignore.
const noXMLField = "MCPTT-No-XML"

// provingMethods mean one thing with XML, and another without.
var provingMethods = []mcptt.Method{
	mcptt.MethodInvite, mcptt.MethodUpdate, mcptt.MethodRefer, mcptt.MethodPublish, mcptt.MethodSubscribe, mcptt.MethodInfo,
}

// NeedsKey reports whether Protect or Open may use the hop's key for a message. Most have no XML,
// and a host then need not look one up.
func NeedsKey(m mcptt.Message) bool {
	_, c, err := copyOf(m)
	return err == nil && (hasDecodedXML(*c.body) || len(c.body.Other) > 0 || c.provesAbsence())
}

// ProvesAbsence reports whether a request is one that needs the proof under Hop.PeerNamesMessage.
func ProvesAbsence(req *mcptt.Request) bool {
	return content{body: &req.Body, kind: string(req.Method)}.provesAbsence()
}

func (c content) provesAbsence() bool {
	return slices.Contains(provingMethods, mcptt.Method(c.kind)) && !HasXML(*c.body)
}

// absence cannot be mistaken for the HMAC of a SignedInfo, which starts with "<".
func (h Hop) absence(c content) []byte {
	return mac(kdf.XMLSignature(h.Key), []byte("no XML in "+c.name()))
}

func (h Hop) proveAbsence(c content) {
	if h.Integrity && h.NamesMessage && h.hasKey() && c.provesAbsence() {
		*c.header = c.header.With(noXMLField, encode64(h.absence(c)))
	}
}

func (h Hop) checkAbsence(c content) error {
	if h.Integrity && h.PeerNamesMessage && c.provesAbsence() && (!h.hasKey() || !hmac.Equal(decode64(c.header.Get(noXMLField)), h.absence(c))) {
		return unverified("the request has no XML, and no proof that its sender gave it none")
	}
	return nil
}
