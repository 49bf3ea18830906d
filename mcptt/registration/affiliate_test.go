package registration_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
	"github.com/mcptt-go/engines/mcptt/registration"
)

// onDuty has ann on radio1, bob on radio2 and cat on radio3.
func onDuty(t *testing.T) *world {
	w := newWorld(t)
	w.logOn(radio1, ann)
	w.logOn(radio2, bob)
	w.logOn(radio3, cat)
	return w
}

func (w *world) affiliated(r radio, groups ...mcptt.GroupID) {
	w.t.Helper()
	var got []mcptt.GroupID
	for _, a := range only[mcptt.Affiliation](w) {
		if a.Client == r.client || a.Client == "" {
			got = append(got, mcptt.GroupID(a.Group.Key()))
		}
	}
	assert.ElementsMatch(w.t, groups, got)
}

func TestClause_9_2_Affiliate_ListsTheWholeSet(t *testing.T) {
	w := onDuty(t)
	w.Put(mcptt.Affiliation{Group: canteen, User: ann}, mcptt.Affiliation{Group: fire, User: ann})
	assert.Equal(t, forEver, w.send(radio1.affiliate(ann, fire, patrol, "sip:fire@EXAMPLE.org"), "200 9.2 affiliate").Get("Expires"))
	w.affiliated(radio1, fire, patrol)

	req := with(radio1.affiliate(ann, canteen, patrol), "Expires", "")
	req.Body.Info, req.Body.Presence.Tuples[0].ID = nil, "label"
	req.Body.Presence.Tuples[0].Affiliations[1].Status = mime.Deaffiliating
	w.send(req, "200 9.2 affiliate")
	assert.Equal(t, []mcptt.Affiliation{{Group: canteen, User: ann, Client: radio1.client, Since: w.now, Expires: w.in(time.Hour)}}, only[mcptt.Affiliation](w))
}

func TestClause_9_2_Deaffiliate(t *testing.T) {
	w := onDuty(t)
	w.logOn(radio2, ann)
	w.send(radio2.affiliate(ann, fire), "200 9.2 affiliate")
	for _, req := range []*mcptt.Request{
		radio1.affiliate(ann), with(radio1.affiliate(ann, fire), "Expires", "0"), with(radio1.publish("presence", mime.Body{}), "Expires", "0"),
	} {
		w.send(radio1.affiliate(ann, fire, patrol), "200 9.2 affiliate")
		w.send(req, "200 9.2 deaffiliate")
		w.affiliated(radio1)
		w.affiliated(radio2, fire)
	}
}

func TestClause_9_2_Binding(t *testing.T) {
	newWorld(t).send(radio1.affiliate(ann, fire), "404/141 9.2 binding")
}

func TestClause_9_2_EntityTag(t *testing.T) {
	w := onDuty(t)
	tag := w.send(radio1.affiliate(ann, fire), "200 9.2 affiliate").Get("SIP-ETag")
	w.logOn(radio3, cat)
	w.send(with(radio3.affiliate(cat, fire), "SIP-If-Match", tag), "412 9.2 entity-tag")
}

func TestClause_9_2_Own(t *testing.T) {
	w, entity := onDuty(t), radio1.affiliate(bob, fire)
	entity.Body.Info = nil
	for _, req := range []*mcptt.Request{entity, radio{radio1.public, radio2.client}.affiliate(ann, fire)} {
		w.send(req, "403 9.2 own")
	}
}

func TestClause_9_2_Expires_TooBrief(t *testing.T) {
	assert.Equal(t, forEver, onDuty(t).send(with(radio1.affiliate(ann, fire), "Expires", "3600"), "423 9.2 expires").Get("Min-Expires"))
}

func TestClause_9_2_Body(t *testing.T) {
	w, mixed := onDuty(t), radio1.affiliate(ann, fire)
	mixed.Body.Presence.Tuples[0].Aliases = []mime.AliasStatus{{Alias: chief}}
	assert.Equal(t, "400 9.2 body", verdict(w.decide(registration.Affiliate, mixed)))
	w.send(mixed, "400 9A body")
	w.send(radio1.affiliate(ann, fire, ""), "400 9.2 body")
	w.send(radio1.publish("presence", mime.Body{}), "400 9.2 body")
	w.send(with(radio1.settings("", ""), "Event", "presence"), "415 9.2 body")
}

func TestClause_9_2_Group(t *testing.T) {
	w := onDuty(t)
	w.groups[patrol].Disabled = true
	w.send(radio1.affiliate(ann, "sip:none@example.org"), "404/113 9.2 group")
	w.send(radio1.affiliate(ann, patrol), "403/115 9.2 group")
}

func TestClause_9_2_Member(t *testing.T) {
	w := onDuty(t)
	w.groups[patrol].Members = []mcptt.Member{{ID: bob}}
	w.send(radio1.affiliate(ann, patrol), "403/116 9.2 member")
	w.send(radio1.affiliate(ann, canteen), "200 9.2 affiliate")
	w.send(radio1.affiliate(ann, patrol), "200/116 9.2 deaffiliate") // the user no longer wants canteen
	w.affiliated(radio1)
}

func TestClause_9_2_Affiliate_SaysWhatIsLeftOut(t *testing.T) {
	w := onDuty(t)
	w.groups[patrol].Disabled = true
	req := radio1.affiliate(ann, patrol, fire, "sip:none@example.org")
	assert.Equal(t, "2 left out: "+patrol+" is disabled; there is no group sip:none@example.org", w.decide(registration.Handle, req).Reason)
	assert.Equal(t, []string{
		`399 mcptt "` + mcptt.WarnGroupDisabled.String() + ": " + patrol + `"`,
		`399 mcptt "` + mcptt.WarnNoGroupDocument.String() + `: sip:none@example.org"`,
	}, slices.Collect(w.send(req, "200/115 9.2 affiliate").Values("Warning")))
	w.affiliated(radio1, fire)

	many := []mcptt.URI{fire}
	for i := range 40 {
		many = append(many, mcptt.URI(fmt.Sprintf("sip:%d@example.org", i)))
	}
	assert.Len(t, slices.Collect(w.send(radio1.affiliate(ann, many...), "200/113 9.2 affiliate").Values("Warning")), 16)
}

func TestClause_9_2_Affiliate_OnlyANewOneIsNew(t *testing.T) {
	w := onDuty(t)
	first := w.now
	w.send(radio1.affiliate(ann, fire), "200 9.2 affiliate")
	w.now = w.in(time.Minute)
	w.send(radio1.affiliate(ann, fire, patrol), "200 9.2 affiliate")
	assert.Equal(t, []time.Time{first, w.now}, []time.Time{w.since(fire, radio1), w.since(patrol, radio1)})
}

func TestClause_9_2_N2(t *testing.T) {
	w := onDuty(t)
	w.logOn(radio2, ann)
	w.profiles[ann].MaxAffiliations = 2
	w.send(radio1.affiliate(ann, patrol, fire, canteen), "200/102 9.2 affiliate")
	w.affiliated(radio1, patrol, fire)
	w.send(radio1.affiliate(ann, canteen, fire, patrol), "200/102 9.2 affiliate")
	w.affiliated(radio1, patrol, fire)
	w.send(radio2.affiliate(ann, canteen), "486/102 9.2 n2")
	w.send(radio2.affiliate(ann, fire, patrol), "200 9.2 affiliate")
	w.send(radio1.affiliate(ann), "200 9.2 deaffiliate")
	w.profiles[ann].MaxAffiliations = 1
	w.send(radio2.affiliate(ann, fire, patrol), "200 9.2 affiliate")
}

func TestClause_9_2_Refresh(t *testing.T) {
	w := onDuty(t)
	first := w.send(radio1.affiliate(ann, fire), "200 9.2 affiliate")
	second := w.send(radio1.conditional("presence", first), "200 9.2 refresh")
	w.affiliated(radio1, fire)
	w.send(radio2.conditional("presence", second), "412 9.2 entity-tag")
	w.send(radio1.conditional("poc-settings", second), "412 7.3.4 entity-tag")
	third := w.send(with(radio1.affiliate(ann, patrol), "SIP-If-Match", second.Get("SIP-ETag")), "200 9.2 affiliate")
	w.send(radio1.conditional("presence", second), "412 9.2 entity-tag")
	w.send(with(radio1.conditional("presence", third), "Expires", "0"), "200 9.2 deaffiliate")
	w.affiliated(radio1)
}

func TestClause_7_3_3_Implicit(t *testing.T) {
	w := newWorld(t)
	w.profiles[ann].ImplicitAffiliations = []mcptt.GroupID{fire}
	w.send(radio1.settings(ann, mime.AnswerAuto), "200 7.3.3 bind")
	w.affiliated(radio1, fire)
}

func TestClause_9_2_2_2_15_ImplicitAffiliations(t *testing.T) {
	w := newWorld(t)
	w.profiles[ann].ImplicitAffiliations = []mcptt.GroupID{"sip:none@example.org", canteen, fire, patrol}
	w.profiles[ann].MaxAffiliations = 2
	w.Put(mcptt.Affiliation{Group: canteen, User: ann})
	w.logOn(radio1, ann)
	w.affiliated(radio1, canteen, fire)
	w.send(radio1.affiliate(ann), "200 9.2 deaffiliate")
	w.logOn(radio1, ann)
	w.affiliated(radio1) // a renewal does not overrule the user
}
