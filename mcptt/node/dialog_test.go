package node_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/node"
)

func routes(h mcptt.Header, name string) []string { return slices.Collect(h.Values(name)) }

func TestRouteSetsAndSequenceNumbers(t *testing.T) {
	r := newRig(t)
	recorded := mcptt.Field{Name: "Record-Route", Value: "<sip:p1;lr>, <sip:p2;lr>"}
	invite := r.OriginatingInvite(r.call())
	invite.Header = append(invite.Header, recorded)
	onward := request(r.receive(r.a, invite, node.Users), 0)
	require.NotEqual(t, invite.Header.Get("Call-ID"), onward.Header.Get("Call-ID"))

	accepted := r.receive(r.a, answer(onward, mcptt.StatusOK, "peer", recorded), node.Servers)
	ack, ok := request(accepted, 0), response(accepted, 1)
	require.Equal(t, []string{"<sip:p2;lr>", "<sip:p1;lr>"}, routes(ack.Header, "Route"))
	require.Equal(t, "1 ACK", ack.Header.Get("CSeq"))
	require.Equal(t, []string{"<sip:p1;lr>", "<sip:p2;lr>"}, routes(ok.Header, "Record-Route"))
	require.Equal(t, invite.Header.Get("Via"), ok.Header.Get("Via"))

	r.receive(r.a, inDialog(ok, mcptt.MethodAck, 1), node.Users)
	require.Equal(t, []string{"200 INFO"}, summary(r.receive(r.a, inDialog(ok, mcptt.MethodInfo, 5), node.Users)))
	require.Equal(t, []string{"500 BYE"}, summary(r.receive(r.a, inDialog(ok, mcptt.MethodBye, 4), node.Users)))
	bye := request(r.receive(r.a, inDialog(ok, mcptt.MethodBye, 6), node.Users), 1)
	require.Equal(t, "2 BYE", bye.Header.Get("CSeq"))
	require.Equal(t, ack.Header.Get("To"), bye.Header.Get("To"))
	require.Equal(t, node.Stats{}, r.a.Stats())
	r.requireNothingLeft()
}

func TestARequestNeedsEveryPartOfItsDialog(t *testing.T) {
	r := newRig(t)
	c := r.establish()
	for _, name := range []string{"From", "To", "Call-ID"} {
		bye := inDialog(c.ok, mcptt.MethodBye, 2)
		bye.Header = bye.Header.With(name, bye.Header.Get(name)+"x")
		require.Equal(t, []string{"481 BYE"}, summary(r.receive(r.a, bye, node.Users)), name)
	}
	require.Equal(t, 1, r.Store.Calls())
}

func TestCancelRepeatsItsInvite(t *testing.T) {
	r := newRig(t)
	c := r.originate()
	require.Equal(t, []string{"482 INVITE"}, summary(r.receive(r.a, c.invite, node.Users)))
	r.receive(r.a, answer(c.onward, mcptt.StatusRinging, "peer", mcptt.Field{Name: "Record-Route", Value: "<sip:p1;lr>"}), node.Servers)

	result := r.receive(r.a, cancel(c.invite), node.Users)
	require.Equal(t, []string{"200 CANCEL", "487 INVITE", "CANCEL"}, summary(result))
	sent := request(result, 2)
	require.Equal(t, c.onward.URI, sent.URI)
	require.Equal(t, c.onward.Header.Get("To"), sent.Header.Get("To"))
	require.Equal(t, "1 CANCEL", sent.Header.Get("CSeq"))
	require.Empty(t, routes(sent.Header, "Route"))

	r.receive(r.a, answer(c.onward, mcptt.StatusRequestTerminated, "peer"), node.Servers)
	require.Equal(t, node.Stats{}, r.a.Stats())
	r.requireNothingLeft()
}

func TestAnUnexpected200(t *testing.T) {
	r := newRig(t)
	c := r.establish()
	ok := answer(c.onward, mcptt.StatusOK, "peer")
	require.Equal(t, []string{"ACK"}, summary(r.receive(r.a, ok, node.Servers)), "a repeat")
	require.Equal(t, []string{"ACK", "BYE"}, summary(r.receive(r.a, answer(c.onward, mcptt.StatusOK, "fork"), node.Servers)), "a fork")
	r.receive(r.a, inDialog(c.ok, mcptt.MethodBye, 2), node.Users)
	require.Equal(t, []string{"ACK", "BYE"}, summary(r.receive(r.a, ok, node.Servers)), "after the call")
	r.requireNothingLeft()
}

func TestAReliableProvisionalResponseGetsOnePrack(t *testing.T) {
	r := newRig(t)
	c := r.originate()
	require.True(t, c.onward.Header.Has("Supported", "100rel"))
	ringing := answer(c.onward, mcptt.StatusRinging, "peer", mcptt.Field{Name: "Require", Value: "100rel"}, mcptt.Field{Name: "RSeq", Value: "7"})

	result := r.receive(r.a, ringing, node.Servers)
	require.Equal(t, []string{"PRACK", "180 INVITE"}, summary(result))
	require.Equal(t, "7 1 INVITE", request(result, 0).Header.Get("RAck"))
	require.Equal(t, "2 PRACK", request(result, 0).Header.Get("CSeq"))
	require.Empty(t, r.receive(r.a, ringing, node.Servers).Send)
	require.Equal(t, "1 ACK", request(r.receive(r.a, answer(c.onward, mcptt.StatusOK, "peer"), node.Servers), 0).Header.Get("CSeq"))
}

func TestTheInviteAfter422KeepsItsCallID(t *testing.T) {
	r := newRig(t)
	c := r.originate()
	again := request(r.receive(r.a, answer(c.onward, mcptt.StatusSessionIntervalTooSmall, "peer", mcptt.Field{Name: "Min-SE", Value: "3600"}), node.Servers), 0)
	for _, name := range []string{"From", "To", "Call-ID"} {
		require.Equal(t, c.onward.Header.Get(name), again.Header.Get(name))
	}
	require.Equal(t, "2 INVITE", again.Header.Get("CSeq"))
}

func TestObserveSeesWhatReceiveReturns(t *testing.T) {
	var seen []node.Result
	r := newRig(t, func(c *node.Config) { c.Observe = func(result node.Result) { seen = append(seen, result) } })
	returned := []node.Result{
		r.receive(r.a, r.OriginatingInvite(r.call()), node.Users),
		r.receive(r.a, r.OriginatingInvite(r.call()), node.Untrusted),
	}
	require.Equal(t, returned, seen)
}
