package registration_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/registration"
)

// dispatching has ann, on radio1, with the right to change the affiliations of others.
func dispatching(t *testing.T) *world {
	w := onDuty(t)
	w.profiles[ann].Rights = []mcptt.Right{mcptt.AllowAffiliateOthers}
	return w
}

func dispatch(user mcptt.URI, client mcptt.ClientID, groups ...mcptt.URI) *mcptt.Request {
	return radio{radio1.public, client}.affiliate(user, groups...)
}

func TestClause_9_2_2_2_3_Right(t *testing.T) {
	w := dispatching(t)
	w.send(radio1.activate(bob, medic), "403 9A own")
	w.profiles[ann].Rights = []mcptt.Right{mcptt.AllowWatchAffiliations}
	d := w.decide(registration.Handle, dispatch(bob, radio2.client, fire))
	assert.Equal(t, []any{"403 9.2 right", mcptt.Element(mcptt.AllowAffiliateOthers)}, []any{verdict(d), d.Needs})
}

func TestClause_9_2_2_2_3_Entity(t *testing.T) {
	req := dispatch(bob, radio2.client, fire)
	req.Body.Presence.Entity = cat
	dispatching(t).send(req, "400 9.2 entity")
}

func TestClause_9_2_2_2_3_Target(t *testing.T) {
	dispatching(t).send(dispatch("sip:dan@example.org", radio2.client, fire), "404 9.2 target")
}

func TestClause_9_2_2_2_3_Client(t *testing.T) {
	w := dispatching(t)
	w.send(dispatch(bob, radio1.client, fire), "400 9.2 client")
	w.send(dispatch(bob, "label", fire), "200 9.2 affiliate")
	w.logOn(radio3, bob)
	w.send(dispatch(bob, "label", patrol), "400 9.2 client")
	w.send(dispatch(bob, radio3.client, patrol), "200 9.2 affiliate")
	w.affiliated(radio1)
	w.affiliated(radio2, fire)
	w.affiliated(radio3, patrol)
}

func TestClause_9_2_2_2_3_TargetsLimitsApplyAndItIsTold(t *testing.T) {
	w := dispatching(t)
	w.profiles[bob].MaxAffiliations, w.groups[canteen].Members = 1, []mcptt.Member{{ID: ann}}
	s := w.watch(radio2.subscribe("presence", bob), "NOTIFY a2[]")
	assert.Equal(t, "NOTIFY a2[fire] #1", s.after(named("1", dispatch(bob, radio2.client, canteen, fire, patrol))))
	s.ok()
	assert.Equal(t, "NOTIFY a2[]", s.after(with(dispatch(bob, radio2.client), "Expires", "0")))
}
