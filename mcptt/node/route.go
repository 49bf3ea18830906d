package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/noncontrolling"
	"github.com/mcptt-go/engines/mcptt/participating"
	"github.com/mcptt-go/engines/mcptt/registration"
)

// roleOf returns the role of this node that has the service identity, or made the session identity.
func (n *Node) roleOf(uri mcptt.URI) Role {
	ids := n.environment().Identities
	for _, served := range [...]struct {
		identity mcptt.URI
		role     Role
	}{
		{ids.Originating, Originating}, {ids.Terminating, Terminating}, {ids.Private, Controlling},
		{ids.FirstToAnswer, Controlling}, {ids.Group, Controlling}, {ids.NonControlling, NonControlling},
	} {
		if n.plays(served.role) && engine.Under(uri, served.identity) {
			return served.role
		}
	}
	return ""
}

func (n *Node) sideOf(first mcptt.Outgoing) Side {
	switch {
	case first.ToUser:
		return Users
	case n.roleOf(first.Request.URI) != "":
		return Self
	}
	return Servers
}

// route picks the procedure for a first request, by its Request-URI (6.3.1.1).
func (n *Node) route(ctx context.Context, in *inbound) (Result, error) {
	req, ids := in.req, n.environment().Identities
	switch {
	case req.Method == mcptt.MethodOptions:
		ok := &mcptt.Response{Status: mcptt.StatusOK, Header: mcptt.Header{engine.Allow}}
		return n.report(n.answer(in, mcptt.Decision{Action: mcptt.Accept, Status: ok.Status, Clause: engine.RFC3261, Step: "11.2"}, ok)), nil
	case n.client != nil:
		return n.open(ctx, in, UserClient, clientID, (*turn).stepOpening)
	case n.fromParticipatingFunction(in):
		return n.open(ctx, in, Controlling, "", (*turn).serveAsOwner)
	case n.plays(Originating) && (req.Method == mcptt.MethodRegister || req.Method == mcptt.MethodPublish):
		// A third-party REGISTER names the server's address, not a service identity.
		return n.open(ctx, in, Originating, "", (*turn).register)
	}
	role := n.roleOf(req.URI)
	switch {
	case role != "" && role != Originating && in.side == Users:
		return n.refuseFromUsers(in)
	case role == Originating && registration.IsSubscription(req) && !engine.IsSession(req.URI):
		return n.open(ctx, in, role, "", (*turn).subscribe)
	case role == Originating && req.Method != mcptt.MethodRefer:
		return n.open(ctx, in, role, "", (*turn).originate)
	case role == Terminating && !engine.IsSession(req.URI):
		return n.terminate(ctx, in)
	case role == Controlling && !engine.Under(req.URI, ids.Group):
		return n.open(ctx, in, role, "", (*turn).controlPrivate)
	case role == Controlling && !engine.IsSession(req.URI):
		return n.open(ctx, in, role, groupCall(req), (*turn).controlGroup)
	case role == NonControlling && !engine.IsSession(req.URI):
		return n.open(ctx, in, role, groupCall(req), (*turn).serveAsNonControlling)
	}
	return n.routeToSession(ctx, in, role)
}

func (n *Node) refuseFromUsers(in *inbound) (Result, error) {
	return n.refuse(in, "6.3.1.1", engine.Refuse("trust", mcptt.StatusForbidden, 0, "a request from the client side reaches only the originating function"))
}

func (n *Node) routeToSession(ctx context.Context, in *inbound, role Role) (Result, error) {
	session, err := n.environment().Sessions.Session(ctx, engine.SessionOf(in.req.URI))
	session, _, err = engine.Live(&engine.Run{Env: n.environment()}, session, err)
	refer, group := in.req.Method == mcptt.MethodRefer, session.Kind == mcptt.GroupCallSession
	switch {
	case err != nil:
		return Result{}, fmt.Errorf("node: %w", err)
	case group && in.side == Users:
		return n.refuseFromUsers(in)
	case group && (n.plays(Controlling) || n.plays(NonControlling)), role == Controlling, role == NonControlling:
		return n.open(ctx, in, Controlling, session.Call, (*turn).controlGroup)
	case refer && n.plays(Originating) && session.Kind == mcptt.PreEstablished:
		return n.open(ctx, in, Originating, session.Call, (*turn).originate)
	case refer && n.plays(Originating):
		return n.open(ctx, in, Originating, "", (*turn).originate)
	}
	return n.refuse(in, "6.3.7.1", engine.Refuse("1", mcptt.StatusNotFound, 0, "no function here has this Request-URI"))
}

func groupCall(req *mcptt.Request) mcptt.CallID {
	if group := mcptt.GroupID(engine.Info(req.Body).RequestURI); group != "" {
		return group.CallID()
	}
	return ""
}

// open gives a first request to a procedure, with the call that it is for if there is one.
func (n *Node) open(ctx context.Context, in *inbound, role Role, id mcptt.CallID, procedure func(*turn) error) (Result, error) {
	return n.takeOpening(ctx, in, id, func(t *turn) error {
		if t.begin(in); t.before == nil && n.full(in.req) {
			t.result = n.refusal(in, engine.RFC3261, engine.Refuse("21.5.4", mcptt.StatusServiceUnavailable, 0, "the node has as many calls as it may"))
			return nil
		}
		if t.opening = in; id == "" && in.side == Self && in.method == mcptt.MethodInvite {
			t.env.IDs = &startingWith{ownCall(in.callID), t.env.IDs}
		}
		err := procedure(t)
		role = roleOfCall(t.after.call, role)
		if t.result.Role = role; t.before == nil || t.result.Decision.Action != mcptt.Reject {
			t.after.role = role
		}
		return err
	})
}

func (n *Node) full(req *mcptt.Request) bool {
	calls, standing := n.wakes.count()
	if registration.IsSubscription(req) {
		return standing >= n.maxSubscriptions
	}
	most := n.maxCalls
	if engine.Urgent(req) {
		most += (most + 9) / 10
	}
	return req.Method != mcptt.MethodRegister && req.Method != mcptt.MethodPublish && calls >= most
}

func (t *turn) stepOpening() error {
	return t.step(mcptt.Event{Leg: mcptt.NewLeg, Request: t.opening.req})
}

func (t *turn) originate() error {
	if t.before != nil {
		return t.stepOpening()
	}
	return t.decided(participating.Originate(t.ctx, &t.env, t.opening.req))
}

// errOtherSession leaves a pre-established session that cannot carry a call as it is.
var errOtherSession = errors.New("node: the session does not carry the call")

func (n *Node) terminate(ctx context.Context, in *inbound) (Result, error) {
	sessions, err := participating.SessionsFor(ctx, n.environment(), in.req)
	if err != nil {
		return Result{}, fmt.Errorf("node: %w", err)
	}
	var session participating.Call
	for _, id := range sessions {
		result, err := n.open(ctx, in, Terminating, id, func(t *turn) error {
			if session, _ = t.after.call.(participating.Call); !session.Carries(&t.env, in.req) {
				return errOtherSession
			}
			return t.stepOpening()
		})
		if !errors.Is(err, errOtherSession) {
			return result, err
		}
	}
	return n.open(ctx, in, Terminating, "", func(t *turn) error {
		return t.decided(session.Supersede(t.ctx, &t.env, in.req))
	})
}

func (t *turn) controlPrivate() error {
	return t.decided(controlling.Private(t.ctx, &t.env, t.opening.req))
}

func (t *turn) controlGroup() error {
	if t.before != nil {
		return t.stepOpening()
	}
	return t.decided(controlling.Group(t.ctx, &t.env, t.opening.req))
}

func (t *turn) serveAsNonControlling() error {
	ongoing, exists := t.after.call.(noncontrolling.Ongoing)
	if !exists {
		return t.decided(noncontrolling.Initiate(t.ctx, &t.env, t.opening.req))
	}
	d, joined, err := noncontrolling.Join(t.ctx, &t.env, ongoing, t.opening.req)
	if joined.Ended() {
		return t.decided(d, t.before.call, err)
	}
	return t.decided(d, joined, err)
}
