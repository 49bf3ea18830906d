package registration

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// ownerWatch is our subscription at a group's owner. It is opened only after a PUBLISH was accepted,
// so that its first NOTIFY cannot be taken for a refusal, and it is refreshed often: a 481 is how we
// learn that the owner has restarted empty.
type ownerWatch struct {
	Leg    mcptt.LegID `json:"leg,omitempty"`
	Target mcptt.URI   `json:"target,omitempty"`
	// Asking says that our SUBSCRIBE has no final response, and Notified that there was a NOTIFY.
	Asking   bool `json:"asking,omitempty"`
	Notified bool `json:"notified,omitempty"`
	// Interval is the time between refreshes, once a SUBSCRIBE was accepted.
	Interval time.Duration `json:"interval,omitempty"`
}

// proofTimeout is how long after a 200 to a PUBLISH we ask for the state, if no NOTIFY has answered.
const proofTimeout = 4 * time.Second

// remoteNotifySteps is 9.2.2.2.7: the owner says which of the user's clients it has.
var remoteNotifySteps = engine.Steps[*mirroring]{
	{Step: engine.StepBody, Do: (*mirroring).readableNotify},
	{Step: "entity", Do: (*mirroring).aboutOurGroup},
	{Step: "dialog", Do: (*mirroring).acknowledge},
	{Step: "state", Do: (*mirroring).followOwner},
	{Step: "terminated", Do: (*mirroring).startOverIfTerminated},
}

// seekProof follows an accepted PUBLISH.
func (m *mirroring) seekProof() error {
	switch s := m.s; {
	case s.Watch.Leg == 0:
		s.Watch = ownerWatch{Leg: m.newLeg(), Target: s.Owner}
		return m.check()
	case s.Unproven && !s.Watch.Asking:
		m.StartTimer(timerSubscribe, proofTimeout)
	}
	return nil
}

// check subscribes or refreshes. The NOTIFY that follows is newer than any PUBLISH that was answered.
func (m *mirroring) check() error {
	s := m.s
	if s.Watch.Leg == 0 {
		return nil
	}
	m.At(clauseRemoteSubscribe, "subscribe")
	if s.Watch.Interval != 0 && !s.Watch.Notified { // timer N of RFC 6665
		m.subscribeAnswered(&mcptt.Response{Status: mcptt.StatusRequestTimeout})
		return nil
	}
	s.Watch.Asking, s.Unproven = true, s.Publishing != 0
	m.StartTimer(timerSubscribe, engine.TransactionTimeout)
	return m.subscribe(false)
}

func (m *mirroring) subscribe(removal bool) error {
	s := m.s
	header, err := m.header(removal)
	header = append(header, mcptt.Field{Name: "Accept", Value: string(mime.TypePresence)}, mcptt.Field{Name: "Contact", Value: engine.Contact(m.Env.Identities.Originating)})
	filter := mime.Filter{ID: "user", Tuples: []string{string(s.User)}}
	m.Send(s.Watch.Leg, &mcptt.Request{Method: mcptt.MethodSubscribe, URI: s.Watch.Target, Header: header, Body: mime.Body{Info: s.info(), Other: []mime.Part{filter.Part()}}})
	return err
}

// unsubscribe does not wait for the last NOTIFY.
func (m *mirroring) unsubscribe() {
	if m.s.Watch.Notified {
		_ = m.subscribe(true) // it fails only where no subscription could have been made
	}
	m.forgetWatch()
}

func (m *mirroring) forgetWatch() {
	if leg := m.s.Watch.Leg; leg != 0 {
		m.Closed(leg)
		m.StopTimer(timerSubscribe)
		m.s.Watch = ownerWatch{}
	}
}

func (m *mirroring) subscribeAnswered(resp *mcptt.Response) {
	w := &m.s.Watch
	m.At(clauseRemoteSubscribe, "response")
	if !resp.Status.Success() {
		m.Decision.Reason = "the group's owner does not notify us"
		if !w.Notified {
			m.dropPending() // nothing will ever prove it
		}
		m.forgetWatch()
		m.tryAgain()
		return
	}
	if w.Interval != 0 { // the subscription has lasted
		m.s.Failures = 0
	}
	contact, _ := resp.Header.Contact()
	w.Asking, w.Target, w.Interval = false, cmp.Or(contact, w.Target), checkInterval(m.Run)
	if granted, stated := sipsyntax.Seconds(resp.Header.Get("Expires")); stated {
		w.Interval = min(w.Interval, max(time.Duration(granted)*time.Second/2, shortestRenewal))
	}
	m.awaitCheck()
}

func (m *mirroring) awaitCheck() {
	switch w := m.s.Watch; {
	case w.Asking:
	case !w.Notified:
		m.StartTimer(timerSubscribe, engine.TransactionTimeout)
	case m.s.Unproven:
		m.StartTimer(timerSubscribe, proofTimeout)
	default:
		m.StartTimer(timerSubscribe, w.Interval)
	}
}

func (m *mirroring) readableNotify(mcptt.Step) error {
	if err := engine.Readable(m.notify, mcptt.MethodNotify); err != nil || eventOf(m.notify) == eventPresence {
		return err
	}
	return badEvent(eventPresence)
}

func (m *mirroring) aboutOurGroup(step mcptt.Step) error {
	if doc := m.notify.Body.Presence; doc != nil && !m.s.Group.Equal(mcptt.GroupID(doc.Entity)) {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the document is about another group than the subscription")
	}
	return nil
}

func (m *mirroring) acknowledge(mcptt.Step) error {
	s, doc := m.s, m.notify.Body.Presence
	m.Reply(s.Watch.Leg, mcptt.MethodNotify, mcptt.StatusOK)
	contact, _ := m.notify.Header.Contact()
	s.Watch.Notified, s.Watch.Target = true, cmp.Or(contact, s.Watch.Target)
	s.Unproven = s.Unproven && (doc == nil || doc.PublicationID != s.PublicationID)
	m.awaitCheck()
	return nil
}

func (m *mirroring) terminated() bool {
	state, _ := sipsyntax.CutParams(m.notify.Header.Get("Subscription-State"))
	return sipsyntax.Is(sipsyntax.Trim(state), "terminated")
}

// followOwner confirms each published client that is listed, and ends each that is not. A last
// NOTIFY is not believed: an owner that is shutting down may send an empty one.
func (m *mirroring) followOwner(mcptt.Step) error {
	doc := m.notify.Body.Presence
	if doc == nil || m.s.Unproven || m.terminated() {
		return nil
	}
	var listed []mime.Affiliation
	for _, tuple := range doc.Tuples {
		if m.s.User.Equal(mcptt.UserID(tuple.ID)) {
			listed = append(listed, tuple.Affiliations...)
		}
	}
	find := func(a mcptt.Affiliation) int {
		return slices.IndexFunc(listed, func(l mime.Affiliation) bool { return isClient(l.Client, a.Client) })
	}
	m.drop(func(a mcptt.Affiliation) bool { return m.wasTold(a) && find(a) < 0 })
	for _, a := range those(m.wanted, m.wasTold) {
		if expires := listed[find(a)].Expires; !expires.IsZero() {
			m.renewWithin(expires.Sub(m.now))
		}
		if a.Pending {
			m.Update(mcptt.Take, a) // so that this cannot undo a de-affiliation that it crosses
			a.Pending = false
			m.Update(mcptt.Put, a)
		}
	}
	return nil
}

func (m *mirroring) startOverIfTerminated(mcptt.Step) error {
	if m.terminated() {
		m.forgetWatch()
		m.tryAgain()
	}
	return nil
}
