package controlling_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	ct "github.com/mcptt-go/engines/internal/testrig/conferencetest"
	"github.com/mcptt-go/engines/mcptt"
	"github.com/mcptt-go/engines/mcptt/controlling"
	"github.com/mcptt-go/engines/mcptt/mime"
)

func groupAlert(name string, options ...ct.Option) *mcptt.Request {
	return ct.Message(name, mime.True, mime.Absent, options...)
}

func groupOriginatedBy(name string) ct.Option {
	return ct.WithInfo(func(i *mime.Info) { i.OriginatedBy = mcptt.URI(ct.User(name)) })
}

// groupHears answers every MESSAGE of the last event, and those that follow.
func groupHears(w *ct.World) {
	for queue := w.Last.Send; len(queue) > 0; queue = queue[1:] {
		if out := queue[0]; out.Request != nil && out.Request.Method == mcptt.MethodMessage {
			w.Answer(out.Leg, 200)
			queue = append(queue[:len(queue):len(queue)], w.Last.Send...)
		}
	}
}

// groupAlerted has an alert of ann standing in the records alone.
func groupAlerted(t *testing.T, w *ct.World) *ct.World {
	t.Helper()
	groupStart(t, w, groupAlert("ann"))
	groupHears(w)
	w.Advance(time.Minute)
	require.True(t, w.Call.Ended())
	return w
}

func groupHasAlerts(w *ct.World) bool {
	for _, r := range w.Store.Records() {
		if e, is := r.(mcptt.GroupEmergency); is && e.Group == ct.Team.Alerts() {
			return true
		}
	}
	return false
}

func TestClause_12_1_3_Refusals(t *testing.T) {
	for clause, alert := range map[string]mime.Flag{"12.1.3.1": mime.True, "12.1.3.2": mime.False} {
		for want, change := range map[string]func(*ct.World, *mcptt.Request){
			"400/0 # body":       func(_ *ct.World, r *mcptt.Request) { r.Fault = &mcptt.Fault{Status: 400, Cause: "cut short"} },
			"500/0 # congestion": func(w *ct.World, _ *mcptt.Request) { w.Busy, w.Env.Policy.RefusePriorityWhenCongested = true, true },
			"403/0 # tags":       func(_ *ct.World, r *mcptt.Request) { r.Header = nil },
			"404/113 # document": func(w *ct.World, _ *mcptt.Request) { delete(w.Docs, ct.Team) },
			"403/115 # document": func(w *ct.World, _ *mcptt.Request) { w.Doc.Disabled = true },
			"403/168 # document": func(w *ct.World, _ *mcptt.Request) { w.Doc.PreconfiguredOnly = true },
			"403/120 # member":   func(w *ct.World, _ *mcptt.Request) { w.Doc.Members = w.Doc.Members[1:] },
			"403/0 # right":      func(w *ct.World, _ *mcptt.Request) { w.Profiles[ct.User("ann")].Rights = nil },
		} {
			w, req := ct.New(t), ct.Message("ann", alert, mime.Absent, groupOriginatedBy("bob"))
			change(w, req)
			groupStart(t, w, req)
			w.Decided("reject " + strings.Replace(want, "#", clause, 1))
			assert.True(t, w.Call.Ended())
		}
	}
	w := ct.New(t)
	groupStart(t, w, ct.Message("ann", mime.True, mime.False))
	w.Decided("reject 403/150 12.1.3.1 body")
}

func TestClause_12_1_3_1_Right(t *testing.T) {
	for needs, change := range map[mcptt.Element]func(*ct.World, *mcptt.Profile){
		"allow-activate-emergency-alert": func(w *ct.World, _ *mcptt.Profile) { w.Revoke(mcptt.AllowEmergencyAlert) },
		"allow-MCPTT-emergency-alert":    func(w *ct.World, _ *mcptt.Profile) { w.RevokeInGroup(mcptt.GroupAllowEmergencyAlert) },
		"Status":                         func(_ *ct.World, p *mcptt.Profile) { p.Disabled = true },
		"EmergencyAlert": func(_ *ct.World, p *mcptt.Profile) {
			p.AlertGroup = mcptt.Target{Kind: mcptt.DedicatedGroup, URI: "sip:other@example.org"}
		},
	} {
		w := ct.New(t)
		change(w, w.Profiles[ct.User("ann")])
		groupStart(t, w, groupAlert("ann"))
		assert.Equal(t, needs, w.Last.Needs)
		assert.Equal(t, mime.Info{Alert: mime.False}, w.Info("1:403"))
	}
}

func TestClause_12_1_3_1_NotifyAndReceipt(t *testing.T) {
	w, at := ct.New(t), &mime.Location{Latitude: 5, Longitude: 7}
	w.Busy = true
	groupStart(t, w, groupAlert("ed", ct.WithInfo(func(i *mime.Info) { i.ClientID = "urn:uuid:ed" }), func(r *mcptt.Request) { r.Body.Location = at }))
	w.Decided("accept 200/0 12.1.3.1 receipt")
	w.Sent("1:200 2:MESSAGE 3:MESSAGE 4:MESSAGE 5:MESSAGE 6:MESSAGE")
	_, body := w.Message("2:MESSAGE")
	ed, team := mcptt.URI(ct.User("ed")), mcptt.URI(ct.Team)
	assert.Equal(t, mime.Body{Location: at, Info: &mime.Info{RequestURI: mcptt.URI(ct.User("ann")), CallingUser: ed, CallingGroup: team, Alert: mime.True}}, body)
	assert.Equal(t, mime.Info{
		RequestURI: ed, CallingUser: ed, CallingGroup: team, ClientID: "urn:uuid:ed", Alert: mime.True, AlertReceived: mime.True,
	}, w.Info("6:MESSAGE"))
	assert.Contains(t, w.Last.Updates, mcptt.Update{Op: mcptt.Put, Record: mcptt.Affiliation{
		Group: ct.Team, User: ct.User("ed"), Client: "urn:uuid:ed", Expires: w.Time.Add(24 * time.Hour),
	}})
	assert.True(t, groupHasAlerts(w))
	assert.False(t, w.InEmergency(), "an alert is no emergency of the group")
}

func TestClause_12_1_3_1_DuringACall(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Request(mcptt.NewLeg, groupAlert("ann"))
	w.Sent("5:200 6:MESSAGE 7:MESSAGE 8:MESSAGE 9:MESSAGE")
	assert.Equal(t, mcptt.Normal, w.Media[2].Priority)
}

func TestClause_12_1_3_2_Cancel(t *testing.T) {
	for name, options := range map[string][]ct.Option{"ann": nil, "ed": {groupOriginatedBy("ann")}} {
		w := groupAlerted(t, ct.New(t))
		w.Request(mcptt.NewLeg, ct.Message(name, mime.False, mime.Absent, options...))
		w.Decided("accept 200/0 12.1.3.2 receipt")
		told := w.Last.Send[len(w.Last.Send)-2].Request.Body.Info
		assert.Equal(t, [2]any{mime.False, mcptt.URI(ct.User(name))}, [2]any{told.Alert, told.CallingUser})
		assert.Equal(t, name == "ed", told.OriginatedBy.Equal(mcptt.URI(ct.User("ann"))))
		assert.False(t, groupHasAlerts(w))
	}
}

func TestClause_12_1_3_2_OnlyTheNamedAlertEnds(t *testing.T) {
	w := groupAlerted(t, ct.New(t))
	w.Request(mcptt.NewLeg, ct.Message("ed", mime.False, mime.Absent))
	assert.Len(t, w.Last.Send, 2, "the 200 and the receipt")
	assert.True(t, groupHasAlerts(w))

	w.Doc.Members = w.Doc.Members[1:] // ann may still take her own back
	w.Request(mcptt.NewLeg, ct.Message("ann", mime.False, mime.Absent))
	assert.False(t, groupHasAlerts(w))
}

func TestClause_12_1_3_2_RightsAreJudgedApart(t *testing.T) {
	for _, c := range []struct {
		revoked          []mcptt.Right
		status           string
		alert, emergency bool
	}{
		{nil, "200", false, false},
		{[]mcptt.Right{mcptt.AllowCancelEmergencyAlert}, "200", true, false},
		{[]mcptt.Right{mcptt.AllowCancelGroupEmergency}, "200", false, true},
		{[]mcptt.Right{mcptt.AllowCancelEmergencyAlert, mcptt.AllowCancelGroupEmergency}, "403", true, true},
	} {
		w := groupAlerted(t, ct.New(t))
		w.Store.Put(mcptt.GroupEmergency{Group: ct.Team, By: ct.User("bob")})
		for _, right := range c.revoked {
			w.Revoke(right)
		}
		w.Request(mcptt.NewLeg, ct.Message("ann", mime.False, mime.False))
		assert.Equal(t, mime.Info{Alert: mime.FlagOf(c.alert), Emergency: mime.FlagOf(c.emergency)}, w.Info(fmt.Sprint(w.Last.Leg, ":", c.status)))
		assert.Equal(t, [2]bool{c.alert, c.emergency}, [2]bool{groupHasAlerts(w), w.InEmergency()})
	}
}

func TestClause_12_1_3_3_EmergencyWithoutACall(t *testing.T) {
	w := ct.New(t)
	w.Store.Put(mcptt.GroupEmergency{Group: ct.Team, By: ct.User("bob")})
	groupStart(t, w, ct.Message("bob", mime.Absent, mime.False))
	w.Decided("reject 403/0 12.1.3.3 right")
	assert.Equal(t, mime.Info{Emergency: mime.True}, w.Info("1:403"))

	groupStart(t, w, ct.Message("ann", mime.Absent, mime.False))
	w.Sent("1:200 2:MESSAGE 3:MESSAGE 4:MESSAGE 5:MESSAGE")
	receipt := w.Info("5:MESSAGE")
	assert.Equal(t, [3]mime.Flag{mime.False, mime.True, mime.False}, [3]mime.Flag{receipt.Emergency, receipt.EmergencyReceived, w.Info("3:MESSAGE").Emergency})
	assert.False(t, w.InEmergency())
}

func TestClause_12_1_3_3_EmergencyOfACall(t *testing.T) {
	w := groupUp(t, ct.New(t), ct.Emergency)
	w.Request(mcptt.NewLeg, ct.Message("ed", mime.Absent, mime.False))
	assert.Equal(t, mime.False, w.Info("2:INVITE").Emergency)
	assert.Equal(t, mcptt.Normal, w.Media[2].Priority)
}

func TestClause_12_1_3_4_AStoreWithoutDetailsStillNamesAUser(t *testing.T) {
	w := ct.New(t)
	change := mcptt.Change{Users: []mcptt.UserID{ct.User("bob")}}
	none, err := controlling.AlarmedGroups(t.Context(), &w.Env, change)
	require.NoError(t, err)
	require.Empty(t, none)

	w.Store.Put(mcptt.GroupEmergency{Group: ct.Team.Alerts(), By: ct.User("ann"), Details: `[{"user":"sip:cut`})
	calls, err := controlling.AlarmedGroups(t.Context(), &w.Env, change)
	require.NoError(t, err)
	require.Len(t, calls, 1)
	require.NoError(t, w.Enter(nil, func(*mcptt.Request) (mcptt.Decision, ct.Call, error) {
		return ct.Wrap(calls[0].Step(t.Context(), &w.Env, mcptt.Event{Change: &change}))
	}))
	w.Decided("0/0 12.1.3.4 notify")
	assert.EqualValues(t, ct.User("ann"), w.Info("1:MESSAGE").CallingUser)
}

func TestClause_12_1_3_4_AnAffiliationThatCrossedTheAlert(t *testing.T) {
	w := ct.New(t)
	groupStart(t, w, groupAlert("ann"))
	groupHears(w)
	w.Store.Put(mcptt.Affiliation{Group: ct.Team, User: ct.User("ed")})
	w.Advance(10 * time.Second)
	w.Sent("6:MESSAGE")
	assert.EqualValues(t, ct.User("ed"), w.Info("6:MESSAGE").RequestURI)
}

// groupOneListener has an alert on its way to bob alone, on leg 2.
func groupOneListener(t *testing.T) *ct.World {
	w := ct.New(t)
	w.Doc.Members = w.Doc.Members[:2]
	groupStart(t, w, groupAlert("ann"))
	w.Answer(3, 200)
	return w
}

func TestClause_6_3_3_1_11_Retry(t *testing.T) {
	w := groupOneListener(t)
	w.Answer(2, 500)
	w.Advance(time.Second)
	w.Sent("4:MESSAGE")
	w.Advance(34 * time.Second) // silence, and a longer pause
	w.Sent("5:MESSAGE")
	w.Answer(5, 200)
	assert.True(t, w.Call.Ended())
}

func TestClause_6_3_3_1_11_Retry_NotForWhoMayNoLongerKnow(t *testing.T) {
	w := groupOneListener(t)
	w.Answer(2, 480)
	w.Doc.Members = w.Doc.Members[:1]
	w.Advance(time.Second)
	w.Sent("")
}

func TestClause_6_3_3_1_11_Retry_AtOnceAfterAChange(t *testing.T) {
	w, change := groupOneListener(t), mcptt.Event{Change: &mcptt.Change{Users: []mcptt.UserID{ct.User("bob")}}}
	w.Do(change)
	w.Answer(2, 404) // from before the log-on
	w.Sent("4:MESSAGE")
	w.Answer(4, 480)
	w.Do(change)
	w.Sent("5:MESSAGE")
}

func TestClause_6_3_3_1_11_Unreachable(t *testing.T) {
	w := groupOneListener(t)
	w.Answer(2, 404)
	w.Decided("0/0 6.3.3.1.11 unreachable")
	w.Do(mcptt.Event{Change: &mcptt.Change{Users: []mcptt.UserID{ct.User("bob")}}})
	w.Sent("4:MESSAGE")
}

func TestClause_6_3_3_1_11_AnEndNeverOvertakesItsStart(t *testing.T) {
	w := groupOneListener(t)
	for range 20 {
		w.Request(mcptt.NewLeg, ct.Message("ann", mime.False, mime.Absent))
		groupHears(w)
		w.Request(mcptt.NewLeg, groupAlert("ann"))
		groupHears(w)
	}
	var told []mime.Flag
	for w.Answer(2, 200); len(w.Last.Send) > 0; w.Answer(w.Last.Send[0].Leg, 200) {
		told = append(told, w.Last.Send[0].Request.Body.Info.Alert)
	}
	assert.Equal(t, []mime.Flag{mime.False, mime.True}, told)
}

func TestClause_6_3_3_1_11_AnInvitationThatStaysSilent(t *testing.T) {
	w := ct.New(t)
	groupStart(t, w, ct.Invite("ann", ct.Emergency))
	w.Answer(2, 183)
	w.Answer(3, 183, mcptt.Field{Name: "P-Answer-State", Value: "Unconfirmed"})
	w.Answer(4, 200)
	w.Advance(5 * time.Second)
	w.Sent("5:MESSAGE")
	assert.EqualValues(t, ct.User("cy"), w.Info("5:MESSAGE").RequestURI)
}

func TestClause_6_3_3_1_11_AReinviteThatGaveWay(t *testing.T) {
	w := groupUp(t, ct.New(t))
	w.Profiles[ct.User("bob")] = w.Profiles[ct.User("ann")]
	w.Request(1, ct.Invite("ann", ct.Emergency))
	w.Answer(2, 491)
	w.Request(2, ct.Invite("bob", ct.Emergency))
	w.Bare(mcptt.MethodAck, 2)
	w.Answer(2, 200)
	told := w.Last.Send[len(w.Last.Send)-1].Request
	assert.Equal(t, [2]any{mcptt.MethodMessage, mcptt.URI(ct.User("ann"))}, [2]any{told.Method, told.Body.Info.CallingUser})
}

func TestLinkedGroups_OnlyAConstituentsFunctionIsBelieved(t *testing.T) {
	from := func(function mcptt.URI, group mcptt.GroupID) *mcptt.Request {
		return ct.Message("theirs", mime.Absent, mime.True, ct.WithHeader("P-Asserted-Identity", "<"+string(function)+">"),
			ct.WithInfo(func(i *mime.Info) { i.AssociatedGroup = mcptt.URI(group) }))
	}
	w := ct.New(t)
	w.Doc.Constituents = []mcptt.GroupID{groupLocal}
	groupStart(t, w, from(ct.Primary, groupLocal))
	w.Decided("reject 403/0 linked groups link")
	groupStart(t, w, from(ct.NonControlling, groupForeign))
	w.Decided("reject 403/0 linked groups link")
	groupStart(t, w, from(ct.NonControlling, "no group"))
	w.Decided("reject 400/0 linked groups body")
	groupStart(t, w, from(ct.NonControlling, groupLocal))
	w.Sent("1:200 2:MESSAGE 3:MESSAGE 4:MESSAGE 5:MESSAGE")
	assert.True(t, w.InEmergency())
}

func TestClause_10_1_1_4_2_Document_Regrouped(t *testing.T) {
	w := ct.New(t)
	w.Doc.Regrouped = true
	groupStart(t, w, ct.Invite("ann"))
	w.Decided("reject 403/148 10.1.1.4.2 document")
	w.Doc.Prearranged = false
	groupStart(t, w, ct.Invite("ann", ct.Chat))
	w.Decided("reject 403/148 10.1.2.4.1.1 document")

	w = groupUp(t, ct.New(t))
	w.Doc.Regrouped = true
	w.Request(mcptt.NewLeg, ct.Invite("di"))
	w.Decided("accept 200/123 10.1.1.4.2 join")
}

func TestClause_6_3_5_4_NoSpeechSaysSo(t *testing.T) {
	w := ct.New(t)
	w.Doc.Speech = mime.Absent
	groupStart(t, w, ct.Invite("ann"))
	w.Decided("reject 403/119 10.1.1.4.2 initiate")
	header, _ := w.Message("1:403")
	assert.Contains(t, fmt.Sprint(header), "does not list MCPTT speech")
}

func TestClause_10_1_1_4_2_Emergency_WaitsForNobodyInParticular(t *testing.T) {
	w := ct.New(t)
	w.Doc.MinToStart, w.Doc.MinAffiliated = 3, 5
	w.Doc.Members[3].Required, w.Doc.Members[4].AffiliationRequired = true, true
	groupStart(t, w, ct.Invite("ann", ct.Emergency))
	w.Answer(2, 486)
	w.Answer(3, 200)
	w.Decided("accept 200/0 10.1.1.4.2 200")
}

func TestClause_10_1_1_4_2_TNG2_StartsAgainAndEndsWithoutACall(t *testing.T) {
	w := ct.New(t)
	w.Env.Service.GroupEmergencyLimit = time.Minute
	groupHears(groupUp(t, w, ct.Emergency))
	w.Answer(5, 200)
	w.Advance(20 * time.Second)
	w.Request(1, ct.Invite("ann", ct.Emergency))
	groupHears(w)
	w.Bare(mcptt.MethodBye, 1, 2)
	groupHears(w)
	w.Advance(59 * time.Second)
	require.True(t, w.InEmergency())
	w.Advance(time.Second)
	w.Decided("0/0 annex B TNG2")
	require.Len(t, w.Last.Send, 4)
	assert.Equal(t, mime.False, w.Last.Send[0].Request.Body.Info.Emergency)
}
