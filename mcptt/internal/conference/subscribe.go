package conference

import (
	"cmp"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// subscribeSteps is 10.1.3: a first SUBSCRIBE to the call's conference events, which both roles take
// alike. It is second-hand, so its steps have names.
var subscribeSteps = engine.Steps[*subscribeRequest]{
	{Step: "body", Do: (*subscribeRequest).readable},
	{Step: "event", Do: (*subscribeRequest).forConferenceEvents},
	{Step: "accept", Do: (*subscribeRequest).acceptsRoster},
	{Step: "expires", Do: (*subscribeRequest).chooseDuration},
	{Step: "call", Do: (*subscribeRequest).callOngoing},
	{Step: "right", Do: (*subscribeRequest).maySubscribe},
	{Step: "broadcast", Do: (*subscribeRequest).notBroadcast},
	{Step: "body", Do: (*subscribeRequest).hasContact},
	{Step: "limit", Do: (*subscribeRequest).withinLimit},
	{Step: "subscribe", Do: (*subscribeRequest).grant},
}

// subscribeRequest is a first SUBSCRIBE, and what the steps have made of it.
type subscribeRequest struct {
	*engine.Run
	f    *Focus
	req  *mcptt.Request
	info mime.Info

	subscription subscription
	seconds      int
}

// Subscribe is the Procedure for a first SUBSCRIBE.
func Subscribe(f *Focus, req *mcptt.Request) error {
	f.Run.At(clauseSubscription, "")
	return subscribeSteps.Run(&subscribeRequest{Run: f.Run, f: f, req: req, info: engine.Info(req.Body)})
}

func (s *subscribeRequest) readable(mcptt.Step) error {
	return engine.Readable(s.req, mcptt.MethodSubscribe)
}

func (s *subscribeRequest) forConferenceEvents(step mcptt.Step) (err error) {
	s.subscription.Event, err = readEvent(step, s.req.Header)
	return err
}

func (s *subscribeRequest) acceptsRoster(step mcptt.Step) error {
	return acceptsRoster(step, s.req.Header)
}

func (s *subscribeRequest) chooseDuration(step mcptt.Step) (err error) {
	s.seconds, err = readExpires(step, s.req.Header)
	return err
}

func (s *subscribeRequest) callOngoing(step mcptt.Step) error {
	byGroup := engine.Names(s.req.URI, s.Env.Identities.Group) && s.f.Group.Equal(mcptt.GroupID(s.info.RequestURI))
	if !byGroup && !s.f.Identity.Equal(mcptt.SessionID(s.req.URI)) {
		return engine.Refuse(step, mcptt.StatusNotFound, mcptt.WarnNoSuchGroupCall, "no call is going on under this session identity")
	}
	return nil
}

func (s *subscribeRequest) maySubscribe(step mcptt.Step) error {
	if s.subscription.Peer = s.f.peerAsserted(s.req.Header, &s.info); s.subscription.Peer == 0 {
		s.subscription.User = mcptt.UserID(s.info.CallingUser)
	}
	return s.f.maySubscribe(step, s.subscription)
}

func (s *subscribeRequest) notBroadcast(step mcptt.Step) error {
	if s.f.Broadcast {
		return engine.Refuse(step, mcptt.StatusTemporarilyUnavailable, mcptt.WarnNoSubscriptionInBroadcast, "the call is a broadcast")
	}
	return nil
}

func (s *subscribeRequest) hasContact(step mcptt.Step) error {
	if s.subscription.Target, _ = s.req.Header.Contact(); s.subscription.Target == "" {
		return engine.Refuse(step, mcptt.StatusBadRequest, 0, "the request has no Contact with a URI")
	}
	return nil
}

func (s *subscribeRequest) withinLimit(step mcptt.Step) error {
	if s.seconds > 0 && s.f.Subscriptions.Len() >= cmp.Or(s.Env.Policy.MaxSubscriptions, defaultMaxSubscriptions) {
		return engine.Refuse(step, mcptt.StatusBusyHere, 0, "the call has as many subscriptions as policy allows")
	}
	return nil
}

func (s *subscribeRequest) grant(step mcptt.Step) error {
	s.Decision.Leg = s.f.newLeg()
	return s.f.grantSubscription(step, s.Decision.Leg, s.subscription, s.seconds)
}
