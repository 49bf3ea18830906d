package floor_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/floor"
)

var epoch = time.Unix(1e9, 0)

// script runs one engine, and compares each Result with a line such as "6.3.4.3.3: 1 Granted, 2 Taken".
type script[E any] struct {
	*testing.T
	engine E
	now    time.Time
	terms  floor.Terms
	last   floor.Result
}

type step struct {
	*testing.T
	got string
}

func (s step) gives(want string) {
	s.Helper()
	require.Equal(s.T, want, s.got)
}

func (s *script[E]) did(r floor.Result, next E) step {
	s.engine, s.last = next, r
	var parts []string
	for _, send := range r.Send {
		text := brief(parsed(s, wire(s, send.Packet)))
		if send.To != floor.Upstream {
			text = fmt.Sprint(send.To, " ", text)
		}
		parts = append(parts, text)
	}
	if r.Relay {
		parts = append(parts, strings.TrimSuffix(fmt.Sprint("relay but to ", r.Except), " but to 0"))
	}
	for _, c := range r.Controls {
		parts = append(parts, strings.Join(strings.Fields(fmt.Sprint("<", c.Kind, " ", c.Answers, " ", c.Session, " ", c.Reply)), " ")+">")
	}
	for _, n := range r.Notices {
		parts = append(parts, "<"+string(n.Kind)+">")
	}
	if r.Clause == "" {
		return step{s.T, strings.Join(parts, ", ")}
	}
	return step{s.T, strings.TrimSpace(string(r.Clause) + ": " + strings.Join(parts, ", "))}
}

func brief(p floor.Packet) string {
	text := strings.NewReplacer("Floor ", "", "Queue ", "", " Info", "").Replace(p.String())
	switch m := p.(type) {
	case *floor.Message:
		if m.Cause.Present {
			text += fmt.Sprint(" ", m.Cause.Value)
		}
		if m.Queue.Present {
			text += fmt.Sprint(" ", m.Queue.Value.Position)
		}
		if m.MayRequest == floor.Some(false) {
			text += " (listen)"
		}
		if m.Track != nil {
			text += fmt.Sprint(" ", m.Track.References)
		}
	case *floor.SessionMessage:
		if text += " " + string(m.Call.Value.Session); m.Reason.Present {
			text += fmt.Sprint(m.Reason.Value)
		}
	}
	return strings.TrimSpace(text)
}

// sent returns a message of the last Result.
func (s *script[E]) sent(i int) *floor.Message { return s.last.Send[i].Packet.(*floor.Message) }

type timed[E any] interface {
	Tick(time.Time) (floor.Result, E)
	Deadline() time.Time
}

// after requires that the next timer is due after d, and runs it.
func after[E timed[E]](s *script[E], d time.Duration) step {
	s.Helper()
	require.Equal(s.T, d, s.engine.Deadline().Sub(s.now))
	s.now = s.now.Add(d)
	return s.did(s.engine.Tick(s.now))
}

const (
	second = time.Second
	tail   = 100 * time.Millisecond
)

type option func(*floor.Member)

func queueing(m *floor.Member)    { m.Queueing = true }
func listener(m *floor.Member)    { m.Party.ReceiveOnly = true }
func initiator(m *floor.Member)   { m.Party.Initiator = true }
func implicit(m *floor.Member)    { m.Party.Requested = true }
func unconfirmed(m *floor.Member) { m.Party.Unconfirmed = true }
func constituent(m *floor.Member) { m.Constituent = true }
func inEmergency(m *floor.Member) { m.Party.Raised = mcptt.Emergency }
func inPeril(m *floor.Member)     { m.Party.Raised = mcptt.ImminentPeril }
func upTo(p uint8) option         { return func(m *floor.Member) { m.Party.MaxPriority = p } }

func member(leg mcptt.LegID, options ...option) floor.Member {
	m := floor.Member{Leg: leg, User: mcptt.UserID(fmt.Sprintf("sip:%d@x", leg)), SSRC: 100 + uint32(leg), Party: mcptt.FloorParty{MaxPriority: 10}}
	for _, o := range options {
		o(&m)
	}
	return m
}

// msg makes a message, with Track Info if there are references.
func msg(kind floor.Type, references ...uint32) *floor.Message {
	m := &floor.Message{Type: kind}
	if references != nil {
		m.Track = &floor.Track{Queueing: true, ParticipantType: "unknown", References: references}
	}
	return m
}

func request(priority uint8, references ...uint32) *floor.Message {
	m := msg(floor.Request, references...)
	m.Priority = floor.Some(priority)
	return m
}

func with(m *floor.Message, change func(*floor.Message)) *floor.Message { change(m); return m }

func asksForAck(m *floor.Message)      { m.AckRequired = true }
func claimsEmergency(m *floor.Message) { m.Indicator = floor.Some(floor.EmergencyCall) }

func revoke(cause floor.Cause, references ...uint32) *floor.Message {
	return with(msg(floor.Revoke, references...), func(m *floor.Message) { m.Cause = floor.Some(cause) })
}
