package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
)

// Client holds the calls and emergency machines of one client. The zero Client is idle.
type Client struct{ s state }

// Do carries out a command. The Decision's Leg is the call or session that it began or acted on.
//
// A command is passed by value. One that the client's own checks refuse gives a Reject Decision
// with a NoticeNotAuthorised, and one that makes no sense an error that wraps ErrCommand. Either
// way the Client stays as it was. Most rights are for the server to check, and its refusal comes
// as a NoticeFailed.
func (c Client) Do(ctx context.Context, env *Env, cmd Command) (mcptt.Decision, Client, error) {
	r, err := c.begin(env)
	if err != nil {
		return mcptt.Decision{}, c, err
	}
	if err = r.Start(ctx, &env.Env, env.CallID()); err == nil {
		err = r.do(cmd)
		r.wakeHeld()
	}
	if err == nil {
		err = r.settleSession()
	}
	d, keep, failure := r.Finish(err)
	if keep {
		return d, Client{r.s}, nil
	}
	refusal, ok := refusalIn(err)
	if !ok {
		return d, c, failure
	}
	return mcptt.Decision{
		Action: mcptt.Reject, Clause: r.Decision.Clause, Step: refusal.Step, Reason: refusal.Reason, Needs: refusal.Needs,
		Leg:     r.Decision.Leg,
		Notices: []mcptt.Notice{notAuthorised(r.Decision.Leg, refusal)},
	}, c, nil
}

// Step takes a message, a timer or a control message. A new INVITE or MESSAGE comes on
// mcptt.NewLeg, and is refused there if it is refused. On a refusal or an error the Client
// stays as it was.
func (c Client) Step(ctx context.Context, env *Env, ev mcptt.Event) (mcptt.Decision, Client, error) {
	r, err := c.begin(env)
	if err != nil {
		return mcptt.Decision{}, c, err
	}
	if err = r.Resume(ctx, &env.Env, env.CallID(), ev); err == nil {
		err = r.step(ev)
		r.wakeHeld()
	}
	if err == nil {
		r.raiseWaiting()
		err = r.settleSession()
	}
	if err != nil {
		r.Decision.Leg = engine.LegOf(ev)
	}
	d, keep, err := r.Finish(err)
	if !keep {
		return d, c, err
	}
	return d, Client{r.s}, nil
}

// Phase is where a call stands.
type Phase string

// The phases of a call.
const (
	// Calling waits for the other side's answer, Ringing for the user's.
	Calling Phase = "calling"
	Ringing Phase = "ringing"
	// Connecting is answered, and waits over the pre-established session to be connected, or for its key.
	Connecting  Phase = "connecting"
	Established Phase = "established"
)

// CallInfo describes a call.
type CallInfo struct {
	Leg            mcptt.LegID
	Phase          Phase
	Type           mcptt.SessionType
	Outgoing       bool
	PreEstablished bool
	// Session and Peer are empty while they are unknown.
	Session  mcptt.SessionID
	Peer     mcptt.UserID
	Group    mcptt.GroupID
	Priority mcptt.Priority
	// KeyID is not zero if the call is protected end to end.
	KeyID mcptt.KeyID
}

// Calls lists the calls that the user may know of, oldest first. That leaves out a call in which
// somebody listens to them by remote request.
func (c Client) Calls() []CallInfo {
	var calls []CallInfo
	for _, call := range c.s.Calls {
		if !call.ListenedTo {
			calls = append(calls, CallInfo{
				Leg: call.ID, Phase: call.Phase, Type: call.Type, Outgoing: call.Outgoing, PreEstablished: call.PreEstablished,
				Session: call.Session, Peer: call.Peer, Group: call.Group, Priority: call.Priority, KeyID: call.KeyID,
			})
		}
	}
	return calls
}

// Idle reports whether the client has no open leg and no timer, so it is not logged on. It may still remember an
// emergency, or a call whose forwarding has yet to arrive, so a host keeps the value.
func (c Client) Idle() bool {
	s := &c.s
	return s.Session == nil && s.LogOn == nil && len(s.Calls)+len(s.Closing)+len(s.Requests)+len(s.Subscriptions) == 0
}

// Session returns the identity of the pre-established session, once it is open, and the leg on
// which its control messages are to arrive.
func (c Client) Session() (mcptt.SessionID, mcptt.LegID) {
	if c.s.Session == nil {
		return "", 0
	}
	return c.s.Session.Identity, c.s.Session.Leg.ID
}

// MES returns the user's own emergency state.
func (c Client) MES() MES { return c.s.MES }

// Private returns the machines for the calls with a user.
func (c Client) Private(peer mcptt.UserID) PrivateState { return c.s.Private[peer.Key()] }

// Group returns the machines for a group.
func (c Client) Group(group mcptt.GroupID) GroupState { return c.s.Groups[group.Key()] }

const kind engine.Kind = "client"

// MarshalJSON encodes the client with its format version, and without any key.
func (c Client) MarshalJSON() ([]byte, error) { return engine.Marshal(kind, c.s) }

// UnmarshalJSON reads what MarshalJSON wrote. On an error, c is as it was.
func (c *Client) UnmarshalJSON(data []byte) error {
	var s state
	if err := engine.Unmarshal(data, kind, &s); err != nil {
		return err
	}
	if slices.ContainsFunc(s.Calls, func(c *call) bool { return c == nil || c.PreEstablished && s.Session == nil }) ||
		slices.ContainsFunc(s.Subscriptions, func(sub subscription) bool { return !sub.Unwanted && s.call(sub.Call) == nil }) {
		return errors.New("client: the encoded value has a call without a leg, or a subscription without a call")
	}
	if slices.ContainsFunc(s.Watches, func(w *watch) bool { return w == nil || s.LogOn == nil || topics[w.Topic].event == "" }) {
		return errors.New("client: the encoded value has a subscription without a log-on or a topic")
	}
	c.s = s
	return nil
}

// run is one command or event at work on a copy of the state.
type run struct {
	engine.Run
	env *Env
	s   state
}

func (c Client) begin(env *Env) (*run, error) {
	if env == nil {
		return nil, errors.New("client: the Env is nil")
	}
	if err := env.check(); err != nil {
		return nil, err
	}
	r := &run{env: env, s: c.s.clone()}
	r.Describer = r
	return r, nil
}

// follow takes the steps of a procedure. One event can lead to several, as when a MESSAGE is
// accepted and then places a call, so an earlier verdict must not stop this table. It stands if
// the table gives none.
func follow[P engine.Procedure](r *run, steps engine.Steps[P], p P) error {
	earlier := r.Decision.Action
	r.Decision.Action = mcptt.Continue
	err := steps.Run(p)
	if r.Decision.Action == mcptt.Continue {
		r.Decision.Action = earlier
	}
	return err
}

func (r *run) do(cmd Command) error {
	switch cmd := cmd.(type) {
	case PrivateCall:
		return r.privateCall(cmd)
	case FirstToAnswerCall:
		return r.firstToAnswerCall(cmd)
	case AmbientCall:
		return r.ambientCall(cmd)
	case GroupCall:
		return r.groupCall(cmd)
	case Answer:
		return r.on(cmd.Leg, Ringing, r.answer)
	case Decline:
		return r.on(cmd.Leg, Ringing, r.hangUp)
	case Forward:
		return r.on(cmd.Leg, Ringing, func(c *call) error { return r.forward(c, cmd) })
	case Transfer:
		return r.on(cmd.Leg, Established, func(c *call) error { return r.transfer(c, cmd) })
	case HangUp:
		return r.on(cmd.Leg, "", r.hangUp)
	case Raise:
		return r.on(cmd.Leg, Established, func(c *call) error { return r.raise(c, cmd) })
	case CancelPriority:
		return r.on(cmd.Leg, Established, func(c *call) error { return r.cancelPriority(c, cmd) })
	case Alert:
		return r.alert(cmd)
	case CancelAlert:
		return r.cancelAlert(cmd)
	case CancelGroupEmergency:
		return r.cancelGroupEmergency(cmd)
	case ClearEmergency:
		r.clearEmergency()
		return nil
	case RestoreMedia:
		return r.restoreMedia()
	case OpenSession:
		return r.openSession(cmd)
	case CloseSession:
		return r.closeSession()
	case Subscribe:
		return r.on(cmd.Leg, Established, r.subscribeCommand)
	case Unsubscribe:
		return r.on(cmd.Leg, Established, r.unsubscribeCommand)
	case LogOn:
		return r.logOn(cmd)
	case LogOff:
		return r.logOff()
	case ConnectionLost:
		return r.connectionLost()
	case ConnectionRestored:
		return r.connectionRestored()
	case PublishSettings:
		return r.changeSettings(cmd)
	case Affiliate:
		return changeAll(r, topicGroups, cmd.User, cmd.Groups, wish{item: item{Client: cmd.Client}, Add: true})
	case Deaffiliate:
		return changeAll(r, topicGroups, cmd.User, cmd.Groups, wish{item: item{Client: cmd.Client}})
	case ActivateAliases:
		return changeAll(r, topicAliases, "", cmd.Aliases, wish{Add: true, TakeOver: cmd.TakeOver})
	case DeactivateAliases:
		return changeAll(r, topicAliases, "", cmd.Aliases, wish{})
	case WatchAffiliations:
		return r.watchCommand(cmd.User)
	case UnwatchAffiliations:
		return r.unwatchCommand(cmd.User)
	}
	return impossible("%T is not a command", cmd)
}

// on acts on a call that is in the phase, or in any if that is empty.
func (r *run) on(id mcptt.LegID, phase Phase, act func(*call) error) error {
	c := r.s.call(id)
	switch {
	case c == nil || c.ListenedTo:
		return impossible("there is no call %d", id)
	case cmp.Or(phase, c.Phase) != c.Phase:
		return impossible("call %d is %s, not %s", id, c.Phase, phase)
	}
	r.Decision.Leg = id
	return act(c)
}

func (r *run) step(ev mcptt.Event) error {
	if ev.Timer.Name == timerHeld {
		return r.onHeldTimer(ev)
	}
	id := engine.LegOf(ev)
	if id == mcptt.NewLeg {
		return r.onNewLeg(ev.Request)
	}
	if s := r.s.Session; s != nil && s.Leg.ID == id {
		return r.onSession(ev)
	}
	if c := r.s.find(func(c *call) bool { return c.Leg.ID == id }); c != nil {
		return r.onDialog(c, ev)
	}
	if i := slices.IndexFunc(r.s.Requests, func(q request) bool { return q.Leg == id }); i >= 0 {
		return r.onRequestLeg(i, ev)
	}
	if i := slices.IndexFunc(r.s.Subscriptions, func(s subscription) bool { return s.Leg == id }); i >= 0 {
		return r.onSubscription(&r.s.Subscriptions[i], ev)
	}
	if i := slices.IndexFunc(r.s.Closing, func(l engine.Leg) bool { return l.ID == id }); i >= 0 {
		_, err := r.s.Closing[i].Handle(&r.Run, ev)
		r.s.Closing = slices.DeleteFunc(r.s.Closing, func(l engine.Leg) bool { return l.State == engine.Closed })
		return err
	}
	if l := r.s.LogOn; l != nil && (id == l.ID || id == l.Asked.Leg) {
		return r.onLogOn(l, ev)
	}
	if i := slices.IndexFunc(r.s.Watches, func(w *watch) bool { return w.has(id) }); i >= 0 {
		return r.onWatch(r.s.Watches[i], ev)
	}
	return r.Stray(ev)
}

func (r *run) onNewLeg(req *mcptt.Request) error {
	switch {
	case req == nil:
		return nil
	case req.Method == mcptt.MethodInvite:
		return r.onInvite(req)
	case req.Method == mcptt.MethodMessage:
		return r.onMessage(req)
	}
	r.At(engine.RFC3261, "8.2.1")
	refusal := engine.Refuse("8.2.1", mcptt.StatusMethodNotAllowed, 0, fmt.Sprintf("a client takes no %.20q outside a dialog", req.Method))
	refusal.Header = mcptt.Header{{Name: "Allow", Value: "INVITE, MESSAGE"}}
	return refusal
}

func refusalIn(err error) (*engine.Refusal, bool) { return errors.AsType[*engine.Refusal](err) }

func (r *run) profile() (*mcptt.Profile, error) { return r.Profile(r.env.User) }

// need refuses a command for which the user's profile lacks the right.
func (r *run) need(step mcptt.Step, right mcptt.Right, reason string) error {
	profile, err := r.profile()
	if err == nil && !profile.Allows(right) {
		return engine.Forbid(step, 0, engine.Lacks(profile, right), reason)
	}
	return err
}

func notAuthorised(leg mcptt.LegID, f *engine.Refusal) mcptt.Notice {
	return mcptt.Notice{Kind: mcptt.NoticeNotAuthorised, Leg: leg, Reason: f.Reason, Needs: f.Needs}
}
