package participating_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/participating"
)

func TestClause_8_2_2_Accept(t *testing.T) {
	w := newWorld(t)
	w.originate(w.sessionInvite())
	w.decided("8.2.2", "accept")
	ok := w.response(mcptt.FirstLeg, mcptt.MethodInvite, 200)
	identity, _ := ok.Header.Contact()
	require.True(t, ok.Body.SDP.Offers(mime.AMRWB))
	require.Equal(t, []mcptt.Session{{
		Identity: mcptt.SessionID(identity), Kind: mcptt.PreEstablished, Call: w.Call.ID(),
		User: w.alice.ID, Public: w.alice.Public, Since: w.Clock.Now(), Expires: w.Clock.Now().Add(engine.Lease),
	}}, stored[mcptt.Session](w))
	require.Equal(t, []mcptt.MediaRole{mcptt.MediaClient}, w.connectedPeers())
}

func TestClause_8_2_2_OrderOfChecks(t *testing.T) {
	w := newWorld(t)
	w.alice.Grant(mcptt.AllowEmergencyPrivateCall)
	req := withoutSpeech(with(w.sessionInvite(), "Contact", ""))
	req.Body.Info = &raise // it is no emergency call, and so does not pass congestion
	w.Env.Load = mcptttest.Congestion{}
	w.checkOrder(func() { w.originate(req) },
		mend{"congestion", func() { w.Env.Load = nil; w.unbind() }},
		mend{"caller", func() { w.Store.Put(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID}) }},
		mend{"media", func() { talking(req) }}, mend{"body", func() { with(req, "Contact", "<sip:alice@192.0.2.10>") }})
}

func TestClause_8_2_2_Modified(t *testing.T) {
	w := newSession(t)
	w.Request(w.client, talking(inDialog(mcptt.MethodInvite, nil)))
	w.send(w.client, mcptt.MethodAck, nil)
	req := w.callTo(w.bob)
	req.Body.SDP = nil
	w.place(req)
	require.True(t, w.forwarded().Body.SDP.ImplicitFloorRequest())
}

func TestClause_8_2_2_Released(t *testing.T) {
	w := newSession(t)
	w.place(w.callToAlias("sip:driver@example.org"))
	w.send(w.client, mcptt.MethodBye, nil)
	w.sent("200 BYE", "487 REFER", "CANCEL")
	require.Empty(t, stored[mcptt.Session](w))
	w.answer(487)
	require.True(t, w.Call.Ended())
}

func TestClause_8_2_2_Renewed(t *testing.T) {
	w := newSession(t)
	w.deliver(w.incoming(mime.Prearranged))
	w.Clock.Advance(engine.Lease / 2)
	w.Fire(mcptt.Timer{Name: engine.TimerRenew})
	w.Clock.Advance(engine.Lease * 3 / 4)
	require.Len(t, stored[mcptt.Session](w), 2)
	require.Len(t, w.groupCalls(), 1)

	w.send(w.network, mcptt.MethodBye, nil)
	require.Empty(t, w.groupCalls())
	require.Contains(t, w.Timers, mcptt.Timer{Name: engine.TimerRenew})
}

func (w *world) adopt(p mcptt.PreEstablishedSession) error {
	return w.Adopt(func(env *mcptt.Env) (mcptt.Decision, participating.Call, error) {
		return participating.AdoptSession(context.Background(), env, p)
	}, mcptt.FirstLeg)
}

func (w *world) ownSession() mcptt.PreEstablishedSession {
	return mcptt.PreEstablishedSession{
		Identity: "sip:pf@example.org;gr=1", User: w.alice.ID, SIPCallID: "c", ClientTag: "a", ServerTag: "b", SDP: w.callTo(w.bob).Body.SDP,
	}
}

func TestAdoptSession(t *testing.T) {
	w := newWorld(t)
	require.ErrorContains(t, w.adopt(mcptt.PreEstablishedSession{User: w.alice.ID}), "needs an identity")
	require.NoError(t, w.adopt(w.ownSession()))
	w.session, w.client, w.dialog = w.ownSession().Identity, mcptt.FirstLeg, "c;local-tag=b;remote-tag=a"
	w.establish(emergency(w.callTo(w.bob)))
	w.sent("ACK", "connect", "INVITE")
	require.EqualValues(t, w.alice.Public, w.request(w.client, mcptt.MethodInvite).Request.URI)
}

func TestSessionsFor(t *testing.T) {
	w := newSession(t)
	sessions := func(req *mcptt.Request) []mcptt.CallID {
		calls, err := participating.SessionsFor(t.Context(), w.Env, req)
		require.NoError(t, err)
		return calls
	}
	req := w.incoming(mime.Private)
	require.Equal(t, []mcptt.CallID{w.Call.ID()}, sessions(req))
	require.Empty(t, sessions(w.TerminatingInvite(mcptttest.Invite{From: w.alice, To: w.bob})))
	require.Empty(t, sessions(inDialog(mcptt.MethodMessage, req.Body.Info)))
	w.Env.Policy.OnDemandOnly = true
	require.Empty(t, sessions(req))
	w.Env.Policy.OnDemandOnly = false
	w.Store.Put(mcptt.Binding{Public: "sip:radio@example.org", User: w.alice.ID, Since: w.Clock.Now()})
	require.Empty(t, sessions(req), "she has moved to another device")
}

func TestCarries(t *testing.T) {
	w := newSession(t)
	noFloor := w.incoming(mime.Private)
	noFloor.Body.SDP = mime.NewOffer(mime.AMRWB, phone, nil)
	cannot := func(req *mcptt.Request) {
		t.Helper()
		require.False(t, w.Call.Carries(w.Env, req))
		w.Request(mcptt.NewLeg, req)
		w.refused("session", 486, 0)
	}
	cannot(noFloor)
	cannot(w.TerminatingInvite(mcptttest.Invite{From: w.alice, To: w.bob}))
	w.send(mcptt.NewLeg, mcptt.MethodMessage, nil)
	w.refused("body", 405, 0)

	req := w.incoming(mime.Private)
	require.True(t, w.Call.Carries(w.Env, req))
	require.False(t, participating.Call{}.Carries(w.Env, req))
	w.Env.Policy.OnDemandOnly = true
	cannot(req)
	w.Env.Policy.OnDemandOnly = false
	w.place(w.callTo(w.bob))
	cannot(req)
}

func TestClause_6_3_2_2_5_OverSession_AtOnce(t *testing.T) {
	w := newSession(t)
	w.deliver(w.incoming(mime.Private))
	w.sent("200 INVITE", "connect")
	require.Equal(t, mcptt.Unconfirmed, w.response(w.network, mcptt.MethodInvite, 200).Header.AnswerState())
	connect := w.control(mcptt.ControlConnect)
	require.Equal(t, w.bob.ID, connect.Caller)
	w.send(w.network, mcptt.MethodBye, nil)
	require.Equal(t, connect.Session, w.control(mcptt.ControlDisconnect).Session)

	w.deliver(w.incoming(mime.Private))
	require.NotEqual(t, connect.Session, w.control(mcptt.ControlConnect).Session)
}

func TestClause_6_3_2_2_5_OverSession_Reinvite(t *testing.T) {
	for name, change := range map[string]func(*mcptt.Request){
		"forced":          func(r *mcptt.Request) { with(r, "Priv-Answer-Mode", "Auto") },
		"emergency":       func(r *mcptt.Request) { emergency(r) },
		"keyed":           func(r *mcptt.Request) { r.Body.SDP = r.Body.SDP.WithKeyMessage(key) },
		"broadcast":       func(r *mcptt.Request) { r.Body.Info.Broadcast = mime.True },
		"from an alias":   func(r *mcptt.Request) { between("sip:guard@example.org", "", r) },
		"to an alias":     func(r *mcptt.Request) { between("", "sip:driver@example.org", r) },
		"transferred":     func(r *mcptt.Request) { redirected(mcptt.Transferred, r) },
		"first-to-answer": func(r *mcptt.Request) { typed(mime.FirstToAnswer, r) },
		"no caller":       func(r *mcptt.Request) { r.Body.Info.CallingUser = "" },
	} {
		t.Run(name, func(t *testing.T) {
			w := newSession(t)
			req := w.incoming(mime.Private)
			change(req)
			w.deliver(req)
			require.Equal(t, req.Body.Info, w.commencedByKind(req).Body.Info)
			require.Equal(t, []mcptt.MediaRole{mcptt.MediaClient}, w.connectedPeers())
			w.answer(200)
			w.sent("ACK", "200 INVITE", "connect")
		})
	}
}

func TestClause_6_3_2_2_5_OverSession_DirectionRestored(t *testing.T) {
	w := newSession(t)
	req := w.incoming(mime.AmbientListening)
	req.Body.SDP = req.Body.SDP.WithDirection(mime.ReceiveOnly)
	w.deliver(req)
	w.answer(200)
	w.Request(w.client, talking(inDialog(mcptt.MethodInvite, nil)))
	require.Equal(t, mime.ReceiveOnly, w.response(w.client, mcptt.MethodInvite, 200).Body.SDP.Direction(), "the client cannot turn it round")
	w.send(w.client, mcptt.MethodAck, nil)
	w.send(w.network, mcptt.MethodBye, nil)

	w.deliver(w.incoming(mime.Private))
	require.Len(t, w.Media.Connections(), 2)
	for _, c := range w.Media.Connections() {
		require.Equal(t, []mime.Direction{mime.SendReceive, mime.SendReceive}, []mime.Direction{c.Local.Direction(), c.Remote.Direction()})
	}
}

func TestClause_6_3_2_2_6_OverSession_Withdrawn(t *testing.T) {
	for status, want := range map[mcptt.Status][]string{487: nil, 200: {"ACK", "connect", "disconnect"}} {
		w := newSession(t)
		w.alice.SetAnswerMode(mcptt.AnswerManual)
		w.deliver(w.incoming(mime.Private))
		w.send(w.network, mcptt.MethodCancel, nil)
		w.sent("200 CANCEL", "487 INVITE", "CANCEL")
		require.False(t, w.Call.Carries(w.Env, w.incoming(mime.Private)), "the answer would be taken for the next call's")
		w.answer(180)
		w.sent()
		w.answer(status)
		w.sent(want...)
		require.True(t, w.Call.Carries(w.Env, w.incoming(mime.Private)))
	}
}

func TestClause_6_3_2_2_6_OverSession_NoSpeech(t *testing.T) {
	w := newSession(t)
	w.deliver(with(w.incoming(mime.Private), "Answer-Mode", "Manual"))
	w.answer(200, func(ok *mcptt.Response) { ok.Body.SDP = nil })
	w.sent("ACK", "488 INVITE", "connect", "disconnect")
	require.NotEmpty(t, w.control(mcptt.ControlDisconnect).Session)
}

func (w *world) leave(call mcptt.SessionID) *mcptt.Request {
	return w.referTo(string(call) + ";method=BYE")
}

func TestClause_6_3_2_1_7_Leave(t *testing.T) {
	w := newSession(t)
	w.establish(w.callTo(w.bob))
	call := w.control(mcptt.ControlConnect).Session
	req := w.leave(call + ";transport=tcp")
	req.Body.Info = &mime.Info{ReleaseReason: mime.KeyAuthenticationFailed}
	w.Env.Profiles = nil // leaving needs no right
	w.Request(mcptt.NewLeg, req)
	w.sent("200 REFER", "BYE", "disconnect")
	require.Equal(t, req.Body.Info, w.request(w.network, mcptt.MethodBye).Request.Body.Info)
	require.Equal(t, call, w.control(mcptt.ControlDisconnect).Session)
	w.Request(mcptt.NewLeg, req)
	w.refused("leave", 481, 0)
}

func TestClause_6_3_2_1_7_Refused(t *testing.T) {
	w := newSession(t)
	w.deliver(w.incoming(mime.Private))
	call := w.control(mcptt.ControlConnect).Session
	w.Request(mcptt.NewLeg, with(w.leave(call), "P-Asserted-Identity", "<sip:nobody@example.org>"))
	w.refused("caller", 403, 141)
	w.Request(mcptt.NewLeg, with(w.leave(call), "P-Asserted-Identity", "<"+string(w.bob.Public)+">"))
	w.refused("session", 403, 0)
	for _, other := range []mcptt.SessionID{call + "0", w.session} { // the latter crossed this call
		w.Request(mcptt.NewLeg, w.leave(other))
		w.refused("leave", 481, 0)
	}
}

func TestClause_6_3_2_1_7_LeaveWhilePlacing(t *testing.T) {
	w := newSession(t)
	w.place(w.callToAlias("sip:driver@example.org"))
	first := w.invite
	w.Request(mcptt.NewLeg, w.leave(w.session))
	w.sent("200 REFER", "487 REFER", "CANCEL", "disconnect")

	w.invite = mcptt.Outgoing{}
	w.place(w.callTo(w.bob))
	second := w.invite
	w.Request(mcptt.NewLeg, w.leave(w.session))
	disconnect := w.control(mcptt.ControlDisconnect)
	require.Zero(t, disconnect.Status, "it would end the client's next call")
	require.NotEmpty(t, disconnect.Session)

	// The earlier calls' answers do not touch the next one.
	w.invite = mcptt.Outgoing{}
	w.place(w.callTo(w.carol))
	w.reply(first, 200)
	w.sent("ACK", "BYE")
	w.reply(second, 487)
	w.sent()
	w.answer(200)
	w.sent("ACK", "connect")
}

// Any order of events keeps the driver's contract, and silence then ends the session.
func TestSession_AnyOrderOfEvents(t *testing.T) {
	for seed := range uint64(60) {
		w, random := newSession(t), rand.New(rand.NewPCG(seed, 0))
		var open []mcptt.Outgoing
		pick := func(n int) int { return random.IntN(n) }
		for i := 0; i < 40 && !w.Call.Ended(); i++ {
			leg := []mcptt.LegID{w.client, w.network}[pick(2)]
			switch choice := pick(10); {
			case choice == 0:
				calls := []*mcptt.Request{w.callTo(w.bob), emergency(w.callTo(w.bob, w.carol)), w.callToAlias("sip:driver@example.org")}
				w.Request(mcptt.NewLeg, w.referFor(calls[pick(3)]))
			case choice == 1:
				kinds := []mcptt.SessionType{mime.Private, mime.Chat, mime.Prearranged, mime.AmbientListening}
				if w.Request(mcptt.NewLeg, w.incoming(kinds[pick(4)])); w.Last.Action != mcptt.Reject {
					w.network = w.Last.Leg
				}
			case choice == 2:
				w.Request(mcptt.NewLeg, w.leave(w.session))
			case choice < 6 && len(open) > 0:
				at, status := pick(len(open)), []mcptt.Status{180, 200, 200, 200, 486, 491}[pick(6)]
				w.reply(open[at], status, []func(*mcptt.Response){keyed, warning(149), warning(136)}[pick(3)])
				if !status.Provisional() {
					open = slices.Delete(open, at, at+1)
				}
			case leg == mcptt.NewLeg:
				continue
			case choice == 6:
				w.Request(leg, w.change(raise))
			case choice == 7 && leg == w.network:
				w.send(leg, []mcptt.Method{mcptt.MethodBye, mcptt.MethodCancel}[pick(2)], nil)
			default:
				w.send(leg, []mcptt.Method{mcptt.MethodAck, mcptt.MethodAck, mcptt.MethodInfo}[pick(3)], &raise)
			}
			for _, out := range w.Last.Send {
				if out.Request != nil && out.Request.Method == mcptt.MethodInvite {
					if open = append(open, out); out.Leg != w.client {
						w.network = out.Leg
					}
				}
			}
		}
		w.Abandon()
		require.Zero(t, w.Unanswered(), "seed %d", seed)
	}
}
