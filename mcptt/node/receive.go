package node

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Receive takes one message. The host passes a request once, without its retransmissions, and
// every response to the node's requests, a repeated 2xx included. It reports a request that timed
// out as a 408, and one that it could not send as a 503, with the request's From, To, Call-ID and CSeq.
//
// The Result is to be carried out even with an error: it then holds the 500 for a request.
// A message that ends or settles a call is kept, and tried again by Tick.
func (n *Node) Receive(ctx context.Context, m mcptt.Message, from Side) (Result, error) {
	result, err := n.receive(ctx, m, from, false)
	if err == nil {
		return result, nil
	}
	if worthRetrying(m) {
		n.backlog.add(postponed{message: m, from: from, since: n.now()})
	}
	if req, ok := m.(*mcptt.Request); ok && req != nil {
		e, _ := readEnvelope(req.Header)
		failure := engine.Refuse("21.5.1", mcptt.StatusServerInternalError, 0, "our side failed")
		committed := result.Send
		result = n.report(n.refusal(&inbound{req: req, side: from, envelope: e}, engine.RFC3261, failure))
		result.Send = slices.Concat(committed, result.Send)
	}
	return result, err
}

// receive is Receive. late says that a request has had its 500 already.
func (n *Node) receive(ctx context.Context, m mcptt.Message, from Side, late bool) (Result, error) {
	if req, ok := m.(*mcptt.Request); ok && req != nil {
		return n.receiveRequest(ctx, req, from, late)
	}
	if resp, ok := m.(*mcptt.Response); ok && resp != nil {
		return n.receiveResponse(ctx, resp, from)
	}
	return Result{}, errors.New("node: the message is nil")
}

func trusted(side Side) bool { return side == Users || side == Servers || side == Self }

func (n *Node) receiveRequest(ctx context.Context, req *mcptt.Request, from Side, late bool) (Result, error) {
	e, fault := readEnvelope(req.Header)
	in := &inbound{req: req, side: from, envelope: e}
	if fault == "" && e.method != req.Method {
		fault = "CSeq names another method than the request line"
	}
	switch {
	case !trusted(from) || n.client != nil && from == Users:
		return n.refuse(in, "RFC 3325", engine.Refuse("5", mcptt.StatusForbidden, 0, "the request comes from outside the trust domain"))
	case fault != "":
		return n.refuse(in, engine.RFC3261, engine.Refuse("8.1.1", mcptt.StatusBadRequest, 0, fault))
	}
	if refusal := unsupportedExtensions(req); refusal != nil {
		return n.refuse(in, engine.RFC3261, refusal)
	}
	if e.toTag != "" || req.Method == mcptt.MethodCancel || req.Method == mcptt.MethodAck {
		return n.receiveInDialog(ctx, in, late)
	}
	if _, repeated := n.invites.find(in.key()); repeated && req.Method == mcptt.MethodInvite {
		return n.refuse(in, engine.RFC3261, engine.Refuse("8.2.2.2", mcptt.StatusLoopDetected, 0, "this INVITE has come by another path too"))
	}
	if refusal := n.heedServedUser(in); refusal != nil {
		return n.refuse(in, "RFC 5502", refusal)
	}
	return n.unsealAndRoute(ctx, in)
}

var supportedExtensions = []string{
	"100rel", "answermode", "multiple-refer", "norefersub", "pref", "recipient-list-invite",
	"recipient-list-message", "replaces", "resource-priority", "tdialog", "timer",
}

func unsupportedExtensions(req *mcptt.Request) *engine.Refusal {
	if req.Method == mcptt.MethodAck || req.Method == mcptt.MethodCancel || req.Method == mcptt.MethodBye {
		return nil
	}
	var unsupported mcptt.Header
	for tag := range req.Header.Values("Require") {
		if !slices.Contains(supportedExtensions, strings.ToLower(tag)) && len(unsupported) < 16 {
			unsupported = append(unsupported, mcptt.Field{Name: "Unsupported", Value: tag})
		}
	}
	if unsupported == nil {
		return nil
	}
	refusal := engine.Refuse("8.2.2.3", mcptt.StatusBadExtension, 0, "the request requires an extension that we do not have")
	refusal.Header = unsupported
	return refusal
}

func (n *Node) refuse(in *inbound, clause mcptt.Clause, refusal *engine.Refusal) (Result, error) {
	return n.report(n.refusal(in, clause, refusal)), nil
}

// refusal answers a request that reaches no engine. An ACK is never answered.
func (n *Node) refusal(in *inbound, clause mcptt.Clause, refusal *engine.Refusal) Result {
	if in.req.Method == mcptt.MethodAck {
		return Result{}
	}
	r := engine.Run{Env: n.environment()}
	r.At(clause, "")
	resp := r.Reject(refusal)
	return n.answer(in, r.Decision, resp)
}

func (n *Node) answer(in *inbound, d mcptt.Decision, resp *mcptt.Response) Result {
	a, trace := n.peerRequest(in), n.traceOf(in)
	out := Outbound{Message: a.answer(resp, in.callID, n.environment().IDs.NewID()), To: in.side, SIPCallID: mcptt.SIPCallID(in.callID), Trace: trace}
	return Result{Trace: trace, Decision: d, Send: []Outbound{out}}
}

func (n *Node) receiveInDialog(ctx context.Context, in *inbound, late bool) (Result, error) {
	id, leg, ours := cutTag(in.toTag)
	if in.toTag == "" && in.method == mcptt.MethodCancel {
		at, err := n.findCancelled(ctx, in)
		if err != nil {
			return Result{}, err
		}
		id, leg, ours = at.call, at.leg, true
	}
	if !ours {
		id = ""
	}
	mute := false
	result, err := n.takeTurn(ctx, id, func(t *turn) error {
		err := t.requestInDialog(in, leg)
		if mute = t.mute; late {
			t.result.Send = slices.DeleteFunc(t.result.Send, func(out Outbound) bool {
				resp, is := out.Message.(*mcptt.Response)
				return is && resp.Method == in.method && string(out.SIPCallID) == in.callID
			})
		}
		return err
	})
	if mute && err == nil {
		byes, _ := n.endMute(ctx, id) // the request has its answer, and the next INVITE tries again
		result.Send = slices.Concat(result.Send, byes)
	}
	return result, err
}

func (t *turn) requestInDialog(in *inbound, leg mcptt.LegID) error {
	if in.toTag == "" && leg == mcptt.NewLeg && t.before != nil {
		leg = t.before.incomingLeg(in)
	}
	d := t.before.dialog(leg)
	known := d != nil && d.CallID == in.callID && d.reachableFrom(in.side) &&
		(in.toTag == "" || in.toTag == d.LocalTag) && (in.fromTag == d.RemoteTag || d.First != "" && d.RemoteTag == "")
	switch {
	case !known, in.method == mcptt.MethodCancel && !slices.ContainsFunc(d.Unanswered, in.cancels):
		t.result = t.n.refusal(in, engine.RFC3261, engine.Refuse("12.2.2", mcptt.StatusCallDoesNotExist, 0, "no such dialog or transaction"))
		return nil
	case in.method == mcptt.MethodAck:
		if d.AwaitedAck != uint64(in.seq)+1 {
			return nil
		}
	case in.method != mcptt.MethodCancel && uint64(in.seq) < d.NextRemoteSeq:
		t.result = t.n.refusal(in, engine.RFC3261, engine.Refuse("12.2.2", mcptt.StatusServerInternalError, 0, "the request is out of order"))
		return nil
	case in.method == mcptt.MethodInvite && t.lostMedia(): // on this answer a client places its emergency anew
		t.mute = true
		t.result = t.n.refusal(in, engine.RFC3261, engine.Refuse("12.2.2", mcptt.StatusCallDoesNotExist, 0, "the media plane has lost the call"))
		return nil
	}
	in, err := t.unsealInDialog(in, d)
	if in == nil {
		return err
	}
	if d = t.edit(leg); in.method == mcptt.MethodAck {
		d.AwaitedAck = 0
		return t.step(mcptt.Event{Leg: leg, Request: in.req})
	}
	d.NextRemoteSeq = max(d.NextRemoteSeq, uint64(in.seq)+1)
	d.Unanswered = append(slices.Clip(d.Unanswered), t.n.peerRequest(in))
	if t.cause.message = in.req; in.method == mcptt.MethodRefer {
		t.begin(in)
	}
	if d.First != "" && in.method == mcptt.MethodNotify { // it overtook the 200, and opens the dialog (RFC 6665)
		d.Remote, d.RemoteTag, d.First = in.from, in.fromTag, ""
		d.Routes = slices.Collect(in.req.Header.Values("Record-Route"))
	}
	return t.step(mcptt.Event{Leg: leg, Request: in.req})
}

func (in *inbound) cancels(a peerRequest) bool {
	return a.Method == mcptt.MethodInvite && a.Seq == in.seq
}

func (in *inbound) key() inviteKey { return inviteKey{in.callID, in.fromTag, in.seq} }

func (n *Node) receiveResponse(ctx context.Context, resp *mcptt.Response, from Side) (Result, error) {
	e, fault := readEnvelope(resp.Header)
	id, leg, ours := cutTag(e.fromTag)
	if !trusted(from) || fault != "" || !ours || resp.Status == mcptt.StatusTrying || !responseMatters(e.method) {
		return Result{}, nil
	}
	if resp.Method != e.method {
		resp = new(*resp)
		resp.Method = e.method
	}
	return n.takeTurn(ctx, id, func(t *turn) error { return t.response(resp, e, leg, from) })
}

func (t *turn) response(resp *mcptt.Response, e envelope, leg mcptt.LegID, from Side) error {
	d := t.before.dialog(leg)
	known := d != nil && d.CallID == e.callID && d.LocalTag == e.fromTag
	if known && !d.reachableFrom(from) {
		return nil
	}
	if !known || !slices.Contains(d.Awaited, ownRequest{e.method, e.seq}) {
		if e.method == mcptt.MethodInvite && resp.Status.Success() {
			t.unexpectedOK(resp, e, from, known && d.First == "" && d.RemoteTag == e.toTag, d)
		}
		return nil
	}
	resp, err := t.unsealResponse(resp, d, from)
	if err != nil {
		return err
	}
	d, t.cause.message = t.edit(leg), resp
	if !resp.Status.Provisional() {
		d.stopAwaiting(e.method)
	}
	switch {
	case d.First == "", e.method == mcptt.MethodRegister: // a REGISTER opens no dialog
	case resp.Status.Success():
		d.join(resp, e)
		d.First = ""
	case !resp.Status.Provisional():
		d.Remote, d.RemoteTag, d.Routes = d.First, "", nil
	case e.toTag != "":
		d.join(resp, e)
	}
	if resp.Status.Provisional() && e.method == mcptt.MethodInvite {
		prack, fresh := d.prack(resp, e)
		if t.sendRequest(d, prack); !fresh {
			return nil
		}
	}
	return t.step(mcptt.Event{Leg: leg, Response: resp})
}

// unexpectedOK acknowledges a 2xx that no engine waits for. Unless it is only a repeat in a
// live dialog, it has opened one that nobody wants, so BYE follows (RFC 3261 section 13.2.2.4).
func (t *turn) unexpectedOK(resp *mcptt.Response, e envelope, from Side, repeat bool, live *dialog) {
	t.result.Decision.Clause, t.result.Decision.Step = engine.RFC3261, "13.2.2.4"
	if repeat {
		d := *live
		d.InviteSeq = e.seq
		t.sendRequest(&d, d.request(&mcptt.Request{Method: mcptt.MethodAck, URI: d.AckTarget}))
		return
	}
	target, _ := resp.Header.Contact()
	if target == "" {
		return
	}
	// We no longer know which numbers the dialog has used since this INVITE.
	const skipped = 1000
	d := &dialog{CallID: e.callID, Local: e.from, Side: from, InviteSeq: e.seq, LocalSeq: e.seq + skipped}
	d.join(resp, e)
	t.sendRequest(d, d.request(&mcptt.Request{Method: mcptt.MethodAck, URI: target}))
	t.sendRequest(d, d.request(&mcptt.Request{Method: mcptt.MethodBye, URI: target}))
}
