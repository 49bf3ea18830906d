package client_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestCommandsThatMakeNoSense(t *testing.T) {
	p := newPhone(t, privateRights...)
	calling := p.do(client.PrivateCall{To: bob}).Leg
	for _, cmd := range []client.Command{
		nil, &client.HangUp{}, client.HangUp{Leg: 9}, client.Answer{Leg: calling},
		client.PrivateCall{}, client.PrivateCall{To: bob, ToAlias: medic}, client.PrivateCall{To: "bob"},
		client.PrivateCall{To: bob + "?Priv-Answer-Mode=Auto"}, client.PrivateCall{To: bob, As: "a\r\nb"},
		client.PrivateCall{To: bob, Mode: "loud"}, client.PrivateCall{To: bob, Alert: true}, client.FirstToAnswerCall{},
		client.AmbientCall{To: bob}, client.AmbientCall{Type: mime.RemoteInitiated},
		client.GroupCall{}, client.GroupCall{Group: patrol, Rejoin: "x"}, client.GroupCall{Group: patrol, Priority: "high"},
		client.GroupCall{Group: lobby, Type: mime.Chat, Broadcast: true},
		client.GroupCall{Group: lobby, Type: mime.Private},
	} {
		p.cannot(cmd)
	}
}

func TestMissingPartOfEnvIsNamed(t *testing.T) {
	for _, c := range []struct {
		field string
		unset func(*client.Env)
		cmd   client.Command
	}{
		{"User", func(e *client.Env) { e.User = "" }, referBob},
		{"Public", func(e *client.Env) { e.Public = "" }, referBob},
		{"ClientID", func(e *client.Env) { e.ClientID = "" }, client.GroupCall{Group: patrol}},
		{"Identities.Originating", func(e *client.Env) { e.Identities.Originating = "" }, referBob},
		{"Clock", func(e *client.Env) { e.Clock = nil }, referBob},
		{"IDs", func(e *client.Env) { e.IDs = nil }, referBob},
		{"Profiles", func(e *client.Env) { e.Profiles = nil }, referBob},
		{"Media", func(e *client.Env) { e.Media = nil }, client.PrivateCall{To: bob}},
	} {
		p, _ := withSession(t)
		c.unset(&p.env)
		_, err := p.try(c.cmd)
		require.ErrorIs(t, err, mcptt.ErrMissing)
		require.ErrorContains(t, err, c.field)
	}
	p := newPhone(t)
	p.env.Media = mcptt.PassThrough{}
	_, err := p.try(client.OpenSession{})
	require.ErrorContains(t, err, "no address")
	p.env.Contact = "a>b"
	_, err = p.tryStep(mcptt.Event{Request: bye})
	require.ErrorContains(t, err, "Env.Contact")
	_, _, err = p.Do(t.Context(), nil, referBob)
	require.ErrorContains(t, err, "nil")
}

// The driver checks that nothing changes and that no media stays reserved.
func TestOurOwnFailureIsAnError(t *testing.T) {
	rights := append([]mcptt.Right{mcptt.AllowLocationWhenTalking}, privateRights...)
	for _, down := range []string{"Profile", "Reserve", "NewKey", "Location"} {
		p := newPhone(t, rights...).keyed()
		p.down = []string{down}
		_, err := p.try(client.PrivateCall{To: bob, Talk: true})
		require.ErrorIs(t, err, errDown, down)
	}
	for down, req := range map[string]*mcptt.Request{
		"OpenKey": invite(privateFrom(bob), signedBy(bob)), "NewKey": invite(privateFrom(bob), speech(), "Answer-Mode: Auto"),
		"Reserve": chat.invite(lobby, mcptt.Normal), "Connect": chat.invite(lobby, mcptt.Normal),
		"MayCall": chat.invite(lobby, mcptt.Normal), "Profile": chat.invite(lobby, mcptt.Emergency),
	} {
		p := newPhone(t).auto().keyed()
		p.down, p.env.Alias = []string{down}, medic
		_, err := p.tryStep(mcptt.Event{Request: req})
		require.ErrorIs(t, err, errDown, down)
	}
	p := newPhone(t, rights...).keyed()
	leg := p.do(client.FirstToAnswerCall{To: bobAndCarol}).Leg
	p.down = []string{"OpenKey", "Group"}
	_, err := p.tryStep(mcptt.Event{Leg: leg, Response: ok(mime.Body{SDP: signedBy(bob)})})
	require.ErrorIs(t, err, errDown)
	_, err = p.try(client.GroupCall{Group: patrol})
	require.ErrorIs(t, err, errDown)
}

func TestStrayEvents(t *testing.T) {
	p := newPhone(t)
	p.gets(7, bye).refuses(481, 0)
	p.hears(7, sessionOK()).sends()
	p.control(connect).sends()
	require.True(t, p.Idle())
}

func TestUnmarshalRefusesWhatItCannotRun(t *testing.T) {
	p := newPhone(t)
	p.do(client.PrivateCall{To: bob})
	for _, state := range []string{`7`, `{"calls":[null]}`, `{"calls":[{"shared":true}]}`, `{"subscriptions":[{"call":3}]}`} {
		require.Error(t, p.UnmarshalJSON([]byte(`{"version":1,"kind":"client","state":`+state+`}`)), state)
	}
	require.Len(t, p.Calls(), 1)
}

func TestStatesHaveNames(t *testing.T) {
	require.Equal(t, "{emergency-pc-capable no-emergency no-alert}", fmt.Sprint(client.PrivateState{}))
	require.Equal(t, "{in-progress emergency-gc-capable no-alert no-imminent-peril imminent-peril-gc-capable}",
		fmt.Sprint(client.GroupState{MEG: client.MEGInProgress}))
}

func TestNoticeHidesSecretsAndStaysOneLine(t *testing.T) {
	n := mcptt.Notice{
		Kind: mcptt.NoticeEnded, Peer: "a\nb", KeyID: 1, Key: new(keyWith(bob)), Location: &mime.Location{Latitude: 4711}, Release: "x\ny",
	}
	require.Equal(t, `ended "a\nb" keyed "x\ny"`, n.String())
}

// Whatever happens, in whatever order, the driver's invariants hold, speech flows only in an
// established call, and the timers alone bring the client to rest.
func TestRandomLives(t *testing.T) {
	for seed := range uint64(40) {
		rng := rand.New(rand.NewPCG(seed, 1))
		p := newPhone(t, slices.Concat(privateRights, groupRights, []mcptt.Right{mcptt.AllowCallTransfer, mcptt.AllowManualForwarding})...)
		if seed%2 == 0 {
			p.auto()
		}
		if seed%3 == 0 {
			p.keyed()
		}
		p.openSession(client.OpenSession{})
		for range 40 {
			p.randomMove(rng)
			established := slices.ContainsFunc(p.Calls(), func(c client.CallInfo) bool { return c.Phase == client.Established })
			require.True(t, established || !p.microphone(), "seed %d", seed)
		}
		for n := 0; len(p.timers) > 0; n++ {
			require.Less(t, n, 200, "seed %d", seed)
			timer := p.sortedTimers()[0]
			p.expire(timer.Name, timer.Leg)
		}
		require.True(t, p.Idle(), "seed %d", seed)
		for _, user := range []mcptt.UserID{bob, carol, medic} {
			require.Contains(t, []client.PrivateState{{}, {MPEA: client.MPEAInitiated}}, p.Private(user), "seed %d", seed)
		}
	}
}

func pick[T any](rng *rand.Rand, from ...T) T { return from[rng.IntN(len(from))] }

func (p *phone) sortedTimers() []mcptt.Timer {
	return slices.SortedFunc(maps.Keys(p.timers), func(a, b mcptt.Timer) int {
		return cmp.Or(cmp.Compare(a.Leg, b.Leg), cmp.Compare(a.Name, b.Name))
	})
}

func (p *phone) randomMove(rng *rand.Rand) {
	flip := func() bool { return rng.IntN(2) == 0 }
	legs, call := []mcptt.LegID{mcptt.NewLeg}, mcptt.NewLeg
	for _, timer := range p.sortedTimers() {
		legs = append(legs, timer.Leg)
	}
	if calls := p.Calls(); len(calls) > 0 {
		call = pick(rng, calls...).Leg
	}
	leg, urgent := pick(rng, legs...), flip()
	offer := pick(rng, speech(), speech(), signedBy(bob))
	switch rng.IntN(8) {
	case 0, 1:
		_, err := p.try(pick[client.Command](rng,
			client.PrivateCall{To: bob, Emergency: urgent, Alert: urgent, PreEstablished: flip()},
			client.PrivateCall{ToAlias: medic, PreEstablished: flip()},
			client.FirstToAnswerCall{To: bobAndCarol, Emergency: urgent, PreEstablished: flip()},
			client.GroupCall{Group: patrol}, client.Answer{Leg: call}, client.Answer{Leg: call}, client.HangUp{Leg: call},
			client.Raise{Leg: call, Priority: mcptt.Emergency, Alert: flip()}, client.CancelPriority{Leg: call, Alert: flip()},
			client.Subscribe{Leg: call}, client.Forward{Leg: call, To: dave}, client.Transfer{Leg: call, To: dave}, client.OpenSession{},
		))
		if err != nil {
			require.ErrorIs(p.t, err, client.ErrCommand)
		}
	case 2, 3:
		method := pick(rng, mcptt.MethodInvite, mcptt.MethodRefer)
		p.hears(leg, pick(rng, ok(mime.Body{SDP: offer}), sessionOK(), response(mcptt.MethodRefer, 200),
			response(method, 480, warning(175)), response(method, 491), redirect(method, bob)))
	case 4, 5:
		p.gets(leg, pick(rng, ack, ack, bye, cancel, invite(privateFrom(bob), offer), invite(mime.Info{Emergency: mime.FlagOf(urgent)}, offer)))
	case 6:
		p.gets(mcptt.NewLeg, pick(rng, transferRequest, forwarded(bob, carol, mime.ForwardImmediate),
			invite(privateFrom(bob), offer), prearranged.invite(patrol, mcptt.Emergency)))
	case 7:
		p.control(pick(rng, connect, connectBob, mcptt.Control{Kind: mcptt.ControlDisconnect, Session: callID},
			mcptt.Control{Kind: mcptt.ControlDisconnect, Status: 480, Warning: 175}))
	}
}
