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
