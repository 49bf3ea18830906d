package mcptt

import "github.com/mcptt-go/engines/mcptt/mime"

// Event is something that happened to a call. Exactly one field besides Leg is set.
type Event struct {
	// Leg is where a Request, Response or Control arrived.
	Leg      LegID
	Request  *Request
	Response *Response
	// Timer is the timer that expired.
	Timer Timer
	// Control comes from the media plane.
	Control *Control
	// Change makes the call check that everybody is still entitled to it, and invite who is due.
	// If that alters nothing, the Decision has no Clause.
	Change *Change
	// Release comes from an operator.
	Release *Release
}

// ControlKind says what a Control means.
type ControlKind string

// The kinds of Control.
const (
	// ControlConnect tells a client that a call now runs over its pre-established session.
	ControlConnect ControlKind = "connect"
	// ControlDisconnect tells a client that the call over its pre-established session is over.
	ControlDisconnect ControlKind = "disconnect"
	// ControlInactivity tells a controlling function that nobody has spoken for the hang time (T4).
	ControlInactivity ControlKind = "inactivity"
	// ControlAcknowledge holds the Reply to a connect or disconnect message. A client answers each
	// connect message with one. A participating function gets one for each message that it sent,
	// unless a disconnect message overtook the answer to a connect message.
	ControlAcknowledge ControlKind = "acknowledge"
	// ControlSpeaker tells a controlling function's media plane who was speaking in the constituent
	// group at the end of the leg when that joined the call.
	ControlSpeaker ControlKind = "speaker"
	// ControlRestore asks a controlling or non-controlling function to connect a leg again as it
	// stands. A host sends it after a Decision that it could not store. It changes nothing else.
	ControlRestore ControlKind = "restore"
)

// ControlReply is what became of a connect or disconnect message.
type ControlReply string

// The replies.
const (
	ReplyAccepted    ControlReply = "accepted"
	ReplyBusy        ControlReply = "busy"
	ReplyNotAccepted ControlReply = "not-accepted"
	// ReplyNone says that the client did not answer, though the message was repeated.
	ReplyNone ControlReply = "none"
)

// Control is what call control and the media plane (TS 24.380) tell each other outside SIP.
type Control struct {
	Kind        ControlKind
	Session     SessionID
	Type        SessionType
	Caller      UserID
	Group       GroupID
	AnswerState AnswerState
	// Status and Warning say why a call was refused.
	Status  Status
	Warning Warning
	// Release says why a call was ended, as the body of a BYE would.
	Release mime.ReleaseReason

	// Call and Leg are where the control belongs, as the media plane knows them. Leg is zero for
	// one on the whole call.
	Call CallID
	Leg  LegID
	// Reply answers the message of kind Answers for Session.
	Reply   ControlReply
	Answers ControlKind
	// Speaker belongs to ControlSpeaker.
	Speaker *mime.FloorRequest
}
