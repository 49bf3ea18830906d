package participating

import (
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	clauseSubscribe mcptt.Clause = "10.1.3.3"

	subscriberLeg = mcptt.FirstLeg
	notifierLeg   = mcptt.FirstLeg + 1
)

var (
	timerSubscription = mcptt.Timer{Name: "subscription"}
	conferenceEvent   = mcptt.Field{Name: "Event", Value: "conference"}
)

// subscription relays a user's subscription to the participants of a group call (second-hand).
type subscription struct {
	Active bool `json:"active,omitempty"`
	// Pending says that the client's SUBSCRIBE has no final response; Confirmed that one had a 2xx.
	Pending   bool `json:"pending,omitempty"`
	Confirmed bool `json:"confirmed,omitempty"`

	User       mcptt.UserID    `json:"user,omitempty"`
	Group      mcptt.GroupID   `json:"group,omitempty"`
	Identity   mcptt.SessionID `json:"identity,omitempty"`
	Subscriber mcptt.URI       `json:"subscriber,omitempty"`
	Notifier   mcptt.URI       `json:"notifier,omitempty"`
	// Until is when the subscription ends unless it is refreshed.
	Until time.Time `json:"until,omitzero"`
}

func (s *subscription) active() bool { return s != nil && s.Active }

// subscribeSteps is 10.1.3.3: a subscription to a group call's participants. It is second-hand.
var subscribeSteps = engine.Steps[*origination]{
	{Step: "event", Do: (*origination).asksForConference},
	{Step: "caller", Do: (*origination).callerKnown},
	{Step: "profile", Do: (*origination).callerEnabled},
	{Step: "session", Do: (*origination).openSubscription},
}

func (s *state) subscribe(r *engine.Run, req *mcptt.Request) error {
	r.At(clauseSubscribe, "")
	if err := engine.Readable(req, mcptt.MethodSubscribe); err != nil {
		return err
	}
	return subscribeSteps.Run(&origination{Run: r, s: s, req: req})
}

func (o *origination) asksForConference(step mcptt.Step) error {
	if event, _ := sipsyntax.CutParams(o.req.Header.Get("Event")); !strings.EqualFold(event, conferenceEvent.Value) {
		refusal := engine.Refuse(step, mcptt.StatusBadEvent, 0, "only the conference event package is served")
		refusal.Header = mcptt.Header{{Name: "Allow-Events", Value: conferenceEvent.Value}}
		return refusal
	}
	return nil
}

func (o *origination) openSubscription(step mcptt.Step) error {
	mapped, err := mappedSession(o.Run, step, o.req.URI)
	if err != nil {
		return err
	}
	contact, _ := o.req.Header.Contact()
	if contact == "" {
		return engine.Refuse(engine.StepBody, mcptt.StatusBadRequest, 0, "the request has no Contact with a URI")
	}
	if _, err := o.NewCall(); err != nil {
		return err
	}
	o.s.User, o.s.Device = o.caller.User, deviceOf(o.caller)
	o.s.Subscription = &subscription{
		Active: true, User: o.caller.User, Group: mapped.Group,
		Identity: mapped.Identity, Subscriber: contact, Notifier: mcptt.URI(mapped.Focus),
	}
	o.s.Subscription.passSubscribe(o.Run, o.req)
	return nil
}

func (s *subscription) contact() mcptt.Field {
	return mcptt.Field{Name: "Contact", Value: engine.Contact(s.Identity)}
}

func (s *subscription) passSubscribe(r *engine.Run, req *mcptt.Request) {
	s.Pending = true
	s.subscribe(r, engine.Copy(nil, req.Header, "Expires", "Accept"))
	r.StartTimer(timerSubscription, engine.TransactionTimeout)
	r.Decide(mcptt.Forward, "forward")
}

func (s *subscription) subscribe(r *engine.Run, header mcptt.Header) {
	header = append(header, conferenceEvent, s.contact(), engine.AcceptMCPTT, engine.AcceptICSI,
		engine.Asserted(r.Env.Identities.Originating), engine.AssertedService)
	r.Send(notifierLeg, &mcptt.Request{
		Method: mcptt.MethodSubscribe, URI: s.Notifier, Header: header,
		Body: mime.Body{Info: &mime.Info{RequestURI: mcptt.URI(s.Group), CallingUser: mcptt.URI(s.User)}},
	})
}

func (s *subscription) handle(r *engine.Run, ev mcptt.Event) error {
	r.At(clauseSubscribe, "")
	req, resp := ev.Request, ev.Response
	switch {
	case ev.Timer == timerSubscription:
		s.expire(r)
	case req != nil && ev.Leg == subscriberLeg && req.Method == mcptt.MethodSubscribe:
		if s.Pending {
			return engine.Refuse("refresh", mcptt.StatusServerInternalError, 0, "the previous SUBSCRIBE has no final response yet")
		}
		s.passSubscribe(r, req)
	case req != nil && ev.Leg == notifierLeg && req.Method == mcptt.MethodNotify:
		return s.passNotify(r, req)
	case req != nil:
		return r.Stray(ev)
	case resp == nil || resp.Status.Provisional():
	case ev.Leg == notifierLeg && resp.Method == mcptt.MethodSubscribe && s.Pending:
		return s.passResponse(r, resp)
	case ev.Leg == subscriberLeg && (resp.Status == mcptt.StatusCallDoesNotExist || resp.Status == mcptt.StatusRequestTimeout):
		r.Decision.Step = "unsubscribe"
		s.subscribe(r, mcptt.Header{{Name: "Expires", Value: "0"}})
		s.close(r, mcptt.StatusCallDoesNotExist)
	}
	return nil
}

func (s *subscription) passResponse(r *engine.Run, resp *mcptt.Response) error {
	r.Decision.Step = "response"
	now, err := r.Now()
	if err != nil {
		return err
	}
	out := engine.Relayed(resp)
	s.Pending = false
	if resp.Status.Success() {
		seconds, _ := sipsyntax.Seconds(resp.Header.Get("Expires"))
		granted := min(time.Duration(seconds)*time.Second, engine.Lease) // "for ever" would outlive both peers
		s.Confirmed, s.Until = true, now.Add(granted)
		out.Header = append(out.Header, mcptt.Field{Name: "Expires", Value: strconv.Itoa(int(granted / time.Second))}, s.contact())
	} else {
		out.Header = engine.Copy(out.Header, resp.Header, "Min-Expires")
	}
	r.Respond(subscriberLeg, mcptt.MethodSubscribe, out)
	if !s.Confirmed || resp.Status == mcptt.StatusCallDoesNotExist {
		s.close(r, 0)
		return nil
	}
	// The notifier ends it first, unless it has vanished.
	r.StartTimer(timerSubscription, max(s.Until.Sub(now), 0)+engine.TransactionTimeout)
	return nil
}

func (s *subscription) passNotify(r *engine.Run, req *mcptt.Request) error {
	if err := engine.Readable(req, mcptt.MethodNotify); err != nil {
		return err
	}
	r.Decide(mcptt.Forward, "notify")
	r.Reply(notifierLeg, req.Method, mcptt.StatusOK)
	s.notify(r, engine.Copy(nil, req.Header, "Subscription-State", "P-Asserted-Identity", "Expires"),
		mime.Body{Info: engine.PassedOn(req.Body.Info), Conference: req.Body.Conference})
	if state, _ := sipsyntax.CutParams(req.Header.Get("Subscription-State")); strings.EqualFold(state, "terminated") {
		s.close(r, mcptt.StatusOK)
	}
	return nil
}

func (s *subscription) notify(r *engine.Run, header mcptt.Header, body mime.Body) {
	r.Send(subscriberLeg, &mcptt.Request{
		Method: mcptt.MethodNotify, URI: s.Subscriber, Header: append(header, conferenceEvent, s.contact()), Body: body,
	})
}

func (s *subscription) expire(r *engine.Run) {
	r.Decision.Step = "timeout"
	if s.Confirmed {
		s.notify(r, mcptt.Header{{Name: "Subscription-State", Value: "terminated;reason=timeout"}}, mime.Body{})
	}
	s.close(r, mcptt.StatusRequestTimeout)
}

// reject ends the subscription of a device that is no longer entitled to it.
func (s *subscription) reject(r *engine.Run) {
	if s.Confirmed {
		s.notify(r, mcptt.Header{{Name: "Subscription-State", Value: "terminated;reason=rejected"}}, mime.Body{})
		s.subscribe(r, mcptt.Header{{Name: "Expires", Value: "0"}})
	}
	s.close(r, mcptt.StatusForbidden)
}

// close ends the subscription. A SUBSCRIBE that is still pending gets status.
func (s *subscription) close(r *engine.Run, status mcptt.Status) {
	if s.Pending {
		resp := &mcptt.Response{Status: status}
		if status.Success() {
			resp.Header = mcptt.Header{{Name: "Expires", Value: "0"}, s.contact()}
		}
		r.Respond(subscriberLeg, mcptt.MethodSubscribe, resp)
	}
	r.StopTimer(timerSubscription)
	r.Closed(subscriberLeg)
	r.Closed(notifierLeg)
	*s = subscription{}
}
