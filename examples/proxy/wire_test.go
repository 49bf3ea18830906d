package main

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/textproto"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/config"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

// patience bounds a test that would otherwise hang.
const patience = 10 * time.Second

// peer is a raw socket: no SIP stack stands between a test and the proxy.
type peer struct {
	t *testing.T
	net.Conn
	in *bufio.Reader
}

func newPeer(t *testing.T, conn net.Conn, err error) *peer {
	t.Helper()
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(patience)))
	return &peer{t, conn, bufio.NewReader(conn)}
}

func (p *peer) send(msg mcptt.Message) {
	p.t.Helper()
	_, err := p.Write(msg.AppendTo(nil))
	require.NoError(p.t, err)
}

func (p *peer) read() []byte {
	p.t.Helper()
	var head string
	length := 0
	for !strings.HasSuffix(head, "\r\n\r\n") {
		line, err := p.in.ReadString('\n')
		require.NoError(p.t, err)
		if value, ok := strings.CutPrefix(line, "Content-Length:"); ok {
			length, err = strconv.Atoi(textproto.TrimString(value))
			require.NoError(p.t, err)
		}
		head += line
	}
	body := make([]byte, length)
	_, err := io.ReadFull(p.in, body)
	require.NoError(p.t, err)
	return append([]byte(head), body...)
}

func (p *peer) request(method mcptt.Method) *mcptt.Request {
	p.t.Helper()
	req, err := mcptt.ParseRequest(p.read())
	require.NoError(p.t, err)
	require.Equal(p.t, method, req.Method)
	return req
}

// response skips 100 Trying.
func (p *peer) response(status mcptt.Status) *mcptt.Response {
	p.t.Helper()
	for {
		resp, err := mcptt.ParseResponse(p.read())
		require.NoError(p.t, err)
		if resp.Status != 100 {
			require.Equal(p.t, status, resp.Status, resp.Header.Get("Warning"))
			return resp
		}
	}
}

// rig is a running proxy with a caller on one side and a SIP core on the other.
type rig struct {
	*mcptttest.System
	t      *testing.T
	proxy  *proxy
	caller *peer
	core   *net.TCPListener
}

func newRig(t *testing.T, network string) *rig {
	t.Helper()
	core, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { _ = core.Close() })
	require.NoError(t, core.SetDeadline(time.Now().Add(patience)))
	p, err := start("127.0.0.1:0", core.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = errors.Join(p.tcp.Close(), p.udp.Close(), p.Close()) })
	r := &rig{System: mcptttest.FromDeployment(config.Sample()), t: t, proxy: p, core: core}
	r.caller = r.dial(network)
	return r
}

func (r *rig) dial(network string) *peer {
	conn, err := net.Dial(network, r.proxy.self.String())
	return newPeer(r.t, conn, err)
}

// callee accepts the proxy's connection to the core.
func (r *rig) callee() *peer {
	conn, err := r.core.Accept()
	return newPeer(r.t, conn, err)
}

// invite is a private call to a user of the sample deployment.
func (r *rig) invite(to string) *mcptt.Request {
	return r.fromCaller(r.TerminatingInvite(mcptttest.Invite{From: r.User("full"), To: r.User(to)}))
}

func (r *rig) fromCaller(req *mcptt.Request) *mcptt.Request {
	return r.caller.address(req, "<sip:private@example.org>;tag=caller", "<sip:terminating@example.org>", 1)
}

// address gives a request the fields of RFC 3261. Its branch follows from its sequence number.
func (p *peer) address(req *mcptt.Request, from, to string, sequence int) *mcptt.Request {
	at, n := p.LocalAddr(), strconv.Itoa(sequence)
	req.Header = req.Header.With("Via", "SIP/2.0/"+strings.ToUpper(at.Network())+" "+at.String()+";branch=z9hG4bK"+n).
		With("Max-Forwards", "70").With("From", from).With("To", to).With("Call-ID", "call").With("CSeq", n+" "+string(req.Method))
	return req
}

func reply(req *mcptt.Request, status mcptt.Status, extra ...mcptt.Field) *mcptt.Response {
	header := slices.Concat(keep(req.Header, "Via", "Record-Route", "From", "To", "Call-ID", "CSeq"), extra)
	if to := header.Get("To"); !strings.Contains(to, "tag=") {
		header = header.With("To", to+";tag=callee")
	}
	return &mcptt.Response{Status: status, Header: header}
}
