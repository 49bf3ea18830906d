package participating_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func (w *world) message(to *mcptttest.User, info mime.Info) *mcptt.Request {
	req := engine.Message(mcptt.URI(w.alice.Public), w.Env.Identities.Originating)
	req.Body = mime.Body{Info: &info, List: &mime.ResourceList{Entries: ids(to)}}
	return req
}

const onward = mcptt.FirstLeg + 1

func TestClause_11_1_8_Transfer(t *testing.T) {
	w := newWorld(t)
	req := w.message(w.bob, mime.Info{RequestType: mime.TransferRequest, CalledParty: mcptt.URI(w.carol.ID), CallingUser: mcptt.URI(w.dave.ID), Emergency: mime.True})
	for _, right := range []mcptt.Right{mcptt.AllowCallTransfer, mcptt.AllowCallTransferToAnyUser} {
		w.originate(req)
		w.refused("right", 403, 170)
		require.EqualValues(t, right, w.Last.Needs)
		w.alice.Grant(right)
	}
	w.originate(req)
	w.refused("party", 403, 170)
	w.inCallWith(w.bob)
	w.originate(req)
	w.sent("MESSAGE")

	w.alice.Profile.Rights, w.alice.Profile.TransferTargets = []mcptt.Right{mcptt.AllowCallTransfer}, ids(w.carol)
	w.originate(req)
	out := w.request(onward, mcptt.MethodMessage)
	require.Equal(t, w.Env.Identities.Private, out.Request.URI)
	require.Equal(t, &mime.Info{RequestType: mime.TransferRequest, CalledParty: mcptt.URI(w.carol.ID), CallingUser: mcptt.URI(w.alice.ID)}, out.Request.Body.Info)
	w.reply(out, 200)
	w.sent("200 MESSAGE")
	require.True(t, w.Call.Ended())
}

func TestClause_11_1_8_Outcome(t *testing.T) {
	w := newWorld(t)
	w.originate(w.message(w.bob, mime.Info{ResponseType: mime.TransferResponse, TransferOutcome: mime.Success}))
	require.Equal(t, mime.Success, w.request(onward, mcptt.MethodMessage).Request.Body.Info.TransferOutcome)
	w.Abandon()
	w.sent("408 MESSAGE")
}

func TestClause_11_1_9_ForwardByHand(t *testing.T) {
	w := newWorld(t)
	info := mime.Info{
		RequestType: mime.ForwardRequest, ForwardingReason: mime.ForwardImmediate, ForwardedBy: mcptt.URI(w.dave.ID),
		ForwardingOriginalTarget: mcptt.URI(w.carol.ID), ForwardingTarget: mcptt.URI(w.dave.ID),
	}
	w.originate(w.message(w.bob, info))
	w.refused("right", 403, 173)
	w.alice.Grant(mcptt.AllowManualForwarding)
	w.inCallWith(w.carol)
	w.originate(w.message(w.bob, info))
	w.refused("party", 403, 173)

	w.deliver(w.incoming(mime.Private)) // other clients refuse the call first
	w.answer(480, warning(175))
	w.originate(w.message(w.bob, info))
	require.Equal(t, &mime.Info{
		RequestType: mime.ForwardRequest, ForwardingReason: mime.ForwardManualInput, ForwardedBy: mcptt.URI(w.alice.ID),
		CallingUser: mcptt.URI(w.alice.ID), ForwardingOriginalTarget: mcptt.URI(w.carol.ID),
	}, w.request(onward, mcptt.MethodMessage).Request.Body.Info)

	w.originate(w.message(w.alice, info))
	w.refused("target", 403, 145) // she would be entitled to call carol past both their lists

	info.ForwardedOtherwise = ids(w.dave)
	w.originate(w.message(w.bob, info))
	w.refused("limit", 403, 174)
}

func TestClause_11_1_8_OrderOfChecks(t *testing.T) {
	w := newWorld(t)
	w.originate(unreadable(mcptt.MethodMessage))
	w.refused("body", 400, 0)
	req := w.message(w.bob, mime.Info{RequestType: "private-call-call-back-request"})
	req.Body.List.Entries = ids(w.bob, w.carol)
	w.Env.Load, w.Env.Directory = mcptttest.Congestion{}, directory{}
	w.unbind()
	w.checkOrder(func() { w.originate(req) }, mend{"congestion", func() { w.Env.Load = nil }},
		mend{"caller", func() { w.Store.Put(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID}) }},
		mend{"body", func() { req.Body.Info = &mime.Info{ResponseType: mime.ForwardResponse} }},
		mend{"target", func() { req.Body.List.Entries = ids(w.bob) }},
		mend{"controlling", func() { w.Env.Directory = nil }})
}

func (w *world) messageForAlice(info mime.Info) *mcptt.Request {
	info.RequestURI = mcptt.URI(w.alice.ID)
	return inDialog(mcptt.MethodMessage, &info)
}

// Reading 18.
func TestClause_11_1_8_Deliver(t *testing.T) {
	w := newWorld(t)
	w.Env.Policy.RedirectionLifetime = 10 * time.Second
	for kind, info := range map[mcptt.RedirectionKind]mime.Info{
		mcptt.Transferred: {RequestType: mime.TransferRequest, CalledParty: mcptt.URI(w.carol.ID)},
		mcptt.Forwarded:   {RequestType: mime.ForwardRequest, ForwardingTarget: mcptt.URI(w.carol.ID)},
	} {
		withSecrets(t, &info)
		w.deliver(w.messageForAlice(info))
		out := w.request(onward, mcptt.MethodMessage)
		require.True(t, out.ToUser)
		require.EqualValues(t, w.alice.Public, out.Request.URI)
		require.NotContains(t, string(out.Request.Bytes()), "secret")
		require.Equal(t, []mcptt.Redirection{{Kind: kind, User: w.alice.ID, Target: w.carol.ID, Expires: w.Clock.Now().Add(10 * time.Second)}}, stored[mcptt.Redirection](w))
		w.reply(out, 200)
		w.place(redirected(kind, w.callTo(w.carol)))
		w.forwarded()

		w.deliver(w.messageForAlice(info))
		w.reply(w.request(onward, mcptt.MethodMessage), 403)
		require.Empty(t, stored[mcptt.Redirection](w))
	}
	w.deliver(w.messageForAlice(mime.Info{Emergency: mime.False, CalledParty: mcptt.URI(w.carol.ID)}))
	w.sent("MESSAGE")
	require.Empty(t, w.Last.Updates)
}

func TestClause_11_1_8_Undeliverable(t *testing.T) {
	w := newWorld(t)
	for _, req := range []*mcptt.Request{unreadable(mcptt.MethodMessage), inDialog(mcptt.MethodMessage, nil)} {
		w.deliver(req)
		w.refused("body", 400, 0)
	}
	w.unbind()
	w.deliver(w.messageForAlice(mime.Info{RequestType: mime.TransferRequest, CalledParty: mcptt.URI(w.carol.ID)}))
	w.refused("binding", 404, 0)
}
