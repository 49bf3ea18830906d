package floor_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type server struct{ *script[floor.Server] }

// call has members 1 and 2, with the options given for both.
func call(t *testing.T, terms floor.Terms, options ...option) server {
	s := server{&script[floor.Server]{T: t, now: epoch, terms: terms}}
	s.join(1, options...)
	s.join(2, options...)
	return s
}

// talking is a call in which 1 has the floor.
func talking(t *testing.T, terms floor.Terms, options ...option) server {
	s := call(t, terms, options...)
	s.from(1, request(5)).gives("6.3.4.3.3: 1 Granted, 2 Taken")
	return s
}

func empty(t *testing.T, terms floor.Terms) server {
	return server{&script[floor.Server]{T: t, now: epoch, terms: terms}}
}

func (s server) join(leg mcptt.LegID, o ...option) step {
	return s.did(s.engine.Join(s.now, s.terms, member(leg, o...)))
}
func (s server) from(leg mcptt.LegID, m *floor.Message) step {
	return s.did(s.engine.Receive(s.now, leg, m))
}
func (s server) speech(leg mcptt.LegID) step { return s.did(s.engine.Speech(s.now, leg)) }
func (s server) leave(leg mcptt.LegID) step  { return s.did(s.engine.Leave(s.now, leg)) }
func (s server) after(d time.Duration) step  { s.Helper(); return after(s.script, d) }

var plain floor.Terms

func TestServer_6_3_4_3_IdleFloor(t *testing.T) {
	s := empty(t, floor.Terms{Config: mcptt.FloorConfig{Idle: mcptt.Repeat{Times: 2}}, Kind: mcptt.CallKind{HangTime: 9 * second}})
	s.join(1).gives("6.3.5.2.2: 1 Idle")
	s.from(1, request(5)).gives("6.3.4.3.3: 1 Deny 3")
	s.join(2, listener).gives("6.3.5.2.2: 2 Idle")
	s.join(2, listener).gives("6.3.5.2.2:")
	s.from(2, request(5)).gives("6.3.4.3.3: 2 Deny 5")
	s.from(9, request(5)).gives("")
	s.from(1, msg(floor.Granted)).gives("")
	s.from(1, msg(floor.Release)).gives("6.3.5.3.7: 1 Idle")
	s.from(1, msg(floor.PositionRequest)).gives("6.3.5.4.7: 1 Position 254")

	s.from(1, with(request(200), func(m *floor.Message) { m.SSRC, m.User = 7, "sip:chief@x" })).gives("6.3.4.3.3: 1 Granted, 2 Taken (listen)")
	granted, taken := s.sent(0), s.sent(1)
	assert.Equal(t, &floor.Message{
		Type: floor.Granted, Priority: floor.Some[uint8](10), Duration: floor.Some[uint16](30), GrantedSSRC: floor.Some[uint32](7),
		Indicator: floor.Some(floor.NormalCall),
	}, granted)
	assert.EqualValues(t, "sip:1@x", taken.GrantedParty)

	s.after(4 * second).gives("6.3.4.4.3: 1 Idle, 2 Idle")
	assert.Equal(t, taken.Sequence.Value+1, s.sent(0).Sequence.Value)
	s.after(second).gives("6.3.4.3.4: 1 Idle, 2 Idle")
	s.after(8 * second).gives("6.3.4.3.5: <inactivity>")
	s.after(9 * second).gives("6.3.4.3.5: <inactivity>")
}

func TestServer_6_3_4_4_6_ReleaseKeepsTheTail(t *testing.T) {
	s := talking(t, plain)
	s.from(1, with(msg(floor.Release), asksForAck)).gives("6.3.4.4.6: 1 Ack")
	assert.Equal(t, floor.Some(floor.FromControlling), s.sent(0).Source)
	s.speech(1).gives("6.3.4.4.5: relay but to 1")
	s.from(1, msg(floor.Release)).gives("6.3.5.5.3:")
	s.after(tail).gives("6.3.4.4.6: 1 Idle, 2 Idle")
	s.speech(1).gives("6.3.5.3.8: 1 Revoke 3")

	s = talking(t, plain)
	s.from(1, msg(floor.Release))
	s.from(2, request(1)).gives("6.3.5.4.4:") // it waits, though it has no queueing
	s.from(1, request(1)).gives("6.3.5.4.4:")
	s.after(tail).gives("6.3.4.4.6: 2 Granted, 1 Taken, 1 Deny 1")
}

func TestServer_6_3_4_4_4_BurstTooLong(t *testing.T) {
	s := talking(t, floor.Terms{Config: mcptt.FloorConfig{StopTalking: 5 * second, Grace: 1500 * time.Millisecond}})
	s.speech(1)
	s.now = s.now.Add(3 * second)
	s.speech(1)
	s.from(1, request(5)).gives("6.3.4.4.8: 1 Granted")
	assert.EqualValues(t, 2, s.sent(0).Duration.Value)
	s.after(2 * second).gives("6.3.4.4.4: 1 Revoke 2")
	s.speech(1).gives("6.3.4.5.3: relay but to 1")
	s.from(1, request(5)).gives("6.3.5.6.3: 1 Revoke 2")
	revoking := *s.script

	s.after(second).gives("6.3.5.6.3: 1 Revoke 2")
	s.after(second / 2).gives("6.3.4.5.5: 1 Idle, 2 Idle")
	*s.script = revoking
	s.from(1, msg(floor.Release)).gives("6.3.4.5.4: 1 Idle, 2 Idle")
}

func TestServer_6_3_4_5_6_SilenceEndsTheGrace(t *testing.T) {
	s := talking(t, floor.Terms{Config: mcptt.FloorConfig{EndOfMedia: second / 2}})
	s.join(2, inEmergency, implicit).gives("6.3.4.4.7: 1 Revoke 4")
	s.speech(1)
	s.after(second / 2).gives("6.3.4.5.6: 2 Granted, 1 Taken")
}

func TestServer_6_3_5_4_4_Queue(t *testing.T) {
	s := talking(t, floor.Terms{Config: mcptt.FloorConfig{QueueDepth: 3}}, queueing)
	s.join(3).gives("6.3.5.2.2: 3 Taken")
	s.from(3, request(9)).gives("6.3.5.4.4: 3 Deny 1")
	s.join(3, listener, queueing)
	s.from(3, request(9)).gives("6.3.5.4.4: 3 Deny 5")
	for leg := range mcptt.LegID(4) {
		s.join(3+leg, queueing)
	}
	s.from(2, request(5)).gives("6.3.5.4.4: 2 Position 1")
	s.from(3, request(5)).gives("6.3.5.4.4: 3 Position 2")
	s.from(2, request(5)).gives("6.3.5.4.4: 2 Position 1")
	s.from(4, request(6)).gives("6.3.5.4.4: 4 Position 1, 2 Position 2, 3 Position 3")
	s.from(5, request(5)).gives("6.3.5.4.4: 5 Deny 7")
	s.from(6, request(6)).gives("6.3.5.4.4: 3 Deny 7, 6 Position 2, 2 Position 3")
	s.from(2, msg(floor.PositionRequest)).gives("6.3.5.4.7: 2 Position 3")
	s.from(6, msg(floor.Release)).gives("6.3.5.4.5: 6 Taken, 2 Position 2")
	s.leave(4).gives("6.3.5.8.2: 2 Position 1")
	s.leave(4).gives("")
	s.leave(1).gives("6.3.4.4.11: 2 Granted, 3 Taken, 5 Taken, 6 Taken")
	s.after(second).gives("6.3.4.4.9: 2 Granted")
	s.after(second).gives("6.3.4.4.9: 2 Granted")
	s.after(second).gives("6.3.4.4.9:")
	s.after(second).gives("6.3.4.4.3: 2 Idle, 3 Idle, 5 Idle, 6 Idle")
}

func TestServer_6_3_5_4_4_RequestWaitsTooLong(t *testing.T) {
	s := talking(t, floor.Terms{Config: mcptt.FloorConfig{QueueTime: 2 * second}}, queueing)
	s.from(2, request(5))
	s.now = s.now.Add(second)
	s.from(2, request(5))
	s.after(second).gives("2 Deny 255")
}

func TestServer_6_3_4_4_7_Preemption(t *testing.T) {
	terms := floor.Terms{Policy: floor.Policy{Preemptive: 200}, Priority: mcptt.Emergency}
	for _, c := range []struct {
		name           string
		holder, asker  option
		request        *floor.Message
		takesTheFloor  bool
		holderPriority uint8
	}{
		{"a pre-emptive priority", upTo(255), upTo(255), request(200), true, 199},
		{"a higher one below that", upTo(255), upTo(255), request(199), false, 1},
		{"against another pre-emptive one", upTo(255), upTo(255), request(255), false, 200},
		{"more than the document allows", upTo(255), upTo(199), request(255), false, 1},
		{"a packet's claim of an emergency", upTo(255), upTo(1), with(request(1), claimsEmergency), false, 1},
		{"an emergency", upTo(255), inEmergency, request(0), true, 255},
		{"imminent peril", upTo(255), inPeril, request(0), true, 255},
		{"an emergency against peril", inPeril, inEmergency, request(0), true, 10},
		{"any priority against an emergency", inEmergency, upTo(255), request(255), false, 0},
		{"two emergencies", inEmergency, inEmergency, request(10), false, 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := empty(t, terms)
			s.join(1, c.holder)
			s.join(2, c.asker)
			s.from(1, request(c.holderPriority))
			assert.Equal(t, floor.Some(floor.EmergencyCall), s.sent(0).Indicator)
			if !c.takesTheFloor {
				s.from(2, c.request).gives("6.3.5.4.4: 2 Deny 1")
				return
			}
			s.from(2, c.request).gives("6.3.4.4.7: 1 Revoke 4")
			s.from(2, c.request).gives("6.3.5.4.4:")
			s.from(1, msg(floor.Release)).gives("6.3.4.5.4: 2 Granted, 1 Taken")
		})
	}
}

func TestServer_6_3_4_4_7_QueuedRequestBecomesAnEmergency(t *testing.T) {
	s := talking(t, plain, queueing)
	s.from(2, request(1))
	s.join(2, queueing, inEmergency).gives("6.3.4.4.7: 1 Revoke 4")
}

func TestServer_6_3_5_2_2_ImplicitRequest(t *testing.T) {
	s := empty(t, floor.Terms{Policy: floor.Policy{Preemptive: 10}})
	s.join(1, implicit, upTo(5)).gives("6.3.5.2.2: 1 Idle")
	s.join(2).gives("6.3.5.2.2: 1 Granted, 2 Taken")
	assert.EqualValues(t, 101, s.sent(0).GrantedSSRC.Value)
	s.join(1, implicit, upTo(5)).gives("6.3.5.2.2:")
	s.join(3, implicit).gives("6.3.5.2.2: 3 Taken")
	s.join(4, implicit, queueing).gives("6.3.5.2.2: 4 Taken, 4 Position 1")
	s.join(5, implicit, queueing, listener).gives("6.3.5.2.2: 5 Taken (listen)")
	s.join(1, implicit, inPeril).gives("6.3.5.2.2: 1 Granted")
	s.join(3, implicit, inEmergency).gives("6.3.4.4.7: 1 Revoke 4, 4 Position 2")
}

func TestServer_6_3_2_2_UnconfirmedCallerTalksAlone(t *testing.T) {
	s := empty(t, plain)
	s.join(1, implicit, unconfirmed).gives("6.3.5.2.2: 1 Granted")
	assert.True(t, s.engine.Buffering())
	s.after(second)
	s.after(second)
	s.after(second)
	alone := *s.script
	s.after(27 * second).gives("6.3.4.4.4: 1 Revoke 2")

	*s.script = alone
	s.join(2).gives("6.3.5.2.2: 2 Taken")
	assert.False(t, s.engine.Buffering())
	s.after(4 * second).gives("6.3.4.4.3: 1 Idle, 2 Idle")
	s.leave(2)
	s.from(1, request(1)).gives("6.3.4.3.3: 1 Deny 3")
}

func TestServer_6_3_5_8_2_LastListenerLeaves(t *testing.T) {
	talking(t, plain).leave(2).gives("6.3.5.8.2: 1 Revoke 1")
	s := talking(t, plain, queueing)
	s.from(2, request(1))
	s.leave(1).gives("6.3.4.4.11: 2 Deny 3, 2 Idle")
}

func TestServer_6_3_5_7_SpeechWithoutPermission(t *testing.T) {
	s := talking(t, plain)
	s.speech(9).gives("")
	s.speech(2).gives("6.3.5.4.6: 2 Revoke 3")
	s.speech(2).gives("")
	s.after(second).gives("6.3.5.7.3: 2 Revoke 3")
	s.after(second).gives("6.3.5.7.3: 2 Revoke 3")
	s.after(second).gives("6.3.5.7.3:")
	s.speech(2).gives("6.3.5.4.6: 2 Revoke 3")
	s.from(2, msg(floor.Release)).gives("6.3.5.4.5: 2 Taken")
	s.after(second).gives("6.3.4.4.3: 1 Idle, 2 Idle")
}

func TestServer_WhoMayNoLongerTalkLosesTheFloorAtOnce(t *testing.T) {
	s := talking(t, plain, queueing)
	s.from(2, request(1))
	s.join(2, listener).gives("6.3.5.2.2: 2 Deny 5")
	s.join(1, listener).gives("6.3.5.2.2: 1 Revoke 3, 1 Idle, 2 Idle")
	assert.Zero(t, s.engine.Holder())
}

func TestServer_Broadcast(t *testing.T) {
	s := empty(t, floor.Terms{Kind: mcptt.CallKind{Broadcast: true, Temporary: true}})
	s.join(2, inEmergency)
	s.join(1, initiator, implicit).gives("6.3.5.2.2: 1 Granted, 2 Taken (listen)")
	assert.Equal(t, floor.Some(floor.BroadcastCall|floor.TemporaryGroup), s.sent(1).Indicator)
	s.from(2, request(10)).gives("6.3.5.4.4: 2 Deny 5")
}

func TestServer_AmbientListening(t *testing.T) {
	s := empty(t, floor.Terms{Kind: mcptt.CallKind{Type: mime.AmbientListening}})
	s.join(2, implicit)
	s.join(1, listener).gives("6.3.5.2.2: 2 Granted, 1 Taken (listen)")
	s.from(1, request(10)).gives("6.3.5.4.4: 1 Deny 5")
	for range 6 {
		s.after(second).gives("6.3.4.4.9: 2 Granted")
	}
	s.speech(2).gives("6.3.4.4.5: relay but to 2")
	assert.Zero(t, s.engine.Deadline())
}

func TestServer_AudioCutIn(t *testing.T) {
	s := talking(t, floor.Terms{Kind: mcptt.CallKind{AudioCutIn: true}}, queueing)
	s.from(2, request(0)).gives("6.3.4.4.7: 1 Revoke 4, 2 Granted, 1 Taken")
	s.speech(1).gives("6.3.5.4.6: 1 Revoke 3")
	s.join(2, inEmergency)
	s.from(1, request(10)).gives("6.3.5.4.4: 1 Deny 1")
}

func TestServer_TakenNamesNoTalkerWhoIsAnonymousOrTooLong(t *testing.T) {
	for _, o := range []option{
		func(m *floor.Member) { m.Party.Anonymous = true },
		func(m *floor.Member) { m.User = mcptt.UserID("sip:" + strings.Repeat("x", 300)) },
	} {
		assert.Empty(t, talking(t, plain, o).sent(1).GrantedParty)
	}
}

func TestServer_TrackInfo(t *testing.T) {
	s := call(t, plain)
	s.join(3, constituent, implicit).gives("6.3.5.2.2: 3 Idle")
	s.from(3, with(request(1, 7), func(m *floor.Message) { m.User = "sip:far@y" })).gives("6.3.4.3.3: 3 Granted [7], 1 Taken, 2 Taken")
	assert.EqualValues(t, "sip:far@y", s.sent(1).GrantedParty)
	s.speech(3).gives("6.3.4.4.5: relay")
	s.from(1, request(1, 7)).gives("6.3.5.4.4: 1 Deny 1") // a client's Track Info is not believed
	s.from(3, msg(floor.Release, 8)).gives("6.3.5.4.5: 3 Taken [8]")
	s.from(3, with(request(1, 8), claimsEmergency)).gives("6.3.5.4.4: 3 Position 1 [8]")
	s.join(3, constituent, inEmergency).gives("6.3.4.4.7: 3 Revoke 4 [7]") // now signalling says so too
	s.from(3, with(msg(floor.Release, 7), asksForAck)).gives("6.3.4.5.4: 3 Ack [7], 3 Granted [8], 1 Taken, 2 Taken")
}

func TestServer_6_3_4_8_4_SpeakerOfAConstituentGroup(t *testing.T) {
	s := call(t, plain, constituent)
	s.join(3)
	speaker := mime.FloorRequest{User: "sip:far@y", References: []uint32{7}}
	s.did(s.engine.Claim(s.now, 3, speaker)).gives("")
	s.did(s.engine.Claim(s.now, 1, speaker)).gives("6.3.4.8.4: 1 Granted [7], 2 Taken, 3 Taken")
	s.did(s.engine.Claim(s.now, 1, speaker)).gives("6.3.4.8.4:")
	s.did(s.engine.Claim(s.now, 2, speaker)).gives("6.3.4.8.4: 2 Revoke 4 [7]")
}

func TestServer_HoldersSpeechAllocatesNothing(t *testing.T) {
	s := talking(t, plain)
	assert.Zero(t, testing.AllocsPerRun(10, func() { _, s.engine = s.engine.Speech(s.now, 1) }))
}
