package siplayer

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
	gate           *Gate
	branch, sentBy string
	fromTag        string
	seq            uint32
	method         mcptt.Method
}

// keyOf reports false if the header lacks a field that every message has. Via is not one:
// the node's requests have none yet.
func keyOf(g *Gate, header mcptt.Header) (txKey, bool) {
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

// Receive takes one message off the wire. It runs in a socket's reader, so it never waits for a call.
func (l *Layer) Receive(from Path, wire []byte) {
	m, err := l.config.Limits.Parse(wire)
	if fault, is := errors.AsType[*mcptt.Fault](err); is {
		l.Unreadable(from, wire, fault)
		return
	}
	switch m := m.(type) {
	case *mcptt.Request:
		l.admitRequest(from, m, len(wire))
	case *mcptt.Response:
		l.admitResponse(from, m, len(wire))
	}
}

func (l *Layer) admitRequest(from Path, req *mcptt.Request, size int) {
	g := from.Gate
	back, answerable := l.returnPath(from, req)
	key, complete := keyOf(g, req.Header)
	switch {
	case !answerable || !complete || key.method != req.Method:
		const cause = "Via, From, To, Call-ID or CSeq is missing or wrong"
		if l.countMalformed(from, cause); answerable {
			l.refuse(back, req, mcptt.StatusBadRequest, cause)
		}
		return
	case !from.admitted(): // no transaction, so a stranger costs no memory and gets one answer
		l.Warn("a request from an untrusted address", "from", from.Hop.Addr)
		result, _ := l.node.Receive(l.ctx, req, node.Untrusted)
		for _, out := range result.Send {
			back.send(encode(out.Message), nil)
		}
		return
	}
	if core := from.core(); core != nil {
		req.Header = core.Strip(req.Header)
	}
	req.Header = g.withoutOurs(req.Header, "Route")
	room := roomForAll
	if isFirst(req) && !engine.Urgent(req) {
		room = roomForNew
	}
	if !l.queues.offer(req.Header.Get("Call-ID"), size, room, func(x *exchange) { l.takeRequest(x, req, key, back) }) {
		l.overloaded(back, req)
	}
}

// admitted reports whether a message may go further. The built-in core checks a radio's later.
func (p Path) admitted() bool { return p.Flow != nil || p.Gate.Trusts(p.Hop.Addr) }

func (p Path) sentByUs(key txKey) bool {
	if p.Flow != nil {
		return strings.EqualFold(key.sentBy, p.Flow.SentBy)
	}
	return p.Gate.isOurs(key.sentBy)
}

func isFirst(req *mcptt.Request) bool {
	return req.Method != mcptt.MethodCancel && req.Method != mcptt.MethodAck && toTag(req.Header) == ""
}

func (l *Layer) admitResponse(from Path, resp *mcptt.Response, size int) {
	key, complete := keyOf(from.Gate, resp.Header)
	switch {
	case !from.admitted():
	case !complete:
		l.countMalformed(from, "From, To, Call-ID or CSeq is missing or wrong")
	case !from.sentByUs(key): // RFC 3261 section 18.1.2
	case from.core() != nil && !from.core().AdmitResponse(from.Conn, resp):
	default:
		if from.Flow == nil {
			resp.Header = from.Gate.withoutOurs(resp.Header, "Record-Route")
		}
		if !l.queues.offer(resp.Header.Get("Call-ID"), size, roomForAll, func(x *exchange) { l.takeResponse(x, resp, key) }) {
			l.shed.Add(1)
		}
	}
}

// returnPath stamps a request's Via, and says how its responses go: always to the address that it
// came from, and to another port there only if that address is trusted.
func (l *Layer) returnPath(from Path, req *mcptt.Request) (Path, bool) {
	v, ok := topVia(req.Header)
	if !ok {
		return Path{}, false
	}
	v = v.stamp(req.Header, from.Hop.Addr)
	v.transport = from.Hop.Transport
	if hop := v.hop(); from.Flow == nil && hop.Addr.Addr() == from.Hop.Addr.Addr() && l.mayFollow(from.Gate, hop) {
		from.Hop = hop
	} else if from.Conn != nil {
		from.Hop.Addr = netip.AddrPort{}
	}
	return from, true
}

// Unreadable refuses what can be refused of a message that has a fault.
func (l *Layer) Unreadable(from Path, wire []byte, fault *mcptt.Fault) {
	l.countMalformed(from, "it cannot be parsed, or is past a limit") // the cause may quote a secret
	if req := salvage(wire); req != nil {
		if back, answerable := l.returnPath(from, req); answerable {
			l.refuse(back, req, fault.Status, fault.Cause)
		}
	}
}

func (l *Layer) countMalformed(from Path, cause string) {
	l.malformed.Add(1)
	l.Warn("a malformed message", "from", from.Hop.Addr, "cause", cause)
}

func (l *Layer) overloaded(back Path, req *mcptt.Request) {
	l.shed.Add(1)
	l.Warn("overloaded")
	l.refuse(back, req, mcptt.StatusServiceUnavailable, "the server is overloaded")
}

// refuse answers without a transaction.
func (l *Layer) refuse(back Path, req *mcptt.Request, status mcptt.Status, cause string) {
	if req.Method != mcptt.MethodAck {
		back.send(encode(l.refusal(req, status, cause)), nil)
	}
}

// Answer is a response of the host's own.
func Answer(req *mcptt.Request, status mcptt.Status) *mcptt.Response {
	resp := &mcptt.Response{Status: status, Method: req.Method, Header: make(mcptt.Header, 0, 8)}
	for _, f := range req.Header {
		switch {
		case f.Is("To") && status != mcptt.StatusTrying && sipsyntax.Tag(f.Value) == "":
			f.Value += ";tag=" + rand.Text()
		case f.Is("Timestamp") && status == mcptt.StatusTrying: // RFC 3261 section 8.2.6.1
		case !f.Is("Via") && !f.Is("From") && !f.Is("To") && !f.Is("Call-ID") && !f.Is("CSeq"):
			continue
		}
		resp.Header = append(resp.Header, f)
	}
	return resp
}

// refusal names its cause in a Warning. The text begins with a word, so it reads as no MCPTT warning.
func (l *Layer) refusal(req *mcptt.Request, status mcptt.Status, cause string) *mcptt.Response {
	resp := Answer(req, status)
	resp.Header = append(resp.Header, mcptt.Field{Name: "Warning", Value: "399 " + l.config.Name + " " + sipsyntax.Quote(cause)})
	return resp
}

func encode(m mcptt.Message) []byte { return m.AppendTo(make([]byte, 0, 1024)) }
