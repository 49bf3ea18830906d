package registration_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
	"github.com/mcptt-go/engines/mcptt/store"
)

func (w *world) heldBy(alias mcptt.AliasID, users ...mcptt.UserID) {
	w.t.Helper()
	var got []mcptt.UserID
	for _, a := range only[mcptt.Activation](w) {
		if a.Alias == alias {
			got = append(got, a.User)
		}
	}
	assert.ElementsMatch(w.t, users, got)
}

func (w *world) forbids(req *mcptt.Request, step string, needs mcptt.Element) {
	w.t.Helper()
	d := w.decide(registration.ActivateAliases, req)
	assert.Equal(w.t, "403/201 9A "+step, verdict(d))
	assert.Equal(w.t, needs, d.Needs)
}

func TestClause_9A_Activate_ListsTheWholeSet(t *testing.T) {
	w := onDuty(t)
	w.send(radio1.activate(ann, chief, medic), "200 9A activate")
	w.heldBy(medic, ann)
	req := radio1.activate(ann, "sip:chief@EXAMPLE.org", medic)
	req.Body.Presence.AliasPublicationID, req.Body.Presence.Tuples[0].Aliases[1].Status = "", mime.Deactivating
	w.send(req, "200 9A activate")
	assert.Equal(t, []mcptt.Activation{{Alias: chief, User: ann, Expires: w.in(time.Hour)}}, only[mcptt.Activation](w))
}

func TestClause_9A_Deactivate(t *testing.T) {
	w := onDuty(t)
	w.send(radio1.affiliate(ann, fire), "200 9.2 affiliate")
	tag := w.send(radio2.activate(bob, medic), "200 9A activate")
	for _, req := range []*mcptt.Request{radio1.activate(ann), with(radio1.activate(ann, medic), "Expires", "0")} {
		w.send(radio1.activate(ann, medic), "200 9A activate")
		w.send(req, "200 9A deactivate")
		w.heldBy(medic, bob)
	}
	w.send(with(radio2.conditional("presence", tag), "Expires", "0"), "200 9A deactivate")
	w.heldBy(medic)
	w.affiliated(radio1, fire)
}

func TestClause_9A_SharedChecks(t *testing.T) {
	w := onDuty(t)
	w.send(radio{public: "sip:stranger@example.org"}.activate(ann, chief), "404/141 9A binding")
	w.send(radio1.activate(bob, chief), "403 9A own")
	w.send(radio{radio1.public, radio2.client}.activate(ann, chief), "403 9A own")
	w.send(with(radio1.activate(ann, chief), "SIP-If-Match", "aliases.unknown"), "412 9A entity-tag")
	w.send(with(radio1.activate(ann, chief), "Expires", "1"), "423 9A expires")
	w.send(radio1.activate(ann, ""), "400 9A body")
}

func TestClause_9A_Profile(t *testing.T) {
	w := onDuty(t)
	w.profiles[ann].Aliases = []mcptt.AliasEntry{{ID: chief}}
	w.forbids(radio1.activate(ann, medic), "profile", "FunctionalAliasList")
	delete(w.profiles, ann)
	w.forbids(radio1.activate(ann, chief), "profile", "FunctionalAliasList")
}

func TestClause_9A_Activate_SaysWhatIsLeftOut(t *testing.T) {
	w := onDuty(t)
	w.send(radio2.activate(bob, chief), "200 9A activate")
	assert.Contains(t, w.send(radio1.activate(ann, chief, medic), "200/201 9A activate").Get("Warning"), chief)
	w.heldBy(medic, ann)
	w.heldBy(chief, bob)
	w.profiles[ann].Aliases = nil
	w.send(radio1.activate(ann, medic), "200/201 9A activate")
	w.heldBy(medic)
}

func TestClause_9A_Service(t *testing.T) {
	w := onDuty(t)
	w.env.Service.Aliases = w.env.Service.Aliases[:1]
	w.forbids(radio1.activate(ann, medic), "service", "functional-alias-list")
}

func TestClause_9A_Service_WithoutAList(t *testing.T) {
	w := onDuty(t)
	w.env.Service.Aliases = nil
	w.send(radio1.activate(ann, medic), "200 9A activate")
	w.heldBy(medic, ann)
}

func TestClause_9A_UserList(t *testing.T) {
	w := onDuty(t)
	w.env.Service.Aliases[1].Users = []mcptt.UserID{bob}
	w.forbids(radio1.activate(ann, medic), "user-list", "mcptt-user-list")
	w.send(radio2.activate(bob, medic), "200 9A activate")
}

func TestClause_9A_Maximum(t *testing.T) {
	w := onDuty(t)
	w.env.Service.Aliases[0].MaxActivations = 2
	w.send(radio1.activate(ann, chief), "200 9A activate")
	w.send(radio2.takeOver(bob, chief), "200 9A activate")
	w.forbids(radio3.activate(cat, chief), "maximum", "max-simultaneous-activations")
	w.heldBy(chief, ann, bob)
}

func TestClause_9A_TakeOver(t *testing.T) {
	w := onDuty(t)
	anns := w.send(radio1.activate(ann, chief), "200 9A activate")
	w.send(radio1.conditional("presence", anns), "200 9A refresh")
	w.send(radio2.takeOver(bob, chief), "200 9A activate")
	w.heldBy(chief, bob)
	w.send(radio1.conditional("presence", anns), "412 9A entity-tag")
}

func TestClause_9A_TakeOver_NotAllowed(t *testing.T) {
	w := onDuty(t)
	w.send(radio1.activate(ann, chief), "200 9A activate")
	w.profiles[bob].Rights = nil
	w.forbids(radio2.takeOver(bob, chief), "take-over", "allow-takeover-functional-alias-other-user")
	w.env.Service.Aliases[0].AllowTakeOver = false
	w.forbids(radio3.takeOver(cat, chief), "take-over", "allow-takeover")
}

func TestClause_9A_TakeOver_Crossing(t *testing.T) {
	w := onDuty(t)
	w.send(radio1.activate(ann, chief), "200 9A activate")
	w.now = w.in(time.Minute)
	rival, renewal := w.decide(registration.Handle, radio3.takeOver(cat, chief)), w.decide(registration.Handle, radio1.register(ann))
	w.send(radio2.takeOver(bob, chief), "200 9A activate")
	assert.ErrorIs(t, w.Apply(rival.Updates...), store.ErrConflict)
	assert.ErrorIs(t, w.Apply(renewal.Updates...), store.ErrConflict)
	w.heldBy(chief, bob)
}

func TestClause_9A_Maximum_CrossingActivationsPassIt(t *testing.T) {
	w := onDuty(t)
	rival := w.decide(registration.Handle, radio1.activate(ann, chief))
	w.send(radio2.activate(bob, chief), "200 9A activate")
	require.NoError(t, w.Apply(rival.Updates...))
	w.heldBy(chief, ann, bob)
	w.send(radio3.takeOver(cat, chief), "200 9A activate")
	w.heldBy(chief, cat)
}
