package client

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// onMessage takes a MESSAGE. All that the client does with one is second-hand.
func (r *run) onMessage(req *mcptt.Request) error {
	r.At("RFC 3428", "7")
	if err := engine.Readable(req, mcptt.MethodMessage); err != nil {
		return err
	}
	info := req.Body.Info
	if info == nil {
		refusal := engine.Refuse(engine.StepBody, mcptt.StatusUnsupportedMediaType, 0, "the MESSAGE has no mcptt-info body")
		refusal.Header = mcptt.Header{{Name: "Accept", Value: string(mime.TypeInfo)}}
		return refusal
	}
	if err := r.forUser(info); err != nil {
		return err
	}
	leg := r.s.newLeg()
	r.Decision.Leg = leg
	r.Accepted("message", 0) // a refusal further on takes its place
	r.Reply(leg, req.Method, mcptt.StatusOK)
	r.Closed(leg)

	switch {
	case info.RequestType == mime.ForwardRequest:
		return r.onForwardRequest(info)
	case info.RequestType == mime.TransferRequest:
		return r.onTransferRequest(info)
	case info.ResponseType == mime.TransferResponse:
		return r.onTransferResponse(info)
	case info.AlertReceived.IsTrue() || info.EmergencyReceived.IsTrue():
		r.onReceipt(info)
		return nil
	case isIdentity(info.CallingGroup) && (info.Emergency != mime.Absent || info.Alert != mime.Absent || info.ImminentPeril != mime.Absent):
		r.onGroupNews(info, req.Body.Location)
		return nil
	}
	return badRequest("the MESSAGE asks for nothing that this client does")
}

// expectation is a MESSAGE that may come when its call has gone. Exactly one of Forwarded and
// Transferee is set.
type expectation struct {
	// Forwarded is a call of ours that failed with warning 175.
	Forwarded *call `json:"forwarded,omitempty"`
	// Transferee was asked to transfer Call.
	Transferee mcptt.UserID `json:"transferee,omitempty"`
	Call       mcptt.LegID  `json:"call,omitempty"`
	Expires    time.Time    `json:"expires"`
}

// expect keeps an expectation for the redirection lifetime, and so much longer.
func (r *run) expect(e expectation, longer time.Duration) error {
	now, err := r.forgetExpired()
	e.Expires = now.Add(cmp.Or(r.Env.Policy.RedirectionLifetime, time.Minute) + longer)
	r.s.Expected = append(r.s.Expected, e)
	return err
}

func (r *run) forgetExpired() (time.Time, error) {
	now, err := r.Now()
	r.s.Expected = slices.DeleteFunc(r.s.Expected, func(e expectation) bool { return !e.Expires.After(now) })
	return now, err
}

// takeExpected removes the newest expectation that matches.
func (r *run) takeExpected(match func(expectation) bool) (expectation, bool, error) {
	if _, err := r.forgetExpired(); err != nil {
		return expectation{}, false, err
	}
	for i, e := range slices.Backward(r.s.Expected) {
		if match(e) {
			r.s.Expected = slices.Delete(r.s.Expected, i, i+1)
			return e, true, nil
		}
	}
	return expectation{}, false, nil
}

func unexpected(reason string) error {
	return engine.Refuse("expected", mcptt.StatusForbidden, 0, reason)
}
