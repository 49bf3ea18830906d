package registration

import (
	"slices"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// remotePublishSteps is 9.2.2.2.6: we publish a user's clients to a group's owner. It follows every
// event of a RemoteAffiliation.
var remotePublishSteps = engine.Steps[*mirroring]{
	{Step: "renew", Do: (*mirroring).renewIfDue},
	{Step: "lapse", Do: (*mirroring).awaitLapse},
	{Step: "publish", Do: (*mirroring).publishIfDue},
}

// shortestRenewal keeps an owner with a wrong clock from being flooded.
const shortestRenewal = 30 * time.Second

func (m *mirroring) renewIfDue(mcptt.Step) error {
	if s := m.s; !s.RenewAt.IsZero() && !s.RenewAt.After(m.now) {
		s.Due, s.RenewAt = true, time.Time{}
	}
	return nil
}

// renewWithin publishes again once half of what the owner has granted is over.
func (m *mirroring) renewWithin(granted time.Duration) {
	m.s.RenewAt = earlier(m.s.RenewAt, m.now.Add(max(min(granted, engine.Lease)/2, shortestRenewal)))
}

// awaitLapse is needed because no Change tells of a log-on that expires.
func (m *mirroring) awaitLapse(mcptt.Step) error {
	at := m.s.RenewAt
	for _, a := range m.wanted {
		at = earlier(at, a.Expires)
	}
	if !at.IsZero() && !at.Equal(m.s.ReviewAt) {
		m.s.ReviewAt = at.UTC()
		m.StartTimer(timerReview, at.Sub(m.now))
	}
	return nil
}

func (m *mirroring) publishIfDue(step mcptt.Step) error {
	s := m.s
	switch unchanged := slices.EqualFunc(s.Told, m.wanted, toldClient.is); {
	case s.LastLeg == 0 && len(m.wanted) == 0:
		s.Over = true
		return nil
	case unchanged && !s.Due:
		return nil
	case s.Publishing != 0:
		// The host stores the call, so that a node which is ending it from older records decides again.
		m.At(clauseRemotePublish, "wait")
		return nil
	}
	id, err := m.NewID()
	if err != nil {
		return err
	}
	header, err := m.header(len(m.wanted) == 0)
	m.At(clauseRemotePublish, step)
	m.tellWanted()
	s.Publishing, s.PublicationID, s.Unproven, s.Due, s.RenewAt = m.newLeg(), id, true, false, time.Time{}
	if len(s.Told) > 0 {
		s.HeldUntil = m.now.Add(engine.Lease)
	}
	m.Send(s.Publishing, &mcptt.Request{Method: mcptt.MethodPublish, URI: s.Owner, Header: header, Body: mime.Body{Info: s.info(), Presence: s.document()}})
	m.StartTimer(timerPublish, engine.TransactionTimeout)
	return err
}

func (m *mirroring) tellWanted() {
	told := make([]toldClient, len(m.wanted))
	for i, a := range m.wanted {
		renewed := slices.ContainsFunc(m.s.Told, func(c toldClient) bool { return c.Client == a.Client && (c.Renewed || !c.is(a)) })
		told[i] = toldClient{Client: a.Client, Since: a.Since.UTC(), Renewed: renewed}
	}
	m.s.Told = told
}

func (s *remote) document() *mime.Presence {
	tuple := mime.Tuple{ID: string(s.User)}
	for _, c := range s.Told {
		listed := mime.Affiliation{Client: c.Client}
		if c.Renewed {
			listed.Since = c.Since
		}
		tuple.Affiliations = append(tuple.Affiliations, listed)
	}
	return &mime.Presence{Entity: mcptt.URI(s.Group), Tuples: []mime.Tuple{tuple}, PublicationID: s.PublicationID}
}

func (s *remote) info() *mime.Info {
	return &mime.Info{RequestURI: mcptt.URI(s.Group), CallingUser: mcptt.URI(s.User)}
}

// header is what a PUBLISH and a SUBSCRIBE to the owner have in common.
func (m *mirroring) header(removal bool) (mcptt.Header, error) {
	own, expires := m.Env.Identities.Originating, seconds(forEver)
	if own == "" {
		return nil, engine.Missing("Identities.Originating")
	}
	if removal {
		expires = "0"
	}
	return mcptt.Header{engine.Asserted(own), engine.AssertedService, {Name: "Event", Value: eventPresence}, {Name: "Expires", Value: expires}}, nil
}

func (m *mirroring) publishAnswered(resp *mcptt.Response) error {
	s := m.s
	m.At(clauseRemotePublish, "response")
	m.Closed(s.Publishing)
	m.StopTimer(timerPublish)
	s.Publishing = 0
	switch {
	case passing(resp.Status):
		m.Decision.Reason = "the group's owner does not answer, or has failed"
		m.dropPending()
		m.tryAgain()
		return nil
	case !resp.Status.Success():
		m.Decision.Reason = "the group's owner has refused"
		m.drop(m.wasTold)
		s.Told = nil
	}
	if len(s.Told) > 0 {
		granted, stated := sipsyntax.Seconds(resp.Header.Get("Expires"))
		if m.renewWithin(engine.Lease); stated {
			m.renewWithin(time.Duration(granted) * time.Second)
		}
		return m.seekProof()
	}
	if len(m.wanted) == 0 {
		m.end()
	}
	return nil
}

func (m *mirroring) wasTold(a mcptt.Affiliation) bool {
	return slices.ContainsFunc(m.s.Told, func(c toldClient) bool { return c.is(a) })
}

// dropPending ends only what the owner never granted. The standard ends the group for every client,
// but then an outage of a minute would cost users their later calls, emergencies included.
func (m *mirroring) dropPending() {
	m.drop(func(a mcptt.Affiliation) bool { return a.Pending && m.wasTold(a) })
	m.s.Told = those(m.s.Told, func(c toldClient) bool {
		return slices.ContainsFunc(m.wanted, func(a mcptt.Affiliation) bool { return a.Client == c.Client })
	})
}

// tryAgain starts over with a PUBLISH after a pause, since the owner may have lost what it knew.
// A de-affiliation is repeated too, for as long as the owner could still hold the user.
func (m *mirroring) tryAgain() {
	s := m.s
	switch m.unsubscribe(); {
	case s.Publishing != 0:
		s.Due = true
	case len(m.wanted) == 0 && !s.HeldUntil.After(m.now):
		m.end()
	default:
		m.StartTimer(timerPublish, min(time.Second<<min(s.Failures, 16), checkInterval(m.Run)))
		s.Failures, s.Due = s.Failures+1, false
	}
}
