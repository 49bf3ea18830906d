package client

import (
	"context"
	"errors"

	"github.com/mcptt-go/engines/mcptt"
)

// Client holds the calls and emergency machines of one client. The zero Client is idle.
type Client struct{}

// Phase is where a call stands.
type Phase string

// The phases of a call.
const (
	Calling     Phase = "calling"
	Ringing     Phase = "ringing"
	Connecting  Phase = "connecting"
	Established Phase = "established"
)

// CallInfo describes a call.
type CallInfo struct {
	Leg            mcptt.LegID
	Phase          Phase
	Type           mcptt.SessionType
	Outgoing       bool
	PreEstablished bool
	Session        mcptt.SessionID
	Peer           mcptt.UserID
	Group          mcptt.GroupID
	Priority       mcptt.Priority
	KeyID          mcptt.KeyID
}

// Do carries out a command.
func (c Client) Do(context.Context, *Env, Command) (mcptt.Decision, Client, error) {
	return mcptt.Decision{}, c, errors.ErrUnsupported
}

// Step takes an event.
func (c Client) Step(context.Context, *Env, mcptt.Event) (mcptt.Decision, Client, error) {
	return mcptt.Decision{}, c, errors.ErrUnsupported
}

// Calls lists the calls.
func (c Client) Calls() []CallInfo { return nil }

// Idle reports whether the client has no open leg and no timer.
func (c Client) Idle() bool { return true }

// Session returns the pre-established session's identity and leg, once it is open.
func (c Client) Session() (mcptt.SessionID, mcptt.LegID) { return "", 0 }

// MES returns the user's own emergency state.
func (c Client) MES() MES { return false }

// Private returns the machines for a user.
func (c Client) Private(mcptt.UserID) PrivateState { return PrivateState{} }

// Group returns the machines for a group.
func (c Client) Group(mcptt.GroupID) GroupState { return GroupState{} }

// MarshalJSON encodes the client.
func (c Client) MarshalJSON() ([]byte, error) { return nil, errors.ErrUnsupported }

// UnmarshalJSON decodes it.
func (c *Client) UnmarshalJSON([]byte) error { return errors.ErrUnsupported }
