package sipgohost

import (
	"crypto/rand"
	"errors"
	"net/netip"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/node"
)

// txKey tells the transactions of one Call-ID apart.
type txKey struct {
	gate           *gate
	branch, sentBy string
	fromTag        string
	seq            uint32
	method         mcptt.Method
}

// keyOf reports false if the header lacks a field that every message has. Via is not one:
// the node's requests have none yet.
func keyOf(g *gate, header mcptt.Header) (txKey, bool) {
	v, _ := topVia(header)
	branch, _ := sipsyntax.Param(v.params, "branch")
	cseq := strings.Fields(header.Get("CSeq"))
	if len(cseq) != 2 || header.Get("Call-ID") == "" || header.Get("From") == "" || header.Get("To") == "" {
		return txKey{}, false
	}
	seq, ok := sipsyntax.Seconds(cseq[0])
	return txKey{g, branch, v.sentBy, sipsyntax.Tag(header.Get("From")), seq, mcptt.Method(cseq[1])}, ok
}

// of returns the key that a transaction with the same branch has for another method.
func (k txKey) of(method mcptt.Method) txKey {
	k.method = method
	return k
}

func toTag(header mcptt.Header) string { return sipsyntax.Tag(header.Get("To")) }

// receive takes one message off the wire. It runs in a socket's reader, so it never waits for a call.
func (h *Host) receive(from path, wire []byte) {
	m, err := h.config.Limits.Parse(wire)
	if fault, is := errors.AsType[*mcptt.Fault](err); is {
		h.unreadable(from, wire, fault)
		return
	}
	switch m := m.(type) {
	case *mcptt.Request:
		h.admitRequest(from, m, len(wire))
	case *mcptt.Response:
		h.admitResponse(from, m, len(wire))
	}
}

func (h *Host) admitRequest(from path, req *mcptt.Request, size int) {
	g := from.gate
	back, answerable := h.returnPath(from, req)
	key, complete := keyOf(g, req.Header)
	switch {
	case !answerable || !complete || key.method != req.Method:
		const cause = "Via, From, To, Call-ID or CSeq is missing or wrong"
		if h.countMalformed(from, cause); answerable {
			h.refuse(back, req, mcptt.StatusBadRequest, cause)
		}
		return
	case !from.admitted(): // no transaction, so a stranger costs no memory and gets one answer
		h.warn("a request from an untrusted address", "from", from.hop.Addr)
		result, _ := h.node.Receive(h.ctx, req, node.Untrusted)
		for _, out := range result.Send {
			h.send(back, encode(out.Message), nil)
		}
		return
	}
	if from.stream.isRadio() {
		req.Header = withoutCoreFields(req.Header)
	}
	req.Header = g.withoutOurs(req.Header, "Route")
	room := roomForAll
	if isFirst(req) && !isUrgent(req) {
		room = roomForNew
	}
	if !h.queues.offer(req.Header.Get("Call-ID"), size, room, func(x *exchange) { h.takeRequest(x, req, key, back) }) {
		h.overloaded(back, req)
	}
}

// admitted reports whether a message may go further. The built-in core checks a radio's later.
func (p path) admitted() bool { return p.stream.isFlow() || p.gate.trusts(p.hop.Addr) }

func (p path) sentByUs(key txKey) bool {
	if p.stream.isFlow() {
		return strings.EqualFold(key.sentBy, p.stream.sentBy)
	}
	return p.gate.isOurs(key.sentBy)
}

func isFirst(req *mcptt.Request) bool {
	return req.Method != mcptt.MethodCancel && req.Method != mcptt.MethodAck && toTag(req.Header) == ""
}

func isUrgent(req *mcptt.Request) bool { return engine.PriorityOf(req.Body.Info) != mcptt.Normal }

func (h *Host) admitResponse(from path, resp *mcptt.Response, size int) {
	key, complete := keyOf(from.gate, resp.Header)
	switch {
	case !from.admitted():
	case !complete:
		h.countMalformed(from, "From, To, Call-ID or CSeq is missing or wrong")
	case !from.sentByUs(key): // RFC 3261 section 18.1.2
	case from.stream.isRadio() && !h.radios.admitResponse(from.stream, resp):
	default:
		if !from.stream.isFlow() {
			resp.Header = from.gate.withoutOurs(resp.Header, "Record-Route")
		}
		if !h.queues.offer(resp.Header.Get("Call-ID"), size, roomForAll, func(x *exchange) { h.takeResponse(x, resp, key) }) {
			h.shed.Add(1)
		}
	}
}

// returnPath stamps a request's Via, and says how its responses go: always to the address that it
// came from, and to another port there only if that address is trusted.
func (h *Host) returnPath(from path, req *mcptt.Request) (path, bool) {
	v, ok := topVia(req.Header)
	if !ok {
		return path{}, false
	}
	v = v.stamp(req.Header, from.hop.Addr)
	v.transport = from.hop.Transport
	if hop := v.hop(); !from.stream.isFlow() && hop.Addr.Addr() == from.hop.Addr.Addr() && h.mayFollow(from.gate, hop) {
		from.hop = hop
	} else if from.stream != nil {
		from.hop.Addr = netip.AddrPort{}
	}
	return from, true
}

func (h *Host) unreadable(from path, wire []byte, fault *mcptt.Fault) {
	h.countMalformed(from, "it cannot be parsed, or is past a limit") // the cause may quote a secret
	if req := salvage(wire); req != nil {
		if back, answerable := h.returnPath(from, req); answerable {
			h.refuse(back, req, fault.Status, fault.Cause)
		}
	}
}

func (h *Host) countMalformed(from path, cause string) {
	h.malformed.Add(1)
	h.warn("a malformed message", "from", from.hop.Addr, "cause", cause)
}

func (h *Host) overloaded(back path, req *mcptt.Request) {
	h.shed.Add(1)
	h.warn("overloaded")
	h.refuse(back, req, mcptt.StatusServiceUnavailable, "the server is overloaded")
}

// refuse answers without a transaction.
func (h *Host) refuse(back path, req *mcptt.Request, status mcptt.Status, cause string) {
	if req.Method != mcptt.MethodAck {
		h.send(back, encode(refusal(req, status, cause)), nil)
	}
}

// answer is a response of the host's own.
func answer(req *mcptt.Request, status mcptt.Status) *mcptt.Response {
	resp := &mcptt.Response{Status: status, Method: req.Method, Header: make(mcptt.Header, 0, 8)}
	for _, f := range req.Header {
		switch {
		case f.Is("To") && status != mcptt.StatusTrying && sipsyntax.Tag(f.Value) == "":
			f.Value += ";tag=" + rand.Text()
		case !f.Is("Via") && !f.Is("From") && !f.Is("To") && !f.Is("Call-ID") && !f.Is("CSeq"):
			continue
		}
		resp.Header = append(resp.Header, f)
	}
	return resp
}

// refusal names its cause in a Warning. The text begins with a word, so it reads as no MCPTT warning.
func refusal(req *mcptt.Request, status mcptt.Status, cause string) *mcptt.Response {
	resp := answer(req, status)
	resp.Header = append(resp.Header, mcptt.Field{Name: "Warning", Value: "399 sipgohost " + sipsyntax.Quote(cause)})
	return resp
}

func encode(m mcptt.Message) []byte { return m.AppendTo(make([]byte, 0, 1024)) }
