package mcptt

// NoticeKind says what a client has to tell its user.
type NoticeKind string

// Notice is something that a client's user should see.
type Notice struct {
	Kind NoticeKind
	// Leg is the call that it is about.
	Leg LegID
}
