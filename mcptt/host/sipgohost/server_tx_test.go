package sipgohost

import (
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
)

func TestRepeatedRequestsReachTheNodeOnce(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	invite, ringing := r.ring()
	r.caller.Expect("183 INVITE")
	r.send(invite)
	r.caller.Expect("183 INVITE")
	ringing.Back(r.callee.Response(ringing, 200))
	ok := r.caller.Expect("200 INVITE")
	r.send(r.caller.Next("ACK", 1, ok), invite)

	bye := r.caller.Next("BYE", 2, ok)
	assert.Equal(t, "200 BYE", r.ask(bye))
	assert.Equal(t, "200 BYE", r.ask(bye), "the node would have said 481")
	r.callee.Answer("BYE", 200)
	r.idle()
	assert.Equal(t, 1, r.callee.Count("INVITE"))
}

func TestOKIsRepeatedUntilItsAck(t *testing.T) {
	t.Parallel()
	for _, transport := range []Transport{UDP, TCP} {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			r := started(t, transport)
			r.send(r.caller.Invite("full", "auto"))
			r.callee.Answer("INVITE", 200)
			first := r.caller.Expect("200 INVITE")
			r.send(r.caller.Next("ACK", 2, first)) // not this INVITE's
			for range 3 {
				assert.Equal(t, first.Wire, r.caller.Expect("200 INVITE").Wire)
			}
			r.send(r.caller.Next("ACK", 1, first))
			stops(t, r.caller, "200 INVITE")
			assert.Zero(t, r.host.Stats().Pending)
		})
	}
}

func TestRefusalIsRepeatedOnUDPUntilItsAck(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	invite := r.caller.Invite("barred", "auto")
	r.send(invite)
	r.caller.Expect("403 INVITE")
	r.send(rawsip.AckRefusal(invite, r.caller.Expect("403 INVITE")))
	stops(t, r.caller, "403 INVITE")
	r.idle()
}

func TestCancelOnTheHeelsOfItsInvite(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	for range 20 {
		invite := r.caller.Invite("full", "manual")
		cancel := rawsip.Cancel(invite)
		r.send(invite, cancel)
		ok, terminated := r.caller.Final(cancel), r.caller.Final(invite)
		require.Equal(t, []string{"200 CANCEL", "487 INVITE"}, []string{ok.Name, terminated.Name})
		assert.Equal(t, ok.Header.Get("To"), terminated.Header.Get("To"))
		r.send(rawsip.AckRefusal(invite, terminated))

		ringing := r.callee.Answer("INVITE", 180)
		r.callee.Answer("CANCEL", 200)
		ringing.Back(r.callee.Response(ringing, 487))
	}
	r.idle()
	assert.Equal(t, 20, r.caller.Count("487 INVITE"))
}

func TestCancelThatCancelsNothing(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	invite, ringing := r.ring()
	other := rawsip.Cancel(invite)
	other.Header = other.Header.With("Via", r.options().Header.Get("Via"))
	assert.Equal(t, "481 CANCEL", r.ask(other), "another branch")

	ringing.Back(r.callee.Response(ringing, 200))
	ok := r.caller.Expect("200 INVITE")
	assert.Equal(t, "200 CANCEL", r.ask(rawsip.Cancel(invite)), "too late")
	r.send(r.caller.Next("ACK", 1, ok))
	r.hangUp(ok)
	assert.Zero(t, r.caller.Count("487 INVITE"))
}

func TestResponseFindsItsWayWithoutTheConnection(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	_, ringing := r.ring()
	r.caller.Expect("183 INVITE")
	r.caller.HangUp()
	require.Eventually(t, func() bool { return r.host.Stats().Connections == 1 }, rawsip.Patience, t1)
	ringing.Back(r.callee.Response(ringing, 486))
	r.caller.Expect("486 INVITE")
}

func TestResponseToAnotherServersRequestGoesByItsVia(t *testing.T) {
	t.Parallel()
	for _, transport := range []Transport{UDP, TCP} {
		t.Run(string(transport), func(t *testing.T) {
			t.Parallel()
			r := started(t, transport)
			invite := r.caller.Invite("full", "auto")
			port := int(r.caller.Addr.Port())
			invite.Header = invite.Header.With("Via", "SIP/2.0/"+string(transport)+" core.invalid:"+strconv.Itoa(port)+";branch=z9hG4bK1")
			r.send(invite)
			ringing := r.callee.Expect("INVITE")
			r.caller.Expect("183 INVITE")

			// The second server takes the first one's place, as it would behind one address.
			r.host.Close()
			r.config.Listen.Addr = r.addr.String()
			second := r.sibling()
			r.callee.Send(second.addr, r.callee.Response(ringing, 200))
			ok := r.caller.Expect("200 INVITE")
			assert.Contains(t, ok.Header.Get("Record-Route"), second.addr.String())
			r.caller.Expect("200 INVITE")
			r.caller.HangUp()
			second.send(r.caller.Next("ACK", 1, ok))
			second.hangUp(ok)
			second.idle()
		})
	}
}

// ringReliably returns a call whose callee has rung twice, with the first reliable response.
func ringReliably(r *rig) (ringing, first *rawsip.Got) {
	invite := r.caller.Invite("full", "manual")
	invite.Header = invite.Header.With("Require", "100rel")
	r.send(invite)
	ringing = r.callee.Answer("INVITE", 180)
	ringing.Back(r.callee.Response(ringing, 183))
	return ringing, r.caller.Expect("180 INVITE")
}

func (r *rig) prack(seq int, resp *rawsip.Got, rseq string) string {
	prack := r.caller.Next("PRACK", seq, resp)
	prack.Header = prack.Header.With("RAck", rseq+" 1 INVITE")
	return r.ask(prack)
}

func TestReliableProvisionalResponses(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	ringing, first := ringReliably(r)
	assert.True(t, first.Header.Has("Require", "100rel"))
	assert.Empty(t, r.caller.Expect("100 INVITE").Header.Get("RSeq"))
	rseq, err := strconv.Atoi(first.Header.Get("RSeq"))
	require.NoError(t, err)
	assert.Equal(t, first.Wire, r.caller.Expect("180 INVITE").Wire)
	assert.Equal(t, "481 PRACK", r.prack(2, first, strconv.Itoa(rseq+1)))
	assert.Zero(t, r.caller.Count("183 INVITE"), "only one may be unacknowledged")

	assert.Equal(t, "200 PRACK", r.prack(3, first, strconv.Itoa(rseq)))
	second := r.caller.Expect("183 INVITE")
	assert.Equal(t, strconv.Itoa(rseq+1), second.Header.Get("RSeq"))
	assert.Equal(t, "200 PRACK", r.prack(4, second, strconv.Itoa(rseq+1)))
	stops(t, r.caller, "183 INVITE")

	ringing.Back(r.callee.Response(ringing, 200))
	ok := r.caller.Expect("200 INVITE")
	r.send(r.caller.Next("ACK", 1, ok))
	r.hangUp(ok)
	r.idle()
}

func TestProvisionalResponsesAreUnreliableUnlessRequired(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	r.ring()
	assert.Empty(t, r.caller.Expect("183 INVITE").Header.Get("RSeq"))
}

func TestNoPrackEndsTheCall(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	ringing, first := ringReliably(r)
	assert.Equal(t, first.Header.Get("To"), r.caller.Expect("500 INVITE").Header.Get("To"))
	r.callee.Answer("CANCEL", 200)
	ringing.Back(r.callee.Response(ringing, 487))
	r.idle()
	assert.Equal(t, []string{"100 INVITE", "180 INVITE", "500 INVITE"}, slices.Compact(r.caller.Names()))
}

// No engine sends SDP in a provisional response yet, so the test speaks for the node.
func TestOKWaitsForThePrackOfAnSDP(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	ringing, first := ringReliably(r)
	require.Equal(t, "200 PRACK", r.prack(2, first, first.Header.Get("RSeq")))
	second := r.caller.Expect("183 INVITE")
	require.Equal(t, "200 PRACK", r.prack(3, second, second.Header.Get("RSeq")))
	early := &mcptt.Response{Status: 182, Header: first.Header.Without("RSeq").Without("Record-Route"), Body: rawsip.SDP()}
	r.speak(early, early.Header)
	third := r.caller.Expect("182 INVITE")

	ringing.Back(r.callee.Response(ringing, 200))
	r.callee.Expect("ACK")
	r.caller.Expect("182 INVITE")
	r.caller.Expect("182 INVITE")
	assert.Zero(t, r.caller.Count("200 INVITE"))
	assert.Equal(t, "200 PRACK", r.prack(4, third, third.Header.Get("RSeq")))
	r.caller.Expect("200 INVITE")
}
