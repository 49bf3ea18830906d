package registration

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// notifySteps is 9.2.2.2.5, 9.2.2.3.5, 9A.2.2.2.5 and 7.3.6.2. It follows every event of a
// subscription. What ends one is our own policy.
var notifySteps = engine.Steps[*notification]{
	{Step: "log-on", Do: (*notification).endWithLogOn},
	{Step: "right", Do: (*notification).endWithRight},
	{Step: "expires", Do: (*notification).endOnExpiry},
	{Step: "state", Do: (*notification).readState},
	{Step: "filter", Do: (*notification).applyFilter},
	{Step: "lapse", Do: (*notification).awaitLapse},
	{Step: "notify", Do: (*notification).notifyIfDue},
}

// notification is the next NOTIFY, whether or not one turns out to be due.
type notification struct {
	*engine.Run
	s    *subscription
	now  time.Time
	body mime.Body
	// lapse is the first time at which something that it rests on expires.
	lapse time.Time
}

func (s *subscription) review(r *engine.Run) error {
	now, err := r.Now()
	if err != nil || s.Over {
		return err
	}
	return notifySteps.Run(&notification{Run: r, s: s, now: now, lapse: s.Until})
}

// blind reports whether the subscriber is to learn nothing more.
func (n *notification) blind() bool { return n.s.Ending != "" && n.s.Ending != timedOut }

func (n *notification) restsOn(record mcptt.Record) { n.lapse = earlier(n.lapse, record.Expiry()) }

func (n *notification) end(why ending, refusal *engine.Refusal) {
	n.Withdrawn(refusal)
	n.s.Ending = why
}

func (n *notification) endWithLogOn(step mcptt.Step) error {
	was := n.s.Watcher
	if was.User == "" || n.blind() {
		return nil
	}
	if n.Env.Bindings == nil {
		return engine.Missing("Bindings")
	}
	binding, err := n.Env.Bindings.Binding(n.Ctx, was.Public)
	if binding, _, err = engine.Live(n.Run, binding, err); err != nil {
		return err
	}
	if !binding.User.Equal(was.User) || !isClient(binding.Client, was.Client) {
		n.end(loggedOff, engine.Refuse(step, mcptt.StatusForbidden, 0, "the device is no longer logged on as this user"))
		return nil
	}
	is, err := logOnOf(n.Run, binding)
	if n.restsOn(binding); !is.Since.Equal(was.Since) || is.Restarts != was.Restarts {
		n.end(restarted, engine.Refuse(step, mcptt.StatusForbidden, 0, "the device has logged on afresh"))
	}
	return err
}

func (n *notification) endWithRight(step mcptt.Step) error {
	if n.s.Watcher.User == "" || n.blind() {
		return nil
	}
	err := n.s.entitled(n.Run, step)
	if refusal := engine.AsRefusal(err); refusal != nil {
		n.end(notEntitled, refusal)
		return nil
	}
	return err
}

// entitled refuses a watcher who is disabled, or lacks the right to watch another user.
func (s *subscription) entitled(r *engine.Run, step mcptt.Step) error {
	profile, err := r.Profile(s.Watcher.User)
	switch rights := topics[s.Topic].rights; {
	case err != nil:
		return err
	case engine.Suspended(profile):
		return errSuspended(step, 0)
	case s.User.Equal(s.Watcher.User), slices.ContainsFunc(rights, profile.Allows):
		return nil
	case len(rights) == 0:
		return engine.Refuse(step, mcptt.StatusForbidden, 0, "nobody may watch another user's "+string(s.Topic))
	default:
		return engine.Forbid(step, 0, rights[0], "the user may not watch another user's "+string(s.Topic))
	}
}

func (n *notification) endOnExpiry(step mcptt.Step) error {
	if n.s.Ending == "" && !n.s.Until.After(n.now) {
		n.At(n.s.clauses().notify, step)
		n.s.Ending = timedOut
	}
	return nil
}

func (n *notification) readState(mcptt.Step) error {
	switch {
	case n.blind():
		return nil
	case n.s.Group != "":
		return n.readClientsInGroup()
	case n.s.Topic == topicSettings:
		return n.readSettings()
	case n.s.Topic == topicAliases:
		return n.readAliases()
	}
	return n.readAffiliations()
}

// applyFilter passes over a server's subscription, which has only the tuple that it asked for.
func (n *notification) applyFilter(mcptt.Step) error {
	if doc := n.body.Presence; doc != nil && len(n.s.Tuples) > 0 && n.s.Group == "" {
		doc.Tuples = those(doc.Tuples, func(t mime.Tuple) bool {
			return slices.ContainsFunc(n.s.Tuples, func(id string) bool { return isClient(mcptt.ClientID(id), mcptt.ClientID(t.ID)) })
		})
	}
	return nil
}

// awaitLapse is needed because no Change tells of a record that expires.
func (n *notification) awaitLapse(mcptt.Step) error {
	if n.s.Ending == "" && !n.lapse.Equal(n.s.ReviewAt) {
		n.s.ReviewAt = n.lapse.UTC()
		n.StartTimer(timerReview, n.lapse.Sub(n.now))
	}
	return nil
}

func (n *notification) notifyIfDue(step mcptt.Step) error {
	s := n.s
	if s.Ending != "" {
		s.stopResting(n.Run)
	}
	shown := digest([]string{string(n.body.AppendTo(nil))})
	if shown != s.Shown && !s.Due && s.Flight != "" {
		// Noted in the call, so that a node which is taking the response from older records decides again.
		s.Due = true
		n.At(cmp.Or(n.Decision.Clause, s.clauses().notify), cmp.Or(n.Decision.Step, "wait"))
	}
	if s.Flight != "" || shown == s.Shown && !s.Due && len(s.Unanswered) == 0 && s.Ending == "" {
		return nil
	}
	if n.Decision.Clause != engine.ClauseEntitlement && n.Decision.Step != "expires" {
		n.At(s.clauses().notify, step)
	}
	s.Shown, s.Due, s.Flight = shown, false, sent
	if len(s.Unanswered) > 0 && n.body.Presence != nil {
		s.Flight = answering
		answer(n.body.Presence, s.Unanswered[0])
	}
	n.Send(mcptt.FirstLeg, &mcptt.Request{Method: mcptt.MethodNotify, URI: s.Target, Header: n.header(), Body: n.body})
	if s.Ending != "" {
		s.close(n.Run)
	} else {
		n.StartTimer(timerNotify, engine.TransactionTimeout)
	}
	return nil
}

// answer makes a document the answer to a publication.
func answer(doc *mime.Presence, p mcptt.Publication) {
	if !p.Aliases {
		doc.PublicationID = p.ID
		return
	}
	doc.AliasPublicationID = p.ID
	for i := range doc.Tuples {
		for _, alias := range p.MayTakeOver {
			doc.Tuples[i].Aliases = append(slices.Clip(doc.Tuples[i].Aliases), mime.AliasStatus{Alias: mcptt.URI(alias), Status: mime.TakeOverPossible})
		}
	}
}

func (n *notification) header() mcptt.Header {
	s := n.s
	event, state := s.Topic.event(), "active;expires="+seconds(s.Until.Sub(n.now))
	if s.EventID != "" {
		event += ";id=" + s.EventID
	}
	if s.Ending != "" {
		state = "terminated;reason=" + string(s.Ending)
	}
	return mcptt.Header{
		{Name: "Event", Value: event}, {Name: "Subscription-State", Value: state},
		s.contact(n.Run), engine.Asserted(s.identity(n.Run)), engine.AssertedService,
	}
}

// tupleID names a device in a document. One without a client ID goes by its public identity.
func tupleID(device mcptt.Binding) string {
	return cmp.Or(string(device.Client), string(device.Public))
}
