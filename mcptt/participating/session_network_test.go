package participating_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func (w *town) replacesSent() (count int) {
	for _, e := range w.Trace() {
		if req, is := e.Message.(*mcptt.Request); is && req.Header.Get("Replaces") != "" {
			count++
		}
	}
	return count
}

func TestClause_6_3_2_2_5_3_Replaces(t *testing.T) {
	for _, call := range []client.PrivateCall{{Emergency: true}, {Force: true}} {
		w := newTown(t, func(w *town) { w.ann.Grant(mcptt.AllowForceAutoAnswer) })
		w.Phone(w.bob).Do(client.OpenSession{})
		replaced := w.session(w.bob)
		call.To = w.bob.ID
		w.Phone(w.ann).Do(call)
		require.Equal(t, 1, w.replacesSent())
		require.False(t, w.talks(w.bob, w.ann).PreEstablished)
		require.NotContains(t, []mcptt.SessionID{"", replaced}, w.session(w.bob))
		w.closes()
	}
}

func TestClause_6_3_2_2_6_3_OnlyTheWinnersSessionIsReplaced(t *testing.T) {
	w := newTown(t)
	w.Phone(w.bob).Do(client.OpenSession{})
	w.Phone(w.carl).Do(client.OpenSession{})
	bobs, carls := w.session(w.bob), w.session(w.carl)
	w.Phone(w.ann).Do(client.FirstToAnswerCall{To: []mcptt.UserID{w.bob.ID, w.carl.ID}})
	w.answers(w.carl)
	require.Equal(t, bobs, w.session(w.bob))
	require.NotEqual(t, carls, w.session(w.carl))
	w.closes()
}

func TestASessionThatCarriesACallIsNotReplaced(t *testing.T) {
	w := newTown(t)
	w.Phone(w.bob).Do(client.OpenSession{})
	w.Phone(w.carl).Do(client.PrivateCall{To: w.bob.ID})
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, Emergency: true})
	w.answers(w.bob)
	require.Zero(t, w.replacesSent())
	w.talks(w.carl, w.bob)
	w.closes()
}

func TestAClientWithNothingToReplaceIsInvitedAgain(t *testing.T) {
	session := newSession(t)
	w := newWorld(t)
	w.Begin(session.Call.Supersede, emergency(w.incoming(mime.Private)))
	w.noteInvite(&w.client)
	require.Contains(t, w.invite.Request.Header.Get("Replaces"), ";from-tag=server")
	w.answer(481)
	w.noteInvite(&w.client)
	require.Empty(t, w.invite.Request.Header.Get("Replaces"))
	w.answer(481)
	w.sent("481 INVITE")
}

func TestACallOvertakesTheLastOnesDisconnect(t *testing.T) {
	for _, call := range []client.PrivateCall{{Emergency: true}, {Mode: mcptt.AnswerManual}} {
		w := newTown(t)
		w.Phone(w.bob).Do(client.OpenSession{})
		leg := w.Phone(w.carl).Do(client.PrivateCall{To: w.bob.ID})
		w.intercept(mcptttest.Hold, isControl)
		w.Phone(w.carl).Do(client.HangUp{Leg: leg})
		call.To = w.bob.ID
		w.Phone(w.ann).Do(call)
		w.Intercept = nil
		w.Release()
		w.answers(w.bob)
		w.talks(w.bob, w.ann)
		require.Len(t, w.Phone(w.bob).State().Calls(), 1)
		w.closes()
	}
}

func TestAnEmergencyReferThatLosesTheSessionGoesOnDemand(t *testing.T) {
	w := newTown(t)
	w.Phone(w.ann).Do(client.OpenSession{})
	w.intercept(mcptttest.Hold, isControl)
	w.Phone(w.carl).Do(client.PrivateCall{To: w.ann.ID})
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, Emergency: true, PreEstablished: true})
	require.Equal(t, mcptt.Emergency, w.talks(w.bob, w.ann).Priority)
	w.closes()
}

func TestACallThatCrossesTheReplacementOfItsSessionGoesOnDemand(t *testing.T) {
	w := newTown(t)
	w.Phone(w.bob).Do(client.OpenSession{})
	w.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool {
		req, _ := h.Message.(*mcptt.Request)
		return h.From == "bob" && req != nil
	})
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, Emergency: true})
	w.Phone(w.carl).Do(client.PrivateCall{To: w.bob.ID})
	w.Intercept = nil
	w.Release()
	require.Equal(t, w.carl.ID, w.Phone(w.bob).Call().Peer)
	w.closes()
}

func TestTheCallerLearnsWhoAnswered(t *testing.T) {
	for variant := range 4 {
		overSession, narrowed := variant&1 != 0, variant&2 != 0
		w := newTown(t, func(w *town) {
			w.carl.SetAnswerMode(mcptt.AnswerManual)
			w.ann.Profile.EmergencyRecipient = mcptt.Target{Kind: mcptt.UsePreConfigured, URI: mcptt.URI(w.carl.ID)}
			if narrowed {
				w.ann.Profile.PrivateCallList = ids(w.carl)
			}
		})
		w.Phone(w.ann).Do(client.OpenSession{})
		leg := w.Phone(w.ann).Do(client.FirstToAnswerCall{To: []mcptt.UserID{w.bob.ID, w.carl.ID}, PreEstablished: overSession})
		w.answers(w.carl)
		require.Equal(t, overSession, w.talks(w.ann, w.carl).PreEstablished)
		w.Phone(w.ann).Do(client.Raise{Leg: leg, Priority: mcptt.Emergency})
		require.Equal(t, mcptt.Emergency, w.talks(w.carl, w.ann).Priority)
		w.closes()
	}
}

func TestARefusedAlertOverASessionIsSettled(t *testing.T) {
	w := newTown(t)
	ann := w.Phone(w.ann, w.thinksMayAlert)
	ann.Do(client.OpenSession{})
	leg := ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, PreEstablished: true})
	ann.Do(client.Raise{Leg: leg, Priority: mcptt.Emergency, Alert: true})
	require.Equal(t, client.MPEANoAlert, ann.State().Private(w.bob.ID).MPEA)

	ann.Do(client.HangUp{Leg: leg})
	require.Len(t, w.system.Media.Connections(), 1)
	require.Equal(t, mcptt.Normal, w.system.Media.Connections()[0].Priority, "the session's priority ends with its call")
	w.closes()
}

func TestAnAlertThatOvertakesTheCallersConnectIsShown(t *testing.T) {
	w := newTown(t, func(w *town) {
		w.bob.Grant(mcptt.AllowEmergencyAlert).Profile.PrivateAlertRecipient.Kind = mcptt.LocallyDetermined
	})
	w.Phone(w.ann).Do(client.OpenSession{})
	w.intercept(mcptttest.Hold, isControl)
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, PreEstablished: true})
	w.Phone(w.bob).Do(client.Raise{Leg: w.Phone(w.bob).Call().Leg, Priority: mcptt.Emergency, Alert: true})
	w.Intercept = nil
	w.Release()
	w.Advance(5 * time.Second)
	shown, _ := w.Phone(w.ann).Last(mcptt.NoticePriority)
	require.True(t, shown.Alert)
	w.closes()
}

func TestAKeyInAPrivateCallsAnswerReachesTheCallerOverASession(t *testing.T) {
	w := newTown(t)
	w.Phone(w.bob, w.keys())
	w.Phone(w.ann).Do(client.OpenSession{})
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, PreEstablished: true})
	require.Equal(t, mcptt.WarnKeyAuthenticationFailed, w.failure(w.ann).Warning) // she has no keys
	require.Zero(t, w.Phone(w.bob).Call())
	w.closes()
}

func TestBothUsersHaveFloorControlOverASessionWithout(t *testing.T) {
	w := newTown(t)
	ann := w.Phone(w.ann)
	ann.Do(client.OpenSession{NoFloorControl: true})
	for range 2 {
		leg := ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: true, Talk: true})
		require.True(t, w.talks(w.ann, w.bob).PreEstablished)
		for _, c := range slices.Concat(ann.Media.Connections(), w.Phone(w.bob).Media.Connections(), w.system.Media.Connections()) {
			require.NotZero(t, c.Local.Endpoint().FloorPort)
			require.NotZero(t, c.Remote.Endpoint().FloorPort)
		}
		ann.Do(client.HangUp{Leg: leg})
	}
	w.closes()
}

func TestClause_10_1_1_3_1_2_GroupCallsAndRejoining(t *testing.T) {
	for _, kind := range []mcptt.SessionType{mime.Prearranged, mime.Chat} {
		var fire *mcptt.Group
		w := newTown(t, func(w *town) {
			fire = w.system.AddGroup("fire", w.ann.Grant(mcptt.AllowEmergencyGroupCall), w.bob, w.carl.Grant(mcptt.AllowEmergencyGroupCall))
			fire.Prearranged = kind == mime.Prearranged
		})
		ann := w.Phone(w.ann)
		ann.Do(client.OpenSession{})
		call := client.GroupCall{Group: fire.ID, Type: kind, Priority: mcptt.Emergency, PreEstablished: true}
		ann.Do(call)
		in := ann.Call()
		require.Equal(t, []any{client.Established, true}, []any{in.Phase, in.PreEstablished})
		require.Equal(t, client.MEGCGranted, ann.State().Group(fire.ID).MEGC)
		require.Equal(t, mcptt.Emergency, w.Phone(w.bob).Call().Priority)

		ann.Do(client.Subscribe{Leg: in.Leg})
		roster, _ := ann.Last(mcptt.NoticeParticipants)
		require.Len(t, roster.Conference.Users, 3)

		ann.Do(client.HangUp{Leg: in.Leg})
		ann.Do(client.ClearEmergency{})
		call.Priority, call.Rejoin = mcptt.Normal, in.Session
		ann.Do(call)
		in = ann.Call()
		require.Equal(t, []any{client.Established, true, mcptt.Emergency}, []any{in.Phase, in.PreEstablished, in.Priority})
	}
}

func TestClause_11_1_6_3_1_4_ListeningIsOneWay(t *testing.T) {
	w := newTown(t, func(w *town) { w.ann.Grant(mcptt.AllowRemoteAmbientListening) })
	ann := w.Phone(w.ann)
	ann.Do(client.OpenSession{})
	leg := ann.Do(client.AmbientCall{To: w.bob.ID, Type: mime.RemoteInitiated, PreEstablished: true})
	require.True(t, w.talks(w.ann, w.bob).PreEstablished)
	require.Empty(t, w.Phone(w.bob).Notices)
	require.Equal(t, mime.SendOnly, w.Phone(w.bob).Media.Connections()[0].Local.Direction())
	for _, c := range slices.Concat(ann.Media.Connections(), w.system.Media.Connections()) {
		require.NotEqual(t, mime.SendReceive, c.Local.Direction())
	}
	ann.Do(client.HangUp{Leg: leg})
	ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: true})
	for _, c := range slices.Concat(ann.Media.Connections(), w.system.Media.Connections()) {
		require.Equal(t, mime.SendReceive, c.Local.Direction())
	}
	w.closes()
}
