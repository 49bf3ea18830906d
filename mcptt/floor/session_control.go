package floor

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var (
	callTypes    = map[mcptt.SessionType]CallType{mime.Private: PrivateCall, mime.Prearranged: PrearrangedCall, mime.Chat: ChatCall}
	sessionTypes = map[CallType]mcptt.SessionType{PrivateCall: mime.Private, PrearrangedCall: mime.Prearranged, ChatCall: mime.Chat}

	releaseReasons = []mime.ReleaseReason{
		mime.NotSelected, mime.KeyAuthenticationFailed, mime.PrivateCallExpiry, mime.AdministratorAction, mime.CallForListenedTo, mime.CallByListenedTo,
	}
)

// sessionMessageOf puts a ControlConnect or ControlDisconnect on the wire, which has no field for
// a status. A refusal is a Disconnect without an identity, and by our choice with the warning.
// Without a warning, that field has the release reason, which is our choice too.
func sessionMessageOf(c mcptt.Control) *SessionMessage {
	m := &SessionMessage{Type: Disconnect, AckRequired: true, Call: Some(CallIdentity{callTypes[c.Type], c.Session})}
	if slices.Contains(releaseReasons, c.Release) {
		m.Warning = string(c.Release)
	}
	if c.Warning != 0 {
		m.Warning = c.Warning.String()
	}
	if c.Kind == mcptt.ControlDisconnect {
		m.Cause = Optional[DisconnectCause]{CalleeBusy, c.Status == mcptt.StatusBusyHere}
		return m
	}
	m.Type, m.Group, m.Inviting = Connect, c.Group, c.Caller
	m.Confirmed = Optional[bool]{c.AnswerState == mcptt.Confirmed, c.AnswerState != ""}
	return m
}

// controlOf is the reverse. Of a refusal's status only 486 survives; any other becomes 480.
func controlOf(m *SessionMessage) mcptt.Control {
	c := mcptt.Control{Kind: mcptt.ControlConnect, Session: m.Call.Value.Session, Type: sessionTypes[m.Call.Value.Type]}
	if digits, _, _ := strings.Cut(m.Warning, " "); len(digits) == 3 {
		number, _ := strconv.ParseUint(digits, 10, 16)
		c.Warning = mcptt.Warning(number)
	}
	if m.Type == Disconnect {
		if reason := mime.ReleaseReason(m.Warning); slices.Contains(releaseReasons, reason) {
			c.Release = reason
		}
		switch c.Kind = mcptt.ControlDisconnect; {
		case m.Cause == Some(CalleeBusy):
			c.Status = mcptt.StatusBusyHere
		case c.Session == "":
			c.Status = mcptt.StatusTemporarilyUnavailable
		}
		return c
	}
	c.Caller, c.Group = m.Inviting, m.Group
	switch m.Confirmed {
	case Some(true):
		c.AnswerState = mcptt.Confirmed
	case Some(false):
		c.AnswerState = mcptt.Unconfirmed
	}
	return c
}

func replyOf(reason Reason) mcptt.ControlReply {
	switch reason {
	case Accepted:
		return mcptt.ReplyAccepted
	case Busy:
		return mcptt.ReplyBusy
	}
	return mcptt.ReplyNotAccepted
}

func reasonOf(reply mcptt.ControlReply) Reason {
	switch reply {
	case mcptt.ReplyAccepted:
		return Accepted
	case mcptt.ReplyBusy:
		return Busy
	}
	return NotAccepted
}
