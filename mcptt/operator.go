package mcptt

// Release is an operator's order to end a call, or to take one participant out of it. Whoever it
// hangs up on gets the release reason administrator-action.
type Release struct {
	// User is who has to leave. Without one, the whole call ends.
	User UserID
	// Client narrows that to one of the user's devices.
	Client ClientID
}

// CallSummary describes a running call to an operator, as one function sees it: the participating
// function knows its own user's part, and the controlling function a whole group call.
type CallSummary struct {
	ID       CallID
	Type     SessionType
	Priority Priority
	Group    GroupID
	// Peer is the other side of a private call: who called, or the first who was called.
	Peer         UserID
	Participants []Participant
}

// Participant is one device in a call.
type Participant struct {
	User   UserID
	Client ClientID
	// Connected is false while the device is being invited, or waits for its answer.
	Connected bool
}
