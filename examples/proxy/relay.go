package main

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// This file stands for the proxy that you have already. It uses no engine.

// relay sends req on as the next hop of in's transaction, and passes its responses back.
func (p *proxy) relay(in *sip.Request, tx sip.ServerTransaction, req *mcptt.Request) {
	out, err := p.onward(in, req)
	if err == nil && in.IsAck() {
		report(p.TransportLayer().WriteMsg(out))
		return
	}
	ringing, giveUp := context.WithTimeout(context.Background(), 3*time.Minute+time.Second) // timer C
	defer giveUp()
	if !tx.OnCancel(func(*sip.Request) { giveUp() }) {
		return
	}
	var next *sip.ClientTx
	if err == nil {
		next, err = p.TransactionLayer().Request(ringing, out)
	}
	if err != nil {
		report(err)
		refuse(in, tx, mcptt.StatusServerInternalError, because("the request could not be sent on"))
		return
	}
	next.OnRetransmission(func(res *sip.Response) { report(p.TransportLayer().WriteMsg(p.backward(in, res))) })
	var cancel <-chan struct{} // nil until a provisional response allows a CANCEL
	for cancelled := false; ; {
		select {
		case res := <-next.Responses():
			switch {
			case res.IsSuccess() && tx.Err() != nil: // it crossed the CANCEL, and the caller must end the call
				report(p.TransportLayer().WriteMsg(p.backward(in, res)))
			case res.StatusCode != sip.StatusTrying && tx.Err() == nil:
				report(tx.Respond(p.backward(in, res)))
			}
			if !res.IsProvisional() {
				return
			} else if in.IsInvite() && !cancelled {
				cancel = ringing.Done()
			}
		case <-cancel:
			cancel, cancelled = nil, true
			go p.cancel(out)
			defer time.AfterFunc(sip.Timer_B, next.Terminate).Stop()
		case <-next.Done():
			refuse(in, tx, mcptt.StatusRequestTimeout)
			return
		}
	}
}

// onward gives req the transaction and dialog fields of in, our Via, a destination and a transport.
func (p *proxy) onward(in *sip.Request, req *mcptt.Request) (*sip.Request, error) {
	parsed, err := sip.ParseMessage(req.Bytes())
	if err != nil {
		return nil, err
	}
	out, hops := parsed.(*sip.Request), sip.MaxForwardsHeader(in.MaxForwards().Val()-1)
	out.RemoveHeader("Route") // the first is ours
	transport := out.Transport()
	if in.IsInvite() || !loopback(out.Destination()) {
		out.SetDestination(p.nextHop)
	}
	via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: transport, Host: p.self.IP.String(), Port: p.self.Port}
	via.Params.Add("branch", sip.GenerateBranch())
	out.PrependHeader(append(in.GetHeaders("Via"), &hops, in.From(), in.To(), in.CallID(), in.CSeq())...)
	out.PrependHeader(via)
	if len(out.String()) > 1300 { // RFC 3261 section 18.1.1
		via.Transport = "TCP"
	}
	if out.SetTransport(via.Transport); via.Transport == "UDP" {
		out.Laddr = p.self
	}
	return out, nil
}

func (p *proxy) cancel(invite *sip.Request) {
	req := sip.NewRequest(sip.CANCEL, invite.Recipient)
	req.PrependHeader(invite.Via(), invite.MaxForwards(), invite.From(), invite.To(), invite.CallID(),
		&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	req.SetBody(nil)
	req.SetTransport(invite.Transport())
	req.SetDestination(invite.Destination())
	req.Laddr = invite.Laddr
	tx, err := p.TransactionLayer().Request(context.Background(), req)
	if report(err); err == nil {
		defer tx.Terminate()
		select {
		case <-tx.Responses():
		case <-tx.Done():
		}
	}
}

// backward answers in with as much of res as a client may say.
func (p *proxy) backward(in *sip.Request, res *sip.Response) *sip.Response {
	got, err := mcptt.ParseResponse([]byte(res.String()))
	switch {
	case err != nil || res.To() == nil || res.StatusCode == sip.StatusServiceUnavailable:
		return response(in, &mcptt.Response{Status: mcptt.StatusServerInternalError})
	case res.IsRedirection(): // the caller might force an answer from whomever the client names
		return response(in, &mcptt.Response{Status: mcptt.StatusTemporarilyUnavailable})
	}
	header := keep(got.Header, "Record-Route", "Warning", "Retry-After", "Reason")
	if uri, tags := got.Header.Contact(); tags.IsFocus {
		header = header.With("Contact", "<"+string(uri)+">")
	} else {
		header = append(header, keep(got.Header, "Contact")...)
	}
	header = header.With("P-Asserted-Identity", "<"+string(p.env.Identities.Terminating)+">")
	out := response(in, &mcptt.Response{Status: got.Status, Header: header, Body: mime.Body{SDP: got.Body.SDP}})
	out.ReplaceHeader(res.To())
	return out
}

func response(in *sip.Request, resp *mcptt.Response) *sip.Response {
	header, body := resp.Encode()
	out := sip.NewResponseFromRequest(in, int(resp.Status), resp.Status.Text(), body)
	for out.RemoveHeader("Record-Route") { // the client's response has them all
		continue
	}
	for _, f := range header {
		out.AppendHeader(sip.NewHeader(f.Name, f.Value))
	}
	return out
}

func refuse(in *sip.Request, tx sip.ServerTransaction, status mcptt.Status, header ...mcptt.Field) {
	if !in.IsAck() {
		report(tx.Respond(response(in, &mcptt.Response{Status: status, Header: header})))
	}
}

func because(cause string) mcptt.Field {
	return mcptt.Field{Name: "Warning", Value: `399 proxy "` + cause + `"`}
}

func keep(header mcptt.Header, names ...string) mcptt.Header {
	return slices.DeleteFunc(slices.Clone(header), func(f mcptt.Field) bool { return !slices.ContainsFunc(names, f.Is) })
}

func report(err error) {
	if err != nil {
		slog.Warn("not sent", "error", err)
	}
}
