// Proxy shows one engine inside a stateful sipgo proxy, without package node or sipgohost. It puts
// each INVITE for the sample deployment's terminating function to participating.Terminate.
//
// It carries out the Decision's refusal, with its warning, or else its INVITE: the Request-URI, the
// header fields and the body, which lacks MKFC-GKTPs. Of the caller's INVITE only the dialog's
// fields, Contact and the SDP go on. That is more editing than RFC 3261 section 16.6 allows a proxy,
// but passing the request on as it came would deliver what the engine did not check.
//
// A proxy is no end of the dialog, so it drops the Call and with it the rest of the Decision:
//   - It forwards no calls. One that should be forwarded at once gets 480 without the warning that
//     says it was, and no MESSAGE is sent. One that should be forwarded on no answer rings on.
//   - It sends no early 183, applies no store updates, runs no session timer, uses no pre-established
//     session and anchors no media. Each end sees the other's Contact and SDP.
//   - It cannot check a later request, so only ACK and BYE pass, without bodies. Any other gets 501,
//     an emergency upgrade too. A client's response loses its identity claims, mcptt-info and redirection.
//
// It believes whatever reaches it, so it listens on loopback only. A real proxy must take these
// INVITEs from its controlling functions alone: a forged one can open a user's microphone.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"log"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/participating"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:5060", "loopback `address` for UDP and TCP")
	nextHop := flag.String("next-hop", "127.0.0.1:5070", "loopback `address` of the SIP core")
	flag.Parse()
	p, err := start(*listen, *nextHop)
	if err != nil {
		log.Fatal(err)
	}
	slog.Info("proxying", "listen", p.udp.LocalAddr(), "next_hop", p.nextHop)
	log.Fatal(<-p.stopped)
}

type proxy struct {
	*sipgo.UserAgent
	env     mcptt.Env
	udp     net.PacketConn
	tcp     net.Listener
	self    sip.Addr
	nextHop string
	stopped chan error
}

func start(listen, nextHop string) (p *proxy, err error) {
	if !loopback(listen) || !loopback(nextHop) {
		return nil, errors.New("-listen and -next-hop must each be a loopback address and port, such as 127.0.0.1:5060")
	}
	deployment, records := config.Sample(), memstore.New(nil)
	records.Put(deployment.Records()...)
	p = &proxy{env: deployment.Env(), nextHop: nextHop, stopped: make(chan error, 2)}
	p.env.Clock, p.env.IDs, p.env.Media = mcptt.ClockFunc(time.Now), mcptt.IDFunc(rand.Text), mcptt.PassThrough{}
	p.env.SetRecords(records)

	if p.UserAgent, err = sipgo.NewUA(); err != nil {
		return nil, err
	}
	server, err := sipgo.NewServer(p.UserAgent)
	if err != nil {
		return nil, err
	}
	server.OnNoRoute(p.handle)
	if p.tcp, err = net.Listen("tcp", listen); err != nil {
		return nil, err
	}
	if p.udp, err = net.ListenPacket("udp", p.tcp.Addr().String()); err != nil {
		return nil, errors.Join(err, p.tcp.Close())
	}
	p.self = sip.Addr{IP: p.tcp.Addr().(*net.TCPAddr).IP, Port: p.tcp.Addr().(*net.TCPAddr).Port}
	go func() { p.stopped <- server.ServeUDP(p.udp) }()
	go func() { p.stopped <- server.ServeTCP(p.tcp) }()
	return p, nil
}

func loopback(address string) bool {
	parsed, err := netip.ParseAddrPort(address)
	return err == nil && parsed.Addr().IsLoopback()
}

func (p *proxy) handle(in *sip.Request, tx sip.ServerTransaction) {
	req, err := mcptt.ParseRequest([]byte(in.String()))
	switch route := in.Route(); {
	case err != nil || in.From() == nil || in.To() == nil || in.CallID() == nil || in.MaxForwards() == nil:
		refuse(in, tx, mcptt.StatusBadRequest, because("a mandatory header field is missing, or a field is unreadable"))
	case in.MaxForwards().Val() == 0:
		refuse(in, tx, mcptt.StatusTooManyHops)
	case route != nil && route.Address.User == "in-dialog" && (in.IsAck() || in.Method == sip.BYE):
		p.relay(in, tx, &mcptt.Request{Method: req.Method, URI: req.URI, Header: keep(req.Header, "Route", "Reason")})
	case in.IsCancel() || in.Method == sip.BYE: // sipgo has taken any CANCEL that matches an INVITE
		refuse(in, tx, mcptt.StatusCallDoesNotExist)
	case !in.IsInvite() || in.To().Params.Has("tag"):
		refuse(in, tx, sip.StatusNotImplemented, because("only a first INVITE, its CANCEL, ACK and BYE are proxied"))
	case !req.URI.Equal(p.env.Identities.Terminating):
		refuse(in, tx, mcptt.StatusNotFound, because("the Request-URI is not the terminating function"))
	default:
		p.decide(in, tx, req)
	}
}

// decide is the only place that uses the engine.
func (p *proxy) decide(in *sip.Request, tx sip.ServerTransaction, req *mcptt.Request) {
	d, _, err := participating.Terminate(context.Background(), &p.env, req)
	slog.Info("INVITE", "decision", d, "error", err)
	toUser := slices.IndexFunc(d.Send, func(out mcptt.Outgoing) bool { return out.ToUser })
	switch {
	case err != nil:
		refuse(in, tx, mcptt.StatusServerInternalError)
	case d.Warning == mcptt.WarnForwarded:
		refuse(in, tx, d.Status)
	case toUser < 0:
		refuse(in, tx, d.Status, d.Send[0].Response.Header...)
	default:
		out := *d.Send[toUser].Request
		for _, name := range []string{"Contact", "Allow", "Supported", "Session-Expires", "Min-SE"} {
			out.Header = out.Header.Without(name) // these describe the engine's own dialog
		}
		route := mcptt.Field{Name: "Record-Route", Value: "<sip:in-dialog@" + p.self.String() + ";lr>"}
		out.Header = slices.Concat(mcptt.Header{route}, keep(req.Header, "Record-Route", "Contact"), out.Header)
		out.Body.SDP = req.Body.SDP // the client's answer must fit the caller's offer
		p.relay(in, tx, &out)
	}
}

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
