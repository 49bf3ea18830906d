package floor

import (
	"strconv"

	"github.com/mcptt-go/engines/mcptt"
)

// Type is the subtype of a floor control message (8.2.2.1).
type Type uint8

// The floor control messages. No engine here has a procedure for RevokeRequest, MediaFlowControl,
// QueuedRequests or ReleaseMultiTalker.
const (
	Request            Type = 0
	Granted            Type = 1
	Taken              Type = 2
	Deny               Type = 3
	Release            Type = 4
	Idle               Type = 5
	Revoke             Type = 6
	RevokeRequest      Type = 7
	PositionRequest    Type = 8
	PositionInfo       Type = 9
	Ack                Type = 10
	MediaFlowControl   Type = 11
	QueuedRequests     Type = 14
	ReleaseMultiTalker Type = 15
)

var types = map[Type]struct {
	name   string
	mayAsk bool // for an acknowledgement
}{
	Request: {"Floor Request", false}, Granted: {"Floor Granted", true}, Taken: {"Floor Taken", true},
	Deny: {"Floor Deny", true}, Release: {"Floor Release", true}, Idle: {"Floor Idle", true},
	Revoke: {"Floor Revoke", false}, RevokeRequest: {"Floor Revoke Request", false},
	PositionRequest: {"Floor Queue Position Request", false}, PositionInfo: {"Floor Queue Position Info", true},
	Ack: {"Floor Ack", false}, MediaFlowControl: {"Unicast Media Flow Control", true},
	QueuedRequests: {"Queued Floor Requests", true}, ReleaseMultiTalker: {"Floor Release Multi Talker", false},
}

func (t Type) allows(ack bool) bool {
	about, known := types[t]
	return known && (about.mayAsk || !ack)
}

// String returns the message's name.
func (t Type) String() string {
	if about, known := types[t]; known {
		return about.name
	}
	return "MCPT subtype " + strconv.Itoa(int(t))
}

// Message is a floor control message (MCPT, clause 8.2). An empty text or list is an absent field.
type Message struct {
	Type        Type
	AckRequired bool
	// SSRC is the sender's, unless the receiver's SDP asked for another with mc_floor_ssrc.
	SSRC uint32

	Priority Optional[uint8]
	// Duration is how many seconds the talker has left.
	Duration Optional[uint16]
	// Cause and Phrase say why a request is denied or a grant revoked.
	Cause  Optional[Cause]
	Phrase string
	Queue  Optional[QueueInfo]
	// GrantedParty is the talker, and GrantedSSRC the source of their speech.
	GrantedParty mcptt.UserID
	GrantedSSRC  Optional[uint32]
	// MayRequest is the permission to request the floor.
	MayRequest Optional[bool]
	User       mcptt.UserID
	QueueSize  Optional[uint16]
	// Sequence counts Floor Idle and Floor Taken together.
	Sequence   Optional[uint16]
	QueuedUser mcptt.UserID
	// Source and Acknowledges belong to Floor Ack.
	Source       Optional[Source]
	Acknowledges Optional[Type]
	Track        *Track
	Indicator    Optional[Indicator]
	// GrantedUsers and GrantedSSRCs list the talkers of a multi-talker call, in the same order.
	GrantedUsers []mcptt.UserID
	GrantedSSRCs []uint32
	Alias        mcptt.AliasID
	// Location is a type octet and its value. Type 0 says that none is given.
	Location []byte
	Others   []Field
}

func (*Message) isPacket() {}

// String returns the message's name.
func (m *Message) String() string { return m.Type.String() }

// Cause is a reject cause. Floor Deny and Floor Revoke each have their own numbers.
type Cause uint16

// The causes of Floor Deny (8.2.6.2).
const (
	DenyAnotherHasPermission Cause = 1
	DenyInternalError        Cause = 2
	DenyOnlyOneParticipant   Cause = 3
	DenyRetryAfter           Cause = 4
	DenyReceiveOnly          Cause = 5
	DenyNoResources          Cause = 6
	DenyQueueFull            Cause = 7
	DenyOther                Cause = 255
)

// The causes of Floor Revoke (8.2.10.2).
const (
	RevokeOnlyOneClient Cause = 1
	RevokeTooLong       Cause = 2
	RevokeNoPermission  Cause = 3
	RevokePreempted     Cause = 4
	RevokeNoResources   Cause = 6
	RevokeOther         Cause = 255
)

// QueueInfo is a request's place in the queue, whose head is 1.
type QueueInfo struct{ Position, Priority uint8 }

// The positions that are no place.
const (
	NotQueued      = 254
	PositionHidden = 255
)

// Source says who sent a Floor Ack.
type Source uint16

// The sources.
const (
	FromParticipant    Source = 0
	FromParticipating  Source = 1
	FromControlling    Source = 2
	FromNonControlling Source = 3
)

// Indicator holds the bits of the Floor Indicator field.
type Indicator uint16

// The bits, which combine.
const (
	NormalCall Indicator = 0x8000 >> iota
	BroadcastCall
	SystemCall
	EmergencyCall
	ImminentPerilCall
	QueueingSupported
	DualFloor
	TemporaryGroup
	MultiTalker
)

// Track is the Track Info field, by which an answer finds its way back through non-controlling functions.
type Track struct {
	Queueing        bool
	ParticipantType string
	// References has one for each function on the way; the last is that of the nearest.
	References []uint32
}
