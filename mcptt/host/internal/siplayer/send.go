package siplayer

import (
	"crypto/rand"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/host/siphost"
	"github.com/mcptt-go/engines/mcptt/node"
)

// maxDatagram is the size past which a request goes by TCP (RFC 3261 section 18.1.1).
const maxDatagram = 1300

// outgoing is a request without a Via, and the ways that are left for it.
type outgoing struct {
	request  *mcptt.Request
	inDialog bool
	ways     []Path
	// tooLarge is the branch under which ways[0], which is UDP, has been tried by TCP.
	tooLarge string
}

// attempt is a request as it goes one way.
type attempt struct {
	path   Path
	branch string
	sent   *mcptt.Request
	wire   []byte
	// secondTry says that this address could not be reached by TCP.
	secondTry bool
}

// sendRequest sends a request. hear gets its responses, and a 408 or 503 if none comes.
func (l *Layer) sendRequest(x *exchange, req *mcptt.Request, to node.Side, hear func(*mcptt.Response)) {
	g := l.gate(to)
	key, _ := keyOf(g, req.Header)
	if req.Method == mcptt.MethodCancel {
		// Without its INVITE, which has ended or was another server's, it has no branch to name.
		if invite := find(x.clients, func(tx *clientTx) bool {
			return !tx.settled && tx.key.gate == g && tx.key.method == mcptt.MethodInvite && tx.key.seq == key.seq && tx.key.fromTag == key.fromTag
		}); invite != nil {
			invite.cancel = req
			invite.sendCancel(x)
		}
		return
	}
	out, failure := l.route(g, req)
	switch {
	case failure != 0:
		hear(noResponse(req, failure))
	case req.Method == mcptt.MethodAck:
		l.sendAck(x, out)
	default:
		l.newClientTx(x, key, out, hear).try(x, out.next())
	}
}

// sendAck sends the ACK of a 2xx, which has no transaction.
func (l *Layer) sendAck(x *exchange, ack *outgoing) {
	if len(ack.ways) > 0 {
		a := ack.next()
		a.path.send(a.wire, func() { l.queues.post(x.callID, func(x *exchange) { l.sendAck(x, ack) }) })
	}
}

// next takes the first of the ways. A large request leaves a UDP way in place and tries TCP first.
func (o *outgoing) next() attempt {
	way, branch := o.ways[0], o.tooLarge
	if branch != "" { // the same branch, in case the bytes arrived after all
		o.ways, o.tooLarge = o.ways[1:], ""
		a := o.by(way, branch)
		a.secondTry = true
		return a
	}
	a := o.by(way, "z9hG4bK"+rand.Text())
	if way.losesMessages() && len(a.wire) > maxDatagram && way.Gate.listens(siphost.TCP) {
		way.Hop.Transport, o.tooLarge = siphost.TCP, a.branch
		return o.by(way, a.branch)
	}
	o.ways = o.ways[1:]
	return a
}

func (o *outgoing) hasOtherAddress() bool {
	return len(o.ways) > 1 || len(o.ways) == 1 && o.tooLarge == ""
}

// leaveAddress gives up the UDP way that next has kept, since its server has had the request.
func (o *outgoing) leaveAddress() {
	if o.tooLarge != "" {
		o.ways, o.tooLarge = o.ways[1:], ""
	}
}

// by adds our Via and Record-Route to a copy of the request.
func (o *outgoing) by(p Path, branch string) attempt {
	t, sent := p.Hop.Transport, *o.request
	var via string
	switch {
	case p.Flow != nil:
		via = p.Flow.SentBy + ";branch=" + branch + ";rport"
	case p.losesMessages():
		via = p.Gate.sentBy(t) + ";branch=" + branch + ";rport"
	default:
		via = p.Gate.sentBy(t) + ";branch=" + branch
	}
	header := slices.Grow(mcptt.Header{{Name: "Via", Value: "SIP/2.0/" + string(t) + " " + via}}, len(sent.Header)+1)
	if sent.Header = append(header, sent.Header...); p.Flow == nil && OpensDialog(sent.Method, o.inDialog) {
		sent.Header = p.Gate.recordRoute(sent.Header, t)
	}
	return attempt{path: p, branch: branch, sent: &sent, wire: encode(&sent)}
}

// noResponse stands for the response that a request will not get (RFC 3261 section 8.1.3.1).
func noResponse(req *mcptt.Request, status mcptt.Status) *mcptt.Response {
	resp := Answer(req, mcptt.StatusTrying) // with no tag made up
	resp.Status = status
	return resp
}
