package registration_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func wrapped(outer *mcptt.Request, messages ...mcptt.Message) *mcptt.Request {
	for _, message := range messages {
		outer.Body.Other = append(outer.Body.Other, mime.Part{Type: mime.TypeSIP, Content: string(message.AppendTo(nil))})
	}
	return outer
}

func TestClause_7_3_2_Bind_InfoInTheRegister(t *testing.T) {
	w := newWorld(t)
	req := with(radio1.register(ann), "P-Asserted-Identity", string(radio2.public), "From", string(radio2.public))
	assert.Equal(t, "3600", w.send(req, "200 7.3.2 bind").Get("Expires"))
	w.holds(mcptt.Binding{Public: radio1.public, User: ann, Client: radio1.client, Since: w.now, Expires: w.in(time.Hour)})
}

func TestClause_7_3_2_Bind_InfoInTheClientsRegister(t *testing.T) {
	w := newWorld(t)
	req := wrapped(radio1.register(""), radio2.register(ann), &mcptt.Response{Status: mcptt.StatusOK}, radio3.settings(bob, ""))
	req.Body.Other = append(req.Body.Other, mime.Part{Type: "application/3gpp-ims+xml", Content: "<ims-3gpp/>"})
	w.send(req, "200 7.3.2 bind")
	w.holds(mcptt.Binding{Public: radio1.public, User: ann, Client: radio2.client, Since: w.now, Expires: w.in(time.Hour)})
}

func TestClause_7_3_2_Expiry(t *testing.T) {
	w := newWorld(t)
	assert.Equal(t, "3600", w.send(with(radio1.register(ann), "Expires", ""), "200 7.3.2 bind").Get("Expires"))
	assert.Equal(t, forEver, w.send(with(radio1.register(ann), "Expires", forEver), "200 7.3.2 bind").Get("Expires"))
	assert.Equal(t, "60", w.send(with(radio1.register(ann), "Contact", "<sip:core>;expires=60"), "200 7.3.2 bind").Get("Expires"))
	w.now = w.in(time.Minute)
	w.holds()
}

func TestClause_7_3_2_NoToken_ChangesNothing(t *testing.T) {
	w := newWorld(t)
	binding := w.logOn(radio1, ann)
	w.now = w.in(time.Minute)
	w.send(wrapped(radio1.register(""), radio1.register("")), "200 7.3.2 no-token")
	w.send(radio2.register(""), "200 7.3.2 no-token")
	w.holds(binding)
}

func TestClause_7_3_2_Identity(t *testing.T) {
	for _, to := range []string{"", "<nobody>", "<sip:a@b>, <sip:c@d>"} {
		newWorld(t).send(with(radio1.register(ann), "To", to), "400 7.3.2 identity")
	}
}

func TestClause_7_3_2_Body(t *testing.T) {
	w := newWorld(t)
	w.send(wrapped(radio1.register(ann), radio1.register(ann)), "200 7.3.2 bind")
	w.send(wrapped(radio1.register(ann), radio1.register(bob)), "400 7.3.2 body")
	w.send(wrapped(radio1.register(ann), radio2.register(ann)), "400 7.3.2 body")
	for _, content := range []string{"not SIP", "REGISTER sip:a SIP/2.0\r\nContent-Type: " + string(mime.TypeInfo) + "\r\n\r\n<broken"} {
		req := radio1.register("")
		req.Body.Other = []mime.Part{{Type: mime.TypeSIP, Content: content}}
		w.send(req, "400 7.3.2 body")
	}
	encrypted := radio1.register("")
	encrypted.Body.Info = &mime.Info{Encrypted: []mime.ElementName{"mcptt-access-token"}}
	w.send(wrapped(radio1.register(""), encrypted), "403/140 7.3.2 body")
}

// inService gives a user every kind of record that rests on a binding.
func (w *world) inService(r radio, user mcptt.URI) {
	w.t.Helper()
	w.logOn(r, mcptt.UserID(user))
	w.send(r.settings("", mime.AnswerAuto), "200 7.3.4 settings")
	w.send(r.affiliate(user, fire), "200 9.2 affiliate")
	w.send(r.activate(user, medic), "200 9A activate")
	w.Put(mcptt.Session{Identity: mcptt.SessionID(r.public + ";gr"), Kind: mcptt.PreEstablished, User: mcptt.UserID(user), Public: r.public})
}

func TestClause_7_3_2_Deregister(t *testing.T) {
	w := newWorld(t)
	w.inService(radio1, ann)
	req := with(radio1.register(""), "Expires", "0")
	req.Fault = &mcptt.Fault{Status: mcptt.StatusBadRequest, Cause: "an unreadable body keeps nobody bound"}
	for range 2 {
		assert.Equal(t, "0", w.send(req, "200 7.3.2 deregister").Get("Expires"))
		w.holds()
	}
}

func TestClause_7_3_3_Bind(t *testing.T) {
	for _, expires := range []string{forEver, "", "99999999999"} {
		w := newWorld(t)
		header, never := w.send(with(radio1.settings(ann, mime.AnswerAuto), "Expires", expires), "200 7.3.3 bind"), w.in((1<<32-1)*time.Second)
		assert.Equal(t, forEver, header.Get("Expires"))
		w.holds(published(mcptt.Binding{Public: radio1.public, User: ann, Client: radio1.client, Since: w.now, Expires: never}, mime.AnswerAuto, never)...)
	}
}

func TestClause_7_3_3_Bind_WithoutSettings(t *testing.T) {
	w := newWorld(t)
	req := radio1.settings(ann, "")
	req.Body.Settings = nil
	w.send(req, "200 7.3.3 bind")
	assert.Empty(t, only[mcptt.Settings](w))
	w.Put(mcptt.Settings{User: ann, AnswerMode: mime.AnswerManual})
	w.send(req, "200 7.3.3 bind")
	assert.Equal(t, []mcptt.Settings{{User: ann, AnswerMode: mime.AnswerManual}}, only[mcptt.Settings](w))
}

func TestClause_7_3_3_Identity(t *testing.T) {
	w := newWorld(t)
	w.send(with(radio1.settings(ann, ""), "P-Asserted-Identity", "", "P-Preferred-Identity", ann, "From", ann, "To", ann), "403 7.3.3 identity")
	w.send(with(radio1.settings(ann, ""), "P-Asserted-Identity", strings.Repeat("<tel:+1>,", 9)), "400 7.3.3 identity")
}

func TestClause_7_3_3_Token_Refused(t *testing.T) {
	w := newWorld(t)
	binding, other := w.logOn(radio1, bob), radio1.settings(ann, "")
	other.Body.Info.RequestURI = bob
	for _, req := range []*mcptt.Request{radio1.settings("forged", ""), radio1.settings("nobody", ""), other} {
		w.send(req, "403/101 7.3.3 token")
	}
	w.tokenLife = -1
	w.send(radio1.settings(ann, ""), "403/101 7.3.3 token")
	w.holds(binding)
}

func TestClause_7_3_3_Token_NoVerifier(t *testing.T) {
	w := newWorld(t)
	w.env.Tokens = nil
	w.send(radio1.settings(ann, ""), "403/101 7.3.3 token")
	w.send(radio1.register(ann), "403/101 7.3.2 token")
}

func TestClause_7_3_2_Expiry_NoLaterThanTheToken(t *testing.T) {
	w := newWorld(t)
	w.tokenLife = 10 * time.Minute
	assert.Equal(t, "7200", w.send(with(radio1.register(ann), "Expires", "7200"), "200 7.3.2 bind").Get("Expires"))
	assert.Equal(t, "600", w.send(radio1.settings("", mime.AnswerAuto), "200 7.3.4 settings").Get("Expires"))
	w.now = w.in(10 * time.Minute)
	w.holds()
}

func TestClause_7_3_3_EntityTag(t *testing.T) {
	w := newWorld(t)
	tag := w.send(radio1.settings(ann, mime.AnswerAuto), "200 7.3.3 bind").Get("SIP-ETag")
	w.send(with(radio2.settings(ann, mime.AnswerAuto), "SIP-If-Match", tag), "412 7.3.3 entity-tag")
	w.send(with(radio1.settings(ann, mime.AnswerAuto), "SIP-If-Match", tag), "200 7.3.3 bind")
}

func TestClause_7_3_3_Token_BoundsTheBinding(t *testing.T) {
	w := newWorld(t)
	w.tokenLife = 10 * time.Minute
	tag := w.send(radio1.settings(ann, mime.AnswerAuto), "200 7.3.3 bind")
	assert.Equal(t, "600", tag.Get("Expires"))
	w.send(radio1.affiliate(ann, fire), "200 9.2 affiliate")
	w.send(radio1.activate(ann, chief), "200 9A activate")
	w.now = w.in(9 * time.Minute)
	tag = w.send(radio1.conditional("poc-settings", tag), "200 7.3.4 refresh")
	assert.Equal(t, "60", tag.Get("Expires"))
	w.now = w.in(time.Minute)
	w.send(radio1.conditional("poc-settings", tag), "412 7.3.4 entity-tag")
	w.holds()
}

func TestClause_7_3_3_Bind_RenewalExtendsWhatRestsOnIt(t *testing.T) {
	w := newWorld(t)
	since, provisioned := w.now, []mcptt.Record{mcptt.Affiliation{Group: patrol, User: ann}, mcptt.Activation{Alias: chief, User: ann}}
	w.inService(radio1, ann)
	w.Put(provisioned...)
	w.now = w.in(50 * time.Minute)
	w.logOn(radio1, ann)
	binding := mcptt.Binding{Public: radio1.public, User: ann, Client: radio1.client, Since: since, Expires: w.in(time.Hour)}
	w.holds(append(append(provisioned, published(binding, mime.AnswerAuto, binding.Expires)...),
		mcptt.Affiliation{Group: fire, User: ann, Client: radio1.client, Since: since, Expires: w.in(time.Hour)},
		mcptt.Activation{Alias: medic, User: ann, Expires: w.in(time.Hour)}, only[mcptt.Session](w)[0])...)
}

func TestClause_7_3_3_Bind_IdentityPassesToAnotherUser(t *testing.T) {
	w := newWorld(t)
	w.inService(radio1, ann)
	tag := w.send(radio1.settings("", mime.AnswerAuto), "200 7.3.4 settings")
	w.holds(w.logOn(radio1, bob))
	w.send(radio1.conditional("poc-settings", tag), "412 7.3.4 entity-tag")
}

func TestClause_7_3_3_Bind_IdentityPassesToAnotherClient(t *testing.T) {
	w := newWorld(t)
	w.inService(radio1, ann)
	w.Put(mcptt.Affiliation{Group: patrol, User: ann})
	w.holds(w.logOn(radio{radio1.public, radio2.client}, ann))
}

func TestClause_7_3_3_Bind_TwoAssertedIdentities(t *testing.T) {
	w, both := newWorld(t), string(radio1.public+", "+radio2.public)
	w.inService(radio2, ann)
	w.send(with(radio2.settings(ann, ""), "P-Asserted-Identity", both), "200 7.3.3 bind")
	assert.Equal(t, radio2.public, only[mcptt.Binding](w)[0].Public, "a renewal keeps its identity")

	w.logOn(radio1, ann)
	w.send(with(radio1.settings(bob, ""), "P-Asserted-Identity", both, "Expires", "60"), "200 7.3.3 bind")
	w.holds(mcptt.Binding{Public: radio1.public, User: bob, Client: radio1.client, Since: w.now, Expires: w.in(time.Minute)})
}

func TestClause_7_3_3_Maximum(t *testing.T) {
	w := newWorld(t)
	w.env.Service.MaxAuthorisations = 1
	w.logOn(radio1, ann)
	w.logOn(radio1, ann)
	w.send(radio2.settings(ann, ""), "486/164 7.3.3 maximum")
	w.send(radio{public: radio2.public}.settings(ann, ""), "486/164 7.3.3 maximum")
	w.profiles[ann].MaxAuthorisations = 2
	w.logOn(radio2, ann)
	w.send(radio3.settings(ann, ""), "486/164 7.3.3 maximum")
	w.logOn(radio{radio3.public, radio2.client}, ann) // a client that has moved
}

func TestClause_7_3_4_Settings(t *testing.T) {
	w := newWorld(t)
	binding := w.logOn(radio1, ann)
	w.send(with(radio1.settings("", mime.AnswerManual), "Expires", "60"), "200 7.3.4 settings")
	w.holds(published(binding, mime.AnswerManual, w.in(time.Minute))...)
	w.send(radio1.publish("poc-settings", mime.Body{Settings: &mime.Settings{}}), "200 7.3.4 settings")
	w.holds(binding)
}

func TestClause_7_3_4_Settings_WhichEntity(t *testing.T) {
	w := newWorld(t)
	w.Put(mcptt.Binding{Public: radio1.public, User: ann, Client: radio1.client})
	lastIsManual := func(ids ...mcptt.ClientID) *mcptt.Request {
		doc := new(mime.Settings)
		for _, id := range ids {
			doc.Entities = append(doc.Entities, mime.SettingsEntity{Client: id, AnswerMode: mime.AnswerAuto})
		}
		doc.Entities[len(ids)-1].AnswerMode = mime.AnswerManual
		return radio1.publish("poc-settings", mime.Body{Settings: doc})
	}
	for _, req := range []*mcptt.Request{lastIsManual("label", radio2.client, "URN:UUID:A1"), lastIsManual(radio2.client, "label")} {
		assert.Equal(t, forEver, w.send(req, "200 7.3.4 settings").Get("Expires"))
		assert.Equal(t, mime.AnswerManual, only[mcptt.Settings](w)[0].AnswerMode)
	}
	w.send(lastIsManual(radio2.client), "403 7.3.4 own")
	w.send(lastIsManual("one", "two"), "400 7.3.4 body")
}

func TestClause_7_3_4_Binding(t *testing.T) {
	w := newWorld(t)
	w.send(radio1.settings("", mime.AnswerAuto), "404/141 7.3.4 binding")
	w.logOn(radio1, ann)
	w.logOn(radio2, bob)
	w.send(with(radio1.settings("", mime.AnswerAuto), "P-Asserted-Identity", string(radio1.public+","+radio2.public)), "403 7.3.4 binding")
}

func TestClause_7_3_4_Own(t *testing.T) {
	w := newWorld(t)
	w.logOn(radio1, ann)
	req := radio1.settings("", mime.AnswerAuto)
	req.Body.Info.RequestURI = bob
	w.send(req, "403 7.3.4 own")
	w.send(with(req, "Expires", "0"), "403 7.3.5 own")
	w.send(radio{radio1.public, radio2.client}.settings("", mime.AnswerAuto), "403 7.3.4 own")
}

func TestClause_7_3_4_Body(t *testing.T) {
	w := newWorld(t)
	w.logOn(radio1, ann)
	w.send(radio1.publish("poc-settings", mime.Body{}), "400 7.3.4 body")
	assert.EqualValues(t, mime.TypeSettings, w.send(with(radio1.affiliate(ann), "Event", "poc-settings"), "415 7.3.4 body").Get("Accept"))
}

func TestClause_7_3_4_Refresh(t *testing.T) {
	w := newWorld(t)
	w.logOn(radio1, ann)
	w.logOn(radio2, ann)
	first := w.send(with(radio1.settings("", mime.AnswerAuto), "Expires", "60"), "200 7.3.4 settings")
	w.now = w.in(50 * time.Second)
	second := w.send(with(radio1.conditional("poc-settings", first), "Expires", "60"), "200 7.3.4 refresh")
	assert.NotEqual(t, first.Get("SIP-ETag"), second.Get("SIP-ETag"))
	require.Len(t, only[mcptt.Settings](w), 2)
	for _, settings := range only[mcptt.Settings](w) {
		assert.Equal(t, w.in(time.Minute), settings.Expires)
	}

	w.send(radio2.conditional("poc-settings", second), "412 7.3.4 entity-tag")
	third := w.send(with(radio1.settings("", mime.AnswerManual), "SIP-If-Match", second.Get("SIP-ETag"), "Expires", "60"), "200 7.3.4 settings")
	w.send(radio1.conditional("poc-settings", second), "412 7.3.4 entity-tag")
	w.now = w.in(time.Minute)
	w.send(radio1.conditional("poc-settings", third), "412 7.3.4 entity-tag")
}

func TestClause_7_3_5_LogOff(t *testing.T) {
	w := newWorld(t)
	w.inService(radio2, bob)
	bobs := w.Records()
	w.inService(radio1, ann)
	tag := w.send(radio1.settings("", mime.AnswerAuto), "200 7.3.4 settings")
	w.send(with(radio1.settings("", ""), "Expires", "0", "SIP-If-Match", "other"), "412 7.3.5 entity-tag")
	assert.Equal(t, "0", w.send(with(radio1.conditional("poc-settings", tag), "Expires", "0"), "200 7.3.5 log-off").Get("Expires"))
	w.holds(bobs...)
	w.send(with(radio1.settings(ann, ""), "Expires", "0"), "404/141 7.3.5 binding")
}

func TestClause_7_3_5_LogOff_AnotherClientStays(t *testing.T) {
	w := newWorld(t)
	w.inService(radio2, ann)
	before := w.Records()
	w.send(with(radio1.register(ann), "Expires", "7200"), "200 7.3.2 bind")
	assert.Equal(t, w.in(2*time.Hour), only[mcptt.Activation](w)[0].Expires)
	w.inService(radio1, ann)
	w.send(with(radio1.settings("forged", ""), "Expires", "0"), "200 7.3.5 log-off")
	w.holds(before...)
}
