package participating_test

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/participating"
)

var errDown = errors.New("down")

// down is every store and service of an Env, when it cannot look.
type down struct{}

func (down) Profile(context.Context, mcptt.UserID) (*mcptt.Profile, error)       { return nil, errDown }
func (down) Binding(context.Context, mcptt.PublicID) (b mcptt.Binding, _ error)  { return b, errDown }
func (down) Bindings(context.Context, mcptt.UserID) ([]mcptt.Binding, error)     { return nil, errDown }
func (down) Settings(context.Context, mcptt.UserID) (s mcptt.Settings, _ error)  { return s, errDown }
func (down) Location(context.Context, mcptt.UserID) (*mime.Location, error)      { return nil, errDown }
func (down) Terminating(context.Context, mcptt.UserID) (mcptt.URI, error)        { return "", errDown }
func (down) Session(context.Context, mcptt.SessionID) (s mcptt.Session, _ error) { return s, errDown }

func (down) MayCall(context.Context, mcptt.CallAttempt) (bool, error) {
	return true, errDown
}

func (down) Controlling(context.Context, mcptt.CallAttempt) (mcptt.URI, error) {
	return "", errDown
}

func (down) UserAffiliations(context.Context, mcptt.UserID) ([]mcptt.Affiliation, error) {
	return nil, errDown
}

func (down) GroupAffiliations(context.Context, mcptt.GroupID) ([]mcptt.Affiliation, error) {
	return nil, errDown
}

func (down) UserActivations(context.Context, mcptt.UserID) ([]mcptt.Activation, error) {
	return nil, errDown
}

func (down) AliasActivations(context.Context, mcptt.AliasID) ([]mcptt.Activation, error) {
	return nil, errDown
}

func (down) Redirection(context.Context, mcptt.RedirectionKind, mcptt.UserID, mcptt.UserID) (r mcptt.Redirection, _ error) {
	return r, errDown
}

func (down) PreEstablishedSessions(context.Context, mcptt.UserID) ([]mcptt.Session, error) {
	return nil, errDown
}

func (down) Participations(context.Context, mcptt.UserID) ([]mcptt.Participation, error) {
	return nil, errDown
}

// noConnect reserves, and then cannot connect.
type noConnect struct{ mcptt.MediaPlane }

func (noConnect) Connect(context.Context, mcptt.MediaConnection) error { return errDown }

// dependency says how to take a part of the Env away, and how to make it fail.
type dependency struct{ unset, fail func(*world) }

var dependencies = map[string]dependency{
	"Identities.Originating": {unset: func(w *world) { w.Env.Identities.Originating = "" }},
	"Identities.Terminating": {unset: func(w *world) { w.Env.Identities.Terminating = "" }},
	"Clock":                  {unset: func(w *world) { w.Env.Clock = nil }},
	"IDs":                    {unset: func(w *world) { w.Env.IDs = nil }},
	"Media":                  {func(w *world) { w.Env.Media = nil }, func(w *world) { w.Media.Err = errDown }},
	"Profiles":               {func(w *world) { w.Env.Profiles = nil }, func(w *world) { w.Env.Profiles = down{} }},
	"Bindings":               {func(w *world) { w.Env.Bindings = nil }, func(w *world) { w.Env.Bindings = down{} }},
	"Settings":               {func(w *world) { w.Env.Settings = nil }, func(w *world) { w.Env.Settings = down{} }},
	"Affiliations":           {func(w *world) { w.Env.Affiliations = nil }, func(w *world) { w.Env.Affiliations = down{} }},
	"Aliases":                {func(w *world) { w.Env.Aliases = nil }, func(w *world) { w.Env.Aliases = down{} }},
	"Redirections":           {func(w *world) { w.Env.Redirections = nil }, func(w *world) { w.Env.Redirections = down{} }},
	"Sessions":               {func(w *world) { w.Env.Sessions = nil }, func(w *world) { w.Env.Sessions = down{} }},
	"Connect":                {fail: func(w *world) { w.Env.Media = noConnect{w.Media} }},
	"Directory":              {fail: func(w *world) { w.Env.Directory = down{} }},
	"Locations":              {fail: func(w *world) { w.Env.Locations = down{} }},
	"Callers":                {fail: func(w *world) { w.Env.Policy.Callers = down{} }},
}

func (w *world) originating(req *mcptt.Request) func() error {
	return func() error { return w.TryBegin(participating.Originate, req) }
}

func (w *world) terminating(req *mcptt.Request) func() error {
	return func() error { return w.TryBegin(participating.Terminate, req) }
}

func (w *world) stepping(ev mcptt.Event) func() error { return func() error { return w.TryStep(ev) } }

// demandingCall makes every look-up that a private call can.
func (w *world) demandingCall() *mcptt.Request {
	w.alice.Grant(mcptt.AllowLocationWhenTalking)
	w.Store.Put(mcptt.Redirection{Kind: mcptt.Transferred, User: w.alice.ID, Target: w.bob.ID})
	return between(w.alice.Activate("guard"), "", talking(redirected(mcptt.Transferred, w.callTo(w.bob))))
}

// procedures lists what each event needs. Prepare leads up to the event, and returns it.
var procedures = map[string]struct {
	needs   string
	prepare func(*world) func() error
}{
	"private call": {"Identities.Originating Clock IDs Media Bindings Profiles Aliases Redirections Directory Locations", func(w *world) func() error {
		return w.originating(w.demandingCall())
	}},
	"congested emergency": {"Clock Bindings Profiles", func(w *world) func() error {
		w.Env.Load = mcptttest.Congestion{}
		return w.originating(emergency(w.callTo(w.bob)))
	}},
	"REFER": {"Identities.Originating Clock Media Bindings Profiles Aliases Redirections Directory Locations", func(w *world) func() error {
		w.openSession(w.sessionInvite())
		return w.stepping(mcptt.Event{Request: w.referFor(w.demandingCall())})
	}},
	"leaving": {"Clock Bindings", func(w *world) func() error {
		w.openSession(w.sessionInvite())
		w.place(w.callTo(w.bob))
		return w.stepping(mcptt.Event{Request: w.leave(w.session)})
	}},
	"chat call": {"Clock IDs Media Bindings Profiles Affiliations Sessions Directory Callers", func(w *world) func() error {
		w.alice.Profile.MaxGroupCalls = 1
		return w.originating(typed(mime.Chat, w.callGroup(w.AddGroup("fire"))))
	}},
	"rejoining": {"Sessions", func(w *world) func() error {
		req := w.callGroup(w.AddGroup("fire"))
		req.URI = w.subscribeRequest().URI
		return w.originating(req)
	}},
	"session": {"Clock IDs Media Bindings", func(w *world) func() error { return w.originating(w.sessionInvite()) }},
	"adopting": {"Clock IDs Media Bindings", func(w *world) func() error {
		session := w.ownSession()
		return func() error { return w.adopt(session) }
	}},
	"finding sessions": {"Clock Bindings Sessions", func(w *world) func() error {
		w.openSession(w.sessionInvite())
		req := w.incoming(mime.Private)
		return func() error { _, err := participating.SessionsFor(context.Background(), w.Env, req); return err }
	}},
	"200 from the network": {"Clock Media Connect", func(w *world) func() error {
		w.place(w.callGroup(w.AddGroup("fire")))
		return w.stepping(mcptttest.Reply(w.invite, 200))
	}},
	"200 for a REFER": {"Media Connect", func(w *world) func() error {
		w.openSession(w.sessionInvite())
		w.place(w.callTo(w.bob))
		return w.stepping(mcptttest.Reply(w.invite, 200))
	}},
	"200 from the client": {"Media Connect", func(w *world) func() error {
		w.deliver(w.incoming(mime.Private))
		return w.stepping(mcptttest.Reply(w.invite, 200))
	}},
	"private call to a user": {"Identities.Terminating Clock IDs Media Bindings Settings Profiles", func(w *world) func() error {
		return w.terminating(w.incoming(mime.Private))
	}},
	"listening to a user":  {"Clock IDs Media Bindings Profiles", func(w *world) func() error { return w.terminating(w.incoming(mime.AmbientListening)) }},
	"group call to a user": {"Clock IDs Media Bindings Settings", func(w *world) func() error { return w.terminating(w.incoming(mime.Prearranged)) }},
	"call over a session": {"Identities.Terminating Clock Media Connect Bindings Settings Profiles", func(w *world) func() error {
		w.openSession(w.sessionInvite())
		return w.stepping(mcptt.Event{Request: w.incoming(mime.Private)})
	}},
	"forwarding": {"Profiles Directory", func(w *world) func() error {
		w.forward(mcptt.ForwardImmediately)
		return w.terminating(w.incoming(mime.Private))
	}},
	"TNP1": {"Directory", func(w *world) func() error {
		w.forward(mcptt.ForwardOnNoAnswer)
		w.deliver(w.incoming(mime.Private))
		return w.stepping(mcptt.Event{Timer: tnp1})
	}},
	"re-INVITE": {"Profiles Aliases", func(w *world) func() error {
		w.establish(w.callTo(w.bob))
		return w.stepping(mcptt.Event{Leg: w.client, Request: between("sip:guard@example.org", "", w.change(raise))})
	}},
	"200 to a re-INVITE": {"Media Connect", func(w *world) func() error {
		w.establish(w.callTo(w.bob))
		w.Request(w.client, w.change(raise))
		return w.stepping(mcptttest.Reply(w.request(w.network, mcptt.MethodInvite), 200))
	}},
	"INFO": {"Aliases", func(w *world) func() error {
		w.establish(w.callTo(w.bob))
		return w.stepping(mcptt.Event{Leg: w.client, Request: inDialog(mcptt.MethodInfo, &mime.Info{CallingAlias: "sip:guard@example.org"})})
	}},
	"MESSAGE from a user": {"Clock IDs Bindings Profiles Directory", func(w *world) func() error {
		return w.originating(w.message(w.bob, mime.Info{ResponseType: mime.TransferResponse}))
	}},
	"MESSAGE to a user": {"Clock IDs Bindings", func(w *world) func() error { return w.terminating(w.messageForAlice(mime.Info{})) }},
	"SUBSCRIBE":         {"Clock IDs Bindings Sessions", func(w *world) func() error { return w.originating(w.subscribeRequest()) }},
	"200 to a SUBSCRIBE": {"Clock", func(w *world) func() error {
		w.originate(w.subscribeRequest())
		return w.stepping(mcptttest.Reply(w.Last.Send[0], 200))
	}},
}

// eachNeed spoils one dependency at a time. The driver checks that an error decides and reserves nothing.
func eachNeed(t *testing.T, spoiler func(dependency) func(*world), check func(t *testing.T, need string, err error)) {
	for name, p := range procedures {
		for need := range strings.FieldsSeq(p.needs) {
			require.Contains(t, dependencies, need)
			if spoil := spoiler(dependencies[need]); spoil != nil {
				t.Run(name+"/"+need, func(t *testing.T) {
					w := newWorld(t)
					event := p.prepare(w)
					reserved := w.Media.Reserved()
					spoil(w)
					check(t, need, event())
					require.Equal(t, reserved, w.Media.Reserved())
				})
			}
		}
	}
}

func TestAnyMissingFieldIsNamed(t *testing.T) {
	eachNeed(t, func(d dependency) func(*world) { return d.unset }, func(t *testing.T, need string, err error) {
		require.ErrorIs(t, err, mcptt.ErrMissing)
		require.ErrorContains(t, err, need)
	})
}

func TestAnyFailureOfOursDecidesNothing(t *testing.T) {
	eachNeed(t, func(d dependency) func(*world) { return d.fail }, func(t *testing.T, _ string, err error) {
		require.ErrorIs(t, err, errDown)
	})
}

func TestBadArguments(t *testing.T) {
	w := newWorld(t)
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err := participating.Originate(cancelled, w.Env, w.callTo(w.bob))
	require.ErrorIs(t, err, context.Canceled)
	_, _, err = participating.Terminate(t.Context(), nil, w.incoming(mime.Private))
	require.ErrorContains(t, err, "Env is nil")
	_, err = participating.SessionsFor(t.Context(), w.Env, nil)
	require.ErrorContains(t, err, "request is nil")
	require.ErrorContains(t, w.TryStep(mcptt.Event{}), "exactly one")
}

func TestZeroCallHasEnded(t *testing.T) {
	w := newWorld(t)
	require.True(t, w.Call.Ended())
	require.Empty(t, w.Call.ID())
	w.send(mcptt.FirstLeg, mcptt.MethodBye, nil)
	w.refused("12.2.2", 481, 0)
	require.ErrorContains(t, json.Unmarshal([]byte(`{"version":1,"kind":"other"}`), &w.Call), "kind")
}
