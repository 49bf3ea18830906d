package client

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/internal/uri"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// Command is something that the user asks for: one of the types of this package.
type Command interface{ command() }

// ErrCommand is wrapped by the error for a command that makes no sense, in itself or just now.
var ErrCommand = errors.New("client: impossible command")

func impossible(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrCommand, fmt.Sprintf(format, args...))
}

// PrivateCall calls one user, or whoever holds a functional alias.
type PrivateCall struct {
	// Exactly one of To and ToAlias is set.
	To      mcptt.UserID
	ToAlias mcptt.AliasID
	// As is the caller's own active functional alias, if any.
	As mcptt.AliasID
	// Mode asks for automatic or manual commencement; Force insists on automatic.
	Mode  mcptt.AnswerMode
	Force bool
	// Emergency without the right to it gives a notice and an ordinary call. Alert needs Emergency.
	Emergency, Alert bool
	// Talk asks for the floor with the call (an implicit floor request).
	Talk bool
	// PreEstablished uses the pre-established session, of which there must be one without a call, unless
	// this is an emergency. If the session cannot take the call after all, it is placed on demand.
	PreEstablished bool
}

// FirstToAnswerCall rings several users, or all who hold a functional alias, and connects the
// first to answer. Its fields are those of PrivateCall.
type FirstToAnswerCall struct {
	To               []mcptt.UserID
	ToAlias, As      mcptt.AliasID
	Emergency, Alert bool
	Talk             bool
	PreEstablished   bool
}

// AmbientCall listens to another user (mime.RemoteInitiated), or lets them listen (mime.LocallyInitiated).
type AmbientCall struct {
	To   mcptt.UserID
	Type mime.AmbientType
	// PreEstablished is as in PrivateCall.
	PreEstablished bool
}

// GroupCall starts or joins a group's call.
type GroupCall struct {
	Group mcptt.GroupID
	// Type is the group's: mime.Prearranged, the default, or mime.Chat.
	Type mcptt.SessionType
	As   mcptt.AliasID
	// Priority without the right to it gives a notice and an ordinary call. Alert needs mcptt.Emergency.
	Priority mcptt.Priority
	Alert    bool
	// Broadcast makes a prearranged call in which only the caller speaks.
	Broadcast bool
	Talk      bool
	// Rejoin is the session identity of a call that the user has left.
	Rejoin mcptt.SessionID
	// PreEstablished is as in PrivateCall.
	PreEstablished bool
}

// Answer accepts a call that rings.
type Answer struct{ Leg mcptt.LegID }

// Decline refuses a call that rings.
type Decline struct{ Leg mcptt.LegID }

// Forward sends a private call that rings on to another user or to a functional alias. It rings
// until the caller has accepted that, and goes on ringing after a NoticeRequestFailed.
type Forward struct {
	Leg     mcptt.LegID
	To      mcptt.UserID
	ToAlias mcptt.AliasID
}

// Transfer asks the other user of a private call to go on with a third user or a functional alias.
type Transfer struct {
	Leg     mcptt.LegID
	To      mcptt.UserID
	ToAlias mcptt.AliasID
}

// HangUp ends or leaves a call, in any phase.
type HangUp struct{ Leg mcptt.LegID }

// Raise makes an established call an emergency call, or a group call an imminent peril call.
type Raise struct {
	Leg      mcptt.LegID
	Priority mcptt.Priority
	// Alert needs mcptt.Emergency.
	Alert bool
	Talk  bool
}

// CancelPriority ends the emergency or imminent peril of an established call.
type CancelPriority struct {
	Leg mcptt.LegID
	// Alert cancels the user's emergency alert too.
	Alert bool
}

// ClearEmergency clears the user's own emergency state (MES), which otherwise makes each new
// call an emergency call. It sends nothing.
type ClearEmergency struct{}

// OpenSession sets up the pre-established session. A client has one at most. It replaces the session by
// itself when it has to, with a NoticeSessionClosed and a NoticeSessionOpened.
type OpenSession struct {
	// Talk sets it up with an implicit floor request.
	Talk bool
	// NoFloorControl leaves the floor control line out.
	NoFloorControl bool
}

// CloseSession releases the pre-established session, and ends any call over it.
type CloseSession struct{}

// Subscribe asks who is in an established group call, from now until it ends.
type Subscribe struct{ Leg mcptt.LegID }

// Unsubscribe takes a Subscribe back.
type Unsubscribe struct{ Leg mcptt.LegID }

func (PrivateCall) command()       {}
func (FirstToAnswerCall) command() {}
func (AmbientCall) command()       {}
func (GroupCall) command()         {}
func (Answer) command()            {}
func (Decline) command()           {}
func (Forward) command()           {}
func (Transfer) command()          {}
func (HangUp) command()            {}
func (Raise) command()             {}
func (CancelPriority) command()    {}
func (ClearEmergency) command()    {}
func (OpenSession) command()       {}
func (CloseSession) command()      {}
func (Subscribe) command()         {}
func (Unsubscribe) command()       {}

// isIdentity reports whether id is a URI without header fields, which the entry of a
// REFER's list would turn into ours.
func isIdentity[U ~string](id U) bool {
	bare, _ := uri.CutHeaders(string(id))
	return bare == string(id) && mcptt.URI(id).Valid()
}

// targets checks that a command names either users or one functional alias.
func targets(alias mcptt.AliasID, users ...mcptt.UserID) ([]mcptt.URI, error) {
	var all []mcptt.URI
	for _, user := range users {
		if user != "" {
			all = append(all, mcptt.URI(user))
		}
	}
	if (alias == "") == (len(all) == 0) {
		return nil, impossible("name either users or a functional alias")
	}
	if alias != "" {
		all = []mcptt.URI{mcptt.URI(alias)}
	}
	if i := slices.IndexFunc(all, func(u mcptt.URI) bool { return !isIdentity(u) }); i >= 0 {
		return nil, impossible("%q is not an identity", all[i])
	}
	return engine.Targets(&mime.ResourceList{Entries: all}), nil
}
