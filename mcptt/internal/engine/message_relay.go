package engine

import "github.com/mcptt-go/engines/mcptt"

// MessageRelay is the whole state of a call that passes one MESSAGE on and its answer back.
type MessageRelay struct {
	// Waiting is true until the request on FirstLeg has its final response.
	Waiting bool `json:"waiting,omitempty"`
}

const onwardLeg = mcptt.FirstLeg + 1

var relayTimer = mcptt.Timer{Name: TimerAnswer, Leg: onwardLeg}

// RelayMessage sends req on, as the verdict of step.
func (r *Run) RelayMessage(step mcptt.Step, req *mcptt.Request, toUser bool) (MessageRelay, error) {
	if _, err := r.NewCall(); err != nil {
		return MessageRelay{}, err
	}
	r.Decide(mcptt.Forward, step)
	r.Decision.Send = append(r.Decision.Send, mcptt.Outgoing{Leg: onwardLeg, Request: req, ToUser: toUser})
	r.StartTimer(relayTimer, TransactionTimeout)
	return MessageRelay{Waiting: true}, nil
}

// Handle passes the final response back, or 408 if none comes, and returns its status.
func (m *MessageRelay) Handle(r *Run, ev mcptt.Event) (mcptt.Status, error) {
	resp := ev.Response
	switch {
	case ev.Timer == relayTimer:
		resp = &mcptt.Response{Status: mcptt.StatusRequestTimeout}
	case resp == nil:
		return 0, r.Stray(ev)
	case ev.Leg != onwardLeg || resp.Status.Provisional():
		return 0, nil
	}
	r.At("RFC 3428", "7")
	r.Respond(mcptt.FirstLeg, mcptt.MethodMessage, Relayed(resp))
	r.StopTimer(relayTimer)
	r.Closed(mcptt.FirstLeg)
	r.Closed(onwardLeg)
	m.Waiting = false
	return resp.Status, nil
}

// Message returns a MESSAGE from one MCPTT function to the next, or to a client.
func Message(from, to mcptt.URI) *mcptt.Request {
	return &mcptt.Request{
		Method: mcptt.MethodMessage, URI: to,
		Header: mcptt.Header{AcceptMCPTT, AcceptICSI, Asserted(from), AssertedService},
	}
}
