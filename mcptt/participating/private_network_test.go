package participating_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mikeysakke"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func (w *town) failure(u *mcptttest.User) mcptt.Notice {
	failed, _ := w.Phone(u).Last(mcptt.NoticeFailed)
	return failed
}

func (w *town) answers(u *mcptttest.User) {
	w.t.Helper()
	require.Equal(w.t, client.Ringing, w.Phone(u).Call().Phase)
	w.Phone(u).Do(client.Answer{Leg: w.Phone(u).Call().Leg})
}

func (w *town) keys() func(*client.Env) {
	kms, err := mikeysakke.NewKMS("kms.mcptt.example.org", nil)
	require.NoError(w.t, err)
	keys, err := mikeysakke.New(mikeysakke.Config{Source: kms, Clock: w.system.Clock})
	require.NoError(w.t, err)
	return func(e *client.Env) { e.Keys = keys }
}

// thinksMayAlert gives ann's client a right that the server's copy of her profile lacks.
func (w *town) thinksMayAlert(e *client.Env) {
	own := *w.ann.Profile
	own.Rights = append([]mcptt.Right{mcptt.AllowEmergencyAlert}, own.Rights...)
	own.PrivateAlertRecipient.Kind = mcptt.LocallyDetermined
	e.Profiles = ownProfile{&own}
}

type ownProfile struct{ p *mcptt.Profile }

func (o ownProfile) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error) { return o.p, nil }

func buffering(w *town) { w.system.Env.Policy.MediaBuffering = true }

func bobForwardsToCarl(w *town) {
	w.bob.Grant(mcptt.AllowCallForwarding).Profile.Forwarding = mcptt.Forwarding{On: true, Condition: mcptt.ForwardOnNoAnswer, Target: mcptt.URI(w.carl.ID)}
}

func TestAFirstToAnswerCallRingsWhateverItSays(t *testing.T) {
	for _, rewritten := range []string{"nobody", "controlling", "terminating"} {
		w := newTown(t)
		w.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
			if req, _ := h.Message.(*mcptt.Request); h.From == rewritten && h.Is(mcptt.MethodInvite) {
				req.Header = req.Header.With("Priv-Answer-Mode", "Auto")
			}
			return mcptttest.Deliver
		}
		w.Phone(w.ann).Do(client.FirstToAnswerCall{To: []mcptt.UserID{w.bob.ID, w.carl.ID}})
		require.Equal(t, client.Ringing, w.Phone(w.bob).Call().Phase)
		w.answers(w.carl)
		w.talks(w.ann, w.carl)
		w.closes()
	}
}

// nobodyCalls is a host's rule that shields one user.
type nobodyCalls struct{ *mcptttest.User }

func (n nobodyCalls) MayCall(_ context.Context, call mcptt.CallAttempt) (bool, error) {
	return !slices.Contains(call.Targets, mcptt.URI(n.ID)), nil
}

func TestTheHostsRuleCoversFirstToAnswerCalls(t *testing.T) {
	w := newTown(t, func(w *town) { w.system.Env.Policy.Callers = nobodyCalls{w.carl} })
	for _, call := range []client.FirstToAnswerCall{{To: []mcptt.UserID{w.bob.ID, w.carl.ID}}, {ToAlias: w.carl.Activate("medic")}} {
		leg := w.Phone(w.ann).Do(call)
		failed := w.failure(w.ann)
		require.Equal(t, []any{leg, mcptt.WarnNotAllowed}, []any{failed.Leg, failed.Warning})
	}
}

func TestNobodyAnswersForTheOneUserLeftOfAKeyedFirstToAnswerCall(t *testing.T) {
	w := newTown(t, buffering, func(w *town) { w.ann.Profile.PrivateCallList = ids(w.bob) })
	keys := w.keys()
	w.Phone(w.bob, keys).Do(client.OpenSession{})
	w.Phone(w.ann, keys).Do(client.FirstToAnswerCall{To: []mcptt.UserID{w.bob.ID, w.carl.ID}})
	require.NotZero(t, w.talks(w.ann, w.bob).KeyID)
	require.Equal(t, w.talks(w.ann, w.bob).KeyID, w.talks(w.bob, w.ann).KeyID)
	w.closes()
}

func TestACalleeIsNeverAloneWithAKey(t *testing.T) {
	for name, c := range map[string]struct{ buffered, calleeHasSession bool }{"unconfirmed": {buffered: true}, "connected unasked": {calleeHasSession: true}} {
		t.Run(name, func(t *testing.T) {
			w := newTown(t, func(w *town) { w.system.Env.Policy.MediaBuffering = c.buffered })
			if bob := w.Phone(w.bob, w.keys()); c.calleeHasSession {
				bob.Do(client.OpenSession{})
			}
			w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID})
			ended, _ := w.Phone(w.ann).Last(mcptt.NoticeEnded)
			require.Equal(t, mime.KeyAuthenticationFailed, ended.Release)
			require.Zero(t, w.Phone(w.bob).Call())
			w.closes()
		})
	}
}

func TestAnInfoWaitsForTheCallersAck(t *testing.T) {
	w := newTown(t)
	w.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool { return h.From == "originating" && h.Answers(mcptt.MethodInvite, 200) })
	w.Phone(w.ann, w.thinksMayAlert).Do(client.PrivateCall{To: w.bob.ID, Emergency: true, Alert: true})
	w.Release()
	require.Equal(t, client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress}, w.Phone(w.ann).State().Private(w.bob.ID))
	w.closes()
}

func TestNoAnswerForwardingHoweverTheCallWasDelivered(t *testing.T) {
	for variant := range 16 {
		buffered, callerSession, calleeSession, lateMessage := variant&1 != 0, variant&2 != 0, variant&4 != 0, variant&8 != 0
		w := newTown(t, bobForwardsToCarl, func(w *town) { w.system.Env.Policy.MediaBuffering = buffered })
		if w.Phone(w.ann).Do(client.OpenSession{}); calleeSession {
			w.Phone(w.bob).Do(client.OpenSession{})
		}
		w.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool { return h.From == "bob" || lateMessage && h.Is(mcptt.MethodMessage) })
		w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, PreEstablished: callerSession})
		w.Advance(21 * time.Second)
		if w.Intercept = nil; lateMessage {
			w.intercept(mcptttest.Drop, func(h *mcptttest.Hop) bool { return h.From == "bob" })
			w.Release()
		}
		if !lateMessage || buffered { // or bob's own answer comes first
			w.talks(w.ann, w.carl)
		}
		require.Len(t, w.Phone(w.ann).State().Calls(), 1, "variant %d", variant)
		w.closes()
	}
}

func TestACallToADeviceThatCannotBeReachedIsForwarded(t *testing.T) {
	w := newTown(t, bobForwardsToCarl, buffering, func(w *town) { w.bob.Public = "sip:nowhere@ims.mcptt.example.org" })
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, Emergency: true})
	require.Equal(t, mcptt.Emergency, w.talks(w.carl, w.ann).Priority)
	w.closes()
}

func TestARefusedNoAnswerForwardingLeavesTheCallRinging(t *testing.T) {
	w := newTown(t, bobForwardsToCarl, func(w *town) { w.bob.SetAnswerMode(mcptt.AnswerManual) })
	w.Phone(w.ann, func(e *client.Env) { e.RefuseRedirections = true }).Do(client.PrivateCall{To: w.bob.ID})
	w.Advance(time.Minute)
	w.answers(w.bob)
	w.talks(w.ann, w.bob)
	w.closes()
}

func TestARefusedForwardingByHandLeavesTheCallRinging(t *testing.T) {
	w := newTown(t, func(w *town) {
		w.bob.Grant(mcptt.AllowManualForwarding).SetAnswerMode(mcptt.AnswerManual)
		w.carl.Grant(mcptt.AllowManualForwarding).SetAnswerMode(mcptt.AnswerManual)
	})
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, Emergency: true})
	w.Phone(w.bob).Do(client.Forward{Leg: w.Phone(w.bob).Call().Leg, To: w.carl.ID})
	w.Phone(w.carl).Do(client.Forward{Leg: w.Phone(w.carl).Call().Leg, To: w.bob.ID})
	refused, _ := w.Phone(w.carl).Last(mcptt.NoticeRequestFailed)
	require.Equal(t, mcptt.WarnTooManyForwardings, refused.Warning)
	w.answers(w.carl)
	require.Equal(t, mcptt.Emergency, w.talks(w.ann, w.carl).Priority)
	w.closes()
}

func TestATransferThatItsTargetRefusesKeepsTheOldCall(t *testing.T) {
	w := newTown(t, buffering, func(w *town) { w.bob.Grant(mcptt.AllowCallTransfer, mcptt.AllowCallTransferToAnyUser) })
	w.Phone(w.carl, func(e *client.Env) { e.Load = mcptttest.Congestion{} })
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID})
	w.Phone(w.bob).Do(client.Transfer{Leg: w.Phone(w.bob).Call().Leg, To: w.carl.ID})
	require.Equal(t, mcptt.StatusBusyHere, w.failure(w.ann).Status)
	w.talks(w.ann, w.bob)
	w.closes()
}

func TestARedirectKeepsItsContact(t *testing.T) {
	w := newWorld(t)
	w.place(w.callTo(w.bob))
	w.answer(302, field("Contact", "<sip:elsewhere@example.org>"))
	require.Equal(t, "<sip:elsewhere@example.org>", w.response(w.client, mcptt.MethodInvite, 302).Header.Get("Contact"))
}

func TestReferForms_MethodParameter(t *testing.T) {
	w := newSession(t)
	req := w.callTo(w.bob)
	req.Body.List.Entries[0] += ";method=INVITE"
	w.place(req)
	require.Equal(t, ids(w.bob), w.forwarded().Body.List.Entries)
	req.Body.List.Entries[0] = mcptt.URI(w.bob.ID) + ";method=MESSAGE"
	w.place(req)
	w.refused("4", 403, 145)
}

type allRemote struct{}

func (allRemote) Owner(context.Context, mcptt.GroupID) (mcptt.URI, error) {
	return "sip:owner@partner.example.org", nil
}

func TestDevices_Group_ARemoteFocusDoesNotKnowBetter(t *testing.T) {
	w := newWorld(t)
	w.Env.RemoteGroups = allRemote{}
	req := w.incoming(mime.Prearranged)
	req.Body.Info.ClientID = w.alice.ClientID
	w.deliver(req)
	w.commenced(mcptt.CommenceAuto, "7")
	for _, a := range stored[mcptt.Affiliation](w) {
		w.remove(a)
	}
	w.deliver(req)
	require.Equal(t, mcptt.Reject, w.Last.Action)
	w.Env.RemoteGroups = nil
	w.deliver(req)
	w.commenced(mcptt.CommenceAuto, "7")
}

func TestRFC3311_UpdateInAnEarlyDialog(t *testing.T) {
	w := newWorld(t)
	w.place(w.callTo(w.bob))
	update := talking(inDialog(mcptt.MethodUpdate, nil))
	w.Request(w.network, update)
	w.sent("491 UPDATE") // our own offer has no answer yet
	w.Request(w.client, update)
	w.sent("500 UPDATE") // nor has the caller's
	w.send(w.client, mcptt.MethodUpdate, nil)
	w.sent("200 UPDATE")

	early := mcptttest.Reply(w.invite, 200).Response.Body.SDP
	w.answer(183, func(resp *mcptt.Response) { resp.Body.SDP = early })
	w.Request(w.network, update)
	require.True(t, w.response(w.network, mcptt.MethodUpdate, 200).Body.SDP.Offers(mime.AMRWB))
	w.answer(200)
	require.True(t, slices.ContainsFunc(w.Media.Connections(), func(c mcptt.MediaConnection) bool {
		return c.Leg == w.network && c.Remote.Endpoint() == phone
	}), "the 200 repeats the first answer, and does not undo the UPDATE")
}
