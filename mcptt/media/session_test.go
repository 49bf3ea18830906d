package media_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/mediatest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/media"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// session is a private call from a to b, who has a pre-established session.
type session struct {
	*world
	server *machine
	a, b   radio
}

func newSession(t *testing.T) session {
	w := newWorld(t)
	s := session{world: w, server: w.machine(media.Config{})}
	call := privateCall(s.server, mediatest.Floor)
	s.a, s.b = w.joins(call, 1, s.server), w.invited(call, 3, s.server)
	s.b.Client.PreEstablished, s.b.Access.PreEstablished = true, true
	s.b.Access.Connect(t)
	s.carry(0)
	return s
}

func (s session) carry(call mcptt.LegID) {
	idle := *s.b.Client
	if idle.Carries = call; call == 0 {
		idle.Local = idle.Local.WithDirection(mime.Inactive)
	}
	idle.Connect(s)
}

func (s session) signal(kind mcptt.ControlKind, id mcptt.SessionID) {
	require.NoError(s, s.server.Signal(mcptt.Control{Kind: kind, Session: id, Type: mime.Private, Call: s.b.Access.Call, Leg: s.b.Access.Leg}))
	s.settle()
}

func (s session) ring(id mcptt.SessionID) {
	s.b.Network.Leg++
	mediatest.Negotiate(s, s.b.Focus, s.b.Network, mediatest.Floor, false)
	s.b.Network.Connect(s)
	s.b.Focus.Connect(s)
	s.signal(mcptt.ControlConnect, id)
}

func (s session) reply(id mcptt.SessionID, reply mcptt.ControlReply) {
	require.NoError(s, s.b.Signal(mcptt.Control{Kind: mcptt.ControlAcknowledge, Session: id, Reply: reply, Call: "client", Leg: 1}))
	s.settle()
}

func (s session) acknowledged(kind mcptt.ControlKind, id mcptt.SessionID, reply mcptt.ControlReply) mcptt.Control {
	return mcptt.Control{Kind: mcptt.ControlAcknowledge, Answers: kind, Session: id, Reply: reply, Call: s.b.Access.Call, Leg: s.b.Access.Leg}
}

func TestCallsOverAPreEstablishedSession(t *testing.T) {
	s := newSession(t)
	for _, id := range []mcptt.SessionID{"sip:one@x", "sip:two@x"} {
		s.b.controls, s.b.notices, s.server.controls = nil, nil, nil
		s.tap = func(d datagram) bool { return d.to.Addr() != s.b.host } // the first Connect is lost
		s.ring(id)
		s.tap = nil
		s.a.press()
		s.only(func() []media.Frame {
			said := s.a.says(110)
			require.Equal(t, []mcptt.Control{{Kind: mcptt.ControlConnect, Session: id, Type: mime.Private, Call: "client", Leg: 1}}, s.b.controls)
			s.carry(mediatest.Carried)
			s.reply(id, mcptt.ReplyAccepted)
			s.a.letGo()
			s.pass(3 * time.Second)
			return said
		}, s.b)
		assert.Subset(t, s.b.notices, []string{"taken sip:1", "idle"})
		s.b.press()
		s.b.isHeardBy(s.a)

		s.signal(mcptt.ControlDisconnect, id)
		assert.Equal(t, mcptt.ControlDisconnect, s.b.controls[1].Kind)
		assert.ErrorIs(t, s.b.Speak(mediatest.Carried, comfortNoiseFrame), media.ErrNoPermission)
		s.only(s.b.forces())
		s.carry(0)
		s.b.Network.Release()
		s.b.Focus.Release()
		s.a.letGo()
		s.pass(5 * time.Second)
		assert.Equal(t, []mcptt.Control{
			s.acknowledged(mcptt.ControlConnect, id, mcptt.ReplyAccepted), s.acknowledged(mcptt.ControlDisconnect, id, mcptt.ReplyAccepted),
		}, s.server.controls)
	}
}

func TestASessionCarriesNothingOfACallThatItsClientHasNotAccepted(t *testing.T) {
	const id = "sip:one@x"
	s := newSession(t)
	s.ring(id)
	s.a.press()
	s.only(func() []media.Frame {
		s.a.says(5)
		s.reply(id, mcptt.ReplyBusy)
		s.carry(mediatest.Carried)
		s.pass(time.Second)
		return nil
	})
	assert.Equal(t, s.acknowledged(mcptt.ControlConnect, id, mcptt.ReplyBusy), s.server.controls[0])

	s = newSession(t)
	s.ring(id)
	s.pass(6 * time.Second)
	assert.Len(t, s.b.controls, 3)
	assert.Equal(t, []mcptt.Control{s.acknowledged(mcptt.ControlConnect, id, mcptt.ReplyNone)}, s.server.controls)
}

func TestAnAcceptedCallOpensNoWayToTheNext(t *testing.T) {
	s := newSession(t)
	s.ring("sip:one@x")
	s.carry(mediatest.Carried)
	s.reply("sip:one@x", mcptt.ReplyAccepted)
	s.b.press()
	s.b.isHeardBy(s.a)
	s.b.Network.Leg++
	mediatest.Negotiate(t, s.b.Focus, s.b.Network, mediatest.Floor, false)
	s.b.Network.Connect(t)
	s.b.Focus.Connect(t)
	s.b.isHeardBy()
}

func TestSignal_RefusesWhatDoesNotBelong(t *testing.T) {
	s := newSession(t)
	for _, e := range []*mediatest.End{s.a.Client, s.a.Access, s.a.Network, s.a.Focus, s.b.Client} {
		assert.ErrorContains(t, e.Plane.(*machine).Signal(mcptt.Control{Kind: mcptt.ControlConnect, Call: e.Call, Leg: e.Leg}), `takes no control "connect"`)
	}
	assert.ErrorContains(t, s.server.Signal(mcptt.Control{Kind: mcptt.ControlConnect}), "not connected")
}

func TestSpeechThatLagsIsHeardBeforeItsCallEnds(t *testing.T) {
	const id = "sip:one@x"
	for name, end := range map[string]func(session){
		"Disconnect":             func(s session) { s.signal(mcptt.ControlDisconnect, id) },
		"the network's leg goes": func(s session) { s.b.Network.Release() },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSession(t)
			s.ring(id)
			s.a.press()
			s.only(func() []media.Frame {
				said := s.a.says(50)
				s.carry(mediatest.Carried)
				s.reply(id, mcptt.ReplyAccepted)
				s.a.letGo()
				end(s)
				s.settle()
				return said
			}, s.b)
		})
	}
}
