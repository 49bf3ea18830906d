package controlling_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func TestClause_11_1_1_4_2_Unreadable(t *testing.T) {
	for status, edit := range map[mcptt.Status]privateEdit{
		400: privateInfo(func(i *mime.Info) { i.SessionType = mime.Chat }),
		403: privateInfo(func(i *mime.Info) { i.CallingUser, i.Encrypted = "", []mime.ElementName{"mcptt-calling-user-id"} }),
		405: func(_ *privateRig, req *mcptt.Request) { req.Method = mcptt.MethodRefer },
		415: func(_ *privateRig, req *mcptt.Request) { req.Fault = &mcptt.Fault{Status: 415, Cause: "zipped"} },
	} {
		privateSetUp(t).call(edit).at(mcptt.Reject, "body").sends(fmt.Sprint("1 ", status)).ended()
	}
	privateSetUp(t).call(func(_ *privateRig, req *mcptt.Request) { req.Body.Info = nil }).refuses("body", 400, 0)
}

func TestClause_11_1_1_4_2_Step1a_WrongService(t *testing.T) {
	p := privateSetUp(t)
	p.call(privateTo(p.Env.Identities.FirstToAnswer)).refuses("1a", 404, 0)
	p.call(privateTo(p.Env.Identities.Private+";gr=old")).refuses("1a", 404, 0)
	p.call(privateTo(p.Env.Identities.Private+";transport=tcp")).at(mcptt.Forward, "12")
	require.EqualValues(t, "11.1.1.4.2", p.Last.Clause)
}

func TestClause_11_1_1_4_2_Step1b_NoCaller(t *testing.T) {
	for _, caller := range []mcptt.URI{"", "sip:"} {
		privateSetUp(t).call(privateInfo(func(i *mime.Info) { i.CallingUser = caller })).refuses("1b", 403, 100)
	}
}

func TestClause_11_1_1_4_2_Step1b_LocalPolicy(t *testing.T) {
	p := privateSetUp(t)
	p.Env.Policy.Callers = privateHost{}
	p.call().refuses("1b", 403, 100)
	p.call(privateInfo(func(i *mime.Info) { i.CallingUser = mcptt.URI(p.carol.ID) })).at(mcptt.Forward, "12")
}

func TestClause_11_1_1_4_2_Step2_WrongService(t *testing.T) {
	p := privateSetUp(t)
	p.call(privateFirstToAnswer, privateTo(p.Env.Identities.Private)).refuses("2", 404, 0)
	p.call(privateFirstToAnswer, privateInfo(func(i *mime.Info) { i.CallingUser = "" })).refuses("2", 403, 100)
}

func TestClause_11_1_1_4_2_Step3_NoList(t *testing.T) {
	p := privateSetUp(t)
	p.call(func(_ *privateRig, req *mcptt.Request) { req.Body.List = nil }).refuses("3", 403, 145)
	p.call(privateList()).refuses("3", 403, 145)
	p.call(privateFirstToAnswer, privateList("sip:a@x", "sip:")).refuses("3", 403, 145)
}

func TestClause_11_1_1_4_2_Step4_SeveralEntries(t *testing.T) {
	p := privateSetUp(t).call(privateList("sip:a@x", "sip:b@x")).refuses("4", 403, 145)
	p.call(privateList("sip:a@x?Answer-Mode=Auto", "sip:a@X")).sends("2 INVITE")
	require.EqualValues(t, "sip:a@x", p.body(0).Info.RequestURI)
}

func privateNoOffer(_ *privateRig, req *mcptt.Request) { req.Body.SDP = nil }

func TestClause_11_1_1_4_2_Step5_NoSpeech(t *testing.T) {
	privateSetUp(t).call(privateNoOffer).refuses("5", 488, 0).call(func(_ *privateRig, req *mcptt.Request) {
		req.Body.SDP = mime.NewOffer("PCMU", req.Body.SDP.Endpoint(), nil)
	}).refuses("5", 488, 0)
}

func TestClause_11_1_1_4_2_Step6_InvalidCombination(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall)
	p.call(privateInfo(func(i *mime.Info) { i.Emergency = mime.True })).refuses("6", 403, 150)
	p.call(privateInfo(func(i *mime.Info) { i.Emergency, i.ImminentPeril = mime.False, mime.True })).refuses("6", 403, 150)
	p.call(privateInfo(func(i *mime.Info) { i.Alert, i.ImminentPeril = mime.False, mime.True })).at(mcptt.Forward, "12")
	require.Equal(t, mime.Absent, p.body(0).Info.ImminentPeril)
}

func TestClause_11_1_1_4_2_Step7_NoRight(t *testing.T) {
	p := privateSetUp(t).call(privateEmergency).refuses("7", 403, 0).states(0, mime.False, mime.False)
	require.EqualValues(t, mcptt.AllowEmergencyPrivateCall, p.Last.Needs)
	p.call(privateInfo(func(i *mime.Info) { i.Emergency = mime.False })).at(mcptt.Forward, "12").cached()
}

func TestClause_11_1_1_4_2_Step7_PreconfiguredRecipient(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall)
	p.alice.Profile.EmergencyRecipient = mcptt.Target{Kind: mcptt.UsePreConfigured, URI: mcptt.URI(p.bob.ID)}
	p.call(privateEmergency, privateList(mcptt.URI(p.carol.ID))).refuses("7", 403, 0)
	require.EqualValues(t, "MCPTTPrivateRecipient", p.Last.Needs)
	p.call(privateEmergency, privateFirstToAnswer).refuses("7", 403, 0)
	p.call(privateEmergency).at(mcptt.Forward, "12").states(0, mime.True, mime.False)
	require.Equal(t, "mcpttp.15", p.header(0).Get("Resource-Priority"), "it is added if the caller left it out")
}

func TestClause_11_1_1_4_2_Step8_PriorityAlone(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall)
	p.call(privateField("Resource-Priority", "ets.0, mcpttp.15")).refuses("8", 403, 0)
	p.call(privateEmergencyPriority, privateEmergency).at(mcptt.Forward, "12")
}

func TestClause_11_1_1_4_2_Step8_EmergencyInProgress(t *testing.T) {
	p := privateSetUp(t)
	p.Store.Put(mcptt.PrivateEmergency{Caller: p.bob.ID, Callee: p.alice.ID, Call: "other"})
	p.call(privateEmergencyPriority, privateList(mcptt.URI(p.carol.ID))).refuses("8", 403, 0)
	p.call(privateEmergencyPriority, privateFirstToAnswer).refuses("8", 403, 0)
	p.call(privateEmergencyPriority).at(mcptt.Forward, "12").states(0, mime.Absent, mime.Absent)
	require.Equal(t, "mcpttp.15", p.header(0).Get("Resource-Priority"))
}

func TestClause_11_1_1_4_2_Step8_OtherPriorities(t *testing.T) {
	for value, want := range map[string]string{"mcpttp.3": "mcpttp.3", "mcpttp.8": ""} {
		require.Equal(t, want, privateSetUp(t).call(privateField("Resource-Priority", value)).header(0).Get("Resource-Priority"))
	}
}

func TestClause_11_1_1_4_2_Step8a_NoHolder(t *testing.T) {
	p := privateSetUp(t).call(privateToAlias).refuses("8a.b", 403, 145)
	p.alice.Activate("driver")
	p.call(privateToAlias).refuses("8a.b", 403, 145)
}

func TestClause_11_1_1_4_2_Step8a_Redirect(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall)
	for _, u := range []*mcptttest.User{p.carol, p.alice, p.bob} {
		u.Activate("driver")
	}
	p.call(privateToAlias, privateEmergency).at(mcptt.Redirect, "8a.c").sends("1 300").cached().ended()
	require.EqualValues(t, p.bob.ID, p.body(0).Info.RequestURI)
	contact, _ := p.header(0).Contact()
	require.Contains(t, contact, p.Env.Identities.Private+";gr=")
}

func TestClause_11_1_1_4_2_EarlierStepAnswers(t *testing.T) {
	faults := []struct {
		step mcptt.Step
		edit privateEdit
	}{
		{"8a.b", privateToAlias}, {"8", privateEmergencyPriority}, {"7", privateEmergency},
		{"6", privateInfo(func(i *mime.Info) { i.Alert = mime.Absent })}, {"5", privateNoOffer},
		{"4", privateList("sip:a@x", "sip:b@x")}, {"3", privateList()},
		{"1b", privateInfo(func(i *mime.Info) { i.CallingUser = "" })}, {"1a", privateTo("sip:other@x")},
	}
	var edits []privateEdit
	for _, fault := range faults {
		edits = append(edits, fault.edit)
		privateSetUp(t).call(edits...).at(mcptt.Reject, fault.step)
	}
}

func TestClause_11_1_1_4_2_Step9_CachesEmergency(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall)
	p.call(privateEmergency).cached(p.alice, p.bob).reply(privateBob, 200).ack(privateAlice).connected(mcptt.Emergency, p.alice, p.bob)
	for range 3 { // the record's lease is renewed for as long as the call lasts
		p.Clock.Advance(12 * time.Hour)
		p.fire("renew", 0).cached(p.alice, p.bob)
	}
	p.send(privateBob, mcptt.MethodBye, nil).cached().ended()
}

func TestClause_11_1_1_4_2_Step9_TwoCallsTwoRecords(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall)
	p.Store.Put(mcptt.PrivateEmergency{Caller: p.alice.ID, Callee: p.bob.ID, Call: "other"})
	p.call(privateEmergency).reply(privateBob, 486).cached(p.alice, p.bob).ended()
}

func TestClause_11_1_1_4_2_Step10_CallersDialog(t *testing.T) {
	p := privateSetUp(t).call(privateField("Contact", "*")).refuses("body", 400, 0)
	p.call(privateField("Session-Expires", "10")).refuses("9", 422, 0)
	p.up(privateField("Contact", "<sip:there@192.0.2.7>")).send(privateBob, mcptt.MethodBye, nil).sends("2 200", "1 BYE")
	require.EqualValues(t, "sip:there@192.0.2.7", p.Last.Send[1].Request.URI)
}

func TestClause_11_1_1_4_2_Step11_SessionIdentity(t *testing.T) {
	p := privateSetUp(t).call()
	session, tags := p.header(0).Contact()
	require.EqualValues(t, string(p.Env.Identities.Private)+";gr="+string(p.Call.ID()), session)
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true, IsFocus: true}, tags)
	told, _ := p.reply(privateBob, 200).header(1).Contact()
	require.Equal(t, session, told)
}

func TestClause_11_1_1_4_2_Step12_Private(t *testing.T) {
	p := privateSetUp(t).call(privateField("Answer-Mode", "Manual"), privateField("Priv-Answer-Mode", "Auto"), privateField("Subject", "x"),
		func(_ *privateRig, req *mcptt.Request) {
			req.Body.SDP = req.Body.SDP.WithFloor(mime.FloorParams{ImplicitRequest: true}).WithKeyMessage([]byte("key"))
			req.Body.Location = &mime.Location{Latitude: 1}
			i := req.Body.Info
			i.AccessToken, i.AmbientType, i.Transfer = "token", mime.RemoteInitiated, mime.True
		}).at(mcptt.Forward, "12").sends("2 INVITE")
	h, body := p.header(0), p.body(0)
	require.Equal(t, p.Env.Identities.Terminating, p.Last.Send[0].Request.URI)
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, h.AcceptContact())
	require.Equal(t, []string{"<" + string(p.Env.Identities.Private) + ">", "Manual", "Auto", ""},
		[]string{h.Get("P-Asserted-Identity"), h.Get("Answer-Mode"), h.Get("Priv-Answer-Mode"), h.Get("Subject")})
	require.Equal(t, mime.Body{SDP: body.SDP, Info: &mime.Info{
		SessionType: mime.Private, RequestURI: mcptt.URI(p.bob.ID), CallingUser: mcptt.URI(p.alice.ID), Transfer: mime.True,
	}}, body)
	require.Equal(t, "192.0.2.1", body.SDP.Endpoint().Host)
	require.Equal(t, "key", string(body.SDP.KeyMessage()))
	require.False(t, body.SDP.ImplicitFloorRequest())
}

func TestClause_11_1_1_4_2_Step12_FirstToAnswer(t *testing.T) {
	p := privateSetUp(t).call(privateFirstToAnswer, privateField("Answer-Mode", "Auto"), privateField("Priv-Answer-Mode", "Auto"),
		privateInfo(func(i *mime.Info) { i.Transfer, i.Forwarding, i.CalledAlias = mime.True, mime.True, privateDriverAlias })).sends("2 INVITE", "3 INVITE")
	for i, u := range []*mcptttest.User{p.bob, p.carol} {
		require.Equal(t, &mime.Info{SessionType: mime.FirstToAnswer, RequestURI: mcptt.URI(u.ID), CallingUser: mcptt.URI(p.alice.ID)}, p.body(i).Info)
		require.Equal(t, "Manual", p.header(i).Get("Answer-Mode")+p.header(i).Get("Priv-Answer-Mode"))
	}
}

func TestClause_11_1_1_4_2_Step12_NotServed(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall)
	p.Env.Directory = privateHost{}
	p.call(privateEmergency).refuses("12", 404, 0).call(privateFirstToAnswer).sends("3 INVITE")
	require.EqualValues(t, "sip:far@example.org", p.Last.Send[0].Request.URI)
	p.reply(privateCarol, 486).sends("1 486").ended()
}

func TestClause_11_1_1_4_2_Step12a_AliasHolders(t *testing.T) {
	p := privateSetUp(t).call(privateFirstToAnswer, privateToAlias).refuses("12a", 403, 145)
	for _, u := range []*mcptttest.User{p.carol, p.alice, p.bob} {
		u.Activate("driver")
	}
	p.call(privateFirstToAnswer, privateToAlias, privateList(privateDriverAlias, "sip:guard@x")).refuses("12a", 403, 145)
	p.call(privateFirstToAnswer, privateToAlias).sends("2 INVITE", "3 INVITE")
	for i, u := range []*mcptttest.User{p.bob, p.carol} {
		require.EqualValues(t, u.ID, p.body(i).Info.RequestURI)
		require.EqualValues(t, privateDriverAlias, p.body(i).Info.CalledAlias)
	}
}

func TestClause_11_1_6_4_Refusals(t *testing.T) {
	local := privateAmbient(mime.LocallyInitiated)
	p := privateSetUp(t, mcptt.AllowLocalAmbientListening)
	p.call(local, privateTo("sip:other@x")).refuses("service", 404, 0)
	p.call(local, privateInfo(func(i *mime.Info) { i.CallingUser = "" })).refuses("caller", 403, 100)
	p.call(privateAmbient(mime.RemoteInitiated)).refuses("right", 403, 154).call(privateAmbient("")).refuses("right", 403, 154)
	p.call(local, privateList()).refuses("target", 403, 145).call(local, privateList("sip:a@x", "sip:b@x")).refuses("target", 403, 145)
	p.call(local, privateNoOffer).refuses("media", 488, 0).call(local, privateEmergencyPriority).refuses("priority", 403, 0)
	require.EqualValues(t, "11.1.6.4", p.Last.Clause)
}

// Both ends try for speech in both directions, at every turn.
func TestClause_11_1_6_4_DirectionIsFixed(t *testing.T) {
	for kind, want := range map[mime.AmbientType][2]mime.Direction{
		mime.RemoteInitiated: {mime.SendOnly, mime.ReceiveOnly}, mime.LocallyInitiated: {mime.ReceiveOnly, mime.SendOnly},
	} {
		p := privateSetUp(t, mcptt.AllowLocalAmbientListening, mcptt.AllowRemoteAmbientListening)
		p.call(privateAmbient(kind)).at(mcptt.Forward, "invite")
		require.Equal(t, want[1], p.body(0).SDP.Direction())
		p.reply(privateBob, 200, func(r *mcptt.Response) { r.Body.SDP = r.Body.SDP.WithDirection(mime.SendReceive) })
		require.Equal(t, want[0], p.body(1).SDP.Direction())
		p.ack(privateAlice)
		for i, leg := range []mcptt.LegID{privateAlice, privateBob} {
			ev := privateRequest(leg, mcptt.MethodInvite, nil)
			ev.Request.Body.SDP = mime.NewOffer(mime.AMRWB, mime.Endpoint{Host: "192.0.2.9", SpeechPort: 2}, nil)
			require.Equal(t, want[i], p.step(ev).body(0).SDP.Direction())
		}
	}
}

func TestClause_11_1_6_4_NoEmergency(t *testing.T) {
	p := privateSetUp(t, mcptt.AllowRemoteAmbientListening, mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert)
	p.call(privateAmbient(mime.RemoteInitiated), privateAlert).states(0, mime.Absent, mime.Absent).cached()
	require.Nil(t, p.body(0).Location)
	p.reply(privateBob, 200).ack(privateAlice).sends().change(privateAlice, mime.True, mime.False).refuses("raise", 403, 0)
}

func TestPrivateFailsClosed(t *testing.T) {
	down := privateHost{err: errPrivateDown}
	for name, c := range map[string]struct {
		spoil func(*mcptt.Env)
		edits []privateEdit
	}{
		"policy":      {func(e *mcptt.Env) { e.Policy.Callers = down }, nil},
		"profiles":    {func(e *mcptt.Env) { e.Profiles = down }, []privateEdit{privateEmergency}},
		"listening":   {func(e *mcptt.Env) { e.Profiles = down }, []privateEdit{privateAmbient("")}},
		"emergencies": {func(e *mcptt.Env) { e.Emergencies = down }, []privateEdit{privateEmergencyPriority}},
		"aliases":     {func(e *mcptt.Env) { e.Aliases = down }, []privateEdit{privateToAlias}},
		"directory":   {func(e *mcptt.Env) { e.Directory = down }, []privateEdit{privateFirstToAnswer, privateList("sip:a@x", "sip:bob@x")}},
		"media":       {func(e *mcptt.Env) { e.Media = privateMedia{MediaPlane: e.Media, reserve: privateCarol} }, []privateEdit{privateFirstToAnswer}},
	} {
		p := privateSetUp(t)
		c.spoil(p.Env)
		require.ErrorIs(t, p.TryBegin(controlling.Private, p.invite(c.edits...)), errPrivateDown, name)
	}
}

func TestPrivateNamesWhatIsMissing(t *testing.T) {
	for _, c := range []struct {
		field string
		edits []privateEdit
	}{
		{"IDs", nil}, {"IDs", []privateEdit{privateToAlias}}, {"Media", nil}, {"Identities.Terminating", nil},
		{"Profiles", []privateEdit{privateEmergency}}, {"Clock", []privateEdit{privateEmergency}},
		{"Emergencies", []privateEdit{privateEmergencyPriority}}, {"Aliases", []privateEdit{privateToAlias}},
	} {
		p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall)
		p.bob.Activate("driver")
		req, field := p.invite(c.edits...), reflect.ValueOf(p.Env).Elem()
		for name := range strings.SplitSeq(c.field, ".") {
			field = field.FieldByName(name)
		}
		field.SetZero()
		err := p.TryBegin(controlling.Private, req)
		require.ErrorIs(t, err, mcptt.ErrMissing, c.field)
		require.ErrorContains(t, err, c.field)
	}
}

func TestPrivateNeedsLittleForAPlainCall(t *testing.T) {
	p := privateSetUp(t)
	*p.Env = mcptt.Env{Identities: p.Env.Identities, IDs: p.Env.IDs, Media: mcptt.PassThrough{}}
	p.up().send(privateAlice, mcptt.MethodBye, nil).sends("1 200", "2 BYE").ended()
}

func TestClause_11_1_1_4_2_Step7_RecipientIsAnAlias(t *testing.T) {
	setUp := func() *privateRig {
		p := privateSetUp(t, mcptt.AllowEmergencyPrivateCall, mcptt.AllowEmergencyAlert)
		driver := mcptt.Target{Kind: mcptt.UsePreConfigured, URI: privateDriverAlias}
		p.alice.Profile.EmergencyRecipient, p.alice.Profile.PrivateAlertRecipient = driver, driver
		return p
	}
	claim := privateInfo(func(i *mime.Info) { i.CalledAlias = privateDriverAlias })
	p := setUp().call(privateAlert, claim).refuses("7", 403, 0)
	p.bob.Activate("driver")
	p.call(privateAlert, privateFirstToAnswer).refuses("7", 403, 0)
	p.call(privateAlert, claim).at(mcptt.Forward, "12").states(0, mime.True, mime.True)

	p = setUp().up(claim).change(privateAlice, mime.True, mime.True).refuses("raise", 403, 0)
	p.bob.Activate("driver")
	p.change(privateAlice, mime.True, mime.True).at(mcptt.Accept, "raise").states(1, mime.True, mime.True)
}
