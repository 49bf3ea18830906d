package client

import (
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// request is a REFER, MESSAGE or last REGISTER of ours that has no final response yet.
type request struct {
	Leg     mcptt.LegID `json:"leg"`
	Purpose purpose     `json:"purpose"`
	Call    mcptt.LegID `json:"call,omitempty"`
	// Session is the leg of the pre-established session that a REFER is about.
	Session mcptt.LegID `json:"session,omitempty"`
	Alert   alertAsked  `json:"alert,omitzero"`
	// Woken says that the log-on's return has brought a held alert's timer forward.
	Woken bool `json:"woken,omitempty"`
	// Abandoned is a REFER whose call has gone on demand before the answer.
	Abandoned bool `json:"abandoned,omitempty"`
}

type purpose string

const (
	toCall  purpose = "call"
	toLeave purpose = "leave"
	// toDecline is toLeave for a call that is to come again on demand.
	toDecline  purpose = "decline"
	toRedirect purpose = "redirect"
	// toForward is toRedirect for a call that is refused once the MESSAGE is accepted.
	toForward purpose = "forward"
	toReport  purpose = "report"
	toAlert   purpose = "alert"
	// toAlertLater is an alert that is held. Nothing has been sent on its leg.
	toAlertLater purpose = "alert-later"
	// toDeregister removes the registration of a log-on that was refused.
	toDeregister purpose = "deregister"
)

func (q request) timer() mcptt.Timer { return mcptt.Timer{Name: engine.TimerAnswer, Leg: q.Leg} }

func (r *run) sendRequest(q request, req *mcptt.Request) {
	r.s.Requests = append(r.s.Requests, q)
	r.Send(q.Leg, req)
	r.StartTimer(q.timer(), engine.TransactionTimeout)
}

// sendMessage sends a MESSAGE for another user through the participating function.
func (r *run) sendMessage(why purpose, call mcptt.LegID, to mcptt.UserID, info *mime.Info) error {
	if err := required("Identities.Originating", r.Env.Identities.Originating); err != nil {
		return err
	}
	r.sendRequest(request{Leg: r.s.newLeg(), Purpose: why, Call: call}, &mcptt.Request{
		Method: mcptt.MethodMessage, URI: r.Env.Identities.Originating, Header: r.serviceHeader(),
		Body: mime.Body{Info: info, List: &mime.ResourceList{Entries: []mcptt.URI{mcptt.URI(to)}}},
	})
	return nil
}

func (r *run) onRequestLeg(i int, ev mcptt.Event) error {
	q, resp := r.s.Requests[i], ev.Response
	switch {
	case ev.Timer == q.timer() && q.Purpose == toAlertLater:
		r.At(clauseLogOn, "held")
		r.s.Requests = slices.Delete(r.s.Requests, i, i+1)
		return r.alertAgain(q.Alert)
	case ev.Timer == q.timer():
		resp = &mcptt.Response{Status: mcptt.StatusRequestTimeout}
	case resp == nil:
		return r.Stray(ev)
	case resp.Status.Provisional():
		return nil
	}
	r.At(engine.RFC3261, "8.1.3")
	r.s.Requests = slices.Delete(r.s.Requests, i, i+1)
	r.StopTimer(q.timer())
	r.Closed(q.Leg)

	switch c := r.s.call(q.Call); {
	case q.Purpose == toCall && c != nil && c.PreEstablished && c.Phase == Calling:
		return r.onReferAnswered(c, resp)
	case q.Session == 0 || !r.s.Session.open() || q.Session != r.s.Session.Leg.ID:
		return r.onMessageAnswered(q, c, resp)
	case q.Purpose == toCall && (q.Abandoned || c != nil && !c.PreEstablished) && (resp.Status.Success() || resp.Status == mcptt.StatusRequestTimeout):
		r.s.Session.doubt(doubtUnsure) // the server may have placed a call that has since gone on demand
	case q.Purpose == toLeave && !resp.Status.Success() && resp.Status != mcptt.StatusCallDoesNotExist:
		r.s.Session.doubt(doubtLeft)
	}
	return nil
}

func (r *run) onMessageAnswered(q request, c *call, resp *mcptt.Response) error {
	switch {
	case q.Purpose == toAlert:
		return r.onAlertAnswered(q.Alert, resp)
	case q.Purpose == toForward && resp.Status.Success() && c != nil && c.Phase == Ringing:
		return r.forwardingAccepted(c)
	case (q.Purpose == toRedirect || q.Purpose == toForward) && !resp.Status.Success():
		n := failure(mcptt.NoticeRequestFailed, resp)
		n.Leg = q.Call
		r.notify(n)
	}
	return nil
}

// serviceHeader starts every request outside a dialog.
func (r *run) serviceHeader() mcptt.Header {
	return mcptt.Header{
		r.preferredIdentity(), engine.AcceptMCPTT, engine.PreferredService, engine.AcceptICSI,
	}
}

func (r *run) preferredIdentity() mcptt.Field {
	return mcptt.Field{Name: "P-Preferred-Identity", Value: "<" + string(r.env.Public) + ">"}
}
