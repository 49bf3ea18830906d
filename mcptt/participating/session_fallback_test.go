package participating_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
)

// town is three users, set to answer automatically, with real clients on a network.
type town struct {
	*mcptttest.Network
	t              *testing.T
	system         *mcptttest.System
	ann, bob, carl *mcptttest.User
}

func newTown(t *testing.T, prepare ...func(*town)) *town {
	w := &town{t: t, system: mcptttest.NewSystem()}
	w.ann, w.bob, w.carl = w.resident("ann"), w.resident("bob"), w.resident("carl")
	for _, change := range prepare {
		change(w)
	}
	w.Network = mcptttest.NewNetwork(w.system)
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("\n", w.Trace())
		}
	})
	t.Cleanup(func() { require.NoError(t, w.Err()) })
	return w
}

func (w *town) resident(name string) *mcptttest.User {
	return w.system.AddUser(name, mcptt.AllowPrivateCall, mcptt.AllowPrivateCallParticipation, mcptt.AllowFirstToAnswer,
		mcptt.AllowAutomaticCommencement, mcptt.AllowManualCommencement, mcptt.AllowEmergencyPrivateCall)
}

// intercept gives the hops that match a fate.
func (w *town) intercept(fate mcptttest.Fate, match func(*mcptttest.Hop) bool) {
	w.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if match(h) {
			return fate
		}
		return mcptttest.Deliver
	}
}

func isControl(h *mcptttest.Hop) bool { return h.Control != nil }

// talks checks that the newest call of a is up, and with b.
func (w *town) talks(a, b *mcptttest.User) client.CallInfo {
	w.t.Helper()
	call := w.Phone(a).Call()
	require.Equal(w.t, client.Established, call.Phase)
	require.Equal(w.t, b.ID, call.Peer)
	return call
}

func (w *town) session(u *mcptttest.User) mcptt.SessionID {
	identity, _ := w.Phone(u).State().Session()
	return identity
}

// closes ends all calls and sessions, and checks that nothing is left.
func (w *town) closes() {
	w.t.Helper()
	w.Intercept = nil
	w.Release()
	for _, u := range []*mcptttest.User{w.ann, w.bob, w.carl} {
		for p := w.Phone(u); p.Call().Leg != 0; {
			p.Do(client.HangUp{Leg: p.Call().Leg})
		}
		if w.session(u) != "" {
			w.Phone(u).Do(client.CloseSession{})
		}
	}
	w.Advance(2 * time.Minute)
	require.NoError(w.t, w.Idle())
}

func TestAnAcceptedConnectKeepsTheCallOnTheSession(t *testing.T) {
	w := newTown(t)
	w.Phone(w.bob).Do(client.OpenSession{})
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID})
	w.Advance(time.Minute)
	require.True(t, w.talks(w.bob, w.ann).PreEstablished)
	w.closes()
}

func TestAnUnansweredConnectFallsBackToOnDemand(t *testing.T) {
	for _, mode := range []mcptt.AnswerMode{mcptt.AnswerAuto, mcptt.AnswerManual} {
		w := newTown(t, func(w *town) { w.bob.SetAnswerMode(mode) })
		bob := w.Phone(w.bob)
		bob.Do(client.OpenSession{})
		dead := w.session(w.bob)
		w.intercept(mcptttest.Drop, isControl)
		w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID})
		for range 2 {
			if bob.Call().Phase == client.Ringing {
				bob.Do(client.Answer{Leg: bob.Call().Leg})
			}
			w.Advance(7 * time.Second)
		}
		require.False(t, w.talks(w.bob, w.ann).PreEstablished)
		w.talks(w.ann, w.bob)
		require.NotContains(t, []mcptt.SessionID{"", dead}, w.session(w.bob))
		w.closes()
	}
}

func TestARefusedConnectFallsBackToOnDemand(t *testing.T) {
	for _, reply := range []mcptt.ControlReply{mcptt.ReplyBusy, mcptt.ReplyNotAccepted} {
		w := newTown(t)
		w.Phone(w.bob).Do(client.OpenSession{})
		w.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
			if h.From == "bob" && isControl(h) {
				h.Control.Reply = reply
			}
			return mcptttest.Deliver
		}
		w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID})
		require.False(t, w.talks(w.bob, w.ann).PreEstablished)
		w.talks(w.ann, w.bob)
		w.closes()
	}
}

func TestARefusalReachesTheServerWithoutAcknowledgements(t *testing.T) {
	w := newTown(t)
	w.Phone(w.bob, func(e *client.Env) { e.MaxCalls = 1 }).Do(client.OpenSession{})
	own := w.Phone(w.bob).Do(client.PrivateCall{To: w.carl.ID})
	w.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		switch {
		case h.From == "bob" && isControl(h):
			return mcptttest.Drop
		case h.From == "bob" && h.Is(mcptt.MethodRefer):
			return mcptttest.Hold
		}
		return mcptttest.Deliver
	}
	w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID})
	w.Phone(w.bob).Do(client.HangUp{Leg: own})
	w.Release()
	require.False(t, w.talks(w.bob, w.ann).PreEstablished)
	w.closes()
}

func TestACallerWhoseConnectIsLostCallsOnDemand(t *testing.T) {
	w := newTown(t)
	w.Phone(w.ann).Do(client.OpenSession{})
	w.intercept(mcptttest.Drop, isControl)
	leg := w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID, PreEstablished: true})
	w.Advance(7 * time.Second)
	require.Equal(t, leg, w.talks(w.ann, w.bob).Leg)
	require.Len(t, w.Phone(w.bob).State().Calls(), 1)
	w.talks(w.bob, w.ann)
	w.closes()
}

func TestAnUnansweredDisconnectRenewsTheSession(t *testing.T) {
	w := newTown(t)
	w.Phone(w.bob).Do(client.OpenSession{})
	dead := w.session(w.bob)
	leg := w.Phone(w.ann).Do(client.PrivateCall{To: w.bob.ID})
	w.intercept(mcptttest.Drop, isControl)
	w.Phone(w.ann).Do(client.HangUp{Leg: leg})
	w.Advance(7 * time.Second)
	require.Zero(t, w.Phone(w.bob).Call())
	require.NotContains(t, []mcptt.SessionID{"", dead}, w.session(w.bob))
	w.closes()
}
