package node

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
)

// dialog is the RFC 3261 state of one leg. A stored one is never changed, nor are its slices: a
// turn may lose its commit and start again from it, so it changes a copy (see turn.edit).
type dialog struct {
	CallID string `json:"call_id"`
	// Local and Remote are the values of From and To in our requests, with their tags.
	Local     string   `json:"local"`
	Remote    string   `json:"remote"`
	LocalTag  string   `json:"local_tag"`
	RemoteTag string   `json:"remote_tag,omitempty"`
	Routes    []string `json:"routes,omitempty"`
	Side      Side     `json:"side"`
	// Trace is empty if it is that of the call's origin.
	Trace TraceID `json:"trace,omitempty"`
	// Device is whose key the dialog is under, where a server has an Edge.
	Device mcptt.PublicID `json:"device,omitempty"`
	// First is the To of our first request while that has had no 2xx.
	First string `json:"first,omitempty"`

	LocalSeq uint32 `json:"local_seq,omitempty"`
	// NextRemoteSeq is the lowest CSeq that the peer may still use.
	NextRemoteSeq uint64 `json:"next_remote_seq,omitempty"`
	// Unanswered are the peer's requests without a final response, Awaited the last of ours for each method.
	Unanswered []peerRequest `json:"asked,omitempty"`
	Awaited    []ownRequest  `json:"sent,omitempty"`
	// InviteSeq is the CSeq of our last INVITE, and AckTarget where its 2xx was acknowledged.
	InviteSeq uint32    `json:"invite_seq,omitempty"`
	AckTarget mcptt.URI `json:"ack_target,omitempty"`
	// AwaitedAck is the CSeq of the INVITE that we last accepted, plus one; zero once its ACK came.
	AwaitedAck uint64 `json:"awaited_ack,omitempty"`
	// RSeq is that of the last reliable provisional response (RFC 3262).
	RSeq uint32 `json:"rseq,omitempty"`
	// EarlyTarget is where that one's PRACK went.
	EarlyTarget mcptt.URI `json:"early_target,omitempty"`
	// Media says that the media plane has been asked to reserve for this leg.
	Media bool `json:"media,omitempty"`
}

// ownRequest is a request of ours that awaits its final response.
type ownRequest struct {
	Method mcptt.Method `json:"method"`
	Seq    uint32       `json:"seq"`
}

// incomingDialog is the dialog that a first request opens.
func incomingDialog(req *mcptt.Request, e envelope, tag string, side Side) *dialog {
	return &dialog{
		CallID: e.callID, Local: e.to + ";tag=" + tag, LocalTag: tag, Remote: e.from, RemoteTag: e.fromTag, Side: side,
		Routes: slices.Collect(req.Header.Values("Record-Route")), NextRemoteSeq: uint64(e.seq) + 1,
	}
}

// outgoingDialog is the dialog that our first request opens.
func outgoingDialog(req *mcptt.Request, callID, tag string, side Side) *dialog {
	first, _ := sipsyntax.CutList(cmp.Or(req.Header.Get("P-Asserted-Identity"), req.Header.Get("P-Preferred-Identity"), req.Header.Get("Contact")))
	from, _ := sipsyntax.Address(first)
	if !mcptt.URI(from).Valid() {
		from = "sip:anonymous@anonymous.invalid"
	}
	to := "<" + string(req.URI) + ">"
	if req.Method == mcptt.MethodRegister {
		to = "<" + from + ">"
	}
	return &dialog{CallID: callID, Local: "<" + from + ">;tag=" + tag, LocalTag: tag, Remote: to, First: to, Side: side}
}

// reachableFrom keeps the client side off the legs between servers.
func (d *dialog) reachableFrom(side Side) bool { return d.Side == Users || side != Users }

// join takes the peer's half of the dialog from a response.
func (d *dialog) join(resp *mcptt.Response, e envelope) {
	if d.RemoteTag != e.toTag {
		d.RSeq, d.EarlyTarget = 0, ""
	}
	d.Remote, d.RemoteTag = e.to, e.toTag
	d.Routes = slices.Collect(resp.Header.Values("Record-Route"))
	slices.Reverse(d.Routes)
}

// request completes a request, or returns nil for one that needs a dialog which the peer never joined.
func (d *dialog) request(req *mcptt.Request) *mcptt.Request {
	to, routes, seq := d.Remote, d.Routes, d.InviteSeq
	switch first := d.First != ""; {
	case first && (req.Method == mcptt.MethodCancel || repeatsFirst(req) || d.LocalSeq == 0):
		to, routes = d.First, nil
	case first && d.RemoteTag == "", d.CallID == "":
		return nil
	}
	switch req.Method {
	case mcptt.MethodAck:
		d.AckTarget = req.URI
	case mcptt.MethodCancel:
	default:
		d.LocalSeq++
		seq = d.LocalSeq
		d.await(req.Method, seq)
	}

	out := *req
	out.Header = append(make(mcptt.Header, 0, len(routes)+len(req.Header)+8), mcptt.Field{Name: "Max-Forwards", Value: "70"})
	for _, route := range routes {
		out.Header = append(out.Header, mcptt.Field{Name: "Route", Value: route})
	}
	out.Header = append(appendEnvelope(out.Header, d.Local, to, d.CallID, seq, req.Method), req.Header...)
	if req.Method == mcptt.MethodInvite {
		d.InviteSeq, d.RSeq, d.EarlyTarget = seq, 0, ""
		out.Header = append(out.Header, mcptt.Field{Name: "Supported", Value: "100rel"})
	}
	return &out
}

// repeatsFirst reports whether a request, on a leg that has no dialog, is its first one over again.
func repeatsFirst(req *mcptt.Request) bool {
	return req.Method == mcptt.MethodInvite || req.Method == mcptt.MethodRegister ||
		req.Header.Get("Authorization") != "" || req.Header.Get("Proxy-Authorization") != ""
}

// responseMatters is false for requests whose responses no engine looks at.
func responseMatters(method mcptt.Method) bool {
	return method != mcptt.MethodBye && method != mcptt.MethodCancel && method != mcptt.MethodInfo && method != mcptt.MethodPrack
}

func (d *dialog) await(method mcptt.Method, seq uint32) {
	if responseMatters(method) {
		d.stopAwaiting(method)
		d.Awaited = append(d.Awaited, ownRequest{method, seq})
	}
}

func (d *dialog) stopAwaiting(method mcptt.Method) {
	d.Awaited = slices.DeleteFunc(slices.Clone(d.Awaited), func(s ownRequest) bool { return s.Method == method })
}

// prack acknowledges a reliable provisional response. fresh is false for one that we have had.
func (d *dialog) prack(resp *mcptt.Response, e envelope) (prack *mcptt.Request, fresh bool) {
	rseq, ok := sipsyntax.Seconds(resp.Header.Get("RSeq"))
	if !ok || !resp.Header.Has("Require", "100rel") {
		return nil, true
	}
	if d.RSeq != 0 && rseq != d.RSeq+1 {
		return nil, false
	}
	contact, _ := resp.Header.Contact() // only the response that opens a dialog must have one
	remote, _ := sipsyntax.Address(d.Remote)
	target := cmp.Or(contact, d.EarlyTarget, d.AckTarget, mcptt.URI(remote))
	d.RSeq, d.EarlyTarget = rseq, target
	rack := strconv.FormatUint(uint64(rseq), 10) + " " + strconv.FormatUint(uint64(e.seq), 10) + " INVITE"
	return d.request(&mcptt.Request{Method: mcptt.MethodPrack, URI: target, Header: mcptt.Header{{Name: "RAck", Value: rack}}}), true
}

// requestAnsweredBy finds the request that a response answers, and forgets it if the response is final.
// Of two with one method, the later is the event's own.
func (d *dialog) requestAnsweredBy(resp *mcptt.Response) (peerRequest, bool) {
	for i, a := range slices.Backward(d.Unanswered) {
		if a.Method != resp.Method {
			continue
		}
		if !resp.Status.Provisional() {
			d.Unanswered = slices.Delete(slices.Clone(d.Unanswered), i, i+1)
		}
		if a.Method == mcptt.MethodInvite && resp.Status.Success() {
			d.AwaitedAck = uint64(a.Seq) + 1
		}
		return a, true
	}
	return peerRequest{}, false
}
