package participating_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/internal/engine"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// checkAdmission is reading 2: here the indication alone passes congestion.
func (w *world) checkAdmission(kind mcptt.SessionType) {
	w.Env.Load = mcptttest.Congestion{RetryAfter: time.Minute}
	w.deliver(w.incoming(kind))
	require.Equal(w.t, "60", w.refused("1", 500, 0).Header.Get("Retry-After"))
	peril := w.incoming(kind)
	peril.Body.Info.ImminentPeril = mime.True
	for _, req := range []*mcptt.Request{emergency(w.incoming(kind)), peril} {
		w.deliver(req)
		w.request(w.client, mcptt.MethodInvite)
	}
	w.Env.Policy.RefusePriorityWhenCongested = true
	w.deliver(emergency(w.incoming(kind)))
	w.refused("1", 500, 0)
}

func (w *world) checkFocus(kind mcptt.SessionType) {
	for _, contact := range []string{"<sip:focus@example.org>", "<sip:focus@example.org;isfocus>"} {
		w.deliver(with(w.incoming(kind), "Contact", contact))
		w.refused("2", 403, 104)
	}
	req := w.incoming(kind)
	req.Body.Info.RequestURI = ""
	w.deliver(req)
	w.refused("body", 400, 0)
}

func (w *world) checkBinding(kind mcptt.SessionType, step mcptt.Step) {
	newest := mcptt.Binding{Public: "sip:radio@example.org", User: w.alice.ID, Client: w.alice.ClientID, Since: w.Clock.Now(), Expires: w.Clock.Now().Add(time.Minute)}
	w.Store.Put(newest)
	w.deliver(w.incoming(kind))
	require.EqualValues(w.t, newest.Public, w.invite.Request.URI)
	w.unbind()
	w.Clock.Advance(time.Minute)
	w.deliver(w.incoming(kind))
	w.refused(step, 404, 0)
}

func (w *world) checkSecretsDropped(kind mcptt.SessionType) {
	req := w.incoming(kind)
	withSecrets(w.t, req.Body.Info)
	w.deliver(req)
	require.NotContains(w.t, string(w.invite.Request.Bytes()), "secret")
	require.EqualValues(w.t, w.bob.ID, w.invite.Request.Body.Info.CallingUser)
}

func TestClause_11_1_1_3_2_Step1_Congestion(t *testing.T) { newWorld(t).checkAdmission(mime.Private) }
func TestClause_11_1_1_3_2_Step2_NoFocus(t *testing.T)    { newWorld(t).checkFocus(mime.Private) }
func TestClause_11_1_1_3_2_Step7_NoBinding(t *testing.T)  { newWorld(t).checkBinding(mime.Private, "7") }

func TestClause_11_1_1_3_2_Step3_NoSettings(t *testing.T) {
	w := newWorld(t)
	w.Store.Put(mcptt.Settings{User: w.alice.ID, AnswerMode: mcptt.AnswerAuto, Expires: w.Clock.Now().Add(time.Minute)})
	w.Clock.Advance(time.Minute)
	w.deliver(with(w.incoming(mime.Private), "Priv-Answer-Mode", "Auto"))
	w.refused("3", 480, 146)
	w.deliver(w.incoming(mime.FirstToAnswer))
	w.commenced(mcptt.CommenceManual, "13") // reading 19
}

func TestClause_11_1_1_3_2_Step8_NotCallable(t *testing.T) {
	w := newWorld(t)
	w.alice.Profile.Rights = nil
	notRedirected := w.incoming(mime.Private)
	notRedirected.Body.Info.Transfer, notRedirected.Body.Info.Forwarding = mime.False, mime.False
	for _, req := range []*mcptt.Request{notRedirected, w.incoming(mime.FirstToAnswer), redirected(mcptt.Transferred, w.incoming(mime.FirstToAnswer))} {
		w.deliver(req)
		w.refused("8", 403, 127)
	}
	for _, kind := range []mcptt.RedirectionKind{mcptt.Transferred, mcptt.Forwarded} {
		w.deliver(redirected(kind, w.incoming(mime.Private)))
		w.commenced(mcptt.CommenceAuto, "12")
	}
}

func TestClause_11_1_1_3_2_Step9_IncomingList(t *testing.T) {
	w := newWorld(t)
	w.alice.Profile.IncomingPrivateCallList = []mcptt.UserID{"sip:carol@MCPTT.example.org"}
	anonymous := w.incoming(mime.Private)
	anonymous.Body.Info.CallingUser = ""
	for _, req := range []*mcptt.Request{w.incoming(mime.Private), anonymous} {
		w.deliver(req)
		w.refused("9", 403, 159)
	}
	for _, req := range []*mcptt.Request{
		w.TerminatingInvite(mcptttest.Invite{From: w.carol, To: w.alice}), w.incoming(mime.FirstToAnswer),
		redirected(mcptt.Transferred, w.incoming(mime.Private)), redirected(mcptt.Forwarded, w.incoming(mime.Private)),
	} {
		w.deliver(req)
		w.commencedByKind(req)
	}
	w.alice.Grant(mcptt.AllowPrivateCallFromAnyUser)
	w.deliver(w.incoming(mime.Private))
	w.commenced(mcptt.CommenceAuto, "12")
}

func between(calling, called mcptt.AliasID, req *mcptt.Request) *mcptt.Request {
	req.Body.Info.CallingAlias, req.Body.Info.CalledAlias = mcptt.URI(calling), mcptt.URI(called)
	return req
}

// Reading 22.
func TestClause_11_1_1_3_2_Step10_AliasList(t *testing.T) {
	w := newWorld(t)
	const allowed, other = "sip:signaller@example.org", "sip:guard@example.org"
	driver, open := w.alice.Activate("driver"), w.alice.Activate("open")
	w.alice.Profile.Aliases[0].MayBeCalledFrom = []mcptt.AliasID{allowed}
	for _, kind := range []mcptt.SessionType{mime.Private, mime.FirstToAnswer} {
		w.deliver(between(other, driver, w.incoming(kind)))
		w.refused("10", 403, 172)
		for _, pair := range [][2]mcptt.AliasID{{allowed, driver}, {"", driver}, {other, ""}, {other, open}} {
			req := between(pair[0], pair[1], w.incoming(kind))
			w.deliver(req)
			w.commencedByKind(req)
		}
	}
}

// modeCase is one row of reading 19.
type modeCase struct {
	priv, answer string
	setting      mcptt.AnswerMode
	// stated is the one field that the client gets; unconfirmed says that the caller need not wait.
	stated      string
	unconfirmed bool
}

func (w *world) checkModes(kind mcptt.SessionType, action mcptt.Action, step mcptt.Step, cases ...modeCase) {
	for _, c := range cases {
		w.alice.SetAnswerMode(c.setting)
		w.deliver(with(with(w.incoming(kind), "Priv-Answer-Mode", c.priv), "Answer-Mode", c.answer))
		stated := engine.Copy(nil, w.commenced(action, step).Header, "Answer-Mode", "Priv-Answer-Mode")
		require.Len(w.t, stated, 1)
		require.Equal(w.t, c.stated, stated[0].Name+": "+stated[0].Value)
		if !c.unconfirmed {
			w.sent("INVITE")
			continue
		}
		require.Equal(w.t, mcptt.Unconfirmed, w.response(w.network, mcptt.MethodInvite, 183).Header.AnswerState())
	}
}

var automaticCases = []modeCase{
	{"", "Auto", mcptt.AnswerAuto, "Answer-Mode: Auto", true},
	{"", "Auto;require", mcptt.AnswerManual, "Answer-Mode: Auto;require", false},
	{"", "", mcptt.AnswerAuto, "Answer-Mode: Auto", true},
	{"Auto", "Manual", mcptt.AnswerManual, "Priv-Answer-Mode: Auto", true},
}

var manualCases = []modeCase{
	{"", "Manual", mcptt.AnswerAuto, "Answer-Mode: Manual", false},
	{"", "", mcptt.AnswerManual, "Answer-Mode: Manual", false},
	{"Manual", "Auto", mcptt.AnswerAuto, "Priv-Answer-Mode: Manual", false},
}

func TestClause_11_1_1_3_2_Step12_Automatic(t *testing.T) {
	newWorld(t).checkModes(mime.Private, mcptt.CommenceAuto, "12", automaticCases...)
}

func TestClause_11_1_1_3_2_Step13_Manual(t *testing.T) {
	newWorld(t).checkModes(mime.Private, mcptt.CommenceManual, "13", manualCases...)
}

// checkTerminatingOrder fails every check at once. Each pair is a step and the fault that it reports.
func (w *world) checkTerminatingOrder(kind mcptt.SessionType, steps ...[2]string) {
	profile := w.alice.Profile
	req := withoutSpeech(between("sip:guard@example.org", w.alice.Activate("driver"), w.incoming(kind)))
	focus := req.Header.Get("Contact")
	with(req, "Contact", "<sip:focus@example.org>")
	profile.Rights, profile.IncomingPrivateCallList = nil, []mcptt.UserID{w.dave.ID}
	profile.Aliases[0].MayBeCalledFrom = []mcptt.AliasID{"sip:other@example.org"}
	w.forward(mcptt.ForwardImmediately)
	w.Env.Load = mcptttest.Congestion{}
	w.unpublish()
	if steps[0][1] != "settings" {
		w.unbind()
	}
	fixes := map[string]func(){
		"load":      func() { w.Env.Load = nil },
		"focus":     func() { with(req, "Contact", focus) },
		"settings":  func() { w.alice.SetAnswerMode(mcptt.AnswerAuto); w.unbind() }, // step 3 is for a user who is logged on
		"immediate": func() { profile.Forwarding.Condition = mcptt.ForwardOnNoAnswer },
		"no-answer": func() { profile.Forwarding.On = false },
		"binding":   func() { w.Store.Put(mcptt.Binding{Public: w.alice.Public, User: w.alice.ID}) },
		"right":     func() { w.alice.Grant(mcptt.AllowPrivateCallParticipation) },
		"list":      func() { profile.IncomingPrivateCallList = nil },
		"alias":     func() { profile.Aliases[0].MayBeCalledFrom = nil },
		"speech":    func() { talking(req) },
	}
	mends := []mend{{"1", fixes["load"]}, {"2", fixes["focus"]}}
	for _, s := range steps {
		mends = append(mends, mend{mcptt.Step(s[0]), fixes[s[1]]})
	}
	w.checkOrder(func() { w.deliver(req) }, mends...)
}

func TestClause_11_1_1_3_2_OrderOfChecks(t *testing.T) {
	newWorld(t).checkTerminatingOrder(mime.Private, [][2]string{
		{"3", "settings"}, {"4b", "immediate"}, {"6b", "no-answer"}, {"7", "binding"}, {"8", "right"}, {"9", "list"}, {"10", "alias"}, {"12", "speech"},
	}...)
}

func TestClause_11_1_6_3_2_1_Step1_Congestion(t *testing.T) {
	newWorld(t).checkAdmission(mime.AmbientListening)
}

func TestClause_11_1_6_3_2_1_Step2_NoFocus(t *testing.T) {
	newWorld(t).checkFocus(mime.AmbientListening)
}

func TestClause_11_1_6_3_2_1_Step4_NoBinding(t *testing.T) {
	newWorld(t).checkBinding(mime.AmbientListening, "4")
}

func TestClause_11_1_6_3_2_1_Step5_NotCallable(t *testing.T) {
	w := newWorld(t)
	w.alice.Profile.Rights = nil
	w.deliver(redirected(mcptt.Transferred, w.incoming(mime.AmbientListening)))
	w.refused("5", 403, 127)
}

func TestClause_11_1_6_3_2_1_Step6_AlwaysAutomatic(t *testing.T) {
	newWorld(t).checkModes(mime.AmbientListening, mcptt.CommenceAuto, "6", modeCase{"Manual", "Manual", mcptt.AnswerManual, "Answer-Mode: Auto", false})
}

func TestClause_11_1_6_3_2_1_OrderOfChecks(t *testing.T) {
	newWorld(t).checkTerminatingOrder(mime.AmbientListening, [][2]string{{"4", "binding"}, {"5", "right"}, {"6", "speech"}}...)
}

func TestClause_10_1_1_3_2_Step1_Congestion(t *testing.T) {
	newWorld(t).checkAdmission(mime.Prearranged)
}
func TestClause_10_1_1_3_2_Step2_NoFocus(t *testing.T) { newWorld(t).checkFocus(mime.Prearranged) }

func TestClause_10_1_1_3_2_Step3_NoSettings(t *testing.T) {
	w := newWorld(t)
	w.unpublish()
	w.deliver(w.incoming(mime.Prearranged))
	w.refused("3", 480, 146)
}

func TestClause_10_1_1_3_2_Step5_NoBinding(t *testing.T) {
	newWorld(t).checkBinding(mime.Prearranged, "5")
}

func TestClause_10_1_1_3_2_Step6_GroupKeysDropped(t *testing.T) {
	newWorld(t).checkSecretsDropped(mime.Prearranged)
}

// With reading 20.
func TestClause_10_1_1_3_2_Step7_Automatic(t *testing.T) {
	newWorld(t).checkModes(mime.Prearranged, mcptt.CommenceAuto, "7", automaticCases...)
}

func TestClause_10_1_1_3_2_Step8_Manual(t *testing.T) {
	newWorld(t).checkModes(mime.Prearranged, mcptt.CommenceManual, "8", manualCases...)
}

func TestClause_10_1_1_3_2_OrderOfChecks(t *testing.T) {
	newWorld(t).checkTerminatingOrder(mime.Prearranged, [][2]string{{"3", "settings"}, {"5", "binding"}, {"7", "speech"}}...)
}

func TestClause_10_1_2_3_1_3_Step1_Congestion(t *testing.T) { newWorld(t).checkAdmission(mime.Chat) }
func TestClause_10_1_2_3_1_3_Step2_NoFocus(t *testing.T)    { newWorld(t).checkFocus(mime.Chat) }

func TestClause_10_1_2_3_1_3_Step3_GroupKeysDropped(t *testing.T) {
	newWorld(t).checkSecretsDropped(mime.Chat)
}

func TestClause_10_1_2_3_1_3_Step4_OverSession(t *testing.T) {
	w := newSession(t)
	w.deliver(w.incoming(mime.Chat))
	w.commenced(mcptt.Forward, "4")
	w.answer(200)
	w.sent("ACK", "200 INVITE", "connect")
	require.Equal(t, w.Group("fire").ID, w.control(mcptt.ControlConnect).Group)
}

// Reading 23.
func TestClause_10_1_2_3_1_3_Step6_NoBinding(t *testing.T) { newWorld(t).checkBinding(mime.Chat, "6") }

func TestClause_10_1_2_3_1_3_Step11_Invite(t *testing.T) {
	w := newWorld(t)
	req := located(with(with(emergency(w.incoming(mime.Chat)), "Resource-Priority", "mcpttp.15"), "Priv-Answer-Mode", "Auto"))
	req.Body.List = &mime.ResourceList{Entries: ids(w.alice)}
	w.deliver(req)
	w.sent("INVITE")
	out := w.commenced(mcptt.Forward, "11")
	_, tags := out.Header.Contact()
	require.True(t, tags.IsFocus)                                                                  // 5
	require.Equal(t, req.Header.Get("P-Asserted-Identity"), out.Header.Get("P-Asserted-Identity")) // 7
	require.Equal(t, "192.0.2.1", out.Body.SDP.Endpoint().Host)                                    // 8
	require.Equal(t, "mcpttp.15", out.Header.Get("Resource-Priority"))                             // 9
	require.Equal(t, req.Body.Info, out.Body.Info)                                                 // 10
	require.Equal(t, ids(w.alice), out.Body.List.Entries)
	require.NotNil(t, out.Body.Location)
	require.NotContains(t, string(out.Bytes()), "Answer-Mode")
}

func TestClause_10_1_2_3_1_3_On200_PassedBack(t *testing.T) {
	w := newWorld(t)
	w.deliver(w.incoming(mime.Chat))
	w.answer(200)
	w.decided("10.1.2.3.1.3", "200/4")
	ok := w.response(w.network, mcptt.MethodInvite, 200)
	require.Equal(t, "1800;refresher=uas", ok.Header.Get("Session-Expires"))
	require.Equal(t, "192.0.2.1", ok.Body.SDP.Endpoint().Host)
	require.Len(t, w.Media.Connections(), 2)
	require.Len(t, w.groupCalls(), 1)
}

func TestClause_10_1_2_3_1_3_OrderOfChecks(t *testing.T) {
	newWorld(t).checkTerminatingOrder(mime.Chat, [][2]string{{"6", "binding"}, {"11", "speech"}}...)
}
