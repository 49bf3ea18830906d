package siplayer

import (
	"slices"
	"strconv"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// clientTx is a request that we sent (RFC 3261 section 17.1).
type clientTx struct {
	transaction
	out  *outgoing
	hear func(*mcptt.Response)
	// sent and wire are the request as it last went.
	sent *mcptt.Request
	wire []byte
	// proceeding says that a provisional response has come. Until then a CANCEL waits in cancel.
	proceeding bool
	cancel     *mcptt.Request
	// ack acknowledged the refusal of an INVITE.
	ack []byte
	// left says that its address has been given up.
	left bool
}

func (l *Layer) newClientTx(x *exchange, key txKey, out *outgoing, hear func(*mcptt.Response)) *clientTx {
	tx := &clientTx{transaction: transaction{layer: l, key: key}, out: out, hear: hear}
	tx.begin()
	x.clients = append(x.clients, tx)
	return tx
}

func (tx *clientTx) isInvite() bool { return tx.key.method == mcptt.MethodInvite }

func (tx *clientTx) try(x *exchange, a attempt) {
	tx.path, tx.key.branch, tx.sent, tx.wire, tx.proceeding = a.path, a.branch, a.sent, a.wire, false
	timers := tx.timers()
	patience, longest := timers.F, timers.T2
	if tx.isInvite() {
		patience, longest = timers.B, timers.B
	}
	if other := tx.out.hasOtherAddress(); tx.isInvite() && (a.secondTry || other) || other && engine.Urgent(a.sent) {
		// A live server answers an INVITE at once, and neither a caller nor an alert waits out timer B or F.
		tx.expireIn(x, patience/4, tx.unreachable)
	} else {
		tx.expireIn(x, patience, tx.timeOut)
	}
	if tx.resend.stop(); a.path.losesMessages() {
		tx.repeat(x, a.wire, timers.T1, longest)
	}
	failed := func() {
		tx.layer.queues.post(x.callID, func(x *exchange) {
			if tx.sent == a.sent {
				tx.fail(x, a.path.undeliverable(a.sent))
			}
		})
	}
	a.path.Flow.await(tx, failed)
	a.path.send(a.wire, failed)
}

func (tx *clientTx) end(x *exchange) {
	if tx.finish() {
		tx.path.Flow.forget(tx)
		x.clients = slices.DeleteFunc(x.clients, func(other *clientTx) bool { return other == tx })
	}
}

// sendCancel sends the CANCEL that waits, if the INVITE is proceeding (RFC 3261 section 9.1).
func (tx *clientTx) sendCancel(x *exchange) {
	if tx.cancel == nil || !tx.proceeding || tx.settled {
		return
	}
	cancel := follower(tx.sent, mcptt.MethodCancel, tx.key.seq)
	for _, f := range tx.cancel.Header {
		if cancel.Header.Get(f.Name) == "" || f.Is("Reason") {
			cancel.Header = append(cancel.Header, f)
		}
	}
	cancel.Body, tx.cancel, tx.out.ways, tx.out.tooLarge = tx.cancel.Body, nil, nil, ""
	tx.startCancel(x, cancel)
	tx.expireIn(x, tx.timers().B, tx.timeOut)
}

func (tx *clientTx) startCancel(x *exchange, cancel *mcptt.Request) {
	if key := tx.key.of(mcptt.MethodCancel); x.client(key) == nil {
		tx.layer.newClientTx(x, key, new(outgoing), tx.hear).try(x, attempt{path: tx.path, branch: key.branch, sent: cancel, wire: encode(cancel)})
	}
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

// takeResponse passes a response on. One without a transaction goes to the node: it is a
// repeated or forked 2xx, or answers a server that has died, and the node knows which.
func (l *Layer) takeResponse(x *exchange, resp *mcptt.Response, key txKey) {
	tx := x.client(key)
	switch {
	case tx == nil:
		l.Deliver(resp, key.gate.Side)
		return
	case tx.left:
		tx.takeLate(x, resp)
		return
	case tx.settled && resp.Status >= mcptt.StatusMultipleChoices:
		tx.path.send(tx.ack, nil)
		return
	case tx.settled:
	case tx.passesOver(resp):
		tx.out.leaveAddress()
		tx.leave(x)
		tx.takeLate(x, resp)
		tx.goOn(x)
		return
	case resp.Status.Provisional():
		tx.proceed(x)
	case tx.isInvite() && !resp.Status.Success():
		tx.acknowledge(x, resp)
	default:
		tx.end(x)
	}
	tx.pass(resp)
}

func (tx *clientTx) pass(resp *mcptt.Response) {
	if source, noted := tx.layer.source(tx.path); noted && OpensDialog(tx.key.method, tx.out.inDialog) {
		resp.Header = append(resp.Header, source)
	}
	tx.hear(resp)
}

func (tx *clientTx) proceed(x *exchange) {
	if tx.proceeding {
		return
	}
	if tx.proceeding = true; tx.isInvite() {
		tx.resend.stop()
		tx.expireIn(x, tx.layer.patience, tx.timeOut)
		tx.sendCancel(x)
		return
	}
	if tx.out.hasOtherAddress() { // it may have been given less time
		tx.expireIn(x, tx.timers().F, tx.timeOut)
	}
	if tx.path.losesMessages() {
		tx.repeat(x, tx.wire, tx.timers().T2, tx.timers().T2)
	}
}

// acknowledge takes the refusal of an INVITE, and stays for its repeats.
func (tx *clientTx) acknowledge(x *exchange, refusal *mcptt.Response) {
	ack := follower(tx.sent, mcptt.MethodAck, tx.key.seq)
	ack.Header = ack.Header.With("To", refusal.Header.Get("To"))
	tx.ack = encode(ack)
	tx.path.send(tx.ack, nil)
	tx.settle()
	if tx.resend.stop(); tx.path.losesMessages() {
		tx.expireIn(x, tx.timers().D, tx.end)
	} else {
		tx.end(x)
	}
}
