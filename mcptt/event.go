package mcptt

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
}
