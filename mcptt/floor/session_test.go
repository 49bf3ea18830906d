package floor_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const callA, callB mcptt.SessionID = "sip:a", "sip:b"

type session struct{ *script[floor.ServerSession] }

func newSession(t *testing.T) session { return session{&script[floor.ServerSession]{T: t, now: epoch}} }

func (s session) signal(kind mcptt.ControlKind, call mcptt.SessionID) step {
	config := mcptt.FloorConfig{Disconnect: mcptt.Repeat{Every: second, Times: 2}}
	return s.did(s.engine.Signal(s.now, config, mcptt.Control{Kind: kind, Session: call}))
}
func (s session) connect(call mcptt.SessionID) step { return s.signal(mcptt.ControlConnect, call) }
func (s session) disconnect(call mcptt.SessionID) step {
	return s.signal(mcptt.ControlDisconnect, call)
}
func (s session) ack(reason floor.Reason) step {
	return s.did(s.engine.Receive(s.now, &floor.SessionMessage{Type: floor.Acknowledgement, Reason: floor.Some(reason)}))
}

func TestServerSession_9_3_2_ACall(t *testing.T) {
	s := newSession(t)
	s.ack(floor.Accepted).gives("")
	s.connect(callA).gives("9.3.2.3.3: Connect sip:a")
	s.did(s.engine.Tick(s.now)).gives("")
	s.did(s.engine.Receive(s.now, &floor.SessionMessage{Type: floor.Acknowledgement})).gives("")
	assert.False(t, s.engine.Open())
	s.ack(floor.Accepted).gives("9.3.2.4.7: <acknowledge connect sip:a accepted>")
	s.connect(callA).gives("9.3.2.4.10:")
	assert.True(t, s.engine.Open())
	assert.Zero(t, s.engine.Deadline())
	s.disconnect(callA).gives("9.3.2.4.5: Disconnect sip:a")
	assert.False(t, s.engine.Open())
	s.ack(floor.Accepted).gives("9.3.2.5.2: <acknowledge disconnect sip:a accepted>")
}

func TestServerSession_9_3_2_4_7_Refused(t *testing.T) {
	for reason, reply := range map[floor.Reason]string{floor.Busy: "busy", floor.NotAccepted: "not-accepted", 3: "not-accepted"} {
		s := newSession(t)
		s.connect(callA)
		s.ack(reason).gives("9.3.2.4.7: Disconnect sip:a, <acknowledge connect sip:a " + reply + ">")
		s.disconnect(callA).gives("9.3.2.5:")
		s.ack(reason).gives("9.3.2.5.2: <acknowledge disconnect sip:a " + reply + ">")
	}
}

func TestServerSession_9_3_2_Repeats(t *testing.T) {
	s := newSession(t)
	s.connect(callA)
	after(s.script, 2*second).gives("9.3.2.4.8: Connect sip:a")
	after(s.script, 2*second).gives("9.3.2.4.8: Connect sip:a")
	after(s.script, 2*second).gives("9.3.2.4.9: <acknowledge connect sip:a none>")
	s.disconnect("").gives("9.3.2.4.11: Disconnect")
	after(s.script, second).gives("9.3.2.5.3: Disconnect")
	after(s.script, second).gives("9.3.2.5.4: <acknowledge disconnect none>")
	assert.Contains(t, s.connect(callA+mcptt.SessionID(strings.Repeat("a", 250))).got, " none>")
	assert.Empty(t, s.last.Send)
}

func TestServerSession_OneMessageAtATime(t *testing.T) {
	s := newSession(t)
	s.connect(callA)
	s.connect(callB).gives("9.3.2.4.10: Disconnect sip:a")
	s.ack(floor.Accepted).gives("9.3.2.5.2: Connect sip:b, <acknowledge disconnect sip:a accepted>")
	assert.False(t, s.engine.Open())
	s.disconnect(callB)
	for i := range 8 {
		s.connect(mcptt.SessionID(fmt.Sprint("sip:", i))).gives("9.3.2.5:")
	}
	s.connect(callA).gives("9.3.2.5: <acknowledge connect sip:0 none>")
}

func TestClientSession_9_2_2(t *testing.T) {
	s := &script[floor.ClientSession]{T: t}
	gets := func(kind floor.SessionType, call mcptt.SessionID) step {
		return s.did(s.engine.Receive(&floor.SessionMessage{Type: kind, AckRequired: true, Call: floor.Some(floor.CallIdentity{Session: call})}))
	}
	answer := func(call mcptt.SessionID, reply mcptt.ControlReply) step {
		return s.did(s.engine.Signal(mcptt.Control{Kind: mcptt.ControlAcknowledge, Session: call, Reply: reply}))
	}
	s.did(s.engine.Receive(&floor.SessionMessage{Type: floor.Connect})).gives("")
	gets(floor.Connect, callA).gives("9.2.2.3.2: <connect sip:a>")
	answer(callB, mcptt.ReplyAccepted).gives("")
	answer(callA, mcptt.ReplyBusy).gives("9.2.2.3.2: Acknowledgement 1")
	gets(floor.Connect, callA)
	gets(floor.Disconnect, callA).gives("9.2.2.3.4: Acknowledgement 0, <disconnect sip:a>")
	answer(callA, mcptt.ReplyAccepted).gives("")
	assert.False(t, s.engine.Open())

	gets(floor.Connect, callB)
	answer(callB, mcptt.ReplyAccepted).gives("9.2.2.3.2: Acknowledgement 0")
	gets(floor.Connect, callB).gives("9.2.2.4.2: Acknowledgement 0")
	gets(floor.Connect, callA).gives("9.2.2.4.2: <connect sip:a>")
	answer(callA, mcptt.ReplyNotAccepted).gives("9.2.2.4.2: Acknowledgement 2")
	gets(floor.Disconnect, callA)
	assert.True(t, s.engine.Open(), "after late messages of an earlier call")
	assert.False(t, s.engine.Left().Open())
	gets(floor.Disconnect, callB).gives("9.2.2.4.5: Acknowledgement 0, <disconnect sip:b>")
	assert.False(t, s.engine.Open())
}

func TestControlsCrossTheWire(t *testing.T) {
	across := func(c mcptt.Control) mcptt.Control {
		sent, _ := floor.ServerSession{}.Signal(epoch, mcptt.FloorConfig{}, c)
		got, _ := floor.ClientSession{}.Receive(parsed(t, wire(t, sent.Send[0].Packet)).(*floor.SessionMessage))
		return got.Controls[0]
	}
	for _, c := range []mcptt.Control{
		{Kind: mcptt.ControlConnect, Session: callA, Type: mime.Private, Caller: "sip:ann@x"},
		{Kind: mcptt.ControlConnect, Session: callA, Type: mime.Chat, Group: "sip:g@x", AnswerState: mcptt.Confirmed},
		{Kind: mcptt.ControlConnect, Session: callA, Type: mime.Prearranged, AnswerState: mcptt.Unconfirmed, Warning: 111},
		{Kind: mcptt.ControlDisconnect, Session: callA},
		{Kind: mcptt.ControlDisconnect, Session: callA, Release: mime.AdministratorAction},
		{Kind: mcptt.ControlDisconnect, Status: mcptt.StatusBusyHere},
	} {
		assert.Equal(t, c, across(c))
	}
	assert.Equal(t, mcptt.Control{Kind: mcptt.ControlDisconnect, Status: 480, Warning: mcptt.WarnDeclined},
		across(mcptt.Control{Kind: mcptt.ControlDisconnect, Status: 403, Warning: mcptt.WarnDeclined}))
}
