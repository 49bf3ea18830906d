package sipgohost

import (
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
)

func TestLargeRequestGoesByTCP(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	r.call()
	invite := r.callee.All()[0]
	assert.Greater(t, len(invite.Wire), 1300)
	assert.Equal(t, "TCP", invite.Transport)
	assert.Regexp(t, `^SIP/2.0/TCP `+r.addr.String()+`;branch=z9hG4bK\w+$`, invite.Header.Get("Via"))
	assert.Regexp(t, `^SIP/2.0/UDP `, r.callee.Expect("ACK").Header.Get("Via"))
}

func TestRequestIsRepeatedOnUDPUntilAnswered(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	r.send(r.caller.Next("BYE", 2, r.call()))
	first := r.callee.Expect("BYE")
	assert.Equal(t, first.Wire, r.callee.Answer("BYE", 200).Wire)
	stops(t, r.callee, "BYE")
}

func TestSilenceBecomes408(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	r.ring()
	r.caller.Expect("408 INVITE")
	r.idle()
	assert.Equal(t, []string{"INVITE"}, r.callee.Names())
}

func TestUnreachableNextHopFailsAtOnce(t *testing.T) {
	t.Parallel()
	t.Run("none", func(t *testing.T) {
		r := prepare(t, TCP)
		r.config.NextHop = Hop{}
		assert.Regexp(t, `^50[03] `, r.start().ask(r.caller.Invite("full", "auto")))
	})
	t.Run("refused", func(t *testing.T) {
		// The port of a connection of our own: it stays ours, and nothing listens there.
		r := prepare(t, TCP)
		conn, err := net.Dial("tcp", r.callee.Addr.String())
		require.NoError(t, err)
		defer conn.Close()
		r.config.NextHop.Addr = plain(conn.LocalAddr().(*net.TCPAddr).AddrPort())
		assert.Regexp(t, `^50[03] `, r.start().ask(r.caller.Invite("full", "auto")))
		assert.Zero(t, r.node.Stats().Unanswered)
	})
}

func TestRepeatedOKIsAcknowledgedAgain(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	_, invite := r.ring()
	for range 3 {
		invite.Back(r.callee.Response(invite, 200))
		assert.NotEqual(t, invite.Header.Get("Via"), r.callee.Expect("ACK").Header.Get("Via"))
	}
	assert.Zero(t, r.callee.Count("BYE"))
}

func TestRefusalIsAcknowledgedInItsTransaction(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	_, invite := r.ring()
	busy := r.callee.Response(invite, 486)
	invite.Back(busy)
	ack := r.callee.Expect("ACK")
	assert.Equal(t, invite.Request.URI, ack.Request.URI)
	assert.Equal(t, []string{invite.Header.Get("Via"), busy.Header.Get("To"), "1 ACK"},
		[]string{ack.Header.Get("Via"), ack.Header.Get("To"), ack.Header.Get("CSeq")})
	r.caller.Expect("486 INVITE")
	r.idle()
}

// Every INVITE of the engines' is too large for UDP but a bare refresh, so the test speaks for the node.
func TestInviteOnUDP(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	small := r.caller.Request("INVITE", "full")
	small.Header = small.Header.Without("Via")
	r.speak(small, small.Header)
	r.callee.Expect("INVITE")
	invite := r.callee.Answer("INVITE", 100)
	assert.Equal(t, "UDP", invite.Transport)
	stops(t, r.callee, "INVITE")
	for range 2 {
		invite.Back(r.callee.Response(invite, 486))
		r.callee.Expect("ACK")
	}
	r.idle()
}

func TestCancelWaitsForAProvisionalResponse(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	sent, invite := r.ring()
	require.Equal(t, "200 CANCEL", r.ask(rawsip.Cancel(sent)))
	time.Sleep(5 * t1)
	assert.Zero(t, r.callee.Count("CANCEL"))

	invite.Back(r.callee.Response(invite, 100))
	cancel := r.callee.Answer("CANCEL", 200)
	assert.Equal(t, invite.Transport, cancel.Transport)
	assert.Equal(t, invite.Request.URI, cancel.Request.URI)
	for _, name := range []string{"Via", "From", "To", "Call-ID"} {
		assert.Equal(t, invite.Header.Get(name), cancel.Header.Get(name))
	}
	// The 487 never comes, and the INVITE is given up all the same.
	r.idle()
}

func TestOKThatCrossesACancelIsEnded(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	sent, invite := r.ring()
	require.Equal(t, "200 CANCEL", r.ask(rawsip.Cancel(sent)))
	invite.Back(r.callee.Response(invite, 200))
	r.callee.Answer("BYE", 200)
	assert.Equal(t, []string{"INVITE", "ACK", "BYE"}, r.callee.Names())
	r.idle()
}

func TestReliableResponseFromTheCalleeGetsItsPrack(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	_, invite := r.ring()
	ringing := r.callee.Response(invite, mcptt.StatusRinging)
	ringing.Header = append(ringing.Header, rawsip.Fields("Require", "100rel", "RSeq", "7")...)
	invite.Back(ringing)
	assert.Equal(t, "7 1 INVITE", r.callee.Expect("PRACK").Header.Get("RAck"))
}
