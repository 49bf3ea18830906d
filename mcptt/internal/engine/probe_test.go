package engine_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/enginetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// probe is a role that has one leg and no will of its own.
type probe struct{ leg engine.Leg }

// script reaches the probe through the Env: what it is to do on a Control, and what it last heard.
type script struct {
	mcptt.FloorSwitch
	act   func(*engine.Run, *engine.Leg) error
	heard engine.Outcome
}

func (p probe) Step(ctx context.Context, env *mcptt.Env, ev mcptt.Event) (mcptt.Decision, probe, error) {
	r, next, s := new(engine.Run), p, env.Floor.(*script)
	err := r.Resume(ctx, env, p.ID(), ev)
	if s.heard = (engine.Outcome{}); err == nil && ev.Control != nil {
		err = s.act(r, &next.leg)
	} else if err == nil {
		s.heard, err = next.leg.Handle(r, ev)
	}
	d, keep, err := r.Finish(err)
	if !keep {
		return d, p, err
	}
	return d, next, nil
}

func (probe) ID() mcptt.CallID                   { return "probe" }
func (p probe) Ended() bool                      { return p.leg.State == engine.Closed }
func (p probe) MarshalJSON() ([]byte, error)     { return engine.Marshal("probe", p.leg) }
func (p *probe) UnmarshalJSON(data []byte) error { return engine.Unmarshal(data, "probe", &p.leg) }

// rig plays both the role and the peer of one leg.
type rig struct {
	*enginetest.Driver[probe]
	*script
	t   *testing.T
	sys *mcptttest.System
}

const (
	ourContact  = "<sip:us@192.0.2.1>"
	peerContact = "Contact: <sip:peer@192.0.2.10>"
	timerOn     = "Supported: timer"
)

func newRig(t *testing.T) *rig {
	g := &rig{t: t, sys: mcptttest.NewSystem(), script: new(script)}
	g.sys.Env.Floor, g.Driver = g.script, enginetest.New[probe](t, g.sys)
	return g
}

func speech(port uint16) *mime.SDP {
	return mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "192.0.2.10", SpeechPort: port}, nil)
}

func noSpeech() *mime.SDP {
	return mime.NewOffer("PCMU", mime.Endpoint{Host: "192.0.2.10", SpeechPort: 4000}, nil)
}

func header(lines ...string) (h mcptt.Header) {
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		h = append(h, mcptt.Field{Name: name, Value: value})
	}
	return h
}

func request(method mcptt.Method, sdp *mime.SDP, lines ...string) *mcptt.Request {
	return &mcptt.Request{Method: method, URI: "sip:us@192.0.2.1", Header: header(lines...), Body: mime.Body{SDP: sdp}}
}

// change is a re-INVITE that the role has to answer.
func change(lines ...string) *mcptt.Request {
	req := request(mcptt.MethodInvite, speech(4000), lines...)
	req.Body.Info = &mime.Info{Emergency: mime.True}
	return req
}

func (g *rig) invited(lines ...string) *rig {
	g.t.Helper()
	g.Begin(func(ctx context.Context, env *mcptt.Env, req *mcptt.Request) (mcptt.Decision, probe, error) {
		var r engine.Run
		require.NoError(g.t, r.Begin(ctx, env, req))
		l, err := r.Incoming(mcptt.FirstLeg, req)
		l.Contact = ourContact
		l.AwaitAnswer(&r)
		d, keep, err := r.Finish(err)
		if !keep {
			l = engine.Leg{}
		}
		return d, probe{l}, err
	}, request(mcptt.MethodInvite, speech(4000), lines...))
	return g
}

func (g *rig) accept(refresher engine.Refresher) *rig {
	g.t.Helper()
	return g.try(func(r *engine.Run, l *engine.Leg) error {
		answer, err := l.OwnAnswer(r)
		require.NoError(g.t, err)
		l.Accept(r, nil, mime.Body{SDP: answer}, refresher)
		return l.Connect(r)
	})
}

// up is an incoming leg whose peer refreshes, unless the lines say otherwise.
func (g *rig) up(lines ...string) *rig {
	g.t.Helper()
	return g.invited(append(lines, peerContact, timerOn)...).accept(engine.UAC).ack()
}

func (g *rig) inviting() *rig {
	g.t.Helper()
	return g.try(func(r *engine.Run, l *engine.Leg) error {
		l.ID, l.Contact = mcptt.FirstLeg, ourContact
		offer, err := l.RelayedOffer(r, speech(5000))
		l.Invite(r, &mcptt.Request{URI: "sip:next@example.org", Body: mime.Body{SDP: offer}}, false)
		return err
	})
}

func (g *rig) try(act func(*engine.Run, *engine.Leg) error) *rig {
	g.t.Helper()
	g.act = act
	g.Step(mcptt.Event{Leg: mcptt.FirstLeg, Control: &mcptt.Control{}})
	return g
}

func (g *rig) do(act func(*engine.Leg, *engine.Run)) *rig {
	g.t.Helper()
	return g.try(func(r *engine.Run, l *engine.Leg) error { act(l, r); return nil })
}

func (g *rig) hangUp() *rig {
	g.t.Helper()
	return g.do(func(l *engine.Leg, r *engine.Run) { l.HangUp(r, &mime.Info{ReleaseReason: mime.NotSelected}) })
}

func (g *rig) reinvite(emergency mime.Flag) *rig {
	g.t.Helper()
	return g.do(func(l *engine.Leg, r *engine.Run) {
		l.Reinvite(r, nil, mime.Body{Info: &mime.Info{Emergency: emergency}})
	})
}

func (g *rig) acceptChange() *rig {
	g.t.Helper()
	return g.try(func(r *engine.Run, l *engine.Leg) error { return l.AcceptReinvite(r, nil, nil) })
}

func (g *rig) refuseChange() *rig {
	g.t.Helper()
	return g.do(func(l *engine.Leg, r *engine.Run) { l.RefuseReinvite(r, &mcptt.Response{Status: 403}) })
}

func (g *rig) gets(req *mcptt.Request) *rig {
	g.t.Helper()
	g.Request(mcptt.FirstLeg, req)
	return g
}

func (g *rig) plain(method mcptt.Method) *rig { g.t.Helper(); return g.gets(request(method, nil)) }
func (g *rig) ack() *rig                      { g.t.Helper(); return g.plain(mcptt.MethodAck) }

func response(method mcptt.Method, status mcptt.Status, sdp *mime.SDP, lines ...string) mcptt.Event {
	return mcptt.Event{Leg: mcptt.FirstLeg, Response: &mcptt.Response{
		Status: status, Method: method, Header: header(lines...), Body: mime.Body{SDP: sdp},
	}}
}

func (g *rig) answer(status mcptt.Status, sdp *mime.SDP, lines ...string) *rig {
	g.t.Helper()
	g.Step(response(mcptt.MethodInvite, status, sdp, lines...))
	return g
}

func (g *rig) ok(lines ...string) *rig { g.t.Helper(); return g.answer(200, speech(4000), lines...) }

func (g *rig) fire(name mcptt.TimerName) *rig {
	g.t.Helper()
	g.Fire(mcptt.Timer{Name: name, Leg: mcptt.FirstLeg})
	return g
}

// sends checks the last decision's messages, such as "BYE" and "200 CANCEL".
func (g *rig) sends(want ...string) *rig {
	g.t.Helper()
	var got []string
	for _, out := range g.Last.Send {
		if out.Request != nil {
			got = append(got, string(out.Request.Method))
		} else {
			got = append(got, fmt.Sprint(out.Response.Status, " ", out.Response.Method))
		}
	}
	require.Equal(g.t, want, got)
	return g
}

// has checks fields of the last message.
func (g *rig) has(lines ...string) *rig {
	g.t.Helper()
	h, _ := g.last()
	for _, f := range header(lines...) {
		require.Equal(g.t, f.Value, h.Get(f.Name), f.Name)
	}
	return g
}

func (g *rig) last() (mcptt.Header, mime.Body) {
	out := g.Last.Send[len(g.Last.Send)-1]
	if out.Request != nil {
		return out.Request.Header, out.Request.Body
	}
	return out.Response.Header, out.Response.Body
}

func (g *rig) body() mime.Body { _, body := g.last(); return body }

func (g *rig) hears(want engine.Happening) *rig {
	g.t.Helper()
	require.Equal(g.t, want, g.heard.Kind)
	return g
}

func (g *rig) is(want engine.LegState) *rig {
	g.t.Helper()
	require.Equal(g.t, want, g.Call.leg.State)
	return g
}

func (g *rig) runs(name mcptt.TimerName, want time.Duration) *rig {
	g.t.Helper()
	require.Equal(g.t, want, g.Timers[mcptt.Timer{Name: name, Leg: mcptt.FirstLeg}], name)
	return g
}

func (g *rig) connection() mcptt.MediaConnection { return g.sys.Media.Connections()[0] }
