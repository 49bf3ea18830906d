package floor

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/mcptt-go/engines/mcptt"
)

// SessionType is the subtype of a pre-established session control message (8.3.2).
type SessionType uint8

// The messages of pre-established session control.
const (
	Connect         SessionType = 0
	Disconnect      SessionType = 1
	Acknowledgement SessionType = 2
)

func (t SessionType) allows(ack bool) bool {
	return t < Acknowledgement || t == Acknowledgement && !ack
}

// String returns the message's name.
func (t SessionType) String() string {
	if t > Acknowledgement {
		return "MCPC subtype " + strconv.Itoa(int(t))
	}
	return [...]string{"Connect", "Disconnect", "Acknowledgement"}[t]
}

// SessionMessage is a pre-established session control message (MCPC, clause 8.3). An empty text is
// an absent field.
type SessionMessage struct {
	Type        SessionType
	AckRequired bool
	SSRC        uint32

	Streams Optional[Streams]
	Call    Optional[CallIdentity]
	// Warning is the text of a 399 Warning, with its number.
	Warning string
	Group   mcptt.GroupID
	// Confirmed is the answer state. If it is absent, the call is confirmed.
	Confirmed Optional[bool]
	Inviting  mcptt.UserID
	// Reason belongs to Acknowledgement, and Cause to Disconnect.
	Reason  Optional[Reason]
	Cause   Optional[DisconnectCause]
	Invited mcptt.UserID
	// Key is the MIKEY message with a private call's key.
	Key    []byte
	Others []Field
}

func (*SessionMessage) isPacket() {}

// String returns the message's name.
func (m *SessionMessage) String() string { return m.Type.String() }

// Streams numbers the media lines that a call uses, from 1. Control is 0 without floor control.
type Streams struct{ Speech, Control uint8 }

// CallIdentity is the Session Identity field.
type CallIdentity struct {
	Type    CallType
	Session mcptt.SessionID
}

// CallType is the session type in a CallIdentity.
type CallType uint8

// The call types.
const (
	NoCallType      CallType = 0
	PrivateCall     CallType = 1
	PrearrangedCall CallType = 3
	ChatCall        CallType = 4
)

// Reason is a client's answer. Values above these say which protection failed.
type Reason uint16

// The reason codes.
const (
	Accepted    Reason = 0
	Busy        Reason = 1
	NotAccepted Reason = 2
)

// DisconnectCause says why a call is over. We know its values from one source only.
type DisconnectCause uint16

// CalleeBusy is the only cause that the engines send or read.
const CalleeBusy DisconnectCause = 0

// The field IDs of 8.3.3.
const (
	fieldStreams = iota
	fieldCall
	fieldWarning
	fieldGroup
	fieldAnswerState
	fieldInviting
	fieldReason
	fieldDisconnectCause
	fieldInvited
	fieldKey = 192
)

func (m *SessionMessage) read(id uint8, v []byte) {
	switch id {
	case fieldStreams:
		if len(v) == 2 {
			m.Streams = Some(Streams{v[0], v[1]})
		}
	case fieldCall:
		if len(v) > 0 {
			m.Call = Some(CallIdentity{CallType(v[0]), mcptt.SessionID(v[1:])})
		}
	case fieldWarning:
		m.Warning = string(v)
	case fieldGroup:
		m.Group = mcptt.GroupID(v)
	case fieldAnswerState:
		if len(v) == 2 {
			m.Confirmed = Some(v[0]|v[1] != 0)
		}
	case fieldInviting:
		m.Inviting = mcptt.UserID(v)
	case fieldReason:
		read16(&m.Reason, v)
	case fieldDisconnectCause:
		read16(&m.Cause, v)
	case fieldInvited:
		m.Invited = mcptt.UserID(v)
	case fieldKey:
		if len(v) > 0 {
			m.Key = bytes.Clone(v)
		}
	default:
		m.Others = append(m.Others, Field{id, bytes.Clone(v)})
	}
}

// AppendBinary implements [Packet].
func (m *SessionMessage) AppendBinary(b []byte) ([]byte, error) {
	if !m.Type.allows(m.AckRequired) {
		return b, fmt.Errorf("floor: %v is unknown, or cannot ask for an acknowledgement", m.Type)
	}
	w := newWriter(b, nameSession, uint8(m.Type), m.AckRequired, m.SSRC)
	if m.Streams.Present {
		w.field(fieldStreams, "", m.Streams.Value.Speech, m.Streams.Value.Control)
	}
	if m.Call.Present {
		w.field(fieldCall, string(m.Call.Value.Session), uint8(m.Call.Value.Type))
	}
	w.text(fieldWarning, m.Warning)
	w.text(fieldGroup, string(m.Group))
	if m.Confirmed.Present {
		w.field(fieldAnswerState, "", 0, bit(m.Confirmed.Value))
	}
	w.text(fieldInviting, string(m.Inviting))
	write16(&w, fieldReason, m.Reason)
	write16(&w, fieldDisconnectCause, m.Cause)
	w.text(fieldInvited, string(m.Invited))
	if len(m.Key) > 0 {
		w.field(fieldKey, "", m.Key...)
	}
	return w.finish(m.Others)
}
