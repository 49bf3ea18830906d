package floor

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/mcptt-go/engines/mcptt"
)

// The field IDs of 8.2.3.
const (
	fieldPriority = iota
	fieldDuration
	fieldCause
	fieldQueueInfo
	fieldGrantedParty
	fieldMayRequest
	fieldUser
	fieldQueueSize
	fieldSequence
	fieldQueuedUser
	fieldSource
	fieldTrack
	fieldAcknowledges
	fieldIndicator
	fieldGrantedSSRC
	fieldGrantedUsers
	fieldGrantedSSRCs
	fieldAlias
	_
	fieldLocation
)

// currentID renumbers a field of early Release 13, which had 102 to 116 without 107.
func currentID(id uint8) uint8 {
	switch {
	case id >= 102 && id <= 106:
		return id - 102
	case id >= 108 && id <= 116:
		return id - 103
	}
	return id
}

func (m *Message) read(id uint8, v []byte) {
	switch currentID(id) {
	case fieldPriority:
		if len(v) == 2 {
			m.Priority = Some(v[0])
		}
	case fieldDuration:
		read16(&m.Duration, v)
	case fieldCause:
		if len(v) >= 2 {
			m.Cause, m.Phrase = Some(Cause(binary.BigEndian.Uint16(v))), string(v[2:])
		}
	case fieldQueueInfo:
		if len(v) == 2 {
			m.Queue = Some(QueueInfo{v[0], v[1]})
		}
	case fieldGrantedParty:
		m.GrantedParty = mcptt.UserID(v)
	case fieldMayRequest:
		if len(v) == 2 {
			m.MayRequest = Some(binary.BigEndian.Uint16(v) == 1)
		}
	case fieldUser:
		m.User = mcptt.UserID(v)
	case fieldQueueSize:
		read16(&m.QueueSize, v)
	case fieldSequence:
		read16(&m.Sequence, v)
	case fieldQueuedUser:
		m.QueuedUser = mcptt.UserID(v)
	case fieldSource:
		read16(&m.Source, v)
	case fieldTrack:
		m.Track = readTrack(v)
	case fieldAcknowledges:
		if len(v) == 2 {
			m.Acknowledges = Some(Type(v[0] &^ ackBit)) // some senders leave the bit in
		}
	case fieldIndicator:
		read16(&m.Indicator, v)
	case fieldGrantedSSRC:
		if len(v) == 6 {
			m.GrantedSSRC = Some(binary.BigEndian.Uint32(v))
		}
	case fieldGrantedUsers:
		m.GrantedUsers = readUsers(v)
	case fieldGrantedSSRCs:
		m.GrantedSSRCs = readSSRCs(v)
	case fieldAlias:
		m.Alias = mcptt.AliasID(v)
	case fieldLocation:
		if len(v) > 0 {
			m.Location = bytes.Clone(v)
		}
	default:
		m.Others = append(m.Others, Field{id, bytes.Clone(v)})
	}
}

func readTrack(v []byte) *Track {
	if len(v) < 2 {
		return nil
	}
	length := int(v[1])
	references := 2 + padded(length)
	if references > len(v) || (len(v)-references)%4 != 0 {
		return nil
	}
	return &Track{Queueing: v[0] == 1, ParticipantType: string(v[2 : 2+length]), References: readWords(v[references:])}
}

func readWords(v []byte) (words []uint32) {
	for ; len(v) >= 4; v = v[4:] {
		words = append(words, binary.BigEndian.Uint32(v))
	}
	return words
}

func readUsers(v []byte) (users []mcptt.UserID) {
	if len(v) == 0 {
		return nil
	}
	count, v := v[0], v[1:]
	for range count {
		if len(v) == 0 || int(v[0]) >= len(v) {
			return nil
		}
		end := 1 + int(v[0])
		users, v = append(users, mcptt.UserID(v[1:end])), v[end:]
	}
	return users
}

// readSSRCs takes one spare octet after the count, or two: the sources differ, and the length tells.
func readSSRCs(v []byte) []uint32 {
	if len(v) == 0 {
		return nil
	}
	if start := len(v) - 4*int(v[0]); start == 2 || start == 3 {
		return readWords(v[start:])
	}
	return nil
}

// AppendBinary implements [Packet]. Fields go in the order of their IDs.
func (m *Message) AppendBinary(b []byte) ([]byte, error) {
	if !m.Type.allows(m.AckRequired) {
		return b, fmt.Errorf("floor: %v is unknown, or cannot ask for an acknowledgement", m.Type)
	}
	w := newWriter(b, nameFloor, uint8(m.Type), m.AckRequired, m.SSRC)
	if m.Priority.Present {
		w.field(fieldPriority, "", m.Priority.Value, 0)
	}
	write16(&w, fieldDuration, m.Duration)
	if m.Cause.Present {
		w.field(fieldCause, m.Phrase, uint8(m.Cause.Value>>8), uint8(m.Cause.Value))
	}
	if m.Queue.Present {
		w.field(fieldQueueInfo, "", m.Queue.Value.Position, m.Queue.Value.Priority)
	}
	w.text(fieldGrantedParty, string(m.GrantedParty))
	if m.MayRequest.Present {
		w.field(fieldMayRequest, "", 0, bit(m.MayRequest.Value))
	}
	w.text(fieldUser, string(m.User))
	write16(&w, fieldQueueSize, m.QueueSize)
	write16(&w, fieldSequence, m.Sequence)
	w.text(fieldQueuedUser, string(m.QueuedUser))
	write16(&w, fieldSource, m.Source)
	w.track(m.Track)
	if m.Acknowledges.Present {
		w.field(fieldAcknowledges, "", uint8(m.Acknowledges.Value), 0)
	}
	write16(&w, fieldIndicator, m.Indicator)
	if m.GrantedSSRC.Present {
		at := w.open(fieldGrantedSSRC)
		w.b = append(binary.BigEndian.AppendUint32(w.b, m.GrantedSSRC.Value), 0, 0)
		w.close(at)
	}
	w.users(m.GrantedUsers)
	if len(m.GrantedSSRCs) > 0 {
		at := w.open(fieldGrantedSSRCs)
		w.b = append(w.b, uint8(len(m.GrantedSSRCs)), 0)
		w.words(m.GrantedSSRCs)
		w.close(at)
	}
	w.text(fieldAlias, string(m.Alias))
	if len(m.Location) > 0 {
		w.field(fieldLocation, "", m.Location...)
	}
	return w.finish(m.Others)
}

func bit(set bool) uint8 {
	if set {
		return 1
	}
	return 0
}

func (w *writer) words(words []uint32) {
	for _, word := range words {
		w.b = binary.BigEndian.AppendUint32(w.b, word)
	}
}

func (w *writer) track(t *Track) {
	if t == nil {
		return
	}
	at := w.open(fieldTrack)
	w.b = append(append(w.b, bit(t.Queueing), uint8(len(t.ParticipantType))), t.ParticipantType...)
	w.pad(at)
	w.words(t.References)
	w.close(at)
}

func (w *writer) users(users []mcptt.UserID) {
	if len(users) == 0 {
		return
	}
	at := w.open(fieldGrantedUsers)
	w.b = append(w.b, uint8(len(users)))
	for _, user := range users {
		w.b = append(append(w.b, uint8(len(user))), user...)
	}
	w.close(at)
}

// sendable leaves out an identity that no field has room for: the message matters more than the name.
func sendable(user mcptt.UserID) mcptt.UserID {
	if len(user) > math.MaxUint8 {
		return ""
	}
	return user
}
