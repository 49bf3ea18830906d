package floor_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type relay struct{ *script[floor.NonControlling] }

// group has members 1 and 2. With an SSRC of zero, a member's reference is its leg.
func group(t *testing.T, options ...option) relay {
	n := relay{&script[floor.NonControlling]{T: t, now: epoch}}
	n.down(msg(floor.Idle)).gives("")
	n.join(1, options...)
	n.join(2, options...)
	return n
}

func (n relay) join(leg mcptt.LegID, o ...option) step {
	return n.did(n.engine.Join(n.now, n.terms, member(leg, o...)))
}
func (n relay) from(leg mcptt.LegID, m *floor.Message) step {
	return n.did(n.engine.Receive(n.now, leg, m))
}
func (n relay) down(m *floor.Message) step { return n.from(floor.Upstream, m) }
func (n relay) leave(leg mcptt.LegID) step { return n.did(n.engine.Leave(n.now, leg)) }
func (n relay) speech(leg mcptt.LegID, ssrc uint32) step {
	return n.did(n.engine.Speech(n.now, leg, ssrc))
}

func TestNonControlling_6_5_4_2_VouchesForARequest(t *testing.T) {
	n := group(t, queueing)
	forged := with(request(200, 2), func(m *floor.Message) {
		m.SSRC, m.User, m.Indicator = 7, "sip:chief@x", floor.Some(floor.EmergencyCall)
	})
	n.from(1, forged).gives("6.5.4.2: Request [1]")
	assert.Equal(t, &floor.Message{
		Type: floor.Request, SSRC: 7, Priority: floor.Some[uint8](10), User: "sip:1@x", Indicator: floor.Some(floor.NormalCall), Location: []byte{0},
		Track: &floor.Track{Queueing: true, ParticipantType: "unknown", References: []uint32{1}},
	}, n.sent(0))
	n.join(1, inEmergency, implicit, func(m *floor.Member) { m.Party.Type = "chair" }).gives("6.5.2.2: Request [1]")
	assert.Equal(t, floor.Some(floor.EmergencyCall), n.sent(0).Indicator)
	assert.Equal(t, "chair", n.sent(0).Track.ParticipantType)
	n.join(3, listener, implicit).gives("6.5.2.2:")
	n.from(3, request(1)).gives("6.5.4.2: 3 Deny 5")
	n.from(9, request(1)).gives("")
	n.from(1, msg(floor.Granted)).gives("")
}

func TestNonControlling_6_5_4_RoutesByTrackInfo(t *testing.T) {
	n := group(t)
	n.down(with(msg(floor.Idle), asksForAck)).gives("6.5.4.8: Ack, 1 Idle, 2 Idle")
	assert.Equal(t, floor.Some(floor.FromNonControlling), n.sent(0).Source)
	assert.False(t, n.sent(1).AckRequired)
	n.from(1, request(1))
	n.down(msg(floor.Granted, 1)).gives("6.5.4.6: 1 Granted, 2 Taken")
	assert.EqualValues(t, "sip:1@x", n.sent(1).GrantedParty)
	n.down(msg(floor.Granted, 1)).gives("6.5.4.6: 1 Granted")
	n.join(3, listener).gives("6.5.2.2: 3 Taken (listen)")
	n.from(2, msg(floor.PositionRequest)).gives("6.5.4.4: Position Request [2]")
	n.down(msg(floor.PositionInfo, 2)).gives("6.5.4.11: 2 Position")
	n.down(msg(floor.Deny, 2)).gives("6.5.4.7: 2 Deny")
	n.down(msg(floor.Taken, 2)).gives("6.5.4.9: 2 Taken")
	n.down(msg(floor.Deny, 9)).gives("")
	n.down(revoke(2, 1)).gives("6.5.4.10: 1 Revoke 2")
	n.down(revoke(3)).gives("6.5.4.10: 1 Revoke 3")
	n.from(1, with(msg(floor.Release), asksForAck)).gives("6.5.4.3: Release [1]")
	assert.True(t, n.sent(0).AckRequired)
	n.down(msg(floor.Ack, 1)).gives("6.5.4.17: 1 Ack")
	assert.EqualValues(t, 1, n.engine.Holder())
	n.down(msg(floor.Idle, 1)).gives("6.5.4.8: 1 Idle")
	assert.Zero(t, n.engine.Holder())
	n.down(msg(floor.Granted, 3)).gives("6.5.4.6: Release [3]")
	n.down(msg(floor.Granted, 9)).gives("6.5.4.6: Release [9]")
}

func TestNonControlling_6_5_4_12_Speech(t *testing.T) {
	n := group(t)
	n.down(msg(floor.Granted, 1))
	n.speech(1, 7).gives("6.5.4.13: relay")
	n.speech(floor.Upstream, 7).gives("6.5.4.12: relay but to 1")
	assert.Zero(t, testing.AllocsPerRun(10, func() { _, n.engine = n.engine.Speech(n.now, 1, 7) }))
	n.speech(2, 8).gives("6.5.5.3.9: 2 Revoke 3")
	n.speech(2, 8).gives("")
	n.now = n.now.Add(second)
	n.speech(2, 8).gives("6.5.5.3.9: 2 Revoke 3")
	n.from(2, with(msg(floor.Release), asksForAck)).gives("6.5.5.3.10: 2 Ack, 2 Taken")
	n.down(msg(floor.Taken)).gives("6.5.4.9: 1 Taken, 2 Taken")
	n.speech(floor.Upstream, 7).gives("6.5.4.12: relay")
	n.speech(floor.Upstream, 9).gives("6.5.4.12: relay")
	n.speech(1, 7).gives("6.5.5.3.9: 1 Revoke 3")
}

func TestNonControlling_ReleasesForWhoLeavesOrMayNoLongerTalk(t *testing.T) {
	n := group(t)
	n.down(msg(floor.Granted, 1))
	n.from(2, request(1))
	n.leave(2).gives("6.5.5: Release [2]")
	n.leave(2).gives("")
	n.join(1, listener).gives("6.5.2.2: 1 Revoke 3, Release [1]")
	n.leave(1).gives("6.5.5:")
}

func TestNonControlling_6_5_2_3_Merge(t *testing.T) {
	assert.Nil(t, call(t, plain).engine.Speaker())
	merged := func() relay {
		s := talking(t, plain, queueing)
		s.from(2, request(1))
		assert.Equal(t, &mime.FloorRequest{
			Type: mime.FloorGeneral, Priority: 5, User: "sip:1@x", Queueing: true, ParticipantType: "unknown", References: []uint32{1}, Indicator: 0x8000,
		}, s.engine.Speaker())
		n := relay{&script[floor.NonControlling]{T: t, now: epoch}}
		n.did(s.engine.Merge(epoch)).gives("6.5.2.3: Request [1], Request [2]")
		return n
	}
	n := merged()
	n.down(msg(floor.Idle)).gives("6.5.4.8:")
	n.speech(1, 7).gives("6.5.4.13: relay")
	n.down(msg(floor.Granted, 1)).gives("6.5.4.6: 1 Granted, 2 Taken")
	n.down(msg(floor.Idle)).gives("6.5.4.8: 1 Idle, 2 Idle")

	merged().down(msg(floor.Taken)).gives("6.5.4.9: 1 Revoke 4, Release [1], 1 Taken, 2 Taken")
	merged().down(msg(floor.Deny, 1)).gives("6.5.4.7: 1 Revoke 4, Release [1]")
	merged().down(msg(floor.PositionInfo, 1)).gives("6.5.4.11: 1 Revoke 4, Release [1]")
}

func TestNonControlling_6_5_4_16_Split(t *testing.T) {
	n := group(t, queueing)
	n.terms.Config.QueueDepth = 1
	n.join(3)
	n.join(4, queueing)
	s := empty(t, plain)
	s.did(n.engine.Split(epoch)).gives("6.5.4.16: 1 Idle, 2 Idle, 3 Idle, 4 Idle")

	n.from(2, request(1))
	n.from(3, request(9))
	s.did(n.engine.Split(epoch)).gives("6.5.4.16: 2 Granted, 1 Taken, 3 Taken, 4 Taken")

	n.from(4, request(2))
	n.down(msg(floor.Granted, 1))
	s.did(n.engine.Split(epoch)).gives("6.5.4.16: 2 Deny 7, 1 Granted, 2 Taken, 3 Taken, 4 Taken, 4 Position 1")
	s.speech(1).gives("6.3.4.4.5: relay but to 1")
}

func TestNonControlling_6_5_2_3_EmergencyTalkerWaitsForTheGrace(t *testing.T) {
	merged := func() relay {
		_, s := floor.Server{}.Join(epoch, floor.Terms{}, member(2))
		_, s = s.Join(epoch, floor.Terms{}, member(1, implicit, inEmergency))
		n := relay{&script[floor.NonControlling]{T: t, now: epoch}}
		n.did(s.Merge(epoch)).gives("6.5.2.3: Request [1]")
		n.down(msg(floor.Taken)).gives("6.5.4.9: 2 Taken")
		n.down(revoke(floor.RevokeNoPermission)).gives("6.5.4.10:")
		return n
	}
	place := func(position uint8) *floor.Message {
		return with(msg(floor.PositionInfo, 1), func(m *floor.Message) { m.Queue = floor.Some(floor.QueueInfo{Position: position}) })
	}
	n := merged()
	n.down(place(1)).gives("6.5.4.11:")
	n.down(msg(floor.Granted, 1)).gives("6.5.4.6: 1 Granted, 2 Taken")

	merged().down(place(2)).gives("6.5.4.11: 1 Revoke 4, Release [1]")

	n = merged()
	n.now = n.now.Add(4 * second)
	n.down(revoke(floor.RevokeNoPermission)).gives("6.5.4.10: 1 Revoke 3")
}
