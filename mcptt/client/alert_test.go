package client_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-go/engines/internal/testrig/fleet"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/client"
	"github.com/mcptt-go/engines/mcptt/mcptttest"
	"github.com/mcptt-go/engines/mcptt/mime"
)

// alerter is Ann's client by itself, with the test as its server.
type alerter struct {
	*fleet.Fleet
	t    *testing.T
	env  client.Env
	c    client.Client
	last mcptt.Decision
}

func newAlerter(t *testing.T) *alerter {
	f := fleet.New(t)
	a := &alerter{Fleet: f, t: t, env: client.Env{Env: *f.Env, User: f.Ann.ID, Public: f.Ann.Public, ClientID: f.Ann.ClientID}}
	a.env.Locations = fleet.At(7)
	return a
}

func (a *alerter) took(d mcptt.Decision, c client.Client, err error) {
	a.t.Helper()
	require.NoError(a.t, err)
	a.last, a.c = d, c
}

// do returns the MESSAGE, if one was sent.
func (a *alerter) do(cmd client.Command) (sent mcptt.Outgoing) {
	a.t.Helper()
	if a.took(a.c.Do(a.t.Context(), &a.env, cmd)); len(a.last.Send) > 0 {
		sent = a.last.Send[0]
	}
	return sent
}

func (a *alerter) answer(sent mcptt.Outgoing, status mcptt.Status, result *mime.Info) {
	a.t.Helper()
	ev := mcptttest.Reply(sent, status)
	ev.Response.Body.Info = result
	a.took(a.c.Step(a.t.Context(), &a.env, ev))
}

func (a *alerter) tell(info mime.Info) {
	a.t.Helper()
	a.took(a.c.Step(a.t.Context(), &a.env, mcptt.Event{Request: &mcptt.Request{Method: mcptt.MethodMessage, Body: mime.Body{Info: &info}}}))
	require.Equal(a.t, mcptt.StatusOK, a.last.Status)
}

// is checks the group's machines, and the kinds of the last notices.
func (a *alerter) is(want client.GroupState, notices ...mcptt.NoticeKind) {
	a.t.Helper()
	var kinds []mcptt.NoticeKind
	for _, n := range a.last.Notices {
		kinds = append(kinds, n.Kind)
	}
	require.Equal(a.t, fmt.Sprint(want, notices), fmt.Sprint(a.c.Group(a.Fire.ID), kinds))
}

func (a *alerter) alerted() *alerter {
	a.answer(a.do(client.Alert{Group: a.Fire.ID}), 200, nil)
	a.is(alertStands, mcptt.NoticeAlert)
	return a
}

func (a *alerter) inEmergency() *alerter {
	a.tell(mime.Info{CallingGroup: mcptt.URI(a.Fire.ID), CallingUser: mcptt.URI(a.Bob.ID), Emergency: mime.True})
	return a
}

var (
	alertStands  = client.GroupState{MEA: client.MEAInitiated}
	groupAtRest  = client.GroupState{}
	groupInAlarm = client.GroupState{MEG: client.MEGInProgress}
)

func TestClause_12_1_1_1_Send(t *testing.T) {
	a := newAlerter(t)
	a.Ann.Profile.AlertGroup = mcptt.Target{Kind: mcptt.DedicatedGroup, URI: mcptt.URI(a.Fire.ID)}
	req := a.do(client.Alert{As: "sip:chief@example.org"}).Request
	assert.Equal(t, mime.Body{
		Info:     &mime.Info{RequestURI: mcptt.URI(a.Fire.ID), ClientID: a.Ann.ClientID, Alert: mime.True, CallingAlias: "sip:chief@example.org"},
		Location: &mime.Location{Emergency: true, Latitude: 7, Longitude: 1},
	}, req.Body)
	a.is(client.GroupState{MEA: client.MEAConfirmPending})
	assert.True(t, bool(a.c.MES()))
}

func TestClause_12_1_1_NotAuthorised(t *testing.T) {
	for needs, command := range map[mcptt.Element]func(*alerter) client.Command{
		"": func(a *alerter) client.Command {
			a.Fire.PreconfiguredOnly = true
			return client.Alert{Group: a.Fire.ID}
		},
		"EmergencyAlert": func(a *alerter) client.Command {
			a.Ann.Profile.AlertGroup = mcptt.Target{Kind: mcptt.DedicatedGroup, URI: "sip:other@example.org"}
			return client.Alert{Group: a.Fire.ID}
		},
		"allow-activate-emergency-alert": func(a *alerter) client.Command { return client.Alert{Group: a.Fire.ID} },
		"allow-cancel-emergency-alert":   func(a *alerter) client.Command { return client.CancelAlert{Group: a.Fire.ID} },
		"allow-cancel-group-emergency":   func(a *alerter) client.Command { return client.CancelGroupEmergency{Group: a.Fire.ID} },
	} {
		a := newAlerter(t)
		fleet.Revoke(a.Ann, mcptt.Right(needs))
		a.do(command(a))
		a.is(groupAtRest, mcptt.NoticeNotAuthorised)
		assert.Equal(t, needs, a.last.Needs)
	}
	a := newAlerter(t)
	for _, cmd := range []client.Command{
		client.Alert{}, client.Alert{Group: "no group"}, client.Alert{Group: a.Fire.ID, As: "no alias"}, client.CancelAlert{Group: a.Fire.ID, User: "no user"},
	} {
		_, _, err := a.c.Do(t.Context(), &a.env, cmd)
		assert.ErrorIs(t, err, client.ErrCommand)
	}
}

func TestARefusedCallForHelpNamesTheEntryThatNarrowsItsRight(t *testing.T) {
	a, elsewhere := newAlerter(t), mcptt.Target{Kind: mcptt.UsePreConfigured, URI: "sip:other@example.org"}
	p := a.Ann.Profile
	p.EmergencyGroup, p.EmergencyRecipient = elsewhere, elsewhere
	a.do(client.GroupCall{Group: a.Fire.ID, Priority: mcptt.Emergency})
	assert.EqualValues(t, "MCPTTGroupInitiation", a.last.Notices[0].Needs)
	a.do(client.PrivateCall{To: a.Bob.ID, Emergency: true})
	assert.EqualValues(t, "MCPTTPrivateRecipient", a.last.Notices[0].Needs)
	p.EmergencyRecipient.Kind, p.PrivateAlertRecipient = mcptt.LocallyDetermined, elsewhere
	a.do(client.PrivateCall{To: a.Cat.ID, Emergency: true, Alert: true})
	assert.EqualValues(t, "PrivateEmergencyAlert", a.last.Notices[0].Needs)
}

func TestClause_12_1_1_1_Refused(t *testing.T) {
	a := newAlerter(t)
	a.answer(a.do(client.Alert{Group: a.Fire.ID}), 403, nil)
	a.is(groupAtRest, mcptt.NoticeRequestFailed)
	assert.True(t, bool(a.c.MES()) && a.last.Notices[0].Alert)

	a.alerted().answer(a.do(client.Alert{Group: a.Fire.ID}), 500, nil)
	a.is(alertStands, mcptt.NoticeRequestFailed) // the first one stands
}

func TestClause_12_1_1_1_ReceiptWithoutThe200(t *testing.T) {
	a := newAlerter(t)
	sent := a.do(client.Alert{Group: a.Fire.ID})
	a.tell(mime.Info{Alert: mime.True, AlertReceived: mime.True, ClientID: "urn:uuid:another"})
	a.is(client.GroupState{MEA: client.MEAConfirmPending})
	a.tell(mime.Info{Alert: mime.True, AlertReceived: mime.True, ClientID: a.Ann.ClientID})
	a.is(alertStands, mcptt.NoticeAlert)
	a.answer(sent, 408, nil)
	a.is(alertStands)
}

func TestAnEarlierAlertsAnswerHidesNoFailureOfTheNext(t *testing.T) {
	a := newAlerter(t)
	first, second := a.do(client.Alert{Group: a.Fire.ID}), a.do(client.Alert{Group: a.Fire.ID})
	a.answer(first, 200, nil)
	a.answer(second, 408, nil)
	a.is(alertStands, mcptt.NoticeRequestFailed)
}

func TestClause_12_1_1_2_SettledByTheReceipt(t *testing.T) {
	for flag, want := range map[mime.Flag]client.GroupState{mime.False: groupAtRest, mime.True: alertStands} {
		a := newAlerter(t).alerted()
		sent := a.do(client.CancelAlert{Group: a.Fire.ID})
		a.tell(mime.Info{Alert: mime.True, AlertReceived: mime.True}) // that of the alert, late
		a.answer(sent, 200, nil)
		a.is(client.GroupState{MEA: client.MEACancelPending})
		a.tell(mime.Info{Alert: flag, AlertReceived: mime.True})
		a.is(want, mcptt.NoticeAlert)
		assert.Equal(t, flag.IsTrue(), bool(a.c.MES()))
	}
}

func TestClause_12_1_1_2_Refused(t *testing.T) {
	a := newAlerter(t).alerted().inEmergency()
	both := client.CancelAlert{Group: a.Fire.ID, Emergency: true}
	a.answer(a.do(both), 403, nil)
	a.is(client.GroupState{MEA: client.MEAInitiated, MEG: client.MEGInProgress}, mcptt.NoticeRequestFailed)
	a.answer(a.do(both), 200, &mime.Info{Alert: mime.False, Emergency: mime.True})
	a.is(groupInAlarm, mcptt.NoticeRequestFailed, mcptt.NoticeAlert)

	fleet.Revoke(a.Ann, mcptt.AllowCancelGroupEmergency)
	assert.Equal(t, mime.Absent, a.do(both).Request.Body.Info.Emergency)
	a.is(groupInAlarm, mcptt.NoticeNotAuthorised)
}

func TestClause_12_1_1_2_AnotherUsersAlert(t *testing.T) {
	a := newAlerter(t).alerted()
	sent := a.do(client.CancelAlert{Group: a.Fire.ID, User: a.Bob.ID})
	assert.EqualValues(t, a.Bob.ID, sent.Request.Body.Info.OriginatedBy)
	a.answer(sent, 200, &mime.Info{Alert: mime.False})
	a.is(alertStands)
	a.tell(mime.Info{CallingGroup: mcptt.URI(a.Fire.ID), Alert: mime.False, AlertReceived: mime.True, OriginatedBy: mcptt.URI(a.Bob.ID), ClientID: a.Ann.ClientID})
	a.is(alertStands, mcptt.NoticeMemberAlert)
}

func TestClause_12_1_1_2_NeverCrossesANewAlert(t *testing.T) {
	a := newAlerter(t).alerted()
	cancel := a.do(client.CancelAlert{Group: a.Fire.ID})
	again := a.do(client.Alert{Group: a.Fire.ID})
	_, _, err := a.c.Do(t.Context(), &a.env, client.CancelAlert{Group: a.Fire.ID})
	require.ErrorIs(t, err, client.ErrCommand)
	a.answer(again, 200, nil)
	a.answer(cancel, 200, &mime.Info{Alert: mime.False})
	assert.Equal(t, mime.True, a.last.Send[0].Request.Body.Info.Alert, "the cancellation may have come last")
}

func TestClause_12_1_1_3_Notifications(t *testing.T) {
	a := newAlerter(t).alerted()
	group, ann, bob := mcptt.URI(a.Fire.ID), mcptt.URI(a.Ann.ID), mcptt.URI(a.Bob.ID)
	for range 2 {
		a.tell(mime.Info{CallingGroup: group, CallingUser: bob, Alert: mime.True})
		assert.Equal(t, []mcptt.Notice{{Kind: mcptt.NoticeMemberAlert, Group: a.Fire.ID, Peer: a.Bob.ID, Alert: true}}, a.last.Notices)
	}
	a.tell(mime.Info{CallingGroup: group, CallingUser: bob, Alert: mime.False})
	a.is(alertStands, mcptt.NoticeMemberAlert)
	a.tell(mime.Info{CallingGroup: group, CallingUser: bob, Alert: mime.False, OriginatedBy: ann})
	a.is(groupAtRest, mcptt.NoticeAlert)
	a.tell(mime.Info{CallingGroup: group, CallingUser: bob, ImminentPeril: mime.True})
	a.is(client.GroupState{MIG: client.MIGInProgress}, mcptt.NoticePriority)
	a.inEmergency().is(groupInAlarm, mcptt.NoticePriority)
	a.tell(mime.Info{CallingGroup: group, CallingUser: bob, Emergency: mime.False, Alert: mime.False})
	a.is(groupAtRest, mcptt.NoticePriority, mcptt.NoticeMemberAlert)
	a.tell(mime.Info{CallingGroup: group, CallingUser: ann, Alert: mime.True}) // from before a restart
	a.is(alertStands, mcptt.NoticeMemberAlert, mcptt.NoticeAlert)
}

func TestClause_12_1_1_5_CancelGroupEmergency(t *testing.T) {
	a := newAlerter(t).inEmergency()
	sent := a.do(client.CancelGroupEmergency{Group: a.Fire.ID})
	assert.Equal(t, &mime.Info{RequestURI: mcptt.URI(a.Fire.ID), ClientID: a.Ann.ClientID, Emergency: mime.False}, sent.Request.Body.Info)
	a.answer(sent, 200, nil)
	a.is(client.GroupState{MEG: client.MEGCancelPending})
	a.tell(mime.Info{Emergency: mime.False, EmergencyReceived: mime.True})
	a.is(groupAtRest, mcptt.NoticePriority)
}

func TestAnAlertThatMeetsSilenceIsReportedAsFailed(t *testing.T) {
	f := fleet.New(t)
	f.Net().Intercept = func(*mcptttest.Hop) mcptttest.Fate { return mcptttest.Drop }
	f.Phone(f.Ann).Do(client.Alert{Group: f.Fire.ID})
	f.Net().Advance(32 * time.Second)
	failed, _ := f.Phone(f.Ann).Last(mcptt.NoticeRequestFailed)
	assert.Equal(t, mcptt.Notice{Kind: mcptt.NoticeRequestFailed, Group: f.Fire.ID, Alert: true, Status: mcptt.StatusRequestTimeout}, failed)
}

func TestAnEmergencyCallTakesThePlaceOfOneThatIsNotYetEstablished(t *testing.T) {
	for _, ringing := range []bool{true, false} {
		f := fleet.New(t)
		f.Cat.SetAnswerMode(mcptt.AnswerManual)
		f.Fire.Members[2].Required = true
		f.CallGroup(f.Ann, f.Fire, mcptt.Normal)
		inTrouble := map[bool]*mcptttest.User{true: f.Cat, false: f.Ann}[ringing]
		f.Fire.Members[2].Required = false
		f.CallGroup(inTrouble, f.Fire, mcptt.Emergency)
		f.Priority(mcptt.Emergency, inTrouble, f.Bob)
	}
}

func TestAChatEmergencyWithoutFloorControlOverhearsNoOtherCall(t *testing.T) {
	f := fleet.New(t)
	f.Fire.Prearranged = false
	f.Call(f.Bob, f.Add("dan"))
	f.Net().Intercept = func(h *mcptttest.Hop) mcptttest.Fate {
		if req, is := h.Message.(*mcptt.Request); is && h.From == "terminating" && h.Is(mcptt.MethodInvite) { // ours always offers it
			req.Body.SDP = mime.NewOffer(mime.AMRWB, req.Body.SDP.Endpoint(), nil)
		}
		return mcptttest.Deliver
	}
	f.CallGroup(f.Ann, f.Fire, mcptt.Emergency)
	for u, want := range map[*mcptttest.User]mime.Direction{f.Bob: mime.ReceiveOnly, f.Cat: mime.SendReceive} {
		f.Priority(mcptt.Emergency, u)
		connections := f.Phone(u).Media.Connections()
		assert.Equal(t, want, connections[len(connections)-1].Local.Direction())
	}
}
