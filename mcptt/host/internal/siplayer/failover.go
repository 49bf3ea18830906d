package siplayer

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
)

// A request that goes on to another address does so in a new transaction (RFC 3263 section 4.3). The old
// one stays for a while, since its server may only be slow. The node sees one request, so it must not
// take that server's late refusal for the answer, nor leave a user ringing there.

// timeOut and unreachable give up an address that has had the request.
func (tx *clientTx) timeOut(x *exchange)     { tx.giveUp(x, mcptt.StatusRequestTimeout) }
func (tx *clientTx) unreachable(x *exchange) { tx.giveUp(x, mcptt.StatusServiceUnavailable) }

func (tx *clientTx) giveUp(x *exchange, status mcptt.Status) {
	tx.out.leaveAddress()
	goesOn := tx.mayGoOn()
	if tx.proceeding || !goesOn && !tx.isInvite() {
		tx.fail(x, status)
		return
	}
	tx.path.Gate.suspect(tx.path.Hop.Addr)
	if tx.leave(x); goesOn {
		tx.goOn(x)
	} else {
		tx.hear(noResponse(tx.sent, status))
	}
}

// fail tries the next way for a request that could not be sent.
func (tx *clientTx) fail(x *exchange, status mcptt.Status) {
	if !tx.settled && !tx.proceeding && tx.out.tooLarge == "" {
		tx.path.Gate.suspect(tx.path.Hop.Addr)
	}
	switch {
	case tx.settled:
	case tx.mayGoOn():
		tx.try(x, tx.out.next())
	default:
		tx.end(x)
		tx.hear(noResponse(tx.sent, status))
	}
}

// mayGoOn is false once this way has answered, or the request is no longer wanted.
func (tx *clientTx) mayGoOn() bool { return len(tx.out.ways) > 0 && !tx.proceeding && tx.cancel == nil }

// passesOver reports whether a response sends the request on to another address.
func (tx *clientTx) passesOver(resp *mcptt.Response) bool {
	return resp.Status == mcptt.StatusServiceUnavailable && !tx.out.inDialog && tx.cancel == nil && tx.out.hasOtherAddress()
}

func (tx *clientTx) goOn(x *exchange) {
	tx.layer.newClientTx(x, tx.key, tx.out, tx.hear).try(x, tx.out.next())
}

// leave stops waiting, and keeps the transaction only for takeLate.
func (tx *clientTx) leave(x *exchange) {
	tx.left = true
	tx.settle()
	tx.resend.stop()
	tx.expireIn(x, tx.timers().lastRepeat(), tx.end)
}

// takeLate takes a response from an address that was left. Only a success still counts.
func (tx *clientTx) takeLate(x *exchange, resp *mcptt.Response) {
	switch {
	case resp.Status.Success():
		tx.end(x)
		for _, other := range slices.Clone(x.clients) {
			if other.out == tx.out && !other.settled {
				other.leave(x)
				other.withdraw(x)
			}
		}
		tx.pass(resp)
	case resp.Status.Provisional():
		tx.proceeding = true
		tx.withdraw(x)
	case tx.isInvite():
		tx.acknowledge(x, resp)
	}
}

// withdraw cancels an INVITE that rings at an address that was left.
func (tx *clientTx) withdraw(x *exchange) {
	if tx.isInvite() && tx.proceeding && tx.ack == nil {
		tx.startCancel(x, follower(tx.sent, mcptt.MethodCancel, tx.key.seq))
	}
}
