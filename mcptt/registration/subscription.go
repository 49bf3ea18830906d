package registration

import (
	"context"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Subscription is one subscriber's dialog, on mcptt.FirstLeg. A host keeps it as it does a call,
// and gives it each [mcptt.Change] whose Calls name it. The zero value has ended.
type Subscription struct{ s *subscription }

const subscriptionKind engine.Kind = "subscription"

// subscription has at most one NOTIFY in flight, since two could overtake each other and leave the
// subscriber with the older state. It holds no state to send: each NOTIFY reads the stores anew.
type subscription struct {
	ID    mcptt.CallID `json:"id"`
	Topic topic        `json:"topic"`
	// User is watched. With Group, another server watches their clients in that group of ours.
	User  mcptt.UserID  `json:"user"`
	Group mcptt.GroupID `json:"group,omitempty"`
	// Watcher is the log-on that subscribed, unless a server did.
	Watcher logOn `json:"watcher,omitzero"`
	// Tuples, unless empty, are the only ones that are wanted.
	Tuples  []string  `json:"tuples,omitempty"`
	EventID string    `json:"event_id,omitempty"`
	Target  mcptt.URI `json:"target"`

	Until    time.Time `json:"until"`
	ReviewAt time.Time `json:"review_at,omitzero"`
	Listed   bool      `json:"listed,omitempty"`
	// Shown is the digest of the state in the last NOTIFY. Due asks for one even if that still holds.
	Shown string `json:"shown,omitempty"`
	Due   bool   `json:"due,omitempty"`
	// Unanswered are the publications whose NOTIFY has yet to be accepted, the oldest first.
	Unanswered []mcptt.Publication `json:"unanswered,omitempty"`
	Flight     flight              `json:"flight,omitempty"`
	Failures   int                 `json:"failures,omitempty"`
	// Ending is set once the next NOTIFY is to be the last.
	Ending ending `json:"ending,omitempty"`
	Over   bool   `json:"over,omitempty"`
}

// flight is where the last NOTIFY stands. It is empty once that was accepted.
type flight string

const (
	sent flight = "sent"
	// answering is sent, with the first of Unanswered.
	answering flight = "answering"
	// resting waits to try again.
	resting flight = "resting"
)

// ending is the reason in a last NOTIFY (RFC 6665 section 4.1.3).
type ending string

const (
	timedOut    ending = "timeout"
	loggedOff   ending = "noresource"
	restarted   ending = "deactivated"
	notEntitled ending = "rejected"
)

// logOn tells one life of a device from the next.
type logOn struct {
	User     mcptt.UserID   `json:"user"`
	Public   mcptt.PublicID `json:"public"`
	Client   mcptt.ClientID `json:"client,omitempty"`
	Since    time.Time      `json:"since,omitzero"`
	Restarts int            `json:"restarts,omitempty"`
}

// logOnOf goes by the newest binding of the device, which is the one that a restart changes.
func logOnOf(r *engine.Run, b mcptt.Binding) (logOn, error) {
	bindings, err := bindingsWith(r, b)
	newest := slices.MinFunc(ofDevice(bindings, b), engine.NewestFirst)
	return logOn{User: b.User, Public: b.Public, Client: b.Client, Since: newest.Since.UTC(), Restarts: newest.Restarts}, err
}

var (
	timerReview = mcptt.Timer{Name: "review"}
	timerNotify = mcptt.Timer{Name: "notify"}
)

const (
	// maxUnanswered bounds the p-ids that wait behind a slow NOTIFY. The newest are kept.
	maxUnanswered = 8
	// maxNotifyRetries lets a subscription outlast a few minutes without coverage.
	maxNotifyRetries = 5
)

// ID implements mcptt.Call.
func (c Subscription) ID() mcptt.CallID {
	if c.s == nil {
		return ""
	}
	return c.s.ID
}

// Ended implements mcptt.Call.
func (c Subscription) Ended() bool { return c.s == nil || c.s.Over }

// MarshalJSON implements mcptt.Call.
func (c Subscription) MarshalJSON() ([]byte, error) { return engine.Marshal(subscriptionKind, c.s) }

// UnmarshalJSON decodes what this or an earlier release encoded.
func (c *Subscription) UnmarshalJSON(data []byte) error {
	return engine.Unmarshal(data, subscriptionKind, &c.s)
}

// Step takes a later SUBSCRIBE, the response to a NOTIFY, a timer or a Change.
func (c Subscription) Step(ctx context.Context, env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, Subscription, error) {
	d, s, err := engine.Next(ctx, env, c.ID(), c.s, ev, (*subscription).step)
	return d, Subscription{s}, err
}

func (s *subscription) step(r *engine.Run, ev mcptt.Event) error {
	inFlight := s.Flight == sent || s.Flight == answering
	switch resp := ev.Response; {
	case s.ID == "", s.Over, ev.Request != nil && (ev.Leg != mcptt.FirstLeg || s.Ending != ""):
		return r.Stray(ev)
	case ev.Request != nil:
		r.At(s.clauses().subscribe, "")
		return resubscribeSteps.Run(&subscribing{request{Run: r, req: ev.Request, topic: s.Topic}, s})
	case ev.Change != nil:
		s.notePublications(r, ev.Change.Publications)
	case ev.Timer == timerReview:
		s.ReviewAt = time.Time{}
	case ev.Timer == timerNotify && inFlight:
		s.notifyAnswered(r, mcptt.StatusRequestTimeout)
	case ev.Timer == timerNotify:
		s.stopResting(r)
	case resp != nil && resp.Method == mcptt.MethodNotify && !resp.Status.Provisional() && inFlight:
		s.notifyAnswered(r, resp.Status)
	default:
		return nil
	}
	return s.review(r)
}

func (s *subscription) notePublications(r *engine.Run, publications []mcptt.Publication) {
	for _, p := range publications {
		if !p.User.Equal(s.User) || p.Group.Key() != s.Group.Key() || s.Topic == topicSettings || p.Aliases != (s.Topic == topicAliases) {
			continue
		}
		r.At(s.clauses().notify, "p-id")
		if s.Unanswered = append(slices.Clip(s.Unanswered), p); len(s.Unanswered) > maxUnanswered {
			s.Unanswered = slices.Delete(s.Unanswered, 1, 2) // the first may be in flight
		}
	}
}

// notifyAnswered gives up at once on a subscriber who refuses, and tries a silent one again.
func (s *subscription) notifyAnswered(r *engine.Run, status mcptt.Status) {
	r.At(s.clauses().notify, "response")
	switch {
	case status.Success():
		if s.Flight == answering {
			s.Unanswered = s.Unanswered[1:]
		}
		s.Flight, s.Failures = "", 0
		r.StopTimer(timerNotify)
	case passing(status) && s.Failures < maxNotifyRetries:
		s.Flight, s.Due, s.Failures = resting, true, s.Failures+1
		r.StartTimer(timerNotify, time.Second<<s.Failures)
	default:
		s.close(r)
	}
}

// passing reports whether a failure says nothing about the request itself.
func passing(status mcptt.Status) bool {
	return status == mcptt.StatusRequestTimeout || status >= mcptt.StatusServerInternalError && status <= 504 && status != 501
}

func (s *subscription) stopResting(r *engine.Run) {
	if s.Flight == resting {
		s.Flight = ""
		r.StopTimer(timerNotify)
	}
}

func (s *subscription) close(r *engine.Run) {
	if s.Over = true; s.Listed {
		s.list(r, mcptt.Delete)
	}
	r.StopTimer(timerReview)
	r.StopTimer(timerNotify)
	r.Closed(mcptt.FirstLeg)
}

// listings are the records by which a Change finds the subscription: the subscriber's own first.
func (s *subscription) listings() []mcptt.Participation {
	expires := s.Until.Add(engine.TransactionTimeout)
	watched := mcptt.Participation{User: s.User.AllCalls(), Call: s.ID, Expires: expires}
	if s.Watcher.User == "" {
		return []mcptt.Participation{watched}
	}
	own := mcptt.Participation{User: s.Watcher.User.AllCalls(), Call: s.ID, Public: s.Watcher.Public, Expires: expires}
	if s.User.Equal(s.Watcher.User) {
		return []mcptt.Participation{own}
	}
	return []mcptt.Participation{own, watched}
}

func (s *subscription) list(r *engine.Run, op mcptt.Op) {
	s.Listed = op == mcptt.Put
	for _, p := range s.listings() {
		r.Update(op, p)
	}
}

func (s *subscription) identity(r *engine.Run) mcptt.URI {
	if s.Group != "" {
		return r.Env.Identities.Group
	}
	return r.Env.Identities.Originating
}

func (s *subscription) contact(r *engine.Run) mcptt.Field {
	return mcptt.Field{Name: "Contact", Value: engine.Contact(s.identity(r))}
}

func (s *subscription) clauses() topicFacts {
	if s.Group != "" {
		return topicFacts{subscribe: clauseOwnerSubscribe, notify: clauseOwnerNotify}
	}
	return topics[s.Topic]
}
