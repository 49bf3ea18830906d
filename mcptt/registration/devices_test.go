package registration_test

import (
	"context"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
)

// published returns a binding with the records of its settings.
func published(b mcptt.Binding, mode mcptt.AnswerMode, expires time.Time) []mcptt.Record {
	return []mcptt.Record{
		b, mcptt.Settings{User: b.User, Device: b.Device(), AnswerMode: mode, Expires: expires},
		mcptt.Settings{User: mcptt.UserID(b.Device()), Device: b.Device(), AnswerMode: mode, Expires: expires},
	}
}

func (w *world) binding(r radio) mcptt.Binding {
	w.t.Helper()
	binding, err := w.Store.Binding(w.t.Context(), r.public)
	require.NoError(w.t, err)
	return binding
}

// mode returns the answer mode as a call would read it.
func (w *world) mode(r radio) mcptt.AnswerMode {
	w.t.Helper()
	run, binding := &engine.Run{Ctx: w.t.Context(), Env: &w.env}, w.binding(r)
	ofUser, err := run.Settings(binding.User)
	require.NoError(w.t, err)
	settings, err := run.DeviceSettings(binding, ofUser)
	require.NoError(w.t, err)
	return settings.AnswerMode
}

func (w *world) since(group mcptt.GroupID, r radio) time.Time {
	w.t.Helper()
	for _, a := range only[mcptt.Affiliation](w) {
		if a.Group == group && a.Client == r.client {
			return a.Since
		}
	}
	require.Fail(w.t, "not affiliated")
	return time.Time{}
}

func TestClause_7_3_4_Settings_PerDevice(t *testing.T) {
	w := newWorld(t)
	w.logOn(radio1, ann)
	w.logOn(radio2, ann)
	req := radio1.settings("", mime.AnswerAuto)
	for _, update := range w.decide(registration.Handle, req).Updates {
		assert.IsType(t, mcptt.Settings{}, update.Record, "a host may keep bindings elsewhere")
	}
	w.send(req, "200 7.3.4 settings")
	assert.Empty(t, w.mode(radio2))
	w.send(radio2.settings("", mime.AnswerManual), "200 7.3.4 settings")
	assert.Equal(t, []mcptt.AnswerMode{mime.AnswerAuto, mime.AnswerManual}, []mcptt.AnswerMode{w.mode(radio1), w.mode(radio2)})
	w.send(radio2.settings("", ""), "200 7.3.4 settings")
	w.holds(append(published(w.binding(radio1), mime.AnswerAuto, w.in(time.Hour)), w.binding(radio2))...)
}

func TestClause_7_3_4_Settings_SharedOnesStayWithTheOtherDevices(t *testing.T) {
	for _, mode := range []mcptt.AnswerMode{mime.AnswerAuto, ""} {
		w := newWorld(t)
		w.logOn(radio1, ann)
		w.logOn(radio2, ann)
		w.Put(mcptt.Settings{User: ann, AnswerMode: mime.AnswerManual})
		w.send(radio1.settings("", mode), "200 7.3.4 settings")
		assert.Equal(t, []mcptt.AnswerMode{mode, mime.AnswerManual}, []mcptt.AnswerMode{w.mode(radio1), w.mode(radio2)})
		w.now = w.in(time.Hour)
		w.holds()
	}
}

func TestClause_7_3_2_Settings_FollowTheBinding(t *testing.T) {
	w := newWorld(t)
	w.inService(radio1, ann)
	for _, expires := range []time.Duration{2 * time.Hour, 30 * time.Minute} {
		w.send(with(radio1.register(ann), "Expires", strconv.Itoa(int(expires.Seconds()))), "200 7.3.2 bind")
		assert.Subset(t, w.Records(), published(w.binding(radio1), mime.AnswerAuto, w.in(expires)))
	}
	w.send(with(radio1.settings("", mime.AnswerAuto), "Expires", "60"), "200 7.3.4 settings")
	renewed := w.logOn(radio1, ann)
	assert.Subset(t, w.Records(), published(renewed, mime.AnswerAuto, w.in(time.Minute)), "the client asked for a minute")
}

func TestClause_7_3_Settings_NotThoseOfAnEarlierLogOn(t *testing.T) {
	byPublish := radio1.settings(ann, "")
	byPublish.Body.Settings = nil
	for verdict, req := range map[string]*mcptt.Request{"200 7.3.2 bind": radio1.register(ann), "200 7.3.3 bind": byPublish} {
		w := newWorld(t)
		w.inService(radio1, ann)
		require.NoError(t, w.Apply(mcptt.Update{Op: mcptt.Delete, Record: w.binding(radio1)}))
		w.send(req, verdict)
		assert.Empty(t, only[mcptt.Settings](w))
	}
}

// restarts checks what a request does to radio1, beside a second device of the same user.
func restarts(t *testing.T, first, second func(*world) *mcptt.Request, verdict string, want bool) {
	t.Helper()
	w := newWorld(t)
	w.inService(radio2, ann)
	w.inService(radio1, ann)
	require.NoError(t, w.Apply(w.decide(registration.Handle, first(w)).Updates...))
	w.Put(mcptt.Session{Identity: "sip:session@example.org", Kind: mcptt.PreEstablished, User: ann, Public: radio1.public})
	before, since, other := w.binding(radio1), w.since(fire, radio1), w.since(fire, radio2)
	w.send(second(w), verdict) // with the clock standing still
	after := w.binding(radio1)
	_, err := w.Session(t.Context(), "sip:session@example.org")

	assert.Equal(t, before.Since, after.Since)
	assert.Equal(t, []bool{want, want, want}, []bool{after.Restarts == before.Restarts+1, w.since(fire, radio1).After(since), err != nil})
	assert.Equal(t, other, w.since(fire, radio2))
	assert.Contains(t, w.Records(), mcptt.Session{Identity: mcptt.SessionID(radio2.public + ";gr"), Kind: mcptt.PreEstablished, User: ann, Public: radio2.public})
	assert.Equal(t, mime.AnswerAuto, w.mode(radio1))
	w.heldBy(medic, ann)
}

func registered(outer, inner string) func(*world) *mcptt.Request {
	return func(*world) *mcptt.Request {
		if inner == "" {
			return with(radio1.register(ann), "Call-ID", outer)
		}
		return wrapped(with(radio1.register(""), "Call-ID", outer), with(radio1.register(ann), "Call-ID", inner))
	}
}

func TestClause_7_3_2_Restart(t *testing.T) {
	restarts(t, registered("a", ""), registered("a", ""), "200 7.3.2 bind", false)
	restarts(t, registered("a", ""), registered("b", ""), "200 7.3.2 bind", true)
	restarts(t, registered("a", "x"), registered("b", "x"), "200 7.3.2 bind", false)
	restarts(t, registered("a", "x"), registered("a", "y"), "200 7.3.2 bind", true)
}

func TestClause_7_3_2_Restart_UnknownRegistration(t *testing.T) {
	restarts(t, registered("", ""), registered("a", ""), "200 7.3.2 bind", false)
}

func TestClause_7_3_3_Restart(t *testing.T) {
	afresh := func(*world) *mcptt.Request { return radio1.settings(ann, mime.AnswerAuto) }
	renewal := func(w *world) *mcptt.Request {
		return with(afresh(w), "SIP-If-Match", w.send(radio1.settings("", mime.AnswerAuto), "200 7.3.4 settings").Get("SIP-ETag"))
	}
	restarts(t, afresh, afresh, "200 7.3.3 bind", true)
	restarts(t, afresh, renewal, "200 7.3.3 bind", false)
}

func TestClause_7_3_3_Restart_AtAnotherIdentity(t *testing.T) {
	w, moved := newWorld(t), radio{radio2.public, radio1.client}
	w.inService(radio1, ann)
	for i, at := range []radio{moved, radio1} {
		since := w.since(fire, radio1)
		w.send(at.settings(ann, mime.AnswerAuto), "200 7.3.3 bind")
		devices, err := (&engine.Run{Ctx: t.Context(), Env: &w.env}).Devices(ann)
		require.NoError(t, err)
		assert.Equal(t, []mcptt.Binding{w.binding(at)}, devices)
		assert.Equal(t, i+1, devices[0].Restarts)
		assert.True(t, w.since(fire, radio1).After(since))
		assert.Empty(t, only[mcptt.Session](w))
	}
}

// lingering is a store that still returns a binding which has expired.
type lingering struct {
	mcptt.BindingStore
	old mcptt.Binding
}

func (l lingering) Binding(context.Context, mcptt.PublicID) (mcptt.Binding, error) { return l.old, nil }

func TestClause_7_3_3_Bind_AfterALapsedBinding(t *testing.T) {
	for _, next := range []struct {
		radio
		user   mcptt.UserID
		linger bool
	}{{radio1, bob, true}, {radio{radio1.public, radio2.client}, ann, true}, {radio{radio1.public, radio2.client}, ann, false}} {
		w := newWorld(t)
		w.inService(radio1, ann)
		w.Put(mcptt.Affiliation{Group: patrol, User: ann, Client: radio1.client})
		if next.linger {
			w.env.Bindings = lingering{w, w.binding(radio1)}
		}
		w.now = w.in(2 * time.Hour)
		w.holds(w.logOn(next.radio, next.user))
	}
}

func TestClause_7_3_5_LogOff_DeviceWithoutAClientID(t *testing.T) {
	nameless := radio{public: radio1.public}
	for leaves, left := range map[radio]mcptt.GroupID{nameless: patrol, radio2: fire} {
		w := newWorld(t)
		w.logOn(nameless, ann)
		w.send(with(radio2.register(ann), "Expires", "7200"), "200 7.3.2 bind")
		w.send(radio2.affiliate(ann, patrol), "200 9.2 affiliate")
		w.send(nameless.affiliate(ann, fire), "200 9.2 affiliate")
		w.send(radio2.affiliate(ann, patrol), "200 9.2 affiliate")
		assert.Contains(t, w.Records(), mcptt.Affiliation{Group: fire, User: ann, Since: w.now, Expires: w.in(time.Hour)})
		w.send(with(leaves.register(""), "Expires", "0"), "200 7.3.2 deregister")
		require.Len(t, only[mcptt.Affiliation](w), 1)
		assert.Equal(t, left, only[mcptt.Affiliation](w)[0].Group)
	}
}

func TestClause_7_3_Profile_Disabled(t *testing.T) {
	w := newWorld(t)
	w.profiles[ann].Disabled = true
	w.send(radio1.register(ann), "403/101 7.3.2 profile")
	w.send(radio1.settings(ann, mime.AnswerAuto), "403/101 7.3.3 profile")
	delete(w.profiles, ann)
	w.logOn(radio1, ann)
	w.send(radio1.affiliate(ann, fire), "200 9.2 affiliate")
}

func TestClause_9_2_Profile_Disabled(t *testing.T) {
	w := onDuty(t)
	tag := w.send(radio1.affiliate(ann, fire), "200 9.2 affiliate")
	w.profiles[ann].Disabled = true
	w.send(radio1.affiliate(ann, fire), "403 9.2 profile")
	w.send(radio1.conditional("presence", tag), "403 9.2 profile")
	w.send(radio1.affiliate(ann), "200 9.2 deaffiliate")
}

func TestClause_9A_Profile_Disabled(t *testing.T) {
	w := onDuty(t)
	w.profiles[ann].Disabled = true
	w.forbids(radio1.activate(ann, chief), "profile", "Status")
	w.send(radio1.activate(ann), "200 9A deactivate")
}
