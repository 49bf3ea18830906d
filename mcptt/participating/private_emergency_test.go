package participating_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/store/memstore"
)

// onShift gives everybody the rights for alerts and transfers.
func onShift(w *town) {
	for _, u := range []*mcptttest.User{w.ann, w.bob, w.carl} {
		u.Grant(mcptt.AllowEmergencyAlert, mcptt.AllowCancelEmergencyAlert, mcptt.AllowCancelPrivateEmergency,
			mcptt.AllowCallTransfer, mcptt.AllowCallTransferToAnyUser, mcptt.AllowManualForwarding)
	}
}

type atTheFire struct{}

func (atTheFire) Location(context.Context, mcptt.UserID) (*mime.Location, error) {
	return &mime.Location{Latitude: 51, Longitude: 7}, nil
}

// eachWay runs a story with ann and bob on demand and over a pre-established session.
func eachWay(t *testing.T, story func(w *town, ann, bob *mcptttest.Phone, refer bool), prepare ...func(*town)) {
	for way := range 4 {
		refer, calleeSession := way&1 != 0, way&2 != 0
		t.Run(fmt.Sprintf("REFER=%t,callee's session=%t", refer, calleeSession), func(t *testing.T) {
			w := newTown(t, append([]func(*town){onShift}, prepare...)...)
			ann, bob := w.Phone(w.ann, func(e *client.Env) { e.Locations, e.Token = atTheFire{}, client.FixedToken(mime.Token(e.User)) }), w.Phone(w.bob)
			if refer {
				ann.Do(client.OpenSession{})
			}
			if calleeSession {
				bob.Do(client.OpenSession{})
			}
			story(w, ann, bob, refer)
		})
	}
}

// sawAlert reports whether a phone has shown ann's alert, with her location.
func (w *town) sawAlert(p *mcptttest.Phone) bool {
	for _, n := range p.Notices {
		if n.Alert && n.Peer == w.ann.ID && n.Location != nil {
			return true
		}
	}
	return false
}

func (w *town) inEmergency(a, b *mcptttest.User) {
	w.t.Helper()
	require.Equal(w.t, mcptt.Emergency, w.talks(a, b).Priority)
	require.Equal(w.t, mcptt.Emergency, w.talks(b, a).Priority)
}

func withAlert(leg mcptt.LegID) client.Raise {
	return client.Raise{Leg: leg, Priority: mcptt.Emergency, Alert: true}
}

func TestATransferTakesTheEmergencyAndItsAlertAlong(t *testing.T) {
	eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
		ann.Do(withAlert(ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: refer})))
		bob.Do(client.Transfer{Leg: bob.Call().Leg, To: w.carl.ID})
		w.inEmergency(w.ann, w.carl)
		require.True(w.t, w.sawAlert(w.Phone(w.carl)))
		w.closes()
	})
}

func TestATransferThatWouldEndAnEmergencyIsRefused(t *testing.T) {
	eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
		w.ann.Profile.EmergencyRecipient = mcptt.Target{Kind: mcptt.UsePreConfigured, URI: mcptt.URI(w.bob.ID)}
		ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, PreEstablished: refer})
		bob.Do(client.Transfer{Leg: bob.Call().Leg, To: w.carl.ID})
		w.inEmergency(w.ann, w.bob)
		_, told := bob.Last(mcptt.NoticeRequestFailed)
		require.True(w.t, told)
		w.closes()
	})
}

func TestAForwardedEmergencyKeepsItsAlert(t *testing.T) {
	eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
		ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, Alert: true, PreEstablished: refer})
		bob.Do(client.Forward{Leg: bob.Call().Leg, To: w.carl.ID})
		w.inEmergency(w.ann, w.carl)
		require.True(w.t, w.sawAlert(w.Phone(w.carl)))
		w.closes()
	}, func(w *town) { w.bob.SetAnswerMode(mcptt.AnswerManual) })
}

func TestAnAlertThatWasNotShownIsWithdrawn(t *testing.T) {
	for _, emergency := range []bool{true, false} {
		eachWay(t, func(w *town, ann, _ *mcptttest.Phone, refer bool) {
			leg := ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: emergency, PreEstablished: refer})
			w.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
				if h.From == "terminating" && h.Answers(mcptt.MethodInvite, 200) {
					h.Message.(*mcptt.Response).Status = 500
				}
				return mcptttest.Deliver
			}
			ann.Do(withAlert(leg))
			own, _ := ann.Last(mcptt.NoticeAlert)
			require.False(w.t, own.Alert)
			require.Equal(w.t, client.MPEANoAlert, ann.State().Private(w.bob.ID).MPEA)
			require.Equal(w.t, emergency, ann.Call().Priority == mcptt.Emergency)
		})
	}
}

func TestAnAlertThatCrossesACancellationIsShownOrWithdrawn(t *testing.T) {
	for _, slow := range []string{"ann", "bob", "originating", "controlling", "terminating"} {
		eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
			leg := ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, PreEstablished: refer})
			w.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool { return h.From == slow })
			ann.Do(withAlert(leg))
			bob.Do(client.CancelPriority{Leg: bob.Call().Leg})
			w.Intercept = nil
			w.Release()
			w.Advance(time.Minute)
			require.Equal(w.t, w.sawAlert(bob), ann.State().Private(w.bob.ID).MPEA != client.MPEANoAlert, slow)
			require.Equal(w.t, ann.Call().Priority, bob.Call().Priority, slow)
			w.closes()
		})
	}
}

func TestTwoEmergenciesThatCrossAreBothShown(t *testing.T) {
	for _, slow := range []string{"ann", "bob", "originating", "controlling", "terminating"} {
		eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
			leg := ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: refer})
			w.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool { return h.From == slow })
			ann.Do(withAlert(leg))
			bob.Do(withAlert(bob.Call().Leg))
			w.Intercept = nil
			w.Release()
			w.Advance(time.Minute)
			w.inEmergency(w.ann, w.bob)
			require.True(w.t, w.sawAlert(bob), slow)
			require.Contains(w.t, peersWithAlert(ann), w.bob.ID, slow)
			w.closes()
		})
	}
}

func peersWithAlert(p *mcptttest.Phone) (peers []mcptt.UserID) {
	for _, n := range p.Notices {
		if n.Kind == mcptt.NoticePriority && n.Alert {
			peers = append(peers, n.Peer)
		}
	}
	return peers
}

func TestARaiseNeedsNoEarlierAck(t *testing.T) {
	eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
		w.intercept(mcptttest.Drop, func(h *mcptttest.Hop) bool { return h.From == "ann" && h.Is(mcptt.MethodAck) })
		leg := ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: refer})
		ann.Do(client.Raise{Leg: leg, Priority: mcptt.Emergency})
		w.inEmergency(w.ann, w.bob)
		w.Intercept = nil
		ann.Do(withAlert(leg))
		require.True(w.t, w.sawAlert(bob))
		w.Advance(time.Minute)
		w.inEmergency(w.ann, w.bob)
		w.closes()
	})
}

func TestARaiseWaitsForTheCancellationBeforeIt(t *testing.T) {
	eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
		leg := ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, PreEstablished: refer})
		w.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool { return h.From == "ann" })
		ann.Do(client.CancelPriority{Leg: leg})
		ann.Do(withAlert(leg))
		w.Intercept = nil
		w.Release()
		w.Advance(10 * time.Second)
		w.inEmergency(w.ann, w.bob)
		require.True(w.t, w.sawAlert(bob))
		w.closes()
	})
}

// restartsEmpty restarts the server without its records. Bob is the first to be back.
func (w *town) restartsEmpty() {
	s := w.system
	s.Store = memstore.New(s.Clock)
	s.Env.SetRecords(s.Store)
	w.RestartServer(s)
	s.Store.Put(mcptt.Binding{Public: w.bob.Public, User: w.bob.ID, Client: w.bob.ClientID})
	w.bob.SetAnswerMode(mcptt.AnswerAuto)
	w.Restart(w.bob)
}

func TestAnEmergencyIsTheFirstToMeetARestartedServer(t *testing.T) {
	for _, midCall := range []bool{false, true} {
		eachWay(t, func(w *town, ann, _ *mcptttest.Phone, refer bool) {
			ann.Do(client.LogOn{})
			var help client.Command = client.PrivateCall{To: w.bob.ID, Emergency: true, Alert: true, PreEstablished: refer}
			if midCall {
				help = withAlert(ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: refer}))
			}
			w.restartsEmpty()
			ann.Do(help)
			w.Advance(10 * time.Second)
			w.inEmergency(w.ann, w.bob)
			require.True(w.t, w.sawAlert(w.Phone(w.bob)))
			if !midCall {
				require.Equal(w.t, refer, w.session(w.ann) != "", "the session is back")
			}
		})
	}
}

func TestARaiseNeverLandsInTheSessionsNextCall(t *testing.T) {
	w := newTown(t, onShift)
	ann, bob := w.Phone(w.ann), w.Phone(w.bob)
	ann.Do(client.OpenSession{})
	leg := ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: true})
	w.intercept(mcptttest.Hold, isControl)
	bob.Do(client.HangUp{Leg: bob.Call().Leg})
	w.Phone(w.carl).Do(client.PrivateCall{To: w.ann.ID})
	ann.Do(withAlert(leg))
	require.Equal(t, mcptt.Normal, w.Phone(w.carl).Call().Priority)
	_, told := ann.Last(mcptt.NoticeRequestFailed)
	require.True(t, told)
	w.closes()
}

func TestAnEmergencyReachesARadioWithAFreshBattery(t *testing.T) {
	eachWay(t, func(w *town, ann, _ *mcptttest.Phone, refer bool) {
		w.Phone(w.carl).Do(client.PrivateCall{To: w.bob.ID})
		bob := w.Restart(w.bob)
		ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, Alert: true, PreEstablished: refer})
		w.inEmergency(w.ann, w.bob)
		require.True(w.t, w.sawAlert(bob))
	})
}

func TestAnEmergencyIsShownOnBothDevicesAndToABusyUser(t *testing.T) {
	eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
		w.Phone(w.carl).Do(client.PrivateCall{To: w.bob.ID})
		car := w.Phone(w.bob.AddDevice("car"), func(e *client.Env) { e.Load = mcptttest.Congestion{} })
		ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, Alert: true, PreEstablished: refer})
		require.True(w.t, w.sawAlert(bob))
		require.True(w.t, w.sawAlert(car))
	})
}

func TestAllThatFollowsAFirstToAnswerEmergency(t *testing.T) {
	eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
		leg := ann.Do(client.FirstToAnswerCall{To: []mcptt.UserID{w.carl.ID, w.bob.ID}, Emergency: true, Alert: true, PreEstablished: refer})
		require.True(w.t, w.sawAlert(bob) && w.sawAlert(w.Phone(w.carl)))
		bob.Do(client.Answer{Leg: bob.Call().Leg})
		w.inEmergency(w.ann, w.bob)
		ann.Do(client.CancelPriority{Leg: leg, Alert: true})
		require.Equal(w.t, mcptt.Normal, bob.Call().Priority)
		bob.Do(client.Transfer{Leg: bob.Call().Leg, To: w.carl.ID})
		require.Equal(w.t, mcptt.Normal, w.talks(w.ann, w.carl).Priority)
		w.closes()
	})
}

func TestCongestionStopsNoFormOfAPrivateEmergency(t *testing.T) {
	w := newTown(t, onShift, bobForwardsToCarl, func(w *town) {
		w.system.Env.Load, w.bob.Profile.Forwarding.Condition = mcptttest.Congestion{}, mcptt.ForwardImmediately
	})
	ann := w.Phone(w.ann)
	leg := ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, PreEstablished: true})
	w.inEmergency(w.ann, w.carl)
	require.NotEqual(t, leg, ann.Call().Leg)
	ann.Do(withAlert(ann.Call().Leg))
	require.Contains(t, peersWithAlert(w.Phone(w.carl)), w.ann.ID)
	w.closes()
}

func TestARefusedRepeatLeavesTheAlertStanding(t *testing.T) {
	eachWay(t, func(w *town, ann, _ *mcptttest.Phone, refer bool) {
		leg := ann.Do(client.PrivateCall{To: w.bob.ID, Emergency: true, Alert: true, PreEstablished: refer})
		w.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
			if h.From == "controlling" && h.Answers(mcptt.MethodInvite, 200) {
				h.Message.(*mcptt.Response).Status = 500
			}
			return mcptttest.Deliver
		}
		ann.Do(withAlert(leg))
		_, told := ann.Last(mcptt.NoticeRequestFailed)
		require.True(w.t, told)
		require.Equal(w.t, client.PrivateState{MEPC: client.MEPCGranted, MEPP: client.MEPPInProgress, MPEA: client.MPEAInitiated}, ann.State().Private(w.bob.ID))
	})
}

func TestAnAlertRaisedWhileNobodyHasAnsweredFollowsTheForwarding(t *testing.T) {
	w := newTown(t, onShift, buffering, bobForwardsToCarl)
	w.intercept(mcptttest.Drop, func(h *mcptttest.Hop) bool { return h.From == "bob" })
	ann := w.Phone(w.ann, func(e *client.Env) { e.Locations = atTheFire{} })
	ann.Do(withAlert(ann.Do(client.PrivateCall{To: w.bob.ID})))
	w.Advance(21 * time.Second)
	w.inEmergency(w.ann, w.carl)
	require.True(t, w.sawAlert(w.Phone(w.carl)))
}

func TestARaiseThatMeetsAFreshBatteryEndsTheCall(t *testing.T) {
	eachWay(t, func(w *town, ann, _ *mcptttest.Phone, refer bool) {
		leg := ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: refer})
		w.Restart(w.bob)
		ann.Do(withAlert(leg))
		ended, _ := ann.Last(mcptt.NoticeEnded)
		require.Equal(w.t, leg, ended.Leg)
		ann.Do(client.PrivateCall{To: w.bob.ID, PreEstablished: refer})
		w.inEmergency(w.ann, w.bob)
	})
}

func TestAGroupCallByReferCanBeRaisedAndCancelled(t *testing.T) {
	eachWay(t, func(w *town, ann, bob *mcptttest.Phone, refer bool) {
		w.ann.Grant(mcptt.AllowEmergencyGroupCall, mcptt.AllowImminentPerilCall, mcptt.AllowCancelGroupEmergency)
		free := mcptt.Target{Kind: mcptt.LocallyDetermined}
		w.ann.Profile.EmergencyGroup, w.ann.Profile.ImminentPerilGroup = free, free
		leg := ann.Do(client.GroupCall{Group: w.system.AddGroup("fire", w.ann, w.bob).ID, PreEstablished: refer})
		require.Equal(w.t, refer, ann.Call().PreEstablished)
		w.intercept(mcptttest.Hold, func(h *mcptttest.Hop) bool { return h.From == "ann" })
		ann.Do(client.Raise{Leg: leg, Priority: mcptt.ImminentPeril})
		ann.Do(client.Raise{Leg: leg, Priority: mcptt.Emergency})
		w.Intercept = nil
		w.Release()
		w.Advance(10 * time.Second)
		require.Equal(w.t, mcptt.Emergency, bob.Call().Priority)
		ann.Do(client.CancelPriority{Leg: leg})
		require.Equal(w.t, mcptt.Normal, bob.Call().Priority)
	})
}
