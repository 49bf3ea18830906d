package siplayer

import (
	"slices"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/node"
)

// serverTx is a request that we received (RFC 3261 section 17.2).
type serverTx struct {
	transaction
	// request is kept until the final response, whose status is then final.
	request  *mcptt.Request
	final    mcptt.Status
	inDialog bool
	// last is our last response while a repeated request should get it again, and to its To field.
	last     []byte
	to       string
	reliable reliableState
}

func (x *exchange) server(key txKey) *serverTx {
	return find(x.servers, func(tx *serverTx) bool { return tx.key == key })
}

func find[T any](list []*T, match func(*T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return list[i]
	}
	return nil
}

// takeRequest passes a request to the node, unless it is the transaction layer's own business.
func (l *Layer) takeRequest(x *exchange, req *mcptt.Request, key txKey, back Path) {
	if req.Method == mcptt.MethodAck {
		l.takeAck(x, req, key)
		return
	}
	if tx := x.server(key); tx != nil {
		if tx.last != nil {
			tx.path.send(tx.last, nil)
		}
		return
	}
	most := l.config.MaxTransactions
	if !isFirst(req) || engine.Urgent(req) {
		most *= 2
	}
	if len(x.servers) >= maxPerCallID || int(l.transactions.Load()) >= most {
		l.overloaded(back, req)
		return
	}
	switch tx := l.newServerTx(x, req, key, back); {
	case req.Method == mcptt.MethodCancel:
		l.takeCancel(x, tx)
	case req.Method == mcptt.MethodPrack:
		l.takePrack(x, tx)
	case tx.isMerged(x):
		tx.respond(x, l.refusal(req, mcptt.StatusLoopDetected, "this INVITE has come by another path too"))
	case l.draining.Load() && isFirst(req):
		l.shed.Add(1)
		tx.respond(x, l.refusal(req, mcptt.StatusServiceUnavailable, "the server is shutting down"))
	default:
		if req.Method == mcptt.MethodInvite {
			tx.respond(x, Answer(req, mcptt.StatusTrying))
		}
		if core := back.core(); core != nil {
			core.Take(Incoming{req, tx.inDialog, back.Conn, func(resp *mcptt.Response) { tx.respond(x, resp) }})
			return
		}
		if source, noted := l.source(back); noted && OpensDialog(req.Method, tx.inDialog) {
			req.Header = slices.Insert(req.Header, 0, source)
		}
		l.Deliver(req, key.gate.Side)
	}
}

func (l *Layer) newServerTx(x *exchange, req *mcptt.Request, key txKey, back Path) *serverTx {
	tx := &serverTx{transaction: transaction{layer: l, path: back, key: key}, request: req, inDialog: toTag(req.Header) != ""}
	patience := l.config.Timers.F
	if req.Method == mcptt.MethodInvite {
		patience = l.patience
	}
	tx.expireIn(x, patience, tx.end) // another server may answer it
	tx.begin()
	x.servers = append(x.servers, tx)
	return tx
}

func (tx *serverTx) end(x *exchange) {
	if tx.finish() {
		x.servers = slices.DeleteFunc(x.servers, func(other *serverTx) bool { return other == tx })
	}
}

// accepted reports whether this is an INVITE that has had its 2xx.
func (tx *serverTx) accepted() bool { return tx.key.method == mcptt.MethodInvite && tx.final.Success() }

// isMerged reports whether a first INVITE has been accepted under another branch (RFC 3261 section 8.2.2.2).
// The node knows one only until it is answered.
func (tx *serverTx) isMerged(x *exchange) bool {
	return !tx.inDialog && slices.ContainsFunc(x.servers, func(other *serverTx) bool {
		return other.accepted() && other.key.method == tx.key.method && other.key.gate == tx.key.gate &&
			other.key.fromTag == tx.key.fromTag && other.key.seq == tx.key.seq
	})
}

// takeCancel leaves the 200 and the 487 to the node, whose call must end too. The INVITE has
// reached it already, since both have one Call-ID.
func (l *Layer) takeCancel(x *exchange, tx *serverTx) {
	switch invite := x.server(tx.key.of(mcptt.MethodInvite)); {
	case invite == nil:
		tx.respond(x, l.refusal(tx.request, mcptt.StatusCallDoesNotExist, "no such transaction"))
	case invite.final != 0 || invite.reliable.holdsOK():
		ok := Answer(tx.request, mcptt.StatusOK)
		ok.Header = ok.Header.With("To", invite.to)
		tx.respond(x, ok)
	default:
		l.Deliver(tx.request, tx.key.gate.Side)
	}
}

func (l *Layer) takeAck(x *exchange, ack *mcptt.Request, key txKey) {
	if tx := x.server(key.of(mcptt.MethodInvite)); tx != nil && tx.final >= mcptt.StatusMultipleChoices {
		tx.confirm(x)
		return
	}
	// The ACK of a 2xx has a branch of its own, and some peers give that of a refusal one too.
	tx := find(x.servers, func(tx *serverTx) bool {
		return tx.key.method == mcptt.MethodInvite && tx.final != 0 && tx.key.seq == key.seq && tx.inDialogOf(ack, key)
	})
	if tx != nil && !tx.accepted() {
		tx.confirm(x)
	} else if tx != nil {
		tx.settle()
		if tx.resend.stop(); !tx.path.losesMessages() && tx.reliable.unacknowledged == 0 {
			tx.end(x)
		}
	}
	l.Deliver(ack, key.gate.Side)
}

// inDialogOf reports whether a request is in the dialog that our responses have made.
func (tx *serverTx) inDialogOf(req *mcptt.Request, key txKey) bool {
	return tx.key.gate == key.gate && tx.key.fromTag == key.fromTag && sipsyntax.Tag(tx.to) == toTag(req.Header)
}

// sendResponse sends a response of the node's.
func (l *Layer) sendResponse(x *exchange, resp *mcptt.Response, to node.Side) {
	g := l.gate(to)
	if g == nil {
		l.Warn("a response for a side that has no listener")
		return
	}
	key, _ := keyOf(g, resp.Header)
	tx := x.server(key)
	if tx == nil {
		if tx = l.adopt(x, resp, key); tx == nil {
			return
		}
	}
	if tx.final != 0 {
		return
	}
	resp.Header, _ = cutSource(resp.Header)
	if core := tx.path.core(); core != nil { // its request was given a Record-Route of its own
		resp = core.Complete(tx.request, resp)
	} else if resp.Status > mcptt.StatusTrying && resp.Status < mcptt.StatusMultipleChoices && OpensDialog(key.method, tx.inDialog) {
		resp.Header = g.recordRoute(resp.Header, tx.path.Hop.Transport)
	}
	if !tx.holdsBack(x, resp) {
		tx.respond(x, resp)
	}
}

// adopt opens a transaction for a request that another server received, going by its Via.
func (l *Layer) adopt(x *exchange, resp *mcptt.Response, key txKey) *serverTx {
	v, _ := topVia(resp.Header)
	hop := v.hop()
	if key.gate == nil || !l.mayFollow(key.gate, hop) {
		l.Warn("a response has no transaction, and its Via names no trusted address", "via", v.sentBy)
		return nil
	}
	// Whether the request opened its dialog is no longer known. A needless Record-Route does no harm.
	return l.newServerTx(x, &mcptt.Request{Method: key.method}, key, Path{Gate: key.gate, Hop: hop})
}

func (tx *serverTx) respond(x *exchange, resp *mcptt.Response) {
	wire, timers := encode(resp), tx.timers()
	tx.last, tx.to = wire, resp.Header.Get("To")
	if tx.path.send(wire, nil); resp.Status.Provisional() {
		return
	}
	tx.final, tx.request, tx.reliable.waiting = resp.Status, nil, nil
	tx.resend.stop()
	switch invite := tx.key.method == mcptt.MethodInvite; {
	case tx.accepted(): // on any transport, since a later hop may be UDP (RFC 3261 section 13.3.1.4)
		tx.last = nil
		tx.repeat(x, wire, timers.T1, timers.T2)
	case invite && tx.path.losesMessages():
		tx.settle()
		tx.repeat(x, wire, timers.T1, timers.T2)
	case invite || tx.path.losesMessages():
		tx.settle()
	default:
		tx.end(x)
		return
	}
	tx.expireIn(x, timers.lastRepeat(), tx.end)
}

// confirm takes the ACK of a refusal, and stays for its repeats.
func (tx *serverTx) confirm(x *exchange) {
	if !tx.path.losesMessages() {
		tx.end(x)
	} else if tx.last != nil {
		tx.last = nil
		tx.resend.stop()
		tx.expireIn(x, tx.timers().T4, tx.end)
	}
}
