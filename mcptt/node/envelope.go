package node

import (
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
)

// envelope is what RFC 3261 identifies a message's dialog and transaction by.
type envelope struct {
	callID, from, to string
	fromTag, toTag   string
	seq              uint32
	method           mcptt.Method
}

// readEnvelope returns what is wrong with the header, or "".
func readEnvelope(h mcptt.Header) (e envelope, fault string) {
	e = envelope{callID: h.Get("Call-ID"), from: h.Get("From"), to: h.Get("To")}
	e.fromTag, e.toTag = sipsyntax.Tag(e.from), sipsyntax.Tag(e.to)
	cseq := strings.Fields(h.Get("CSeq"))
	if e.callID == "" || e.from == "" || e.to == "" || len(cseq) != 2 {
		return e, "Call-ID, From, To or CSeq is missing"
	}
	seq, ok := sipsyntax.Seconds(cseq[0])
	if !ok {
		return e, "CSeq has no sequence number"
	}
	e.seq, e.method = seq, mcptt.Method(cseq[1])
	return e, ""
}

// A tag of ours is "call.leg.nonce", so that any node finds a dialog's call without an index.
func newTag(call mcptt.CallID, leg mcptt.LegID, ids mcptt.IDSource) string {
	nonce := ids.NewID()
	return string(call) + "." + strconv.FormatUint(uint64(leg), 10) + "." + nonce[max(len(nonce)-10, 0):]
}

func cutTag(tag string) (mcptt.CallID, mcptt.LegID, bool) {
	call, rest, _ := strings.Cut(tag, ".")
	number, _, found := strings.Cut(rest, ".")
	leg, err := strconv.ParseUint(number, 10, 32)
	return mcptt.CallID(call), mcptt.LegID(leg), found && err == nil && sipsyntax.IsToken(call)
}

// peerRequest is what a response repeats of the request that it answers.
type peerRequest struct {
	Method mcptt.Method `json:"method"`
	Seq    uint32       `json:"seq"`
	From   string       `json:"from"`
	To     string       `json:"to"`
	Via    []string     `json:"via,omitempty"`
	Routes []string     `json:"routes,omitempty"`
	// Charging is the P-Charging-Vector of its responses.
	Charging string `json:"charging,omitempty"`
}

func newPeerRequest(req *mcptt.Request, e envelope) peerRequest {
	a := peerRequest{Method: req.Method, Seq: e.seq, From: e.from, To: e.to}
	for _, f := range req.Header {
		if f.Is("Via") {
			a.Via = append(a.Via, f.Value)
		} else if f.Is("Record-Route") {
			a.Routes = append(a.Routes, f.Value)
		}
	}
	return a
}

// answer completes a response. tag is added to To if that has none.
func (a *peerRequest) answer(resp *mcptt.Response, callID, tag string) *mcptt.Response {
	out := *resp
	out.Method = a.Method
	out.Header = make(mcptt.Header, 0, len(a.Via)+len(a.Routes)+len(resp.Header)+4)
	for _, via := range a.Via {
		out.Header = append(out.Header, mcptt.Field{Name: "Via", Value: via})
	}
	if resp.Status < mcptt.StatusMultipleChoices {
		for _, route := range a.Routes {
			out.Header = append(out.Header, mcptt.Field{Name: "Record-Route", Value: route})
		}
	}
	to := a.To
	if sipsyntax.Tag(to) == "" {
		to += ";tag=" + tag
	}
	out.Header = append(appendEnvelope(out.Header, a.From, to, callID, a.Seq, a.Method), resp.Header...)
	if a.Charging != "" {
		out.Header = append(out.Header, mcptt.Field{Name: chargingVector, Value: a.Charging})
	}
	return &out
}

func appendEnvelope(h mcptt.Header, from, to, callID string, seq uint32, method mcptt.Method) mcptt.Header {
	for _, f := range [...]mcptt.Field{{Name: "From", Value: from}, {Name: "To", Value: to}, {Name: "Call-ID", Value: callID}} {
		if f.Value != "" {
			h = append(h, f)
		}
	}
	return append(h, mcptt.Field{Name: "CSeq", Value: strconv.FormatUint(uint64(seq), 10) + " " + string(method)})
}
