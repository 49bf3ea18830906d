package sipgohost

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/rawsip"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/node"
)

// twoServers makes the next hop a name on UDP, whose first address is returned and whose second is the callee.
func twoServers(t *testing.T) (*rig, *rawsip.Peer) {
	r, first := prepare(t, UDP), rawsip.New(t, "UDP")
	r.named().Set("_sip._udp.core.test", serverAt(1, first.Addr), serverAt(2, r.callee.Addr))
	return r.start(), first
}

// taken waits until the host has handled all that the peer has sent by UDP under this Call-ID.
func (r *rig) taken(p *rawsip.Peer, of *rawsip.Got) {
	probe := p.Request("OPTIONS", "full")
	probe.Header = probe.Header.With("Call-ID", of.Header.Get("Call-ID"))
	p.Send(r.addr, probe)
	p.Final(probe)
}

func TestLateRefusalFromAnAddressThatWasLeftEndsNoCall(t *testing.T) {
	t.Parallel()
	r, slow := twoServers(t)
	invite := r.caller.Invite("full", "auto")
	r.send(invite)
	left, ringing := slow.Expect("INVITE"), r.callee.Answer("INVITE", 180)
	slow.Send(r.addr, slow.Response(left, 500))
	r.taken(slow, left)
	ringing.Back(r.callee.Response(ringing, 200))
	require.Equal(t, "200 INVITE", r.caller.Final(invite).Name)
	slow.Expect("ACK")
}

func TestAddressThatWasLeftIsCancelledIfItRings(t *testing.T) {
	t.Parallel()
	r, slow := twoServers(t)
	r.send(r.caller.Invite("full", "auto"))
	left := slow.Expect("INVITE")
	r.callee.Answer("INVITE", 200)
	left.Back(slow.Response(left, 180))
	assert.Equal(t, left.Header.Get("Via"), slow.Answer("CANCEL", 200).Header.Get("Via"))
	left.Back(slow.Response(left, 487))
	slow.Expect("ACK")
}

func TestAddressThatWasLeftMayStillTakeTheCall(t *testing.T) {
	t.Parallel()
	r, slow := twoServers(t)
	invite := r.caller.Invite("full", "auto")
	r.send(invite)
	left := slow.Expect("INVITE")
	r.callee.Answer("INVITE", 180)
	left.Back(slow.Response(left, 200))
	assert.Equal(t, "200 INVITE", r.caller.Final(invite).Name)
	r.callee.Expect("CANCEL")
}

func TestRepeated503DoesNotOvertakeTheNextAddress(t *testing.T) {
	t.Parallel()
	full, second := rawsip.New(t, "UDP"), rawsip.New(t, "UDP")
	r := prepare(t, UDP)
	r.config.PeerListen, r.config.Peers = Listener{Addr: anyPort}, []Peer{{Hop: Hop{Name: "core.test"}}}
	r.config.Resolver = new(rawsip.Zone).Set("node.test", full.Addr.Addr()).Set("_sip._udp.core.test", serverAt(1, full.Addr), serverAt(2, second.Addr))
	r.nodeConfig.Roles = []node.Role{node.Originating, node.Terminating}
	alert := r.caller.GroupInvite("patrol")
	alert.Method, alert.Header = mcptt.MethodMessage, alert.Header.With("CSeq", "1 MESSAGE").With("P-Asserted-Service", mcptt.ICSI)
	alert.Body.SDP, alert.Body.Info.SessionType, alert.Body.Info.Alert = nil, "", mime.True
	r.start().send(alert)

	refused := full.Answer("MESSAGE", 503)
	again := second.Expect("MESSAGE")
	refused.Back(full.Response(refused, 503))
	again.Back(second.Response(again, 200))
	assert.Equal(t, "200 MESSAGE", r.caller.Final(alert).Name)
}

func TestAlertDoesNotWaitOutADeadAddress(t *testing.T) {
	t.Parallel()
	r, dead := twoServers(t)
	alert := &mcptt.Request{Method: mcptt.MethodMessage, URI: "sip:auto@ims.test", Body: mime.Body{Info: &mime.Info{Alert: mime.True}}}
	go func() { _, _ = r.host.Request(t.Context(), alert, node.Users) }()
	r.callee.Answer("MESSAGE", 200)
	assert.Less(t, dead.Count("MESSAGE"), 10, "timer F would have let it go 18 times")
}

func TestAcceptedInviteByAnotherPathIsNoSecondCall(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	invite := r.caller.Invite("full", "auto")
	r.connect(invite)
	invite.Header = invite.Header.With("Via", r.options().Header.Get("Via"))
	r.send(invite)
	r.caller.Expect("482 INVITE")
	assert.Equal(t, 1, r.callee.Count("INVITE"))
}

func TestRefusalTakesAnAckWithABranchOfItsOwn(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	r.send(r.caller.Invite("barred", "auto"))
	ack := r.caller.Next("ACK", 1, r.caller.Expect("403 INVITE"))
	ack.URI = rawsip.Originating
	r.send(ack)
	stops(t, r.caller, "403 INVITE")
}

func TestTryingRepeatsTheTimestamp(t *testing.T) {
	t.Parallel()
	r := started(t, UDP)
	invite := r.caller.Invite("full", "auto")
	invite.Header = invite.Header.With("Timestamp", "54.2")
	r.send(invite)
	assert.Equal(t, "54.2", r.caller.Expect("100 INVITE").Header.Get("Timestamp"))
}

func TestReliableResponseWithoutContactGetsItsPrack(t *testing.T) {
	t.Parallel()
	r := started(t, TCP)
	_, invite := r.ring()
	for i, status := range []mcptt.Status{183, 180} {
		resp := r.callee.Response(invite, status)
		if resp.Header = append(resp.Header, rawsip.Fields("Require", "100rel", "RSeq", fmt.Sprint(7+i))...); i > 0 {
			resp.Header = resp.Header.Without("Contact")
		}
		invite.Back(resp)
		prack := r.callee.Answer("PRACK", 200)
		assert.Equal(t, fmt.Sprint(7+i, " 1 INVITE"), prack.Header.Get("RAck"))
		assert.EqualValues(t, r.callee.URI(), prack.Request.URI)
	}
}
