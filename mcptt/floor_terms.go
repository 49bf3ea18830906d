package mcptt

import (
	"math"
	"time"

	"github.com/mcptt-go/engines/mcptt/mime"
)

// CallKind is what floor control needs to know of a call as a whole.
type CallKind struct {
	Type  SessionType `json:"type,omitempty"`
	Group GroupID     `json:"group,omitempty"`
	// Broadcast lets only the initiator speak.
	Broadcast bool `json:"broadcast,omitempty"`
	// Temporary marks the call of a temporary group.
	Temporary  bool `json:"temporary,omitempty"`
	AudioCutIn bool `json:"audio_cut_in,omitempty"`
	// HangTime is how long the floor may be idle before ControlInactivity; by default 30 seconds.
	HangTime time.Duration `json:"hang_time,omitempty"`
}

// FloorParty is what the documents and the call's state allow the party on one leg. Nothing in it
// may come unchecked from that party. Each device of a user has its own leg, and is a party of its own.
type FloorParty struct {
	// Initiator began the call.
	Initiator bool `json:"initiator,omitempty"`
	// ReceiveOnly is never heard: a member who may only listen, or the listener of an ambient call.
	ReceiveOnly bool `json:"receive_only,omitempty"`
	// MaxPriority is the highest floor priority that its requests count for.
	MaxPriority uint8 `json:"max_priority,omitempty"`
	// Raised is the emergency or imminent peril that this party has raised and that still stands.
	// It takes the floor from any party with a lower one.
	Raised Priority `json:"raised,omitempty"`
	// Type is Member.ParticipantType.
	Type string `json:"type,omitempty"`
	// Anonymous keeps the user's identity from the listeners.
	Anonymous bool `json:"anonymous,omitempty"`
	// Requested says that signalling has asked for the floor: by an accepted implicit request, or
	// for the user who is listened to in an ambient call. It counts when it becomes true, and again
	// when Raised rises, so a repeated connection asks for nothing.
	Requested bool `json:"requested,omitempty"`
	// Unconfirmed says that the party was answered while the others are still being invited. It may
	// have the floor alone, and its speech is held for the first who comes (Policy.MediaBuffering).
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// Limit cuts the floor parameters of our offer or answer to this party down to what it is allowed
// (TS 24.380 clause 14, second-hand). For an offer, set Priority to MaxPriority first.
func (p FloorParty) Limit(params mime.FloorParams) mime.FloorParams {
	params.Priority = min(params.Priority, p.MaxPriority)
	if p.ReceiveOnly {
		params.Priority, params.ImplicitRequest, params.Granted, params.SSRC = 0, false, false, 0
	}
	return params
}

// FloorConfig holds the floor control timers, counters and limits of the service configuration.
// What is zero gets the default that is given here.
type FloorConfig struct {
	// EndOfMedia (T1) is the silence that ends a grant: 4 seconds.
	EndOfMedia time.Duration
	// StopTalking (T2) is the longest burst: 30 seconds.
	StopTalking time.Duration
	// Grace (T3) is how long a talker is still heard after Floor Revoke: 3 seconds.
	Grace time.Duration

	// Idle is T7 and C7: each second, 10 times. Revoke is T8, and Granted T20 and C20: each second, 3 times.
	Idle, Revoke, Granted Repeat
	// Connect is T55 and C55, and Disconnect T56 and C56: every 2 seconds, 3 times.
	Connect, Disconnect Repeat

	// QueueDepth is how many requests may wait: 253, which is also the most.
	QueueDepth int
	// QueueTime is how long one may wait: without limit.
	QueueTime time.Duration
	// PriorityLevels is the highest floor priority that anybody gets: 255.
	PriorityLevels int
}

// Repeat says how a message that may be lost is sent again. Times counts the first one too.
type Repeat struct {
	Every time.Duration
	Times int
}

// FloorParty returns what the group document allows this member.
func (m Member) FloorParty(c FloorConfig) FloorParty {
	highest := math.MaxUint8
	if c.PriorityLevels > 0 {
		highest = min(highest, c.PriorityLevels)
	}
	return FloorParty{ReceiveOnly: m.ReceiveOnly, MaxPriority: uint8(min(max(m.Priority, 0), highest)), Type: m.ParticipantType}
}

// CallKind returns what the document says of the group's calls.
func (g *Group) CallKind() CallKind {
	k := CallKind{Type: mime.Chat, Group: g.ID, Temporary: len(g.Constituents) > 0, AudioCutIn: g.AudioCutIn, HangTime: g.HangTime}
	if g.Prearranged {
		k.Type = mime.Prearranged
	}
	return k
}
