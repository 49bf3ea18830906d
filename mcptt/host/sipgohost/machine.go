package sipgohost

import (
	"log/slog"
	"net"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/engines/mcptt"
)

// sipgo's state machines decide when to send a message, but need not read it. So each is given an
// outline: the method or status, with the encoded message as its body.

func outlineRequest(key txKey, t Transport, wire []byte) *sip.Request {
	req := sip.NewRequest(sip.RequestMethod(key.method), sip.Uri{})
	req.AppendHeader(&sip.CSeqHeader{SeqNo: key.seq, MethodName: req.Method})
	req.SetTransport(string(t))
	req.SetBody(wire)
	return req
}

func outlineResponse(status mcptt.Status, wire []byte) *sip.Response {
	resp := sip.NewResponse(int(status), "")
	resp.SetBody(wire)
	return resp
}

// silent is the machines' logger: they would only log outlines.
var silent = slog.New(slog.DiscardHandler)

// link is the sip.Connection of one transaction. It owns no socket, so it has nothing to close.
type link struct {
	host   *Host
	path   path
	failed func()
}

// WriteMsg leaves out the 100 and the ACK that a machine makes from an outline: the host sends its own.
func (l *link) WriteMsg(outline sip.Message) error {
	if wire := outline.Body(); len(wire) > 0 {
		l.host.send(l.path, wire, l.failed)
	}
	return nil
}

func (l *link) LocalAddr() net.Addr {
	return net.TCPAddrFromAddrPort(l.path.gate.addr(l.path.hop.Transport))
}
func (*link) Ref(int) int            { return 1 }
func (*link) TryClose() (int, error) { return 1, nil }
func (*link) Close() error           { return nil }

// transaction is what the server and client kinds share.
type transaction struct {
	link
	key            txKey
	settled, ended bool
}

func (t *transaction) begin() {
	t.host.transactions.Add(1)
	t.host.pending.Add(1)
}

// settle notes that nothing more is awaited.
func (t *transaction) settle() {
	if !t.settled {
		t.settled = true
		t.host.pending.Add(-1)
	}
}

// finish reports whether the transaction was still going.
func (t *transaction) finish() bool {
	if t.ended {
		return false
	}
	t.settle()
	t.ended = true
	t.host.transactions.Add(-1)
	return true
}
