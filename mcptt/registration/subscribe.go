package registration

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const defaultDeviceSubscriptions = 256

// IsSubscription reports whether a first request is for [Subscribe] or [SubscribeAtOwner].
func IsSubscription(req *mcptt.Request) bool {
	return req != nil && req.Method == mcptt.MethodSubscribe && (eventOf(req) == eventPresence || eventOf(req) == eventSettings)
}

// Subscribe serves a client's SUBSCRIBE to a user's affiliations (9.2.2.2.4), functional aliases
// (9A.2.2.2.4) or settings (7.3.6.1). It answers, and sends the first NOTIFY. Expires: 0 fetches
// the state once. To watch another user takes a right in the sender's profile.
//
// It needs Env's Clock, IDs, Identities, Profiles, Bindings and Sessions, and the stores of what is watched.
func Subscribe(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, Subscription, error) {
	return begin(ctx, env, req, func(q *subscribing) error {
		q.topic = topicGroups
		if eventOf(req) == eventSettings {
			q.topic = topicSettings
		} else if engine.Info(req.Body).RequestType == mime.AliasStatusRequest {
			q.topic = topicAliases
		}
		q.s.Topic = q.topic
		q.At(topics[q.topic].subscribe, "")
		return subscribeSteps.Run(q)
	})
}

// subscribeSteps is 9.2.2.2.4, 9A.2.2.2.4 and 7.3.6.1: a client subscribes.
var subscribeSteps = engine.Steps[*subscribing]{
	{Step: "event", Do: (*subscribing).asksForTopic},
	{Step: "mcptt", Do: (*subscribing).forMCPTT},
	{Step: engine.StepBody, Do: (*subscribing).readable},
	{Step: "expires", Do: (*subscribing).readExpires},
	{Step: "accept", Do: (*subscribing).acceptsDocument},
	{Step: "filter", Do: (*subscribing).readFilter},
	{Step: "binding", Do: (*subscribing).findWatcher},
	{Step: "right", Do: (*subscribing).mayWatch},
	{Step: "served", Do: (*subscribing).userServedHere},
	{Step: "maximum", Do: (*subscribing).withinMaximum},
	{Step: "dialog", Do: (*subscribing).openDialog},
	{Step: "subscribe", Do: (*subscribing).grant},
}

// resubscribeSteps is RFC 6665 section 4.2.1.2: a SUBSCRIBE in the dialog refreshes or ends it.
var resubscribeSteps = engine.Steps[*subscribing]{
	{Step: "event", Do: (*subscribing).asksForTopic},
	{Step: engine.StepBody, Do: (*subscribing).readable},
	{Step: "expires", Do: (*subscribing).readExpires},
	{Step: "filter", Do: (*subscribing).readFilter},
	{Step: "refresh", Do: (*subscribing).grant},
}

// subscribing is a SUBSCRIBE on its way into the subscription s.
type subscribing struct {
	request
	s *subscription
}

func begin(ctx context.Context, env *mcptt.Env, req *mcptt.Request, procedure func(*subscribing) error) (mcptt.Decision, Subscription, error) {
	s := new(subscription)
	d, err := run(ctx, env, req, func(r *engine.Run, _ *mcptt.Request) error {
		return procedure(&subscribing{request{Run: r, req: req}, s})
	})
	if d.Action != mcptt.Accept {
		s = nil
	}
	return d, Subscription{s}, err
}

func (q *subscribing) asksForTopic(mcptt.Step) error {
	if q.req.Method == mcptt.MethodSubscribe && eventOf(q.req) != q.topic.event() {
		return badEvent(q.topic.event())
	}
	return nil
}

func (q *subscribing) readable(mcptt.Step) error {
	return engine.Readable(q.req, mcptt.MethodSubscribe)
}

func (q *subscribing) acceptsDocument(step mcptt.Step) error {
	want, listed := string(topics[q.topic].document), false
	for value := range q.req.Header.Values("Accept") {
		accepted, _ := sipsyntax.CutParams(value)
		if listed = true; slices.Contains([]string{want, "application/*", "*/*"}, strings.ToLower(sipsyntax.Trim(accepted))) {
			return nil
		}
	}
	if !listed {
		return nil
	}
	refusal := engine.Refuse(step, mcptt.StatusNotAcceptable, 0, "Accept does not list "+want)
	refusal.Header = mcptt.Header{{Name: "Accept", Value: want}}
	return refusal
}

// maxFiltered bounds what a filter adds to a stored subscription.
const maxFiltered = 16

// readFilter leaves the filter as it is if the request has none (RFC 4660).
func (q *subscribing) readFilter(step mcptt.Step) error {
	i := slices.IndexFunc(q.req.Body.Other, func(p mime.Part) bool { return p.Type == mime.TypeFilter })
	if i < 0 {
		return nil
	}
	filter, err := mime.ParseFilter(q.req.Body.Other[i])
	switch {
	case errors.Is(err, mime.ErrUnsupportedFilter):
		return engine.Refuse(step, mcptt.StatusNotAcceptableHere, 0, err.Error())
	case err != nil:
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, err.Error())
	case len(filter.Tuples) > maxFiltered || slices.ContainsFunc(filter.Tuples, tooLong):
		return engine.Refuse(step, mcptt.StatusNotAcceptableHere, 0, "the filter is too large")
	}
	q.s.Tuples = filter.Tuples
	return nil
}

func (q *subscribing) findWatcher(step mcptt.Step) error {
	if err := q.senderBound(step); err != nil {
		return err
	}
	q.s.User = cmp.Or(mcptt.UserID(engine.Info(q.req.Body).RequestURI), q.sender.User)
	var err error
	q.s.Watcher, err = logOnOf(q.Run, q.sender)
	return err
}

func (q *subscribing) mayWatch(step mcptt.Step) error { return q.s.entitled(q.Run, step) }

func (q *subscribing) userServedHere(step mcptt.Step) error {
	if q.s.User.Equal(q.sender.User) {
		return nil
	}
	return servedHere(q.Run, step, q.s.User)
}

// servedHere refuses a user of another participating function, of whom our stores know nothing.
func servedHere(r *engine.Run, step mcptt.Step, user mcptt.UserID) error {
	if r.Env.Directory == nil {
		return nil
	}
	function, err := r.Terminating(user)
	if err != nil || engine.Names(function, r.Env.Identities.Terminating) {
		return err
	}
	if bindings, err := r.Bindings(user); err != nil || len(bindings) > 0 { // it shares our store
		return err
	}
	return engine.Refuse(step, mcptt.StatusNotFound, 0, "the user is not served here")
}

// withinMaximum counts a device's subscriptions, or those that other servers have to one user.
func (q *subscribing) withinMaximum(step mcptt.Step) error {
	own := q.s.listings()[0]
	listed, err := q.Participations(own.User)
	held := those(listed, func(p mcptt.Participation) bool { return engine.Standing(p.Call) && p.Public == own.Public })
	if err != nil || q.removes() || len(held) < cmp.Or(q.Env.Policy.MaxDeviceSubscriptions, defaultDeviceSubscriptions) {
		return err
	}
	return engine.Refuse(step, mcptt.StatusBusyHere, 0, "the subscriber has as many subscriptions as allowed")
}

func (q *subscribing) openDialog(step mcptt.Step) error {
	if contact, _ := q.req.Header.Contact(); contact == "" {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the request has no Contact with a URI")
	}
	if q.s.identity(q.Run) == "" {
		return engine.Missing("Identities")
	}
	_, params := sipsyntax.CutParams(q.req.Header.Get("Event"))
	if id, _ := sipsyntax.Param(params, "id"); sipsyntax.IsToken(id) && !tooLong(id) {
		q.s.EventID = id
	}
	id, err := q.NewID()
	q.s.ID = mcptt.CallID(engine.StandingPrefix + id)
	return err
}

// grant gives no more than a lease, so that a subscription ends though its subscriber has vanished.
func (q *subscribing) grant(step mcptt.Step) error {
	now, err := q.Now()
	if err != nil {
		return err
	}
	s, clause := q.s, q.Decision.Clause
	contact, _ := q.req.Header.Contact()
	q.interval = min(q.interval, engine.Lease)
	s.Target, s.Until, s.Due = cmp.Or(contact, s.Target), now.Add(q.interval), true
	q.Respond(mcptt.FirstLeg, q.req.Method, &mcptt.Response{
		Status: mcptt.StatusOK, Header: mcptt.Header{{Name: "Expires", Value: seconds(q.interval)}, s.contact(q.Run)},
	})
	if !q.removes() {
		s.list(q.Run, mcptt.Put)
	}
	s.stopResting(q.Run)
	err = s.review(q.Run)
	q.At(clause, step)
	q.Accepted(step, 0)
	return err
}
