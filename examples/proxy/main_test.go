package main

import (
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

func TestRefusalCarriesTheWarning(t *testing.T) {
	r := newRig(t, "tcp")
	r.caller.send(r.invite("barred"))
	resp := r.caller.response(mcptt.StatusForbidden)
	assert.Equal(t, mcptt.WarnMayNotBeCalled, resp.Header.Warning())
	assert.Contains(t, resp.Header.Get("To"), ";tag=")
}

func TestForwardingIsNotClaimed(t *testing.T) {
	r := newRig(t, "tcp")
	r.caller.send(r.invite("divert"))
	assert.Zero(t, r.caller.response(mcptt.StatusTemporarilyUnavailable).Header.Warning())
}

// The caller uses UDP too, to show that the large INVITE leaves by TCP however it came.
func TestCall(t *testing.T) {
	for _, network := range []string{"tcp", "udp"} {
		t.Run(network, func(t *testing.T) {
			r := newRig(t, network)
			sent := r.invite("manual")
			r.caller.send(sent)
			callee := r.callee()
			got := callee.request(mcptt.MethodInvite)
			assert.Equal(t, mcptt.URI("sip:manual@ims.mcptt.example.org"), got.URI)
			assert.Equal(t, mcptt.AnswerManual, got.Header.AnswerMode().Mode)
			assert.Equal(t, "69", got.Header.Get("Max-Forwards"))
			assert.Equal(t, sent.Header.Get("Contact"), got.Header.Get("Contact"))
			assert.Empty(t, got.Header.Get("Session-Expires"))
			vias := slices.Collect(got.Header.Values("Via"))
			require.Len(t, vias, 2)
			assert.Contains(t, vias[0], "SIP/2.0/TCP "+r.proxy.self.String())

			callee.send(reply(got, mcptt.StatusRinging))
			r.caller.response(mcptt.StatusRinging)
			target := "sip:manual@" + r.core.Addr().String() + ";transport=tcp"
			ok := reply(got, mcptt.StatusOK, mcptt.Field{Name: "Contact", Value: "<" + target + ">;+g.3gpp.mcptt"})
			ok.Body.SDP = got.Body.SDP
			var answer *mcptt.Response
			for range 2 { // the second is a retransmission
				callee.send(ok)
				answer = r.caller.response(mcptt.StatusOK)
				assert.Equal(t, keep(sent.Header, "Via"), keep(answer.Header, "Via"))
				assert.Equal(t, keep(ok.Header, "Record-Route", "Contact"), keep(answer.Header, "Record-Route", "Contact"))
				assert.Equal(t, ok.Header.Get("To"), answer.Header.Get("To"))
				assert.NotNil(t, answer.Body.SDP)
			}

			inDialog := func(method mcptt.Method, sequence int) {
				req := &mcptt.Request{Method: method, URI: mcptt.URI(target), Header: mcptt.Header{{Name: "Route", Value: answer.Header.Get("Record-Route")}}}
				r.caller.address(req, answer.Header.Get("From"), answer.Header.Get("To"), sequence)
				if method == mcptt.MethodAck {
					req.Header = req.Header.With("CSeq", "1 ACK")
				}
				r.caller.send(req)
			}
			inDialog(mcptt.MethodAck, 2)
			assert.Empty(t, callee.request(mcptt.MethodAck).Header.Get("Route"))
			inDialog(mcptt.MethodInvite, 3)
			r.caller.response(501)
			inDialog(mcptt.MethodBye, 4)
			callee.send(reply(callee.request(mcptt.MethodBye), mcptt.StatusOK))
			assert.Equal(t, mcptt.MethodBye, r.caller.response(mcptt.StatusOK).Method)
		})
	}
}

func TestCalleeHangsUpOverUDP(t *testing.T) {
	r := newRig(t, "udp")
	r.caller.send(r.invite("manual"))
	callee := r.callee()
	got := callee.request(mcptt.MethodInvite)
	callee.send(reply(got, mcptt.StatusOK))
	ok := r.caller.response(mcptt.StatusOK)
	callee.send(callee.address(&mcptt.Request{
		Method: mcptt.MethodBye, URI: mcptt.URI("sip:private@" + r.caller.LocalAddr().String()), Body: got.Body,
		Header: mcptt.Header{{Name: "Route", Value: got.Header.Get("Record-Route")}, {Name: "P-Asserted-Identity", Value: "<sip:chief@example.org>"}},
	}, ok.Header.Get("To"), ok.Header.Get("From"), 7))
	bye := r.caller.request(mcptt.MethodBye)
	assert.True(t, bye.Body.Empty())
	assert.Empty(t, bye.Header.Get("P-Asserted-Identity"))
	r.caller.send(reply(bye, mcptt.StatusOK))
	callee.response(mcptt.StatusOK)
}

// cancelled cancels a call before the callee has sent anything, and returns the INVITE that it got.
func cancelled(t *testing.T, r *rig) (*peer, *mcptt.Request) {
	sent := r.invite("manual")
	r.caller.send(sent)
	callee := r.callee()
	got := callee.request(mcptt.MethodInvite)
	r.caller.send(r.fromCaller(&mcptt.Request{Method: mcptt.MethodCancel, URI: sent.URI}))
	assert.Equal(t, mcptt.MethodCancel, r.caller.response(mcptt.StatusOK).Method)
	r.caller.response(mcptt.StatusRequestTerminated)

	callee.send(reply(got, mcptt.StatusRinging))
	cancel := callee.request(mcptt.MethodCancel)
	assert.Equal(t, got.URI, cancel.URI)
	assert.Equal(t, got.Header.Get("Via"), cancel.Header.Get("Via"))
	assert.Equal(t, "1 CANCEL", cancel.Header.Get("CSeq"))
	callee.send(reply(cancel, mcptt.StatusOK))
	return callee, got
}

func TestCancel(t *testing.T) {
	callee, invite := cancelled(t, newRig(t, "tcp"))
	callee.send(reply(invite, mcptt.StatusRequestTerminated))
	callee.request(mcptt.MethodAck)
}

func TestAnswerThatCrossesCancelReachesTheCaller(t *testing.T) {
	r := newRig(t, "tcp")
	callee, invite := cancelled(t, r)
	callee.send(reply(invite, mcptt.StatusOK))
	assert.Equal(t, mcptt.MethodInvite, r.caller.response(mcptt.StatusOK).Method)
}

func TestOnlyWhatTheEngineCheckedReachesTheClient(t *testing.T) {
	r := newRig(t, "tcp")
	sent := r.fromCaller(r.TerminatingInvite(mcptttest.Invite{From: r.User("full"), To: r.User("manual"), Group: r.Group("patrol")}))
	sent.Header = sent.Header.With("Replaces", "unchecked").With("Route", "<sip:unchecked@127.0.0.1:9;lr>").
		With("P-Asserted-Identity", "<sip:unchecked@example.org>").With("Priv-Answer-Mode", "unchecked")
	header, body := sent.Encode()
	keyed := strings.Replace(string(body), "</mcptt-Params>", "<MKFC-GKTPs><GKTP>unchecked</GKTP></MKFC-GKTPs></mcptt-Params>", 1)
	require.Contains(t, keyed, "MKFC-GKTPs")
	r.caller.send(mcptt.NewRequest(sent.Method, sent.URI, header, []byte(keyed)))
	got := string(r.callee().read())
	assert.Contains(t, got, "sip:patrol@groups.mcptt.example.org")
	assert.NotContains(t, got, "unchecked")
}

func TestClientClaimsNothing(t *testing.T) {
	for from, to := range map[mcptt.Status]mcptt.Status{200: 200, 302: 480, 486: 486, 503: 500} {
		r := newRig(t, "tcp")
		r.caller.send(r.invite("manual"))
		callee := r.callee()
		got := callee.request(mcptt.MethodInvite)
		resp := reply(got, from, mcptt.Field{Name: "Contact", Value: "<sip:manual@127.0.0.1>;isfocus"},
			mcptt.Field{Name: "P-Asserted-Identity", Value: "<sip:chief@example.org>"})
		resp.Body = got.Body
		callee.send(resp)
		for _, claim := range []string{"isfocus", "chief", "mcpttinfo"} {
			require.Contains(t, string(resp.Bytes()), claim)
		}
		assert.NotRegexp(t, "isfocus|chief|mcpttinfo", string(r.caller.response(to).Bytes()))
	}
}

func TestRequestsThatNeverReachTheEngine(t *testing.T) {
	with := func(name, value string) func(*mcptt.Request) {
		return func(req *mcptt.Request) { req.Header = req.Header.With(name, value) }
	}
	method := func(m mcptt.Method) func(*mcptt.Request) {
		return func(req *mcptt.Request) { req.Method, req.Header = m, req.Header.With("CSeq", "1 "+string(m)) }
	}
	for name, c := range map[string]struct {
		change func(*mcptt.Request)
		want   mcptt.Status
	}{
		"straight to a user": {func(req *mcptt.Request) { req.URI = "sip:auto@ims.mcptt.example.org" }, 404},
		"no From":            {func(req *mcptt.Request) { req.Header = req.Header.Without("From") }, 400},
		"invented To tag":    {with("To", "<sip:auto@example.org>;tag=1"), 501},
		"no hops left":       {with("Max-Forwards", "0"), 483},
		"MESSAGE":            {method(mcptt.MethodMessage), 501},
		"stray CANCEL":       {method(mcptt.MethodCancel), 481},
		"BYE with no route":  {method(mcptt.MethodBye), 481},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "tcp")
			req := r.invite("auto")
			c.change(req)
			r.caller.send(req)
			r.caller.response(c.want)
		})
	}
}

func TestNextHopDown(t *testing.T) {
	r := newRig(t, "tcp")
	require.NoError(t, r.core.Close())
	r.caller.send(r.invite("auto"))
	assert.Contains(t, r.caller.response(mcptt.StatusServerInternalError).Header.Get("Warning"), "could not be sent")
}

func TestStartTakesFreeLoopbackAddressesOnly(t *testing.T) {
	for _, address := range []string{":0", "0.0.0.0:0", "localhost:0", "127.0.0.1"} {
		_, err := start(address, "127.0.0.1:5070")
		assert.ErrorContains(t, err, "loopback", address)
		_, err = start("127.0.0.1:0", address)
		assert.ErrorContains(t, err, "loopback", address)
	}
	_, err := start(newRig(t, "tcp").proxy.self.String(), "127.0.0.1:5070")
	assert.ErrorAs(t, err, new(*net.OpError))
}
