package client_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mime"
)

var settingsFields = []string{
	"Event: poc-settings", "Expires: 4294967295", "P-Preferred-Service: " + mcptt.ICSI, "P-Preferred-Identity: <sip:alice@ims.example>",
}

func settingsOf(mode mcptt.AnswerMode) *mime.Settings {
	return &mime.Settings{Entities: []mime.SettingsEntity{{Client: ownClient, AnswerMode: mode}}}
}

func TestClause_7_2_Command(t *testing.T) {
	p := newRadio(t)
	p.cannot(client.LogOn{Method: "pigeon"})
	p.cannot(client.LogOn{Lifetime: time.Millisecond})
	p.cannot(client.LogOff{})
	for field, unset := range map[string]func(*client.Env){
		"Token": func(e *client.Env) { e.Token = nil }, "ClientID": func(e *client.Env) { e.ClientID = "" },
		"IDs": func(e *client.Env) { e.IDs = nil }, "Clock": func(e *client.Env) { e.Clock = nil },
		"Originating": func(e *client.Env) { e.Identities.Originating = "" }, "Registrar": func(e *client.Env) { e.Public = "tel:+15550100" },
	} {
		p := newRadio(t)
		unset(&p.env)
		_, err := p.try(client.LogOn{})
		require.ErrorIs(t, err, mcptt.ErrMissing)
		require.ErrorContains(t, err, field)
	}
	p.do(client.LogOn{}).is(mcptt.Forward, "7.2", "send")
	p.cannot(client.LogOn{})
	require.NotContains(t, fmt.Sprintf("%+v %#v", p.env, p.env), secret)
}

func TestClause_7_2_1_Register(t *testing.T) {
	p := newRadio(t)
	register := p.do(client.LogOn{}).sends("REGISTER").tells().has("Expires: 600")
	require.EqualValues(t, "sip:ims.example", register.request().URI)
	_, features := register.request().Header.Contact()
	require.Equal(t, mcptt.Features{MCPTT: true, ICSI: true}, features)
	require.Equal(t, mime.Body{Info: &mime.Info{AccessToken: secret, ClientID: ownClient}}, register.request().Body)
	require.Equal(t, client.LoggingOn, p.LogOnPhase())
	p.answer(register, 180).sends()

	publish := p.answer(register, 200).is("", "7.2.1", "2xx").sends("PUBLISH").tells().has(settingsFields...).has("SIP-If-Match: ")
	require.EqualValues(t, server, publish.request().URI)
	require.Equal(t, mime.Body{Info: &mime.Info{RequestURI: alice, ClientID: ownClient}, Settings: settingsOf(mcptt.AnswerManual)}, publish.request().Body)
	p.answer(register, 200).sends()
	p.answer(publish, 200).is("", "7.2.3", "2xx").sends("SUBSCRIBE", "SUBSCRIBE", "SUBSCRIBE").tells("logged-on")
	require.Equal(t, client.LoggedOn, p.LogOnPhase())

	p = newRadio(t)
	p.env.Registrar = "sip:core.example"
	require.EqualValues(t, "sip:core.example", p.do(client.LogOn{}).request().URI)
}

func TestClause_7_2_2_TokenInThePublish(t *testing.T) {
	for _, method := range []client.LogOnMethod{client.ByPublish, client.PublishOnly} {
		p := newRadio(t)
		p.auto()
		published := func(r result) result {
			if method == client.ByPublish {
				require.True(t, r.sends("REGISTER").request().Body.Empty())
				r = p.answer(r, 200)
			}
			require.Equal(t, mime.Body{Info: &mime.Info{AccessToken: secret, ClientID: ownClient}, Settings: settingsOf(mcptt.AnswerAuto)}, r.request().Body)
			return r.sends("PUBLISH").has(settingsFields...)
		}
		p.answer(published(p.do(client.LogOn{Method: method})), 200, "SIP-ETag: one").is("", "7.2.2", "2xx").tells("logged-on")
		published(p.wait(logOnTimer)).has("SIP-If-Match: one")
	}
}

func TestClause_7_2_2_WhenTheRegisterDidNotAuthorise(t *testing.T) {
	for _, status := range []mcptt.Status{403, 404} {
		p := newRadio(t)
		again := p.answer(p.answer(p.do(client.LogOn{}), 200), status).sends("PUBLISH").tells()
		require.EqualValues(t, secret, again.request().Body.Info.AccessToken)
		p.answer(again, 200).tells("logged-on")
	}
}

func TestClause_7_2_Renewal(t *testing.T) {
	for name, c := range map[string]struct {
		register, publish []string
		after             time.Duration
	}{
		"as asked":           {nil, []string{"Expires: 4294967295"}, 5 * time.Minute},
		"by Expires":         {[]string{"Expires: 100"}, nil, 50 * time.Second},
		"by our own Contact": {[]string{"Expires: 100", "Contact: <sip:alice@ims.example>;expires=40, <sip:b@c>;expires=2"}, nil, 20 * time.Second},
		"by the settings":    {nil, []string{"Expires: 60"}, 30 * time.Second},
		"never at once":      {[]string{"Expires: 0"}, nil, time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			p := newRadio(t)
			first := p.do(client.LogOn{})
			p.subscribed(p.answer(p.answer(first, 200, c.register...), 200, append(c.publish, "SIP-ETag: one")...))
			require.Equal(t, c.after, p.timers[logOnTimer])

			second := p.wait(logOnTimer).is(mcptt.Forward, "7.2.1", "send")
			require.Equal(t, first.Send, second.Send, "the same leg, and so the same Call-ID")
			p.answer(p.answer(second, 200).has("SIP-If-Match: one"), 200).sends().tells()
			require.Equal(t, 5*time.Minute, p.timers[logOnTimer])
		})
	}
}

func TestClause_7_2_1_IntervalTooBrief(t *testing.T) {
	p := newRadio(t)
	longer := p.answer(p.do(client.LogOn{Lifetime: time.Minute}).has("Expires: 60"), 423, "Min-Expires: 900").has("Expires: 900")
	p.answer(longer, 423, "Min-Expires: 900").sends().reports("log-on-failed 423")
	require.True(t, p.Idle())
}

func TestClause_7_2_Refused(t *testing.T) {
	for _, status := range []mcptt.Status{401, 403, 404, 407, 486, 501} {
		p := newRadio(t)
		p.answer(p.do(client.LogOn{}), status).sends().reports(fmt.Sprint("log-on-failed ", int(status)))
		require.True(t, p.Idle())
	}

	p := newRadio(t)
	refused := p.answer(p.answer(p.do(client.LogOn{Method: client.ByPublish}), 200), 403, warning(101)).sends("REGISTER").has("Expires: 0")
	require.Equal(t, mcptt.WarnServiceAuthorisationFailed, refused.notice(mcptt.NoticeLogOnFailed).Warning)
	require.Equal(t, client.NotLoggedOn, p.LogOnPhase())
	p.answer(refused, 200).sends().tells()
	require.True(t, p.Idle())
}

func TestClause_7_2_RefusedRenewalEndsNoCall(t *testing.T) {
	p := onAir(t, patrol)
	p.call(client.GroupCall{Group: patrol})
	p.answer(p.wait(logOnTimer), 404).reports("reconnecting 404")
	p.answer(p.wait(logOnTimer), 403).sends("REGISTER").reports("log-on-failed 403")
	require.Len(t, p.Calls(), 1)
	require.Empty(t, p.Affiliations())
}

func TestClause_7_2_FreshToken(t *testing.T) {
	p := newRadio(t)
	p.env.Token = tokenFunc(func(refused bool) (mime.Token, error) { return mime.Token(fmt.Sprint("refused-", refused)), nil })
	second := p.answer(p.do(client.LogOn{}), 403, warning(101)).sends("REGISTER").tells()
	require.EqualValues(t, "refused-true", second.request().Body.Info.AccessToken)
	p.subscribed(p.round(second))

	renewal := p.wait(logOnTimer)
	require.EqualValues(t, "refused-false", renewal.request().Body.Info.AccessToken)
	p.answer(p.answer(renewal, 403).tells(), 403).reports("log-on-failed 403")
}

func TestClause_7_2_NoToken(t *testing.T) {
	p := newRadio(t)
	p.env.Token = tokenFunc(func(bool) (mime.Token, error) { return "", fmt.Errorf("%w: %s", errDown, secret) })
	require.NotContains(t, p.do(client.LogOn{}).sends().notice(mcptt.NoticeReconnecting).String(), secret)
	p.env.Token = client.FixedToken("")
	require.Equal(t, "there is no access token", p.wait(logOnTimer).sends().notice(mcptt.NoticeLogOnFailed).Reason)
	require.True(t, p.Idle())
}

func TestClause_7_2_3_Settings(t *testing.T) {
	p := newRadio(t)
	p.cannot(client.PublishSettings{})
	p.do(client.PublishSettings{AnswerMode: mcptt.AnswerAuto}).is("", "7.2.3", "later").sends()
	first := p.answer(p.do(client.LogOn{}), 200)
	require.Equal(t, settingsOf(mcptt.AnswerAuto), first.request().Body.Settings)
	p.subscribed(p.answer(first, 200, "SIP-ETag: one"))

	p.now = p.now.Add(time.Minute)
	manual := p.do(client.PublishSettings{AnswerMode: mcptt.AnswerManual}).is(mcptt.Forward, "7.2.3", "send").has("SIP-If-Match: one")
	p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech())).sends("180")
	p.do(client.PublishSettings{AnswerMode: mcptt.AnswerAuto}).sends()
	auto := p.answer(manual, 200, "SIP-ETag: two").has("SIP-If-Match: two")
	require.Equal(t, settingsOf(mcptt.AnswerAuto), auto.request().Body.Settings)
	p.answer(auto, 400).sends().reports("request-failed 400")
	require.Equal(t, 4*time.Minute, p.timers[logOnTimer], "the renewal keeps its time")
	p.gets(mcptt.NewLeg, invite(privateFrom(carol), speech())).sends("200")
}

func TestClause_7_2_1A_LogOff(t *testing.T) {
	p := onAir(t, patrol)
	p.call(client.GroupCall{Group: patrol})
	session := p.openSession(client.OpenSession{})
	p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech()))

	off := p.do(client.LogOff{}).is(mcptt.Forward, "7.2.1A", "send").tells("ended", "ended", "session-closed").
		sends("BYE", "480", "BYE", "SUBSCRIBE", "SUBSCRIBE", "SUBSCRIBE", "PUBLISH").has("Event: poc-settings", "Expires: 0", "SIP-If-Match: settings")
	require.Equal(t, session, off.Send[2].Leg)
	require.Equal(t, "0", off.Send[3].Request.Header.Get("Expires"))
	require.True(t, off.request().Body.Empty())
	require.False(t, p.microphone())
	p.cannot(client.LogOff{})
	p.cannot(client.LogOn{})
	p.cannot(join(patrol))
	p.gets(p.groups, presence(groupsOf(alice, ""), "Subscription-State: terminated")).sends("200").tells()

	deregister := p.answer(p.answer(off, 412).sends("PUBLISH").has("SIP-If-Match: "), 200).sends("REGISTER").has("Expires: 0")
	require.True(t, deregister.request().Body.Empty())
	p.answer(deregister, 200).sends().tells("logged-off")
	require.True(t, p.Idle())

	p.cannot(client.PrivateCall{To: bob})
	p.cannot(client.OpenSession{})
	p.gets(mcptt.NewLeg, invite(privateFrom(bob), speech(), "Priv-Answer-Mode: Auto")).is(mcptt.Reject, "7.2.1A", "logged-off").refuses(480, 0)
	p.do(client.LogOn{})
	p.do(client.PrivateCall{To: bob}).sends("INVITE")
}

func TestClause_7_2_1A_LogOffAtAnyMoment(t *testing.T) {
	p := newRadio(t)
	register := p.do(client.LogOn{})
	p.do(client.LogOff{}).sends()
	p.answer(p.answer(register, 200).sends("REGISTER").has("Expires: 0"), 200).tells("logged-off")

	p = newRadio(t)
	publish := p.answer(p.do(client.LogOn{}), 200)
	p.do(client.LogOff{}).sends()
	p.answer(publish, 200, "SIP-ETag: late").has("Expires: 0", "SIP-If-Match: late").tells()
	p.wait(logOnTimer).sends("REGISTER")
	p.wait(logOnTimer).tells("logged-off")

	p = newRadio(t)
	p.answer(p.do(client.LogOn{}), 503)
	p.do(client.LogOff{}).sends().tells("logged-off")

	p = onAir(t)
	p.do(client.LogOff{})
	p.do(client.ConnectionLost{}).tells("logged-off")
	require.True(t, p.Idle())
}
