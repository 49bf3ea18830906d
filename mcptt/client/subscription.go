package client

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// clauseConference is second-hand; RFC 6665 and RFC 4575 give the rest.
const clauseConference mcptt.Clause = "10.1.3.2"

const (
	// timerSubscription waits for a response, for the last NOTIFY, or until it is time to refresh.
	timerSubscription mcptt.TimerName = "subscription"
	longestRefresh                    = 12 * time.Hour
)

// subscription is a dialog for the conference events of one call.
type subscription struct {
	Leg    mcptt.LegID   `json:"leg"`
	Call   mcptt.LegID   `json:"call"`
	Group  mcptt.GroupID `json:"group"`
	Target mcptt.URI     `json:"target"`
	// Asking says that a SUBSCRIBE has no final response.
	Asking bool `json:"asking,omitempty"`
	// Unwanted says that it is to end, Ending that the server has been told.
	Unwanted bool `json:"unwanted,omitempty"`
	Ending   bool `json:"ending,omitempty"`
	// Version is that of the last document, if Synchronised.
	Version      uint32 `json:"version,omitempty"`
	Synchronised bool   `json:"synchronised,omitempty"`
}

func (s *subscription) timer() mcptt.Timer { return mcptt.Timer{Name: timerSubscription, Leg: s.Leg} }

func (r *run) subscriptionOf(c *call) *subscription {
	if i := slices.IndexFunc(r.s.Subscriptions, func(s subscription) bool { return s.Call == c.ID && !s.Unwanted }); i >= 0 {
		return &r.s.Subscriptions[i]
	}
	return nil
}

// subscribeSteps is 10.1.3.2: subscribing to a group call's conference events. It is second-hand,
// so its steps have names.
var subscribeSteps = engine.Steps[*subscribing]{
	{Step: "command", Do: (*subscribing).possible},
	{Step: "subscribe", Do: (*subscribing).send},
}

// subscribing is the user's request to know who is in a call.
type subscribing struct {
	*run
	c *call
}

func (r *run) subscribeCommand(c *call) error { return follow(r, subscribeSteps, &subscribing{r, c}) }

func (p *subscribing) possible(mcptt.Step) error {
	if !p.c.isGroup() || p.subscriptionOf(p.c) != nil {
		return impossible("call %d is not a group call, or has a subscription", p.c.ID)
	}
	return nil
}

func (p *subscribing) send(step mcptt.Step) error {
	p.At(clauseConference, "")
	p.Decide(mcptt.Forward, step)
	p.subscribe(p.c)
	return nil
}

func (r *run) unsubscribeCommand(c *call) error {
	if r.subscriptionOf(c) == nil {
		return impossible("call %d has no subscription", c.ID)
	}
	r.At(clauseConference, "unsubscribe")
	r.unsubscribe(c)
	return nil
}

func (r *run) subscribe(c *call) {
	s := subscription{Leg: r.s.newLeg(), Call: c.ID, Group: c.Group, Target: mcptt.URI(c.Session)}
	r.sendSubscribe(&s)
	r.s.Subscriptions = append(r.s.Subscriptions, s)
}

// unsubscribe ends a call's subscription, as soon as no other SUBSCRIBE is under way.
func (r *run) unsubscribe(c *call) {
	if s := r.subscriptionOf(c); s != nil {
		if s.Unwanted = true; !s.Asking {
			r.sendSubscribe(s)
		}
	}
}

func (r *run) sendSubscribe(s *subscription) {
	expires := forEver
	if s.Asking, s.Ending = true, s.Unwanted; s.Ending {
		expires = "0"
	}
	r.Send(s.Leg, &mcptt.Request{
		Method: mcptt.MethodSubscribe, URI: s.Target,
		Header: append(r.serviceHeader(),
			mcptt.Field{Name: "Contact", Value: r.env.contact()},
			mcptt.Field{Name: "Event", Value: "conference"},
			mcptt.Field{Name: "Accept", Value: string(mime.TypeConference)},
			mcptt.Field{Name: "Expires", Value: expires},
		),
		Body: mime.Body{Info: &mime.Info{RequestURI: mcptt.URI(s.Group)}},
	})
	r.StartTimer(s.timer(), engine.TransactionTimeout)
}

func (r *run) onSubscription(s *subscription, ev mcptt.Event) error {
	r.At(clauseConference, "")
	switch {
	case ev.Request != nil:
		return r.onNotify(s, ev.Request)
	case ev.Response != nil && s.Asking && !ev.Response.Status.Provisional():
		r.onSubscribeAnswered(s, ev.Response)
	case ev.Timer != s.timer():
	case s.Asking || s.Ending:
		r.onSubscribeAnswered(s, &mcptt.Response{Status: mcptt.StatusRequestTimeout})
	default:
		r.Decision.Step = "refresh"
		r.sendSubscribe(s)
	}
	return nil
}

func (r *run) onSubscribeAnswered(s *subscription, resp *mcptt.Response) {
	r.Decision.Step, s.Asking = "response", false
	if !resp.Status.Success() {
		if !s.Unwanted {
			r.tell(r.s.call(s.Call), failure(mcptt.NoticeRequestFailed, resp))
		}
		r.dropSubscription(s)
		return
	}
	s.retarget(resp.Header)
	switch seconds, ok := sipsyntax.Seconds(resp.Header.Get("Expires")); {
	case s.Ending: // the timer goes on, for the last NOTIFY
	case s.Unwanted:
		r.sendSubscribe(s)
	case ok && seconds == 0:
		s.Ending = true
	case ok:
		r.StartTimer(s.timer(), min(time.Duration(seconds)*time.Second/2, longestRefresh))
	default:
		r.StartTimer(s.timer(), longestRefresh)
	}
}

func (s *subscription) retarget(h mcptt.Header) {
	if target, _ := h.Contact(); target != "" {
		s.Target = target
	}
}

func (r *run) onNotify(s *subscription, req *mcptt.Request) error {
	if err := engine.Readable(req, mcptt.MethodNotify); err != nil {
		return err
	}
	if event, _ := sipsyntax.CutParams(req.Header.Get("Event")); event != "conference" {
		return engine.Refuse("notify", mcptt.StatusBadEvent, 0, "the subscription is for conference events")
	}
	r.Accepted("notify", 0)
	r.Reply(s.Leg, req.Method, mcptt.StatusOK)
	s.retarget(req.Header)

	missed := false
	switch doc := req.Body.Conference; {
	case doc == nil || s.Unwanted:
	case doc.Partial && s.Synchronised && doc.Version <= s.Version: // stale (RFC 4575 section 4.6)
	case doc.Partial && (!s.Synchronised || doc.Version != s.Version+1):
		missed = true
	case s.Synchronised && doc.Version < s.Version:
	default:
		s.Version, s.Synchronised = doc.Version, true
		r.tell(r.s.call(s.Call), mcptt.Notice{Kind: mcptt.NoticeParticipants, Conference: doc})
	}
	if state, _ := sipsyntax.CutParams(req.Header.Get("Subscription-State")); strings.EqualFold(state, "terminated") {
		r.dropSubscription(s)
	} else if missed && !s.Asking && !s.Ending {
		r.sendSubscribe(s) // a refresh brings the whole state
	}
	return nil
}

func (r *run) dropSubscription(s *subscription) {
	leg := s.Leg
	r.StopTimer(s.timer())
	r.Closed(leg)
	r.s.Subscriptions = slices.DeleteFunc(r.s.Subscriptions, func(s subscription) bool { return s.Leg == leg })
}
