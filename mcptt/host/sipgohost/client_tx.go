package sipgohost

import (
	"crypto/rand"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

// maxDatagram is the size past which a request goes by TCP (RFC 3261 section 18.1.1).
const maxDatagram = 1300

// clientTx is a request that we sent.
type clientTx struct {
	transaction
	machine *sip.ClientTx
	request *mcptt.Request
	// proceeding says that a provisional response has come. Until then a CANCEL waits in cancel.
	proceeding bool
	cancel     *mcptt.Request
	// expiry bounds an INVITE that is proceeding, which the machine would wait on for ever.
	expiry *time.Timer
	// ack acknowledged the refusal of an INVITE.
	ack []byte
}

// sendRequest sends a request of the node's.
func (h *Host) sendRequest(x *exchange, req *mcptt.Request, to node.Side) {
	g := h.gate(to)
	key, _ := keyOf(g, req.Header)
	if req.Method == mcptt.MethodCancel {
		// Without its INVITE, which has ended or was another server's, it has no branch to name.
		if invite := find(x.clients, func(tx *clientTx) bool {
			return tx.key.gate == g && tx.key.method == mcptt.MethodInvite && tx.key.seq == key.seq && tx.key.fromTag == key.fromTag
		}); invite != nil {
			invite.cancel = req
			invite.sendCancel(x)
		}
		return
	}
	inDialog := toTag(req.Header) != ""
	if key.branch = sip.RFC3261BranchMagicCookie + rand.Text(); h.sendByFlow(x, req, key, inDialog) {
		return
	}
	var hop Hop
	known := false
	if g != nil {
		hop, known = h.hopFor(g, req, inDialog)
	}
	if !known {
		h.warn("no next hop or peer is configured for a request", "uri", req.URI)
		h.giveUp(req, mcptt.StatusServiceUnavailable, to)
		return
	}
	sent := g.complete(req, hop.Transport, key.branch, inDialog)
	wire := encode(sent)
	if hop.Transport == UDP && len(wire) > maxDatagram {
		hop.Transport = TCP
		sent = g.complete(req, TCP, key.branch, inDialog)
		wire = sent.AppendTo(wire[:0])
	}
	h.transmit(x, sent, key, path{gate: g, hop: hop}, wire)
}

// transmit sends a request, in a transaction unless it is an ACK.
func (h *Host) transmit(x *exchange, req *mcptt.Request, key txKey, p path, wire []byte) {
	if req.Method == mcptt.MethodAck {
		h.send(p, wire, nil)
	} else {
		h.newClientTx(x, req, key, p, wire)
	}
}

// complete returns a copy of a request with our Via and Record-Route.
func (g *gate) complete(req *mcptt.Request, t Transport, branch string, inDialog bool) *mcptt.Request {
	via := "SIP/2.0/" + string(t) + " " + g.sentBy(t) + ";branch=" + branch
	if t == UDP {
		via += ";rport"
	}
	out := withVia(req, via)
	if opensDialog(req.Method, inDialog) {
		out.Header = g.recordRoute(out.Header, t)
	}
	return out
}

func withVia(req *mcptt.Request, via string) *mcptt.Request {
	out := *req
	out.Header = append(append(make(mcptt.Header, 0, len(req.Header)+2), mcptt.Field{Name: "Via", Value: via}), req.Header...)
	return &out
}

func (h *Host) newClientTx(x *exchange, req *mcptt.Request, key txKey, p path, wire []byte) {
	tx := &clientTx{transaction: transaction{link: link{host: h, path: p}, key: key}, request: req}
	tx.failed = func() {
		h.queues.post(x.callID, func(x *exchange) { tx.fail(x, p.undeliverable(req)) })
	}
	tx.machine = sip.NewClientTx(key.branch, outlineRequest(key, p.hop.Transport, wire), &tx.link, silent)
	tx.machine.OnTerminate(func(_ string, err error) {
		if errors.Is(err, sip.ErrTransactionTimeout) {
			h.queues.post(x.callID, tx.timeOut)
		} else {
			h.queues.post(x.callID, tx.end)
		}
	})
	tx.begin()
	x.clients = append(x.clients, tx)
	p.stream.await(tx)
	_ = tx.machine.Init() // link reports failure through tx.failed
}

func (tx *clientTx) end(x *exchange) {
	if tx.finish() {
		stop(tx.expiry)
		tx.path.stream.forget(tx)
		tx.machine.Terminate()
		x.clients = slices.DeleteFunc(x.clients, func(other *clientTx) bool { return other == tx })
	}
}

func (tx *clientTx) timeOut(x *exchange) { tx.fail(x, mcptt.StatusRequestTimeout) }

func (tx *clientTx) fail(x *exchange, status mcptt.Status) {
	if !tx.settled {
		tx.end(x)
		tx.host.giveUp(tx.request, status, tx.key.gate.side)
	}
}

// giveUp tells the node that a request will get no response (RFC 3261 section 8.1.3.1).
func (h *Host) giveUp(req *mcptt.Request, status mcptt.Status, side node.Side) {
	resp := answer(req, mcptt.StatusTrying) // with no tag made up
	resp.Status = status
	h.deliver(resp, side)
}

func (tx *clientTx) expireIn(x *exchange, d time.Duration) {
	stop(tx.expiry)
	tx.expiry = tx.host.queues.after(d, x, tx.timeOut)
}

// sendCancel sends the CANCEL that waits, if the INVITE is proceeding (RFC 3261 section 9.1).
func (tx *clientTx) sendCancel(x *exchange) {
	key := tx.key.of(mcptt.MethodCancel)
	if tx.cancel == nil || !tx.proceeding || tx.settled || x.client(key) != nil {
		return
	}
	cancel := follower(tx.request, mcptt.MethodCancel, key.seq)
	for _, f := range tx.cancel.Header {
		if cancel.Header.Get(f.Name) == "" || f.Is("Reason") {
			cancel.Header = append(cancel.Header, f)
		}
	}
	cancel.Body, tx.cancel = tx.cancel.Body, nil
	tx.host.newClientTx(x, cancel, key, tx.path, encode(cancel))
	tx.expireIn(x, sip.Timer_B)
}

// follower makes a request, such as a CANCEL, that has an INVITE's target, branch and route.
func follower(invite *mcptt.Request, method mcptt.Method, seq uint32) *mcptt.Request {
	req := &mcptt.Request{Method: method, URI: invite.URI}
	for _, f := range invite.Header {
		if f.Is("Via") || f.Is("Max-Forwards") || f.Is("Route") || f.Is("From") || f.Is("To") || f.Is("Call-ID") {
			req.Header = append(req.Header, f)
		}
	}
	req.Header = append(req.Header, mcptt.Field{Name: "CSeq", Value: strconv.FormatUint(uint64(seq), 10) + " " + string(method)})
	return req
}

func (x *exchange) client(key txKey) *clientTx {
	return find(x.clients, func(tx *clientTx) bool {
		return tx.key.gate == key.gate && tx.key.branch == key.branch && tx.key.method == key.method && tx.key.seq == key.seq
	})
}

// takeResponse passes a response to the node. One without a transaction goes there too: it is a
// repeated or forked 2xx, or answers a server that has died, and the node knows which.
func (h *Host) takeResponse(x *exchange, resp *mcptt.Response, key txKey) {
	switch tx := x.client(key); {
	case tx == nil:
	case tx.settled && resp.Status >= mcptt.StatusMultipleChoices:
		// Not through the machine, which would first sleep for T2.
		h.send(tx.path, tx.ack, nil)
		return
	case tx.settled:
	case resp.Status.Provisional():
		tx.proceed(x, resp.Status)
	case key.method == mcptt.MethodInvite && !resp.Status.Success():
		ack := follower(tx.request, mcptt.MethodAck, key.seq)
		ack.Header = ack.Header.With("To", resp.Header.Get("To"))
		tx.ack = encode(ack)
		h.send(tx.path, tx.ack, nil)
		tx.settle()
		stop(tx.expiry)
		tx.tell(resp.Status)
	default:
		tx.end(x)
	}
	h.deliver(resp, key.gate.side)
}

func (tx *clientTx) proceed(x *exchange, status mcptt.Status) {
	if tx.proceeding {
		return
	}
	tx.proceeding = true
	if tx.tell(status); tx.key.method == mcptt.MethodInvite {
		tx.expireIn(x, tx.host.patience)
		tx.sendCancel(x)
	}
}

// tell gives the machine a response. It waits until somebody has taken that back from it.
func (tx *clientTx) tell(status mcptt.Status) {
	go func() {
		select {
		case <-tx.machine.Responses():
		case <-tx.machine.Done():
		}
	}()
	tx.machine.Receive(outlineResponse(status, nil))
}
