package conference

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/engines/internal/sipsyntax"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

const (
	eventPackage                      = "conference"
	timerSubscription mcptt.TimerName = "subscription"
	// subscriptionSeconds is the package's default duration (RFC 4575), and the most that we grant.
	subscriptionSeconds     = 3600
	defaultMaxSubscriptions = 1000
)

// subscription is somebody's subscription to the call's conference events (10.1.3, RFC 6665).
type subscription struct {
	// User subscribes, or else the function on the leg Peer.
	User   mcptt.UserID `json:"user,omitempty"`
	Peer   mcptt.LegID  `json:"peer,omitempty"`
	Target mcptt.URI    `json:"target"`
	// Event is the value of that header field, with the subscriber's id.
	Event   string    `json:"event"`
	Version uint32    `json:"version"`
	Expires time.Time `json:"expires"`
}

// readRefresh returns the duration to grant to a later SUBSCRIBE.
func readRefresh(req *mcptt.Request) (seconds int, err error) {
	if err := engine.Readable(req, mcptt.MethodSubscribe); err != nil {
		return 0, err
	}
	if _, err := readEvent("event", req.Header); err != nil {
		return 0, err
	}
	if err := acceptsRoster("accept", req.Header); err != nil {
		return 0, err
	}
	return readExpires("expires", req.Header)
}

func acceptsRoster(step mcptt.Step, h mcptt.Header) error {
	if h.Get("Accept") != "" && !slices.ContainsFunc(slices.Collect(h.Values("Accept")), coversConference) {
		return engine.Refuse(step, mcptt.StatusNotAcceptable, 0, "Accept does not allow a conference-info body")
	}
	return nil
}

// readExpires returns the duration to grant.
func readExpires(step mcptt.Step, h mcptt.Header) (seconds int, err error) {
	value := h.Get("Expires")
	if value == "" {
		return subscriptionSeconds, nil
	}
	asked, ok := sipsyntax.Seconds(value)
	if !ok {
		return 0, engine.Refuse(step, mcptt.StatusBadRequest, 0, "Expires is not a number of seconds")
	}
	return int(min(asked, subscriptionSeconds)), nil
}

// readEvent returns the Event value to send back.
func readEvent(step mcptt.Step, h mcptt.Header) (string, error) {
	name, params := sipsyntax.CutParams(h.Get("Event"))
	if !strings.EqualFold(name, eventPackage) {
		refusal := engine.Refuse(step, mcptt.StatusBadEvent, 0, "a group call has only the conference event package")
		refusal.Header = mcptt.Header{{Name: "Allow-Events", Value: eventPackage}}
		return "", refusal
	}
	if id, _ := sipsyntax.Param(params, "id"); sipsyntax.IsToken(id) {
		return eventPackage + ";id=" + id, nil
	}
	return eventPackage, nil
}

func coversConference(accepted string) bool {
	accepted, _ = sipsyntax.CutParams(accepted)
	return accepted == "*/*" || strings.EqualFold(accepted, "application/*") || strings.EqualFold(accepted, string(mime.TypeConference))
}

// peerAsserted returns the leg of the peer that sent a request, or zero. One function may serve
// several constituents, so the request's calling group tells them apart.
func (f *Focus) peerAsserted(h mcptt.Header, info *mime.Info) (found mcptt.LegID) {
	for _, leg := range f.Peers {
		p, _ := f.Parties.Get(leg)
		if Asserts(h, p.Function) && (found == 0 || p.Constituent.Equal(mcptt.GroupID(info.CallingGroup))) {
			found = leg
		}
	}
	return found
}

// Asserts reports whether P-Asserted-Identity has the identity.
func Asserts(h mcptt.Header, identity mcptt.URI) bool {
	for value := range h.Values("P-Asserted-Identity") {
		if asserted, _ := sipsyntax.Address(value); identity.Equal(mcptt.URI(asserted)) {
			return true
		}
	}
	return false
}

func (f *Focus) maySubscribe(step mcptt.Step, s subscription) error {
	if s.Peer != 0 {
		return nil
	}
	m, err := f.currentMembership(s.User)
	if err == nil && m.document == nil {
		return engine.Refuse(step, mcptt.StatusForbidden, mcptt.WarnMayNotSubscribe, "the user is not a member of an enabled group")
	}
	if err == nil && !m.allows(mcptt.GroupAllowConferenceState) {
		return engine.Forbid(step, mcptt.WarnMayNotSubscribe, mcptt.GroupAllowConferenceState, "no rule of the group lets the user see who is in the call")
	}
	return err
}

// grantSubscription answers a SUBSCRIBE, first or later, and sends the whole state.
func (f *Focus) grantSubscription(step mcptt.Step, leg mcptt.LegID, s subscription, seconds int) error {
	r := f.Run
	now, err := r.Now()
	if err != nil {
		return err
	}
	r.Accepted(step, 0)
	r.Respond(leg, mcptt.MethodSubscribe, &mcptt.Response{Status: mcptt.StatusOK, Header: mcptt.Header{
		{Name: "Expires", Value: strconv.Itoa(seconds)}, f.contact(), engine.Asserted(f.Service),
	}})
	roster := &mime.Conference{Users: f.roster(s.Peer)}
	if seconds == 0 {
		f.terminate(leg, s, "timeout", roster)
		return nil
	}
	duration := time.Duration(seconds) * time.Second
	s.Expires = now.Add(duration)
	r.StartTimer(mcptt.Timer{Name: timerSubscription, Leg: leg}, duration)
	f.notify(leg, &s, s.active(now), roster)
	f.Subscriptions = f.Subscriptions.Set(leg, s)
	return nil
}

func (f *Focus) onSubscription(leg mcptt.LegID, s subscription, ev mcptt.Event) error {
	f.Run.At(rfc6665, "4.2.2")
	switch {
	case ev.Request != nil:
		seconds, err := readRefresh(ev.Request)
		if err == nil && seconds > 0 {
			err = f.maySubscribe("right", s)
		}
		if err != nil {
			return err
		}
		if target, _ := ev.Request.Header.Contact(); target != "" {
			s.Target = target
		}
		return f.grantSubscription("4.2.1.4", leg, s, seconds)
	case ev.Timer.Name == timerSubscription:
		f.terminate(leg, s, "timeout", nil)
	case ev.Response != nil && ev.Response.Status >= mcptt.StatusMultipleChoices:
		// Later partial states would build on one that the subscriber never took.
		f.closeSubscription(leg)
	}
	return nil
}

func (s *subscription) active(now time.Time) string {
	return "active;expires=" + strconv.Itoa(max(int(s.Expires.Sub(now)/time.Second), 1))
}

// notify sends a NOTIFY (6.3.3.4). roster may be nil.
func (f *Focus) notify(leg mcptt.LegID, s *subscription, state string, roster *mime.Conference) {
	req := &mcptt.Request{Method: mcptt.MethodNotify, URI: s.Target, Header: mcptt.Header{
		{Name: "Event", Value: s.Event}, {Name: "Subscription-State", Value: state},
		f.contact(), engine.Asserted(f.Service), engine.PreferredService,
	}}
	req.Body.Info = &mime.Info{RequestURI: mcptt.URI(s.User), CallingGroup: mcptt.URI(f.Group)}
	if roster != nil {
		s.Version++
		req.Body.Conference = &mime.Conference{Entity: mcptt.URI(f.Group), Version: s.Version, Partial: roster.Partial, Users: roster.Users}
	}
	f.Run.Send(leg, req)
}

func (f *Focus) contact() mcptt.Field {
	return mcptt.Field{Name: "Contact", Value: engine.FocusContact(f.Identity)}
}

func (f *Focus) terminate(leg mcptt.LegID, s subscription, reason string, roster *mime.Conference) {
	f.notify(leg, &s, "terminated;reason="+reason, roster)
	f.closeSubscription(leg)
}

func (f *Focus) closeSubscription(leg mcptt.LegID) {
	f.Run.StopTimer(mcptt.Timer{Name: timerSubscription, Leg: leg})
	f.Run.Closed(leg)
	f.Subscriptions = f.Subscriptions.Delete(leg)
}
