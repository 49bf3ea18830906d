package engine

import (
	"slices"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	mcpttTag = ";+g.3gpp.mcptt"
	focusTag = ";isfocus"
	icsiTag  = `;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`
)

// Header fields that never vary.
var (
	AcceptMCPTT      = mcptt.Field{Name: "Accept-Contact", Value: "*" + mcpttTag + ";require;explicit"}
	AcceptICSI       = mcptt.Field{Name: "Accept-Contact", Value: "*" + icsiTag + ";require;explicit"}
	AssertedService  = mcptt.Field{Name: "P-Asserted-Service", Value: mcptt.ICSI}
	PreferredService = mcptt.Field{Name: "P-Preferred-Service", Value: mcptt.ICSI}
	// Allow lists what a Leg takes.
	Allow = mcptt.Field{Name: "Allow", Value: "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, OPTIONS"}
)

// Contact returns a Contact value with both MCPTT feature tags.
func Contact[U ~string](at U) string { return "<" + string(at) + ">" + mcpttTag + icsiTag }

// FocusContact is Contact with isfocus.
func FocusContact(session mcptt.SessionID) string {
	return "<" + string(session) + ">" + mcpttTag + icsiTag + focusTag
}

// Asserted returns a P-Asserted-Identity field.
func Asserted[U ~string](identity U) mcptt.Field {
	return mcptt.Field{Name: "P-Asserted-Identity", Value: "<" + string(identity) + ">"}
}

// AnswerState returns a P-Answer-State field.
func AnswerState(state mcptt.AnswerState) mcptt.Field {
	return mcptt.Field{Name: "P-Answer-State", Value: string(state)}
}

// AnswerMode returns an Answer-Mode or Priv-Answer-Mode field.
func AnswerMode(name string, a mcptt.AnswerRequest) mcptt.Field {
	value := "Manual"
	if a.Mode == mcptt.AnswerAuto {
		value = "Auto"
	}
	if a.Required {
		value += ";require"
	}
	return mcptt.Field{Name: name, Value: value}
}

// SessionIdentity makes a session identity from a service identity (clause 4.5).
func SessionIdentity(service mcptt.URI, id string) mcptt.SessionID {
	return mcptt.SessionID(uri.Base(string(service)) + ";gr=" + id)
}

// SessionContacts returns what SessionIdentity, Contact and FocusContact would, in one allocation.
func SessionContacts(service mcptt.URI, id string) (session mcptt.SessionID, contact, focus string) {
	const tags = ">" + mcpttTag + icsiTag
	focus = "<" + uri.Base(string(service)) + ";gr=" + id + (tags + focusTag)
	contact = focus[:len(focus)-len(focusTag)]
	return mcptt.SessionID(contact[1 : len(contact)-len(tags)]), contact, focus
}

// Copy appends the named fields of src to dst.
func Copy(dst, src mcptt.Header, names ...string) mcptt.Header {
	var lengths uint64 // rules most fields out at once
	for _, name := range names {
		lengths |= 1 << (len(name) % 64)
	}
	for i := range src {
		if f := &src[i]; lengths&(1<<(len(f.Name)%64)) != 0 && slices.ContainsFunc(names, f.Is) {
			dst = append(dst, *f)
		}
	}
	return dst
}

// PassedOn returns an mcptt-info as it may go to the next hop: without an access token, group
// keys (MKFC-GKTPs) or what was encrypted.
func PassedOn(info *mime.Info) *mime.Info {
	if info == nil {
		return nil
	}
	out := *info
	out.AccessToken, out.GroupKeys, out.Encrypted = "", nil, nil
	return &out
}

// Relayed returns a response without SDP as it goes back along the signalling path.
func Relayed(resp *mcptt.Response) *mcptt.Response {
	out := &mcptt.Response{Status: resp.Status, Reason: resp.Reason, Body: resp.Body}
	out.Body.SDP, out.Body.Info = nil, PassedOn(resp.Body.Info)
	out.Header = Copy(nil, resp.Header, "Warning", "Retry-After", "P-Asserted-Identity", "P-Answer-State", "Reason")
	switch resp.Status {
	case mcptt.StatusMultipleChoices, 301, 302, 305, 380:
		out.Header = Copy(out.Header, resp.Header, "Contact")
	case 401, 407, mcptt.StatusBadExtension, 421, mcptt.StatusSessionIntervalTooSmall, mcptt.StatusServiceUnavailable:
		// These are about the next hop. Passed back, they would seem to be about us (RFC 3261 section 16.7).
		out.Status, out.Reason = mcptt.StatusServerInternalError, ""
	}
	return out
}

// Better reports whether refusal a is to be passed back rather than b, which may be zero:
// any 6xx, else the lowest class, and within 4xx one that says more than a timeout
// (RFC 3261 section 16.7).
func Better(a, b mcptt.Status) bool { return b == 0 || rank(a) < rank(b) }

func rank(s mcptt.Status) int {
	switch s {
	case 401, 407, mcptt.StatusUnsupportedMediaType, mcptt.StatusBadExtension, 484:
		return 39 // the caller can act on these
	case mcptt.StatusRequestTimeout:
		return 41
	case mcptt.StatusServiceUnavailable:
		return 51
	}
	return int(s) / 100 % 6 * 10
}

// InfoRequest returns an INFO of the MCPTT info package (RFC 6086).
func InfoRequest(info *mime.Info) *mcptt.Request {
	return &mcptt.Request{
		Method: mcptt.MethodInfo,
		Header: mcptt.Header{{Name: "Info-Package", Value: "g.3gpp.mcptt-info"}, {Name: "Content-Disposition", Value: "Info-Package"}},
		Body:   mime.Body{Info: info},
	}
}

// OwnAnswerOnly is a field of ours in an INVITE whose caller needs the called client's own answer, so
// that no function gives an unconfirmed one: that answer may bring the key, or the caller ends
// another call on it. Other functions ignore the option tag.
var OwnAnswerOnly = mcptt.Field{Name: "Supported", Value: "confirmed-answer"}

// NeedsOwnAnswer reports whether an INVITE has OwnAnswerOnly.
func NeedsOwnAnswer(h mcptt.Header) bool { return h.Has(OwnAnswerOnly.Name, OwnAnswerOnly.Value) }
