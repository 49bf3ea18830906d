package siplayer

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
)

// maxWaiting bounds the provisional responses that wait for a PRACK. Later ones are left out.
const maxWaiting = 16

// reliableState sends the provisional responses to an INVITE that requires 100rel (RFC 3262).
type reliableState struct {
	// last is the RSeq last used, and unacknowledged the same until its PRACK comes.
	last, unacknowledged uint32
	hasSDP               bool
	waiting              []*mcptt.Response
}

// holdsOK reports whether a 2xx waits for a PRACK.
func (r *reliableState) holdsOK() bool {
	return len(r.waiting) > 0 && r.waiting[len(r.waiting)-1].Status.Success()
}

// holdsBack takes over a response that must go reliably, or wait for one that did.
func (tx *serverTx) holdsBack(x *exchange, resp *mcptt.Response) bool {
	r := &tx.reliable
	switch {
	case tx.key.method != mcptt.MethodInvite || resp.Status == mcptt.StatusTrying || !tx.request.Header.Has("Require", "100rel"):
		return false
	case resp.Status.Provisional() && r.unacknowledged == 0:
		tx.sendReliably(x, resp)
	case resp.Status.Provisional():
		if len(r.waiting) < maxWaiting {
			r.waiting = append(r.waiting, resp)
		}
	case resp.Status.Success() && r.unacknowledged != 0 && r.hasSDP:
		r.waiting = []*mcptt.Response{resp}
	default:
		return false
	}
	return true
}

func (tx *serverTx) sendReliably(x *exchange, resp *mcptt.Response) {
	r := &tx.reliable
	if r.last == 0 {
		r.last = rand.Uint32N(1 << 30)
	}
	r.last++
	r.unacknowledged, r.hasSDP = r.last, resp.Body.SDP != nil
	if resp.Header = resp.Header.With("RSeq", strconv.FormatUint(uint64(r.last), 10)); !resp.Header.Has("Require", "100rel") {
		resp.Header = append(resp.Header, mcptt.Field{Name: "Require", Value: "100rel"})
	}
	tx.respond(x, resp)
	tx.repeatProvisional(x, tx.last, tx.timers().T1)
}

func (tx *serverTx) repeatProvisional(x *exchange, wire []byte, wait time.Duration) {
	rseq := tx.reliable.unacknowledged
	// The waits double, so those before this one add up to wait - T1.
	left := tx.timers().B - (wait - tx.timers().T1)
	tx.resend.set(&tx.layer.queues, x, min(wait, left), func(x *exchange) {
		switch {
		case tx.settled || tx.final != 0 || tx.reliable.unacknowledged != rseq:
		case left <= wait:
			tx.abandon(x)
		default:
			tx.path.send(wire, nil)
			tx.repeatProvisional(x, wire, 2*wait)
		}
	})
}

// abandon refuses an INVITE whose PRACK never came, and has the node give up its call as if the
// caller had. The node's answers to that are dropped.
func (tx *serverTx) abandon(x *exchange) {
	invite, to := tx.request, tx.to
	giveUp := follower(invite, mcptt.MethodCancel, tx.key.seq)
	if tx.reliable.holdsOK() {
		giveUp = follower(invite, mcptt.MethodBye, tx.key.seq+1)
		giveUp.Header = giveUp.Header.With("To", to)
	}
	resp := tx.layer.refusal(invite, mcptt.StatusServerInternalError, "a reliable provisional response got no PRACK")
	resp.Header = resp.Header.With("To", to)
	tx.respond(x, resp)

	key, _ := keyOf(tx.key.gate, giveUp.Header)
	tx.layer.newServerTx(x, giveUp, key, Path{Gate: key.gate, Hop: siphost.Hop{Transport: siphost.TCP}}) // it leads nowhere
	tx.layer.Deliver(giveUp, key.gate.Side)
}

func (l *Layer) takePrack(x *exchange, prack *serverTx) {
	req := prack.request
	var invite *serverTx
	if rack := strings.Fields(req.Header.Get("RAck")); len(rack) == 3 && rack[2] == string(mcptt.MethodInvite) {
		rseq, _ := sipsyntax.Seconds(rack[0])
		seq, _ := sipsyntax.Seconds(rack[1])
		invite = find(x.servers, func(tx *serverTx) bool {
			return rseq != 0 && tx.reliable.unacknowledged == rseq && tx.key.seq == seq && tx.inDialogOf(req, prack.key)
		})
	}
	if invite == nil {
		prack.respond(x, l.refusal(req, mcptt.StatusCallDoesNotExist, "no provisional response waits for this PRACK"))
		return
	}
	prack.respond(x, Answer(req, mcptt.StatusOK))
	waiting := invite.reliable.waiting
	invite.reliable.unacknowledged, invite.reliable.waiting = 0, nil
	for _, resp := range waiting {
		if !invite.holdsBack(x, resp) {
			invite.respond(x, resp)
		}
	}
}
