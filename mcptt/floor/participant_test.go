package floor_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
	"github.com/mcptt-go/engines/mcptt/mime"
)

type radio struct{ *script[floor.Participant] }

func joined(t *testing.T, terms floor.Terms, options ...option) radio {
	p := radio{&script[floor.Participant]{T: t, now: epoch, terms: terms}}
	p.press().gives("")
	p.join(false, options...).gives("6.2.4.2.2:")
	return p
}

// inState reaches a state by the usual way.
func inState(t *testing.T, state floor.State) radio {
	p := joined(t, plain)
	p.press().gives("6.2.4.3.5: Request")
	switch state {
	case floor.Queued:
		p.gets(position(2)).gives("6.2.4.4.9: <queued>")
	case floor.HasPermission, floor.PendingRelease:
		p.gets(msg(floor.Granted)).gives("6.2.4.4.2: <granted>")
	}
	if state == floor.PendingRelease {
		p.release().gives("6.2.4.5.3: Release")
	}
	p.is(state)
	return p
}

func position(n uint8) *floor.Message {
	return &floor.Message{Type: floor.PositionInfo, Queue: floor.Some(floor.QueueInfo{Position: n})}
}

func (p radio) join(granted bool, o ...option) step {
	return p.did(p.engine.Join(p.now, p.terms, member(1, o...), granted))
}
func (p radio) press() step                { return p.did(p.engine.Press(p.now, 200)) }
func (p radio) release() step              { return p.did(p.engine.Release(p.now)) }
func (p radio) gets(m *floor.Message) step { return p.did(p.engine.Receive(p.now, m)) }
func (p radio) speech() step               { return p.did(p.engine.Speech(p.now)) }
func (p radio) after(d time.Duration) step { p.Helper(); return after(p.script, d) }
func (p radio) is(state floor.State)       { p.Helper(); assert.Equal(p, state, p.engine.State()) }

func TestParticipant_6_2_4_2_2_ImplicitRequest(t *testing.T) {
	p := joined(t, plain, implicit)
	p.is(floor.PendingRequest)
	p.after(second).gives("6.2.4.4.5: Request")

	p = joined(t, plain)
	p.join(true, implicit).gives("6.2.4.2.2: <granted>")
	p.release()
	p.join(true, implicit).gives("6.2.4.2.2:")
	p.is(floor.PendingRelease)

	joined(t, plain, implicit, listener).is(floor.NoPermission)
	inState(t, floor.HasPermission).join(false, listener).gives("6.2.4.2.2: Release, <revoked>")
}

func TestParticipant_6_2_4_3_NoPermission(t *testing.T) {
	p := joined(t, plain)
	numbered := func(kind floor.Type, n uint16) *floor.Message {
		return &floor.Message{Type: kind, Sequence: floor.Some(n), GrantedParty: "sip:2@x"}
	}
	p.gets(with(numbered(floor.Idle, 65534), asksForAck)).gives("6.2.4.3.2: Ack, <idle>")
	p.gets(numbered(floor.Idle, 65535)).gives("6.2.4.3.2:")
	p.gets(numbered(floor.Taken, 0)).gives("6.2.4.3.3: <taken>")
	assert.EqualValues(t, "sip:2@x", p.last.Notices[0].Talker)
	p.gets(numbered(floor.Idle, 65535)).gives("")
	p.gets(numbered(floor.Taken, 40000)).gives("6.2.4.3.3: <taken>")
	p.now = p.now.Add(second)
	p.speech().gives("6.2.4.3.4: relay")
	p.after(4 * second).gives("6.2.4.3.6: <idle>")
	p.gets(msg(floor.Granted)).gives("6.2.4.3: Release")
	p.gets(revoke(3)).gives("6.2.4.3: Release")
	p.release().gives("")
	p.is(floor.NoPermission)
	p.press()
	assert.Equal(t, floor.Some[uint8](10), p.sent(0).Priority)

	joined(t, plain, listener).press().gives("6.2.4.3.5: <denied>")
}

func TestParticipant_6_2_4_4_PendingRequest(t *testing.T) {
	p := inState(t, floor.PendingRequest)
	for range 4 {
		p.after(second).gives("6.2.4.4.5: Request")
	}
	p.after(second).gives("6.2.4.4.6: <unanswered>")
	p.is(floor.NoPermission)

	p = inState(t, floor.PendingRequest)
	p.speech().gives("6.2.4.4.7: relay")
	p.gets(revoke(3)).gives("6.2.4.5.4:")
	p.gets(msg(floor.Taken)).gives("6.2.4.4.11: <taken>")
	p.after(second).gives("6.2.4.4.11: <denied>")

	p = joined(t, floor.Terms{Priority: mcptt.Emergency})
	p.press()
	p.gets(msg(floor.Taken))
	p.after(second).gives("6.2.4.4.5: Request")

	inState(t, floor.PendingRequest).gets(msg(floor.Deny)).gives("6.2.4.4.4: <denied>")
	inState(t, floor.PendingRequest).release().gives("6.2.4.4.8: Release")
	inState(t, floor.PendingRequest).gets(revoke(2)).gives("6.2.4.5.4: Release, <revoked>")
}

func TestParticipant_6_2_4_5_HasPermission(t *testing.T) {
	p := inState(t, floor.HasPermission)
	assert.EqualValues(t, 101, p.engine.SSRC())
	p.gets(&floor.Message{Type: floor.Granted, AckRequired: true, GrantedSSRC: floor.Some[uint32](7)}).gives("6.2.4.5.5: Ack")
	assert.EqualValues(t, 7, p.engine.SSRC())
	p.speech().gives("")
	p.press().gives("6.2.4.5: <granted>")
	p.gets(revoke(4)).gives("6.2.4.5.4: Release, <revoked>")
	p.is(floor.PendingRelease)
}

func TestParticipant_6_2_4_6_PendingRelease(t *testing.T) {
	p := inState(t, floor.PendingRelease)
	p.gets(msg(floor.Granted)).gives("")
	p.after(second).gives("6.2.4.6.2: Release")
	p.after(second).gives("6.2.4.6.2: Release")
	p.after(second).gives("6.2.4.6.3:")
	p.is(floor.NoPermission)

	p = inState(t, floor.PendingRelease)
	p.speech().gives("6.2.4.6.6: relay")
	p.is(floor.NoPermission)
	inState(t, floor.PendingRelease).gets(msg(floor.Idle)).gives("6.2.4.6.4: <idle>")
	inState(t, floor.PendingRelease).gets(msg(floor.Taken)).gives("6.2.4.6.5: <taken>")
	inState(t, floor.PendingRelease).press().gives("6.2.4.3.5: Request")

	p = joined(t, floor.Terms{Kind: mcptt.CallKind{Broadcast: true}}, initiator, implicit)
	p.release()
	p.gets(msg(floor.Idle)).gives("6.2.4.6.4: <idle>, <broadcast-over>")
}

func TestParticipant_6_2_4_9_Queued(t *testing.T) {
	p := inState(t, floor.Queued)
	p.press().gives("6.2.4.9.12: Request")
	p.gets(msg(floor.Taken)).gives("6.2.4.9.3: <taken>")
	p.speech().gives("6.2.4.9.2: relay")
	p.gets(position(1)).gives("6.2.4.9.7: <queued>")
	p.gets(msg(floor.Granted)).gives("6.2.4.9.4: <offered>")
	p.gets(msg(floor.Granted)).gives("6.2.4.9.4:")
	p.gets(position(1)).gives("6.2.4.9.7:")
	p.is(floor.Queued)
	offered := *p.script
	p.press().gives("6.2.4.9.12: <granted>")
	*p.script = offered
	p.after(2 * second).gives("6.2.4.9.13: Release")
	p.is(floor.NoPermission)

	p = inState(t, floor.Queued)
	p.did(p.engine.AskPosition(p.now)).gives("6.2.4.9.9: Position Request")
	p.after(second).gives("6.2.4.9.10: Position Request")
	p.after(second).gives("6.2.4.9.10: Position Request")
	p.after(second).gives("6.2.4.9.11: Release, <unanswered>")

	inState(t, floor.Queued).gets(position(floor.NotQueued)).gives("6.2.4.9.7: <denied>")
	inState(t, floor.Queued).gets(msg(floor.Deny)).gives("6.2.4.9.5: <denied>")
	inState(t, floor.Queued).gets(msg(floor.Idle)).gives("6.2.4.9.8: <denied>, <idle>")
	inState(t, floor.Queued).release().gives("6.2.4.9.6: Release")
}

func TestParticipant_AmbientListening(t *testing.T) {
	ambient := floor.Terms{Kind: mcptt.CallKind{Type: mime.AmbientListening}}
	joined(t, ambient).gets(msg(floor.Granted)).gives("6.2.4.3: <granted>")
	joined(t, ambient, listener).gets(msg(floor.Granted)).gives("6.2.4.3: Release")
}

func TestParticipant_6_2_4_4_11_ImplicitRequestMeetsATalker(t *testing.T) {
	p := joined(t, floor.Terms{}, implicit)
	p.gets(msg(floor.Taken)).gives("6.2.4.4.11: Request, <taken>")
	p.gets(msg(floor.Taken)).gives("6.2.4.4.11: <taken>")
	p.after(second).gives("6.2.4.4.11: <denied>")

	p = joined(t, floor.Terms{}, implicit, inEmergency) // the call's priority comes only with the answer
	p.gets(msg(floor.Taken)).gives("6.2.4.4.11: <taken>")
	p.after(second).gives("6.2.4.4.5: Request")
}

func TestParticipant_6_2_4_5_GrantThatTheServerHasEnded(t *testing.T) {
	for kind, clause := range map[floor.Type]string{floor.Idle: "6.2.4.5.7:", floor.Taken: "6.2.4.5.8:"} {
		p := inState(t, floor.HasPermission)
		p.gets(msg(kind)).gives(clause) // the grant may have overtaken it
		p.now = p.now.Add(second)
		p.speech().gives("6.2.4.5: relay")
		p.gets(with(msg(kind), func(m *floor.Message) { m.Indicator = floor.Some(floor.DualFloor) })).gives(clause)
		p.gets(msg(kind)).gives(clause + " Release, <revoked>")
		p.is(floor.PendingRelease)
	}

	p := joined(t, floor.Terms{Kind: mcptt.CallKind{Type: mime.AmbientListening}})
	p.gets(msg(floor.Granted))
	p.now = p.now.Add(second)
	p.speech().gives("")
	p.gets(msg(floor.Idle))
	p.is(floor.HasPermission)
}
