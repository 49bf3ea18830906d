package engine

import (
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// MessageRelay is the whole state of a call that passes one MESSAGE on and its answer back.
type MessageRelay struct {
	// Waiting is true until the request on FirstLeg has its final response.
	Waiting bool `json:"waiting,omitempty"`
	// Copies counts the further devices that got the MESSAGE, on the legs after the first one's,
	// and Refusals how many of them all have refused it.
	Copies   int `json:"copies,omitempty"`
	Refusals int `json:"refusals,omitempty"`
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

// Copy sends req to one more device of the user.
func (m *MessageRelay) Copy(r *Run, req *mcptt.Request) {
	m.Copies++
	r.SendToUser(m.lastLeg(), req)
}

func (m *MessageRelay) lastLeg() mcptt.LegID { return onwardLeg + mcptt.LegID(m.Copies) }

// Handle passes back the first 2xx, or else the last refusal, or 408 if neither comes, and returns its status.
func (m *MessageRelay) Handle(r *Run, ev mcptt.Event) (mcptt.Status, error) {
	resp := ev.Response
	switch {
	case ev.Timer == relayTimer:
		resp = &mcptt.Response{Status: mcptt.StatusRequestTimeout}
	case resp == nil:
		return 0, r.Stray(ev)
	case ev.Leg < onwardLeg || ev.Leg > m.lastLeg() || resp.Status.Provisional():
		return 0, nil
	case !resp.Status.Success() && m.Refusals < m.Copies:
		m.Refusals++
		return 0, nil
	}
	r.At("RFC 3428", "7")
	r.Respond(mcptt.FirstLeg, mcptt.MethodMessage, Relayed(resp))
	r.StopTimer(relayTimer)
	for leg := mcptt.FirstLeg; leg <= m.lastLeg(); leg++ {
		r.Closed(leg)
	}
	*m = MessageRelay{}
	return resp.Status, nil
}

// Message returns a MESSAGE from one MCPTT function to the next, or to a client.
func Message(from, to mcptt.URI) *mcptt.Request {
	return &mcptt.Request{
		Method: mcptt.MethodMessage, URI: to,
		Header: mcptt.Header{AcceptMCPTT, AcceptICSI, Asserted(from), AssertedService},
	}
}

// MessageClause returns the clause that a MESSAGE belongs to, as far as we know second-hand.
func MessageClause(info *mime.Info) mcptt.Clause {
	switch {
	case info.RequestType == mime.TransferRequest, info.ResponseType == mime.TransferResponse:
		return "11.1.8"
	case info.RequestType == mime.ForwardRequest, info.ResponseType == mime.ForwardResponse:
		return "11.1.9"
	case info.AlertReceived != mime.Absent, info.EmergencyReceived != mime.Absent:
		return "12.1.2.3"
	case info.CallingGroup != "" && (info.Alert != mime.Absent || info.Emergency != mime.Absent):
		return "12.1.2.2"
	}
	return "6.3.1.1"
}

// IsOutcome reports whether a MESSAGE only says how a transfer or forwarding went.
func IsOutcome(info *mime.Info) bool {
	return info.RequestType == "" && (info.ResponseType == mime.TransferResponse || info.ResponseType == mime.ForwardResponse)
}

// AboutRedirection reports whether a MESSAGE asks for a transfer or forwarding, or says how one went.
func AboutRedirection(info *mime.Info) bool {
	return info.RequestType == mime.TransferRequest || info.RequestType == mime.ForwardRequest || IsOutcome(info)
}

// UnknownMessage refuses a MESSAGE for a service that we do not have.
func UnknownMessage() *Refusal {
	return Refuse(StepBody, mcptt.StatusBadRequest, 0, "this kind of MESSAGE is not served: it is about no emergency alert, transfer or forwarding")
}

// HasRecipient refuses a MESSAGE whose resource list does not name exactly one user.
func HasRecipient(step mcptt.Step, targets []mcptt.URI) error {
	if err := HasTarget(step, targets); err != nil {
		return err
	}
	return HasOneTarget(step, mime.Private, targets)
}
