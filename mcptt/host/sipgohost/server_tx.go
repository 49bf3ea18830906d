package sipgohost

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

// serverTx is a request that we received.
type serverTx struct {
	transaction
	machine *sip.ServerTx
	// request is kept until the final response, whose status is then final.
	request  *mcptt.Request
	final    mcptt.Status
	inDialog bool
	// to is the To field of our last response.
	to string
	// expiry ends a transaction that has its 2xx, or that another server has answered.
	// resend repeats a 2xx, or a reliable provisional response.
	expiry, resend *time.Timer
	reliable       reliableState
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
func (h *Host) takeRequest(x *exchange, req *mcptt.Request, key txKey, back path) {
	if req.Method == mcptt.MethodAck {
		h.takeAck(x, req, key)
		return
	}
	if tx := x.server(key); tx != nil {
		if !tx.accepted() {
			_ = tx.machine.Receive(tx.machine.Origin()) // it repeats the last response
		}
		return
	}
	most := h.config.MaxTransactions
	if !isFirst(req) || isUrgent(req) {
		most *= 2
	}
	if len(x.servers) >= maxPerCallID || int(h.transactions.Load()) >= most {
		h.overloaded(back, req)
		return
	}
	switch tx := h.newServerTx(x, req, key, back); {
	case req.Method == mcptt.MethodCancel:
		h.takeCancel(x, tx)
	case req.Method == mcptt.MethodPrack:
		takePrack(x, tx)
	case h.draining.Load() && isFirst(req):
		h.shed.Add(1)
		tx.respond(x, refusal(req, mcptt.StatusServiceUnavailable, "the server is shutting down"))
	default:
		if req.Method == mcptt.MethodInvite {
			tx.respond(x, answer(req, mcptt.StatusTrying))
		}
		if back.stream.isRadio() {
			h.radios.take(x, tx)
		} else {
			h.deliver(req, key.gate.side)
		}
	}
}

func (h *Host) newServerTx(x *exchange, req *mcptt.Request, key txKey, back path) *serverTx {
	tx := &serverTx{transaction: transaction{link: link{host: h, path: back}, key: key}, request: req, inDialog: toTag(req.Header) != ""}
	tx.machine = sip.NewServerTx(key.branch, outlineRequest(key, back.hop.Transport, nil), &tx.link, silent)
	tx.machine.OnTerminate(func(string, error) { h.queues.post(x.callID, tx.end) })
	_ = tx.machine.Init() // it only sets timers
	patience := sip.Timer_F
	if req.Method == mcptt.MethodInvite {
		patience = h.patience
	}
	tx.expiry = h.queues.after(patience, x, tx.end)
	tx.begin()
	x.servers = append(x.servers, tx)
	return tx
}

func (tx *serverTx) end(x *exchange) {
	if tx.finish() {
		stop(tx.expiry)
		stop(tx.resend)
		tx.machine.Terminate()
		x.servers = slices.DeleteFunc(x.servers, func(other *serverTx) bool { return other == tx })
	}
}

// accepted reports whether this is an INVITE that has had its 2xx.
func (tx *serverTx) accepted() bool { return tx.key.method == mcptt.MethodInvite && tx.final.Success() }

// takeCancel leaves the 200 and the 487 to the node, whose call must end too. The INVITE has
// reached it already, since both have one Call-ID.
func (h *Host) takeCancel(x *exchange, tx *serverTx) {
	switch invite := x.server(tx.key.of(mcptt.MethodInvite)); {
	case invite == nil:
		tx.respond(x, refusal(tx.request, mcptt.StatusCallDoesNotExist, "no such transaction"))
	case invite.final != 0 || invite.reliable.holdsOK():
		ok := answer(tx.request, mcptt.StatusOK)
		ok.Header = ok.Header.With("To", invite.to)
		tx.respond(x, ok)
	default:
		h.deliver(tx.request, tx.key.gate.side)
	}
}

func (h *Host) takeAck(x *exchange, ack *mcptt.Request, key txKey) {
	if tx := x.server(key.of(mcptt.MethodInvite)); tx != nil && tx.final >= mcptt.StatusMultipleChoices {
		_ = tx.machine.Receive(outlineRequest(key, tx.path.hop.Transport, nil))
		return
	}
	// The ACK of a 2xx has a branch of its own.
	tx := find(x.servers, func(tx *serverTx) bool {
		return tx.accepted() && tx.key.seq == key.seq && tx.inDialogOf(ack, key)
	})
	if tx != nil {
		tx.settle()
		if stop(tx.resend); tx.path.hop.Transport != UDP && tx.reliable.unacknowledged == 0 {
			tx.end(x)
		}
	}
	h.deliver(ack, key.gate.side)
}

// inDialogOf reports whether a request is in the dialog that our responses have made.
func (tx *serverTx) inDialogOf(req *mcptt.Request, key txKey) bool {
	return tx.key.gate == key.gate && tx.key.fromTag == key.fromTag && sipsyntax.Tag(tx.to) == toTag(req.Header)
}

// sendResponse sends a response of the node's.
func (h *Host) sendResponse(x *exchange, resp *mcptt.Response, to node.Side) {
	g := h.gate(to)
	if g == nil {
		h.warn("a response for a side that has no listener")
		return
	}
	key, _ := keyOf(g, resp.Header)
	tx := x.server(key)
	if tx == nil {
		if tx = h.adopt(x, resp, key); tx == nil {
			return
		}
	}
	if tx.final != 0 {
		return
	}
	if tx.path.stream.isRadio() { // its request was given a Record-Route of its own
		resp = asRegistrar(tx.request, resp)
	} else if resp.Status > mcptt.StatusTrying && resp.Status < mcptt.StatusMultipleChoices && opensDialog(key.method, tx.inDialog) {
		resp.Header = g.recordRoute(resp.Header, tx.path.hop.Transport)
	}
	if !tx.holdsBack(x, resp) {
		tx.respond(x, resp)
	}
}

// adopt opens a transaction for a request that another server received, going by its Via.
func (h *Host) adopt(x *exchange, resp *mcptt.Response, key txKey) *serverTx {
	v, _ := topVia(resp.Header)
	hop := v.hop()
	if key.gate == nil || !h.mayFollow(key.gate, hop) {
		h.warn("a response has no transaction, and its Via names no trusted address", "via", v.sentBy)
		return nil
	}
	// Whether the request opened its dialog is no longer known. A needless Record-Route does no harm.
	return h.newServerTx(x, &mcptt.Request{Method: key.method}, key, path{gate: key.gate, hop: hop})
}

func (tx *serverTx) respond(x *exchange, resp *mcptt.Response) {
	wire := encode(resp)
	tx.to = resp.Header.Get("To")
	if !resp.Status.Provisional() {
		stop(tx.expiry)
		stop(tx.resend)
		tx.final, tx.request, tx.reliable.waiting = resp.Status, nil, nil
	}
	if tx.accepted() {
		// Not through the machine: it would not repeat a 2xx, and its timer L cannot be stopped.
		tx.host.send(tx.path, wire, nil)
		tx.expiry = tx.host.queues.after(sip.Timer_L, x, tx.end)
		tx.repeatOK(x, wire, sip.T1)
		return
	}
	_ = tx.machine.Respond(outlineResponse(resp.Status, wire)) // link reports no error
	if tx.final != 0 {
		tx.settle()
	}
}

// repeatOK sends a 2xx again until its ACK comes or tx expires, on any transport, since a
// later hop may be UDP (RFC 3261 section 13.3.1.4).
func (tx *serverTx) repeatOK(x *exchange, wire []byte, wait time.Duration) {
	tx.resend = tx.host.queues.after(wait, x, func(x *exchange) {
		if !tx.settled {
			tx.host.send(tx.path, wire, nil)
			tx.repeatOK(x, wire, min(2*wait, sip.T2))
		}
	})
}
