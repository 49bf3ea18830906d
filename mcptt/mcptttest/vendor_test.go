package mcptttest_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/participating"
)

const incident = "Acme-Incident"

// vendor is a network on which ann's requests name an incident.
type vendor struct {
	*testing.T
	*mcptttest.System
	net           *mcptttest.Network
	ann, bob, cat *mcptttest.User
	group         *mcptt.Group
	incident      string
}

func newVendor(t *testing.T) *vendor {
	v := &vendor{T: t, System: mcptttest.NewSystem()}
	rights := []mcptt.Right{
		mcptt.AllowPrivateCall, mcptt.AllowPrivateCallParticipation, mcptt.AllowManualCommencement, mcptt.AllowEmergencyAlert, mcptt.AllowEmergencyGroupCall,
	}
	v.ann, v.bob, v.cat = v.AddUser("ann", rights...), v.AddUser("bob", rights...), v.AddUser("cat", rights...)
	v.group, v.Pass = v.AddGroup("crew", v.ann, v.bob, v.cat), []string{incident}
	v.net = mcptttest.NewNetwork(v.System)
	v.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, is := h.Message.(*mcptt.Request); is && h.From == "ann" && v.incident != "" {
			req.Header = req.Header.With(incident, v.incident)
		}
		return mcptttest.Deliver
	}
	t.Cleanup(func() { require.NoError(t, v.net.Err()) })
	return v
}

// invites returns the INVITEs that servers send while something is done, of which there must be some to users.
func (v *vendor) invites(toUsers int, do func()) (sent []*mcptt.Request) {
	v.Helper()
	before := len(v.net.Trace())
	do()
	for _, e := range v.net.Trace()[before:] {
		if req, is := e.Message.(*mcptt.Request); is && req.Method == mcptt.MethodInvite && req.Header.Get("P-Charging-Vector") != "" {
			if sent = append(sent, req); e.To[:3] == "bob" || e.To[:3] == "cat" {
				toUsers--
			}
		}
	}
	require.Zero(v, toUsers, v.net.Trace()[before:].String())
	return sent
}

// oneCall checks that the INVITEs have the incident and one trace, which it returns.
func (v *vendor) oneCall(invites []*mcptt.Request) string {
	v.Helper()
	trace := invites[0].Header.Get("P-Charging-Vector")
	for _, req := range invites {
		assert.Equal(v, [2]string{v.incident, trace}, [2]string{req.Header.Get(incident), req.Header.Get("P-Charging-Vector")}, req.URI)
	}
	return trace
}

func (v *vendor) annDoes(command client.Command) func() {
	return func() { v.net.Phone(v.ann).Do(command) }
}

func TestVendor_FieldAndTraceReachEachDevice(t *testing.T) {
	v := newVendor(t)
	v.bob.AddDevice("van", v.group)
	v.incident = "4711"
	v.oneCall(v.invites(3, v.annDoes(client.GroupCall{Group: v.group.ID})))
}

func TestVendor_LateInvitationIsOfItsCall(t *testing.T) {
	for name, earlier := range map[string]func(*vendor){
		"alone":          func(*vendor) {},
		"after an alert": func(v *vendor) { v.net.Phone(v.ann).Do(client.Alert{Group: v.group.ID}) },
		"after an emergency call": func(v *vendor) {
			v.net.Phone(v.ann).Do(client.HangUp{Leg: v.net.Phone(v.ann).Do(client.GroupCall{Group: v.group.ID, Priority: mcptt.Emergency, Alert: true})})
			v.net.Advance(time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			v := newVendor(t)
			v.ann.Profile.AlertGroup = mcptt.Target{Kind: mcptt.UseCurrentlySelectedGroup}
			v.ann.Profile.EmergencyGroup = v.ann.Profile.AlertGroup
			v.net.Phone(v.cat).Affiliate()
			v.incident = "earlier"
			earlier(v)
			v.incident = "4711"
			first := v.invites(1, v.annDoes(client.GroupCall{Group: v.group.ID}))
			v.net.RestartServer(v.System)
			v.oneCall(append(first, v.invites(1, func() { v.net.Phone(v.cat).Affiliate(v.group) })...))
		})
	}
}

func TestVendor_CallsOverSessionsHaveTheirOwnFieldAndTrace(t *testing.T) {
	v := newVendor(t)
	v.bob.SetAnswerMode(mcptt.AnswerManual)
	v.incident = "session"
	v.net.Phone(v.ann).Do(client.OpenSession{})
	v.net.Phone(v.bob).Do(client.OpenSession{})
	var traces []string
	for _, v.incident = range []string{"1", "2"} {
		call := client.PrivateCall{To: v.bob.ID, Mode: mcptt.AnswerManual, PreEstablished: true}
		traces = append(traces, v.oneCall(v.invites(1, v.annDoes(call))))
		require.True(t, v.net.Phone(v.bob).Call().PreEstablished)
		v.net.Phone(v.bob).Do(client.Answer{Leg: v.net.Phone(v.bob).Call().Leg})
		v.net.Phone(v.ann).Do(client.HangUp{Leg: v.net.Phone(v.ann).Call().Leg})
	}
	assert.NotEqual(t, traces[0], traces[1])
}

func TestVendor_InviteThatIsSentAgainForASessionKeepsItsField(t *testing.T) {
	v := newVendor(t)
	v.net.Phone(v.ann).Do(client.OpenSession{})
	v.incident = "4711"
	named, refused := v.net.Intercept, false
	v.net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, is := h.Message.(*mcptt.Request); is && h.Is(mcptt.MethodInvite) && !refused {
			req.Header, refused = req.Header.With("Session-Expires", "30"), true
		} else if resp, is := h.Message.(*mcptt.Response); is && resp.Status == 422 {
			resp.Header = resp.Header.With("Min-SE", "3600")
		}
		return named(h)
	}
	v.oneCall(v.invites(1, v.annDoes(client.PrivateCall{To: v.bob.ID, PreEstablished: true})))
}

// A disabled profile is read without its rights, though its document may have them all.
func TestVendor_DisabledUserNeedsOnlyStatus(t *testing.T) {
	for name, command := range map[string]func(*vendor) client.Command{
		"private":   func(v *vendor) client.Command { return client.PrivateCall{To: v.bob.ID} },
		"emergency": func(v *vendor) client.Command { return client.PrivateCall{To: v.bob.ID, Emergency: true} },
		"first to answer": func(v *vendor) client.Command {
			return client.FirstToAnswerCall{To: []mcptt.UserID{v.bob.ID, v.cat.ID}}
		},
		"ambient":         func(v *vendor) client.Command { return client.AmbientCall{To: v.bob.ID, Type: "remote-init"} },
		"group":           func(v *vendor) client.Command { return client.GroupCall{Group: v.group.ID} },
		"group emergency": func(v *vendor) client.Command { return client.GroupCall{Group: v.group.ID, Priority: mcptt.Emergency} },
		"alert":           func(v *vendor) client.Command { return client.Alert{Group: v.group.ID} },
		"cancel an alert": func(v *vendor) client.Command { return client.CancelAlert{Group: v.group.ID} },
	} {
		t.Run(name, func(t *testing.T) {
			v := newVendor(t)
			v.ann.Profile.Disabled, v.ann.Profile.Rights = true, nil
			v.net.Phone(v.ann).Do(command(v))
			named := map[mcptt.Element]bool{}
			for _, e := range v.net.Trace() {
				if named[e.Cause.Needs] = true; e.Notice != nil {
					named[e.Notice.Needs] = true
				}
			}
			delete(named, "")
			assert.Equal(t, map[mcptt.Element]bool{"Status": true}, named, v.net.Trace().String())
		})
	}
}

func TestVendor_DisabledCalleeNeedsOnlyStatus(t *testing.T) {
	v := newVendor(t)
	v.bob.Profile.Disabled, v.bob.Profile.Rights = true, nil
	d, _, err := participating.Terminate(t.Context(), v.Env, v.TerminatingInvite(mcptttest.Invite{From: v.ann, To: v.bob}))
	require.NoError(t, err)
	assert.EqualValues(t, "Status", d.Needs)
}

// shortTokens last a minute from when they are shown.
type shortTokens struct{ clock mcptt.Clock }

func (s shortTokens) VerifyToken(ctx context.Context, token mcptt.PresentedToken) (mcptt.TokenClaims, error) {
	claims, err := mcptttest.Tokens{}.VerifyToken(ctx, token)
	claims.Expires = s.clock.Now().Add(time.Minute)
	return claims, err
}

func TestVendor_RadioRenewsBeforeItsTokenEndsWhateverItsRegisterGot(t *testing.T) {
	system := mcptttest.NewSystem()
	system.Env.Tokens = shortTokens{system.Clock}
	ann := system.AddUser("ann")
	net := mcptttest.NewNetwork(system)
	net.Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if resp, is := h.Message.(*mcptt.Response); is && resp.Method == mcptt.MethodRegister {
			assert.Equal(t, "600", resp.Header.Get("Expires"))
		}
		return mcptttest.Deliver
	}
	net.Phone(ann, func(env *client.Env) { env.Token = client.FixedToken(mime.Token(ann.ID)) }).Do(client.LogOn{})
	for range 30 {
		net.Advance(10 * time.Second)
		binding, err := system.Store.Binding(t.Context(), ann.Public)
		require.NoError(t, err)
		require.WithinRange(t, binding.Expires, system.Clock.Now().Add(time.Second), system.Clock.Now().Add(time.Minute))
	}
	require.NoError(t, net.Err())
}
