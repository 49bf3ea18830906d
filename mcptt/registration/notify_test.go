package registration_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
)

func TestClause_9_2_2_2_5_Expires(t *testing.T) {
	s := onDuty(t).watch(with(radio1.subscribe("presence", ann), "Expires", "60"), "NOTIFY a1[]")
	assert.Equal(t, "1m0s NOTIFY a1[] timeout", s.wait())
	s.isOver()
}

func TestClause_9_2_2_2_5_Filter(t *testing.T) {
	w := onDuty(t)
	w.logOn(radio2, ann)
	s := w.watch(radio1.subscribe("presence", ann, filterFor("URN:UUID:A2")), "NOTIFY a2[]")
	assert.Equal(t, "200, NOTIFY a2[]", s.resubscribe(radio1.subscribe("presence", ann)))
	s.ok()
	assert.Equal(t, "200, NOTIFY a1[] a2[]", s.resubscribe(radio1.subscribe("presence", ann, filterFor())))
}

func TestClause_9_2_2_2_5_Notify_AnswersEachPublication(t *testing.T) {
	w := onDuty(t)
	s := w.watch(radio1.subscribe("presence", ann), "NOTIFY a1[]")
	assert.Equal(t, "NOTIFY a1[fire] #1", s.after(named("1", radio1.affiliate(ann, fire))))
	assert.Empty(t, s.after(named("2", radio1.affiliate(ann, patrol))), "one is in flight")
	assert.Empty(t, s.after(named("3", radio1.affiliate(ann))))
	assert.Equal(t, []string{"NOTIFY a1[] #2", "NOTIFY a1[] #3", ""}, []string{s.ok(), s.ok(), s.ok()})
	assert.Equal(t, "NOTIFY a1[] #4", s.after(named("4", radio1.affiliate(ann))), "though it changes nothing")

	for i := range 20 {
		s.after(named(strconv.Itoa(i), radio1.affiliate(ann)))
	}
	assert.Equal(t, "NOTIFY a1[] #13", s.ok(), "only the newest wait")
}

func TestClause_9_2_2_2_5_Notify_OnlyOfAChange(t *testing.T) {
	w := onDuty(t)
	s := w.watch(radio1.subscribe("presence", ann), "NOTIFY a1[]")
	assert.Empty(t, s.after(radio1.activate(ann, medic)))
	assert.Zero(t, s.last, "a host stores nothing then")
	s.after(radio1.affiliate(ann, fire))
	w.groups[fire].Disabled = true
	assert.Empty(t, s.tell(mcptt.Change{Groups: []mcptt.GroupID{fire}}))
	assert.Equal(t, "0 9.2.2.2.5 wait", verdict(s.last), "but it does if the change has to wait")
}

func TestClause_9_2_2_2_5_Response(t *testing.T) {
	w := onDuty(t)
	s := w.watch(radio1.subscribe("presence", ann), "NOTIFY a1[]")
	s.after(named("1", radio1.affiliate(ann)))
	assert.Empty(t, s.answer(mcptt.MethodNotify, mcptt.StatusTrying))
	assert.Equal(t, []string{"32s", "2s NOTIFY a1[] #1"}, []string{s.wait(), s.wait()})
	for _, pause := range []string{"4s", "8s", "16s", "32s"} {
		s.answer(mcptt.MethodNotify, mcptt.StatusServiceUnavailable)
		assert.Equal(t, pause+" NOTIFY a1[] #1", s.wait())
	}
	s.wait()
	s.isOver()

	s = w.watchWith(registration.Subscribe, radio1.subscribe("presence", ann), "NOTIFY a1[]")
	assert.Empty(t, s.answer(mcptt.MethodNotify, mcptt.StatusCallDoesNotExist))
	s.isOver()
}

func TestClause_9_2_2_2_5_State_OnlyWhatHolds(t *testing.T) {
	w := onDuty(t)
	w.profiles[bob].Rights = []mcptt.Right{mcptt.AllowWatchAffiliations}
	w.send(radio1.affiliate(ann, fire, patrol, canteen), "200 9.2 affiliate")
	s := w.watch(radio2.subscribe("presence", ann), "NOTIFY a1[canteen fire patrol]")
	w.groups[fire].Members = nil
	assert.Equal(t, "NOTIFY a1[canteen patrol]", s.tell(mcptt.Change{Groups: []mcptt.GroupID{fire}}))
	w.groups[patrol].Disabled = true
	assert.Equal(t, "NOTIFY a1[canteen]", s.ok())
	w.profiles[ann].Disabled = true
	assert.Equal(t, "NOTIFY a1[]", s.ok())
}

func TestClause_9_2_2_2_5_Lapse(t *testing.T) {
	w := onDuty(t)
	w.Put(mcptt.Affiliation{Group: fire, User: ann, Expires: w.in(time.Minute)})
	s := w.watch(radio1.subscribe("presence", ann), "NOTIFY a1[fire]")
	assert.Equal(t, "1m0s NOTIFY a1[]", s.wait())
	s.ok()
	assert.Equal(t, "59m0s NOTIFY noresource", s.wait())
	s.isOver()
}

func TestClause_9_2_2_2_5_LogOn(t *testing.T) {
	for _, c := range []struct {
		req  *mcptt.Request
		want string
	}{
		{with(radio1.register(""), "Expires", "0"), "noresource"},
		{radio1.register(bob), "noresource"},
		{radio{radio1.public, radio2.client}.register(ann), "noresource"},
		{radio1.settings(ann, ""), "deactivated"},
		{radio{"sip:moved@example.org", radio1.client}.register(ann), "deactivated"},
	} {
		s := onDuty(t).watch(radio1.subscribe("presence", ann), "NOTIFY a1[]")
		assert.Empty(t, s.after(radio1.register(ann)), "a renewal")
		assert.Equal(t, "NOTIFY "+c.want, s.after(c.req))
		assert.Equal(t, "0 entitlement log-on", verdict(s.last))
		s.isOver()
	}
}

func TestClause_9_2_2_2_5_Right(t *testing.T) {
	w := onDuty(t)
	w.profiles[bob].Rights = []mcptt.Right{mcptt.AllowWatchAffiliations}
	s := w.watchWith(registration.Subscribe, radio2.subscribe("presence", ann), "NOTIFY a1[]")
	w.profiles[bob].Rights = nil
	assert.Empty(t, s.tell(mcptt.Change{Users: []mcptt.UserID{bob}}))
	assert.Equal(t, "NOTIFY rejected", s.ok())
	s.isOver()
}

func TestClause_9A_2_2_2_5_TakeOver(t *testing.T) {
	w := onDuty(t)
	anns, bobs := w.watch(radio1.subscribeToAliases(ann), "NOTIFY a1[]"), w.watch(radio2.subscribeToAliases(bob), "NOTIFY a2[]")
	assert.Equal(t, "NOTIFY a1[chief medic] #1", anns.after(radio1.activate(ann, medic, chief)))
	anns.ok()
	assert.Equal(t, "NOTIFY a2[chief!] #1", bobs.after(radio2.activate(bob, chief)))
	assert.Equal(t, "NOTIFY a1[medic]", anns.after(radio2.takeOver(bob, chief)))
	assert.Equal(t, "NOTIFY a2[chief]", bobs.ok())
}

func TestClause_7_3_6_2_Settings(t *testing.T) {
	w := onDuty(t)
	w.logOn(radio2, ann)
	s := w.watch(radio1.subscribe("poc-settings", ann), "NOTIFY")
	assert.Equal(t, "NOTIFY a2=manual", s.after(with(radio2.settings("", mime.AnswerManual), "Expires", "60")))
	s.ok()
	assert.Equal(t, "NOTIFY a1=auto a2=manual", s.after(radio1.settings("", mime.AnswerAuto)))
	s.ok()
	assert.Equal(t, "1m0s NOTIFY a1=auto", s.wait())
}

func TestAFailedLookupLeavesASubscriptionAsItWas(t *testing.T) {
	w := onDuty(t)
	w.inService(radio1, ann)
	for first, req := range map[string]*mcptt.Request{
		"NOTIFY a1[fire]": radio1.subscribe("presence", ann), "NOTIFY a1[medic]": radio1.subscribeToAliases(ann), "NOTIFY a1=auto": radio1.subscribe("poc-settings", ann),
	} {
		w.lookups = 0
		s := w.watch(req, first)
		for nth := 1; ; nth++ {
			w.lookups = nth
			d, same, err := s.call.Step(t.Context(), &w.env, mcptt.Event{Change: &mcptt.Change{}})
			if w.lookups > 0 {
				require.NoError(t, err)
				break
			}
			require.ErrorIs(t, err, assert.AnError, "%s, look-up %d", first, nth)
			require.Zero(t, d)
			require.Equal(t, s.call, same)
		}
	}
}
